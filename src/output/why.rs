//! `why`, as text and as JSON. The text folds a long chain; JSON has all of it.

use std::ops::Range;

use serde_json::{Value, json};

use super::common::{self, class_label, member_list};
use super::source::Sources;
use crate::ask::solved::Solved;
use crate::ask::why::{self, Explanation, Question, Reason, Step};
use crate::support::text::{column_width, count};

/// Without `--all`, the chain gets about this many lines.
const LINES_SHOWN: usize = 12;

pub fn lines(solved: &Solved, explanation: &Explanation, all: bool) -> Vec<String> {
    let Solved { program, solution, .. } = solved;
    let (mut lines, most) = (vec![verdict(solved, explanation)], if all { usize::MAX } else { LINES_SHOWN });
    let (mut sources, mut is_folded) = (Sources::new(program), false);
    let mut chain = |steps: &[Step], most: usize| {
        let (lines, has_folds) = chain(solved, &mut sources, steps, most);
        is_folded |= has_folds;
        lines
    };
    match &explanation.reason {
        Reason::Merged(class, steps) => {
            lines.extend(chain(steps, most));
            if solution.is_external(*class) && program.world.open {
                lines.push(format!("The world is open: {}.", program.world.reason));
            }
            if solution.sharper().is_some() {
                lines.push(format!(
                    "This is how the default analysis merges them; {} has no plainer way.",
                    solution.algorithm
                ));
            }
        }
        Reason::Shared { ways, .. } => {
            let lengths = ways.each_ref().map(|way| chain(way, usize::MAX).len());
            for ((end, way), other) in explanation.ends.iter().zip(ways).zip([lengths[1], lengths[0]]) {
                let way = chain(way, most - other.min(most / 2));
                let is_alias = matches!(explanation.question, Question::Alias(..));
                lines.extend((is_alias && !way.is_empty()).then(|| format!("It gets to {} by:", end.name)));
                lines.extend(way);
            }
        }
        _ => {}
    }
    lines.extend(is_folded.then(|| "--all shows every step.".into()));
    lines.extend(common::notes(solved, explanation.ends.iter()));
    lines
}

fn verdict(solved: &Solved, Explanation { question, ends, call, reason }: &Explanation) -> String {
    let (program, [a, b]) = (&solved.program, ends.each_ref().map(|end| &end.name));
    let under = solved.solution.sharper().map_or(String::new(), |_| format!(" under {}", solved.solution.algorithm));
    let list = |members| member_list(solved, members, 4);
    let call = match call.and_then(|site| program.expression_at(site)) {
        Some(expression) => format!("the call of {expression} at {a}"),
        None => format!("the call at {a}"),
    };
    let unknown = |end: usize| format!("{} has no known object, so nothing can be ruled out", ends[end].name);
    match (question, reason) {
        (Question::Alias(..), Reason::Apart([ours, theirs])) => {
            let classes = ends.each_ref().map(|end| end.pointers.iter().find_map(|&it| why::class(solved, it)));
            match classes.map(|class| class.map(|class| class_label(solved, class))) {
                [Some(ours), Some(theirs)] if under.is_empty() => {
                    format!("no alias: {a} points to {ours}, and {b} to {theirs}")
                }
                _ if ours == theirs => format!("no alias{under}: {a} and {b} are different parts of {}", list(ours)),
                _ => format!("no alias{under}: {a} may point to {}, and {b} to {}", list(ours), list(theirs)),
            }
        }
        (Question::Alias(..), Reason::Unknown(end)) => format!("may alias: {}", unknown(*end)),
        (Question::Alias(..), Reason::Merged(class, _)) => {
            let escaped = if solved.solution.is_external(*class) { ", which has escaped to unseen code" } else { "" };
            format!("{a} and {b} may alias: both point to {}{escaped}", class_label(solved, *class))
        }
        (Question::Alias(..), Reason::Shared { object, others, .. }) => {
            let others = if *others > 0 { format!(" and {}", count(*others, "other object")) } else { String::new() };
            format!("{a} and {b} may alias{under}: both may point to {}{others}", program.member_label(*object))
        }
        (Question::Call(..), Reason::Apart([targets, _])) if targets.is_empty() => {
            format!("no{under}: {call} never reaches {b}")
        }
        (Question::Call(..), Reason::Apart([targets, _])) => {
            format!("no{under}: {call} never reaches {b}; it may reach {}", list(targets))
        }
        (Question::Call(..), Reason::Unknown(_)) => {
            format!("{call} may reach {b}: not all that its pointer holds is known")
        }
        (Question::Call(..), Reason::Merged(..)) => {
            format!("{call} may reach {b}: these put its pointer and the function into one class")
        }
        (Question::Call(..), Reason::Shared { .. }) => {
            format!("{call} may reach {b}{under}: the function's address gets there by")
        }
        (Question::Escape(_), Reason::Apart(_)) => format!("no{under}: unseen code cannot reach {}", memory(a)),
        (Question::Escape(_), Reason::Unknown(_)) => format!("may have escaped: {}", unknown(0)),
        (Question::Escape(_), Reason::Merged(..)) => {
            format!("{} has escaped: these put it into one class with unseen code", memory(a))
        }
        (Question::Escape(_), Reason::Shared { object, .. }) => {
            format!(
                "{} has escaped{under}: the address of {} gets to unseen code by",
                memory(a),
                program.member_label(*object)
            )
        }
        (_, Reason::Direct) => format!("{call} names {b}"),
    }
}

