//! The result of the pass, and what the conditional statements ask of it.

use rustc_hash::FxHashMap;
use union_find::{QuickUnionUf, UnionBySize, UnionFind};

use super::kinship::Bond;
use super::library::Gift;
use super::sightings::Sightings;
use super::{Change, Pair, Solver};
use crate::collections::graph::Groups;
use crate::collections::ids::Span;
use crate::solve::field_sensitive::SolverSets;
use crate::solve::field_sensitive::conditions::Conditional;
use crate::solve::field_sensitive::graph::NodeId;
use crate::solve::field_sensitive::sets::Bits;
use crate::solve::jumps::Locations;
use crate::stage_data::constraints::{Among, Callee, Constraints, ObjectId, Role, Shift, SignatureId, ValueId};
use crate::stage_data::members::View;
use crate::stage_data::points_to::{Place, RegionId};
use crate::stage_data::types::{LeafId, TypeId};

/// Over the values of the constraints that were solved. The fields are those of `Members`.
pub struct Typed {
    pub objects: SolverSets,
    pub merged: Vec<u32>,
    pub links: Groups<u32>,
    pub known: Vec<View>,
    pub relayed: Option<(SignatureId, Vec<SignatureId>)>,
    pub of_value: Vec<u32>,
    pub sets: Vec<Vec<View>>,
}

impl Typed {
    /// Has each indirect call admit only the functions that were found for it.
    pub fn narrow_calls(&self, constraints: &mut Constraints) {
        let (alike, mut by_cause, mut by_content) =
            (constraints.alike_calls(), FxHashMap::default(), FxHashMap::default());
        let original = constraints.without_statements();
        for (call, like) in constraints.calls.iter_mut().zip(alike) {
            let Callee::Indirect(callee) = call.callee else { continue };
            call.among = *by_cause.entry((self.of_value[callee], like)).or_insert_with(|| {
                let views = &self.sets[self.of_value[callee] as usize];
                let known = views.contains(&View::Library).then_some(&self.known).into_iter().flatten();
                let found = views.iter().chain(known).copied().filter_map(View::function);
                let mut functions: Vec<SignatureId> = found.filter(|&it| original.admits(like, it)).collect();
                functions.sort_unstable();
                functions.dedup();
                let list = by_content.entry(functions);
                Among::Only(*list.or_insert_with_key(|it| Span::extend(&mut constraints.callees, it.clone())))
            });
        }
    }
}

