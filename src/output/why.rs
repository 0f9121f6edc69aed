//! `why`: the statements that forced two pointers into one class, or that bring one object to both.

use rustc_hash::FxHashMap;
use serde_json::{Value, json};

use super::query::{Answer, members};
use super::report_text::member_list;
use super::words::ValueNames;
use super::{constraints, source};
use crate::analysis::Analysis;
use crate::error::Result;
use crate::solution::ClassId;
use crate::solution::routes::Routes;
use crate::solution::things::{Pointer, Thing};
use crate::solve::explain::Explainer;
use crate::stage_data::constraints::{Origin, Role, Rule, Statement, StatementId};
use crate::stage_data::listing::{FileId, Loc};
use crate::stage_data::points_to::Member;
use crate::stage_data::program::{Meaning, Target};
use crate::stage_data::unit::EXTERNAL;
use crate::text::count;

/// Of the objects that two pointers share, this many are looked at for the shortest way.
const OBJECTS_TRIED: usize = 8;

fn class(analysis: &Analysis, pointer: Pointer) -> Option<ClassId> {
    match pointer {
        Pointer::Value(value) => analysis.solution.class(value),
        Pointer::ContentsOf(address) => analysis.solution.points_to(analysis.solution.class(address)?),
    }
}

/// Two of their pointers that share a class, and the statements that put them there.
pub fn chain(analysis: &Analysis, a: &Thing, b: &Thing) -> Option<([Pointer; 2], Vec<StatementId>)> {
    let pairs = a.pointers.iter().flat_map(|&a| b.pointers.iter().map(move |&b| [a, b]));
    let ends =
        pairs.into_iter().find(|&[a, b]| class(analysis, a).is_some() && class(analysis, a) == class(analysis, b))?;
    let statements: Vec<StatementId> = analysis.solution.applied().collect();
    Some((ends, Explainer::chain(&analysis.program.constraints, &statements, ends[0], ends[1])))
}

/// What one line of the source, or one fact about the world, adds to the chain.
struct Step {
    loc: Loc,
    /// Stands in for the source where there is none.
    summary: String,
    notes: Vec<String>,
    statements: Vec<String>,
}

pub fn answer(analysis: &Analysis, a: &str, b: &str) -> Result<Answer> {
    let (program, things) = (&analysis.program, [analysis.find(a)?, analysis.find(b)?]);
    if let Some(answer) = sharper_answer(analysis, &things) {
        return Ok(answer);
    }
    let describe =
        |class: ClassId| format!("class #{} ({})", class.0, member_list(program, analysis.solution.members(class), 4));
    let Some((ends, chain)) = chain(analysis, &things[0], &things[1]) else {
        let classes =
            things.each_ref().map(|thing| thing.pointers.iter().find_map(|&pointer| class(analysis, pointer)));
        let (answer, line) = match classes {
            [Some(first), Some(second)] => {
                ("no", format!("no alias: {a} points to {}, and {b} to {}", describe(first), describe(second)))
            }
            [first, _] => (
                "may",
                format!(
                    "may alias: {} has no known object, so nothing can be ruled out",
                    if first.is_none() { a } else { b }
                ),
            ),
        };
        return Ok(Answer {
            lines: vec![line],
            json: json!({ "pointers": [a, b], "answer": answer, "escaped": false, "chain": [] }),
        });
    };
    let shared = class(analysis, ends[0]).expect("the chain is for a shared class");
    let (steps, escaped) = (steps(analysis, &chain), analysis.solution.is_external(shared));
    let mut lines = vec![format!(
        "{a} and {b} may alias: both point to {}{}",
        describe(shared),
        if escaped { ", which has escaped to unseen code" } else { "" }
    )];
    let chain = show(analysis, &steps, &mut lines);
    if escaped && program.world.open {
        lines.push(format!("The world is open: {}.", program.world.reason));
    }
    if analysis.solution.sharper().is_some() {
        lines.push(format!(
            "This is how the default analysis merges them; {} has no plainer way.",
            analysis.solution.algorithm
        ));
    }
    Ok(Answer {
        lines,
        json: json!({ "pointers": [a, b], "answer": "may", "class": shared.0, "escaped": escaped, "chain": chain }),
    })
}

