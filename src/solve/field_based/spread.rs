//! Sets that spread along edges, for a graph in which nearly all nodes stay empty. A node costs only a few bytes.
//!
//! Most edges are known before anything spreads. Each SCC of those shares one set, and the SCCs are visited in sweeps,
//! each in topological order. Edges that come later only cost more sweeps.

use std::collections::BinaryHeap;

use crate::solve::shared::graph::NodeId;
use crate::solve::shared::sets::{Bits, EMPTY, Store};
use crate::support::collections::graph::{Groups, components};
use crate::support::collections::ids::{IdVec, define_id, id_vec};

define_id!(
    /// The edges that are given to [`Spread::new`] lead from higher to lower numbers.
    SccId
);

pub struct Spread {
    store: Store,
    sccs: IdVec<NodeId, u32>,
    sets: IdVec<SccId, Bits>,
    /// The head of each SCC's list of outgoing edges: an index into `edges` plus one, or 0 for none.
    last: IdVec<SccId, u32>,
    /// The target of each edge, and the next edge of its list, numbered as in `last`.
    edges: Vec<(SccId, u32)>,
    /// The changed SCCs that this sweep has yet to reach.
    ahead: BinaryHeap<SccId>,
    /// The changed SCCs that wait for the next sweep.
    behind: Vec<SccId>,
    position: SccId,
    is_queued: IdVec<SccId, bool>,
}

impl Spread {
    pub fn new(nodes: usize, edges: &[(NodeId, NodeId)]) -> Self {
        let successors = Groups::new(nodes, edges.iter().map(|&(from, to)| (from.0, to.0)));
        let found = components(nodes, |node| successors.get(node));
        let count = found.members.keys();
        let mut spread = Self {
            store: Store::new(),
            sccs: found.of.into(),
            sets: id_vec![EMPTY; count],
            last: id_vec![0; count],
            edges: Vec::with_capacity(edges.len()),
            ahead: BinaryHeap::new(),
            behind: Vec::new(),
            position: SccId(0),
            is_queued: id_vec![false; count],
        };
        edges.iter().for_each(|&(from, to)| spread.add_edge(from, to));
        spread
    }

    pub fn scc(&self, node: NodeId) -> SccId {
        SccId(self.sccs[node])
    }

    pub fn set(&self, node: NodeId) -> Bits {
        self.sets[self.scc(node)]
    }

    pub fn bits(&self, node: NodeId) -> impl Iterator<Item = u32> {
        self.store.iter(self.set(node))
    }

    /// The bits that a node has got since its set was `seen`, which is brought up to date.
    pub fn news(&mut self, node: NodeId, seen: &mut Bits) -> impl Iterator<Item = u32> {
        let set = self.set(node);
        let new = self.store.difference(set, std::mem::replace(seen, set));
        self.store.iter(new)
    }

    pub fn insert(&mut self, node: NodeId, bit: u32) {
        self.store.add_bit(bit);
        let set = self.store.finish();
        self.send(self.scc(node), set);
    }

    pub fn add_edge(&mut self, from: NodeId, to: NodeId) {
        let (from, to) = (self.scc(from), self.scc(to));
        if from != to {
            self.edges.push((to, self.last[from]));
            self.last[from] = self.edges.len() as u32;
            self.send(to, self.sets[from]);
        }
    }

    fn send(&mut self, to: SccId, set: Bits) {
        let old = self.sets[to];
        if set != EMPTY && set != old {
            self.sets[to] = if old == EMPTY { set } else { self.store.union(old, set) };
            if self.sets[to] != old && !std::mem::replace(&mut self.is_queued[to], true) {
                if to < self.position { self.ahead.push(to) } else { self.behind.push(to) }
            }
        }
    }

    /// Passes on the set of one SCC that has changed, and gives that SCC. Gives nothing at the fixpoint.
    pub fn pass_on(&mut self) -> Option<SccId> {
        if self.ahead.is_empty() {
            self.ahead.extend(self.behind.drain(..));
        }
        let scc = self.ahead.pop()?;
        (self.position, self.is_queued[scc]) = (scc, false);
        let mut edge = self.last[scc];
        while let Some(&(to, before)) = edge.checked_sub(1).map(|at| &self.edges[at as usize]) {
            self.send(to, self.sets[scc]);
            edge = before;
        }
        Some(scc)
    }
}
