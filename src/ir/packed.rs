//! A unit's long lists as records of a fixed size. Field by field, sending them would cost as much as translating does.

use std::io::{self, Read, Write};

use borsh::{BorshDeserialize, BorshSerialize};

use super::constraints::{
    CallId, Constraint, Form, Move, ObjectId, Origin, Role, Shift, SignatureId, ValueId, ValueKind,
};
use super::listing::{FileId, Label, Loc, Site, SiteId, SymbolId, Yields};
use super::opcode::Opcode;
use super::types::TypeId;

/// This many records are written or read at once.
const BATCH: usize = 256;

pub trait Packed<const WORDS: usize>: Copy {
    fn pack(self) -> [u32; WORDS];
    /// None for what `pack` never gives.
    fn unpack(words: [u32; WORDS]) -> Option<Self>;
}

pub fn write<const WORDS: usize>(items: &[impl Packed<WORDS>], out: &mut impl Write) -> io::Result<()> {
    items.len().serialize(out)?;
    let mut buffer = [[[0; 4]; WORDS]; BATCH];
    items.chunks(BATCH).try_for_each(|batch| {
        buffer.iter_mut().zip(batch).for_each(|(record, item)| *record = item.pack().map(u32::to_le_bytes));
        out.write_all(buffer[..batch.len()].as_flattened().as_flattened())
    })
}

pub fn read<const WORDS: usize, T: Packed<WORDS>, List: From<Vec<T>>>(from: &mut impl Read) -> io::Result<List> {
    let (count, mut items, mut buffer) = (usize::deserialize_reader(from)?, Vec::new(), [[[0; 4]; WORDS]; BATCH]);
    items.try_reserve_exact(count)?;
    while items.len() < count {
        let batch = &mut buffer[..BATCH.min(count - items.len())];
        from.read_exact(batch.as_flattened_mut().as_flattened_mut())?;
        for record in batch {
            items.push(T::unpack(record.map(u32::from_le_bytes)).ok_or(io::ErrorKind::InvalidData)?);
        }
    }
    Ok(items.into())
}

/// The variant of an enum without fields.
#[inline]
fn variant<T: BorshDeserialize>(number: u8) -> Option<T> {
    T::deserialize(&mut &[number][..]).ok()
}

impl Packed<1> for ValueKind {
    #[inline]
    fn pack(self) -> [u32; 1] {
        let Self { pointer, shared, block, number } = self;
        [u32::from_le_bytes([pointer, shared, block, number].map(u8::from))]
    }

    #[inline]
    fn unpack([flags]: [u32; 1]) -> Option<Self> {
        let [pointer, shared, block, number] = flags.to_le_bytes().map(|flag| flag != 0);
        Some(Self { pointer, shared, block, number })
    }
}

impl Packed<8> for Site {
    #[inline]
    fn pack(self) -> [u32; 8] {
        let Self { opcode, yields, ordered, label, loc: Loc { file, line, column }, size, result, operand } = self;
        let tags = u32::from_le_bytes([opcode as u8, yields as u8, ordered.into(), 0]);
        [tags, label.0, file.0, line, column, size, result.0, operand.0]
    }

    #[inline]
    fn unpack([tags, label, file, line, column, size, result, operand]: [u32; 8]) -> Option<Self> {
        let [opcode, yields, ordered, _] = tags.to_le_bytes();
        Some(Self {
            opcode: variant::<Opcode>(opcode)?,
            yields: variant::<Yields>(yields)?,
            ordered: ordered != 0,
            label: Label(label),
            loc: Loc { file: FileId(file), line, column },
            size,
            result: ValueId(result),
            operand: ValueId(operand),
        })
    }
}

