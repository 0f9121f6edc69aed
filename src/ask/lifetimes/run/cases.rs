//! Applies the cases of a callee's summary that fit a call.
//!
//! A finding never rests on a choice of the callee's that its caller does not see. Where two cases differ in what becomes
//! of a block, and the result does not tell them apart, the block is handed on. So it is with a count of references.

use super::Run;
use super::calls::Call;
use super::summary::{self, Summary};
use crate::ask::lifetimes::Resource;
use crate::ask::lifetimes::known::captures::Lane;
use crate::ask::lifetimes::path::facts::Facts;
use crate::ask::lifetimes::path::memory::{Access, Cell, Content};
use crate::ask::lifetimes::path::ranges::Range;
use crate::ask::lifetimes::path::state::{Event, Fate, State, Status};
use crate::ask::lifetimes::path::symbols::{
    Expression, Leaves, Note, Stamp, Sym, Symbols, Translation, Value, has_bit,
};

/// Gives a summary's symbols their values at one call.
struct Caller<'r, 'a> {
    run: &'r mut Run<'a>,
    state: &'r mut State,
    call: Call<'r>,
}

impl Leaves for Caller<'_, '_> {
    fn symbols(&mut self) -> &mut Symbols {
        &mut self.run.symbols
    }

    fn leaf(&mut self, sym: Sym, expression: Expression, note: Note) -> Value {
        let stamp = Stamp(self.run.symbols.stamp.0, 1 << 31 | (self.call.node as u32) << 12 ^ sym.0);
        match expression {
            Expression::Parameter(index) if (index as usize) < self.call.arguments.len() => {
                self.call.arguments[index as usize]
            }
            Expression::Held(address, size) => {
                self.run.read(self.state, Access { address, size, pointer: note.pointer }, note.is_number, None)
            }
            Expression::Block(_) => self.run.symbols.of(Expression::Block(stamp), note.is_number),
            _ if note.is_number && !self.call.capture.has_effects => self.run.same_each_time(self.call, sym.0),
            _ => self.run.symbols.of(Expression::Unknown(stamp), note.is_number),
        }
    }
}

/// What a case does with something that its caller had.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Claim {
    /// It is null there.
    Moot,
    Leaves,
    Returns,
    Keeps,
    Frees,
    /// It frees it, and puts a new block in its place.
    Replaces,
}

fn claim(symbols: &Symbols, case: &State, root: Sym) -> Claim {
    let is_block = |value: Value| matches!(symbols.get(symbols.root(value)), Expression::Block(_));
    match (case.status(root), symbols.get(root)) {
        (Some(Status::Freed), Expression::Held(address, _)) => {
            let is_replaced = case.cells.iter().any(|it| it.address == address && it.value().is_some_and(is_block));
            if is_replaced { Claim::Replaces } else { Claim::Frees }
        }
        (Some(Status::Freed), _) => Claim::Frees,
        (_, Expression::Parameter(index)) if has_bit(case.handed_on, index) => Claim::Keeps,
        _ if case.facts.range(symbols, root.into()).high() <= 0 => Claim::Moot,
        _ if case.stored(symbols, |_| true).any(|it| symbols.root(it) == root) => Claim::Keeps,
        _ if case.reach(symbols, [summary::result(case)]).contains(&root) => Claim::Returns,
        _ => Claim::Leaves,
    }
}

/// A case that fits.
struct Fit<'s> {
    case: &'s State,
    facts: Facts,
    result: Value,
    range: Range,
}

impl Fit<'_> {
    fn allocates(&self) -> bool {
        self.case.fates.iter().any(|it| it.status == Status::Owned)
    }
}

/// A summary at one call, on one path.
struct Application<'s> {
    call: Call<'s>,
    summary: &'s Summary,
    translation: Translation<'s>,
    fits: Vec<Fit<'s>>,
    /// The parameters, and all else of the caller's that some case frees.
    inputs: Vec<Sym>,
    is_tested: bool,
}

