//! A call: of each of its targets in turn. Where a callee has no summary, it does what it may do on any path.

use super::Run;
use crate::ask::lifetimes::Search;
use crate::ask::lifetimes::known::calls::Callee;
use crate::ask::lifetimes::known::captures::{self, Capture, Lane};
use crate::ask::lifetimes::path::memory::Cell;
use crate::ask::lifetimes::path::state::{Fate, State, Status};
use crate::ask::lifetimes::path::symbols::{Expression, Operator, Sym, Taken, Value};
use crate::ir::listing::{SymbolId, Yields};
use crate::ir::program::CallSite;

/// One call, of one of its targets.
#[derive(Clone, Copy)]
pub struct Call<'c> {
    pub at: u32,
    pub site: &'c CallSite,
    pub arguments: &'c [Value],
    pub node: usize,
    pub capture: Capture,
}

impl<'a> Run<'a> {
    pub(super) fn call(&mut self, mut state: State, at: u32, out: &mut Vec<State>) {
        let (search, terms) = (self.search, self.control.terms(at));
        let site = self.program.call_at(self.site(at)).expect("each call is listed");
        let arguments = &Vec::from_iter(terms.iter().map(|&term| self.value(&state, term)));
        let of = |node: usize| {
            let capture = captures::of_call(&search.calls, node as u32, search.captures[node], terms);
            Call { at, site, arguments, node, capture }
        };
        let (targets, all) = (Vec::from_iter(search.targets(site)), of(search.calls.node(site) as usize));
        if !matches!(search.calls.nodes[all.node], Callee::Library(_)) {
            self.lend(&mut state, all);
            for position in captures::printed_texts(&search.calls, all.node as u32, terms) {
                self.touch(&mut state, arguments[position], at, None);
            }
        }
        if all.capture.lets_others_run {
            self.let_others_run(&mut state);
        }
        let (before, moved) = (out.len(), self.moved(&state, all));
        match targets[..] {
            [] => self.roughly(state, all, out),
            [only] => self.call_one(state, of(only), out),
            _ => {
                // Which target it is depends on the path, in ways that are not followed.
                self.capture(&mut state, all, |_| true);
                let had = Vec::from_iter(state.fates.iter().map(|it| (it.root, it.status)));
                let mut changes = Vec::new();
                for &target in &targets {
                    let first = out.len();
                    self.call_one(state.clone(), of(target), out);
                    let fates =
                        out[first..].iter().flat_map(|it| &it.fates).filter(|it| !had.contains(&(it.root, it.status)));
                    changes.push(Vec::from_iter(fates.map(|it| (it.root, it.status))));
                }
                let all_allocate = changes.iter().all(|it| it.iter().any(|it| it.1 == Status::Owned));
                for state in &mut out[before..] {
                    for &(root, status) in changes.iter().flatten() {
                        if status == Status::Freed && !changes.iter().all(|it| it.contains(&(root, status))) {
                            state.fates.retain(|it| it.root != root);
                            state.hand_on(&mut self.symbols, root.into(), Status::HandedOn);
                        } else if status == Status::Owned && !all_allocate {
                            state.hand_on(&mut self.symbols, root.into(), Status::HandedOn);
                        }
                    }
                }
            }
        }
        self.summary.may_end |= out.len() == before;
        if let Some(fate) = moved {
            out[before..].iter_mut().for_each(|state| self.follow_move(state, fate, at));
        }
    }

    /// The block that a function of the program may move, and then gives as its result.
    fn moved(&self, state: &State, call: Call<'_>) -> Option<Fate> {
        let is_wanted = matches!(self.search.calls.nodes[call.node], Callee::Body(_))
            && !self.is_number(call.at)
            && self.layout.is_needed_after(call.at, call.at);
        let mut returned = (0..call.arguments.len())
            .filter(|&it| is_wanted && call.capture.returns.has(Lane::Itself, it) && self.is_pointer(call, it));
        let position = returned.find(|&it| call.capture.moves(it))?;
        state.fate(self.symbols.root(call.arguments[position])).copied().filter(|it| it.status == Status::Owned)
    }

    /// Where the callee's paths have lost track of that block, it lives on as the result.
    fn follow_move(&mut self, state: &mut State, fate: Fate, at: u32) {
        let Some(result) = state.local(at).filter(|_| state.status(fate.root) != Some(Status::Owned)) else { return };
        let root = self.symbols.root(result);
        let is_lost =
            matches!(self.symbols.get(root), Expression::Unknown(_)) || state.status(root) == Some(Status::HandedOn);
        if is_lost && !state.is_void(&self.symbols, root) {
            let (stamp, range) = (self.symbols.next_stamp(), state.facts.range(&self.symbols, result));
            let block = self.symbols.of(Expression::Block(stamp), false);
            state.facts.restrict(&mut self.symbols, block, range);
            state.fates.push(Fate { root: block.base, dropped: None, ..fate });
            state.set(at, block);
        }
    }

