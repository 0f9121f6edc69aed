//! Pairs the arguments of a call with the parameters of a function, by position. The result counts as one more
//! position.

use crate::ir::constraints::{Call, Constraints, SignatureId, ValueId};

/// The position of a call's result, among those of its arguments.
pub const RESULT: u32 = u32::MAX;

/// The arguments and the result that may hold an address.
pub fn positions(constraints: &Constraints, call: Call) -> impl Iterator<Item = (u32, ValueId)> {
    let values = (0..).zip(constraints.lists[call.arguments].iter().copied()).chain([(RESULT, call.result)]);
    values.filter(|&(_, value)| value != ValueId::NOTHING)
}

/// The function's parameter or result at a position, if it may hold an address. All further arguments of a variadic
/// function go to its `rest`.
pub fn at_position(constraints: &Constraints, function: SignatureId, position: u32) -> Option<ValueId> {
    let signature = constraints.signatures[function];
    let value = match position {
        RESULT => Some(signature.result),
        _ => constraints.lists[signature.parameters].get(position as usize).copied().or(signature.rest),
    };
    value.filter(|&value| value != ValueId::NOTHING)
}
