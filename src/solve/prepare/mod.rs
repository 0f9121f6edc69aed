//! Reduces the constraints before they are cloned for calling contexts, without losing any flow. It also splits small
//! block copies into words, and marks where [`pools`] hand out memory.
//!
//! ```c
//! int *p = &a, *q = p;    /* no memory for `p` and `q`, whose addresses are never taken; and the two are one value */
//! n = n + 1;              /* dropped: Steensgaard's analysis finds no address in `n`, so no sharper one would */
//! *s = *t;                /* a load and a store for each word of the struct, so that its members stay apart */
//! ```

pub mod allocators;
pub mod contexts;
pub mod pools;

use rustc_hash::{FxHashMap, FxHashSet};

use super::limits;
use super::shared::demand::{self, View};
use super::shared::survey::Survey;
use super::steensgaard::{Part, Solver};
use crate::ir::constraints::{
    Constraint, ConstraintId, Constraints, Form, Move, Role, Shift, SignatureId, ValueId, ValueKind,
};
use crate::ir::unit::{EXTERNAL, UNKNOWN_PROVENANCE};
use crate::support::collections::graph::{self, Groups};
use crate::support::collections::ids::{IdVec, Span, id_vec};
use crate::support::threads;
use pools::Pools;

pub struct Prepared {
    /// The reduced constraints, with no `Binding` among them. Each signature's `body` is a span of these, and the
    /// constraints after the last body belong to no function.
    pub constraints: Constraints,
    /// For each of the original values, the one that stands for it here.
    pub same_as: IdVec<ValueId, ValueId>,
    /// Whether any sharper analysis may need each of the original constraints.
    pub applied: IdVec<ConstraintId, bool>,
}

pub fn prepare(original: &Constraints, is_parallel: bool) -> Prepared {
    // What unification finds empty is empty for every sharper analysis.
    let survey = Survey::new(original, View::Widest);
    let unify = || {
        let mut coarse = Solver::new(original, ());
        let applied = demand::run(&survey, &mut coarse);
        let is_live = |value: usize| coarse.find_value(Part::Tau, ValueId::new(value)).is_some();
        (applied, IdVec::<ValueId, bool>::from_iter((0..original.values.len()).map(is_live)))
    };
    let ((applied, live), pools) = threads::both(is_parallel, unify, || Pools::find(original));
    drop(survey);
    let keep = |id: usize| {
        let constraint = original.all[id];
        let moves = match constraint.form {
            Form::Copy { from: value, .. } | Form::Store { from: value, .. } | Form::Load { to: value, .. } => {
                live[value]
            }
            Form::Address { .. } | Form::Function { .. } | Form::Call { .. } => true,
            Form::Sum { to, left, right } => {
                return (constraint.role == Role::Sum && live[to] && live[left] && live[right]).then_some(constraint);
            }
            Form::BlockCopy { bytes, .. } => return live[bytes].then_some(constraint),
        };
        (applied[ConstraintId::new(id)] && moves && constraint.role != Role::Binding).then_some(constraint)
    };

    let mut constraints = original.without_constraints();
    // A local that is followed value by value keeps its address, for the report. That constraint moves out of its
    // function, so that it is never cloned.
    let mut is_slot = id_vec![false; original.values.len()];
    for constraint in original.all.iter().filter(|constraint| constraint.role == Role::Slot) {
        if let Form::Load { pointer, .. } | Form::Store { pointer, .. } = constraint.form {
            is_slot[pointer] = true;
        }
    }
    let mut in_body = vec![false; original.all.len()];
    for (id, signature) in SignatureId::enumerate(&original.signatures) {
        for at in signature.body.range() {
            in_body[at] = !matches!(original.all[at].form, Form::Address { to, .. } if is_slot[to]);
        }
        constraints.signatures[id].body =
            append(&mut constraints, &pools, signature.body.range().filter(|&at| in_body[at]).filter_map(keep));
    }
    append(&mut constraints, &pools, (0..in_body.len()).filter(|&at| !in_body[at]).filter_map(keep));

    let mut same_as: IdVec<ValueId, ValueId> = (0..constraints.values.len())
        .map(|value| if live.get(value) == Some(&false) { ValueId::NOTHING } else { ValueId::new(value) })
        .collect();
    let definitions = count_definitions(&constraints);
    merge_copies(&constraints, &definitions, &mut same_as);
    rewrite(&mut constraints, &definitions, &mut same_as);
    renumber(&mut constraints, &mut same_as);
    Prepared { constraints, same_as, applied }
}

