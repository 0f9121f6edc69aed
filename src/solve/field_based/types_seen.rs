//! Keeps the struct types that each block is used as: the rules *use*, *alike* and *meet*.
//!
//! ```c
//! struct circle *c = malloc(sizeof *c);
//! ((struct shape *)c)->draw = f;    /* the block is used as both, so `circle.draw` and `shape.draw` get a bond */
//! ```
//!
//! New types are taken in whenever all else is solved. They add bonds and loose cells, so solving goes on until no
//! block gets another.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::cells::Port;
use super::kinship::Bond;
use super::result::sightings::{ByLane, Seen, Sightings, TypeSet};
use super::result::views::{Block, BlockId, Lane, Space, Word};
use super::{Solver, Use};
use crate::ir::constraints::ObjectId;
use crate::ir::types::{LeafId, TypeId, Types};
use crate::solve::shared::graph::NodeId;
use crate::solve::shared::sets::{Bits, Mask, ones};
use crate::support::collections::ids::{IdVec, id_vec};

/// How a block is used as a struct.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Sight {
    /// The block itself is used as the struct.
    Whole,
    /// A slice that a pool cuts from the block is used as the struct.
    InSlice,
}

/// The blocks of `to` get the types of the blocks of `from`.
struct Transfer {
    to: NodeId,
    from: NodeId,
    kind: Kind,
    /// The hub that `to` was last connected to; see `Solver::transfer`.
    hub: Option<NodeId>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Kind {
    Copy,
    /// A slice from a cursor gets the types of its pool, but not those of the pool's other slices.
    PoolToSlice,
    /// A pool gets the types of a slice, as [`Sight::InSlice`].
    SliceToPool,
}

pub struct TypesSeen {
    pub sightings: Sightings,
    /// For each type and [`Sight`], the node that collects the views which are used so.
    pub blocks: IdVec<TypeId, [Option<NodeId>; 2]>,
    /// The nodes that `Solver::around` has made.
    pub around: IdVec<TypeId, Option<NodeId>>,
    /// The blocks that have got a new type since `meet_types` last ran.
    changed: Mask,
    /// The members with a new type, and that type.
    new_members: Vec<(LeafId, TypeId)>,
    /// For each type, the types that the rule *meet* has been applied to it with.
    met: Vec<TypeSet>,
    /// The pairs that have met through a pointer from unseen code.
    met_unseen: FxHashSet<(usize, usize)>,
    transfers: Vec<Transfer>,
    known_transfers: FxHashSet<(NodeId, NodeId, Kind)>,
    /// The hubs that `Solver::transfer` has made.
    hubs: FxHashMap<(TypeSet, Sight), Option<NodeId>>,
}

/// Which blocks of a set contribute their types. The `Writable` ones leave out read-only objects, for a store.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Among {
    All,
    /// All but functions and unseen code. The types of unseen code's view are dealt with in `meet_types`.
    Own,
    OwnAndWritable,
    Writable,
}

/// Caches the types of sets, and of their words. It is valid until some block gets a new type.
#[derive(Default)]
pub struct Lookup {
    words: FxHashMap<Word, Option<TypeSet>>,
    sets: FxHashMap<(Bits, Among), Option<Rc<ByLane>>>,
}

impl TypesSeen {
    pub fn new(space: Space, types: &Types) -> Self {
        let (sightings, count) = (Sightings::new(space, types.all.len()), types.all.len());
        let met = vec![sightings.no_types(); count];
        let (changed, new_members, transfers, known_transfers, hubs) = Default::default();
        Self {
            sightings,
            blocks: id_vec![[None; 2]; count],
            around: id_vec![None; count],
            changed,
            new_members,
            met,
            met_unseen: FxHashSet::default(),
            transfers,
            known_transfers,
            hubs,
        }
    }

    fn add_transfer(&mut self, to: NodeId, from: NodeId, kind: Kind) {
        if self.known_transfers.insert((to, from, kind)) {
            self.transfers.push(Transfer { to, from, kind, hub: None });
        }
    }

    pub fn add_copy(&mut self, to: NodeId, from: NodeId) {
        self.add_transfer(to, from, Kind::Copy);
    }

    pub fn add_cut(&mut self, slice: NodeId, pool: NodeId, by_cursor: bool) {
        if by_cursor {
            self.add_transfer(slice, pool, Kind::PoolToSlice);
        }
        self.add_transfer(pool, slice, Kind::SliceToPool);
    }
}

