//! How an object's address gets to a pointer under a sharper analysis: a shortest way, among the constraints whose two
//! ends both have that object.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ask::names::{Named, Pointer};
use crate::ir::constraints::{Callee, ConstraintId, Form, ObjectId, Role, SignatureId, UNSIZED, ValueId};
use crate::ir::program::Program;
use crate::ir::unit::EXTERNAL;
use crate::solve::solution::{Access, Solution};
use crate::support::collections::graph::Groups;

/// A value that the address comes from, and the constraints on the way from there, the last first.
type Source = (ValueId, [Option<ConstraintId>; 2]);

pub struct Routes<'a> {
    program: &'a Program,
    solution: &'a Solution,
    /// By value.
    definitions: Groups<ConstraintId>,
    stores: Vec<ConstraintId>,
    calls: Vec<ConstraintId>,
    /// For a value that is put into a followed local, the store that does so.
    assigned: FxHashMap<ValueId, ConstraintId>,
    /// By function, the constraint that takes its address.
    taken: FxHashMap<SignatureId, ConstraintId>,
}

impl<'a> Routes<'a> {
    pub fn new(program: &'a Program, solution: &'a Solution) -> Self {
        let constraints = &program.constraints;
        let (mut defined, mut stores, mut calls, mut taken) =
            (Vec::new(), Vec::new(), Vec::new(), FxHashMap::default());
        let mut assigned = FxHashMap::default();
        for (id, constraint) in ConstraintId::enumerate(&constraints.all) {
            match constraint.form {
                Form::Store { from, .. } if constraint.role == Role::Slot && !constraints.values[from].shared => {
                    assigned.entry(from).or_insert(id);
                }
                _ if matches!(constraint.role, Role::Slot | Role::Length) => {}
                Form::Address { to, .. } | Form::Copy { to, .. } | Form::Load { to, .. } => defined.push((to.0, id)),
                Form::Store { .. } => stores.push(id),
                Form::Function { signature, .. } => {
                    taken.insert(signature, id);
                    let signature = constraints.signatures[signature];
                    defined.extend(
                        constraints.lists[signature.parameters].iter().chain(&signature.rest).map(|it| (it.0, id)),
                    );
                }
                Form::Call { call } if matches!(constraints.calls[call].callee, Callee::Indirect(_)) => {
                    calls.push(id);
                    defined.push((constraints.calls[call].result.0, id));
                }
                Form::Call { .. } | Form::Sum { .. } | Form::BlockCopy { .. } => {}
            }
        }
        Self {
            program,
            solution,
            definitions: Groups::new(constraints.values.len(), defined.into_iter()),
            stores,
            calls,
            assigned,
            taken,
        }
    }

    /// With no object given, any will do.
    fn has(&self, value: ValueId, object: Option<ObjectId>) -> bool {
        // The bytes of a copy are followed word by word, in values that the solution does not keep.
        let is_known = || self.solution.sharpest().set(value).is_some();
        self.program.constraints.values[value].block
            || (is_known() && object.is_none_or(|object| self.solution.may_point_to(value, object)))
    }

    fn has_escaped(&self, object: ObjectId) -> bool {
        self.program.constraints.external.is_some() && self.has(EXTERNAL, Some(object))
    }

    /// The constraints, from the one that takes the address.
    pub fn to(&self, named: &Named, object: ObjectId, through_unseen: bool) -> Option<Vec<ConstraintId>> {
        self.search(named, Some(object), through_unseen, &|it| it == object).map(|(_, way)| way)
    }

    /// The wanted object whose address is taken fewest steps from the pointer.
    pub fn nearest(&self, named: &Named, is_wanted: impl Fn(ObjectId) -> bool) -> Option<ObjectId> {
        self.search(named, None, false, &is_wanted).map(|(object, _)| object)
    }

    fn search(
        &self,
        named: &Named,
        object: Option<ObjectId>,
        through_unseen: bool,
        is_wanted: &dyn Fn(ObjectId) -> bool,
    ) -> Option<(ObjectId, Vec<ConstraintId>)> {
        let constraints = &self.program.constraints;
        let mut stores = self.stores.clone();
        stores.retain(|&id| matches!(constraints.all[id].form, Form::Store { from, .. } if self.has(from, object)));
        let mut search = Search { routes: self, object, stores, read: FxHashSet::default() };
        let mut first: Vec<Source> = named.stored.iter().map(|&value| (value, [None; 2])).collect();
        for &pointer in &named.pointers {
            match pointer {
                Pointer::Value(value) => first.push((value, [None; 2])),
                Pointer::ContentsOf(pointer) => search.load(Access { pointer, size: UNSIZED }, None, &mut first),
            }
        }
        let (mut next, mut work) = (FxHashMap::default(), VecDeque::from([(None, first)]));
        while let Some((to, sources)) = work.pop_front() {
            for (value, list) in sources.into_iter().filter(|source| self.has(source.0, object)) {
                if value == EXTERNAL && !through_unseen && !named.pointers.contains(&Pointer::Value(EXTERNAL)) {
                    continue;
                }
                let Entry::Vacant(entry) = next.entry(value) else { continue };
                entry.insert((to, list));
                let start = |&id: &ConstraintId| match constraints.all[id].form {
                    Form::Address { object, .. } if is_wanted(object) => Some((object, id)),
                    _ => None,
                };
                if let Some((object, start)) = self.definitions.get(value.0).iter().find_map(start) {
                    let way = std::iter::successors(Some(next[&value]), |step| Some(next[&step.0?]));
                    return Some((
                        object,
                        [start].into_iter().chain(way.flat_map(|step| step.1.into_iter().rev().flatten())).collect(),
                    ));
                }
                work.push_back((Some(value), search.sources(value)));
            }
        }
        None
    }
}

