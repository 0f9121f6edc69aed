//! Looks for leaks, in two ways:
//!
//! - [`never`]: allocation sites whose blocks no `free` can get. It needs only the points-to sets.
//! - [`lifetimes`], under `flow`: whatever one path loses. That search also knows at which call to report the first kind.
//!
//! This looks for bugs, and proves nothing. Where it is in doubt it reports no leak, and no alias answer rests on it.

mod never;

use std::collections::{BTreeMap, BTreeSet};

use super::calls;
use super::lifetimes::{self, Findings, Loss, Path, Resource};
use super::solved::Solved;
use crate::ir::listing::{SiteId, SymbolId};
use crate::ir::program::{Program, Target};
use crate::solve::shared::points_to::{Member, RegionId};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// Nothing frees the block or, in the search of paths, no path frees, keeps or returns it.
    Never,
    /// One path loses the block. Another frees, keeps or returns it, or not all paths were searched.
    SomePaths,
}

pub struct Leak {
    pub kind: Kind,
    pub resource: Resource,
    /// The call that gives the block.
    pub site: SiteId,
    /// What that calls.
    pub allocator: String,
    /// Where the callee allocates it, if it hands the block out by other means than its result.
    pub allocated_at: Option<SiteId>,
    /// If the allocation is in a cloned function, such as a wrapper: the outermost call that leads to it.
    pub via: Option<SiteId>,
    /// A global may still lead to the block.
    pub from_global: bool,
    /// A path that loses the block. Empty for a leak that only [`never`] found.
    pub path: Path,
}

pub struct Leaks {
    pub all: Vec<Leak>,
    /// Whether paths were searched.
    pub has_paths: bool,
    /// How many allocations would be lost but for each function of unseen code; or for those behind a pointer.
    pub left_out: BTreeMap<Option<SymbolId>, usize>,
}

impl Kind {
    pub fn name(self) -> &'static str {
        ["never", "some-paths"][self as usize]
    }
}

impl Leak {
    fn at(solved: &Solved, site: SiteId, from_global: bool) -> Self {
        let (kind, resource, allocator, path) = (Kind::Never, Resource::Memory, callee(solved, site), Vec::new());
        Self { kind, resource, site, allocator, allocated_at: None, via: None, from_global, path }
    }

    pub fn function<'p>(&self, program: &'p Program) -> &'p str {
        program.function_name(program.function_of(self.site))
    }
}

/// What a call calls, for a finding.
fn callee(solved: &Solved, site: SiteId) -> String {
    let program = &solved.program;
    match program.call_at(site).map(|call| calls::functions(solved, &call.target)) {
        Some((&[only], false)) => program.symbol_name(only),
        _ => program.expression_at(site).unwrap_or("a hook"),
    }
    .to_owned()
}

pub fn find(solved: &Solved, threads: usize) -> Leaks {
    let (mut all, regions): (Vec<Leak>, Vec<_>) = never_freed(solved).into_iter().unzip();
    let (has_paths, mut left_out) = (solved.solution.flow().is_some(), BTreeMap::new());
    if has_paths {
        let found = lifetimes::find(solved, threads);
        let mut places = BTreeMap::new();
        for (leak, regions) in all.into_iter().zip(regions) {
            let sites = places_to_fix(solved, &found, &leak, &regions);
            let named = sites.iter().flatten().map(|&site| Leak::at(solved, site, leak.from_global));
            for leak in Vec::from_iter(named).into_iter().chain(sites.is_none().then_some(leak)) {
                places.entry((leak.site, leak.via)).or_insert(leak);
            }
        }
        let lost = Vec::from_iter(found.losses.into_iter().map(|loss| on_a_path(solved, loss)));
        let told = BTreeSet::from_iter(lost.iter().flat_map(|it| [Some(it.site), it.allocated_at]).flatten());
        let never = BTreeSet::from_iter(places.keys().map(|it| it.0));
        all = places.into_values().filter(|it| !told.contains(&it.site)).collect();
        all.extend(
            lost.into_iter().map(|it| if never.contains(&it.site) { Leak { kind: Kind::Never, ..it } } else { it }),
        );
        for (_, blame) in found.left_out.into_iter().filter(|it| !never.contains(&it.0) && !told.contains(&it.0)) {
            *left_out.entry(blame).or_default() += 1;
        }
    }
    Leaks { all, has_paths, left_out }
}

