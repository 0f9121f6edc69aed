//! The conditional constraints, for the two inclusion solvers (`andersen` and `field_based`).
//!
//! Such a constraint holds only if the sets show a certain pattern. There are two kinds:
//!
//! ```c
//! callback();          /* Jump: enters unseen code, if `callback` may point to data. See `jumps`. */
//! p += fresh - old;    /* Index: `p` moves to the objects of `fresh`, if it shares one with `old`. See `moves`. */
//! ```
//!
//! The solver runs to a fixpoint, calls [`Conditions::apply`], and goes on until that adds nothing. Sets only grow, so
//! a condition that holds stays true, and none that holds at the end has been missed.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::distances::Distances;
use super::graph::{NodeId, Propagate};
use super::jumps::{Jumps, Locations, PlainlyData};
use super::points_to::RegionId;
use super::sets::{Bits, EMPTY};
use crate::ir::constraints::{ConstraintId, Constraints, Form, Role, ValueId};
use crate::solve::limits;

/// What [`Conditions`] needs of a solver.
pub trait Conditional: Propagate + Locations {
    /// The node with a value's objects.
    fn node(&self, value: ValueId) -> NodeId;

    /// Applies a `Jump` or a `Dormant` copy.
    fn holds(&mut self, role: Role, to: ValueId, from: ValueId);

    /// The `RegionId`s of a set, and whether it stands for all that has escaped.
    fn regions(&mut self, set: Bits) -> (Bits, bool);

    /// False only if the set has no region from `first` on.
    fn may_have_from(&self, _set: Bits, _first: RegionId) -> bool {
        true
    }

    /// The `RegionId`s that have escaped.
    fn escaped(&mut self) -> Bits;

    /// The set of all offsets in these regions.
    fn anywhere_in(&mut self, regions: Vec<RegionId>) -> Bits;
}

pub struct Conditions<'d> {
    jumps: Jumps,
    plainly_data: PlainlyData,
    /// The constraints of unseen code, in a program that has none until some `Jump` holds.
    dormant: Vec<ConstraintId>,
    /// The result and the index of each `Index` constraint.
    indices: Vec<[NodeId; 2]>,
    distances: &'d Distances,
    /// The nodes of all values of pointer type.
    pointers: Vec<NodeId>,
    rounds: u32,
}

/// A points-to set, split into real objects and the differences of pointers that `distances` has put in it.
struct Parts {
    /// The real objects.
    regions: Bits,
    /// `regions`, and all that have escaped if the set `is_external`.
    covered: Bits,
    /// The set has unseen code's own object, which stands for all that has escaped.
    is_external: bool,
    /// For each difference `a - b` in it, the union of the sets of `a` and `b`.
    distances: Vec<Bits>,
}

/// One pass over the `Index` constraints, with what it has worked out for each set so far.
struct Round<'a, S> {
    solver: &'a mut S,
    distances: &'a Distances,
    parts: FxHashMap<Bits, Rc<Parts>>,
    escaped: Bits,
    differences: FxHashMap<[Bits; 2], Bits>,
}

impl<'d> Conditions<'d> {
    pub fn new(constraints: &Constraints, distances: &'d Distances, solver: &impl Conditional) -> Self {
        let (mut jumps, mut dormant, mut indices) = (Jumps::default(), Vec::new(), Vec::new());
        for (id, constraint) in ConstraintId::enumerate(&constraints.all) {
            match (constraint.role, constraint.form) {
                (Role::Jump, _) => jumps.waiting.push(id),
                (Role::Index, Form::Copy { to, from, .. }) => indices.push([to, from].map(|value| solver.node(value))),
                (Role::Dormant, Form::Copy { .. }) => dormant.push(id),
                _ => {}
            }
        }
        let pointers = ValueId::enumerate(&constraints.values).filter(|(_, kind)| kind.pointer && !kind.block);
        let mut pointers: Vec<NodeId> = pointers.map(|(value, _)| solver.node(value)).collect();
        pointers.sort_unstable();
        pointers.dedup();
        indices.sort_unstable();
        indices.dedup();
        Self { jumps, plainly_data: PlainlyData::default(), dormant, indices, distances, pointers, rounds: 0 }
    }

