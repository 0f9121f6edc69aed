//! What each instruction but a call or a jump does to a path.

use rustc_hash::FxHashSet;

use super::Run;
use crate::ask::lifetimes::path::memory::{Access, Content, ENDLESS};
use crate::ask::lifetimes::path::ranges::Range;
use crate::ask::lifetimes::path::state::{Fate, Fresh, State, Status};
use crate::ask::lifetimes::path::symbols::{Expression, Operator, Value};
use crate::ir::control::{Comparison, Term};
use crate::ir::listing::{SiteId, Yields};
use crate::ir::model::Property;
use crate::ir::opcode::Opcode;
use crate::ir::program::Target;
use crate::solve::solution;

/// How many places of shared memory a path knows to be unchanged.
const MOST_FRESH: usize = 8;

impl Run<'_> {
    pub(super) fn value(&mut self, state: &State, term: Term) -> Value {
        match term {
            Term::Number(number) => Value::number(number),
            Term::Instruction(at) if self.sites[at as usize].opcode == Opcode::Alloca => {
                self.symbols.of(Expression::Local(at), false)
            }
            Term::Instruction(at) => state.local(at).unwrap_or_else(|| self.unknown(at)),
            Term::Parameter(index) => {
                let parameter = self.program.functions[self.function].parameters[index as usize].1;
                self.symbols.of(Expression::Parameter(index), !self.program.constraints.values[parameter].pointer)
            }
            Term::Address(symbol, offset) => self.symbols.of(Expression::Global(symbol), false).plus(offset),
            Term::Wide(hash) => self.symbols.operation(Operator::Wide, Value::number(hash as i32), Value::number(0)),
            Term::Unknown => self.symbols.unknown(true),
        }
    }

    pub(super) fn is_number(&self, at: u32) -> bool {
        self.sites[at as usize].yields != Yields::Pointer
    }

    /// For the result of an instruction.
    pub(super) fn unknown(&mut self, at: u32) -> Value {
        self.symbols.unknown(self.is_number(at))
    }

    /// Gives whether the path goes on. A second way on is put in `others`.
    pub(super) fn instruction(&mut self, state: &mut State, at: u32, others: &mut Vec<State>) -> bool {
        use Opcode::*;
        let (site, terms) = (&self.sites[at as usize], self.control.terms(at));
        let is_slot = |at: u32| self.control.not_taken[at as usize];
        let result = match (site.opcode, terms) {
            (Load, &[Term::Instruction(slot)]) if is_slot(slot) => {
                state.local(slot).unwrap_or_else(|| self.unknown(at))
            }
            (Store, &[value, Term::Instruction(slot)]) if is_slot(slot) => {
                let value = self.value(state, value);
                if let Some(old) = state.set(slot, value).filter(|_| !state.fates.is_empty()) {
                    state.drop_pointer(&self.symbols, old, (self.site(at), self.time()));
                }
                return true;
            }
            (Load | Store | CmpXchg | AtomicRmw, _) => return self.access(state, at),
            (GetElementPtr, &[base, offset, ref indices @ ..]) => {
                let mut address = self.value(state, base);
                for (index, scale) in
                    [(offset, Term::Number(1))].into_iter().chain(indices.chunks(2).map(|it| (it[0], it[1])))
                {
                    let index = self.value(state, index);
                    let index =
                        if index.as_number().is_some() { index } else { state.facts.settled(&self.symbols, index) };
                    address =
                        self.symbols.indexed(address, index, if let Term::Number(scale) = scale { scale } else { 1 });
                }
                address
            }
            (Select, &[condition, yes, no]) => {
                let ([condition, yes, no], mut other) =
                    ([condition, yes, no].map(|it| self.value(state, it)), state.clone());
                if other.facts.restrict(&mut self.symbols, condition, Range::only(0)) {
                    other.set(at, no);
                    others.push(other);
                }
                state.set(at, yes);
                return state.facts.restrict(&mut self.symbols, condition, Range::NONZERO);
            }
            _ => self.operation(state, at),
        };
        state.set(at, result);
        true
    }

    fn operation(&mut self, state: &mut State, at: u32) -> Value {
        use Opcode::*;
        let (opcode, terms) = (self.sites[at as usize].opcode, self.control.terms(at));
        let [a, b] = [0, 1].map(|index| terms.get(index).map_or(Value::number(0), |&term| self.value(state, term)));
        let (symbols, operator) = (&mut self.symbols, Operator::Instruction(opcode));
        match (opcode, symbols.get(a.base), terms.last()) {
            (ICmp | FCmp, _, Some(&Term::Number(how))) => match Comparison::numbered(how) {
                Some(how) => symbols.compare(how, a, b),
                None => symbols.unknown(true),
            },
            // The width is not known here.
            (ZExt, Expression::Zero, _) if a.offset < 0 => symbols.operation(operator, a, a),
            (BitCast | AddrSpaceCast | PtrToInt | PtrToAddr | IntToPtr | Freeze | ZExt | SExt | Trunc | FPExt, ..) => a,
            // After `length += got`, a length that tells whether there is a block is not 0.
            (Add, ..) if b.as_number().is_none() && state.fates.iter().any(Fate::is_at_stake) => {
                let (sum, lows) =
                    (symbols.operation(operator, a, b), [a, b].map(|it| state.facts.range(symbols, it).low()));
                if lows.iter().all(|&it| it >= 0) && lows != [0, 0] {
                    state.facts.restrict(symbols, sum, Range::POSITIVE);
                }
                sum
            }
            (Add | Sub | Mul | UDiv | SDiv | URem | SRem | Shl | LShr | AShr | And | Or | Xor, ..) => {
                symbols.operation(operator, a, b)
            }
            (ExtractValue, Expression::Pair(first, _), Some(Term::Number(0))) => first,
            (ExtractValue, Expression::Pair(_, second), Some(Term::Number(1))) => second,
            (InsertValue, whole, Some(&Term::Number(index @ (0 | 1)))) => match (whole, index) {
                (Expression::Pair(_, second), 0) => symbols.pair(b, second),
                (Expression::Pair(first, _), _) => symbols.pair(first, b),
                (_, 0) => symbols.pair(b, a),
                _ => symbols.pair(a, b),
            },
            _ => {
                [a, b].into_iter().for_each(|it| state.hand_on(symbols, it, Status::HandedOn));
                self.unknown(at)
            }
        }
    }

    /// The last few GEPs that lead to the address of a load or a store.
    fn moves(&self, at: u32) -> impl Iterator<Item = u32> {
        let gep = |term: Option<&Term>| match term {
            Some(&Term::Instruction(at)) if self.sites[at as usize].opcode == Opcode::GetElementPtr => Some(at),
            _ => None,
        };
        std::iter::successors(gep(self.control.terms(at).last()), move |&it| gep(self.control.terms(it).first()))
            .take(4)
    }

    fn access(&mut self, state: &mut State, at: u32) -> bool {
        let (site, terms) = (self.sites[at as usize], self.control.terms(at));
        let address = self.value(state, terms[usize::from(site.opcode == Opcode::Store)]);
        let (access, root) =
            (Access { address, size: site.size.min(1 << 20), pointer: site.operand }, self.symbols.root(address));
        // The path that has shown a pointer to be null ends where that is used.
        let is_null = state.facts.range(&self.symbols, root.into()) == Range::only(0);
        if is_null && !self.program.is_bare && address.as_number().is_none_or(|it| (0..4096).contains(&it)) {
            return false;
        } else if state.fate(root).is_some_and(|it| it.born.is_some()) {
            state.facts.restrict(&mut self.symbols, root.into(), Range::POSITIVE);
        }
        self.touch(state, address, at, None);
        state.mind_dereference(&self.symbols, address);
        let result = match site.opcode {
            Opcode::Load if site.ordered && !state.is_private(&self.symbols, root) => {
                let old = state.load(&mut self.symbols, access, false);
                state.hand_on(&mut self.symbols, old, Status::HandedOn);
                self.unknown(at)
            }
            // It is read after a failure, so `return -errno` is no success.
            Opcode::Load if self.is_errno(terms[0]) && !self.is_tested_for_zero(at) => {
                let code = self.unknown(at);
                state.facts.set(code.base, Range::POSITIVE);
                code
            }
            Opcode::Load => self.read(state, access, self.is_number(at), Some(at)),
            Opcode::Store => {
                let value = self.value(state, terms[0]);
                self.write(state, access, Content::Value(value), at);
                if self.moves(at).any(|gep| self.control.terms(gep).len() > 2) {
                    self.mind_element(state, address, value);
                }
                return true;
            }
            _ => {
                let (old, new) =
                    (state.load(&mut self.symbols, access, false), self.value(state, terms[terms.len() - 1]));
                [old, new].into_iter().for_each(|it| state.hand_on(&mut self.symbols, it, Status::HandedOn));
                let unknown = self.symbols.unknown(true);
                self.write(state, access, Content::Value(unknown), at);
                self.unknown(at)
            }
        };
        state.set(at, result);
        true
    }

    fn is_errno(&self, address: Term) -> bool {
        let Term::Instruction(at) = address else { return false };
        self.sites[at as usize].opcode.is_call()
            && self.program.call_at(self.site(at)).is_some_and(
                |call| matches!(call.target, Target::Symbol(callee) if self.program.has(callee, Property::GivesErrno)),
            )
    }

    /// For a load: itself, or a variable that has a copy of it, where the function also sets `errno` to 0.
    fn is_tested_for_zero(&self, load: u32) -> bool {
        let (tested, clears) = self.zero_tests.get_or_init(|| {
            let (mut tested, mut clears) = (FxHashSet::default(), false);
            for (at, site) in (0..).zip(self.sites) {
                match (site.opcode, self.control.terms(at)) {
                    (Opcode::ICmp, &[Term::Instruction(value), Term::Number(0), Term::Number(how)])
                        if matches!(Comparison::numbered(how), Some(Comparison::Equal | Comparison::NotEqual)) =>
                    {
                        let source = self
                            .control
                            .terms(value)
                            .first()
                            .filter(|_| self.sites[value as usize].opcode == Opcode::Load);
                        tested.extend(
                            source
                                .and_then(|it| if let Term::Instruction(slot) = *it { Some(slot) } else { None })
                                .into_iter()
                                .chain([value]),
                        );
                    }
                    (Opcode::Store, &[Term::Number(0), address]) => clears |= self.is_errno(address),
                    _ => {}
                }
            }
            (tested, clears)
        });
        let is_copy_tested = matches!(*self.control.terms(load + 1), [Term::Instruction(value), Term::Instruction(slot)] if value == load && tested.contains(&slot));
        tested.contains(&load) || (*clears && is_copy_tested)
    }

    /// A block is put into an array by an index. The loop that frees those need not be run as often as this one.
    fn mind_element(&mut self, state: &mut State, address: Value, value: Value) {
        match self.symbols.get(self.symbols.root(address)) {
            Expression::Local(_) if state.trips.iter().all(|trip| trip.is_counted) => {}
            Expression::Local(_) | Expression::Block(_) => {
                state.fate_mut(self.symbols.root(value)).into_iter().for_each(|fate| fate.is_element = true)
            }
            _ => state.hand_on(&mut self.symbols, value, Status::HandedOn),
        }
    }

    pub(super) fn read(&mut self, state: &mut State, access: Access, is_number: bool, load: Option<u32>) -> Value {
        let value = state.load(&mut self.symbols, access, is_number);
        if let Expression::Held(address, size) = self.symbols.get(value.base)
            && let Expression::Global(symbol) = self.symbols.get(address.base)
        {
            let range = self.search.globals.range(symbol, address.offset, size);
            if let Some(number) = range.single() {
                return Value::number(number).plus(value.offset);
            }
            state.facts.restrict(&mut self.symbols, value.base.into(), range);
        }
        // With a cell of its own, what a test shows of a local that a callee has filled outlasts a join.
        if load.is_some()
            && matches!(self.symbols.get(access.address.base), Expression::Local(_))
            && state.fates.iter().any(Fate::is_at_stake)
        {
            state.remember(access, value);
        }
        let is_certain = || {
            state.is_private(&self.symbols, self.symbols.root(access.address))
                && state.cells.iter().any(|it| {
                    it.address == access.address && it.content != Content::Zeros && it.size < ENDLESS && !it.is_guessed
                })
        };
        if !self.frees || access.size < 4 || is_certain() {
            return value;
        }
        // Of the members of a union, only one is in use.
        let is_in_union =
            || load.is_some_and(|at| self.moves(at).any(|gep| self.control.unions.binary_search(&gep).is_ok()));
        let is_fresh = || state.fresh.iter().any(|it| it.address == access.address) && !is_in_union();
        if state.status(self.symbols.root(value)) == Some(Status::Freed) && !is_fresh() {
            // Another pointer may have put something else there, as when a node is taken out of its list.
            let other = self.symbols.unknown(is_number);
            state.store(&mut self.symbols, access, Content::Value(other), (SiteId(self.first), 0));
            state.cells.iter_mut().filter(|it| it.address == access.address).for_each(|it| it.is_guessed = true);
            keep_fresh(state, access);
            return other;
        } else if !is_number || access.size == 4 {
            keep_fresh(state, access);
        }
        value
    }

    pub(super) fn write(&mut self, state: &mut State, access: Access, content: Content, at: u32) {
        let when = (self.site(at), self.time());
        state.store(&mut self.symbols, access, content, when);
        if self.frees && access.size >= 4 && !state.is_private(&self.symbols, self.symbols.root(access.address)) {
            let ours = solution::Access { pointer: access.pointer, size: access.size };
            let may_hit =
                |pointer| self.search.solved.solution.may_overlap(ours, solution::Access { pointer, size: 4 });
            state.fresh.retain(|it| it.address.base == access.address.base || !may_hit(it.pointer));
            keep_fresh(state, access);
        }
    }
}

fn keep_fresh(state: &mut State, Access { address, pointer, .. }: Access) {
    state.fresh.retain(|it| it.address != address);
    state.fresh.drain(..usize::from(state.fresh.len() == MOST_FRESH));
    state.fresh.push(Fresh { address, pointer });
}
