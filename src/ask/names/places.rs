//! Finds pointers by their places: `file.c:LINE[:COL]` and `function:%value`.

use std::path::Path;

use super::Pointer;
use crate::ir::constraints::{Form, Origin, ValueId};
use crate::ir::listing::{FileId, Loc, SiteId, Yields};
use crate::ir::opcode::Opcode;
use crate::ir::program::{FunctionId, Program};
use crate::support::collections::ids::IdVec;
use crate::support::error::{Error, Result};

/// `file.c:LINE[:COL]`
struct Line {
    /// By file.
    in_file: IdVec<FileId, bool>,
    line: u32,
    column: Option<u32>,
}

impl Line {
    fn parse(program: &Program, name: &str) -> Option<Self> {
        fn split(text: &str) -> Option<(&str, u32)> {
            text.rsplit_once(':').and_then(|(rest, number)| Some((rest, number.parse().ok()?)))
        }
        let (rest, last) = split(name)?;
        let (file, line, column) = split(rest).map_or((rest, last, None), |(file, line)| (file, line, Some(last)));
        let in_file: IdVec<FileId, bool> = program
            .files
            .iter()
            .map(|source| Path::new(&source.directory).join(&source.name).ends_with(file) || source.name == file)
            .collect();
        in_file.contains(&true).then_some(Self { in_file, line, column })
    }

    fn has_on_line(&self, loc: Loc) -> bool {
        loc.line == self.line && self.line != 0 && self.in_file[loc.file]
    }

    fn has(&self, loc: Loc) -> bool {
        self.has_on_line(loc) && self.column.is_none_or(|column| loc.column == column)
    }
}

impl Program {
    /// The instructions at `file.c:LINE[:COL]`, `function+INDEX` or `function:%value`.
    pub fn sites_at(&self, place: &str) -> Result<Vec<SiteId>> {
        if let Some(line) = Line::parse(self, place) {
            return Ok(SiteId::enumerate(&self.sites)
                .filter(|(_, site)| line.has(site.loc))
                .map(|(id, _)| id)
                .collect());
        }
        let (function, wanted) = place.rsplit_once(['+', ':']).unwrap_or_default();
        let functions = self.function_ids().filter(|&id| self.is_named(self.functions[id].symbol, function));
        let found = functions.flat_map(|id| self.sites_of(id)).filter(|&(id, site)| match wanted.parse::<u32>() {
            Ok(index) => place.contains('+') && self.index_of(id) == index,
            Err(_) => site.yields != Yields::Nothing && site.label.show(&self.names) == wanted,
        });
        let hint = if self.files.is_empty() { "compile with -g, or use function+INDEX" } else { "use file.c:LINE" };
        Some(found.map(|(id, _)| id).collect::<Vec<_>>())
            .filter(|sites| !sites.is_empty())
            .ok_or_else(|| Error::unknown_name(format_args!("{place}: is no place in the program; {hint}")))
    }
}

pub fn ir_value(program: &Program, name: &str) -> Option<Result<Vec<Pointer>, String>> {
    let (function_name, label) = name.rsplit_once(':').filter(|(_, label)| label.starts_with('%'))?;
    let functions: Vec<_> = FunctionId::enumerate(&program.functions)
        .filter(|&(id, _)| program.is_named(program.functions[id].symbol, function_name))
        .collect();
    let values = functions.iter().flat_map(|&(id, function)| {
        let results = program
            .sites_of(id)
            .filter(|(_, site)| site.yields != Yields::Nothing)
            .map(|(_, site)| (site.label, site.result));
        function.parameters.iter().copied().chain(results)
    });
    let found: Vec<Pointer> = values
        .filter(|(known, _)| known.show(&program.names) == label)
        .map(|(_, value)| Pointer::Value(value))
        .collect();
    (!functions.is_empty())
        .then(|| if found.is_empty() { Err(format!("{function_name} has no value {label}")) } else { Ok(found) })
}

/// The pointers that a line computes, stores or follows; failing those, the variables that it touches.
pub fn at_line(program: &Program, name: &str) -> Option<Result<Vec<Pointer>, String>> {
    let line = Line::parse(program, name)?;
    let (column, on_line, is_here) = (line.column, |loc: Loc| line.has_on_line(loc), |loc: Loc| line.has(loc));
    let sites = || program.sites.iter().filter(|site| is_here(site.loc));
    let is_variable = |value: ValueId| {
        program.symbols.iter().any(|linked| linked.value == value)
            || program.sites.iter().any(|site| site.result == value && site.opcode == Opcode::Alloca)
    };
    let mut values: Vec<ValueId> = sites()
        .filter(|site| site.yields == Yields::Pointer && site.opcode != Opcode::Alloca)
        .map(|site| site.result)
        .collect();
    values
        .extend(sites().filter(|site| site.opcode.is_access() && !is_variable(site.operand)).map(|site| site.operand));
    values.extend(program.constraints.all.iter().filter_map(|constraint| match (constraint.form, constraint.origin) {
        (Form::Store { from, .. }, Origin::Instruction(site))
            if is_here(program.sites[site].loc) && program.constraints.values[from].pointer =>
        {
            Some(from)
        }
        _ => None,
    }));
    if values.is_empty() {
        values.extend(sites().filter(|site| site.opcode.is_access()).map(|site| site.operand));
        values.extend(sites().filter(|site| site.opcode == Opcode::Alloca).map(|site| site.result));
    }
    let mut columns: Vec<u32> = program
        .sites
        .iter()
        .filter(|site| on_line(site.loc) && site.is_listed() && site.loc.column > 0)
        .map(|site| site.loc.column)
        .collect();
    columns.sort_unstable();
    columns.dedup();
    Some(match () {
        () if !values.is_empty() => Ok(values.into_iter().map(Pointer::Value).collect()),
        () if column.is_some() && !columns.is_empty() => {
            Err(format!("no pointer starts at that column; try {}", crate::support::text::cut_list(columns.iter(), 12)))
        }
        () => Err("no pointer is used on that line".into()),
    })
}
