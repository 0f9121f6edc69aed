//! Context sensitivity, by cloning.
//!
//! ```c
//! void *wrap(size_t n) { return malloc(n); }
//! a = wrap(1); b = wrap(2);    /* two clones of `wrap`, so two objects */
//! ```
//!
//! A direct call of a small function gets a fresh clone of its constraints, with stack and heap objects of its own; the
//! calls in that clone get theirs in turn. Any other call, and any call that would make this endless, goes to the
//! callee's one shared instance. Either is sound: each call's arguments reach a full set of the callee's constraints,
//! and that set's result comes back.

use super::allocators::{NO_WRAPPER, direct_callee, wrapper_depths};
use crate::ir::constraints::{
    Call, CallId, Callee, Constraint, Constraints, Form, Lifetime, ObjectId, Origin, Role, Signature, SignatureId,
    ValueId, weight,
};
use crate::ir::listing::SiteId;
use crate::solve::limits;
use crate::solve::shared::clones;
use crate::solve::shared::points_to::Member;
use crate::support::collections::graph::{self, Edges, Groups};
use crate::support::collections::ids::{IdVec, Span, id_vec};

/// A value's function, and its number among that function's values.
type Owner = (u32, u32);

const NO_OWNER: u32 = u32::MAX;

pub struct Expanded {
    /// Direct calls have become copies of arguments and results. A shared instance keeps the original ids.
    pub constraints: Constraints,
    /// For each object, the original that it is a clone of.
    pub members: Vec<Member>,
    /// For each object, the function whose shared instance makes it, or leads to the clone that does.
    pub made_in: IdVec<ObjectId, Option<SignatureId>>,
    /// Whether some direct call goes to the function's shared instance.
    pub is_called: IdVec<SignatureId, bool>,
    /// The clones did not fit, so only smaller functions have them.
    pub has_fewer_clones: bool,
    owners: IdVec<ValueId, Owner>,
    /// For each function, the first value of each of its clones.
    bases: IdVec<SignatureId, Vec<u32>>,
}

impl Expanded {
    pub fn clones_of(&self, value: ValueId) -> impl Iterator<Item = ValueId> {
        let (function, index) = self.owners[value];
        let bases = self.bases.get(function as usize).map_or(&[][..], Vec::as_slice);
        bases.iter().map(move |base| ValueId(base + index)).chain([value])
    }
}

struct Plan {
    /// By constraint: this call gets a fresh clone.
    cloned: Vec<bool>,
    /// Callees before their callers.
    order: Vec<u32>,
    is_cut: bool,
}

/// Chooses the calls that get a clone. The bound on a clone's size starts at `largest`, and shrinks until all clones
/// fit in the room that the limits allow.
fn plan(constraints: &Constraints, largest: usize) -> Plan {
    let functions = constraints.signatures.len();
    let calls_in = |function: u32| {
        let body = constraints.signatures[function as usize].body;
        body.range().filter_map(|at| Some((at, direct_callee(constraints, &constraints.all[at])?)))
    };
    let callees = Groups::new(
        functions,
        (0..functions as u32).flat_map(|function| calls_in(function).map(move |(_, callee)| (function, callee.0))),
    );
    let (sccs, depths) = (graph::components(functions, |function| callees.get(function)), wrapper_depths(constraints));
    // A call also costs the copies of its arguments.
    let own_size = |it: &Signature| weight(&constraints.all[it.body]) + it.parameters.len();
    let (own_sizes, all) = (Vec::from_iter(constraints.signatures.iter().map(own_size)), weight(&constraints.all));
    let own_size = |function: u32| own_sizes[function as usize];
    let mut order: Vec<u32> = (0..functions as u32).collect();
    order.sort_by_key(|&function| (sccs.of[function as usize], depths[function as usize], own_size(function)));

    let halved = |&(largest, largest_wrapper): &(usize, usize)| {
        let largest_wrapper = if largest > limits::SMALL_CLONE { largest_wrapper } else { largest_wrapper / 2 };
        let next = (largest / 2).max(limits::SMALL_CLONE).min(largest_wrapper / limits::WRAPPER_CLONE_FACTOR);
        (largest > 0).then_some((next, largest_wrapper))
    };
    let bounds = std::iter::successors(Some((largest, largest * limits::WRAPPER_CLONE_FACTOR)), halved);
    let room = limits::CLONE_GROWTH * all + limits::CLONE_ALLOWANCE;
    let (cloned, is_cut) = clones::first_that_fits(bounds, room, |(largest, largest_wrapper)| {
        let limit = |function: u32| if depths[function as usize] == NO_WRAPPER { largest } else { largest_wrapper };
        let (mut sizes, mut cloned, mut total) =
            (id_vec![usize::MAX; functions], vec![false; constraints.all.len()], 0);
        for &function in &order {
            let small = |wrappers_only: bool| {
                let wanted = |callee: SignatureId| {
                    sizes[callee] <= limit(callee.0) && (!wrappers_only || depths[callee] != NO_WRAPPER)
                };
                let calls: Vec<(usize, SignatureId)> =
                    calls_in(function).filter(|&(_, callee)| wanted(callee)).collect();
                (own_size(function) + calls.iter().map(|&(_, callee)| sizes[callee]).sum::<usize>(), calls)
            };
            // A wrapper clones only the wrappers that it calls, if that keeps it small enough to be cloned itself.
            // Clones of its error handling could make it too large.
            let is_wrapper = depths[function as usize] != NO_WRAPPER;
            let (size, calls) = if is_wrapper && small(true).0 <= limit(function) { small(true) } else { small(false) };
            calls.into_iter().for_each(|(at, _)| cloned[at] = true);
            sizes[function as usize] = size;
            total += size;
        }
        tracing::debug!(largest, largest_wrapper, total, "constraints with clones of this size");
        (cloned, total)
    });
    Plan { cloned, order, is_cut }
}

