//! The first targets that each indirect call gets, before the heap has mixed everything up.
//!
//! That is only a guess at what the call really reaches. It decides what is worth a copy, never what is left out.

use rustc_hash::FxHashMap;

use super::Andersen;
use crate::ir::constraints::{Callee, Constraints, SignatureId, ValueId};
use crate::solve::shared::deadline::Deadline;
use crate::solve::shared::graph::Propagate;

/// A callee's set is no longer looked at once it has more functions than this.
const FEW: usize = 4;
/// The solver stops after this much work for each statement, or a fixed amount if that is more.
const WORK: (usize, usize) = (2, 100_000);

pub type FirstTargets = FxHashMap<ValueId, Vec<SignatureId>>;

pub(super) struct Sketch {
    watched: Vec<ValueId>,
    targets: FirstTargets,
}

pub fn first_targets(constraints: &Constraints, deadline: Deadline) -> FirstTargets {
    let mut watched: Vec<ValueId> = (constraints.calls.iter())
        .filter_map(|call| if let Callee::Indirect(callee) = call.callee { Some(callee) } else { None })
        .collect();
    watched.sort_unstable();
    watched.dedup();
    let mut solver = Andersen::new(constraints);
    solver.sketch = Some(Sketch { watched, targets: FirstTargets::default() });
    solver.propagate(deadline);
    solver.go_on_sketching();
    solver.sketch.map(|sketch| sketch.targets).unwrap_or_default()
}

impl Andersen<'_> {
    pub(super) fn go_on_sketching(&mut self) -> bool {
        let Some(Sketch { watched, targets }) = &mut self.sketch else { return true };
        watched.retain(|&callee| {
            let set = self.store.iter(self.graph.set_of(self.nodes[callee]));
            let functions = set.filter_map(|target| self.functions[self.targets.places[target as usize].region]);
            let functions: Vec<SignatureId> = functions.take(FEW + 1).collect();
            functions.len() <= FEW && {
                targets.insert(callee, functions);
                true
            }
        });
        !watched.is_empty() && self.graph.work < (WORK.0 * self.weight).max(WORK.1)
    }
}
