//! Summary objects, which keep the cost in bounds where a pool or a free list mixes up the heap.
//!
//! In such a program each block is in every large set, and gets the offset of every member of every struct. Once there
//! are more places than the program's size explains, and they have cost real work, the blocks that meet in a large set
//! become one summary object, and all else in that set loses its offsets. Both only widen: a pointer to one of the
//! blocks now points to all, and their contents are joined.

use super::{Andersen, Memory};
use crate::ir::constraints::{Lifetime, UNSIZED};
use crate::solve::limits;
use crate::solve::shared::points_to::{Place, RegionId};
use crate::solve::shared::sets::{Bits, ones};

impl Andersen<'_> {
    /// Makes a summary object of the blocks in a set, if the limits call for it.
    pub(super) fn summarise(&mut self, set: Bits) {
        // Under `typed-memory` the limits are lower, since the field-based analysis keeps the objects apart anyway.
        let (targets, is_typed) = (&self.targets, self.constraints.types.is_some());
        let (allowed, locals) = if is_typed {
            (limits::FREE_TYPED_PLACES, 0)
        } else {
            (limits::FREE_PLACES.max(self.weight / limits::CONSTRAINTS_PER_FREE_PLACE), limits::SUMMARY_LOCALS)
        };
        let words = || self.store.words(set).iter().map(|&(index, bits)| (index, bits & targets.passing.word(index)));
        if targets.places.len() < allowed + self.constraints.objects.len()
            || (!is_typed && self.sketch.is_none() && self.work < limits::FREE_WORDS)
            || self.store.iter(set).nth(limits::SUMMARY_BLOCKS).is_none()
            || !self.looked_at.insert(set)
        {
            return;
        }
        let mut regions: Vec<RegionId> =
            words().flat_map(ones).map(|it| targets.region(targets.places[it as usize].region)).collect();
        regions.sort_unstable_by_key(|&region| (targets.objects[region].escaped, !targets.is_summary(region), region));
        regions.dedup();

        let is_block = |region: &RegionId| self.constraints.objects[region.object()].lifetime == Lifetime::Heap;
        if regions.iter().filter(|region| !is_block(region)).count() < locals {
            regions.retain(is_block);
        }
        if regions.len() < limits::SUMMARY_BLOCKS
            && !(is_typed && regions.iter().any(|&region| targets.is_summary(region)))
        {
            return;
        }
        let (inside, escaped) = regions.split_at(regions.partition_point(|&region| !targets.objects[region].escaped));
        for (&summary, others) in [inside, escaped].into_iter().filter_map(<[RegionId]>::split_first) {
            others.iter().for_each(|&region| self.join(region, summary));
        }
        for target in self.store.iter(set) {
            self.targets.collapse(self.targets.region(self.targets.places[target as usize].region));
        }
    }

    /// Makes an object part of a summary object, and connects its cells to those of the summary object.
    fn join(&mut self, region: RegionId, summary: RegionId) {
        self.targets.join(region, summary);
        self.joined += 1;
        let Memory { reads, writes, whole } = std::mem::take(&mut self.memory[region]);
        let whole = whole.map(|node| (Place::anywhere(region), UNSIZED, node));
        for (cells, is_write) in [(reads, false), (writes, true)] {
            for (place, size, old) in cells.into_iter().chain(whole) {
                let target = self.targets.id(place);
                let new = self.cell(target, size, is_write);
                if is_write { self.graph.add_edge(old, new) } else { self.graph.add_edge(new, old) }
            }
        }
    }
}
