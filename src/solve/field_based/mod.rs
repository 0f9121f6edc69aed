//! The field-based analysis, which runs under `--assume typed-memory`: inclusion, with one cell for each member of each
//! struct type, whichever block it lies in.
//!
//! ```c
//! a->on_read = f;    /* the cell `conn.on_read` gets `f` */
//! b->on_write = g;
//! c->on_read();      /* calls `f` and not `g`, whatever `a`, `b` and `c` point to */
//! ```
//!
//! Read `docs/typed-memory.md` first. It has the rules, and defines *leaf*, *block*, *view*, *lane*, *slice* and
//! *bond*. The analysis is sound for programs that keep the user's promise, and its rules follow the casts that the
//! promise allows.
//!
//! 1. [`shown`] finds the types that the code itself shows, and [`lower`] writes the program as [`Step`]s.
//! 2. [`plain`] finds the functions that a cast or an offset may carry into a member.
//! 3. This module solves the steps, with [`nodes`], [`changes`], [`cells`], [`types_seen`], [`kinship`], [`library`]
//!    and [`conditional`].
//! 4. [`targets`] gives those of the calls, and [`finish`] makes the [`result`].
//!
//! Every rule only adds, and none looks at how much a set holds; so more constraints or more types never take a flow
//! away. `solve/tests/naive_field_based.rs` has the same rules with no thought for speed.

mod cells;
mod changes;
mod conditional;
mod finish;
pub mod kinship;
mod library;
pub mod lower;
mod nodes;
mod plain;
mod probes;
pub mod result;
mod shown;
mod spread;
pub mod steps;
mod targets;
mod types_seen;

use rustc_hash::FxHashMap;

use super::shared::calls::{RESULT, at_position, positions};
use super::shared::conditions::Conditions;
use super::shared::deadline::Deadline;
use super::shared::distances::Distances;
use super::shared::graph::{Graph, NodeId, Propagate};
use super::shared::sets::{Bits, EMPTY, Store};
use crate::ir::constraints::{CallId, Callee, Constraints, ObjectId, SignatureId, ValueId};
use crate::ir::types::{LeafId, TypeId, Types};
use crate::support::collections::ids::IdVec;
use crate::support::threads;
use cells::{Cells, Shape, Sides};
use changes::Masks;
pub use finish::Typed;
use kinship::{Kinship, overlapping};
use library::Library;
use result::reach::Layouts;
use result::views::{Block, Lane, Space};
use steps::{Change, Exit, Step, Steps};
pub use targets::Targets;
use types_seen::{Lookup, Sight, TypesSeen};

/// One argument, or the result, of all indirect calls that admit the same functions.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position {
    /// The index of the argument, or [`RESULT`].
    at: u32,
    /// The first of those calls, which stands for them all.
    like: CallId,
}

/// What is done with the views that arrive at a node.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Use {
    /// The changed views go to the node.
    Change(Change, NodeId),
    /// The node gets the blocks around the members among the views.
    Leave(Exit, NodeId),
    /// Their blocks are recorded as used as this struct.
    Sight(Sight, TypeId),
    /// A load or a store through them, with the nodes of the value that is loaded or stored.
    Access(Shape, Sides<NodeId>),
    /// A call of the functions among them, with the caller's node for that position.
    Call(Position, NodeId),
    /// Unseen code calls the functions among them.
    CallBack,
}

pub struct Solver<'c> {
    constraints: &'c Constraints,
    steps: &'c Steps,
    layouts: Layouts<'c>,
    kinship: &'c Kinship<'c>,
    space: Space,
    masks: Masks,
    graph: Graph<Use>,
    store: Store,
    functions: IdVec<ObjectId, Option<SignatureId>>,
    nodes: IdVec<ValueId, NodeId>,
    cells: Cells,
    seen: TypesSeen,
    /// The nodes of unseen code, if the program has any.
    library: Option<Library>,
    round: conditional::Round,
    memo: Memo,
}

/// Results that are cached by set. Compacting the store renumbers the sets, so the caches are then dropped.
#[derive(Default)]
struct Memo {
    changes: FxHashMap<(Bits, Change), Bits>,
    /// The part of a set that can be called, and the part that is members outside slices.
    callable: FxHashMap<Bits, Bits>,
    members: FxHashMap<Bits, Bits>,
    exits: FxHashMap<(Bits, Exit), Option<NodeId>>,
    cells: FxHashMap<(Bits, Shape), Sides<Option<NodeId>>>,
    callees: FxHashMap<(Bits, Position), Option<NodeId>>,
    /// Valid until some block gets a new type.
    types: Lookup,
    /// For a node's set and a set that arrives there: their union, and the views that are new. Cleared for each sweep.
    arrivals: FxHashMap<(Bits, Bits), (Bits, Bits)>,
}

