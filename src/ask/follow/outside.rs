//! Who may call a function from outside the program's own code.

use super::graph::{Direction, Graph, Node, Way};
use super::roots::{self, Root, RootKind};
use crate::ir::constraints::ValueId;
use crate::ir::listing::{SiteId, SymbolId};
use crate::ir::program::{Meaning, Target};

pub enum Caller {
    /// A library that has its name among the symbols that it uses.
    Library(String),
    /// Unseen code, which gets a pointer to it, or to memory that holds one, in this call.
    Handed {
        callee: SymbolId,
        site: SiteId,
    },
    /// A function of the C library, somewhere inside.
    Inside(Vec<String>),
    Root(RootKind),
}

/// Empty if only the program's own calls, and the callbacks of those, enter the functions.
pub fn callers(graph: &Graph<'_>, functions: &[SymbolId]) -> Vec<(SymbolId, Caller)> {
    let roots = roots::all(graph);
    functions.iter().flat_map(|&it| callers_of(graph, &roots, it).into_iter().map(move |caller| (it, caller))).collect()
}

fn callers_of(graph: &Graph<'_>, roots: &[Root], symbol: SymbolId) -> Vec<Caller> {
    let program = &graph.solved.program;
    let libraries = program.libraries.iter().filter(|library| library.reaches.contains(&symbol));
    let mut callers: Vec<Caller> = libraries.map(|library| Caller::Library(library.name.clone())).collect();
    let sets = graph.edges(symbol.0, Direction::Callers).iter().filter(|edge| edge.way == Way::Member);
    let entering = sets.flat_map(|edge| graph.edges(edge.from, Direction::Callers));
    let inside: Vec<Node> = entering.filter(|edge| edge.way == Way::Inside).map(|edge| edge.from).collect();
    if !inside.is_empty() {
        callers.push(Caller::Inside(graph.labels(inside).into_iter().map(String::from).collect()));
    }
    callers.extend(handed(graph, symbol));
    let kind = roots.iter().find(|root| root.node == symbol.0).map(|root| root.kind);
    callers.extend(kind.filter(|&kind| kind != RootKind::Escaped || callers.is_empty()).map(Caller::Root));
    callers
}

/// The calls of functions without a model that have the function's own address among their arguments or, if there is
/// none, a pointer that may lead to it within one load.
fn handed(graph: &Graph<'_>, symbol: SymbolId) -> Vec<Caller> {
    let (program, layer) = (&graph.solved.program, graph.solved.solution.sharpest());
    let (address, Some(object)) = (program.symbols[symbol].value, program.symbols[symbol].object) else {
        return Vec::new();
    };
    let calls = |is_it: &dyn Fn(ValueId) -> bool| -> Vec<Caller> {
        let handed = program.calls.iter().filter_map(|call| {
            let Target::Symbol(callee) = call.target else { return None };
            (program.symbols[callee].meaning == Meaning::Unknown
                && program.constraints.lists[call.arguments].iter().any(|&argument| is_it(argument)))
            .then_some(Caller::Handed { callee, site: call.site })
        });
        handed.collect()
    };
    let exact = calls(&|argument| argument == address);
    if !exact.is_empty() || !graph.solved.solution.has_escaped(object) {
        return exact;
    }
    calls(&|argument| {
        layer.set(argument).is_some_and(|set| {
            let mut held = layer.regions_in(set).filter_map(|region| layer.contents[region].known());
            layer.has_object(set, object) || held.any(|inner| layer.has_object(inner, object))
        })
    })
}
