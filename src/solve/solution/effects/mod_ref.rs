//! The mod/ref set of each call: the classes that it may read and write, with all that it calls.
//!
//! They are summed over the call graph, callees first, one SCC at a time. Whatever cannot be listed, such as an access
//! through a pointer with no class, leaves the function and all its callers without a set, which means "anything".

use rustc_hash::FxHashMap;

use super::{CallGraph, library_accesses, own_access};
use crate::ir::constraints::{Form, ObjectId, Origin, ValueId};
use crate::ir::listing::{SiteId, SymbolId};
use crate::ir::model::Access;
use crate::ir::opcode::Opcode;
use crate::ir::program::{Meaning, Object, ObjectKind, Program, Target};
use crate::solve::limits;
use crate::solve::solution::{ClassId, Solution};
use crate::support::collections::graph::{self, Groups};

/// The classes that a call reads and writes, sorted.
#[derive(Clone, Default)]
pub struct ModRef {
    pub reads: Vec<ClassId>,
    pub writes: Vec<ClassId>,
}

impl ModRef {
    fn add(&mut self, class: ClassId, access: Access) {
        self.reads.extend((access != Access::Write).then_some(class));
        self.writes.extend((access != Access::Read).then_some(class));
    }

    fn merge(&mut self, other: &Self) {
        self.reads.extend(&other.reads);
        self.writes.extend(&other.writes);
    }

    /// Sorts the classes, and drops repeated ones. Gives nothing if there are too many.
    fn tidy(mut self) -> Option<Self> {
        for classes in [&mut self.reads, &mut self.writes] {
            classes.sort_unstable();
            classes.dedup();
        }
        (self.reads.len() + self.writes.len() <= limits::MOD_REF_CLASSES).then_some(self)
    }
}

/// For an optimiser: the mod/ref set of each call that has one. A call that may synchronise with another thread, jump
/// away, or enter unseen code has none, since memory that it does not touch can still change or be looked at.
pub struct ModRefs {
    of_site: FxHashMap<SiteId, u32>,
    all: Vec<Option<ModRef>>,
}

impl ModRefs {
    pub fn new(program: &Program, solution: &Solution) -> Self {
        let graph = CallGraph::new(program, solution);
        let callees = Groups::new(graph.nodes(), graph.edges.iter().copied());
        let sccs = graph::components(graph.nodes(), |node| callees.get(node));
        let is_errno = |&(_, object): &(_, &Object)| {
            object.kind == ObjectKind::Library && object.name.is_some_and(|name| &program.names[name] == "errno")
        };
        let errno = ObjectId::enumerate(&program.objects)
            .find(is_errno)
            .and_then(|(object, _)| solution.class_of_object(object));
        let external = program.constraints.external.and_then(|(value, _)| solution.class(value));
        let own = Own { program, solution, errno: errno.or(external) };
        let mut all: Vec<Option<ModRef>> = Vec::new();
        for scc in 0..sccs.members.keys() as u32 {
            let summary = sccs.members.get(scc).iter().try_fold(ModRef::default(), |mut sum, &node| {
                if node <= graph.unseen() {
                    sum.merge(&own.of(program.symbols.get(node as usize).map(|_| SymbolId(node))?)?);
                } else if callees.get(node).iter().any(|&callee| {
                    program.symbols.get(callee as usize).is_none_or(|linked| linked.meaning != Meaning::Defined)
                }) {
                    // What a library function touches depends on the call.
                    return None;
                }
                for other in
                    callees.get(node).iter().map(|&callee| sccs.of[callee as usize]).filter(|&other| other != scc)
                {
                    sum.merge(all[other as usize].as_ref()?);
                    sum = sum.tidy()?;
                }
                sum.tidy()
            });
            all.push(summary);
        }
        let is_own_code = |site: SiteId| !matches!(program.call_at(site).map(|call| call.target), Some(Target::Symbol(symbol)) if program.symbols[symbol].meaning != Meaning::Defined);
        let mut of_site: FxHashMap<SiteId, u32> = graph
            .entered
            .iter()
            .filter(|&&(site, _)| is_own_code(site))
            .map(|&(site, node)| (site, sccs.of[node as usize]))
            .collect();
        // A call that passes a struct to `...` reads it itself.
        for constraint in &program.constraints.all {
            if let (Form::Load { .. }, Origin::Instruction(site)) = (constraint.form, constraint.origin) {
                of_site.remove(&site);
            }
        }
        Self { of_site, all }
    }

    pub fn of(&self, call: SiteId) -> Option<&ModRef> {
        self.all[*self.of_site.get(&call)? as usize].as_ref()
    }
}

/// Finds the mod/ref set of one function without its callees.
struct Own<'a> {
    program: &'a Program,
    solution: &'a Solution,
    errno: Option<ClassId>,
}

impl Own<'_> {
    /// What a function does apart from calling others of the program.
    fn of(&self, symbol: SymbolId) -> Option<ModRef> {
        let (program, linked) = (self.program, &self.program.symbols[symbol]);
        let mut sum = ModRef::default();
        match linked.meaning {
            Meaning::Defined => {}
            Meaning::Modelled(model) if program.models.get(model).local => {
                let sets_errno = !program.symbol_name(symbol).starts_with("llvm.");
                self.errno.filter(|_| sets_errno).into_iter().for_each(|errno| sum.add(errno, Access::Write));
            }
            _ => return None,
        }
        let Some(function) = linked.body else { return Some(sum) };
        let mut touch =
            |(pointer, access): (ValueId, Access)| self.solution.class(pointer).map(|class| sum.add(class, access));
        for (_, site) in program.sites_of(function) {
            match site.opcode {
                Opcode::Load | Opcode::Store if !site.ordered => touch((site.operand, own_access(site.opcode)?))?,
                Opcode::Fence | Opcode::Resume | Opcode::Unknown => return None,
                opcode if opcode.is_access() => return None,
                _ => {}
            }
        }
        // The copies for `byval`, and what models do.
        for constraint in
            &program.constraints.all[program.constraints.signatures[program.functions[function].signature].body]
        {
            match constraint.form {
                Form::Load { pointer, .. } => touch((pointer, Access::Read))?,
                Form::Store { pointer, .. } => touch((pointer, Access::Write))?,
                _ => {}
            }
        }
        for call in program.calls_of(function) {
            if let Target::Symbol(callee) = call.target {
                library_accesses(program, call, callee).try_for_each(&mut touch)?;
            }
        }
        Some(sum)
    }
}