    /// Code that no call here leads to may take what the globals hold, and put something else there.
    fn let_others_run(&mut self, state: &mut State) {
        let (mut shared, symbols) = (Vec::new(), &self.symbols);
        for root in state.cells.iter().map(|it| symbols.root(it.address)) {
            let is_shared = match symbols.get(root) {
                Expression::Global(global) => !self.is_own(global) && !self.is_dead_end(root),
                other => matches!(other, Expression::Local(_)) && !state.is_private(symbols, root),
            };
            shared.extend(is_shared.then_some(root));
        }
        for value in Vec::from_iter(state.stored(symbols, |it| shared.contains(&it))) {
            state.hand_on(&mut self.symbols, value, Status::HandedOn);
        }
        state.forget(&mut self.symbols, |_, symbols, cell| shared.contains(&symbols.root(cell.address)));
        state.fresh.clear();
    }

    /// A function of the program may free the elements of an array.
    fn lend(&mut self, state: &mut State, call: Call<'_>) {
        let taken = call.capture.takes | call.capture.shows;
        for (_, &argument) in call.arguments.iter().enumerate().filter(|it| taken.has(Lane::Pointers, it.0)) {
            if state.fates.iter().any(|it| it.is_element) {
                let reached = state.reach(&self.symbols, [argument]);
                state.hand_on_elements(&mut self.symbols, |it| reached.contains(&it) && it != reached[0]);
            }
        }
    }

    fn call_one(&mut self, state: State, call: Call<'_>, out: &mut Vec<State>) {
        let search = self.search;
        match (
            &search.calls.nodes[call.node],
            search.summary(self.program.functions[self.function].symbol.index(), call.node),
        ) {
            (Callee::Library(library), _) => self.library(state, call, library, out),
            (_, Some(summary)) => self.apply(state, call, summary, out),
            _ => self.roughly(state, call, out),
        }
    }

    pub(super) fn is_pointer(&self, call: Call<'_>, position: usize) -> bool {
        let constraints = &self.program.constraints;
        constraints.lists[call.site.arguments].get(position).is_some_and(|&it| constraints.values[it].pointer)
    }

    /// A number that each call with these arguments gives.
    pub(super) fn same_each_time(&mut self, call: Call<'_>, part: u32) -> Value {
        let (operator, start) = (Operator::Call(SymbolId::new(call.node)), Value::number(part as i32));
        call.arguments.iter().chain([&start]).fold(start, |all, &it| self.symbols.operation(operator, all, it))
    }

    pub(super) fn finish_call(&mut self, mut state: State, at: u32, result: Value, out: &mut Vec<State>) {
        if self.sites[at as usize].yields != Yields::Nothing {
            state.set(at, result);
        }
        out.push(state);
    }

    /// What becomes of something that the callee takes, from this argument or through it.
    pub(super) fn status(call: Call<'_>, position: usize, lanes: &[Lane]) -> Status {
        let has = |mask: captures::Mask| lanes.iter().any(|&lane| mask.has(lane, position));
        if has(call.capture.shows) && !has(call.capture.takes) {
            Status::Unseen(call.capture.blame)
        } else {
            Status::HandedOn
        }
    }

    /// Hands on all that the callee may take on any path.
    pub(super) fn capture(&mut self, state: &mut State, call: Call<'_>, counts: impl Fn(usize) -> bool) {
        let (taken, inside) = (call.capture.takes | call.capture.shows, [Lane::Pointers, Lane::Numbers]);
        for (position, &argument) in
            call.arguments.iter().enumerate().filter(|it| counts(it.0) && it.1.as_number().is_none())
        {
            let root = self.symbols.root(argument);
            if taken.has(Lane::Itself, position) {
                state.hand_on(&mut self.symbols, argument, Self::status(call, position, &[Lane::Itself]));
            } else if taken.has(Lane::Pointers, position) {
                state.hand_on_contents(&mut self.symbols, root, Self::status(call, position, &inside));
            } else if taken.has(Lane::Numbers, position) {
                state.take(&mut self.symbols, Taken::Numbers(root), argument, Self::status(call, position, &inside));
            }
        }
    }

