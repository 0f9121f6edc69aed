//! Finds the indices that move a pointer into another object. ISO C forbids that, and real code does it:
//!
//! ```c
//! fresh = realloc(old, size);
//! p += fresh - old;    /* `p` pointed into `old`, and now points into `fresh` */
//! ```
//!
//! As a rule `p + i` has the objects of `p` alone: following every index would merge all that counters are stored
//! beside. This module follows only the integers that are made of pointers, in a graph of its own, and so merges
//! nothing.
//!
//! For unification it is then enough to apply the constraints of each sum or difference of two addresses that reaches
//! an index. That puts `fresh` and `old` in one class, so `p`, which is in the class of `old`, may point to both. The
//! two pointers of a difference that C allows are in one class already.

use rustc_hash::FxHashMap;

use super::demand::View;
use super::jumps::Locations;
use crate::ir::constraints::{Callee, ConstraintId, Constraints, Form, Role, ValueId};
use crate::support::collections::graph::Edges;
use crate::support::collections::ids::{IdVec, id_vec};

/// The graph of where integers flow, but for its edges through memory. Its nodes are the values, and then one for all
/// indirect calls.
pub struct Integers {
    nodes: u32,
    edges: Vec<(u32, u32)>,
    /// The loads and stores of integers: the pointer, the integer, and whether it is loaded.
    accesses: Vec<(ValueId, ValueId, bool)>,
    /// For each integer that is a cast, the pointer.
    casts: FxHashMap<ValueId, ValueId>,
    /// Each result, with its two operands.
    sums: Vec<(ValueId, [ValueId; 2])>,
    indices: Vec<(ConstraintId, ValueId)>,
}

/// The same with those edges, and a node for each location that they lead to.
pub struct Located<'i> {
    integers: &'i Integers,
    nodes: usize,
    through_memory: Vec<(u32, u32)>,
}

impl Integers {
    pub fn new(constraints: &Constraints, view: View) -> Self {
        let calls = constraints.values.len() as u32;
        let (mut edges, mut accesses) = (Vec::new(), Vec::new());
        let (mut casts, mut sums, mut indices) = (FxHashMap::default(), Vec::new(), Vec::new());
        let carries = |value: ValueId| {
            let kind = constraints.values[value];
            value != ValueId::NOTHING && (!kind.pointer || kind.block || constraints.is_unseen(value))
        };
        for (id, constraint) in ConstraintId::enumerate(&constraints.all).filter(|(_, it)| view.includes(it.role)) {
            let mut exchange = |given: &mut dyn Iterator<Item = ValueId>, taken: &mut dyn Iterator<Item = ValueId>| {
                edges.extend(given.filter(|&value| carries(value)).map(|value| (value.0, calls)));
                edges.extend(taken.filter(|&value| carries(value)).map(|value| (calls, value.0)));
            };
            match (constraint.form, constraint.role) {
                (_, Role::Jump) => {}
                (Form::Copy { to, from, .. }, Role::Cast) => drop(casts.insert(to, from)),
                (Form::Copy { from, .. }, Role::Index) => indices.push((id, from)),
                (Form::Copy { to, from, .. }, _) if carries(to) && carries(from) => edges.push((from.0, to.0)),
                (Form::Sum { to, left, right }, _) if [to, left, right].into_iter().all(carries) => {
                    sums.push((to, [left, right]))
                }
                (Form::Load { to, pointer, .. }, _) if carries(to) => accesses.push((pointer, to, true)),
                (Form::Store { pointer, from, .. }, _) if carries(from) => accesses.push((pointer, from, false)),
                (Form::Call { call }, _) if matches!(constraints.calls[call].callee, Callee::Indirect(_)) => {
                    let call = constraints.calls[call];
                    exchange(&mut constraints.lists[call.arguments].iter().copied(), &mut [call.result].into_iter());
                }
                (Form::Function { signature, .. }, _) => {
                    let signature = constraints.signatures[signature];
                    let parameters = &mut constraints.lists[signature.parameters].iter().copied().chain(signature.rest);
                    exchange(&mut [signature.result].into_iter(), parameters);
                }
                _ => {}
            }
        }
        Self { nodes: calls + 1, edges, accesses, casts, sums, indices }
    }

    /// Each load and store gets an edge from or to the location that its pointer has in the solver now.
    pub fn locate(&self, solver: &mut impl Locations) -> Located<'_> {
        let (mut nodes, mut through_memory) = (FxHashMap::default(), Vec::with_capacity(self.accesses.len()));
        for &(pointer, value, is_loaded) in &self.accesses {
            let (Some(location), next) = (solver.locations(pointer).next(), self.nodes + nodes.len() as u32) else {
                continue;
            };
            let at = *nodes.entry(location).or_insert(next);
            through_memory.push(if is_loaded { (at, value.0) } else { (value.0, at) });
        }
        Located { integers: self, nodes: self.nodes as usize + nodes.len(), through_memory }
    }
}

impl Located<'_> {
    fn edges(&self) -> impl Iterator<Item = (u32, u32)> {
        self.integers.edges.iter().chain(&self.through_memory).copied()
    }

    fn reach(
        &self,
        roots: impl Iterator<Item = ValueId>,
        edges: impl Iterator<Item = (u32, u32)>,
    ) -> IdVec<ValueId, bool> {
        Edges::new(self.nodes, edges).reach(roots.map(|value| value.0)).into()
    }

    /// The `Index` constraints: all, or only those whose index may be made of pointers.
    pub fn indices(&self, only_of_pointers: bool) -> impl Iterator<Item = ConstraintId> {
        let reached = self.reach(self.integers.casts.keys().copied(), self.edges());
        self.integers.indices.iter().filter(move |&&(_, index)| reached[index] || !only_of_pointers).map(|&(id, _)| id)
    }

    pub fn sums(&self) -> impl Iterator<Item = ValueId> {
        self.integers.sums.iter().map(|&(sum, _)| sum)
    }

    /// The sums that are not `solved` yet, whose operands may be addresses of two locations, and that may reach an
    /// index.
    pub fn distances(&self, solved: &IdVec<ValueId, bool>, solver: &mut impl Locations) -> Vec<ValueId> {
        let pointers =
            |operands: [ValueId; 2]| self.integers.casts.get(&operands[0]).zip(self.integers.casts.get(&operands[1]));
        let mut is_difference = id_vec![false; self.nodes];
        self.integers.sums.iter().for_each(|&(sum, operands)| is_difference[sum] = pointers(operands).is_some());
        let addresses = self.edges().filter(|&(_, to)| !is_difference[to as usize]);
        let is_address = self.reach(self.integers.casts.keys().copied(), addresses);
        let mut location = |pointer: ValueId| solver.locations(pointer).next();
        let mut crosses = |operands: [ValueId; 2]| match pointers(operands) {
            Some((&a, &b)) => location(a).zip(location(b)).is_some_and(|(a, b)| a != b),
            None => operands.iter().all(|&operand| is_address[operand]),
        };
        let open = self.integers.sums.iter().filter(|&&(sum, operands)| !solved[sum] && crosses(operands));
        let mut found: Vec<ValueId> = open.map(|&(sum, _)| sum).collect();
        if !found.is_empty() {
            let backwards = self.edges().map(|(from, to)| (to, from));
            let is_index = self.reach(self.integers.indices.iter().map(|&(_, index)| index), backwards);
            found.retain(|&sum| is_index[sum]);
        }
        found
    }
}
