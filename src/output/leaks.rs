//! `leaks`: the allocation sites whose memory is never freed, and never leaves our sight.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::sarif;
use crate::analysis::Analysis;
use crate::collections::graph;
use crate::solution::effects;
use crate::stage_data::constraints::{Origin, ValueId};
use crate::stage_data::listing::{SiteId, SymbolId};
use crate::stage_data::points_to::{Member, PointsTo, RegionId, SetId};
use crate::stage_data::program::{ObjectKind, Program, Target};
use crate::text::{Plain, count};

const SCOPE: &str = "This finds allocation sites that are never freed, not every leak: a site that is freed on some path is not listed.";
const RULE: &str = "never-freed";

pub struct Leak {
    member: Member,
    from_global: bool,
}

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

pub fn find(Analysis { program, solution, .. }: &Analysis) -> Vec<Leak> {
    let may_run = effects::may_run(program, solution);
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
    let mut leaks: Vec<Leak> = all
        .filter(|(member, _)| program.objects[member.object].kind == ObjectKind::Heap && is_made(*member))
        .map(|(member, region)| Leak { member, from_global: from_global[region] })
        .collect();
    leaks.sort_by_key(|leak| (leak.member, !leak.from_global));
    leaks.dedup_by_key(|leak| leak.member);
    leaks
}

impl Leak {
    fn function<'p>(&self, program: &'p Program) -> &'p str {
        program.objects[self.member.object]
            .function
            .map_or("<through a pointer>", |function| program.function_name(function))
    }

    fn allocator<'p>(&self, program: &'p Program) -> &'p str {
        program.objects[self.member.object].name.map_or("", |name| &program.names[name])
    }

    fn message(&self, program: &Program) -> String {
        let via =
            self.member.via.map_or(String::new(), |via| format!(", for the call at {},", program.site_place(via)));
        let global = if self.from_global { " (still reachable from a global)" } else { "" };
        format!("memory from {} in {}{via} is never freed{global}", self.allocator(program), self.function(program))
    }
}

pub fn write_text(analysis: &Analysis, leaks: &[Leak], out: &mut dyn Write) -> io::Result<()> {
    let program = &analysis.program;
    for leak in leaks {
        let place = program.objects[leak.member.object]
            .site
            .map_or(String::new(), |site| format!("{}: ", program.site_place(site)));
        writeln!(out, "{}{}", Plain(&place), Plain(&leak.message(program)))?;
    }
    let sites = program.objects.iter().filter(|object| object.kind == ObjectKind::Heap).count();
    let lost = leaks.chunk_by(|a, b| a.member.object == b.member.object).count();
    let calls =
        if leaks.len() > lost { format!(" (reached by {})", count(leaks.len(), "call")) } else { String::new() };
    let gap = if leaks.is_empty() { "" } else { "\n" };
    writeln!(out, "{gap}{lost} never freed, of {}{calls}.\n{SCOPE}", count(sites, "allocation site"))?;
    super::report_text::write_setting(analysis, out)
}

pub fn json(program: &Program, leaks: &[Leak]) -> Value {
    let one = |leak: &Leak| {
        let loc = program.loc_json(program.objects[leak.member.object].loc);
        let mut json = json!({ "function": leak.function(program), "loc": loc, "allocator": leak.allocator(program), "reachable_from_global": leak.from_global });
        if let Some(via) = leak.member.via {
            json["via"] = program.site_json(via);
        }
        json
    };
    json!({ "scope": SCOPE, "leaks": leaks.iter().map(one).collect::<Vec<_>>() })
}

pub fn sarif(Analysis { program, solution, .. }: &Analysis, leaks: &[Leak]) -> Value {
    let finding = |leak: &Leak| sarif::Finding {
        level: if leak.from_global { "note" } else { "warning" },
        message: leak.message(program),
        function: leak.function(program),
        loc: program.objects[leak.member.object].loc,
        via: leak.member.via,
    };
    let rule = sarif::Rule { id: RULE, title: "Allocation that is never freed", description: SCOPE };
    let mut log = sarif::log(program, &rule, leaks.iter().map(finding));
    if !solution.assumptions.is_empty() {
        log["runs"][0]["properties"]["assumptions"] = solution.assumption_names().into();
    }
    log
}
