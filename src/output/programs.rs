//! `programs`: what `--program` can choose.

use std::io::{self, Write};

use serde_json::json;

use super::json::{Document, SCHEMA};
use crate::ir::link_line::load_flags;
use crate::project::load::Listed;
use crate::support::text::{Plain, column_width, count, cut_list};

const NAMES_SHOWN: usize = 6;

pub fn write_text(programs: &[Listed], out: &mut dyn Write) -> io::Result<()> {
    if programs.is_empty() {
        return writeln!(
            out,
            "There is no program and no shared library. Without --program, all modules are taken together."
        );
    }
    let width = column_width(programs.iter().map(|program| &program.name));
    for program in programs {
        let mut line =
            format!("{:width$}  {}, {}", program.name, program.product.name(), count(program.modules.len(), "module"));
        for (title, names) in [("with", &program.libraries), ("no bitcode for", &program.unseen)] {
            if !names.is_empty() {
                line += &format!("; {title} {}", cut_list(names.iter(), NAMES_SHOWN));
            }
        }
        if !program.may_load.is_empty() {
            line += &format!("; it calls dlopen, so try {}", load_flags(&program.may_load));
        }
        writeln!(out, "{}", Plain(&line))?;
    }
    Ok(())
}

pub fn write_json(programs: &[Listed], out: &mut dyn Write) -> io::Result<()> {
    let one = |it: &Listed| {
        let mut json = json!({ "name": it.name, "kind": it.product.name(), "modules": it.modules, "libraries": it.libraries, "unseen_files": it.unseen });
        if !it.may_load.is_empty() {
            json["may_load"] = it.may_load.as_slice().into();
        }
        json
    };
    let mut document = Document::new(out, json!({ "schema": SCHEMA }))?;
    document.list("programs", programs.iter().map(one))?;
    document.end()
}