/// A clone of a function, or its shared instance.
#[derive(Clone, Copy)]
struct Instance {
    body: Span,
    /// Its first value, if it is a clone.
    base: Option<u32>,
    /// For a clone, the outermost call in the chain of cloned calls that leads to it.
    via: Option<SiteId>,
    /// The shared instance that it is, or was cloned into.
    root: Option<SignatureId>,
}

struct Expander<'a> {
    source: &'a Constraints,
    cloned: &'a [bool],
    /// For each function, its values.
    locals: IdVec<SignatureId, Vec<ValueId>>,
    has_shared_instance: IdVec<SignatureId, bool>,
    work: Vec<Instance>,
    out: Expanded,
}

/// Clones the functions that, with the clones in them, have at most `largest` constraints.
pub fn expand(source: &Constraints, largest: usize) -> Expanded {
    let Plan { cloned, order, is_cut } = plan(source, largest);
    debug_assert!(source.all.iter().all(|it| it.role != Role::Binding), "the bindings of calls are made here");
    let (owners, locals) = number_locals(source);
    let members = (0..source.objects.len()).map(|object| Member { object: ObjectId::new(object), via: None }).collect();
    let constraints = Constraints { calls: IdVec::new(), ..source.without_constraints() };
    let out = Expanded {
        constraints,
        members,
        made_in: id_vec![None; source.objects.len()],
        is_called: id_vec![false; locals.len()],
        has_fewer_clones: is_cut,
        owners,
        bases: id_vec![Vec::new(); locals.len()],
    };
    let mut expander = Expander {
        source,
        cloned: &cloned,
        has_shared_instance: id_vec![false; locals.len()],
        locals,
        work: Vec::new(),
        out,
    };
    let last_body = source.signatures.last().map_or(0, |signature| signature.body.end as usize);
    expander.work.push(Instance { body: Span::new(last_body, source.all.len()), base: None, via: None, root: None });
    expander.drain();
    // Functions that nothing calls still get their answers.
    for function in order.into_iter().rev().map(SignatureId) {
        if expander.out.bases[function].is_empty() {
            expander.shared_instance(function);
            expander.drain();
        }
    }
    drop_idle(&mut expander.out.constraints);
    expander.out
}

/// Drops what goes through a pointer that no address can get to, as in a function that nothing calls.
fn drop_idle(constraints: &mut Constraints) {
    let (mut roots, mut edges) = (Vec::new(), Edges::with_capacity(constraints.values.len(), constraints.all.len()));
    for constraint in constraints.all.iter().filter(|constraint| !constraint.role.is_conditional()) {
        match constraint.form {
            Form::Address { to, .. } => roots.push(to.0),
            Form::Copy { to, from, .. } | Form::Load { to, pointer: from, .. } => edges.add(from.0, to.0),
            Form::Function { .. } => constraints.for_each_value(constraint.form, |value| roots.push(value.0)),
            Form::Call { call } => {
                if let Call { callee: Callee::Indirect(callee), result, .. } = constraints.calls[call] {
                    edges.add(callee.0, result.0);
                }
            }
            Form::Store { .. } | Form::Sum { .. } | Form::BlockCopy { .. } => {}
        }
    }
    let is_live = IdVec::from(edges.reach(roots));
    let calls = &constraints.calls;
    constraints.all.retain(|constraint| match constraint.form {
        Form::Copy { to: a, from: b, .. }
        | Form::Load { to: a, pointer: b, .. }
        | Form::Store { pointer: a, from: b, .. }
        | Form::Sum { left: a, right: b, .. }
        | Form::BlockCopy { target: a, source: b, .. } => is_live[a] && is_live[b],
        Form::Call { call } => matches!(calls[call].callee, Callee::Indirect(callee) if is_live[callee]),
        Form::Address { .. } | Form::Function { .. } => true,
    });
}

