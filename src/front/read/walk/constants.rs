//! Operands, and the constants that are made of others.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Walk;
use crate::front::bitcode::types::Type;
use crate::front::bitcode::{Kind, Operation, Result, Value, View, damaged, too_large};
use crate::front::read::{MAX_NESTING, too_deep};
use crate::ir::constraints::Shift;
use crate::ir::module::{Constant, ConstantId, Operand};
use crate::ir::opcode::Opcode;
use crate::support::collections::ids::{IdVec, Span};
use crate::support::process::with_stack;
use crate::support::text::from_bytes;

/// An operand, as far as it tells two constants apart. [`Operand::Number`] is saturated.
type Part = std::result::Result<i64, Operand>;
/// All that tells two constant expressions apart.
type Expression = (Opcode, [Option<Type>; 2], bool, Vec<Part>);

#[derive(Default)]
pub struct Constants {
    /// Those that have been read, of the module and of the function at hand. None while one is being read.
    known: [FxHashMap<Value, Option<Operand>>; 2],
    /// Each function lists its constants anew. These find those that an earlier one had.
    expressions: FxHashMap<Expression, Operand>,
    assembly: FxHashSet<Vec<u8>>,
    /// How many addresses each holds, with those in its members. The translator looks at them all for each use.
    addresses: IdVec<ConstantId, usize>,
    nesting: u32,
    /// Empty between GEPs.
    shifts: Vec<Shift>,
}

impl Constants {
    pub fn leave_function(&mut self) {
        // A new map, since clearing a large one for each small function would be quadratic.
        if !self.known[1].is_empty() {
            self.known[1] = FxHashMap::default();
        }
    }
}

/// None for a constant that has parts.
#[inline(always)]
pub fn simple_operand(kind: Kind) -> Option<Operand> {
    Some(match kind {
        Kind::Local(local) => Operand::Local(local),
        Kind::Symbol(symbol) => Operand::Symbol(symbol),
        Kind::Integer(number) => Operand::number(number),
        Kind::Null => Operand::Number(0),
        Kind::Undefined | Kind::Zeros | Kind::Data | Kind::Bytes(_) => Operand::Data,
        Kind::Aggregate(_) | Kind::Expression { .. } | Kind::Wrapper(_) | Kind::Assembly(_) => return None,
    })
}