/// Adds the lines for some steps, and gives their JSON.
fn show(Analysis { program, .. }: &Analysis, steps: &[Step], lines: &mut Vec<String>) -> Vec<Value> {
    let mut sources: FxHashMap<FileId, Option<String>> = FxHashMap::default();
    let width = steps.iter().filter_map(|step| program.place(step.loc)).map(|place| place.len() + 2).max().unwrap_or(0);
    let mut one = |step: &Step| {
        let text = step.loc.known().and_then(|loc| {
            let line = sources
                .entry(loc.file)
                .or_insert_with(|| source::read(&program.files[loc.file]))
                .as_ref()?
                .lines()
                .nth(loc.line as usize - 1)?;
            Some(line.trim().replace('\t', " "))
        });
        let mut rows = [text.as_ref().unwrap_or(&step.summary)]
            .into_iter()
            .filter(|row| !row.is_empty())
            .cloned()
            .chain(step.notes.iter().map(|note| format!("({note})")));
        lines.extend(
            rows.next().map(|first| format!("  {:width$}{first}", program.place(step.loc).unwrap_or_default())),
        );
        lines.extend(rows.map(|row| format!("  {:width$}{row}", "")));
        json!({ "loc": program.loc_json(step.loc), "source": text, "notes": step.notes, "statements": step.statements })
    };
    steps.iter().map(&mut one).collect()
}

/// Under a sharper analysis: that it tells the two apart, or how one object gets to both.
fn sharper_answer(analysis: &Analysis, things: &[Thing; 2]) -> Option<Answer> {
    let Analysis { program, solution, .. } = analysis;
    let ([a, b], reach) =
        (things.each_ref().map(|thing| &thing.name), things.each_ref().map(|thing| analysis.reach(thing)));
    let (ours, theirs) = solution.sharper().and(members(&reach[0]).zip(members(&reach[1])))?;
    if !reach[0].may_alias(&reach[1]) {
        let (ours, theirs) = (member_list(program, &ours, 4), member_list(program, &theirs, 4));
        let lines =
            vec![format!("no alias under {}: {a} may point to {ours}, and {b} to {theirs}", solution.algorithm)];
        return Some(Answer {
            lines,
            json: json!({ "pointers": [a, b], "answer": "no", "escaped": false, "chain": [] }),
        });
    }
    let mut shared: Vec<Member> = ours.into_iter().filter(|member| theirs.binary_search(member).is_ok()).collect();
    shared.sort_by_key(|member| program.constraints.objects[member.object].read_only);
    let routes = Routes::new(program, solution);
    let both = |&member: &Member| {
        Some((member, [routes.to(&things[0], member.object)?, routes.to(&things[1], member.object)?]))
    };
    let (member, ways) =
        shared.iter().take(OBJECTS_TRIED).filter_map(both).min_by_key(|(_, [a, b])| a.len() + b.len())?;
    let others =
        if shared.len() > 1 { format!(" and {}", count(shared.len() - 1, "other object")) } else { String::new() };
    let mut lines = vec![format!(
        "{a} and {b} may alias under {}: both may point to {}{others}",
        solution.algorithm,
        program.member_label(member)
    )];
    let mut chain = Vec::new();
    for (name, way) in [a, b].into_iter().zip(&ways) {
        let (start, steps) = (lines.len(), steps(analysis, way));
        chain.extend(show(analysis, &steps, &mut lines));
        if lines.len() > start {
            lines.insert(start, format!("It gets to {name} by:"));
        }
    }
    let escaped = solution.layers().all(|layer| layer.regions.get(member.object.0).iter().any(|&it| layer.escaped[it]));
    let class = solution.class_of_object(member.object).map(|class| class.0);
    let json = json!({ "pointers": [a, b], "answer": "may", "class": class, "object": program.member_json(member), "escaped": escaped, "chain": chain });
    Some(Answer { lines, json })
}

