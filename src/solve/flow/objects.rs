//! Finds the objects that a store may update strongly. Such an object must be both of these:
//!
//! - a *singleton*: it stands for one piece of memory. A global is one. A local of a recursive function is not if its
//!   address is passed on, and neither is a block from a `malloc` that may run twice.
//! - *orderly*: only the steps that `flow` sees change it, in their order. One that has escaped, that a library keeps,
//!   or that a thread or signal handler may write, is not.
//!
//! Each test uses `andersen`'s sets, which hold every real target, so a doubt always counts against the object.

use super::Stage;
use super::calls::{self, Calls};
use super::steps::{Body, Step};
use crate::ir::constraints::{Form, ObjectId, Role, UNSIZED, ValueId};
use crate::ir::control;
use crate::ir::listing::SymbolId;
use crate::ir::model::{Access, Effect, Expr, Model, Property};
use crate::ir::program::{ObjectKind, Target};
use crate::solve::shared::points_to::{PointsTo, SetId};
use crate::support::collections::ids::{IdVec, id_vec};

pub struct Objects {
    /// At most one instance of the object is alive at a time. For a private local it is enough that each call of its
    /// function can reach only its own instance.
    pub is_singleton: IdVec<ObjectId, bool>,
    pub is_orderly: IdVec<ObjectId, bool>,
    /// It is a local whose address never leaves its function.
    pub is_private: IdVec<ObjectId, bool>,
}

/// The objects that are in one of the sets or, with `deep`, can be reached from there.
fn reach(sets: &PointsTo, roots: impl Iterator<Item = SetId>, deep: bool) -> IdVec<ObjectId, bool> {
    let found = sets.reach(roots, deep);
    (0..sets.regions.keys() as u32).map(|object| sets.regions.get(object).iter().any(|&it| found[it])).collect()
}

/// Whether a library function writes through a pointer that it loads or keeps, and not only through its arguments.
fn writes_further(model: &Model) -> bool {
    let is_far = |place: &Expr| !matches!(place, Expr::Parameter(_) | Expr::Extra | Expr::State(_));
    model
        .effects
        .iter()
        .any(|(effect, _)| matches!(effect, Effect::Touch(place, access) if *access != Access::Read && is_far(place)))
}

/// The objects that a library, a device or another process may write in ways that no step shows.
fn known_to_library(Stage { program, sets, .. }: &Stage<'_>) -> IdVec<ObjectId, bool> {
    let constraints = &program.constraints;
    let contents = |value: ValueId| {
        sets.set(value).into_iter().flat_map(|set| sets.regions_in(set)).filter_map(|it| sets.contents[it].known())
    };
    let (mut deep, mut shallow) = (Vec::<SetId>::new(), program.shared_memory.clone());
    for (object, _) in ObjectId::enumerate(&program.objects)
        .filter(|(_, it)| matches!(it.kind, ObjectKind::Library | ObjectKind::Handle | ObjectKind::UnknownProvenance))
    {
        deep.extend(sets.regions.get(object.0).iter().filter_map(|&region| sets.contents[region].known()));
    }
    deep.extend(program.state.iter().filter_map(|&(_, value)| sets.set(value)));
    let mut pooled = Vec::new();
    let (mut roots, has_mappings) = (Vec::new(), program.shared_state().next().is_some());
    for call in &program.calls {
        // A pool that has a model may cut its blocks from a shared mapping.
        if let (Target::Symbol(symbol), Some(allocation), true) = (call.target, call.allocation, has_mappings)
            && program.models.is_from_user(program.symbol_name(symbol))
        {
            pooled.push(allocation.object);
        }
        if let Target::Symbol(symbol) = call.target
            && program.model_of(symbol).is_some_and(writes_further)
        {
            roots.extend(
                constraints.lists[call.arguments]
                    .iter()
                    .filter_map(|&argument| sets.set(argument).map(|set| (set, argument))),
            );
        }
    }
    // A library function that is called through a pointer.
    for signature in &constraints.signatures[program.functions.len()..] {
        let parameters = constraints.lists[signature.parameters].iter().chain(&signature.rest);
        let symbol =
            signature.object.and_then(|object| program.symbols.iter().position(|it| it.object == Some(object)));
        let Some(model) = symbol.and_then(|symbol| program.model_of(SymbolId::new(symbol))) else { continue };
        for (position, &parameter) in parameters.enumerate() {
            shallow.extend((model.access(position) != Access::Read).then_some(parameter));
            roots.extend(sets.set(parameter).filter(|_| writes_further(model)).map(|set| (set, parameter)));
        }
    }
    roots.sort_unstable();
    roots.dedup_by_key(|root| root.0);
    deep.extend(roots.into_iter().flat_map(|(_, value)| contents(value)));
    let mut in_body = vec![false; constraints.all.len()];
    program.functions.iter().for_each(|it| in_body[constraints.signatures[it.signature].body.range()].fill(true));
    for (constraint, _) in
        constraints.all.iter().zip(in_body).filter(|(it, in_body)| !in_body && it.role != Role::Initializer)
    {
        if let Form::Store { pointer, .. } = constraint.form {
            shallow.push(pointer);
        }
    }
    let mut shallow = reach(sets, shallow.into_iter().filter_map(|value| sets.set(value)), false);
    pooled.into_iter().for_each(|object| shallow[object] = true);
    reach(sets, deep.into_iter(), true).into_iter().zip(shallow).map(|(a, b)| a || b).collect()
}

