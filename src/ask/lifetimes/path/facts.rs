//! What the branches of one path have shown about its values.
//!
//! ```c
//! if (n > 0) p = malloc(n);
//! if (n > 0) free(p);    /* the path that allocates and then skips this contradicts itself */
//! ```
//!
//! It knows comparisons of a symbol with numbers or with one other. A path that it cannot refute counts as possible.

use super::ranges::Range;
use super::symbols::{Expression, Operator, Sym, Symbols, Value};
use crate::ir::control::Comparison;
use crate::ir::opcode::Opcode;

const MOST_FACTS: usize = 32;

/// Sorted by symbol.
#[derive(Clone, Default)]
pub struct Facts(pub Vec<(Sym, Range)>);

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

/// The values of an [`Expression::Order`] for which the comparison holds.
fn orders(how: Comparison) -> Range {
    Range::such_that(how, 2).and(Range::between(1, 3)).plus(-2)
}

impl Facts {
    pub fn range(&self, symbols: &Symbols, value: Value) -> Range {
        let known = self.0.binary_search_by_key(&value.base, |fact| fact.0).map(|at| self.0[at].1);
        let range = known.unwrap_or_else(|_| match symbols.get(value.base) {
            Expression::Zero => Range::only(0),
            Expression::Global(_) | Expression::Local(_) | Expression::Indexed(..) => Range::POSITIVE,
            Expression::Compare(..) => Range::between(0, 1),
            Expression::Order(..) => Range::between(-1, 1),
            Expression::Operation(Operator::Wide, ..) => Range::NONZERO,
            Expression::Operation(Operator::Instruction(Opcode::Sub), a, b) if a == Value::number(0) => {
                self.range(symbols, b).negated()
            }
            Expression::Operation(Operator::Instruction(opcode), _, mask) => match (opcode, mask.as_number()) {
                (Opcode::And, Some(mask @ 1..)) if mask.count_ones() == 1 => {
                    Range::only(0).or(Range::only(mask.into()))
                }
                (Opcode::And, Some(mask @ 1..)) => Range::between(0, mask.into()),
                (Opcode::Or, Some(_)) => Range::NONZERO,
                _ => Range::ALL,
            },
            _ => Range::ALL,
        });
        match value.offset {
            0 => range,
            offset if symbols.is_number(value) => range.plus(offset.into()),
            // The address of a member.
            _ => Range::POSITIVE,
        }
    }

    /// A number, where the path has shown which one it is.
    pub fn settled(&self, symbols: &Symbols, value: Value) -> Value {
        self.range(symbols, value).single().map_or(value, Value::number)
    }

    /// 0 or 1 for a comparison whose outcome the path has shown. A join keeps that, where it would lose the reason.
    pub fn decided(&self, symbols: &mut Symbols, value: Value) -> Value {
        let is_comparison = matches!(symbols.get(value.base), Expression::Compare(..)) && value.offset == 0;
        let impossible = (0..2).find(|&it| is_comparison && !self.clone().restrict(symbols, value, Range::only(it)));
        impossible.map_or(value, |it| Value::number(1 - it as i32))
    }

    pub fn set(&mut self, sym: Sym, range: Range) {
        match self.0.binary_search_by_key(&sym, |fact| fact.0) {
            Ok(at) => self.0[at].1 = range,
            Err(at) => self.0.insert(at, (sym, range)),
        }
        self.limit(MOST_FACTS);
    }

    /// It keeps those about the first symbols, such as the parameters, and those about the latest.
    pub fn limit(&mut self, most: usize) {
        if self.0.len() > most {
            self.0.drain(most / 2..self.0.len() - most / 2);
        }
    }

    /// Adds that a value lies in a range. Like all that follow, it gives whether the path can still be taken.
    pub fn restrict(&mut self, symbols: &mut Symbols, value: Value, range: Range) -> bool {
        let own = range.plus(-i64::from(value.offset));
        let is_truth = |it: Value| matches!(symbols.get(it.base), Expression::Compare(..));
        match (symbols.get(value.base), own.has(0), own.has(1)) {
            (Expression::Compare(how, a, b), false, true) => self.assume(symbols, a, how, b),
            (Expression::Compare(how, a, b), true, false) => self.assume(symbols, a, opposite(how), b),
            (Expression::Compare(..), either, _) => either,
            (Expression::Order(a, b), ..) => self.relate(symbols, a, own, b),
            (Expression::Operation(Operator::Instruction(Opcode::And), a, b), false, true)
            | (Expression::Operation(Operator::Instruction(Opcode::Or), a, b), true, false)
                if is_truth(a) && is_truth(b) =>
            {
                self.narrow(symbols, value, range) && self.restrict(symbols, a, own) && self.restrict(symbols, b, own)
            }
            _ => self.narrow(symbols, value, range),
        }
    }

