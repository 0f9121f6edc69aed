//! Turns the solved graph into the result: the views of each value, and the objects behind them.
//!
//! A view of a member names no object. So a value that is defined only as `&p->m` gets the objects of `p`. Any other
//! value with that view gets all objects that are used as the member's struct.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use union_find::{QuickUnionUf, UnionBySize, UnionFind};

use super::Solver;
use super::cells::Cell;
use super::kinship::Bond;
use super::result::views::Block;
use super::result::{Loaded, Memory, Unseen, Views, reach};
use super::types_seen::{Among, Lookup, Sight};
use crate::ir::constraints::{Form, Move, ObjectId, ValueId};
use crate::ir::types::{LeafId, TypeId};
use crate::solve::shared::definitions::Definitions;
use crate::solve::shared::graph::NodeId;
use crate::solve::shared::points_to::{Place, RegionId};
use crate::solve::shared::sets::{Bits, EMPTY};
use crate::solve::shared::solver_sets::{SolverSets, Stored};
use crate::support::collections::graph::Groups;
use crate::support::collections::ids::{IdVec, id_vec};

/// The result, for the values of the constraints that were solved, in which each clone has values of its own.
pub struct Typed {
    /// The objects that each value may point to, without offsets.
    pub objects: SolverSets,
    pub memory: Memory,
    /// Indices into `sets`.
    pub of_value: IdVec<ValueId, u32>,
    pub sets: Vec<Views>,
}

/// Turns sets of views into sets of objects, whose bits are `ObjectId`s.
#[derive(Default)]
struct Objects {
    /// The objects that may contain a struct of each type.
    of_type: IdVec<TypeId, Bits>,
    /// The set of objects for each set of views.
    of_views: FxHashMap<Bits, Bits>,
    /// The index in `sets` of each set of objects.
    numbers: FxHashMap<Bits, u32>,
    sets: Vec<Vec<Place>>,
}

/// The distinct sets of views, each with what the code shows of its pointer.
#[derive(Default)]
struct Numbered<'p> {
    sets: Vec<Views>,
    numbers: FxHashMap<(Bits, &'p [reach::Place]), u32>,
    lookup: Lookup,
}

