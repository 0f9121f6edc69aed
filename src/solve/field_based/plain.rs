//! The functions that *plainly* get to each value and member: the only ones that a cast, an offset or a common header
//! carries into a member.
//!
//! In a large program, nearly every pointer seems to point into every struct. One `a[i] = b[i]` would then put every
//! function into every member. So this follows functions by themselves, and only along ways that no `void *` container
//! can mix up: copies, calls, members, variables, and the tables that those point to.

use rustc_hash::{FxHashMap, FxHashSet};

use super::kinship::{Kinship, overlapping};
use super::result::views::{Block, Lane};
use super::spread::{SccId, Spread};
use super::steps::{Change, Step, Steps};
use crate::ir::constraints::{CallId, Callee, Constraints, Form, Move, ObjectId, Role, SignatureId, ValueId};
use crate::ir::types::{LeafId, TypeId, Types};
use crate::solve::shared::calls::{RESULT, at_position, positions};
use crate::solve::shared::deadline::Deadline;
use crate::solve::shared::graph::NodeId;
use crate::solve::shared::sets::{Bits, EMPTY};
use crate::support::collections::ids::IdVec;

/// Each value has one node for the functions that it may point to, and two for each of its two [`Channel`]s.
const NODES_OF_A_VALUE: u32 = 5;

/// Stands for the memory behind a pointer, so that this pass needs no points-to sets. `read` has the functions that a
/// load from there may get, and `written` those that are stored there. At a copy of the pointer, `read` flows forwards
/// and `written` backwards, towards the variable or member whose address was taken.
#[derive(Clone, Copy)]
struct Channel {
    read: NodeId,
    written: NodeId,
}

impl Channel {
    fn of_memory(node: NodeId) -> Self {
        Self { read: node, written: node }
    }
}

/// The node of the functions that a value may point to.
fn itself(value: ValueId) -> NodeId {
    NodeId(NODES_OF_A_VALUE * value.0)
}

/// The channel of `*value`, and that of `**value`.
fn channels(value: ValueId) -> [Channel; 2] {
    [1, 3].map(|at| Channel { read: NodeId(itself(value).0 + at), written: NodeId(itself(value).0 + at + 1) })
}

struct Flows<'c> {
    constraints: &'c Constraints,
    types: &'c Types,
    kinship: &'c Kinship<'c>,
    functions: IdVec<ObjectId, Option<SignatureId>>,
    /// The first node after those of the values. Each leaf, and then each object, has two: one for the functions in it,
    /// and one for the functions in the table that it points to.
    first_memory: u32,
    /// The edges that have not been given to the [`Spread`] yet.
    edges: Vec<(NodeId, NodeId)>,
    /// The address of each function.
    seeds: Vec<(NodeId, ObjectId)>,
    /// Each indirect call, with the node of its callee.
    calls: Vec<(NodeId, CallId)>,
}

/// Adds a [`Step::Plain`] for each store that some function plainly gets to, and fills in `plain_members` and
/// `in_distances`. Gives nothing if the deadline passes first.
pub fn add_steps(
    constraints: &Constraints,
    types: &Types,
    kinship: &Kinship<'_>,
    steps: &mut Steps,
    deadline: Deadline,
) -> Option<()> {
    let (functions, first_memory) = (constraints.functions(), NODES_OF_A_VALUE * steps.values as u32);
    let (edges, seeds, calls) = Default::default();
    let mut flows = Flows { constraints, types, kinship, functions, first_memory, edges, seeds, calls };
    steps.all.iter().for_each(|&step| flows.add(step));
    flows.add_initializers(&steps.all);
    let spread = flows.solve(deadline)?;

    let mut seen = FxHashSet::default();
    for constraint in &constraints.all {
        if let Form::Copy { from, shift, .. } = constraint.form
            && (shift.kind == Move::Distance || constraint.role == Role::Index)
            && seen.insert(spread.set(itself(from)))
        {
            steps.in_distances.extend(spread.bits(itself(from)).map(ObjectId));
        }
    }
    let mut known = FxHashMap::default();
    let mut value_with = |node: NodeId, steps: &mut Steps| {
        let set = Some(spread.set(node)).filter(|&set| set != EMPTY)?;
        Some(*known.entry(set).or_insert_with(|| {
            let (to, blocks) = (steps.value(), spread.bits(node).map(|object| Block::Object(ObjectId(object))));
            steps.all.extend(blocks.map(|block| Step::View { to, block, lane: Lane::Start }));
            to
        }))
    };
    for at in 0..steps.all.len() {
        if let Step::Store { pointer, from, size, initializes } = steps.all[at]
            && let Some(functions) = value_with(itself(from), steps)
        {
            steps.all.push(Step::Plain { pointer, functions, size, initializes });
        }
    }
    steps.plain_members = (0..types.leaf_count).map(|leaf| value_with(flows.member(LeafId(leaf)), steps)).collect();
    Some(())
}

