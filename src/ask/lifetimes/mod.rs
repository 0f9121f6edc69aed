//! One search over the states of a block (owned, handed on, freed), for leaks, uses after `free` and double frees.
//!
//! Each function is run once, symbolically, after those that it calls. The run leaves a *summary*: a few cases, each with its
//! condition, what it frees and stores, and its result. A call applies the cases that fit its arguments. This follows
//! Pulse (Le, Raad, Villard, Berdine, Dreyer and O'Hearn, OOPSLA 2022).
//!
//! - [`known`] has what holds on every path. From `flow` come the targets of calls, and the memory that each may write.
//! - [`path`] is the state of one path.
//! - [`run`] runs one function.
//!
//! **It looks for bugs, and proves nothing.** In doubt it hands a block on, and so reports nothing. No alias answer rests on it.

mod known;
mod path;
mod run;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use super::solved::Solved;
use crate::ir::listing::{SiteId, SymbolId};
use crate::ir::program::{CallSite, FunctionId, Program};
use crate::support::threads;
use known::calls::{Callee, Calls};
use known::captures::{self, Capture};
use known::globals::Globals;
use known::writes::Writes;
use run::summary::Summary;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resource {
    Memory,
    Stream,
    Descriptor,
    Mapping,
    /// Any other thing that has its own function to release it.
    Handle,
}

/// What happens at one step of a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Happening {
    Branch,
    /// A call that leads to the next step that is no such call.
    Call,
    Allocation,
    /// A `realloc` gives null.
    Failure,
    Free,
    Use,
    SecondFree,
    Overwrite,
    /// A call frees or overwrites the memory that has the last pointer.
    HolderGone,
    Return,
    /// The function returns, and only a global that nothing closes has the block.
    LeftInGlobal,
    /// The same, where the global is set anew before it is next read.
    LeftToBeOverwritten,
    /// A loop goes round.
    NextTrip,
}

pub type Path = Vec<(SiteId, Happening)>;

/// A block that some path loses.
pub struct Loss {
    pub resource: Resource,
    /// The call that gives it to the function that loses it.
    pub site: SiteId,
    /// The outermost call that has it as its result.
    pub wrapper: SiteId,
    /// No path frees, keeps or returns it.
    pub is_always: bool,
    pub path: Path,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum MisuseKind {
    UseAfterFree,
    DoubleFree,
}

/// Its three places are in one function, and may be calls that lead to the real ones. The path has those too.
pub struct Misuse {
    pub kind: MisuseKind,
    pub resource: Resource,
    pub site: SiteId,
    pub freed_at: SiteId,
    /// None if the block comes from a caller, or from memory.
    pub allocated_at: Option<SiteId>,
    pub path: Path,
}

#[derive(Default)]
pub struct Findings {
    pub losses: Vec<Loss>,
    pub misuses: Vec<Misuse>,
    /// The allocations that would be lost but for unseen code, each with the function that got the block.
    pub left_out: BTreeMap<SiteId, Option<SymbolId>>,
    /// For each call of an allocator, the calls that give its blocks to their function; itself among them. With each,
    /// whether that function returns the block.
    pub births: BTreeMap<SiteId, BTreeMap<SiteId, bool>>,
    /// The calls that were run without their callees' paths.
    pub rough_calls: BTreeSet<SiteId>,
}

impl MisuseKind {
    pub fn name(self) -> &'static str {
        ["use-after-free", "double-free"][self as usize]
    }
}

/// What all runs share. All but `globals` is by node of `calls`.
struct Search<'a> {
    solved: &'a Solved,
    calls: Calls<'a>,
    captures: Vec<Capture>,
    globals: Globals<'a>,
    writes: Writes<'a>,
    /// A function uses the summaries of lower levels alone, so that threads change no result.
    levels: Vec<u32>,
    is_called: Vec<bool>,
    summaries: Vec<OnceLock<Summary>>,
}