impl Solver<'_> {
    /// The objects and the functions in two sets.
    fn objects_in(&self, objects: Bits, views: Bits) -> impl Iterator<Item = ObjectId> {
        let function = |view: View| self.constraints.signatures[view.function()?].object;
        self.store.iter(objects).map(ObjectId).chain(self.views_in(views).filter_map(function))
    }

    pub(super) fn finish(mut self, sightings: &Sightings) -> Typed {
        let (constraints, types) = (self.constraints, self.types);
        let (mut sets, mut known) = (Vec::new(), FxHashMap::default());
        let mut set_of = |solver: &mut Self, pair: Pair| {
            let (objects, views) = (solver.graph.set_of(pair.objects), solver.graph.set_of(pair.views));
            let functions = solver.change(views, Change::OnlyFunctions);
            *known.entry((objects, functions)).or_insert_with(|| {
                sets.push(solver.objects_in(objects, functions).map(|it| Place::anywhere(RegionId(it.0))).collect());
                sets.len() as u32 - 1
            })
        };
        let values: Vec<Pair> = (0..constraints.values.len()).map(|value| self.source(ValueId::new(value))).collect();
        let of_value = values.iter().map(|&pair| set_of(&mut self, pair)).collect();
        let cells_of = |solver: &Self, ty: TypeId| -> Vec<Pair> {
            types.all_leaves(ty).into_iter().filter_map(|leaf| solver.cells.of_leaf(leaf.id)).collect()
        };
        let any_member =
            self.union((1..types.leaf_count).filter_map(|leaf| self.cells.of_leaf(LeafId(leaf))).collect());
        let mut contents = Vec::new();
        for (object, extent) in ObjectId::enumerate(&constraints.objects) {
            let members = match sightings.of(object) {
                Some(seen) => seen.iter().flat_map(|&ty| cells_of(&self, ty)).collect(),
                None if extent.ty != TypeId::NONE && !types.is_literal(extent.ty) => cells_of(&self, extent.ty),
                None => vec![any_member],
            };
            let cells = members.into_iter().chain(self.cells.of_object(object));
            contents.push(cells.map(|cell| set_of(&mut self, cell)).collect());
        }
        let of_object = (0..constraints.objects.len()).map(RegionId::new).collect();
        let objects = SolverSets { of_value, sets, of_object, escaped: self.library.escaped.clone(), contents };

        let (mut sets, mut numbers) = (Vec::new(), FxHashMap::default());
        let of_value = (values.iter())
            .map(|pair| {
                *numbers.entry(self.graph.set_of(pair.views)).or_insert_with_key(|&set| {
                    sets.push(self.views_in(set).collect());
                    sets.len() as u32 - 1
                })
            })
            .collect();
        let [known, relayed] = [self.library.known, self.library.gifts[Gift::Relayed as usize]].map(|pair| {
            let views = self.graph.set_of(pair.views);
            self.views_in(views).collect::<Vec<View>>()
        });
        let (merged, links) = self.bonds();
        let relayed = self
            .unseen()
            .and_then(View::function)
            .map(|unseen| (unseen, relayed.into_iter().filter_map(View::function).collect()));
        Typed { objects, merged, links, known, relayed, of_value, sets }
    }

    /// New nodes with all that these have.
    fn union(&mut self, pairs: Vec<Pair>) -> Pair {
        let all = super::new_pair(&mut self.graph);
        for side in [|pair: Pair| pair.objects, |pair: Pair| pair.views] {
            pairs.iter().for_each(|&pair| self.store.add_set(self.graph.set_of(side(pair))));
            self.graph.nodes[side(all)].set = self.store.finish();
        }
        all
    }

    fn bonds(&self) -> (Vec<u32>, Groups<u32>) {
        let leaves = self.types.leaf_count as usize;
        let is_merge = |&&(a, _, bond): &&(LeafId, LeafId, Bond)| bond == Bond::Merge && a != LeafId::RAW;
        let mut classes = QuickUnionUf::<UnionBySize>::new(leaves);
        for &(a, b, _) in self.cells.bonds.iter().filter(is_merge) {
            classes.union(a.index(), b.index());
        }
        let merged: Vec<u32> = (0..leaves).map(|leaf| classes.find(leaf) as u32).collect();
        let links = self.cells.bonds.iter().flat_map(|&(a, b, _)| [(merged[a], merged[b]), (merged[b], merged[a])]);
        let links = Groups::new(leaves, links);
        (merged, links)
    }
}

impl Conditional for Solver<'_> {
    fn node(&self, value: ValueId) -> NodeId {
        self.source(value).objects
    }

    fn holds(&mut self, role: Role, to: ValueId, from: ValueId) {
        if role == Role::Jump {
            self.send(self.source(to).views, self.unseen());
        } else {
            self.copy(to, from, Shift::NONE);
        }
    }

    fn regions(&self, set: Bits) -> (Vec<RegionId>, bool) {
        (
            self.store.iter(set).map(RegionId).collect(),
            self.library.object.is_some_and(|it| self.store.contains(set, it.0)),
        )
    }

    fn has_escaped(&self, region: RegionId) -> bool {
        self.library.escaped[region]
    }

    fn anywhere_in(&mut self, regions: Vec<RegionId>) -> Bits {
        regions.into_iter().for_each(|region| self.store.add_bit(region.0));
        self.store.finish()
    }
}

impl Locations for Solver<'_> {
    fn locations(&mut self, value: ValueId) -> impl Iterator<Item = u32> {
        let Pair { objects, views } = self.source(value);
        let (objects, views) = (self.graph.set_of(objects), self.graph.set_of(views));
        // A variable that is declared as a struct is no code, unless the program sees to that.
        let may_run = |object: &ObjectId| {
            self.constraints.objects[*object].ty == TypeId::NONE || self.constraints.executable_data
        };
        self.objects_in(objects, views)
            .filter(may_run)
            .collect::<Vec<_>>()
            .into_iter()
            .map(|object| self.location_of(object))
    }

    fn location_of(&mut self, object: ObjectId) -> u32 {
        let is_escaped_data = self.library.escaped[object] && self.functions[object].is_none();
        self.library.object.filter(|_| is_escaped_data).unwrap_or(object).0
    }
}
