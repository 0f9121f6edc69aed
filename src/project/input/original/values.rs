//! The macros of the compiler and of the libraries that stand for a plain value or type.
//!
//! Code may branch on one without any `#if`, as in `if (__GNUC_PREREQ(5, 0))`. Clang reads the libraries' headers for
//! itself, and may come to another value; so in the project's code each of them gets the original's definition.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::lines::{first_line, split_name};

const KEYWORDS: [&str; 10] =
    ["char", "short", "int", "long", "signed", "unsigned", "float", "double", "void", "sizeof"];
/// A macro that takes more steps to expand is no plain value.
const DEEPEST: u32 = 16;

/// What follows the name in a `#define`, or none for a macro that is not defined.
type Definition<'t> = Option<&'t [u8]>;
pub type Definitions<'t> = BTreeMap<&'t [u8], Definition<'t>>;

#[derive(Default)]
pub struct Macros<'t> {
    /// Each `#define` and `#undef` of a name, with the time at which it was read.
    history: FxHashMap<&'t [u8], Vec<(usize, Definition<'t>)>>,
}

impl<'t> Macros<'t> {
    /// Notes the directives in a text. `time` never goes back.
    pub fn read(&mut self, mut text: &'t [u8], time: usize) {
        while !text.is_empty() {
            let directive = [(b"#define ".as_slice(), true), (b"#undef ", false)]
                .into_iter()
                .find_map(|(start, defines)| Some((text.strip_prefix(start)?, defines)));
            let Some((rest, defines)) = directive else {
                text = &text[first_line(text, |_| {})..];
                continue;
            };
            let line;
            (line, text) = rest.split_at(memchr::memchr(b'\n', rest).unwrap_or(rest.len()));
            let (name, body) = split_name(line);
            self.history.entry(name).or_default().push((time, defines.then_some(body)));
        }
    }

    pub fn has(&self, name: &[u8]) -> bool {
        self.history.contains_key(name)
    }

    /// The time of the last directive for a name.
    pub fn last_change(&self, name: &[u8]) -> Option<usize> {
        Some(self.history.get(name)?.last()?.0)
    }

    /// The names that are among the words, or that `##` can make of them.
    pub fn made_of(&self, words: &FxHashSet<&[u8]>) -> Vec<&'t [u8]> {
        let is_made = |name: &[u8]| {
            let mut starts = vec![0];
            for end in 1..=name.len() {
                if starts.iter().any(|&start| words.contains(&name[start..end])) {
                    starts.push(end);
                }
            }
            starts.last() == Some(&name.len())
        };
        self.history.keys().copied().filter(|name| is_made(name)).collect()
    }

    /// The definitions that a macro needs at this time, its own included. None unless it stands for a plain value.
    pub fn value(&self, name: &'t [u8], time: usize) -> Option<Definitions<'t>> {
        let mut needed = Definitions::new();
        self.gather(name, time, DEEPEST, &mut needed).map(|()| needed)
    }

    fn gather(&self, name: &'t [u8], time: usize, steps: u32, needed: &mut Definitions<'t>) -> Option<()> {
        let definition = self.history.get(name)?.iter().rev().find(|it| it.0 <= time)?.1?;
        let (parameters, body) = match definition {
            [b'(', ..] => definition.split_at(memchr::memchr(b')', definition)? + 1),
            _ => (&[][..], definition),
        };
        // Gcc spells its floating-point limits with suffixes of its own.
        let is_plain =
            matches!(body.trim_ascii(), [b'"', ..]) || !(body.trim_ascii().is_empty() || body.contains(&b'.'));
        let [parameters, words] = [parameters, body].map(|text| {
            let mut words = Vec::new();
            first_line(text, |word| words.push(word));
            words
        });
        let is_macro = |word: &&[u8]| {
            !word[0].is_ascii_digit() && !parameters.contains(word) && !KEYWORDS.iter().any(|it| it.as_bytes() == *word)
        };
        is_plain.then_some(())?;
        for word in words.into_iter().filter(is_macro) {
            if !needed.contains_key(word) {
                self.gather(word, time, steps.checked_sub(1)?, needed)?;
            }
        }
        needed.insert(name, Some(definition));
        Some(())
    }
}
