//! Under inclusion, the difference of two pointers does not carry their objects, but one object of its own.
//!
//! Lengths from many buffers meet in one counter. With their objects in it, the counter would seem to be the distance
//! between any two of those buffers. The objects come back only where they matter; see `conditions`.

use rustc_hash::FxHashMap;

use super::points_to::RegionId;
use super::solver_sets::SolverSets;
use crate::ir::constraints::{Constraints, Extent, Form, Lifetime, Move, ObjectId, Role, UNSIZED, ValueId, ValueKind};
use crate::ir::types::TypeId;

pub struct Distances {
    /// Those from here on stand for differences.
    pub first: ObjectId,
    /// For each, the value with the objects of its two pointers.
    pub ends: Vec<ValueId>,
}

impl Distances {
    pub fn split(original: &Constraints) -> (Constraints, Self) {
        let (mut constraints, mut ends, mut known) = (original.clone(), Vec::new(), FxHashMap::default());
        for (at, constraint) in original.all.iter().enumerate() {
            let Form::Copy { to, from, shift } = constraint.form else { continue };
            if shift.kind == Move::Distance && !original.values[to].pointer {
                let both = *known.entry(to).or_insert_with(|| {
                    let extent =
                        Extent { size: UNSIZED, read_only: true, lifetime: Lifetime::Static, ty: TypeId::NONE };
                    let object = ObjectId::push(&mut constraints.objects, extent);
                    constraints.add(Form::Address { to, object }, Role::Plain, constraint.origin);
                    ends.push(constraints.value(ValueKind::DATA));
                    ends[ends.len() - 1]
                });
                constraints.all[at].form = Form::Copy { to: both, from, shift };
            }
        }
        (constraints, Self { first: ObjectId::new(original.objects.len()), ends })
    }

    pub fn ends_of(&self, region: RegionId) -> Option<ValueId> {
        self.ends.get(region.0.checked_sub(self.first.0)? as usize).copied()
    }

    /// Takes these objects out of a result.
    pub fn remove(&self, found: &mut SolverSets) {
        found.sets.iter_mut().for_each(|set| set.retain(|place| place.region.0 < self.first.0));
        found.of_object.truncate(self.first.index());
        found.escaped.truncate(self.first.index());
        found.contents.truncate(self.first.index());
    }
}
