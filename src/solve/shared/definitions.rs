//! Finds the values that have exactly one definition, so that a solver can give equal ones a single node.
//!
//! ```c
//! a = p->next;
//! b = p->next;    /* the same set as `a`, to an analysis that ignores order */
//! ```
//!
//! This is value numbering. It loses nothing: a value with one definition has just the set that the definition gives.

use crate::ir::constraints::{Callee, Constraints, Form, Role, ValueId};
use crate::support::collections::ids::{IdVec, id_vec};

pub struct Definitions {
    /// The copy or load that defines the value, if nothing else does.
    pub only: IdVec<ValueId, Option<Form>>,
    /// Whether an `Index` constraint may give the value further objects, which its equals would not get.
    pub is_indexed: IdVec<ValueId, bool>,
    /// The values that any constraint mentions, each after the one that it is defined from.
    pub order: Vec<ValueId>,
}

fn source(form: Form) -> Option<ValueId> {
    if let Form::Copy { from, .. } | Form::Load { pointer: from, .. } = form { Some(from) } else { None }
}

impl Definitions {
    pub fn new(constraints: &Constraints) -> Self {
        let values = constraints.values.len();
        let (mut only, mut counts) = (id_vec![None; values], id_vec![0u8; values]);
        let (mut is_indexed, mut is_mentioned) = (id_vec![false; values], id_vec![false; values]);
        let mut count = |value: ValueId, more: u8| counts[value] = counts[value].saturating_add(more);
        for constraint in &constraints.all {
            constraints.for_each_value(constraint.form, |value| is_mentioned[value] = true);
            match constraint.form {
                Form::Copy { to, .. } if constraint.role == Role::Index => is_indexed[to] = true,
                // A `Jump` is no second definition. Whether it holds depends on the callee's set alone, so it would
                // hold for every value that shares the callee's node.
                Form::Copy { .. } if constraint.role == Role::Jump => {}
                Form::Copy { to, .. } | Form::Load { to, .. } if constraint.role != Role::Dormant => {
                    only[to] = Some(constraint.form);
                    count(to, 1);
                }
                Form::Copy { to, .. } | Form::Load { to, .. } | Form::Address { to, .. } => count(to, 2),
                Form::Call { call } if matches!(constraints.calls[call].callee, Callee::Indirect(_)) => {
                    count(constraints.calls[call].result, 2);
                }
                Form::Function { signature, .. } => {
                    let signature = constraints.signatures[signature];
                    constraints.lists[signature.parameters].iter().chain(&signature.rest).for_each(|&it| count(it, 2));
                }
                Form::Store { .. } | Form::Call { .. } | Form::Sum { .. } | Form::BlockCopy { .. } => {}
            }
        }
        if let Some((external, _)) = constraints.external {
            count(external, 2);
            is_mentioned[external] = true;
        }
        only.iter_mut().zip(counts).filter(|(_, count)| *count != 1).for_each(|(form, _)| *form = None);
        let mentioned = (0..values).map(ValueId::new).filter(|&value| is_mentioned[value]);
        let order = sources_first(&mut only, mentioned, source);
        Self { only, is_indexed, order }
    }
}

/// Orders the `wanted` values so that each comes after the `source` of its one definition. A value's node can then be
/// found from that of its source, and two that are defined alike from one node get the same. Where definitions form a
/// cycle, one of them is taken away, so that its value gets a node of its own.
pub fn sources_first<D: Copy>(
    definitions: &mut IdVec<ValueId, Option<D>>,
    wanted: impl Iterator<Item = ValueId>,
    source: impl Fn(D) -> Option<ValueId>,
) -> Vec<ValueId> {
    let (mut order, count) = (Vec::new(), definitions.len());
    let (mut is_seen, mut is_placed) = (id_vec![false; count], id_vec![false; count]);
    for first in wanted {
        let (start, mut next) = (order.len(), Some(first));
        while let Some(value) = next.filter(|&value| !std::mem::replace(&mut is_seen[value], true)) {
            order.push(value);
            next = definitions[value].and_then(&source);
        }
        if let Some(&last) = order[start..].last().filter(|_| next.is_some_and(|value| !is_placed[value])) {
            definitions[last] = None;
        }
        order[start..].reverse();
        order[start..].iter().for_each(|&value| is_placed[value] = true);
    }
    order
}
