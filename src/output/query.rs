//! `query`: questions about pointers that the user names.

use serde_json::{Value, json};

use super::words::ValueNames;
use crate::analysis::Analysis;
use crate::error::Result;
use crate::solution::effects;
use crate::solution::things::{Pointer, Reach, Thing};
use crate::stage_data::points_to::{Member, RegionId};
use crate::text::count;

/// A longer list is cut in the text; JSON has all of it.
const LINES_SHOWN: usize = 200;

pub enum Question {
    PointsTo(String),
    Alias(String, String),
    AliasesOf(String),
    Writers(String),
    Readers(String),
}

/// One answer, in both forms.
pub struct Answer {
    pub lines: Vec<String>,
    pub json: Value,
}

/// All that it may point to, if any object is known.
pub fn members(reach: &Reach<'_>) -> Option<Vec<Member>> {
    let (layer, sets) = reach.best()?;
    let regions = (0..layer.region_count())
        .map(RegionId::new)
        .filter(|&region| sets.iter().any(|&set| layer.has_region(set, region)));
    let members = regions.flat_map(|region| layer.members.get(region.0));
    let mut members: Vec<Member> = members.copied().filter(|member| reach.may_be(member.object)).collect();
    members.sort_unstable();
    members.dedup();
    Some(members)
}

fn listing(heading: String, items: Vec<String>) -> Vec<String> {
    let more = (items.len() > LINES_SHOWN)
        .then(|| format!("and {} more (--format json has them all)", items.len() - LINES_SHOWN));
    [heading]
        .into_iter()
        .chain(items.into_iter().take(LINES_SHOWN).chain(more).map(|item| format!("  {item}")))
        .collect()
}

pub fn answer(analysis: &Analysis, question: &Question) -> Result<Answer> {
    let (Question::PointsTo(name)
    | Question::Alias(name, _)
    | Question::AliasesOf(name)
    | Question::Writers(name)
    | Question::Readers(name)) = question;
    let mut things = vec![analysis.find(name)?];
    let mut answer = match question {
        Question::PointsTo(_) => points_to(analysis, &things[0]),
        Question::Alias(_, other) => {
            things.push(analysis.find(other)?);
            alias(analysis, &things[0], &things[1])
        }
        Question::AliasesOf(_) => aliases_of(analysis, &things[0]),
        Question::Writers(_) => accessors(analysis, &things[0], true),
        Question::Readers(_) => accessors(analysis, &things[0], false),
    };
    for thing in things.iter().filter(|thing| thing.partial) {
        answer.lines.push(format!(
            "note: the debug info of optimised code shows only some values of {}; -O0 shows all",
            thing.name
        ));
        answer.json["partial"] = true.into();
    }
    Ok(answer)
}

fn unknown_note(thing: &Thing) -> String {
    let is_variable = thing.pointers.iter().any(|pointer| matches!(pointer, Pointer::ContentsOf(_)));
    let hint = if is_variable {
        format!(" (a variable means the pointer that it holds; its own storage is &{})", thing.name)
    } else {
        String::new()
    };
    format!("{} has no known object, so it may alias anything{hint}", thing.name)
}

fn points_to(analysis: &Analysis, thing: &Thing) -> Answer {
    let (program, found) = (&analysis.program, members(&analysis.reach(thing)));
    let json = json!({
        "query": "points-to",
        "pointer": thing.name,
        "known": found.is_some(),
        "objects": found.iter().flatten().map(|&member| program.member_json(member)).collect::<Vec<_>>(),
    });
    let line = |member: Member| {
        let object = &program.objects[member.object];
        let place = program.place(object.loc).map_or(String::new(), |place| format!(", {place}"));
        format!("{}  ({}{place})", program.member_label(member), object.kind.name())
    };
    let lines = match found {
        Some(found) => listing(
            format!("{} may point to {}:", thing.name, count(found.len(), "object")),
            found.into_iter().map(line).collect(),
        ),
        None => vec![unknown_note(thing)],
    };
    Answer { lines, json }
}

fn alias(analysis: &Analysis, a: &Thing, b: &Thing) -> Answer {
    let may = analysis.reach(a).may_alias(&analysis.reach(b));
    let verdict = if may {
        format!("may alias: {} and {}", a.name, b.name)
    } else {
        format!("no alias: {} and {} never point into the same object", a.name, b.name)
    };
    let notes = [a, b].into_iter().filter(|thing| analysis.reach(thing).best().is_none()).map(unknown_note);
    let json = json!({ "query": "alias", "pointers": [a.name, b.name], "answer": if may { "may" } else { "no" } });
    Answer { lines: [verdict].into_iter().chain(notes).collect(), json }
}

fn aliases_of(analysis: &Analysis, thing: &Thing) -> Answer {
    let reach = analysis.reach(thing);
    let is_alias = |other: &&Thing| {
        let theirs = analysis.reach(other);
        other.name != thing.name && theirs.best().is_some() && reach.may_alias(&theirs)
    };
    let mut names: Vec<String> = analysis.named().iter().filter(is_alias).map(|other| other.name.clone()).collect();
    // Without debug info, the IR's own values are all that has a name.
    if analysis.program.variables.is_empty() {
        let values = ValueNames::new(&analysis.program);
        let pointers = analysis
            .program
            .sites
            .iter()
            .filter(|site| analysis.program.constraints.values[site.result].pointer)
            .map(|site| site.result);
        names.extend(
            pointers
                .filter(|&value| analysis.solution.class(value).is_some() && reach.may_alias_value(value))
                .map(|value| values.qualified(value)),
        );
    }
    let json = json!({ "query": "aliases-of", "pointer": thing.name, "aliases": names });
    let mut lines = listing(format!("{} may alias {}:", thing.name, count(names.len(), "named pointer")), names);
    lines.extend(reach.best().is_none().then(|| unknown_note(thing)));
    Answer { lines, json }
}

fn accessors(analysis: &Analysis, thing: &Thing, writes: bool) -> Answer {
    let (program, reach, names) = (&analysis.program, analysis.reach(thing), ValueNames::new(&analysis.program));
    let (key, verb) = if writes { ("writers", "write") } else { ("readers", "read") };
    let found = effects::accessors(program, &analysis.solution, writes, &reach);
    let item = |&(site, direct): &(_, bool)| {
        let mut json = program.site_json(site);
        json["direct"] = direct.into();
        json
    };
    let line = |&(site, direct): &(_, bool)| {
        let inside = if direct { "" } else { "  (inside the call)" };
        format!(
            "{}  in {}: {}{inside}",
            program.site_place(site),
            program.function_name(program.function_of(site)),
            names.instruction(site)
        )
    };
    let mut lines = listing(
        format!("{} may {verb} what {} points to:", count(found.len(), "instruction"), thing.name),
        found.iter().map(line).collect(),
    );
    if reach.best().is_none() {
        lines = vec![
            unknown_note(thing),
            format!("any of the {} that {verb} memory may be meant", count(found.len(), "instruction")),
        ];
    }
    Answer {
        lines,
        json: json!({ "query": key, "pointer": thing.name, key: found.iter().map(item).collect::<Vec<_>>() }),
    }
}
