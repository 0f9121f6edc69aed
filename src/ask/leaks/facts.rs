//! Symbolic values, and what the branches of one path have shown about them.
//!
//! ```c
//! if (n > 0) p = malloc(n);
//! if (n > 0) free(p);    /* the path that allocates and then skips this contradicts itself */
//! ```
//!
//! It knows only comparisons of one symbol with another or with numbers. A path that it cannot refute counts as
//! possible.

use crate::ir::control::Comparison;
use crate::support::collections::Numbered;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Symbol {
    /// The block that is followed. It is not null.
    Block,
    /// A pointer that may lead into that block. Those with the same number are equal.
    Inside(u32),
    Number(i32),
    /// The address of a local, by the index of its `alloca`. All globals and functions share `u32::MAX`.
    Address(u32),
    /// An index into the expressions.
    Made(u32),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Expression {
    /// Equal to no other expression.
    New(u32),
    Parameter(u32),
    /// The result of an instruction that ran before the path began.
    Earlier(u32),
    /// What an address holds while the path has not stored to it.
    Held(Symbol),
    /// An opcode that is not interpreted, and its operands.
    Operation(u32, Symbol, Symbol),
    Compare(Comparison, Symbol, Symbol),
}

impl Symbol {
    pub fn holds_block(self) -> bool {
        matches!(self, Self::Block | Self::Inside(_))
    }
}

/// Equal expressions get the same symbol.
#[derive(Default)]
pub struct Expressions {
    all: Numbered<Expression>,
}

impl Expressions {
    pub fn of(&mut self, expression: Expression) -> Symbol {
        Symbol::Made(self.all.insert_full(expression).0 as u32)
    }

    pub fn unknown(&mut self) -> Symbol {
        self.of(Expression::New(self.all.len() as u32))
    }

    /// A new [`Symbol::Inside`], with a number that no other has.
    pub fn inside(&mut self) -> Symbol {
        self.unknown();
        Symbol::Inside(self.all.len() as u32)
    }

    fn comparison(&self, symbol: Symbol) -> Option<(Comparison, Symbol, Symbol)> {
        let Symbol::Made(at) = symbol else { return None };
        if let Expression::Compare(how, a, b) = self.all[at as usize] { Some((how, a, b)) } else { None }
    }
}

fn opposite(how: Comparison) -> Comparison {
    use Comparison::*;
    [NotEqual, Equal, BelowOrEqual, Below, AboveOrEqual, Above, LessOrEqual, Less, GreaterOrEqual, Greater]
        [how as usize]
}

fn mirrored(how: Comparison) -> Comparison {
    use Comparison::*;
    [Equal, NotEqual, Below, BelowOrEqual, Above, AboveOrEqual, Less, LessOrEqual, Greater, GreaterOrEqual]
        [how as usize]
}

fn holds(how: Comparison, a: i64, b: i64) -> bool {
    let (x, y) = (a as u64, b as u64);
    [a == b, a != b, x > y, x >= y, x < y, x <= y, a > b, a >= b, a < b, a <= b][how as usize]
}

/// The comparisons that are true on a path.
#[derive(Clone, Default)]
pub struct Facts(Vec<(Symbol, Comparison, Symbol)>);

impl Facts {
    /// Adds `a how b`, and gives whether the path can still be taken.
    pub fn assume(&mut self, expressions: &Expressions, a: Symbol, how: Comparison, b: Symbol) -> bool {
        use Comparison::{Equal, NotEqual};
        use Symbol::{Address, Block, Made, Number};
        match (a, b, expressions.comparison(a)) {
            (Number(a), Number(b), _) => return holds(how, a.into(), b.into()),
            (Number(_), ..) => return self.assume(expressions, b, mirrored(how), a),
            (_, Number(number), Some((inner, x, y))) => {
                return match [1, 0].map(|truth| holds(how, truth, number.into())) {
                    [true, false] => self.assume(expressions, x, inner, y),
                    [false, true] => self.assume(expressions, x, opposite(inner), y),
                    [either, _] => either,
                };
            }
            _ if a == b => return holds(how, 0, 0),
            // A new block is no address that was known before.
            (Block | Address(_), Number(_) | Address(_) | Block, _) | (Block, Made(_), _) | (Made(_), Block, _)
                if matches!(how, Equal | NotEqual) =>
            {
                return how == NotEqual;
            }
            _ => {}
        }
        if !self.0.contains(&(a, how, b)) {
            self.0.push((a, how, b));
        }
        let about = |other: Symbol| {
            self.0.iter().filter_map(move |&(x, how, y)| {
                if (x, y) == (a, other) { Some(how) } else { ((y, x) == (a, other)).then_some(mirrored(how)) }
            })
        };
        if !matches!(b, Number(_)) {
            // `a < b`, `a == b` or `a > b` must agree with all that is known of the two.
            return [-1, 0, 1].into_iter().any(|order: i64| about(b).all(|how| holds(how, 2 + order, 2)));
        }
        let bounds = || {
            self.0.iter().filter_map(|&(x, how, y)| {
                if let Number(number) = y
                    && x == a
                {
                    Some((how, i64::from(number)))
                } else {
                    None
                }
            })
        };
        // If any value of `a` satisfies all its bounds, then so does one at or next to a bound, or -1 or 0.
        let mut candidates = bounds().flat_map(|(_, number)| [number - 1, number, number + 1]).chain([-1, 0]);
        candidates.any(|value| bounds().all(|(how, number)| holds(how, value, number)))
    }
}
