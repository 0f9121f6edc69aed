//! How far GEPs move, and the layouts of structs for `typed-memory`.

use num_integer::gcd;
use rustc_hash::FxHashMap;

use crate::front::bitcode::types::{NO_SIZE, Shape, Signature, Type, Types as SourceTypes};
use crate::front::bitcode::{Operation, Outline, View};
use crate::ir::constraints::{Move, Shift};
use crate::ir::listing::Yields;
use crate::ir::prototype::{Passed, Prototype};
use crate::ir::types::{self, Layout, Scalar, TypeId, Types};
use crate::support::process::with_stack;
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

pub struct Layouts<'a> {
    source: &'a SourceTypes,
    pointer_size: u32,
    /// There if struct types are wanted.
    pub types: Option<Types>,
    /// Each with its depth and the number of its members, nested ones included.
    ids: FxHashMap<Type, (TypeId, (u32, u32))>,
}

/// `parameters` are the function's own, or the arguments of a call.
pub fn prototype(
    types: &SourceTypes,
    signature: Signature<'_>,
    parameters: impl ExactSizeIterator<Item = Option<Type>>,
    ignored: bool,
) -> Prototype {
    let variadic = signature.is_variadic && signature.parameters.len() == parameters.len();
    let parameters = parameters.map(|ty| ty.map_or(Passed::Other, |ty| types.passed(ty)));
    Prototype::new(types.passed(signature.result), parameters, variadic, ignored)
}

/// Without the suffixes that tell equal names apart.
fn plain_name(name: &[u8]) -> String {
    let name = from_bytes(name);
    name.split('.').filter(|part| !part.bytes().all(|byte| byte.is_ascii_digit())).collect::<Vec<_>>().join(".")
}

impl<'a> Layouts<'a> {
    pub fn new(outline: &'a Outline<'_>, with_types: bool) -> Self {
        let types = with_types.then(Types::default);
        Self { source: &outline.types, pointer_size: outline.pointer_size(), types, ids: FxHashMap::default() }
    }

    fn is_small(&self, array: Type, element: Type) -> bool {
        let (size, each) = (self.source.size(array), self.source.size(element));
        let is_table = self.source.yields(element) == Yields::Pointer && size <= each.saturating_mul(LONGEST_TABLE);
        is_table || size <= each.saturating_mul(SMALL_ARRAY_ELEMENTS).min(SMALL_ARRAY_BYTES)
    }

    /// The struct that a variable of this type, or each element of it, is. A global may have its initializer's own.
    #[inline]
    pub fn declared(&mut self, ty: Type, is_global: bool) -> TypeId {
        if self.types.is_none() {
            return TypeId::NONE;
        }
        let ty = self.source.innermost(ty);
        let is_literal = self.source.is_struct(ty) && self.source.name(ty).is_empty();
        if is_literal && is_global { self.id(ty).0 } else { self.named(ty) }
    }

    #[inline]
    fn named(&mut self, ty: Type) -> TypeId {
        // Each `va_list` keeps to its own function.
        let is_wanted = |name: &[u8]| !name.is_empty() && !name.starts_with(b"struct.__va_list");
        if self.types.is_some() && is_wanted(self.source.name(ty)) { self.id(ty).0 } else { TypeId::NONE }
    }

    fn add(&mut self, size: u32, layout: Layout) -> TypeId {
        self.types.as_mut().map_or(TypeId::NONE, |types| types.add(types::Type { size, layout }))
    }

    fn words(&mut self, start: u32, size: u32) -> Vec<(u32, TypeId)> {
        let step = self.pointer_size;
        let word = |size: u32, this: &mut Self| this.add(size.min(step), Layout::Scalar(Scalar::Word));
        let offsets = (0..size).step_by(step as usize).take(UNION_WORDS as usize);
        let mut words: Vec<_> = offsets.map(|at| (start + at, word(size - at, self))).collect();
        if let Some(rest) = size.checked_sub(UNION_WORDS * step).filter(|&rest| rest > 0) {
            let element = word(1, self);
            words.push((start + size - rest, self.add(rest, Layout::Array(element))));
        }
        words
    }