impl Walk<'_> {
    /// It may add to the module's operands.
    pub(super) fn operand(&mut self, view: View<'_>, value: Value) -> Result<Operand> {
        let operand = self.part(view, value)?;
        self.allowance.spend(self.addresses_in(operand) - 1).map(|()| operand)
    }

    /// An initializer that has this constant anywhere. None if that holds no address.
    pub(super) fn at_any_offset(&mut self, view: View<'_>, value: Value) -> Result<Option<Operand>> {
        let operand =
            Some(self.operand(view, value)?).filter(|it| matches!(it, Operand::Symbol(_) | Operand::Constant(_)));
        Ok(operand.map(|it| self.add(Constant::Aggregate([(Shift::ANY, it)].into()), self.addresses_in(it))))
    }

    fn addresses_in(&self, operand: Operand) -> usize {
        if let Operand::Constant(id) = operand { self.constants.addresses[id] } else { 1 }
    }

    fn part(&mut self, view: View<'_>, value: Value) -> Result<Operand> {
        let (kind, owner) = (view.kind(value), usize::from(view.is_own(value)));
        if let Some(operand) = simple_operand(kind) {
            return Ok(operand);
        } else if let Some(known) = self.constants.known[owner].get(&value) {
            return known.ok_or_else(|| damaged("a constant is a part of itself"));
        } else if self.constants.nesting == MAX_NESTING {
            return Err(too_large(too_deep()));
        }
        self.constants.known[owner].insert(value, None);
        self.constants.nesting += 1;
        let operand = with_stack(|| match (kind, view.operation(value), view.ty(value)) {
            (_, Some(operation), _) => self.expression(view, operation),
            (Kind::Wrapper(inner), ..) => self.part(view, inner),
            (Kind::Aggregate(_), _, Some(ty)) => self.aggregate(view, ty, view.operands(value)),
            _ => Ok(self.assembly(view.bytes(value).unwrap_or_default())),
        })?;
        self.constants.nesting -= 1;
        self.constants.known[owner].insert(value, Some(operand));
        Ok(operand)
    }

    fn add(&mut self, constant: Constant, addresses: usize) -> Operand {
        self.constants.addresses.push(addresses);
        Operand::Constant(ConstantId::push(&mut self.module.constants, constant))
    }

    fn assembly(&mut self, text: &[u8]) -> Operand {
        if !self.constants.assembly.contains(text) {
            self.constants.assembly.insert(text.to_vec());
            self.module.inline_assembly.push(from_bytes(text).into_owned());
        }
        Operand::Assembly
    }

    fn aggregate(&mut self, view: View<'_>, ty: Type, parts: &[Value]) -> Result<Operand> {
        let (mut members, mut addresses) = (Vec::new(), 0usize);
        for (index, &part) in parts.iter().enumerate() {
            if let operand @ (Operand::Symbol(_) | Operand::Constant(_)) = self.part(view, part)? {
                // The elements of a long array all have one place.
                let member = (self.layouts.place_in(ty, index), operand);
                if members.last() != Some(&member) {
                    addresses = addresses.saturating_add(self.addresses_in(operand));
                    members.push(member);
                }
            }
        }
        Ok(if members.is_empty() { Operand::Data } else { self.add(Constant::Aggregate(members), addresses) })
    }

    fn expression(&mut self, view: View<'_>, operation: Operation<'_>) -> Result<Operand> {
        let Operation { opcode, result, inner, is_marked, operands: values } = operation;
        let operands = values.iter().map(|&value| self.operand(view, value)).collect::<Result<Vec<_>>>()?;
        let parts = values.iter().zip(&operands).map(|(&value, &operand)| view.integer(value).ok_or(operand));
        let key = (opcode, [result, Some(inner)], is_marked, parts.collect());
        if let Some(&known) = self.constants.expressions.get(&key) {
            return Ok(known);
        }
        let operands = Span::extend(&mut self.module.operands, operands);
        let (shift, yields) = (self.shift(view, operation, operands.start as usize), view.result_yields(result));
        let operand = self.add(Constant::Expression { opcode, yields, operands, shift }, 1);
        self.constants.expressions.insert(key, operand);
        Ok(operand)
    }

    /// How the instruction or expression with this first operand moves a pointer.
    #[inline(always)]
    pub(super) fn shift(&mut self, view: View<'_>, operation: Operation<'_>, first_operand: usize) -> Shift {
        let is_word = |ty: Type| view.types().size(ty) == u64::from(self.module.pointer_size);
        match operation.opcode {
            Opcode::GetElementPtr => {
                let shifts = &mut self.constants.shifts;
                self.layouts.gep(view, operation, shifts);
                let last = shifts.pop().unwrap_or(Shift::NONE);
                if !shifts.is_empty() {
                    self.module.leading_shifts.insert(first_operand as u32, std::mem::take(shifts));
                }
                last
            }
            Opcode::Alloca => Shift::cast(self.layouts.declared(operation.inner, false)),
            opcode @ (Opcode::Add | Opcode::Sub) if operation.result.is_some_and(is_word) => {
                let bytes = self.number(view, operation.operands[1]);
                bytes.map_or(Shift::ANY, |bytes| {
                    Shift::new(if opcode == Opcode::Add { bytes } else { bytes.wrapping_neg() }, 0)
                })
            }
            _ => Shift::ANY,
        }
    }

    /// A constant integer, or `offsetof` as old headers spell it.
    fn number(&mut self, view: View<'_>, value: Value) -> Option<i64> {
        let expression = |value: Value, opcode: Opcode| {
            matches!(view.kind(value), Kind::Expression { opcode: own, .. } if own == opcode)
                .then(|| view.operation(value))?
        };
        let Some(cast) = expression(value, Opcode::PtrToInt) else { return view.integer(value) };
        let gep = expression(cast.operands[0], Opcode::GetElementPtr)
            .filter(|gep| view.kind(gep.operands[0]) == Kind::Null)?;
        let mut shifts = Vec::new();
        self.layouts.gep(view, gep, &mut shifts);
        shifts.iter().map(|shift: &Shift| (shift.exact_stride() == 0).then_some(i64::from(shift.offset))).sum()
    }
}
