//! A union-find in which the caller picks the id that stands for a class, since it keeps the class's data there.

use std::marker::PhantomData;

use union_find::{QuickUnionUf, Union, UnionFind, UnionResult};

use super::ids::Id;

#[derive(Default)]
struct LeftStays;

impl Union for LeftStays {
    fn union(left: Self, _: Self) -> UnionResult<Self> {
        UnionResult::Left(left)
    }
}

pub struct Representatives<I>(QuickUnionUf<LeftStays>, PhantomData<I>);

impl<I: Id> Representatives<I> {
    /// So many ids, each a class of its own.
    pub fn new(count: usize) -> Self {
        Self(QuickUnionUf::new(count), PhantomData)
    }

    pub fn add(&mut self) -> I {
        I::new(self.0.insert(LeftStays))
    }

    #[inline]
    pub fn find(&mut self, id: I) -> I {
        I::new(self.0.find(id.index()))
    }

    /// The representative of `kept` stands for both classes afterwards.
    pub fn absorb(&mut self, kept: I, other: I) {
        self.0.union(kept.index(), other.index());
    }
}
