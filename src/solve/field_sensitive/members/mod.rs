//! The pass for `typed-memory`: inclusion, with one cell for each member of each struct type, whichever block it lies in.
//!
//! A value has two sets, which travel side by side: its objects, and its [`View`]s, which say what the address is.
//! An access reaches the members that its views name. Only what is no member has a cell for each object.
//!
//! A pointer without a type may still be meant for a member, and two types may be meant as one. `review` looks for
//! that whenever all else is solved. It goes by all that a set holds where that is a few types, and by stricter rules
//! where the set is the mix that a pool or a `void *` makes.

mod cells;
mod changes;
mod code;
mod finish;
mod habits;
mod kinship;
mod library;
mod review;
mod sightings;
mod values;
mod views;

use rustc_hash::{FxHashMap, FxHashSet};

use self::cells::{Access, Cells, Kind, Port};
use self::changes::{Change, Changes};
use self::code::Code;
pub use self::finish::Typed;
use self::habits::Habits;
use self::library::{Gift, Library};
use self::review::Review;
use self::views::Views;
use super::Deadline;
use super::calls::{RESULT, at_position, positions};
use super::conditions::Conditions;
use super::distances::Distances;
use super::graph::{Graph, NodeId, Propagate};
use super::sets::{Bits, EMPTY, Store};
use crate::stage_data::constraints::{
    CallId, Callee, Constraints, Move, Role, Rule, Shift, SignatureId, Statement, ValueId,
};
use crate::stage_data::members::View;
use crate::stage_data::types::{TypeId, Types};

/// A set with up to this many struct types is taken at its word.
const FEW_TYPES: usize = 8;

/// The two sets of a value or a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Pair {
    objects: NodeId,
    views: NodeId,
}

/// One position of the calls that admit the same functions.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Position {
    at: u32,
    like: CallId,
    /// What becomes of a function that unseen code gets there.
    gift: Gift,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Use {
    Change(Change, NodeId),
    /// On the views of its pointer; an index into `accesses`.
    Access(u32),
    /// On the objects of a pointer: an access of what is no member.
    Raw(Port, Pair),
    Call(Position, Pair),
    /// On what unseen code knows.
    KnowViews,
    KnowObjects,
    /// On an argument of its, with whether that is `&p->member` itself.
    GiveViews(bool),
}

struct Solver<'c> {
    constraints: &'c Constraints,
    types: &'c Types,
    code: &'c Code,
    habits: Habits,
    graph: Graph<Use>,
    store: Store,
    views: Views,
    /// By object.
    functions: Vec<Option<SignatureId>>,
    /// By value: where it is read, and where it is written. A cast lies between the two.
    sources: Vec<Pair>,
    sinks: Vec<Pair>,
    accesses: Vec<Access>,
    cells: Cells,
    library: Library,
    changes: Changes,
    callees: FxHashMap<(Bits, Position), Option<Pair>>,
    arrivals: FxHashMap<(Bits, Bits), (Bits, Bits)>,
    /// How often the sets have been given new names.
    collections: u32,
}

pub fn solve(constraints: &Constraints, types: &Types, deadline: Deadline) -> Option<Typed> {
    let (constraints, distances) = &Distances::split(constraints);
    let (mut graph, code) = (Graph::new(), &Code::new(constraints, types));
    let sources = vec![new_pair(&mut graph); constraints.values.len()];
    let mut solver = Solver {
        constraints,
        types,
        code,
        habits: Habits::new(constraints, types),
        store: Store::new(),
        views: Views::default(),
        functions: constraints.functions(),
        sinks: sources.clone(),
        sources,
        accesses: Vec::new(),
        cells: Cells::new(constraints, types),
        library: Library::new(constraints, types, &mut graph),
        graph,
        changes: Changes::default(),
        callees: FxHashMap::default(),
        arrivals: FxHashMap::default(),
        collections: 0,
    };
    let is_done = solver.add_values();
    solver.start_library();
    let alike = constraints.alike_calls();
    let is_left = |statement: &&Statement| !matches!(statement.rule, Rule::Copy { to, .. } | Rule::Load { to, .. } if is_done[to]);
    constraints.statements.iter().filter(is_left).for_each(|statement| solver.add(statement, &alike));
    solver.add_accesses();
    solver.graph.drop_repeated_uses();
    let (mut review, mut conditions) = (Review::new(&solver), Conditions::new(constraints, distances, &solver));
    loop {
        solver.propagate(deadline)?;
        review.run(&mut solver);

        if !conditions.apply(constraints, &mut solver) && solver.graph.is_idle() {
            let mut typed = solver.finish(&review.sightings);
            distances.remove(&mut typed.objects);
            return Some(typed);
        }
    }
}

