//! The commands that ask about calls.

use std::mem::ManuallyDrop;
use std::path::PathBuf;

use serde_json::json;

use super::args::{Callgraph, Format, Paths, Stack};
use super::commands::{Job, solve};
use crate::api::load::solve_with_binaries;
use crate::ask::calls::{self, CallGraph, Filter};
use crate::ask::follow::graph::{Graph, Node};
use crate::ask::follow::region::Region;
use crate::ask::follow::{cycles, effects, paths, roots, stack};
use crate::ask::names::functions_named;
use crate::ask::solved::Solved;
use crate::output::callgraph;
use crate::output::follow::effects::EffectsAnswer;
use crate::output::follow::paths::{CyclesAnswer, PathsAnswer};
use crate::output::follow::region::{RegionAnswer, UnreachableAnswer, write_dot};
use crate::output::follow::stack::StackAnswer;
use crate::output::follow::{self, Shown};
use crate::support::error::{Error, InFile, Result};

impl Job {
    pub(super) fn callgraph(self, asked: Callgraph) -> Result<()> {
        if asked.callee_sets && self.format != Format::Json {
            return Err(Error::usage(
                "--callee-sets is for --format json; the other formats give each long list once already",
            ));
        }
        let solved = &solve(&asked.inputs.paths, &self.options)?.0;
        match asked {
            Callgraph { cycles: true, all, .. } => self.cycles(&Graph::new(solved, &[]), all),
            Callgraph { unreachable: true, .. } => self.unreachable(&Graph::new(solved, &[])),
            _ if !asked.from.is_empty() || !asked.to.is_empty() => self.region(&Graph::new(solved, &asked.to), &asked),
            Callgraph { indirect, caller, callee, around, callee_sets, .. } => {
                let filter = Filter { only_indirect: indirect, callers: caller, callees: callee, around };
                let graph = calls::find(solved, &filter)?;
                self.sink.write(|out| match self.format {
                    Format::Json => callgraph::write_json(solved, &graph, callee_sets, json!({}), out),
                    Format::Dot => callgraph::write_dot(solved, &graph, out),
                    _ => callgraph::write_text(solved, &graph, out),
                })
            }
        }
    }

    fn answer(self, solved: &Solved, answer: &dyn Shown, all: bool) -> Result<()> {
        self.sink.write(|out| match self.format {
            Format::Json => follow::write_json(solved, answer, out),
            _ => follow::write_text(solved, answer, all, out),
        })
    }

    fn draw(self, graph: &Graph<'_>, shown: impl Iterator<Item = Node>, marked: &[Node]) -> Result<()> {
        self.sink.write(|out| write_dot(graph, &Vec::from_iter(shown), marked, out))
    }

    fn cycles(self, graph: &Graph<'_>, all: bool) -> Result<()> {
        let cycles = cycles::find(graph);
        match self.format {
            Format::Dot => self.draw(graph, cycles.into_iter().flat_map(|cycle| cycle.members), &[]),
            _ => self.answer(graph.solved, &CyclesAnswer { graph, cycles }, all),
        }
    }

    fn unreachable(self, graph: &Graph<'_>) -> Result<()> {
        let (program, reached) = (&graph.solved.program, roots::reached(graph));
        match self.format {
            Format::Dot => self.draw(graph, reached.unreachable.iter().map(|it| program.functions[it.1].symbol.0), &[]),
            _ => self.answer(graph.solved, &UnreachableAnswer { graph, reached }, true),
        }
    }

    fn region(self, graph: &Graph<'_>, asked: &Callgraph) -> Result<()> {
        let (from, to) = (graph.named("--from", &asked.from)?, graph.named("--to", &asked.to)?);
        let answer = RegionAnswer { graph, region: Region::new(graph, &from, &to) };
        match self.format {
            Format::Dot => self.draw(graph, answer.region.nodes(), &[from, to].concat()),
            Format::Json => {
                let calls = CallGraph { calls: answer.region.calls(graph), ..CallGraph::default() };
                let more = follow::json(&answer);
                self.sink.write(|out| callgraph::write_json(graph.solved, &calls, asked.callee_sets, more, out))
            }
            _ => self.answer(graph.solved, &answer, true),
        }
    }

    pub(super) fn effects(self, inputs: &[PathBuf], function: &str, all: bool) -> Result<()> {
        let (solved, inputs) = &solve(inputs, &self.options)?;
        let functions = functions_named(&solved.program, function, true).in_file("--effects")?;
        let graph = &Graph::new(solved, &[]);
        let (nodes, is_parallel) = (Vec::from_iter(functions.iter().map(|symbol| symbol.0)), self.options.jobs() > 1);
        let basis = effects::Basis::new(graph, is_parallel);
        let footprint = effects::find(graph, &basis, effects::Subject::Functions(&nodes), inputs, is_parallel)?;
        self.answer(solved, &EffectsAnswer { graph, function, footprint }, all)
    }

    /// Gives whether a root may exceed the limit.
    pub(super) fn stack(self, Stack { inputs, root, limit, all }: &Stack) -> Result<bool> {
        let (solved, binaries) = &*ManuallyDrop::new(solve_with_binaries(&inputs.paths, &self.options)?);
        let stacks = stack::find(&Graph::new(solved, &[]), binaries, root)?;
        let exceeds = limit.is_some_and(|limit| stacks.roots.iter().any(|root| root.exceeds(limit)));
        self.answer(solved, &StackAnswer { stacks, is_table: root.is_empty(), limit: *limit }, *all).map(|()| exceeds)
    }

    /// Gives whether there is a path.
    pub(super) fn paths(self, Paths { inputs, from, to, avoid, all, .. }: &Paths) -> Result<bool> {
        let solved = &solve(&inputs.paths, &self.options)?.0;
        let graph = &Graph::new(solved, &[&to[..], avoid].concat());
        let paths = paths::find(
            graph,
            &graph.named("--from", from)?,
            &graph.named("--to", to)?,
            &graph.named("--avoid", avoid)?,
        );
        let is_reachable = !paths.chains.is_empty();
        self.answer(solved, &PathsAnswer { graph, paths, from, to, avoid }, *all).map(|()| is_reachable)
    }
}
