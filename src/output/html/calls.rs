//! The call graph for the page, which unfolds it as a tree.

use rustc_hash::FxHashSet;
use serde_json::{Value, json};

use crate::ask::follow::graph::{Direction, Graph, Node};
use crate::ask::solved::Solved;
use crate::output::follow::region::how;
use crate::support::collections::Numbered;
use crate::support::text::readable;

/// `nodes` has each function's name and place, and null for a set. `edges` has four numbers for each: from, to, and the
/// place and the way of the call, as indices into `texts`.
pub fn data(solved: &Solved) -> Value {
    let (graph, program) = (&Graph::new(solved, &[]), &solved.program);
    let (mut nodes, mut texts, mut edges) = (Numbered::<Node>::default(), Numbered::<String>::default(), Vec::new());
    nodes.extend(program.functions.iter().map(|function| function.symbol.0));
    for node in 0..graph.nodes.len() as Node {
        let mut seen = FxHashSet::default();
        for edge in graph.edges(node, Direction::Callees).iter().filter(|edge| seen.insert((edge.to, edge.way))) {
            let place = edge.site.and_then(|site| program.place(program.sites[site].loc));
            edges.extend([edge.from, edge.to].map(|node| nodes.insert_full(node).0));
            edges.extend([place, how(graph, edge)].map(|text| texts.insert_full(text.unwrap_or_default()).0));
        }
    }
    let node = |&node: &Node| {
        let place = graph.body(node).and_then(|_| program.place(program.symbols[graph.symbol(node)?].symbol.loc));
        if graph.is_set(node) { Value::Null } else { json!([readable(graph.label(node)), place]) }
    };
    json!({ "nodes": nodes.iter().map(node).collect::<Value>(), "edges": edges, "texts": Vec::from_iter(texts) })
}
