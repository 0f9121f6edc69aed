//! The first screen of the report: the world, the classes that matter, and what to ask next.

use std::io::{self, Write};

use super::common::{member_list, write_setting};
use crate::ask::overview::Overview;
use crate::ask::solved::Solved;
use crate::support::text::{Readable, column_width, count, cut_list, percent, readable};

const CLASSES_SHOWN: usize = 6;

pub fn write_head(solved: &Solved, out: &mut dyn Write) -> io::Result<()> {
    let Solved { program, solution, .. } = solved;
    let (functions, instructions) =
        (count(program.functions.len(), "function"), count(program.sites.len(), "instruction"));
    let (objects, classes) = (count(solution.object_count(), "object"), count(solution.classes().len(), "alias class"));
    writeln!(out, "{}: {functions}, {instructions}, {objects} in {classes}", Readable(&solved.title))?;
    write_setting(solved, out)?;
    for library in program.libraries.iter().filter(|library| !library.is_run_time || !library.reaches.is_empty()) {
        let names = cut_list(library.reaches.iter().map(|&symbol| Readable(program.symbol_name(symbol))), 8);
        writeln!(
            out,
            "library:  {} reaches what it is given{}{names}",
            Readable(&library.name),
            if names.is_empty() { "" } else { ", and " }
        )?;
    }
    let mut unmodelled: Vec<_> = program.unmodelled().collect();
    unmodelled.sort_by_key(|&symbol| program.symbols[symbol].is_provided);
    let unmodelled: Vec<_> = unmodelled.into_iter().map(|symbol| Readable(program.symbol_name(symbol))).collect();
    if !unmodelled.is_empty() {
        writeln!(
            out,
            "no model: {} (these may do anything with what they are given; see --models)",
            cut_list(unmodelled.iter(), 8)
        )?;
    }
    if !program.unseen_files.is_empty() {
        writeln!(out, "unseen:   {}", cut_list(program.unseen_files.iter().map(|file| Readable(file)), 20))?;
    }
    Ok(())
}

pub fn write_overview(solved: &Solved, overview: &Overview, out: &mut dyn Write) -> io::Result<()> {
    let solution = &solved.solution;
    if !overview.busiest.is_empty() {
        writeln!(out, "\nA class is a set of objects that the default analysis cannot tell apart.")?;
        writeln!(out, "These get the largest shares of the {} through pointers:", count(overview.accesses, "access"))?;
    }
    for &(class, accesses) in overview.busiest.iter().take(CLASSES_SHOWN) {
        let (share, members) =
            (percent(accesses as u64, overview.accesses as u64), member_list(solved, solution.members(class), 4));
        let external = if solution.is_external(class) { "  (unseen code can reach these)" } else { "" };
        writeln!(out, "  {share:5.1}%  {:<7}{}{external}", format!("#{}", class.0), Readable(&members))?;
    }
    if overview.literals > 0 {
        writeln!(
            out,
            "Of the objects, {} are string literals; classes that have nothing else come last.",
            overview.literals
        )?;
    }
    Ok(())
}

pub fn write_next_steps(overview: &Overview, arguments: &str, out: &mut dyn Write) -> io::Result<()> {
    let example = overview.example.as_ref().map(|name| readable(name));
    let quoted = example.as_ref().and_then(|name| shlex::try_quote(name).ok());
    let is_coarse =
        overview.busiest.first().is_some_and(|busiest| busiest.1 > 100 && 2 * busiest.1 > overview.accesses);
    let steps = [
        quoted.map(|name| (format!("query {arguments} --points-to {name}"), "what a pointer may point to")),
        (overview.indirect_calls > 0)
            .then(|| (format!("callgraph {arguments} --indirect"), "where calls through pointers go")),
        Some((format!("stats {arguments}"), "what made the large classes large")).filter(|_| is_coarse),
        Some((format!("{arguments} --format html -o page.html"), "a page to browse")),
    ];
    writeln!(out, "\nTo try next:")?;
    let width = column_width(steps.iter().flatten().map(|step| &step.0));
    for (command, what) in steps.iter().flatten() {
        writeln!(out, "  steens-llvm {:width$}  # {what}", crate::support::text::Plain(command))?;
    }
    Ok(())
}
