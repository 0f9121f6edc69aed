//! Decides which statements about non-pointers matter: an integer carries addresses exactly when it can become a
//! pointer again.
//!
//! A pointer is always needed. A copy or load is needed once its result is, and then needs its operand. A store of a
//! non-pointer is needed once a needed load may read that memory, which only the solver can tell. So a counter that is
//! only compared, used as an index, or kept where no pointer is ever read, merges nothing; and no path that the bits of
//! an address can take is cut.
//!
//! It also holds back the conditional statements, until `jumps` or `moves` finds that they hold.

use super::jumps::{Jumps, Locations};
use super::moves::Integers;
use crate::ir::constraints::{Callee, Constraints, Role, Rule, StatementId, ValueId};
use crate::solve::limits;
use crate::support::collections::ids::{IdVec, id_vec};

/// A solver that takes statements one by one.
pub trait Engine: Locations {
    fn apply(&mut self, id: StatementId, rule: Rule);

    /// Holds back a store until a load may read what it writes.
    fn hold(&mut self, id: StatementId, pointer: ValueId, size: u32);

    /// Moves the stores that are no longer held back to `ready`.
    fn release(&mut self, ready: &mut Vec<StatementId>);

    /// Pointers may move between the objects of this value, to any offset.
    fn mix(&mut self, _distance: ValueId) {}
}

/// How locals whose address is never taken are seen.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum View {
    /// As memory, like any other variable.
    Flat,
    ValueByValue,
    /// The same, and with each index that may be made of pointers: all that any sharper analysis may need.
    Widest,
}

impl View {
    pub fn includes(self, role: Role) -> bool {
        if self == Self::Flat { role != Role::Flow } else { !matches!(role, Role::Slot | Role::Length) }
    }
}

const END: u32 = u32::MAX;

struct Demand<'a, E> {
    constraints: &'a Constraints,
    engine: &'a mut E,
    needed: IdVec<ValueId, bool>,
    applied: IdVec<StatementId, bool>,
    /// For each value that is not needed yet, a linked list of the statements that define it.
    first_waiting: IdVec<ValueId, u32>,
    next_waiting: IdVec<StatementId, u32>,
    ready: Vec<StatementId>,
}

/// Feeds the needed statements to `engine`, and gives which those were.
pub fn run(constraints: &Constraints, view: View, engine: &mut impl Engine) -> IdVec<StatementId, bool> {
    let mut demand = Demand {
        constraints,
        engine,
        needed: constraints.values.iter().map(|kind| kind.pointer).collect(),
        applied: id_vec![false; constraints.statements.len()],
        first_waiting: id_vec![END; constraints.values.len()],
        next_waiting: id_vec![0; constraints.statements.len()],
        ready: Vec::new(),
    };
    let statements =
        StatementId::enumerate(&constraints.statements).filter(|(_, statement)| view.includes(statement.role));
    let (mut jumps, mut dormant, mut has_casts) = (Jumps::default(), Vec::new(), false);
    for (id, statement) in statements.clone() {
        has_casts |= statement.role == Role::Cast;
        match statement.rule {
            rule if rule.is_compound() || statement.role == Role::Index => {}
            _ if statement.role == Role::Jump => jumps.waiting.push(id),
            _ if statement.role == Role::Dormant => dormant.push(id),
            Rule::Copy { to, .. } | Rule::Load { to, .. } if !demand.needed[to] => {
                demand.next_waiting[id] = std::mem::replace(&mut demand.first_waiting[to], id.0);
            }
            Rule::Store { pointer, from, size } if !constraints.values[from].pointer => {
                demand.need(pointer);
                demand.engine.hold(id, pointer, size);
            }
            _ => demand.apply(id),
        }
        demand.drain();
    }
    let mut integers = None;
    for round in 0.. {
        demand.settle();
        demand.ready = if round < limits::CONDITION_ROUNDS {
            jumps.due(constraints, demand.engine)
        } else {
            std::mem::take(&mut jumps.waiting)
        };
        if !demand.ready.is_empty() {
            demand.ready.append(&mut dormant);
            continue;
        }
        if !has_casts {
            break;
        }
        let integers = integers.get_or_insert_with(|| Integers::new(constraints, statements.clone()));
        integers.locate(constraints, demand.engine);
        if !demand.follow_moves(integers, view, round) {
            break;
        }
    }
    demand.applied
}

impl<E: Engine> Demand<'_, E> {
    fn settle(&mut self) {
        loop {
            self.drain();
            self.engine.release(&mut self.ready);
            if self.ready.is_empty() {
                return;
            }
        }
    }

    /// Gives whether it found anything new.
    fn follow_moves(&mut self, integers: &Integers, view: View, round: u32) -> bool {
        if view == View::Widest {
            self.ready = integers.indices(round < limits::CONDITION_ROUNDS).filter(|&id| !self.applied[id]).collect();
            return !self.ready.is_empty();
        }
        let distances: Vec<ValueId> = if round < limits::CONDITION_ROUNDS {
            integers.distances(&self.needed, self.engine)
        } else {
            integers.sums().filter(|&sum| !self.needed[sum]).collect()
        };
        distances.iter().for_each(|&distance| self.need(distance));
        self.settle();
        distances.iter().for_each(|&distance| self.engine.mix(distance));
        !distances.is_empty()
    }

    #[inline]
    fn drain(&mut self) {
        while let Some(id) = self.ready.pop() {
            self.apply(id);
        }
    }

    fn apply(&mut self, id: StatementId) {
        let constraints = self.constraints;
        let rule = constraints.statements[id].rule;
        self.applied[id] = true;
        match rule {
            Rule::Address { .. } | Rule::Sum { .. } | Rule::BlockCopy { .. } => {}
            Rule::Copy { from, .. } | Rule::Load { pointer: from, .. } => self.need(from),
            Rule::Store { pointer, from, .. } => [pointer, from].into_iter().for_each(|value| self.need(value)),
            // Behind a pointer, we do not know who is on the other side.
            Rule::Function { signature, .. } => self.need(constraints.signatures[signature].result),
            Rule::Call { call } => {
                let call = constraints.calls[call];
                if let Callee::Indirect(callee) = call.callee {
                    constraints.lists[call.arguments].iter().chain([&callee]).for_each(|&value| self.need(value));
                }
            }
        }
        self.engine.apply(id, rule);
    }

    #[inline]
    fn need(&mut self, value: ValueId) {
        if !std::mem::replace(&mut self.needed[value], true) {
            let mut waiting = self.first_waiting[value];
            while waiting != END {
                self.ready.push(StatementId(waiting));
                waiting = self.next_waiting[waiting as usize];
            }
        }
    }
}
