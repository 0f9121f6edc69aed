//! Loads and stores that may be meant for a member which they do not select.

use super::{Reading, Review, weigh};
use crate::solve::field_sensitive::members::Solver;
use crate::solve::field_sensitive::members::cells::{Access, Kind, plainly_reached};
use crate::solve::field_sensitive::members::kinship::Evidence;
use crate::solve::field_sensitive::sets::EMPTY;
use crate::stage_data::constraints::UNSIZED;
use crate::stage_data::members::View;
use crate::stage_data::types::{Leaf, LeafId, Scalar, TypeId};

impl<'c> Review<'c> {
    pub(super) fn access(&mut self, solver: &mut Solver<'c>, index: usize) {
        let access = solver.accesses[index];
        let (pointer, types) = (solver.source(access.pointer), solver.types);
        let views = solver.graph.set_of(pointer.views);
        let reading = self.read(solver, views);
        if access.kind == Kind::Block {
            return;
        }
        if reading.is_untyped {
            let objects = solver.graph.set_of(pointer.objects);
            let is_start = reading
                .views
                .iter()
                .all(|&view| view == View::Start || !view.is_untyped() && !matches!(view, View::Within(_)));
            let is_table = || {
                access.is_by_offset
                    && access.kind == Kind::Pointer
                    && reading.views.iter().all(|view| view.ty().is_none())
            };
            let more: Vec<View> = match self.sightings.few(&solver.store, objects, |ty| reading.selects_in(types, ty)) {
                // Bytes are nearly always just bytes.
                Some(few)
                    if access.size < solver.constraints.pointer_size && Evidence::of(few.len()) < Evidence::Sure =>
                {
                    Vec::new()
                }
                Some(few) => {
                    few.into_iter().map(|ty| if is_start { View::Struct(ty, 0) } else { View::Within(ty) }).collect()
                }
                None if is_table() => {
                    self.sightings.all(&solver.store, objects).into_iter().map(View::Within).collect()
                }
                // `(*(handler *)p)(...)` calls the first member of whatever lies there.
                None if access.reads() && solver.habits.is_callee[access.value] => {
                    let all = self.sightings.all(&solver.store, objects);
                    let starts_with_function = |ty: &TypeId| {
                        let cell = types.leaf_at(*ty, 0).and_then(|leaf| solver.cells.of_leaf(leaf.id));
                        let set = cell.map_or(EMPTY, |cell| solver.graph.set_of(cell.views));
                        solver
                            .views_in(set)
                            .any(|view| matches!(view, View::Function(_)) && Some(view) != solver.unseen())
                    };
                    all.into_iter().filter(starts_with_function).map(|ty| View::Struct(ty, 0)).collect()
                }
                None => Vec::new(),
            };
            solver.send(pointer.views, more);
        }
        let hub = self.loose.get(&(views, access.shape())).copied().unwrap_or_else(|| {
            let own: Vec<View> = solver.views_in(views).collect();
            let leaves = self.loosely_reached(solver, &own, &reading, access);
            let hub = self.hub(solver, leaves, access.reads());
            *self.loose.entry((views, access.shape())).or_insert(hub)
        });
        if let Some(hub) = hub.filter(|_| std::mem::replace(&mut self.hubs_of[index], hub) != hub) {
            solver.connect(hub, solver.outer(access), access.reads());
        }
    }

    /// The leaves that an access may mean, besides those that it plainly does.
    fn loosely_reached(&self, solver: &Solver<'_>, own: &[View], reading: &Reading, access: Access) -> Vec<LeafId> {
        let (types, code, word) = (solver.types, solver.code, solver.constraints.pointer_size);
        let mut leaves = Vec::new();
        // What is read through a pointer from unseen code is known to that code already.
        let is_known = !access.reads() && own.contains(&View::Library);
        let is_clear = reading.evidence >= Evidence::Clear;
        let known = reading.views.iter().filter(|view| is_known && (is_clear || matches!(view, View::Member(..))));
        known.for_each(|&view| plainly_reached(types, code, view, access, &mut leaves));
        let views = if is_known && is_clear { &reading.views } else { own };
        let evidence = weigh(views);
        let is_moved = is_known && is_clear && own.iter().any(|view| matches!(view, View::Moved | View::Carved));
        let mut add = |leaf: Leaf, evidence: Evidence, is_table: bool| {
            let is_meant = match evidence {
                Evidence::Faint if code.only[leaf.id] && !is_table => false,
                Evidence::Faint => access.size >= word && leaf.size >= word && access.suits(leaf, code),
                Evidence::Clear => (access.size >= word || leaf.size < word) && access.may_touch(leaf, code),
                _ => true,
            };
            leaves.extend(is_meant.then_some(leaf.id));
        };
        let mut selected = Vec::new();
        for &view in views {
            if matches!(view, View::Member(..)) && !access.is_code && evidence >= Evidence::Clear {
                plainly_reached(types, code, view, Access { is_code: true, ..access }, &mut selected);
            }
            let whole = match view {
                View::Within(ty) => ty,
                View::Struct(ty, _) if access.size == UNSIZED || is_moved => ty,
                View::Member(ty, offset) if access.size == UNSIZED => {
                    match types.part_at(ty, offset).map(|part| types.element(part.ty)) {
                        Some(inner) if types.scalar(inner) == Some(Scalar::Word) => ty,
                        inner => inner.unwrap_or(ty),
                    }
                }
                View::Struct(ty, offset) if evidence >= Evidence::Clear => {
                    types.leaves(ty, offset, offset.saturating_add(access.size), &mut |leaf| {
                        if !access.is_likely(leaf, code) {
                            add(leaf, evidence, access.is_by_offset);
                        }
                    });
                    continue;
                }
                _ => continue,
            };
            // An offset from a member mostly stays in that member.
            let is_around = evidence > Evidence::Clear && view == View::Within(whole) && views.iter().any(|it| matches!(*it, View::Member(ty, at) if ty == whole && types.part_at(ty, at).is_some_and(|part| types.scalar(part.ty).is_none())));
            let all = self.kinship.leaves(whole);
            let is_table = access.is_by_offset || all.iter().all(|leaf| code.only[leaf.id]);
            all.iter().for_each(|&leaf| add(leaf, if is_around { Evidence::Clear } else { evidence }, is_table));
        }
        leaves.extend(selected.into_iter().filter(|&leaf| code.only[leaf]));
        leaves
    }
}