impl Solver<'_> {
    /// The structs that the members among `views` belong to.
    fn owners(&self, views: Bits) -> Vec<TypeId> {
        let mut owners: Vec<TypeId> = self.members_in(views).map(|member| self.layouts.types.owner(member).0).collect();
        owners.sort_unstable();
        owners.dedup();
        owners
    }

    /// The objects that some views name, and those that their members lie in.
    fn objects_in(&mut self, views: Bits, of_type: &IdVec<TypeId, Bits>) -> Bits {
        let mut around: Vec<Bits> = self.owners(views).into_iter().map(|ty| of_type[ty]).collect();
        around.sort_unstable();
        around.dedup();
        around.into_iter().for_each(|objects| self.store.add_set(objects));
        for at in 0..self.store.words(views).len() {
            let (index, bits) = self.store.words(views)[at];
            if let Some(index) = self.space.split(index).1.checked_sub(self.space.first_object / 64) {
                self.store.add_word((index, bits));
            }
        }
        self.store.finish()
    }

    /// For each struct, the objects that are used as it, or that have a member which is.
    fn objects_of_types(&mut self) -> IdVec<TypeId, Bits> {
        let blocks = self.seen.blocks.iter().map(|nodes| nodes[Sight::Whole as usize]).collect::<Vec<_>>();
        let blocks: Vec<Bits> =
            blocks.into_iter().map(|node| node.map_or(EMPTY, |node| self.graph.set_of(node))).collect();
        let mut of_type = id_vec![EMPTY; blocks.len()];
        loop {
            let (before, mut known) = (of_type.clone(), FxHashMap::default());
            // A struct has a higher id than those nested in it, so this order takes outer structs first.
            for ty in (0..blocks.len()).rev().filter(|&ty| blocks[ty] != EMPTY) {
                let found = *known.entry(blocks[ty]).or_insert_with(|| self.objects_in(blocks[ty], &of_type));
                of_type[ty] = self.store.union(of_type[ty], found);
            }
            if before == of_type {
                return of_type;
            }
        }
    }

    /// The index in `objects.sets` of the objects behind some views.
    fn number(&mut self, views: Bits, objects: &mut Objects) -> u32 {
        let set = *objects.of_views.entry(views).or_insert_with(|| self.objects_in(views, &objects.of_type));
        *objects.numbers.entry(set).or_insert_with(|| {
            objects.sets.push(self.store.iter(set).map(|object| Place::anywhere(RegionId(object))).collect());
            objects.sets.len() as u32 - 1
        })
    }

    /// The objects of each value and of each object's contents. `known` has the views that unseen code knows. The
    /// `sets` of the result are left empty: its indices refer to `objects.sets`, which still grows.
    fn object_sets(&mut self, known: Bits, objects: &mut Objects) -> SolverSets {
        let (constraints, types) = (self.constraints, self.layouts.types);
        let mut of_value = id_vec![None; constraints.values.len()];
        // The address of a member lies in the objects of the pointer that it is selected from.
        let Definitions { only, is_indexed, order } = Definitions::new(constraints);
        for value in order {
            if let Some(Form::Copy { from, shift, .. }) = only[value]
                && !is_indexed[value]
                && (shift.ty != TypeId::NONE || !constraints.values[from].number)
                && shift.kind != Move::Distance
            {
                let source = self.graph.set_of(self.nodes[from]);
                of_value[value] = of_value[from].or_else(|| Some(self.number(source, objects)));
            }
        }
        let of_value = (0..of_value.len()).map(|value| {
            let views = self.graph.set_of(self.nodes[value]);
            of_value[value].unwrap_or_else(|| self.number(views, objects))
        });
        let of_value = of_value.collect();
        let (mut by_types, mut contents) = (FxHashMap::default(), IdVec::new());
        for object in (0..constraints.objects.len()).map(ObjectId::new) {
            let seen =
                self.seen.sightings.of(self.space.id(Block::Object(object))).map(|seen| &seen.all | &seen.in_slices);
            let members = seen.map(|seen| {
                *by_types.entry(seen).or_insert_with_key(|seen| {
                    let leaves = seen.ones().flat_map(|ty| types.all_leaves(TypeId::new(ty)));
                    let mut sets: Vec<Bits> =
                        leaves.filter_map(|leaf| Some(self.graph.set_of(self.cells.leaves[leaf.id]?.read))).collect();
                    sets.sort_unstable();
                    sets.dedup();
                    sets.into_iter().for_each(|set| self.store.add_set(set));
                    self.store.finish()
                })
            });
            let own = self.cells.objects[object].map(|cell| self.graph.set_of(cell.read));
            let stored = |views: Bits| Stored::anywhere(RegionId::of(object), self.number(views, objects));
            contents.push(members.into_iter().chain(own).map(stored).collect());
        }
        let (known, mut escaped) =
            (self.objects_in(known, &objects.of_type), id_vec![false; constraints.objects.len()]);
        self.store.iter(known).for_each(|object| escaped[object as usize] = true);
        let of_object = (0..constraints.objects.len()).map(RegionId::new).collect();
        SolverSets { of_value, sets: Vec::new(), of_object, escaped, contents, joined: 0 }
    }

    pub fn finish(mut self) -> Typed {
        let known = self.library.map_or(EMPTY, |library| self.graph.set_of(library.known));
        let mut objects = Objects { of_type: self.objects_of_types(), ..Objects::default() };
        let (found, mut numbered) = (self.object_sets(known, &mut objects), Numbered::default());
        let of_value = (0..self.constraints.values.len()).map(|value| {
            let views = self.graph.set_of(self.nodes[value]);
            self.number_views(views, self.steps.places.get(value as u32), &mut numbered)
        });
        let (of_value, (merged, links)) = (of_value.collect(), self.bonds());
        let read = |cell: &Option<Cell>| cell.map(|cell| cell.read);
        let leaves: IdVec<LeafId, _> = self.cells.leaves.iter().map(read).collect();
        let mut own: IdVec<ObjectId, _> = self.cells.objects.iter().map(read).collect();
        self.library.into_iter().for_each(|library| own[library.object] = Some(library.anything));
        let mut loaded = |cell: Option<NodeId>| {
            let views = Some(self.graph.set_of(cell?)).filter(|&views| views != EMPTY)?;
            Some(Loaded {
                views: self.number_views(views, &[], &mut numbered),
                objects: self.number(views, &mut objects),
            })
        };
        let in_leaves = leaves.into_iter().map(&mut loaded).collect();
        let in_objects = own.into_iter().map(loaded).collect();
        let memory = Memory {
            types: Arc::clone(self.constraints.types.as_ref().expect("the pass runs only where there are types")),
            word: self.layouts.word,
            in_leaves,
            in_objects,
            merged,
            links,
            functions: (0..self.space.blocks()).filter(|&block| self.masks.functions.has(block as u32)).collect(),
            library: self.library.map(|it| {
                let reach = [known, self.graph.set_of(it.arguments)].map(|set| self.store.words(set).to_vec());
                Unseen { block: self.space.id(Block::Object(it.object)), reach }
            }),
            sightings: self.seen.sightings,
        };
        Typed { objects: SolverSets { sets: objects.sets, ..found }, memory, of_value, sets: numbered.sets }
    }

    /// The index in `numbered.sets` of these views with these places.
    fn number_views<'p>(&self, set: Bits, places: &'p [reach::Place], numbered: &mut Numbered<'p>) -> u32 {
        let Numbered { sets, numbers, lookup } = numbered;
        *numbers.entry((set, places)).or_insert_with(|| {
            let functions = self.sorted_functions(set);
            let types = self.types_of(set, Among::Own, lookup).map(|types| (*types).clone()).unwrap_or_default();
            sets.push(Views { words: self.store.words(set).to_vec(), functions, types, places: places.to_vec() });
            sets.len() as u32 - 1
        })
    }

    /// Gives [`Memory::merged`] and [`Memory::links`].
    fn bonds(&self) -> (IdVec<LeafId, u32>, Groups<u32>) {
        let leaves = self.layouts.types.leaf_count as usize;
        let mut bonds = Vec::from_iter(self.cells.bonds.iter().copied());
        bonds.sort_unstable();
        let mut classes = QuickUnionUf::<UnionBySize>::new(leaves);
        for &(a, b, ..) in bonds.iter().filter(|bond| bond.2 == Bond::Merge) {
            classes.union(a.index(), b.index());
        }
        let merged: IdVec<LeafId, u32> = (0..leaves).map(|leaf| classes.find(leaf) as u32).collect();
        let links = bonds.iter().flat_map(|&(a, b, ..)| [(merged[a], merged[b]), (merged[b], merged[a])]);
        let links = Groups::new(leaves, links);
        (merged, links)
    }
}
