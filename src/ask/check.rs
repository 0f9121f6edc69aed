//! The alias assertions in the program, against the solution.

use super::solved::Solved;
use crate::ir::constraints::{UNSIZED, ValueId};
use crate::ir::listing::SiteId;
use crate::ir::program::{AssertionKind, CallSite, Meaning, Target};
use crate::solve::solution::Access;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Status {
    Pass,
    Unsound,
    Imprecise,
    Expected,
    /// A `MAYALIAS` that is answered "no", and that a run bears out.
    Sharper,
}

impl Status {
    pub fn name(self) -> &'static str {
        ["pass", "unsound", "imprecise", "expected", "sharper"][self as usize]
    }
}

pub struct Assertion {
    pub site: SiteId,
    pub kind: AssertionKind,
    pub pointers: [ValueId; 2],
    pub may_alias: bool,
    /// The two are certainly one address.
    pub must: bool,
    /// A run has shown the answer to be wrong.
    pub is_refuted: bool,
    pub status: Status,
}

impl Assertion {
    pub fn fails(&self, allow_imprecise: bool) -> bool {
        self.status == Status::Unsound || (self.status == Status::Imprecise && !allow_imprecise)
    }

    /// Takes in whether a run ever found the two addresses equal, and ever different.
    pub fn observe(&mut self, were_equal: bool, have_differed: bool) {
        self.is_refuted = (self.must && have_differed) || (!self.may_alias && were_equal);
        if self.is_refuted {
            self.status = Status::Unsound;
        } else if self.status == Status::Unsound && self.kind.name == "MAYALIAS" && have_differed {
            self.status = Status::Sharper;
        }
    }
}

pub fn run(Solved { program, solution, .. }: &Solved) -> Vec<Assertion> {
    let judge = |call: &CallSite| {
        let Target::Symbol(symbol) = call.target else { return None };
        let Meaning::Assertion(kind) = program.symbols[symbol].meaning else { return None };
        // An optimiser may have dropped the arguments of a defined assertion; nothing is known of them then.
        let pointers =
            [0, 1].map(|at| program.constraints.lists[call.arguments].get(at).copied().unwrap_or(ValueId::NOTHING));
        // The others speak of the two addresses; this one, of the objects around them.
        let [a, b] = pointers.map(|pointer| Access { pointer, size: UNSIZED });
        let by_order = solution.flow().and_then(|flow| flow.assertion(call.site));
        let may_alias = match by_order {
            Some(true) => true,
            _ if kind.name == "PARTIALALIAS" => solution.may_overlap(a, b),
            Some(false) => false,
            None => solution.may_be_equal(a.pointer, b.pointer),
        };
        let status = match (may_alias == kind.claims_alias, kind.expected_to_fail, may_alias) {
            (true, ..) => Status::Pass,
            (false, true, _) => Status::Expected,
            (false, false, true) => Status::Imprecise,
            (false, false, false) => Status::Unsound,
        };
        Some(Assertion {
            site: call.site,
            kind,
            pointers,
            may_alias,
            must: by_order == Some(true),
            is_refuted: false,
            status,
        })
    };
    program.calls.iter().filter_map(judge).collect()
}
