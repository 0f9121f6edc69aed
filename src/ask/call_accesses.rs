//! The memory that a call touches by itself: the structs that it copies, and what the model of its callee says.

use crate::ir::constraints::{ObjectId, ValueId};
use crate::ir::listing::SymbolId;
use crate::ir::model::{Access, Effect, Expr, Property};
use crate::ir::program::{CallSite, Program, Target};
use crate::solve::shared::points_to::{PointsTo, SetId};
use crate::solve::solution::{self, Solution};

pub fn callees<'a>(program: &Program, solution: &'a Solution, call: &'a CallSite) -> &'a [SymbolId] {
    match &call.target {
        Target::Symbol(symbol) if program.has(*symbol, Property::MarksLifetime) => &[],
        Target::Symbol(symbol) => std::slice::from_ref(symbol),
        Target::Pointer(callee) => solution.callees(*callee).1.functions.as_slice(),
        Target::Assembly => &[],
    }
}

/// The structs that a call itself copies: what it reads, and the callee's copy that it writes.
pub fn passed_by_value<'a>(
    program: &'a Program,
    solution: &'a Solution,
    call: &'a CallSite,
) -> impl Iterator<Item = (solution::Access, ObjectId)> {
    let bodies = callees(program, solution, call).iter().filter_map(|&callee| program.symbols[callee].body);
    bodies.flat_map(|body| program.copied_parameters(body)).filter_map(|(position, copy)| {
        let pointer = *program.constraints.lists[call.arguments].get(position)?;
        Some((solution::Access { pointer, size: program.constraints.objects[copy].size }, copy))
    })
}

/// The memory that a function's model touches, in its own words.
pub fn further_accesses(program: &Program, callee: SymbolId) -> impl Iterator<Item = (&Expr, Access)> {
    let accesses = |effect| match effect {
        &Effect::Touch(ref place, access) => [Some((place, access)), None],
        Effect::Store { pointer, .. } => [Some((pointer, Access::Write)), None],
        Effect::Copy { to, from, .. } => [Some((to, Access::Write)), Some((from, Access::Read))],
        _ => [None, None],
    };
    program
        .model_of(callee)
        .into_iter()
        .flat_map(|model| &model.effects)
        .flat_map(move |(effect, _)| accesses(effect))
        .flatten()
}

/// Where a value of a model points, at one call. The solver has not followed it unless it moves an address.
pub fn sets(program: &Program, call: &CallSite, callee: SymbolId, value: &Expr, layer: &PointsTo) -> Vec<SetId> {
    let arguments = &program.constraints.lists[call.arguments];
    let values: Vec<ValueId> = match value {
        Expr::Parameter(index) => Vec::from_iter(arguments.get(usize::from(*index)).copied()),
        Expr::Extra => {
            arguments.iter().skip(program.model_of(callee).map_or(0, |model| model.parameters.len())).copied().collect()
        }
        Expr::State(name) => program.state.iter().filter(|(known, _)| known == name).map(|&(_, value)| value).collect(),
        Expr::Inside(inner) => return sets(program, call, callee, inner, layer),
        Expr::Load { pointer, .. } => {
            let pointers = sets(program, call, callee, pointer, layer);
            let regions = pointers.iter().filter_map(|set| set.known()).flat_map(|set| layer.regions_in(set));
            let mut held: Vec<SetId> = regions.map(|region| layer.contents[region]).collect();
            held.extend(pointers.into_iter().filter(|&set| set == SetId::WILD));
            held.sort_unstable();
            held.dedup();
            return held;
        }
        _ => Vec::new(),
    };
    values.into_iter().map(|value| layer.of_value[value]).collect()
}
