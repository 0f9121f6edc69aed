//! Steensgaard's algorithm ("Points-to Analysis in Almost Linear Time", POPL 1996), in the paper's words.
//!
//! A node is a value's type, τ × λ: one ECR for each of the two parts. An ECR is ⊥ or set. A set τ is a
//! location, and names the node of the value that it holds; a set λ names a signature. Between calls of `apply` no
//! join is outstanding, and the result is the least solution of the constraints so far, in whatever order they came.

pub mod ecrs;
pub mod explain;
pub mod trace;

use rustc_hash::FxHashMap;

use super::shared::demand::Engine;
use super::shared::jumps::Locations;
use super::shared::lists::{List, Lists};
use super::shared::positions::Positions;
use crate::ir::constraints::{Callee, ConstraintId, Constraints, Form, ObjectId, SignatureId, ValueId};
use crate::support::collections::ids::{IdVec, define_id, id_vec};
use ecrs::{Ecr, Ecrs, Marks};
use trace::Trace;

define_id!(Node);

/// Node 0 is no value's and no object's, so that it can mean "none" in tables that start out zeroed.
const NONE: Node = Node(0);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Part {
    Tau,
    Lambda,
}

const PARTS: [Part; 2] = [Part::Tau, Part::Lambda];

#[derive(Clone, Copy)]
struct Join<C> {
    a: Node,
    b: Node,
    cause: C,
}

pub struct Solver<'c, T: Trace = ()> {
    constraints: &'c Constraints,
    ecrs: Ecrs,
    /// The parameters of each signature, keyed by the node of its result.
    signatures: FxHashMap<Node, Positions<Node>>,
    of_value: IdVec<ValueId, u32>,
    of_object: IdVec<ObjectId, u32>,
    /// The storage for the lists in [`Ecr::Bottom`].
    pending: Lists<Join<T::Cause>>,
    /// The stores that wait for a location to be read, by its root; and the storage for those lists.
    held_at: FxHashMap<Node, List>,
    held: Lists<ConstraintId>,
    /// The held stores whose location has since been read.
    released: Vec<ConstraintId>,
    /// Joins still to be made; a list in place of the paper's recursion.
    joins: Vec<(Part, Join<T::Cause>)>,
    pub trace: T,
}

impl<T: Trace> Engine for Solver<'_, T> {
    #[inline]
    fn apply(&mut self, id: ConstraintId, form: Form) {
        debug_assert!(self.joins.is_empty(), "no join is outstanding between constraints");
        let cause = self.trace.constraint(id);
        match form {
            Form::Address { to, object } => self.address(to, object, cause),
            Form::Copy { to, from, .. } => {
                let (from, to) = (self.node(from), self.node(to));
                self.flow(from, to, cause);
            }
            Form::Load { to, pointer, .. } => self.load(to, pointer, cause),
            Form::Store { pointer, from, .. } => self.store(pointer, from, cause),
            Form::Function { to, signature } => self.function(to, signature, cause),
            Form::Sum { .. } | Form::BlockCopy { .. } => {}
            Form::Call { call } => {
                let call = self.constraints.calls[call];
                if let Callee::Indirect(callee) = call.callee {
                    self.call(callee, &self.constraints.lists[call.arguments], call.result, cause);
                }
            }
        }
        self.settle();
    }

    fn hold(&mut self, id: ConstraintId, pointer: ValueId, _size: u32) {
        let pointer = self.node(pointer);
        let location = self.ecrs.find(Part::Tau, pointer);
        let marks = self.ecrs.get(Part::Tau, location).marks();
        if marks.read {
            self.released.push(id);
        } else {
            marks.holds = true;
            let held = self.held_at.entry(location).or_default();
            *held = self.held.push(*held, id);
        }
    }

    fn release(&mut self, ready: &mut Vec<ConstraintId>) {
        ready.append(&mut self.released);
    }
}

impl<T: Trace> Locations for Solver<'_, T> {
    fn locations(&mut self, value: ValueId) -> impl Iterator<Item = u32> {
        self.find_value(Part::Tau, value).map(|node| node.0).into_iter()
    }

    fn location_of(&mut self, object: ObjectId) -> u32 {
        let node = self.object(object);
        self.ecrs.find(Part::Tau, node).0
    }
}

