//! What an address is under `typed-memory`: a *block*, and how the pointer has moved from its start.
//!
//! `docs/typed-memory.md` has the rules. A set of views is a set of bits, with one run of words for each [`Lane`], so
//! that moving all the pointers of a set takes a few operations a word.

use crate::ir::constraints::ObjectId;
use crate::ir::types::LeafId;
use crate::support::collections::ids::define_id;

define_id!(BlockId);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Block {
    /// One member of a struct type, whichever object it lies in.
    Member(LeafId),
    /// What a pool hands out at one place in the program. It has types, but its memory is the pool's.
    Slice(u32),
    Object(ObjectId),
}

/// Where in its block a pointer is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Lane {
    Start,
    /// After pointer arithmetic: anywhere in the block. The view of unseen code stands here for its arguments only.
    Moved,
    /// In a slice of the block. The slice has its own view, which has the types.
    Sliced,
}

impl Lane {
    pub const ALL: [Self; 3] = [Self::Start, Self::Moved, Self::Sliced];
}

/// The index of a word in a set, and its bits.
pub type Word = (u32, u64);

/// Numbers the blocks: the members, the slices, and the objects. Each kind starts a new word.
#[derive(Clone, Copy, Debug)]
pub struct Space {
    pub first_slice: u32,
    pub first_object: u32,
    /// The number of words in one lane.
    pub words: u32,
}

impl Space {
    pub fn new(members: u32, slices: u32, objects: u32) -> Self {
        let first_slice = members.next_multiple_of(64);
        let first_object = first_slice + slices.next_multiple_of(64);
        Self { first_slice, first_object, words: (first_object + objects).div_ceil(64).max(1) }
    }

    pub fn blocks(self) -> usize {
        64 * self.words as usize
    }

    pub fn id(self, block: Block) -> BlockId {
        BlockId(match block {
            Block::Member(leaf) => leaf.0,
            Block::Slice(slice) => self.first_slice + slice,
            Block::Object(object) => self.first_object + object.0,
        })
    }

    pub fn block(self, BlockId(id): BlockId) -> Block {
        match (id.checked_sub(self.first_object), id.checked_sub(self.first_slice)) {
            (Some(object), _) => Block::Object(ObjectId(object)),
            (_, Some(slice)) => Block::Slice(slice),
            _ => Block::Member(LeafId(id)),
        }
    }

    pub fn bit(self, block: Block, lane: Lane) -> u32 {
        64 * self.words * lane as u32 + self.id(block).0
    }

    /// The lane of a word, and its index within the lane.
    pub fn split(self, index: u32) -> (Lane, u32) {
        // Quicker than dividing.
        let lane = u32::from(index >= self.words) + u32::from(index >= 2 * self.words);
        (Lane::ALL[lane as usize], index - lane * self.words)
    }

    pub fn join(self, lane: Lane, index: u32) -> u32 {
        lane as u32 * self.words + index
    }

    /// Whether a word has a view of this block.
    pub fn has(self, (index, bits): Word, block: BlockId) -> bool {
        self.split(index).1 == block.0 / 64 && bits >> (block.0 % 64) & 1 == 1
    }

    pub fn views(self, (index, mut bits): Word) -> impl Iterator<Item = (BlockId, Lane)> {
        let (lane, index) = self.split(index);
        std::iter::from_fn(move || {
            let lowest = (bits != 0).then(|| (BlockId(index * 64 + bits.trailing_zeros()), lane));
            bits &= bits.wrapping_sub(1);
            lowest
        })
    }
}
