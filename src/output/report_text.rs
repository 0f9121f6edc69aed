//! The report for a person: a summary, the classes, each function's instructions, and last the string literals.

use std::io::{self, Write};

use rustc_hash::FxHashMap;

use super::common::member_list;
use super::summary;
use crate::ask::calls::NoTarget;
use crate::ask::names::{UNSEEN, ValueNames};
use crate::ask::overview;
use crate::ask::solved::Solved;
use crate::ir::constraints::ValueId;
use crate::ir::listing::{SiteId, Yields};
use crate::ir::opcode::Opcode;
use crate::ir::program::{FunctionId, Program, Target};
use crate::solve::shared::points_to::{Member, SetId};
use crate::solve::solution::{ClassId, Solution};
use crate::support::text::{Readable, column_width, count, cut_list, readable};

const MEMBERS_SHOWN: usize = 12;
const TARGETS_SHOWN: usize = 4;
/// The list of so few classes is its own overview.
const FEW_CLASSES: usize = 12;
/// On a terminal, a report with more classes and instructions than this stops after its summary.
const SHORT_REPORT: usize = 200;

pub struct Settings<'a> {
    pub only: Option<&'a [FunctionId]>,
    /// The words that name the input and the analysis in a further command, where there is a command line.
    pub arguments: Option<String>,
    /// A long report stops after its summary.
    pub is_brief: bool,
}

pub fn write(solved: &Solved, settings: &Settings<'_>, out: &mut dyn Write) -> io::Result<()> {
    let (Solved { program, solution, .. }, only) = (solved, settings.only);
    let names = ValueNames::new(program);
    let shown = only.map(|only| solution.classes_seen_from(program, only));
    let classes = solution.classes().filter(|&class| shown.as_ref().is_none_or(|shown| shown[class]));
    let (literals, classes): (Vec<_>, Vec<_>) = classes.partition(|&class| overview::has_only_literals(solved, class));
    let functions = || program.function_ids().filter(|id| only.is_none_or(|only| only.contains(id)));
    summary::write_head(solved, out)?;
    let overview = overview::find(solved, &names);
    if only.is_none() && classes.len() > FEW_CLASSES {
        summary::write_overview(solved, &overview, out)?;
    }
    let listed = functions().flat_map(|id| program.sites_of(id)).filter(|(_, site)| site.is_listed());
    let (rows, arguments) = (listed.count() + classes.len() + literals.len(), settings.arguments.as_deref());
    if let Some(arguments) = arguments.filter(|_| only.is_none()) {
        summary::write_next_steps(&overview, arguments, out)?;
    }
    if settings.is_brief && only.is_none() && rows > SHORT_REPORT {
        return writeln!(
            out,
            "\nThe whole report lists {rows} classes and instructions. For it, add --all, or write to a pipe or a file.\nFor one function, add --function NAME."
        );
    }
    if !classes.is_empty() {
        writeln!(
            out,
            "\nClasses. Pointers into different classes never alias; \"-> #n\" reads \"points to class n\"."
        )?;
    }
    write_classes(solved, &classes, out)?;
    let mut lines = Lines { solved, program, solution, names, sets: FxHashMap::default() };
    functions().try_for_each(|function| lines.function(function, out))?;
    if !literals.is_empty() {
        writeln!(out, "\n{} with only string literals", count(literals.len(), "class"))?;
    }
    write_classes(solved, &literals, out)
}

fn write_classes(solved: &Solved, classes: &[ClassId], out: &mut dyn Write) -> io::Result<()> {
    let solution = &solved.solution;
    let width = solution.classes().len().saturating_sub(1).to_string().len();
    for &class in classes {
        let members = member_list(solved, solution.members(class), MEMBERS_SHOWN);
        let target = solution.points_to(class).map_or(String::new(), |target| format!("  -> #{}", target.0));
        let external = if solution.is_external(class) { "  (external: unseen code can reach these)" } else { "" };
        writeln!(out, "  #{:<width$}  {}{target}{external}", class.0, Readable(&members))?;
    }
    Ok(())
}

struct Lines<'a> {
    solved: &'a Solved,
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
                [
                    program.place(site.loc).unwrap_or_default(),
                    readable(&self.names.instruction(id)).into_owned(),
                    self.answer(id),
                ]
            })
            .collect();
        if rows.is_empty() {
            return Ok(());
        }
        let place = program
            .place(program.symbols[program.functions[function].symbol].symbol.loc)
            .map_or(String::new(), |place| format!(" ({place})"));
        writeln!(out, "\n{}{}", Readable(program.function_name(function)), Readable(&place))?;
        let [places, texts] = [0, 1].map(|column| column_width(rows.iter().map(|row| &row[column])));
        let (gap, texts) = (if rows.iter().all(|row| row[0].is_empty()) { "" } else { "  " }, texts.min(40));
        for [place, text, answer] in &rows {
            let line = format!("  {place:places$}{gap}{text:texts$}  {answer}");
            writeln!(out, "{}", Readable(line.trim_end()))?;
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
            parts.push(format!("calls {}", NoTarget::of(self.solved, id).map_or(names.as_str(), |cause| cause.text())));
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
            member_list(self.solved, &members, TARGETS_SHOWN).replace(UNSEEN, "<all that unseen code can reach>")
        });
        format!("#{class} {{{objects}}}")
    }
}
