//! The functions that run without a caller in the program.

use rustc_hash::FxHashSet;

use super::graph::{Direction, Graph, Node};
use crate::ask::solved::Solved;
use crate::ir::constraints::{Form, Origin};
use crate::ir::listing::{Linkage, SymbolId};
use crate::ir::model::Property;
use crate::ir::program::{CallSite, FunctionId, Linked, Program, Target};
use crate::solve::shared::points_to::SetId;

/// A function that is a root in several ways has the first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum RootKind {
    Main,
    Constructor,
    Thread,
    Signal,
    Interrupt,
    AtExit,
    /// The C library keeps it, as it does the functions of `fopencookie`.
    Kept,
    Exported,
    Escaped,
    /// What is known of a firmware's start-up code and linker script does not rule out that the hardware enters it.
    MaybeInterrupt,
}

#[derive(Clone, Copy)]
pub struct Root {
    pub node: Node,
    pub kind: RootKind,
    /// The pointer that makes it one may also lead to unseen code, and so to all that has escaped.
    pub is_vague: bool,
}

impl RootKind {
    /// For JSON.
    pub fn key(self) -> &'static str {
        [
            "main",
            "constructor",
            "thread",
            "signal",
            "interrupt",
            "at-exit",
            "kept",
            "exported",
            "escaped",
            "maybe-interrupt",
        ][self as usize]
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Main => "main",
            Self::Constructor => "constructor",
            Self::Thread => "thread",
            Self::Signal => "signal handler",
            Self::Interrupt => "interrupt handler",
            Self::AtExit => "runs at exit",
            Self::Kept => "library callback",
            Self::Exported => "exported",
            Self::Escaped => "unseen code may call it",
            Self::MaybeInterrupt => "may be an interrupt handler",
        }
    }
}

/// What a library function with these properties makes of its callbacks.
pub(super) fn started_by(has: impl Fn(Property) -> bool) -> Option<RootKind> {
    let kinds = [
        (Property::StartsThread, RootKind::Thread),
        (Property::HandlesSignal, RootKind::Signal),
        (Property::RunsAtExit, RootKind::AtExit),
        (Property::KeepsCallback, RootKind::Kept),
    ];
    kinds.into_iter().find(|&(property, _)| has(property)).map(|(_, kind)| kind)
}

/// The functions in a firmware's vector table: one of its start-up assembly, or a variable in a section of its own.
fn vectors(program: &Program) -> Vec<SymbolId> {
    let names: FxHashSet<&str> =
        program.surroundings.iter().flat_map(|known| &known.in_tables).map(String::as_str).collect();
    let is_named = |&(symbol, linked): &(SymbolId, &Linked)| {
        linked.symbol.linkage != Linkage::Local && names.contains(program.symbol_name(symbol))
    };
    let mut found: Vec<SymbolId> = SymbolId::enumerate(&program.symbols).filter(is_named).map(|it| it.0).collect();
    for constraint in program.constraints.all.iter().filter(|_| program.is_bare) {
        if let (Form::Store { from, .. }, Origin::Symbol(table)) = (constraint.form, constraint.origin)
            && program.symbols[table].symbol.placed
        {
            found.extend(program.symbol_at(from));
        }
    }
    found
        .into_iter()
        .filter(|_| program.is_bare)
        .map(|symbol| program.symbols[symbol].target.unwrap_or(symbol))
        .collect()
}

fn own_kind(Solved { program, solution, .. }: &Solved, vectors: &[SymbolId], function: FunctionId) -> Option<RootKind> {
    let symbol = program.functions[function].symbol;
    let (linked, is_main) = (&program.symbols[symbol], |symbol: SymbolId| {
        program.symbols[symbol].symbol.linkage != Linkage::Local && program.symbol_name(symbol) == "main"
    });
    let calls_main = |call: &CallSite| matches!(call.target, Target::Symbol(callee) if is_main(callee));
    let is_start_known = program.surroundings.is_some() && !program.world.open;
    if is_main(symbol) || (program.is_bare && program.calls_of(function).iter().any(calls_main)) {
        Some(RootKind::Main)
    } else if linked.symbol.is_interrupt
        || (vectors.contains(&symbol) && program.functions[function].parameters.is_empty())
    {
        Some(RootKind::Interrupt)
    } else if linked.object.is_some_and(|object| solution.has_escaped(object)) {
        Some(if linked.symbol.linkage != Linkage::Local && program.world.open {
            RootKind::Exported
        } else {
            RootKind::Escaped
        })
    } else if is_start_known {
        (program.is_bare && linked.symbol.has_section).then_some(RootKind::MaybeInterrupt)
    } else {
        (program.may_interrupt(function) || program.may_be_named_by_vector(function))
            .then_some(RootKind::MaybeInterrupt)
    }
}

