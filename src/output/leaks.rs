//! `leaks`, as text, JSON and SARIF.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::common::write_setting;
use super::sarif;
use crate::ask::leaks::Leak;
use crate::solved::Solved;
use crate::stage_data::program::{ObjectKind, Program};
use crate::text::{Readable, count};

const SCOPE: &str = "This finds allocation sites that are never freed, not every leak: a site that is freed on some path is not listed.";
const RULE: &str = "never-freed";

fn message(program: &Program, leak: &Leak) -> String {
    let via = leak.member.via.map_or(String::new(), |via| format!(", for the call at {},", program.site_place(via)));
    let global = if leak.from_global { " (still reachable from a global)" } else { "" };
    format!("memory from {} in {}{via} is never freed{global}", leak.allocator(program), leak.function(program))
}

pub fn write_text(solved: &Solved, leaks: &[Leak], out: &mut dyn Write) -> io::Result<()> {
    let program = &solved.program;
    for leak in leaks {
        let place = program.objects[leak.member.object]
            .site
            .map_or(String::new(), |site| format!("{}: ", program.site_place(site)));
        writeln!(out, "{}{}", Readable(&place), Readable(&message(program, leak)))?;
    }
    let sites = program.objects.iter().filter(|object| object.kind == ObjectKind::Heap).count();
    let lost = leaks.chunk_by(|a, b| a.member.object == b.member.object).count();
    let calls =
        if leaks.len() > lost { format!(" (reached by {})", count(leaks.len(), "call")) } else { String::new() };
    let gap = if leaks.is_empty() { "" } else { "\n" };
    writeln!(out, "{gap}{lost} never freed, of {}{calls}.\n{SCOPE}", count(sites, "allocation site"))?;
    write_setting(solved, out)
}

pub fn json(program: &Program, leaks: &[Leak]) -> Value {
    let one = |leak: &Leak| {
        let loc = program.loc_json(program.objects[leak.member.object].loc);
        let mut json = json!({ "function": leak.function(program), "loc": loc, "allocator": leak.allocator(program), "reachable_from_global": leak.from_global });
        if let Some(via) = leak.member.via {
            json["via"] = program.site_json(via);
        }
        json
    };
    json!({ "scope": SCOPE, "leaks": leaks.iter().map(one).collect::<Vec<_>>() })
}

pub fn sarif(Solved { program, solution, .. }: &Solved, leaks: &[Leak]) -> Value {
    let finding = |leak: &Leak| sarif::Finding {
        level: if leak.from_global { "note" } else { "warning" },
        message: message(program, leak),
        function: leak.function(program),
        loc: program.objects[leak.member.object].loc,
        via: leak.member.via,
    };
    let rule = sarif::Rule { id: RULE, title: "Allocation that is never freed", description: SCOPE };
    let mut log = sarif::log(program, &rule, leaks.iter().map(finding));
    if !solution.assumptions.is_empty() {
        log["runs"][0]["properties"]["assumptions"] = solution.assumption_names().into();
    }
    log
}
