//! `leaks`, as text, JSON and SARIF.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::common::write_setting;
use super::sarif;
use super::source::Sources;
use crate::ask::leaks::{Kind, Leak};
use crate::ask::solved::Solved;
use crate::ir::listing::SiteId;
use crate::ir::opcode::Opcode;
use crate::ir::program::{ObjectKind, Program};
use crate::support::text::{Readable, count, readable};

const SCOPE: &str = "This finds allocation sites that are never freed, not every leak: a site that is freed on some path is not listed.";
const SCOPE_WITH_PATHS: &str = "This finds allocation sites that are never freed, and blocks and streams that the function which gets them loses on some path. That is not every leak: a block is not followed once it is stored outside that function's variables.";
/// In the order of `Kind`.
const RULES: [sarif::Rule; 2] = [
    sarif::Rule { id: "never-freed", title: "Allocation that is never freed", description: SCOPE },
    sarif::Rule { id: "lost-on-some-path", title: "Allocation that some path loses", description: SCOPE_WITH_PATHS },
];
/// The text leaves out the middle of a longer path.
const STEPS_SHOWN: usize = 10;

fn scope(solved: &Solved) -> &'static str {
    if solved.solution.flow().is_some() { SCOPE_WITH_PATHS } else { SCOPE }
}

fn message(program: &Program, leak: &Leak) -> String {
    let via = leak.via.map_or(String::new(), |via| format!(", for the call at {},", program.site_place(via)));
    let fate = match (leak.kind, leak.is_stream) {
        (Kind::SomePaths, _) => "is lost on some path",
        (Kind::Never, true) => "is never closed",
        (Kind::Never, false) if leak.from_global => "is never freed (still reachable from a global)",
        (Kind::Never, false) => "is never freed",
    };
    let what = if leak.is_stream { "the stream" } else { "memory" };
    format!("{what} from {} in {}{via} {fate}", leak.allocator, leak.function(program))
}

/// A leak's path, each step with what happens there. Of the steps on one line, and of a run of plain jumps, one is kept.
fn steps(program: &Program, leak: &Leak) -> Vec<(SiteId, &'static str)> {
    let is_jump = |site: SiteId| {
        let control = &program.functions[program.function_of(site)].control;
        program.sites[site].opcode == Opcode::Br && control.terms(program.index_of(site)).is_empty()
    };
    let mut steps: Vec<(SiteId, &str)> = Vec::new();
    for (at, &site) in leak.path.iter().enumerate() {
        let note = match program.sites[site].opcode {
            _ if at == 0 => {
                if leak.is_stream {
                    "it is opened"
                } else {
                    "it is allocated"
                }
            }
            Opcode::Ret => "the function returns without it",
            Opcode::Store => "the last pointer to it is overwritten",
            opcode if opcode.is_call() && at + 1 < leak.path.len() && opcode != Opcode::Invoke => {
                "this fails, and leaves the old block"
            }
            _ => "",
        };
        let is_after_branch = at > 0 && !is_jump(leak.path[at - 1]);
        let is_told = !note.is_empty()
            || !is_jump(site)
            || (is_after_branch && leak.path[at..].iter().rev().skip(1).all(|&it| is_jump(it)));
        let is_new_line = steps.last().is_none_or(|last| program.site_place(last.0) != program.site_place(site));
        let has_line = program.sites[site].loc.known().is_some() || program.files.is_empty();
        if !note.is_empty() || (is_told && is_new_line && has_line) {
            steps.push((site, note));
        }
    }
    steps
}

pub fn write_text(solved: &Solved, leaks: &[Leak], out: &mut dyn Write) -> io::Result<()> {
    let (program, mut sources) = (&solved.program, Sources::new(&solved.program));
    for leak in leaks {
        let place = leak.site.map_or(String::new(), |site| format!("{}: ", program.site_place(site)));
        writeln!(out, "{}{}", Readable(&place), Readable(&message(program, leak)))?;
        let steps = steps(program, leak);
        let left_out = 2..(steps.len() + 2).saturating_sub(STEPS_SHOWN);
        for (at, &(site, note)) in steps.iter().enumerate() {
            let note = if note.is_empty() { String::new() } else { format!("  ({note})") };
            let line = format!(
                "{}  {}{note}",
                program.site_place(site),
                sources.line(program.sites[site].loc).unwrap_or_default()
            );
            if left_out.len() < 2 || !left_out.contains(&at) {
                writeln!(out, "    {}", Readable(line.trim_end()))?;
            } else if at == left_out.start {
                writeln!(out, "    ... {} more branches", left_out.len())?;
            }
        }
    }
    let sites = program.objects.iter().filter(|object| object.kind == ObjectKind::Heap).count();
    let (whole, by_path) = leaks.split_at(leaks.partition_point(|leak| leak.path.is_empty()));
    let lost = whole.chunk_by(|a, b| (a.site, &a.allocator) == (b.site, &b.allocator)).count();
    let calls =
        if whole.len() > lost { format!(" (reached by {})", count(whole.len(), "call")) } else { String::new() };
    let paths = solved.solution.flow().map_or(String::new(), |_| format!("; {} lost on a path", by_path.len()));
    let gap = if leaks.is_empty() { "" } else { "\n" };
    writeln!(out, "{gap}{lost} never freed, of {}{calls}{paths}.\n{}", count(sites, "allocation site"), scope(solved))?;
    write_setting(solved, out)
}

pub fn json(solved: &Solved, leaks: &[Leak]) -> Value {
    let program = &solved.program;
    let one = |leak: &Leak| {
        let mut json = json!({ "kind": leak.kind.name(), "function": leak.function(program), "loc": program.loc_json(leak.loc), "allocator": leak.allocator, "reachable_from_global": leak.from_global });
        if let Some(via) = leak.via {
            json["via"] = program.site_json(via);
        }
        if !leak.path.is_empty() {
            json["path"] = steps(program, leak).into_iter().map(|(site, _)| program.site_json(site)).collect();
        }
        json
    };
    json!({ "scope": scope(solved), "leaks": leaks.iter().map(one).collect::<Vec<_>>() })
}

pub fn sarif(Solved { program, solution, .. }: &Solved, leaks: &[Leak]) -> Value {
    let finding = |leak: &Leak| sarif::Finding {
        rule: leak.kind as usize,
        level: if leak.from_global { "note" } else { "warning" },
        message: readable(&message(program, leak)).into_owned(),
        function: leak.function(program),
        loc: leak.loc,
        via: leak.via,
        path: steps(program, leak),
    };
    let rules = if solution.flow().is_some() { &RULES[..] } else { &RULES[..1] };
    let mut log = sarif::log(program, rules, leaks.iter().map(finding));
    if !solution.assumptions.is_empty() {
        log["runs"][0]["properties"]["assumptions"] = solution.assumption_names().into();
    }
    log
}
