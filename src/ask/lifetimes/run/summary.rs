//! What a function does for its callers, as a few cases.
//!
//! ```c
//! int add(struct list *l, char *name) { if (l->count == 8) return -1; l->names[l->count++] = name; return 0; }
//! ```
//!
//! Here one case has the fact `l->count == 8` and the result -1; the other hands `name` on, and has the result 0.

use super::Run;
use crate::ask::lifetimes::Happening;
use crate::ask::lifetimes::path::join::{self, Room};
use crate::ask::lifetimes::path::memory::Cell;
use crate::ask::lifetimes::path::ranges::Range;
use crate::ask::lifetimes::path::state::{Fate, State, Status};
use crate::ask::lifetimes::path::symbols::{Expression, Leaves, Note, Stamp, Sym, Symbols, Taken, Translation, Value};

const CASES: Room = Room { of_a_kind: 3, for_twins: 6, in_all: 8, minds_uses: true, is_tight: false };
/// The most stores that a case tells.
const MOST_CELLS: usize = 12;
/// Of those stores, so many may put a plain value into the caller's memory.
const MOST_PLAIN_CELLS: usize = 4;
/// The most that a case tells of its condition, and that a function tells of what it takes.
const MOST_FACTS: usize = 8;
const MOST_TAKEN: usize = 10;
/// It tells nothing of what lies behind more loads than this.
const DEEPEST: u8 = 2;

pub struct Summary {
    pub symbols: Symbols,
    /// The one local of each is its result.
    pub cases: Vec<State>,
    /// No path was dropped.
    pub is_whole: bool,
    /// Some path ends the program.
    pub may_end: bool,
    pub allocates: bool,
    pub frees: bool,
}

/// Numbers what a case makes in the order in which it turns up, so that cases of one shape can be joined.
struct Export<'s> {
    symbols: &'s mut Symbols,
    count: u32,
}

impl Leaves for Export<'_> {
    fn symbols(&mut self) -> &mut Symbols {
        self.symbols
    }

    fn leaf(&mut self, _: Sym, expression: Expression, note: Note) -> Value {
        if note.leaf == Sym::ZERO {
            let value = self.symbols.of(expression, note.is_number);
            let own = &mut self.symbols.notes[value.base];
            (own.pointer, own.first_use) = (note.pointer, own.first_use.or(note.first_use));
            return value;
        }
        self.count += 2;
        let stamp = Stamp(0, self.count + u32::from(note.is_number));
        let is_block = matches!(expression, Expression::Block(_));
        self.symbols.of(if is_block { Expression::Block(stamp) } else { Expression::Unknown(stamp) }, note.is_number)
    }
}

pub fn result(case: &State) -> Value {
    case.locals[0].1
}

impl Summary {
    /// `parameters` says of each whether it is a number.
    pub fn new(takeable: [u32; 2], parameters: impl Iterator<Item = bool>) -> Self {
        let mut symbols = Symbols::new(takeable);
        (0..).zip(parameters).for_each(|(index, is_number)| _ = symbols.of(Expression::Parameter(index), is_number));
        symbols.advance();
        Self { symbols, cases: Vec::new(), is_whole: true, may_end: false, allocates: false, frees: false }
    }

    fn add(&mut self, from: &Symbols, state: &State, result: Value) {
        let (mut translation, mut export) = (Translation::new(from), Export { symbols: &mut self.symbols, count: 0 });
        let (handed_on, used, writes_more) = (state.handed_on, state.used, state.writes_more);
        let mut case = State { handed_on, used, dereferenced: state.dereferenced, writes_more, ..State::default() };
        case.has_failed = state.has_failed;
        case.locals.push((0, translation.of(result, &mut export)));
        for cell in &state.cells {
            let address = translation.of(cell.address, &mut export);
            let content = cell.content.map(|it| translation.of(it, &mut export));
            case.insert(Cell { address, content, ..*cell });
        }
        for fate in &state.fates {
            if from.is_input(fate.root) || translation.has(fate.root) {
                let root = translation.of(fate.root.into(), &mut export).base;
                case.fates.push(Fate { root, dropped: None, ..*fate });
            }
        }
        let is_wanted = |sym: Sym| match from.get(sym) {
            _ if from.is_input(sym) => from.notes[sym].depth <= DEEPEST,
            Expression::Order(..) => translation.has(from.notes[sym].leaf),
            _ => translation.has(sym),
        };
        let mut facts = Vec::from_iter(state.facts.0.iter().filter(|it| is_wanted(it.0)));
        facts.sort_by_key(|it| (from.is_input(it.0) && state.fate(it.0).is_none(), from.notes[it.0].depth));
        for &&(sym, range) in facts.iter().take(MOST_FACTS) {
            let value = translation.of(sym.into(), &mut export);
            case.facts.set(value.base, range);
        }
        case.used_inside = state.used_inside.iter().map(|&it| translation.of(it.into(), &mut export).base).collect();
        for (sym, note) in Sym::enumerate(&from.notes).filter(|it| it.1.first_use.is_some()) {
            if matches!(from.get(sym), Expression::Parameter(_)) {
                export.leaf(sym, from.get(sym), *note);
            }
        }
        join::add(&mut self.cases, case, &mut self.symbols, CASES);
    }

