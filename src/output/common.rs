//! What the text outputs share.

use std::io::{self, Write};

use crate::ask::names::Named;
use crate::ask::solved::Solved;
use crate::solve::shared::points_to::Member;
use crate::solve::solution::ClassId;
use crate::support::text::Readable;

/// The few members that tell most.
pub fn member_list(solved: &Solved, members: &[Member], most: usize) -> String {
    let picked = solved.prominence().pick(&solved.program, members, most);
    let names = picked.into_iter().map(|member| solved.program.member_label(member)).collect::<Vec<_>>().join(", ");
    if members.len() > most { format!("{names}, and {} more", members.len() - most) } else { names }
}

pub fn class_label(solved: &Solved, class: ClassId) -> String {
    format!("class #{} ({})", class.0, member_list(solved, solved.solution.members(class), 4))
}

/// Whether the analysis can only answer for the whole object that a member lies in.
pub fn is_whole_object(solved: &Solved, named: &Named) -> bool {
    named.part.is_some() && solved.solution.sharper().is_none()
}

/// What a reader should know about the names in a question.
pub fn notes<'a>(solved: &Solved, subjects: impl Iterator<Item = &'a Named> + Clone) -> Vec<String> {
    let partial = subjects.clone().filter(|named| named.partial).map(|named| {
        format!("note: the debug info of optimised code shows only some values of {}; -O0 shows all", named.name)
    });
    let whole = subjects.into_iter().any(|named| is_whole_object(solved, named)).then(|| {
        "note: under the default analysis a member stands for its whole object; --analysis andersen tells members apart".into()
    });
    partial.chain(whole).collect()
}

/// Which analysis answered, in which world, and why.
pub fn write_setting(solved @ Solved { program, solution, .. }: &Solved, out: &mut dyn Write) -> io::Result<()> {
    match solution.gave_up {
        Some(algorithm) => {
            writeln!(out, "analysis: {} (fell back: {algorithm} reached the time limit)", solution.algorithm)?
        }
        None => writeln!(out, "analysis: {}", solution.algorithm)?,
    }
    write_assumptions(&solution.assumption_names(), out)?;
    writeln!(out, "world:    {} ({})", program.world.name(), Readable(&program.world.reason))?;
    write_notes(solved, out)
}

fn write_notes(solved: &Solved, out: &mut dyn Write) -> io::Result<()> {
    solved.notes().iter().try_for_each(|note| writeln!(out, "note:     {}", Readable(note)))
}

pub fn write_assumptions(names: &[String], out: &mut dyn Write) -> io::Result<()> {
    if names.is_empty() { Ok(()) } else { writeln!(out, "assuming: {}", names.join(", ")) }
}

pub fn write_lines(solved: &Solved, lines: &[String], out: &mut dyn Write) -> io::Result<()> {
    lines.iter().try_for_each(|line| writeln!(out, "{}", Readable(line.trim_end())))?;
    write_assumptions(&solved.solution.assumption_names(), out)?;
    write_notes(solved, out)
}
