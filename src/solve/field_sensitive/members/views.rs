//! How arithmetic and casts change what an address is.

use rustc_hash::FxHashMap;

use crate::stage_data::constraints::{Move, Shift};
use crate::stage_data::members::View;
use crate::stage_data::types::{LeafId, Scalar, TypeId, Types};

/// A pool is cut in units of up to this many bytes; a larger stride is that of an array of structs.
const LARGEST_UNIT: u32 = 16;

/// Views, numbered as they come up.
#[derive(Default)]
pub struct Views {
    pub all: Vec<View>,
    ids: FxHashMap<View, u32>,
}

impl Views {
    pub fn id(&mut self, view: View) -> u32 {
        *self.ids.entry(view).or_insert_with(|| {
            self.all.push(view);
            self.all.len() as u32 - 1
        })
    }
}

/// What selecting a member gives.
pub fn member(types: &Types, ty: TypeId, offset: u32) -> View {
    let is_scalar = types.part_at(ty, offset).is_some_and(|part| types.scalar(part.ty).is_some());
    let is_flexible = is_scalar && types.leaf_at(ty, offset).is_some_and(|leaf| leaf.id == LeafId::RAW);
    if is_flexible { View::Tail(ty) } else { View::Member(ty, offset) }
}

/// What is left of a view in a value that is used as a pointer to one of `shown`.
///
/// An allocator hands out what it once got back as something else, so a struct that does not fit is forgotten. The
/// pointer then counts as one without a type, for which its object's own types stand in.
pub fn cast(types: &Types, view: View, shown: &[TypeId]) -> View {
    let fits = |ty: TypeId, offset: u32| {
        shown.iter().any(|&inner| types.nests(ty, offset, inner))
            || types.leaf_at(ty, offset).is_some_and(|leaf| leaf.scalar == Scalar::Word)
    };
    let is_struct =
        |ty: TypeId, offset: u32| types.part_at(ty, offset).is_some_and(|part| types.scalar(part.ty).is_none());
    match view {
        View::Struct(ty, offset) if !fits(ty, offset) => View::Moved,
        View::Member(ty, offset) if is_struct(ty, offset) && !fits(ty, offset) => View::Moved,
        View::Within(_) => View::Carved,
        _ => view,
    }
}

