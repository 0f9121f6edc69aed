//! Reads what steers a function, for `flow`.

use crate::front::bitcode::types::Shape;
use crate::front::bitcode::{Kind, Value, View};
use crate::ir::control::{Control, Term};
use crate::ir::listing::SymbolKind;
use crate::ir::module::Body;
use crate::ir::opcode::Opcode;

/// The number of LLVM's first integer predicate.
const FIRST_PREDICATE: i32 = 32;

pub fn read(view: View<'_>, body: &Body, second_returns: Vec<u32>) -> Control {
    let blocks = body.blocks.iter().copied().chain([body.sites.len() as u32]).collect();
    let mut control = Control { blocks, edges: body.edges.clone(), second_returns, ..Control::default() };
    let mut incoming = view.body.incoming.iter();
    for instruction in &view.body.instructions {
        let (terms, operands) = (&mut control.terms, view.of_instruction(instruction).operands);
        let operands = operands.iter().map(|&value| term(view, value));
        match instruction.opcode {
            Opcode::ICmp => terms.extend(operands.chain([Term::Number(instruction.detail as i32 - FIRST_PREDICATE)])),
            Opcode::Phi => {
                terms.extend(operands.zip(&mut incoming).flat_map(|(term, &block)| [term, Term::Number(block as i32)]))
            }
            opcode => terms.extend(operands.skip(opcode.is_call().into())),
        }
        control.ends.push(control.terms.len() as u32);
    }
    control
}

fn term(view: View<'_>, value: Value) -> Term {
    let kind_of_symbol = |value: Value| view.symbol(value).map(|symbol| (symbol.kind, symbol.is_weak_reference));
    match view.kind(value) {
        Kind::Local(local) => {
            local.checked_sub(view.body.parameters as u32).map_or(Term::Parameter(local), Term::Instruction)
        }
        // `true` is -1 as a signed number of one bit.
        Kind::Integer(-1) if view.ty(value).is_some_and(|ty| view.types().shape(ty) == Shape::Integer { bits: 1 }) => {
            Term::Number(1)
        }
        Kind::Integer(number) => i32::try_from(number).map_or(Term::Unknown, Term::Number),
        Kind::Null => Term::Number(0),
        Kind::Expression { opcode: Opcode::GetElementPtr, .. }
            if matches!(kind_of_symbol(view.operands(value)[0]), Some((SymbolKind::Variable, _))) =>
        {
            Term::Address
        }
        _ if matches!(kind_of_symbol(value), Some((SymbolKind::Function | SymbolKind::Variable, false))) => {
            Term::Address
        }
        _ => Term::Unknown,
    }
}
