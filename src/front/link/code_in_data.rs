//! Whether a firmware makes a function pointer of the address of data, as it must to run code that it has put there.
//!
//! ```c
//! driver->erase = (erase_fn)(ram_copy + 1);
//! ```
//!
//! Without an operating system all data can be run. But a pool mixes data into every function pointer that lies in it, and
//! then each such call would enter unseen code. The IR has no such cast, so this looks for its two ends, by the types
//! that `typed-memory` rests on.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::constraints::{Callee, Form, Move, Role, ValueId};
use crate::ir::plain_flow::PlainFlow;
use crate::ir::program::{ObjectKind, Program};
use crate::ir::types::{Target, TypeId, Types};

/// A longer chain of selections and indices is not followed to its variable.
const LONGEST_CHAIN: usize = 64;

pub fn has_cast(program: &Program, types: &Types) -> bool {
    let constraints = &program.constraints;
    // For the address of a member: whether that is a function pointer. Without debug info, it may be one or not.
    let (mut members, mut outer) = (FxHashMap::<ValueId, Option<bool>>::default(), FxHashMap::default());
    let (mut data, mut functions) = (Vec::new(), Vec::new());
    let is_function_pointer = |ty: TypeId, offset: i32| {
        let member = types.member_at(ty, u32::try_from(offset).ok()?)?;
        types.declared(member).map(|it| it.target == Target::Function)
    };
    // The address of a global's member is a constant, which need not say that it selects one.
    let record = |value: ValueId| {
        program.symbol_at(value).map(|it| program.symbols[it].symbol.ty).filter(|&ty| ty != TypeId::NONE)
    };
    members.extend(program.symbols.iter().filter_map(|it| Some((it.value, is_function_pointer(record(it.value)?, 0)))));
    for constraint in &constraints.all {
        match constraint.form {
            Form::Copy { to, shift, .. } if shift.selects() => {
                members.insert(to, is_function_pointer(shift.ty, shift.offset));
            }
            Form::Copy { to, from, shift }
                if constraints.values[to].shared
                    && shift.kind == Move::Bytes
                    && shift.stride == 0
                    && record(from).is_some() =>
            {
                members.insert(to, record(from).and_then(|ty| is_function_pointer(ty, shift.offset)));
            }
            Form::Copy { to, from, .. } if constraint.role == Role::Plain => _ = outer.insert(to, from),
            Form::Address { to, object } if program.objects[object].kind == ObjectKind::Function => functions.push(to),
            Form::Address { to, .. } => data.push(to),
            _ => {}
        }
    }
    // The member or the variable that an element lies in.
    let holder = |pointer: ValueId| {
        let next = |it: &ValueId| outer.get(it).copied().filter(|_| !members.contains_key(it));
        std::iter::successors(Some(pointer), next).take(LONGEST_CHAIN).last().unwrap_or(pointer)
    };
    let stores = || {
        constraints.all.iter().filter_map(|constraint| match constraint.form {
            Form::Store { pointer, from, .. } if constraint.role != Role::Slot => Some((holder(pointer), from)),
            _ => None,
        })
    };
    let flow = PlainFlow::with_numbers(constraints);
    let is_function = flow.reach(functions);
    let tables: FxHashSet<ValueId> =
        stores().filter(|&(_, from)| is_function[from]).map(|(holder, _)| holder).collect();
    let holds_functions =
        |holder: ValueId| members.get(&holder).copied().flatten().unwrap_or_else(|| tables.contains(&holder));
    // What is loaded through a plain pointer may be a function that was stored as one.
    let holds_data = |holder: ValueId| {
        (members.contains_key(&holder) || program.symbol_at(holder).is_some()) && !holds_functions(holder)
    };
    data.extend(constraints.all.iter().filter_map(|constraint| match constraint.form {
        Form::Load { to, pointer, .. } if holds_data(holder(pointer)) && !constraints.values[to].block => Some(to),
        _ => None,
    }));
    let is_data = flow.reach(data);
    stores().any(|(holder, from)| {
        is_data[from]
            && holds_functions(holder)
            && program.symbol_at(holder).is_none_or(|it| !program.symbols[it].symbol.placed)
    }) || constraints.calls.iter().any(|call| matches!(call.callee, Callee::Indirect(callee) if is_data[callee]))
}
