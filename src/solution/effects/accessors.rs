//! The instructions that may touch some memory.

use super::{CallGraph, library_accesses, own_access};

use crate::collections::graph::{self, Groups};
use crate::models::{Access, Effect, Expr};
use crate::solution::Solution;
use crate::solution::things::Reach;
use crate::stage_data::constraints::{Origin, Rule, ValueId};
use crate::stage_data::listing::{SiteId, SymbolId};
use crate::stage_data::points_to::{PointsTo, SetId};
use crate::stage_data::program::{CallSite, Program, Target};

/// The instructions that may write (or else read) some memory, each with whether it does so itself and not through a
/// function that it calls.
pub fn accessors(program: &Program, solution: &Solution, writes: bool, memory: &Reach<'_>) -> Vec<(SiteId, bool)> {
    let is_wanted = |access: Access| access != if writes { Access::Read } else { Access::Write };
    let counts = |(pointer, access): (ValueId, Access)| {
        is_wanted(access) && pointer != ValueId::NOTHING && memory.may_alias_value(pointer)
    };
    let mut direct: Vec<bool> = program
        .sites
        .iter()
        .map(|site| own_access(site.opcode).is_some_and(|access| counts((site.operand, access))))
        .collect();
    // What a model does through pointers that it loads, or keeps.
    for statement in &program.constraints.statements {
        if let Origin::Instruction(site) = statement.origin
            && program.sites[site].opcode.is_call()
        {
            direct[site] |= match statement.rule {
                Rule::Load { pointer, .. } => counts((pointer, Access::Read)),
                Rule::Store { pointer, .. } => counts((pointer, Access::Write)),
                _ => false,
            };
        }
    }
    for call in &program.calls {
        let callees = match &call.target {
            Target::Symbol(symbol) if is_marker(program, *symbol) => &[],
            Target::Symbol(symbol) => std::slice::from_ref(symbol),
            Target::Pointer(callee) => solution.callees(*callee).1.functions.as_slice(),
            Target::Assembly => &[],
        };
        direct[call.site] |= callees.iter().any(|&callee| {
            let mut further = further_accesses(program, callee).filter(|&(_, access)| is_wanted(access));
            library_accesses(program, call, callee).any(counts)
                || further.any(|(place, _)| memory.is_among(|layer| sets(program, call, callee, place, layer)))
        });
    }
    let graph = CallGraph::new(program, solution);
    let callers = Groups::new(graph.nodes(), graph.edges.iter().map(|&(from, to)| (to, from)));
    let roots = program
        .functions
        .iter()
        .filter(|function| direct[function.sites].contains(&true))
        .map(|function| function.symbol.0);
    let reaches =
        graph::reachable(graph.nodes(), roots.chain(memory.may_have_escaped().then(|| graph.unseen())), |node| {
            callers.get(node).iter().copied()
        });
    let mut found: Vec<(SiteId, bool)> = graph
        .entered
        .iter()
        .filter(|&&(site, node)| reaches[node as usize] && !direct[site])
        .map(|&(site, _)| (site, false))
        .collect();
    found.extend(SiteId::enumerate(&direct).filter(|(_, direct)| **direct).map(|(site, _)| (site, true)));
    found.sort_unstable();
    found.dedup();
    found
}

/// The memory that a function's model touches, in its own words.
fn further_accesses(program: &Program, callee: SymbolId) -> impl Iterator<Item = (&Expr, Access)> {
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
fn sets(program: &Program, call: &CallSite, callee: SymbolId, value: &Expr, layer: &PointsTo) -> Vec<SetId> {
    let arguments = &program.constraints.lists[call.arguments];
    let values: Vec<ValueId> = match value {
        Expr::Parameter(index) => Vec::from_iter(arguments.get(usize::from(*index)).copied()),
        Expr::Extra => {
            arguments.iter().skip(program.model_of(callee).map_or(0, |model| model.parameters.len())).copied().collect()
        }
        Expr::State(name) => program.state.iter().filter(|(known, _)| known == name).map(|&(_, value)| value).collect(),
        Expr::Inside(inner) => return sets(program, call, callee, inner, layer),
        Expr::Load { pointer, .. } => {
            let regions = sets(program, call, callee, pointer, layer).into_iter().flat_map(|set| layer.regions_in(set));
            let mut held: Vec<SetId> = regions.filter_map(|region| layer.contents[region].known()).collect();
            held.sort_unstable();
            held.dedup();
            return held;
        }
        _ => Vec::new(),
    };
    values.into_iter().filter_map(|value| layer.set(value)).collect()
}

fn is_marker(program: &Program, symbol: SymbolId) -> bool {
    program.symbol_name(symbol).starts_with("llvm.lifetime.")
}
