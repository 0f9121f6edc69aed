//! `callgraph`, as text, JSON and DOT.

use std::collections::BTreeSet;
use std::io::{self, Write};

use rustc_hash::FxHashMap;
use serde_json::{Value, json};

use super::common::write_setting;
use super::dot;
use super::json::{self, Document};
use crate::ask::calls::{self, Call, CallGraph, NoTarget};
use crate::ask::follow::outside::Caller;
use crate::ask::follow::roots::RootKind;
use crate::ask::names::UNSEEN;
use crate::ask::solved::Solved;
use crate::ir::listing::SymbolId;
use crate::ir::program::Target;
use crate::solve::solution::CalleeSetId;
use crate::support::collections::Numbered;
use crate::support::text::{Readable, count, cut_list, readable};

/// A longer list of targets gets a number, and stands once at the end.
const TARGETS_IN_LINE: usize = 3;
const PAGE_WIDTH: usize = 118;
/// A call with more targets than this goes through a node for the set, which other calls share.
pub(super) const DIRECT_EDGES: usize = 8;

/// The long lists of targets, in the order of their first use.
#[derive(Default)]
struct Lists<'a> {
    numbers: FxHashMap<Vec<&'a str>, usize>,
    /// Each with how many calls have it.
    all: Vec<(Vec<&'a str>, usize)>,
}

impl<'a> Lists<'a> {
    fn name(&mut self, names: Vec<&'a str>) -> String {
        if names.len() <= TARGETS_IN_LINE {
            return names.join(", ");
        }
        let at = *self.numbers.entry(names).or_insert_with_key(|names| {
            self.all.push((names.clone(), 0));
            self.all.len() - 1
        });
        self.all[at].1 += 1;
        let unseen = if self.all[at].0.contains(&UNSEEN) { format!(", with {UNSEEN}") } else { String::new() };
        format!("list {} ({} targets){unseen}", at + 1, self.all[at].0.len())
    }

    fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        for ((names, calls), number) in self.all.iter().zip(1..) {
            writeln!(out, "\nlist {number}: {} targets, of {}", names.len(), count(*calls, "call"))?;
            let (mut names, mut line) = (names.iter().map(|name| readable(name)).collect::<Vec<_>>(), String::new());
            names.sort();
            for name in names {
                if !line.is_empty() && line.len() + name.len() + 2 > PAGE_WIDTH {
                    writeln!(out, "  {}", Readable(std::mem::take(&mut line).trim_end()))?;
                }
                line.extend([&name, ", "]);
            }
            writeln!(out, "  {}", Readable(line.trim_end_matches(", ")))?;
        }
        Ok(())
    }
}

pub fn write_text(solved: &Solved, graph: &CallGraph, out: &mut dyn Write) -> io::Result<()> {
    let (program, mut lists) = (&solved.program, Lists::default());
    for calls in graph.calls.chunk_by(|a, b| a.caller == b.caller) {
        writeln!(out, "{}", Readable(solved.label(program.functions[calls[0].caller].symbol)))?;
        for call in calls {
            let targets = match NoTarget::of(solved, call.site) {
                Some(cause) => cause.text().to_owned(),
                None => lists.name(calls::labels(solved, call.target)),
            };
            let mut text = match program.expression_at(call.site) {
                Some(expression) => format!("through {expression}: {targets}"),
                None if call.is_indirect() => format!("through a pointer: {targets}"),
                None => targets,
            };
            let back = BTreeSet::from_iter(call.callbacks.iter().flat_map(|&it| calls::labels(solved, it)));
            if !back.is_empty() {
                text += &format!(", which calls back {}", lists.name(back.into_iter().collect()));
            }
            writeln!(out, "  {}  {}", Readable(&program.site_place(call.site)), Readable(&text))?;
        }
    }
    lists.write(out)?;
    let indirect = graph.calls.iter().filter(|call| call.is_indirect()).count();
    let (gap, direct) = (if graph.calls.is_empty() { "" } else { "\n" }, graph.calls.len() - indirect);
    writeln!(out, "{gap}{}, {}", count(direct, "direct call"), count(indirect, "indirect call"))?;
    for (symbol, caller) in &graph.outside {
        writeln!(out, "{}", Readable(&outside_text(solved, *symbol, caller)))?;
    }
    write_setting(solved, out)
}

