//! The report for a person: a summary, the classes, then each function's instructions.

use std::io::{self, Write};

use rustc_hash::FxHashMap;

use super::words::{UNSEEN, ValueNames};
use crate::analysis::Analysis;
use crate::solution::{ClassId, Solution};
use crate::stage_data::constraints::ValueId;
use crate::stage_data::listing::{SiteId, Yields};
use crate::stage_data::opcode::Opcode;
use crate::stage_data::points_to::{Member, SetId};
use crate::stage_data::program::{FunctionId, ObjectKind, Program, Target};
use crate::text::{Plain, count, cut_list};

const MEMBERS_SHOWN: usize = 12;
const TARGETS_SHOWN: usize = 4;

/// The first few members, variables and heap objects before literals and functions.
pub fn member_list(program: &Program, members: &[Member], most: usize) -> String {
    let is_minor =
        |member: &&Member| matches!(program.objects[member.object].kind, ObjectKind::Literal | ObjectKind::Function);
    let mut ordered = members.iter().filter(|member| !is_minor(member)).chain(members.iter().filter(is_minor));
    cut_list(
        (0..members.len()).map(|_| ordered.next().map(|&member| program.member_label(member)).unwrap_or_default()),
        most,
    )
}

/// Which analysis answered, in which world, and why.
pub fn write_setting(Analysis { program, solution, .. }: &Analysis, out: &mut dyn Write) -> io::Result<()> {
    match solution.gave_up {
        Some(algorithm) => {
            writeln!(out, "analysis: {} (fell back: {algorithm} reached the time limit)", solution.algorithm)?
        }
        None => writeln!(out, "analysis: {}", solution.algorithm)?,
    }
    write_assumptions(&solution.assumption_names(), out)?;
    writeln!(out, "world:    {} ({})", program.world.name(), Plain(&program.world.reason))
}

pub fn write_assumptions(names: &[String], out: &mut dyn Write) -> io::Result<()> {
    if names.is_empty() { Ok(()) } else { writeln!(out, "assuming: {}", names.join(", ")) }
}

pub fn write(analysis: &Analysis, only: Option<&[FunctionId]>, out: &mut dyn Write) -> io::Result<()> {
    let Analysis { program, solution, .. } = analysis;
    let (functions, instructions) =
        (count(program.functions.len(), "function"), count(program.sites.len(), "instruction"));
    let (objects, classes) = (count(solution.object_count(), "object"), count(solution.classes().len(), "alias class"));
    writeln!(out, "{}: {functions}, {instructions}, {objects} in {classes}", Plain(&analysis.title()))?;
    write_setting(analysis, out)?;
    for library in program.libraries.iter().filter(|library| !library.is_run_time || !library.reaches.is_empty()) {
        let names = cut_list(library.reaches.iter().map(|&symbol| Plain(program.symbol_name(symbol))), 8);
        writeln!(
            out,
            "library:  {} reaches what it is given{}{names}",
            Plain(&library.name),
            if names.is_empty() { "" } else { ", and " }
        )?;
    }
    let mut unmodelled: Vec<_> = program.unmodelled().collect();
    unmodelled.sort_by_key(|&symbol| program.symbols[symbol].is_provided);
    let unmodelled: Vec<_> = unmodelled.into_iter().map(|symbol| Plain(program.symbol_name(symbol))).collect();
    if !unmodelled.is_empty() {
        writeln!(
            out,
            "no model: {} (these may do anything with what they are given; see --models)",
            cut_list(unmodelled.iter(), 20)
        )?;
    }
    if !program.unseen_files.is_empty() {
        writeln!(out, "unseen:   {}", cut_list(program.unseen_files.iter().map(|file| Plain(file)), 20))?;
    }
    let shown = only.map(|only| solution.classes_seen_from(program, only));
    let mut classes = solution.classes().filter(|&class| shown.as_ref().is_none_or(|shown| shown[class])).peekable();
    if classes.peek().is_some() {
        writeln!(
            out,
            "\nClasses. Pointers into different classes never alias; \"-> #n\" reads \"points to class n\"."
        )?;
    }
    let width = solution.classes().len().saturating_sub(1).to_string().len();
    for class in classes {
        let members = member_list(program, solution.members(class), MEMBERS_SHOWN);
        let target = solution.points_to(class).map_or(String::new(), |target| format!("  -> #{}", target.0));
        let external = if solution.is_external(class) { "  (external: unseen code can reach these)" } else { "" };
        writeln!(out, "  #{:<width$}  {}{target}{external}", class.0, Plain(&members))?;
    }
    let mut lines = Lines { program, solution, names: ValueNames::new(program), sets: FxHashMap::default() };
    let mut functions =
        (0..program.functions.len()).map(FunctionId::new).filter(|id| only.is_none_or(|only| only.contains(id)));
    functions.try_for_each(|function| lines.function(function, out))
}

struct Lines<'a> {
    program: &'a Program,
    solution: &'a Solution,
    names: ValueNames<'a>,
    sets: FxHashMap<SetId, String>,
}

impl Lines<'_> {
    fn function(&mut self, function: FunctionId, out: &mut dyn Write) -> io::Result<()> {
        let program = self.program;
        let listed = program.sites_of(function).filter(|(_, site)| site.is_listed());
        let rows: Vec<[String; 3]> = listed
            .map(|(id, site)| {
                [program.place(site.loc).unwrap_or_default(), self.names.instruction(id), self.answer(id)]
            })
            .collect();
        if rows.is_empty() {
            return Ok(());
        }
        let place = program
            .place(program.symbols[program.functions[function].symbol].symbol.loc)
            .map_or(String::new(), |place| format!(" ({place})"));
        writeln!(out, "\n{}{}", Plain(program.function_name(function)), Plain(&place))?;
        let [places, texts] =
            [0, 1].map(|column| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0));
        let (gap, texts) = (if places == 0 { "" } else { "  " }, texts.min(40));
        for [place, text, answer] in &rows {
            let line = format!("  {place:places$}{gap}{text:texts$}  {answer}");
            writeln!(out, "{}", Plain(line.trim_end()))?;
        }
        Ok(())
    }

    fn answer(&mut self, id: SiteId) -> String {
        let (program, site) = (self.program, &self.program.sites[id]);
        let mut parts = Vec::new();
        if site.opcode.is_access() {
            let verb = match site.opcode {
                Opcode::Load => "reads",
                Opcode::Store => "writes",
                _ => "updates",
            };
            parts.push(format!("{verb} {}", self.target(site.operand)));
        }
        if let Some(Target::Pointer(callee)) = program.call_at(id).map(|call| call.target) {
            let names = cut_list(program.callee_names(self.solution.callees(callee).1), TARGETS_SHOWN);
            parts.push(format!("calls {}", if names.is_empty() { "no known function" } else { &names }));
        }
        if site.yields == Yields::Pointer {
            parts.push(format!("-> {}", self.target(site.result)));
        }
        parts.join("  ")
    }

    fn target(&mut self, pointer: ValueId) -> String {
        let Some(ClassId(class)) = self.solution.class(pointer) else { return "no known object".into() };
        let Some((sharper, set)) = self.solution.sharper().and_then(|sharper| Some((sharper, sharper.set(pointer)?)))
        else {
            return format!("#{class}");
        };
        let objects = self.sets.entry(set).or_insert_with(|| {
            let members: Vec<Member> =
                sharper.regions_in(set).flat_map(|region| sharper.members.get(region.0)).copied().collect();
            member_list(self.program, &members, TARGETS_SHOWN).replace(UNSEEN, "<all that unseen code can reach>")
        });
        format!("#{class} {{{objects}}}")
    }
}
