//! The symbolic values of one function. Equal expressions get the same symbol, so two reads of `s->count` are one value.

use crate::ir::constraints::ValueId;
use crate::ir::control::Comparison;
use crate::ir::listing::{SiteId, SymbolId};
use crate::ir::opcode::Opcode;
use crate::support::collections::Numbered;
use crate::support::collections::ids::{IdVec, define_id};

/// An expression that would be nested deeper becomes an unknown value.
const TALLEST: u8 = 12;

define_id!(Sym);

impl Sym {
    pub const ZERO: Self = Self(0);
}

/// A symbol plus a constant: a number, `i + 1` or `&p->member`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Value {
    pub base: Sym,
    pub offset: i32,
}

impl Value {
    pub const fn number(number: i32) -> Self {
        Self { base: Sym::ZERO, offset: number }
    }

    pub fn as_number(self) -> Option<i32> {
        (self.base == Sym::ZERO).then_some(self.offset)
    }

    pub fn plus(self, amount: i32) -> Self {
        Self { offset: self.offset.wrapping_add(amount), ..self }
    }
}

impl From<Sym> for Value {
    fn from(base: Sym) -> Self {
        Self { base, offset: 0 }
    }
}

/// Tells apart what the instructions make. The paths that run an instruction side by side get the same ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Stamp(pub u32, pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    Instruction(Opcode),
    /// Part of the result of a function that changes nothing.
    Call(SymbolId),
    /// Of two pointers. It leads to neither.
    Distance,
    /// A constant beyond 32 bits.
    Wide,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Expression {
    Zero,
    Parameter(u32),
    Global(SymbolId),
    /// The address of a local, by the index of its `alloca`.
    Local(u32),
    /// A new block, stream or descriptor; or what stands for its failure.
    Block(Stamp),
    Unknown(Stamp),
    /// The bytes at an address, while the path has not stored there.
    Held(Value, u32),
    /// A pointer, plus an index times a scale.
    Indexed(Sym, Sym, i32),
    /// It may point into this object, as the result of `strchr` does.
    Near(Sym, Stamp),
    Operation(Operator, Value, Value),
    Compare(Comparison, Value, Value),
    /// -1, 0 or 1.
    Order(Value, Value),
    /// A struct of two words, in registers.
    Pair(Value, Value),
}

#[derive(Clone, Copy)]
pub struct Note {
    /// The object that it points into; else itself.
    pub root: Sym,
    /// It certainly points into its root.
    pub is_exact: bool,
    /// The latest of its parts that a caller cannot name. Without one it is an *input*.
    pub leaf: Sym,
    /// How many loads lead to its root.
    pub depth: u8,
    height: u8,
    pub is_number: bool,
    /// It is what a loop counts up by 1, in any of the later trips.
    pub is_counter: bool,
    /// For what is held: the pointer of the first load, whose set `flow` knows.
    pub pointer: ValueId,
    /// For an input: the first instruction that touches what it points to.
    pub first_use: Option<SiteId>,
}

/// Something that was reached from a parameter, and that may have got a new owner on some path.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Taken {
    Itself(Sym),
    /// All that is stored in its object.
    Contents(Sym),
    /// The numbers among that, which may be descriptors.
    Numbers(Sym),
}

impl Taken {
    pub fn root(self) -> Sym {
        let (Self::Itself(root) | Self::Contents(root) | Self::Numbers(root)) = self;
        root
    }

    pub fn with(self, root: Sym) -> Self {
        match self {
            Self::Itself(_) => Self::Itself(root),
            Self::Contents(_) => Self::Contents(root),
            Self::Numbers(_) => Self::Numbers(root),
        }
    }

    /// Something that covers it, about the object that leads to it.
    pub fn within(self, holder: Sym, symbols: &Symbols) -> Self {
        let is_number = matches!(self, Self::Numbers(_)) || symbols.notes[self.root()].is_number;
        if is_number { Self::Numbers(holder) } else { Self::Contents(holder) }
    }
}

#[derive(Clone)]
pub struct Symbols {
    all: Numbered<Expression>,
    pub notes: IdVec<Sym, Note>,
    pub stamp: Stamp,
    moments: u32,
    /// What the paths have cost so far.
    pub work: usize,
    pub taken: Vec<Taken>,
    /// The parameters that the function may take at all, and those from whose memory it may.
    pub takeable: [u32; 2],
}

