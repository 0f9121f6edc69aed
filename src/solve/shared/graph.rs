//! The constraint graph of the inclusion solvers, and the work list that brings it to a fixpoint.
//!
//! A node has a set, and an edge `a -> b` says that the set of `b` includes that of `a`. Only what is new to a node is
//! passed on (difference propagation). All nodes of an SCC end up with one set, so they are made one node from time to
//! time. Neither changes the least solution.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::deadline::Deadline;
use super::sets::{Bits, EMPTY, Store};
use crate::solve::limits;
use crate::support::collections::graph;
use crate::support::collections::ids::{IdVec, define_id, id_vec};
use crate::support::collections::representatives::Representatives;

define_id!(NodeId);

/// A solver that passes sets along a graph.
pub trait Propagate {
    /// A constraint that acts on each element of a node's set, such as a load through it.
    type Use: Copy + Ord;

    fn parts(&mut self) -> (&mut Graph<Self::Use>, &mut Store);

    /// The node that a use puts its result in. It only guides the order of visits.
    fn feeds(action: Self::Use) -> Option<NodeId>;

    /// Takes in what has arrived at a node, and passes on what is new. Gives a measure of the work.
    fn visit(&mut self, node: NodeId) -> usize;

    /// The store was compacted, so every `Bits` that the solver has cached is void.
    fn forget_sets(&mut self);

    /// Gives whether to go on with another sweep.
    fn before_sweep(&mut self) -> bool {
        true
    }

    /// Visits nodes until no set changes. Gives nothing if the deadline or `before_sweep` stopped it first.
    fn propagate(&mut self, deadline: Deadline) -> Option<()> {
        loop {
            let graph = self.parts().0;
            // The search for SCCs costs the whole graph, so it waits until as much other work has been done.
            if graph.work >= graph.next_search {
                let merged = graph.collapse_sccs(Self::feeds);
                // It waits twice as long after each search that found next to nothing.
                graph.patience = if merged * 256 < graph.nodes.len() { 2 * graph.patience } else { 1 };
                graph.next_search = graph.work + graph.patience * (graph.nodes.len() + graph.edges);
                tracing::debug!(graph.work, nodes = graph.nodes.len(), graph.edges, "looked for cycles");
            }
            if !graph.start_sweep() {
                return Some(());
            }
            self.before_sweep().then_some(())?;
            for step in 0u32.. {
                let Some(next) = self.parts().0.next() else { break };
                let work = self.visit(next);
                if step.is_multiple_of(64) {
                    deadline.check()?;
                }
                let (graph, store) = self.parts();
                graph.work += work;
                if store.size_in_words() > 2 * graph.live_words + limits::GARBAGE_WORDS {
                    graph.compact(store);
                    self.forget_sets();
                }
            }
        }
    }
}

pub struct Node<U> {
    /// All that has been passed on to `successors` and `uses`.
    pub set: Bits,
    /// What has arrived since.
    inbox: Vec<Bits>,
    successors: Vec<u32>,
    pub uses: Vec<U>,
    /// Its place in the order of a sweep.
    rank: u32,
    queued: bool,
}

/// Nodes are visited in sweeps, each in topological order; a node that changes behind the sweep waits for the next.
pub struct Graph<U> {
    pub nodes: IdVec<NodeId, Node<U>>,
    /// The node that stands for each SCC.
    representatives: Representatives<NodeId>,
    sweep: BinaryHeap<Reverse<(u32, NodeId)>>,
    next_sweep: Vec<NodeId>,
    /// The rank of the node that is being visited; `u32::MAX` between sweeps.
    position: u32,
    edges: usize,
    /// A node that must stay the representative of its SCC, since the solver knows it by its id.
    pub favourite: Option<NodeId>,
    /// The sum of what [`Propagate::visit`] has given.
    pub work: usize,
    /// The `work` at which SCCs are next searched for.
    next_search: usize,
    /// The work between two such searches, in multiples of the graph's size.
    patience: usize,
    /// The size of the store after it was last compacted.
    live_words: usize,
}

