//! Lets `shared::conditions` read this solver's sets, and add to them. What is a region there is a block here.

use rustc_hash::FxHashMap;

use super::Solver;
use super::result::views::{Block, BlockId, Lane};
use super::steps::Change;
use crate::ir::constraints::{ObjectId, Role, ValueId};
use crate::ir::types::TypeId;
use crate::solve::shared::conditions::Conditional;
use crate::solve::shared::graph::NodeId;
use crate::solve::shared::jumps::Locations;
use crate::solve::shared::points_to::RegionId;
use crate::solve::shared::sets::{Bits, EMPTY};

/// What is worked out once for each round of the conditional constraints.
#[derive(Default)]
pub struct Round {
    /// The blocks that unseen code knows.
    known: Bits,
    /// Caches `locations` by set.
    locations: FxHashMap<Bits, Vec<u32>>,
}

impl Solver<'_> {
    pub(super) fn start_round(&mut self) {
        let known = self.library.map_or(EMPTY, |library| self.graph.set_of(library.known));
        self.round = Round { known: self.blocks_of(known), locations: FxHashMap::default() };
    }

    /// The `BlockId`s of some views, in any lane.
    fn blocks_of(&mut self, set: Bits) -> Bits {
        for at in 0..self.store.words(set).len() {
            let (index, bits) = self.store.words(set)[at];
            self.store.add_word((self.space.split(index).1, bits));
        }
        self.store.finish()
    }
}

impl Conditional for Solver<'_> {
    fn node(&self, value: ValueId) -> NodeId {
        self.nodes[value]
    }

    fn holds(&mut self, _: Role, to: ValueId, from: ValueId) {
        self.flow(self.nodes[from], self.sink(to), Change::None);
    }

    fn regions(&mut self, set: Bits) -> (Bits, bool) {
        let blocks = self.blocks_of(set);
        let unseen = self.library.map(|library| self.space.id(Block::Object(library.object)));
        (blocks, unseen.is_some_and(|block| self.store.contains(blocks, block.0)))
    }

    fn may_have_from(&self, set: Bits, first: RegionId) -> bool {
        let words = self.store.words(set);
        Lane::ALL.into_iter().any(|lane| {
            let at = words.partition_point(|word| word.0 < self.space.join(lane, first.0 / 64));
            let mut rest = words[at..].iter().take(2).filter(|word| self.space.split(word.0).0 == lane);
            rest.any(|&(index, bits)| 64 * self.space.split(index).1 + bits.ilog2() >= first.0)
        })
    }

    fn escaped(&mut self) -> Bits {
        self.round.known
    }

    fn anywhere_in(&mut self, regions: Vec<RegionId>) -> Bits {
        for region in regions {
            match self.space.block(BlockId(region.0)) {
                Block::Object(object)
                    if self.masks.functions.has(region.0) && !self.steps.in_distances.contains(&object) => {}
                block => self.store.add_bit(self.space.bit(block, Lane::Start)),
            }
        }
        let starts = self.store.finish();
        self.change(starts, Change::Bytes)
    }
}

impl Locations for Solver<'_> {
    fn locations(&mut self, value: ValueId) -> impl Iterator<Item = u32> {
        let (set, constraints) = (self.graph.set_of(self.nodes[value]), self.constraints);
        if !self.round.locations.contains_key(&set) {
            let (blocks, mut found) = (self.blocks_of(set), Vec::new());
            for block in Vec::from_iter(self.store.iter(blocks)) {
                // A variable that is declared as a struct is not taken for code, unless data may be executable.
                if let Block::Object(object) = self.space.block(BlockId(block))
                    && (constraints.objects[object].ty == TypeId::NONE || constraints.executable_data)
                {
                    found.push(self.location_of(object));
                }
            }
            found.sort_unstable();
            found.dedup();
            self.round.locations.insert(set, found);
        }
        self.round.locations[&set].iter().copied()
    }

    /// `jumps` asks only what kinds of object a callee may be, so three locations are enough: 0 for fixed addresses,
    /// unseen code and the data that it knows; 1 for functions; 2 for all other data.
    fn location_of(&mut self, object: ObjectId) -> u32 {
        let is_foreign =
            Some(object) == self.constraints.unknown_provenance || self.library.is_some_and(|it| it.object == object);
        match self.functions[object] {
            _ if is_foreign => 0,
            Some(_) => 1,
            None if self.store.contains(self.round.known, self.space.id(Block::Object(object)).0) => 0,
            None => 2,
        }
    }
}
