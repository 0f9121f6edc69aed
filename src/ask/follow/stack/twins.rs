//! Calls that the compiler has led to another function with the same code.
//!
//! ```c
//! static void a(fn f) { f(); }   static void b(fn f) { f(); }
//! ```
//!
//! gcc makes one routine of the two, and keeps only the name `a`. Its call through a pointer then has the targets of `b`
//! too, if the caller meant `b`.

use rustc_hash::{FxHashMap, FxHashSet};

use super::names::{Names, Place};
use crate::ask::follow::graph::{Direction, Graph, Node, Way};
use crate::ir::constraints::ObjectId;
use crate::ir::listing::SymbolId;
use crate::ir::machine::{Callee, Exit};
use crate::ir::program::{FunctionId, ObjectKind, Program};

/// Smaller locals may live in registers, and so need not be alike in twins.
const LARGE_LOCAL: u32 = 32;
const STACK_RESERVE: usize = 64 << 10;
const STACK_GROWTH: usize = 4 << 20;

/// The stack below a routine by direct calls alone, with each recursion cut.
#[derive(Clone, Copy, Default)]
pub struct Direct {
    pub deepest: u64,
    /// At a call through a pointer.
    pub at_pointer: Option<u64>,
}

pub struct Twins<'a> {
    graph: &'a Graph<'a>,
    names: &'a Names<'a>,
    direct: FxHashMap<Place, Direct>,
    /// By function, the bytes of its large locals.
    locals: FxHashMap<FunctionId, u64>,
}

impl<'a> Twins<'a> {
    pub fn new(graph: &'a Graph<'a>, names: &'a Names<'a>) -> Self {
        let (program, mut locals) = (&graph.solved.program, FxHashMap::default());
        for (id, object) in ObjectId::enumerate(&program.objects).filter(|(_, it)| it.kind == ObjectKind::Stack) {
            if let (Some(function), size @ LARGE_LOCAL..) = (object.function, program.constraints.objects[id].size) {
                *locals.entry(function).or_default() += u64::from(size);
            }
        }
        Self { graph, names, direct: FxHashMap::default(), locals }
    }

    pub fn direct(&mut self, place: Place) -> Direct {
        if let Some(&known) = self.direct.get(&place) {
            return known;
        }
        self.direct.insert(place, Direct::default());
        let routine = self.names.routine(place);
        let mut found = Direct { deepest: routine.frame, at_pointer: None };
        for &Exit(callee, depth) in &routine.exits {
            let below = match callee {
                Callee::Routine(id) => {
                    stacker::maybe_grow(STACK_RESERVE, STACK_GROWTH, || self.direct(Place(place.0, id)))
                }
                Callee::Pointer | Callee::Jump => Direct { deepest: 0, at_pointer: Some(0) },
                Callee::Import(_) | Callee::ChosenBy(_) => continue,
            };
            found.deepest = found.deepest.max(depth.saturating_add(below.deepest));
            found.at_pointer = found.at_pointer.max(below.at_pointer.map(|it| depth.saturating_add(it)));
        }
        self.direct.insert(place, found);
        found
    }

    fn are_alike(&self, program: &Program, a: SymbolId, b: SymbolId) -> bool {
        let locals = |symbol: SymbolId| program.symbols[symbol].body.and_then(|body| self.locals.get(&body));
        a != b
            && program.symbols[a].symbol.prototype.equals(program.symbols[b].symbol.prototype)
            && locals(a) == locals(b)
    }

    /// The functions whose calls through pointers may be made by a twin that this routine calls, each with the stack there.
    pub fn hidden(&mut self, place: Place, sources: &[SymbolId]) -> Vec<(Node, u64)> {
        let (graph, names, program) = (self.graph, self.names, &self.graph.solved.program);
        let called = names.routine(place).exits.iter().filter_map(|&Exit(callee, depth)| match callee {
            Callee::Routine(id) => Some((Place(place.0, id), depth)),
            _ => None,
        });
        let at_pointer =
            |(callee, depth): (Place, u64)| Some((callee, depth.saturating_add(self.direct(callee).at_pointer?)));
        let suspects: Vec<(Place, u64)> = called.clone().filter_map(at_pointer).collect();
        if suspects.is_empty() || !program.has_other_compiler {
            return Vec::new();
        }
        // What the source calls and the machine code does not: inlined, or replaced by its twin.
        let called: FxHashSet<SymbolId> = called.flat_map(|(callee, _)| names.sources_of(callee)).collect();
        let (mut missing, mut seen, mut at) = (sources.to_vec(), FxHashSet::from_iter(sources.iter().copied()), 0);
        let mut is_explained = FxHashSet::default();
        while let Some(&function) = missing.get(at) {
            let edges = graph.edges(function.0, Direction::Callees).iter().filter(|edge| edge.way == Way::Direct);
            let callees = edges.filter(|edge| graph.body(edge.to).is_some()).filter_map(|edge| graph.symbol(edge.to));
            is_explained.extend(callees.clone().filter(|_| at < sources.len()));
            missing.extend(callees.filter(|callee| !called.contains(callee) && seen.insert(*callee)));
            at += 1;
        }
        let mut found = Vec::new();
        for (callee, depth) in suspects {
            for twin in names.sources_of(callee) {
                // The routine itself may be what is left of a twin: a jump to the other.
                let candidates = &missing[if is_explained.contains(&twin) { sources.len() } else { 0 }..];
                let is_wrapper = names.routine(place).exits.len() == 1;
                let candidates = candidates.iter().filter(|it| is_wrapper || !sources.contains(it));
                found.extend(candidates.filter(|&&it| self.are_alike(program, it, twin)).map(|it| (it.0, depth)));
            }
        }
        found
    }
}