impl Solver<'_> {
    /// The node that collects the views which are used as a `ty`. Sending a view there records that type for its block.
    pub(super) fn blocks_used_as(&mut self, sight: Sight, ty: TypeId) -> NodeId {
        self.seen.blocks[ty][sight as usize].unwrap_or_else(|| {
            let node = self.graph.add_node();
            self.watch(node, Use::Sight(sight, ty));
            *self.seen.blocks[ty][sight as usize].insert(node)
        })
    }

    pub(super) fn declare_variables(&mut self) {
        for (object, extent) in ObjectId::enumerate(&self.constraints.objects).filter(|(_, it)| it.ty != TypeId::NONE) {
            let blocks = self.blocks_used_as(Sight::Whole, extent.ty);
            self.send(blocks, Block::Object(object), Lane::Start);
        }
    }

    /// Records that the blocks of `views` are used as a `ty`.
    pub(super) fn sight(&mut self, views: Bits, sight: Sight, ty: TypeId) {
        let seen = &mut self.seen;
        let words =
            self.store.words(views).iter().map(|&(index, bits)| (index, bits & !self.masks.functions.word(index)));
        for (block, lane) in words.flat_map(|word| self.space.views(word)) {
            if sight == Sight::InSlice {
                if !seen.sightings.of_mut(block).in_slices.put(ty.index()) {
                    seen.changed.insert(block.0);
                }
            } else if lane != Lane::Sliced {
                let Seen { all, inside, .. } = seen.sightings.of_mut(block);
                let is_new = !all.put(ty.index());
                if (lane != Lane::Start && !inside.put(ty.index())) || is_new {
                    seen.changed.insert(block.0);
                }
                seen.new_members.extend((is_new && block.0 < self.space.first_slice).then_some((LeafId(block.0), ty)));
            }
        }
    }

    /// The types that the blocks in a set, or their slices, are used as, by the lane of the view. None if there are
    /// none.
    pub(super) fn types_of(&self, set: Bits, among: Among, lookup: &mut Lookup) -> Option<Rc<ByLane>> {
        let (space, sightings) = (self.space, &self.seen.sightings);
        let found = lookup.sets.entry((set, among)).or_insert_with(|| {
            let mut found = None;
            for &(index, mut bits) in self.store.words(set) {
                let (lane, within) = space.split(index);
                bits &= if matches!(among, Among::Own | Among::OwnAndWritable) {
                    !self.masks.callable.word(index)
                } else {
                    !0
                };
                bits &= if matches!(among, Among::Writable | Among::OwnAndWritable) {
                    !self.masks.read_only.word(within)
                } else {
                    !0
                };
                if let Some(types) =
                    lookup.words.entry((index, bits)).or_insert_with_key(|&word| sightings.in_word(word))
                {
                    found.get_or_insert_with(|| [(); 2].map(|()| sightings.no_types()))[lane as usize]
                        .union_with(types);
                }
            }
            found.map(Rc::new)
        });
        found.clone()
    }

    /// Applies the rules that depend on the types of blocks: passes types along copies and cuts, adds bonds, and
    /// connects each access to its loose cells. Gives whether that added anything.
    pub(super) fn follow_types(&mut self) -> bool {
        let (mut lookup, before) =
            (std::mem::take(&mut self.memo.types), self.graph.nodes.len() + self.cells.bonds.len());
        if !self.seen.changed.is_empty() {
            lookup = Lookup::default();
        }
        let mut has_news = false;
        let mut transfers = std::mem::take(&mut self.seen.transfers);
        let mut by_set = FxHashMap::default();
        for transfer in &mut transfers {
            let (set, kind) = (self.graph.set_of(transfer.from), transfer.kind);
            let hub = *by_set.entry((set, kind)).or_insert_with(|| self.transfer(set, kind, &mut lookup));
            if std::mem::replace(&mut transfer.hub, hub) != hub {
                has_news = true;
                self.graph.connect(hub, transfer.to, false);
            }
        }
        self.seen.transfers = transfers;
        self.meet_types(&mut lookup);
        let known = self.library.map(|library| library.known);
        let mut hubs = FxHashMap::default();
        for at in 0..self.cells.accesses.len() {
            let super::cells::Access { pointer, shape, value, by_types } = self.cells.accesses[at];
            let among = match (Some(pointer) == known, matches!(shape.port, Port::Write | Port::Unseen)) {
                (true, false) => Among::All,
                (true, true) => Among::Writable,
                (false, false) => Among::Own,
                (false, true) => Among::OwnAndWritable,
            };
            let set = self.graph.set_of(pointer);
            let hub = *hubs.entry((set, among, shape)).or_insert_with(|| {
                let types = self.types_of(set, among, &mut lookup)?;
                self.cells_by_types((*types).clone(), shape)
            });
            if hub != by_types {
                (self.cells.accesses[at].by_types, has_news) = (hub, true);
                self.graph.connect(hub, value, shape.reads());
            }
        }
        self.memo.types = lookup;
        has_news || before != self.graph.nodes.len() + self.cells.bonds.len()
    }

    /// A hub that leads to [`Self::blocks_used_as`] for each type that a transfer passes on. `set` is that of its
    /// source. An edge from its target to the hub then gives the target's blocks all those types.
    fn transfer(&mut self, set: Bits, kind: Kind, lookup: &mut Lookup) -> Option<NodeId> {
        let mut types = self.seen.sightings.no_types();
        if kind == Kind::PoolToSlice {
            let own =
                self.store.words(set).iter().map(|&(index, bits)| (index, bits & !self.masks.callable.word(index)));
            let blocks =
                own.flat_map(|word| self.space.views(word)).filter_map(|(block, _)| self.seen.sightings.of(block));
            blocks.for_each(|seen| types.union_with(&seen.all));
        } else {
            self.types_of(set, Among::Own, lookup)
                .iter()
                .flat_map(|it| it.iter())
                .for_each(|own| types.union_with(own));
            // A member that is a struct has that type.
            let parts =
                self.members_in(set).map(|member| self.layouts.types.element(self.layouts.types.owner(member).1.ty));
            types.extend(parts.filter(|&ty| self.layouts.types.scalar(ty).is_none()).map(TypeId::index));
        }
        let key = (types, if kind == Kind::SliceToPool { Sight::InSlice } else { Sight::Whole });
        if let Some(&hub) = self.seen.hubs.get(&key) {
            return hub;
        }
        let nodes = key.0.ones().map(|ty| self.blocks_used_as(key.1, TypeId::new(ty))).collect();
        let hub = self.graph.hub(nodes, false);
        *self.seen.hubs.entry(key).or_insert(hub)
    }

    /// Bonds the members of the structs that share a block.
    fn meet_types(&mut self, lookup: &mut Lookup) {
        let unseen = self.library.map(|library| self.space.id(Block::Object(library.object)));
        let changed = std::mem::take(&mut self.seen.changed);
        let blocks = (0..self.space.words).flat_map(|index| ones((index, changed.word(index)))).map(BlockId);
        let mut distinct = FxHashSet::default();
        let seen = blocks.filter(|&block| Some(block) != unseen).filter_map(|block| self.seen.sightings.of(block));
        let groups: Vec<[TypeSet; 3]> = seen
            .filter(|it| distinct.insert((&it.all, &it.inside, &it.in_slices)))
            .map(|it| [it.all.clone(), it.inside.clone(), it.in_slices.clone()])
            .collect();
        for [all, inside, in_slices] in groups {
            self.meet(&all, &(&all | &in_slices));
            // What is used inside a block may be a struct that is nested there.
            self.meet(&inside, &self.with_nested(&all));
        }
        let mut bonds = Vec::new();
        for (member, ty) in std::mem::take(&mut self.seen.new_members) {
            self.kinship.meet_member(member, ty, &mut bonds);
        }
        self.bond(bonds);
        // What comes from unseen code may be any block that it knows.
        if let Some((library, own)) = self.library.zip(unseen.and_then(|block| self.seen.sightings.of(block))) {
            let (own, mut all, known) =
                (own.all.clone(), self.seen.sightings.no_types(), self.graph.set_of(library.known));
            self.types_of(known, Among::All, lookup)
                .iter()
                .flat_map(|it| it.iter())
                .for_each(|types| all.union_with(types));
            let (known, mut bonds) = (self.with_nested(&all), Vec::new());
            for (a, b) in own.ones().flat_map(|a| known.ones().map(move |b| (a.min(b), a.max(b)))) {
                if self.seen.met_unseen.insert((a, b)) {
                    self.kinship.meet(TypeId::new(a), TypeId::new(b), &mut bonds);
                }
            }
            self.bond(bonds.into_iter().map(|(a, b, _)| (a, b, Bond::Unseen)).collect());
        }
    }

    fn with_nested(&self, types: &TypeSet) -> TypeSet {
        let mut all = types.clone();
        types.ones().for_each(|ty| self.kinship.nested(TypeId::new(ty), &mut |inner| all.insert(inner.index())));
        all
    }

    fn meet(&mut self, ours: &TypeSet, theirs: &TypeSet) {
        let (met, mut bonds) = (&mut self.seen.met, Vec::new());
        for a in ours.ones() {
            for b in theirs.difference(&met[a]).collect::<Vec<_>>() {
                met[a].insert(b);
                met[b].insert(a);
                self.kinship.meet(TypeId::new(a.min(b)), TypeId::new(a.max(b)), &mut bonds);
            }
        }
        self.bond(bonds);
    }
}
