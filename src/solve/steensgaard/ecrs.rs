//! The union-find of Steensgaard's solver. Both parts of a node lie side by side, and a link takes the place of the
//! payload, so that a statement touches few cache lines; with a general union-find, waiting for memory is most of the time.

use super::{Node, Part};
use crate::solve::shared::lists::List;

#[derive(Clone, Copy, Default)]
pub struct Ecr {
    /// Node 0 for ⊥. Else the node of the location's contents, or of the signature's result.
    pub slot: Node,
    /// The conditional joins that wait for this to be set.
    pub pending: List,
    /// The stores that wait for this location to be read.
    pub held: List,
    pub read: bool,
    pub rank: u8,
}

#[derive(Clone, Copy)]
enum Entry {
    Root(Ecr),
    Link(Node),
}

pub struct Ecrs(Vec<[Entry; 2]>);

impl Ecrs {
    /// Room that stays unused is never touched.
    pub fn with_capacity(nodes: usize) -> Self {
        Self(Vec::with_capacity(nodes))
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// A new node, with both parts ⊥.
    #[inline]
    pub fn add(&mut self) -> Node {
        Node::push(&mut self.0, [Entry::Root(Ecr::default()); 2])
    }

    #[inline]
    pub fn find(&mut self, part: Part, mut node: Node) -> Node {
        while let Entry::Link(parent) = self.0[node][part as usize] {
            let Entry::Link(grandparent) = self.0[parent][part as usize] else { return parent };
            self.0[node][part as usize] = Entry::Link(grandparent);
            node = grandparent;
        }
        node
    }

    #[inline]
    pub fn get(&mut self, part: Part, node: Node) -> &mut Ecr {
        let root = self.find(part, node);
        let Entry::Root(ecr) = &mut self.0[root][part as usize] else { unreachable!("`find` gives a root") };
        ecr
    }

    /// Makes one class of two roots, by rank, with all else from `joined`.
    #[inline]
    pub fn union(&mut self, part: Part, a: Node, b: Node, joined: Ecr) {
        let (left, right) = (self.get(part, a).rank, self.get(part, b).rank);
        let (root, child, rank) = if left < right { (b, a, right) } else { (a, b, left.max(right + 1)) };
        self.0[root][part as usize] = Entry::Root(Ecr { rank, ..joined });
        self.0[child][part as usize] = Entry::Link(root);
    }
}
