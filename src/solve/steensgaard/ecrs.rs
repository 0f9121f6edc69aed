//! The paper's equivalence class representatives (ECRs), on the `union-find` crate.
//!
//! One table holds both parts of every node, side by side, since nearly every constraint looks at both.

use union_find::{QuickUnionUf, Union, UnionFind, UnionResult};

use super::{Node, Part};
use crate::solve::shared::lists::List;

/// What is known of one class. There are two for most values of a program, so it is kept to eight bytes.
#[derive(Clone, Copy)]
pub enum Ecr {
    /// ⊥, with the conditional joins that wait for it to be set.
    Bottom(Marks, List),
    /// With the node of the location's contents, or of the signature's result.
    Set(Marks, Node),
}

const _: () = assert!(size_of::<Option<Ecr>>() == 8);

#[derive(Clone, Copy, Default)]
pub struct Marks {
    /// Some load reads this location.
    pub read: bool,
    /// Some stores wait for that; the solver has them by the class's root.
    pub holds: bool,
    rank: u8,
}

impl Marks {
    pub fn new(read: bool, holds: bool) -> Self {
        Self { read, holds, rank: 0 }
    }
}

impl Default for Ecr {
    fn default() -> Self {
        Self::Bottom(Marks::default(), List::default())
    }
}

impl Ecr {
    #[inline]
    pub fn marks(&mut self) -> &mut Marks {
        let (Self::Bottom(marks, _) | Self::Set(marks, _)) = self;
        marks
    }

    #[inline]
    pub fn slot(self) -> Option<Node> {
        if let Self::Set(_, slot) = self { Some(slot) } else { None }
    }
}

/// Union by rank. All else comes from `left`, where [`Ecrs::union`] has put the joined type.
impl Union for Ecr {
    #[inline]
    fn union(mut left: Self, mut right: Self) -> UnionResult<Self> {
        let (own, other) = (left.marks().rank, right.marks().rank);
        left.marks().rank = if own < other { other } else { own.max(other + 1) };
        if own < other { UnionResult::Right(left) } else { UnionResult::Left(left) }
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
    #[inline(always)]
    pub fn union(&mut self, part: Part, a: Node, b: Node, mut joined: Ecr) {
        let left = self.get(part, a);
        joined.marks().rank = left.marks().rank;
        *left = joined;
        let were_apart = self.table.union(key(part, a), key(part, b));
        debug_assert!(were_apart);
    }
}
