//! The inclusion rules, applied until nothing changes, on plain sets. Unseen code is plain sets too: it reads, writes
//! and calls every object that it holds, at every offset.

use std::collections::{BTreeMap, BTreeSet};

use crate::ir::constraints::{Callee, Constraints, Form, Role, UNSIZED, ValueId};
use crate::solve::andersen::targets::shifted;
use crate::solve::shared::points_to::{Place, RegionId};
use crate::support::collections::ids::{IdVec, id_vec};

type Set = BTreeSet<Place>;

#[derive(Clone, PartialEq)]
struct State {
    values: IdVec<ValueId, Set>,
    written: BTreeMap<(Place, u32), Set>,
}

impl State {
    fn copy(&mut self, to: ValueId, from: ValueId) {
        let set = self.values[from].clone();
        self.values[to].extend(set);
    }

    fn call(&mut self, constraints: &Constraints, callee: ValueId, arguments: &[ValueId], result: ValueId) {
        for signature in &constraints.signatures {
            if self.values[callee].iter().any(|place| signature.object.is_some_and(|object| object.0 == place.region.0))
            {
                constraints.bindings(signature, arguments, result).for_each(|(to, from)| self.copy(to, from));
            }
        }
    }

    /// An index that is made of the pointer's own object leads to its others; a callee at a fixed address is unseen code.
    fn apply_if(&mut self, constraints: &Constraints, role: Role, to: ValueId, from: ValueId) {
        let has = |region: RegionId| self.values[to].iter().any(|place| place.region == region);
        if role == Role::Jump
            && constraints.unknown_provenance.is_some_and(|unknown_provenance| has(RegionId(unknown_provenance.0)))
        {
            self.copy(to, from);
        } else if role == Role::Index && self.values[from].iter().any(|place| has(place.region)) {
            let others: Set =
                self.values[from].iter().filter(|it| !has(it.region)).map(|it| Place::new(it.region, 0, 0)).collect();
            self.values[to].extend(others);
        }
    }

    fn apply(&mut self, constraints: &Constraints, form: Form) {
        match form {
            Form::Sum { .. } | Form::BlockCopy { .. } => unreachable!("the generator makes none"),
            Form::Address { to, object } => self.values[to].extend([Place::new(RegionId::of(object), 0, 0)]),
            Form::Function { .. } => {}
            Form::Copy { to, from, shift } => {
                let moved: Set = self.values[from]
                    .iter()
                    .filter_map(|&place| shifted(place, shift, constraints.objects[place.region.object()]))
                    .collect();
                self.values[to].extend(moved);
            }
            Form::Load { to, pointer, size } => {
                for read in self.values[pointer].clone() {
                    let overlapping = self.written.iter().filter(|((place, length), _)| {
                        place.region == read.region && place.overlaps(*length, read, size)
                    });
                    self.values[to].extend(overlapping.flat_map(|(_, set)| set));
                }
            }
            Form::Store { pointer, from, size } => self.values[pointer]
                .iter()
                .filter(|place| !constraints.objects[place.region.object()].read_only)
                .for_each(|&place| self.written.entry((place, size)).or_default().extend(&self.values[from])),
            Form::Call { call } => {
                let call = constraints.calls[call];
                let Callee::Indirect(callee) = call.callee else { unreachable!() };
                self.call(constraints, callee, &constraints.lists[call.arguments], call.result);
            }
        }
    }
}

fn fixpoint(constraints: &Constraints) -> State {
    let mut state = State { values: id_vec![Set::new(); constraints.values.len()], written: BTreeMap::new() };
    loop {
        let before = state.clone();
        for constraint in &constraints.all {
            match constraint.form {
                Form::Copy { to, from, .. } if constraint.role.is_conditional() => {
                    state.apply_if(constraints, constraint.role, to, from)
                }
                form => state.apply(constraints, form),
            }
        }
        if let Some((unseen, _)) = constraints.external {
            state.values[unseen] =
                state.values[unseen].iter().flat_map(|&place| [place, Place::anywhere(place.region)]).collect();
            state.apply(constraints, Form::Store { pointer: unseen, from: unseen, size: UNSIZED });
            state.call(constraints, unseen, &[unseen; super::MOST_ARGUMENTS + 1], unseen);
        }
        if state == before {
            return state;
        }
    }
}

/// Each value's set in full.
pub fn all_places(constraints: &Constraints) -> IdVec<ValueId, Set> {
    fixpoint(constraints).values
}

/// Whether some exact offset leaves its object.
pub fn widens(constraints: &Constraints) -> bool {
    let state = fixpoint(constraints);
    constraints.all.iter().any(|constraint| {
        let Form::Copy { from, shift, .. } = constraint.form else { return false };
        let leaves = |place: &Place| {
            shifted(*place, shift, constraints.objects[place.region.object()]).is_some_and(|to| to.stride == 1)
        };
        shift.stride == 0 && state.values[from].iter().filter(|place| place.stride == 0).any(leaves)
    })
}

/// Each value's set, without the places that others in it stand for.
pub fn solve(constraints: &Constraints) -> IdVec<ValueId, Set> {
    let state = fixpoint(constraints);
    let escaped = constraints.external.map_or(Set::new(), |(unseen, _)| state.values[unseen].clone());
    let flag = constraints.external.map(|(_, object)| Place::anywhere(RegionId::of(object)));
    let is_covered = |set: &Set, place: Place| {
        let by_flag = flag.is_some_and(|flag| {
            place != flag && set.contains(&flag) && escaped.contains(&Place::anywhere(place.region))
        });
        by_flag || set.iter().any(|&other| other != place && other.region == place.region && other.covers(place))
    };
    state.values.iter().map(|set| set.iter().copied().filter(|&place| !is_covered(set, place)).collect()).collect()
}