    /// Gives whether it has a case.
    pub fn finish(&mut self, from: &Symbols) -> bool {
        let (mut translation, mut export) = (Translation::new(from), Export { symbols: &mut self.symbols, count: 0 });
        for &taken in &from.taken {
            let taken = taken.with(translation.of(taken.root().into(), &mut export).base);
            export.symbols.take(taken);
        }
        let symbols = &mut self.symbols;
        // A caller could do nothing with two cases of a kind whose results it cannot tell apart.
        for case in std::mem::take(&mut self.cases) {
            let range = |it: &State| it.facts.range(symbols, result(it));
            let is_twin = |it: &State| {
                let are_numbers = [it, &case].iter().all(|it| symbols.is_number(result(it)));
                (result(it) == result(&case) || (are_numbers && !range(it).and(range(&case)).is_empty()))
                    && it.used == case.used
                    && join::are_of_a_kind(it, &case, symbols)
            };
            match self.cases.iter().position(is_twin) {
                Some(twin) => join::join(&mut self.cases[twin], case, symbols),
                None => self.cases.push(case),
            }
        }
        for case in &mut self.cases {
            while let Some(guessed) =
                case.cells.iter().position(|it| it.is_guessed && symbols.is_input(symbols.root(it.address)))
            {
                case.remove(symbols, guessed);
            }
            self.allocates |= case.fates.iter().any(|it| it.status == Status::Owned);
            self.frees |= case.fates.iter().any(|it| it.status == Status::Freed);
        }
        for only_numbers in [true, false] {
            let is_over = symbols.taken.len() > MOST_TAKEN;
            for taken in std::mem::take(&mut symbols.taken) {
                let wider = taken.within(symbols.lineage(taken.root()).last().unwrap_or(taken.root()), symbols);
                symbols.take(if is_over && (!only_numbers || matches!(wider, Taken::Numbers(_))) {
                    wider
                } else {
                    taken
                });
            }
        }
        !self.cases.is_empty()
    }
}

