//! The allocation sites whose memory is never freed, and never leaves our sight.

use crate::collections::graph;

use crate::solved::Solved;
use crate::stage_data::constraints::{Origin, ValueId};
use crate::stage_data::listing::{SiteId, SymbolId};
use crate::stage_data::points_to::{Member, PointsTo, RegionId, SetId};
use crate::stage_data::program::{ObjectKind, Program, Target};

struct Fates<'a> {
    layer: &'a PointsTo,
    lost: Vec<bool>,
    from_global: Vec<bool>,
}

fn fates<'a>(program: &Program, layer: &'a PointsTo, runs: impl Fn(Origin) -> bool) -> Fates<'a> {
    let regions = layer.region_count() as u32;
    // The nodes are the regions, then the sets.
    let reach = |roots: &mut dyn Iterator<Item = u32>, through_contents: bool| {
        graph::reachable(regions as usize + layer.sets.len(), roots, |node| match node.checked_sub(regions) {
            Some(set) => layer.regions_in(SetId(set)).map(|region| region.0).collect(),
            None => Vec::from_iter(
                layer.contents[node as usize].known().filter(|_| through_contents).map(|set| regions + set.0),
            ),
        })
    };
    let freed = reach(
        &mut program
            .freed
            .iter()
            .filter(|free| runs(free.1))
            .filter_map(|&(value, _)| Some(regions + layer.set(value)?.0)),
        false,
    );
    // An object that stands for a calling context which never comes about has no pointer to it.
    let made = reach(&mut layer.of_value.iter().filter_map(|set| Some(regions + set.known()?.0)), false);
    let is_global =
        |member: &Member| matches!(program.objects[member.object].kind, ObjectKind::Global | ObjectKind::Library);
    let holders = (0..regions).filter(|&region| layer.members.get(region).iter().any(is_global));
    let from_global =
        reach(&mut holders.filter_map(|region| Some(regions + layer.contents[region as usize].known()?.0)), true);
    Fates {
        layer,
        lost: (0..regions as usize).map(|region| made[region] && !freed[region] && !layer.escaped[region]).collect(),
        from_global,
    }
}

/// Each with whether a global can still reach it. `may_run` is by symbol.
pub fn find(Solved { program, solution, .. }: &Solved, may_run: &[bool]) -> Vec<(Member, bool)> {
    let symbol = |site: SiteId| program.functions[program.function_of(site)].symbol;
    let is_reached = |site: SiteId| may_run[symbol(site)];
    // What a function with a stand-in allocates is reported at its calls.
    let is_own = |site: SiteId| is_reached(site) && program.stand_in(symbol(site)).is_none();
    let runs = |origin: Origin| if let Origin::Instruction(site) = origin { is_reached(site) } else { true };
    let Fates { layer, lost, from_global } = fates(program, solution.sharpest(), runs);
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
    let regions = (0..layer.region_count()).map(RegionId::new).filter(|&region| lost[region]);
    let all = regions.flat_map(|region| layer.members.get(region.0).iter().map(move |&member| (member, region)));
    let mut leaks: Vec<(Member, bool)> = all
        .filter(|(member, _)| program.objects[member.object].kind == ObjectKind::Heap && is_made(*member))
        .map(|(member, region)| (member, from_global[region]))
        .collect();
    leaks.sort_by_key(|leak| (leak.0, !leak.1));
    leaks.dedup_by_key(|leak| leak.0);
    leaks
}
