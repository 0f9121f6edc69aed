//! What the code itself shows a pointer to be, before anything is solved.
//!
//! ```c
//! memcpy(&s, buffer, sizeof s);    /* `&s` is shown to be a `struct header`; `buffer` is not */
//! ```
//!
//! Nothing here goes through memory or a function's result, so no pool or container can mix it up. It tells `lower`
//! which members a copy or an offset lands on.

use rustc_hash::{FxHashMap, FxHashSet};

use super::result::reach::Place;
use crate::ir::constraints::{Constraint, Constraints, Form, Move, Role, Shift, UNSIZED, ValueId};
use crate::ir::types::{Scalar, TypeId, Types};
use crate::support::collections::graph::Groups;
use crate::support::collections::ids::{IdVec, id_vec};

pub struct Shown {
    /// By value: the structs that it is used as, itself or by the functions that it is passed to.
    pub used_as: Groups<TypeId>,
    /// By value: what it points to. That comes from `used_as`, from declarations and from `&p->member`, and is passed
    /// on along copies and into callees.
    pub places: Groups<Place>,
    /// For the address of a variable that is a struct, that struct.
    pub declared: FxHashMap<ValueId, TypeId>,
    /// Each is a struct, the offset of a union in it, and a struct that the union's address is used as.
    pub in_unions: Vec<(TypeId, u32, TypeId)>,
    /// Whether a value is loaded from a union. Its uses as two structs may then be of two different members, and are no
    /// pun.
    pub is_from_union: IdVec<ValueId, bool>,
}

/// Whether a shift that selects no member counts in bytes, and not in elements.
pub fn is_by_bytes(shift: Shift) -> bool {
    shift.stride == 1 || (shift.stride == 0 && shift.offset != 0)
}

/// What lies at the address of the member at this offset of `ty`.
pub fn at_member(types: &Types, word: u32, ty: TypeId, offset: u32) -> impl Iterator<Item = Place> {
    let places = types.part_at(ty, offset).map(|part| {
        let inner = match types.scalar(part.ty) {
            None => Some(Place::In(types.element(part.ty), 0)),
            Some(Scalar::Number) if types.size(types.element(part.ty)) != word => None,
            Some(_) if types.is_array(part.ty) => Some(Place::Pointers(UNSIZED)),
            Some(_) => Some(Place::Pointers(word)),
        };
        let is_exact = types.scalar(part.ty).is_some_and(|it| it == Scalar::Word || !types.is_array(part.ty));
        [inner, is_exact.then_some(Place::In(ty, offset))]
    });
    places.into_iter().flatten().flatten()
}

/// What a pointer to `place` is known to point to after a shift that selects no member.
pub fn after(types: &Types, place: Place, shift: Shift) -> Option<Place> {
    let is_next = |ty: TypeId| {
        [shift.offset.unsigned_abs(), shift.stride.into()].iter().all(|it| it.is_multiple_of(types.size(ty)))
    };
    match place {
        _ if shift.is_still() || shift.kind == Move::Piece => Some(place),
        Place::In(ty, _) if is_next(ty) => Some(place),
        Place::In(ty, start) if shift.stride == 0 => {
            start.checked_add_signed(shift.offset).filter(|&it| it < types.size(ty)).map(|it| Place::In(ty, it))
        }
        Place::In(ty, 0) => Some(Place::Within(ty)),
        Place::In(..) => None,
        _ => Some(place),
    }
}

/// The `seeds`, which are pairs of a value and a fact, and all that follows from them along `edges`. `pass` says what
/// becomes of a fact on an edge.
fn close<T: Copy + Eq + std::hash::Hash>(
    seeds: Vec<(u32, T)>,
    edges: &Groups<(u32, Shift)>,
    pass: impl Fn(T, Shift) -> Option<T>,
) -> Vec<(u32, T)> {
    let mut seen = FxHashSet::default();
    let mut facts: Vec<(u32, T)> = seeds.into_iter().filter(|&fact| seen.insert(fact)).collect();
    let mut next = 0;
    while let Some(&(value, fact)) = facts.get(next) {
        let passed = edges.get(value).iter().filter_map(|&(to, shift)| Some((to, pass(fact, shift)?)));
        facts.extend(passed.filter(|&fact| seen.insert(fact)));
        next += 1;
    }
    facts
}

impl Shown {
    pub fn new(constraints: &Constraints, types: &Types) -> Self {
        let (values, word) = (constraints.values.len(), constraints.pointer_size);
        let holds = |constraint: &&Constraint| constraint.role.always_holds();
        let (mut uses, mut seeds, mut edges) = (Vec::new(), Vec::new(), Vec::new());
        let mut declared = FxHashMap::default();
        let (mut is_union, mut is_from_union) = (id_vec![false; values], id_vec![false; values]);
        for constraint in constraints.all.iter().filter(holds) {
            match constraint.form {
                Form::Address { to, object } => {
                    declared.extend(Some((to, constraints.objects[object].ty)).filter(|it| it.1 != TypeId::NONE))
                }
                Form::Copy { to, from, .. } if constraints.is_unseen(to) || constraints.is_unseen(from) => {}
                Form::Copy { to, from, shift } => {
                    uses.extend((shift.ty != TypeId::NONE).then_some((from.0, shift.ty)));
                    if shift.selects() {
                        let offset = shift.offset.unsigned_abs();
                        is_union[to] = types.part_at(shift.ty, offset).is_some()
                            && types.leaf_at(shift.ty, offset).is_some_and(|leaf| leaf.scalar == Scalar::Word);
                        seeds.extend(at_member(types, word, shift.ty, offset).map(|place| (to.0, place)));
                    } else if constraint.role != Role::Result && shift.kind != Move::Anew {
                        edges.push((from.0, to.0, shift));
                    }
                }
                Form::Load { to, pointer, .. } => is_from_union[to] |= is_union[pointer],
                _ => {}
            }
        }
        let is_local = |value: u32| !constraints.values[value as usize].shared;
        let back = edges.iter().filter(|&&(from, _, shift)| shift.is_still() && is_local(from));
        let own_uses = Groups::new(values, uses.iter().copied());
        let used_as =
            close(uses, &Groups::new(values, back.map(|&(from, to, shift)| (to, (from, shift)))), |ty, _| Some(ty));
        seeds.extend(declared.iter().map(|(address, &ty)| (address.0, Place::In(ty, 0))));
        seeds.extend(used_as.iter().map(|&(value, ty)| (value, Place::In(ty, 0))));
        seeds.sort_unstable();
        let forward = edges.iter().map(|&(from, to, shift)| (from, (to, shift)));
        let places = close(seeds, &Groups::new(values, forward), |place, shift| after(types, place, shift));
        let used_as = Groups::new(values, used_as.into_iter());
        let is_union = |place: Place| matches!(place, Place::In(ty, at) if types.leaf_at(ty, at).is_some_and(|leaf| leaf.scalar == Scalar::Word));
        let mut in_unions = Vec::new();
        for &(value, place) in places.iter().filter(|it| is_union(it.1)) {
            let Place::In(outer, offset) = place else { continue };
            in_unions.extend(own_uses.get(value).iter().map(|&inner| (outer, offset, inner)));
        }
        in_unions.sort_unstable();
        in_unions.dedup();
        Self { used_as, places: Groups::new(values, places.into_iter()), declared, in_unions, is_from_union }
    }
}
