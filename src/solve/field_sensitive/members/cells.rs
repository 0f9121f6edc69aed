//! The memory: a cell for each leaf of each struct type, and one for all else in each object.

use rustc_hash::{FxHashMap, FxHashSet};

use super::code::Code;
use super::kinship::Bond;
use super::{Pair, Solver, Use, new_pair};
use crate::collections::ids::Span;
use crate::solve::field_sensitive::sets::Bits;
use crate::stage_data::constraints::{Constraints, ObjectId, UNSIZED, ValueId};
use crate::stage_data::members::View;
use crate::stage_data::types::{Leaf, LeafId, Scalar, Types};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Port {
    Read,
    Write,
    Initialize,
}

/// What is loaded or stored.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kind {
    Pointer,
    Number,
    Any,
    /// The bytes of a copy. A struct's members need not move with those, since each stays the member that it is.
    Block,
}

#[derive(Clone, Copy)]
pub struct Access {
    pub port: Port,
    pub pointer: ValueId,
    pub value: ValueId,
    pub size: u32,
    pub kind: Kind,
    /// The value is meant for functions, or the pointer is plainly one member's.
    pub is_code: bool,
    /// The pointer is `(char *)p + n`.
    pub is_by_offset: bool,
    /// It has been found to reach what is no member.
    pub is_raw: bool,
}

pub type Shape = (bool, u32, Kind, bool, bool);

impl Access {
    pub fn reads(self) -> bool {
        self.port == Port::Read
    }

    /// Accesses with the same shape reach the same through the same views.
    pub fn shape(self) -> Shape {
        (self.reads(), self.size, self.kind, self.is_code, self.is_by_offset)
    }

    /// Whether it is likely to be meant for this leaf.
    pub fn suits(self, leaf: Leaf, code: &Code) -> bool {
        !matches!((self.kind, leaf.scalar), (Kind::Pointer, Scalar::Number) | (Kind::Number, Scalar::Pointer))
            && self.may_touch(leaf, code)
    }

    /// The same, for a pointer to the struct that has not selected the member.
    pub fn is_likely(self, leaf: Leaf, code: &Code) -> bool {
        self.suits(leaf, code) && (leaf.offset == 0 || !code.only[leaf.id])
    }

    pub fn may_touch(self, leaf: Leaf, code: &Code) -> bool {
        self.is_code || !code.only[leaf.id]
    }
}

pub struct Cells {
    /// By leaf: what is stored as it, and what is read as it.
    leaves: Vec<Option<[Pair; 2]>>,
    objects: Vec<Option<Pair>>,
    pub bonds: FxHashSet<(LeafId, LeafId, Bond)>,
    /// With whether the views also lead to what is no member.
    by_views: FxHashMap<(Bits, Shape), (Option<Pair>, bool)>,
    by_objects: FxHashMap<(Bits, Port), Option<Pair>>,
    /// For each view, its run in `reached`.
    by_view: FxHashMap<Shape, Vec<Option<Span>>>,
    reached: Vec<LeafId>,
}

impl Cells {
    pub fn new(constraints: &Constraints, types: &Types) -> Self {
        let (bonds, by_views, by_objects, by_view, reached) = Default::default();
        let (leaves, objects) = (vec![None; types.leaf_count as usize], vec![None; constraints.objects.len()]);
        Self { leaves, objects, bonds, by_views, by_objects, by_view, reached }
    }

    pub fn forget_sets(&mut self) {
        (self.by_views, self.by_objects) = Default::default();
    }

    pub fn of_leaf(&self, leaf: LeafId) -> Option<Pair> {
        self.leaves[leaf].map(|[_, read]| read)
    }

    pub fn of_object(&self, object: ObjectId) -> Option<Pair> {
        self.objects[object]
    }
}

/// The leaves that an access surely means by one view; the rest is for `review`.
pub fn plainly_reached(types: &Types, code: &Code, view: View, access: Access, leaves: &mut Vec<LeafId>) {
    let (View::Member(ty, offset) | View::Struct(ty, offset)) = view else {
        return leaves.extend((!matches!(view, View::Function(_))).then_some(LeafId::RAW));
    };
    let (end, is_selected) = (offset.saturating_add(access.size.max(1)), matches!(view, View::Member(..)));
    let scalar = types.part_at(ty, offset).filter(|part| is_selected && types.scalar(part.ty).is_some());
    match scalar {
        Some(part) if types.is_array(part.ty) || access.size == UNSIZED => {
            leaves.extend(types.leaf_at(ty, offset).filter(|&leaf| access.may_touch(leaf, code)).map(|leaf| leaf.id));
        }
        None if access.size == UNSIZED || access.kind == Kind::Block => {
            let is_whole = !is_selected || types.all_leaves(ty).last().is_some_and(|last| last.id == LeafId::RAW);
            leaves.extend((end > types.size(ty) && is_whole).then_some(LeafId::RAW));
        }
        _ => {
            types.leaves(ty, offset, end, &mut |leaf| {
                leaves.extend(
                    (if is_selected { access.may_touch(leaf, code) } else { access.is_likely(leaf, code) })
                        .then_some(leaf.id),
                )
            });
            leaves.extend((end > types.size(ty)).then_some(LeafId::RAW));
        }
    }
}

