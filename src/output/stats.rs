//! `stats`: the sizes of the classes, as Steensgaard's paper tabulates them; the time of each stage; and what made the
//! largest classes large.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::query::Answer;
use super::report_text::member_list;
use super::words::ValueNames;
use crate::analysis::Analysis;
use crate::solution::ClassId;
use crate::solve::explain::Explainer;
use crate::stage_data::constraints::{ObjectId, Origin, Rule, StatementId, ValueId};
use crate::stage_data::opcode::Opcode;
use crate::stage_data::program::{Meaning, ObjectKind, Program, Target};
use crate::text::count;

const CLASSES_SHOWN: usize = 3;
const CAUSES_SHOWN: usize = 5;
const EXACT_SIZES: usize = 8;

/// The variables whose address is used for more than reading and writing them, or their members.
fn address_taken(program: &Program) -> Vec<bool> {
    let constraints = &program.constraints;
    let (mut taken, mut variable) =
        (vec![false; program.objects.len()], vec![None::<ObjectId>; constraints.values.len()]);
    let mut uses: Vec<ValueId> = Vec::new();
    for statement in &constraints.statements {
        let selects = match statement.origin {
            Origin::Instruction(site) => matches!(program.sites[site].opcode, Opcode::GetElementPtr | Opcode::BitCast),
            Origin::Constant | Origin::Symbol(_) => true,
            Origin::Exposed(_) | Origin::World => false,
        };
        match statement.rule {
            Rule::Address { to, object }
                if matches!(program.objects[object].kind, ObjectKind::Stack | ObjectKind::Global) =>
            {
                variable[to] = Some(object)
            }
            Rule::Copy { to, from, .. } if selects => variable[to] = variable[from],
            Rule::Copy { from, .. } | Rule::Store { from, .. } => uses.push(from),
            _ => {}
        }
    }
    let is_intrinsic =
        |target: Target| matches!(target, Target::Symbol(symbol) if program.symbol_name(symbol).starts_with("llvm."));
    uses.extend(
        program
            .calls
            .iter()
            .filter(|call| !is_intrinsic(call.target))
            .flat_map(|call| &constraints.lists[call.arguments]),
    );
    uses.into_iter().filter_map(|value| variable[value]).for_each(|object| taken[object] = true);
    taken
}

/// For each size, how many classes have it: among all, among those pointed to, and counting only taken variables.
pub fn size_tables(Analysis { program, solution, .. }: &Analysis) -> [BTreeMap<usize, usize>; 3] {
    let (taken, mut pointed_to) = (address_taken(program), vec![false; solution.classes().len()]);
    solution.classes().filter_map(|class| solution.points_to(class)).for_each(|class| pointed_to[class] = true);
    let mut tables: [BTreeMap<usize, usize>; 3] = Default::default();
    for class in solution.classes() {
        let members = solution.members(class);
        let sizes = [
            members.len(),
            if pointed_to[class] { members.len() } else { 0 },
            members.iter().filter(|member| taken[member.object]).count(),
        ];
        tables
            .iter_mut()
            .zip(sizes)
            .filter(|(_, size)| *size > 0)
            .for_each(|(table, size)| *table.entry(size).or_default() += 1);
    }
    tables
}

fn ranked(weights: impl Iterator<Item = (String, u32)>) -> Vec<(String, u32)> {
    let mut sums: BTreeMap<String, u32> = BTreeMap::new();
    weights.for_each(|(cause, weight)| *sums.entry(cause).or_default() += weight);
    let mut sums: Vec<_> = sums.into_iter().collect();
    sums.sort_by_key(|&(_, weight)| Reverse(weight));
    sums.truncate(CAUSES_SHOWN);
    sums
}

/// By statement, by function and by missing model: how many objects each brought into a class.
fn causes(program: &Program, names: &ValueNames<'_>, merges: &[(StatementId, u32)]) -> [Vec<(String, u32)>; 3] {
    let by = |key: &dyn Fn(Origin) -> Option<String>| {
        ranked(
            merges.iter().filter_map(|&(id, weight)| Some((key(program.constraints.statements[id].origin)?, weight))),
        )
    };
    let statement = |origin: Origin| match origin {
        Origin::Instruction(site) => Some(format!("{}  {}", program.site_place(site), names.instruction(site))),
        Origin::Symbol(symbol) => Some(format!("the definition of {}", program.symbol_name(symbol))),
        Origin::Exposed(_) => Some("symbols that unseen code can name".into()),
        Origin::World => Some("what the library and unseen code may do".into()),
        Origin::Constant => Some("constant expressions".into()),
    };
    let function = |origin: Origin| {
        if let Origin::Instruction(site) = origin {
            Some(program.function_name(program.function_of(site)).to_owned())
        } else {
            None
        }
    };
    let missing = |origin: Origin| {
        let symbol = match origin {
            Origin::Instruction(site) => program
                .call_at(site)
                .and_then(|call| if let Target::Symbol(symbol) = call.target { Some(symbol) } else { None })?,
            Origin::Exposed(symbol) => symbol,
            _ => return None,
        };
        (program.symbols[symbol].meaning == Meaning::Unknown).then(|| program.symbol_name(symbol).to_owned())
    };
    [by(&statement), by(&function), by(&missing)]
}

