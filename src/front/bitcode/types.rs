//! The module's types, each with its size and the offsets of its members.
//!
//! A type names only earlier ones, so all is worked out in one pass, and there are no cycles.

use llvm_bitcode::schema::blocks::TypeCode;
use rustc_hash::FxHashMap;

use super::data_layout::DataLayout;
use super::fault::{Fault, Result, damaged, ensure, unknown};
use super::fields::Fields;
use super::stream::{Block, Record, known};
use crate::ir::listing::Yields;
use crate::ir::prototype::Passed;
use crate::support::collections::ids::{IdVec, Span, define_id};

define_id!(
    /// One of LLVM's types. Equal types have one id.
    Type
);

/// As a size: the type has none, or none that is a constant.
pub const NO_SIZE: u64 = u64::MAX;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Shape {
    Void,
    Integer {
        bits: u64,
    },
    /// `is_common` for `float` and `double`.
    Float {
        is_common: bool,
    },
    Pointer {
        space: u64,
    },
    Array {
        element: Type,
        count: u64,
    },
    Vector {
        element: Type,
        count: u64,
        is_scalable: bool,
    },
    Struct {
        name: Span,
        members: Span,
        is_packed: bool,
    },
    Function {
        result: Type,
        parameters: Span,
        is_variadic: bool,
    },
    Label,
    Metadata,
    Token,
    /// A target's own.
    Other,
}

#[derive(Clone, Copy)]
pub struct Member {
    pub ty: Type,
    pub offset: u64,
}

#[derive(Clone, Copy)]
struct Entry {
    shape: Shape,
    yields: Yields,
    /// Of a scalar.
    bits: u64,
    store_size: u64,
    size: u64,
    alignment: u64,
    innermost: Option<Type>,
}

#[derive(Default)]
pub struct Types {
    all: IdVec<Type, Entry>,
    members: Vec<Member>,
    parameters: Vec<Type>,
    names: Vec<u8>,
    /// For the results of instructions, which records leave out where they follow from the operands.
    by_shape: FxHashMap<Shape, Type>,
    /// `{ T, i1 }`, by `T`.
    flagged: FxHashMap<Type, Type>,
}

impl Types {
    pub fn read(mut block: Block<'_>, layout: &DataLayout) -> Result<Self> {
        let (mut types, mut record, mut name) = (Self::default(), Record::default(), Span::default());
        while let Some(code) = block.next_record(&mut record)? {
            match known(code, "a type")? {
                TypeCode::NumEntry => {}
                TypeCode::StructName => name = Span::extend(&mut types.names, record.text()),
                code => types.add(code, Fields(&record.fields), std::mem::take(&mut name), layout)?,
            }
        }
        Ok(types)
    }

