//! The functions that run without a caller in the program.

use super::graph::{Direction, Graph, Node};
use crate::ask::solved::Solved;
use crate::ir::listing::Linkage;
use crate::ir::model::Property;
use crate::ir::program::FunctionId;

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
    /// The start-up code of a firmware is not known, so its vector table may hold this.
    MaybeInterrupt,
}

#[derive(Clone, Copy)]
pub struct Root {
    pub node: Node,
    pub kind: RootKind,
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

fn own_kind(Solved { program, solution, .. }: &Solved, function: FunctionId) -> Option<RootKind> {
    let linked = &program.symbols[program.functions[function].symbol];
    let is_exported = linked.symbol.linkage != Linkage::Local;
    if is_exported && program.function_name(function) == "main" {
        Some(RootKind::Main)
    } else if linked.symbol.is_interrupt {
        Some(RootKind::Interrupt)
    } else if linked.object.is_some_and(|object| solution.has_escaped(object)) {
        Some(if is_exported && program.world.open { RootKind::Exported } else { RootKind::Escaped })
    } else {
        (program.may_interrupt(function) || program.may_be_named_by_vector(function))
            .then_some(RootKind::MaybeInterrupt)
    }
}

/// All roots, by their kind. A thread or a handler is one only if the call that starts it can run.
pub fn all(graph: &Graph<'_>) -> Vec<Root> {
    let program = &graph.solved.program;
    let own = |function: FunctionId| {
        Some(Root { node: program.functions[function].symbol.0, kind: own_kind(graph.solved, function)? })
    };
    let mut roots: Vec<Root> = program.function_ids().filter_map(own).collect();
    let runs = graph.solved.may_run();
    let started = graph.started.iter().filter(|root| graph.body(root.node).is_some());
    roots.extend(started.filter(|root| graph.symbol(root.node).is_some_and(|symbol| runs[symbol])));
    roots.sort_by_key(|root| (root.node, root.kind));
    roots.dedup_by_key(|root| root.node);
    roots.sort_by_key(|root| (root.kind, graph.label(root.node)));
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
