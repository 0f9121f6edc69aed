//! The answers to the questions that follow calls.

pub mod effects;
pub mod paths;
pub mod region;
pub mod stack;

use std::io::{self, Write};

use serde_json::{Value, json};

use super::common::write_setting;
use crate::ask::follow::graph::{Direction, Edge, Graph, Way};
use crate::ask::follow::paths::{Chain, Step};
use crate::ask::solved::Solved;
use crate::ir::program::Meaning;
use crate::support::text::{Readable, column_width};

/// An answer in both forms. Only one is made.
pub trait Shown {
    fn lines(&self, all: bool) -> Vec<String>;
    fn json(&self) -> Value;
    /// See [`crate::ask::follow::hint`].
    fn hint(&self) -> Option<String>;
}

pub fn write_text(solved: &Solved, answer: &dyn Shown, all: bool, out: &mut dyn Write) -> io::Result<()> {
    answer.lines(all).iter().try_for_each(|line| writeln!(out, "{}", Readable(line.trim_end())))?;
    writeln!(out)?;
    answer.hint().iter().try_for_each(|hint| writeln!(out, "hint:     {}", Readable(hint)))?;
    write_setting(solved, out)
}

pub fn json(answer: &dyn Shown) -> Value {
    let mut json = answer.json();
    if let Some(hint) = answer.hint() {
        json["hint"] = hint.into();
    }
    json
}

pub fn write_json(solved: &Solved, answer: &dyn Shown, out: &mut dyn Write) -> io::Result<()> {
    super::json::write(solved, json(answer), out)
}

fn through(graph: &Graph<'_>, call: &Edge) -> String {
    format!("through {}", call.site.and_then(|site| graph.solved.program.expression_at(site)).unwrap_or("a pointer"))
}

/// One call, as a sentence.
fn sentence(graph: &Graph<'_>, &Step { call, among }: &Step) -> String {
    let (program, caller, callee) = (&graph.solved.program, graph.label(call.from), graph.label(call.to));
    let targets = among.map(|set| graph.edges(set, Direction::Callees).len()).filter(|&targets| targets > 1);
    let one_of = targets.map_or(String::new(), |targets| format!(" (one of {targets} targets)"));
    match call.way {
        Way::Direct | Way::Member => format!("{caller} calls {callee}"),
        Way::Pointer => format!("{caller} calls {callee} {}{one_of}", through(graph, &call)),
        Way::Callback => format!("{caller} calls back {callee}{one_of}"),
        Way::Later => format!("{caller} has {callee} run later{one_of}"),
        Way::Handler => format!("{caller} may run the handler {callee}"),
        Way::Inside => format!("{caller} may call {callee} inside the library"),
        Way::Added => format!("the compiler may add a call of {callee} to {caller}"),
        Way::Unseen if call.site.is_some() => format!("{caller} has assembly, which may call other code"),
        Way::Unseen => match graph.symbol(call.from).map(|symbol| &program.symbols[symbol]) {
            Some(linked) if linked.meaning == Meaning::Replaceable => format!("unseen code may replace {caller}"),
            Some(linked) => match linked.library {
                Some(library) => format!("{caller} is unseen code, in {}", program.libraries[library as usize].name),
                None => format!("{caller} is unseen code"),
            },
            None if graph.body(call.to).is_some() => format!("unseen code may call {callee}: it can get its address"),
            None => format!("unseen code may call {callee}"),
        },
    }
}

fn chain_lines(graph: &Graph<'_>, chain: &Chain, indent: &str) -> Vec<String> {
    let place = |step: &Step| step.call.site.map_or(String::new(), |site| graph.solved.program.site_place(site));
    let width = column_width(chain.0.iter().map(place));
    chain.0.iter().map(|step| format!("{indent}{:width$}  {}", place(step), sentence(graph, step))).collect()
}

fn chain_json(graph: &Graph<'_>, chain: &Chain) -> Value {
    let program = &graph.solved.program;
    let step = |Step { call, .. }: &Step| {
        let loc = call.site.map_or(Value::Null, |site| program.loc_json(program.sites[site].loc));
        let (caller, callee, indirect) = (graph.label(call.from), graph.label(call.to), call.way != Way::Direct);
        let mut json =
            json!({ "caller": caller, "callee": callee, "indirect": indirect, "way": call.way.key(), "loc": loc });
        if let Some(expression) =
            call.site.filter(|_| call.way == Way::Pointer).and_then(|it| program.expression_at(it))
        {
            json["expression"] = expression.into();
        }
        json
    };
    chain.0.iter().map(step).collect()
}