pub fn has_many_types(views: &[View]) -> bool {
    review::weigh(views) == kinship::Evidence::Faint
}

fn new_pair(graph: &mut Graph<Use>) -> Pair {
    Pair { objects: graph.add_node(), views: graph.add_node() }
}

impl Solver<'_> {
    fn source(&self, value: ValueId) -> Pair {
        self.sources[value]
    }

    fn sink(&self, value: ValueId) -> Pair {
        if self.library.is(value) { self.library.gifts[Gift::Callback as usize] } else { self.sinks[value] }
    }

    fn flow(&mut self, from: Pair, to: Pair) {
        self.graph.add_edge(from.objects, to.objects);
        self.graph.add_edge(from.views, to.views);
    }

    /// A flow that changes the views.
    fn flow_as(&mut self, change: Change, from: Pair, to: Pair) {
        self.graph.add_edge(from.objects, to.objects);
        self.watch(from.views, Use::Change(change, to.views));
    }

    fn watch(&mut self, node: NodeId, action: Use) {
        let node = self.graph.find(node);
        self.graph.nodes[node].uses.push(action);
        if self.graph.nodes[node].set != EMPTY {
            self.perform(action, self.graph.nodes[node].set);
        }
    }

    fn send(&mut self, node: NodeId, views: impl IntoIterator<Item = View>) {
        views.into_iter().for_each(|view| self.store.add_bit(self.views.id(view)));
        let (set, known) = (self.store.finish(), self.graph.set_of(node));
        self.graph.send(node, self.store.difference(set, known));
    }

    fn views_in(&self, set: Bits) -> impl Iterator<Item = View> {
        self.store.iter(set).map(|view| self.views.all[view as usize])
    }

    fn add(&mut self, statement: &Statement, alike: &[CallId]) {
        let constraints = self.constraints;
        match statement.rule {
            _ if statement.role.is_conditional() || statement.role == Role::Dormant => {}
            Rule::Function { .. } => {}
            Rule::Address { to, .. } | Rule::Load { to, .. }
                if self.library.is(to) && self.library.is_own(statement) => {}
            Rule::Store { .. } if self.library.is_own(statement) => {}
            Rule::Address { to, object } => {
                let to = self.sink(to);
                if let Some(function) = self.functions[object] {
                    return self.send(to.views, [View::Function(function)]);
                }
                let ty = constraints.objects[object].ty;
                self.send(to.views, [if ty == TypeId::NONE { View::Start } else { View::Struct(ty, 0) }]);
                self.store.add_bit(object.0);
                self.graph.send(to.objects, self.store.finish());
            }
            Rule::Copy { to, from, shift } => self.copy(to, from, shift),
            Rule::Load { to, pointer, size } => self.accesses.push(self.describe(Port::Read, pointer, to, size)),
            Rule::Store { pointer, from, size } if statement.role == Role::Initializer => {
                self.accesses.push(self.describe(Port::Initialize, pointer, from, size))
            }
            Rule::Store { pointer, from, size } => self.accesses.push(self.describe(Port::Write, pointer, from, size)),
            Rule::Call { call } => {
                let Callee::Indirect(callee) = constraints.calls[call].callee else { return };
                for (at, value) in positions(constraints, constraints.calls[call]) {
                    let gift = match at {
                        RESULT => Gift::Callback,
                        _ if !self.code.holds[value] || self.code.is_hook[callee] => Gift::Relayed,
                        _ => Gift::Callback,
                    };
                    let position = Position { at, like: alike[call.index()], gift };
                    let outer = if at == RESULT { self.sink(value) } else { self.source(value) };
                    self.watch(self.source(callee).views, Use::Call(position, outer));
                }
            }
        }
    }

    fn copy(&mut self, to: ValueId, from: ValueId, shift: Shift) {
        let sink = if self.library.is(to) && !self.code.holds[from] {
            self.library.gifts[Gift::Relayed as usize]
        } else {
            self.sink(to)
        };
        let source = self.source(from);
        if self.library.is(to) {
            self.watch(source.views, Use::GiveViews(self.habits.is_selected[from]));
        }
        match values::selected(self, shift) {
            Some(view) => {
                self.graph.add_edge(source.objects, sink.objects);
                self.send(sink.views, [view]);
            }
            None if shift.kind == Move::Piece => {}
            _ if shift.offset == 0 && shift.stride == 0 => self.flow(source, sink),
            _ => {
                // That is how a constant selects a member of a global.
                let declared = self.habits.declared.get(&from).filter(|_| shift.stride == 0 && shift.offset > 0);
                let selected = declared.and_then(|&ty| {
                    self.types.around(ty, shift.offset.unsigned_abs() % self.types.size(ty).max(1)).last()
                });
                self.send(sink.views, selected.map(|(ty, offset)| views::member(self.types, ty, offset)));
                self.flow_as(Change::Shift(shift), source, sink);
            }
        }
    }

    fn describe(&self, port: Port, pointer: ValueId, value: ValueId, size: u32) -> Access {
        let (word, kind) = (self.constraints.pointer_size, self.constraints.values[value]);
        let piece = self.habits.pieces.get(&pointer).copied();
        let kind = match (kind.pointer, kind.number) {
            _ if kind.block && (size > word || piece.is_some()) => Kind::Block,
            _ if kind.block || size > word => Kind::Any,
            (true, false) => Kind::Pointer,
            (false, true) => Kind::Number,
            _ => Kind::Any,
        };
        let (pointer, size) = piece.map_or((pointer, size), |(block, offset)| (block, offset + size));
        let is_code = if port == Port::Read { self.code.is_called[value] } else { self.code.holds[value] };
        let is_code =
            self.habits.is_selected[pointer] || (is_code && kind != Kind::Block && !self.habits.is_data(value));
        Access {
            port,
            pointer,
            value,
            size,
            kind,
            is_code,
            is_by_offset: self.habits.is_by_offset[pointer],
            is_raw: false,
        }
    }

    fn add_accesses(&mut self) {
        let (mut accesses, mut seen) = (std::mem::take(&mut self.accesses), FxHashSet::default());
        accesses.retain(|&it| {
            it.kind == Kind::Block || seen.insert((self.source(it.pointer), self.outer(it), it.port, it.shape()))
        });
        self.accesses = accesses;
        (0..self.accesses.len())
            .for_each(|at| self.watch(self.source(self.accesses[at].pointer).views, Use::Access(at as u32)));
    }

    /// One node for several, which the flow goes out of if they `give`, and else into.
    fn hub(&mut self, mut inner: Vec<Pair>, give: bool) -> Option<Pair> {
        inner
            .iter_mut()
            .for_each(|it| *it = Pair { objects: self.graph.find(it.objects), views: self.graph.find(it.views) });
        inner.sort_unstable();
        inner.dedup();
        if inner.len() <= 1 {
            return inner.pop();
        }
        let hub = new_pair(&mut self.graph);
        inner.into_iter().for_each(|inner| self.connect(inner, hub, give));
        Some(hub)
    }

    fn connect(&mut self, inner: Pair, outer: Pair, gives: bool) {
        if gives { self.flow(inner, outer) } else { self.flow(outer, inner) }
    }

    fn callees(&mut self, set: Bits, position: Position) -> Option<Pair> {
        if let Some(&hub) = self.callees.get(&(set, position)) {
            return hub;
        }
        let mut inner = Vec::new();
        for view in self.views_in(set).collect::<Vec<_>>() {
            match view {
                View::Function(function) if self.constraints.admits(position.like, function) => {
                    inner.extend(at_position(self.constraints, function, position.at).map(|value| match position.at {
                        RESULT => self.source(value),
                        _ if self.library.is(value) => self.library.gifts[position.gift as usize],
                        _ => self.sink(value),
                    }));
                }
                View::Library => inner.push(self.known_callees(position)),
                _ => {}
            }
        }
        let hub = self.hub(inner, position.at == RESULT);
        self.callees.insert((set, position), hub);
        hub
    }

    fn perform(&mut self, action: Use, new: Bits) {
        match action {
            Use::Change(change, to) => {
                let changed = self.change(new, change);
                self.graph.send(to, changed);
            }
            Use::Access(access) => self.access_members(access as usize, new),
            Use::Raw(port, outer) => self.access_objects(port, outer, new),
            Use::Call(position, outer) => {
                self.callees(new, position).into_iter().for_each(|hub| self.connect(hub, outer, position.at == RESULT));
            }
            Use::GiveViews(is_selected) => self.give_views(new, is_selected),
            Use::KnowViews => self.know_views(new),
            Use::KnowObjects => self.know_objects(new),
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
        (self.changes.of_set, self.callees, self.arrivals) = Default::default();
        self.cells.forget_sets();
        self.collections += 1;
    }

    fn before_sweep(&mut self) -> bool {
        self.arrivals.clear();
        true
    }

    fn visit(&mut self, id: NodeId) -> usize {
        let (arrived, old) = (self.graph.take_inbox(id, &mut self.store), self.graph.nodes[id].set);
        let (all, new) = match old {
            EMPTY => (arrived, arrived),
            _ => *self.arrivals.entry((old, arrived)).or_insert_with(|| match self.store.difference(arrived, old) {
                EMPTY => (old, EMPTY),
                new => (self.store.union(old, new), new),
            }),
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
