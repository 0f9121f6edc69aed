//! `--analysis flow`: a flow-sensitive analysis, staged on `andersen` (Hardekopf and Lin, CGO 2011).
//!
//! ```c
//! g = &a;
//! g = &b;    /* a strong update: `g` is one piece of memory, so this replaces `&a` */
//! p = g;     /* `andersen` says {a, b}; this says {b} */
//! ```
//!
//! 1. [`calls`] takes the call graph from `andersen`, and finds what may run at any time, recursively, or only once.
//! 2. [`steps`] puts each function's loads, stores and calls in order.
//! 3. [`objects`] finds the objects that are singletons, and that nothing changes behind the program's back.
//! 4. [`cells`] picks the pointers in those to follow, and lists the ones that each access and each call may touch.
//! 5. [`equations`] puts those cells into SSA form, so that a value travels only from a store to the loads it reaches.
//! 6. [`contexts`] clones the equations of small functions for each call, and [`propagate`] solves them all.
//! 7. [`narrow`] cuts `andersen`'s sets down to the result.
//!
//! It is sound because whatever a step does not follow exactly keeps the set that `andersen` found, and because only
//! the objects that step 3 finds are ever updated strongly.

mod calls;
mod cells;
mod contexts;
mod dominators;
mod equations;
mod narrow;
mod objects;
mod propagate;
mod steps;
#[cfg(test)]
mod tests;
mod values;

use rustc_hash::FxHashMap;

use super::shared::deadline::Deadline;
use crate::ir::constraints::{Constraint, Constraints, Form, ObjectId, ValueId};
use crate::ir::listing::{SiteId, SymbolId};
use crate::ir::program::{FunctionId, Meaning, Program, Target};
use crate::solve::shared::points_to::{Place, PointsTo};
use crate::support::collections::ids::IdVec;
use calls::Calls;
use cells::Cells;
pub use contexts::ContextId;
use contexts::Graph;
use equations::Equations;
use objects::Objects;
use steps::{Body, Lowering, Reg};
use values::{Val, Values};

/// What the analyses before it found.
pub struct Stage<'a> {
    pub program: &'a Program,
    pub sets: &'a PointsTo,
    /// The functions that a call through a value may enter, and whether it may enter unseen code.
    pub callees: &'a dyn Fn(ValueId) -> (&'a [SymbolId], bool),
    /// Some call may enter any function whose address is taken.
    pub has_lost_calls: bool,
    /// Whether each constraint can move an address at all.
    pub applied: &'a [bool],
}

/// The result. In its places, a region is an object, with all its calling contexts as one.
pub struct Flow {
    values: Values,
    lowering: Lowering,
    calls: Calls,
    objects: Objects,
    graph: Graph,
    /// The solution of the equations, by node of the whole system.
    found: IdVec<Reg, Val>,
    /// All that a value may be, in any context.
    joined: IdVec<ValueId, Val>,
    /// For an alias assertion: true if its two pointers are the same address in every context, and false if they differ
    /// in every one. Any other assertion has no entry.
    assertions: FxHashMap<SiteId, bool>,
    /// How many cells were too costly to follow.
    pub dropped_cells: usize,
}

/// Gives nothing if the deadline passes first.
pub fn solve(stage: &Stage<'_>, deadline: Deadline) -> Option<Flow> {
    let _span = tracing::debug_span!("flow").entered();
    let (program, mut values) = (stage.program, Values::new());
    let calls = Calls::new(stage);
    let (lowering, bodies) = tracing::debug_span!("steps").in_scope(|| Lowering::new(stage, &calls, &mut values));
    deadline.check()?;
    let objects = tracing::debug_span!("objects").in_scope(|| Objects::new(stage, &calls, &bodies));
    let cells =
        tracing::debug_span!("cells").in_scope(|| Cells::new(stage, &calls, &objects, &lowering, &bodies, &mut values));
    deadline.check()?;
    let equations: IdVec<FunctionId, Equations> = tracing::debug_span!("equations").in_scope(|| {
        FunctionId::enumerate(&bodies).map(|(id, body)| Equations::new(program, &calls, &cells, id, body)).collect()
    });
    deadline.check()?;
    let (graph, system) = tracing::debug_span!("contexts").in_scope(|| Graph::new(program, &calls, &cells, &equations));
    tracing::debug!(cells = cells.all.len(), contexts = graph.contexts.len(), nodes = system.nodes.len(), "to solve");
    let found = tracing::debug_span!("propagate").in_scope(|| propagate::solve(&system, &mut values, deadline))?;
    let mut flow = Flow {
        values,
        joined: lowering.constants.clone(),
        lowering,
        calls,
        objects,
        graph,
        found,
        assertions: FxHashMap::default(),
        dropped_cells: cells.dropped,
    };
    flow.join_contexts(&bodies);
    flow.judge_assertions(program, &equations);
    Some(flow)
}

impl Flow {
    pub fn has_fewer_clones(&self) -> bool {
        self.graph.has_fewer_clones
    }

    fn join_contexts(&mut self, bodies: &IdVec<FunctionId, Body>) {
        for (function, body) in FunctionId::enumerate(bodies) {
            for (reg, value) in Reg::enumerate(&body.values).filter(|(_, value)| self.lowering.reg(**value).is_some()) {
                let contexts = self.graph.of_function.get(function.0).iter().map(|&it| self.graph.contexts[it].base);
                let all =
                    contexts.fold(Val::NEVER, |all, base| self.values.join(all, self.found[(base + reg.0) as usize]));
                self.joined[*value] = all;
            }
        }
    }

