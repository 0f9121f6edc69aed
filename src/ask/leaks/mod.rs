//! Looks for leaks, in two ways:
//!
//! - [`never`]: allocation sites whose blocks no `free` can get. It needs only the points-to sets.
//! - [`paths`], under `flow`: blocks and streams that one path through a function loses.
//!
//! This is a search for bugs, and proves nothing. Where it is in doubt it reports no leak, and no alias answer rests on
//! it.

mod captures;
mod facts;
mod never;
mod paths;

use rustc_hash::FxHashSet;

use super::solved::Solved;
use crate::ir::listing::{Loc, SiteId, SymbolId};
use crate::ir::program::{FunctionId, Program, Target};
use crate::solve::shared::points_to::Member;
use crate::solve::shared::wrappers;
use crate::support::collections::ids::IdVec;
use captures::Captures;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// Nothing frees the block or, in the search of paths, no path frees, keeps or returns it.
    Never,
    /// One path loses the block. Another frees, keeps or returns it, or not all paths were searched.
    SomePaths,
}

pub struct Leak {
    pub kind: Kind,
    /// The call that allocates, unless that is only known as a call through some pointer.
    pub site: Option<SiteId>,
    pub loc: Loc,
    pub allocator: String,
    /// If the allocation is in a cloned function, such as a wrapper: the outermost call that leads to it.
    pub via: Option<SiteId>,
    /// A global may still lead to the block.
    pub from_global: bool,
    pub is_stream: bool,
    /// A path that loses the block: the allocation, the branches and jumps on the way, and the place of the loss. Empty
    /// for a leak that [`never`] found.
    pub path: Vec<SiteId>,
}

impl Kind {
    pub fn name(self) -> &'static str {
        ["never", "some-paths"][self as usize]
    }
}

impl Leak {
    pub fn function<'p>(&self, program: &'p Program) -> &'p str {
        self.site.map_or("<through a pointer>", |site| program.function_name(program.function_of(site)))
    }
}

pub fn find(solved: &Solved) -> Vec<Leak> {
    let Solved { program, solution, .. } = solved;
    let may_run = solved.may_run();
    let never = |(Member { object, via }, from_global): (Member, bool)| {
        let object = &program.objects[object];
        let allocator = object.name.map_or("", |name| &program.names[name]).to_owned();
        Leak {
            kind: Kind::Never,
            site: object.site,
            loc: object.loc,
            allocator,
            via,
            from_global,
            is_stream: false,
            path: Vec::new(),
        }
    };
    let mut leaks: Vec<Leak> = never::find(solved, may_run).into_iter().map(never).collect();
    if solution.flow().is_some() {
        let known: FxHashSet<SiteId> = leaks.iter().flat_map(|leak| [leak.site, leak.via]).flatten().collect();
        leaks.extend(
            on_paths(solved, may_run).into_iter().filter(|leak| leak.site.is_some_and(|site| !known.contains(&site))),
        );
    }
    leaks
}

/// Searches the paths from each allocation. A function that returns only what it has just allocated, and keeps none of
/// it, is a wrapper: its calls are allocations in the next round.
fn on_paths(solved: &Solved, may_run: &IdVec<SymbolId, bool>) -> Vec<Leak> {
    let (program, mut captures, mut leaks) = (&solved.program, Captures::new(solved), Vec::new());
    let is_checked = |&function: &FunctionId| {
        let symbol = program.functions[function].symbol;
        may_run[symbol] && program.stand_in(symbol).is_none()
    };
    let mut outcomes = std::collections::BTreeMap::new();
    wrappers::search(|_| {
        let mut found = Vec::new();
        for function in program.function_ids().filter(is_checked) {
            let calls = || program.calls_of(function).iter().filter_map(|call| Some((call, captures.allocates(call)?)));
            if calls().all(|(call, _)| outcomes.contains_key(&call.site)) {
                continue;
            }
            let search = paths::Search::new(&captures, function);
            // If the function returns a new block: whether that is a stream, and whether it keeps any such block.
            let mut gives = None;
            for (call, is_stream) in calls() {
                let outcome = &outcomes.entry(call.site).or_insert_with(|| (search.run(call.site), is_stream)).0;
                gives = if outcome.is_returned {
                    Some((is_stream, outcome.is_kept || gives.is_some_and(|(_, kept)| kept)))
                } else {
                    gives
                };
            }
            if let Some((is_stream, false)) = gives.filter(|_| captures.returns_only_new(function)) {
                found.push((function, is_stream));
            }
        }
        found.iter().for_each(|&(function, is_stream)| captures.allocators[function] = Some(is_stream));
        !found.is_empty()
    });
    for (site, (outcome, is_stream)) in outcomes.into_iter().filter(|(_, (outcome, _))| !outcome.lost.is_empty()) {
        let allocator = match program.call_at(site).map(|call| call.target) {
            Some(Target::Symbol(symbol)) => program.symbol_name(symbol),
            _ => program.expression_at(site).unwrap_or("a call through a pointer"),
        };
        leaks.push(Leak {
            kind: if outcome.is_freed || outcome.is_kept || outcome.is_returned || !outcome.is_complete {
                Kind::SomePaths
            } else {
                Kind::Never
            },
            site: Some(site),
            loc: program.sites[site].loc,
            allocator: allocator.to_owned(),
            via: None,
            from_global: false,
            is_stream,
            path: outcome.lost,
        });
    }
    leaks
}
