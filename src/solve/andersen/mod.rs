//! Andersen's inclusion analysis, field by field, with the call graph built as it goes.
//!
//! ```c
//! p = &a; q = &b;
//! r = c ? p : q;    /* r is {a, b}; unlike under unification, p stays {a} */
//! ```
//!
//! Each constraint says that one set includes another, and the result is the least solution. A set holds *targets*:
//! places in objects (see [`targets`]). A load or store gets a *cell*, a node for its place and size, and each written
//! cell flows to every read one that it overlaps. So casts and unions need no types to be sound.
//!
//! Two things keep it fast. Loads, stores and calls that get the same new targets share one *hub* node, so a thousand
//! loads through one large set cost a thousand edges, not a million. And one target stands for every object that has
//! escaped, while the memory of all those is one node.

mod conditions;
pub mod sketch;
mod summaries;
pub mod targets;

use rustc_hash::{FxHashMap, FxHashSet};

use super::shared::calls::{RESULT, at_position, positions};
use super::shared::conditions::Conditions;
use super::shared::deadline::Deadline;
use super::shared::definitions::Definitions;
use super::shared::distances::Distances;
use super::shared::graph::{Graph, NodeId, Propagate};
use super::shared::sets::{Bits, EMPTY, Store};
use super::shared::solver_sets::{SolverSets, Stored};
use crate::ir::constraints::{
    Among, CallId, Callee, Constraints, Form, ObjectId, Role, Shift, Signature, SignatureId, UNSIZED, ValueId, weight,
};
use crate::solve::shared::points_to::{Place, RegionId};
use crate::support::collections::ids::{IdVec, id_vec};
use sketch::Sketch;
use targets::Targets;

/// How a constraint uses each target of its pointer. An access has its size.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Port {
    Read(u32),
    Write(u32),
    Initialize(u32),
    /// An argument or the result, for all calls that admit the same functions as this one.
    Call(u32, CallId),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Use {
    Shift(Shift, NodeId),
    Through(Port, NodeId),
}

impl Port {
    /// Whether the flow goes from the target to the constraint's other value.
    fn gives(self) -> bool {
        matches!(self, Self::Read(_) | Self::Call(RESULT, _))
    }
}

/// The cells of one object, each with its place and size. Every write flows to the reads that it overlaps.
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
    nodes: IdVec<ValueId, NodeId>,
    store: Store,
    targets: Targets<'c>,
    memory: IdVec<RegionId, Memory>,
    /// The node of each cell, by target, size and whether it is written.
    cells: FxHashMap<(u32, u32, bool), NodeId>,
    functions: IdVec<ObjectId, Option<SignatureId>>,
    /// The node with all that unseen code holds, and the target that stands for every escaped object.
    external: Option<(NodeId, u32)>,
    hubs: FxHashMap<(Bits, Port), Option<NodeId>>,
    shifts: FxHashMap<(Bits, Shift), Bits>,
    /// For a node's set and a set that arrives there: their union, and the targets that are new. Cleared for each
    /// sweep.
    arrivals: FxHashMap<(Bits, Bits), (Bits, Bits)>,
    /// The sets that [`Self::summarise`] has looked at.
    looked_at: FxHashSet<Bits>,
    /// The size of the constraints.
    weight: usize,
    /// The words of sets that the solver has gone through, for [`FREE_WORDS`](super::limits::FREE_WORDS).
    work: usize,
    /// How many objects have joined a summary object.
    joined: usize,
    sketch: Option<Sketch>,
}

pub fn solve(constraints: &Constraints, deadline: Deadline) -> Option<SolverSets> {
    let (constraints, distances) = &Distances::split(constraints);
    let mut solver = Andersen::new(constraints);
    let mut conditions = Conditions::new(constraints, distances, &solver);
    solver.propagate(deadline)?;
    while conditions.apply(constraints, &mut solver) {
        solver.propagate(deadline)?;
    }
    let mut found = solver.finish();
    distances.remove(&mut found);
    Some(found)
}

/// A node for each value. Values with the same definition share one, and so do all that no constraint mentions.
fn share_nodes(constraints: &Constraints, graph: &mut Graph<Use>) -> IdVec<ValueId, NodeId> {
    let (definitions, mut alike) = (Definitions::new(constraints), FxHashMap::default());
    let mut nodes = id_vec![graph.add_node(); constraints.values.len()];
    for value in definitions.order {
        nodes[value] = match definitions.only[value] {
            Some(Form::Copy { from, shift, .. }) if shift.is_still() && !definitions.is_indexed[value] => nodes[from],
            Some(form) if !definitions.is_indexed[value] => {
                let key = form.map_values(|it| if it == value { ValueId::NOTHING } else { ValueId(nodes[it].0) });
                *alike.entry(key).or_insert_with(|| graph.add_node())
            }
            _ => graph.add_node(),
        };
    }
    nodes
}

