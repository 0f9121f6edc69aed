//! `check`: each assertion with its status.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::common::{member_list, write_setting};
use crate::ask::check::{Assertion, Status};
use crate::ask::solved::Solved;
use crate::ir::program::Program;
use crate::support::text::{Readable, count};

pub fn describe(solved: &Solved, assertion: &Assertion) -> String {
    let (program, function) = (&solved.program, solved.program.function_of(assertion.site));
    let answer = match assertion.pointers.map(|pointer| solved.solution.class(pointer)) {
        _ if !assertion.may_alias => "no alias".to_owned(),
        _ if assertion.must => "must alias".to_owned(),
        [Some(class), Some(_)] => {
            format!("may alias (class #{}: {})", class.0, member_list(solved, solved.solution.members(class), 4))
        }
        _ => "may alias (a pointer has no known object)".to_owned(),
    };
    let (place, kind) = (program.site_place(assertion.site), assertion.kind.name);
    let by_run = match assertion.status {
        Status::Sharper => ", and in the run the two always differed",
        _ if assertion.is_refuted => ", but the run showed otherwise",
        _ => "",
    };
    format!("{place}: {kind} in {}: {answer}{by_run}", program.function_name(function))
}

pub fn write_text(solved: &Solved, assertions: &[Assertion], out: &mut dyn Write) -> io::Result<()> {
    if assertions.is_empty() {
        return writeln!(
            out,
            "{}: no assertions (calls to MAYALIAS, NOALIAS and the like) were found",
            Readable(&solved.title)
        );
    }
    for assertion in assertions {
        writeln!(out, "{:9}  {}", assertion.status.name(), Readable(&describe(solved, assertion)))?;
    }
    let tally = [Status::Pass, Status::Unsound, Status::Imprecise, Status::Expected, Status::Sharper]
        .map(|status| (assertions.iter().filter(|it| it.status == status).count(), status));
    let tally: Vec<String> = tally
        .iter()
        .filter(|(number, _)| *number > 0)
        .map(|(number, status)| format!("{number} {}", status.name()))
        .collect();
    writeln!(out, "\n{}: {}", count(assertions.len(), "assertion"), tally.join(", "))?;
    write_setting(solved, out)
}

pub fn json(program: &Program, assertions: &[Assertion]) -> Value {
    let one = |assertion: &Assertion| {
        json!({
                   "kind": assertion.kind.name,
                   "function": program.function_name(program.function_of(assertion.site)),
                   "answer": if assertion.may_alias { "may" } else { "no" },
                   "must": assertion.must,
        "status": assertion.status.name(),
                   "loc": program.loc_json(program.sites[assertion.site].loc),
               })
    };
    json!({ "assertions": assertions.iter().map(one).collect::<Vec<_>>() })
}
