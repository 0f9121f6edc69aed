//! The memory, and the rules *load*, *store* and *loose*. There is a cell for each leaf of each struct type, and one
//! for all else in each object.
//!
//! ```c
//! p->next = q;        /* named: the view `node.next` is the cell */
//! *(void **)p = q;    /* loose: the first leaf of every type that a block of `p` is used as */
//! ```

use rustc_hash::{FxHashMap, FxHashSet};

use super::kinship::{Bond, Bonds};
use super::result::sightings::ByLane;
use super::result::views::{Block, Lane, Word};
use super::steps::Change;
use super::{Solver, Use};
use crate::ir::constraints::{Constraints, ObjectId};
use crate::ir::types::{LeafId, TypeId, Types};
use crate::solve::shared::graph::NodeId;
use crate::solve::shared::sets::Bits;
use crate::support::collections::ids::{IdVec, id_vec};

/// The kind of an access.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Port {
    Read,
    Write,
    /// A write that also reaches read-only memory.
    Initialize,
    /// A write by unseen code. It skips unseen code's own object, and in other objects a `Passed` read does not see it.
    Unseen,
    /// A read by unseen code of the arguments that the program has put in an array or a `va_list`.
    Passed,
}

/// Accesses of one shape reach the same cells through the same views.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Shape {
    pub port: Port,
    pub size: u32,
}

impl Shape {
    pub fn load(size: u32) -> Self {
        Self { port: Port::Read, size }
    }

    pub fn store(size: u32, initializes: bool) -> Self {
        Self { port: if initializes { Port::Initialize } else { Port::Write }, size }
    }

    pub fn reads(self) -> bool {
        matches!(self.port, Port::Read | Port::Passed)
    }
}

/// A cell has two nodes, so that links are not transitive: a link leads from one leaf's `stored` to the other's `read`.
#[derive(Clone, Copy)]
pub struct Cell {
    /// What is stored as this leaf. For an object, what the program itself stores in it.
    pub stored: NodeId,
    /// What a load gets: `stored`, and what is stored as the linked leaves or, for an object, by unseen code.
    pub read: NodeId,
}

/// One `T` for each of the two kinds of cell that an access reaches.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Sides<T> {
    /// For the cells that its views name: a member's leaf, or an object's own cell.
    pub named: T,
    /// For the leaves that a cast or an offset may lead to.
    pub loose: T,
}

/// All loads, or all stores, of one shape through one node.
pub struct Access {
    pub pointer: NodeId,
    pub shape: Shape,
    /// What is loaded from its loose cells, or stored there.
    pub value: NodeId,
    /// The hub of the loose cells that the types of its blocks led to in the last round.
    pub by_types: Option<NodeId>,
}

#[derive(Default)]
pub struct Cells {
    pub leaves: IdVec<LeafId, Option<Cell>>,
    pub objects: IdVec<ObjectId, Option<Cell>>,
    /// The bonds so far, each with its lower leaf first.
    pub bonds: FxHashSet<(LeafId, LeafId, Bond)>,
    /// The accesses that are wide enough for a pointer. `follow_types` connects them to more cells as types turn up.
    pub accesses: Vec<Access>,
    /// This and the maps below cache `access`, `cells_of_word`, `cells_of_type` and `cells_by_types`.
    known: FxHashMap<(NodeId, Shape), Sides<NodeId>>,
    by_word: FxHashMap<(Word, Shape), Sides<Option<NodeId>>>,
    by_type: FxHashMap<(TypeId, Lane, Shape), Option<NodeId>>,
    by_types: FxHashMap<(ByLane, Shape), Option<NodeId>>,
}

impl Cells {
    pub fn new(constraints: &Constraints, types: &Types) -> Self {
        Self {
            leaves: id_vec![None; types.leaf_count as usize],
            objects: id_vec![None; constraints.objects.len()],
            ..Self::default()
        }
    }
}

