//! What the pointers that are stored in an object may point to, and the same backwards.

use rustc_hash::FxHashMap;

use super::reach::Reach;
use super::solved::Solved;
use crate::ir::constraints::{Form, ObjectId, Role, ValueId};
use crate::solve::shared::points_to::{PointsTo, SetId};

/// The values that are stored into each local which the sharper analyses follow value by value. Its memory has none.
pub struct Contents(FxHashMap<ObjectId, Vec<ValueId>>);

impl Contents {
    pub fn new(Solved { program, .. }: &Solved) -> Self {
        let (mut slots, mut stored) =
            (FxHashMap::<ValueId, Vec<ValueId>>::default(), FxHashMap::<_, Vec<_>>::default());
        for constraint in program.constraints.all.iter().filter(|it| it.role == Role::Slot) {
            if let Form::Store { pointer, from, .. } = constraint.form {
                slots.entry(pointer).or_default().push(from);
            }
        }
        for constraint in &program.constraints.all {
            if let Form::Address { to, object } = constraint.form
                && let Some(values) = slots.get(&to)
            {
                stored.entry(object).or_default().extend(values);
            }
        }
        Self(stored)
    }

    fn sets(&self, layer: &PointsTo, object: ObjectId) -> Vec<SetId> {
        let held = layer.regions.get(object.0).iter().map(|&region| layer.contents[region]);
        let stored = self.0.get(&object).into_iter().flatten().map(|&value| layer.of_value[value]);
        held.chain(stored).chain(layer.has_wild_store.then_some(SetId::WILD)).collect()
    }

    pub fn of<'a>(&self, solved: &'a Solved, object: ObjectId) -> Reach<'a> {
        Reach::of_sets(&solved.solution, |layer| self.sets(layer, object))
    }

    /// The objects that may hold the address of this one. Memory that no address ever gets into is none of them.
    pub fn holders(&self, solved: &Solved, object: ObjectId) -> Vec<ObjectId> {
        let Solved { program, solution, .. } = solved;
        let classes = solution.layers().last().expect("the classes are a layer");
        let may_hold = |&holder: &ObjectId| {
            let has_it =
                |&set: &SetId| set == SetId::WILD || set.known().is_some_and(|it| classes.has_object(it, object));
            self.sets(classes, holder).iter().any(has_it) && self.of(solved, holder).may_be(object)
        };
        (0..program.objects.len()).map(ObjectId::new).filter(may_hold).collect()
    }
}
