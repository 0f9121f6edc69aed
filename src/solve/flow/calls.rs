//! The call graph between the program's own functions, and when each of them may run.
//!
//! Order can be relied on only along calls that we see. An *entry* is a function that something else may call: a
//! library, unseen code, a new thread or an interrupt. It, and all that it calls, may run *at any time*. When in doubt
//! a function is an entry, which only makes `flow` know less.

use super::Stage;
use crate::ir::constraints::{Callee, Form, Origin, ValueId};
use crate::ir::listing::{Linkage, SiteId, SymbolId};
use crate::ir::program::{CallSite, FunctionId, Meaning, Program, Target};
use crate::solve::limits;
use crate::support::collections::graph::{self, Groups};
use crate::support::collections::ids::{IdVec, id_vec};

/// What one call may enter.
#[derive(Default)]
pub struct Targets {
    pub functions: Vec<FunctionId>,
    /// It may run a library function or unseen code.
    pub has_others: bool,
    /// The call is not followed: it has too many targets, or one whose body may be replaced. Its callees start from
    /// `andersen`'s sets, and so does the caller afterwards, for all that they may change.
    pub is_rough: bool,
}

pub struct Calls {
    /// For each of `Program::calls`. An index into those is the *number* of a call.
    pub targets: Vec<Targets>,
    /// `main`, if only the start of the program and its own functions call it.
    pub main: Option<FunctionId>,
    /// A library, unseen code or the hardware may call it.
    pub is_entry: IdVec<FunctionId, bool>,
    /// It is an entry, or an entry may call it.
    pub is_any_time: IdVec<FunctionId, bool>,
    pub is_recursive: IdVec<FunctionId, bool>,
    /// It runs at most once.
    runs_once: IdVec<FunctionId, bool>,
    /// By function, its callers, each with the number of the call.
    pub callers: Groups<(FunctionId, u32)>,
    /// The number of the function's SCC. A callee's is no higher than its caller's.
    pub sccs: IdVec<FunctionId, u32>,
    /// The arguments of the calls that a library makes back.
    pub called_back_with: Vec<ValueId>,
}

/// The numbers, among the program's calls, of those in one function.
pub fn numbers(program: &Program, function: FunctionId) -> std::ops::Range<usize> {
    let first = program.calls.partition_point(|call| call.site.0 < program.functions[function].sites.start);
    first..first + program.calls_of(function).len()
}

fn targets(stage: &Stage<'_>, call: &CallSite) -> Targets {
    let (symbols, unseen) = match &call.target {
        Target::Symbol(symbol) => (std::slice::from_ref(symbol), false),
        Target::Pointer(callee) => (stage.callees)(*callee),
        Target::Assembly => (&[][..], true),
    };
    let mut found = Targets { has_others: unseen || symbols.is_empty(), ..Targets::default() };
    for linked in symbols.iter().map(|&symbol| &stage.program.symbols[symbol]) {
        let is_plain = linked.meaning == Meaning::Defined && linked.stand_in.is_none();
        let body = linked.body.filter(|_| !matches!(linked.meaning, Meaning::Assertion(_)));
        found.functions.extend(body);
        found.has_others |= !is_plain || body.is_none();
        found.is_rough |= !is_plain && body.is_some();
    }
    found.is_rough |= found.functions.len() > limits::FLOW_CALL_TARGETS;
    found
}

impl Calls {
    pub fn new(stage: &Stage<'_>) -> Self {
        let (program, count) = (stage.program, stage.program.functions.len());
        let targets: Vec<Targets> = program.calls.iter().map(|call| targets(stage, call)).collect();
        let mut edges: Vec<(FunctionId, u32, FunctionId)> = Vec::new();
        for caller in program.function_ids() {
            edges.extend(
                numbers(program, caller)
                    .flat_map(|at| targets[at].functions.iter().map(move |&it| (caller, at as u32, it))),
            );
        }
        let callees = Groups::new(count, edges.iter().map(|&(caller, _, callee)| (caller.0, callee.0)));
        let callers = Groups::new(count, edges.iter().map(|&(caller, at, callee)| (callee.0, (caller, at))));
        let is_main = |&id: &FunctionId| {
            program.function_name(id) == "main"
                && program.symbols[program.functions[id].symbol].symbol.linkage != Linkage::Local
        };
        let main = program.function_ids().find(is_main);
        let (mut is_entry, called_back_with) = entries(stage, main.map(|main| program.functions[main].symbol));
        let below = |is_entry: &IdVec<FunctionId, bool>, also: Option<FunctionId>| {
            let roots = (0..count as u32).filter(|&function| is_entry[function as usize]).chain(also.map(|it| it.0));
            IdVec::<FunctionId, _>::from(graph::reachable(count, roots, |function| {
                callees.get(function).iter().copied()
            }))
        };
        let is_called = below(&is_entry, main);
        for function in program.function_ids().filter(|&it| !is_called[it] || program.looks_like_handler(it)) {
            is_entry[function] = program.may_be_named_by_vector(function);
        }
        let is_any_time = below(&is_entry, None);
        let sccs = graph::components(count, |function| callees.get(function));
        debug_assert!(edges.iter().all(|&(from, _, to)| sccs.of[to.index()] <= sccs.of[from.index()]));
        let is_recursive = |function: u32| {
            sccs.members.get(sccs.of[function as usize]).len() > 1 || callees.get(function).contains(&function)
        };
        let mut calls = Self {
            targets,
            main: main.filter(|&main| !is_entry[main]),
            is_entry,
            is_any_time,
            is_recursive: (0..count as u32).map(is_recursive).collect(),
            runs_once: id_vec![false; count],
            callers,
            sccs: sccs.of.into(),
            called_back_with,
        };
        let mut order: Vec<FunctionId> = program.function_ids().collect();
        order.sort_by_key(|&function| std::cmp::Reverse(calls.sccs[function]));
        let mut loops = id_vec![None; count];
        for function in order {
            calls.runs_once[function] = !calls.is_any_time[function]
                && match calls.callers.get(function.0) {
                    [] => true,
                    &[(caller, at)] if Some(function) != main && calls.runs_once[caller] => {
                        !is_repeated(program, program.calls[at as usize].site, &mut loops)
                    }
                    _ => false,
                };
        }
        calls
    }