/// The functions that a firmware stores through a pointer that is only ever null. The vector table may lie there.
fn stored_at_zero(graph: &Graph<'_>, roots: &[Root]) -> Vec<Root> {
    let Solved { program, solution, .. } = graph.solved;
    if !program.is_bare {
        return Vec::new();
    }
    let runs = graph.reach(&Vec::from_iter(roots.iter().map(|root| root.node)), Direction::Callees, |_| true);
    let running = program.functions.iter().filter(|function| runs[function.symbol.index()]);
    let bodies = running.flat_map(|it| &program.constraints.all[program.constraints.signatures[it.signature].body]);
    let layer = solution.sharpest();
    let stored = bodies.filter_map(|constraint| match constraint.form {
        Form::Store { pointer, from, .. } if layer.of_value[pointer] == SetId::UNKNOWN => layer.set(from),
        _ => None,
    });
    let stored: FxHashSet<SetId> = stored.collect();
    let is_stored = |&symbol: &SymbolId| {
        program.symbols[symbol].object.is_some_and(|object| stored.iter().any(|&set| layer.has_object(set, object)))
    };
    let found = program.functions.iter().filter(|it| it.parameters.is_empty()).map(|it| it.symbol).filter(is_stored);
    found.map(|symbol| Root { node: symbol.0, kind: RootKind::MaybeInterrupt, is_vague: false }).collect()
}

/// All roots, by their kind.
pub fn all(graph: &Graph<'_>) -> Vec<Root> {
    let mut roots = in_every_way(graph);
    roots.sort_by_key(|root| (root.node, root.is_vague, root.kind));
    roots.dedup_by_key(|root| root.node);
    roots.sort_by_key(|root| (root.kind, graph.label(root.node)));
    roots
}

/// A function may be there many times. A thread or a handler is a root only if the call that starts it can run.
pub fn in_every_way(graph: &Graph<'_>) -> Vec<Root> {
    let (program, vectors) = (&graph.solved.program, vectors(&graph.solved.program));
    let own = |function: FunctionId| {
        Some(Root {
            node: program.functions[function].symbol.0,
            kind: own_kind(graph.solved, &vectors, function)?,
            is_vague: false,
        })
    };
    let mut roots: Vec<Root> = program.function_ids().filter_map(own).collect();
    let runs = graph.solved.may_run();
    let started = graph.started.iter().filter(|root| graph.body(root.node).is_some());
    roots.extend(started.filter(|root| graph.symbol(root.node).is_some_and(|symbol| runs[symbol])));
    roots.extend(stored_at_zero(graph, &roots));
    roots
}

pub struct Reached<'g> {
    pub roots: Vec<Root>,
    /// By node.
    pub is_reached: Vec<bool>,
    /// Sorted by name. The copies of a function in a header count as one.
    pub unreachable: Vec<(&'g str, FunctionId)>,
}

pub fn reached<'g>(graph: &'g Graph<'_>) -> Reached<'g> {
    let (program, roots) = (&graph.solved.program, all(graph));
    let starts: Vec<Node> = roots.iter().map(|root| root.node).chain([graph.unseen()]).collect();
    let reached = graph.reach(&starts, Direction::Callees, |_| true);
    let node = |function: FunctionId| program.functions[function].symbol.0;
    let live = graph.labels(program.function_ids().map(node).filter(|&node| reached[node as usize]));
    let mut dead: Vec<_> = program.function_ids().map(|function| (graph.label(node(function)), function)).collect();
    dead.retain(|(label, _)| live.binary_search(label).is_err());
    dead.sort_by_key(|&(label, _)| label);
    dead.dedup_by_key(|&mut (label, _)| label);
    Reached { roots, is_reached: reached, unreachable: dead }
}