impl Solver<'_> {
    /// What a load of this leaf gives, or else what a store to it takes.
    pub(super) fn leaf(&mut self, leaf: LeafId, reads: bool) -> Pair {
        let pairs = self.cells.leaves[leaf].unwrap_or_else(|| {
            let [stored, read] = [(); 2].map(|()| new_pair(&mut self.graph));
            self.flow(stored, read);
            *self.cells.leaves[leaf].insert([stored, read])
        });
        pairs[usize::from(reads)]
    }

    pub(super) fn object(&mut self, object: ObjectId) -> Pair {
        *self.cells.objects[object].get_or_insert_with(|| new_pair(&mut self.graph))
    }

    pub(super) fn bond(&mut self, a: LeafId, b: LeafId, bond: Bond) {
        if a == b || !self.cells.bonds.insert((a.min(b), a.max(b), bond)) || a.min(b) == LeafId::RAW {
            return;
        }
        let sides: &[(bool, bool)] =
            if bond == Bond::Link { &[(false, true)] } else { &[(false, false), (true, true)] };
        for ((from, to), &(first, second)) in
            [(a, b), (b, a)].into_iter().flat_map(|it| sides.iter().map(move |side| (it, side)))
        {
            // Data that only a guess brings there is not taken for code.
            let takes_data = bond == Bond::Merge || self.code.only[from] || !self.code.only[to];
            let (from, to) = (self.leaf(from, first), self.leaf(to, second));
            if takes_data { self.flow(from, to) } else { self.graph.add_edge(from.views, to.views) }
        }
    }

    pub(super) fn leaves_hub(&mut self, leaves: &[LeafId], reads: bool) -> Option<Pair> {
        let cells = leaves.iter().filter(|&&leaf| leaf != LeafId::RAW).map(|&leaf| self.leaf(leaf, reads)).collect();
        self.hub(cells, reads)
    }

    /// The side of an access that is a value.
    pub(super) fn outer(&self, access: Access) -> Pair {
        if access.reads() { self.sink(access.value) } else { self.source(access.value) }
    }

    pub(super) fn access_members(&mut self, index: usize, views: Bits) {
        let access = self.accesses[index];
        let (hub, is_raw) = self.cells.by_views.get(&(views, access.shape())).copied().unwrap_or_else(|| {
            let mut leaves = Vec::new();
            let (known, reached) = (self.cells.by_view.entry(access.shape()).or_default(), &mut self.cells.reached);
            for view in self.store.iter(views).map(|view| view as usize) {
                known.resize(known.len().max(view + 1), None);
                let run = *known[view].get_or_insert_with(|| {
                    let start = reached.len();
                    plainly_reached(self.types, self.code, self.views.all[view], access, reached);
                    Span::new(start, reached.len())
                });
                leaves.extend(&reached[run]);
            }
            leaves.sort_unstable();
            leaves.dedup();
            let found = (self.leaves_hub(&leaves, access.reads()), leaves.contains(&LeafId::RAW));
            *self.cells.by_views.entry((views, access.shape())).or_insert(found)
        });
        hub.into_iter().for_each(|hub| self.connect(hub, self.outer(access), access.reads()));
        if is_raw && !std::mem::replace(&mut self.accesses[index].is_raw, true) {
            self.watch(self.source(access.pointer).objects, Use::Raw(access.port, self.outer(access)));
        }
    }

    pub(super) fn access_objects(&mut self, port: Port, outer: Pair, objects: Bits) {
        let hub = self.cells.by_objects.get(&(objects, port)).copied().unwrap_or_else(|| {
            let mut cells = Vec::new();
            for object in self.store.iter(objects).map(ObjectId).collect::<Vec<_>>() {
                if self.library.object == Some(object) {
                    cells.push(if port == Port::Read { self.library.anything } else { self.library.known });
                } else if port != Port::Write || !self.constraints.objects[object].read_only {
                    cells.push(self.object(object));
                }
            }
            let hub = self.hub(cells, port == Port::Read);
            *self.cells.by_objects.entry((objects, port)).or_insert(hub)
        });
        hub.into_iter().for_each(|hub| self.connect(hub, outer, port == Port::Read));
    }
}
