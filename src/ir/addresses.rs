//! Whether the program takes a variable's address, or only loads and stores through it.
//!
//! ```c
//! int *a, *b, *c[2];
//! a = b;        /* a: not taken */
//! p = &b;       /* b: handed on */
//! c[1] = 0;     /* c: copied, since `&c[1]` is made from it */
//! ```

use super::constraints::{Constraints, Form, ValueId};
use crate::support::collections::ids::{IdVec, id_vec};

/// Each kind allows what those before it do.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum AddressUse {
    /// It is only the pointer of loads and stores, so those are all that touch the variable.
    NotTaken,
    /// It is stored, or is an argument.
    HandedOn,
    /// Another value is made from it.
    Copied,
    /// The value is not the address of an object to begin with.
    NoAddress,
}

/// By value.
pub fn uses(constraints: &Constraints) -> IdVec<ValueId, AddressUse> {
    let forms = constraints.all.iter().filter(|it| it.role.always_holds()).map(|it| it.form);
    let mut uses = id_vec![AddressUse::NoAddress; constraints.values.len()];
    for form in forms.clone() {
        if let Form::Address { to, .. } = form {
            uses[to] = AddressUse::NotTaken;
        }
    }
    let passed = constraints.lists.iter().map(|&argument| (argument, AddressUse::HandedOn));
    let others = forms.filter_map(|form| match form {
        Form::Store { from, .. } => Some((from, AddressUse::HandedOn)),
        Form::Copy { from, .. } => Some((from, AddressUse::Copied)),
        _ => None,
    });
    passed.chain(others).for_each(|(value, more)| uses[value] = uses[value].max(more));
    uses
}
