//! The sizes of the classes, as Steensgaard's paper tabulates them, and what made the largest ones large.

mod pools;
pub mod spoilers;

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::time::Duration;

use super::names::ValueNames;
use super::solved::Solved;
use crate::ir::constraints::{ConstraintId, Form, ObjectId, Origin, ValueId};
use crate::ir::opcode::Opcode;
use crate::ir::program::{Meaning, ObjectKind, Program, Target};
use crate::solve::solution::ClassId;
use crate::solve::steensgaard::explain::Explainer;
use crate::support::collections::ids::{IdVec, id_vec};
use spoilers::Spoilers;

const CLASSES_SHOWN: usize = 3;
const CAUSES_SHOWN: usize = 5;

pub type Causes = [Vec<(String, u32)>; 3];

pub struct Stats {
    pub sizes: [BTreeMap<usize, usize>; 3],
    pub times: Vec<(&'static str, Duration)>,
    /// The largest classes, each with the constraints, the functions and the missing models that merged most into it.
    pub largest: Vec<(ClassId, Causes)>,
    pub spoilers: Spoilers,
}

pub fn find(solved: &Solved) -> Stats {
    let Solved { program, solution, .. } = solved;
    let mut largest: Vec<ClassId> = solution.classes().filter(|&class| solution.members(class).len() > 1).collect();
    largest.sort_by_key(|&class| Reverse(solution.members(class).len()));
    // Escapes go last, so that a missing model gets the blame for all that it lets out.
    let external = program.constraints.external.map(|it| it.0);
    let is_escape =
        |id: &ConstraintId| matches!(program.constraints.all[*id].form, Form::Copy { to, .. } if Some(to) == external);
    let (world, rest): (Vec<_>, Vec<_>) = solution
        .applied(&program.constraints, &[])
        .into_iter()
        .partition(|&id| program.constraints.all[id].origin == Origin::World);
    let (escapes, rest): (Vec<_>, Vec<_>) = rest.into_iter().partition(is_escape);
    let merges = Explainer::new(&program.constraints, world.into_iter().chain(rest).chain(escapes)).merges();
    let names = ValueNames::new(program);
    let with_causes = |&class: &ClassId| {
        let ours = merges.iter().filter(|merge| solution.class_of_object(merge.1) == Some(class));
        (class, causes(program, &names, &ours.map(|merge| (merge.0, merge.2)).collect::<Vec<_>>()))
    };
    Stats {
        sizes: size_tables(solved),
        times: program.times.iter().copied().chain([("solve", solution.time)]).collect(),
        largest: largest.iter().take(CLASSES_SHOWN).map(with_causes).collect(),
        spoilers: spoilers::find(solved),
    }
}

/// The variables whose address is used for more than reading and writing them, or their members.
fn address_taken(program: &Program) -> IdVec<ObjectId, bool> {
    let constraints = &program.constraints;
    let (mut taken, mut variable) =
        (id_vec![false; program.objects.len()], id_vec![None::<ObjectId>; constraints.values.len()]);
    let mut uses: Vec<ValueId> = Vec::new();
    for constraint in &constraints.all {
        let selects = match constraint.origin {
            Origin::Instruction(site) => matches!(program.sites[site].opcode, Opcode::GetElementPtr | Opcode::BitCast),
            Origin::Constant | Origin::Symbol(_) => true,
            Origin::Exposed(_) | Origin::World => false,
        };
        match constraint.form {
            Form::Address { to, object }
                if matches!(program.objects[object].kind, ObjectKind::Stack | ObjectKind::Global) =>
            {
                variable[to] = Some(object)
            }
            Form::Copy { to, from, .. } if selects => variable[to] = variable[from],
            Form::Copy { from, .. } | Form::Store { from, .. } => uses.push(from),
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
fn size_tables(Solved { program, solution, .. }: &Solved) -> [BTreeMap<usize, usize>; 3] {
    let (taken, mut pointed_to) = (address_taken(program), id_vec![false; solution.classes().len()]);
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

/// By constraint, by function and by missing model: how many objects each brought into a class.
fn causes(program: &Program, names: &ValueNames<'_>, merges: &[(ConstraintId, u32)]) -> Causes {
    let by = |key: &dyn Fn(Origin) -> Option<String>| {
        ranked(merges.iter().filter_map(|&(id, weight)| Some((key(program.constraints.all[id].origin)?, weight))))
    };
    let constraint = |origin: Origin| match origin {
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
    [by(&constraint), by(&function), by(&missing)]
}
