//! Links the functions' equations into one system.
//!
//! A call of a small function gets its own clone of them, a *context*, so that one caller's pointers do not return to
//! another. All other calls, and those within an SCC, go to the function's one shared instance. Either is sound: every
//! call's arguments reach some instance, and that instance's results come back.

use rustc_hash::FxHashMap;

use super::calls::Calls;
use super::cells::{CellId, Cells};
use super::equations::{CallNodes, Equations, Formula};
use super::steps::Reg;
use super::values::Val;
use crate::ir::listing::SiteId;
use crate::ir::program::{FunctionId, Program};
use crate::solve::limits;
use crate::solve::shared::clones;
use crate::solve::shared::points_to::Place;
use crate::support::collections::graph::Groups;
use crate::support::collections::ids::{IdVec, define_id, id_vec};

define_id!(ContextId);

pub struct Context {
    pub function: FunctionId,
    /// Its first node.
    pub base: u32,
    /// It is entered from outside, and not only by the calls that are followed.
    pub is_started: bool,
}

/// The contexts, and which of them each call enters.
#[derive(Default)]
pub struct Graph {
    pub contexts: IdVec<ContextId, Context>,
    pub of_function: Groups<ContextId>,
    /// The shared instance of each function that needs one.
    shared: IdVec<FunctionId, Option<ContextId>>,
    /// The clone for each calling context, call and callee.
    clones: FxHashMap<(ContextId, SiteId, FunctionId), ContextId>,
    /// The clones did not fit, so only smaller functions have them.
    pub has_fewer_clones: bool,
}

/// The equations of all contexts, with their nodes numbered in one sequence.
#[derive(Default)]
pub struct System {
    pub nodes: IdVec<Reg, Formula>,
    pub edges: Vec<(Reg, Reg)>,
    pub read_cells: Vec<Place>,
    pub cells: IdVec<CellId, Place>,
    pub pointer_size: u32,
}

/// Whether a call from outside a function's SCC gets a clone of it; and whether the limit on all clones struck.
fn plan(calls: &Calls, equations: &IdVec<FunctionId, Equations>) -> (IdVec<FunctionId, bool>, bool) {
    let mut order: Vec<usize> = (0..equations.len()).collect();
    order.sort_by_key(|&function| calls.sccs[function]);
    let own = equations.iter().map(|it| it.nodes.len()).sum::<usize>();
    let bounds = std::iter::successors(Some(limits::FLOW_LARGEST_CLONE), |&bound| (bound > 0).then_some(bound / 2));
    clones::first_that_fits(bounds, own + own / 2 + limits::FLOW_CLONE_ALLOWANCE, |largest| {
        let mut sizes = id_vec![0; equations.len()];
        for &function in &order {
            let callees =
                equations[function].calls.iter().flat_map(|call| &calls.targets[call.number as usize].functions);
            let cloned = callees.filter(|&&it| calls.sccs[it] != calls.sccs[function]).map(|&it| sizes[it]);
            sizes[function] = equations[function].nodes.len() + cloned.filter(|&size| size <= largest).sum::<usize>();
        }
        // A function that is cloned for every call needs no shared instance.
        let is_root = |function: usize| {
            let callers = calls.callers.get(function as u32);
            sizes[function] > largest
                || calls.is_recursive[function]
                || calls.is_entry[function]
                || callers.is_empty()
                || callers.iter().any(|&(_, call)| calls.targets[call as usize].is_rough)
        };
        let total = (0..sizes.len()).filter(|&it| is_root(it)).map(|it| sizes[it]).sum();
        (sizes.into_iter().map(|size| size <= largest).collect(), total)
    })
}

struct Builder<'a> {
    program: &'a Program,
    calls: &'a Calls,
    cells: &'a Cells,
    equations: &'a IdVec<FunctionId, Equations>,
    is_cloned: IdVec<FunctionId, bool>,
    graph: Graph,
    system: System,
    /// How many contexts have had their calls linked to their callees.
    linked: usize,
}

impl Graph {
    pub fn new(
        program: &Program,
        calls: &Calls,
        cells: &Cells,
        equations: &IdVec<FunctionId, Equations>,
    ) -> (Self, System) {
        let (is_cloned, has_fewer_clones) = plan(calls, equations);
        let graph = Self { shared: id_vec![None; equations.len()], has_fewer_clones, ..Self::default() };
        let (places, pointer_size) =
            (cells.all.iter().map(|cell| cell.place).collect(), program.constraints.pointer_size);
        let system = System { cells: places, pointer_size, ..System::default() };
        let mut builder = Builder { program, calls, cells, equations, is_cloned, graph, system, linked: 0 };
        for function in program.function_ids() {
            let is_rough = calls.callers.get(function.0).iter().any(|&(_, call)| calls.targets[call as usize].is_rough);
            if calls.is_entry[function] || is_rough || calls.main == Some(function) {
                builder.start(function, !calls.is_entry[function] && !is_rough);
            }
        }
        // Functions that nothing calls still get their answers.
        let mut order: Vec<FunctionId> = program.function_ids().collect();
        order.sort_by_key(|&function| std::cmp::Reverse(calls.sccs[function]));
        let (mut has_context, mut seen) = (id_vec![false; order.len()], 0);
        for function in order {
            builder.graph.contexts[seen..].iter().for_each(|context| has_context[context.function] = true);
            seen = builder.graph.contexts.len();
            if !has_context[function] {
                builder.start(function, false);
            }
        }
        let Builder { mut graph, system, .. } = builder;
        graph.of_function =
            Groups::new(equations.len(), ContextId::enumerate(&graph.contexts).map(|(id, it)| (it.function.0, id)));
        (graph, system)
    }

