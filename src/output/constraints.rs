//! `--emit constraints`: the statements that Steensgaard's solver was given, each with its origin.

use std::io::{self, Write};

use serde_json::json;

use super::json::{self, Document};
use crate::ask::names::{ValueNames, statements};
use crate::ask::solved::Solved;
use crate::ir::constraints::{Origin, Statement};
use crate::ir::program::Program;
use crate::support::text::Plain;

fn origin(program: &Program, origin: Origin) -> String {
    match origin {
        Origin::Instruction(site) => {
            format!("{} at {}", program.sites[site].opcode.spelling(), program.site_place(site))
        }
        Origin::Symbol(symbol) => format!("the definition of {}", program.symbol_name(symbol)),
        Origin::Exposed(symbol) => format!("{} is known outside", program.symbol_name(symbol)),
        Origin::Constant => "a constant expression".into(),
        Origin::World => "the library, or unseen code".into(),
    }
}

fn rows(Solved { program, solution, .. }: &Solved) -> impl Iterator<Item = (String, String)> {
    let names = ValueNames::new(program);
    let applied = solution.applied().map(|id| program.constraints.statements[id]);
    applied.map(move |Statement { rule, origin: from, .. }| {
        (statements::spell(program, &names, rule), origin(program, from))
    })
}

pub fn write_text(solved: &Solved, out: &mut dyn Write) -> io::Result<()> {
    rows(solved).try_for_each(|(statement, origin)| writeln!(out, "{:48}  ; {}", Plain(&statement), Plain(&origin)))
}

pub fn write_json(solved: &Solved, out: &mut dyn Write) -> io::Result<()> {
    let mut document = Document::new(out, json::head(solved))?;
    document.list(
        "constraints",
        rows(solved).map(|(statement, origin)| json!({ "statement": statement, "origin": origin })),
    )?;
    document.end()
}
