//! Constraints in the words of Steensgaard's paper.

use super::ValueNames;
use crate::ir::constraints::{Callee, Form, Shift, ValueId};
use crate::ir::program::Program;

pub fn spell(program: &Program, names: &ValueNames<'_>, form: Form) -> String {
    let constraints = &program.constraints;
    let name = |value: ValueId| names.qualified(value);
    let memory =
        |pointer: ValueId| name(pointer).strip_prefix('&').map_or_else(|| format!("*{}", name(pointer)), str::to_owned);
    let list =
        |values: &mut dyn Iterator<Item = &ValueId>| values.map(|&value| name(value)).collect::<Vec<_>>().join(", ");
    match form {
        Form::Address { to, object } if name(to).starts_with('&') => {
            format!("declare {}", program.object_label(object))
        }
        Form::Address { to, object } => format!("{} = &{}", name(to), program.object_label(object)),
        Form::Copy { to, from, shift } => format!("{} = {}{}", name(to), name(from), shift_text(shift)),
        Form::Load { to, pointer, .. } => format!("{} = {}", name(to), memory(pointer)),
        Form::Store { pointer, from, .. } => format!("{} = {}", memory(pointer), name(from)),
        Form::Function { to, signature } => {
            let signature = &constraints.signatures[signature];
            format!(
                "{} = fun({}) -> {}",
                name(to),
                list(&mut constraints.lists[signature.parameters].iter().chain(&signature.rest)),
                name(signature.result)
            )
        }
        Form::Sum { to, left, right } => format!("{} = {} ± {}", name(to), name(left), name(right)),
        Form::BlockCopy { target, source, .. } => format!("{} = {}", memory(target), memory(source)),
        Form::Call { call } => {
            let call = constraints.calls[call];
            let callee = match call.callee {
                Callee::Direct(signature) => program.symbol_name(program.function_with(signature).symbol).to_owned(),
                Callee::Indirect(callee) => format!("({})", name(callee)),
            };
            let result =
                if call.result == ValueId::NOTHING { String::new() } else { format!("{} = ", name(call.result)) };
            format!("{result}{callee}({})", list(&mut constraints.lists[call.arguments].iter()))
        }
    }
}

fn shift_text(shift: Shift) -> String {
    match (shift.offset, shift.exact_stride()) {
        (0, 0) => String::new(),
        (_, 1) => " + ?".into(),
        (0, stride) => format!(" + {stride}*?"),
        (offset, 0) => format!(" + {offset}"),
        (offset, stride) => format!(" + {offset} + {stride}*?"),
    }
}
