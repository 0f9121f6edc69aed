//! Records why the solver joined what it joined, and answers from that: which constraints force two pointers into one
//! class (`why`), and which merge most (`stats`).
//!
//! Each join has a cause: a constraint, or the earlier joins that set it off. Following the causes back gives
//! constraints that are enough to merge the two, as in a proof-producing congruence closure. The chain is then trimmed
//! by solving parts of it again, so what is shown has been seen to merge them.

use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};
use union_find::{QuickUnionUf, UnionByRank, UnionFind};

use super::trace::Trace;
use super::{Node, Part, Solver};
use crate::ir::constraints::{
    Call, CallId, Callee, ConstraintId, Constraints, Form, ObjectId, Origin, Role, Signature, SignatureId, ValueId,
};
use crate::solve::limits;
use crate::solve::shared::demand::Engine;
use crate::support::collections::graph::Groups;
use crate::support::collections::ids::{IdVec, Span, define_id, id_vec};

define_id!(CauseId);

/// Why a join was made. The methods of [`Trace`] say what each means.
#[derive(Clone, Copy)]
enum Reason {
    Constraint,
    HasSlot { and: CauseId, node: Node, slot: Node },
    Congruent(Node, Node),
}

/// Which type a slot was made for, and by which constraint.
#[derive(Clone, Copy)]
struct Birth {
    part: Part,
    owner: Node,
    by: Option<CauseId>,
}

#[derive(Clone, Copy)]
struct Joined {
    part: Part,
    ends: [Node; 2],
    cause: CauseId,
    merged: bool,
}

#[derive(Default)]
pub struct Record {
    /// Each with the constraint that set it off.
    causes: IdVec<CauseId, (Reason, ConstraintId)>,
    births: FxHashMap<Node, Birth>,
    joins: Vec<Joined>,
}

impl Trace for Record {
    type Cause = CauseId;

    fn constraint(&mut self, id: ConstraintId) -> CauseId {
        CauseId::push(&mut self.causes, (Reason::Constraint, id))
    }

    fn born(&mut self, slot: Node, part: Part, owner: Node, by: Option<CauseId>) {
        self.births.insert(slot, Birth { part, owner, by });
    }

    fn has_slot(&mut self, and: CauseId, node: Node, slot: Node) -> CauseId {
        let constraint = self.causes[and].1;
        CauseId::push(&mut self.causes, (Reason::HasSlot { and, node, slot }, constraint))
    }

    fn congruent(&mut self, trigger: CauseId, a: Node, b: Node) -> CauseId {
        let constraint = self.causes[trigger].1;
        CauseId::push(&mut self.causes, (Reason::Congruent(a, b), constraint))
    }

    fn joined(&mut self, part: Part, a: Node, b: Node, cause: CauseId, merged: bool) {
        self.joins.push(Joined { part, ends: [a, b], cause, merged });
    }
}

/// Something whose class is in question: what a value points to, or what the object at that value holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pointer {
    Value(ValueId),
    ContentsOf(ValueId),
}

impl Pointer {
    pub fn value(self) -> ValueId {
        let (Self::Value(value) | Self::ContentsOf(value)) = self;
        value
    }
}

/// A solver that has run with a record.
pub struct Explainer<'c> {
    constraints: &'c Constraints,
    solver: Solver<'c, Record>,
}

impl<'c> Explainer<'c> {
    pub fn new(constraints: &'c Constraints, list: impl Iterator<Item = ConstraintId>) -> Self {
        let mut solver = Solver::new(constraints, Record::default());
        list.for_each(|id| solver.apply(id, constraints.all[id].form));
        Self { constraints, solver }
    }

