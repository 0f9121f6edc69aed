//! Runs all paths of one function side by side, basic block by basic block. Instructions are numbered from its start.

mod calls;
mod cases;
mod edges;
mod findings;
mod instructions;
mod layout;
mod library;
pub mod summary;

use std::cell::OnceCell;
use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::known::calls::Callee;
use super::known::captures::{self, Lane};
use super::path::join::{self, Room};
use super::path::state::State;
use super::path::symbols::Symbols;
use super::{Findings, Happening, Search};
use crate::ir::control::Control;
use crate::ir::listing::{Site, SiteId};
use crate::ir::opcode::Opcode;
use crate::ir::program::{FunctionId, Program};
use layout::Layout;

/// A function that neither allocates nor frees is run only up to so many instructions. More is allowed if it may take
/// an argument, since its result may tell whether it did.
const SMALL: usize = 120;
const SMALL_IF_IT_TAKES: usize = 500;
const ROOM: Room = Room { of_a_kind: 3, for_twins: 4, in_all: 16, minds_uses: false, is_tight: false };
/// A run may do this much work for each instruction, and for itself. The more of that it has done, the less room it has.
const WORK_PER_INSTRUCTION: usize = 130;
const WORK_PER_FUNCTION: usize = 20_000;
const LESS_ROOM: [Room; 2] = [
    Room { of_a_kind: 1, in_all: 12, is_tight: true, ..ROOM },
    Room { of_a_kind: 1, in_all: 6, is_tight: true, ..ROOM },
];
/// In a function with more instructions, a path with no block at stake keeps few cells and facts, and has no twin.
const LARGE: usize = 300;
/// A basic block is run at most this often, each time for all paths that have come there. Later ones are dropped.
const MOST_VISITS: u8 = 64;

struct Run<'a> {
    search: &'a Search<'a>,
    program: &'a Program,
    function: FunctionId,
    control: &'a Control,
    sites: &'a [Site],
    /// The `SiteId` of the first instruction.
    first: u32,
    layout: Layout,
    /// Some call may free, so it matters which memory is unchanged.
    frees: bool,
    /// The values and the variables that are compared with 0, and whether `errno` is set to that.
    zero_tests: OnceCell<(FxHashSet<u32>, bool)>,
    symbols: Symbols,
    room: Room,
    waiting: BTreeMap<(std::cmp::Reverse<u32>, u32), Vec<State>>,
    visits: Vec<u8>,
    /// The states at the starts of the loops' trips.
    starts: Vec<State>,
    /// The steps of all paths, as a tree: each has the position of the one before it.
    trail: Vec<(SiteId, Happening, u32)>,
    summary: summary::Summary,
    found: Findings,
    /// The allocations whose block some path frees, keeps or returns.
    has_other_fate: FxHashSet<SiteId>,
}

/// Leaves the function's summary in `search`.
pub fn function(search: &Search<'_>, function: FunctionId) -> Findings {
    let program = &search.solved.program;
    let (body, node) = (&program.functions[function], program.functions[function].symbol.index());
    let (capture, sites, mut allocates, mut frees) = (search.captures[node], &program.sites[body.sites], false, false);
    for call in program.calls_of(function) {
        for target in search.targets(call) {
            let (opens, releases) = match &search.calls.nodes[target] {
                Callee::Library(library) => (library.opens.is_some(), library.releases.is_some()),
                _ => search.summary(node, target).map_or((false, false), |it| (it.allocates, it.frees)),
            };
            (allocates, frees) = (allocates || opens, frees || releases);
        }
    }
    if !allocates && !frees && sites.len() > if capture.takes.is_empty() { SMALL } else { SMALL_IF_IT_TAKES } {
        return Findings::default();
    }
    let all = capture.takes | capture.shows | capture.returns;
    let takeable = [all.lane(Lane::Itself), all.lane(Lane::Pointers) | all.lane(Lane::Numbers)];
    let mut run = Run {
        search,
        program,
        function,
        control: &body.control,
        sites,
        first: body.sites.start,
        layout: Layout::new(&body.control, sites, &captures::dead_ends(&search.calls, &search.captures, function)),
        frees,
        zero_tests: OnceCell::new(),
        symbols: Symbols::new(takeable),
        room: Room { minds_uses: sites.len() <= SMALL, ..ROOM },
        waiting: BTreeMap::new(),
        visits: vec![0; body.control.block_count()],
        starts: Vec::new(),
        trail: Vec::new(),
        summary: summary::Summary::new(
            takeable,
            body.parameters.iter().map(|it| !program.constraints.values[it.1].pointer),
        ),
        found: Findings::default(),
        has_other_fate: FxHashSet::default(),
    };
    run.all_paths();
    run.finish_findings();
    let (name, work, cases) = (program.function_name(function), run.symbols.work, run.summary.cases.len());
    tracing::trace!(name, size = sites.len(), work, cases, is_whole = run.summary.is_whole, "run");
    if run.summary.finish(&run.symbols) {
        search.summaries[node].get_or_init(|| run.summary);
    }
    run.found
}

impl Run<'_> {
    fn site(&self, at: u32) -> SiteId {
        SiteId(self.first + at)
    }

    fn time(&self) -> u32 {
        self.trail.len() as u32
    }

    /// Adds a step to the path's trail, once there is something to tell of.
    fn note(&mut self, state: &mut State, at: u32, happening: Happening) {
        if !state.fates.is_empty() {
            self.trail.push((self.site(at), happening, state.trail));
            state.trail = self.time();
        }
    }

    fn all_paths(&mut self) {
        self.waiting.insert(self.layout.key(0), vec![State::default()]);
        let allowed = WORK_PER_INSTRUCTION * self.sites.len() + WORK_PER_FUNCTION;
        while let Some(((_, block), states)) = self.waiting.pop_first() {
            let share = self.symbols.work / allowed;
            if self.visits[block as usize] >= if share < 3 { MOST_VISITS } else { 1 } {
                self.summary.is_whole = false;
                continue;
            }
            self.visits[block as usize] += 1;
            self.room = share.checked_sub(1).map_or(self.room, |it| LESS_ROOM[it.min(1)]);
            self.basic_block(block, states);
        }
    }

    fn basic_block(&mut self, block: u32, mut states: Vec<State>) {
        if self.layout.is_header[block as usize] {
            states.iter_mut().for_each(|state| self.start_trip(state, block));
        }
        let (span, mut others) = (self.control.block(block), Vec::new());
        for at in span.clone() {
            let opcode = self.sites[at as usize].opcode;
            if matches!(opcode, Opcode::Phi | Opcode::Alloca) || (opcode.ends_block() && !opcode.is_call()) {
                continue;
            }
            self.symbols.advance();
            let (stamp, before) = (self.symbols.stamp, states.len());
            if opcode.is_call() {
                for state in states.drain(..) {
                    self.symbols.stamp = stamp;
                    self.call(state, at, &mut others);
                }
            } else {
                states.retain_mut(|state| {
                    self.symbols.stamp = stamp;
                    self.instruction(state, at, &mut others)
                });
            }
            states.append(&mut others);
            if states.len() > before.max(self.room.of_a_kind) {
                for mut state in std::mem::take(&mut states) {
                    state.locals.retain(|it| self.layout.is_needed_after(it.0, at));
                    join::add(&mut states, state, &mut self.symbols, self.room);
                }
            }
        }
        self.symbols.advance();
        let stamp = self.symbols.stamp;
        for state in states {
            self.symbols.stamp = stamp;
            self.leave_block(state, block, span.end - 1);
        }
    }
}