impl Run<'_> {
    pub(super) fn leave_function(&mut self, mut state: State, result: Value, at: u32) {
        // The null that a failure gives must not come with what a success frees.
        let mut failed = state.clone();
        if self.frees
            && state.status(result.base) == Some(Status::Owned)
            && !self.symbols.is_number(result)
            && failed.facts.restrict(&mut self.symbols, result, Range::only(0))
        {
            failed.drop_void(&self.symbols);
            self.leave_function(failed, Value::number(0), at);
            state.facts.restrict(&mut self.symbols, result, Range::NONZERO);
        }
        // With no caller in sight, to return a freed block is to use it.
        if !self.search.is_called[self.program.functions[self.function].symbol.index()]
            && !self.symbols.is_number(result)
            && state.fate(result.base).is_some_and(|it| it.status == Status::Freed && it.born.is_some())
        {
            self.touch(&mut state, result, at, None);
        }
        self.strand(&mut state, result, at);
        let symbols = &self.symbols;
        let is_callers = |root: Sym| !matches!(symbols.get(root), Expression::Local(_) | Expression::Block(_));
        let kept = state.reach(symbols, state.stored(symbols, is_callers).chain([result]));
        let in_locals = state.stored(symbols, |root| matches!(symbols.get(root), Expression::Local(_)));
        let in_slots = state.locals.iter().filter(|it| self.control.not_taken[it.0 as usize]).map(|it| it.1);
        let held = state.reach(symbols, in_slots.chain(in_locals));
        let gone = Vec::from_iter(state.fates.iter().map(|it| it.root).filter(|it| !kept.contains(it)));
        // To return from `main` is to end the program.
        let is_main = self.program.function_name(self.function) == "main";
        for fate in state.fates.clone() {
            let dropped = self.dropped(fate).filter(|_| !held.contains(&fate.root));
            match fate.born {
                _ if gone.contains(&fate.root) && is_main && dropped.is_none() && fate.status != Status::HandedOn => {}
                _ if gone.contains(&fate.root) => {
                    self.lose(&state, fate, &gone, dropped.or(Some((self.event(at, None), Happening::Return))))
                }
                Some(born) if !state.is_void(&self.symbols, fate.root) => {
                    self.has_other_fate.insert(born.site);
                    if self.symbols.root(result) == fate.root && born.wrapper == born.site {
                        self.found.births.entry(born.inner).or_default().insert(born.site, true);
                    }
                }
                _ => {}
            }
        }
        self.keep_for_callers(&mut state, result, &kept);
        self.summary.add(&self.symbols, &state, result);
    }

    /// Drops the cells and the fates that a caller cannot name, or that are too many.
    fn keep_for_callers(&mut self, state: &mut State, result: Value, kept: &[Sym]) {
        let symbols = &mut self.symbols;
        state.hand_on_elements(symbols, |_| true);
        let copies =
            Vec::from_iter(self.program.copied_parameters(self.function).map(|it| Expression::Parameter(it.0 as u32)));
        state.cells.retain(|it| match symbols.get(symbols.root(it.address)) {
            Expression::Local(_) => false,
            Expression::Block(_) => kept.contains(&symbols.root(it.address)),
            _ => true,
        });
        // 0 for a cell that cannot be told; else the more, the more it matters.
        let worth = |state: &State, symbols: &Symbols, cell: &Cell| {
            let (root, note) = (symbols.root(cell.address), symbols.notes[cell.address.base]);
            let is_in_block = matches!(symbols.get(root), Expression::Block(_));
            let has_name = note.is_exact && note.depth <= DEEPEST && !copies.contains(&symbols.get(root));
            match cell.value().map(|it| symbols.root(it)) {
                _ if !is_in_block && (!has_name || !symbols.is_input(root) || cell.is_guessed) => 0,
                Some(value) if state.fate(value).is_some() => 5,
                _ if state.fates.iter().any(
                    |it| matches!(symbols.get(it.root), Expression::Held(address, _) if address == cell.address),
                ) =>
                {
                    5
                }
                Some(value)
                    if matches!(symbols.get(value), Expression::Parameter(_)) && !symbols.notes[value].is_number =>
                {
                    4
                }
                None => 3,
                Some(value) => 1 + u8::from(value == Sym::ZERO),
            }
        };
        while let Some((least, at)) =
            state.cells.iter().enumerate().map(|(at, it)| (worth(state, symbols, it), at)).min()
        {
            let plain = state
                .cells
                .iter()
                .filter(|it| symbols.is_input(symbols.root(it.address)) && worth(state, symbols, it) < 3);
            let surplus = plain.skip(MOST_PLAIN_CELLS).last().map(Cell::key);
            let at = state.cells.iter().position(|it| least > 0 && Some(it.key()) == surplus).unwrap_or(at);
            if least > 0 && state.cells.len() <= MOST_CELLS && surplus.is_none() {
                break;
            }
            state.writes_more = true;
            state.remove(symbols, at);
        }
        for root in state.reach(symbols, state.cells.iter().filter_map(|it| it.content.value()).chain([result])) {
            if !symbols.is_input(root) && !matches!(symbols.get(root), Expression::Block(_)) {
                state.hand_on(symbols, root.into(), Status::HandedOn);
            }
        }
        for fate in std::mem::take(&mut state.fates) {
            match symbols.get(fate.root) {
                Expression::Local(_) => {}
                _ if symbols.notes[fate.root].depth > DEEPEST => symbols.take(Taken::Itself(fate.root)),
                _ => state.fates.push(fate),
            }
        }
    }
}
