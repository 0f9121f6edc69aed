//! The graph of all calls, with where and how each is made.
//!
//! Two kinds of node keep it small and sharp. A *set* stands for the targets that many calls share; its members are
//! never sets. A call of a library function that calls back has a node of its own, so that one caller of `qsort` does
//! not reach the comparison of another.

mod insides;

use std::ops::Deref;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::library::Layer;
use super::roots::{self, Root, RootKind};
use crate::ask::names::{UNSEEN, functions_named};
use crate::ask::solved::Solved;
use crate::ir::constraints::{Form, Origin, ValueId};
use crate::ir::listing::{Linkage, SiteId, SymbolId, SymbolKind};
use crate::ir::model::{Property, spelled_name};
use crate::ir::program::{CallSite, FunctionId, Meaning, Target};
use crate::solve::solution::CalleeSetId;
use crate::support::collections::Numbered;
use crate::support::collections::graph::{self, Groups};
use crate::support::error::{InFile, Result};

/// The intrinsics without a model that may run other code.
const CALLING_INTRINSICS: [&str; 6] = ["coro.", "objc.", "experimental.", "icall.", "xray.", "eh."];

/// The first are the symbols, in their order.
pub type Node = u32;

#[derive(Clone, PartialEq, Eq)]
pub enum Meant {
    /// A symbol, or one call of it.
    Function(SymbolId),
    Unseen,
    /// A function of the library that was asked about. The program itself need not name it.
    Library(String),
    Set,
}

/// How one function gets to another.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Way {
    Direct,
    Pointer,
    /// A library function calls it before it returns.
    Callback,
    /// A library function has it run later, or on another stack: a thread, a handler.
    Later,
    /// `exit` runs the destructors, and `raise` the signal handlers.
    Handler,
    /// The library's own code, which we do not see, may call it.
    Inside,
    /// The compiler may add the call, as it does for a division where the processor has none.
    Added,
    /// Into unseen code, or out of it.
    Unseen,
    /// From a set to one of its members. It is no call of its own.
    Member,
}

impl Way {
    /// For JSON.
    pub fn key(self) -> &'static str {
        match self {
            Self::Direct => "direct",
            Self::Pointer | Self::Member => "pointer",
            Self::Callback => "callback",
            Self::Later => "later",
            Self::Handler => "handler",
            Self::Inside => "library",
            Self::Added => "compiler",
            Self::Unseen => "unseen",
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Edge {
    pub from: Node,
    pub to: Node,
    pub way: Way,
    pub site: Option<SiteId>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Callees,
    Callers,
}

impl Edge {
    /// Where it leads, for one who walks that way.
    pub fn end(&self, direction: Direction) -> Node {
        if direction == Direction::Callees { self.to } else { self.from }
    }
}

pub struct Graph<'a> {
    pub solved: &'a Solved,
    pub shape: Arc<Shape>,
}

/// A graph apart from its program, so that it can be kept from one question to the next.
pub struct Shape {
    pub nodes: Vec<Meant>,
    /// The edges that leave each node, and those that enter it.
    edges: [Groups<Edge>; 2],
    /// Those that the program sets up itself: constructors, threads and handlers.
    pub started: Vec<Root>,
}

impl Deref for Graph<'_> {
    type Target = Shape;

    fn deref(&self) -> &Shape {
        &self.shape
    }
}

impl<'a> Graph<'a> {
    /// `asked` has the names that a question looks for. Those of library functions get a node each.
    pub fn new(solved: &'a Solved, asked: &[String]) -> Self {
        let mut builder = Builder::new(solved);
        builder.name_library_functions(asked);
        builder.start_up();
        solved.program.function_ids().for_each(|function| builder.body(function));
        builder.insides();
        builder.compiler_helpers();
        let Builder { nodes, edges, started, .. } = builder;
        let grouped =
            |key: fn(&Edge) -> Node| Groups::new(nodes.len(), edges.iter().map(move |edge| (key(edge), *edge)));
        let edges = [grouped(|edge| edge.from), grouped(|edge| edge.to)];
        Self { solved, shape: Arc::new(Shape { edges, nodes, started }) }
    }

    pub fn unseen(&self) -> Node {
        self.solved.program.symbols.len() as Node
    }

    pub fn edges(&self, node: Node, direction: Direction) -> &[Edge] {
        self.edges[direction as usize].get(node)
    }