impl<'c> Andersen<'c> {
    fn new(constraints: &'c Constraints) -> Self {
        let mut graph = Graph::new();
        let mut solver = Self {
            constraints,
            nodes: share_nodes(constraints, &mut graph),
            graph,
            store: Store::new(),
            targets: Targets::new(constraints),
            memory: constraints.objects.iter().map(|_| Memory::default()).collect(),
            cells: FxHashMap::default(),
            functions: constraints.functions(),
            external: None,
            hubs: FxHashMap::default(),
            shifts: FxHashMap::default(),
            arrivals: FxHashMap::default(),
            looked_at: FxHashSet::default(),
            weight: weight(&constraints.all),
            work: 0,
            joined: 0,
            sketch: None,
        };
        solver.add_constraints();

        solver
    }

    fn add_constraints(&mut self) {
        let (constraints, alike) = (self.constraints, self.constraints.alike_calls());
        let node = |value: ValueId| self.nodes[value];
        for constraint in constraints.all.iter().filter(|constraint| !constraint.role.is_conditional()) {
            let mut watch = |value: ValueId, action: Use| self.graph.nodes[node(value)].uses.push(action);
            match constraint.form {
                Form::Address { to, object } => {
                    self.store.add_bit(self.targets.id(Place::new(RegionId::of(object), 0, 0)));
                    self.graph.send(node(to), self.store.finish());
                }
                Form::Function { .. } | Form::Sum { .. } | Form::BlockCopy { .. } => {}
                Form::Copy { .. } if constraint.role == Role::Dormant => {}
                Form::Copy { to, from, shift } if shift.is_still() => self.graph.add_edge(node(from), node(to)),
                Form::Copy { to, from, shift } => watch(from, Use::Shift(shift, node(to))),
                Form::Load { to, pointer, size } => watch(pointer, Use::Through(Port::Read(size), node(to))),
                Form::Store { pointer, from, size } if constraint.role == Role::Initializer => {
                    watch(pointer, Use::Through(Port::Initialize(size), node(from)))
                }
                Form::Store { pointer, from, size } => watch(pointer, Use::Through(Port::Write(size), node(from))),
                Form::Call { call } => {
                    let (like, call) = (alike[call], constraints.calls[call]);
                    let Callee::Indirect(callee) = call.callee else { continue };
                    for (position, value) in positions(constraints, call) {
                        watch(callee, Use::Through(Port::Call(position, like), node(value)));
                    }
                }
            }
        }
        self.external = constraints
            .external
            .map(|(value, object)| (node(value), self.targets.id(Place::anywhere(RegionId::of(object)))));
        self.graph.drop_repeated_uses();
        self.graph.favourite = self.external.map(|(node, _)| node);
    }
}

impl Propagate for Andersen<'_> {
    type Use = Use;

    fn parts(&mut self) -> (&mut Graph<Use>, &mut Store) {
        (&mut self.graph, &mut self.store)
    }

    fn feeds(action: Use) -> Option<NodeId> {
        match action {
            Use::Shift(_, to) => Some(to),
            Use::Through(port, other) => port.gives().then_some(other),
        }
    }

    fn forget_sets(&mut self) {
        (self.hubs, self.shifts, self.arrivals, self.looked_at) = Default::default();
    }

    fn before_sweep(&mut self) -> bool {
        self.arrivals.clear();
        self.go_on_sketching()
    }

    fn visit(&mut self, id: NodeId) -> usize {
        let arrived = self.graph.take_inbox(id, &mut self.store);
        if arrived == EMPTY {
            return 0;
        }
        if self.external.is_some_and(|(external, _)| external == id) {
            let places: Vec<Place> =
                self.store.iter(arrived).map(|target| self.targets.places[target as usize]).collect();
            places.into_iter().for_each(|place| self.escape(self.targets.region(place.region)));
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
        self.work += self.store.words(all).len() + self.store.words(new).len() * self.graph.nodes[id].uses.len();
        if new == EMPTY {
            return 1;
        }
        let (successors, uses) = (self.graph.pass_on(id, new), self.graph.nodes[id].uses.len());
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
                    let hub = self.hub(new, port);
                    self.graph.connect(hub, other, port.gives());
                }
            }
        }
        if uses > 0 {
            self.summarise(all);
        }
        self.merge_collapsed();
        1 + successors + uses
    }
}

