//! The call graph that the search goes by. Its nodes are the symbols, and then the sets of callees.

use rustc_hash::FxHashMap;

use super::library::Library;
use crate::ask::solved::Solved;
use crate::ir::listing::SymbolId;
use crate::ir::program::{CallSite, FunctionId, Meaning, Target};
use crate::ir::prototype::Prototype;
use crate::solve::solution::CalleeSetId;
use crate::support::collections::graph::Groups;

/// A call through a pointer with more targets than this is known only by what any of them may do.
const MOST_TARGETS: usize = 4;

pub enum Callee<'a> {
    Body(FunctionId),
    Library(Library<'a>),
    /// It does nothing with its arguments.
    Inert,
    Unseen,
    /// One of these functions; or, if it says so, unseen code.
    Among(Vec<SymbolId>, bool),
}

pub struct Calls<'a> {
    pub solved: &'a Solved,
    pub nodes: Vec<Callee<'a>>,
    sets: FxHashMap<(CalleeSetId, Prototype), u32>,
    /// Inline assembly.
    assembly: u32,
    pub callees: Groups<u32>,
}

impl<'a> Calls<'a> {
    pub fn new(solved: &'a Solved) -> Self {
        let Solved { program, solution, .. } = solved;
        let of_symbol = |(symbol, linked): (SymbolId, &'a crate::ir::program::Linked)| match (
            program.model_of(symbol).or(program.stand_in(symbol)),
            linked.meaning,
            linked.body,
            &linked.target,
        ) {
            (Some(model), ..) => Callee::Library(Library::new(program, symbol, model)),
            (_, Meaning::Defined, Some(body), _) => Callee::Body(body),
            (_, Meaning::Defined, _, Some(target)) => Callee::Among(vec![*target], false),
            (_, Meaning::Assertion(_), ..) => Callee::Inert,
            _ => Callee::Unseen,
        };
        let mut nodes = Vec::from_iter(SymbolId::enumerate(&program.symbols).map(of_symbol));
        let (assembly, mut sets) = (nodes.len() as u32, FxHashMap::default());
        nodes.push(Callee::Among(Vec::new(), false));
        for call in &program.calls {
            if let Target::Pointer(pointer) = call.target {
                let (id, set) = solution.callees(pointer);
                sets.entry((id, call.prototype)).or_insert_with(|| {
                    // A target of another type is most likely there only since its hook lies beside this one.
                    let fits = |it: &SymbolId| call.prototype.fits(program.symbols[*it].symbol.prototype);
                    let none_fits = !set.functions.iter().any(fits);
                    nodes.push(Callee::Among(
                        set.functions.iter().copied().filter(|it| none_fits || fits(it)).collect(),
                        set.unseen,
                    ));
                    nodes.len() as u32 - 1
                });
            }
        }
        let mut calls = Self { solved, nodes, sets, assembly, callees: Groups::default() };
        let mut edges = Vec::new();
        for (node, callee) in (0..).zip(&calls.nodes) {
            match *callee {
                Callee::Body(body) => edges.extend(program.calls_of(body).iter().map(|call| (node, calls.node(call)))),
                Callee::Among(ref functions, _) => edges.extend(functions.iter().map(|it| (node, it.0))),
                _ => {}
            }
        }
        edges.sort_unstable();
        edges.dedup();
        calls.callees = Groups::new(calls.nodes.len(), edges.iter().copied());
        calls
    }

    pub fn node(&self, call: &CallSite) -> u32 {
        match call.target {
            Target::Symbol(symbol) => symbol.0,
            Target::Pointer(pointer) => self.sets[&(self.solved.solution.callees(pointer).0, call.prototype)],
            Target::Assembly => self.assembly,
        }
    }

    /// Whether the search looks at each function behind a node.
    pub fn is_followed(&self, node: u32) -> bool {
        !matches!(self.nodes[node as usize], Callee::Among(ref all, unseen) if unseen || !(1..=MOST_TARGETS).contains(&all.len()))
    }

    /// All nodes, each after the callees that are followed, unless they call it back.
    pub fn bottom_up(&self) -> Vec<u32> {
        let (mut order, mut is_seen) = (Vec::new(), vec![false; self.nodes.len()]);
        for start in 0..self.nodes.len() as u32 {
            let mut path =
                Vec::from_iter((!std::mem::replace(&mut is_seen[start as usize], true)).then_some((start, 0)));
            while let Some((node, edge)) = path.pop() {
                match self.callees.get(node).get(edge).filter(|_| self.is_followed(node)) {
                    Some(&next) if std::mem::replace(&mut is_seen[next as usize], true) => path.push((node, edge + 1)),
                    Some(&next) => path.extend([(node, edge + 1), (next, 0)]),
                    None => order.push(node),
                }
            }
        }
        order
    }
}