    pub fn is_set(&self, node: Node) -> bool {
        self.nodes[node as usize] == Meant::Set
    }

    /// The members of a set; any other node stands for itself.
    pub fn members(&self, node: Node) -> impl Iterator<Item = Node> {
        let members = if self.is_set(node) { self.edges(node, Direction::Callees) } else { &[] };
        members.iter().map(|edge| edge.to).chain((!self.is_set(node)).then_some(node))
    }

    /// Whether a node is unseen code, or a set that has it. It is the last member then.
    pub fn has_unseen(&self, node: Node) -> bool {
        let last = self.edges(node, Direction::Callees).last().filter(|_| self.is_set(node));
        last.map_or(node, |edge| edge.to) == self.unseen()
    }

    pub fn symbol(&self, node: Node) -> Option<SymbolId> {
        if let Meant::Function(symbol) = self.nodes[node as usize] { Some(symbol) } else { None }
    }

    pub fn body(&self, node: Node) -> Option<FunctionId> {
        self.solved.program.symbols[self.symbol(node)?].body
    }

    pub fn label(&self, node: Node) -> &str {
        match &self.nodes[node as usize] {
            Meant::Function(symbol) => self.solved.label(*symbol),
            Meant::Library(name) => name,
            Meant::Unseen | Meant::Set => UNSEEN,
        }
    }

    /// The sorted labels of some nodes, each once.
    pub fn labels(&self, nodes: impl IntoIterator<Item = Node>) -> Vec<&str> {
        let mut labels: Vec<&str> = nodes.into_iter().filter(|&it| !self.is_set(it)).map(|it| self.label(it)).collect();
        labels.sort_unstable();
        labels.dedup();
        labels
    }

    /// The nodes that the names after a flag stand for.
    pub fn named(&self, flag: &str, names: &[String]) -> Result<Vec<Node>> {
        let (program, mut symbols) = (&self.solved.program, Vec::new());
        for name in names {
            let is_library = self.nodes[self.unseen() as usize..].contains(&Meant::Library(name.clone()));
            match functions_named(program, name, false) {
                Err(_) if is_library => {}
                found => symbols.extend(found.in_file(flag)?),
            }
        }
        let is_named = |meant: &Meant| match *meant {
            Meant::Function(symbol) if program.model_of(symbol).is_some() && !symbols.contains(&symbol) => {
                names.iter().any(|name| name == spelled_name(program.symbol_name(symbol)))
            }
            Meant::Function(symbol) => symbols.contains(&symbol),
            Meant::Library(ref name) => names.contains(name),
            Meant::Unseen | Meant::Set => false,
        };
        Ok((0..).zip(&self.nodes).filter(|(_, meant)| is_named(meant)).map(|(node, _)| node).collect())
    }

    /// What `starts` can reach by the edges that `follows` allows, the nearest first.
    pub fn by_distance(&self, starts: &[Node], follows: impl Fn(&Edge) -> bool) -> Vec<Node> {
        let (mut found, mut at) = (Numbered::<Node>::from_iter(starts.iter().copied()), 0);
        while let Some(&node) = found.get_index(at) {
            found.extend(self.edges(node, Direction::Callees).iter().filter(|it| follows(it)).map(|edge| edge.to));
            at += 1;
        }
        found.into_iter().collect()
    }

    /// By node: whether the edges that `follows` allows lead there from `starts`, which are included.
    pub fn reach(&self, starts: &[Node], direction: Direction, follows: impl Fn(&Edge) -> bool) -> Vec<bool> {
        let next = |node: Node| self.edges(node, direction).iter().filter(|it| follows(it)).map(|it| it.end(direction));
        graph::reachable(self.nodes.len(), starts.iter().copied(), next)
    }
}

/// What the models say of the calls that a library function makes.
#[derive(Clone, Copy)]
struct Conduct {
    layer: Layer,
    /// What becomes of its callbacks, if they do not run before it returns.
    starts: Option<RootKind>,
    raises: bool,
    loads: bool,
    /// It goes on in another context, or an object without bitcode supplies it.
    is_unseen: bool,
}

struct Builder<'a> {
    solved: &'a Solved,
    nodes: Vec<Meant>,
    edges: Vec<Edge>,
    sets: FxHashMap<CalleeSetId, (Node, Vec<Node>)>,
    conducts: FxHashMap<SymbolId, Conduct>,
    /// For each intrinsic, the function that the back end may call in its place.
    lowered: FxHashMap<SymbolId, Option<Node>>,
    started: Vec<Root>,
}