/// Solves what [`Distances::split`] has given. `next` gets the targets of the calls and, if `is_parallel`, runs while the
/// result is being made. Gives nothing if the deadline passes first.
pub fn solve<T: Send>(
    (constraints, distances): &(Constraints, Distances),
    types: &Types,
    deadline: Deadline,
    is_parallel: bool,
    next: impl FnOnce(Targets) -> T + Send,
) -> Option<(Typed, T)> {
    let span = tracing::debug_span!("field_based").entered();
    let mut steps = tracing::debug_span!("lower").in_scope(|| lower::lower(constraints, types));
    let kinship = &Kinship::new(types, constraints.pointer_size);
    tracing::debug_span!("plain").in_scope(|| plain::add_steps(constraints, types, kinship, &mut steps, deadline))?;
    let mut solver = solve_steps(constraints, types, kinship, &steps, distances, deadline)?;
    let targets = solver.targets();
    drop(span);
    let finish = || tracing::debug_span!("finish").in_scope(|| solver.finish());
    let (mut typed, next) = threads::both(is_parallel, finish, || next(targets));
    distances.remove(&mut typed.objects);
    Some((typed, next))
}

/// Solves `steps`. The `constraints` supply only what steps leave out: the objects, the signatures and calls, and the
/// conditional constraints.
pub fn solve_steps<'c>(
    constraints: &'c Constraints,
    types: &'c Types,
    kinship: &'c Kinship<'c>,
    steps: &'c Steps,
    distances: &Distances,
    deadline: Deadline,
) -> Option<Solver<'c>> {
    let (space, word) =
        (Space::new(types.leaf_count, steps.slices, constraints.objects.len() as u32), constraints.pointer_size);
    let mut solver = Solver {
        constraints,
        steps,
        layouts: Layouts { types, word, bytes_fit: false },
        kinship,
        space,
        masks: Masks::new(constraints, space, distances.first),
        graph: Graph::new(),
        store: Store::new(),
        functions: constraints.functions(),
        nodes: IdVec::new(),
        cells: Cells::new(constraints, types),
        seen: TypesSeen::new(space, types),
        library: None,
        round: conditional::Round::default(),
        memo: Memo::default(),
    };
    solver.start_library();
    solver.declare_variables();
    let (is_done, alike) = (solver.add_nodes(steps), constraints.alike_calls());
    steps.all.iter().zip(is_done).filter(|(_, is_done)| !is_done).for_each(|(&step, _)| solver.add(step, &alike));
    solver.graph.drop_repeated_uses();
    // `Conditions` takes each `BlockId` for a region, so the difference objects are renumbered as blocks.
    let distances = Distances { first: ObjectId(space.first_object + distances.first.0), ends: distances.ends.clone() };
    let mut conditions = Conditions::new(constraints, &distances, &solver);
    loop {
        solver.propagate(deadline)?;
        let has_news = tracing::debug_span!("types").in_scope(|| solver.follow_types());
        if has_news || !solver.graph.is_idle() {
            continue;
        }
        solver.start_round();
        if !tracing::debug_span!("conditions").in_scope(|| conditions.apply(constraints, &mut solver)) {
            return Some(solver);
        }
    }
}