impl Symbols {
    pub fn new(takeable: [u32; 2]) -> Self {
        let (all, notes, stamp, taken) = Default::default();
        let mut symbols = Self { all, notes, stamp, moments: 0, work: 0, taken, takeable };
        symbols.of(Expression::Zero, true);
        symbols
    }

    pub fn get(&self, sym: Sym) -> Expression {
        self.all[sym.index()]
    }

    pub fn find(&self, expression: Expression) -> Option<Sym> {
        self.all.get_index_of(&expression).map(Sym::new)
    }

    pub fn root(&self, value: Value) -> Sym {
        self.notes[value.base].root
    }

    pub fn is_input(&self, sym: Sym) -> bool {
        self.notes[sym].leaf == Sym::ZERO
    }

    pub fn is_number(&self, value: Value) -> bool {
        self.notes[value.base].is_number
    }

    /// The object from which a root was loaded.
    pub fn holder(&self, root: Sym) -> Option<Sym> {
        if let Expression::Held(address, _) = self.get(root) { Some(self.root(address)) } else { None }
    }

    /// The root itself, and each object that leads to it.
    pub fn lineage(&self, root: Sym) -> impl Iterator<Item = Sym> {
        std::iter::successors(Some(root), |&it| self.holder(it))
    }

    pub fn origin(&self, root: Sym) -> Expression {
        self.get(self.lineage(root).last().unwrap_or(root))
    }

    pub fn of(&mut self, expression: Expression, is_number: bool) -> Value {
        let (index, is_new) = self.all.insert_full(expression);
        let own = Sym::new(index);
        if is_new {
            let note = self.note(own, expression, is_number);
            self.notes.push(note);
        }
        own.into()
    }

    fn note(&self, own: Sym, expression: Expression, is_number: bool) -> Note {
        use Expression::*;
        let (pointer, first_use) = (ValueId::NOTHING, None);
        let plain = Note {
            root: own,
            is_exact: true,
            leaf: Sym::ZERO,
            depth: 0,
            height: 0,
            is_number,
            is_counter: false,
            pointer,
            first_use,
        };
        let made_of = |a: Sym, b: Sym| {
            let (a, b) = (self.notes[a], self.notes[b]);
            Note { leaf: a.leaf.max(b.leaf), height: a.height.max(b.height) + 1, ..plain }
        };
        let within = |object: Sym, is_exact: bool, note: Note| {
            let Note { root, depth, is_exact: was_exact, .. } = self.notes[object];
            Note { root, depth, is_exact: is_exact && was_exact, is_number: false, ..note }
        };
        match expression {
            Zero | Parameter(_) | Global(_) => plain,
            Local(_) | Block(_) | Unknown(_) => Note { leaf: own, ..plain },
            Held(address, _) => Note { depth: self.notes[address.base].depth + 1, ..made_of(address.base, Sym::ZERO) },
            Indexed(base, index, _) => within(base, true, made_of(base, index)),
            Near(root, _) => Note { is_number, ..within(root, false, Note { leaf: own, ..plain }) },
            // An address that is aligned or tagged.
            Operation(Operator::Instruction(_), a, b) if !self.is_number(a) => {
                within(a.base, false, made_of(a.base, b.base))
            }
            Operation(_, a, b) | Compare(_, a, b) | Order(a, b) | Pair(a, b) => made_of(a.base, b.base),
        }
    }

    /// Starts the stamps of the next instruction.
    pub fn advance(&mut self) {
        self.moments += 1;
        self.stamp = Stamp(self.moments, 0);
    }

    /// The same in the midst of an instruction. Gives the stamp to go on with afterwards.
    pub fn begin_aside(&mut self) -> Stamp {
        let resumed = self.stamp;
        self.advance();
        resumed
    }

    pub fn next_stamp(&mut self) -> Stamp {
        self.stamp.1 += 1;
        self.stamp
    }

    pub fn unknown(&mut self, is_number: bool) -> Value {
        let stamp = self.next_stamp();
        self.of(Expression::Unknown(stamp), is_number)
    }

    pub fn near(&mut self, value: Value) -> Value {
        let stamp = self.next_stamp();
        match value.as_number() {
            Some(_) => self.unknown(false),
            None => self.of(Expression::Near(self.root(value), stamp), self.is_number(value)),
        }
    }

