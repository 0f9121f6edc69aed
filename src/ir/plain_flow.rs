//! Where values go by copies, and through variables that are only ever used whole. That much needs no solver, and no
//! analysis mixes it up.

use super::addresses::{self, AddressUse};
use super::constraints::{Constraints, Form, Role, ValueId};
use crate::support::collections::graph::Edges;
use crate::support::collections::ids::IdVec;

pub struct PlainFlow {
    /// The nodes are the values, then what is stored at each.
    next: Edges,
}

impl PlainFlow {
    pub fn new(constraints: &Constraints) -> Self {
        Self::of_roles(constraints, Role::always_holds)
    }

    /// Also through the numbers that are made of addresses.
    pub fn with_numbers(constraints: &Constraints) -> Self {
        Self::of_roles(constraints, |role| role.always_holds() || matches!(role, Role::Cast | Role::Sum))
    }

    fn of_roles(constraints: &Constraints, counts: impl Fn(Role) -> bool) -> Self {
        let values = constraints.values.len() as u32;
        let forms =
            constraints.all.iter().filter(|constraint| counts(constraint.role)).map(|constraint| constraint.form);
        let uses = addresses::uses(constraints);
        let is_whole = |pointer: ValueId| uses[pointer] < AddressUse::Copied;
        let is_external = |value: ValueId| value == super::unit::EXTERNAL;
        let edges = forms.filter_map(|form| match form {
            Form::Copy { to, from, .. } if !is_external(to) => Some((from.0, to.0)),
            Form::Load { to, pointer, .. } if is_whole(pointer) && !is_external(to) => Some((values + pointer.0, to.0)),
            Form::Store { pointer, from, .. } if is_whole(pointer) => Some((from.0, values + pointer.0)),
            _ => None,
        });
        Self { next: Edges::new(2 * values as usize, edges) }
    }

    /// By value: whether one of `roots` gets there.
    pub fn reach(&self, roots: impl IntoIterator<Item = ValueId>) -> IdVec<ValueId, bool> {
        self.next.reach(roots.into_iter().map(|value| value.0)).into()
    }
}