impl Packed<7> for Constraint {
    #[inline]
    fn pack(self) -> [u32; 7] {
        let (form, kind, [a, b, c, stride, ty]) = match self.form {
            Form::Address { to, object } => (0, 0, [to.0, object.0, 0, 0, 0]),
            Form::Function { to, signature } => (1, 0, [to.0, signature.0, 0, 0, 0]),
            Form::Copy { to, from, shift: Shift { offset, stride, kind, ty } } => {
                (2, kind as u8, [to.0, from.0, offset.cast_unsigned(), stride.into(), ty.0])
            }
            Form::Load { to, pointer, size } => (3, 0, [to.0, pointer.0, size, 0, 0]),
            Form::Store { pointer, from, size } => (4, 0, [pointer.0, from.0, size, 0, 0]),
            Form::Call { call } => (5, 0, [call.0, 0, 0, 0, 0]),
            Form::Sum { to, left, right } => (6, 0, [to.0, left.0, right.0, 0, 0]),
            Form::BlockCopy { target, source, bytes, size } => (7, 0, [target.0, source.0, bytes.0, size, 0]),
        };
        let (origin, id) = match self.origin {
            Origin::Instruction(site) => (0, site.0),
            Origin::Symbol(symbol) => (1, symbol.0),
            Origin::Exposed(symbol) => (2, symbol.0),
            Origin::Constant => (3, 0),
            Origin::World => (4, 0),
        };
        [u32::from_le_bytes([form, kind, self.role as u8, origin]), a, b, c, stride, ty, id]
    }

    #[inline]
    fn unpack([tags, a, b, c, stride, ty, id]: [u32; 7]) -> Option<Self> {
        let [form, kind, role, origin] = tags.to_le_bytes();
        let form = match form {
            0 => Form::Address { to: ValueId(a), object: ObjectId(b) },
            1 => Form::Function { to: ValueId(a), signature: SignatureId(b) },
            2 => {
                let (offset, stride, kind) = (c.cast_signed(), stride as u16, variant::<Move>(kind)?);
                Form::Copy { to: ValueId(a), from: ValueId(b), shift: Shift { offset, stride, kind, ty: TypeId(ty) } }
            }
            3 => Form::Load { to: ValueId(a), pointer: ValueId(b), size: c },
            4 => Form::Store { pointer: ValueId(a), from: ValueId(b), size: c },
            5 => Form::Call { call: CallId(a) },
            6 => Form::Sum { to: ValueId(a), left: ValueId(b), right: ValueId(c) },
            7 => Form::BlockCopy { target: ValueId(a), source: ValueId(b), bytes: ValueId(c), size: stride },
            _ => return None,
        };
        let origin = match origin {
            0 => Origin::Instruction(SiteId(id)),
            1 => Origin::Symbol(SymbolId(id)),
            2 => Origin::Exposed(SymbolId(id)),
            3 => Origin::Constant,
            4 => Origin::World,
            _ => return None,
        };
        Some(Self { form, role: variant::<Role>(role)?, origin })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_constraint_comes_back_as_it_was() {
        let (to, from) = (ValueId(7), ValueId(u32::MAX));
        let shift = Shift { offset: -8, stride: u16::MAX, kind: Move::Distance, ty: TypeId(9) };
        let forms = [
            Form::Address { to, object: ObjectId(1) },
            Form::Function { to, signature: SignatureId(2) },
            Form::Copy { to, from, shift },
            Form::Load { to, pointer: from, size: 3 },
            Form::Store { pointer: to, from, size: 4 },
            Form::Call { call: CallId(5) },
            Form::Sum { to, left: from, right: ValueId(10) },
            Form::BlockCopy { target: to, source: from, bytes: ValueId(11), size: u32::MAX },
        ];
        let symbol = SymbolId(6);
        let origins = [
            Origin::Instruction(SiteId(8)),
            Origin::Symbol(symbol),
            Origin::Exposed(symbol),
            Origin::Constant,
            Origin::World,
        ];
        let constraints = forms.into_iter().cycle().zip(origins.into_iter().cycle()).take(BATCH + 1);
        let constraints: Vec<_> =
            constraints.map(|(form, origin)| Constraint { form, role: Role::Jump, origin }).collect();
        let mut bytes = Vec::new();
        write(&constraints, &mut bytes).unwrap();
        assert_eq!(
            format!("{:?}", read::<7, Constraint, Vec<_>>(&mut &bytes[..]).unwrap()),
            format!("{constraints:?}")
        );
        assert!(read::<7, Constraint, Vec<_>>(&mut &bytes[..bytes.len() - 1]).is_err());
    }
}
