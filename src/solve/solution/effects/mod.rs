//! What instructions and calls may read and write, and which functions may run at all. Both rest on the solution's call
//! graph, in which unseen code calls every function that has escaped.

mod mod_ref;

use rustc_hash::FxHashMap;

use super::{CalleeSetId, Solution};
use crate::ir::constraints::{Callee, Form, Origin, ValueId};
use crate::ir::listing::{Linkage, SiteId, SymbolId};
use crate::ir::model::Access;
use crate::ir::opcode::Opcode;
use crate::ir::program::{CallSite, FunctionId, Linked, Meaning, Program, Target};
use crate::support::collections::graph::Edges;
use crate::support::collections::ids::IdVec;
#[cfg(llvm)]
pub use mod_ref::ModRefs;

/// How an instruction accesses the memory at its pointer operand, if it does.
pub fn own_access(opcode: Opcode) -> Option<Access> {
    match opcode {
        Opcode::Load => Some(Access::Read),
        Opcode::Store => Some(Access::Write),
        _ => opcode.is_access().then_some(Access::ReadWrite),
    }
}

/// The arguments through which the model of `callee` reads or writes at this call. Empty if it has no model.
pub fn library_accesses(
    program: &Program,
    call: &CallSite,
    callee: SymbolId,
) -> impl Iterator<Item = (ValueId, Access)> {
    let model = program.model_of(callee);
    let arguments = program.constraints.lists[call.arguments]
        .iter()
        .enumerate()
        .filter(|&(_, &value)| program.constraints.values[value].pointer);
    arguments.filter_map(move |(position, &value)| {
        Some((value, model?.access(position))).filter(|(_, access)| *access != Access::None)
    })
}

/// Whether each symbol can be called, starting from `main`, the start-up code, the hardware or unseen code.
pub fn may_run(program: &Program, solution: &Solution) -> IdVec<SymbolId, bool> {
    let mut graph = CallGraph::new(program, solution);
    let is_main = |&(symbol, linked): &(SymbolId, &Linked)| {
        linked.symbol.linkage != Linkage::Local && program.symbol_name(symbol) == "main"
    };
    let mut roots: Vec<u32> = SymbolId::enumerate(&program.symbols).filter(is_main).map(|(main, _)| main.0).collect();
    for constraint in
        program.constraints.all.iter().filter(|constraint| !matches!(constraint.origin, Origin::Instruction(_)))
    {
        if let Form::Call { call } = constraint.form {
            roots.push(graph.node(program.constraints.calls[call].callee));
        }
    }
    let is_vector = |&id: &FunctionId| program.may_interrupt(id) || program.may_be_named_by_vector(id);
    roots.extend(program.function_ids().filter(is_vector).map(|id| program.functions[id].symbol.0));
    roots.push(graph.unseen());
    Edges::new(graph.nodes(), graph.edges.iter().copied()).reach(roots).into()
}

/// A graph over functions and sets of callees, which keeps calls with many targets from multiplying its edges.
pub struct CallGraph<'a> {
    program: &'a Program,
    solution: &'a Solution,
    sets: FxHashMap<CalleeSetId, u32>,
    pub edges: Vec<(u32, u32)>,
    /// For each call: the nodes that it enters.
    pub entered: Vec<(SiteId, u32)>,
}

impl<'a> CallGraph<'a> {
    /// Nodes are the symbols, then unseen code, then the sets.
    pub fn new(program: &'a Program, solution: &'a Solution) -> Self {
        let mut graph = Self { program, solution, sets: FxHashMap::default(), edges: Vec::new(), entered: Vec::new() };
        let unseen = graph.unseen();
        for (id, function) in FunctionId::enumerate(&program.functions) {
            for call in program.calls_of(id) {
                let mut nodes = vec![match call.target {
                    Target::Symbol(symbol) => symbol.0,
                    Target::Pointer(callee) => graph.set(callee),
                    Target::Assembly => unseen,
                }];
                for callback in &program.constraints.calls[call.callbacks] {
                    nodes.push(graph.node(callback.callee));
                }
                graph.edges.extend(nodes.iter().map(|&node| (function.symbol.0, node)));
                graph.entered.extend(nodes.iter().map(|&node| (call.site, node)));
            }
        }
        for (symbol, linked) in SymbolId::enumerate(&program.symbols) {
            if matches!(linked.meaning, Meaning::Unknown | Meaning::Replaceable) {
                graph.edges.push((symbol.0, unseen));
            }
            if linked.body.is_some() && linked.object.is_some_and(|object| solution.has_escaped(object)) {
                graph.edges.push((unseen, symbol.0));
            }
        }
        graph
    }

    pub fn unseen(&self) -> u32 {
        self.program.symbols.len() as u32
    }

    pub fn nodes(&self) -> usize {
        self.program.symbols.len() + 1 + self.sets.len()
    }

    fn node(&mut self, callee: Callee) -> u32 {
        match callee {
            Callee::Direct(signature) => self.program.function_with(signature).symbol.0,
            Callee::Indirect(callee) => self.set(callee),
        }
    }

    fn set(&mut self, callee: ValueId) -> u32 {
        let ((id, set), next, unseen) = (self.solution.callees(callee), self.nodes() as u32, self.unseen());
        *self.sets.entry(id).or_insert_with(|| {
            // With no known target, it may be anything.
            let beyond = (set.unseen || set.functions.is_empty()).then_some(unseen);
            self.edges.extend(set.functions.iter().map(|symbol| symbol.0).chain(beyond).map(|node| (next, node)));
            if set.is_lost {
                let taken = SymbolId::enumerate(&self.program.symbols)
                    .filter(|(_, it)| it.body.is_some() && it.object.is_some());
                self.edges.extend(taken.map(|(symbol, _)| (next, symbol.0)));
            }
            next
        })
    }
}
