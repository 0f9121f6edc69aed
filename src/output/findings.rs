//! What `leaks` and `frees` show alike: paths, and the findings that a comment silences.

use std::io::{self, Write};

use serde_json::Value;

use super::source::Sources;
use crate::ask::lifetimes::{Happening, Path, Resource};
use crate::ask::solved::Solved;
use crate::ir::listing::SiteId;
use crate::ir::opcode::Opcode;
use crate::ir::program::Program;
use crate::support::text::{Readable, count};

pub const NO_PROOF: &str = "This looks for bugs, and proves nothing: there may be others, and a path that it shows may be one that no run takes.";
const IGNORE: &str = "steens-ignore";
/// The text leaves out the middle of a longer run of branches.
const BRANCHES_SHOWN: usize = 8;

/// The findings that count, and those that a comment silences.
pub struct Sorted<T> {
    pub shown: Vec<T>,
    pub ignored: Vec<T>,
}

impl<T> Sorted<T> {
    pub fn new<I: IntoIterator<Item = SiteId>>(program: &Program, all: Vec<T>, places: impl Fn(&T) -> I) -> Self {
        let mut sources = Sources::new(program);
        let mut is_ignored = |site: SiteId| sources.line(program.sites[site].loc).is_some_and(has_mark);
        let (ignored, shown) = all.into_iter().partition(|it| places(it).into_iter().any(&mut is_ignored));
        Self { shown, ignored }
    }

    /// Each with whether it is silenced.
    pub fn all(&self) -> impl Iterator<Item = (&T, bool)> {
        self.shown.iter().map(|it| (it, false)).chain(self.ignored.iter().map(|it| (it, true)))
    }

    /// For the end of a count.
    pub fn ignored_text(&self) -> String {
        if self.ignored.is_empty() { String::new() } else { format!("; {} silenced by {IGNORE}", self.ignored.len()) }
    }
}

/// Whether a line of C has the word in a comment, and not just in a string.
fn has_mark(mut line: &str) -> bool {
    while let Some(start) = line.find(['"', '\'', '/']) {
        let (mark, rest) = (line.as_bytes()[start], &line[start + 1..]);
        line = match (mark, rest.as_bytes().first()) {
            (b'/', Some(b'/')) => return rest.contains(IGNORE),
            (b'/', Some(b'*')) => match rest[1..].split_once("*/").unwrap_or((rest, "")) {
                (comment, _) if comment.contains(IGNORE) => return true,
                (_, after) => after,
            },
            (b'/', _) => rest,
            _ => {
                let mut is_escaped = false;
                let ends = |byte: u8| {
                    let was_escaped = is_escaped;
                    is_escaped = byte == b'\\' && !was_escaped;
                    byte == mark && !was_escaped
                };
                rest.bytes().position(ends).map_or("", |end| &rest[end + 1..])
            }
        };
    }
    false
}

/// How many of the program's functions nothing calls. Neither command looks at them.
pub fn uncalled(solved: &Solved) -> usize {
    solved.program.functions.iter().filter(|it| !solved.may_run()[it.symbol]).count()
}

pub fn uncalled_text(solved: &Solved) -> Option<String> {
    let (functions, hint) = (uncalled(solved), "; --world open takes in those that are not static");
    let hint = if solved.program.world.open { "" } else { hint };
    (functions > 0).then(|| format!("Not searched: {} that nothing calls{hint}.", count(functions, "function")))
}

pub fn noun(resource: Resource) -> &'static str {
    ["memory", "the stream", "the descriptor", "the mapping", "the handle"][resource as usize]
}

/// The word for JSON.
pub fn resource_name(resource: Resource) -> &'static str {
    noun(resource).trim_start_matches("the ")
}

pub fn released(resource: Resource) -> &'static str {
    ["freed", "closed", "closed", "unmapped", "released"][resource as usize]
}