impl<U: Copy + Ord> Graph<U> {
    pub fn new() -> Self {
        Self {
            nodes: IdVec::new(),
            representatives: Representatives::new(0),
            sweep: BinaryHeap::new(),
            next_sweep: Vec::new(),
            position: u32::MAX,
            edges: 0,
            favourite: None,
            work: 0,
            next_search: 0,
            patience: 1,
            live_words: 0,
        }
    }

    pub fn drop_repeated_uses(&mut self) {
        for node in &mut self.nodes {
            node.uses.sort_unstable();
            node.uses.dedup();
        }
    }

    pub fn add_node(&mut self) -> NodeId {
        let (rank, (inbox, successors, uses)) = (self.position.saturating_add(1), Default::default());
        self.nodes.push(Node { set: EMPTY, inbox, successors, uses, rank, queued: false });
        self.representatives.add()
    }

    #[inline]
    pub fn find(&mut self, node: NodeId) -> NodeId {
        self.representatives.find(node)
    }

    /// Puts a set in a node's inbox, and queues the node.
    pub fn send(&mut self, to: NodeId, set: Bits) {
        let to = self.find(to);
        let node = &mut self.nodes[to];
        if set == EMPTY || set == node.set || node.inbox.last() == Some(&set) {
            return;
        }
        node.inbox.push(set);
        if !std::mem::replace(&mut node.queued, true) {
            if node.rank > self.position { self.sweep.push(Reverse((node.rank, to))) } else { self.next_sweep.push(to) }
        }
    }

    pub fn add_edge(&mut self, from: NodeId, to: NodeId) {
        let (from, to) = (self.find(from), self.find(to));
        if from != to && self.nodes[from].successors.last() != Some(&to.0) {
            self.nodes[from].successors.push(to.0);
            self.edges += 1;
            self.send(to, self.nodes[from].set);
        }
    }

    /// Makes a *hub*: one node that stands between n `inner` nodes and the m nodes that each need an edge with all of
    /// them, so that n × m edges become n + m. With `give`, sets flow from the inner nodes to the hub, and otherwise
    /// from the hub to them. A single inner node is its own hub.
    pub fn hub(&mut self, mut inner: Vec<NodeId>, give: bool) -> Option<NodeId> {
        inner.iter_mut().for_each(|node| *node = self.find(*node));
        inner.sort_unstable();
        inner.dedup();
        if inner.len() <= 1 {
            return inner.pop();
        }
        let hub = self.add_node();
        inner.into_iter().for_each(|inner| self.connect(Some(inner), hub, give));
        Some(hub)
    }

    /// Adds an edge from `inner` to `outer` if `gives`, and otherwise from `outer` to `inner`.
    pub fn connect(&mut self, inner: Option<NodeId>, outer: NodeId, gives: bool) {
        match inner {
            Some(inner) if gives => self.add_edge(inner, outer),
            Some(inner) => self.add_edge(outer, inner),
            None => {}
        }
    }

    pub fn set_of(&mut self, node: NodeId) -> Bits {
        let node = self.find(node);
        self.nodes[node].set
    }

    /// All that has arrived at a node since its last visit.
    pub fn take_inbox(&mut self, node: NodeId, store: &mut Store) -> Bits {
        let inbox = &mut self.nodes[node].inbox;
        inbox.sort_unstable();
        inbox.dedup();
        let arrived = store.union_of(inbox);
        inbox.clear();
        arrived
    }

    /// Sends `new` to each successor. Gives their number, as a measure of the work.
    pub fn pass_on(&mut self, node: NodeId, new: Bits) -> usize {
        let successors = self.nodes[node].successors.len();
        (0..successors).for_each(|at| self.send(NodeId(self.nodes[node].successors[at]), new));
        successors
    }

    pub fn is_idle(&self) -> bool {
        self.next_sweep.is_empty()
    }

    /// The next node of this sweep.
    fn next(&mut self) -> Option<NodeId> {
        // Between sweeps, every node is behind.
        self.position = u32::MAX;
        let Reverse((rank, node)) = self.sweep.pop()?;
        (self.position, self.nodes[node].queued) = (rank, false);
        Some(node)
    }