/// The rules.
impl<T: Trace> Solver<'_, T> {
    /// `to = &object`
    fn address(&mut self, to: ValueId, object: ObjectId, cause: T::Cause) {
        let (to, object) = (self.node(to), self.object(object));
        self.join(Part::Tau, to, object, cause);
    }

    /// `to = *pointer`
    fn load(&mut self, to: ValueId, pointer: ValueId, cause: T::Cause) {
        let (to, pointer) = (self.node(to), self.node(pointer));
        let (contents, cause) = self.slot(Part::Tau, pointer, cause);
        self.flow(contents, to, cause);
        let marks = self.ecrs.get(Part::Tau, pointer).marks();
        marks.read = true;
        if std::mem::take(&mut marks.holds) {
            let held = self.held_at.remove(&self.ecrs.find(Part::Tau, pointer));
            self.released.extend(self.held.iter(held.unwrap_or_default()));
        }
    }

    /// `*pointer = from`
    fn store(&mut self, pointer: ValueId, from: ValueId, cause: T::Cause) {
        let (pointer, from) = (self.node(pointer), self.node(from));
        let (contents, cause) = self.slot(Part::Tau, pointer, cause);
        self.flow(from, contents, cause);
    }

    /// `to = fun(parameters) -> result`
    fn function(&mut self, to: ValueId, signature: SignatureId, cause: T::Cause) {
        let (definition, owner) = (self.constraints.signatures[signature], self.ecrs.add());
        let result = self.slot(Part::Lambda, owner, cause).0;
        let position = |solver: &mut Self, slot: Option<Node>, value: ValueId| {
            let slot = slot.unwrap_or_else(|| solver.new_slot(Part::Lambda, owner, Some(cause)));
            let value = solver.node(value);
            solver.unify(slot, value, cause);
            slot
        };
        position(self, Some(result), definition.result);
        let parameters =
            self.constraints.lists[definition.parameters].iter().map(|&value| position(self, None, value)).collect();
        let rest = definition.rest.map(|value| position(self, None, value));
        self.signatures.insert(result, Positions { parameters, rest });
        let to = self.node(to);
        self.join(Part::Lambda, to, owner, cause);
    }

    /// `to = callee(arguments)`
    fn call(&mut self, callee: ValueId, arguments: &[ValueId], to: ValueId, constraint: T::Cause) {
        let callee = self.node(callee);
        let (result, cause) = self.slot(Part::Lambda, callee, constraint);
        if to != ValueId::NOTHING {
            let to = self.node(to);
            self.flow(result, to, cause);
        }
        let mut signature = self.signatures.remove(&result).unwrap_or_default();
        signature.grow(arguments.len(), || self.new_slot(Part::Lambda, callee, Some(constraint)));
        for (&argument, position) in
            arguments.iter().zip(signature.iter()).filter(|(argument, _)| **argument != ValueId::NOTHING)
        {
            let (argument, cause) = (self.node(argument), self.trace.has_slot(constraint, callee, position));
            self.flow(argument, position, cause);
        }
        self.signatures.insert(result, signature);
    }
}

/// Joins.
impl<T: Trace> Solver<'_, T> {
    /// `from ⊴ to`, part by part.
    #[inline]
    fn flow(&mut self, from: Node, to: Node, cause: T::Cause) {
        self.cjoin(Part::Tau, from, to, cause);
        self.cjoin(Part::Lambda, from, to, cause);
    }

    /// Joins `a` and `b` once `a` is not ⊥.
    #[inline(always)]
    fn cjoin(&mut self, part: Part, a: Node, b: Node, cause: T::Cause) {
        match self.ecrs.get(part, a) {
            Ecr::Bottom(_, pending) => *pending = self.pending.push(*pending, Join { a, b, cause }),
            &mut Ecr::Set(_, slot) => {
                let cause = self.trace.has_slot(cause, a, slot);
                self.join(part, a, b, cause);
            }
        }
    }

    #[inline]
    fn join(&mut self, part: Part, a: Node, b: Node, cause: T::Cause) {
        self.joins.push((part, Join { a, b, cause }));
    }

    /// Makes two value types one.
    fn unify(&mut self, a: Node, b: Node, cause: T::Cause) {
        PARTS.into_iter().for_each(|part| self.join(part, a, b, cause));
    }

    /// Queues the conditional joins that waited for an ECR, which has now been set to a type with this slot.
    #[inline]
    fn fire(&mut self, part: Part, pending: List, slot: Node) {
        for Join { a, b, cause } in self.pending.iter(pending) {
            self.joins.push((part, Join { a, b, cause: self.trace.has_slot(cause, a, slot) }));
        }
    }

    fn settle(&mut self) {
        while let Some((part, Join { a, b, cause })) = self.joins.pop() {
            let (root_a, root_b) = (self.ecrs.find(part, a), self.ecrs.find(part, b));
            self.trace.joined(part, a, b, cause, root_a != root_b);
            if root_a == root_b {
                continue;
            }
            let (mut left, mut right) = (*self.ecrs.get(part, root_a), *self.ecrs.get(part, root_b));
            let (read, holds) = (left.marks().read || right.marks().read, left.marks().holds || right.marks().holds);
            let marks = Marks::new(read, holds && !read);
            let joined = match (left, right) {
                (Ecr::Bottom(_, left), Ecr::Bottom(_, right)) => Ecr::Bottom(marks, self.pending.concat(left, right)),
                (Ecr::Bottom(_, pending), Ecr::Set(_, slot)) | (Ecr::Set(_, slot), Ecr::Bottom(_, pending)) => {
                    self.fire(part, pending, slot);
                    Ecr::Set(marks, slot)
                }
                (Ecr::Set(_, left), Ecr::Set(_, right)) => Ecr::Set(marks, self.unify_types(part, left, right, cause)),
            };
            self.ecrs.union(part, root_a, root_b, joined);
            if holds {
                self.join_held([root_a, root_b], read);
            }
        }
    }

    /// For the former roots of a location: their held stores wait together, unless it is `read`.
    fn join_held(&mut self, roots: [Node; 2], read: bool) {
        let [left, right] = roots.map(|root| self.held_at.remove(&root).unwrap_or_default());
        let held = self.held.concat(left, right);
        if read {
            self.released.extend(self.held.iter(held));
        } else {
            self.held_at.insert(self.ecrs.find(Part::Tau, roots[0]), held);
        }
    }

    /// Unifies what two locations hold, or two signatures position by position. Gives the slot that stays.
    fn unify_types(&mut self, part: Part, a: Node, b: Node, trigger: T::Cause) -> Node {
        let same = |solver: &mut Self, a: Node, b: Node| {
            let cause = solver.trace.congruent(trigger, a, b);
            solver.unify(a, b, cause);
        };
        same(self, a, b);
        if part == Part::Tau {
            return a;
        }
        let [left, right] = [a, b].map(|result| self.signatures.remove(&result).unwrap_or_default());
        let kept = left.merge(right, |a, b| same(self, a, b));
        self.signatures.insert(a, kept);
        a
    }
}