pub fn answer(analysis: &Analysis) -> Answer {
    let Analysis { program, solution, .. } = analysis;
    let tables = size_tables(analysis);
    let mut lines =
        vec![format!("Classes by size   {:>8}  {:>10}  {:>23}", "all", "pointed to", "address-taken variables")];
    let bucket = |size: usize| {
        if size <= EXACT_SIZES { (size, size) } else { (size.next_power_of_two() / 2 + 1, size.next_power_of_two()) }
    };
    for (low, high) in
        tables.iter().flat_map(BTreeMap::keys).map(|&size| bucket(size)).collect::<std::collections::BTreeSet<_>>()
    {
        let [all, pointed, taken] =
            tables.each_ref().map(|table| table.range(low..=high).map(|(_, classes)| classes).sum::<usize>());
        lines.push(format!(
            "  {:<16}{all:>8}  {pointed:>10}  {taken:>23}",
            if low == high { low.to_string() } else { format!("{low}-{high}") }
        ));
    }
    let times: Vec<_> = program
        .times
        .iter()
        .copied()
        .chain([("solve", solution.time)])
        .map(|(stage, time)| (stage, time.as_secs_f64() * 1e3))
        .collect();
    lines.extend([String::new(), "Time".into()]);
    lines.extend(times.iter().map(|(stage, time)| format!("  {stage:<10}{time:>10.1} ms")));

    let mut largest: Vec<ClassId> = solution.classes().filter(|&class| solution.members(class).len() > 1).collect();
    largest.sort_by_key(|&class| Reverse(solution.members(class).len()));
    // Escapes go last, so that a missing model gets the blame for all that it lets out.
    let is_escape = |id: &StatementId| matches!(program.constraints.statements[*id].rule, Rule::Copy { to, .. } if Some(to) == program.constraints.external.map(|it| it.0));
    let (world, rest): (Vec<_>, Vec<_>) =
        solution.applied().partition(|&id| program.constraints.statements[id].origin == Origin::World);
    let (escapes, rest): (Vec<_>, Vec<_>) = rest.into_iter().partition(is_escape);
    let (merges, names) = (
        Explainer::new(&program.constraints, world.into_iter().chain(rest).chain(escapes)).merges(),
        ValueNames::new(program),
    );
    let one = |&class: &ClassId| {
        let members = solution.members(class);
        lines.extend([
            String::new(),
            format!("Class #{} has {}: {}", class.0, count(members.len(), "object"), member_list(program, members, 4)),
        ]);
        let ours: Vec<_> = merges
            .iter()
            .filter(|merge| solution.class_of_object(merge.1) == Some(class))
            .map(|merge| (merge.0, merge.2))
            .collect();
        let mut json = json!({ "id": class.0, "size": members.len(), "external": solution.is_external(class) });
        for (key, causes) in
            ["statements", "functions", "missing_models"].into_iter().zip(causes(program, &names, &ours))
        {
            lines.extend(
                (!causes.is_empty()).then(|| format!("  {} that merged the most objects:", key.replace('_', " "))),
            );
            lines.extend(causes.iter().map(|(cause, weight)| format!("  {weight:>8}  {cause}")));
            json[key] = causes.iter().map(|(cause, weight)| json!({ "name": cause, "merged": weight })).collect();
        }
        json
    };
    let largest: Vec<Value> = largest.iter().take(CLASSES_SHOWN).map(one).collect();
    let [all, pointed, taken] = tables.map(|table| {
        table.into_iter().map(|(size, classes)| json!({ "size": size, "classes": classes })).collect::<Value>()
    });
    let json = json!({
        "class_sizes": { "all": all, "pointed_to": pointed, "address_taken": taken },
        "milliseconds": times.into_iter().map(|(stage, time)| (stage.to_owned(), json!(time))).collect::<serde_json::Map<_, _>>(),
        "largest": largest,
        "unmodelled": program.unmodelled().map(|symbol| program.symbol_name(symbol)).collect::<Vec<_>>(),
    });
    let mut answer = Answer { lines, json };
    super::spoilers::add(analysis, &mut answer);
    answer
}