    fn narrow(&mut self, symbols: &Symbols, value: Value, range: Range) -> bool {
        let old = self.range(symbols, value);
        let new = old.and(range);
        if new != old && !new.is_empty() && (value.offset == 0 || symbols.is_number(value)) {
            self.set(value.base, new.plus(-i64::from(value.offset)));
        }
        !new.is_empty()
    }

    pub fn assume(&mut self, symbols: &mut Symbols, a: Value, how: Comparison, b: Value) -> bool {
        match [a, b].map(|it| self.range(symbols, it).single()) {
            [_, Some(number)] => self.restrict(symbols, a, Range::such_that(how, number.into())),
            [Some(number), _] => self.restrict(symbols, b, Range::such_that(mirrored(how), number.into())),
            _ => self.relate(symbols, a, orders(how), b),
        }
    }

    /// Adds that the order of two values is among these.
    fn relate(&mut self, symbols: &mut Symbols, a: Value, orders: Range, b: Value) -> bool {
        let pick = |ranges: [Range; 3]| {
            (-1..).zip(ranges).filter(|it| orders.has(it.0)).fold(Range::NONE, |all, it| all.or(it.1))
        };
        let is_new = |it: Value| {
            let note = symbols.notes[it.base];
            note.is_exact
                && !note.is_number
                && matches!(symbols.get(note.root), Expression::Block(_) | Expression::Local(_))
        };
        let is_known = |it: Value| symbols.is_input(it.base) || is_new(it);
        let (ours, theirs) = (self.range(symbols, a), self.range(symbols, b));
        if a.base == b.base {
            orders.has((i64::from(a.offset) - i64::from(b.offset)).signum())
        } else if let Some(number) = theirs.single().map(i64::from) {
            let each = [Comparison::Less, Comparison::Equal, Comparison::Greater];
            self.restrict(symbols, a, pick(each.map(|how| Range::such_that(how, number))))
        } else if ours.single().is_some() || a.base > b.base {
            self.relate(symbols, b, pick([1, 0, -1].map(Range::only)), a)
        } else {
            // A new block is at no address that was known before.
            let are_apart =
                symbols.root(a) != symbols.root(b) && (is_new(a) && is_known(b) || is_new(b) && is_known(a));
            let may_be_equal = !are_apart && !ours.and(theirs).is_empty();
            let possible = if may_be_equal { orders } else { orders.and(Range::NONZERO) };
            let order = symbols.of(Expression::Order(a.base.into(), b.plus(a.offset.wrapping_neg())), true);
            if are_apart && possible.single().is_none() {
                return !possible.is_empty();
            }
            self.narrow(symbols, order, possible)
        }
    }

    /// The symbols of which it knows more than the other does.
    pub fn news<'f>(&'f self, other: &'f Self) -> impl Iterator<Item = Sym> + 'f {
        let is_implied = |&(sym, range): &(Sym, Range)| {
            other.0.binary_search_by_key(&sym, |it| it.0).is_ok_and(|at| other.0[at].1.and(range) == other.0[at].1)
        };
        self.0.iter().filter(move |it| !is_implied(it)).map(|it| it.0)
    }

    /// Whether a join would allow nothing that neither allows: one implies the other, or they differ in one symbol.
    pub fn joins_exactly(&self, other: &Self) -> bool {
        let beyond = |ours: &Self, theirs: &Self| {
            let mut news = ours.news(theirs);
            (news.next(), news.next())
        };
        let (ours, theirs) = (beyond(self, other), beyond(other, self));
        ours.0.is_none() || theirs.0.is_none() || (ours == theirs && ours.1.is_none())
    }

    /// Keeps what holds on either of two paths.
    pub fn join(&mut self, other: &Self) {
        self.0.retain_mut(|(sym, range)| {
            let theirs = other.0.binary_search_by_key(sym, |fact| fact.0);
            *range = theirs.map_or(Range::ALL, |at| range.or(other.0[at].1));
            *range != Range::ALL
        });
    }
}