impl Search<'_> {
    /// The functions of a call that the search looks at, as nodes.
    fn targets(&self, call: &CallSite) -> impl Iterator<Item = usize> {
        let node = self.calls.node(call);
        let (one, several) = match self.calls.nodes[node as usize] {
            Callee::Among(ref functions, _) => (None, if self.calls.is_followed(node) { &functions[..] } else { &[] }),
            _ => (Some(node as usize), &[][..]),
        };
        one.into_iter().chain(several.iter().map(|it| it.index()))
    }

    fn summary(&self, caller: usize, callee: usize) -> Option<&Summary> {
        (self.levels[callee] < self.levels[caller]).then(|| self.summaries[callee].get())?
    }

    /// Each of these functions, by its position, with each whose summary it uses.
    fn needs(&self, jobs: &[(usize, FunctionId)]) -> Vec<(u32, u32)> {
        let (positions, mut needs) = (FxHashMap::from_iter(jobs.iter().map(|it| it.0).zip(0..)), Vec::new());
        for (job, &(node, function)) in (0..).zip(jobs) {
            let targets = self.solved.program.calls_of(function).iter().flat_map(|call| self.targets(call));
            needs.extend(
                targets
                    .filter(|&it| self.levels[it] < self.levels[node])
                    .filter_map(|it| Some((job, *positions.get(&it)?))),
            );
        }
        needs
    }
}

/// Whether the program was read with all that the search needs.
pub fn is_possible(program: &Program) -> bool {
    program.functions.iter().all(|it| it.control.not_taken.len() == it.sites.len())
}

pub fn find(solved: &Solved, threads: usize) -> Findings {
    let (_span, mut findings) = (tracing::debug_span!("lifetimes").entered(), Findings::default());
    let calls = Calls::new(solved);
    let order = calls.bottom_up();
    let others = || (Globals::new(&solved.program), Writes::new(&calls), solved.may_run());
    let (captures, (globals, writes, may_run)) = threads::both(threads > 1, || captures::find(&calls, &order), others);
    let mut levels = vec![0; order.len()];
    for &node in order.iter().filter(|&&node| calls.is_followed(node)) {
        levels[node as usize] = calls.callees.get(node).iter().map(|&it| levels[it as usize] + 1).max().unwrap_or(0);
    }
    let body = |&node: &u32| match calls.nodes[node as usize] {
        Callee::Body(function) if may_run[node as usize] => Some((node as usize, function)),
        _ => None,
    };
    let mut jobs = Vec::from_iter(order.iter().filter_map(body));
    jobs.sort_by_key(|it| levels[it.0]);
    let mut is_called = vec![false; order.len()];
    order.iter().flat_map(|&node| calls.callees.get(node)).for_each(|&it| is_called[it as usize] = true);
    let summaries = order.iter().map(|_| OnceLock::new()).collect();
    let search = Search { solved, calls, captures, globals, writes, levels, is_called, summaries };
    let costs = Vec::from_iter(jobs.iter().map(|it| solved.program.sites_of(it.1).count()));
    for found in threads::when_ready(threads, &costs, &search.needs(&jobs), |at| run::function(&search, jobs[at].1)) {
        findings.losses.extend(found.losses);
        findings.misuses.extend(found.misuses);
        findings.left_out.extend(found.left_out);
        findings.rough_calls.extend(found.rough_calls);
        found.births.into_iter().for_each(|(inner, calls)| findings.births.entry(inner).or_default().extend(calls));
    }
    findings.losses.sort_by_key(|it| (it.site, it.wrapper));
    findings.misuses.sort_by_key(|it| (it.site, it.freed_at));
    // An optimiser makes several copies of one statement.
    let place = |site: SiteId| (solved.program.function_of(site), solved.program.sites[site].loc.known().ok_or(site));
    let (mut losses, mut misuses) = (BTreeSet::new(), BTreeSet::new());
    findings.losses.retain(|it| losses.insert((place(it.site), place(it.wrapper))));
    findings.misuses.retain(|it| misuses.insert((it.kind, place(it.site), place(it.freed_at))));
    findings
}