    /// Constraints that, alone, put `a` and `b` in one class, in order from `a` to `b`. The whole `list` must do so.
    ///
    /// It solves outwards from the two, and stops when they meet: near causes make shorter chains than far ones.
    pub fn chain(constraints: &'c Constraints, list: &[ConstraintId], a: Pointer, b: Pointer) -> Vec<ConstraintId> {
        let mut explainer = Self::new(constraints, std::iter::empty());
        for id in nearest_first(constraints, list, [a, b].map(Pointer::value)) {
            explainer.solver.apply(id, constraints.all[id].form);
            if are_merged(&mut explainer.solver, a, b) {
                break;
            }
        }
        explainer.explain(a, b)
    }

    fn explain(&mut self, a: Pointer, b: Pointer) -> Vec<ConstraintId> {
        let mut ends = Vec::new();
        let [start, goal] = [a, b].map(|pointer| {
            let node = node_of(&mut self.solver, pointer);
            if let Pointer::ContentsOf(address) = pointer {
                ends.push((self.solver.node(address), node));
            }
            node
        });
        // Two pointers whose common class is ⊥ alias nothing, so also show that they point somewhere.
        ends.push((start, self.solver.contents(start)));
        let nodes = self.solver.node_count();
        let (record, mut chain) = (&self.solver.trace, IdVec::new());
        let forests = [Part::Tau, Part::Lambda].map(|part| Forest::new(record, part, nodes));
        let mut work: Vec<CauseId> = Vec::new();
        let mut seen = FxHashSet::default();
        let has_slot = |work: &mut Vec<CauseId>, node: Node, slot: Node| {
            let birth = record.births[&slot];
            work.extend(birth.by);
            work.extend(
                forests[birth.part as usize]
                    .path(node, birth.owner)
                    .rev()
                    .map(|join| record.joins[join as usize].cause),
            );
        };
        ends.into_iter().for_each(|(node, slot)| has_slot(&mut work, node, slot));
        work.extend(
            shortest_path(record, nodes, goal, start).into_iter().map(|join| record.joins[join as usize].cause).rev(),
        );
        while let Some(cause) = work.pop() {
            match record.causes[cause] {
                _ if !seen.insert(cause) => {}
                (Reason::Constraint, id) => chain.push(id),
                (Reason::HasSlot { and, node, slot }, _) => {
                    has_slot(&mut work, node, slot);
                    work.push(and);
                }
                (Reason::Congruent(a, b), _) => {
                    work.extend(record.births[&a].by);
                    has_slot(&mut work, record.births[&a].owner, b);
                }
            }
        }
        self.trim(chain, a, b)
    }

    /// Drops each run of constraints that the rest can do without, long runs first.
    fn trim(&self, chain: IdVec<ConstraintId, ConstraintId>, a: Pointer, b: Pointer) -> Vec<ConstraintId> {
        let (small, [a, b]) = extract(self.constraints, &chain, [a, b]);
        let mut kept: Vec<ConstraintId> = (0..chain.len()).map(ConstraintId::new).collect();
        let mut run = kept.len().div_ceil(2);
        while run > 0 && kept.len() / run <= limits::TRIMMED_CHAIN.pow(2) / kept.len().max(1) {
            for start in (0..kept.len()).step_by(run).rev() {
                let without = start..kept.len().min(start + run);
                if replay(&small, kept[..without.start].iter().chain(&kept[without.end..]).copied(), a, b) {
                    kept.drain(without);
                }
            }
            run /= 2;
        }
        kept.into_iter().map(|at| chain[at]).collect()
    }

    /// For each join that merged two groups of objects: its constraint, one of the objects, and the smaller group's
    /// size.
    pub fn merges(&mut self) -> Vec<(ConstraintId, ObjectId, u32)> {
        let objects: IdVec<ObjectId, Node> =
            (0..self.constraints.objects.len()).map(|object| self.solver.object(ObjectId::new(object))).collect();
        let mut classes = QuickUnionUf::<UnionByRank>::new(self.solver.node_count());
        let mut members = id_vec![(0u32, ObjectId(0)); self.solver.node_count()];
        ObjectId::enumerate(&objects).for_each(|(object, &node)| members[node] = (1, object));
        let mut merges = Vec::new();
        for join in self.solver.trace.joins.iter().filter(|join| join.merged && join.part == Part::Tau) {
            let [a, b] = join.ends.map(|node| classes.find(node.index()));
            let (smaller, larger) = (members[a].min(members[b]), members[a].max(members[b]));
            classes.union(a, b);
            members[classes.find(a)] = (smaller.0 + larger.0, larger.1);
            if smaller.0 > 0 {
                merges.push((self.solver.trace.causes[join.cause].1, larger.1, smaller.0));
            }
        }
        merges
    }
}

