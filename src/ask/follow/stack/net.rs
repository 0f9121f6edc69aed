//! The graph in which the longest way is the deepest stack. An edge weighs the bytes that stay in use across it.
//!
//! A call through a pointer in a routine may come from any function that was inlined there. So it has the targets of all
//! such calls that its source can reach. Those of a callee that was not inlined lie deeper anyway.

use super::Cause;
use super::names::{Names, Place};
use super::twins::Twins;
use crate::ask::follow::graph::{Direction, Edge, Graph, Node, Way};
use crate::ask::follow::library;
use crate::ask::follow::roots::{self, RootKind};
use crate::ir::listing::SymbolId;
use crate::ir::machine::{Callee, Doubt, Exit, Routine, StatedFrame, base_name};
use crate::ir::model::Extent;
use crate::ir::program::{CallSite, Meaning, Target};
use crate::support::collections::Numbered;

/// The model of this name says what the loader takes to find an import.
const LOADER: &str = "_dl_runtime_resolve";
/// These call the constructors.
const STARTERS: [&str; 2] = ["__libc_init_array", "__libc_csu_init"];

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Key {
    /// As the code of this function, if it has source.
    Routine(Place, Option<SymbolId>),
    /// An index into the imports that have been met.
    Import(u32),
    /// Any target of the calls through pointers that this node of the source can reach.
    PointersOf(Node),
    /// The code of a function, or of each in a set.
    Enter(Node),
}

impl Key {
    /// A routine, as each of the functions that it was made from.
    pub fn all_of(names: &Names<'_>, place: Place) -> Vec<Self> {
        let keys: Vec<Self> = names.sources_of(place).into_iter().map(|it| Self::Routine(place, Some(it))).collect();
        if keys.is_empty() { vec![Self::Routine(place, None)] } else { keys }
    }

    /// The routines of a function.
    pub fn of_function(names: &Names<'_>, symbol: SymbolId) -> Vec<Self> {
        let key = |place: Place| Self::Routine(place, names.sources_of(place).contains(&symbol).then_some(symbol));
        names.routines_of(symbol).into_iter().map(key).collect()
    }
}

#[derive(Default)]
pub struct Vertex {
    /// None if it takes no line of its own in a path.
    pub label: Option<String>,
    pub symbol: Option<String>,
    pub frame: u64,
    pub edges: Vec<(u32, u64)>,
    /// With the function that has it, if that is not the label.
    pub cause: Option<(Cause, Option<String>)>,
    /// It is code without source.
    pub is_foreign: bool,
    pub is_modelled: bool,
    pub is_pointer: bool,
}

pub struct Net {
    keys: Numbered<Key>,
    pub vertices: Vec<Vertex>,
}

impl Net {
    pub fn new(graph: &Graph<'_>, names: &Names<'_>, starts: impl Iterator<Item = Key>) -> Self {
        let program = &graph.solved.program;
        let has_pointer = |call: &&CallSite| match call.target {
            Target::Symbol(_) => !program.constraints.calls[call.callbacks].is_empty(),
            Target::Pointer(_) | Target::Assembly => true,
        };
        let callers = program
            .calls
            .iter()
            .filter(has_pointer)
            .map(|call| program.functions[program.function_of(call.site)].symbol.0);
        let has_pointers = graph.reach(&Vec::from_iter(callers), Direction::Callers, is_inlinable);
        let (keys, imports) = (starts.collect(), Numbered::default());
        let mut builder =
            Builder { graph, names, twins: Twins::new(graph, names), has_pointers, keys, imports, escaped: None };
        let mut vertices = Vec::new();
        while let Some(&key) = builder.keys.get_index(vertices.len()) {
            let mut vertex = Vertex::default();
            match key {
                Key::Routine(place, source) => builder.routine(place, source, &mut vertex),
                Key::Import(at) => builder.import(builder.imports[at as usize], &mut vertex),
                Key::PointersOf(node) => builder.pointers_of(node, &mut vertex),
                Key::Enter(node) => builder.enter(node, &mut vertex),
            }
            vertices.push(vertex);
        }
        Self { keys: builder.keys, vertices }
    }

    pub fn place(&self, key: &Key) -> u32 {
        self.keys.get_index_of(key).expect("a start is in the net") as u32
    }
}

pub fn is_inlinable(edge: &Edge) -> bool {
    matches!(edge.way, Way::Direct | Way::Pointer | Way::Callback | Way::Member)
}