    fn is_tall(&self, values: [Value; 2]) -> bool {
        values.iter().any(|it| self.notes[it.base].height >= TALLEST)
    }

    pub fn held(&mut self, address: Value, size: u32, is_number: bool, pointer: ValueId) -> Value {
        if self.is_tall([address; 2]) {
            self.take(Taken::Contents(self.root(address)));
            return self.unknown(is_number);
        }
        let value = self.of(Expression::Held(address, size), is_number);
        self.notes[value.base].pointer = pointer;
        value
    }

    pub fn indexed(&mut self, base: Value, index: Value, scale: i32) -> Value {
        let offset = base.offset.wrapping_add(index.offset.wrapping_mul(scale));
        match (base.as_number(), index.as_number()) {
            (_, Some(_)) => Value { offset, ..base },
            (Some(_), _) => self.near(index),
            _ if self.is_tall([base, index]) => self.anywhere_in(base),
            _ => self.of(Expression::Indexed(base.base, index.base, scale), false).plus(offset),
        }
    }

    pub fn anywhere_in(&mut self, pointer: Value) -> Value {
        let index = self.unknown(true);
        match self.notes[pointer.base] {
            Note { root, is_exact: true, .. } => self.of(Expression::Indexed(root, index.base, 1), false),
            _ => self.near(pointer),
        }
    }

    pub fn compare(&mut self, how: Comparison, a: Value, b: Value) -> Value {
        if a.base == b.base {
            Value::number(super::ranges::Range::such_that(how, b.offset.into()).has(a.offset.into()).into())
        } else if self.is_tall([a, b]) {
            self.unknown(true)
        } else {
            self.of(Expression::Compare(how, a, b), true)
        }
    }

    pub fn pair(&mut self, a: Value, b: Value) -> Value {
        if self.is_tall([a, b]) { self.unknown(true) } else { self.of(Expression::Pair(a, b), true) }
    }

    pub fn operation(&mut self, operator: Operator, a: Value, b: Value) -> Value {
        let folded = if let Operator::Instruction(opcode) = operator { self.fold(opcode, a, b) } else { None };
        match folded {
            Some(value) => value,
            None if self.is_tall([a, b]) && (self.is_number(a) || operator == Operator::Distance) => self.unknown(true),
            None if self.is_tall([a, b]) => self.near(a),
            None => self.of(Expression::Operation(operator, a, b), true),
        }
    }

    /// Sums, and the masks by which flags are set and tested.
    fn fold(&mut self, opcode: Opcode, a: Value, b: Value) -> Option<Value> {
        use Opcode::*;
        let apply = |this: &mut Self, opcode, a, b| this.operation(Operator::Instruction(opcode), a, Value::number(b));
        let narrow = |number: i64| number.try_into().ok().map(Value::number);
        let is_swapped = a.as_number().is_some() || (self.is_number(a) && !self.is_number(b));
        Some(match (opcode, a.as_number(), b.as_number(), self.get(a.base)) {
            (_, Some(x), Some(y), _) => {
                let (x, y) = (i64::from(x), i64::from(y));
                narrow(match opcode {
                    Add => x + y,
                    Sub => x - y,
                    Mul => x * y,
                    And => x & y,
                    Or => x | y,
                    Xor => x ^ y,
                    SDiv => x.checked_div(y)?,
                    SRem => x.checked_rem(y)?,
                    UDiv if x >= 0 && y > 0 => x / y,
                    URem if x >= 0 && y > 0 => x % y,
                    Shl if (0..31).contains(&y) => x << y,
                    AShr | LShr if (0..64).contains(&y) && (x >= 0 || opcode == AShr) => x >> y,
                    _ => return None,
                })?
            }
            (Add | Mul | And | Or | Xor, _, None, _) if is_swapped => {
                self.operation(Operator::Instruction(opcode), b, a)
            }
            (Add, _, Some(y), _) => Value { offset: a.offset.checked_add(y)?, ..a },
            (Sub, _, Some(y), _) => Value { offset: a.offset.checked_sub(y)?, ..a },
            (Add, ..) if !self.is_number(a) => self.indexed(a, b, 1),
            (Sub, ..) if a.base == b.base => narrow(i64::from(a.offset) - i64::from(b.offset))?,
            (Sub, ..) if !self.is_number(b) => self.operation(Operator::Distance, a, b),
            (And | Mul, _, Some(0), _) => Value::number(0),
            (Or | Xor | Shl | LShr | AShr, _, Some(0), _) | (Mul, _, Some(1), _) => a,
            (Xor, _, Some(1), Expression::Compare(..)) => self.compare(Comparison::Equal, a, Value::number(0)),
            (And | LShr, _, Some(y), Expression::Operation(Operator::Instruction(inner @ (And | Or)), x, bits)) => {
                let bits = bits.as_number().filter(|_| a.offset == 0 && (opcode == And || (0..31).contains(&y)))?;
                match (opcode, inner) {
                    (And, And) => apply(self, And, x, bits & y),
                    (And, _) => {
                        let rest = apply(self, And, x, y & !bits);
                        apply(self, Or, rest, bits & y)
                    }
                    _ => {
                        let shifted = apply(self, LShr, x, y);
                        apply(self, inner, shifted, bits >> y)
                    }
                }
            }
            _ => return None,
        })
    }

