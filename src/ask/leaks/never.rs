//! Finds the allocation sites whose blocks are never freed.
//!
//! A block counts if no `free` that may run has its object in its set, and it has not escaped. The sets hold every real
//! target, so such a block is never freed, unless its address leaves the program as bytes and comes back. What is left
//! to doubt is whether it is ever allocated: a clone may stand for a call that allocates nothing. Most of this
//! module weeds those out.

use rustc_hash::FxHashSet;

use crate::ask::calls;
use crate::ask::solved::Solved;
use crate::ir::constraints::{ObjectId, Origin, ValueId};
use crate::ir::listing::{SiteId, SymbolId};
use crate::ir::program::{CallSite, Linked, ObjectKind, Program, Target};
use crate::solve::shared::points_to::{Member, PointsTo, RegionId, SetId};
use crate::support::collections::graph;
use crate::support::collections::ids::{IdVec, id_vec};

/// What is known of each region.
struct Regions<'a> {
    layer: &'a PointsTo,
    /// Some value points to it.
    made: IdVec<RegionId, bool>,
    /// Some value points to it, but it is not freed and has not escaped.
    lost: IdVec<RegionId, bool>,
    /// Some memory holds a pointer to it.
    is_held: IdVec<RegionId, bool>,
    /// It can be reached from a global, or from a library's memory.
    from_global: IdVec<RegionId, bool>,
}

fn regions<'a>(program: &Program, layer: &'a PointsTo, runs: impl Fn(Origin) -> bool) -> Regions<'a> {
    let frees = program.freed.iter().filter(|free| runs(free.1));
    let frees_any = frees.clone().any(|&(value, _)| layer.is_wild(value));
    let freed = layer.reach(frees.filter_map(|&(value, _)| layer.set(value)), false);
    // An object that stands for a calling context which never comes about has no pointer to it.
    let made = layer.reach(layer.of_value.iter().filter_map(|set| set.known()), false);
    let is_global =
        |member: &Member| matches!(program.objects[member.object].kind, ObjectKind::Global | ObjectKind::Library);
    let regions = (0..layer.region_count()).map(RegionId::new);
    let holders = regions.clone().filter(|region| layer.members.get(region.0).iter().any(is_global));
    Regions {
        layer,
        lost: regions.map(|region| made[region] && !frees_any && !freed[region] && !layer.escaped[region]).collect(),
        is_held: layer.reach(layer.contents.iter().filter_map(|set| set.known()), false),
        made,
        from_global: layer.reach(holders.filter_map(|region| layer.contents[region].known()), true),
    }
}

/// A leaked object.
pub struct Lost {
    pub member: Member,
    /// A global can still reach it.
    pub from_global: bool,
    /// Those of its regions that are never freed.
    pub regions: Vec<RegionId>,
}

