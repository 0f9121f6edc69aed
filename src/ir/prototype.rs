//! The type of a function or of a call, as far as `typed-calls` goes by it.

use borsh::{BorshDeserialize, BorshSerialize};

/// How one argument or result is passed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Passed {
    Nothing = 1,
    Pointer,
    /// Up to the width of an `int`, which is what a narrower one is promoted to.
    Int,
    Long,
    Float,
    Other,
}

/// Three bits for the result and for each of the first parameters, below some flags.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, BorshSerialize, BorshDeserialize)]
pub struct Prototype(u64);

const BITS: u32 = 3;
const RESULT: u64 = (1 << BITS) - 1;
const MOST_PARAMETERS: usize = 19;
/// For a function that may be defined without a prototype.
const OLD_STYLE: u64 = 1 << 61;
/// For a function with `...`, and for a call that may be one without a prototype: it gives nothing for its `...`.
const VARIADIC: u64 = 1 << 62;
const IGNORED: u64 = 1 << 63;

impl Prototype {
    /// Not known, so it fits all.
    pub const ANY: Self = Self(0);

    /// `ignored` is for a call whose result is not used.
    pub fn new(result: Passed, parameters: impl Iterator<Item = Passed>, variadic: bool, ignored: bool) -> Self {
        let parts = [result].into_iter().chain(parameters.take(MOST_PARAMETERS)).zip(0..);
        let flags = if variadic { VARIADIC } else { 0 } | if ignored { IGNORED } else { 0 };
        Self(parts.fold(flags, |all, (part, at)| all | (part as u64) << (BITS * at)))
    }

    /// The same function, once it is known whether its definition is without a prototype. That looks like any other in
    /// the IR, so until debug info says more, a function without parameters counts as one: it may be `int f() {`.
    pub fn defined(self, is_old_style: Option<bool>) -> Self {
        let is_old_style = is_old_style.unwrap_or_else(|| self.parameters().next().is_none());
        Self(self.0 & !OLD_STYLE | if is_old_style { OLD_STYLE } else { 0 })
    }

    fn parameters(self) -> impl Iterator<Item = u64> {
        (1..=MOST_PARAMETERS as u32).map(move |at| self.0 >> (BITS * at) & RESULT).take_while(|&part| part != 0)
    }

    /// Whether a call has just the function's own type.
    pub fn equals(self, function: Self) -> bool {
        (self.0 ^ function.0) & !(IGNORED | VARIADIC | OLD_STYLE) == 0
    }

    /// Whether a call of this type may go to `function`.
    pub fn fits(self, function: Self) -> bool {
        // Without a prototype nothing converts an argument, so code passes an integer for a pointer.
        let is_unprototyped = self.0 & VARIADIC != 0 || function.0 & OLD_STYLE != 0;
        let is_word = |part: u64| [Passed::Pointer, Passed::Int, Passed::Long].iter().any(|&it| it as u64 == part);
        let mut given = self.parameters();
        let arguments = function.parameters().all(|taken| {
            given.next().is_some_and(|given| given == taken || (is_unprototyped && is_word(given) && is_word(taken)))
        }) && (given.next().is_none() || (self.0 | function.0) & (VARIADIC | OLD_STYLE) != 0);
        let result = self.0 & IGNORED != 0 || self.0 & RESULT == function.0 & RESULT;
        self == Self::ANY || function == Self::ANY || (arguments && result)
    }
}