    /// Whether an instruction runs at most once in a run of the program. `loops` is a cache, by function.
    pub fn runs_once(&self, program: &Program, site: SiteId, loops: &mut IdVec<FunctionId, Option<Vec<bool>>>) -> bool {
        self.runs_once[program.function_of(site)] && !is_repeated(program, site, loops)
    }
}

/// Whether one call of its function may run an instruction twice: in a loop, or after a second return from `setjmp`.
pub fn is_repeated(program: &Program, site: SiteId, loops: &mut IdVec<FunctionId, Option<Vec<bool>>>) -> bool {
    let function = program.function_of(site);
    let (control, index) = (&program.functions[function].control, site.0 - program.functions[function].sites.start);
    let block = control.block_of(index);
    if block == 0 {
        return control.second_returns.first().is_some_and(|&first| first < index);
    }
    let in_loop = loops[function].get_or_insert_with(|| {
        let successors = control.successors();
        let sccs = graph::components(successors.keys(), |block| successors.get(block));
        let is_in_loop =
            |(block, &scc): (u32, &u32)| sccs.members.get(scc).len() > 1 || successors.get(block).contains(&block);
        (0..).zip(&sccs.of).map(is_in_loop).collect()
    });
    in_loop[block as usize] || !control.second_returns.is_empty()
}

/// The entries: the functions that have escaped, that handle interrupts, or that a model calls back, as that of `qsort`
/// does. Also gives the arguments of those callbacks.
fn entries(stage: &Stage<'_>, main: Option<SymbolId>) -> (IdVec<FunctionId, bool>, Vec<ValueId>) {
    let (program, constraints) = (stage.program, &stage.program.constraints);
    let has_escaped = |symbol: SymbolId| {
        let regions = program.symbols[symbol].object.map_or(&[][..], |object| stage.sets.regions.get(object.0));
        regions.iter().any(|&region| stage.sets.escaped[region])
    };
    let is_entry = |id: FunctionId| {
        let symbol = program.functions[id].symbol;
        has_escaped(symbol)
            || program.may_interrupt(id)
            || (stage.has_lost_calls && program.symbols[symbol].object.is_some())
    };
    let mut is_entry: IdVec<FunctionId, bool> = program.function_ids().map(is_entry).collect();
    let mut arguments = Vec::new();
    for constraint in &constraints.all {
        let Form::Call { call } = constraint.form else { continue };
        let (call, target) = (constraints.calls[call], program.target_of(constraints.calls[call].callee));
        let is_own = match constraint.origin {
            Origin::Instruction(site) => program.call_at(site).is_some_and(|own| match (own.target, target) {
                (Target::Symbol(a), Target::Symbol(b)) => a == b,
                (Target::Pointer(a), Target::Pointer(b)) => a == b,
                _ => false,
            }),
            Origin::Exposed(symbol) => Some(symbol) == main && matches!(call.callee, Callee::Direct(_)),
            _ => false,
        };
        if !is_own {
            let symbols = match &target {
                Target::Pointer(callee) => (stage.callees)(*callee).0,
                Target::Symbol(symbol) => std::slice::from_ref(symbol),
                Target::Assembly => &[],
            };
            symbols.iter().filter_map(|&symbol| program.symbols[symbol].body).for_each(|body| is_entry[body] = true);
            arguments.extend(&constraints.lists[call.arguments]);
        }
    }
    (is_entry, arguments)
}