impl<'a> Builder<'a> {
    fn new(solved @ Solved { program, .. }: &'a Solved) -> Self {
        let symbols = (0..program.symbols.len()).map(SymbolId::new);
        let conduct = |symbol: SymbolId| {
            let (name, model) = (program.symbol_name(symbol), program.model_of(symbol)?);
            let has = |property: Property| program.models.has(spelled_name(name), property);
            let (layer, starts) = (Layer::of(&program.models, name, model), roots::started_by(has));
            let is_function = program.symbols[symbol].symbol.kind == SymbolKind::Function && !name.starts_with("llvm.");
            let mut supplied = program.surroundings.iter().flat_map(|known| &known.unseen_definitions);
            let is_unseen = has(Property::SwitchesContext)
                || (supplied.any(|it| it.0 == name) && !program.models.is_from_user(name));
            let (raises, loads) = (has(Property::RaisesSignal), has(Property::LoadsCode));
            is_function.then_some((symbol, Conduct { layer, starts, raises, loads, is_unseen }))
        };
        Self {
            solved,
            nodes: symbols.clone().map(Meant::Function).chain([Meant::Unseen]).collect(),
            edges: Vec::with_capacity(program.calls.len()),
            sets: FxHashMap::default(),
            conducts: symbols.filter_map(conduct).collect(),
            lowered: FxHashMap::default(),
            started: Vec::new(),
        }
    }

    fn unseen(&self) -> Node {
        self.solved.program.symbols.len() as Node
    }

    fn add_node(&mut self, meant: Meant) -> Node {
        self.nodes.push(meant);
        self.nodes.len() as Node - 1
    }

    fn add(&mut self, from: Node, to: Option<Node>, way: Way, site: Option<SiteId>) {
        self.edges.extend(to.map(|to| Edge { from, to, way, site }));
    }

    /// None for an empty one.
    fn add_set(&mut self, members: &[Node]) -> Option<Node> {
        let set = (!members.is_empty()).then(|| self.add_node(Meant::Set))?;
        members.iter().for_each(|&member| self.add(set, Some(member), Way::Member, None));
        Some(set)
    }

    fn name_library_functions(&mut self, asked: &[String]) {
        let program = &self.solved.program;
        for name in asked {
            let own = functions_named(program, name, false).unwrap_or_default();
            let is_undefined = own.iter().any(|&symbol| program.symbols[symbol].body.is_none());
            if is_undefined || program.models.function(name).is_some() {
                self.add_node(Meant::Library(name.clone()));
            }
        }
    }

    fn library_functions(&self) -> impl Iterator<Item = (Node, &str)> {
        (0..).zip(&self.nodes).skip(self.unseen() as usize + 1).map_while(|(node, meant)| match meant {
            Meant::Library(name) => Some((node, name.as_str())),
            _ => None,
        })
    }

    /// The node that a call enters, and the functions behind that. A pointer that nothing sets leads nowhere.
    fn target(&mut self, target: Target) -> Option<(Node, &[Node])> {
        let (Solved { program, solution, .. }, unseen) = (self.solved, self.unseen());
        let pointer = match target {
            Target::Symbol(symbol) => return Some((symbol.0, &[])),
            // Without an operating system, there is code at address 0.
            Target::Pointer(ValueId::NOTHING) if program.is_bare => return Some((unseen, &[])),
            Target::Pointer(pointer) => pointer,
            Target::Assembly => return Some((unseen, &[])),
        };
        let (id, set) = solution.callees(pointer);
        if !self.sets.contains_key(&id) {
            let mut members: Vec<Node> = set.functions.iter().map(|symbol| symbol.0).collect();
            if set.is_lost {
                let all = SymbolId::enumerate(&program.symbols);
                let taken = all.filter(|(_, it)| it.symbol.kind == SymbolKind::Function && it.object.is_some());
                members = taken.map(|(symbol, _)| symbol.0).collect();
            }
            members.extend(set.unseen.then_some(unseen));
            let node = self.add_set(&members)?;
            self.sets.insert(id, (node, members));
        }
        self.sets.get(&id).map(|(node, members)| (*node, members.as_slice()))
    }

