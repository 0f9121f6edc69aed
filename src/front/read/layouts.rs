//! Sizes, offsets and struct types, for the reader that walks LLVM's own module.

use num_integer::gcd;
use rustc_hash::FxHashMap;

use crate::ir::constraints::{Move, Shift};
use crate::ir::listing::Yields;
use crate::ir::prototype::Prototype;
use crate::ir::types::{self, Layout, Scalar, TypeId, Types};
use crate::llvm::{IrModule, Shape, Type, Value};
use crate::support::text::from_bytes;

/// The elements of an array are told apart if it has at most this many, and at most this many bytes.
const SMALL_ARRAY_ELEMENTS: u64 = 32;
const SMALL_ARRAY_BYTES: u64 = 512;
/// The same for an array of pointers, which may be a table of functions.
const LONGEST_TABLE: u64 = 250;
/// The rest of a larger union is one leaf.
const UNION_WORDS: u32 = 16;
/// A type that nests deeper, or has more members in all, is taken as a union.
const DEEPEST_TYPE: u32 = 32;
const MOST_MEMBERS: u32 = 1 << 14;

pub struct Layouts<'m> {
    source: IrModule<'m>,
    sizes: FxHashMap<Type<'m>, u64>,
    store_sizes: FxHashMap<Type<'m>, u64>,
    /// There if struct types are wanted.
    pub types: Option<Types>,
    /// Each with its depth and the number of its members, nested ones included.
    ids: FxHashMap<Type<'m>, (TypeId, (u32, u32))>,
}

pub fn prototype<'m>(ty: Type<'m>, parameters: impl Iterator<Item = Value<'m>>, ignored: bool) -> Prototype {
    let parameters: Vec<_> = parameters.map(|parameter| parameter.ty().passed()).collect();
    let variadic = ty.fixed_parameters().is_some_and(|fixed| fixed as usize == parameters.len());
    Prototype::new(ty.result().passed(), parameters.into_iter(), variadic, ignored)
}

/// Without the suffixes that tell equal names apart.
fn plain_name(ty: Type<'_>) -> String {
    let name = from_bytes(ty.name());
    name.split('.').filter(|part| !part.bytes().all(|byte| byte.is_ascii_digit())).collect::<Vec<_>>().join(".")
}

impl<'m> Layouts<'m> {
    pub fn new(source: IrModule<'m>, with_types: bool) -> Self {
        let (sizes, store_sizes, ids) = Default::default();
        Self { source, sizes, store_sizes, types: with_types.then(Types::default), ids }
    }

    pub fn size(&mut self, ty: Type<'m>) -> u64 {
        *self.sizes.entry(ty).or_insert_with(|| self.source.alloc_size(ty))
    }

    pub fn store_size(&mut self, ty: Type<'m>) -> u64 {
        *self.store_sizes.entry(ty).or_insert_with(|| self.source.store_size(ty))
    }

    fn is_small(&mut self, array: Type<'m>) -> bool {
        let (size, element) = (self.size(array), self.size(array.element()));
        let is_table = array.element().yields() == Yields::Pointer && size <= element.saturating_mul(LONGEST_TABLE);
        is_table || size <= element.saturating_mul(SMALL_ARRAY_ELEMENTS).min(SMALL_ARRAY_BYTES)
    }

    /// The struct that a variable of this type, or each element of it, is. A global may have its initializer's own.
    pub fn declared(&mut self, mut ty: Type<'m>, is_global: bool) -> TypeId {
        while self.types.is_some() && ty.shape() == Shape::Sequence {
            ty = ty.element();
        }
        let is_literal = self.types.is_some() && ty.shape() == Shape::Struct && ty.name().is_empty();
        if is_literal && is_global { self.id(ty).0 } else { self.named(ty) }
    }

    fn named(&mut self, ty: Type<'m>) -> TypeId {
        // Each `va_list` keeps to its own function.
        let is_wanted = self.types.is_some() && !ty.name().is_empty() && !ty.name().starts_with(b"struct.__va_list");
        if is_wanted { self.id(ty).0 } else { TypeId::NONE }
    }

    fn add(&mut self, size: u32, layout: Layout) -> TypeId {
        self.types.as_mut().map_or(TypeId::NONE, |types| types.add(types::Type { size, layout }))
    }

    fn words(&mut self, start: u32, size: u32) -> Vec<(u32, TypeId)> {
        let step = self.source.pointer_size().max(1);
        let word = |size: u32, this: &mut Self| this.add(size.min(step), Layout::Scalar(Scalar::Word));
        let offsets = (0..size).step_by(step as usize).take(UNION_WORDS as usize);
        let mut words: Vec<_> = offsets.map(|at| (start + at, word(size - at, self))).collect();
        if let Some(rest) = size.checked_sub(UNION_WORDS * step).filter(|&rest| rest > 0) {
            let element = word(1, self);
            words.push((start + size - rest, self.add(rest, Layout::Array(element))));
        }
        words
    }

