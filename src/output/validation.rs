//! `validate`, as text and as JSON.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::common::write_setting;
use crate::naming::{UNSEEN, ValueNames};
use crate::solved::Solved;
use crate::stage_data::listing::SiteId;
use crate::stage_data::points_to::Member;
use crate::stage_data::program::Program;
use crate::text::{Readable, count};
use crate::validate::{Validation, Violation};

impl Validation {
    pub fn write_text(&self, solved: &Solved, out: &mut dyn Write) -> io::Result<()> {
        let (verdict, names) = (&self.verdict, ValueNames::new(&solved.program));
        for violation in &verdict.violations {
            writeln!(out, "violation: {}", Readable(&violation.describe(solved, &names)))?;
        }
        write_setting(solved, out)?;
        writeln!(out, "The program ended with {}.", self.status)?;
        if verdict.unknown_pointers > 0 {
            writeln!(
                out,
                "{} ran with a pointer that has no known object, where the answer is always \"may\".",
                count(verdict.unknown_pointers, "instruction")
            )?;
        }
        if verdict.dropped > 0 {
            writeln!(
                out,
                "{} did not fit the table, and went unchecked.",
                count(verdict.dropped as usize, "observation")
            )?;
        }
        let (accesses, calls) =
            (count(verdict.accesses as usize, "access"), count(verdict.calls as usize, "indirect call"));
        let unattributed = count(verdict.unattributed as usize, "access");
        writeln!(
            out,
            "Checked {accesses} and {calls}: {}. {unattributed} could not be attributed to an object.",
            count(verdict.violations.len(), "violation")
        )
    }

    pub fn json(&self, solved: &Solved) -> Value {
        let verdict = &self.verdict;
        json!({
            "accesses_checked": verdict.accesses,
            "calls_checked": verdict.calls,
            "violations": verdict.violations.len(),
            "accesses_unattributed": verdict.unattributed,
            "unknown_pointers": verdict.unknown_pointers,
            "observations_dropped": verdict.dropped,
            "exit_code": self.status.code(),
            "violation_list": verdict.violations.iter().map(|violation| violation.json(solved)).collect::<Vec<_>>(),
        })
    }
}

impl Violation {
    pub fn describe(self, solved: &Solved, names: &ValueNames<'_>) -> String {
        let broken = self.broken(solved).map_or(String::new(), |assumption| format!("; that breaks {assumption}"));
        self.fact(&solved.program, names) + &broken
    }

    fn fact(self, program: &Program, names: &ValueNames<'_>) -> String {
        let instruction = |site: SiteId| {
            format!(
                "{}: `{}` in {}",
                program.site_place(site),
                names.instruction(site),
                program.function_name(program.function_of(site))
            )
        };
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
                format!("{} called {callee}, which the solution rules out", instruction(site))
            }
        }
    }

    pub fn json(self, solved: &Solved) -> Value {
        let program = &solved.program;
        let (site, key, other) = match self {
            Self::Touched(site, object) => (site, "object", program.member_json(Member { object, via: None })),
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
