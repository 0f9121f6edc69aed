//! What a function itself shows about an integer that becomes a pointer: is it surely an object's address?
//!
//! If not, it may be a fixed address. Having a pointer among its sources is not enough, since the difference of two
//! pointers, or the low bits of one, is just a number.

use super::has_operating_system;
use super::locals::Locals;
use crate::ir::module::{Constant, Module, Operand};
use crate::ir::opcode::Opcode::{self, *};

/// How many values are looked at before giving up.
const SEARCH_STEPS: u32 = 128;

/// Numbers closer to zero are markers, such as `SIG_IGN` and `MAP_FAILED`: no memory lies there. Without an operating
/// system, a vector table may.
fn first_address(module: &Module) -> u32 {
    match module.pointer_size {
        ..4 => 1,
        _ if has_operating_system(&module.triple) => 4096,
        _ => 2,
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Claim {
    AddressOrMarker,
    Address,
    /// Adding it to an address cannot cancel that address.
    Offset,
}

struct Search<'a> {
    module: &'a Module,
    locals: Option<&'a Locals<'a>>,
    open: Vec<(Operand, Claim)>,
    steps: u32,
}

/// Whether this integer is, on every path, a marker or an address that has only been moved, aligned or tagged.
pub fn keeps_provenance(integer: Operand, module: &Module, locals: Option<&Locals<'_>>) -> bool {
    Search { module, locals, open: Vec::new(), steps: 0 }.holds(Claim::AddressOrMarker, integer)
}

impl Search<'_> {
    fn holds(&mut self, claim: Claim, integer: Operand) -> bool {
        let definition = match integer {
            Operand::Number(number) => {
                let is_marker = number.unsigned_abs() < first_address(self.module);
                return claim == Claim::Offset || (claim == Claim::AddressOrMarker && is_marker);
            }
            Operand::Constant(id) => match self.module.constants[id] {
                Constant::Expression { opcode, operands, .. } => Some((opcode, &self.module.operands[operands])),
                Constant::Aggregate(_) => None,
            },
            _ => self.locals.and_then(|locals| locals.definition(integer)),
        };
        // A way round a loop adds nothing to the ways into it.
        if self.open.contains(&(integer, claim)) {
            return true;
        }
        self.steps += 1;
        let Some((opcode, operands)) = definition.filter(|_| self.steps <= SEARCH_STEPS) else { return false };
        self.open.push((integer, claim));
        let answer = match opcode {
            Phi | Freeze => operands.iter().all(|&operand| self.holds(claim, operand)),
            Select => operands[1..].iter().all(|&operand| self.holds(claim, operand)),
            Load => (self.locals.and_then(|locals| locals.stored_at(operands[0])))
                .is_some_and(|mut stored| stored.all(|operand| self.holds(claim, operand))),
            _ if claim == Claim::Offset => self.gives_offset(opcode, operands),
            ZExt | SExt => self.holds(claim, operands[0]),
            _ => self.gives_address(opcode, operands),
        };
        self.open.pop();
        answer
    }

    fn both(&mut self, first: (Claim, Operand), second: (Claim, Operand)) -> bool {
        self.holds(first.0, first.1) && self.holds(second.0, second.1)
    }

    fn gives_address(&mut self, opcode: Opcode, operands: &[Operand]) -> bool {
        use Claim::*;
        match (opcode, operands) {
            // Not `offsetof`, as old headers spell it.
            (PtrToInt, &[pointer]) => !matches!(pointer, Operand::Number(_) | Operand::Data),
            (Add | Or | Xor, &[a, b]) => self.both((Offset, b), (Address, a)) || self.both((Offset, a), (Address, b)),
            (Sub, &[a, b]) => self.both((Offset, b), (Address, a)),
            (And, &[address, Operand::Number(mask)] | &[Operand::Number(mask), address]) => {
                keeps_address(mask) && self.holds(Address, address)
            }
            _ => false,
        }
    }

    fn gives_offset(&mut self, opcode: Opcode, operands: &[Operand]) -> bool {
        use Claim::*;
        match (opcode, operands) {
            (ZExt | SExt, _) => true,
            (And, &[_, Operand::Number(mask)] | &[Operand::Number(mask), _]) if !keeps_address(mask) => true,
            (Mul, &[_, Operand::Number(2..)] | &[Operand::Number(2..), _]) => true,
            (Shl | URem | SRem, &[_, Operand::Number(1..)]) => true,
            (Sub | Xor, &[a, b]) if self.both((Address, a), (Address, b)) => true,
            (Add | Sub | Mul | UDiv | SDiv | Shl | LShr | AShr | And | Or | Xor, &[a, b]) => {
                self.both((Offset, a), (Offset, b))
            }
            _ => false,
        }
    }
}

/// Whether a mask clears only the low bits of an address, or a tag above it. Large numbers are saturated.
fn keeps_address(mask: i32) -> bool {
    mask < 0 || mask == i32::MAX
}
