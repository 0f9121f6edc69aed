//! Applies a change to each view of a set, once for each view and each set.

use rustc_hash::FxHashMap;

use super::{Solver, views};
use crate::collections::ids::Span;
use crate::solve::field_sensitive::sets::{Bits, Mask, ones};
use crate::stage_data::constraints::{Shift, ValueId};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Change {
    Shift(Shift),
    /// To the types that this value is shown to have.
    Cast(ValueId),
    WithoutFunctions,
    OnlyFunctions,
}

/// What one change makes of the views so far.
#[derive(Default)]
struct Table {
    seen: Mask,
    kept: Mask,
    /// Those that lead to other views; and the runs of those in `outcomes`.
    leads_on: Mask,
    others: FxHashMap<u32, Span>,
}

#[derive(Default)]
pub struct Changes {
    pub of_set: FxHashMap<(Bits, Change), Bits>,
    tables: FxHashMap<Change, Table>,
    outcomes: Vec<u32>,
}

impl Solver<'_> {
    pub(super) fn change(&mut self, set: Bits, change: Change) -> Bits {
        let Changes { of_set, tables, outcomes } = &mut self.changes;
        *of_set.entry((set, change)).or_insert_with(|| {
            let (table, mut out) = (tables.entry(change).or_default(), Vec::new());
            for at in 0..self.store.words(set).len() {
                let (index, bits) = self.store.words(set)[at];
                for id in ones((index, bits & !table.seen.word(index))) {
                    let view = self.views.all[id as usize];
                    match change {
                        Change::Shift(shift) => views::moved(self.types, view, shift, &mut out),
                        Change::Cast(value) => out.push(views::cast(self.types, view, &self.habits.shown[&value])),
                        Change::WithoutFunctions => out.extend(view.function().is_none().then_some(view)),
                        Change::OnlyFunctions => out.extend(view.function().map(|_| view)),
                    }
                    table.seen.insert(id);
                    if out.contains(&view) {
                        table.kept.insert(id);
                    }
                    let others =
                        Span::extend(outcomes, out.drain(..).filter(|&it| it != view).map(|it| self.views.id(it)));
                    if others.len() > 0 {
                        table.leads_on.insert(id);
                        table.others.insert(id, others);
                    }
                }
                self.store.add_word((index, bits & table.kept.word(index)));
                for id in ones((index, bits & table.leads_on.word(index))) {
                    outcomes[table.others[&id]].iter().for_each(|&other| self.store.add_bit(other));
                }
            }
            self.store.finish()
        })
    }
}
