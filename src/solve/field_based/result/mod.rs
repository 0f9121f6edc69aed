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
    /// The size of a pointer.
    pub word: u32,
    pub sightings: Sightings,
    /// What a load gets from each leaf, and from each object's own cell; none where that is nothing.
    pub in_leaves: IdVec<LeafId, Option<Loaded>>,
    pub in_objects: IdVec<ObjectId, Option<Loaded>>,
    /// For each leaf, the representative of the leaves that the rule *union* has merged with it.
    pub merged: IdVec<LeafId, u32>,
    /// For each representative, the representatives that it has a bond with.
    pub links: Groups<u32>,
    /// The blocks that are the program's own functions.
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
    /// What its view stands for: in [`Lane::Start`] all that unseen code knows, and in [`Lane::Moved`] its arguments.
    pub reach: [Vec<Word>; 2],
}

/// What a value may point to.
#[derive(Default)]
pub struct Views {
    /// The set of views.
    pub words: Vec<Word>,
    /// The functions among them, sorted.
    pub functions: Vec<SignatureId>,
    /// The structs that their blocks are used as.
    pub types: ByLane,
    /// What the code itself shows the value to point to.
    pub places: Vec<Place>,
}

/// The result for the program's own values.
pub struct FieldBased {
    pub memory: Memory,
    /// Indices into `unions`.
    pub of_value: IdVec<ValueId, u32>,
    /// Each lists the sets of one value's clones, as indices into `sets`. They have nothing to do with C's unions.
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

    /// The functions that a value may point to, sorted. If unseen code is among them, it stands for every function that
    /// it knows.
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

    /// Whether two accesses reach one member without a cast or an offset: each pointer is the member's own address, or
    /// the code shows which struct it points to.
    pub fn plainly_overlap(&self, a: ValueId, a_size: u32, b: ValueId, b_size: u32) -> bool {
        let mut touched = self.touched.lock().unwrap_or_else(PoisonError::into_inner);
        touched.plainly_overlap(self, [(a, a_size), (b, b_size)])
    }

    /// Whether two pointers may be equal. The answer is no in two cases only: one points to functions alone, and the
    /// other to none of those; or both are addresses of members, and the members do not overlap. Any other pointer may
    /// be equal to the address of a member.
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
    /// If a set has a view of unseen code: the views that this stands for, and their lane in [`Unseen::reach`].
    fn behind_unseen(&self, words: &[Word]) -> Option<(Lane, &[Word])> {
        let (space, Unseen { block, reach }) = (self.sightings.space, self.library.as_ref()?);
        let widest =
            |words: &[Word]| words.iter().find(|&&word| space.has(word, *block)).map(|word| space.split(word.0).0);
        // If unseen code gets its own start view back as an argument, its arguments include all that it knows.
        let lane = widest(words)?.min(widest(&reach[1]).unwrap_or(Lane::Moved));
        Some((lane, &reach[lane as usize]))
    }
}
