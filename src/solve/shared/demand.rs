//! Decides which constraints about non-pointers matter: an integer carries addresses exactly when it can become a
//! pointer again.
//!
//! ```c
//! uintptr_t a = (uintptr_t)p, b = (uintptr_t)q;
//! if (a < b) r = (char *)a;    /* `a` is needed. `b` is only compared, so the copy from `q` is never applied. */
//! ```
//!
//! A pointer is always needed. A copy or load is needed once its result is, and then needs its operand. A store of a
//! non-pointer is needed once a needed load may read that memory, which only the solver can tell. So a counter that is
//! only compared, used as an index, or kept where no pointer is ever read, merges nothing; and no path that the bits of
//! an address can take to a pointer is cut.
//!
//! It also holds back the conditional constraints, until `jumps` or `moves` finds that they hold.

use super::jumps::{Jumps, Locations};
use super::moves::Located;
use super::survey::Survey;
use crate::ir::constraints::{Callee, ConstraintId, Constraints, Form, Role, ValueId};
use crate::solve::limits;
use crate::support::collections::ids::{IdVec, id_vec};

/// A solver that takes constraints one by one.
pub trait Engine: Locations {
    fn apply(&mut self, id: ConstraintId, form: Form);

    /// Holds back a store until a load may read what it writes.
    fn hold(&mut self, id: ConstraintId, pointer: ValueId, size: u32);

    /// Moves the stores that are no longer held back to `ready`.
    fn release(&mut self, ready: &mut Vec<ConstraintId>);

    /// `distance` is a difference of pointers that is used as an index. So a pointer into one of its objects may move
    /// to any offset in any other.
    fn mix(&mut self, _distance: ValueId) {}
}

/// How locals whose address is never taken are seen.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum View {
    /// As memory, like any other variable.
    Flat,
    /// As SSA values: a load gets only the stores that reach it.
    ValueByValue,
    /// Like `ValueByValue`, and each `Index` constraint holds if its index may be made of pointers. That covers all
    /// that any sharper analysis may need.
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
    applied: IdVec<ConstraintId, bool>,
    /// For each value that is not needed yet, a linked list of the constraints that define it.
    first_waiting: IdVec<ValueId, u32>,
    next_waiting: IdVec<ConstraintId, u32>,
    ready: Vec<ConstraintId>,
}

/// Feeds the needed constraints to `engine`, and gives which those were.
pub fn run(survey: &Survey<'_>, engine: &mut impl Engine) -> IdVec<ConstraintId, bool> {
    let (constraints, view) = (survey.constraints, survey.view);
    let mut demand = Demand {
        constraints,
        engine,
        needed: constraints.values.iter().map(|kind| kind.pointer).collect(),
        applied: id_vec![false; constraints.all.len()],
        first_waiting: id_vec![END; constraints.values.len()],
        next_waiting: id_vec![0; constraints.all.len()],
        ready: Vec::new(),
    };
    let list = ConstraintId::enumerate(&constraints.all).filter(|(_, constraint)| view.includes(constraint.role));
    let (mut jumps, mut dormant) = (Jumps::default(), Vec::new());
    for (id, constraint) in list {
        match constraint.form {
            form if form.is_compound() || constraint.role == Role::Index => {}
            _ if constraint.role == Role::Jump => jumps.waiting.push(id),
            _ if constraint.role == Role::Dormant => dormant.push(id),
            Form::Copy { to, .. } | Form::Load { to, .. } if !demand.needed[to] => {
                demand.next_waiting[id] = std::mem::replace(&mut demand.first_waiting[to], id.0);
            }
            Form::Store { pointer, from, size } if !constraints.values[from].pointer => {
                demand.need(pointer);
                demand.engine.hold(id, pointer, size);
            }
            _ => demand.apply(id),
        }
        demand.drain();
    }
    for round in 0.. {
        demand.settle();
        demand.ready = if round < limits::CONDITION_ROUNDS {
            jumps.due(constraints, &survey.plainly_data, demand.engine)
        } else {
            std::mem::take(&mut jumps.waiting)
        };
        if !demand.ready.is_empty() {
            demand.ready.append(&mut dormant);
            continue;
        }
        let located = survey.integers().map(|integers| integers.locate(demand.engine));
        if !located.is_some_and(|integers| demand.follow_moves(&integers, view, round)) {
            break;
        }
    }
    demand.applied
}

impl<E: Engine> Demand<'_, E> {
    /// Applies all that is ready, and the stores that this releases, until nothing is.
    fn settle(&mut self) {
        loop {
            self.drain();
            self.engine.release(&mut self.ready);
            if self.ready.is_empty() {
                return;
            }
        }
    }

    /// Applies the constraints by which an index may move a pointer to another object. Gives whether any was new.
    fn follow_moves(&mut self, integers: &Located<'_>, view: View, round: u32) -> bool {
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

    #[inline(always)]
    fn apply(&mut self, id: ConstraintId) {
        let constraints = self.constraints;
        let form = constraints.all[id].form;
        self.applied[id] = true;
        match form {
            Form::Address { .. } | Form::Sum { .. } | Form::BlockCopy { .. } => {}
            Form::Copy { from, .. } | Form::Load { pointer: from, .. } => self.need(from),
            Form::Store { pointer, from, .. } => [pointer, from].into_iter().for_each(|value| self.need(value)),
            // The callers of a function whose address is taken are not known yet, so any of them may need its result.
            Form::Function { signature, .. } => self.need(constraints.signatures[signature].result),
            Form::Call { call } => {
                let call = constraints.calls[call];
                if let Callee::Indirect(callee) = call.callee {
                    constraints.lists[call.arguments].iter().chain([&callee]).for_each(|&value| self.need(value));
                }
            }
        }
        self.engine.apply(id, form);
    }

    #[inline]
    fn need(&mut self, value: ValueId) {
        if !std::mem::replace(&mut self.needed[value], true) {
            let mut waiting = self.first_waiting[value];
            while waiting != END {
                self.ready.push(ConstraintId(waiting));
                waiting = self.next_waiting[waiting as usize];
            }
        }
    }
}