/// Numbers the values that are left without gaps, in their order. They are a quarter of all, and every later stage has
/// tables by value.
fn renumber(constraints: &mut Constraints, same_as: &mut IdVec<ValueId, ValueId>) {
    let mut is_kept = id_vec![false; constraints.values.len()];
    let mut keep = |value: ValueId| std::mem::replace(&mut is_kept[value], true);
    let fixed = (0..=UNKNOWN_PROVENANCE.0).map(ValueId).take(constraints.values.len());
    fixed.chain(same_as.iter().copied()).for_each(|value| _ = keep(value));
    constraints.map_values(|value| (keep(value), value).1);
    let (old, mut numbers) = (std::mem::take(&mut constraints.values), IdVec::with_capacity(is_kept.len()));
    for (kind, is_kept) in old.into_iter().zip(is_kept) {
        numbers.push(if is_kept { constraints.value(kind) } else { ValueId::NOTHING });
    }
    constraints.map_values(|value| numbers[value]);
    same_as.iter_mut().for_each(|value| *value = numbers[*value]);
}

/// Adds constraints. A small block copy becomes a load and a store for each word.
fn append(constraints: &mut Constraints, pools: &Pools, list: impl Iterator<Item = Constraint>) -> Span {
    let (start, word) = (constraints.all.len(), constraints.pointer_size);
    let mut split = FxHashSet::default();
    for constraint in list {
        let Form::BlockCopy { target, source, bytes, size } = constraint.form else {
            let is_split = matches!(constraint.form, Form::Load { to: it, .. } | Form::Store { from: it, .. } if split.contains(&it));
            if !is_split && !pools.add_cut(constraints, constraint) {
                constraints.all.push(constraint);
            }
            continue;
        };
        let is_cut = Form::block_copy(target, source, bytes, size).into_iter().any(|form| pools.is_cut(form));
        if is_cut || size <= word || size > limits::SPLIT_COPY_BYTES {
            continue;
        }
        split.insert(bytes);
        let kind = constraints.values[bytes];
        for offset in (0..size).step_by(word as usize) {
            let (shift, size) = (Shift::new(offset.into(), 0), word.min(size - offset));
            let [read, write, bytes] =
                [ValueKind::POINTER, ValueKind::POINTER, kind].map(|kind| constraints.value(kind));
            let forms = [
                Form::Copy { to: read, from: source, shift: Shift { kind: Move::Piece, ..shift } },
                Form::Copy { to: write, from: target, shift: Shift { kind: Move::Piece, ..shift } },
                Form::Load { to: bytes, pointer: read, size },
                Form::Store { pointer: write, from: bytes, size },
            ];
            constraints.all.extend(forms.map(|form| Constraint { form, ..constraint }));
        }
    }
    Span::new(start, constraints.all.len())
}

/// How many constraints define a value.
#[derive(Clone, Copy, Default)]
struct Definitions {
    plain_copies: u32,
    /// All other definitions. A parameter or a shared value starts at two, so that it is never merged away.
    others: u32,
}

fn count_definitions(constraints: &Constraints) -> IdVec<ValueId, Definitions> {
    let mut counts: IdVec<ValueId, Definitions> = constraints
        .values
        .iter()
        .map(|kind| Definitions { plain_copies: 0, others: 2 * u32::from(kind.shared) })
        .collect();
    for signature in &constraints.signatures {
        constraints.lists[signature.parameters]
            .iter()
            .chain(&signature.rest)
            .for_each(|&value| counts[value].others += 2);
    }
    for constraint in &constraints.all {
        match constraint.form {
            Form::Copy { to, .. } if constraint.role.is_conditional() => counts[to].others += 2,
            // Under `typed-memory`, the results of unseen code stay separate values, since the type that one is used as
            // says nothing about the others.
            Form::Copy { to, from: EXTERNAL, .. } if constraints.types.is_some() => counts[to].others += 2,
            Form::Copy { to, .. } if constraint.role == Role::Cast => counts[to].others += 1,
            Form::Copy { to, shift, .. } if shift.is_plain() => counts[to].plain_copies += 1,
            Form::Copy { to, .. } | Form::Load { to, .. } | Form::Address { to, .. } | Form::Function { to, .. } => {
                counts[to].others += 1
            }
            Form::Call { call } => counts[constraints.calls[call].result].others += 1,
            Form::Store { .. } | Form::Sum { .. } | Form::BlockCopy { .. } => {}
        }
    }
    counts
}