    fn id(&mut self, ty: Type) -> (TypeId, (u32, u32)) {
        if let Some(&known) = self.ids.get(&ty) {
            return known;
        }
        let (source, name) = (self.source, self.source.name(ty));
        let Ok(size) = i32::try_from(source.size(ty)).map(i32::unsigned_abs) else { return (TypeId::NONE, (0, 0)) };
        let mut weight = (0, 0u32);
        let mut inner = |ty: Type, this: &mut Self| {
            let (id, (depth, members)) = with_stack(|| this.id(ty));
            weight = (weight.0.max(depth + 1), weight.1.saturating_add(members + 1));
            id
        };
        let mut layout = match source.element(ty) {
            Some(element) => Layout::Array(inner(element, self)),
            None if source.yields(ty) == Yields::Pointer => Layout::Scalar(Scalar::Pointer),
            None if !source.is_struct(ty) => Layout::Scalar(Scalar::Number),
            None if name.starts_with(b"union.") => {
                Layout::Struct { name: plain_name(name), members: self.words(0, size) }
            }
            None => {
                let mut members = Vec::new();
                for member in source.members(ty) {
                    let (start, size, name) = (member.offset as u32, source.size(member.ty), source.name(member.ty));
                    // These are told apart by the struct that they lie in; `llvm-link` gives most of them one name.
                    if name.starts_with(b"union.")
                        && (size <= self.pointer_size.into() || plain_name(name) == "union.anon")
                    {
                        members.extend(self.words(start, size as u32));
                    } else {
                        members.push((start, inner(member.ty, self)));
                    }
                }
                Layout::Struct { name: plain_name(name), members }
            }
        };
        if weight.0 > DEEPEST_TYPE || weight.1 > MOST_MEMBERS {
            (layout, weight) =
                (Layout::Struct { name: plain_name(name), members: self.words(0, size) }, (1, UNION_WORDS));
        }
        let known = (self.add(size, layout), weight);
        self.ids.insert(ty, known);
        known
    }

    /// Where one member or element of a constant lies. A literal struct may stand for a named one here.
    pub fn place_in(&mut self, ty: Type, index: usize) -> Shift {
        let source = self.source;
        match (source.shape(ty), source.element(ty)) {
            _ if source.size(ty) == NO_SIZE => Shift::ANY,
            (Shape::Struct { is_packed, .. }, _) => {
                // A packed one may as well stand for an array.
                let kind = if source.name(ty).is_empty() && is_packed { Move::Bytes } else { Move::Member };
                let shift = Shift::new(source.members(ty)[index].offset as i64, 0);
                if self.types.is_some() { Shift { kind, ty: self.id(ty).0, ..shift } } else { shift }
            }
            (_, Some(element)) if self.is_small(ty, element) => {
                Shift::new((index as u64).wrapping_mul(source.size(element)) as i64, 0)
            }
            (_, element) => element.map_or(Shift::ANY, |element| Shift::new(0, source.size(element))),
        }
    }

    /// How a GEP moves: in one shift or, where types are wanted, in one for each index. A constant number of bytes is
    /// an offset, for that is how optimised code selects a member.
    pub fn gep(&mut self, view: View<'_>, gep: Operation<'_>, shifts: &mut Vec<Shift>) {
        if self.each_index(view, gep, shifts).is_none() {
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

    fn each_index(&mut self, view: View<'_>, gep: Operation<'_>, shifts: &mut Vec<Shift>) -> Option<()> {
        let (source, mut ty) = (self.source, gep.inner);
        for (position, &index) in gep.operands[1..].iter().enumerate() {
            let (constant, mut is_small) = (view.integer(index), false);
            match (source.element(ty), constant) {
                _ if position == 0 => {}
                (Some(element), _) => (is_small, ty) = (self.is_small(ty, element), element),
                (None, Some(member)) if source.size(ty) != NO_SIZE => {
                    let member = source.members(ty).get(usize::try_from(member).ok()?)?;
                    let kind = if gep.is_marked { Move::Member } else { Move::Bytes };
                    // A member of no size marks a place, unless it is an array.
                    let is_mark = source.size(member.ty) == 0 && source.element(member.ty).is_none();
                    let shift = Shift::new(member.offset as i64, 0);
                    shifts.push(Shift { kind, ty: if is_mark { TypeId::NONE } else { self.named(ty) }, ..shift });
                    ty = member.ty;
                    continue;
                }
                _ => return None,
            }
            if position == 0 && self.types.is_some() {
                shifts.extend(Some(self.named(ty)).filter(|&ty| ty != TypeId::NONE).map(Shift::cast));
            }
            if constant != Some(0) {
                let size = Some(source.size(ty)).filter(|&size| size != NO_SIZE)?;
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