pub fn find(solved: &Solved, may_run: &IdVec<SymbolId, bool>) -> Vec<Lost> {
    let Solved { program, solution, .. } = solved;
    let symbol = |site: SiteId| program.functions[program.function_of(site)].symbol;
    let is_reached = |site: SiteId| may_run[symbol(site)];
    // What a function allocates is reported at its calls if a model stands in for it.
    let is_own = |site: SiteId| is_reached(site) && program.stand_in(symbol(site)).is_none();
    let runs = |origin: Origin| if let Origin::Instruction(site) = origin { is_reached(site) } else { true };
    let Regions { layer, made, lost, from_global, is_held } = regions(program, solution.sharpest(), runs);
    // `getcwd` and its kin allocate only when they are given no buffer.
    let has_buffer = |site: SiteId| {
        let call = program.call_at(site)?;
        let Target::Symbol(callee) = call.target else { return None };
        let buffer =
            program.constraints.lists[call.arguments].get(usize::from(program.model_of(callee)?.own_buffer()?))?;
        Some(*buffer != ValueId::NOTHING && solution.layers().all(|layer| layer.set(*buffer).is_some()))
    };
    let is_made = |member: Member| match program.objects[member.object].site {
        Some(site) => is_own(site) && member.via.is_none_or(is_reached) && has_buffer(site) != Some(true),
        None => SymbolId::enumerate(&program.symbols).any(|(symbol, linked)| {
            linked.allocation.is_some_and(|allocation| allocation.object == member.object)
                && may_run[symbol]
                && program.model_of(symbol).is_none_or(|model| model.own_buffer().is_none())
        }),
    };
    let mut is_in_dead_code = id_vec![false; layer.region_count()];
    let dead =
        program.function_ids().filter(|&it| !may_run[program.functions[it].symbol]).flat_map(|it| program.sites_of(it));
    let sets: FxHashSet<SetId> = dead.filter_map(|(_, site)| layer.set(site.result)).collect();
    sets.into_iter().flat_map(|set| layer.regions_in(set)).for_each(|region| is_in_dead_code[region] = true);
    // An object of a clone is a wrapper's `malloc` as reached from one call, `via`, and that call may in fact allocate
    // nothing. So the call must lead to the allocation through calls with one target each. If the blocks of other calls
    // are freed, more is required: the block must be returned by `via` or stored, must not come from a `realloc`, and
    // must not turn up in code that never runs.
    let is_real = |member: Member, region: RegionId| {
        let object = &program.objects[member.object];
        let allocator = object.site.and_then(|site| program.call_at(site)).map(|call| call.target);
        let reallocates = matches!(allocator, Some(Target::Symbol(it)) if program.model_of(it).is_some_and(|model| model.takes_over(0)));
        // To reallocate a block to the size 0 is to free it.
        if reallocates && program.constraints.objects[member.object].size == 0 {
            return false;
        }
        let is_always_lost = layer.regions.get(member.object.0).iter().all(|&it| lost[it] || !made[it]);
        // A function whose address goes to the library alone, as a thread's does, runs only as a clone.
        let Some(via) = member.via else {
            return is_always_lost || object.site.is_none_or(|site| is_called(solved, symbol(site)));
        };
        let comes_out =
            is_held[region] || layer.set(program.sites[via].result).is_some_and(|set| layer.has_region(set, region));
        (is_always_lost || (comes_out && !reallocates && !is_in_dead_code[region]))
            && leads_to(solved, via, member.object)
    };
    let regions = (0..layer.region_count()).map(RegionId::new).filter(|&region| lost[region]);
    let all = regions.flat_map(|region| layer.members.get(region.0).iter().map(move |&member| (member, region)));
    let mut leaks: Vec<(Member, RegionId)> = all
        .filter(|&(member, region)| {
            program.objects[member.object].kind == ObjectKind::Heap && is_made(member) && is_real(member, region)
        })
        .collect();
    leaks.sort_unstable();
    let lost = |all: &[(Member, RegionId)]| Lost {
        member: all[0].0,
        from_global: all.iter().any(|it| from_global[it.1]),
        regions: all.iter().map(|it| it.1).collect(),
    };
    leaks.chunk_by(|a, b| a.0 == b.0).map(lost).collect()
}

fn is_called(solved: &Solved, function: SymbolId) -> bool {
    let is_target = |call: &CallSite| calls::functions(solved, &call.target).0.binary_search(&function).is_ok();
    solved.program.calls.iter().any(is_target)
}

/// By symbol: whether a call leads there by calls that have one target each.
fn plainly_reached(solved: &Solved, call: SiteId) -> Vec<bool> {
    let program = &solved.program;
    let only = |call: &CallSite| {
        if let (&[only], false) = calls::functions(solved, &call.target) { Some(only.0) } else { None }
    };
    let callees = |symbol: u32| {
        program.symbols[symbol as usize].body.into_iter().flat_map(|it| program.calls_of(it)).filter_map(only)
    };
    graph::reachable(program.symbols.len(), program.call_at(call).and_then(only), callees)
}

pub fn plainly_leads(solved: &Solved, call: SiteId, to: SiteId) -> bool {
    call == to || plainly_reached(solved, call)[solved.program.functions[solved.program.function_of(to)].symbol.index()]
}

fn leads_to(solved: &Solved, call: SiteId, block: ObjectId) -> bool {
    let program = &solved.program;
    let makes = |linked: &Linked| match program.objects[block].function {
        Some(function) => linked.body == Some(function),
        None => linked.allocation.is_some_and(|allocation| allocation.object == block),
    };
    program.symbols.iter().zip(plainly_reached(solved, call)).any(|(linked, is_reached)| is_reached && makes(linked))
}
