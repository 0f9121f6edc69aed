//! Many linked lists in one vector. Each is circular, so that two are joined in constant time.

use std::num::NonZeroU32;

/// A list, named by its last entry, whose successor is the first. After `push` or `concat`, only the list that they
/// give is valid.
#[derive(Clone, Copy, Default)]
pub struct List(Option<NonZeroU32>);

pub struct Lists<T> {
    entries: Vec<(T, u32)>,
}

impl<T: Copy> Lists<T> {
    pub fn with_capacity(entries: usize) -> Self {
        Self { entries: Vec::with_capacity(entries) }
    }

    #[inline]
    pub fn push(&mut self, list: List, item: T) -> List {
        let at = self.entries.len() as u32;
        self.entries.push((item, at));
        self.concat(list, List(NonZeroU32::new(at + 1)))
    }

    #[inline]
    pub fn concat(&mut self, front: List, back: List) -> List {
        let (Some(a), Some(b)) = (front.0, back.0) else { return List(front.0.or(back.0)) };
        let (a, b) = (a.get() as usize - 1, b.get() as usize - 1);
        (self.entries[a].1, self.entries[b].1) = (self.entries[b].1, self.entries[a].1);
        back
    }

    #[inline]
    pub fn iter(&self, list: List) -> impl Iterator<Item = T> {
        let last = list.0.map(|last| last.get() - 1);
        let after = |at: u32| self.entries[at as usize].1;
        std::iter::successors(last.map(after), move |&at| (Some(at) != last).then(|| after(at)))
            .map(|at| self.entries[at as usize].0)
    }
}