impl Flows<'_> {
    /// The functions that are stored as a leaf.
    fn member(&self, leaf: LeafId) -> NodeId {
        NodeId(self.first_memory + 2 * leaf.0)
    }

    /// The functions that a load of a leaf gets. For most leaves that is [`Self::member`]. A word of a union gives only
    /// what an initializer put there, since containers keep values of every kind in unions. Those functions use the
    /// word's second node, which is free because its table is [`Self::deep`].
    fn initial(&self, leaf: LeafId) -> NodeId {
        NodeId(self.member(leaf).0 + u32::from(self.types.is_union_word(leaf)))
    }

    /// The one channel for all memory that is more than two loads away, or that a union points to.
    fn deep(&self) -> Channel {
        Channel::of_memory(self.member(LeafId::RAW))
    }

    /// The channels of a block's address. A slice has no memory of its own here.
    fn memory(&self, block: Block) -> Option<[Channel; 2]> {
        let node = match block {
            Block::Member(leaf) if self.types.is_union_word(leaf) => {
                return Some([Channel { read: self.initial(leaf), written: self.member(leaf) }, self.deep()]);
            }
            Block::Member(leaf) => self.member(leaf),
            Block::Object(object) => self.member(LeafId(self.types.leaf_count + object.0)),
            Block::Slice(_) => return None,
        };
        Some([node, NodeId(node.0 + 1)].map(Channel::of_memory))
    }

    fn add_edge(&mut self, from: NodeId, to: NodeId) {
        self.edges.push((from, to));
    }

    /// Makes the channels `to` stand for all the memory that `from` stands for, as after `to = from`.
    fn lead(&mut self, to: [Channel; 2], from: [Channel; 2]) {
        for (to, from) in to.into_iter().zip(from) {
            self.add_edge(from.read, to.read);
            self.add_edge(to.written, from.written);
        }
    }

    fn copy(&mut self, to: ValueId, from: ValueId, change: Change) {
        if self.constraints.is_unseen(to) || self.constraints.is_unseen(from) || change == Change::Sliced {
            return;
        } else if change != Change::Elements {
            self.add_edge(itself(from), itself(to));
        }
        self.lead(channels(to), channels(from));
    }

    fn add(&mut self, step: Step) {
        match step {
            Step::View { to, block: Block::Object(object), .. } if self.functions[object].is_some() => {
                self.seeds.push((itself(to), object));
            }
            Step::View { to, block, .. } => {
                let own = channels(to).map(|channel| Channel::of_memory(channel.read));
                self.lead(channels(to), self.memory(block).unwrap_or(own));
            }
            Step::Flow { to, from, change } => self.copy(to, from, change),
            Step::Load { to, pointer, .. } => {
                let [memory, table] = channels(pointer);
                self.add_edge(memory.read, itself(to));
                self.lead(channels(to), [table, self.deep()]);
            }
            Step::Store { pointer, from, .. } => {
                let [memory, table] = channels(pointer);
                self.add_edge(itself(from), memory.written);
                self.lead([Channel { read: table.written, written: table.read }, self.deep()], channels(from));
            }
            Step::Union { outer, offset, inner } => {
                let mut bonds = Vec::new();
                self.kinship.member_of_union(outer, offset, inner, &mut bonds);
                bonds.into_iter().for_each(|(word, leaf, _)| self.add_edge(self.member(leaf), self.member(word)));
            }
            Step::Overlay { to, from, size } => {
                for (target, source) in overlapping(self.types, to, from, size) {
                    self.add_edge(self.member(source), self.member(target));
                }
            }
            Step::Call(call) => {
                if let Callee::Indirect(callee) = self.constraints.calls[call].callee {
                    self.calls.push((itself(callee), call));
                }
            }
            _ => {}
        }
    }

    /// Finds the functions that initializers put into members. Clang may give an initializer an unnamed type of its
    /// own, whose leaves then flow to each named struct that it fits. A store that initializes a member directly counts
    /// too, which matters for the words of a union.
    fn add_initializers(&mut self, steps: &[Step]) {
        let (types, mut bonds) = (self.types, Vec::new());
        let declared = self.constraints.objects.iter().map(|extent| extent.ty).filter(|&ty| types.is_literal(ty));
        for literal in FxHashSet::from_iter(declared) {
            for named in
                (0..types.all.len()).map(TypeId::new).filter(|&ty| types.name(ty).is_some_and(|it| !it.is_empty()))
            {
                self.kinship.initializes(literal, named, &mut bonds);
            }
        }
        bonds.into_iter().for_each(|(from, to, _)| self.add_edge(self.member(from), self.initial(to)));
        let members: FxHashMap<ValueId, LeafId> = (steps.iter())
            .filter_map(|step| {
                if let Step::View { to, block: Block::Member(leaf), .. } = *step { Some((to, leaf)) } else { None }
            })
            .collect();
        for step in steps {
            if let Step::Store { pointer, from, initializes: true, .. } = *step {
                members.get(&pointer).into_iter().for_each(|&leaf| self.add_edge(itself(from), self.initial(leaf)));
            }
        }
    }

    fn call(&mut self, call: CallId, function: SignatureId) {
        let constraints = self.constraints;
        if constraints.admits(call, function) {
            for (at, outer) in positions(constraints, constraints.calls[call]) {
                match at_position(constraints, function, at) {
                    Some(inner) if at == RESULT => self.copy(outer, inner, Change::None),
                    Some(inner) => self.copy(inner, outer, Change::None),
                    None => {}
                }
            }
        }
    }

    /// Propagates to a fixpoint, and binds indirect calls on the way. The sets of the result hold the `ObjectId`s of
    /// functions.
    fn solve(&mut self, deadline: Deadline) -> Option<Spread> {
        let memory = 2 * (self.types.leaf_count as usize + self.constraints.objects.len());
        let mut spread = Spread::new(self.first_memory as usize + memory, &std::mem::take(&mut self.edges));
        self.seeds.iter().for_each(|&(node, function)| spread.insert(node, function.0));
        // By the SCC of their callee: the functions that they have been bound to, one of the nodes, and the calls.
        let mut calls = FxHashMap::<SccId, (Bits, NodeId, Vec<CallId>)>::default();
        for &(callee, call) in &self.calls {
            calls.entry(spread.scc(callee)).or_insert((EMPTY, callee, Vec::new())).2.push(call);
        }
        for step in 0u32.. {
            let Some(changed) = spread.pass_on() else { break };
            if step.is_multiple_of(1024) {
                deadline.check()?;
            }
            if let Some((seen, callee, calls)) = calls.get_mut(&changed) {
                for object in spread.news(*callee, seen) {
                    if let Some(function) = self.functions[object as usize] {
                        calls.iter().for_each(|&call| self.call(call, function));
                    }
                }
            }
            self.edges.drain(..).for_each(|(from, to)| spread.add_edge(from, to));
        }
        Some(spread)
    }
}
