//! Reads what steers a function, for `flow`: its operands, and the first values of variables.

use crate::front::bitcode::types::{Shape, Type};
use crate::front::bitcode::{Kind, Operation, Symbol, Value, View};
use crate::ir::control::{Comparison, Control, Term};
use crate::ir::listing::{Initial, SymbolKind};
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
            Opcode::FCmp => {
                let term = |&value: &Value| match term(view, value) {
                    Term::Unknown => Term::Wide(value.0),
                    other => other,
                };
                terms.extend(view.of_instruction(instruction).operands.iter().map(term));
                terms.push(float_comparison(instruction.detail).map_or(Term::Unknown, |it| Term::Number(it as i32)));
            }
            Opcode::Phi => {
                terms.extend(operands.zip(&mut incoming).flat_map(|(term, &block)| [term, Term::Number(block as i32)]))
            }
            Opcode::GetElementPtr => {
                let (moves, selected) = moves(view, view.of_instruction(instruction));
                terms.extend(moves);
                control
                    .unions
                    .extend(view.types().name(selected).starts_with(b"union.").then_some(control.ends.len() as u32));
            }
            Opcode::ExtractValue | Opcode::InsertValue => {
                terms.extend(operands.chain([Term::Number(instruction.detail.cast_signed())]))
            }
            opcode => terms.extend(operands.skip(opcode.is_call().into())),
        }
        control.ends.push(control.terms.len() as u32);
    }
    control
}

/// What a predicate of `fcmp` is for two numbers, of which neither is a NaN.
fn float_comparison(predicate: u32) -> Option<Comparison> {
    use Comparison::*;
    [Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual].get((predicate % 8).checked_sub(1)? as usize).copied()
}

fn term(view: View<'_>, value: Value) -> Term {
    let is_plain =
        |it: &Symbol<'_>| matches!(it.kind, SymbolKind::Function | SymbolKind::Variable) && !it.is_weak_reference;
    match view.kind(value) {
        Kind::Local(local) => {
            local.checked_sub(view.body.parameters as u32).map_or(Term::Parameter(local), Term::Instruction)
        }
        // `true` is -1 as a signed number of one bit.
        Kind::Integer(-1) if view.ty(value).is_some_and(|ty| view.types().shape(ty) == Shape::Integer { bits: 1 }) => {
            Term::Number(1)
        }
        Kind::Integer(number) => i32::try_from(number).map_or(Term::Wide((number ^ number >> 29) as u32), Term::Number),
        Kind::Null => Term::Number(0),
        // As in `MAP_FAILED`.
        Kind::Expression { opcode: Opcode::IntToPtr, .. } => {
            view.integer(view.operands(value)[0]).and_then(|it| it.try_into().ok()).map_or(Term::Unknown, Term::Number)
        }
        Kind::Expression { opcode: Opcode::GetElementPtr, .. }
            if view.operands(value).iter().all(|&it| !matches!(view.kind(it), Kind::Expression { .. })) =>
        {
            match view.operation(value).map(|gep| moves(view, gep).0).as_deref() {
                Some(&[Term::Address(symbol, _), Term::Number(offset)]) => Term::Address(symbol, offset),
                _ => Term::Unknown,
            }
        }
        Kind::Symbol(symbol) if view.symbol(value).is_some_and(is_plain) => Term::Address(symbol, 0),
        _ => Term::Unknown,
    }
}

/// The terms of a GEP, and the type that it selects.
fn moves(view: View<'_>, gep: Operation<'_>) -> (Vec<Term>, Type) {
    let (types, mut ty, mut offset) = (view.types(), gep.inner, 0i64);
    let number = |number: i64| i32::try_from(number).map_or(Term::Unknown, Term::Number);
    let mut terms = vec![term(view, gep.operands[0]), Term::Unknown];
    for (at, &index) in gep.operands[1..].iter().enumerate() {
        let member = view.integer(index).and_then(|it| types.members(ty).get(usize::try_from(it).ok()?));
        if let Some(member) = member.filter(|_| at > 0) {
            (ty, offset) = (member.ty, offset.saturating_add_unsigned(member.offset));
            continue;
        }
        ty = types.element(ty).filter(|_| at > 0).unwrap_or(ty);
        let scale = i64::try_from(types.size(ty)).unwrap_or(i64::MAX);
        match view.integer(index) {
            Some(count) => offset = offset.saturating_add(count.saturating_mul(scale)),
            None => terms.extend([term(view, index), number(scale)]),
        }
    }
    terms[1] = number(offset);
    (terms, ty)
}

pub fn initial(view: View<'_>, initializer: Value) -> Initial {
    match view.kind(initializer) {
        Kind::Integer(number) => i32::try_from(number).map_or(Initial::Unknown, Initial::Number),
        Kind::Null | Kind::Zeros => Initial::Zeros,
        _ => {
            let (mut zero, mut set, mut work) = (0u32, 0u32, vec![(0u64, initializer)]);
            // An empty struct adds no bytes, so the steps are counted.
            for _ in 0..4 * u32::BITS {
                let Some((offset, value)) = work.pop() else { break };
                let Some(ty) = view.ty(value) else { continue };
                let size = view.types().size(ty).min(u32::BITS.into());
                match view.kind(value) {
                    Kind::Integer(0) | Kind::Null | Kind::Zeros => zero |= (((1u64 << size) - 1) << offset) as u32,
                    // A byte may hold several bit-fields, but then only a mask of it is tested.
                    Kind::Integer(_) | Kind::Symbol(_) => set |= 1 << offset,
                    Kind::Aggregate(_) => {
                        let offsets = view.types().members(ty).iter().map(|it| offset.saturating_add(it.offset));
                        let parts = offsets.zip(view.operands(value).iter().copied());
                        work.extend(parts.take_while(|part| part.0 < u32::BITS.into()));
                    }
                    _ => {}
                }
            }
            Initial::Bytes { zero, set }
        }
    }
}