fn steps(analysis: &Analysis, chain: &[StatementId]) -> Vec<Step> {
    let (program, names) = (&analysis.program, ValueNames::new(&analysis.program));
    let mut steps: Vec<Step> = Vec::new();
    for statement in chain.iter().map(|&id| &program.constraints.statements[id]) {
        let (loc, note) = (program.origin_loc(statement.origin), note(analysis, statement));
        let text = constraints::statement(program, &names, statement.rule);
        // That a variable has an address, or that a parameter is put in its place, tells a reader nothing.
        let is_declaration = matches!(statement.rule, Rule::Address { to, .. } if names.value(to).starts_with('&'));
        let is_silent =
            !program.files.is_empty() && loc.known().is_none() && !matches!(statement.origin, Origin::Symbol(_));
        let summary = match statement.origin {
            _ if is_declaration || is_silent || statement.origin == Origin::World => String::new(),
            Origin::Instruction(site) if loc.known().is_none() => format!("{}: {text}", program.site_place(site)),
            Origin::Exposed(_) => String::new(),
            _ => text.clone(),
        };
        let loc = if is_declaration { Loc::default() } else { loc };
        let is_same = |step: &Step| {
            (step.loc.file, step.loc.line) == (loc.file, loc.line)
                && (loc.line != 0
                    || (summary.is_empty() && step.summary.is_empty() && step.notes.first() == note.as_ref()))
        };
        let at = steps.iter().position(is_same).unwrap_or_else(|| {
            steps.push(Step { loc, summary, notes: Vec::new(), statements: Vec::new() });
            steps.len() - 1
        });
        let step = &mut steps[at];
        step.statements.push(text);
        step.notes.extend(note.filter(|note| !step.notes.contains(note)));
    }
    steps
}

/// What the source line alone does not show.
fn note(analysis: &Analysis, statement: &Statement) -> Option<String> {
    let program = &analysis.program;
    let (escapes, returns) = match statement.rule {
        Rule::Copy { to, from, .. } => (to == EXTERNAL, from == EXTERNAL),
        _ => (false, false),
    };
    match statement.origin {
        _ if statement.role == Role::Jump => {
            Some("the callee may be data or a fixed address, so this calls unseen code".into())
        }
        Origin::World if analysis.solution.class(EXTERNAL).is_some() => {
            Some("unseen code may read, write, keep, return and call all that escapes to it".into())
        }
        Origin::World => Some("the library's own state".into()),
        Origin::Exposed(symbol) if escapes || returns => Some(match program.symbols[symbol].meaning {
            Meaning::Unknown => {
                format!("{} escapes: it is defined elsewhere, and has no model", program.symbol_name(symbol))
            }
            _ if program.world.open => {
                format!("{} escapes: the world is open, so unseen code can name it", program.symbol_name(symbol))
            }
            _ => format!(
                "{} escapes: a library, an entry point, assembly or its section makes it known outside",
                program.symbol_name(symbol)
            ),
        }),
        Origin::Instruction(site) if statement.role != Role::Binding => match program.call_at(site)?.target {
            Target::Symbol(symbol) if matches!(program.symbols[symbol].meaning, Meaning::Modelled(_)) => {
                (!matches!(statement.rule, Rule::Address { .. }))
                    .then(|| format!("by the model of {}", program.symbol_name(symbol)))
            }
            Target::Symbol(symbol) if escapes => {
                Some(format!("escapes to {}, which has no model", program.symbol_name(symbol)))
            }
            Target::Symbol(symbol) if returns => Some(format!(
                "{} has no model, so it may return anything that has escaped",
                program.symbol_name(symbol)
            )),
            Target::Assembly => Some("escapes to inline assembly".into()),
            _ => None,
        },
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::options::Options;
    use crate::solve::explain::replay;

    #[test]
    fn a_chain_alone_merges_its_ends_and_has_nothing_to_spare() {
        let mut chains = 0;
        for file in [
            "examples/demo.c",
            "c_tests/sound/unknown_function.c",
            "c_tests/sound/varargs.c",
            "c_tests/sound/mixed_arity.c",
        ] {
            let analysis = Analysis::run(&[file], &Options::default()).unwrap();
            let addresses = analysis.named().iter().filter_map(|thing| analysis.find(&format!("&{}", thing.name)).ok());
            let things: Vec<Thing> = analysis.named().iter().cloned().chain(addresses).collect();
            for (at, a) in things.iter().enumerate() {
                for ([x, y], chain) in things[..at].iter().filter_map(|b| chain(&analysis, a, b)) {
                    let merges = |skip: usize| {
                        replay(
                            &analysis.program.constraints,
                            chain.iter().enumerate().filter(|(at, _)| *at != skip).map(|(_, &id)| id),
                            x,
                            y,
                        )
                    };
                    assert!(merges(usize::MAX), "{file}: {}", a.name);
                    assert!(!(0..chain.len()).any(merges), "{file}: {}", a.name);
                    chains += 1;
                }
            }
        }
        assert!(chains > 20);
    }
}
