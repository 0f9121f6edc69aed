//! Finds the differences `p - start` in which `p` was made from `start` on every path. Such a difference is the sum of
//! the steps that `p` took, and no distance between two objects, however many objects `start` may be in.

use rustc_hash::FxHashSet;

use super::locals::Locals;
use crate::ir::module::Operand;
use crate::ir::opcode::Opcode;

/// A pointer, at some point of the function.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Term {
    Value(Operand),
    /// What this followed local holds.
    Held(Operand),
}

/// The indices by which the operands of the subtraction `at` were moved from one pointer; nothing if there may be no
/// such pointer, or if `budget` instructions have been looked at. It goes backwards through the function with both.
pub fn steps(locals: &Locals<'_>, at: u32, budget: &mut usize) -> Option<Vec<Operand>> {
    let &[a, b] = locals.operands(at) else { return None };
    if [a, b].iter().any(|&operand| !matches!(locals.definition(operand), Some((Opcode::PtrToInt, _)))) {
        return None;
    }
    let (mut steps, mut seen) = (Vec::new(), FxHashSet::default());
    let mut work = vec![(locals.block_of(at), at, [a, b].map(Term::Value))];
    'paths: while let Some((block, end, mut terms)) = work.pop() {
        for at in (locals.block(block).start..end).rev() {
            *budget = budget.checked_sub(1)?;
            for term in &mut terms {
                *term = before(locals, at, *term, &mut steps)?;
            }
            if terms[0] == terms[1] {
                continue 'paths;
            }
        }
        if block == 0 {
            return None;
        }
        let new = locals.before(block).iter().filter(|&&block| seen.insert((block, terms)));
        work.extend(new.map(|&block| (block, locals.block(block).end, terms)));
    }
    Some(steps)
}

/// What `term` is made of just before the instruction `at`.
fn before(locals: &Locals<'_>, at: u32, term: Term, steps: &mut Vec<Operand>) -> Option<Term> {
    match (term, locals.opcode(at), locals.operands(at)) {
        (Term::Held(local), Opcode::Store, &[stored, pointer]) if pointer == local => Some(Term::Value(stored)),
        (Term::Value(value), opcode, operands) if locals.instruction(value) == Some(at) => match opcode {
            Opcode::PtrToInt | Opcode::BitCast => Some(Term::Value(operands[0])),
            Opcode::Load if locals.is_followed(operands[0]) => Some(Term::Held(operands[0])),
            Opcode::GetElementPtr if !locals.steps_by_address(operands) => {
                steps.extend(operands[1..].iter().filter(|index| !matches!(index, Operand::Number(_))));
                Some(Term::Value(operands[0]))
            }
            _ => None,
        },
        _ => Some(term),
    }
}

impl Locals<'_> {
    /// Whether this GEP may be half of `p - old + fresh`, or add an address in any other way.
    fn steps_by_address(&self, gep: &[Operand]) -> bool {
        let is_variable_step = |gep: &[Operand]| matches!(gep, [_, Operand::Local(_)]);
        let follows_a_step =
            matches!(self.definition(gep[0]), Some((Opcode::GetElementPtr, base)) if is_variable_step(base));
        (is_variable_step(gep) && follows_a_step)
            || gep[1..].iter().any(|&index| matches!(self.definition(index), Some((Opcode::PtrToInt, _))))
    }
}
