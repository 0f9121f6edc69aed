//! The questions that follow calls. `docs/calls.md` and `docs/stack.md` say what the answers mean.

use super::answers::Place;
use super::handles::Function;
use super::kinds::{CycleKind, RootKind, UnboundedKind, Way};
use super::state::Analysis;
use crate::ask::follow::graph::{self, Direction, Graph, Node};
use crate::ask::follow::{cycles, paths, roots, stack};
use crate::project::load::binaries;
use crate::support::error::{Error, Result};

/// One call in a chain.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Link {
    /// The label of the function that makes it.
    pub caller: String,
    /// The label of the function that it enters.
    pub callee: String,
    /// How.
    pub way: Way,
    /// Where, if an instruction makes it.
    pub place: Option<Place>,
    /// The pointer that it goes through, as the source spells it.
    pub expression: Option<String>,
}

/// The chains of calls from some functions to others. If there is none, no run has one.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Paths {
    /// The surest first: one for each call that leaves the first functions, and one for each call of the last.
    pub chains: Vec<Vec<Link>>,
    /// How many more there are of those.
    pub left_out: usize,
}

/// A group of functions that may call each other.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cycle<'a> {
    /// The calls that it needs to close.
    pub kind: CycleKind,
    /// The functions.
    pub members: Vec<Function<'a>>,
    /// The shortest way round from one of them. Only the first 200 groups have one.
    pub example: Vec<Link>,
}

/// The deepest stack below a function.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StackDepth {
    /// The function.
    pub name: String,
    /// Why it is a root, if it was not asked for by name.
    pub kind: Option<RootKind>,
    /// The most bytes that it can use; `None` if there is no bound.
    pub bound: Option<u64>,
    /// The deepest chain of frames that is known.
    pub path: Vec<Frame>,
    /// Why there is no bound. A list of all roots has at most 20 causes for each.
    pub unbounded: Vec<Unbounded>,
}

/// One frame of a [`StackDepth`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Frame {
    /// The function.
    pub function: String,
    /// Its size.
    pub bytes: u64,
    /// The frame before it calls it through a pointer.
    pub indirect: bool,
    /// The size is from a model file.
    pub modelled: bool,
}

/// A function that leaves a stack without a bound.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unbounded {
    /// The function.
    pub function: String,
    /// Why.
    pub cause: UnboundedKind,
    /// For a function without source: the one within it that has the cause, if that is another.
    pub inside: Option<String>,
}

fn owned(names: &[&str]) -> Vec<String> {
    names.iter().map(|&name| name.into()).collect()
}

fn links(graph: &Graph<'_>, chain: &paths::Chain) -> Vec<Link> {
    let program = &graph.solved.program;
    let link = |paths::Step { call, .. }: &paths::Step| Link {
        caller: graph.label(call.from).into(),
        callee: graph.label(call.to).into(),
        way: Way::of(call.way),
        place: call.site.and_then(|site| Place::of(program, program.sites[site].loc)),
        expression: call
            .site
            .filter(|_| call.way == graph::Way::Pointer)
            .and_then(|it| program.expression_at(it))
            .map(String::from),
    };
    chain.0.iter().map(link).collect()
}

impl Analysis {
    /// Each pair of a caller and a function that it may enter next: see [`Function::callees`].
    ///
    /// One kind of pair is left out: the library's own calls of those of its functions that take callbacks. It would
    /// lead from `puts` by `qsort` to each function that the program sorts with. [`paths`](Self::paths) has those too.
    pub fn call_edges(&self) -> Vec<(Function<'_>, Function<'_>)> {
        let (callers, hubs) = {
            let solved = &self.solved();
            let graph = &self.graph_with_library(solved);
            let with = |test: &dyn Fn(&graph::Edge) -> bool| {
                let has_it = |&node: &Node| graph.edges(node, Direction::Callees).iter().any(test);
                Function::among(self, graph, (0..graph.nodes.len() as Node).filter(has_it))
            };
            (with(&|_| true), with(&|it| matches!(it.way, graph::Way::Callback | graph::Way::Later)))
        };
        let is_told = |&(caller, callee): &(Function<'_>, Function<'_>)| {
            hubs.binary_search(&callee).is_err() || caller.is_defined() || caller.is_unseen_code()
        };
        callers
            .into_iter()
            .flat_map(|caller| caller.callees().map(move |callee| (caller, callee)))
            .filter(is_told)
            .collect()
    }

