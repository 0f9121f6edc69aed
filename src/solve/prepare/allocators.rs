//! Finds the functions that hand out new memory, so that each call of one can get an object of its own.
//!
//! ```c
//! stream->alloc = default_alloc;    /* a *hook* */
//! state = stream->alloc(size);
//! ```
//!
//! Only direct calls are cloned. So where a first, short solve suggests that an indirect call reaches an allocator, a
//! direct call of it is added, and the indirect call then admits every function but that one. No target is lost: a
//! wrong guess only adds flows that do not happen.

use rustc_hash::{FxHashMap, FxHashSet};

use super::contexts::{self, Expanded};
use crate::ir::constraints::{
    Among, Call, CallId, Callee, Constraint, Constraints, Form, Lifetime, Move, Role, SignatureId, ValueId,
};
use crate::solve::andersen::sketch::{self, FirstTargets};
use crate::solve::shared::deadline::Deadline;
use crate::solve::shared::solver_sets::SolverSets;
use crate::solve::shared::wrappers;
use crate::support::collections::ids::{IdVec, Span, id_vec};

pub const NO_WRAPPER: u8 = u8::MAX;

pub fn direct_callee(constraints: &Constraints, constraint: &Constraint) -> Option<SignatureId> {
    let Form::Call { call } = constraint.form else { return None };
    if let Callee::Direct(callee) = constraints.calls[call].callee { Some(callee) } else { None }
}

/// A function's constraints, or those of no function, and how a new block can get into them.
struct Body<'c> {
    constraints: &'c [Constraint],
    allocates: bool,
    /// It allocates into a value that belongs to no one function.
    shares_a_block: bool,
    callees: Vec<SignatureId>,
}

impl<'c> Body<'c> {
    fn new(all: &'c Constraints, span: Span) -> Self {
        let mut body =
            Self { constraints: &all.all[span], allocates: false, shares_a_block: false, callees: Vec::new() };
        for constraint in body.constraints {
            match constraint.form {
                Form::Address { to, object } if all.objects[object].lifetime == Lifetime::Heap => {
                    (body.allocates, body.shares_a_block) = (true, body.shares_a_block || all.values[to].shared);
                }
                Form::Copy { shift, .. } => body.allocates |= shift.kind == Move::Anew,
                _ => body.callees.extend(direct_callee(all, constraint)),
            }
        }
        body
    }
}

/// For each function that gives a new heap object, as its result or through a parameter: how many wrappers lie between
/// it and the allocator.
pub fn wrapper_depths(constraints: &Constraints) -> IdVec<SignatureId, u8> {
    let mut depths = id_vec![NO_WRAPPER; constraints.signatures.len()];
    // By value: whether it may be a new block, and whether one may be stored through it.
    let (mut fresh, mut gets_fresh) =
        (id_vec![false; constraints.values.len()], id_vec![false; constraints.values.len()]);
    let is_local = |value: ValueId| !constraints.values[value].shared;
    let last_body = constraints.signatures.last().map_or(0, |signature| signature.body.end as usize);
    let spans = constraints.signatures.iter().map(|it| it.body).chain([Span::new(last_body, constraints.all.len())]);
    let bodies = Vec::from_iter(spans.map(|span| Body::new(constraints, span)));
    let is_anywhere = bodies.iter().any(|body| body.shares_a_block);
    wrappers::search(|depth| {
        // Nothing is new in a body that neither makes a block nor calls a wrapper.
        let may_change =
            |body: &&Body<'_>| is_anywhere || body.allocates || body.callees.iter().any(|&it| depths[it] < depth);
        let list = Vec::from_iter(bodies.iter().filter(may_change).map(|body| body.constraints));
        // Twice, since the copies that stand for a local come last in a body.
        for constraint in list.iter().chain(&list).copied().flatten() {
            match (constraint.form, direct_callee(constraints, constraint)) {
                _ if constraint.role.is_conditional() => {}
                (Form::Address { to, object }, _) => {
                    fresh[to] |= constraints.objects[object].lifetime == Lifetime::Heap
                }
                (Form::Copy { to, from, shift }, _) => {
                    fresh[to] |= (fresh[from] || shift.kind == Move::Anew) && is_local(to)
                }
                (Form::Store { pointer, from, .. }, _) => gets_fresh[pointer] |= fresh[from] && is_local(pointer),
                (Form::Load { to, pointer, .. }, _) => fresh[to] |= gets_fresh[pointer] && is_local(to),
                (Form::Call { call }, Some(callee)) if depths[callee] < depth => {
                    let (call, signature) = (constraints.calls[call], constraints.signatures[callee]);
                    fresh[call.result] |= fresh[signature.result] && is_local(call.result);
                    for (&argument, &parameter) in
                        constraints.lists[call.arguments].iter().zip(&constraints.lists[signature.parameters])
                    {
                        gets_fresh[argument] |= gets_fresh[parameter] && is_local(argument);
                    }
                }
                _ => {}
            }
        }
        let mut found = false;
        for (signature, known) in constraints.signatures.iter().zip(&mut depths) {
            let gives = constraints.lists[signature.parameters].iter().any(|&parameter| gets_fresh[parameter]);
            if *known == NO_WRAPPER && (fresh[signature.result] || gives) {
                (*known, found) = (depth, true);
            }
        }
        found
    });
    depths
}