struct Builder<'a> {
    graph: &'a Graph<'a>,
    names: &'a Names<'a>,
    twins: Twins<'a>,
    /// By node: whether it can reach a call through a pointer.
    has_pointers: Vec<bool>,
    keys: Numbered<Key>,
    imports: Numbered<&'a str>,
    /// What a library may call if it has no model of its effects.
    escaped: Option<Vec<Node>>,
}

impl<'a> Builder<'a> {
    fn add(&mut self, from: &mut Vertex, to: Key, bytes: u64) {
        from.edges.push((self.keys.insert_full(to).0 as u32, bytes));
    }

    fn add_routine(&mut self, from: &mut Vertex, place: Place, bytes: u64) {
        Key::all_of(self.names, place).into_iter().for_each(|key| self.add(from, key, bytes));
    }

    fn add_import(&mut self, from: &mut Vertex, name: &'a str, bytes: u64) {
        let key = Key::Import(self.imports.insert_full(name).0 as u32);
        self.add(from, key, bytes);
    }

    fn size(&self, routine: &Routine, extent: Extent) -> Option<u64> {
        routine.names.iter().find_map(|name| self.graph.solved.program.models.size(base_name(&name.symbol), extent))
    }

    fn add_callee(&mut self, from: &mut Vertex, binary: u32, callee: Callee, bytes: u64) {
        let image = &self.names.binaries[binary as usize].image;
        match callee {
            Callee::Routine(id) => self.add_routine(from, Place(binary, id), bytes),
            Callee::ChosenBy(id) => self.add_chosen(from, Place(binary, id), bytes),
            Callee::Import(at) => {
                self.add_import(from, &image.imports[at as usize], bytes);
                image.binds_lazily.then(|| self.add_import(from, LOADER, bytes));
            }
            Callee::Pointer | Callee::Jump => {}
        }
    }

    fn add_chosen(&mut self, from: &mut Vertex, chooser: Place, bytes: u64) {
        let (routine, sources) = (self.names.routine(chooser), self.names.sources_of(chooser));
        let mentions = routine.mentions.iter().filter(|it| !matches!(it, Callee::ChosenBy(_)));
        mentions.for_each(|&callee| self.add_callee(from, chooser.0, callee, bytes));
        // One that the program has written may as well take its choice from a table.
        if routine.mentions.is_empty() || !sources.is_empty() {
            from.cause.get_or_insert((Cause::Pointer, None));
        }
    }

    fn routine(&mut self, place: Place, source: Option<SymbolId>, vertex: &mut Vertex) {
        let (solved, own) = (self.graph.solved, self.names.routine(place));
        let (symbol, stated) = (own.names.first().map(|name| &name.symbol), self.size(own, Extent::Frame));
        vertex.label = source.map(|it| solved.label(it).to_owned()).or(symbol.cloned());
        vertex.symbol = symbol.filter(|symbol| symbol.contains('.')).cloned();
        (vertex.is_foreign, vertex.is_modelled) = (source.is_none(), stated.is_some());
        if let Some(bytes) = self.size(own, Extent::Stack) {
            (vertex.frame, vertex.is_modelled) = (bytes.max(self.twins.direct(place).deepest), true);
            let names = own.names.iter().filter(|_| source.is_none());
            return names.for_each(|name| self.add_callbacks(vertex, &name.symbol));
        }
        let stated = stated.map(|bytes| {
            let mut routine = own.clone();
            routine.state_frame(StatedFrame { bytes, is_bounded: true });
            routine
        });
        let routine = stated.as_ref().unwrap_or(own);
        vertex.frame = routine.frame;
        vertex.cause =
            routine.doubt.map(|it| (if it == Doubt::Variable { Cause::Variable } else { Cause::Unreadable }, None));
        for &Exit(callee, bytes) in &routine.exits {
            match (callee, source) {
                (Callee::Pointer | Callee::Jump, None) => self.foreign_pointer(place, vertex, bytes),
                (Callee::Pointer | Callee::Jump, Some(source)) => {
                    self.own_pointer(place, source, vertex, Exit(callee, bytes))
                }
                (Callee::Routine(id), Some(source)) => {
                    let meant = self.twins.meant((place, source), Place(place.0, id), &self.has_pointers);
                    let sources = meant.iter().copied().map(Some).chain(meant.is_empty().then_some(None));
                    sources.for_each(|source| self.add(vertex, Key::Routine(Place(place.0, id), source), bytes));
                }
                _ => self.add_callee(vertex, place.0, callee, bytes),
            }
        }
    }

