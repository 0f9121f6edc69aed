//! What `typed-memory` finds beside the objects: for each value, which members of structs it may point to.

pub mod reach;
pub mod sightings;
pub mod touched;
pub mod views;

use std::sync::{Arc, Mutex, PoisonError};

use fixedbitset::FixedBitSet;

use crate::ir::constraints::{ObjectId, SignatureId, ValueId};
use crate::ir::types::{LeafId, TypeId, Types};
use crate::support::collections::graph::Groups;
use crate::support::collections::ids::IdVec;
use reach::Place;
use sightings::{ByLane, Sightings};
use touched::TouchedCache;
use views::{Block, BlockId, Lane, Word};

/// The cells of the memory, and which of them are the same bytes.
pub struct Memory {
    pub types: Arc<Types>,
    pub word: u32,
    pub sightings: Sightings,
    /// What a load gets from each leaf, and from each object's own cell; none where that is nothing.
    pub in_leaves: IdVec<LeafId, Option<Loaded>>,
    pub in_objects: IdVec<ObjectId, Option<Loaded>>,
    /// By leaf: the one that stands for all that a union lays over it.
    pub merged: IdVec<LeafId, u32>,
    /// For each of those, the others that may be the same memory.
    pub links: Groups<u32>,
    /// By block: it is one of the program's own functions.
    pub functions: FixedBitSet,
    pub library: Option<Unseen>,
}

#[derive(Clone, Copy)]
pub struct Loaded {
    /// An index into the sets of views.
    pub views: u32,
    /// An index into the sets of objects.
    pub objects: u32,
}

/// The block of unseen code, and the views that it stands for.
pub struct Unseen {
    pub block: BlockId,
    /// By lane: all that it knows, and its arguments.
    pub reach: [Vec<Word>; 2],
}

/// What a value may point to.
#[derive(Default)]
pub struct Views {
    pub words: Vec<Word>,
    /// Sorted.
    pub functions: Vec<SignatureId>,
    pub types: ByLane,
    pub places: Vec<Place>,
}

pub struct FieldBased {
    pub memory: Memory,
    /// Indices into `unions`, which hold indices into `sets`.
    pub of_value: IdVec<ValueId, u32>,
    pub unions: Vec<Vec<u32>>,
    pub sets: Vec<Views>,
    pub touched: Mutex<TouchedCache>,
}

impl FieldBased {
    fn sets_of(&self, value: ValueId) -> impl Iterator<Item = &Views> {
        self.unions[self.of_value[value] as usize].iter().map(|&set| &self.sets[set as usize])
    }

    fn views(&self, value: ValueId) -> impl Iterator<Item = (BlockId, Lane)> {
        self.sets_of(value).flat_map(|set| &set.words).flat_map(|&word| self.memory.sightings.space.views(word))
    }

    /// The functions that a value may point to; sorted. Unseen code, if it is one of them, stands for all that it knows.
    pub fn functions(&self, value: ValueId) -> Vec<SignatureId> {
        let mut functions: Vec<SignatureId> = self.sets_of(value).flat_map(|set| &set.functions).copied().collect();
        functions.sort_unstable();
        functions.dedup();
        functions
    }

    /// The structs that a value may point into.
    pub fn structs(&self, value: ValueId) -> Vec<TypeId> {
        let (types, sightings) = (&self.memory.types, &self.memory.sightings);
        let mut found = sightings.no_types();
        self.sets_of(value).flat_map(|set| &set.types).for_each(|types| found.union_with(types));
        let words = self.sets_of(value).flat_map(|set| &set.words);
        let members = words.filter(|word| 64 * sightings.space.split(word.0).1 < sightings.space.first_slice);
        found.extend(
            members.flat_map(|&word| sightings.space.views(word)).map(|(it, _)| types.owner(LeafId(it.0)).0.index()),
        );
        found.ones().map(TypeId::new).collect()
    }

    /// Whether two accesses may touch one member, or both touch memory that is no member.
    pub fn overlap(&self, a: ValueId, a_size: u32, b: ValueId, b_size: u32) -> bool {
        let mut touched = self.touched.lock().unwrap_or_else(PoisonError::into_inner);
        touched.overlap(self, (a, a_size), (b, b_size))
    }

    /// Whether that takes no cast and no offset: both have the member's own address, or the struct in sight.
    pub fn plainly_overlap(&self, a: ValueId, a_size: u32, b: ValueId, b_size: u32) -> bool {
        let mut touched = self.touched.lock().unwrap_or_else(PoisonError::into_inner);
        touched.plainly_overlap(self, [(a, a_size), (b, b_size)])
    }

    /// Whether two pointers may be equal. Only a member's own address says what it is; any other may be a member's too.
    pub fn may_be_equal(&self, a: ValueId, b: ValueId) -> bool {
        let is_member = |(block, lane): (BlockId, Lane)| {
            lane == Lane::Start && matches!(self.memory.sightings.space.block(block), Block::Member(_))
        };
        let rule_out = |functions: ValueId, other: ValueId| {
            let is_function = |(block, _): (BlockId, Lane)| self.memory.functions.contains(block.index());
            self.views(functions).all(is_function) && !self.views(functions).any(|(it, _)| self.may_be(other, it))
        };
        if rule_out(a, b) || rule_out(b, a) {
            return false;
        }
        !self.views(a).chain(self.views(b)).all(is_member) || self.overlap(a, 1, b, 1)
    }

    /// Whether a value has a view of this block, or one of unseen code that stands for it.
    fn may_be(&self, value: ValueId, block: BlockId) -> bool {
        let has = |words: &[Word]| words.iter().any(|&word| self.memory.sightings.space.has(word, block));
        self.sets_of(value)
            .any(|set| has(&set.words) || self.memory.behind_unseen(&set.words).is_some_and(|it| has(it.1)))
    }
}

impl Memory {
    /// What the view of unseen code stands for in a set, if that has it; with the lane that names those views.
    fn behind_unseen(&self, words: &[Word]) -> Option<(Lane, &[Word])> {
        let (space, Unseen { block, reach }) = (self.sightings.space, self.library.as_ref()?);
        let widest =
            |words: &[Word]| words.iter().find(|&&word| space.has(word, *block)).map(|word| space.split(word.0).0);
        // It may be given what it has given.
        let lane = widest(words)?.min(widest(&reach[1]).unwrap_or(Lane::Moved));
        Some((lane, &reach[lane as usize]))
    }
}