fn on_a_path(solved: &Solved, Loss { resource, site, wrapper, is_always, path }: Loss) -> Leak {
    let kind = if is_always { Kind::Never } else { Kind::SomePaths };
    Leak { kind, resource, allocated_at: (wrapper != site).then_some(wrapper), path, ..Leak::at(solved, site, false) }
}

/// Each with the regions of its blocks.
fn never_freed(solved: &Solved) -> Vec<(Leak, Vec<RegionId>)> {
    let (program, may_run, mut leaks) = (&solved.program, solved.may_run(), Vec::new());
    for never::Lost { member: Member { object: id, via }, from_global, regions } in never::find(solved, may_run) {
        let object = &program.objects[id];
        // All calls of an allocator through pointers have one object.
        let makes = |symbol: &SymbolId| program.symbols[*symbol].allocation.is_some_and(|it| it.object == id);
        let hooks = program.calls.iter().filter(|call| {
            matches!(call.target, Target::Pointer(_))
                && calls::functions(solved, &call.target).0.iter().any(makes)
                && may_run[program.functions[program.function_of(call.site)].symbol]
                && via.is_none_or(|via| never::plainly_leads(solved, via, call.site))
        });
        let allocator = object.name.map_or("", |name| &program.names[name]);
        let leak =
            |site| (Leak { allocator: allocator.into(), via, ..Leak::at(solved, site, from_global) }, regions.clone());
        leaks.extend(
            object.site.map_or_else(|| hooks.map(|call| call.site).collect(), |site| vec![site]).into_iter().map(leak),
        );
    }
    leaks
}

/// The calls at which the blocks of such a leak stop being handed up as a result. There are none if no path allocates
/// them, as where a wrapper allocates only for a null argument. None if the search cannot tell.
fn places_to_fix(solved: &Solved, found: &Findings, leak: &Leak, regions: &[RegionId]) -> Option<BTreeSet<SiteId>> {
    let (program, births) = (&solved.program, found.births.get(&leak.site)?);
    let is_below = |site: SiteId| leak.via.is_none_or(|via| via == site || never::plainly_leads(solved, via, site));
    let is_above = |site: SiteId| {
        leak.via.is_some_and(|via| births.get(&via) == Some(&true) && never::plainly_leads(solved, site, via))
    };
    let (mut places, mut seen, mut work) = (BTreeSet::new(), BTreeSet::new(), vec![leak.site]);
    while let Some(site) = work.pop() {
        let function = program.functions[program.function_of(site)].symbol;
        let enters = |call: &&crate::ir::program::CallSite| {
            calls::functions(solved, &call.target).0.binary_search(&function).is_ok()
        };
        let callers = Vec::from_iter(program.calls.iter().filter(|_| births[&site]).filter(enters).map(|it| it.site));
        let ours = Vec::from_iter(callers.iter().copied().filter(|&it| is_below(it) || is_above(it)));
        if callers.is_empty() || ours.iter().any(|it| found.rough_calls.contains(it)) {
            places.insert(site);
        }
        work.extend(ours.into_iter().filter(|it| births.contains_key(it) && seen.insert(*it)));
    }
    // Of two calls of a wrapper on the way from `via`, one may have its blocks freed.
    let layer = solved.solution.sharpest();
    let gives = |site: SiteId| {
        layer.set(program.sites[site].result).is_none_or(|set| regions.iter().any(|&it| layer.has_region(set, it)))
    };
    places.retain(|&site| site == leak.site || gives(site));
    Some(places)
}
