//! All that some functions can reach, all that can reach others, or what lies between the two.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;

use super::graph::{Direction, Edge, Graph, Node, Way};
use crate::ask::calls::{self, Call, NoTarget};
use crate::ir::listing::SiteId;

/// A set that has been shown before is shown again only if it has no more members than this.
const MOST_REPEATED: usize = 3;

pub struct Region {
    /// By node.
    pub is_in: Vec<bool>,
    /// Where its tree starts, and which way that grows.
    pub starts: Vec<Node>,
    pub direction: Direction,
}

/// One line of the tree.
pub struct Branch {
    pub depth: usize,
    /// A set only where it stands for members that have their lines elsewhere.
    pub node: Node,
    /// The call between it and the line that it hangs on.
    pub call: Option<Edge>,
    /// It has branches, and another line shows them.
    pub is_repeat: bool,
}

impl Region {
    /// One of the two lists may be empty.
    pub fn new(graph: &Graph<'_>, from: &[Node], to: &[Node]) -> Self {
        let reach = |starts: &[Node], direction: Direction| match starts {
            [] => vec![true; graph.nodes.len()],
            _ => graph.reach(starts, direction, |_| true),
        };
        let (ahead, behind) = (reach(from, Direction::Callees), reach(to, Direction::Callers));
        let (starts, direction) = if from.is_empty() { (to, Direction::Callers) } else { (from, Direction::Callees) };
        Self { is_in: ahead.iter().zip(behind).map(|(a, b)| *a && b).collect(), starts: starts.to_vec(), direction }
    }

    /// The calls in the source that lie on its edges.
    pub fn calls(&self, graph: &Graph<'_>) -> Vec<Call> {
        let edges = self.nodes().flat_map(|node| self.edges(graph, node));
        let sites: FxHashSet<SiteId> = edges.filter_map(|edge| edge.site).collect();
        // A call through a pointer that nothing sets has no edge.
        let is_idle = |call: &Call| {
            self.direction == Direction::Callees
                && self.is_in[graph.solved.program.functions[call.caller].symbol.index()]
                && NoTarget::of(graph.solved, call.site).is_some()
        };
        calls::all(graph.solved).filter(|call| sites.contains(&call.site) || is_idle(call)).collect()
    }

    pub fn nodes(&self) -> impl Iterator<Item = Node> {
        (0..).zip(&self.is_in).filter(|(_, is_in)| **is_in).map(|(node, _)| node)
    }

    pub fn edges<'g>(&self, graph: &'g Graph<'_>, node: Node) -> impl Iterator<Item = &'g Edge> {
        graph.edges(node, self.direction).iter().filter(|edge| self.is_in[edge.end(self.direction) as usize])
    }

    /// Each function has its branches once, as near to the start as it can be.
    pub fn tree(&self, graph: &Graph<'_>) -> Vec<Branch> {
        let mut children: Vec<Vec<(Node, Edge, bool)>> = vec![Vec::new(); graph.nodes.len()];
        let mut is_placed = vec![false; graph.nodes.len()];
        let mut queue: VecDeque<Node> = self.starts.iter().copied().filter(|&it| self.is_in[it as usize]).collect();
        queue.iter().for_each(|&start| is_placed[start as usize] = true);
        let mut work: Vec<Branch> =
            queue.iter().rev().map(|&node| Branch { depth: 0, node, call: None, is_repeat: false }).collect();
        while let Some(node) = queue.pop_front() {
            let (mut next, mut listed) = (Vec::new(), FxHashSet::default());
            for edge in self.edges(graph, node).filter(|edge| listed.insert((edge.end(self.direction), edge.way))) {
                let end = edge.end(self.direction);
                let is_shown = graph.is_set(end) && std::mem::replace(&mut is_placed[end as usize], true);
                if !graph.is_set(end) || (is_shown && self.edges(graph, end).nth(MOST_REPEATED).is_some()) {
                    next.push((end, *edge));
                } else {
                    let call = |inner: &Edge| if inner.way == Way::Member { *edge } else { *inner };
                    next.extend(self.edges(graph, end).map(|inner| (inner.end(self.direction), call(inner))));
                }
            }
            listed.clear();
            for (child, call) in next.into_iter().filter(|(child, call)| listed.insert((*child, call.way))) {
                let is_new = !std::mem::replace(&mut is_placed[child as usize], true);
                queue.extend(is_new.then_some(child));
                children[node as usize].push((child, call, !is_new));
            }
        }
        let mut branches = Vec::new();
        while let Some(mut branch) = work.pop() {
            let (depth, below) = (branch.depth + 1, &children[branch.node as usize]);
            let child = |&(node, call, is_repeat): &_| Branch { depth, node, call: Some(call), is_repeat };
            work.extend(below.iter().rev().filter(|_| !branch.is_repeat).map(child));
            branch.is_repeat &= !below.is_empty() || graph.is_set(branch.node);
            branches.push(branch);
        }
        // A library function has several nodes, and not all need be called.
        let is_bare = |at: usize| branches[at].depth == 0 && branches.get(at + 1).is_none_or(|next| next.depth == 0);
        let mut shown: FxHashSet<&str> = (0..branches.len())
            .filter(|&at| branches[at].depth == 0 && !is_bare(at))
            .map(|at| graph.label(branches[at].node))
            .collect();
        let keep: Vec<bool> =
            (0..branches.len()).map(|at| !is_bare(at) || shown.insert(graph.label(branches[at].node))).collect();
        branches.into_iter().zip(keep).filter(|(_, keep)| *keep).map(|(branch, _)| branch).collect()
    }
}