fn outside_text(solved: &Solved, symbol: SymbolId, caller: &Caller) -> String {
    let (program, name) = (&solved.program, solved.label(symbol));
    match caller {
        Caller::Library(library) => format!("The library {library} may call {name}: it uses that name."),
        &Caller::Handed { callee, site } => {
            let library = program.symbols[callee].library.map(|at| &program.libraries[at as usize].name);
            let who = library.map_or("Unseen code".into(), |library| format!("The library {library}"));
            format!("{who} may call {name}: {} gets its address at {}.", solved.label(callee), program.site_place(site))
        }
        Caller::Inside(functions) => {
            format!("The C library may call {name}, inside {}.", cut_list(functions.iter(), TARGETS_IN_LINE))
        }
        Caller::Root(RootKind::Escaped) => {
            let others = program.libraries.iter().filter(|it| !it.is_run_time).map(|it| &it.name);
            let known: Vec<&String> = others.chain(&program.unseen_files).collect();
            let known = if known.is_empty() {
                String::new()
            } else {
                format!(" ({})", cut_list(known.iter(), TARGETS_IN_LINE))
            };
            format!("Unseen code{known} may call {name}: its address has escaped (`why --escape` says how).")
        }
        Caller::Root(RootKind::Exported) => {
            format!("Unseen code may call {name}: it is exported, and the world is open.")
        }
        Caller::Root(kind) => format!("{name} also runs without a caller: {}.", kind.name()),
    }
}

/// Numbers the distinct lists of targets, in the order of their first use.
#[derive(Default)]
struct Sets<'a> {
    /// A call through a pointer is known by its set, so that each list is looked at once.
    numbers: FxHashMap<Vec<Result<SymbolId, CalleeSetId>>, usize>,
    lists: Numbered<Vec<&'a str>>,
}

impl<'a> Sets<'a> {
    fn number(&mut self, solved: &Solved, targets: &[Target], names: impl FnOnce() -> Vec<&'a str>) -> usize {
        let key = targets.iter().filter_map(|&target| match target {
            Target::Symbol(symbol) => Some(Ok(symbol)),
            Target::Pointer(callee) => Some(Err(solved.solution.callees(callee).0)),
            Target::Assembly => None,
        });
        *self.numbers.entry(key.collect()).or_insert_with(|| self.lists.insert_full(names()).0)
    }
}