    fn own_pointer(&mut self, place: Place, source: SymbolId, vertex: &mut Vertex, Exit(callee, bytes): Exit) {
        let (graph, names, before) = (self.graph, self.names, vertex.edges.len());
        self.has_pointers[source.index()].then(|| self.add(vertex, Key::PointersOf(source.0), bytes));
        // A direct call may go through a register too: under `-mlong-calls`, or `-fno-plt`.
        let mut called = None;
        for &mentioned in &names.routine(place).mentions {
            let name = match mentioned {
                Callee::Routine(id) => names.routine(Place(place.0, id)).names.first().map_or("", |name| &name.symbol),
                Callee::Import(at) => &names.binaries[place.0 as usize].image.imports[at as usize],
                _ => "",
            };
            let functions = names.functions_named(name);
            let is_added =
                functions.is_empty() || name.starts_with("mem") || name.starts_with("str") || name.contains('.');
            let called =
                called.get_or_insert_with(|| graph.reach(&[source.0], Direction::Callees, |it| it.way == Way::Direct));
            let is_called = |function: &SymbolId| {
                graph
                    .edges(function.0, Direction::Callers)
                    .iter()
                    .any(|it| it.way == Way::Direct && called[it.from as usize])
            };
            if (is_added && functions.iter().all(|&it| graph.body(it.0).is_none())) || functions.iter().any(is_called) {
                self.add_callee(vertex, place.0, mentioned, bytes);
            }
        }
        let is_replaceable = graph.solved.program.symbols[source].meaning != Meaning::Defined;
        if (callee == Callee::Pointer && vertex.edges.len() == before) || is_replaceable {
            vertex.cause.get_or_insert((Cause::Pointer, None));
        }
    }

    /// The models say what `qsort` calls. Nothing says where the other pointers of a library lead.
    fn foreign_pointer(&mut self, place: Place, vertex: &mut Vertex, bytes: u64) {
        let (graph, names, mut is_known) = (self.graph, self.names, false);
        for name in names.routine(place).names.iter().map(|name| name.symbol.as_str()) {
            if STARTERS.contains(&name) {
                let constructors = &names.binaries[place.0 as usize].image.constructors;
                constructors.iter().for_each(|&callee| self.add_callee(vertex, place.0, callee, bytes));
                is_known = true;
            }
            for edge in self.calls_of(name).filter(|edge| edge.way == Way::Callback) {
                self.add(vertex, Key::Enter(edge.to), bytes);
                is_known = !graph.has_unseen(edge.to);
                if !is_known {
                    vertex.cause.get_or_insert((Cause::UnseenTarget, None));
                    return;
                }
            }
        }
        if !is_known {
            vertex.cause.get_or_insert((Cause::Pointer, None));
        }
    }

    /// The edges out of every call of a library function.
    fn calls_of(&self, name: &str) -> impl Iterator<Item = &'a Edge> + use<'a> {
        let (graph, mut symbols) = (self.graph, self.names.functions_named(name).to_vec());
        symbols.retain(|symbol| graph.body(symbol.0).is_none());
        let calls: Vec<Node> = (graph.unseen()..graph.nodes.len() as Node)
            .filter(|&node| !symbols.is_empty() && graph.symbol(node).is_some_and(|it| symbols.contains(&it)))
            .collect();
        symbols.into_iter().map(|symbol| symbol.0).chain(calls).flat_map(|node| graph.edges(node, Direction::Callees))
    }

    /// The program's own functions come on top of the size that a model gives a library's.
    fn add_callbacks(&mut self, vertex: &mut Vertex, name: &str) {
        let (graph, program) = (self.graph, &self.graph.solved.program);
        let mut entered: Vec<Node> = Vec::new();
        if self.names.functions_named(name).is_empty() && name != LOADER {
            entered.extend(library::own_hooks(program).iter().map(|hook| hook.0));
        }
        for edge in self.calls_of(name).filter(|edge| edge.way != Way::Later) {
            entered.extend(graph.members(edge.to));
        }
        if entered.contains(&graph.unseen()) {
            entered.extend(
                self.escaped
                    .get_or_insert_with(|| {
                        let own: Vec<Node> = roots::all(graph)
                            .iter()
                            .filter(|it| matches!(it.kind, RootKind::Main | RootKind::Interrupt))
                            .map(|it| it.node)
                            .collect();
                        let callees = graph
                            .edges(graph.unseen(), Direction::Callees)
                            .iter()
                            .flat_map(|edge| graph.members(edge.to));
                        callees.filter(|node| !own.contains(node)).collect()
                    })
                    .iter(),
            );
        }
        let frame = vertex.frame;
        entered
            .into_iter()
            .filter(|&it| graph.body(it).is_some())
            .for_each(|it| self.add(vertex, Key::Enter(it), frame));
    }