fn note(happening: Happening, resource: Resource) -> String {
    match happening {
        Happening::Branch | Happening::Call => "",
        Happening::Allocation if matches!(resource, Resource::Stream | Resource::Descriptor) => "it is opened",
        Happening::Allocation => "it is allocated",
        Happening::Failure => "this fails, and leaves the old block",
        Happening::Free => return format!("it is {}", released(resource)),
        Happening::SecondFree => return format!("it is {} again", released(resource)),
        Happening::Use => "it is used",
        Happening::Overwrite if resource == Resource::Descriptor => "the last copy of it is overwritten",
        Happening::Overwrite => "the last pointer to it is overwritten",
        Happening::HolderGone => "the memory that holds it is freed or overwritten",
        Happening::Return => "the function returns without it",
        Happening::LeftInGlobal => return format!("it stays in a global that is never {}", released(resource)),
        Happening::LeftToBeOverwritten => "it stays in a variable that the next call overwrites",
        Happening::NextTrip => "the loop goes on without it",
    }
    .to_owned()
}

/// A path, each step with what happens there. Of the branches on one line, and of a run of plain jumps, one is kept.
pub fn steps(program: &Program, path: &Path, resource: Resource) -> Vec<(SiteId, String)> {
    let is_jump = |&(site, happening): &(SiteId, Happening)| {
        let control = &program.functions[program.function_of(site)].control;
        happening == Happening::Branch
            && program.sites[site].opcode == Opcode::Br
            && control.terms(program.index_of(site)).is_empty()
    };
    let mut steps: Vec<(SiteId, String)> = Vec::new();
    for (at, &(site, happening)) in path.iter().enumerate() {
        // The `return` that leaves the function is a jump to its end.
        let is_last_jump = at > 0
            && !is_jump(&path[at - 1])
            && path[at..].iter().find(|it| !is_jump(it)).is_some_and(|it| it.1 == Happening::Return);
        let is_new_line = steps.last().is_none_or(|last| program.site_place(last.0) != program.site_place(site));
        let has_line = program.sites[site].loc.known().is_some() || program.files.is_empty();
        if happening != Happening::Branch || ((!is_jump(&path[at]) || is_last_jump) && is_new_line && has_line) {
            steps.pop_if(|last| !is_new_line && last.1.is_empty());
            steps.push((site, note(happening, resource)));
        }
    }
    steps
}

pub fn steps_json(program: &Program, path: &Path, resource: Resource) -> Value {
    steps(program, path, resource).into_iter().map(|(site, _)| program.site_json(site)).collect()
}

pub fn write_steps(
    program: &Program,
    sources: &mut Sources<'_>,
    steps: &[(SiteId, String)],
    out: &mut dyn Write,
) -> io::Result<()> {
    for run in steps.chunk_by(|a, b| a.1.is_empty() && b.1.is_empty()) {
        let left_out = 1..(run.len() + 1).saturating_sub(BRANCHES_SHOWN);
        for (at, (site, note)) in run.iter().enumerate() {
            let note = if note.is_empty() { String::new() } else { format!("  ({note})") };
            let source = sources.line(program.sites[*site].loc).unwrap_or_default();
            if left_out.len() < 2 || !left_out.contains(&at) {
                writeln!(out, "    {}", Readable(format!("{}  {source}{note}", program.site_place(*site)).trim_end()))?;
            } else if at == left_out.start {
                writeln!(out, "    ... {} more branches", left_out.len())?;
            }
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_a_comment_silences() {
        for line in [
            "f(); // steens-ignore: kept",
            "/* steens-ignore */ f(\"\\\"\");",
            "f('\"', a / b); /* a */ /* steens-ignore",
        ] {
            assert!(super::has_mark(line), "{line}");
        }
        for line in ["f(\"// steens-ignore\");", "/* a */ f(steens-ignore);", "f(\"\\\" /* steens-ignore */\");"] {
            assert!(!super::has_mark(line), "{line}");
        }
    }
}
