//! Lets `shared::conditions` read this solver's sets, and add to them.

use super::Andersen;
use crate::ir::constraints::{ObjectId, Role, ValueId};
use crate::solve::shared::conditions::Conditional;
use crate::solve::shared::graph::NodeId;
use crate::solve::shared::jumps::Locations;
use crate::solve::shared::points_to::{Place, RegionId};
use crate::solve::shared::sets::Bits;

impl Andersen<'_> {
    fn regions_in(&self, set: Bits) -> impl Iterator<Item = RegionId> {
        self.store.iter(set).map(|target| self.targets.region(self.targets.places[target as usize].region))
    }
}

impl Conditional for Andersen<'_> {
    fn node(&self, value: ValueId) -> NodeId {
        self.nodes[value]
    }

    fn holds(&mut self, _: Role, to: ValueId, from: ValueId) {
        self.graph.add_edge(self.nodes[from], self.nodes[to]);
    }

    fn regions(&mut self, set: Bits) -> (Bits, bool) {
        let is_external = self.external.is_some_and(|(_, target)| self.store.contains(set, target));
        let regions = Vec::from_iter(self.regions_in(set));
        regions.into_iter().for_each(|region| self.store.add_bit(region.0));
        (self.store.finish(), is_external)
    }

    fn escaped(&mut self) -> Bits {
        let escaped = RegionId::enumerate(&self.targets.objects).filter(|(_, object)| object.escaped);
        escaped.for_each(|(region, _)| self.store.add_bit(region.0));
        self.store.finish()
    }

    fn anywhere_in(&mut self, regions: Vec<RegionId>) -> Bits {
        regions.into_iter().for_each(|region| self.store.add_bit(self.targets.id(Place::anywhere(region))));
        self.merge_collapsed();
        self.store.finish()
    }
}

impl Locations for Andersen<'_> {
    fn locations(&mut self, value: ValueId) -> impl Iterator<Item = u32> {
        let set = self.graph.set_of(self.nodes[value]);
        Vec::from_iter(self.regions_in(set)).into_iter().map(|region| self.location_of(region.object()))
    }

    fn location_of(&mut self, object: ObjectId) -> u32 {
        let region = self.targets.region(RegionId::of(object));
        let object = region.object();
        let is_escaped_data = self.targets.objects[region].escaped && self.functions[object].is_none();
        self.constraints.external.filter(|_| is_escaped_data).map_or(object, |(_, external)| external).0
    }
}
