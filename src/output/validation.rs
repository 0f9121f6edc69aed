//! `validate`, as text and as JSON.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::common::write_setting;
use crate::ask::names::{UNSEEN, ValueNames};
use crate::ask::solved::Solved;
use crate::ir::listing::SiteId;
use crate::ir::program::Program;
use crate::llvm::validate::{Validation, Violation};
use crate::solve::shared::points_to::Member;
use crate::support::text::{Readable, count};

/// How many violations with one cause are shown, and how many instructions with an unknown pointer.
const SHOWN: usize = 3;
const UNKNOWN_SHOWN: usize = 10;

fn instruction(program: &Program, names: &ValueNames<'_>, site: SiteId) -> String {
    let function = program.function_name(program.function_of(site));
    format!("{}: `{}` in {function}", program.site_place(site), names.instruction(site))
}

impl Validation {
    pub fn write_text(&self, solved: &Solved, out: &mut dyn Write) -> io::Result<()> {
        let (verdict, runs, names) = (&self.verdict, &self.verdict.runs, ValueNames::new(&solved.program));
        for group in &verdict.violations {
            for (at, violation) in group.iter().take(SHOWN).enumerate() {
                let start = if at == 0 { "violation:" } else { "     also:" };
                writeln!(out, "{start} {}", Readable(&violation.describe(solved, &names)))?;
            }
            if group.len() > SHOWN {
                writeln!(
                    out,
                    "           and {} more with the same cause (--format json lists them)",
                    group.len() - SHOWN
                )?;
            }
        }
        write_setting(solved, out)?;
        match self.status {
            Some(status) => writeln!(out, "The program ended with {status}.")?,
            None if runs.calls_only > 0 => {
                writeln!(out, "{}, {} with calls only.", count(runs.count, "recorded run"), runs.calls_only)?
            }
            None => writeln!(out, "{}.", count(runs.count, "recorded run"))?,
        }
        if !verdict.unknown_pointers.is_empty() {
            let (instructions, more) = (
                count(verdict.unknown_pointers.len(), "instruction"),
                verdict.unknown_pointers.len().saturating_sub(UNKNOWN_SHOWN),
            );
            writeln!(out, "{instructions} ran with a pointer that has no known object:")?;
            for &site in verdict.unknown_pointers.iter().take(UNKNOWN_SHOWN) {
                writeln!(out, "  {}", Readable(&instruction(&solved.program, &names, site)))?;
            }
            if more > 0 {
                writeln!(out, "  and {more} more")?;
            }
        }
        if runs.dropped > 0 {
            writeln!(
                out,
                "{} did not fit the table, and went unchecked.",
                count(runs.dropped as usize, "observation")
            )?;
        }
        let (accesses, calls) = (count(runs.accesses as usize, "access"), count(runs.calls as usize, "indirect call"));
        let (mut found, unattributed) =
            (count(verdict.violation_count(), "violation"), count(runs.unattributed as usize, "access"));
        if verdict.violations.len() < verdict.violation_count() {
            found += &format!(" with {}", count(verdict.violations.len(), "cause"));
        }
        writeln!(out, "Checked {accesses} and {calls}: {found}. {unattributed} could not be attributed to an object.")
    }

    pub fn json(&self, solved: &Solved) -> Value {
        let (verdict, runs) = (&self.verdict, &self.verdict.runs);
        let in_group = |(cause, group): (usize, &Vec<Violation>)| -> Vec<Value> {
            let with_cause = |mut json: Value| {
                json["cause"] = cause.into();
                json
            };
            group.iter().map(|violation| with_cause(violation.json(solved))).collect()
        };
        json!({
            "runs": runs.count,
            "runs_with_calls_only": runs.calls_only,
            "accesses_checked": runs.accesses,
            "calls_checked": runs.calls,
            "violations": verdict.violation_count(),
            "causes": verdict.violations.len(),
            "accesses_unattributed": runs.unattributed,
            "unknown_pointers": verdict.unknown_pointers.len(),
            "observations_dropped": runs.dropped,
            "exit_code": self.status.and_then(|status| status.code()),
            "violation_list": verdict.violations.iter().enumerate().flat_map(in_group).collect::<Value>(),
            "unknown_pointer_list": verdict.unknown_pointers.iter().map(|&site| solved.program.site_json(site)).collect::<Value>(),
        })
    }
}

impl Violation {
    pub fn describe(self, solved: &Solved, names: &ValueNames<'_>) -> String {
        let broken = self.broken(solved).map_or(String::new(), |assumption| format!("; that breaks {assumption}"));
        self.fact(solved, names) + &broken
    }

    fn fact(self, solved @ Solved { program, .. }: &Solved, names: &ValueNames<'_>) -> String {
        let instruction = |site: SiteId| instruction(program, names, site);
        let at = |loc| program.place(loc).map_or(String::new(), |place| format!(" ({place})"));
        match self {
            Self::Touched(site, object) => format!(
                "{} touched {}{}, which the solution rules out",
                instruction(site),
                program.object_label(object),
                at(program.objects[object].loc)
            ),
            Self::SameByte(a, b) => format!(
                "{} touched the same byte as {}, but the solution says no alias",
                instruction(a),
                instruction(b)
            ),
            Self::Ran(site) => format!("{} ran, but the solution has no way to call its function", instruction(site)),
            Self::Misplaced(site) => {
                format!("{} went to another address than the one that the solution is certain of", instruction(site))
            }
            Self::Assertion { site, must: true } => {
                format!("{} got two addresses, but the solution says must alias", instruction(site))
            }
            Self::Assertion { site, .. } => {
                format!("{} got one address twice, but the solution says no alias", instruction(site))
            }
            Self::Called(site, callee) => {
                let callee = callee.map_or(UNSEEN.to_owned(), |callee| {
                    format!("{}{}", program.symbol_name(callee), at(program.symbols[callee].symbol.loc))
                });
                let lost = "through a pointer from input, where the analysis cannot follow it";
                let verdict = if self.is_lost(solved) { lost } else { "which the solution rules out" };
                format!("{} called {callee}, {verdict}", instruction(site))
            }
        }
    }

    pub fn json(self, solved: &Solved) -> Value {
        let program = &solved.program;
        let (site, key, other) = match self {
            Self::Touched(site, object) => (site, "object", program.member_json(Member { object, via: None })),
            Self::Ran(site) => (site, "answer", "never runs".into()),
            Self::Misplaced(site) => (site, "answer", "must".into()),
            Self::Assertion { site, must } => (site, "answer", if must { "must" } else { "no" }.into()),
            Self::SameByte(a, b) => (a, "other_instruction", program.site_json(b)),
            Self::Called(site, callee) => {
                (site, "callee", callee.map_or(UNSEEN, |callee| program.symbol_name(callee)).into())
            }
        };
        let mut json = json!({ "instruction": program.site_json(site), key: other });
        if let Some(assumption) = self.broken(solved) {
            json["assumption"] = assumption.to_string().into();
        }
        json
    }
}
