//! Finds the addresses in numbers that the solver skipped, since the program never turns them back into pointers.
//!
//! ```c
//! s.key = (uintptr_t)&x;    /* nothing loads `s.key`, but a question may */
//! log_line("%s", name);     /* only `vprintf` takes `name` out of the `...` */
//! ```
//!
//! It follows the constraints that were not applied, backwards from the question, as far as values and memory that have
//! a set. That is inclusion, so the result may be several sets.

use std::cell::RefCell;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::constraints::{ConstraintId, Constraints, Form, ValueId};
use crate::solve::shared::demand::View;
use crate::solve::shared::points_to::{PointsTo, RegionId, SetId};
use crate::support::collections::graph::Groups;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Holder {
    Value(ValueId),
    /// All the regions of a set.
    Behind(SetId),
    Memory(RegionId),
    /// What is stored through the pointers with this set.
    Stored(SetId),
}

/// For one layer of a solution, which every search is to be given again.
pub struct Numbers<'c> {
    constraints: &'c Constraints,
    /// The constraints that were not applied: by the value that they define, and by the set that they store to.
    definitions: Groups<ConstraintId>,
    stores: FxHashMap<SetId, Vec<ConstraintId>>,
    /// For each region, those sets that have it.
    stored_to: Groups<u32>,
    followed: RefCell<FxHashSet<ConstraintId>>,
}

impl<'c> Numbers<'c> {
    pub(super) fn new(constraints: &'c Constraints, applied: &[bool], view: View, layer: &PointsTo) -> Self {
        let (mut definitions, mut stores) = (Vec::new(), FxHashMap::<SetId, Vec<ConstraintId>>::default());
        for ((id, constraint), applied) in ConstraintId::enumerate(&constraints.all).zip(applied) {
            match constraint.form {
                _ if *applied || !constraint.role.always_holds() || !view.includes(constraint.role) => {}
                Form::Copy { to, .. } | Form::Load { to, .. } => definitions.push((to.0, id)),
                Form::Store { pointer, .. } => {
                    layer.set(pointer).into_iter().for_each(|set| stores.entry(set).or_default().push(id))
                }
                _ => {}
            }
        }
        let pairs = stores.keys().flat_map(|&set| layer.regions_in(set).map(move |region| (region.0, set.0)));
        Self {
            constraints,
            definitions: Groups::new(constraints.values.len(), definitions.into_iter()),
            stored_to: Groups::new(layer.region_count(), pairs),
            stores,
            followed: RefCell::default(),
        }
    }

    /// The sets that a value may point to. None if it may be anything.
    pub fn in_value(&self, value: ValueId, layer: &PointsTo) -> Option<Vec<SetId>> {
        self.search(vec![Holder::Value(value)], layer)
    }

    /// The same for the contents of these known sets.
    pub fn in_memory(&self, memory: impl Iterator<Item = SetId>, layer: &PointsTo) -> Option<Vec<SetId>> {
        self.search(memory.map(Holder::Behind).collect(), layer)
    }

    /// Takes the constraints that the searches so far have gone through.
    pub(super) fn followed(&self) -> FxHashSet<ConstraintId> {
        self.followed.take()
    }

    fn search(&self, mut work: Vec<Holder>, layer: &PointsTo) -> Option<Vec<SetId>> {
        let (mut found, mut seen) = (Vec::new(), FxHashSet::default());
        while let Some(holder) = work.pop() {
            let (solved, sources) = match holder {
                _ if !seen.insert(holder) => continue,
                Holder::Value(value) if layer.is_wild(value) => return None,
                Holder::Memory(region) if layer.holds_wild(region) => return None,
                Holder::Value(value) => (layer.of_value[value], self.definitions.get(value.0)),
                Holder::Behind(set) => {
                    work.extend(layer.regions_in(set).map(Holder::Memory));
                    continue;
                }
                Holder::Memory(region) => {
                    work.extend(self.stored_to.get(region.0).iter().map(|&set| Holder::Stored(SetId(set))));
                    (layer.contents[region], &[][..])
                }
                Holder::Stored(set) => (SetId::UNKNOWN, self.stores[&set].as_slice()),
            };
            found.extend((solved != SetId::UNKNOWN).then_some(solved));
            self.followed.borrow_mut().extend(sources);
            for &id in sources {
                match self.constraints.all[id].form {
                    Form::Load { pointer, .. } if layer.is_wild(pointer) => return None,
                    Form::Load { pointer, .. } => work.extend(layer.set(pointer).map(Holder::Behind)),
                    Form::Copy { from, .. } | Form::Store { from, .. } => work.push(Holder::Value(from)),
                    _ => {}
                }
            }
        }
        found.sort_unstable();
        found.dedup();
        Some(found)
    }
}
