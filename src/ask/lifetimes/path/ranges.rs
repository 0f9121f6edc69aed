//! Sets of integers, as a few intervals. A result that would need more is widened.

use crate::ir::control::Comparison;

/// Enough for "not 0 and not 5".
const PARTS: usize = 3;

/// The parts are sorted, and do not touch. The ends of `i64` stand for the infinities.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    parts: [(i64, i64); PARTS],
    count: u8,
}

impl Range {
    pub const ALL: Self = Self::between(i64::MIN, i64::MAX);
    pub const NONE: Self = Self { parts: [(0, 0); PARTS], count: 0 };
    pub const POSITIVE: Self = Self::between(1, i64::MAX);
    pub const NONZERO: Self = Self { parts: [(i64::MIN, -1), (1, i64::MAX), (0, 0)], count: 2 };

    pub const fn between(low: i64, high: i64) -> Self {
        if low > high { Self::NONE } else { Self { parts: [(low, high), (0, 0), (0, 0)], count: 1 } }
    }

    pub const fn only(number: i64) -> Self {
        Self::between(number, number)
    }

    /// The numbers `x` with `x how number`. To an unsigned comparison the negative ones are the largest.
    pub fn such_that(how: Comparison, number: i64) -> Self {
        use Comparison::*;
        let (below, above) = (|high| Self::between(i64::MIN, high), |low| Self::between(low, i64::MAX));
        let unsigned_up_to = |high: i64| if number < 0 { below(high).or(above(0)) } else { Self::between(0, high) };
        let unsigned_from = |low: i64| if number < 0 { Self::between(low, -1) } else { below(-1).or(above(low)) };
        match how {
            Equal => Self::only(number),
            NotEqual => below(number - 1).or(above(number + 1)),
            Greater => above(number + 1),
            GreaterOrEqual => above(number),
            Less => below(number - 1),
            LessOrEqual => below(number),
            Above => unsigned_from(number + 1),
            AboveOrEqual => unsigned_from(number),
            Below => unsigned_up_to(number - 1),
            BelowOrEqual => unsigned_up_to(number),
        }
    }

    fn parts(&self) -> &[(i64, i64)] {
        &self.parts[..self.count.into()]
    }

    /// Parts must come by their lower ends.
    fn push(&mut self, (low, high): (i64, i64)) {
        let count = usize::from(self.count);
        match self.parts[..count].last_mut() {
            _ if low > high => {}
            Some(last) if low <= last.1.saturating_add(1) || count == PARTS => last.1 = last.1.max(high),
            _ => (self.parts[count], self.count) = ((low, high), self.count + 1),
        }
    }

    pub fn is_empty(self) -> bool {
        self.count == 0
    }

    pub fn has(self, number: i64) -> bool {
        self.parts().iter().any(|&(low, high)| (low..=high).contains(&number))
    }

    pub fn single(self) -> Option<i32> {
        (self.count == 1 && self.parts[0].0 == self.parts[0].1).then(|| self.parts[0].0.try_into().ok())?
    }

    pub fn low(self) -> i64 {
        self.parts[0].0
    }

    pub fn high(self) -> i64 {
        self.parts().last().map_or(0, |part| part.1)
    }

    pub fn and(self, other: Self) -> Self {
        let mut both = Self::NONE;
        for a in self.parts() {
            other.parts().iter().for_each(|b| both.push((a.0.max(b.0), a.1.min(b.1))));
        }
        both
    }

    pub fn or(self, other: Self) -> Self {
        if self == other || other.is_empty() || self.is_empty() {
            return if self.is_empty() { other } else { self };
        }
        let (mut either, mut all) = (Self::NONE, [(1, 0); 2 * PARTS]);
        all.iter_mut().zip(self.parts().iter().chain(other.parts())).for_each(|(to, &part)| *to = part);
        all.sort_unstable();
        all.into_iter().for_each(|part| either.push(part));
        either
    }

    pub fn negated(self) -> Self {
        let negated = |end: i64| if end == i64::MAX { i64::MIN } else { end.saturating_neg() };
        self.parts().iter().fold(Self::NONE, |all, it| all.or(Self::between(negated(it.1), negated(it.0))))
    }

    pub fn plus(mut self, amount: i64) -> Self {
        let moved = |end: i64| if end == i64::MIN || end == i64::MAX { end } else { end.saturating_add(amount) };
        self.parts[..self.count.into()].iter_mut().for_each(|part| *part = (moved(part.0), moved(part.1)));
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_comparisons_keep_just_the_numbers_that_pass_them() {
        let passes = |how: i32, a: i64, b: i64| {
            let (x, y) = (a as u64, b as u64);
            [a == b, a != b, x > y, x >= y, x < y, x <= y, a > b, a >= b, a < b, a <= b][how as usize]
        };
        let tests = || (0..10).flat_map(|how| (-2..3).map(move |number| (how, number)));
        let range = |(how, number)| Range::such_that(Comparison::numbered(how).unwrap(), number);
        for (a, b, x) in tests().flat_map(|a| tests().flat_map(move |b| (-5..6).map(move |x| (a, b, x)))) {
            let (p, q) = (passes(a.0, x, a.1), passes(b.0, x, b.1));
            assert_eq!((range(a).and(range(b)).has(x), range(a).or(range(b)).has(x)), (p && q, p || q));
            assert_eq!(range(a).plus(3).has(x + 3), p);
        }
    }
}
