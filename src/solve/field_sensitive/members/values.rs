//! The nodes of the values. Most have none of their own: what is loaded from a member is that member's cell.

use rustc_hash::FxHashMap;

use super::cells::{Kind, Port, plainly_reached};
use super::{Change, Pair, Solver, Use, new_pair, views};
use crate::solve::field_sensitive::definitions::Definitions;
use crate::solve::field_sensitive::graph::NodeId;
use crate::stage_data::constraints::{Move, Rule, Shift};
use crate::stage_data::members::View;
use crate::stage_data::types::{LeafId, TypeId};

/// The member that a shift selects, if it does.
pub fn selected(solver: &Solver<'_>, shift: Shift) -> Option<View> {
    let selects = shift.ty != TypeId::NONE && shift.kind != Move::Cast;
    selects.then(|| views::member(solver.types, shift.ty, shift.offset.unsigned_abs()))
}

impl Solver<'_> {
    /// Gives each value its nodes. Tells for each whether that has taken care of its definition.
    pub(super) fn add_values(&mut self) -> Vec<bool> {
        let Definitions { only, is_indexed, order } = Definitions::new(self.constraints);
        let (mut members, mut shifts, mut loads) = (FxHashMap::default(), FxHashMap::default(), FxHashMap::default());
        let (mut casts, mut first_with) = (FxHashMap::default(), FxHashMap::default());
        let (mut is_done, mut is_shared) = (vec![false; only.len()], FxHashMap::<NodeId, View>::default());
        for value in order {
            let shared = match only[value] {
                Some(Rule::Copy { from, shift, .. })
                    if !self.habits.declared.contains_key(&from) || shift.ty != TypeId::NONE =>
                {
                    let source = self.source(from);
                    let views = match selected(self, shift) {
                        Some(view) => *members.entry(view).or_insert_with(|| {
                            let node = self.graph.add_node();
                            self.send(node, [view]);
                            is_shared.insert(node, view);
                            node
                        }),
                        None if shift.kind == Move::Piece || (shift.offset == 0 && shift.stride == 0) => source.views,
                        None => *shifts.entry((source.views, shift)).or_insert_with(|| {
                            let node = self.graph.add_node();
                            self.watch(source.views, Use::Change(Change::Shift(shift), node));
                            node
                        }),
                    };
                    is_done[value] = true;
                    Some(Pair { views, ..source })
                }
                Some(Rule::Load { pointer, size, .. }) => {
                    let (access, mut leaves) = (self.describe(Port::Read, pointer, value, size), Vec::new());
                    if let Some(&view) =
                        is_shared.get(&self.source(pointer).views).filter(|_| access.kind != Kind::Block)
                    {
                        plainly_reached(self.types, self.code, view, access, &mut leaves);
                    }
                    match leaves[..] {
                        [leaf] if leaf != LeafId::RAW && size <= self.constraints.pointer_size => {
                            is_done[value] = true;
                            Some(self.leaf(leaf, true))
                        }
                        _ if access.kind == Kind::Block => None,
                        _ => Some(
                            *loads
                                .entry((self.source(pointer), access.shape()))
                                .or_insert_with(|| new_pair(&mut self.graph)),
                        ),
                    }
                }
                _ => None,
            };
            let mut pair = shared.unwrap_or_else(|| new_pair(&mut self.graph));
            self.sinks[value] = pair;
            if is_indexed[value] && shared.is_some() {
                pair.objects = self.graph.add_node();
                self.graph.add_edge(self.sinks[value].objects, pair.objects);
            }
            if let Some(types) = self.habits.passed_as.get(&value).filter(|_| !self.library.is(value)).cloned() {
                let shown =
                    self.habits.shown.get(&value).map(|shown| *first_with.entry(shown.clone()).or_insert(value));
                pair.views = *casts.entry((pair.views, shown, types.clone())).or_insert_with(|| {
                    let node = self.graph.add_node();
                    match shown {
                        Some(first) => self.watch(pair.views, Use::Change(Change::Cast(first), node)),
                        None => self.graph.add_edge(pair.views, node),
                    }
                    self.send(node, types.into_iter().map(|ty| View::Struct(ty, 0)));
                    node
                });
            }
            self.sources[value] = pair;
        }
        is_done
    }
}