    /// Notes it for the callers, in terms that they can follow.
    pub fn take(&mut self, mut taken: Taken) {
        /// What lies behind more loads than this is told as the contents of what leads there.
        const DEEPEST: u8 = 2;
        let mut root = taken.root();
        if !matches!(self.origin(root), Expression::Parameter(index) if has_bit(self.takeable[1], index)) {
            return;
        }
        while let Some(holder) = self.holder(root).filter(|_| !self.is_input(root) || self.notes[root].depth > DEEPEST)
        {
            (root, taken) = (holder, taken.within(holder, self));
        }
        if !self.taken.contains(&taken) && !self.taken.contains(&Taken::Itself(root)) {
            self.taken.push(taken);
        }
    }
}

/// A position that has no bit counts as set.
pub fn has_bit(mask: u32, position: u32) -> bool {
    mask.checked_shr(position).is_none_or(|it| it & 1 == 1)
}

/// Carries values from one table to another.
pub struct Translation<'s> {
    from: &'s Symbols,
    known: Vec<Option<Value>>,
}

/// Gives the value for a symbol that is not just made of others. Its parts are translated already.
pub trait Leaves {
    fn symbols(&mut self) -> &mut Symbols;
    fn leaf(&mut self, sym: Sym, expression: Expression, note: Note) -> Value;
}

impl<'s> Translation<'s> {
    pub fn new(from: &'s Symbols) -> Self {
        Self { from, known: vec![None; from.notes.len()] }
    }

    pub fn has(&self, sym: Sym) -> bool {
        self.known[sym.index()].is_some()
    }

    /// For a value that is translated already.
    pub fn known(&self, value: Value) -> Value {
        self.known[value.base.index()].expect("it is translated").plus(value.offset)
    }

    pub fn of(&mut self, value: Value, to: &mut impl Leaves) -> Value {
        use Expression::*;
        if let Some(known) = self.known[value.base.index()] {
            return known.plus(value.offset);
        }
        let (sym, note) = (value.base, self.from.notes[value.base]);
        let expression = self.from.get(sym);
        let mut both = |a: Value, b: Value| (self.of(a, to), self.of(b, to));
        let new = match expression {
            Zero => Value::number(0),
            Indexed(base, index, scale) => {
                let (base, index) = both(base.into(), index.into());
                to.symbols().indexed(base, index, scale)
            }
            Operation(operator, a, b) => {
                let (a, b) = both(a, b);
                to.symbols().operation(operator, a, b)
            }
            Compare(how, a, b) => {
                let (a, b) = both(a, b);
                to.symbols().compare(how, a, b)
            }
            Order(a, b) => {
                let (a, b) = both(a, b);
                to.symbols().of(Order(a, b), true)
            }
            Pair(a, b) => {
                let (a, b) = both(a, b);
                to.symbols().pair(a, b)
            }
            Near(root, _) => {
                let root = self.of(root.into(), to);
                to.symbols().near(root)
            }
            Held(address, size) => {
                let address = self.of(address, to);
                to.leaf(sym, Held(address, size), note)
            }
            global @ Global(_) => to.symbols().of(global, false),
            other => to.leaf(sym, other, note),
        };
        self.known[sym.index()] = Some(new);
        new.plus(value.offset)
    }
}
