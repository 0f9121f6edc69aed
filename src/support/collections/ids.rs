//! Dense `u32` ids, one type for each kind of thing; the vectors that they index; and runs of them.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut, Index, IndexMut, Range, RangeFrom, RangeFull, RangeTo};

use borsh::{BorshDeserialize, BorshSerialize};

pub trait Id: Copy {
    fn new(index: usize) -> Self;
    fn index(self) -> usize;
}

/// Defines an id type, which indexes an [`IdVec`] of its own kind and nothing else.
macro_rules! define_id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(borsh::BorshSerialize, borsh::BorshDeserialize)]
        pub struct $name(pub u32);

        #[allow(dead_code, reason = "not every id type needs every helper")]
        impl $name {
            #[inline]
            pub fn new(index: usize) -> Self {
                Self(u32::try_from(index).expect("fewer than 2^32 items"))
            }

            #[inline]
            pub fn index(self) -> usize {
                self.0 as usize
            }

            /// Appends `item`, and gives its id.
            #[inline]
            pub fn push<T>(items: &mut $crate::support::collections::ids::IdVec<Self, T>, item: T) -> Self {
                items.push(item);
                Self::new(items.len() - 1)
            }

            pub fn enumerate<T>(items: &$crate::support::collections::ids::IdVec<Self, T>) -> impl Iterator<Item = (Self, &T)> + Clone {
                items.iter().enumerate().map(|(index, item)| (Self(index as u32), item))
            }
        }

        impl $crate::support::collections::ids::Id for $name {
            #[inline]
            fn new(index: usize) -> Self {
                Self(index as u32)
            }

            #[inline]
            fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}
pub(crate) use define_id;

/// A vector with an item for each `I`. No other kind of id indexes it.
///
/// It is `index_vec`'s idea. That crate's vector can neither go to another process by `borsh`, nor be sliced by a [`Span`].
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct IdVec<I, T>(Vec<T>, #[borsh(skip)] PhantomData<fn(I)>);

/// `vec![item; count]`, as an [`IdVec`].
macro_rules! id_vec {
    ($($items:tt)*) => {
        $crate::support::collections::ids::IdVec::from(vec![$($items)*])
    };
}
pub(crate) use id_vec;

impl<I, T> IdVec<I, T> {
    pub fn new() -> Self {
        Vec::new().into()
    }

    pub fn with_capacity(items: usize) -> Self {
        Vec::with_capacity(items).into()
    }
}

impl<I, T> Default for IdVec<I, T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<I, T> From<Vec<T>> for IdVec<I, T> {
    fn from(items: Vec<T>) -> Self {
        Self(items, PhantomData)
    }
}

impl<I, T> Deref for IdVec<I, T> {
    type Target = Vec<T>;
    fn deref(&self) -> &Vec<T> {
        &self.0
    }
}

impl<I, T> DerefMut for IdVec<I, T> {
    fn deref_mut(&mut self) -> &mut Vec<T> {
        &mut self.0
    }
}

impl<I: Id, T> Index<I> for IdVec<I, T> {
    type Output = T;
    #[inline]
    fn index(&self, id: I) -> &T {
        &self.0[id.index()]
    }
}

impl<I: Id, T> IndexMut<I> for IdVec<I, T> {
    #[inline]
    fn index_mut(&mut self, id: I) -> &mut T {
        &mut self.0[id.index()]
    }
}

/// Graph searches and sets of bits count in plain numbers.
macro_rules! index_by_number {
    ($($index:ty => $output:ty),*) => {$(
        impl<I, T> Index<$index> for IdVec<I, T> {
            type Output = $output;
            #[inline]
            fn index(&self, index: $index) -> &$output {
                &self.0[index]
            }
        }

        impl<I, T> IndexMut<$index> for IdVec<I, T> {
            #[inline]
            fn index_mut(&mut self, index: $index) -> &mut $output {
                &mut self.0[index]
            }
        }
    )*};
}
index_by_number!(usize => T, Range<usize> => [T], RangeFrom<usize> => [T], RangeTo<usize> => [T], RangeFull => [T]);

impl<I, T> Index<Span> for IdVec<I, T> {
    type Output = [T];
    #[inline]
    fn index(&self, span: Span) -> &[T] {
        &self.0[span.range()]
    }
}

impl<I, T> FromIterator<T> for IdVec<I, T> {
    fn from_iter<Items: IntoIterator<Item = T>>(items: Items) -> Self {
        Vec::from_iter(items).into()
    }
}

impl<I, T> IntoIterator for IdVec<I, T> {
    type Item = T;
    type IntoIter = std::vec::IntoIter<T>;
    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}

impl<'a, I, T> IntoIterator for &'a IdVec<I, T> {
    type Item = &'a T;
    type IntoIter = std::slice::Iter<'a, T>;
    fn into_iter(self) -> Self::IntoIter {
        self.0.iter()
    }
}

impl<'a, I, T> IntoIterator for &'a mut IdVec<I, T> {
    type Item = &'a mut T;
    type IntoIter = std::slice::IterMut<'a, T>;
    fn into_iter(self) -> Self::IntoIter {
        self.0.iter_mut()
    }
}

/// A run of items in a flat vector.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, BorshSerialize, BorshDeserialize)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(start: usize, end: usize) -> Self {
        Self { start: start as u32, end: u32::try_from(end).expect("fewer than 2^32 items") }
    }

    /// Appends `new` to `items`, and gives where it went.
    pub fn extend<T>(items: &mut Vec<T>, new: impl IntoIterator<Item = T>) -> Self {
        let start = items.len();
        items.extend(new);
        Self::new(start, items.len())
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    pub fn len(self) -> usize {
        (self.end - self.start) as usize
    }
}

impl<T> Index<Span> for Vec<T> {
    type Output = [T];
    #[inline]
    fn index(&self, span: Span) -> &[T] {
        &self[span.range()]
    }
}
