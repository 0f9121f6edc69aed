//! Values, and the blocks that define the constants among them.
//!
//! A module numbers its symbols and then its constants. A function goes on from there: its parameters, its own
//! constants, and the results of its instructions.

use llvm_bitcode::schema::blocks::ConstantsCodes as Code;

use super::fault::{Result, damaged, ensure, unknown};
use super::fields::Fields;
use super::opcodes;
use super::stream::{Block, Record, known, signed};
use super::types::{Shape, Type, Types};
use super::upgrades::Upgrader;
use crate::ir::listing::SymbolId;
use crate::ir::module::MAX_LITERAL;
use crate::ir::opcode::Opcode;
use crate::support::collections::ids::{Span, define_id};

define_id!(
    /// The number of a value.
    Value
);

/// `CST_CODE_PTRAUTH2` of LLVM 22, which `llvm-bitcode` lacks.
const SIGNED_POINTER: u32 = 34;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// A parameter or an instruction. They are counted together, those without a result too.
    Local(u32),
    Symbol(SymbolId),
    /// Of at most 64 bits.
    Integer(i64),
    Null,
    /// Any other constant whose bytes are all zero.
    Zeros,
    /// `undef` or `poison`.
    Undefined,
    /// Any other constant with no address in it; also metadata, and the address of a label.
    Data,
    /// An array of bytes that is short enough to be a literal.
    Bytes(Span),
    Aggregate(Span),
    /// `source` is the type that a GEP steps through.
    Expression {
        opcode: Opcode,
        is_in_bounds: bool,
        source: Type,
        operands: Span,
    },
    /// A constant around an address: `no_cfi`, `dso_local_equivalent`, `ptrauth`.
    Wrapper(Value),
    /// With its text.
    Assembly(Span),
}

#[derive(Clone, Copy)]
pub struct Definition {
    pub ty: Type,
    pub kind: Kind,
}

/// The values of a module, or those that a function adds.
#[derive(Default)]
pub struct Values {
    /// The number of the first.
    pub first: u32,
    pub all: Vec<Definition>,
    /// What the spans in those refer to.
    pub lists: Vec<Value>,
    pub bytes: Vec<u8>,
}

impl Values {
    /// The number of the next.
    #[inline]
    pub fn end(&self) -> u32 {
        self.first.wrapping_add(self.all.len() as u32)
    }

    pub fn restart(&mut self, first: u32) {
        self.first = first;
        self.all.clear();
        self.lists.clear();
        self.bytes.clear();
    }

    /// Adds a block of constants.
    pub fn read_constants(
        &mut self,
        mut block: Block<'_>,
        record: &mut Record,
        types: &Types,
        upgrader: Upgrader,
    ) -> Result<()> {
        let (mut ty, first_listed) = (types.find(Shape::Integer { bits: 32 }).ok(), self.lists.len());
        while let Some(code) = block.next_record(record)? {
            let mut fields = Fields(&record.fields);
            if code == Code::Settype as u32 {
                ty = Some(types.get(fields.next()?)?);
                continue;
            }
            let ty =
                ty.filter(|&ty| types.shape(ty) != Shape::Void).ok_or_else(|| damaged("a constant has no type"))?;
            let code = if code == SIGNED_POINTER { Code::PtrAuth } else { known(code, "a constant")? };
            let kind = self.constant(code, ty, &mut fields, types)?;
            fields.finish()?;
            if let Kind::Expression { opcode, .. } = kind {
                upgrader.check_expression(opcode)?;
                if code == Code::Cast {
                    upgrader.check_cast(opcode, [types.get(record.fields[1])?, ty], types)?;
                }
            }
            self.all.push(Definition { ty, kind });
        }
        let is_constant = |value: &Value| match value.0.checked_sub(self.first) {
            Some(own) => self.all.get(own as usize).is_some_and(|it| !matches!(it.kind, Kind::Local(_))),
            None => true,
        };
        ensure(self.lists[first_listed..].iter().all(is_constant), "a part of a constant is missing")
    }

