//! `frees`, as text, JSON and SARIF.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::common::write_setting;
use super::findings::{self, NO_PROOF, Sorted};
use super::sarif;
use super::source::Sources;
use crate::ask::lifetimes::{Misuse, MisuseKind, Resource};
use crate::ask::solved::Solved;
use crate::ir::listing::SiteId;
use crate::ir::program::Program;
use crate::support::text::{Readable, readable};

/// In the order of `MisuseKind`.
const RULES: [sarif::Rule; 2] = [
    sarif::Rule { id: "use-after-free", title: "Use after free", description: NO_PROOF },
    sarif::Rule { id: "double-free", title: "Double free", description: NO_PROOF },
];

pub struct Report<'a> {
    solved: &'a Solved,
    pub findings: Sorted<Misuse>,
}

fn message(program: &Program, it: &Misuse) -> String {
    let (function, released) = (program.function_name(program.function_of(it.site)), findings::released(it.resource));
    let what = format!("{} that was {released} at {}", findings::noun(it.resource), program.site_place(it.freed_at));
    let act = if released == "closed" { "close" } else { "free" };
    match it.kind {
        MisuseKind::UseAfterFree => format!("use after {act} in {function}: {what} is used"),
        MisuseKind::DoubleFree => format!("double {act} in {function}: {what} is {released} again"),
    }
}

impl<'a> Report<'a> {
    pub fn new(solved: &'a Solved, all: Vec<Misuse>) -> Self {
        Self { solved, findings: Sorted::new(&solved.program, all, |it| [it.site]) }
    }

    pub fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        let (program, shown, mut sources) =
            (&self.solved.program, &self.findings.shown, Sources::new(&self.solved.program));
        for it in shown {
            writeln!(out, "{}: {}", Readable(&program.site_place(it.site)), Readable(&message(program, it)))?;
            findings::write_steps(program, &mut sources, &findings::steps(program, &it.path, it.resource), out)?;
        }
        let (gap, twice) = (
            if shown.is_empty() { "" } else { "\n" },
            shown.iter().filter(|it| it.kind == MisuseKind::DoubleFree).count(),
        );
        let (once, ignored) = (shown.len() - twice, self.findings.ignored_text());
        if shown.iter().all(|it| it.resource == Resource::Memory) {
            writeln!(out, "{gap}{once} used after free; {twice} freed twice{ignored}.")?;
        } else {
            writeln!(out, "{gap}{once} used after free or close; {twice} freed or closed twice{ignored}.")?;
        }
        findings::uncalled_text(self.solved).into_iter().try_for_each(|text| writeln!(out, "{text}"))?;
        writeln!(out, "{NO_PROOF}")?;
        write_setting(self.solved, out)
    }

    pub fn json(&self) -> Value {
        let program = &self.solved.program;
        let loc = |site: SiteId| program.loc_json(program.sites[site].loc);
        let one = |it: &Misuse| {
            json!({
                "kind": it.kind.name(),
                "function": program.function_name(program.function_of(it.site)),
                "loc": loc(it.site),
                "resource": findings::resource_name(it.resource),
                "freed_at": loc(it.freed_at),
                "allocated_at": it.allocated_at.map(loc),
                "path": findings::steps_json(program, &it.path, it.resource),
            })
        };
        let [shown, ignored] =
            [&self.findings.shown, &self.findings.ignored].map(|all| Value::from_iter(all.iter().map(one)));
        json!({ "scope": NO_PROOF, "findings": shown, "ignored": ignored, "uncalled": findings::uncalled(self.solved) })
    }

    pub fn sarif(&self) -> Value {
        let program = &self.solved.program;
        let finding = |(it, is_ignored): (&Misuse, bool)| sarif::Finding {
            rule: it.kind as usize,
            level: "error",
            message: readable(&message(program, it)).into_owned(),
            site: it.site,
            related: [it.freed_at].into_iter().chain(it.allocated_at).collect(),
            path: findings::steps(program, &it.path, it.resource),
            is_ignored,
        };
        sarif::log(self.solved, &RULES, self.findings.all().map(finding), findings::uncalled_text(self.solved))
    }
}
