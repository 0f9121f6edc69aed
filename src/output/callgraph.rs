//! `callgraph`: direct and indirect calls, and the calls that library functions make back.

use std::collections::BTreeSet;
use std::io::{self, Write};

use serde_json::json;

use super::dot;
use super::json::{self, Document};
use super::words::UNSEEN;
use crate::analysis::Analysis;
use crate::stage_data::constraints::{Callee, ValueId};
use crate::stage_data::listing::SymbolId;
use crate::stage_data::program::{CallSite, FunctionId, Target};
use crate::text::{Plain, count, cut_list};

const TARGETS_SHOWN: usize = 12;
/// A call with more targets than this goes through a node for the set, which other calls share.
const DIRECT_EDGES: usize = 8;

/// Calls of intrinsics and inline assembly are no calls in the source.
fn calls(analysis: &Analysis, function: FunctionId) -> impl Iterator<Item = &CallSite> {
    let program = &analysis.program;
    program.calls_of(function).iter().filter(|call| match call.target {
        Target::Symbol(symbol) => !program.symbol_name(symbol).starts_with("llvm."),
        Target::Pointer(_) => true,
        Target::Assembly => false,
    })
}

fn functions(analysis: &Analysis) -> impl Iterator<Item = FunctionId> {
    (0..analysis.program.functions.len()).map(FunctionId::new)
}

fn callbacks(analysis: &Analysis, call: &CallSite) -> impl Iterator<Item = Target> {
    analysis.program.constraints.calls[call.callbacks].iter().map(|callback| match callback.callee {
        Callee::Direct(signature) => Target::Symbol(analysis.program.function_with(signature).symbol),
        Callee::Indirect(callee) => Target::Pointer(callee),
    })
}

fn names(analysis: &Analysis, target: Target) -> Vec<&str> {
    match target {
        Target::Symbol(symbol) => vec![analysis.program.symbol_name(symbol)],
        Target::Pointer(callee) => analysis.program.callee_names(analysis.solution.callees(callee).1).collect(),
        Target::Assembly => Vec::new(),
    }
}

fn callback_names<'a>(analysis: &'a Analysis, call: &CallSite) -> BTreeSet<&'a str> {
    callbacks(analysis, call).flat_map(|target| names(analysis, target)).collect()
}

pub fn write_text(analysis: &Analysis, out: &mut dyn Write) -> io::Result<()> {
    let (program, mut direct, mut indirect) = (&analysis.program, 0, 0);
    for function in functions(analysis).filter(|&function| calls(analysis, function).next().is_some()) {
        writeln!(out, "{}", Plain(program.function_name(function)))?;
        for call in calls(analysis, function) {
            let mut text = match call.target {
                Target::Pointer(callee) => {
                    indirect += 1;
                    let targets = cut_list(program.callee_names(analysis.solution.callees(callee).1), TARGETS_SHOWN);
                    format!("through a pointer: {}", if targets.is_empty() { "no known function" } else { &targets })
                }
                target => {
                    direct += 1;
                    names(analysis, target).concat()
                }
            };
            let back = callback_names(analysis, call);
            if !back.is_empty() {
                text += &format!(", which calls back {}", cut_list(back.iter(), TARGETS_SHOWN));
            }
            writeln!(out, "  {}  {}", Plain(&program.site_place(call.site)), Plain(&text))?;
        }
    }
    writeln!(out, "\n{}, {}", count(direct, "direct call"), count(indirect, "indirect call"))?;
    super::report_text::write_setting(analysis, out)
}

pub fn write_json(analysis: &Analysis, out: &mut dyn Write) -> io::Result<()> {
    let program = &analysis.program;
    let mut document = Document::new(out, json::head(analysis))?;
    let one = |(function, call): (FunctionId, &CallSite)| {
        let (caller, indirect) = (program.function_name(function), matches!(call.target, Target::Pointer(_)));
        let mut json = json!({ "caller": caller, "indirect": indirect, "callees": names(analysis, call.target), "loc": program.loc_json(program.sites[call.site].loc) });
        if call.callbacks.len() > 0 {
            json["callbacks"] = json!(callback_names(analysis, call));
        }
        json
    };
    document.list(
        "calls",
        functions(analysis).flat_map(|function| calls(analysis, function).map(move |call| (function, call))).map(one),
    )?;
    document.end()
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Node {
    Function(SymbolId),
    Unseen,
    Set(u32),
}

pub fn write_dot(analysis: &Analysis, out: &mut dyn Write) -> io::Result<()> {
    let Analysis { program, solution, .. } = analysis;
    let targets = |callee: ValueId| {
        let set = solution.callees(callee).1;
        set.functions.iter().map(|&symbol| Node::Function(symbol)).chain(set.unseen.then_some(Node::Unseen))
    };
    let (mut edges, mut sets) = (BTreeSet::new(), BTreeSet::new());
    for function in functions(analysis) {
        let from = Node::Function(program.functions[function].symbol);
        for (target, is_callback) in calls(analysis, function).flat_map(|call| {
            [(call.target, false)].into_iter().chain(callbacks(analysis, call).map(|target| (target, true)))
        }) {
            let style = if is_callback { "dotted" } else { "dashed" };
            match target {
                Target::Symbol(symbol) => {
                    edges.extend([(from, Node::Function(symbol), if is_callback { style } else { "solid" })])
                }
                Target::Pointer(callee) if solution.callees(callee).1.functions.len() <= DIRECT_EDGES => {
                    edges.extend(targets(callee).map(|to| (from, to, style)))
                }
                Target::Pointer(callee) => {
                    let set = Node::Set(solution.callees(callee).0.0);
                    edges.insert((from, set, style));
                    if sets.insert(set) {
                        edges.extend(targets(callee).map(|to| (set, to, "dashed")));
                    }
                }
                Target::Assembly => {}
            }
        }
    }
    let id = |node: Node| match node {
        Node::Function(symbol) => format!("f{}", symbol.0),
        Node::Unseen => "unseen".into(),
        Node::Set(set) => format!("set{set}"),
    };
    dot::begin("calls", out)?;
    if !solution.assumptions.is_empty() {
        writeln!(out, "  label={};", dot::label([format!("assuming {}", solution.assumption_names().join(", "))]))?;
    }
    let defined = program.functions.iter().map(|function| Node::Function(function.symbol));
    for node in defined.chain(edges.iter().map(|edge| edge.1)).collect::<BTreeSet<_>>() {
        let (text, style) = match node {
            Node::Function(symbol) => (
                program.symbol_name(symbol),
                if program.symbols[symbol].body.is_some() { "" } else { ", color=gray, fontcolor=gray40" },
            ),
            Node::Unseen => (UNSEEN, ", color=gray"),
            Node::Set(_) => ("one of", ", shape=diamond"),
        };
        writeln!(out, "  {} [label={}{style}];", id(node), dot::label([text]))?;
    }
    edges
        .into_iter()
        .try_for_each(|(from, to, style)| writeln!(out, "  {} -> {} [style={style}];", id(from), id(to)))?;
    writeln!(out, "}}")
}
