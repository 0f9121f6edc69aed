//! The instructions that may touch some memory.

use super::{CallGraph, library_accesses, own_access};

use crate::form::constraints::{Origin, Rule, ValueId};
use crate::form::listing::{SiteId, SymbolId};
use crate::form::program::{Program, Target};
use crate::models::Access;
use crate::solution::Solution;
use crate::util::graph::{self, Groups};

/// The instructions that may write (or else read) some memory, each with whether it does so itself and not through a
/// function that it calls. `touches` says whether a pointer may lead there, and `escaped` whether unseen code can.
pub fn accessors(
    program: &Program,
    solution: &Solution,
    writes: bool,
    touches: impl Fn(ValueId) -> bool,
    escaped: bool,
) -> Vec<(SiteId, bool)> {
    let counts = |(pointer, access): (ValueId, Access)| {
        access != if writes { Access::Read } else { Access::Write } && pointer != ValueId::NOTHING && touches(pointer)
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
        direct[call.site] |= callees.iter().any(|&callee| library_accesses(program, call, callee).any(counts));
    }
    let graph = CallGraph::new(program, solution);
    let callers = Groups::new(graph.nodes(), graph.edges.iter().map(|&(from, to)| (to, from)));
    let roots = program
        .functions
        .iter()
        .filter(|function| direct[function.sites].contains(&true))
        .map(|function| function.symbol.0);
    let reaches = graph::reachable(graph.nodes(), roots.chain(escaped.then(|| graph.unseen())), |node| {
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

fn is_marker(program: &Program, symbol: SymbolId) -> bool {
    program.symbol_name(symbol).starts_with("llvm.lifetime.")
}
