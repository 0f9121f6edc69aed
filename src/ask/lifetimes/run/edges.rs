//! From one basic block to the next: branches, phis, what a path no longer needs, and loops.
//!
//! A loop is run for a trip or two as it stands. Then what it changes is made unknown, and one more trip stands for all
//! later ones.

use super::{LARGE, Run};
use crate::ask::lifetimes::Happening;
use crate::ask::lifetimes::path::facts::Facts;
use crate::ask::lifetimes::path::join::{self, Room};
use crate::ask::lifetimes::path::memory::Content;
use crate::ask::lifetimes::path::ranges::Range;
use crate::ask::lifetimes::path::state::{Fate, State, Status, Trip};
use crate::ask::lifetimes::path::symbols::{Expression, Operator, Sym, Value};
use crate::ir::control::{Comparison, Term};
use crate::ir::opcode::Opcode;

/// A small loop with a constant count is run as it stands for so many trips, so that each element of an array is followed.
const COUNTED_TRIPS: u8 = 8;
const SMALL_LOOP: u32 = 120;
/// A loop goes round this often while it sets a variable to new constants, as a state machine does.
const MOST_TRIPS: u8 = 4;
/// After so many visits of its header, a loop gets no more trips as it stands.
const PLAIN_VISITS: u8 = 12;
/// What a path through a large function keeps while it owns no block.
const IDLE_CELLS: usize = 8;
const IDLE_FACTS: usize = 16;

