//! `query`, as text and as JSON.

use serde_json::{Value, json};

use super::common::{self, is_whole_object};
use super::source::Sources;
use crate::ask::accessors::{Accessors, Closeness};
use crate::ask::names::{Named, Pointer, ValueNames};
use crate::ask::query::{Answer, Finding};
use crate::ask::solved::Solved;
use crate::ir::listing::SiteId;
use crate::solve::shared::points_to::Member;
use crate::support::text::count;

/// Without `--all`, a longer list is cut in the text; JSON has all of it.
pub const LINES_SHOWN: usize = 40;
/// Of the accesses through pointers, where others name the memory.
const FURTHER_SHOWN: usize = 10;

pub fn listing(heading: String, items: impl ExactSizeIterator<Item = String>, most: usize) -> Vec<String> {
    let more = (items.len() > most).then(|| format!("and {} more (--all lists them)", items.len() - most));
    [heading].into_iter().chain(items.take(most).chain(more).map(|item| format!("  {item}"))).collect()
}

fn unknown_note(named: &Named) -> String {
    let is_variable = named.pointers.iter().any(|pointer| matches!(pointer, Pointer::ContentsOf(_)));
    let hint = if is_variable || named.part.is_some_and(|part| part.size.is_none()) {
        format!(" (a variable means the pointer that it holds; its own storage is &{})", named.name)
    } else {
        String::new()
    };
    format!("{} has no known object, so it may alias anything{hint}", named.name)
}

pub fn lines(solved: &Solved, Answer { subjects, finding }: &Answer, all: bool) -> Vec<String> {
    let (program, name, most) = (&solved.program, &subjects[0].0.name, if all { usize::MAX } else { LINES_SHOWN });
    let object = |member: Member| {
        let object = &program.objects[member.object];
        let place = program.place(object.loc).map_or(String::new(), |place| format!(", {place}"));
        format!("{}  ({}{place})", program.member_label(member), object.kind.name())
    };
    let mut lines = match finding {
        Finding::PointsTo(None) => Vec::new(),
        Finding::PointsTo(Some(found)) => {
            let first = solved.prominence().pick(program, found, most);
            let items = (0..found.len()).map(|at| first.get(at).copied().map(object).unwrap_or_default());
            listing(format!("{name} may point to {}:", count(found.len(), "object")), items, most)
        }
        Finding::MustAlias => vec![format!("must alias: {name} and {} are certainly one address", subjects[1].0.name)],
        Finding::MayAlias(true) => vec![format!("may alias: {name} and {}", subjects[1].0.name)],
        Finding::MayAlias(false) => {
            let are_members = subjects.iter().all(|(named, _)| named.part.is_some_and(|part| part.size.is_some()));
            let what = if are_members { "share a byte" } else { "point into the same object" };
            vec![format!("no alias: {name} and {} never {what}", subjects[1].0.name)]
        }
        Finding::Aliases(names) => {
            listing(format!("{name} may alias {}:", count(names.len(), "named pointer")), names.iter().cloned(), most)
        }
        Finding::Accessors(found) => accessors(solved, found, subjects[0].1, most),
    };
    lines.extend(subjects.iter().filter(|(_, is_known)| !is_known).map(|(named, _)| unknown_note(named)));
    lines.extend(common::notes(solved, subjects.iter().map(|subject| &subject.0)));
    lines
}