struct Search<'a> {
    routes: &'a Routes<'a>,
    object: Option<ObjectId>,
    /// Those of the object's address that no load has met yet.
    stores: Vec<ConstraintId>,
    read: FxHashSet<[u32; 5]>,
}

impl Search<'_> {
    fn load(&mut self, load: Access, by: Option<ConstraintId>, found: &mut Vec<Source>) {
        let Routes { program, solution, .. } = self.routes;
        let Some(set) = solution.sharpest().set(load.pointer).filter(|_| self.read.insert(solution.key(load))) else {
            return;
        };
        self.stores.retain(|&id| {
            let Form::Store { pointer, from, size } = program.constraints.all[id].form else { return false };
            let meets =
                solution.sharpest().set(pointer).is_some() && solution.may_alias(load, Access { pointer, size });
            found.extend(meets.then_some((from, [by, Some(id)])));
            !meets
        });
        if solution.sharpest().sets[set].escaped && self.object.is_some_and(|it| self.routes.has_escaped(it)) {
            found.push((EXTERNAL, [by, None]));
        }
    }

    /// Whether a call may enter this function.
    fn enters(&self, callee: ValueId, function: SignatureId) -> bool {
        let Routes { program, solution, .. } = self.routes;
        let (callees, object) = (solution.callees(callee).1, program.constraints.signatures[function].object);
        (callees.unseen && object == program.constraints.external.map(|it| it.1))
            || callees.functions.iter().any(|&symbol| program.symbols[symbol].object == object)
    }

    fn sources(&mut self, value: ValueId) -> Vec<Source> {
        let (routes, constraints, mut found) = (self.routes, &self.routes.program.constraints, Vec::new());
        let call_of = |id: ConstraintId| {
            let Form::Call { call } = constraints.all[id].form else { return None };
            let Callee::Indirect(callee) = constraints.calls[call].callee else { return None };
            Some((callee, constraints.calls[call]))
        };
        let has_escaped =
            |function: SignatureId| constraints.signatures[function].object.is_some_and(|it| routes.has_escaped(it));
        for &id in routes.definitions.get(value.0) {
            match constraints.all[id].form {
                Form::Copy { from, .. } if constraints.all[id].role == Role::Flow => {
                    found.push((from, [routes.assigned.get(&from).copied(), None]))
                }
                Form::Copy { from, .. } => found.push((from, [Some(id), None])),
                Form::Load { pointer, size, .. } => self.load(Access { pointer, size }, Some(id), &mut found),
                Form::Function { signature, .. } => {
                    for (at, (callee, call)) in routes.calls.iter().filter_map(|&at| Some((at, call_of(at)?))) {
                        let bindings = constraints.bindings(
                            &constraints.signatures[signature],
                            &constraints.lists[call.arguments],
                            ValueId::NOTHING,
                        );
                        let given = bindings.filter(|&(to, from)| {
                            to == value && routes.has(from, self.object) && self.enters(callee, signature)
                        });
                        found.extend(given.map(|(_, from)| (from, [Some(at), None])));
                    }
                    found.extend(has_escaped(signature).then_some((EXTERNAL, [Some(id), None])));
                }
                Form::Call { .. } => {
                    let entered = routes.taken.keys().filter(|&&it| {
                        call_of(id).is_some_and(|(callee, _)| {
                            routes.has(constraints.signatures[it].result, self.object) && self.enters(callee, it)
                        })
                    });
                    found.extend(entered.map(|&it| (constraints.signatures[it].result, [Some(id), None])));
                }
                Form::Address { .. } | Form::Store { .. } | Form::Sum { .. } | Form::BlockCopy { .. } => {}
            }
        }
        if value == EXTERNAL {
            let returning = routes.taken.iter().filter(|(function, _)| has_escaped(**function));
            found.extend(returning.map(|(&function, &id)| (constraints.signatures[function].result, [Some(id), None])));
        }
        found
    }
}
