//! What the statements themselves show about each value, before anything is solved.

use rustc_hash::FxHashMap;

use super::FEW_TYPES;
use crate::collections::graph::Groups;
use crate::stage_data::constraints::{Callee, Constraints, Move, Role, Rule, Shift, ValueId};
use crate::stage_data::types::{Scalar, TypeId, Types};

pub struct Habits {
    /// The structs that it is used as a pointer to.
    pub shown: FxHashMap<ValueId, Vec<TypeId>>,
    /// Those, and the ones that it is taken as where it is passed or returned to; up to a few.
    pub passed_as: FxHashMap<ValueId, Vec<TypeId>>,
    pub is_callee: Vec<bool>,
    /// It is `&p->member`.
    pub is_selected: Vec<bool>,
    /// It is loaded from a union, so each of its types may be that of another member.
    pub is_from_union: Vec<bool>,
    /// It is `(char *)p + n`.
    pub is_by_offset: Vec<bool>,
    /// For the address of a variable that is a struct, that struct.
    pub declared: FxHashMap<ValueId, TypeId>,
    /// For a pointer to one word of a copied block: the block, and the word's offset.
    pub pieces: FxHashMap<ValueId, (ValueId, u32)>,
}

fn add(types: &mut Vec<TypeId>, ty: TypeId) -> bool {
    let is_new = !types.contains(&ty);
    types.extend(is_new.then_some(ty));
    is_new
}

impl Habits {
    pub fn new(constraints: &Constraints, types: &Types) -> Self {
        let values = constraints.values.len();
        let (mut is_callee, mut is_by_offset) = (vec![false; values], vec![false; values]);
        for call in &constraints.calls {
            if let Callee::Indirect(callee) = call.callee {
                is_callee[callee] = true;
            }
        }
        let (mut declared, mut is_selected) = (FxHashMap::default(), vec![false; values]);
        let (mut is_union, mut is_from_union) = (vec![false; values], vec![false; values]);
        let (mut shown, mut pieces) = (FxHashMap::<ValueId, Vec<TypeId>>::default(), FxHashMap::default());

        for statement in constraints.statements.iter().filter(|statement| !statement.role.is_conditional()) {
            match statement.rule {
                Rule::Address { to, object } if constraints.objects[object].ty != TypeId::NONE => {
                    declared.insert(to, constraints.objects[object].ty);
                }
                Rule::Copy { to, from, shift } if shift.ty != TypeId::NONE => {
                    is_selected[to] = shift.kind != Move::Cast;
                    is_union[to] = types
                        .leaf_at(shift.ty, shift.offset.unsigned_abs())
                        .is_some_and(|leaf| leaf.scalar == Scalar::Word);
                    add(shown.entry(from).or_default(), shift.ty);
                }
                Rule::Copy { to, from, shift } if shift.kind == Move::Piece => {
                    pieces.insert(to, (from, shift.offset.unsigned_abs()));
                }
                Rule::Load { to, pointer, .. } => is_from_union[to] = is_union[pointer],
                Rule::Copy { to, shift: Shift::ANY, .. } => is_by_offset[to] = true,
                _ => {}
            }
        }
        Self {
            passed_as: passed_as(constraints, &shown),
            shown,
            is_callee,
            is_selected,
            is_from_union,
            is_by_offset,
            declared,
            pieces,
        }
    }

    /// Whether it is taken as a pointer to a struct, and never called.
    pub fn is_data(&self, value: ValueId) -> bool {
        self.passed_as.contains_key(&value) && !self.is_callee[value]
    }
}

fn passed_as(constraints: &Constraints, shown: &FxHashMap<ValueId, Vec<TypeId>>) -> FxHashMap<ValueId, Vec<TypeId>> {
    let copies = constraints.statements.iter().filter_map(|statement| match statement.rule {
        Rule::Copy { to, from, shift } if shift.is_plain() && !constraints.values[from].shared => {
            Some((to, from, statement.role))
        }
        _ => None,
    });
    let mut takers = vec![0u8; constraints.values.len()];
    copies
        .clone()
        .filter(|copy| copy.2 != Role::Binding)
        .for_each(|(_, from, _)| takers[from] = takers[from].saturating_add(1));
    // A result that many take says nothing by the type of one.
    let is_followed = |&(_, from, role): &(ValueId, ValueId, Role)| {
        role == Role::Binding || (role == Role::Plain && takers[from] == 1)
    };
    let bindings = copies.filter(is_followed).map(|(to, from, _)| (to.0, from));
    let (arguments, mut all) = (Groups::new(constraints.values.len(), bindings), shown.clone());
    let mut work: Vec<(ValueId, TypeId)> =
        shown.iter().flat_map(|(&value, types)| types.iter().map(move |&ty| (value, ty))).collect();
    work.sort_unstable();
    while let Some((parameter, ty)) = work.pop() {
        for &argument in arguments.get(parameter.0) {
            let types = all.entry(argument).or_default();
            if types.len() < FEW_TYPES && add(types, ty) {
                work.push((argument, ty));
            }
        }
    }
    all
}
