//! Andersen's inclusion analysis, field by field, with the call graph built as it goes.
//!
//! Only what is new at a node is passed on. Loads, stores and calls that get the same news share one *hub* node, so a
//! thousand loads through one large set cost a thousand edges, not a million. Unseen code is a flag and not a set:
//! one target stands for every object that has escaped, and the memory of all those is one node.

mod conditions;
mod graph;
pub mod targets;

use rustc_hash::FxHashMap;

use self::conditions::Conditions;
use self::graph::{Graph, NodeId};
use self::targets::Targets;
use super::sets::{Bits, EMPTY, Store};
use super::{Deadline, Found};
use crate::form::constraints::{Callee, Constraints, Role, Rule, Shift, Signature, SignatureId, UNSIZED, ValueId};
use crate::form::points_to::{Place, RegionId};

/// Garbage is collected when the sets have grown by this many words.
const COLLECT_AFTER: usize = 4 << 20;
/// The position of a call's result, among those of its arguments.
const RESULT: u32 = u32::MAX;

/// What a hub connects to the places of its set.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Port {
    Read(u32),
    Write(u32),
    Initialize(u32),
    Call(u32),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Use {
    Shift(Shift, NodeId),
    Through(Port, NodeId),
}

impl Port {
    fn gives(self) -> bool {
        matches!(self, Self::Read(_) | Self::Call(RESULT))
    }
}

/// One node for each kind of read and of write; every write flows to the reads that it overlaps.
#[derive(Default)]
struct Memory {
    reads: Vec<(Place, u32, NodeId)>,
    writes: Vec<(Place, u32, NodeId)>,
    /// Once the object is collapsed or has escaped, the node for all of it.
    whole: Option<NodeId>,
}

struct Andersen<'c> {
    constraints: &'c Constraints,
    graph: Graph<Use>,
    store: Store,
    targets: Targets<'c>,
    memory: Vec<Memory>,
    cells: FxHashMap<(u32, u32, bool), NodeId>,
    /// By object.
    functions: Vec<Option<SignatureId>>,
    /// The node that unseen code holds, and the target for what has escaped.
    external: Option<(NodeId, u32)>,
    hubs: FxHashMap<(Bits, Port), Option<NodeId>>,
    shifts: FxHashMap<(Bits, Shift), Bits>,
    /// For a node's set and one arrival: its new set, and what is new in it. Good for one sweep.
    arrivals: FxHashMap<(Bits, Bits), (Bits, Bits)>,
}

pub fn solve(constraints: &Constraints, deadline: Deadline) -> Option<Found> {
    let mut solver = Andersen {
        constraints,
        graph: Graph::new(constraints.values.len()),
        store: Store::new(),
        targets: Targets::new(constraints),
        memory: constraints.objects.iter().map(|_| Memory::default()).collect(),
        cells: FxHashMap::default(),
        functions: vec![None; constraints.objects.len()],
        external: None,
        hubs: FxHashMap::default(),
        shifts: FxHashMap::default(),
        arrivals: FxHashMap::default(),
    };
    let mut conditions = Conditions::new(constraints);
    solver.add_statements();
    solver.run(deadline)?;
    while conditions.apply(&mut solver) {
        solver.run(deadline)?;
    }
    Some(solver.finish())
}

fn node(value: ValueId) -> NodeId {
    NodeId(value.0)
}

