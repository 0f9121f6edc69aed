//! The dominator tree of a function, and the dominance frontiers: the blocks where a definition meets others.

use petgraph::algo::dominators::simple_fast;
use petgraph::graph::{DiGraph, NodeIndex};

use crate::support::collections::graph::Groups;

const NONE: u32 = u32::MAX;

pub struct Dominators {
    /// By block. One that the entry does not reach is in none of these.
    pub children: Groups<u32>,
    pub frontiers: Groups<u32>,
}

impl Dominators {
    pub fn new(successors: &Groups<u32>, predecessors: &Groups<u32>) -> Self {
        let count = successors.keys();
        let mut graph = DiGraph::<(), ()>::with_capacity(count, 2 * count);
        let blocks: Vec<NodeIndex> = (0..count).map(|_| graph.add_node(())).collect();
        graph.extend_with_edges(
            (0..count as u32).flat_map(|from| successors.get(from).iter().map(move |&to| (from, to))),
        );
        let tree = simple_fast(&graph, blocks[0]);
        let parent = |&block: &NodeIndex| tree.immediate_dominator(block).map_or(NONE, |it| it.index() as u32);
        let mut parent: Vec<u32> = blocks.iter().map(parent).collect();
        parent[0] = 0;
        let reached = (0..count as u32).filter(|&block| parent[block as usize] != NONE);
        let (mut frontiers, mut last) = (Vec::new(), vec![NONE; count]);
        for block in reached.clone() {
            for mut runner in predecessors.get(block).iter().copied().filter(|&before| parent[before as usize] != NONE)
            {
                while runner != parent[block as usize] && std::mem::replace(&mut last[runner as usize], block) != block
                {
                    frontiers.push((runner, block));
                    runner = parent[runner as usize];
                }
            }
        }
        let children = reached.skip(1).map(|block| (parent[block as usize], block));
        Self { children: Groups::new(count, children), frontiers: Groups::new(count, frontiers.into_iter()) }
    }
}
