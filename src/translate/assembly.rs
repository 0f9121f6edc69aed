//! The names that assembly text may hold. Assemblers differ in what a name may contain, so this gives every reading.

use std::collections::BTreeSet;

/// A name is looked for across at most this many of `$`, `.`, `@` and the like.
const MAX_MARKS: usize = 16;

pub fn names<'a>(texts: impl Iterator<Item = &'a String>) -> Vec<String> {
    let mut names = BTreeSet::new();
    let mut add = |name: &str| {
        // Mach-O and 32-bit Windows put an underscore before each C name.
        for name in [name, name.strip_prefix('_').unwrap_or(name)] {
            if !name.is_empty() && !names.contains(name) {
                names.insert(name.to_owned());
            }
        }
    };
    // Inside a function, LLVM writes `$` twice.
    for text in
        texts.flat_map(|text| [Some(text.clone()), text.contains("$$").then(|| text.replace("$$", "$"))]).flatten()
    {
        text.lines().flat_map(|line| line.split('"').skip(1)).for_each(&mut add);
        for word in text.split(|c: char| c.is_ascii_whitespace() || ",;()[]{}\"".contains(c)) {
            let marks: Vec<usize> =
                word.match_indices(|c: char| c.is_ascii_punctuation() && c != '_').map(|(at, _)| at).collect();
            for (passed, start) in [0].into_iter().chain(marks.iter().map(|mark| mark + 1)).enumerate() {
                marks[passed..].iter().chain([&word.len()]).take(MAX_MARKS + 1).for_each(|&end| add(&word[start..end]));
            }
        }
    }
    names.into_iter().collect()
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