impl Andersen<'_> {
    fn add_statements(&mut self) {
        let constraints = self.constraints;
        for statement in constraints.statements.iter().filter(|statement| !statement.role.is_conditional()) {
            let mut watch = |value: ValueId, action: Use| self.graph.nodes[node(value)].uses.push(action);
            match statement.rule {
                Rule::Address { to, object } => {
                    self.store.add_bit(self.targets.id(Place::new(RegionId(object.0), 0, 0)));
                    self.graph.send(node(to), self.store.finish());
                }
                Rule::Function { signature, .. } => {
                    if let Some(object) = constraints.signatures[signature].object {
                        self.functions[object] = Some(signature);
                    }
                }
                Rule::Copy { to, from, shift } if shift.offset == 0 && shift.stride == 0 => {
                    self.graph.add_edge(node(from), node(to))
                }
                Rule::Copy { to, from, shift } => watch(from, Use::Shift(shift, node(to))),
                Rule::Load { to, pointer, size } => watch(pointer, Use::Through(Port::Read(size), node(to))),
                Rule::Store { pointer, from, size } if statement.role == Role::Initializer => {
                    watch(pointer, Use::Through(Port::Initialize(size), node(from)))
                }
                Rule::Store { pointer, from, size } => watch(pointer, Use::Through(Port::Write(size), node(from))),
                Rule::Call { call } => {
                    let call = constraints.calls[call];
                    let Callee::Indirect(callee) = call.callee else { continue };
                    let values =
                        (0..).zip(constraints.lists[call.arguments].iter().copied()).chain([(RESULT, call.result)]);
                    for (position, value) in values.filter(|&(_, value)| value != ValueId::NOTHING) {
                        watch(callee, Use::Through(Port::Call(position), node(value)));
                    }
                }
            }
        }
        self.external = constraints
            .external
            .map(|(value, object)| (node(value), self.targets.id(Place::anywhere(RegionId(object.0)))));
    }

    fn run(&mut self, deadline: Deadline) -> Option<()> {
        let (mut work, mut steps, mut live_words) = (usize::MAX, 0u32, 0);
        loop {
            // Looking for cycles costs the whole graph, so it waits until as much other work has been done.
            if work > (self.graph.nodes.len() + self.graph.edges) / 2 {
                work = 0;
                let (nodes, edges, places) = (self.graph.nodes.len(), self.graph.edges, self.targets.places.len());
                tracing::debug!(steps, nodes, edges, places, words = self.store.size_in_words(), "looking for cycles");
                self.graph.collapse_cycles(self.external.map(|(node, _)| node), |action| match action {
                    Use::Shift(_, to) => Some(to),
                    Use::Through(port, other) => port.gives().then_some(other),
                });
            }
            if !self.graph.start_sweep() {
                return Some(());
            }
            self.arrivals.clear();
            while let Some(next) = self.graph.next() {
                work += self.visit(next);
                steps = steps.wrapping_add(1);
                if steps.is_multiple_of(64) {
                    deadline.check()?;
                }
                if self.store.size_in_words() > 2 * live_words + COLLECT_AFTER {
                    self.graph.compact(&mut self.store);
                    (self.hubs, self.shifts, self.arrivals) = Default::default();
                    live_words = self.store.size_in_words();
                }
            }
        }
    }

    /// Takes in what has arrived at a node, and passes on what is new. Gives a measure of the work.
    fn visit(&mut self, id: NodeId) -> usize {
        let mut inbox = std::mem::take(&mut self.graph.nodes[id].inbox);
        inbox.sort_unstable();
        inbox.dedup();
        let arrived = match inbox[..] {
            [] => return 0,
            [one] => one,
            _ => {
                inbox.iter().for_each(|&set| self.store.add_set(set));
                self.store.finish()
            }
        };
        if self.external.is_some_and(|(external, _)| external == id) {
            let places: Vec<Place> =
                self.store.iter(arrived).map(|target| self.targets.places[target as usize]).collect();
            places.into_iter().for_each(|place| self.escape(place.region));
            self.arrivals.clear();
        }
        let old = self.graph.nodes[id].set;
        let (all, new) = *self.arrivals.entry((old, arrived)).or_insert_with(|| {
            self.store.add_set(old);
            self.store.add_set(arrived);
            let all = self.store.finish();
            let all = self.targets.normalize(&mut self.store, all, self.external.map(|(_, target)| target));
            (all, self.store.difference(all, old))
        });
        self.graph.nodes[id].set = all;
        if new == EMPTY {
            return 1;
        }
        let (successors, uses) = (self.graph.nodes[id].successors.len(), self.graph.nodes[id].uses.len());
        for at in 0..successors {
            self.graph.send(NodeId(self.graph.nodes[id].successors[at]), new);
        }
        for at in 0..uses {
            match self.graph.nodes[id].uses[at] {
                Use::Shift(shift, to) => {
                    let moved = *self
                        .shifts
                        .entry((new, shift))
                        .or_insert_with(|| self.targets.shift(&mut self.store, new, shift));
                    self.graph.send(to, moved);
                }
                Use::Through(port, other) => {
                    if let Some(hub) = self.hub(new, port) {
                        self.connect(port, hub, other);
                    }
                }
            }
        }
        self.merge_collapsed();
        1 + successors + uses
    }

    fn merge_collapsed(&mut self) {
        while let Some(region) = self.targets.newly_collapsed.pop() {
            if self.memory[region].whole.is_none() {
                let whole = self.graph.add_node();
                self.make_whole(region, whole);
            }
        }
    }

    /// An edge between something on the side of the objects and something on the side of the statement.
    fn connect(&mut self, port: Port, inner: NodeId, outer: NodeId) {
        if port.gives() { self.graph.add_edge(inner, outer) } else { self.graph.add_edge(outer, inner) }
    }

    fn hub(&mut self, set: Bits, port: Port) -> Option<NodeId> {
        if let Some(&hub) = self.hubs.get(&(set, port)) {
            return hub;
        }
        let targets = &self.targets;
        let wanted = if matches!(port, Port::Call(_)) {
            set
        } else {
            self.store.filter(set, |index| !targets.empty.word(index))
        };
        let targets: Vec<u32> = self.store.iter(wanted).collect();
        let mut inner: Vec<NodeId> = targets
            .into_iter()
            .filter_map(|target| self.port(target, port).map(|node| self.graph.find(node)))
            .collect();
        inner.sort_unstable();
        inner.dedup();
        let hub = if inner.len() > 1 { Some(self.graph.add_node()) } else { inner.pop() };
        if let Some(hub) = hub {
            inner.into_iter().for_each(|inner| self.connect(port, inner, hub));
        }
        self.hubs.insert((set, port), hub);
        hub
    }

    fn port(&mut self, target: u32, port: Port) -> Option<NodeId> {
        let region = self.targets.places[target as usize].region;
        match port {
            Port::Read(size) => self.cell(target, size, false),
            Port::Write(_) if self.constraints.objects[region.index()].read_only => None,
            Port::Write(size) | Port::Initialize(size) => self.cell(target, size, true),
            Port::Call(position) => {
                let Signature { parameters, rest, result, .. } = self.constraints.signatures[self.functions[region]?];
                let value = if position == RESULT {
                    result
                } else {
                    self.constraints.lists[parameters].get(position as usize).copied().or(rest)?
                };
                (value != ValueId::NOTHING).then_some(node(value))
            }
        }
    }

    fn cell(&mut self, target: u32, size: u32, writes: bool) -> Option<NodeId> {
        let place = self.targets.places[target as usize];
        let memory = &mut self.memory[place.region];
        let size = if place.stride == 1 { UNSIZED } else { size };
        memory.whole.or_else(|| {
            Some(*self.cells.entry((target, size, writes)).or_insert_with(|| {
                let cell = self.graph.add_node();
                let (ours, theirs) =
                    if writes { (&mut memory.writes, &memory.reads) } else { (&mut memory.reads, &memory.writes) };
                for &(_, _, other) in
                    theirs.iter().filter(|&&(other, other_size, _)| place.overlaps(size, other, other_size))
                {
                    if writes { self.graph.add_edge(cell, other) } else { self.graph.add_edge(other, cell) }
                }
                ours.push((place, size, cell));
                cell
            }))
        })
    }

    fn make_whole(&mut self, region: RegionId, whole: NodeId) {
        let old = std::mem::replace(&mut self.memory[region], Memory { whole: Some(whole), ..Memory::default() });
        old.writes.iter().map(|cell| cell.2).chain(old.whole).for_each(|cell| self.graph.add_edge(cell, whole));
        old.reads.iter().map(|cell| cell.2).chain(old.whole).for_each(|cell| self.graph.add_edge(whole, cell));
    }

    /// Unseen code may now read and write the object, or call it.
    fn escape(&mut self, region: RegionId) {
        let Some((external, _)) = self.external.filter(|_| !self.targets.objects[region].escaped) else { return };
        self.targets.escape(region);
        self.make_whole(region, external);
        if let Some(signature) = self.functions[region] {
            let Signature { parameters, rest, result, .. } = self.constraints.signatures[signature];
            for &parameter in self.constraints.lists[parameters]
                .iter()
                .chain(&rest)
                .filter(|&&parameter| parameter != ValueId::NOTHING)
            {
                self.graph.add_edge(external, node(parameter));
            }
            self.graph.add_edge(node(result), external);
        }
    }

    fn finish(mut self) -> Found {
        let (mut sets, mut known) = (Vec::new(), FxHashMap::default());
        let mut set_of = |id: NodeId| {
            let id = self.graph.find(id);
            let bits = self.graph.nodes[id].set;
            *known.entry(bits).or_insert_with(|| {
                let bits = self.targets.normalize(&mut self.store, bits, self.external.map(|(_, target)| target));
                sets.push(self.store.iter(bits).map(|target| self.targets.places[target as usize]).collect());
                sets.len() as u32 - 1
            })
        };
        let of_value = (0..self.constraints.values.len()).map(|value| set_of(NodeId::new(value))).collect();
        let contents = self
            .memory
            .iter()
            .map(|memory| memory.writes.iter().map(|cell| cell.2).chain(memory.whole).map(&mut set_of).collect())
            .collect();
        let escaped = self.targets.objects.iter().map(|object| object.escaped).collect();
        Found { of_value, sets, of_object: (0..self.memory.len()).map(RegionId::new).collect(), escaped, contents }
    }
}
