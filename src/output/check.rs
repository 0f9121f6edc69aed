//! `check`: the alias assertions in the program, against the solution.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::report_text::member_list;
use crate::analysis::Analysis;
use crate::solution::Access;
use crate::stage_data::constraints::{UNSIZED, ValueId};
use crate::stage_data::listing::SiteId;
use crate::stage_data::program::{AssertionKind, CallSite, Meaning, Program, Target};
use crate::text::{Plain, count};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Status {
    Pass,
    Unsound,
    Imprecise,
    Expected,
}

impl Status {
    pub fn name(self) -> &'static str {
        ["pass", "unsound", "imprecise", "expected"][self as usize]
    }
}

pub struct Assertion {
    pub site: SiteId,
    pub kind: AssertionKind,
    pointers: [ValueId; 2],
    may_alias: bool,
    pub status: Status,
}

impl Assertion {
    pub fn fails(&self, allow_imprecise: bool) -> bool {
        self.status == Status::Unsound || (self.status == Status::Imprecise && !allow_imprecise)
    }

    pub fn describe(&self, analysis: &Analysis) -> String {
        let (program, function) = (&analysis.program, analysis.program.function_of(self.site));
        let answer = match self.pointers.map(|pointer| analysis.solution.class(pointer)) {
            _ if !self.may_alias => "no alias".to_owned(),
            [Some(class), Some(_)] => {
                format!("may alias (class #{}: {})", class.0, member_list(program, analysis.solution.members(class), 4))
            }
            _ => "may alias (a pointer has no known object)".to_owned(),
        };
        format!(
            "{}: {} in {}: {answer}",
            program.site_place(self.site),
            self.kind.name,
            program.function_name(function)
        )
    }
}

pub fn run(Analysis { program, solution, .. }: &Analysis) -> Vec<Assertion> {
    let judge = |call: &CallSite| {
        let Target::Symbol(symbol) = call.target else { return None };
        let Meaning::Assertion(kind) = program.symbols[symbol].meaning else { return None };
        // An optimiser may have dropped the arguments of a defined assertion; nothing is known of them then.
        let pointers =
            [0, 1].map(|at| program.constraints.lists[call.arguments].get(at).copied().unwrap_or(ValueId::NOTHING));
        // The others speak of the two addresses; this one, of the objects around them.
        let [a, b] = pointers.map(|pointer| Access { pointer, size: UNSIZED });
        let may_alias = if kind.name == "PARTIALALIAS" {
            solution.may_overlap(a, b)
        } else {
            solution.may_be_equal(a.pointer, b.pointer)
        };
        let status = match (may_alias == kind.claims_alias, kind.expected_to_fail, may_alias) {
            (true, ..) => Status::Pass,
            (false, true, _) => Status::Expected,
            (false, false, true) => Status::Imprecise,
            (false, false, false) => Status::Unsound,
        };
        Some(Assertion { site: call.site, kind, pointers, may_alias, status })
    };
    program.calls.iter().filter_map(judge).collect()
}

pub fn write_text(analysis: &Analysis, assertions: &[Assertion], out: &mut dyn Write) -> io::Result<()> {
    if assertions.is_empty() {
        return writeln!(
            out,
            "{}: no assertions (calls to MAYALIAS, NOALIAS and the like) were found",
            Plain(&analysis.title())
        );
    }
    for assertion in assertions {
        writeln!(out, "{:9}  {}", assertion.status.name(), Plain(&assertion.describe(analysis)))?;
    }
    let tally = [Status::Pass, Status::Unsound, Status::Imprecise, Status::Expected]
        .map(|status| (assertions.iter().filter(|it| it.status == status).count(), status));
    let tally: Vec<String> = tally
        .iter()
        .filter(|(number, _)| *number > 0)
        .map(|(number, status)| format!("{number} {}", status.name()))
        .collect();
    writeln!(out, "\n{}: {}", count(assertions.len(), "assertion"), tally.join(", "))?;
    super::report_text::write_setting(analysis, out)
}

pub fn json(program: &Program, assertions: &[Assertion]) -> Value {
    let one = |assertion: &Assertion| {
        json!({
            "kind": assertion.kind.name,
            "function": program.function_name(program.function_of(assertion.site)),
            "answer": if assertion.may_alias { "may" } else { "no" },
            "status": assertion.status.name(),
            "loc": program.loc_json(program.sites[assertion.site].loc),
        })
    };
    json!({ "assertions": assertions.iter().map(one).collect::<Vec<_>>() })
}
