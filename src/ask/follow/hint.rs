//! Says when an answer rests on a call with many targets, which other flags would narrow.

use std::cmp::Reverse;

use super::graph::{Direction, Edge, Graph, Node, Way};
use super::paths::Chain;
use crate::support::options::{Algorithm, Assumption};

/// A call with no more targets than this is easily checked by eye.
const FEW_TARGETS: usize = 3;

/// One line about the widest of these calls, unless it is narrow or no flag is left to try.
pub fn about<'e>(graph: &Graph<'_>, calls: impl IntoIterator<Item = &'e Edge>) -> Option<String> {
    let (program, solution) = (&graph.solved.program, &graph.solved.solution);
    let width = |edge: &Edge| if graph.is_set(edge.to) { graph.edges(edge.to, Direction::Callees).len() } else { 1 };
    let through_pointers =
        calls.into_iter().filter(|edge| matches!(edge.way, Way::Pointer | Way::Callback | Way::Later));
    // On a firmware, the promises can also rule out calls into data.
    let may_enter_data = |edge: &Edge| program.is_bare && graph.has_unseen(edge.to);
    let widest = through_pointers
        .filter(|it| width(it) > FEW_TARGETS || may_enter_data(it))
        .min_by_key(|it| Reverse(width(it)))?;
    let promises = [Assumption::TypedCalls, Assumption::TypedMemory];
    let flags = match solution.algorithm {
        Algorithm::Steensgaard => "--analysis andersen --assume typed-calls,typed-memory",
        _ if promises.iter().all(|promise| solution.assumptions.contains(promise)) => return None,
        _ => "--assume typed-calls,typed-memory",
    };
    let place = widest
        .site
        .map_or_else(|| format!("in {}", graph.label(widest.from)), |it| format!("at {}", program.site_place(it)));
    Some(format!("this rests on a call with {} possible targets, {place}; {flags} may narrow it", width(widest)))
}

pub fn about_chains<'c>(graph: &Graph<'_>, chains: impl IntoIterator<Item = &'c Chain>) -> Option<String> {
    let steps = chains.into_iter().flat_map(|chain| &chain.0);
    about(graph, &Vec::from_iter(steps.filter_map(|step| Some(Edge { to: step.among?, ..step.call }))))
}

/// The same for the calls among some nodes.
pub fn about_region(graph: &Graph<'_>, is_in: &[bool]) -> Option<String> {
    let nodes = (0..graph.nodes.len() as Node).filter(|&node| is_in[node as usize]);
    about(graph, nodes.flat_map(|node| graph.edges(node, Direction::Callees)).filter(|edge| is_in[edge.to as usize]))
}