impl Andersen<'_> {
    /// Gives each object that has just lost its offsets one node for all its memory.
    fn merge_collapsed(&mut self) {
        while let Some(region) = self.targets.newly_collapsed.pop() {
            if self.memory[region].whole.is_none() && self.targets.region(region) == region {
                let whole = self.graph.add_node();
                self.make_whole(region, whole);
            }
        }
    }

    /// The one node through which a `port` reaches all targets of a set; none if it reaches nothing.
    fn hub(&mut self, set: Bits, port: Port) -> Option<NodeId> {
        if let Some(&hub) = self.hubs.get(&(set, port)) {
            return hub;
        }
        let targets = &self.targets;
        let wanted = if matches!(port, Port::Call(..)) {
            set
        } else {
            self.store.filter(set, |index| !targets.empty.word(index))
        };
        let targets: Vec<u32> = self.store.iter(wanted).collect();
        let mut inner: Vec<NodeId> = Vec::new();
        targets.into_iter().for_each(|target| self.port(target, port, &mut inner));
        let hub = self.graph.hub(inner, port.gives());
        self.hubs.insert((set, port), hub);
        hub
    }

    /// Adds the nodes that a `port` reaches at one target.
    fn port(&mut self, target: u32, port: Port, nodes: &mut Vec<NodeId>) {
        let target = self.targets.current(target);
        let (constraints, region) = (self.constraints, self.targets.places[target as usize].region);
        match port {
            Port::Read(size) => nodes.push(self.cell(target, size, false)),
            Port::Write(_) if constraints.objects[region.object()].read_only => {}
            Port::Write(size) | Port::Initialize(size) => nodes.push(self.cell(target, size, true)),
            Port::Call(position, call) => {
                let functions = match constraints.calls[call].among {
                    // That target stands for the functions that have escaped, too.
                    Among::Only(list) if self.external.is_some_and(|(_, external)| target == external) => {
                        &constraints.callees[list]
                    }
                    _ => self.functions[region.object()].as_slice(),
                };
                let admitted = functions.iter().filter(|&&function| constraints.admits(call, function));
                nodes.extend(
                    admitted
                        .filter_map(|&function| at_position(constraints, function, position))
                        .map(|value| self.nodes[value]),
                );
            }
        }
    }

    /// The node for reading, or for writing, `size` bytes at a target.
    fn cell(&mut self, target: u32, size: u32, writes: bool) -> NodeId {
        let place = self.targets.places[target as usize];
        let memory = &mut self.memory[place.region];
        let size = if place.stride == 1 { UNSIZED } else { size };
        memory.whole.unwrap_or_else(|| {
            *self.cells.entry((target, size, writes)).or_insert_with(|| {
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
            })
        })
    }

    /// Makes `whole` the one node for all memory of an object, and connects the cells that it had so far to that node.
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
        if let Some(signature) = self.functions[region.object()] {
            let Signature { parameters, rest, result, .. } = self.constraints.signatures[signature];
            for &parameter in self.constraints.lists[parameters]
                .iter()
                .chain(&rest)
                .filter(|&&parameter| parameter != ValueId::NOTHING)
            {
                self.graph.add_edge(external, self.nodes[parameter]);
            }
            self.graph.add_edge(self.nodes[result], external);
        }
    }

    fn finish(mut self) -> SolverSets {
        debug_assert!(self.graph.is_idle() && self.targets.newly_collapsed.is_empty(), "it is a fixpoint");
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
        let of_value = self.nodes.iter().map(|&node| set_of(node)).collect();
        let stored = |(region, memory): (RegionId, &Memory)| {
            let whole = memory.whole.map(|node| (Place::anywhere(region), UNSIZED, node));
            let cells = memory.writes.iter().copied().chain(whole);
            cells.map(|(place, size, node)| Stored { place, size, set: Some(set_of(node)) }).collect()
        };
        let contents = RegionId::enumerate(&self.memory).map(stored).collect();
        let escaped = self.targets.objects.iter().map(|object| object.escaped).collect();
        SolverSets {
            of_value,
            sets,
            of_object: (0..self.memory.len()).map(|object| self.targets.region(RegionId::new(object))).collect(),
            escaped,
            contents,
            joined: self.joined,
        }
    }
}