    fn add(&mut self, code: TypeCode, mut fields: Fields<'_>, name: Span, layout: &DataLayout) -> Result<()> {
        let float = |bits: u64, is_common: bool| scalar(Shape::Float { is_common }, bits, layout.float_alignment(bits));
        let entry = match code {
            TypeCode::Void => Entry { yields: Yields::Nothing, ..without_size(Shape::Void) },
            TypeCode::Label => without_size(Shape::Label),
            TypeCode::Metadata => without_size(Shape::Metadata),
            TypeCode::Token => without_size(Shape::Token),
            TypeCode::Half | TypeCode::BFloat => float(16, false),
            TypeCode::Float => float(32, true),
            TypeCode::Double => float(64, true),
            TypeCode::X86Fp80 => float(80, false),
            TypeCode::Fp128 | TypeCode::PpcFp128 => float(128, false),
            TypeCode::X86Mmx => scalar(Shape::Other, 64, layout.vector_alignment(64)),
            TypeCode::X86Amx => scalar(Shape::Other, 8192, 64),
            TypeCode::Integer => {
                let bits = fields.next()?;
                ensure((1..=1 << 24).contains(&bits), "an integer type has no such width")?;
                scalar(Shape::Integer { bits }, bits, layout.integer_alignment(bits))
            }
            TypeCode::OpaquePointer => {
                let space = fields.next()?;
                let (bits, alignment) = layout.pointer(space);
                Entry { yields: Yields::Pointer, ..scalar(Shape::Pointer { space }, bits, alignment) }
            }
            TypeCode::Array => self.array(fields.next()?, self.get(fields.next()?)?),
            TypeCode::Vector => {
                self.vector(fields.next()?, self.get(fields.next()?)?, fields.optional_flags(1)? != 0, layout)?
            }
            TypeCode::StructAnon | TypeCode::StructNamed => self.structure(name, &mut fields, layout)?,
            TypeCode::Opaque => {
                fields.flags(1)?;
                without_size(Shape::Struct { name, members: Span::default(), is_packed: false })
            }
            TypeCode::Function => {
                let (is_variadic, result, start) =
                    (fields.flags(1)? != 0, self.get(fields.next()?)?, self.parameters.len());
                while let Some(parameter) = fields.optional() {
                    let parameter = self.get(parameter)?;
                    ensure(self.yields(parameter) != Yields::Nothing, "a parameter is void")?;
                    self.parameters.push(parameter);
                }
                without_size(Shape::Function {
                    result,
                    parameters: Span::new(start, self.parameters.len()),
                    is_variadic,
                })
            }
            // Only the target knows its size; an access of no known size may touch all of its object.
            TypeCode::TargetType => {
                fields = Fields(&[]);
                without_size(Shape::Other)
            }
            #[allow(deprecated, reason = "it is refused")]
            TypeCode::Pointer => return Err(Box::new(Fault::TypedPointers)),
            code => return Err(unknown("a type", code as u8)),
        };
        fields.finish()?;
        let id = Type::push(&mut self.all, entry);
        self.all[id].innermost = self.element(id).map(|element| self.innermost(element));
        match (entry.shape, self.members(id)) {
            (Shape::Integer { .. } | Shape::Pointer { .. } | Shape::Vector { .. } | Shape::Token | Shape::Void, _) => {
                ensure(self.by_shape.insert(entry.shape, id).is_none(), "a type is listed twice")?
            }
            (Shape::Struct { is_packed: false, .. }, &[value, flag])
                if code == TypeCode::StructAnon && self.shape(flag.ty) == (Shape::Integer { bits: 1 }) =>
            {
                self.flagged.insert(value.ty, id);
            }
            _ => {}
        }
        Ok(())
    }

    fn array(&self, count: u64, element: Type) -> Entry {
        let Entry { size, alignment, .. } = self.all[element];
        let size = if size == NO_SIZE { NO_SIZE } else { size.saturating_mul(count) };
        Entry { store_size: size, size, alignment, ..without_size(Shape::Array { element, count }) }
    }

    fn vector(&self, count: u64, element: Type, is_scalable: bool, layout: &DataLayout) -> Result<Entry> {
        let (shape, Entry { yields, bits, .. }) = (Shape::Vector { element, count, is_scalable }, self.all[element]);
        let is_scalar = !matches!(self.shape(element), Shape::Vector { .. }) && self.element(element).is_none();
        ensure(is_scalar && yields != Yields::Nothing && (1..1 << 32).contains(&count), "a vector type is malformed")?;
        let bits = bits * count;
        let has_size = !is_scalable && bits != 0;
        Ok(Entry {
            yields,
            ..if has_size { scalar(shape, bits, layout.vector_alignment(bits)) } else { without_size(shape) }
        })
    }

    fn structure(&mut self, name: Span, fields: &mut Fields<'_>, layout: &DataLayout) -> Result<Entry> {
        let (is_packed, start) = (fields.flags(1)? != 0, self.members.len());
        let (mut end, mut alignment) = (0, 1);
        while let Some(member) = fields.optional() {
            let ty = self.get(member)?;
            let own = if is_packed { 1 } else { self.all[ty].alignment };
            let offset = aligned(end, own);
            self.members.push(Member { ty, offset });
            (end, alignment) = (offset.saturating_add(self.size(ty)), alignment.max(own));
        }
        let (store_size, members) = (aligned(end, alignment), Span::new(start, self.members.len()));
        let alignment = if is_packed { 1 } else { alignment.max(layout.aggregates) };
        let shape = Shape::Struct { name, members, is_packed };
        Ok(Entry { store_size, size: aligned(store_size, alignment), alignment, ..without_size(shape) })
    }

