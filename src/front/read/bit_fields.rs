//! Which bits of its word a load or a store is for, by the shifts and masks that clang puts around a bit-field.
//!
//! ```c
//! s.b = x;    // word = load; store (word & keep | (x & mask) << first)
//! return s.b; // (load >> first) & mask; or with a sign, (load << above) >> rest
//! ```

use crate::front::bitcode::{Kind, Operation, Value, View};
use crate::ir::opcode::Opcode;

/// How many instructions after a value its use is looked for.
const NEAR: usize = 6;

/// For the instruction at `index`, whose word has `size` bytes, from 1 to 8. All bits if it shows no mask.
pub fn accessed(view: View<'_>, index: usize, size: u32) -> u64 {
    let (width, access) = (i64::from(8 * size), view.of_instruction(&view.body.instructions[index]));
    let all = u64::MAX >> (64 - width);
    let number = |operation: &Operation<'_>| view.integer(*operation.operands.get(1)?);
    let count = |operation: &Operation<'_>| number(operation).filter(|count| (0..width).contains(count));
    if access.opcode == Opcode::Store {
        let of = |value: Value, opcode: Opcode| view.operation(value).filter(|it| it.opcode == opcode);
        let kept = of(access.operands[0], Opcode::Or).and_then(|or| of(or.operands[0], Opcode::And));
        let kept =
            kept.filter(|and| of(and.operands[0], Opcode::Load).is_some_and(|it| it.operands[0] == access.operands[1]));
        return kept.and_then(|and| number(&and)).map_or(all, |keep| !keep as u64 & all);
    }
    let Some((at, first)) = user(view, index) else { return all };
    let then = |opcode: Opcode| user(view, at).filter(|(_, next)| next.opcode == opcode);
    let bits = match first.opcode {
        Opcode::And if then(Opcode::Or).is_some_and(|(or, _)| is_stored(view, or, access.operands[0])) => {
            number(&first).map(|keep| !keep as u64)
        }
        Opcode::And => number(&first).map(|mask| mask as u64),
        Opcode::LShr => {
            let mask = then(Opcode::And).and_then(|(_, and)| number(&and)).map_or(all, |mask| mask as u64);
            count(&first).map(|first| mask << first)
        }
        Opcode::AShr => count(&first).map(|first| all << first),
        Opcode::Shl => then(Opcode::AShr).and_then(|(_, down)| Some((all << count(&down)? & all) >> count(&first)?)),
        _ => None,
    };
    bits.unwrap_or(all) & all
}

/// The instruction that has the result of the one at `index` as its first operand.
fn user(view: View<'_>, index: usize) -> Option<(usize, Operation<'_>)> {
    let own = (view.body.parameters + index) as u32;
    let later = view.body.instructions.iter().enumerate().skip(index + 1).take(NEAR);
    let is_it = |value: &Value| matches!(view.kind(*value), Kind::Local(local) if local == own);
    later.map(|(at, it)| (at, view.of_instruction(it))).find(|(_, it)| it.operands.first().is_some_and(is_it))
}

fn is_stored(view: View<'_>, index: usize, address: Value) -> bool {
    user(view, index).is_some_and(|(_, store)| store.opcode == Opcode::Store && store.operands[1] == address)
}
