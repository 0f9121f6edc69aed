//! Follows one new block along the paths of the function that gets it, until it is freed, kept, returned or lost.
//!
//! ```c
//! p = malloc(n);
//! if (load(p) < 0) return -1;    /* lost: the function returns, and only a local held the block */
//! free(p);
//! ```
//!
//! This is symbolic execution of one function, breadth first, with capture summaries for its calls. A path is dropped
//! once its branches contradict each other, or once it ends the program. Wherever the block may have got a new owner
//! the search ends. A finding is false only if no run takes its path, for a reason that [`super::facts`] cannot see.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::captures::{self, Captures};
use super::facts::{Expression, Expressions, Facts, Symbol};
use crate::ir::control::{Comparison, Control, Term};
use crate::ir::listing::SiteId;
use crate::ir::model::Property;
use crate::ir::opcode::Opcode;
use crate::ir::program::{CallSite, FunctionId, Program, Target};
use crate::support::collections::graph::{self, Groups};

/// How many paths may take each edge of the control-flow graph. It bounds loops; any further path is dropped.
const PATHS_PER_EDGE: u32 = 6;
/// Basic blocks that are run for one allocation. Then the search stops with what it has.
const MOST_BLOCKS: usize = 20_000;
/// A path starts up to this many basic blocks before the allocation, as far back as each has a single predecessor, so
/// that it knows the branches that guard the allocation.
const RUN_UP: usize = 24;
/// A loss is checked along up to this many paths from the function's entry to the allocation. It is dropped if their
/// branches rule it out on all of them.
const WAYS_IN: usize = 24;

/// What becomes of the block of one allocation. Each of the first three fields is true if it holds on some path.
#[derive(Default)]
pub struct Outcome {
    pub is_freed: bool,
    pub is_kept: bool,
    pub is_returned: bool,
    /// No path was dropped because of a limit.
    pub is_complete: bool,
    /// A shortest path that loses the block. Empty if none does.
    pub lost: Vec<SiteId>,
}

/// What the searches from all allocations in one function share. Instructions are numbered from the function's start.
pub struct Search<'a> {
    captures: &'a Captures<'a>,
    program: &'a Program,
    control: &'a Control,
    /// The `SiteId` of the function's first instruction.
    first: u32,
    is_main: bool,
    /// By instruction: whether its result is needed outside its basic block.
    is_used_later: Vec<bool>,
    successors: Groups<u32>,
    predecessors: Groups<u32>,
}

/// The state of one path.
#[derive(Clone, Default)]
struct State {
    /// The next instruction, and the basic block that the path came from.
    at: u32,
    from: u32,
    /// The path goes on just after the allocation, in the allocation's basic block.
    is_resumed: bool,
    /// The path has passed the allocation.
    has_block: bool,
    /// The results of the instructions that the path has run.
    results: FxHashMap<u32, Symbol>,
    /// What the path has stored in each local whose address is never taken, by the index of its `alloca`.
    slots: FxHashMap<u32, Symbol>,
    /// What this path has stored elsewhere, by address.
    memory: FxHashMap<Symbol, Symbol>,
    facts: Facts,
    /// The last step, in `Run::trail`.
    trail: Option<usize>,
}

/// The search from one allocation.
struct Run<'a> {
    search: &'a Search<'a>,
    allocation: u32,
    /// By basic block: whether the allocation can be reached from it.
    leads_there: Vec<bool>,
    expressions: Expressions,
    /// The steps of all paths, as a tree: each has its instruction, and the index of the step before it.
    trail: Vec<(u32, Option<usize>)>,
    /// How many paths have taken each edge.
    taken: FxHashMap<(u32, u32), u32>,
    work: VecDeque<State>,
    /// The states just after the allocation.
    arrivals: Vec<State>,
    outcome: Outcome,
}

impl<'a> Search<'a> {
    pub fn new(captures: &'a Captures<'a>, function: FunctionId) -> Self {
        let program = &captures.solved.program;
        let control = &program.functions[function].control;
        let mut is_used_later = vec![false; control.not_taken.len()];
        for ((_, site), at) in program.sites_of(function).zip(0..) {
            for term in control.terms(at) {
                if let Term::Instruction(used) = *term {
                    is_used_later[used as usize] |=
                        site.opcode == Opcode::Phi || control.block_of(used) != control.block_of(at);
                }
            }
        }
        let (first, is_main) = (program.functions[function].sites.start, program.function_name(function) == "main");
        Self {
            captures,
            program,
            control,
            first,
            is_main,
            is_used_later,
            successors: control.successors(),
            predecessors: control.predecessors(),
        }
    }