    /// The callee writes memory in ways that are not followed.
    pub(super) fn forget_writes(&mut self, state: &mut State, call: Call<'_>) {
        let may_write = |pointer| self.search.writes.may_write(call.node as u32, pointer);
        let reached = state.reach(&self.symbols, call.arguments.iter().copied());
        let is_shared = |cell: &&Cell| {
            let root = self.symbols.root(cell.address);
            let is_out_of_reach = match self.symbols.get(root) {
                Expression::Global(global) => self.is_own(global),
                other => matches!(other, Expression::Parameter(_)) && !reached.contains(&root),
            };
            !state.is_private(&self.symbols, root) && !is_out_of_reach
        };
        let moved = state.cells.iter().filter(is_shared).filter_map(|cell| {
            cell.value().filter(|&it| state.is_private(&self.symbols, self.symbols.root(it)) && may_write(cell.pointer))
        });
        Vec::from_iter(moved).into_iter().for_each(|it| state.hand_on(&mut self.symbols, it, Status::HandedOn));
        state.forget(&mut self.symbols, |state, symbols, cell| {
            let root = symbols.root(cell.address);
            (reached.contains(&root) || !state.is_private(symbols, root)) && may_write(cell.pointer)
        });
        for local in
            reached.into_iter().filter(|&it| matches!(self.symbols.get(it), Expression::Local(_))).collect::<Vec<_>>()
        {
            state.refill(&mut self.symbols, local);
        }
        let is_plain =
            |address: Value| self.symbols.notes[address.base].depth == 0 && self.symbols.root(address) == address.base;
        let taken = call.arguments.iter().enumerate().filter(|it| call.capture.takes.has(Lane::Itself, it.0));
        let is_taken = |address: Value| taken.clone().any(|it| self.symbols.root(*it.1) == address.base);
        state.fresh.retain(|it| is_plain(it.address) && !is_taken(it.address) && !may_write(it.pointer));
        state.writes_more = true;
    }

    /// A function may take what a global leads to.
    pub(super) fn publish(&mut self, state: &mut State, call: Call<'_>) {
        let Search { calls, globals, .. } = self.search;
        let is_in_reach = |root: Sym| match self.symbols.origin(root) {
            Expression::Global(global) if globals.is_plain(calls, global) => {
                call.capture.may_load(global) && !self.is_own(global) && !self.is_dead_end(root)
            }
            origin => matches!(origin, Expression::Global(_)),
        };
        for value in Vec::from_iter(state.stored(&self.symbols, is_in_reach)) {
            state.hand_on(&mut self.symbols, value, Status::HandedOn);
        }
    }

    /// Whether no other function can reach a global.
    pub(super) fn is_own(&self, global: SymbolId) -> bool {
        self.search.globals.is_plain(&self.search.calls, global) && self.search.globals.users(global) == [self.function]
    }

    /// Whether it is a global out of which nothing is ever taken.
    pub(super) fn is_dead_end(&self, root: Sym) -> bool {
        let Search { calls, captures, globals, .. } = self.search;
        matches!(self.symbols.get(root), Expression::Global(global) if globals.is_dead_end(calls, captures, global))
    }

    pub(super) fn roughly(&mut self, mut state: State, call: Call<'_>, out: &mut Vec<State>) {
        self.found.rough_calls.insert(self.site(call.at));
        let mut result = None;
        for (position, &argument) in call.arguments.iter().enumerate().filter(|it| it.1.as_number().is_none()) {
            if call.capture.uses.has(Lane::Itself, position) && self.is_pointer(call, position) {
                self.touch(&mut state, argument, call.at, None);
            }
            if call.capture.returns.has(Lane::Pointers, position) || call.capture.returns.has(Lane::Numbers, position) {
                let root = self.symbols.root(argument);
                state.hand_on_contents(&mut self.symbols, root, Status::HandedOn);
            }
            match result {
                _ if !call.capture.returns.has(Lane::Itself, position) => {}
                None if !self.is_number(call.at) && !self.symbols.is_number(argument) => {
                    result = Some(self.symbols.near(argument))
                }
                _ => state.hand_on(&mut self.symbols, argument, Status::HandedOn),
            }
        }
        self.capture(&mut state, call, |_| true);
        if call.capture.has_effects {
            self.publish(&mut state, call);
            self.forget_writes(&mut state, call);
        }
        let is_steady = !call.capture.has_effects && self.is_number(call.at);
        let result =
            result.unwrap_or_else(|| if is_steady { self.same_each_time(call, 0) } else { self.unknown(call.at) });
        if call.capture.may_return {
            self.finish_call(state, call.at, result, out);
        }
    }
}