impl Solver<'_> {
    fn new_cell(&mut self) -> Cell {
        let [stored, read] = [(); 2].map(|()| self.graph.add_node());
        self.graph.add_edge(stored, read);
        Cell { stored, read }
    }

    pub(super) fn leaf(&mut self, leaf: LeafId) -> Cell {
        self.cells.leaves[leaf].unwrap_or_else(|| {
            let cell = self.new_cell();
            *self.cells.leaves[leaf].insert(cell)
        })
    }

    /// The node of an object's own cell for this kind of access. None if the access has no effect there, as for a
    /// function or a write to read-only memory.
    fn object(&mut self, object: ObjectId, port: Port) -> Option<NodeId> {
        match self.library.filter(|library| library.object == object) {
            Some(_) if matches!(port, Port::Unseen | Port::Passed) => None,
            Some(library) => Some(if port == Port::Read { library.anything } else { library.arguments }),
            None if matches!(port, Port::Write | Port::Unseen) && self.constraints.objects[object].read_only => None,
            None if self.functions[object].is_some() => None,
            None => {
                let cell = self.cells.objects[object].unwrap_or_else(|| self.new_cell());
                self.cells.objects[object] = Some(cell);
                Some(if matches!(port, Port::Read | Port::Unseen) { cell.read } else { cell.stored })
            }
        }
    }

    /// Adds the edges for each bond that is new. A link to a leaf with no room for a pointer gets none, and is only
    /// recorded for alias queries.
    pub(super) fn bond(&mut self, bonds: Bonds) {
        for (a, b, bond) in bonds {
            if !self.cells.bonds.insert((a.min(b), a.max(b), bond))
                || (bond == Bond::Link && self.layouts.are_narrow(a, b))
            {
                continue;
            }
            for (from, to) in [(a, b), (b, a)] {
                let is_union = bond == Bond::Union || [from, to].iter().all(|&it| self.layouts.types.is_union_word(it));
                let (plain, from, to) = (self.steps.plain_members[from], self.leaf(from), self.leaf(to));
                match bond {
                    Bond::Link | Bond::Union => {
                        // A union carries every function. A common header carries only the plain ones.
                        self.flow(from.stored, to.read, if is_union { Change::None } else { Change::Data });
                        plain.into_iter().for_each(|functions| self.graph.add_edge(self.nodes[functions], to.read));
                    }
                    Bond::Unseen => self.graph.connect(self.library.map(|library| library.anything), to.read, true),
                    Bond::Merge => [(from.stored, to.stored), (from.read, to.read)]
                        .into_iter()
                        .for_each(|(from, to)| self.graph.add_edge(from, to)),
                }
            }
        }
    }

    /// The nodes of the value that is loaded or stored through `pointer`, shared by all accesses of one shape. The
    /// `named` node has the whole value: a load also gets what the loose cells hold, and a store passes all but
    /// functions on to them.
    pub(super) fn access(&mut self, pointer: NodeId, shape: Shape) -> Sides<NodeId> {
        self.cells.known.get(&(pointer, shape)).copied().unwrap_or_else(|| {
            let sides = self.sides(pointer, shape);
            if shape.reads() {
                self.flow(sides.loose, sides.named, Change::None)
            } else {
                self.flow(sides.named, sides.loose, Change::Data)
            }
            *self.cells.known.entry((pointer, shape)).or_insert(sides)
        })
    }

    /// Makes the two nodes of a new access, with no edge between them.
    pub(super) fn sides(&mut self, pointer: NodeId, shape: Shape) -> Sides<NodeId> {
        let sides = Sides { named: self.graph.add_node(), loose: self.graph.add_node() };
        self.watch(pointer, Use::Access(shape, sides));
        self.cells.accesses.extend((shape.size >= self.layouts.word).then_some(Access {
            pointer,
            shape,
            value: sides.loose,
            by_types: None,
        }));
        sides
    }

    fn port(&mut self, leaf: LeafId, shape: Shape) -> NodeId {
        if shape.reads() { self.leaf(leaf).read } else { self.leaf(leaf).stored }
    }

    /// Hubs of the cells that the views in `set` reach, leaving out those that depend on the types of their blocks.
    /// There is also a hub for each word of the set, since large sets have most of their words in common.
    pub(super) fn own_cells(&mut self, set: Bits, shape: Shape) -> Sides<Option<NodeId>> {
        if let Some(&hubs) = self.memo.cells.get(&(set, shape)) {
            return hubs;
        }
        let mut cells = Sides::<Vec<NodeId>>::default();
        for at in 0..self.store.words(set).len() {
            let Sides { named, loose } = self.cells_of_word(self.store.words(set)[at], shape);
            cells.named.extend(named);
            cells.loose.extend(loose);
        }
        let hubs = Sides {
            named: self.graph.hub(cells.named, shape.reads()),
            loose: self.graph.hub(cells.loose, shape.reads()),
        };
        *self.memo.cells.entry((set, shape)).or_insert(hubs)
    }

    fn cells_of_word(&mut self, word: Word, shape: Shape) -> Sides<Option<NodeId>> {
        if let Some(&hubs) = self.cells.by_word.get(&(word, shape)) {
            return hubs;
        }
        let (mut objects, mut leaves) = (Vec::new(), Sides::<Vec<LeafId>>::default());
        for (block, lane) in self.space.views(word) {
            match self.space.block(block) {
                Block::Member(member) if shape.port == Port::Passed && !self.layouts.is_list(member) => {}
                Block::Member(member) => self.layouts.in_member(member, lane, shape.size, &mut |leaf| {
                    if self.layouts.is_named(member, leaf) { leaves.named.push(leaf) } else { leaves.loose.push(leaf) }
                }),
                Block::Slice(_) => {}
                Block::Object(object) => objects.extend(self.object(object, shape.port)),
            }
        }
        objects.extend(leaves.named.into_iter().map(|leaf| self.port(leaf, shape)));
        // A narrower access may alias a loose cell, but moves no address there.
        let is_wide = shape.size >= self.layouts.word;
        let loose = leaves.loose.into_iter().filter(|_| is_wide).map(|leaf| self.port(leaf, shape)).collect();
        let hubs = Sides { named: self.graph.hub(objects, shape.reads()), loose: self.graph.hub(loose, shape.reads()) };
        *self.cells.by_word.entry((word, shape)).or_insert(hubs)
    }

    /// A hub of the leaves that an access reaches in blocks with these types.
    pub(super) fn cells_by_types(&mut self, types: ByLane, shape: Shape) -> Option<NodeId> {
        let key = (types, shape);
        if let Some(&hub) = self.cells.by_types.get(&key) {
            return hub;
        }
        let each = Lane::ALL
            .into_iter()
            .zip(&key.0)
            .flat_map(|(lane, types)| types.ones().map(move |ty| (TypeId::new(ty), lane)));
        let hubs = each.filter_map(|(ty, lane)| self.cells_of_type(ty, lane, shape)).collect();
        let hub = self.graph.hub(hubs, shape.reads());
        *self.cells.by_types.entry(key).or_insert(hub)
    }

    fn cells_of_type(&mut self, ty: TypeId, lane: Lane, shape: Shape) -> Option<NodeId> {
        if let Some(&hub) = self.cells.by_type.get(&(ty, lane, shape)) {
            return hub;
        }
        let mut leaves = Vec::new();
        self.layouts.in_struct(ty, lane, shape.size, &mut |leaf| leaves.push(leaf));
        let cells = leaves.into_iter().map(|leaf| self.port(leaf, shape)).collect();
        let hub = self.graph.hub(cells, shape.reads());
        *self.cells.by_type.entry((ty, lane, shape)).or_insert(hub)
    }
}
