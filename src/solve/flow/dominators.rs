//! The dominator tree of a function, and where its definitions meet. It is the algorithm of Cooper, Harvey and Kennedy,
//! "A Simple, Fast Dominance Algorithm".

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
        let (mut number, mut order, mut path) = (vec![NONE; count], Vec::new(), vec![(0u32, 0)]);
        number[0] = 0;
        while let Some((block, edge)) = path.pop() {
            let Some(&next) = successors.get(block).get(edge) else {
                number[block as usize] = order.len() as u32;
                order.push(block);
                continue;
            };
            path.push((block, edge + 1));
            if number[next as usize] == NONE {
                number[next as usize] = 0;
                path.push((next, 0));
            }
        }
        let (mut parent, mut has_changed) = (vec![NONE; count], true);
        parent[0] = 0;
        while std::mem::take(&mut has_changed) {
            for &block in order.iter().rev().skip(1) {
                let common = |mut a: u32, mut b: u32| {
                    while a != b {
                        let lower = if number[a as usize] < number[b as usize] { &mut a } else { &mut b };
                        *lower = parent[*lower as usize];
                    }
                    a
                };
                let known = predecessors.get(block).iter().copied().filter(|&before| parent[before as usize] != NONE);
                let found = known.reduce(common).unwrap_or(NONE);
                has_changed |= std::mem::replace(&mut parent[block as usize], found) != found;
            }
        }
        let (mut frontiers, mut last) = (Vec::new(), vec![NONE; count]);
        for &block in &order {
            for mut runner in predecessors.get(block).iter().copied().filter(|&before| parent[before as usize] != NONE)
            {
                while runner != parent[block as usize] && std::mem::replace(&mut last[runner as usize], block) != block
                {
                    frontiers.push((runner, block));
                    runner = parent[runner as usize];
                }
            }
        }
        let children = order.iter().filter(|&&block| block != 0).map(|&block| (parent[block as usize], block));
        Self { children: Groups::new(count, children), frontiers: Groups::new(count, frontiers.into_iter()) }
    }
}