fn accessors(solved: &Solved, found: &Accessors, is_known: bool, most: usize) -> Vec<String> {
    let (program, name) = (&solved.program, &found.memory.name);
    let (verb, noun) = if found.writes { ("write", "store") } else { ("read", "load") };
    if !is_known && most != usize::MAX {
        return vec![format!("any of the {} that {verb} memory may be meant", count(found.all.len(), "instruction"))];
    }
    let memory = name.strip_prefix('&').map_or_else(|| format!("what {name} points to"), str::to_owned);
    let (names, mut sources) = (ValueNames::new(program), Sources::new(program));
    let mut line = |site: SiteId| {
        let code = sources.line(program.sites[site].loc).map_or_else(|| names.instruction(site), str::to_owned);
        format!("{}  in {}: {code}", program.site_place(site), program.function_name(program.function_of(site)))
    };
    // Several instructions of one line are one row.
    let mut seen = rustc_hash::FxHashSet::default();
    let [by_name, direct, by_cast, leads] = [Closeness::ByName, Closeness::Direct, Closeness::ByCast, Closeness::Leads]
        .map(|wanted| {
            let sites = found.all.iter().filter(|it| it.1 == wanted).map(|it| it.0);
            sites.filter(|&site| seen.insert(program.site_place(site))).collect::<Vec<_>>()
        });
    let mut lines = Vec::new();
    if !by_name.is_empty() {
        let heading = format!("{} with a {noun} that may {verb} {memory}, and names it:", count(by_name.len(), "line"));
        lines.extend(listing(heading, by_name.iter().map(|&site| line(site)), most));
    }
    let ways = ["through a pointer or a library call", "only by a cast, an offset or a pointer from unseen code"];
    for (sites, way) in [direct, by_cast].into_iter().zip(ways).filter(|(sites, _)| !sites.is_empty()) {
        let (what, most) = match lines.len() {
            0 => (format!("{} may {verb} {memory}", count(sites.len(), "line")), most),
            _ => (
                format!("{} may {verb} it", count(sites.len(), "more line")),
                if most == LINES_SHOWN { FURTHER_SHOWN } else { most },
            ),
        };
        let order = if sites.len() > most { "; the likeliest first" } else { "" };
        lines.extend(listing(format!("{what} {way}{order}:"), sites.iter().map(|&site| line(site)), most));
    }
    if lines.is_empty() {
        lines.push(format!("No {noun} and no modelled library call may {verb} {memory}."));
    }
    if found.has_escaped {
        lines.push(format!("It has escaped, so unseen code may {verb} it too (`why --escape` says how)."));
    }
    match leads.len() {
        0 => {}
        calls if most == usize::MAX => {
            let heading = format!("{} with a call that leads there:", count(calls, "line"));
            lines.extend(listing(heading, leads.iter().map(|&site| line(site)), most));
        }
        calls => lines.push(format!("{} with a call that leads there (--all lists them).", count(calls, "line"))),
    }
    if !found.same_word.is_empty() {
        let others = count(found.same_word.len(), noun);
        lines.push(format!("Left out: {others} of the same word, for another bit-field."));
    }
    if found.never_run > 0 {
        lines.push(format!("Left out: {} in functions that nothing can call.", count(found.never_run, "instruction")));
    }
    lines
}

pub fn json(solved: &Solved, Answer { subjects, finding }: &Answer) -> Value {
    let (program, name) = (&solved.program, &subjects[0].0.name);
    let mut json = match finding {
        Finding::PointsTo(found) => {
            let objects: Value = found.iter().flatten().map(|&member| program.member_json(member)).collect();
            json!({ "query": "points-to", "pointer": name, "known": found.is_some(), "objects": objects })
        }
        Finding::MayAlias(_) | Finding::MustAlias => {
            let answer = if matches!(finding, Finding::MayAlias(false)) { "no" } else { "may" };
            json!({ "query": "alias", "pointers": [name, subjects[1].0.name], "answer": answer, "must": matches!(finding, Finding::MustAlias) })
        }
        Finding::Aliases(names) => json!({ "query": "aliases-of", "pointer": name, "aliases": names }),
        Finding::Accessors(found) => {
            let item = |&(site, closeness): &(SiteId, Closeness)| {
                let mut json = program.site_json(site);
                json["direct"] = (closeness != Closeness::Leads).into();
                if closeness == Closeness::ByCast {
                    json["by_cast"] = true.into();
                }
                json
            };
            let key = if found.writes { "writers" } else { "readers" };
            let mut json = json!({ "query": key, "pointer": name, key: found.all.iter().map(item).collect::<Value>(), "never_run": found.never_run });
            if !found.same_word.is_empty() {
                json["same_word"] = found.same_word.iter().map(|&site| program.site_json(site)).collect();
            }
            json
        }
    };
    if subjects.iter().any(|(named, _)| named.partial) {
        json["partial"] = true.into();
    }
    if subjects.iter().any(|(named, _)| is_whole_object(solved, named)) {
        json["whole_object"] = true.into();
    }
    json
}
