//! A function, with its callers and callees.

use std::fmt::{self, Display};

use super::{Effects, Instruction, Pointer, handle};
use crate::api::answers::Place;
use crate::api::kinds::RootKind;
use crate::api::state::Analysis;
use crate::ask::follow::effects::Subject;
use crate::ask::follow::graph::{Direction, Graph, Meant, Node};
use crate::ask::solved::Solved;
use crate::ir::listing::{SiteId, SymbolId};
use crate::ir::program;
use crate::support::error::{Error, Result};

handle! {
    /// A function that the program defines or declares; or `<unseen code>`, which stands for all code outside it and
    /// for whatever that may call. It displays as its [`label`](Self::label).
    Function(SymbolId), count: |solved| solved.program.symbols.len() + 1
}

impl<'a> Function<'a> {
    pub(crate) fn unseen(analysis: &'a Analysis, solved: &Solved) -> Self {
        Self::new(analysis, SymbolId::new(solved.program.symbols.len()))
    }

    /// Those among some nodes, sorted and each once.
    pub(crate) fn among(analysis: &'a Analysis, graph: &Graph<'_>, nodes: impl IntoIterator<Item = Node>) -> Vec<Self> {
        let function = |node: Node| match graph.nodes[node as usize] {
            Meant::Function(symbol) => Some(Self::new(analysis, symbol)),
            Meant::Unseen => Some(Self::unseen(analysis, graph.solved)),
            Meant::Library(ref name) => {
                analysis.library_functions(graph.solved).get(name).map(|&it| Self::new(analysis, it))
            }
            Meant::Set => None,
        };
        let mut functions: Vec<Self> = nodes.into_iter().filter_map(function).collect();
        functions.sort_unstable();
        functions.dedup();
        functions
    }

    fn body(self, solved: &Solved) -> Option<&program::Function> {
        Some(&solved.program.functions[solved.program.symbols.get(self.id.index())?.body?])
    }

    /// Its symbol, as in the report.
    pub fn name(self) -> &'a str {
        &self.analysis.names()[self.id.index()][0]
    }

    /// Its name, or `file.c:name` where a function of another file has that name too.
    pub fn label(self) -> &'a str {
        &self.analysis.names()[self.id.index()][1]
    }

    /// Where it is defined.
    pub fn place(self) -> Option<Place> {
        let program = &self.analysis.solved().program;
        Place::of(program, program.symbols.get(self.id.index())?.symbol.loc)
    }

    /// Whether the program has its instructions.
    pub fn is_defined(self) -> bool {
        self.body(&self.analysis.solved()).is_some()
    }

    /// Whether it is `<unseen code>`.
    pub fn is_unseen_code(self) -> bool {
        self.id.index() == self.analysis.solved().program.symbols.len()
    }

    /// All of them, in order. The report lists only those that yield a pointer, touch memory or call.
    pub fn instructions(self) -> impl ExactSizeIterator<Item = Instruction<'a>> + DoubleEndedIterator + Clone {
        let sites = self.body(&self.analysis.solved()).map_or(0..0, |body| body.sites.start..body.sites.end);
        sites.map(move |site| Instruction::new(self.analysis, SiteId(site)))
    }

    /// The parameters of its definition, as LLVM has them; `None` for one that is no pointer.
    pub fn parameters(self) -> Vec<Option<Pointer<'a>>> {
        let solved = &self.analysis.solved();
        let parameters = self.body(solved).into_iter().flat_map(|body| &body.parameters);
        parameters.map(|it| Pointer::of(self.analysis, solved, it.1)).collect()
    }

    /// The functions that it may enter next. A library function has its callbacks, and the others of the library that
    /// it may call, as `puts` may `malloc`. One without a model has `<unseen code>`.
    pub fn callees(self) -> impl ExactSizeIterator<Item = Self> + Clone {
        self.neighbours(Direction::Callees).into_iter()
    }

    /// The functions that may enter it. It may also run without one: see [`root_kinds`](Self::root_kinds).
    pub fn callers(self) -> impl ExactSizeIterator<Item = Self> + Clone {
        self.neighbours(Direction::Callers).into_iter()
    }

    fn neighbours(self, direction: Direction) -> Vec<Self> {
        let solved = &self.analysis.solved();
        let graph = &self.analysis.graph_with_library(solved);
        let next = |node: Node| graph.edges(node, direction).iter().map(move |edge| edge.end(direction));
        // Each call of a library function that calls back has a node of its own.
        let is_this = |&node: &Node| match &graph.nodes[node as usize] {
            Meant::Library(name) => name == solved.program.symbol_name(self.id),
            _ => graph.symbol(node) == Some(self.id),
        };
        let has_one_node = self.body(solved).is_some() || self.id.0 == graph.unseen();
        let more = if has_one_node { 0..0 } else { graph.unseen()..graph.nodes.len() as Node };
        let mut near: Vec<Node> = more.filter(is_this).chain([self.id.0]).flat_map(next).collect();
        near.sort_unstable();
        near.dedup();
        let behind_sets = near.iter().filter(|&&node| graph.is_set(node)).flat_map(|&set| next(set));
        Self::among(self.analysis, graph, near.iter().copied().chain(behind_sets))
    }

    /// The ways in which it may run without a caller in the program.
    pub fn root_kinds(self) -> Vec<RootKind> {
        let roots = self.analysis.all_roots(&self.analysis.solved());
        let own = roots[roots.partition_point(|root| root.node < self.id.0)..].iter();
        own.take_while(|root| root.node == self.id.0).map(|root| RootKind::of(root.kind)).collect()
    }

    /// What it may read and write outside its own frames, with all that it calls, and with the threads and handlers
    /// that it starts. It is an error if the function is not defined: ask a call of it instead.
    pub fn effects(self) -> Result<Effects<'a>> {
        Effects::of(self.analysis, Subject::Functions(&[self.node()?]))
    }

    /// The same without those threads and handlers, which are roots with effects of their own. What `exit` runs counts.
    pub fn effects_alone(self) -> Result<Effects<'a>> {
        Effects::of(self.analysis, Subject::Alone(&[self.node()?]))
    }

    fn node(self) -> Result<Node> {
        let refusal =
            || Error::usage(format_args!("the program does not define {self}; ask for the effects of a call of it"));
        self.is_defined().then_some(self.id.0).ok_or_else(refusal)
    }
}

impl Display for Function<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.label())
    }
}
