//! Linker scripts: those that stand in for a library, such as glibc's `libc.so`, and those that name symbols.

use std::collections::BTreeSet;

use crate::ir::link_line::Placement;

fn without_comments(text: &str) -> String {
    let mut parts = text.split("/*");
    let plain: Vec<&str> =
        parts.next().into_iter().chain(parts.filter_map(|part| Some(part.split_once("*/")?.1))).collect();
    plain.join(" ")
}

/// What a script may do with the program's symbols.
pub struct Names {
    /// It gives these a value, whatever an object says.
    pub assigned: BTreeSet<String>,
    /// All its words, any of which may be a symbol that it uses.
    pub words: BTreeSet<String>,
}

/// Each `name = other;`, if the script does nothing else but list files.
pub fn aliases(text: &str) -> Option<Vec<(String, String)>> {
    let is_name = |word: &str| {
        word.starts_with(|c: char| c.is_alphabetic() || c == '_')
            && word.chars().all(|c| c.is_alphanumeric() || c == '_')
    };
    let (text, mut found) = (without_comments(text), Vec::new());
    for constraint in text.split(';') {
        let (lists, last) = constraint.split_at(constraint.rfind(')').map_or(0, |at| at + 1));
        let is_listing = lists.trim().is_empty()
            || (names(lists).is_none() && inputs(lists).is_some() && !lists.contains("INCLUDE"));
        match last.split_once('=').map(|(name, other)| (name.trim(), other.trim())) {
            Some((name, other)) if is_listing && is_name(name) && is_name(other) => {
                found.push((name.into(), other.into()))
            }
            None if is_listing && last.trim().is_empty() => {}
            _ => return None,
        }
    }
    Some(found)
}

/// None for a script that only lists files or versions.
pub fn names(text: &str) -> Option<Names> {
    let text = without_comments(text);
    let is_gap = |c: char| !c.is_alphanumeric() && !"_.$".contains(c);
    let words: BTreeSet<String> = text.split(is_gap).filter(|word| !word.is_empty()).map(str::to_owned).collect();
    let assigned = text.match_indices('=').filter_map(|(at, _)| {
        let before = text[..at].trim_end_matches(|c: char| c.is_whitespace() || "+-*/&|\"".contains(c));
        let name = before.rsplit(is_gap).next().filter(|name| !name.is_empty() && !text[at + 1..].starts_with('='))?;
        // `PROVIDE` only fills in for a symbol that nothing defines.
        let command = before[..before.len() - name.len()].trim_end_matches(is_gap);
        (!command.ends_with("PROVIDE") && !command.ends_with("PROVIDE_HIDDEN")).then(|| name.to_owned())
    });
    let does_more = text.contains('=') || ["SECTIONS", "ENTRY"].iter().any(|command| words.contains(*command));
    does_more.then(|| Names { assigned: assigned.collect(), words })
}

/// Each pair of a file pattern and a section pattern. Files that it excludes count as included.
pub fn placements(text: &str) -> Vec<Placement> {
    let spaced = without_comments(text).replace('(', " ( ").replace(')', " ) ").replace([',', ';', '{', '}', '"'], " ");
    let words: Vec<&str> = spaced.split_whitespace().collect();
    let is_command = |word: &str| word.len() > 2 && word.chars().all(|c| c.is_ascii_uppercase() || c == '_');
    // The word before each open bracket, and the last one that may be a file.
    let (mut open, mut last, mut found) = (Vec::<&str>::new(), "", Vec::new());
    for (at, &word) in words.iter().enumerate() {
        let is_kept = open.contains(&"KEEP");
        let mut add =
            |file: &str, section: &str| found.push(Placement { file: file.into(), section: section.into(), is_kept });
        match (word, open.iter().find(|it| !is_command(it) && !it.is_empty())) {
            ("(", _) => open.push(match words[..at].last() {
                // `SORT(*)(.text)`
                Some(&")") => last,
                Some(&before) if before.contains(|c: char| c.is_alphanumeric() || c == '*') => before,
                _ => "",
            }),
            (")", _) => drop(open.pop()),
            _ if is_command(word) && word != "COMMON" => {}
            _ if open.iter().any(|it| ["EXCLUDE_FILE", "INPUT", "GROUP"].contains(it)) => {}
            (_, Some(file)) => add(file, word),
            _ if words.get(at + 1) != Some(&"(") && [".o", ".obj", ".a"].iter().any(|end| word.ends_with(end)) => {
                add(word, "*");
                last = word;
            }
            _ => last = word,
        }
    }
    found
}

/// The words inside `INPUT` and `GROUP`: files, and `-lNAME`. None if this is no such script.
pub fn inputs(text: &str) -> Option<Vec<String>> {
    let spaced = without_comments(text).replace('(', " ( ").replace(')', " ) ").replace([',', ';'], " ");
    let (mut open, mut last, mut found) = (Vec::new(), String::new(), None::<Vec<String>>);
    for word in shlex::split(&spaced)? {
        match word.as_str() {
            "(" => open.push(["INPUT", "GROUP", "AS_NEEDED"].contains(&last.as_str())),
            ")" if open.pop()? => drop(found.get_or_insert_default()),
            ")" | "AS_NEEDED" => {}
            _ if open.last() == Some(&true) => found.get_or_insert_default().push(word.clone()),
            _ => {}
        }
        last = word;
    }
    found.filter(|_| open.is_empty())
}

#[cfg(test)]
mod tests {
    #[test]
    fn assignments_are_told_from_what_only_provides_or_compares() {
        let names =
            super::names("/* no = 1 */ a = b; \"c\"+=1; PROVIDE (d = e); ASSERT(f == 1, x) HIDDEN(g=2)").unwrap();
        assert_eq!(Vec::from_iter(names.assigned), ["a", "c", "g"]);
        assert!(names.words.contains("b") && names.words.contains("e") && !names.words.contains("no"));
        assert!(super::names("GROUP(a.so) V1 { global: f; local: *; };").is_none());
        assert_eq!(super::aliases("INPUT(a.o)\na = b; /* c = d; */").unwrap(), [("a".into(), "b".into())]);
        assert_eq!(
            ["a = b + 1;", "a = 1;", "ENTRY(e) a = b;", "PROVIDE(a = b);"].map(super::aliases),
            [None, None, None, None]
        );
    }

    #[test]
    fn sections_are_found_with_their_files() {
        let script = "INPUT(a.o) .text : ALIGN(4) { KEEP (*(SORT(.a.*) .b)) *t.o(EXCLUDE_FILE(*u.o) .c, COMMON) SORT(*)(.d) v.o . = (4); }";
        let found =
            super::placements(script).into_iter().map(|it| format!("{} {} {}", it.file, it.section, it.is_kept));
        assert_eq!(
            Vec::from_iter(found),
            ["* .a.* true", "* .b true", "*t.o .c false", "*t.o COMMON false", "* .d false", "v.o * false"]
        );
    }

    #[test]
    fn files_are_found_among_comments_and_other_commands() {
        let script =
            "/* GROUP ( no ) */ OUTPUT_FORMAT(elf64)\nGROUP ( /lib/a.so.6,\"b c.a\" AS_NEEDED(d.so) ) INPUT(-le)";
        assert_eq!(super::inputs(script).unwrap(), ["/lib/a.so.6", "b c.a", "d.so", "-le"]);
        assert_eq!(["some words", "GROUP ( a.so", ") INPUT(a)"].map(super::inputs), [None, None, None]);
    }
}