    /// The type that a record's field names.
    #[inline]
    pub fn get(&self, field: u64) -> Result<Type> {
        ensure(field < self.all.len() as u64, "a type is missing").map(|()| Type(field as u32))
    }

    /// For the type of a result. A module lists the types of all its values.
    #[inline]
    pub fn find(&self, shape: Shape) -> Result<Type> {
        self.by_shape.get(&shape).copied().ok_or_else(|| damaged("a type is missing"))
    }

    /// What a `cmpxchg` of this type gives.
    pub fn with_flag(&self, ty: Type) -> Result<Type> {
        self.flagged.get(&ty).copied().ok_or_else(|| damaged("a type is missing"))
    }

    /// `element` itself or, if `model` is a vector, a vector of as many.
    #[inline]
    pub fn as_many_as(&self, model: Type, element: Type) -> Result<Type> {
        match self.shape(model) {
            Shape::Vector { count, is_scalable, .. } => self.find(Shape::Vector { element, count, is_scalable }),
            _ => Ok(element),
        }
    }

    #[inline]
    pub fn shape(&self, ty: Type) -> Shape {
        self.all[ty].shape
    }

    #[inline]
    pub fn yields(&self, ty: Type) -> Yields {
        self.all[ty].yields
    }

    /// The distance between two elements of this type.
    #[inline]
    pub fn size(&self, ty: Type) -> u64 {
        self.all[ty].size
    }

    /// The bytes that a load or store of it touches.
    #[inline]
    pub fn store_size(&self, ty: Type) -> u64 {
        self.all[ty].store_size
    }

    /// Of an array or a vector.
    #[inline]
    pub fn element(&self, ty: Type) -> Option<Type> {
        match self.shape(ty) {
            Shape::Array { element, .. } | Shape::Vector { element, .. } => Some(element),
            _ => None,
        }
    }

    #[inline]
    pub fn is_struct(&self, ty: Type) -> bool {
        matches!(self.shape(ty), Shape::Struct { .. })
    }

    /// The type itself, or the innermost elements of an array or a vector.
    pub fn innermost(&self, ty: Type) -> Type {
        self.all[ty].innermost.unwrap_or(ty)
    }

    pub fn is_scalar(&self, ty: Type) -> bool {
        !self.is_struct(ty) && self.element(ty).is_none()
    }

    /// Empty for all but a struct. The offsets hold only if that has a size.
    #[inline]
    pub fn members(&self, ty: Type) -> &[Member] {
        if let Shape::Struct { members, .. } = self.shape(ty) { &self.members[members] } else { &[] }
    }

    /// The name of a struct; empty for any other type, and for a literal struct.
    #[inline]
    pub fn name(&self, ty: Type) -> &[u8] {
        if let Shape::Struct { name, .. } = self.shape(ty) { &self.names[name] } else { &[] }
    }

    #[inline]
    pub fn signature(&self, ty: Type) -> Result<Signature<'_>> {
        let Shape::Function { result, parameters, is_variadic } = self.shape(ty) else {
            return Err(damaged("a function has another type"));
        };
        Ok(Signature { result, parameters: &self.parameters[parameters], is_variadic })
    }

    pub fn passed(&self, ty: Type) -> Passed {
        match self.shape(ty) {
            Shape::Void => Passed::Nothing,
            Shape::Pointer { .. } => Passed::Pointer,
            Shape::Integer { bits: ..=32 } => Passed::Int,
            Shape::Integer { .. } => Passed::Long,
            Shape::Float { is_common: true } => Passed::Float,
            _ => Passed::Other,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Signature<'t> {
    pub result: Type,
    pub parameters: &'t [Type],
    pub is_variadic: bool,
}

fn without_size(shape: Shape) -> Entry {
    Entry { shape, yields: Yields::Data, bits: 0, store_size: NO_SIZE, size: NO_SIZE, alignment: 1, innermost: None }
}

fn scalar(shape: Shape, bits: u64, alignment: u64) -> Entry {
    let store_size = bits.div_ceil(8);
    Entry { bits, store_size, size: aligned(store_size, alignment), alignment, ..without_size(shape) }
}

fn aligned(size: u64, alignment: u64) -> u64 {
    size.checked_next_multiple_of(alignment).unwrap_or(NO_SIZE)
}
