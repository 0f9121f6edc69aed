//! Reads what steers a function, for `flow`.

use rustc_hash::FxHashMap;

use crate::ir::control::{Control, Term};
use crate::ir::module::Body;
use crate::ir::opcode::Opcode;
use crate::llvm::{Block, Kind, Value};

/// `locals` numbers the parameters and then the instructions.
pub fn read<'m>(
    function: Value<'m>,
    body: &Body,
    locals: &FxHashMap<Value<'m>, u32>,
    blocks: &FxHashMap<Block<'m>, u32>,
    returns_twice: u32,
) -> Control {
    let number = |number: Option<i64>| number.and_then(|it| i32::try_from(it).ok()).map_or(Term::Unknown, Term::Number);
    let term = |value: Value<'m>| match value.kind() {
        Kind::Local => match locals[&value].checked_sub(body.parameters.len() as u32) {
            Some(instruction) => Term::Instruction(instruction),
            None => Term::Parameter(locals[&value]),
        },
        // `true` is -1 as a signed number of one bit.
        Kind::Integer => number(value.integer().map(|it| if value.is_truth_value() { -it } else { it })),
        Kind::Null => Term::Number(0),
        Kind::Function | Kind::Variable if !value.is_weak_reference() => Term::Address,
        Kind::Expression
            if value.expression_opcode() == Opcode::GetElementPtr && value.operand(0).kind() == Kind::Variable =>
        {
            Term::Address
        }
        _ => Term::Unknown,
    };
    let starts = body.blocks.iter().copied().chain([body.sites.len() as u32]);
    let mut control = Control { blocks: starts.collect(), edges: body.edges.clone(), ..Control::default() };
    for (instruction, at) in function.instructions().zip(0..) {
        let terms = &mut control.terms;
        match instruction.opcode() {
            Opcode::ICmp => {
                terms.extend(instruction.operands().map(term).chain([Term::Number(instruction.comparison())]))
            }
            Opcode::Br => terms.extend(instruction.operands().take(1).filter(|it| it.kind() != Kind::Block).map(term)),
            Opcode::Switch => terms.extend([instruction.operand(0)].into_iter().chain(instruction.cases()).map(term)),
            Opcode::Phi => terms.extend(
                instruction.incoming().flat_map(|(value, from)| [term(value), Term::Number(blocks[&from] as i32)]),
            ),
            opcode if opcode.is_call() => {
                terms.extend(instruction.arguments().map(term));
                if instruction.returns_twice(returns_twice) {
                    control.second_returns.push(at);
                }
            }
            _ => terms.extend(instruction.operands().map(term)),
        }
        control.ends.push(control.terms.len() as u32);
    }
    control
}