    /// Follows the block of one allocation from a short run-up. If a path loses it, checks that again from the
    /// function's entry.
    pub fn run(&self, allocation: SiteId) -> Outcome {
        let (allocation, block) = (allocation.0 - self.first, self.control.block_of(allocation.0 - self.first));
        let leads_there =
            graph::reachable(self.successors.keys(), [block], |block| self.predecessors.get(block).iter().copied());
        let (expressions, trail, taken, work, arrivals, outcome) = Default::default();
        let mut run = Run { search: self, allocation, leads_there, expressions, trail, taken, work, arrivals, outcome };
        let mut ways_from = |block: u32| {
            run.explore(State { at: self.control.block(block).start, from: u32::MAX, ..State::default() });
            std::mem::take(&mut run.arrivals)
        };
        let only_before = |&block: &u32| if let &[only] = self.predecessors.get(block) { Some(only) } else { None };
        let run_up = std::iter::successors(Some(block), only_before).take(RUN_UP).last().unwrap_or(block);
        let (near, far) = (ways_from(run_up), ways_from(0));
        let Some(mut outcome) = near.into_iter().next().map(|start| run.explore(start)) else {
            return Outcome::default();
        };
        if !outcome.lost.is_empty() && !far.is_empty() {
            let mut losses = far.into_iter().map(|start| run.explore(start).lost);
            outcome.lost = losses.find(|lost| !lost.is_empty()).unwrap_or_default();
        }
        outcome
    }
}