/// Adds what a view becomes by a shift that selects no member.
pub fn moved(types: &Types, view: View, shift: Shift, out: &mut Vec<View>) {
    let stride = if shift.kind == Move::Index { 0 } else { u32::from(shift.stride) };
    match view {
        _ if shift.kind == Move::Distance => {}
        View::Library => out.extend([view, if stride == 0 { View::Moved } else { View::Carved }]),

        View::Function(_) => out.extend((shift.stride <= 1).then_some(view)),
        View::Start | View::Moved if stride == 0 || stride > LARGEST_UNIT || shift.kind == Move::Step => {
            out.push(View::Moved)
        }
        View::Start | View::Moved | View::Carved => out.push(View::Carved),
        View::Tail(ty) => out.extend([view].into_iter().chain((shift.offset < 0).then_some(View::Within(ty)))),
        View::Within(ty) => out.push(
            if stride <= 1 || stride == types.size(ty) || types.is_literal(ty) || is_like_array(types, ty, stride) {
                view
            } else {
                View::Carved
            },
        ),
        View::Struct(ty, offset) if stride == 0 => at(types, ty, i64::from(offset) + i64::from(shift.offset), out),
        View::Member(ty, offset) if stride == 0 => {
            let array = types.part_at(ty, offset).map(|part| part.ty).filter(|&part| types.is_array(part));
            out.extend(array.map(|_| view));
            match array.map(|array| types.element(array)).filter(|_| shift.offset >= 0) {
                Some(element) if types.scalar(element).is_some() => {}
                Some(element) => {
                    at(types, element, i64::from(shift.offset) % i64::from(types.size(element).max(1)), out)
                }
                None => at(types, ty, i64::from(offset) + i64::from(shift.offset), out),
            }
        }
        // What is constant comes first.
        View::Struct(..) | View::Member(..) if shift.kind == Move::Bytes && shift.offset != 0 => {
            let mut starts = Vec::new();
            moved(types, view, Shift { stride: 0, ..shift }, &mut starts);
            starts.into_iter().for_each(|start| moved(types, start, Shift { offset: 0, ..shift }, out));
        }
        View::Struct(ty, offset) => {
            // The address of a global stands for that of its first member, too.
            for (inner, at) in types.around(ty, offset) {
                out.extend(types.part_at(inner, at).and_then(|part| {
                    let is_indexed =
                        types.is_array(part.ty) && stride.is_multiple_of(types.size(types.element(part.ty)));
                    is_indexed.then(|| member(types, inner, at))
                }));
            }
            words(types, ty, offset, stride, out);
            if stride.is_multiple_of(types.size(ty)) {
                out.extend([view].into_iter().chain((shift.kind == Move::Step).then_some(View::Tail(ty))));
            }

            if stride == 1 || types.is_literal(ty) || is_like_array(types, ty, stride) {
                out.push(View::Within(ty));
            } else if stride != types.size(ty) {
                out.push(View::Carved);
            }
        }
        View::Member(ty, offset) => {
            let Some(part) = types.part_at(ty, offset) else { return out.push(View::Within(ty)) };
            let element = types.element(part.ty);
            let (is_scalar, is_in_step) = (types.scalar(element).is_some(), stride.is_multiple_of(types.size(element)));
            out.push(view);
            if types.scalar(element) == Some(Scalar::Word)
                || types.name(element).is_some_and(|name| name.starts_with("union."))
            {
                words(types, ty, offset, stride, out);
            } else if types.is_array(part.ty) {
                out.extend((!is_scalar && !is_in_step).then_some(View::Within(element)));
            } else if stride == 1 && !is_scalar {
                out.extend([View::Within(element), View::Within(ty)]);
            } else if stride == 1 || (is_scalar && is_in_step) {
                out.push(View::Within(ty));
            } else if !is_in_step {
                out.push(View::Carved);
            }
        }
    }
}

/// A struct of nothing but pointers may be used as an array of them.
fn is_like_array(types: &Types, ty: TypeId, stride: u32) -> bool {
    let is_element =
        |member: &(u32, TypeId)| types.scalar(member.1) == Some(Scalar::Pointer) && types.size(member.1) == stride;
    types.members(ty).len() > 1 && types.members(ty).iter().all(is_element)
}

/// An index into a union may get to each of its words, unless it steps over whole unions.
fn words(types: &Types, ty: TypeId, offset: u32, stride: u32, out: &mut Vec<View>) {
    let Some(leaf) = types.leaf_at(ty, offset).filter(|leaf| leaf.scalar == Scalar::Word) else { return };
    let (owner, start) = types.owner(leaf.id);
    let (before, after) = types.members(owner).split_at(types.members(owner).partition_point(|word| word.0 < start));
    let is_word = |member: &&(u32, TypeId)| types.scalar(member.1) == Some(Scalar::Word);
    let run = before.iter().rev().take_while(is_word).chain(after.iter().take_while(is_word));
    if stride < run.clone().map(|word| types.size(word.1)).sum() {
        out.extend(run.map(|word| View::Member(owner, word.0)));
    }
}

/// The address this many bytes from the start of a struct, which may be one of an array.
fn at(types: &Types, ty: TypeId, bytes: i64, out: &mut Vec<View>) {
    let size = i64::from(types.size(ty).max(1));
    let offset = bytes.rem_euclid(size) as u32;
    if bytes >= size {
        out.push(View::Tail(ty));
    } else if bytes < 0 {
        out.push(View::Moved);
        if offset != 0 {
            return;
        }
    }
    let innermost = types.around(ty, offset).last();
    let part = innermost.and_then(|(inner, at)| Some((inner, at, types.part_at(inner, at)?)));
    out.push(match part.zip(types.leaf_at(ty, offset)) {
        Some(((_, at, part), leaf)) if part.start == at => View::Struct(ty, leaf.offset),
        Some(((inner, _, part), _)) if types.is_array(part.ty) => member(types, inner, part.start),
        _ => View::Within(ty),
    });
}
