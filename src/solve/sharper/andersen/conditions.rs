//! The conditional statements under inclusion. They are looked at whenever all else is solved.

use rustc_hash::FxHashMap;

use super::{Andersen, node};
use crate::form::constraints::{Constraints, ObjectId, Role, Rule, StatementId, ValueId};
use crate::form::points_to::{Place, RegionId};
use crate::solve::demand::MAX_ROUNDS;
use crate::solve::jumps::{Jumps, Locations};
use crate::solve::sharper::sets::{Bits, EMPTY};

pub struct Conditions {
    jumps: Jumps,
    /// The result and the index of each `Index` statement.
    indices: Vec<(ValueId, ValueId)>,
    rounds: u32,
}

impl Conditions {
    pub fn new(constraints: &Constraints) -> Self {
        let (mut jumps, mut indices) = (Jumps::default(), Vec::new());
        for (id, statement) in StatementId::enumerate(&constraints.statements) {
            match (statement.role, statement.rule) {
                (Role::Jump, _) => jumps.waiting.push(id),
                (Role::Index, Rule::Copy { to, from, .. }) => indices.push((to, from)),
                _ => {}
            }
        }
        Self { jumps, indices, rounds: 0 }
    }

    /// Gives whether the solver has more to do.
    pub fn apply(&mut self, solver: &mut Andersen<'_>) -> bool {
        let constraints = solver.constraints;
        self.rounds += 1;
        let due = if self.rounds <= MAX_ROUNDS {
            self.jumps.due(constraints, solver)
        } else {
            std::mem::take(&mut self.jumps.waiting)
        };
        for &id in &due {
            if let Rule::Copy { to, from, .. } = constraints.statements[id].rule {
                solver.graph.add_edge(node(from), node(to));
            }
        }
        let (mut known, mut moved) = (FxHashMap::default(), false);
        for &(result, index) in &self.indices {
            let sets = [result, index].map(|value| solver.set_of(value));
            let new = *known.entry(sets).or_insert_with(|| solver.destinations(sets));
            solver.graph.send(node(result), new);
            moved |= new != EMPTY;
        }
        solver.merge_collapsed();
        moved || !due.is_empty()
    }
}

impl Andersen<'_> {
    fn set_of(&mut self, value: ValueId) -> Bits {
        let id = self.graph.find(node(value));
        self.graph.nodes[id].set
    }

    fn places(&self, set: Bits) -> impl Iterator<Item = Place> {
        self.store.iter(set).map(|target| self.targets.places[target as usize])
    }

    /// The new places that an index takes a pointer to. An index that is made of pointers has their objects; if the
    /// pointer is in one of those, it may end up in any other.
    fn destinations(&mut self, [pointer, index]: [Bits; 2]) -> Bits {
        let regions = |set: Bits| {
            let mut regions: Vec<RegionId> = self.places(set).map(|place| place.region).collect();
            regions.sort_unstable();
            regions.dedup();
            regions
        };
        let (here, there) = (regions(pointer), regions(index));
        let has = |regions: &[RegionId], set: Bits, region: RegionId| {
            let is_external = self.external.is_some_and(|(_, target)| self.store.contains(set, target));
            regions.binary_search(&region).is_ok() || (is_external && self.targets.objects[region].escaped)
        };
        if !here.iter().any(|&region| has(&there, index, region))
            && !there.iter().any(|&region| has(&here, pointer, region))
        {
            return EMPTY;
        }
        let new: Vec<RegionId> = there.into_iter().filter(|&region| !has(&here, pointer, region)).collect();
        new.into_iter().for_each(|region| self.store.add_bit(self.targets.id(Place::anywhere(region))));
        self.store.finish()
    }
}

impl Locations for Andersen<'_> {
    fn locations(&mut self, value: ValueId) -> impl Iterator<Item = u32> {
        let set = self.set_of(value);
        let objects: Vec<ObjectId> = self.places(set).map(|place| ObjectId(place.region.0)).collect();
        objects.into_iter().map(|object| self.location_of(object))
    }

    fn location_of(&mut self, object: ObjectId) -> u32 {
        let is_escaped_data = self.targets.objects[object].escaped && self.functions[object].is_none();
        self.constraints.external.filter(|_| is_escaped_data).map_or(object, |(_, external)| external).0
    }
}