    /// The context in which a call enters `function`. A call in an unreachable basic block was never linked, and gets
    /// an arbitrary one.
    pub fn entered(&self, caller: ContextId, call: SiteId, function: FunctionId) -> ContextId {
        let known = self.clones.get(&(caller, call, function)).copied().or(self.shared[function]);
        known.unwrap_or(self.of_function.get(function.0)[0])
    }
}

impl Builder<'_> {
    fn add(&mut self, function: FunctionId) -> ContextId {
        let (equations, system) = (&self.equations[function], &mut self.system);
        let (base, first_read) = (system.nodes.len() as u32, system.read_cells.len() as u32);
        let moved = |reg: Reg| Reg(base + reg.0);
        system.nodes.extend(equations.nodes.iter().map(|formula| match formula.map(moved) {
            Formula::ReadRest { pointer, offset, first, count, bound } => {
                Formula::ReadRest { pointer, offset, first: first_read + first, count, bound }
            }
            formula => formula,
        }));
        system.edges.extend(equations.edges.iter().map(|&(from, to)| (moved(from), moved(to))));
        system.read_cells.extend(&equations.read_cells);
        ContextId::push(&mut self.graph.contexts, Context { function, base, is_started: false })
    }

    fn shared(&mut self, function: FunctionId) -> ContextId {
        let context = self.graph.shared[function].unwrap_or_else(|| self.add(function));
        *self.graph.shared[function].insert(context)
    }

    /// Enters a function from outside, and links all calls that this leads to. With `is_first` the program starts
    /// there, so the cells have their initial values. Otherwise nothing is known of them.
    fn start(&mut self, function: FunctionId, is_first: bool) {
        let (context, equations) = (self.shared(function), &self.equations[function]);
        self.graph.contexts[context].is_started = true;
        let node = |reg: Reg| Reg(self.graph.contexts[context].base + reg.0);
        self.system.edges.extend(equations.parameters.iter().map(|&parameter| (node(Reg::ANY), node(parameter))));
        for (&cell, &entry) in self.cells.inputs[function].iter().zip(&equations.entries) {
            self.system.nodes[node(entry)] =
                Formula::Constant(if is_first { self.cells.all[cell].first } else { Val::ANY });
        }
        while let Some(function) = self.graph.contexts.get(self.linked).map(|context| context.function) {
            let (caller, equations) = (ContextId::new(self.linked), self.equations);
            equations[function].calls.iter().for_each(|call| self.call(caller, call));
            self.linked += 1;
        }
    }

    fn call(&mut self, caller: ContextId, call: &CallNodes) {
        let (program, targets) = (self.program, &self.calls.targets[call.number as usize]);
        let Context { function: from, base, .. } = self.graph.contexts[caller];
        let ours = |reg: Reg| Reg(base + reg.0);
        let edge = |system: &mut System, function: Option<FunctionId>, input: Reg, to: Reg| {
            let function = function.and_then(|it| program.symbols[program.functions[it].symbol].object);
            let gate = call
                .callee
                .map(|pointer| Reg::push(&mut system.nodes, Formula::Gate { pointer: ours(pointer), function, input }));
            system.edges.push((gate.unwrap_or(input), to));
        };
        for &function in &targets.functions {
            let context = if self.is_cloned[function] && self.calls.sccs[function] != self.calls.sccs[from] {
                let clone = self.add(function);
                *self.graph.clones.entry((caller, program.calls[call.number as usize].site, function)).or_insert(clone)
            } else {
                self.shared(function)
            };
            let (callee, base) = (&self.equations[function], self.graph.contexts[context].base);
            let (theirs, mut edge) =
                (|reg: Reg| Reg(base + reg.0), |from: Reg, to: Reg| edge(&mut self.system, Some(function), from, to));
            for (at, &parameter) in
                callee.parameters.iter().enumerate().filter(|(_, parameter)| **parameter != Reg::ANY)
            {
                edge(ours(call.arguments.get(at).copied().unwrap_or(Reg::OTHER)), theirs(parameter));
            }
            call.result.into_iter().for_each(|result| edge(theirs(callee.result), ours(result)));
            for &(cell, before, after) in &call.cells {
                let find = |cells: &[_], nodes: &[Reg]| cells.binary_search(&cell).ok().map(|at| theirs(nodes[at]));
                find(&self.cells.inputs[function], &callee.entries)
                    .into_iter()
                    .for_each(|entry| edge(ours(before), entry));
                let exit = find(&self.cells.outputs[function], &callee.exits).unwrap_or(ours(before));
                after.into_iter().for_each(|after| edge(exit, ours(after)));
            }
        }
        // Where the call may run a library function, or nothing, the cells keep their values. What a library writes is
        // a clobber of its own.
        let unchanged = call.cells.iter().filter_map(|&(_, before, after)| Some((before, after?)));
        for (input, to) in unchanged.chain(call.result.map(|result| (Reg::ANY, result))) {
            if targets.has_others {
                self.system.edges.push((ours(input), ours(to)));
            } else if call.callee.is_some() {
                edge(&mut self.system, None, ours(input), ours(to));
            }
        }
    }
}