    fn id(&mut self, ty: Type<'m>) -> (TypeId, (u32, u32)) {
        if let Some(&known) = self.ids.get(&ty) {
            return known;
        }
        let Ok(size) = i32::try_from(self.size(ty)).map(i32::unsigned_abs) else { return (TypeId::NONE, (0, 0)) };
        let mut weight = (0, 0);
        let mut inner = |ty: Type<'m>, this: &mut Self| {
            let (id, (depth, members)) = this.id(ty);
            weight = (weight.0.max(depth + 1), weight.1 + members + 1);
            id
        };
        let mut layout = match ty.shape() {
            Shape::Scalar if ty.yields() == Yields::Pointer => Layout::Scalar(Scalar::Pointer),
            Shape::Scalar => Layout::Scalar(Scalar::Number),
            Shape::Sequence => Layout::Array(inner(ty.element(), self)),
            Shape::Struct if ty.name().starts_with(b"union.") => {
                Layout::Struct { name: plain_name(ty), members: self.words(0, size) }
            }
            Shape::Struct => {
                let mut members = Vec::new();
                for (index, member) in (0..).map_while(|index| Some((index, ty.member(index)?))) {
                    let start = self.source.member_offset(ty, index) as u32;
                    // These are told apart by the struct that they lie in; `llvm-link` gives most of them one name.
                    let is_small = member.name().starts_with(b"union.")
                        && self.size(member) <= u64::from(self.source.pointer_size());
                    if is_small || plain_name(member) == "union.anon" {
                        let size = self.size(member) as u32;
                        members.extend(self.words(start, size));
                    } else {
                        members.push((start, inner(member, self)));
                    }
                }
                Layout::Struct { name: plain_name(ty), members }
            }
        };
        if weight.0 > DEEPEST_TYPE || weight.1 > MOST_MEMBERS {
            (layout, weight) =
                (Layout::Struct { name: plain_name(ty), members: self.words(0, size) }, (1, UNION_WORDS));
        }
        let known = (self.add(size, layout), weight);
        self.ids.insert(ty, known);
        known
    }

    /// Where one member or element of a constant lies. A literal struct may stand for a named one here.
    pub fn place_in(&mut self, ty: Type<'m>, index: u32) -> Shift {
        if ty.shape() == Shape::Struct {
            // A packed one may as well stand for an array.
            let kind = if ty.name().is_empty() && ty.is_packed() { Move::Bytes } else { Move::Member };
            let shift = Shift::new(self.source.member_offset(ty, index) as i64, 0);
            return if self.types.is_some() { Shift { kind, ty: self.id(ty).0, ..shift } } else { shift };
        }
        let size = self.size(ty.element());
        if self.is_small(ty) { Shift::new(i64::from(index) * size as i64, 0) } else { Shift::new(0, size) }
    }

    /// How a GEP moves: in one shift or, where types are wanted, in one for each index. A constant number of bytes is
    /// an offset, for that is how optimised code selects a member.
    pub fn gep(&mut self, gep: Value<'m>, shifts: &mut Vec<Shift>) {
        if self.each_index(gep, shifts).is_none() {
            shifts.push(Shift::ANY);
        }
        if self.types.is_some() {
            // A member's own shift says what its struct is.
            if shifts.len() > 1 && shifts[0].kind == Move::Cast && shifts[0].ty == shifts[1].ty {
                shifts.remove(0);
            }
        } else if let Some(whole) = shifts.drain(..).reduce(joined) {
            shifts.push(whole);
        }
        shifts.retain(|shift| !shift.is_plain());
    }

    fn each_index(&mut self, gep: Value<'m>, shifts: &mut Vec<Shift>) -> Option<()> {
        let mut ty = gep.gep_source_type();
        for (position, index) in gep.operands().skip(1).enumerate() {
            let (constant, mut is_small) = (index.integer(), false);
            match (ty.shape(), constant) {
                _ if position == 0 => {}
                (Shape::Sequence, _) => (is_small, ty) = (self.is_small(ty), ty.element()),
                (Shape::Struct, Some(member)) if self.size(ty) != u64::MAX => {
                    let inner = ty.member(member as u32)?;
                    let kind = if gep.is_in_bounds_gep() { Move::Member } else { Move::Bytes };
                    // A member of no size marks a place, unless it is an array.
                    let is_mark = self.size(inner) == 0 && inner.shape() != Shape::Sequence;
                    let shift = Shift::new(self.source.member_offset(ty, member as u32) as i64, 0);
                    shifts.push(Shift { kind, ty: if is_mark { TypeId::NONE } else { self.named(ty) }, ..shift });
                    ty = inner;
                    continue;
                }
                _ => return None,
            }
            if position == 0 && self.types.is_some() {
                shifts.extend(Some(self.named(ty)).filter(|&ty| ty != TypeId::NONE).map(Shift::cast));
            }
            if constant != Some(0) {
                let size = Some(self.size(ty)).filter(|&size| size != u64::MAX)?;
                shifts.push(match constant.and_then(|count| count.checked_mul(size as i64)) {
                    Some(bytes) if position == 0 && size == 1 && bytes.unsigned_abs() > 1 => Shift::new(bytes, 0),
                    Some(bytes) if position == 0 => Shift::by_elements(Move::Step, bytes, size),
                    Some(bytes) if is_small => Shift::by_elements(Move::Index, bytes, size),
                    _ => Shift::new(0, size),
                });
            }
        }
        Some(())
    }
}

fn joined(a: Shift, b: Shift) -> Shift {
    let (offset, stride) = (i64::from(a.offset) + i64::from(b.offset), gcd(a.stride, b.stride));
    match a.kind.max(b.kind) {
        _ if a.exact_stride() != 0 || b.exact_stride() != 0 => a.then(b),
        kind @ (Move::Index | Move::Step) => Shift::by_elements(kind, offset, stride.into()),
        _ => Shift { kind: a.kind.min(b.kind), ..a.then(b) },
    }
}
