//! `callgraph --from`, `--to` and `--unreachable`: parts of the graph.

use std::collections::BTreeSet;
use std::io::{self, Write};

use serde_json::{Value, json};

use super::{Shown, through};
use crate::ask::follow::graph::{Direction, Edge, Graph, Node, Way};
use crate::ask::follow::hint;
use crate::ask::follow::region::{Branch, Region};
use crate::ask::follow::roots::Reached;
use crate::ir::program::FunctionId;
use crate::output::callgraph::DIRECT_EDGES;
use crate::output::dot;
use crate::support::text::{column_width, count};

/// Deeper lines of a tree are indented no further, and have their depth as a number.
const DEEPEST_INDENT: usize = 40;

pub struct RegionAnswer<'a> {
    pub graph: &'a Graph<'a>,
    pub region: Region,
}

/// Nothing for a plain call.
pub fn how(graph: &Graph<'_>, call: &Edge) -> Option<String> {
    match call.way {
        Way::Direct | Way::Member | Way::Unseen => None,
        Way::Pointer => Some(through(graph, call)),
        Way::Callback => Some("as a callback".into()),
        Way::Later => Some("to run later".into()),
        Way::Handler => Some("as a handler".into()),
        Way::Added => Some("maybe, added by the compiler".into()),
        Way::Inside => Some("maybe, inside the library".into()),
    }
}

/// A line of a tree: the function, and what there is to say of the call.
fn branch_text(graph: &Graph<'_>, direction: Direction, &Branch { node, call, is_repeat, .. }: &Branch) -> String {
    let name = match (graph.is_set(node), graph.edges(node, direction).len()) {
        (true, members) if direction == Direction::Callees => count(members, "target"),
        (true, calls) => count(calls, "indirect call"),
        _ => graph.label(node).to_owned(),
    };
    let place = call.and_then(|call| call.site).map(|site| graph.solved.program.site_place(site));
    let how = call.and_then(|call| how(graph, &call));
    let repeat = is_repeat.then(|| "(see its own lines)".to_owned());
    [Some(name), place, how, repeat].into_iter().flatten().collect::<Vec<_>>().join("  ")
}

impl Shown for RegionAnswer<'_> {
    fn lines(&self, _: bool) -> Vec<String> {
        let Self { graph, region } = self;
        let line = |branch: &Branch| {
            let depth = if branch.depth > DEEPEST_INDENT { format!("[{}] ", branch.depth) } else { String::new() };
            let indent = "  ".repeat(branch.depth.min(DEEPEST_INDENT));
            format!("{indent}{depth}{}", branch_text(graph, region.direction, branch))
        };
        let mut lines: Vec<String> = region.tree(graph).iter().map(line).collect();
        let functions = graph.labels(region.nodes().filter(|&node| node != graph.unseen())).len();
        let unseen = if region.is_in[graph.unseen() as usize] { ", and unseen code" } else { "" };
        match functions {
            0 => lines.push("no path".into()),
            _ => lines.extend([String::new(), format!("{}{unseen}", count(functions, "function"))]),
        }
        lines
    }

    /// The calls follow, one by one.
    fn json(&self) -> Value {
        json!({ "functions": self.graph.labels(self.region.nodes()) })
    }

    fn hint(&self) -> Option<String> {
        hint::about_region(self.graph, &self.region.is_in)
    }
}

pub struct UnreachableAnswer<'a> {
    pub graph: &'a Graph<'a>,
    pub reached: Reached<'a>,
}

impl Shown for UnreachableAnswer<'_> {
    fn lines(&self, _: bool) -> Vec<String> {
        let (program, Reached { roots, unreachable, .. }) = (&self.graph.solved.program, &self.reached);
        let mut dead = unreachable.clone();
        let loc = |function: FunctionId| program.symbols[program.functions[function].symbol].symbol.loc;
        dead.sort_by_key(|&(_, function)| loc(function));
        let place = |function: FunctionId| program.place(loc(function)).unwrap_or_default();
        let width = column_width(dead.iter().map(|it| place(it.1)));
        let mut lines = vec![match dead.len() {
            0 => "every function can be reached from a root".into(),
            dead => format!("{} that no root can reach:", count(dead, "function")),
        }];
        lines.extend(dead.iter().map(|&(name, function)| format!("  {:width$}  {name}", place(function))));
        let kinds =
            roots.chunk_by(|a, b| a.kind == b.kind).map(|all| format!("{} ({})", all[0].kind.name(), all.len()));
        let kinds = if roots.is_empty() { "none".into() } else { kinds.collect::<Vec<_>>().join(", ") };
        lines.extend([String::new(), format!("roots: {kinds}")]);
        lines
    }

    fn json(&self) -> Value {
        let Reached { roots, unreachable, .. } = &self.reached;
        let roots: Value =
            roots.iter().map(|it| json!({ "name": self.graph.label(it.node), "kind": it.kind.key() })).collect();
        json!({ "functions": Vec::from_iter(unreachable.iter().map(|it| it.0)), "roots": roots })
    }

    fn hint(&self) -> Option<String> {
        hint::about_region(self.graph, &self.reached.is_reached)
    }
}

/// The calls among `shown`. A large set of targets is a node of its own.
pub fn write_dot(graph: &Graph<'_>, shown: &[Node], marked: &[Node], out: &mut dyn Write) -> io::Result<()> {
    let is_in: BTreeSet<Node> = shown.iter().copied().collect();
    // The calls of one library function are one box.
    let id = |node: Node| graph.symbol(node).map_or(node, |symbol| symbol.0);
    let mut edges = BTreeSet::new();
    for &node in shown.iter().filter(|&&node| !graph.is_set(node)) {
        for call @ &Edge { to, way, .. } in graph.edges(node, Direction::Callees) {
            let members: Vec<Node> = graph.members(to).filter(|member| is_in.contains(member)).map(id).collect();
            let text = if way == Way::Pointer { through(graph, call) } else { String::new() };
            if members.len() <= DIRECT_EDGES {
                edges.extend(members.iter().map(|&member| (id(node), member, way, text.clone())));
            } else {
                edges.insert((id(node), to, way, text));
                edges.extend(members.iter().map(|&member| (to, member, Way::Pointer, String::new())));
            }
        }
    }
    dot::begin("calls", out)?;
    dot::assumptions(&graph.solved.solution.assumption_names(), out)?;
    let boxes = shown.iter().filter(|&&node| !graph.is_set(node)).map(|&node| id(node));
    for node in boxes.chain(edges.iter().map(|edge| edge.1)).collect::<BTreeSet<Node>>() {
        let (text, style) = match graph.label(node).to_owned() {
            _ if graph.is_set(node) => (format!("one of {} targets", graph.members(node).count()), dot::SET),
            name if marked.contains(&node) => (name, dot::ASKED),
            name => (name, if graph.body(node).is_some() { "" } else { dot::UNDEFINED }),
        };
        writeln!(out, "  f{node} [label={}{style}];", dot::label([text]))?;
    }
    for (from, to, way, text) in edges {
        let style = match way {
            Way::Direct => "solid",
            Way::Pointer => "dashed",
            _ => "dotted",
        };
        writeln!(out, "  f{from} -> f{to} [style={style}{}];", dot::edge_label(text))?;
    }
    writeln!(out, "}}")
}