    /// The chains of calls from some functions to others that pass through none of `avoid`. `to` and `avoid` may name
    /// functions of the C library that the program never names itself.
    ///
    /// ```
    /// # use steens_llvm::{Analysis, Options, Way};
    /// let analysis = Analysis::run(&["examples/server.c"], &Options::default())?;
    /// let paths = analysis.paths(&["main"], &["set_limit"], &[])?;
    /// assert_eq!(paths.chains[0].last().unwrap().way, Way::Pointer);
    /// # Ok::<(), steens_llvm::Error>(())
    /// ```
    pub fn paths(&self, from: &[&str], to: &[&str], avoid: &[&str]) -> Result<Paths> {
        let [from, to, avoid] = [from, to, avoid].map(owned);
        if from.is_empty() || to.is_empty() {
            return Err(Error::usage("a path needs a function to start from, and one to end at"));
        }
        self.about(&[], |solved| {
            let graph = &Graph::new(solved, &[&to[..], &avoid].concat());
            let (from, to) = (graph.named("--from", &from)?, graph.named("--to", &to)?);
            let found = paths::find(graph, &from, &to, &graph.named("--avoid", &avoid)?);
            Ok(Paths {
                chains: found.chains.iter().map(|chain| links(graph, chain)).collect(),
                left_out: found.left_out,
            })
        })
    }

    /// These functions, and all that may run because of them.
    pub fn reachable_from(&self, functions: &[&str]) -> Result<Vec<Function<'_>>> {
        self.about(&[], |solved| {
            self.region(&self.graph_with_library(solved), "--from", &owned(functions), Direction::Callees)
        })
    }

    /// These functions, and all that may lead to one of them.
    pub fn leading_to(&self, functions: &[&str]) -> Result<Vec<Function<'_>>> {
        let names = &owned(functions);
        self.about(&[], |solved| self.region(&Graph::new(solved, names), "--to", names, Direction::Callers))
    }

    fn region(
        &self,
        graph: &Graph<'_>,
        flag: &str,
        names: &[String],
        direction: Direction,
    ) -> Result<Vec<Function<'_>>> {
        let is_in = graph.reach(&graph.named(flag, names)?, direction, |_| true);
        Ok(Function::among(self, graph, (0..).zip(is_in).filter(|it| it.1).map(|it| it.0)))
    }

    /// The groups of functions that may call each other, the surest first.
    pub fn cycles(&self) -> Vec<Cycle<'_>> {
        let solved = &self.solved();
        let graph = &self.graph(solved);
        let cycle = |it: cycles::Cycle| Cycle {
            kind: CycleKind::of(it.closure),
            members: Function::among(self, graph, it.members),
            example: it.example.map_or(Vec::new(), |chain| links(graph, &chain)),
        };
        cycles::find(graph).into_iter().map(cycle).collect()
    }

    /// The functions that run without a caller in the program, once for each way in which they do.
    pub fn roots(&self) -> Vec<(Function<'_>, RootKind)> {
        let solved = &self.solved();
        let graph = &self.graph(solved);
        let root = |it: &roots::Root| Some((Function::new(self, graph.symbol(it.node)?), RootKind::of(it.kind)));
        let mut roots: Vec<_> = self.all_roots(solved).iter().filter_map(root).collect();
        roots.sort_by_key(|root| root.1);
        roots
    }

    /// The functions that can never run, by name. The copies of a function in a header count as one.
    pub fn unreachable(&self) -> Vec<Function<'_>> {
        let solved = &self.solved();
        let graph = &self.graph(solved);
        let dead = roots::reached(graph).unreachable.into_iter();
        dead.map(|(_, function)| Function::new(self, solved.program.functions[function].symbol)).collect()
    }

    /// The deepest stack below each of these functions; with none, below every root. The input must be a capture
    /// folder, which has the frames of the linked program, and the first call reads them from there.
    pub fn stack(&self, functions: &[&str]) -> Result<Vec<StackDepth>> {
        let found = self.about(&[], |solved| {
            let read = || binaries::read(&self.inputs, &solved.program.triple, &self.options);
            let binaries = self.binaries.get_or_init(read).as_ref().map_err(Clone::clone)?;
            stack::find(&self.graph(solved), binaries, &owned(functions))
        })?;
        let frame = |it: stack::Frame| Frame {
            function: it.function,
            bytes: it.bytes,
            indirect: it.is_indirect,
            modelled: it.is_modelled,
        };
        let unbounded = |it: stack::Unknown| Unbounded {
            function: it.function,
            cause: UnboundedKind::of(it.cause),
            inside: it.inside,
        };
        let depth = |it: stack::Depth| StackDepth {
            name: it.name,
            kind: it.kind.map(RootKind::of),
            bound: it.unknown.is_empty().then_some(it.bytes),
            path: it.path.into_iter().map(frame).collect(),
            unbounded: it.unknown.into_iter().map(unbounded).collect(),
        };
        Ok(found.roots.into_iter().map(depth).collect())
    }
}
