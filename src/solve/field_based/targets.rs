//! The targets of each indirect call, for the solver that runs next. They are known before the rest of the result is.

use rustc_hash::FxHashMap;

use super::Solver;
use crate::ir::constraints::{Among, CallId, Callee, Constraints, SignatureId};
use crate::solve::shared::sets::Bits;
use crate::support::collections::Numbered;
use crate::support::collections::ids::Span;

pub struct Targets {
    /// Each with an index into `lists`.
    calls: Vec<(CallId, usize)>,
    lists: Numbered<Vec<SignatureId>>,
}

impl Targets {
    /// Restricts each indirect call to its targets.
    pub fn narrow(self, constraints: &mut Constraints) {
        let lists = Vec::from_iter(self.lists.into_iter().map(|list| Span::extend(&mut constraints.callees, list)));
        self.calls.into_iter().for_each(|(call, list)| constraints.calls[call].among = Among::Only(lists[list]));
    }
}

impl Solver<'_> {
    pub(super) fn sorted_functions(&self, set: Bits) -> Vec<SignatureId> {
        let mut functions = Vec::from_iter(self.functions_in(set));
        functions.sort_unstable();
        functions.dedup();
        functions
    }

    pub(super) fn targets(&mut self) -> Targets {
        let (constraints, mut known) = (self.constraints, FxHashMap::default());
        let (mut calls, mut lists) = (Vec::new(), Numbered::default());
        for ((id, call), like) in CallId::enumerate(&constraints.calls).zip(constraints.alike_calls()) {
            let Callee::Indirect(callee) = call.callee else { continue };
            let set = self.graph.set_of(self.nodes[callee]);
            let list = known.entry((set, like)).or_insert_with(|| {
                let admitted = self.sorted_functions(set).into_iter().filter(|&it| constraints.admits(like, it));
                lists.insert_full(admitted.collect()).0
            });
            calls.push((id, *list));
        }
        Targets { calls, lists }
    }
}