impl Solver<'_> {
    /// The node that takes what flows into a value. That is the value's own node, except for unseen code, which has one
    /// node for what it is given and another for what it gives.
    fn sink(&self, value: ValueId) -> NodeId {
        self.library.filter(|library| library.value == value).map_or(self.nodes[value], |library| library.arguments)
    }

    fn flow(&mut self, from: NodeId, to: NodeId, change: Change) {
        if change == Change::None { self.graph.add_edge(from, to) } else { self.watch(from, Use::Change(change, to)) }
    }

    /// Applies `action` to the views that a node has now, and to all that it gets later.
    fn watch(&mut self, node: NodeId, action: Use) {
        let node = self.graph.find(node);
        self.graph.nodes[node].uses.push(action);
        if self.graph.nodes[node].set != EMPTY {
            self.perform(action, self.graph.nodes[node].set);
        }
    }

    fn send(&mut self, node: NodeId, block: Block, lane: Lane) {
        self.store.add_bit(self.space.bit(block, lane));
        self.graph.send(node, self.store.finish());
    }

    fn add(&mut self, step: Step, alike: &IdVec<CallId, CallId>) {
        match step {
            Step::View { to, block, lane } => self.send(self.sink(to), block, lane),
            Step::Flow { to, from, change } => self.flow(self.nodes[from], self.sink(to), change),
            Step::Leave { to, from, exit } => self.watch(self.nodes[from], Use::Leave(exit, self.sink(to))),
            Step::Use { pointer, ty } => {
                let blocks = self.blocks_used_as(Sight::Whole, ty);
                self.graph.add_edge(self.nodes[pointer], blocks);
            }
            Step::Load { to, pointer, size } => {
                let loaded = self.access(self.nodes[pointer], Shape::load(size));
                self.graph.add_edge(loaded.named, self.sink(to));
            }
            Step::Store { pointer, from, size, initializes } => {
                let stored = self.access(self.nodes[pointer], Shape::store(size, initializes));
                self.graph.add_edge(self.nodes[from], stored.named);
            }
            Step::Plain { pointer, functions, size, initializes } => {
                let stored = self.access(self.nodes[pointer], Shape::store(size, initializes));
                self.graph.add_edge(self.nodes[functions], stored.loose);
            }
            Step::Alike { to, from } => self.seen.add_copy(self.nodes[to], self.nodes[from]),
            Step::Cut { slice, pool, by_cursor } => self.seen.add_cut(self.nodes[slice], self.nodes[pool], by_cursor),
            Step::Overlay { to, from, size } => {
                for (target, source) in overlapping(self.layouts.types, to, from, size) {
                    let (source, target) = (self.leaf(source).read, self.leaf(target).stored);
                    self.graph.add_edge(source, target);
                }
            }
            Step::Union { outer, offset, inner } => {
                let mut bonds = Vec::new();
                self.kinship.member_of_union(outer, offset, inner, &mut bonds);
                self.bond(bonds);
            }
            Step::Pun(a, b) => {
                let mut bonds = Vec::new();
                self.kinship.pun(a, b, &mut bonds);
                self.bond(bonds);
            }
            Step::Call(call) => {
                let Callee::Indirect(callee) = self.constraints.calls[call].callee else { return };
                for (at, value) in positions(self.constraints, self.constraints.calls[call]) {
                    let outer = if at == RESULT { self.sink(value) } else { self.nodes[value] };
                    self.watch(self.nodes[callee], Use::Call(Position { at, like: alike[call] }, outer));
                }
            }
            Step::Hand(function) => {
                self.library.into_iter().for_each(|it| self.graph.add_edge(self.nodes[function], it.offered))
            }
        }
    }

    /// The functions in a set. Unseen code counts as one.
    fn functions_in(&self, set: Bits) -> impl Iterator<Item = SignatureId> {
        let words = self.store.words(set).iter().map(|&(index, bits)| (index, bits & self.masks.callable.word(index)));
        words
            .flat_map(|word| self.space.views(word))
            .filter_map(|(block, _)| self.functions[(block.0 - self.space.first_object) as usize])
    }

    /// The members in a set, once for each lane.
    fn members_in(&self, set: Bits) -> impl Iterator<Item = LeafId> {
        let words =
            self.store.words(set).iter().filter(|word| 64 * self.space.split(word.0).1 < self.space.first_slice);
        words.flat_map(|&word| self.space.views(word)).map(|(block, _)| LeafId(block.0))
    }

    /// A hub of the parameters, or the results, at `position` of the functions in `set` that the call admits.
    fn callees(&mut self, set: Bits, position: Position) -> Option<NodeId> {
        let callable = || self.store.filter(set, |index| self.masks.callable.word(index));
        let set = *self.memo.callable.entry(set).or_insert_with(callable);
        if let Some(&hub) = self.memo.callees.get(&(set, position)) {
            return hub;
        }
        let admitted = self.functions_in(set).filter(|&function| self.constraints.admits(position.like, function));
        let values = admitted.filter_map(|function| at_position(self.constraints, function, position.at));
        let inner =
            values.map(|value| if position.at == RESULT { self.nodes[value] } else { self.sink(value) }).collect();
        let hub = self.graph.hub(inner, position.at == RESULT);
        *self.memo.callees.entry((set, position)).or_insert(hub)
    }

    fn perform(&mut self, action: Use, new: Bits) {
        match action {
            Use::Change(change, to) => {
                let changed = self.change(new, change);
                self.graph.send(to, changed);
            }
            Use::Leave(exit, to) => {
                let around = self.leave(new, exit);
                self.graph.connect(around, to, true);
            }
            Use::Sight(sight, ty) => self.sight(new, sight, ty),
            Use::Access(shape, outer) => {
                let cells = self.own_cells(new, shape);
                self.graph.connect(cells.named, outer.named, shape.reads());
                self.graph.connect(cells.loose, outer.loose, shape.reads());
            }
            Use::Call(position, outer) => {
                let callees = self.callees(new, position);
                self.graph.connect(callees, outer, position.at == RESULT);
            }
            Use::CallBack => self.call_back(new),
        }
    }
}

impl Propagate for Solver<'_> {
    type Use = Use;

    fn parts(&mut self) -> (&mut Graph<Use>, &mut Store) {
        (&mut self.graph, &mut self.store)
    }

    fn feeds(action: Use) -> Option<NodeId> {
        if let Use::Change(_, to) = action { Some(to) } else { None }
    }

    fn forget_sets(&mut self) {
        self.memo = Memo::default();
    }

    fn before_sweep(&mut self) -> bool {
        self.memo.arrivals.clear();
        true
    }

    fn visit(&mut self, id: NodeId) -> usize {
        let (arrived, old) = (self.graph.take_inbox(id, &mut self.store), self.graph.nodes[id].set);
        let (all, new) = match old {
            EMPTY => (arrived, arrived),
            _ => {
                *self.memo.arrivals.entry((old, arrived)).or_insert_with(|| match self.store.difference(arrived, old) {
                    EMPTY => (old, EMPTY),
                    new => (self.store.union(old, new), new),
                })
            }
        };
        self.graph.nodes[id].set = all;
        if new == EMPTY {
            return 1;
        }
        let (successors, uses) = (self.graph.pass_on(id, new), self.graph.nodes[id].uses.len());
        (0..uses).for_each(|at| self.perform(self.graph.nodes[id].uses[at], new));
        1 + successors + uses
    }
}
