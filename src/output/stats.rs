//! `stats`, as text and as JSON.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use super::common::member_list;
use crate::ask::solved::Solved;
use crate::ask::stats::spoilers::{Allocator, Busy, Spoilers};
use crate::ask::stats::{Causes, Stats};
use crate::solve::solution::ClassId;
use crate::support::text::count;

const EXACT_SIZES: usize = 8;
const CAUSES: [&str; 3] = ["statements", "functions", "missing_models"];

pub fn lines(solved: &Solved, stats: &Stats) -> Vec<String> {
    let mut lines =
        vec![format!("Classes by size   {:>8}  {:>10}  {:>23}", "all", "pointed to", "address-taken variables")];
    let bucket = |size: usize| {
        if size <= EXACT_SIZES { (size, size) } else { (size.next_power_of_two() / 2 + 1, size.next_power_of_two()) }
    };
    for (low, high) in stats.sizes.iter().flat_map(BTreeMap::keys).map(|&size| bucket(size)).collect::<BTreeSet<_>>() {
        let [all, pointed, taken] =
            stats.sizes.each_ref().map(|table| table.range(low..=high).map(|(_, classes)| classes).sum::<usize>());
        let sizes = if low == high { low.to_string() } else { format!("{low}-{high}") };
        lines.push(format!("  {sizes:<16}{all:>8}  {pointed:>10}  {taken:>23}"));
    }
    lines.extend([String::new(), "Time".into()]);
    lines.extend(stats.times.iter().map(|(stage, time)| format!("  {stage:<10}{:>10.1} ms", time.as_secs_f64() * 1e3)));
    for (class, causes) in &stats.largest {
        let members = solved.solution.members(*class);
        let (size, names) = (count(members.len(), "object"), member_list(solved, members, 4));
        lines.extend([String::new(), format!("Class #{} has {size}: {names}", class.0)]);
        for (key, causes) in CAUSES.iter().zip(causes).filter(|(_, causes)| !causes.is_empty()) {
            lines.push(format!("  {} that merged the most objects:", key.replace('_', " ")));
            lines.extend(causes.iter().map(|(cause, weight)| format!("  {weight:>8}  {cause}")));
        }
    }
    spoilers(solved, &stats.spoilers, &mut lines);
    lines
}

fn spoilers(solved: &Solved, spoilers: &Spoilers, lines: &mut Vec<String>) {
    let (program, algorithm) = (&solved.program, solved.solution.algorithm);
    if let Some((calls, busiest)) = &spoilers.sharper {
        if calls.count > 0 {
            let (all, ours, theirs) =
                (count(calls.count, "indirect call"), calls.mean_targets, calls.mean_by_signature);
            lines.extend([String::new(), format!("{all}, with {ours:.1} targets on average under {algorithm} ({theirs:.1} by signature alone). The widest:")]);
        }
        for &(site, targets) in &calls.widest {
            let (place, function) = (program.site_place(site), program.function_name(program.function_of(site)));
            let expression = program.expression_at(site).map_or(String::new(), |text| format!(": {text}"));
            lines.push(format!("  {targets:>8}  {place}  in {function}{expression}"));
        }
        lines.extend([String::new(), format!("The objects that most loads and stores may touch under {algorithm}:")]);
        for Busy { accesses, members, escaped } in busiest {
            let all = if *escaped { "all that has escaped: " } else { "" };
            lines.push(format!("  {accesses:>8}  {all}{}", member_list(solved, members, 3)));
        }
    }
    if !spoilers.allocators.is_empty() {
        let heading = [
            "",
            "These look like allocators, but this many of their calls get the same object.",
            "Try their lines in a --models file, and check it with `validate`:",
        ];
        lines.extend(heading.map(String::from));
    }
    lines.extend(spoilers.allocators.iter().map(|it| format!("  {:>8}  {}", it.merged, it.model)));
}

pub fn json(Solved { program, solution, .. }: &Solved, stats: &Stats) -> Value {
    let [all, pointed, taken] = stats.sizes.each_ref().map(|table| {
        table.iter().map(|(size, classes)| json!({ "size": size, "classes": classes })).collect::<Value>()
    });
    let class = |(class, causes): &(ClassId, Causes)| {
        let mut json =
            json!({ "id": class.0, "size": solution.members(*class).len(), "external": solution.is_external(*class) });
        for (key, causes) in CAUSES.iter().zip(causes) {
            json[key] = causes.iter().map(|(cause, weight)| json!({ "name": cause, "merged": weight })).collect();
        }
        json
    };
    let times = stats.times.iter().map(|(stage, time)| (stage.to_string(), json!(time.as_secs_f64() * 1e3)));
    let mut json = json!({
        "class_sizes": { "all": all, "pointed_to": pointed, "address_taken": taken },
        "milliseconds": times.collect::<serde_json::Map<_, _>>(),
        "largest": stats.largest.iter().map(class).collect::<Value>(),
        "unmodelled": program.unmodelled().map(|symbol| program.symbol_name(symbol)).collect::<Value>(),
    });
    if let Some((calls, busiest)) = &stats.spoilers.sharper {
        let widest =
            calls.widest.iter().map(|&(site, targets)| json!({ "call": program.site_json(site), "targets": targets }));
        json["indirect_calls"] = json!({ "count": calls.count, "mean_targets": calls.mean_targets, "mean_by_signature": calls.mean_by_signature, "widest": widest.collect::<Value>() });
        let busy = |it: &Busy| json!({ "object": program.member_json(it.members[0]), "objects": it.members.len(), "accesses": it.accesses, "escaped": it.escaped });
        json["busiest"] = busiest.iter().map(busy).collect();
    }
    let allocator =
        |it: &Allocator| json!({ "name": program.function_name(it.function), "merged": it.merged, "model": it.model });
    json["allocators"] = stats.spoilers.allocators.iter().map(allocator).collect();
    json
}