    /// Gives whether there is anything to do.
    fn start_sweep(&mut self) -> bool {
        self.position = if self.next_sweep.is_empty() { u32::MAX } else { 0 };
        self.sweep = self.next_sweep.drain(..).map(|node| Reverse((self.nodes[node].rank, node))).collect();
        !self.sweep.is_empty()
    }

    /// Between sweeps: makes each SCC one node, and ranks the nodes. Gives how many nodes went.
    fn collapse_sccs(&mut self, feeds: impl Fn(U) -> Option<NodeId>) -> usize {
        debug_assert!(self.sweep.is_empty(), "the ranks of queued nodes must not change");
        self.tidy_edges();
        let sccs = graph::components(self.nodes.len(), |node| &self.nodes[node as usize].successors);
        for members in
            (0..sccs.members.keys() as u32).map(|scc| sccs.members.get(scc)).filter(|members| members.len() > 1)
        {
            let kept = self.favourite.filter(|favourite| members.contains(&favourite.0)).unwrap_or(NodeId(members[0]));
            let mut arrived = Vec::new();
            let all_alike = members.iter().all(|&member| self.nodes[member as usize].set == self.nodes[kept].set);
            for member in members.iter().map(|&member| NodeId(member)) {
                let node = &mut self.nodes[member];
                self.representatives.absorb(kept, member);
                arrived.append(&mut node.inbox);
                // Some successors have not seen all of the others' sets, so start over.
                if !all_alike {
                    arrived.push(std::mem::take(&mut node.set));
                }
                if member != kept {
                    let (successors, uses) = (std::mem::take(&mut node.successors), std::mem::take(&mut node.uses));
                    self.nodes[kept].successors.extend(successors);
                    self.nodes[kept].uses.extend(uses);
                }
            }
            self.nodes[kept].uses.sort_unstable();
            self.nodes[kept].uses.dedup();
            arrived.into_iter().for_each(|set| self.send(kept, set));
        }
        self.tidy_edges();
        self.rank(feeds);
        self.nodes.len() - sccs.members.keys()
    }

    fn tidy_edges(&mut self) {
        self.edges = 0;
        for node in 0..self.nodes.len() {
            let mut successors = std::mem::take(&mut self.nodes[node].successors);
            successors.iter_mut().for_each(|next| *next = self.find(NodeId(*next)).0);
            successors.retain(|&next| next as usize != node);
            successors.sort_unstable();
            successors.dedup();
            self.edges += successors.len();
            self.nodes[node].successors = successors;
        }
    }

    /// Ranks the nodes in reverse post-order, so that a sweep visits a node after those that feed it.
    fn rank(&mut self, feeds: impl Fn(U) -> Option<NodeId>) {
        let (mut seen, mut rank) = (id_vec![false; self.nodes.len()], self.nodes.len() as u32);
        let mut path: Vec<(NodeId, usize)> = Vec::new();
        for root in (0..self.nodes.len()).map(NodeId::new) {
            if !std::mem::replace(&mut seen[root], true) {
                path.push((root, 0));
            }
            while let Some((id, edge)) = path.pop() {
                let node = &mut self.nodes[id];
                let next = match edge.checked_sub(node.successors.len()).map(|at| node.uses.get(at)) {
                    None => Some(NodeId(node.successors[edge])),
                    Some(Some(&action)) => feeds(action),
                    Some(None) => {
                        (node.rank, rank) = (rank, rank - 1);
                        continue;
                    }
                };
                path.push((id, edge + 1));
                if let Some(next) = next.map(|next| self.find(next)).filter(|&next| !seen[next]) {
                    seen[next] = true;
                    path.push((next, 0));
                }
            }
        }
    }

    /// Drops the sets that no node has any more.
    fn compact(&mut self, store: &mut Store) {
        store.compact(self.nodes.iter_mut().flat_map(|node| node.inbox.iter_mut().chain([&mut node.set])));
        self.live_words = store.size_in_words();
    }
}
