//! Dense `u32` ids, one type for each kind of thing, and runs of them.

use std::ops::{Index, Range};

use borsh::{BorshDeserialize, BorshSerialize};

pub trait Id: Copy {
    fn new(index: usize) -> Self;
    fn index(self) -> usize;
}

/// Defines an id type that indexes flat vectors.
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
            pub fn push<T>(items: &mut Vec<T>, item: T) -> Self {
                items.push(item);
                Self::new(items.len() - 1)
            }

            pub fn enumerate<T>(items: &[T]) -> impl Iterator<Item = (Self, &T)> + Clone {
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

        impl<T> std::ops::Index<$name> for Vec<T> {
            type Output = T;
            #[inline]
            fn index(&self, id: $name) -> &T {
                &self[id.0 as usize]
            }
        }

        impl<T> std::ops::Index<$name> for [T] {
            type Output = T;
            #[inline]
            fn index(&self, id: $name) -> &T {
                &self[id.0 as usize]
            }
        }

        impl<T> std::ops::IndexMut<$name> for Vec<T> {
            #[inline]
            fn index_mut(&mut self, id: $name) -> &mut T {
                &mut self[id.0 as usize]
            }
        }
    };
}
pub(crate) use define_id;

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