impl Application<'_> {
    /// The cases that the caller cannot tell from this one.
    fn twins(&self, fit: &Fit<'_>) -> impl Iterator<Item = &Fit<'_>> {
        let range = if self.is_tested { fit.range } else { Range::ALL };
        self.fits.iter().filter(move |other| !other.range.and(range).is_empty())
    }

    /// Whether a case frees a parameter and gives a negative code, where the other leaves it unchanged and gives none.
    /// A caller that ignores such a result overlooks an error. It is no count of references.
    fn is_error_exit(&self, fit: &Fit<'_>, other: &Fit<'_>, root: Sym) -> bool {
        let theirs = &self.summary.symbols;
        matches!(theirs.get(root), Expression::Parameter(_))
            && fit.range.high() < 0
            && other.range.low() >= 0
            && !other.case.writes_more
            && other.case.cells.iter().all(|it| theirs.root(it.address) != root)
    }

    fn value(&self, root: Sym) -> Value {
        self.translation.known(root.into())
    }

    /// A case that leaves a new block, and whose result is a length, is taken not to give what the failures give.
    fn success(&self, fit: &Fit<'_>) -> Range {
        let failures = self.fits.iter().filter(|it| !it.allocates()).fold(Range::NONE, |all, it| all.or(it.range));
        match failures.single() {
            _ if !fit.allocates() || failures.is_empty() || fit.range != Range::ALL => Range::ALL,
            Some(0) => Range::NONZERO,
            _ if failures.high() < 0 => Range::between(0, i64::MAX),
            _ => Range::ALL,
        }
    }

    /// Whether a case gives an address that is neither new nor its caller's own.
    fn lends(&self, fit: &Fit<'_>) -> bool {
        let (theirs, root) = (&self.summary.symbols, self.summary.symbols.root(summary::result(fit.case)));
        fit.range.high() > 0
            && !theirs.notes[root].is_number
            && !matches!(theirs.get(root), Expression::Block(_) | Expression::Parameter(_))
    }
}

