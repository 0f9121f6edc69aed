//! The paper's equivalence class representatives (ECRs), on the `union-find` crate.
//!
//! One table holds both parts of every node, side by side, since nearly every constraint looks at both.

use union_find::{QuickUnionUf, Union, UnionFind, UnionResult};

use super::{Node, Part};
use crate::solve::shared::lists::List;

/// What is known of one class.
#[derive(Clone, Copy, Default)]
pub struct Ecr {
    /// Node 0 for ⊥. Else the node of the location's contents, or of the signature's result.
    pub slot: Node,
    /// The conditional joins that wait for this to be set.
    pub pending: List,
    /// The stores that wait for this location to be read.
    pub held: List,
    /// Some load reads this location.
    pub read: bool,
    pub rank: u8,
}

/// Union by rank. All other fields come from `left`, where [`Ecrs::union`] has put the joined type.
impl Union for Ecr {
    #[inline]
    fn union(left: Self, right: Self) -> UnionResult<Self> {
        if left.rank < right.rank {
            UnionResult::Right(Self { rank: right.rank, ..left })
        } else {
            UnionResult::Left(Self { rank: left.rank.max(right.rank + 1), ..left })
        }
    }
}

pub struct Ecrs {
    table: QuickUnionUf<Ecr>,
    nodes: usize,
}

#[inline]
fn key(part: Part, node: Node) -> usize {
    2 * node.index() + part as usize
}

impl Ecrs {
    /// With room for so many nodes.
    pub fn new(nodes: usize) -> Self {
        Self { table: QuickUnionUf::new(2 * nodes), nodes: 0 }
    }

    pub fn len(&self) -> usize {
        self.nodes
    }

    /// A new node, with both parts ⊥.
    #[inline]
    pub fn add(&mut self) -> Node {
        if 2 * self.nodes == self.table.size() {
            self.table.extend([Ecr::default(); 2]);
        }
        self.nodes += 1;
        Node::new(self.nodes - 1)
    }

    #[inline]
    pub fn find(&mut self, part: Part, node: Node) -> Node {
        Node((self.table.find(key(part, node)) / 2) as u32)
    }

    #[inline]
    pub fn get(&mut self, part: Part, node: Node) -> &mut Ecr {
        self.table.get_mut(key(part, node))
    }

    /// Makes one class of two, with the type `joined`.
    #[inline]
    pub fn union(&mut self, part: Part, a: Node, b: Node, joined: Ecr) {
        let left = self.get(part, a);
        *left = Ecr { rank: left.rank, ..joined };
        let were_apart = self.table.union(key(part, a), key(part, b));
        debug_assert!(were_apart);
    }
}
