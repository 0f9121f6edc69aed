//! Recursion: the groups of functions that may call each other.

use super::graph::{Direction, Edge, Graph, Node, Way};
use super::paths::{self, Chain};
use crate::support::collections::graph::{Groups, components};

/// Each example takes a search of the graph, so only so many groups get one.
const MOST_EXAMPLES: usize = 200;

/// What a group needs to close. Each allows the calls of those before it too.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Closure {
    Direct,
    Pointers,
    UnseenCode,
}

pub struct Cycle {
    pub closure: Closure,
    pub members: Vec<Node>,
    /// It has only direct calls, and calls through pointers make it part of a larger group.
    pub is_part: bool,
    /// The shortest way round from one member.
    pub example: Option<Chain>,
}

impl Closure {
    /// A thread that starts itself, or a handler that installs itself, does not recurse.
    fn follows(self, graph: &Graph<'_>, edge: &Edge) -> bool {
        match edge.way {
            Way::Later => false,
            _ if edge.to == graph.unseen() => self == Self::UnseenCode,
            Way::Direct => true,
            Way::Pointer | Way::Callback | Way::Handler | Way::Member => self >= Self::Pointers,
            Way::Inside | Way::Added | Way::Unseen => self == Self::UnseenCode,
        }
    }
}

/// The surest first. A group is listed again, as part of a larger one, where less sure calls add to it.
pub fn find(graph: &Graph<'_>) -> Vec<Cycle> {
    let (nodes, mut cycles) = (graph.nodes.len(), Vec::<Cycle>::new());
    // For each node, the size of the largest group so far that holds it.
    let mut known = vec![0; nodes];
    for closure in [Closure::Direct, Closure::Pointers, Closure::UnseenCode] {
        let edges = (0..nodes as Node).flat_map(|node| graph.edges(node, Direction::Callees));
        let next = Groups::new(nodes, edges.filter(|it| closure.follows(graph, it)).map(|it| (it.from, it.to)));
        let groups = components(nodes, |node| next.get(node));
        let first = cycles.len();
        for all in (0..groups.members.keys() as u32).map(|group| groups.members.get(group)) {
            let members: Vec<Node> = all.iter().copied().filter(|&node| !graph.is_set(node)).collect();
            let is_closed = all.len() > 1 || next.get(all[0]).contains(&all[0]);
            let bodies = members.iter().copied().filter(|&node| graph.body(node).is_some());
            // The member that the earlier groups explain least.
            let Some(start) = bodies.min_by_key(|&node| known[node as usize]).filter(|_| is_closed) else { continue };
            if known[start as usize] == members.len() {
                continue;
            }
            members.iter().for_each(|&node| known[node as usize] = members.len());
            let stays =
                |it: &Edge| groups.of[it.from as usize] == groups.of[it.to as usize] && closure.follows(graph, it);
            let example =
                (cycles.len() < MOST_EXAMPLES).then(|| paths::best(graph, &[start], &[start], stays)).flatten();
            cycles.push(Cycle { closure, members, is_part: false, example });
        }
        if closure == Closure::Pointers {
            cycles[..first].iter_mut().for_each(|it| it.is_part = known[it.members[0] as usize] > it.members.len());
        }
        cycles[first..].sort_by_cached_key(|cycle| graph.labels(cycle.members.iter().copied()));
    }
    cycles.dedup_by(|a, b| graph.labels(a.members.iter().copied()) == graph.labels(b.members.iter().copied()));
    cycles
}
