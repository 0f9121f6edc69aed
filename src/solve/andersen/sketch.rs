//! A short run of the solver, which gives the first targets of each indirect call, before the heap has mixed everything
//! up.
//!
//! That is only a guess at what the call really reaches. It decides what is worth a clone, and never what is left out.

use rustc_hash::FxHashMap;

use super::Andersen;
use crate::ir::constraints::{Callee, Constraints, SignatureId, ValueId};
use crate::solve::limits;
use crate::solve::shared::deadline::Deadline;
use crate::solve::shared::graph::Propagate;

/// The functions that were found for the callee of each indirect call.
pub type FirstTargets = FxHashMap<ValueId, Vec<SignatureId>>;

pub(super) struct Sketch {
    /// The callees that still have few enough targets.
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
    /// Records the present targets of the watched callees, and gives whether the short run should go on. A full run
    /// always goes on.
    pub(super) fn go_on_sketching(&mut self) -> bool {
        let Some(Sketch { watched, targets }) = &mut self.sketch else { return true };
        watched.retain(|&callee| {
            let set = self.store.iter(self.graph.set_of(self.nodes[callee]));
            let functions =
                set.filter_map(|target| self.functions[self.targets.places[target as usize].region.object()]);
            let functions: Vec<SignatureId> = functions.take(limits::SKETCH_TARGETS + 1).collect();
            functions.len() <= limits::SKETCH_TARGETS && {
                targets.insert(callee, functions);
                true
            }
        });
        !watched.is_empty()
            && self.graph.work < (limits::SKETCH_WORK_PER_CONSTRAINT * self.weight).max(limits::SKETCH_WORK)
    }
}