    /// Notes the functions of `target` as roots, and gives its node.
    fn start(&mut self, target: Target, kind: RootKind) -> Option<Node> {
        let (node, members) = self.target(target).map(|(node, members)| (node, members.to_vec()))?;
        let (is_vague, nodes) =
            (members.contains(&self.unseen()), if members.is_empty() { vec![node] } else { members });
        self.started.extend(nodes.into_iter().map(|node| Root { node, kind, is_vague }));
        Some(node)
    }

    /// The calls that no instruction makes.
    fn start_up(&mut self) {
        let program = &self.solved.program;
        for constraint in program.constraints.all.iter().filter(|it| !matches!(it.origin, Origin::Instruction(_))) {
            let Form::Call { call } = constraint.form else { continue };
            let target = program.target_of(program.constraints.calls[call].callee);
            let kind = match constraint.origin {
                // A library function whose address is taken.
                Origin::Symbol(symbol) if program.symbols[symbol].symbol.kind == SymbolKind::Function => {
                    if !matches!(target, Target::Symbol(callee) if callee == symbol) {
                        self.callback(symbol.0, symbol, target, None);
                    }
                    continue;
                }
                Origin::Exposed(symbol) if program.symbol_name(symbol) == "main" => RootKind::Main,
                Origin::Exposed(symbol) if program.symbol_name(symbol) == "llvm.global_dtors" => RootKind::AtExit,
                _ => RootKind::Constructor,
            };
            self.start(target, kind);
        }
    }

    fn body(&mut self, function: FunctionId) {
        let program = &self.solved.program;
        let symbol = program.functions[function].symbol;
        for call @ &CallSite { site, target, .. } in program.calls_of(function) {
            let (to, way) = match target {
                Target::Symbol(callee) => (self.direct(call, callee), Way::Direct),
                Target::Pointer(_) => (self.target(target).map(|found| found.0), Way::Pointer),
                Target::Assembly => {
                    let may_call = program.sources[program.symbols[symbol].module as usize].assembly_may_call;
                    (may_call.then(|| self.unseen()), Way::Unseen)
                }
            };
            self.add(symbol.0, to, way, Some(site));
        }
    }

    fn direct(&mut self, call: &CallSite, callee: SymbolId) -> Option<Node> {
        let program = &self.solved.program;
        if let Some(intrinsic) = program.symbol_name(callee).strip_prefix("llvm.") {
            return self.intrinsic(callee, intrinsic);
        }
        if program.constraints.calls[call.callbacks].is_empty() {
            return Some(callee.0);
        }
        let node = self.add_node(Meant::Function(callee));
        for callback in &program.constraints.calls[call.callbacks] {
            self.callback(node, callee, program.target_of(callback.callee), Some(call.site));
        }
        Some(node)
    }

    fn intrinsic(&mut self, symbol: SymbolId, name: &str) -> Option<Node> {
        if let Some(&known) = self.lowered.get(&symbol) {
            return known;
        }
        let (program, plain) = (&self.solved.program, name.split('.').next().unwrap_or(name));
        let is_unknown = program.symbols[symbol].meaning == Meaning::Unknown;
        let node = if is_unknown && CALLING_INTRINSICS.iter().any(|start| name.starts_with(start)) {
            Some(self.unseen())
        } else if program.models.function(plain).is_some() {
            let is_it = |&other: &SymbolId| {
                program.symbol_name(other) == plain && program.symbols[other].symbol.linkage != Linkage::Local
            };
            let own = (0..program.symbols.len()).map(SymbolId::new).find(is_it);
            let own = own.map(|own| program.symbols[own].target.unwrap_or(own).0);
            own.or_else(|| self.library_functions().find(|it| it.1 == plain).map(|it| it.0))
        } else {
            None
        };
        *self.lowered.entry(symbol).or_insert(node)
    }

    fn callback(&mut self, from: Node, library: SymbolId, target: Target, site: Option<SiteId>) {
        let (to, way) = match self.conducts.get(&library).and_then(|conduct| conduct.starts) {
            Some(kind) => (self.start(target, kind), Way::Later),
            None => (self.target(target).map(|found| found.0), Way::Callback),
        };
        let edge = to.map(|to| Edge { from, to, way, site });
        // A model may call one function in several ways.
        self.edges.extend(edge.filter(|edge| self.edges.last() != Some(edge)));
    }
}