    fn judge_assertions(&mut self, program: &Program, equations: &IdVec<FunctionId, Equations>) {
        for call in &program.calls {
            let Target::Symbol(symbol) = call.target else { continue };
            let (Meaning::Assertion(_), &[a, b, ..]) =
                (program.symbols[symbol].meaning, &program.constraints.lists[call.arguments])
            else {
                continue;
            };
            let function = program.function_of(call.site);
            let origin = |value: ValueId| {
                Some(equations[function].origin(self.lowering.reg(value)?)).filter(|&it| it != Reg::OTHER)
            };
            let pairs = self.contexts_of(function).map(|context| [a, b].map(|value| self.value_in(context, value)));
            let verdicts: Vec<Option<bool>> = (pairs.filter(|pair| !pair.contains(&Val::NEVER)))
                .map(|[a, b]| match self.certain(a) {
                    Some(address) if Some(address) == self.certain(b) => Some(true),
                    _ => self.values.are_apart(a, b).then_some(false),
                })
                .collect();
            let is_one_value = (a == b && a != ValueId::NOTHING) || origin(a).is_some_and(|it| Some(it) == origin(b));
            let agreed =
                verdicts.first().copied().flatten().filter(|&first| verdicts.iter().all(|&it| it == Some(first)));
            self.assertions.extend(is_one_value.then_some(true).or(agreed).map(|verdict| (call.site, verdict)));
        }
    }

    /// Takes in the values that a question about a member has added (see `solution::probes`). Only the address of a
    /// global's member is known here; the others keep `andersen`'s set.
    pub fn add_probes(&mut self, constraints: &Constraints, probes: &[Constraint]) {
        self.joined.resize(constraints.values.len(), Val::ANY);
        for probe in probes {
            if let Form::Copy { to, from, shift } = probe.form
                && constraints.values[to].shared
            {
                self.joined[to] = self.values.shift(self.joined[from], shift);
            }
        }
    }

    fn value_in(&self, context: ContextId, value: ValueId) -> Val {
        match self.lowering.reg(value) {
            Some(reg) => self.found[(self.graph.contexts[context].base + reg.0) as usize],
            None => self.lowering.constants[value],
        }
    }

    /// The address, if the value is exactly one place of a singleton.
    fn certain(&self, value: Val) -> Option<Place> {
        self.values.only(value).filter(|place| self.objects.is_singleton[place.region.object()])
    }

    /// The one address that a pointer certainly is, whenever it is computed.
    pub fn address(&self, pointer: ValueId) -> Option<Place> {
        self.certain(self.joined[pointer])
    }

    pub fn address_in(&self, context: ContextId, pointer: ValueId) -> Option<Place> {
        self.certain(self.value_in(context, pointer))
    }

    /// The places that a pointer may have in one context. None where `andersen`'s set is all that is known.
    pub fn places_in(&self, context: ContextId, pointer: ValueId) -> Option<&[Place]> {
        self.values.places(self.value_in(context, pointer)).filter(|places| !places.is_empty())
    }

    /// Whether the two pointers of an assertion are certainly one address, or certainly not.
    pub fn assertion(&self, site: SiteId) -> Option<bool> {
        self.assertions.get(&site).copied()
    }

    /// Whether only the program's own instructions change an object, in their order: no thread, signal handler or
    /// library does.
    pub fn is_orderly(&self, object: ObjectId) -> bool {
        self.objects.is_orderly[object]
    }

    /// Whether an object is a local whose address never leaves its function.
    pub fn is_private(&self, object: ObjectId) -> bool {
        self.objects.is_private[object]
    }

    /// Whether the object stands for one piece of memory at a time.
    pub fn is_singleton(&self, object: ObjectId) -> bool {
        self.objects.is_singleton[object]
    }

    pub fn contexts(&self) -> impl Iterator<Item = ContextId> + use<> {
        (0..self.graph.contexts.len()).map(ContextId::new)
    }

    pub fn contexts_of(&self, function: FunctionId) -> impl Iterator<Item = ContextId> {
        self.graph.of_function.get(function.0).iter().copied()
    }

    pub fn function_of(&self, context: ContextId) -> FunctionId {
        self.graph.contexts[context].function
    }

    /// Whether a library, unseen code or another thread may enter a context, at any time.
    pub fn starts_any_time(&self, context: ContextId) -> bool {
        self.graph.contexts[context].is_started && self.calls.is_entry[self.function_of(context)]
    }

    /// The contexts that a call may enter, and whether it may run other code in their place.
    pub fn entered(&self, program: &Program, context: ContextId, call: SiteId) -> (Vec<ContextId>, bool) {
        let Ok(index) = program.calls.binary_search_by_key(&call, |it| it.site) else { return (Vec::new(), true) };
        let (targets, pointer) = (&self.calls.targets[index], program.calls[index].target);
        let places = if let Target::Pointer(callee) = pointer { self.places_in(context, callee) } else { None };
        let is_possible = |function: &&FunctionId| {
            let object = program.symbols[program.functions[**function].symbol].object;
            places.is_none_or(|places| places.iter().any(|place| Some(place.region.object()) == object))
        };
        let functions = targets.functions.iter().filter(is_possible);
        (functions.map(|&function| self.graph.entered(context, call, function)).collect(), targets.has_others)
    }
}
