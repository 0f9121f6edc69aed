//! Copies of blocks. A struct that is copied onto its own type stays what it is; these are all the others.

use rustc_hash::FxHashMap;

use super::Review;
use crate::solve::field_sensitive::members::cells::Kind;
use crate::solve::field_sensitive::members::kinship::{Evidence, overlapping};
use crate::solve::field_sensitive::members::{Pair, Solver};
use crate::solve::field_sensitive::sets::Bits;
use crate::stage_data::constraints::{UNSIZED, ValueId};
use crate::stage_data::members::View;
use crate::stage_data::types::{LeafId, TypeId};

/// A `memcpy`, or the assignment of a struct.
#[derive(Clone, Copy)]
pub struct Transfer {
    from: ValueId,
    to: ValueId,
    /// What travels.
    bytes: ValueId,
    size: u32,
}

/// One side of a copy.
struct Side {
    structs: Vec<(TypeId, u32)>,
    /// Its objects have few types, which are among `structs` if they matter.
    has_plain_objects: bool,
    evidence: Evidence,
    is_untyped: bool,
}

pub fn find(solver: &Solver<'_>) -> Vec<Transfer> {
    let blocks = || solver.accesses.iter().filter(|access| access.kind == Kind::Block);
    let sources: FxHashMap<ValueId, ValueId> =
        blocks().filter(|it| it.reads()).map(|it| (it.value, it.pointer)).collect();
    // Of a copy that goes word by word, the last word stands for all.
    let mut copies: Vec<Transfer> = (blocks().filter(|store| !store.reads()))
        .filter_map(|it| {
            Some(Transfer { from: *sources.get(&it.value)?, to: it.pointer, bytes: it.value, size: it.size })
        })
        .collect();
    copies.sort_unstable_by_key(|copy| (copy.from, copy.to, u32::MAX - copy.size));
    copies.dedup_by_key(|copy| (copy.from, copy.to));
    copies
}

impl<'c> Review<'c> {
    fn side(&mut self, solver: &mut Solver<'c>, pointer: ValueId) -> (Side, Bits) {
        let (types, Pair { objects, views }) = (solver.types, solver.source(pointer));
        let (objects, views) = (solver.graph.set_of(objects), solver.graph.set_of(views));
        let reading = self.read(solver, views);
        let mut structs = Vec::new();
        for &view in reading.views.iter().filter(|_| reading.evidence >= Evidence::Clear) {
            structs.extend(match view {
                View::Struct(ty, offset) => Some((ty, offset)),
                View::Within(ty) => Some((ty, 0)),
                View::Member(ty, offset) => types
                    .part_at(ty, offset)
                    .map(|part| (types.element(part.ty), 0))
                    .filter(|it| types.scalar(it.0).is_none()),
                _ => None,
            });
        }
        let few = self
            .sightings
            .few(&solver.store, objects, |ty| reading.selects_in(types, ty))
            .filter(|few| Evidence::of(few.len()) == Evidence::Sure);
        structs.extend(few.iter().flatten().filter(|_| reading.is_untyped).map(|&ty| (ty, 0)));
        structs.sort_unstable();
        structs.dedup();
        let evidence = reading.evidence.min(Evidence::of(structs.len()).max(Evidence::Clear));
        let is_untyped = reading.views.iter().any(|view| view.is_untyped() || matches!(view, View::Tail(_)));
        (Side { structs, has_plain_objects: few.is_some(), evidence, is_untyped }, objects)
    }

    pub(super) fn copy(&mut self, solver: &mut Solver<'c>, index: usize) {
        let (types, Transfer { from, to, bytes, size }) = (solver.types, self.copies[index]);
        let ((source, _), (target, objects)) = (self.side(solver, from), self.side(solver, to));
        let mut pairs = Vec::new();
        for (&ours, &theirs) in
            source.structs.iter().flat_map(|ours| target.structs.iter().map(move |theirs| (ours, theirs)))
        {
            if source.structs.len() + target.structs.len() == 2
                && (size != UNSIZED || !(source.is_untyped || target.is_untyped))
            {
                overlapping(types, ours, theirs, size, &mut pairs);
            } else if !target.structs.contains(&ours) || !source.structs.contains(&theirs) {
                // Which two types are meant is a guess, so only a header counts.
                let (outer, inner) = if theirs.1 == 0 { (ours, theirs.0) } else { (theirs, ours.0) };
                self.kinship.meet(outer.0, outer.1, inner, source.evidence.min(target.evidence));
            }
        }
        let (code, is_sure) = (solver.code, source.evidence.min(target.evidence) == Evidence::Sure);
        pairs.retain(|&(ours, theirs)| {
            ours != LeafId::RAW && theirs != LeafId::RAW && (is_sure || code.agree(ours, theirs))
        });
        for (ours, theirs) in pairs {
            let ends = (solver.leaf(ours, true), solver.leaf(theirs, false));
            self.flow(solver, ends);
        }
        // What is copied into a block without a type gives it one.
        if source.evidence == Evidence::Sure && target.is_untyped && target.structs.is_empty() {
            solver.send(
                solver.source(to).views,
                source.structs.iter().filter(|it| it.1 == 0).map(|it| View::Struct(it.0, 0)),
            );
        }
        // A header may be copied out of anything, or into it.
        for (side, other) in [(&source, to), (&target, from)] {
            let views = solver.graph.set_of(solver.source(other).views);
            let reading = self.read(solver, views);
            for &(ty, _) in side
                .structs
                .iter()
                .filter(|it| reading.evidence == Evidence::Faint && it.1 == 0 && self.met.insert((views, it.0)))
            {
                for &view in &reading.views {
                    if let View::Struct(outer, 0) = view {
                        self.kinship.meet(outer, 0, ty, Evidence::Faint);
                    }
                }
            }
        }
        let mut leaves_of = |side: &Side, reads: bool| {
            let mut leaves = Vec::new();
            for &(ty, offset) in &side.structs {
                let from = if size == UNSIZED { 0 } else { offset };
                types.leaves(ty, from, offset.saturating_add(size), &mut |leaf| leaves.push(leaf.id));
            }
            self.hub(solver, leaves, reads)
        };
        if source.structs.is_empty() && is_sure && (source.has_plain_objects || !source.is_untyped) {
            let hub = leaves_of(&target, false);
            hub.into_iter().for_each(|hub| self.flow(solver, (solver.source(bytes), hub)));
        } else if target.structs.is_empty() && is_sure && !target.is_untyped {
            let hub = leaves_of(&source, true);
            hub.into_iter().for_each(|hub| self.flow(solver, (hub, solver.sink(bytes))));
        } else if is_sure
            && target.is_untyped
            && target.has_plain_objects
            && target.structs.iter().all(|it| source.structs.contains(it))
        {
            source.structs.iter().for_each(|&(ty, _)| self.sightings.add(types, &solver.store, objects, ty, false));
        }
    }

    fn flow(&mut self, solver: &mut Solver<'c>, ends: (Pair, Pair)) {
        if self.flows.insert(ends) {
            solver.flow(ends.0, ends.1);
        }
    }
}