fn memory(pointer: &str) -> String {
    pointer.strip_prefix('&').map_or_else(|| format!("what {pointer} points to"), str::to_owned)
}

/// The runs of steps to leave out so that `most` lines will do: plain copies first, the longest runs of them first; then
/// the middle.
fn folds(heights: &[usize], is_copy: &[bool], most: usize) -> Vec<Range<usize>> {
    let (mut runs, inner) = (Vec::<Range<usize>>::new(), 1..heights.len().saturating_sub(1));
    for at in inner.filter(|&at| is_copy[at]) {
        match runs.last_mut() {
            Some(run) if run.end == at => run.end += 1,
            _ => runs.push(at..at + 1),
        }
    }
    runs.sort_by_key(|run| std::cmp::Reverse(run.len()));
    let (mut rows, mut folds) = (heights.to_vec(), Vec::new());
    for run in runs.into_iter().filter(|run| run.len() > 1) {
        if rows.iter().sum::<usize>() > most {
            rows[run.clone()].fill(0);
            rows[run.start] = 1;
            folds.push(run);
        }
    }
    if rows.iter().sum::<usize>() > most.saturating_add(2) {
        let fitting = |rows: &mut dyn Iterator<Item = &usize>| {
            let sums = rows.scan(0, |sum, row| Some(*sum + row).inspect(|new| *sum = *new));
            sums.take_while(|&sum| sum <= most / 2).count().max(1)
        };
        let mut middle = fitting(&mut rows.iter())..rows.len() - fitting(&mut rows.iter().rev());
        for run in
            folds.iter().filter(|run| run.start < middle.end && middle.start < run.end).cloned().collect::<Vec<_>>()
        {
            middle = middle.start.min(run.start)..middle.end.max(run.end);
            folds.retain(|other| *other != run);
        }
        folds.extend((middle.len() > 1).then_some(middle));
    }
    folds
}

/// With whether any step was left out.
fn chain(
    Solved { program, .. }: &Solved,
    sources: &mut Sources<'_>,
    steps: &[Step],
    most: usize,
) -> (Vec<String>, bool) {
    let rows_of = |step: &Step| {
        let text = Some(sources.line(step.loc).unwrap_or(&step.summary).to_owned()).filter(|text| !text.is_empty());
        text.into_iter().chain(step.notes.iter().map(|note| format!("({note})"))).collect::<Vec<_>>()
    };
    let rows: Vec<(Vec<String>, &Step)> =
        steps.iter().map(rows_of).zip(steps).filter(|(rows, _)| !rows.is_empty()).collect();
    let (heights, is_copy): (Vec<_>, Vec<_>) = rows.iter().map(|(rows, step)| (rows.len(), step.is_copy)).unzip();
    let (folds, mut table) = (folds(&heights, &is_copy, most), Vec::new());
    for (at, (rows, step)) in rows.into_iter().enumerate() {
        match folds.iter().find(|run| run.contains(&at)) {
            Some(run) if run.start == at && is_copy[run.clone()].contains(&false) => {
                table.push((String::new(), format!("... {} more steps", run.len())))
            }
            Some(run) if run.start == at => table.push((String::new(), format!("... {} plain copies", run.len()))),
            Some(_) => {}
            None => {
                let mut place = program.place(step.loc);
                table.extend(rows.into_iter().map(|row| (place.take().unwrap_or_default(), row)));
            }
        }
    }
    let width = column_width(table.iter().map(|row| &row.0));
    let gap = if table.iter().all(|row| row.0.is_empty()) { "" } else { "  " };
    (table.into_iter().map(|(place, row)| format!("  {place:width$}{gap}{row}")).collect(), !folds.is_empty())
}

pub fn json(solved: &Solved, explanation: &Explanation) -> Value {
    let (Solved { program, solution, .. }, mut sources) = (solved, Sources::new(&solved.program));
    let (question, names) = match &explanation.question {
        Question::Alias(a, b) => ("alias", vec![a, b]),
        Question::Call(place, function) => ("call", vec![place, function]),
        Question::Escape(name) => ("escape", vec![name]),
    };
    let mut json = json!({ "question": question, "pointers": names, "answer": if explanation.is_possible() { "may" } else { "no" } });
    json["escaped"] = match explanation.reason {
        Reason::Merged(class, _) => {
            json["class"] = class.0.into();
            solution.is_external(class)
        }
        Reason::Shared { object, .. } => {
            json["class"] = solution.class_of_object(object.object).map(|class| class.0).into();
            json["object"] = program.member_json(object);
            solution.has_escaped(object.object)
        }
        _ => false,
    }
    .into();
    let step = |step: &Step| json!({ "loc": program.loc_json(step.loc), "source": sources.line(step.loc), "notes": step.notes, "statements": step.statements });
    json["chain"] = explanation.steps().into_iter().map(step).collect();
    json
}

#[cfg(test)]
mod tests {
    use super::folds;

    #[test]
    fn copies_are_folded_before_other_steps_and_the_ends_stay() {
        let is_copy = |text: &str| text.chars().map(|c| c == 'c').collect::<Vec<_>>();
        assert!(folds(&[1; 6], &is_copy("cccccc"), 6).is_empty());
        assert_eq!(folds(&[1; 10], &is_copy("cccccxccxc"), 7), vec![1..5; 1]);
        assert_eq!(folds(&[1; 20], &[false; 20], 6), vec![3..17; 1]);
    }
}
