//! Applies the rules for a shift and a load to the finished result, for the values that a question adds after solving
//! (see `solution::probes`). Sets of views are given as indices into [`FieldBased::sets`].

use super::lower::selected_member;
use super::result::reach::Layouts;
use super::result::views::{Block, BlockId, Lane};
use super::result::{FieldBased, Loaded, Views};
use super::shown::{self, is_by_bytes};
use super::steps::Exit;
use crate::ir::constraints::Shift;
use crate::ir::types::{LeafId, TypeId};
use crate::solve::shared::sets::Store;

impl FieldBased {
    /// The sets of views after a shift. None if the shift may lead out of a member into the struct around it, since the
    /// result does not keep the blocks that are used as that struct.
    pub fn shifted(&mut self, sets: &[u32], shift: Shift) -> Option<Vec<u32>> {
        if shift.selects() {
            return Some(self.selected(sets, shift.ty, shift.offset.unsigned_abs()));
        } else if shift.is_still() {
            return Some(sets.to_vec());
        }
        let (types, space) = (&self.memory.types, self.memory.sightings.space);
        let leaves = |(block, lane): (BlockId, Lane)| match space.block(block) {
            Block::Member(member) => lane != Lane::Sliced && Exit::by_bytes(shift).from(types, member).is_some(),
            _ => false,
        };
        if is_by_bytes(shift) && self.views_in(sets).any(leaves) {
            return None;
        }
        let places = sets.iter().flat_map(|&set| &self.sets[set as usize].places);
        let places = places.filter_map(|&place| shown::after(types, place, shift)).collect();
        let moved = Views { places, ..self.views_of(self.views_in(sets).map(|view| self.moved(view))) };
        Some(vec![self.add(moved)])
    }

    /// `&p->member`
    fn selected(&mut self, sets: &[u32], ty: TypeId, offset: u32) -> Vec<u32> {
        let (types, sightings) = (&self.memory.types, &self.memory.sightings);
        // The leaves of `ty` hold what is stored in a block only if the program itself uses the block as a `ty`. If it
        // does not, the result also gets a moved view of the block, which reaches its own cell and all its leaves.
        let is_used = |&(block, lane): &(BlockId, Lane)| {
            let (is_used, is_only_use) = sightings.of(block).map_or((false, true), |seen| {
                let is_used = seen.all[ty.index()] && (lane == Lane::Start || seen.inside[ty.index()]);
                (is_used, seen.in_slices.is_clear() && seen.all.ones().all(|it| it == ty.index()))
            });
            let has_type = match sightings.space.block(block) {
                Block::Member(outer) => types.element(types.owner(outer).1.ty) == ty,
                _ => !self.is_unseen(block) && sightings.of(block).is_some_and(|seen| seen.all[ty.index()]),
            };
            is_used || (is_only_use && has_type)
        };
        // The memory of a slice is its pool's, so the pools stay as long as any other block does.
        let keeps_pools = self.views_in(sets).any(|view| view.1 != Lane::Sliced && !is_used(&view));
        let strange =
            self.views_in(sets).filter(|view| if view.1 == Lane::Sliced { keeps_pools } else { !is_used(view) });
        let member = selected_member(types, ty, offset);
        let named = member.map(|member| (sightings.space.id(Block::Member(member)), Lane::Start));
        let places = shown::at_member(types, self.memory.word, ty, offset).collect();
        let views = Views { places, ..self.views_of(strange.map(|view| self.moved(view)).chain(named)) };
        sets.iter().copied().filter(|_| member.is_none()).chain([self.add(views)]).collect()
    }

    /// What the cells hold that a load through these sets reaches.
    pub fn loaded(&self, sets: &[u32], size: u32) -> Vec<Loaded> {
        let (memory, mut found) = (&self.memory, Vec::new());
        let layouts = Layouts { types: &memory.types, word: memory.word, bytes_fit: false };
        let mut own = Vec::new();
        let add = &mut |leaf: LeafId| found.extend(memory.in_leaves[leaf]);
        for (block, lane) in self.views_in(sets) {
            match memory.sightings.space.block(block) {
                Block::Member(member) => layouts.in_member(member, lane, size, add),
                Block::Slice(_) => {}
                Block::Object(object) => own.extend(memory.in_objects[object]),
            }
        }
        // A narrower access moves no address through a member that it does not name.
        for views in sets.iter().map(|&set| &self.sets[set as usize]).filter(|_| size >= memory.word) {
            views.places.iter().for_each(|&place| layouts.in_place(place, size, add));
            for (lane, types) in Lane::ALL.into_iter().zip(&views.types) {
                types.ones().for_each(|ty| layouts.in_struct(TypeId::new(ty), lane, size, add));
            }
        }
        [found, own].concat()
    }

    /// The views in these sets, apart from functions, which have neither members nor elements.
    fn views_in(&self, sets: &[u32]) -> impl Iterator<Item = (BlockId, Lane)> {
        let words = sets.iter().flat_map(|&set| &self.sets[set as usize].words);
        let views = words.flat_map(|&word| self.memory.sightings.space.views(word));
        views.filter(|(block, _)| !self.memory.functions.contains(block.index()))
    }

    fn is_unseen(&self, block: BlockId) -> bool {
        self.memory.library.as_ref().is_some_and(|library| library.block == block)
    }

    fn moved(&self, (block, lane): (BlockId, Lane)) -> (BlockId, Lane) {
        (block, if lane == Lane::Start && !self.is_unseen(block) { Lane::Moved } else { lane })
    }

    /// Makes a set of these views, with the types of their blocks.
    fn views_of(&self, views: impl Iterator<Item = (BlockId, Lane)>) -> Views {
        let (sightings, mut store) = (&self.memory.sightings, Store::new());
        let mut types = [(); 2].map(|()| sightings.no_types());
        for (block, lane) in views {
            store.add_bit(sightings.space.bit(sightings.space.block(block), lane));
            if let Some(seen) = sightings.of(block).filter(|_| lane != Lane::Sliced && !self.is_unseen(block)) {
                types[lane as usize].union_with(&seen.all);
                types[lane as usize].union_with(&seen.in_slices);
            }
        }
        let set = store.finish();
        Views { words: store.words(set).to_vec(), types, ..Views::default() }
    }

    fn add(&mut self, views: Views) -> u32 {
        self.sets.push(views);
        self.sets.len() as u32 - 1
    }
}