impl Objects {
    pub fn new(stage: &Stage<'_>, calls: &Calls, bodies: &[Body]) -> Self {
        let (program, sets, constraints) = (stage.program, stage.sets, &stage.program.constraints);
        let has_escaped = |object: ObjectId| sets.regions.get(object.0).iter().any(|&region| sets.escaped[region]);
        let is_local =
            |object: ObjectId| matches!(program.objects[object].kind, ObjectKind::Stack | ObjectKind::Varargs);
        // Another thread can reach a local only if its address is stored in memory that is no local or has escaped, or
        // is given to a callback.
        let lasting = (0..program.objects.len()).map(ObjectId::new).filter(|&it| !is_local(it) || has_escaped(it));
        let held =
            lasting.flat_map(|object| sets.regions.get(object.0)).filter_map(|&region| sets.contents[region].known());
        // An address that becomes an integer can travel as a difference, which no set shows:
        // `link = (uintptr_t)&p - (uintptr_t)&link`.
        let cast = constraints.all.iter().filter_map(|constraint| match constraint.form {
            Form::Copy { from, .. } if constraint.role == Role::Cast => Some(from),
            _ => None,
        });
        let given = calls.called_back_with.iter().copied().chain(cast);
        let is_shared = reach(sets, held.chain(given.filter_map(|it| sets.set(it))), true);
        let own_calls = program.calls.iter().zip(&calls.targets).filter(|(_, targets)| !targets.functions.is_empty());
        let passed = own_calls.flat_map(|(call, _)| constraints.lists[call.arguments].iter().copied());
        let is_passed = reach(
            sets,
            passed.chain(constraints.signatures.iter().map(|it| it.result)).filter_map(|it| sets.set(it)),
            true,
        );
        let any_time = bodies.iter().zip(&calls.is_any_time).filter(|(_, is_any_time)| **is_any_time);
        let written = any_time.flat_map(|(body, _)| &body.steps).filter_map(|(_, step)| match step {
            Step::Store { at, .. } | Step::Clobber(at) => Some(at.set),
            _ => None,
        });
        // Order says nothing about shared memory if a signal handler may write through a saved register, or if the
        // program switches stacks.
        let has_hidden_order = (!program.registers.words.is_empty() && written.clone().any(|set| set.is_none()))
            || SymbolId::enumerate(&program.symbols).any(|(symbol, linked)| {
                let name = program.symbol_name(symbol);
                // Clang marks a direct call of `setjmp` as returning twice, but none through a pointer.
                program.has(symbol, Property::SwitchesContext)
                    || (linked.object.is_some() && control::returns_twice(name))
            });
        let (is_written_any_time, is_known) = (reach(sets, written.flatten(), false), known_to_library(stage));
        let mut objects = Self { is_singleton: IdVec::new(), is_orderly: IdVec::new(), is_private: IdVec::new() };
        let mut loops = id_vec![None; program.functions.len()];
        for (id, object) in ObjectId::enumerate(&program.objects) {
            let is_shared = !is_local(id) || is_shared[id] || has_escaped(id);
            let is_private = !is_shared && !is_passed[id];
            objects.is_singleton.push(match (object.kind, object.function, object.site) {
                (ObjectKind::Global | ObjectKind::Literal | ObjectKind::Function, ..) => true,
                (ObjectKind::Heap, _, Some(site)) => !has_hidden_order && calls.runs_once(program, site, &mut loops),
                (ObjectKind::Stack, Some(function), site) => {
                    let is_once = site.is_none_or(|site| !calls::is_repeated(program, site, &mut loops));
                    let is_alone = !(calls.is_recursive[function] || (is_shared && calls.is_any_time[function]));
                    is_once && constraints.objects[id].size != UNSIZED && (is_private || is_alone)
                }
                _ => false,
            });
            let is_own =
                matches!(object.kind, ObjectKind::Global | ObjectKind::Literal | ObjectKind::Stack | ObjectKind::Heap);
            let is_raced = is_shared && is_written_any_time[id];
            let is_left_alone = (is_private || !has_hidden_order) && !(has_escaped(id) || is_known[id] || is_raced);
            objects.is_orderly.push(is_own && (is_left_alone || constraints.objects[id].read_only));
            debug_assert!(!is_private || is_local(id));
            objects.is_private.push(is_private);
        }
        objects
    }
}