/// Values in an SCC of plain copies are one value, and one that only copies a single other value is that value.
fn merge_copies(
    constraints: &Constraints,
    definitions: &IdVec<ValueId, Definitions>,
    same_as: &mut IdVec<ValueId, ValueId>,
) {
    let copy = |constraint: &Constraint| match constraint.form {
        Form::Copy { to, from, shift } if shift.is_plain() && definitions[to].others == 0 => Some((to.0, from.0)),
        _ => None,
    };
    let sources = Groups::new(constraints.values.len(), constraints.all.iter().filter_map(copy));
    let sccs = graph::components(sources.keys(), |value| sources.get(value));
    for scc in 0..sccs.members.keys() as u32 {
        let members = sccs.members.get(scc);
        if definitions[members[0] as usize].others > 0 {
            continue;
        }
        let outside =
            members.iter().flat_map(|&member| sources.get(member)).filter(|&&source| sccs.of[source as usize] != scc);
        let mut outside = outside.map(|&source| same_as[source as usize]).filter(|&source| source != ValueId::NOTHING);
        let first = outside.next().unwrap_or(ValueId::NOTHING);
        let stands_for = if outside.all(|source| source == first) { first } else { ValueId(members[0]) };
        members.iter().for_each(|&member| same_as[member as usize] = stands_for);
    }
}

/// Replaces each value with its representative. On the way, it merges two values of one function whose only definitions
/// are the same: the analysis ignores order, so two loads through one pointer give the same set.
fn rewrite(
    constraints: &mut Constraints,
    definitions: &IdVec<ValueId, Definitions>,
    same_as: &mut IdVec<ValueId, ValueId>,
) {
    let old = std::mem::take(&mut constraints.all);
    let last_body = constraints.signatures.last().map_or(0, |signature| signature.body.end as usize);
    let bodies: Vec<Span> = constraints
        .signatures
        .iter()
        .map(|signature| signature.body)
        .chain([Span::new(last_body, old.len())])
        .collect();
    let resolve = |same_as: &IdVec<ValueId, ValueId>, value: ValueId| same_as[same_as[value]];
    for (index, body) in bodies.into_iter().enumerate() {
        let mut results = FxHashMap::default();
        for constraint in &old[body] {
            if let Form::Copy { to, .. } | Form::Load { to, .. } = constraint.form
                && matches!(definitions[to], Definitions { plain_copies: 0, others: 1 })
            {
                let key = constraint
                    .form
                    .map_values(|value| if value == to { ValueId::NOTHING } else { resolve(same_as, value) });
                same_as[to] = *results.entry((key, constraints.values[to].block)).or_insert(to);
            }
        }
        let mut seen = FxHashSet::default();
        let rewritten = old[body].iter().map(|constraint| Constraint {
            form: constraint.form.map_values(|value| resolve(same_as, value)),
            ..*constraint
        });
        let is_idle = |form: Form| {
            !form.has_effect() || matches!(form, Form::Copy { to, from, shift } if to == from && shift.is_plain())
        };
        let body = Span::extend(
            &mut constraints.all,
            rewritten.filter(|constraint| {
                !is_idle(constraint.form) && seen.insert((constraint.form, constraint.role.is_conditional()))
            }),
        );
        if let Some(signature) = constraints.signatures.get_mut(index) {
            signature.body = body;
        }
    }
    for value in 0..same_as.len() {
        same_as[value] = resolve(same_as, ValueId::new(value));
        if same_as[value] != ValueId::NOTHING {
            constraints.values[same_as[value]].pointer |= constraints.values[value].pointer;
        }
    }
    constraints.map_values_in_tables(|value| same_as[value]);
}
