//! What `typed-memory` finds beside the objects: for each value, which members of structs it may point to.

use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashMap;

use super::constraints::{SignatureId, UNSIZED, ValueId};
use super::types::{LeafId, TypeId, Types};
use crate::collections::graph::Groups;

/// What an address is, whichever object it lies in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum View {
    Function(SignatureId),
    /// The member at this offset, as the program selected it.
    Member(TypeId, u32),
    /// A pointer to the struct, moved by this many bytes.
    Struct(TypeId, u32),
    /// The same, moved by an unknown number.
    Within(TypeId),
    /// Behind the struct's members.
    Tail(TypeId),
    /// The start of an object with no known type.
    Start,
    /// Some other fixed place in one.
    Moved,
    /// A place in one that an index chose.
    Carved,
    /// Anything that unseen code knows.
    Library,
}

impl View {
    pub fn ty(self) -> Option<TypeId> {
        match self {
            Self::Member(ty, _) | Self::Struct(ty, _) | Self::Within(ty) | Self::Tail(ty) => Some(ty),
            _ => None,
        }
    }

    pub fn function(self) -> Option<SignatureId> {
        if let Self::Function(function) = self { Some(function) } else { None }
    }

    pub fn is_untyped(self) -> bool {
        matches!(self, Self::Start | Self::Moved | Self::Carved | Self::Library)
    }
}

/// What an access may touch, as bits: leaves, then functions.
#[derive(Default)]
struct Footprint {
    own: Vec<u64>,
    /// The same with the leaves that are linked to those.
    linked: Vec<u64>,
    is_anything: bool,
    is_data: bool,
    is_untyped: bool,
}

fn insert(bits: &mut Vec<u64>, bit: u32) {
    bits.resize(bits.len().max(bit as usize / 64 + 1), 0);
    bits[bit as usize / 64] |= 1 << (bit % 64);
}

pub struct Members {
    pub types: Arc<Types>,
    /// By leaf: the one that stands for all that a union lays over it.
    pub merged: Vec<u32>,
    /// For each of those, the others that may be the same memory.
    pub links: Groups<u32>,
    /// What unseen code knows.
    pub known: Vec<View>,
    /// That is of so many types that a single byte behind one of its pointers is not taken for a member.
    pub knows_many: bool,
    /// Unseen code as a function, and those of the program that this may stand for.
    pub relayed: Option<(SignatureId, Vec<SignatureId>)>,
    /// Indices into `unions`, which hold indices into `sets`.
    pub of_value: Vec<u32>,
    pub unions: Vec<Vec<u32>>,
    pub sets: Vec<Vec<View>>,
    pub footprints: Footprints,
}

#[derive(Default)]
pub struct Footprints(Mutex<FxHashMap<(u32, u32), Arc<Footprint>>>);

impl Members {
    pub fn views(&self, value: ValueId) -> impl Iterator<Item = View> {
        self.unions[self.of_value[value] as usize].iter().flat_map(|&set| &self.sets[set as usize]).copied()
    }

    /// The functions that a value may point to; sorted.
    pub fn functions(&self, value: ValueId) -> Vec<SignatureId> {
        let mut functions: Vec<SignatureId> = self.views(value).filter_map(View::function).collect();
        if self.views(value).any(|view| view == View::Library) {
            functions.extend(self.known.iter().copied().filter_map(View::function));
        }
        functions.sort_unstable();
        functions.dedup();
        functions
    }

    /// Whether two accesses may touch one member, or both touch memory that is no member.
    pub fn overlap(&self, a: ValueId, a_size: u32, b: ValueId, b_size: u32) -> bool {
        let (a, b) = (self.footprint(a, a_size), self.footprint(b, b_size));
        a.is_anything || b.is_anything || a.own.iter().zip(&b.linked).any(|(ours, theirs)| ours & theirs != 0)
    }

    /// Whether two pointers may be equal. One without a type need not be used as it is, so it may be any member's.
    pub fn may_be_equal(&self, a: ValueId, b: ValueId) -> bool {
        let [ours, theirs] = [a, b].map(|value| self.footprint(value, 1));
        (ours.is_untyped && theirs.is_data) || (theirs.is_untyped && ours.is_data) || self.overlap(a, 1, b, 1)
    }

    fn footprint(&self, value: ValueId, size: u32) -> Arc<Footprint> {
        let mut known = self.footprints.0.lock().unwrap_or_else(PoisonError::into_inner);
        Arc::clone(known.entry((self.of_value[value], size)).or_insert_with(|| Arc::new(self.measure(value, size))))
    }

    fn measure(&self, value: ValueId, size: u32) -> Footprint {
        let (types, mut found) = (&self.types, Footprint::default());
        let mut leaves = Vec::new();
        found.is_anything = size == UNSIZED || self.views(value).next().is_none();
        let known = self.views(value).any(|view| view == View::Library).then_some(&self.known);
        let is_meant =
            |view: &View| !(self.knows_many && size == 1 && matches!(view, View::Struct(..) | View::Within(_)));
        let is_moved = !self.knows_many && self.views(value).any(|view| matches!(view, View::Moved | View::Carved));
        let moved = |view: View| match view {
            View::Struct(ty, _) if is_moved => View::Within(ty),
            _ => view,
        };
        for view in self.views(value).chain(known.into_iter().flatten().copied().filter(is_meant).map(moved)) {
            found.is_untyped |= view.is_untyped() || matches!(view, View::Tail(_) | View::Within(_));
            let (ty, from, to) = match view {
                View::Function(function) => {
                    let relayed =
                        self.relayed.iter().filter(|relayed| relayed.0 == function).flat_map(|relayed| &relayed.1);
                    for bit in relayed.chain([&function]).map(|function| types.leaf_count + function.0) {
                        insert(&mut found.own, bit);
                        insert(&mut found.linked, bit);
                    }
                    continue;
                }
                View::Member(ty, offset) | View::Struct(ty, offset) => (ty, offset, offset.saturating_add(size.max(1))),
                View::Within(ty) => (ty, 0, u32::MAX),
                _ => (TypeId::NONE, 0, u32::MAX),
            };
            found.is_data = true;
            let before = leaves.len();
            types.leaves(ty, from, to, &mut |leaf| leaves.push(leaf.id));
            if to > types.size(ty) || leaves.len() == before {
                leaves.push(LeafId::RAW);
            }
        }
        for leaf in leaves.into_iter().map(|leaf| self.merged[leaf]) {
            insert(&mut found.own, leaf);
            self.links.get(leaf).iter().chain([&leaf]).for_each(|&other| insert(&mut found.linked, other));
        }
        found
    }
}
