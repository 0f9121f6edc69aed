//! Which function a direct call in the machine code means, where the compiler or the linker has merged some.
//!
//! ```c
//! static void a(fn f) { f(); }   static void b(fn f) { f(); }
//! ```
//!
//! gcc makes one routine of the two, which may keep both names, or one. Its call through a pointer has the targets of `a`
//! for those who call `a`, and those of `b` for the others.

use rustc_hash::{FxHashMap, FxHashSet};

use super::names::{Names, Place};
use super::net::is_inlinable;
use crate::ask::follow::graph::{Direction, Graph, Way};
use crate::ir::constraints::ObjectId;
use crate::ir::listing::SymbolId;
use crate::ir::machine::{Callee, Exit};
use crate::ir::program::{CallSite, FunctionId, ObjectKind, Program, Target};

/// Smaller locals may live in registers, and so need not be alike in twins.
const LARGE_LOCAL: u32 = 32;
/// By so many instructions, one twin may be longer than twice the other.
const SLACK: usize = 16;
const STACK_RESERVE: usize = 64 << 10;
const STACK_GROWTH: usize = 4 << 20;

/// The stack below a routine by direct calls alone, with each recursion cut.
#[derive(Clone, Copy, Default)]
pub struct Direct {
    pub deepest: u64,
    has_pointer: bool,
}

pub struct Twins<'a> {
    graph: &'a Graph<'a>,
    names: &'a Names<'a>,
    direct: FxHashMap<Place, Direct>,
    /// By function, the bytes of its large locals.
    locals: FxHashMap<FunctionId, u64>,
    /// The calls of one routine are asked about in a row.
    last_missing: (Option<(Place, SymbolId)>, Vec<SymbolId>),
}

impl<'a> Twins<'a> {
    pub fn new(graph: &'a Graph<'a>, names: &'a Names<'a>) -> Self {
        let (program, mut locals) = (&graph.solved.program, FxHashMap::default());
        for (id, object) in ObjectId::enumerate(&program.objects).filter(|(_, it)| it.kind == ObjectKind::Stack) {
            if let (Some(function), size @ LARGE_LOCAL..) = (object.function, program.constraints.objects[id].size) {
                *locals.entry(function).or_default() += u64::from(size);
            }
        }
        Self { graph, names, direct: FxHashMap::default(), locals, last_missing: Default::default() }
    }

    pub fn direct(&mut self, place: Place) -> Direct {
        if let Some(&known) = self.direct.get(&place) {
            return known;
        }
        self.direct.insert(place, Direct::default());
        let routine = self.names.routine(place);
        let mut found = Direct { deepest: routine.frame, has_pointer: false };
        for &Exit(callee, depth) in &routine.exits {
            let below = match callee {
                Callee::Routine(id) => {
                    stacker::maybe_grow(STACK_RESERVE, STACK_GROWTH, || self.direct(Place(place.0, id)))
                }
                Callee::Pointer | Callee::Jump => Direct { deepest: 0, has_pointer: true },
                Callee::Import(_) | Callee::ChosenBy(_) => continue,
            };
            found.deepest = found.deepest.max(depth.saturating_add(below.deepest));
            found.has_pointer |= below.has_pointer;
        }
        self.direct.insert(place, found);
        found
    }

    /// gcc compares two functions after it has tidied them, so this leaves room in their lengths.
    fn are_alike(&self, program: &Program, a: SymbolId, b: SymbolId) -> bool {
        let (Some(first), Some(second)) = (program.symbols[a].body, program.symbols[b].body) else { return false };
        let is_call = |call: &&CallSite| !matches!(call.target, Target::Symbol(it) if program.symbol_name(it).starts_with("llvm."));
        let shape = |body: FunctionId| (self.locals.get(&body), program.calls_of(body).iter().filter(is_call).count());
        let [ours, theirs] = [first, second].map(|body| program.functions[body].sites.len());
        a != b
            && program.symbols[a].symbol.prototype.equals(program.symbols[b].symbol.prototype)
            && ours.max(theirs) <= 2 * ours.min(theirs) + SLACK
            && shape(first) == shape(second)
    }

    /// `function` itself, and what it calls in the source but not in this routine: inlined, or replaced by a twin.
    fn missing(&self, place: Place, function: SymbolId) -> Vec<SymbolId> {
        let (graph, names) = (self.graph, self.names);
        let called = names.routine(place).exits.iter().flat_map(|exit| match exit.0 {
            Callee::Routine(id) => names.sources_of(Place(place.0, id)),
            _ => Vec::new(),
        });
        let (mut seen, mut missing, mut at) = (FxHashSet::from_iter(called.chain([function])), vec![function], 0);
        while let Some(&function) = missing.get(at) {
            let edges = graph.edges(function.0, Direction::Callees).iter().filter(|edge| edge.way == Way::Direct);
            let callees = edges.filter(|edge| graph.body(edge.to).is_some()).filter_map(|edge| graph.symbol(edge.to));
            missing.extend(callees.filter(|callee| seen.insert(*callee)));
            at += 1;
        }
        missing
    }

    /// The functions that `callee` may run as, when `caller` calls it as the code of `function`. `has_pointers` says by
    /// node whether it can reach a call through a pointer.
    pub fn meant(
        &mut self,
        (caller, function): (Place, SymbolId),
        callee: Place,
        has_pointers: &[bool],
    ) -> Vec<SymbolId> {
        let (graph, program, own) = (self.graph, &self.graph.solved.program, self.names.sources_of(callee));
        let mut found = own.clone();
        if program.has_other_compiler && self.direct(callee).has_pointer {
            if self.last_missing.0 != Some((caller, function)) {
                self.last_missing = (Some((caller, function)), self.missing(caller, function));
            }
            // The caller itself may be what is left of a twin: a jump to the other.
            let is_wrapper = self.names.routine(caller).exits.len() == 1;
            let missing =
                self.last_missing.1.iter().skip(usize::from(!is_wrapper)).filter(|it| has_pointers[it.index()]);
            found.extend(missing.filter(|&&it| own.iter().any(|&twin| self.are_alike(program, it, twin))));
        }
        if found.len() > 1 {
            // Mostly the caller calls each of them itself, which saves the search.
            let is_called =
                |it: &SymbolId| graph.edges(function.0, Direction::Callees).iter().any(|edge| edge.to == it.0);
            if found.iter().all(is_called) {
                return found;
            }
            let reached = graph.reach(&[function.0], Direction::Callees, is_inlinable);
            let possible: Vec<SymbolId> = found.iter().copied().filter(|it| reached[it.index()]).collect();
            found = if possible.is_empty() { found } else { possible };
        }
        found
    }
}
