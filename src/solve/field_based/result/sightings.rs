//! The struct types that each block is used as.

use fixedbitset::FixedBitSet;

use super::views::{BlockId, Lane, Space, Word};
use crate::support::collections::ids::{IdVec, id_vec};

/// A set of `TypeId`s.
pub type TypeSet = FixedBitSet;

/// The struct types that one block is used as.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Seen {
    pub all: TypeSet,
    /// The types in `all` that it is used as through a moved view, and so perhaps not at its start.
    pub inside: TypeSet,
    /// The types that the slices which are cut from it are used as.
    pub in_slices: TypeSet,
}

/// The types through which an access reaches members, by the lane of its view. [`Lane::Sliced`] has none.
pub type ByLane = [TypeSet; 2];

pub struct Sightings {
    pub space: Space,
    type_count: usize,
    blocks: IdVec<BlockId, Option<Box<Seen>>>,
}

impl Sightings {
    pub fn new(space: Space, type_count: usize) -> Self {
        Self { space, type_count, blocks: id_vec![None; space.blocks()] }
    }

    pub fn no_types(&self) -> TypeSet {
        TypeSet::with_capacity(self.type_count)
    }

    pub fn of(&self, block: BlockId) -> Option<&Seen> {
        self.blocks[block].as_deref()
    }

    pub fn of_mut(&mut self, block: BlockId) -> &mut Seen {
        let none = || TypeSet::with_capacity(self.type_count);
        self.blocks[block].get_or_insert_with(|| Box::new(Seen { all: none(), inside: none(), in_slices: none() }))
    }

    /// The types of the blocks in one word of a set, and of their slices. Views in [`Lane::Sliced`] have none.
    pub fn in_word(&self, word: Word) -> Option<TypeSet> {
        let mut found = None;
        for (block, _) in self.space.views(word).filter(|&(_, lane)| lane != Lane::Sliced) {
            if let Some(seen) = self.of(block) {
                let found = found.get_or_insert_with(|| self.no_types());
                found.union_with(&seen.all);
                found.union_with(&seen.in_slices);
            }
        }
        found
    }
}