/// Adds a direct call beside each indirect one that seems to reach an allocator.
pub fn resolve_hooks(constraints: &mut Constraints, deadline: Deadline) {
    let depths = wrapper_depths(constraints);
    let mut functions = constraints.signatures.iter().zip(&depths);
    if !functions.any(|(function, &depth)| function.object.is_some() && depth != NO_WRAPPER) {
        return;
    }
    let mut own = contexts::expand(constraints, 0).constraints;
    // One target stands for all that has escaped, and would hide the function that a hook is set to. This is only a
    // guess, so it may leave unseen code out.
    if let Some((unseen, _)) = own.external {
        own.all.retain(|constraint| !matches!(constraint.form, Form::Copy { to, .. } if to == unseen));
    }
    let mut targets = sketch::first_targets(&own, deadline);
    guess_by_member(constraints, &mut targets);
    // One hook may lead to another, so it takes all the guesses to tell which targets allocate.
    let mut tentative = constraints.clone();
    add_direct_calls(&mut tentative, &targets, |_| true);
    let depths = wrapper_depths(&tentative);
    add_direct_calls(constraints, &targets, |function| depths[function] != NO_WRAPPER);
}

/// Under `typed-memory`, a call of `stream->alloc` that has no guess gets those of the other calls of that member. In a
/// library, `stream` often comes from unseen code alone.
fn guess_by_member(constraints: &Constraints, targets: &mut FirstTargets) {
    let (mut addresses, mut callees) = (FxHashMap::default(), Vec::new());
    for constraint in constraints.all.iter().filter(|_| constraints.types.is_some()) {
        match constraint.form {
            Form::Copy { to, shift, .. } if shift.selects() => addresses.extend([(to, (shift.ty, shift.offset))]),
            Form::Load { to, pointer, .. } if targets.contains_key(&to) => callees.push((to, pointer)),
            _ => {}
        }
    }
    let callees = callees.iter().filter_map(|(callee, pointer)| Some((callee, addresses.get(pointer)?)));
    let mut by_member = FxHashMap::<_, Vec<SignatureId>>::default();
    callees.clone().for_each(|(callee, member)| by_member.entry(member).or_default().extend(&targets[callee]));
    for (&callee, member) in callees {
        targets
            .entry(callee)
            .and_modify(|own| own.extend(own.is_empty().then(|| &by_member[member]).into_iter().flatten()));
    }
}

fn add_direct_calls(constraints: &mut Constraints, targets: &FirstTargets, is_wanted: impl Fn(SignatureId) -> bool) {
    let mut lists = FxHashMap::default();
    constraints.rewrite(|constraints, constraint| {
        constraints.all.push(constraint);
        let Form::Call { call } = constraint.form else { return };
        let Call { callee: Callee::Indirect(callee), arguments, result, .. } = constraints.calls[call] else { return };
        let guessed = targets.get(&callee).into_iter().flatten().copied();
        let mut functions: Vec<SignatureId> =
            guessed.filter(|&function| is_wanted(function) && constraints.admits(call, function)).collect();
        functions.sort_unstable();
        functions.dedup();
        for &function in &functions {
            let call = CallId::push(&mut constraints.calls, Call::new(Callee::Direct(function), arguments, result));
            constraints.add(Form::Call { call }, Role::Plain, constraint.origin);
        }
        if !functions.is_empty() {
            let list =
                lists.entry(functions).or_insert_with_key(|it| Span::extend(&mut constraints.callees, it.clone()));
            constraints.calls[call].among = Among::AllBut(*list);
        }
    });
}

/// Marks the objects that no run allocates. They are the heap objects of a hook's shared instance, if clones have taken
/// over all calls of that hook.
pub fn never_made(expanded: &Expanded, hooks: &[SignatureId], found: &SolverSets) -> Vec<bool> {
    let constraints = &expanded.constraints;
    let calls: FxHashSet<(CallId, u32)> = (constraints.calls.iter().zip(constraints.alike_calls()))
        .filter_map(|(call, like)| {
            if let Callee::Indirect(callee) = call.callee { Some((like, found.of_value[callee])) } else { None }
        })
        .collect();
    let is_entered = |hook: SignatureId| {
        let Some(region) = constraints.signatures[hook].object.map(|object| found.of_object[object]) else {
            return true;
        };
        let reaches = |&(call, set): &(CallId, u32)| {
            constraints.admits(call, hook) && found.sets[set as usize].iter().any(|place| place.region == region)
        };
        expanded.is_called[hook] || found.escaped[region] || calls.iter().any(reaches)
    };
    let idle: FxHashSet<SignatureId> = hooks.iter().copied().filter(|&hook| !is_entered(hook)).collect();
    let is_block = constraints.objects.iter().map(|extent| extent.lifetime == Lifetime::Heap);
    expanded
        .made_in
        .iter()
        .zip(is_block)
        .map(|(root, is_block)| is_block && root.is_some_and(|it| idle.contains(&it)))
        .collect()
}