    fn import(&mut self, name: &'a str, vertex: &mut Vertex) {
        let (names, found) = (self.names, self.names.exported(name));
        vertex.is_foreign = found.iter().all(|&(place, _)| names.sources_of(place).is_empty());
        vertex.label = vertex.is_foreign.then(|| name.to_owned());
        if let Some(bytes) = self.graph.solved.program.models.size(name, Extent::Stack).filter(|_| vertex.is_foreign) {
            (vertex.frame, vertex.is_modelled) = (bytes, true);
            return self.add_callbacks(vertex, name);
        }
        vertex.cause = found.is_empty().then_some((Cause::NoCode, None));
        for &(place, name) in found {
            if name.is_chooser { self.add_chosen(vertex, place, 0) } else { self.add_routine(vertex, place, 0) }
        }
    }

    fn pointers_of(&mut self, node: Node, vertex: &mut Vertex) {
        let (graph, program) = (self.graph, &self.graph.solved.program);
        vertex.is_pointer = true;
        let routines = || graph.symbol(node).map(|symbol| self.names.routines_of(symbol)).unwrap_or_default();
        let name = graph.symbol(node).map_or("", |symbol| self.names.link_name(symbol));
        if program.models.size(name, Extent::Stack).is_some() && !routines().is_empty() {
            return self.add(vertex, Key::Enter(node), 0);
        }
        let unseen = || Some((Cause::UnseenTarget, Some(graph.label(node).to_owned())));
        // Assembly that calls by name, or traps, leaves no call through a pointer in its function.
        let has_assembly =
            graph.edges(node, Direction::Callees).iter().any(|it| it.way == Way::Unseen && it.site.is_some());
        let has_pointer = |&place: &Place| {
            self.names.routine(place).exits.iter().any(|it| matches!(it.0, Callee::Pointer | Callee::Jump))
        };
        if has_assembly && (routines().is_empty() || routines().iter().any(has_pointer)) {
            vertex.cause = unseen();
        }
        for edge in graph.edges(node, Direction::Callees).iter().filter(|edge| is_inlinable(edge)) {
            if matches!(edge.way, Way::Pointer | Way::Callback) {
                self.add(vertex, Key::Enter(edge.to), 0);
                vertex.cause = if graph.has_unseen(edge.to) { unseen() } else { vertex.cause.take() };
            }
            self.has_pointers[edge.to as usize].then(|| self.add(vertex, Key::PointersOf(edge.to), 0));
        }
    }

    fn enter(&mut self, node: Node, vertex: &mut Vertex) {
        let (graph, names, program) = (self.graph, self.names, &self.graph.solved.program);
        vertex.is_pointer = true;
        let Some(symbol) = graph.symbol(node) else {
            return graph
                .members(node)
                .filter(|&it| it != node)
                .for_each(|member| self.add(vertex, Key::Enter(member), 0));
        };
        let (routines, linked) = (names.routines_of(symbol), &program.symbols[symbol]);
        let is_import = names.binaries.iter().any(|binary| binary.is_own && !binary.image.needed.is_empty());
        match routines.is_empty() {
            true if linked.body.is_none() && is_import => {
                self.add_import(vertex, names.link_name(symbol), 0);
                names.binaries[0].image.binds_lazily.then(|| self.add_import(vertex, LOADER, 0));
            }
            // Else the compiler or the linker has seen that nothing can call it, unless it lies outside the file.
            true if linked.body.is_none() || program.sources[linked.module as usize].is_stripped => {
                let is_dropped = linked.body.is_none() && linked.meaning != Meaning::Unknown;
                vertex.cause = (!is_dropped).then(|| (Cause::NoCode, Some(graph.label(node).to_owned())));
            }
            _ => Key::of_function(names, symbol).into_iter().for_each(|key| self.add(vertex, key, 0)),
        }
    }
}