fn node_of<T: Trace>(solver: &mut Solver<'_, T>, pointer: Pointer) -> Node {
    let node = solver.node(pointer.value());
    if matches!(pointer, Pointer::Value(_)) { node } else { solver.contents(node) }
}

/// Whether these constraints alone put `a` and `b` in one class.
pub fn replay(constraints: &Constraints, list: impl Iterator<Item = ConstraintId>, a: Pointer, b: Pointer) -> bool {
    let mut solver = Solver::new(constraints, ());
    list.for_each(|id| solver.apply(id, constraints.all[id].form));
    are_merged(&mut solver, a, b)
}

fn are_merged<T: Trace>(solver: &mut Solver<'_, T>, a: Pointer, b: Pointer) -> bool {
    let [a, b] = [a, b].map(|pointer| {
        let node = node_of(solver, pointer);
        solver.find(Part::Tau, node)
    });
    a.is_some() && a == b
}

/// The constraints in breadth-first order from two values, through the values that they share; then the rest.
fn nearest_first(constraints: &Constraints, list: &[ConstraintId], ends: [ValueId; 2]) -> Vec<ConstraintId> {
    let mut mentions: Vec<(u32, u32)> = Vec::new();
    for (&id, at) in list.iter().zip(0..) {
        constraints.for_each_value(constraints.all[id].form, |value| mentions.push((at, value.0)));
    }
    let values = Groups::new(list.len(), mentions.iter().copied());
    let users = Groups::new(constraints.values.len(), mentions.iter().map(|&(at, value)| (value, at)));
    let (mut taken, mut seen) = (vec![false; list.len()], id_vec![false; constraints.values.len()]);
    let (mut queue, mut order) = (VecDeque::from(ends.map(|value| value.0)), Vec::new());
    seen[ValueId::NOTHING] = true;
    while let Some(value) = queue.pop_front() {
        if !std::mem::replace(&mut seen[value as usize], true) {
            for &at in users.get(value).iter().filter(|&&at| !std::mem::replace(&mut taken[at as usize], true)) {
                order.push(list[at as usize]);
                queue.extend(values.get(at));
            }
        }
    }
    order.extend(list.iter().zip(taken).filter(|(_, taken)| !taken).map(|(id, _)| id));
    order
}

/// A program of these few constraints alone, so that replaying them costs nothing of the whole program's size.
fn extract(all: &Constraints, chain: &[ConstraintId], ends: [Pointer; 2]) -> (Constraints, [Pointer; 2]) {
    let mut small = Constraints::new(all.pointer_size);
    let (mut values, mut objects) =
        (FxHashMap::from_iter([(ValueId::NOTHING, ValueId::NOTHING)]), FxHashMap::default());
    let mut value = |old: ValueId| {
        let next = ValueId::new(values.len());
        *values.entry(old).or_insert(next)
    };
    for &id in chain {
        let form = match all.all[id].form.map_values(&mut value) {
            Form::Address { to, object } => Form::Address {
                to,
                object: *objects
                    .entry(object)
                    .or_insert_with(|| ObjectId::push(&mut small.objects, all.objects[object])),
            },
            Form::Function { to, signature } => {
                let old = all.signatures[signature];
                let parameters =
                    Span::extend(&mut small.lists, all.lists[old.parameters].iter().map(|&old| value(old)));
                let new = Signature { parameters, rest: old.rest.map(&mut value), result: value(old.result), ..old };
                Form::Function { to, signature: SignatureId::push(&mut small.signatures, new) }
            }
            Form::Call { call } => {
                let old = all.calls[call];
                let arguments = Span::extend(&mut small.lists, all.lists[old.arguments].iter().map(|&old| value(old)));
                let callee = if let Callee::Indirect(callee) = old.callee {
                    Callee::Indirect(value(callee))
                } else {
                    old.callee
                };
                Form::Call { call: CallId::push(&mut small.calls, Call::new(callee, arguments, value(old.result))) }
            }
            form => form,
        };
        small.add(form, Role::Plain, Origin::World);
    }
    let ends = ends.map(|end| match end {
        Pointer::Value(old) => Pointer::Value(value(old)),
        Pointer::ContentsOf(old) => Pointer::ContentsOf(value(old)),
    });
    small.values.resize(values.len(), Default::default());
    (small, ends)
}