    /// Applies the conditional constraints that hold now. Gives whether the solver has more to do.
    pub fn apply(&mut self, constraints: &Constraints, solver: &mut impl Conditional) -> bool {
        self.rounds += 1;
        let mut due = if self.rounds <= limits::CONDITION_ROUNDS {
            self.jumps.due(constraints, &self.plainly_data, solver)
        } else {
            std::mem::take(&mut self.jumps.waiting)
        };
        if !due.is_empty() {
            due.append(&mut self.dormant);
        }
        for constraint in due.iter().map(|&id| constraints.all[id]) {
            if let Form::Copy { to, from, .. } = constraint.form {
                solver.holds(constraint.role, to, from);
            }
        }
        let (escaped, (parts, differences)) = (solver.escaped(), Default::default());
        let mut round = Round { solver, distances: self.distances, parts, escaped, differences };
        let mut known = FxHashMap::default();
        // `(char *)(a - b)` is `a` if `b` is null. So a pointer that holds a difference gets the objects of both.
        let made = self.pointers.iter().filter(|_| !self.distances.ends.is_empty()).map(|&pointer| (pointer, None));
        for (pointer, index) in self.indices.iter().map(|&[result, index]| (result, Some(index))).chain(made) {
            let sets = (round.set_of(pointer), index.map(|index| round.set_of(index)));
            let new = *known.entry(sets).or_insert_with(|| round.destinations(sets.0, sets.1));
            round.solver.parts().0.send(pointer, new);
        }
        known.values().any(|&new| new != EMPTY) || !due.is_empty()
    }
}

impl<S: Conditional> Round<'_, S> {
    fn set_of(&mut self, node: NodeId) -> Bits {
        self.solver.parts().0.set_of(node)
    }

    fn parts(&mut self, set: Bits) -> Rc<Parts> {
        if let Some(parts) = self.parts.get(&set) {
            return Rc::clone(parts);
        }
        let ((all, is_external), first) = (self.solver.regions(set), self.distances.first.0);
        let store = self.solver.parts().1;
        let regions = store.filter(all, |index| 1u64.unbounded_shl(first.saturating_sub(64 * index)).wrapping_sub(1));
        let covered = if is_external { store.union(regions, self.escaped) } else { regions };
        let own = store.difference(all, regions);
        let ends = Vec::from_iter(store.iter(own).filter_map(|region| self.distances.ends_of(RegionId(region))));
        let mut distances: Vec<Bits> = ends.into_iter().map(|ends| self.set_of(self.solver.node(ends))).collect();
        distances.sort_unstable();
        distances.dedup();
        Rc::clone(self.parts.entry(set).or_insert(Rc::new(Parts { regions, covered, is_external, distances })))
    }

    /// The regions of `there` that `here` lacks.
    fn lacks(&mut self, here: &Parts, there: &Parts) -> Bits {
        let (store, key) = (self.solver.parts().1, [there.regions, here.covered]);
        *self.differences.entry(key).or_insert_with(|| store.difference(there.regions, here.covered))
    }

    fn share_a_region(&mut self, here: &Parts, there: &Parts) -> bool {
        self.lacks(here, there) != there.regions || (there.is_external && self.lacks(there, here) != here.regions)
    }

    /// The places that a pointer gains from an index. If it shares an object with the pointers that the index is made
    /// of, it may end up anywhere in any of their objects. Without an index, the differences are those in its own set.
    fn destinations(&mut self, pointer: Bits, index: Option<Bits>) -> Bits {
        if index.is_none() && !self.solver.may_have_from(pointer, RegionId::of(self.distances.first)) {
            return EMPTY;
        }
        let (here, mut new) = (self.parts(pointer), EMPTY);
        for set in index.into_iter().chain(self.parts(index.unwrap_or(pointer)).distances.iter().copied()) {
            if set == pointer || set == EMPTY {
                continue;
            }
            let there = self.parts(set);
            let lacking = self.lacks(&here, &there);
            if lacking != EMPTY && (index.is_none() || self.share_a_region(&here, &there)) {
                new = self.solver.parts().1.union(new, lacking);
            }
        }
        let regions = self.solver.parts().1.iter(new).map(RegionId).collect();
        self.solver.anywhere_in(regions)
    }
}
