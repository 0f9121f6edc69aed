//! Under inclusion, gives each difference of two pointers an object of its own, in place of the objects of the two.
//!
//! ```c
//! total += a_end - a;
//! total += b_end - b;
//! p = a + total;
//! ```
//!
//! If `total` held both buffers, it would seem to be the distance from one to the other, and `p` could point into `b`.
//! So it holds two *difference objects*, each of which remembers its own two pointers. Nothing is lost: `conditions`
//! puts their objects back where a difference is used as an index or made a pointer.

use rustc_hash::FxHashMap;

use super::points_to::RegionId;
use super::solver_sets::SolverSets;
use crate::ir::constraints::{Constraints, Extent, Form, Lifetime, Move, ObjectId, Role, UNSIZED, ValueId, ValueKind};
use crate::ir::types::TypeId;

pub struct Distances {
    /// The first difference object. They come after all real objects.
    pub first: ObjectId,
    /// For each difference object, a value that has the objects of both its pointers.
    pub ends: Vec<ValueId>,
}

impl Distances {
    /// The same constraints, with difference objects.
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

    /// Takes the difference objects out of a result.
    pub fn remove(&self, found: &mut SolverSets) {
        found.sets.iter_mut().for_each(|set| set.retain(|place| place.region.0 < self.first.0));
        found.of_object.truncate(self.first.index());
        found.escaped.truncate(self.first.index());
        found.contents.truncate(self.first.index());
    }
}
