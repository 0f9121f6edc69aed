//! `--emit constraints`: the constraints that Steensgaard's solver was given, each with its origin.

use std::io::{self, Write};

use serde_json::json;

use super::json::{self, Document};
use crate::ask::names::{ValueNames, notation};
use crate::ask::solved::Solved;
use crate::ir::constraints::{Constraint, Origin};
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
    let applied = solution.applied(&program.constraints, &[]).into_iter().map(|id| program.constraints.all[id]);
    applied.map(move |Constraint { form, origin: from, .. }| {
        (notation::spell(program, &names, form), origin(program, from))
    })
}

pub fn write_text(solved: &Solved, out: &mut dyn Write) -> io::Result<()> {
    rows(solved).try_for_each(|(constraint, origin)| writeln!(out, "{:48}  ; {}", Plain(&constraint), Plain(&origin)))
}

pub fn write_json(solved: &Solved, out: &mut dyn Write) -> io::Result<()> {
    let mut document = Document::new(out, json::head(solved))?;
    document.list(
        "constraints",
        rows(solved).map(|(constraint, origin)| json!({ "statement": constraint, "origin": origin })),
    )?;
    document.end()
}