impl Run<'_> {
    /// Runs all paths from a state. If the state is before the allocation, the paths stop there and are put in
    /// `arrivals`.
    fn explore(&mut self, start: State) -> Outcome {
        (self.work, self.taken) = (VecDeque::from([start]), FxHashMap::default());
        self.outcome = Outcome { is_complete: true, ..Outcome::default() };
        for _ in 0..MOST_BLOCKS {
            let Some(state) = self.work.pop_front().filter(|_| self.arrivals.len() < WAYS_IN) else { break };
            self.block(state);
        }
        Outcome { is_complete: self.outcome.is_complete && self.work.is_empty(), ..std::mem::take(&mut self.outcome) }
    }

    fn value(&mut self, state: &State, term: Term) -> Symbol {
        match term {
            Term::Number(number) => Symbol::Number(number),
            Term::Parameter(index) => self.expressions.of(Expression::Parameter(index)),
            Term::Instruction(at)
                if self.search.program.sites[SiteId(self.search.first + at)].opcode == Opcode::Alloca =>
            {
                Symbol::Address(at)
            }
            Term::Instruction(at) => {
                state.results.get(&at).copied().unwrap_or_else(|| self.expressions.of(Expression::Earlier(at)))
            }
            Term::Address(..) => Symbol::Address(u32::MAX),
            Term::Wide(_) | Term::Unknown => self.expressions.unknown(),
        }
    }

    /// Adds an instruction to the path's trail, once the path has passed the allocation.
    fn note(&mut self, state: &mut State, at: u32) {
        if state.has_block {
            self.trail.push((at, state.trail.replace(self.trail.len())));
        }
    }

    /// Records that the path loses the block at `at`, unless an earlier path has lost it.
    fn lose(&mut self, mut state: State, at: u32) {
        if self.outcome.lost.is_empty() && state.has_block {
            self.note(&mut state, at);
            let steps = std::iter::successors(state.trail, |&step| self.trail[step].1);
            self.outcome.lost = steps.map(|step| SiteId(self.search.first + self.trail[step].0)).collect();
            self.outcome.lost.reverse();
        }
    }

    /// Runs the rest of a basic block, and queues what follows it.
    fn block(&mut self, mut state: State) {
        let Search { program, control, first, .. } = *self.search;
        // An allocation may be an invoke, and so the end of its block.
        let (block, mut chosen) = (control.block_of(state.at - u32::from(state.is_resumed)), Vec::new());
        for at in state.at..control.block(block).end {
            let (site, terms) = (&program.sites[SiteId(first + at)], control.terms(at));
            // The phis of a block all read before any of them writes.
            if site.opcode == Opcode::Phi {
                let term = terms
                    .chunks(2)
                    .find(|pair| pair[1] == Term::Number(state.from as i32))
                    .map_or(Term::Unknown, |pair| pair[0]);
                chosen.push((at, self.value(&state, term)));
                continue;
            }
            state.results.extend(chosen.drain(..));
            let mut values: Vec<Symbol> = terms.iter().map(|&term| self.value(&state, term)).collect();
            if let (true, Some(pointer)) = (matches!(site.opcode, Opcode::Load | Opcode::Store), values.last_mut())
                && matches!(terms.last(), Some(Term::Address(..) | Term::Unknown))
            {
                // All globals have the same term, so a global is told apart by the `ValueId` of its address.
                *pointer = self.expressions.of(Expression::Operation(
                    u32::MAX,
                    Symbol::Address(site.operand.0),
                    Symbol::Number(0),
                ));
            }
            let slot = if let Some(&Term::Instruction(local)) = terms.last() {
                Some(local).filter(|&it| control.not_taken[it as usize])
            } else {
                None
            };
            let result = match (site.opcode, &values[..], slot) {
                (Opcode::Load, &[pointer], _) => {
                    let stored = slot.map_or(state.memory.get(&pointer), |slot| state.slots.get(&slot)).copied();
                    stored.unwrap_or_else(|| self.expressions.of(Expression::Held(pointer)))
                }
                (Opcode::Store, &[value, _], Some(slot)) => {
                    let was_held = state.slots.insert(slot, value).is_some_and(Symbol::holds_block);
                    if was_held && !state.slots.values().any(|it| it.holds_block()) {
                        return self.lose(state, at);
                    }
                    continue;
                }
                (Opcode::Store, &[value, _], _) | (Opcode::CmpXchg | Opcode::AtomicRmw, &[.., value], _)
                    if value.holds_block() =>
                {
                    return self.outcome.is_kept = true;
                }
                (Opcode::Store, &[value, pointer], _) => {
                    state.memory.insert(pointer, value);
                    continue;
                }
                (Opcode::Ret, &[value], _) if value.holds_block() => return self.outcome.is_returned = true,
                (Opcode::Ret, ..) if self.search.is_main => return,
                (Opcode::Ret, ..) => return self.lose(state, at),
                (opcode, ..) if opcode.is_call() => {
                    let call = program.call_at(SiteId(first + at)).expect("each call is listed");
                    let Some(result) = self.call(&mut state, at, call, &values) else { return };
                    result
                }
                (Opcode::Br | Opcode::Switch, ..) => return self.branch(state, at, block, &values),
                (Opcode::Select, &[condition, yes, no], _) => {
                    let mut other = State { at: at + 1, ..state.clone() };
                    other.results.insert(at, no);
                    if other.facts.assume(&self.expressions, condition, Comparison::Equal, Symbol::Number(0))
                        && self.may_take(at, at)
                    {
                        self.work.push_back(other);
                    }
                    if !state.facts.assume(&self.expressions, condition, Comparison::NotEqual, Symbol::Number(0)) {
                        return;
                    }
                    yes
                }
                (opcode, ..) => self.operation(opcode, &values),
            };
            state.results.insert(at, result);
        }
        // Of an invoke, only the return is followed.
        let last = control.block(block).end - 1;
        if let Some(&next) = self.search.successors.get(block).first() {
            self.go(state, last, block, next);
        }
    }

    fn operation(&mut self, opcode: Opcode, values: &[Symbol]) -> Symbol {
        use Opcode::*;
        use Symbol::Number;
        match (opcode, values) {
            (ICmp, &[a, b, Number(how)]) => match Comparison::numbered(how) {
                Some(how) => self.expressions.of(Expression::Compare(how, a, b)),
                None => self.expressions.unknown(),
            },
            (BitCast | AddrSpaceCast | PtrToInt | IntToPtr | Freeze | ZExt | SExt, &[value]) => value,
            (Trunc, &[value]) if !value.holds_block() => value,
            (Sub, &[_, b]) if b.holds_block() => self.expressions.unknown(),
            (GetElementPtr, &[base, ..]) if base.holds_block() => match values[1..].iter().try_fold(0u32, |all, it| {
                if let Number(index) = it {
                    Some(all.wrapping_mul(1021).wrapping_add((*index as u32).wrapping_add(1)))
                } else {
                    None
                }
            }) {
                // The same member is the same symbol.
                Some(member) if base == Symbol::Block => Symbol::Inside(member | 1 << 31),
                _ => self.expressions.inside(),
            },
            _ if opcode != GetElementPtr && captures::passes_on(opcode) && values.iter().any(|it| it.holds_block()) => {
                self.expressions.inside()
            }
            (Add, &[Number(a), Number(b)]) => Number(a.wrapping_add(b)),
            (Sub, &[Number(a), Number(b)]) => Number(a.wrapping_sub(b)),
            (And, &[Number(a), Number(b)]) => Number(a & b),
            (Or, &[Number(a), Number(b)]) => Number(a | b),
            (Xor, &[value, Number(1)]) => self.expressions.of(Expression::Compare(Comparison::Equal, value, Number(0))),
            (VaArg | CmpXchg | AtomicRmw, _) | (_, []) => self.expressions.unknown(),
            (_, &[first, ref rest @ ..]) => {
                let first = self.expressions.of(Expression::Operation(opcode as u32, first, Number(0)));
                rest.iter()
                    .fold(first, |all, &next| self.expressions.of(Expression::Operation(opcode as u32, all, next)))
            }
        }
    }

    /// Runs a call. Gives its result, or nothing if the path ends there.
    fn call(&mut self, state: &mut State, at: u32, call: &CallSite, arguments: &[Symbol]) -> Option<Symbol> {
        let (captures, mut result) = (self.search.captures, None);
        if at == self.allocation && !state.has_block {
            let mut arrival = State { at: at + 1, is_resumed: true, has_block: true, ..std::mem::take(state) };
            arrival.results.insert(at, Symbol::Block);
            self.note(&mut arrival, at);
            self.arrivals.push(arrival);
            return None;
        }
        for (position, _) in arguments.iter().enumerate().filter(|(_, argument)| argument.holds_block()) {
            let capture = captures.of(call, position);
            (self.outcome.is_freed, self.outcome.is_kept) =
                (self.outcome.is_freed || capture.frees, self.outcome.is_kept || capture.keeps);
            if captures.reallocates(call, position) && arguments.last() != Some(&Symbol::Number(0)) {
                // Only the case in which `realloc` fails and gives null is followed here. If it succeeds, the new block
                // has a search of its own.
                self.note(state, at);
                result = Some(Symbol::Number(0));
            } else if capture.frees || capture.keeps {
                return None;
            } else if capture.returns {
                result = Some(self.expressions.inside());
            }
        }
        captures.may_return(call).then_some(())?;
        if let Target::Symbol(symbol) = call.target
            && self.search.program.symbol_name(symbol).starts_with("llvm.")
        {
            let is_hint = self.search.program.has(symbol, Property::ReturnsFirst);
            return arguments
                .first()
                .copied()
                .filter(|_| is_hint)
                .or(result)
                .or_else(|| Some(self.expressions.unknown()));
        }
        state.memory.values_mut().for_each(|stored| *stored = self.expressions.unknown());
        // A local whose address the callee gets has a new value afterwards.
        for &local in arguments.iter().filter(|argument| matches!(argument, Symbol::Address(_))) {
            state.memory.insert(local, self.expressions.unknown());
        }
        result.or_else(|| Some(self.expressions.unknown()))
    }

    fn branch(&mut self, state: State, at: u32, block: u32, values: &[Symbol]) {
        for (index, &next) in self.search.successors.get(block).iter().enumerate() {
            let (mut state, is_switch) =
                (state.clone(), self.search.program.sites[SiteId(self.search.first + at)].opcode == Opcode::Switch);
            let mut assume =
                |how: Comparison, other: Symbol| state.facts.assume(&self.expressions, values[0], how, other);
            let is_possible = match (is_switch, index) {
                _ if values.is_empty() => true,
                (true, 0) => values[1..].iter().all(|&case| assume(Comparison::NotEqual, case)),
                (true, _) => assume(Comparison::Equal, values[index]),
                (false, 0) => assume(Comparison::NotEqual, Symbol::Number(0)),
                (false, _) => assume(Comparison::Equal, Symbol::Number(0)),
            };
            if is_possible {
                self.go(state, at, block, next);
            }
        }
    }

    /// Counts one more path along an edge between two instructions, and gives whether that is within the limit.
    fn may_take(&mut self, from: u32, to: u32) -> bool {
        let taken = self.taken.entry((from, to)).or_default();
        *taken += 1;
        self.outcome.is_complete &= *taken <= PATHS_PER_EDGE;
        *taken <= PATHS_PER_EDGE
    }

    /// Queues the path at the basic block `to`, after the jump `at` from the basic block `from`. A path that can no
    /// longer reach its allocation is dropped.
    fn go(&mut self, mut state: State, at: u32, from: u32, to: u32) {
        let (start, is_on_the_way) =
            (self.search.control.block(to).start, state.has_block || self.leads_there[to as usize]);
        if is_on_the_way && self.may_take(at, start) {
            self.note(&mut state, at);
            state.results.retain(|&result, _| self.search.is_used_later[result as usize]);
            self.work.push_back(State { at: start, from, is_resumed: false, ..state });
        }
    }
}
