//! The leaves that an access may touch. They are worked out when a question needs them, and kept.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

use super::reach::Layouts;
use super::views::{Block, Lane, Word};
use super::{FieldBased, Memory};
use crate::ir::constraints::ValueId;
use crate::ir::types::{LeafId, TypeId};

/// A set of leaves, each given by its representative in [`Memory::merged`].
type Leaves = FixedBitSet;

struct Touched {
    own: Leaves,
    /// `own`, and the leaves that have a bond with one of them.
    linked: Leaves,
}

/// Each key that is a tuple ends with the size of the access. A *union* here is an index into [`FieldBased::unions`].
#[derive(Default)]
pub struct TouchedCache {
    /// An index into `all`. None if the access reaches no known leaf, and so may touch anything.
    of_union: FxHashMap<(u32, u32), Option<usize>>,
    all: Vec<Touched>,
    /// The index in `all` of each distinct set of `own` leaves.
    numbers: FxHashMap<Leaves, usize>,
    of_set: FxHashMap<(u32, u32), Leaves>,
    of_word: FxHashMap<(Word, u32), Leaves>,
    of_type: FxHashMap<(TypeId, Lane, u32), Leaves>,
    of_library: FxHashMap<(Lane, u32), Leaves>,
    /// For a union, the leaves that the access reaches without a cast or an offset.
    plain: FxHashMap<(u32, u32), Leaves>,
}

impl TouchedCache {
    pub fn overlap(&mut self, members: &FieldBased, a: (ValueId, u32), b: (ValueId, u32)) -> bool {
        let [a, b] = [a, b].map(|(pointer, size)| self.of_value(members, pointer, size.max(1)));
        a.zip(b).is_none_or(|(a, b)| !self.all[a].own.is_disjoint(&self.all[b].linked))
    }

    pub fn plainly_overlap(&mut self, members: &FieldBased, accesses: [(ValueId, u32); 2]) -> bool {
        let [a, b] = accesses.map(|(pointer, size)| {
            let key = (members.of_value[pointer], size.max(1));
            self.plain.entry(key).or_insert_with(|| members.plain_leaves(pointer, key.1));
            key
        });
        !self.plain[&a].is_disjoint(&self.plain[&b])
    }

    fn of_value(&mut self, members: &FieldBased, pointer: ValueId, size: u32) -> Option<usize> {
        let union = members.of_value[pointer];
        if let Some(&known) = self.of_union.get(&(union, size)) {
            return known;
        }
        let mut own = members.memory.leaves(|_| {});
        members.unions[union as usize].iter().for_each(|&set| self.add_set(members, set, size, &mut own));
        let found = (!own.is_clear()).then(|| {
            *self.numbers.entry(own).or_insert_with_key(|own| {
                let mut linked = own.clone();
                linked.extend(own.ones().flat_map(|leaf| members.memory.links.get(leaf as u32)).map(|&it| it as usize));
                self.all.push(Touched { own: own.clone(), linked });
                self.all.len() - 1
            })
        });
        *self.of_union.entry((union, size)).or_insert(found)
    }

    fn add_set(&mut self, members: &FieldBased, set: u32, size: u32, all: &mut Leaves) {
        if let Some(known) = self.of_set.get(&(set, size)) {
            return all.union_with(known);
        }
        let (memory, views) = (&members.memory, &members.sets[set as usize]);
        let mut found =
            memory.leaves(|add| views.places.iter().for_each(|&it| memory.layouts().in_place(it, size, add)));
        for &word in &views.words {
            let of_word = || memory.leaves(|add| memory.leaves_of_word(memory.layouts(), word, size, add));
            found.union_with(self.of_word.entry((word, size)).or_insert_with(of_word));
        }
        if let Some((lane, behind)) = memory.behind_unseen(&views.words) {
            let of_library = || memory.leaves(|add| memory.leaves_of_library(behind, size, add));
            found.union_with(self.of_library.entry((lane, size)).or_insert_with(of_library));
        }
        for (lane, types) in Lane::ALL.into_iter().zip(&views.types) {
            for ty in types.ones().map(TypeId::new) {
                let of_type = || memory.leaves(|add| memory.layouts().in_struct(ty, lane, size, add));
                found.union_with(self.of_type.entry((ty, lane, size)).or_insert_with(of_type));
            }
        }
        all.union_with(&found);
        self.of_set.insert((set, size), found);
    }
}

impl FieldBased {
    fn plain_leaves(&self, pointer: ValueId, size: u32) -> Leaves {
        let (layouts, space) = (self.memory.layouts(), self.memory.sightings.space);
        self.memory.leaves(|add| {
            let places = self.sets_of(pointer).flat_map(|set| &set.places);
            places.for_each(|&place| layouts.in_place(place, size, add));
            for (block, lane) in self.views(pointer) {
                if let Block::Member(member) = space.block(block)
                    && (lane == Lane::Start || layouts.types.is_array(layouts.types.owner(member).1.ty))
                {
                    layouts.in_member(member, Lane::Start, size, add);
                }
            }
        })
    }
}

impl Memory {
    fn layouts(&self) -> Layouts<'_> {
        Layouts { types: &self.types, word: self.word, bytes_fit: true }
    }

    /// The set of the leaves that `fill` visits.
    fn leaves(&self, fill: impl FnOnce(&mut dyn FnMut(LeafId))) -> Leaves {
        let mut leaves = Leaves::with_capacity(self.merged.len());
        fill(&mut |leaf| leaves.insert(self.merged[leaf] as usize));
        leaves
    }

    /// The leaves that the views in a word reach, leaving out those that depend on the types of their blocks.
    /// [`LeafId::RAW`] stands for the own cell of any object.
    fn leaves_of_word(&self, layouts: Layouts<'_>, word: Word, size: u32, add: &mut dyn FnMut(LeafId)) {
        for (block, lane) in self.sightings.space.views(word) {
            match self.sightings.space.block(block) {
                Block::Member(member) => layouts.in_member(member, lane, size, add),
                Block::Slice(_) => {}
                Block::Object(_) => add(LeafId::RAW),
            }
        }
    }

    /// The leaves that an access reaches through a view of unseen code, which stands for the views `behind`. Unseen
    /// code may have moved the pointer to any member of those blocks, so each also counts as moved. The access is taken
    /// to have that member's size, even if it is a single byte.
    fn leaves_of_library(&self, behind: &[Word], size: u32, add: &mut dyn FnMut(LeafId)) {
        let (space, mut types) = (self.sightings.space, self.sightings.no_types());
        let layouts = Layouts { bytes_fit: false, ..self.layouts() };
        let own = self.library.iter().map(|library| (library.block.0 / 64, 1 << (library.block.0 % 64)));
        for (index, bits) in behind.iter().copied().chain(own) {
            let moved = (space.join(Lane::Moved, space.split(index).1), bits);
            self.leaves_of_word(layouts, (index, bits), size, add);
            self.leaves_of_word(layouts, moved, size, add);
            self.sightings.in_word(moved).inspect(|seen| types.union_with(seen));
        }
        types.ones().for_each(|ty| layouts.in_struct(TypeId::new(ty), Lane::Moved, size, add));
    }
}