/// With `by_number`, a call has the numbers of its lists in place of the lists. The keys of `more` come before the calls.
pub fn write_json(
    solved: &Solved,
    graph: &CallGraph,
    by_number: bool,
    more: Value,
    out: &mut dyn Write,
) -> io::Result<()> {
    let (program, mut sets) = (&solved.program, Sets::default());
    let is_cpp = (0..program.symbols.len()).any(|symbol| program.symbol_name(SymbolId::new(symbol)).starts_with("_Z"));
    let mut document = Document::new(out, json::head(solved))?;
    document.fields(more)?;
    if !graph.outside.is_empty() {
        let one = |(symbol, caller): &(SymbolId, Caller)| json!({ "callee": solved.label(*symbol), "text": outside_text(solved, *symbol, caller) });
        document.list("outside_callers", graph.outside.iter().map(one))?;
    }
    let one = |call: &Call| {
        let mut json = json!({ "caller": program.function_name(call.caller), "indirect": call.is_indirect() });
        let (callees, callbacks) =
            (|| calls::names(solved, call.target), || Vec::from_iter(call.callback_names(solved)));
        match by_number {
            true => json["callee_set"] = sets.number(solved, &[call.target], callees).into(),
            false => json["callees"] = callees().into(),
        }
        json["loc"] = program.loc_json(program.sites[call.site].loc);
        if let Some(expression) = program.expression_at(call.site) {
            json["expression"] = expression.into();
        }
        let caller = solved.label(program.functions[call.caller].symbol);
        if caller != program.function_name(call.caller) {
            json["qualified_caller"] = caller.into();
        }
        let is_qualified = |&symbol: &SymbolId| solved.label(symbol) != program.symbol_name(symbol);
        if !by_number && calls::functions(solved, &call.target).0.iter().any(is_qualified) {
            json["qualified_callees"] = calls::labels(solved, call.target).into();
        }
        if let Some(cause) = NoTarget::of(solved, call.site) {
            json["no_target"] = cause.name().into();
        }
        match by_number {
            _ if call.callbacks.is_empty() => {}
            true => json["callback_set"] = sets.number(solved, &call.callbacks, callbacks).into(),
            false => json["callbacks"] = callbacks().into(),
        }
        if is_cpp { json::with_readable_names(json) } else { json }
    };
    document.list("calls", graph.calls.iter().map(one))?;
    if by_number {
        document.list("callee_sets", &sets.lists)?;
    }
    if by_number && is_cpp {
        document.list(
            "readable_callee_sets",
            sets.lists.iter().map(|list| Vec::from_iter(list.iter().map(|it| readable(it)))),
        )?;
    }
    document.end()
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Node {
    Function(SymbolId),
    Unseen,
    /// A set of targets, and how many they are.
    Set(u32, usize),
}

/// In a part of the graph, a large set of targets stays one node, but for the functions that were asked about.
fn edges(solved: &Solved, graph: &CallGraph) -> BTreeSet<(Node, Node, &'static str, String)> {
    let (program, mut edges, mut sets) = (&solved.program, BTreeSet::new(), BTreeSet::new());
    for call in &graph.calls {
        let caller = program.functions[call.caller].symbol;
        let (from, wanted) = (Node::Function(caller), &graph.wanted_callees);
        let shows_all = wanted.is_empty() || graph.wanted_callers.contains(&caller);
        let label = program.expression_at(call.site).filter(|_| !graph.is_whole && shows_all).unwrap_or_default();
        let style = if call.is_indirect() { "dashed" } else { "solid" };
        for (target, style) in call.callbacks.iter().map(|target| (target, "dotted")).chain([(&call.target, style)]) {
            let (functions, unseen) = calls::functions(solved, target);
            let nodes = |all: bool| {
                let shown = functions.iter().filter(move |function| all || wanted.contains(function));
                shown.map(|&symbol| Node::Function(symbol)).chain((all && unseen).then_some(Node::Unseen))
            };
            match *target {
                Target::Pointer(callee) if functions.len() > DIRECT_EDGES => {
                    let set = Node::Set(solved.solution.callees(callee).0.0, functions.len() + usize::from(unseen));
                    edges.insert((from, set, style, label.to_owned()));
                    if sets.insert(set) {
                        edges.extend(nodes(graph.is_whole).map(|to| (set, to, "dashed", String::new())));
                    }
                }
                _ => edges.extend(nodes(shows_all).map(|to| (from, to, style, label.to_owned()))),
            }
        }
    }
    edges
}

pub fn write_dot(solved: &Solved, graph: &CallGraph, out: &mut dyn Write) -> io::Result<()> {
    let (Solved { program, solution, .. }, edges) = (solved, edges(solved, graph));
    let id = |node: Node| match node {
        Node::Function(symbol) => format!("f{}", symbol.0),
        Node::Unseen => "unseen".into(),
        Node::Set(set, _) => format!("set{set}"),
    };
    dot::begin("calls", out)?;
    dot::assumptions(&solution.assumption_names(), out)?;
    let asked = [&graph.wanted_callers[..], &graph.wanted_callees].concat();
    let defined = program.functions.iter().filter(|_| graph.is_whole).map(|function| function.symbol);
    let ends = edges.iter().flat_map(|edge| [edge.0, edge.1]);
    for node in defined.chain(asked.iter().copied()).map(Node::Function).chain(ends).collect::<BTreeSet<_>>() {
        let (text, style) = match node {
            Node::Function(symbol) => (
                solved.label(symbol).to_owned(),
                match program.symbols[symbol].body {
                    _ if asked.contains(&symbol) => dot::ASKED,
                    Some(_) => "",
                    None => dot::UNDEFINED,
                },
            ),
            Node::Unseen => (UNSEEN.into(), ", color=gray"),
            Node::Set(_, size) => (format!("one of {size} targets"), dot::SET),
        };
        writeln!(out, "  {} [label={}{style}];", id(node), dot::label([text]))?;
    }
    for (from, to, style, label) in edges {
        let label = dot::edge_label(label);
        writeln!(out, "  {} -> {} [style={style}{label}];", id(from), id(to))?;
    }
    writeln!(out, "}}")
}
