//! What is known of the registers at one instruction.

use super::elf::Code;
use super::ops::{Op, Reg, SP, ZERO};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Value {
    /// An address no lower than this many bytes from where the stack pointer was on entry. Rounding down makes it inexact.
    Stack(i64),
    Number(i64),
    /// An address plus anything, as in the jump of a `switch`.
    Indexed(i64),
    /// From a table whose first entry is a place within a function.
    Label,
    /// From this slot of the loader's.
    Slot(u64),
    /// Where a caller goes on, with the stack pointer that it expects.
    Return(i64),
}

/// A return address whose caller's stack pointer is not known.
pub const SOME_RETURN: Value = Value::Return(i64::MIN);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Holder {
    Register(Reg),
    /// A word of the stack. It is listed only while it has the address of code.
    Word(i64),
}

/// The registers that are not listed may hold anything.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Registers {
    known: Vec<(Holder, Value)>,
    /// The stack pointer may be higher than it is listed, so the words of the stack cannot be told apart.
    pub is_rough: bool,
}

impl Registers {
    fn held(&self, holder: Holder) -> Option<Value> {
        self.known.iter().find(|it| it.0 == holder).map(|it| it.1)
    }

    pub fn get(&self, register: Reg) -> Option<Value> {
        self.held(Holder::Register(register)).or((register == ZERO).then_some(Value::Number(0)))
    }

    pub fn has(&self, value: Value) -> bool {
        self.known.iter().any(|it| it.1 == value)
    }

    pub fn set(&mut self, register: Reg, value: Option<Value>) {
        self.known.retain(|it| it.0 != Holder::Register(register));
        self.known.extend(value.filter(|_| register != ZERO).map(|value| (Holder::Register(register), value)));
    }

    /// What the stack has at this many bytes from where its pointer was on entry.
    pub fn word(&self, at: i64) -> Option<Value> {
        self.held(Holder::Word(at))
    }

    pub fn store(&mut self, at: i64, value: Option<Value>, code: &Code<'_>) {
        // A store that starts below a word is a narrower one, to the variable that lies there.
        let is_hit = |word: i64| word <= at && word.abs_diff(at) < code.word_size();
        self.known.retain(|it| !matches!(it.0, Holder::Word(word) if is_hit(word)));
        let is_code = |value: &Value| match *value {
            Value::Number(number) => number != 0 && code.entries.contains_key(&address(code, number)),
            other => matches!(other, Value::Return(_)),
        };
        self.known.extend(value.filter(is_code).map(|value| (Holder::Word(at), value)));
    }

    pub fn sp(&self) -> Option<i64> {
        if let Some(Value::Stack(offset)) = self.get(SP) { Some(offset) } else { None }
    }

    /// Of the stack, only return addresses stay.
    pub fn retain(&mut self, keeps: impl Fn(Reg, Value) -> bool) {
        self.known.retain(|&(holder, value)| match holder {
            Holder::Register(register) => register == SP || keeps(register, value),
            Holder::Word(_) => matches!(value, Value::Return(_)),
        });
    }

    /// Keeps what both agree on, and the deeper stack pointer. Gives whether that changes anything.
    pub fn join(&mut self, other: &Self) -> bool {
        let mut is_changed = !self.is_rough && (other.is_rough || self.sp() != other.sp());
        self.is_rough |= is_changed;
        self.known.retain_mut(|(holder, value)| {
            let both = match (*value, other.held(*holder)) {
                (Value::Stack(a), Some(Value::Stack(b))) if *holder == Holder::Register(SP) => {
                    Some(Value::Stack(a.min(b)))
                }
                (Value::Return(a), Some(Value::Return(b))) => Some(Value::Return(a.max(b))),
                (ours, theirs) => theirs.filter(|&theirs| theirs == ours),
            };
            is_changed |= both != Some(*value);
            both.map(|both| *value = both).is_some()
        });
        is_changed
    }

    /// The register that an op writes, and its new value.
    pub fn result(&self, op: Op, code: &Code<'_>) -> Option<(Reg, Option<Value>)> {
        use Value::*;
        let word = code.word_size() as i64;
        let wrap = |number: i64| if word == 4 { (number as i32).into() } else { number };
        let plus = |value: Option<Value>, amount: i64| match value? {
            Stack(offset) => offset.checked_add(wrap(amount)).map(Stack),
            Number(number) => Some(Number(wrap(number.wrapping_add(amount)))),
            Indexed(base) => Some(Indexed(base.wrapping_add(amount))),
            Return(sp) => Some(Return(sp)),
            other => (amount == 0).then_some(other),
        };
        let number = |register: Reg| if let Some(Number(number)) = self.get(register) { Some(number) } else { None };
        let indexed =
            |register: Reg| number(register).filter(|&base| code.word(address(code, base) & !3).is_some()).map(Indexed);
        Some(match op {
            Op::Number(to, number) => (to, Some(Number(wrap(number)))),
            Op::Offset(to, from, amount) => (to, plus(self.get(from), amount)),
            Op::Add(to, a, b) => {
                let exact =
                    |a: Reg, b: Reg| plus(self.get(a).filter(|it| matches!(it, Stack(_) | Number(_))), number(b)?);
                (to, exact(a, b).or_else(|| exact(b, a)).or_else(|| indexed(a)).or_else(|| indexed(b)))
            }
            Op::Subtract(to, a, b) => (to, number(b).and_then(|amount| plus(self.get(a), amount.wrapping_neg()))),
            Op::Index(to, base) => (to, indexed(base)),
            Op::And(to, from, mask) => match (self.get(from), wrap(mask).wrapping_neg()) {
                // The stack pointer is a multiple of a word already.
                (Some(Stack(offset)), unit @ 1..) if unit.count_ones() == 1 => {
                    (to, offset.checked_sub((unit - if from == SP { word } else { 1 }).max(0)).map(Stack))
                }
                _ => (to, None),
            },
            Op::ShiftLeft(to, from, 0) => (to, self.get(from)),
            Op::ShiftLeft(to, from, count) => (to, number(from).map(|it| Number(wrap(it.wrapping_shl(count))))),
            Op::Insert(to, part, first) => {
                (to, number(to).map(|it| Number(wrap(it & !(0xffff << first) | i64::from(part) << first))))
            }
            Op::Load(to, base, offset) => match plus(self.get(base), offset) {
                Some(Number(slot)) => {
                    (to, Some(address(code, slot)).filter(|slot| code.slots.contains_key(slot)).map(Slot))
                }
                Some(Stack(at)) => (to, self.word(at).filter(|it| matches!(it, Return(_)))),
                Some(Indexed(table)) => {
                    let first = code.word(address(code, table));
                    let is_start = |it: u64| code.entries.contains_key(&it) || code.is_in_stubs(it);
                    (to, first.filter(|&it| it > 0xff && code.bytes(it).is_some() && !is_start(it)).map(|_| Label))
                }
                _ => (to, None),
            },
            Op::Pop(to, base, offset) => match plus(self.get(base), offset) {
                Some(Stack(at)) if !self.is_rough && at < code.pushed_by_call() as i64 => (to, self.word(at)),
                _ => (to, Some(SOME_RETURN)),
            },
            Op::Clobber(to) => (to, None),
            _ => return None,
        })
    }
}

/// Numbers have a sign, and addresses have none.
pub fn address(code: &Code<'_>, number: i64) -> u64 {
    if code.word_size() == 4 { (number as u32).into() } else { number as u64 }
}
