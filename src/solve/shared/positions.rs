//! The parameters of a signature under unification. They grow to fit every call and every function that share it, since
//! C lets a function be called with more or fewer arguments than it takes.

#[derive(Default)]
pub struct Positions<T> {
    pub parameters: Vec<T>,
    /// Stands for every position after the parameters.
    pub rest: Option<T>,
}

impl<T: Copy> Positions<T> {
    pub fn iter(&self) -> impl Iterator<Item = T> {
        self.parameters.iter().copied().chain(self.rest.into_iter().cycle())
    }

    pub fn grow(&mut self, arguments: usize, fresh: impl FnMut() -> T) {
        if self.rest.is_none() && self.parameters.len() < arguments {
            self.parameters.resize_with(arguments, fresh);
        }
    }

    /// Calls `same` on each pair of corresponding positions. Keeps the signature that covers all positions of the
    /// other: the variadic one with fewer parameters or, if neither is variadic, the longer one. The work is in
    /// proportion to the one that is dropped.
    pub fn merge(self, other: Self, mut same: impl FnMut(T, T)) -> Self {
        let coverage = |it: &Self| it.rest.map_or(it.parameters.len(), |_| usize::MAX - it.parameters.len());
        let (kept, gone) = if coverage(&other) > coverage(&self) { (other, self) } else { (self, other) };
        gone.parameters.into_iter().chain(gone.rest).zip(kept.iter()).for_each(|(theirs, ours)| same(theirs, ours));
        kept
    }
}
