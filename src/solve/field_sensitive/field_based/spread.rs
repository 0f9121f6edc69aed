//! Sets that spread along edges, for a graph in which nearly all nodes stay empty. A node costs only a few bytes.

use std::collections::VecDeque;

use crate::solve::field_sensitive::graph::NodeId;
use crate::solve::field_sensitive::sets::{Bits, EMPTY, Store};

pub struct Spread {
    store: Store,
    sets: Vec<Bits>,
    /// By node: its last edge, as an index into `edges` plus one.
    last: Vec<u32>,
    /// Each with the edge before it from the same node.
    edges: Vec<(NodeId, u32)>,
    work: VecDeque<NodeId>,
    is_queued: Vec<bool>,
}

impl Spread {
    pub fn new(nodes: usize) -> Self {
        let (store, sets, last, is_queued) = (Store::new(), vec![EMPTY; nodes], vec![0; nodes], vec![false; nodes]);
        Self { store, sets, last, edges: Vec::new(), work: VecDeque::new(), is_queued }
    }

    pub fn set(&self, node: NodeId) -> Bits {
        self.sets[node]
    }

    pub fn bits(&self, node: NodeId) -> impl Iterator<Item = u32> {
        self.store.iter(self.sets[node])
    }

    pub fn insert(&mut self, node: NodeId, bit: u32) {
        self.store.add_bit(bit);
        let set = self.store.finish();
        self.send(node, set);
    }

    pub fn add_edge(&mut self, from: NodeId, to: NodeId) {
        self.edges.push((to, self.last[from]));
        self.last[from] = self.edges.len() as u32;
        self.send(to, self.sets[from]);
    }

    fn send(&mut self, to: NodeId, set: Bits) {
        let old = self.sets[to];
        if set != EMPTY && set != old {
            self.sets[to] = if old == EMPTY { set } else { self.store.union(old, set) };
            if self.sets[to] != old && !std::mem::replace(&mut self.is_queued[to], true) {
                self.work.push_back(to);
            }
        }
    }

    /// Passes on the set of a node that has changed, and gives that node.
    pub fn pass_on(&mut self) -> Option<NodeId> {
        let node = self.work.pop_front()?;
        self.is_queued[node] = false;
        let mut edge = self.last[node];
        while let Some(&(to, before)) = edge.checked_sub(1).map(|at| &self.edges[at as usize]) {
            self.send(to, self.sets[node]);
            edge = before;
        }
        Some(node)
    }
}
