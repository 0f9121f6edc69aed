//! The part of `stats` about the analysis that was asked for: its calls, its busiest objects, and likely allocators.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;
use serde_json::{Value, json};

use super::query::Answer;
use super::report_text::member_list;
use crate::analysis::Analysis;
use crate::solution::pools::{self, Pool};
use crate::stage_data::points_to::{Member, PointsTo, RegionId};
use crate::stage_data::program::{Program, Target};
use crate::text::count;

const SHOWN: usize = 5;

/// Adds to the lines and to the keys.
pub fn add(analysis: &Analysis, answer: &mut Answer) {
    if let Some(layer) = analysis.solution.sharper() {
        answer.json["indirect_calls"] = calls(analysis, &mut answer.lines);
        answer.json["busiest"] = busiest(analysis, layer, &mut answer.lines);
    }
    answer.json["allocators"] = allocators(analysis, &mut answer.lines);
}

fn calls(Analysis { program, solution, .. }: &Analysis, lines: &mut Vec<String>) -> Value {
    let taken: Vec<_> =
        program.constraints.signatures.iter().filter(|it| it.object.is_some()).map(|it| it.prototype).collect();
    let (mut calls, mut by_signature) = (Vec::new(), 0);
    for call in &program.calls {
        if let Target::Pointer(callee) = call.target {
            calls.push((call.site, program.callee_names(solution.callees(callee).1).len()));
            by_signature += taken.iter().filter(|&&function| call.prototype.equals(function)).count();
        }
    }
    let mean = |sum: usize| sum as f64 / calls.len().max(1) as f64;
    let (sites, ours, theirs) = (calls.len(), mean(calls.iter().map(|call| call.1).sum()), mean(by_signature));
    calls.sort_by_key(|call| Reverse(call.1));
    calls.truncate(SHOWN);
    if sites > 0 {
        let (all, algorithm) = (count(sites, "indirect call"), solution.algorithm);
        lines.extend([String::new(), format!("{all}, with {ours:.1} targets on average under {algorithm} ({theirs:.1} by signature alone). The widest:")]);
    }
    let one = |&(site, targets): &(_, usize)| {
        lines.push(format!(
            "  {targets:>8}  {}  in {}",
            program.site_place(site),
            program.function_name(program.function_of(site))
        ));
        json!({ "call": program.site_json(site), "targets": targets })
    };
    json!({ "count": sites, "mean_targets": ours, "mean_by_signature": theirs, "widest": calls.iter().map(one).collect::<Vec<_>>() })
}

/// All that has escaped counts as one.
fn busiest(Analysis { program, solution, .. }: &Analysis, layer: &PointsTo, lines: &mut Vec<String>) -> Value {
    let (mut sets, mut touched, mut outside) = (FxHashMap::default(), vec![0; layer.region_count()], 0);
    for site in program.sites.iter().filter(|site| site.opcode.is_access()) {
        layer.set(site.operand).into_iter().for_each(|set| *sets.entry(set).or_insert(0) += 1);
    }
    for (set, accesses) in sets {
        outside += if layer.sets[set].escaped { accesses } else { 0 };
        layer.regions_in(set).for_each(|region| touched[region] += accesses);
    }
    let members = |region: RegionId| {
        layer.members.get(region.0).iter().copied().filter(|it| !program.constraints.objects[it.object].read_only)
    };
    let (escaped, inside): (Vec<_>, Vec<_>) =
        (0..layer.region_count()).map(RegionId::new).partition(|&it| layer.escaped[it]);
    let mut rows: Vec<(usize, Vec<Member>, bool)> =
        inside.into_iter().map(|it| (touched[it], members(it).collect(), false)).collect();
    rows.push((outside, escaped.into_iter().flat_map(members).collect(), true));
    rows.retain(|row| row.0 > 0 && !row.1.is_empty());
    rows.sort_by_key(|row| Reverse((row.0, row.1.len())));
    lines.extend([
        String::new(),
        format!("The objects that most loads and stores may touch under {}:", solution.algorithm),
    ]);
    let one = |(accesses, members, escaped): &(usize, Vec<Member>, bool)| {
        lines.push(format!(
            "  {accesses:>8}  {}{}",
            if *escaped { "all that has escaped: " } else { "" },
            member_list(program, members, 3)
        ));
        json!({ "object": program.member_json(members[0]), "objects": members.len(), "accesses": accesses, "escaped": escaped })
    };
    rows.iter().take(SHOWN).map(one).collect()
}

/// The entry of a model file that declares it.
fn model(program: &Program, pool: &Pool) -> String {
    let function = &program.functions[pool.function];
    // Of several numbers, the last is mostly the size.
    let (size, old) = (pool.shape.size.checked_ilog2(), pool.shape.old.checked_ilog2());
    let count = (pool.shape.size.count_ones() == 2).then(|| pool.shape.size.trailing_zeros()).filter(|_| old.is_none());
    let names = [(size, "size"), (count, "count"), (old, "block")];
    let name = |at: u32| names.iter().find(|name| name.0 == Some(at)).map_or("_", |name| name.1);
    let parameters: Vec<&str> = (0..function.parameters.len() as u32).map(name).collect();
    let effects = match (count, old) {
        (_, Some(_)) => "free(block); return new(size), block",
        (Some(_), _) => "return new(count * size)",
        _ => "return new(size)",
    };
    format!("{}({}) override: {effects}", program.function_name(pool.function), parameters.join(", "))
}

fn allocators(Analysis { program, solution, .. }: &Analysis, lines: &mut Vec<String>) -> Value {
    let pools = pools::find(program, solution);
    if !pools.is_empty() {
        lines.extend(
            [
                "",
                "These look like allocators, but this many of their calls get the same object.",
                "Try their lines in a --models file, and check it with `validate`:",
            ]
            .map(String::from),
        );
    }
    let one = |pool: &Pool| {
        lines.push(format!("  {:>8}  {}", pool.merged, model(program, pool)));
        json!({ "name": program.function_name(pool.function), "merged": pool.merged, "model": model(program, pool) })
    };
    pools.iter().take(SHOWN).map(one).collect()
}