/// Gives the owner of each value, and the values that each function owns. Shared values have no owner.
fn number_locals(constraints: &Constraints) -> (IdVec<ValueId, Owner>, IdVec<SignatureId, Vec<ValueId>>) {
    let mut owners = id_vec![(NO_OWNER, 0); constraints.values.len()];
    let mut all = IdVec::new();
    for (function, signature) in SignatureId::enumerate(&constraints.signatures) {
        let mut locals = Vec::new();
        let mut note = |value: ValueId| {
            if !constraints.values[value].shared && owners[value].0 == NO_OWNER {
                owners[value] = (function.0, locals.len() as u32);
                locals.push(value);
            }
        };
        let own =
            constraints.lists[signature.parameters].iter().copied().chain(signature.rest).chain([signature.result]);
        own.for_each(&mut note);
        for constraint in &constraints.all[signature.body] {
            constraints.for_each_value(constraint.form, &mut note);
        }
        all.push(locals);
    }
    (owners, all)
}

impl Expander<'_> {
    fn value(&self, instance: Instance, value: ValueId) -> ValueId {
        match (instance.base, self.out.owners[value]) {
            (Some(base), (function, index)) if function != NO_OWNER => ValueId(base + index),
            _ => value,
        }
    }

    fn shared_instance(&mut self, function: SignatureId) -> Instance {
        let instance =
            Instance { body: self.source.signatures[function].body, base: None, via: None, root: Some(function) };
        if !std::mem::replace(&mut self.has_shared_instance[function], true) {
            self.work.push(instance);
        }
        instance
    }

    fn fresh_clone(&mut self, function: SignatureId, via: Option<SiteId>, root: Option<SignatureId>) -> Instance {
        let values = Span::extend(
            &mut self.out.constraints.values,
            self.locals[function].iter().map(|&value| self.source.values[value]),
        );
        self.out.bases[function].push(values.start);
        let instance = Instance { body: self.source.signatures[function].body, base: Some(values.start), via, root };
        self.work.push(instance);
        instance
    }

    fn drain(&mut self) {
        while let Some(instance) = self.work.pop() {
            instance.body.range().for_each(|at| self.constraint(instance, at));
        }
    }

    fn constraint(&mut self, instance: Instance, at: usize) {
        let (source, Constraint { form, role, origin }) = (self.source, self.source.all[at]);
        let form = match form.map_values(|value| self.value(instance, value)) {
            Form::Address { to, object }
                if instance.base.is_some() && source.objects[object].lifetime != Lifetime::Static =>
            {
                self.out.members.push(Member { object, via: instance.via });
                self.out.made_in.push(instance.root);
                Form::Address { to, object: ObjectId::push(&mut self.out.constraints.objects, source.objects[object]) }
            }
            form @ Form::Address { object, .. } if source.objects[object].lifetime == Lifetime::Heap => {
                self.out.made_in[object] = instance.root;
                form
            }
            form @ Form::Function { signature, .. } => {
                self.shared_instance(signature);
                form
            }
            Form::Call { call } => {
                let original @ Call { callee, arguments, result, .. } = source.calls[call];
                match callee {
                    Callee::Direct(function) => {
                        let site = if let Origin::Instruction(site) = origin { Some(site) } else { None };
                        let callee = if self.cloned[at] {
                            self.fresh_clone(function, instance.via.or(site), instance.root)
                        } else {
                            self.out.is_called[function] = true;
                            self.shared_instance(function)
                        };
                        let signature = &source.signatures[function];
                        for (to, from) in source.bindings(signature, &source.lists[arguments], ValueId::NOTHING) {
                            self.out.constraints.add(
                                Form::copy(self.value(callee, to), self.value(instance, from)),
                                Role::Binding,
                                origin,
                            );
                        }
                        let form = Form::copy(self.value(instance, result), self.value(callee, signature.result));
                        return self.out.constraints.add(form, Role::Result, origin);
                    }
                    Callee::Indirect(callee) => {
                        let arguments: Vec<ValueId> =
                            source.lists[arguments].iter().map(|&value| self.value(instance, value)).collect();
                        let (callee, result) =
                            (Callee::Indirect(self.value(instance, callee)), self.value(instance, result));
                        let call = Call {
                            callee,
                            arguments: Span::extend(&mut self.out.constraints.lists, arguments),
                            result,
                            ..original
                        };
                        Form::Call { call: CallId::push(&mut self.out.constraints.calls, call) }
                    }
                }
            }
            form => form,
        };
        self.out.constraints.add(form, role, origin);
    }
}