/// Nodes.
impl<'c, T: Trace> Solver<'c, T> {
    pub fn new(constraints: &'c Constraints, trace: T) -> Self {
        // Growing would copy the nodes, and touch twice the memory. Real programs stay just below this.
        let values = constraints.values.len().min(constraints.all.len() / 6 * 5);
        let mut ecrs = Ecrs::new(values + 2 * constraints.objects.len() + 1);
        assert_eq!(ecrs.add(), NONE);
        Self {
            constraints,
            ecrs,
            signatures: Default::default(),
            of_value: id_vec![NONE.0; constraints.values.len()],
            of_object: id_vec![NONE.0; constraints.objects.len()],
            pending: Lists::with_capacity(2 * constraints.all.len()),
            held_at: FxHashMap::default(),
            held: Lists::with_capacity(0),
            released: Vec::new(),
            joins: Vec::new(),
            trace,
        }
    }

    fn new_slot(&mut self, part: Part, owner: Node, by: Option<T::Cause>) -> Node {
        let slot = self.ecrs.add();
        self.trace.born(slot, part, owner, by);
        slot
    }

    #[inline]
    pub fn node(&mut self, value: ValueId) -> Node {
        if self.of_value[value] == NONE.0 {
            self.of_value[value] = self.ecrs.add().0;
        }
        Node(self.of_value[value])
    }

    /// The node whose τ is this object's location.
    pub fn object(&mut self, object: ObjectId) -> Node {
        if self.of_object[object] == NONE.0 {
            let node = self.ecrs.add();
            *self.ecrs.get(Part::Tau, node) = Ecr::Set(Marks::default(), self.new_slot(Part::Tau, node, None));
            self.of_object[object] = node.0;
        }
        Node(self.of_object[object])
    }

    /// The contents of τ(node), or the result of λ(node). Where that is ⊥ it is set to a fresh type: sharing a node
    /// with the other side of the constraint, as the paper's pseudo-code does, would make the result depend on order.
    #[inline]
    fn slot(&mut self, part: Part, node: Node, cause: T::Cause) -> (Node, T::Cause) {
        let slot = match *self.ecrs.get(part, node) {
            Ecr::Set(_, slot) => slot,
            Ecr::Bottom(marks, pending) => {
                let slot = self.new_slot(part, node, Some(cause));
                *self.ecrs.get(part, node) = Ecr::Set(marks, slot);
                self.fire(part, pending, slot);
                slot
            }
        };
        (slot, self.trace.has_slot(cause, node, slot))
    }

    /// The class of one part of a node, unless that is ⊥.
    #[inline]
    pub fn find(&mut self, part: Part, node: Node) -> Option<Node> {
        let root = self.ecrs.find(part, node);
        self.ecrs.get(part, root).slot().map(|_| root)
    }

    #[inline]
    pub fn find_value(&mut self, part: Part, value: ValueId) -> Option<Node> {
        self.find(part, Node(self.of_value[value]))
    }

    /// The value that a location holds.
    pub fn contents(&mut self, location: Node) -> Node {
        self.ecrs.get(Part::Tau, location).slot().unwrap_or(NONE)
    }

    pub fn node_count(&self) -> usize {
        self.ecrs.len()
    }
}