    fn constant(&mut self, code: Code, ty: Type, fields: &mut Fields<'_>, types: &Types) -> Result<Kind> {
        let (shape, mut rest) = (types.shape(ty), || std::mem::take(&mut fields.0));
        Ok(match (code, shape) {
            (Code::Null, Shape::Integer { bits: ..=64 }) => Kind::Integer(0),
            (Code::Null, Shape::Pointer { .. }) => Kind::Null,
            // The empty string.
            (Code::Null, Shape::Array { element, count: 1 })
                if types.shape(element) == (Shape::Integer { bits: 8 }) =>
            {
                Kind::Bytes(Span::extend(&mut self.bytes, [0]))
            }
            (Code::Null, _) => Kind::Zeros,
            (Code::Undef | Code::Poison, _) => Kind::Undefined,
            (Code::Integer, Shape::Integer { bits: bits @ ..=64 }) => {
                Kind::Integer(signed(fields.next()?) << (64 - bits) >> (64 - bits))
            }
            (Code::String | Code::CString, _) => match rest() {
                long if long.len() > MAX_LITERAL + 1 => Kind::Data,
                bytes => {
                    let bytes = bytes.iter().map(|&byte| byte as u8).chain((code == Code::CString).then_some(0));
                    Kind::Bytes(Span::extend(&mut self.bytes, bytes))
                }
            },
            (Code::Integer | Code::WideInteger | Code::Float | Code::Data, _) => {
                ensure(!rest().is_empty() && !matches!(shape, Shape::Pointer { .. }), "a number is malformed")?;
                Kind::Data
            }
            (Code::BlockAddress, _) => fields.take(3).map(|_| Kind::Data)?,
            (Code::Aggregate, _) => {
                let (parts, members) = (rest(), types.members(ty).len() as u64);
                let count =
                    if let Shape::Array { count, .. } | Shape::Vector { count, .. } = shape { count } else { members };
                ensure(parts.len() as u64 == count && count > 0, "a constant does not fit its type")?;
                Kind::Aggregate(self.list(parts))
            }
            (Code::DsoLocalEquivalent | Code::NoCfiValue, _) => self.wrapper(fields.take(2)?[1]),
            // Then come the key, two discriminators and, in LLVM 22, a symbol that switches the signing off.
            (Code::PtrAuth, _) => {
                let pointer = fields.take(4)?[0];
                fields.optional();
                self.wrapper(pointer)
            }
            (Code::InlineAsm, _) => {
                types.signature(types.get(fields.next()?)?)?;
                fields.flags(4)?;
                let mut text = || fields.next().and_then(|length| fields.take(length));
                let (instructions, _constraints) = (text()?, text()?);
                Kind::Assembly(Span::extend(&mut self.bytes, instructions.iter().map(|&byte| byte as u8)))
            }
            _ => self.expression(code, ty, fields, types)?,
        })
    }

    #[allow(deprecated, reason = "clang 15 to 18 write these")]
    fn expression(&mut self, code: Code, ty: Type, fields: &mut Fields<'_>, types: &Types) -> Result<Kind> {
        let mut pick = |count: u64, places: &[usize]| {
            let taken = fields.take(count)?;
            Result::Ok((taken[0], Span::extend(&mut self.lists, places.iter().map(|&at| absolute(taken[at])))))
        };
        let (opcode, operands) = match code {
            Code::BinOp => {
                let (operation, operands) = pick(3, &[1, 2])?;
                fields.optional_flags(opcodes::ARITHMETIC_FLAGS)?;
                (opcodes::binary(operation, ty, types)?, operands)
            }
            Code::UnOp => pick(2, &[1]).and_then(|(operation, operands)| Ok((opcodes::unary(operation)?, operands)))?,
            Code::Cast => pick(3, &[2]).and_then(|(operation, operands)| Ok((opcodes::cast(operation)?, operands)))?,
            Code::Select => (Opcode::Select, pick(3, &[0, 1, 2])?.1),
            Code::ExtractElt => (Opcode::ExtractElement, pick(4, &[1, 3])?.1),
            Code::InsertElt => (Opcode::InsertElement, pick(4, &[0, 1, 3])?.1),
            Code::ShuffleVec => (Opcode::ShuffleVector, pick(3, &[0, 1])?.1),
            Code::ShufVecEx => (Opcode::ShuffleVector, pick(4, &[1, 2])?.1),
            Code::Cmp => pick(4, &[1, 2])
                .and_then(|(ty, operands)| Ok((opcodes::comparison(types.get(ty)?, types), operands)))?,
            Code::Gep | Code::GepWithInrange | Code::GepOld | Code::InboundsGep | Code::GepWithInrangeIndexOld => {
                return self.gep(code, fields, types);
            }
            code => return Err(unknown("a constant", code as u8)),
        };
        Ok(Kind::Expression { opcode, is_in_bounds: false, source: ty, operands })
    }

    #[allow(deprecated, reason = "clang 15 to 18 write these")]
    fn gep(&mut self, code: Code, fields: &mut Fields<'_>, types: &Types) -> Result<Kind> {
        let source = types.get(fields.next()?)?;
        let is_in_bounds = match code {
            Code::Gep | Code::GepWithInrange => fields.flags(opcodes::GEP_FLAGS)? & 1 != 0,
            Code::GepWithInrangeIndexOld => fields.next()? & 1 != 0,
            _ => code == Code::InboundsGep,
        };
        if code == Code::GepWithInrange {
            fields.next().and_then(|width| fields.pass_range(width))?;
        }
        // Each operand comes after its type.
        let pairs = std::mem::take(&mut fields.0);
        ensure(pairs.len() >= 2 && pairs.len().is_multiple_of(2), "a constant address is malformed")?;
        let operands = Span::extend(&mut self.lists, pairs.chunks(2).map(|pair| absolute(pair[1])));
        Ok(Kind::Expression { opcode: Opcode::GetElementPtr, is_in_bounds, source, operands })
    }

    fn list(&mut self, fields: &[u64]) -> Span {
        Span::extend(&mut self.lists, fields.iter().map(|&field| absolute(field)))
    }

    fn wrapper(&mut self, field: u64) -> Kind {
        // So that it is checked with the others.
        self.list(&[field]);
        Kind::Wrapper(absolute(field))
    }
}

/// A value that a field names by its number. One that is too large for any module stays so.
#[inline]
pub fn absolute(field: u64) -> Value {
    Value(u32::try_from(field).unwrap_or(u32::MAX))
}
