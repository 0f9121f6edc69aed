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

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Port {
    Read,
    Write,
    Initialize,
    /// A write by unseen code, which gives itself nothing new that way.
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

#[derive(Clone, Copy)]
pub struct Cell {
    /// What is stored as this leaf, or by the program in this object.
    pub stored: NodeId,
    /// The same, with what is stored as the leaves that are linked to it, or by unseen code in the object.
    pub read: NodeId,
}

/// An access has two kinds of cell.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Sides<T> {
    /// Those that its views name: a member, or an object's own.
    pub named: T,
    /// The leaves that a cast or an offset may lead to.
    pub loose: T,
}

/// All loads, or all stores, of one shape through one node.
pub struct Access {
    pub pointer: NodeId,
    pub shape: Shape,
    /// What is loaded from its loose cells, or stored there.
    pub value: NodeId,
    /// The hub of the leaves that it has reached through types.
    pub by_types: Option<NodeId>,
}

#[derive(Default)]
pub struct Cells {
    pub leaves: IdVec<LeafId, Option<Cell>>,
    pub objects: IdVec<ObjectId, Option<Cell>>,
    pub bonds: FxHashSet<(LeafId, LeafId, Bond)>,
    pub accesses: Vec<Access>,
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

    /// The nodes of what is loaded through a pointer, or is to be stored through it. The named one has all of that.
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

    /// The nodes of a new access.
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

    /// Hubs of the cells that some views lead to, whatever their blocks are used as. Large sets share most words.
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
