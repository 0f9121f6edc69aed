//! The names that assembly text may hold. Assemblers differ in what a name may contain, so this gives every reading.

use rustc_hash::FxHashSet;

/// A name is looked for across at most this many of `$`, `.`, `@` and the like.
const MAX_MARKS: usize = 16;

pub fn names<'a>(texts: impl Iterator<Item = &'a String>) -> Vec<String> {
    let texts: Vec<&str> = texts.map(String::as_str).collect();
    // Inside a function, LLVM writes `$` twice.
    let single: Vec<String> = texts.iter().filter(|text| text.contains("$$")).map(|it| it.replace("$$", "$")).collect();
    let (mut names, mut words) = (FxHashSet::default(), FxHashSet::default());
    // Mach-O and 32-bit Windows put an underscore before each C name.
    let mut add = |name| names.extend([name].into_iter().chain(str::strip_prefix(name, '_')));
    let is_gap = |c: char| c.is_ascii_whitespace() || matches!(c, ',' | ';' | '(' | ')' | '[' | ']' | '{' | '}' | '"');
    for text in texts.into_iter().chain(single.iter().map(String::as_str)) {
        text.lines().flat_map(|line| line.split('"').skip(1)).for_each(&mut add);
        for word in text.split(is_gap).filter(|word| !word.is_empty() && words.insert(*word)) {
            let marks: Vec<usize> =
                word.match_indices(|c: char| c.is_ascii_punctuation() && c != '_').map(|(at, _)| at).collect();
            for (passed, start) in [0].into_iter().chain(marks.iter().map(|mark| mark + 1)).enumerate() {
                marks[passed..].iter().chain([&word.len()]).take(MAX_MARKS + 1).for_each(|&end| add(&word[start..end]));
            }
        }
    }
    let mut names: Vec<&str> = names.into_iter().filter(|name| !name.is_empty()).collect();
    names.sort_unstable();
    names.into_iter().map(String::from).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_name_is_found_whatever_it_holds_and_whatever_stands_around_it() {
        for (text, name) in [
            ("movq $$a$$b+8, %rax", "a$b"),
            ("lea $$$$first(%rip), $0", "$first"),
            ("call sys$open@PLT", "sys$open"),
            ("adrp x0, :got:f.count.1", "f.count.1"),
            ("jmp \"two words\"", "two words"),
            ("bl _caf\u{65}\u{301}", "caf\u{65}\u{301}"),
            ("call ?f@@YAXXZ", "?f@@YAXXZ"),
        ] {
            assert!(super::names([text.to_owned()].iter()).iter().any(|found| found == name), "{text}");
        }
        assert_eq!(super::names(["call first_one".to_owned()].iter()), ["call", "first_one"]);
    }
}