impl Run<'_> {
    pub(super) fn apply(&mut self, mut state: State, call: Call<'_>, summary: &Summary, out: &mut Vec<State>) {
        let (theirs, mut translation) = (&summary.symbols, Translation::new(&summary.symbols));
        self.symbols.work += summary.cases.iter().map(|it| 2 * it.size() + state.size()).sum::<usize>();
        let mut fits = Vec::from_iter(
            summary.cases.iter().filter_map(|case| self.fit(&mut state, call, summary, case, &mut translation)),
        );
        let crashes = |fit: &Fit<'_>| {
            let is_null = |it: Value| fit.facts.range(&self.symbols, self.symbols.root(it).into()) == Range::only(0);
            let is_pointer = |it: &Value| it.as_number().is_none_or(|it| (0..4096).contains(&it));
            (0..32)
                .zip(call.arguments)
                .any(|it| has_bit(fit.case.dereferenced, it.0) && is_pointer(it.1) && is_null(*it.1))
        };
        let is_covered = !fits.is_empty() || summary.may_end;
        fits.retain(|fit| self.program.is_bare || !crashes(fit));
        if !is_covered || !summary.is_whole {
            self.roughly(state.clone(), call, out);
        }
        let parameters = (0..call.arguments.len() as u32).filter_map(|index| theirs.find(Expression::Parameter(index)));
        let freed = fits.iter().flat_map(|fit| &fit.case.fates).map(|it| it.root).filter(|&it| theirs.is_input(it));
        let mut inputs = Vec::from_iter(parameters.chain(freed));
        inputs.sort_unstable();
        inputs.dedup();
        // All that the cases read is read before any of them writes.
        let mut caller = Caller { run: self, state: &mut state, call };
        for Fit { case, .. } in &fits {
            let cells = case.cells.iter().flat_map(|it| [Some(it.address), it.content.value()]).flatten();
            let roots = case.fates.iter().map(|it| it.root).chain(case.used_inside.iter().copied());
            cells.chain(roots.map(Value::from)).for_each(|value| _ = translation.of(value, &mut caller));
        }
        inputs.retain(|&it| translation.of(it.into(), &mut caller).as_number().is_none());
        theirs.taken.iter().for_each(|it| _ = translation.of(it.root().into(), &mut caller));
        let is_tested = self.layout.is_needed_after(call.at, call.at);
        let all = Application { call, summary, translation, fits, inputs, is_tested };
        for (index, fit) in all.fits.iter().enumerate() {
            let mut state = if index + 1 == all.fits.len() { std::mem::take(&mut state) } else { state.clone() };
            state.facts.clone_from(&fit.facts);
            state.has_failed |= fit.case.has_failed;
            state.facts.restrict(&mut self.symbols, fit.result, all.success(fit));
            self.uses(&mut state, &all, fit);
            self.takings(&mut state, &all);
            let predecessor = self.fates_of_inputs(&mut state, &all, fit);
            self.whatever_else(&mut state, &all, fit);
            self.new_blocks(&mut state, &all, fit, predecessor);
            self.stores(&mut state, &all, fit);
            self.finish_call(state, call.at, fit.result, out);
        }
    }

    fn fit<'s>(
        &mut self,
        state: &mut State,
        call: Call<'_>,
        summary: &Summary,
        case: &'s State,
        translation: &mut Translation<'_>,
    ) -> Option<Fit<'s>> {
        let mut of = |value: Value| translation.of(value, &mut Caller { run: self, state, call });
        let (condition, result) =
            (Vec::from_iter(case.facts.0.iter().map(|it| (of(it.0.into()), it.1))), of(summary::result(case)));
        let (mut facts, mut result) = (state.facts.clone(), result);
        condition.into_iter().all(|(value, range)| facts.restrict(&mut self.symbols, value, range)).then_some(())?;
        let is_steady = summary.cases.len() > 1 && !call.capture.has_effects && self.is_number(call.at);
        if is_steady {
            let (steady, range) = (self.same_each_time(call, 0), facts.range(&self.symbols, result));
            facts.restrict(&mut self.symbols, steady, range).then_some(())?;
            if !summary.symbols.is_input(summary::result(case).base) {
                result = steady;
            }
        }
        Some(Fit { case, range: facts.range(&self.symbols, result), facts, result })
    }

    fn uses(&mut self, state: &mut State, all: &Application<'_>, fit: &Fit<'_>) {
        let theirs = &all.summary.symbols;
        let is_used = |root: &&Sym| matches!(theirs.get(**root), Expression::Parameter(index) if index < 32 && has_bit(fit.case.used, index));
        for (_, &argument) in (0..32).zip(all.call.arguments).filter(|it| has_bit(fit.case.dereferenced, it.0)) {
            state.mind_dereference(&self.symbols, argument);
        }
        let is_always_used = |root: &&Sym| {
            all.fits
                .iter()
                .all(|it| it.case.used_inside.contains(root) || claim(theirs, it.case, **root) == Claim::Moot)
        };
        for &root in all.inputs.iter().filter(is_used).chain(fit.case.used_inside.iter().filter(is_always_used)) {
            if fit.case.status(root) != Some(Status::Freed) {
                self.touch(state, all.value(root), all.call.at, theirs.notes[root].first_use);
            }
        }
    }

    /// Where the callee may or may not move a block, gives that block's allocation. The new one goes by it.
    fn fates_of_inputs(&mut self, state: &mut State, all: &Application<'_>, fit: &Fit<'_>) -> Option<Event> {
        let (theirs, mut predecessor) = (&all.summary.symbols, None);
        for &root in &all.inputs {
            let (value, own) = (all.value(root), claim(theirs, fit.case, root));
            let rival =
                |wanted: Claim| all.fits.len() > 1 && all.twins(fit).any(|it| claim(theirs, it.case, root) == wanted);
            let is_doubted = match own {
                _ if !all.summary.is_whole => true,
                Claim::Frees | Claim::Replaces => all.twins(fit).any(|it| {
                    !all.is_error_exit(fit, it, root)
                        && (!it.case.has_failed || fit.case.has_failed || !fit.allocates())
                        && matches!(claim(theirs, it.case, root), Claim::Leaves | Claim::Keeps)
                }),
                Claim::Leaves => rival(Claim::Frees) || rival(Claim::Keeps),
                _ => false,
            };
            if (own == Claim::Replaces && rival(Claim::Leaves)) || (own == Claim::Frees && rival(Claim::Returns)) {
                predecessor =
                    state.fate(self.symbols.root(value)).filter(|it| it.status == Status::Owned).and_then(|it| it.born);
            }
            match (fit.case.fate(root), theirs.get(root)) {
                (Some(&Fate { resource, freed: Some(freed), .. }), _) if !is_doubted => {
                    self.free(state, value, resource, self.event(all.call.at, Some(freed.inner)))
                }
                (_, Expression::Parameter(position))
                    if has_bit(if is_doubted { theirs.takeable[0] } else { fit.case.handed_on }, position) =>
                {
                    state.hand_on(&mut self.symbols, value, Self::status(all.call, position as usize, &[Lane::Itself]))
                }
                (_, Expression::Held(..)) if is_doubted => state.hand_on(&mut self.symbols, value, Status::HandedOn),
                _ => {}
            }
        }
        predecessor
    }

    /// What any path may take out of the arguments.
    fn takings(&mut self, state: &mut State, all: &Application<'_>) {
        let (call, theirs) = (all.call, &all.summary.symbols);
        for &taken in &theirs.taken {
            let position =
                if let Expression::Parameter(index) = theirs.origin(taken.root()) { index as usize } else { 0 };
            let status = Self::status(call, position, &[Lane::Pointers, Lane::Numbers]);
            state.take(&mut self.symbols, taken, all.value(taken.root()), status);
        }
    }

    /// What the case does not tell exactly.
    fn whatever_else(&mut self, state: &mut State, all: &Application<'_>, fit: &Fit<'_>) {
        let call = all.call;
        let named = self.program.symbols[call.node].body.map_or(0, |it| self.program.functions[it].parameters.len());
        self.capture(state, call, |position| position >= named || !all.summary.is_whole);
        if call.capture.has_effects {
            self.publish(state, call);
        }
        if fit.case.writes_more {
            self.forget_writes(state, call);
        }
    }

    fn new_blocks(&mut self, state: &mut State, all: &Application<'_>, fit: &Fit<'_>, predecessor: Option<Event>) {
        let theirs = &all.summary.symbols;
        for fate in fit.case.fates.iter().filter(|it| !theirs.is_input(it.root)) {
            let is_result = theirs.root(summary::result(fit.case)) == fate.root;
            let here = |event: Event| self.event(all.call.at, Some(event.inner));
            let born = fate.born.map(|it| match predecessor {
                Some(first) => first,
                None if is_result && it.wrapper == it.site => here(it),
                None => Event { wrapper: it.wrapper, ..here(it) },
            });
            let (root, freed) = (all.value(fate.root).base, fate.freed.map(here));
            self.begin_life(state, Fate { root, born, freed, ..*fate });
            // A struct in registers may have a tag that tells what it holds.
            if all.fits.len() > 1 && matches!(theirs.get(summary::result(fit.case).base), Expression::Pair(..)) {
                state.hand_on(&mut self.symbols, root.into(), Status::HandedOn);
            }
            // A function that gives a new block or one that it keeps has its own way to tell.
            let is_known_otherwise = fate.resource == Resource::Descriptor && !all.is_tested;
            if is_result && (is_known_otherwise || all.fits.iter().any(|it| all.lends(it))) {
                state.hand_on(&mut self.symbols, fit.result, Status::HandedOn);
            }
        }
    }

    fn stores(&mut self, state: &mut State, all: &Application<'_>, fit: &Fit<'_>) {
        let is_sure = all.twins(fit).count() == 1;
        for twin in all.twins(fit).filter(|_| !is_sure && self.frees).flat_map(|it| &it.case.cells) {
            let address = all.translation.known(twin.address);
            state.fresh.retain(|it| it.address != address);
            state.forget(&mut self.symbols, |state, symbols, cell| {
                cell.address == address
                    && cell.value().is_some_and(|it| state.status(symbols.root(it)) == Some(Status::Freed))
            });
        }
        for &Cell { address, size, pointer, content, .. } in &fit.case.cells {
            let access = Access { address: all.translation.known(address), size, pointer };
            let (content, when) = (content.map(|it| all.translation.known(it)), (self.site(all.call.at), self.time()));
            // The stores that the case does not tell may have saved what this one overwrites.
            if let Some(old) = state.cells.iter().filter(|it| it.address == access.address).find_map(Cell::value)
                && (fit.case.writes_more || !is_sure)
            {
                state.hand_on(&mut self.symbols, old, Status::HandedOn);
            }
            match content {
                _ if access.address.as_number().is_some() => {}
                Content::CopyOf(source) => state.copy(&mut self.symbols, access, source, when),
                content => self.write(state, access, content, all.call.at),
            }
            // A buffer that may have grown is the business of whoever owns its struct.
            if !is_sure && self.symbols.is_input(self.symbols.root(access.address)) {
                state.lose_track(&mut self.symbols, content);
            }
        }
    }
}
