//! The points-to graph, for Graphviz.

use std::io::{self, Write};

use crate::ask::solved::Solved;
use crate::ir::program::FunctionId;
use crate::support::text::Readable;

const MEMBERS_SHOWN: usize = 8;
const CHARACTERS_SHOWN: usize = 120;

/// How a call graph draws the functions that were asked about, those without a body, and a set of targets.
pub const ASKED: &str = ", style=\"rounded,filled,bold\", fillcolor=\"#ffe0b2\"";
pub const UNDEFINED: &str = ", color=gray, fontcolor=gray40";
pub const SET: &str = ", shape=ellipse";

/// A label that shows these lines as they are.
pub fn label(lines: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let escape = |line: &str| {
        let line: String = Readable(line).to_string().chars().take(CHARACTERS_SHOWN).collect();
        line.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
    };
    format!("\"{}\"", lines.into_iter().map(|line| escape(line.as_ref())).collect::<Vec<_>>().join("\\n"))
}

/// The attributes that put this text beside an edge.
pub fn edge_label(text: String) -> String {
    if text.is_empty() { text } else { format!(", label={}, fontname=\"Helvetica\", fontsize=11", label([text])) }
}

pub fn assumptions(names: &[String], out: &mut dyn Write) -> io::Result<()> {
    if names.is_empty() {
        Ok(())
    } else {
        writeln!(out, "  label={};", label([format!("assuming {}", names.join(", "))]))
    }
}

pub fn begin(name: &str, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "digraph {name} {{\n  rankdir=LR;\n  node [shape=box, style=rounded, fontname=\"Helvetica\"];")
}

pub fn write(solved: &Solved, only: Option<&[FunctionId]>, out: &mut dyn Write) -> io::Result<()> {
    let Solved { program, solution, .. } = solved;
    begin("points_to", out)?;
    let shown = only.map(|only| solution.classes_seen_from(program, only));
    for class in solution.classes().filter(|&class| shown.as_ref().is_none_or(|shown| shown[class])) {
        let members = solution.members(class);
        let names = solved
            .prominence()
            .pick(program, members, MEMBERS_SHOWN)
            .into_iter()
            .map(|member| program.member_label(member));
        let more = (members.len() > MEMBERS_SHOWN).then(|| format!("and {} more", members.len() - MEMBERS_SHOWN));
        let style = if solution.is_external(class) { ", style=\"rounded,filled\", fillcolor=\"#ffe0b2\"" } else { "" };
        writeln!(
            out,
            "  c{} [label={}{style}];",
            class.0,
            label([format!("#{}", class.0)].into_iter().chain(names).chain(more))
        )?;
        if let Some(target) = solution.points_to(class) {
            writeln!(out, "  c{} -> c{};", class.0, target.0)?;
        }
    }
    writeln!(out, "}}")
}