impl Run<'_> {
    pub(super) fn leave_block(&mut self, mut state: State, block: u32, at: u32) {
        let (opcode, terms) = (self.sites[at as usize].opcode, self.control.terms(at));
        let value = terms.first().map(|&term| self.value(&state, term));
        let count = self.layout.successors.get(block).len();
        match (opcode, value) {
            (Opcode::Ret, _) => return self.leave_function(state, value.unwrap_or(Value::number(0)), at),
            // Of an invoke, only the return is followed.
            (Opcode::Invoke, _) => return self.go(state, at, block, self.layout.successors.get(block)[0], None),
            (Opcode::Unreachable, _) => self.summary.may_end = true,
            _ => {}
        }
        if let Some(trip) = state.trips.iter_mut().find(|trip| trip.header == block) {
            trip.is_counted = value.is_some_and(|it| it.as_number().is_some());
        }
        for index in 0..count {
            let mut facts = state.facts.clone();
            let mut assume = |how: Comparison, term: Term| {
                let other = self.value(&state, term);
                value.is_none_or(|value| facts.assume(&mut self.symbols, value, how, other))
            };
            let is_possible = match (opcode, index) {
                (Opcode::Switch, 0) => terms[1..].iter().all(|&case| assume(Comparison::NotEqual, case)),
                (Opcode::Switch, _) => assume(Comparison::Equal, terms[index]),
                (Opcode::Br, 0) => assume(Comparison::NotEqual, Term::Number(0)),
                (Opcode::Br, _) => assume(Comparison::Equal, Term::Number(0)),
                _ => true,
            };
            if is_possible && (opcode != Opcode::Br || self.bounds_count(&mut facts, block, value, index)) {
                let mut next = if index + 1 == count { std::mem::take(&mut state) } else { state.clone() };
                let tested = facts
                    .news(&next.facts)
                    .take_while(|_| !next.blurred.is_empty())
                    .find(|it| next.blurred.iter().any(|blurred| blurred.sym == *it));
                next.facts = facts;
                tested.into_iter().for_each(|sym| self.mind_blurred(&mut next, sym));
                value.into_iter().for_each(|condition| self.mind_equals(&mut next, condition, index == 0));
                self.go(
                    next,
                    at,
                    block,
                    self.layout.successors.get(block)[index],
                    value.filter(|_| opcode == Opcode::Br).map(|it| (it, index == 0)),
                );
            }
        }
    }

    /// A counter does not pass its end: after `for (i = 0; i < n; i++)`, `i` is `n`. Gives whether the path can be taken.
    fn bounds_count(&mut self, facts: &mut Facts, block: u32, condition: Option<Value>, edge: usize) -> bool {
        use Comparison::*;
        let Some(Expression::Compare(how, counter, end)) = condition.map(|it| self.symbols.get(it.base)) else {
            return true;
        };
        let stays = |edge: usize| self.layout.share_a_loop(block, self.layout.successors.get(block)[edge]);
        let implied = match (how, edge) {
            _ if !self.symbols.notes[counter.base].is_counter => return true,
            (Less | Below, 1) if self.layout.is_header[block as usize] => Equal,
            (Equal, 1) | (NotEqual, 0) if stays(edge) && !stays(1 - edge) => Less,
            _ => return true,
        };
        facts.assume(&mut self.symbols, counter, implied, end)
    }

    fn mind_blurred(&mut self, state: &mut State, tested: Sym) {
        let own = Vec::from_iter(state.blurred.extract_if(.., |it| it.sym == tested));
        state.blurred.iter_mut().for_each(|other| other.has_tested_other |= own.iter().any(|it| it.join == other.join));
        if own.iter().any(|it| it.has_tested_other) {
            for fate in Vec::from_iter(state.fates.extract_if(.., |it| it.status == Status::Freed)) {
                state.hand_on(&mut self.symbols, fate.root.into(), Status::HandedOn);
            }
            state.blurred.clear();
        }
    }

    /// Where two values have turned out equal, either may be freed by the other's name.
    fn mind_equals(&mut self, state: &mut State, condition: Value, holds: bool) {
        if let Expression::Compare(how, a, b) = self.symbols.get(condition.base)
            && how == if holds { Comparison::Equal } else { Comparison::NotEqual }
            && self.symbols.root(a) != self.symbols.root(b)
            && [a, b].iter().all(|&it| state.facts.range(&self.symbols, it).single().is_none())
        {
            for value in [a, b] {
                let root = self.symbols.root(value);
                if state.fate(root).is_some_and(Fate::is_at_stake) {
                    state.fates.retain(|it| it.root != root || it.status != Status::Freed);
                    state.hand_on(&mut self.symbols, value, Status::HandedOn);
                }
            }
        }
    }

    /// `test` is the condition of the branch, and whether it holds.
    fn go(&mut self, mut state: State, at: u32, from: u32, to: u32, test: Option<(Value, bool)>) {
        self.note(&mut state, at, Happening::Branch);
        // The phis of a basic block all read before any of them writes.
        let (control, sites) = (self.control, self.sites);
        let phis = control.block(to).take_while(|&it| sites[it as usize].opcode == Opcode::Phi);
        let term =
            |phi: u32| control.terms(phi).chunks(2).find(|it| it[1] == Term::Number(from as i32)).map(|it| it[0]);
        let chosen = Vec::from_iter(phis.map(|phi| (phi, self.value(&state, term(phi).unwrap_or(Term::Unknown)))));
        for (phi, value) in chosen {
            state.set(phi, state.facts.decided(&mut self.symbols, value));
        }
        let goes_back = self.layout.goes_back(from, to);
        state.drop_void(&self.symbols);
        self.tidy(&mut state, to, goes_back.then_some(at));
        let is_idle = self.sites.len() > LARGE && state.fates.iter().all(|it| it.status != Status::Owned);
        if is_idle {
            state.limit_cells(&mut self.symbols, IDLE_CELLS);
            state.facts.limit(IDLE_FACTS);
        }
        let room = if is_idle && !state.fates.iter().any(Fate::is_at_stake) {
            Room { of_a_kind: 1, ..self.room }
        } else {
            self.room
        };
        state.trips.retain(|trip| self.layout.share_a_loop(trip.header, to) && (goes_back || trip.header != to));
        if !goes_back || self.goes_round(&mut state, to, test) {
            join::add(self.waiting.entry(self.layout.key(to)).or_default(), state, &mut self.symbols, room);
        }
    }

    /// Drops all that cannot matter from this basic block on, so that paths become alike.
    fn tidy(&mut self, state: &mut State, block: u32, jump_back: Option<u32>) {
        // A variable that has a block keeps it until the function returns.
        let holds_block = |fates: &[Fate], (at, value): (u32, Value)| {
            let owns = |it: &Fate| it.root == self.symbols.root(value) && it.status == Status::Owned;
            self.control.not_taken[at as usize] && fates.iter().any(owns)
        };
        state.locals.retain(|&it| self.layout.is_needed_in(it.0, block) || holds_block(&state.fates, it));
        let symbols = &self.symbols;
        let is_lasting = |root: Sym| {
            let leaf = symbols.notes[root].leaf;
            leaf == Sym::ZERO || matches!(symbols.get(leaf), Expression::Local(_))
        };
        if state.fates.is_empty() && state.cells.is_empty() && state.facts.0.iter().all(|it| is_lasting(it.0)) {
            return;
        }
        let values = || state.locals.iter().map(|it| it.1).chain(state.stored(symbols, is_lasting));
        let mut live = state.reach(symbols, values());
        let leaves =
            Vec::from_iter(live.iter().copied().chain(values().map(|it| it.base)).map(|it| symbols.notes[it].leaf));
        live.extend(leaves);
        live.extend(
            state
                .cells
                .iter()
                .filter(|it| it.value().is_none())
                .filter_map(|it| Some(symbols.notes[it.content.value()?.base].leaf)),
        );
        let is_live = |sym: Sym| is_lasting(sym) || live.contains(&sym) || live.contains(&symbols.notes[sym].leaf);
        let gone = Vec::from_iter(state.fates.iter().map(|it| it.root).filter(|&root| !is_live(root)));
        let mut stay = Vec::new();
        for &root in &gone {
            stay.extend((!self.ends(state, root, &gone, block, jump_back)).then_some(root));
        }
        let symbols = &self.symbols;
        let is_live = |sym: Sym| {
            let leaf = symbols.notes[sym].leaf;
            leaf == Sym::ZERO
                || live.contains(&leaf)
                || stay.contains(&leaf)
                || matches!(symbols.get(leaf), Expression::Local(_))
        };
        state.fates.retain(|it| is_live(it.root));
        state.facts.0.retain(|it| is_live(it.0));
        state.writes_more |=
            state.cells.iter().any(|it| matches!(symbols.origin(symbols.root(it.address)), Expression::Unknown(_)));
        state.cells.retain(|it| is_live(symbols.root(it.address)));
    }

    pub(super) fn start_trip(&mut self, state: &mut State, header: u32) {
        if state.trips.iter().all(|trip| trip.header != header) {
            state.hand_on_elements(&mut self.symbols, |_| true);
        }
        let start = self.starts.len() as u32;
        self.starts.push(state.clone());
        match state.trips.iter_mut().find(|trip| trip.header == header) {
            Some(trip) => trip.start = start,
            None => state.trips.push(Trip { header, count: 0, is_counted: false, is_widened: false, start }),
        }
    }

    /// Gives whether the path is worth another trip.
    fn goes_round(&mut self, state: &mut State, header: u32, test: Option<(Value, bool)>) -> bool {
        // A jump into the midst of a loop has had no trip yet.
        let Some(index) = state.trips.iter().position(|trip| trip.header == header) else { return true };
        state.trips[index].count += 1;
        let (trip, start) = (state.trips[index], &self.starts[state.trips[index].start as usize]);
        let (is_alike, has_time) =
            (join::are_of_a_kind(start, state, &self.symbols), self.visits[header as usize] < PLAIN_VISITS);
        let has_new_constant = state.locals.iter().any(|&(at, value)| {
            !self.layout.is_counter[at as usize]
                && value.as_number().is_some()
                && start.local(at).is_some_and(|old| old != value)
        });
        let may_count =
            trip.is_counted && self.layout.loop_size(header) <= SMALL_LOOP && (self.frees || !state.fates.is_empty());
        if trip.is_widened && !(has_new_constant && has_time && trip.count < MOST_TRIPS) {
            return false;
        } else if has_time
            && !trip.is_widened
            && (may_count && trip.count < COUNTED_TRIPS || !is_alike && trip.count == 1)
        {
            return true;
        }
        state.trips[index].is_widened = true;
        let before = state.locals.clone();
        self.widen(state, trip);
        // An optimised loop tests its counter at its end. That holds for the later trips too.
        if let Some((condition, holds)) = test
            && let Expression::Compare(how, a, b) = self.symbols.get(condition.base)
        {
            let widened =
                |value: Value| before.iter().zip(&state.locals).find(|it| it.0.1 == value).map_or(value, |it| it.1.1);
            let is_counted = self.symbols.notes[widened(a).base].is_counter;
            let (how, holds) = match (how, holds) {
                (Comparison::Equal, false) | (Comparison::NotEqual, true) if is_counted => (Comparison::Less, true),
                same => same,
            };
            let again = self.symbols.compare(how, widened(a), widened(b));
            return state.facts.restrict(&mut self.symbols, again, Range::only(holds.into()));
        }
        true
    }

    fn widen(&mut self, state: &mut State, trip: Trip) {
        let (resumed, start) = (self.symbols.begin_aside(), std::mem::take(&mut self.starts[trip.start as usize]));
        for index in 0..state.locals.len() {
            let (at, new) = state.locals[index];
            if let Some(old) = start.local(at) {
                state.locals[index].1 = self.widened(state, old, new, self.layout.is_counter[at as usize]);
            }
        }
        for index in 0..state.cells.len() {
            let cell = state.cells[index];
            let old = start.cells.iter().find(|it| it.key() == cell.key()).and_then(|it| it.value());
            match (old, cell.value()) {
                // The trips that are left out may free the elements of an array.
                (_, Some(new)) if trip.is_counted && trip.count > 2 && state.fate(self.symbols.root(new)).is_some() => {
                    state.hand_on(&mut self.symbols, new, Status::HandedOn)
                }
                (Some(old), Some(new)) => {
                    state.cells[index].content = Content::Value(self.widened(state, old, new, true))
                }
                _ => {}
            }
        }
        (self.symbols.stamp, self.starts[trip.start as usize]) = (resumed, start);
    }

    /// What a variable may be in any later trip.
    fn widened(&mut self, state: &mut State, old: Value, new: Value, is_counter: bool) -> Value {
        let symbols = &mut self.symbols;
        let (is_number, now) = (symbols.is_number(new), state.facts.range(symbols, new));
        if old == new || (!is_counter && new.as_number().is_some()) {
            return new;
        } else if !is_number && symbols.root(old) == symbols.root(new) {
            if state.is_private(symbols, symbols.root(new)) {
                state.hand_on_contents(symbols, symbols.root(new), Status::HandedOn);
            }
            return symbols.anywhere_in(new);
        } else if state.fate(symbols.root(new)).is_some_and(Fate::is_at_stake) {
            return new;
        }
        state.hand_on(symbols, new, Status::HandedOn);
        let value = symbols.unknown(is_number);
        symbols.notes[value.base].is_counter = is_counter && is_number && new == old.plus(1);
        let is_sum = old.as_number().is_some()
            || matches!(symbols.get(new.base), Expression::Operation(Operator::Instruction(Opcode::Add), ..));
        let range = match old.base == new.base {
            _ if !is_counter || !is_number => now,
            true if new.offset > old.offset => Range::between(now.low(), i64::MAX),
            true => Range::between(i64::MIN, now.high()),
            false if is_sum && now.low() > 0 => Range::POSITIVE,
            false => Range::ALL,
        };
        if range != Range::ALL {
            state.facts.set(value.base, range);
        }
        value
    }
}