/// For each node, the joins that touch it.
fn touching(record: &Record, nodes: usize, wanted: impl Fn(&Joined) -> bool + Copy) -> Groups<u32> {
    let joins = record.joins.iter().zip(0..).filter(move |(join, _)| wanted(join));
    Groups::new(nodes, joins.flat_map(|(join, at)| join.ends.map(|node| (node.0, at))))
}

/// How a breadth-first search reached a node.
#[derive(Clone, Copy)]
struct Step {
    from: Node,
    join: u32,
    depth: u32,
}

fn search(record: &Record, edges: &Groups<u32>, root: Node, goal: Option<Node>, steps: &mut IdVec<Node, Option<Step>>) {
    steps[root] = Some(Step { from: root, join: 0, depth: 0 });
    let mut queue = VecDeque::from([(root, 0)]);
    while let Some((node, depth)) = queue.pop_front().filter(|&(node, _)| Some(node) != goal) {
        for &join in edges.get(node.0) {
            for next in record.joins[join as usize].ends {
                if steps[next].is_none() {
                    steps[next] = Some(Step { from: node, join, depth: depth + 1 });
                    queue.push_back((next, depth + 1));
                }
            }
        }
    }
}

/// The fewest joins from `to` back to `from`, redundant ones included.
fn shortest_path(record: &Record, nodes: usize, from: Node, to: Node) -> Vec<u32> {
    let mut steps = id_vec![None; nodes];
    search(record, &touching(record, nodes, |join| join.part == Part::Tau), from, Some(to), &mut steps);
    Forest { steps }.path(to, from).collect()
}

/// A spanning forest of the joins that merged two classes. The only path between two nodes consists of joins that were
/// made by the time they came into one class, so no explanation is circular.
struct Forest {
    steps: IdVec<Node, Option<Step>>,
}

impl Forest {
    fn new(record: &Record, part: Part, nodes: usize) -> Self {
        let (edges, mut steps) =
            (touching(record, nodes, |join| join.merged && join.part == part), id_vec![None; nodes]);
        for root in (0..nodes).map(Node::new) {
            if steps[root].is_none() && !edges.get(root.0).is_empty() {
                search(record, &edges, root, None, &mut steps);
            }
        }
        Self { steps }
    }

    /// The joins on the path from `a` to `b`.
    fn path(&self, mut a: Node, mut b: Node) -> impl DoubleEndedIterator<Item = u32> + use<> {
        let (mut up, mut down) = (Vec::new(), Vec::new());
        while a != b
            && let (Some(from_a), Some(from_b)) = (self.steps[a], self.steps[b])
            && from_a.depth + from_b.depth > 0
        {
            if from_a.depth >= from_b.depth {
                up.push(from_a.join);
                a = from_a.from;
            } else {
                down.push(from_b.join);
                b = from_b.from;
            }
        }
        up.into_iter().chain(down.into_iter().rev())
    }
}
