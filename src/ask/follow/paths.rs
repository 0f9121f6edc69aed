//! The chains of calls from some functions to others.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashSet;

use super::graph::{Direction, Edge, Graph, Node, Way};

/// More chains are not listed: each is as long as the graph is deep.
const MOST_CHAINS: usize = 1000;

/// Fewer steps through unseen code come first, then fewer that are not direct, then fewer steps.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Cost([u32; 3]);

impl Cost {
    fn of(graph: &Graph<'_>, edge: &Edge) -> Self {
        let is_unseen = matches!(edge.way, Way::Inside | Way::Added | Way::Unseen) || edge.to == graph.unseen();
        let is_call = edge.way != Way::Member;
        Self([is_unseen, is_call && edge.way != Way::Direct, is_call].map(u32::from))
    }

    fn plus(self, other: Self) -> Self {
        Self([0, 1, 2].map(|at| self.0[at] + other.0[at]))
    }
}

/// One call of a chain, from function to function.
#[derive(Clone, Copy)]
pub struct Step {
    pub call: Edge,
    /// The set of targets, of which `call.to` is one.
    pub among: Option<Node>,
}

pub struct Chain(pub Vec<Step>);

impl Chain {
    fn new(edges: impl Iterator<Item = Edge>) -> Self {
        let mut steps = Vec::<Step>::new();
        for edge in edges {
            match steps.last_mut() {
                Some(last) if edge.way == Way::Member => (last.call.to, last.among) = (edge.to, Some(edge.from)),
                _ => steps.push(Step { call: edge, among: None }),
            }
        }
        Self(steps)
    }

    pub fn is_through_unseen_code(&self, graph: &Graph<'_>) -> bool {
        self.0.iter().any(|step| Cost::of(graph, &step.call).0[0] > 0)
    }
}

pub struct Paths {
    /// The best first. One begins with each call in the first functions that leads on, and one ends with each call of
    /// the last.
    pub chains: Vec<Chain>,
    /// How many more there are of those.
    pub left_out: usize,
    /// How many functions the search has met.
    pub searched: usize,
}

/// For each node, the cheapest way between it and the start of a search: its cost, and its edge at the node.
struct Search(Vec<Option<(Cost, Option<Edge>)>>);

impl Search {
    /// Dijkstra's algorithm.
    fn new(graph: &Graph<'_>, starts: &[Node], direction: Direction, follows: impl Fn(&Edge) -> bool) -> Self {
        let (mut best, mut queue) = (vec![None; graph.nodes.len()], BinaryHeap::new());
        for &start in starts {
            best[start as usize] = Some((Cost::default(), None));
            queue.push(Reverse((Cost::default(), start)));
        }
        while let Some(Reverse((cost, node))) = queue.pop() {
            if best[node as usize].is_some_and(|(known, _)| known < cost) {
                continue;
            }
            for edge in graph.edges(node, direction).iter().filter(|edge| follows(edge)) {
                let (next, cost) = (edge.end(direction), cost.plus(Cost::of(graph, edge)));
                if best[next as usize].is_none_or(|(known, _)| cost < known) {
                    best[next as usize] = Some((cost, Some(*edge)));
                    queue.push(Reverse((cost, next)));
                }
            }
        }
        Self(best)
    }

    fn cost(&self, node: Node) -> Option<Cost> {
        self.0[node as usize].map(|(cost, _)| cost)
    }

    /// The edges from `node` to the start, walking `back`.
    fn way(&self, node: Node, back: Direction) -> Vec<Edge> {
        let at = |node: Node| self.0[node as usize].and_then(|(_, edge)| edge);
        std::iter::successors(at(node), |edge| at(edge.end(back))).collect()
    }
}

/// The chains that pass through none of `avoided`. Each has at least one call.
pub fn find(graph: &Graph<'_>, from: &[Node], to: &[Node], avoided: &[Node]) -> Paths {
    let mut is_avoided = vec![false; graph.nodes.len()];
    avoided.iter().filter(|node| !to.contains(node)).for_each(|&node| is_avoided[node as usize] = true);
    search(graph, from, to, MOST_CHAINS, |edge| !is_avoided[edge.to as usize])
}

/// The best chain of calls that `follows` allows.
pub fn best(graph: &Graph<'_>, from: &[Node], to: &[Node], follows: impl Fn(&Edge) -> bool) -> Option<Chain> {
    search(graph, from, to, 1, follows).chains.pop()
}

fn search(graph: &Graph<'_>, from: &[Node], to: &[Node], most: usize, follows: impl Fn(&Edge) -> bool) -> Paths {
    let [firsts, lasts] = [from, to].map(|nodes| FxHashSet::from_iter(nodes.iter().copied()));
    let ahead = Search::new(graph, from, Direction::Callees, |edge| follows(edge) && !lasts.contains(&edge.to));
    let back = Search::new(graph, to, Direction::Callers, |edge| follows(edge) && !firsts.contains(&edge.from));
    let reached = (0..graph.nodes.len() as Node).filter(|&node| !graph.is_set(node) && ahead.cost(node).is_some());
    let mut middles: Vec<(Cost, Edge)> = Vec::new();
    for edge in reached.clone().flat_map(|node| graph.edges(node, Direction::Callees)).filter(|edge| follows(edge)) {
        // The rest of the chain may be only the step from a set to its member.
        let rest = back.cost(edge.to).filter(|rest| firsts.contains(&edge.from) || rest.0[2] == 0);
        let before = ahead.cost(edge.from).unwrap_or_default();
        middles.extend(rest.map(|rest| (before.plus(Cost::of(graph, edge)).plus(rest), *edge)));
    }
    middles.sort_by_key(|&(cost, _)| cost);
    let mut seen = FxHashSet::default();
    middles.retain(|(_, edge)| seen.insert((edge.from, edge.to, edge.way)));
    let (mut chains, mut seen) = (Vec::new(), FxHashSet::default());
    for &(_, middle) in middles.iter().take(most) {
        let before = ahead.way(middle.from, Direction::Callers).into_iter().rev();
        let chain = Chain::new(before.chain([middle]).chain(back.way(middle.to, Direction::Callees)));
        if seen.insert(Vec::from_iter(chain.0.iter().map(|step| (step.call.from, step.call.to, step.call.way)))) {
            chains.push(chain);
        }
    }
    Paths { chains, left_out: middles.len().saturating_sub(most), searched: graph.labels(reached).len() }
}
