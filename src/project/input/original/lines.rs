//! Cuts C text into logical lines and words, as far as it takes to tell code from directives, comments and strings.

use memchr::{memchr, memmem};

fn is_letter(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'$' || byte >= 0x80
}

/// The length of the first logical line, with its end. `word` gets each identifier outside comments and strings.
pub fn first_line<'t>(text: &'t [u8], mut word: impl FnMut(&'t [u8])) -> usize {
    let mut at = 0;
    while at < text.len() {
        let rest = &text[at..];
        at += match rest {
            [b'\n', ..] => return at + 1,
            [b'\\', b'\n', ..] => 2,
            [b'\\', b'\r', b'\n', ..] => 3,
            [b'/', b'*', inside @ ..] => memmem::find(inside, b"*/").map_or(rest.len(), |length| length + 4),
            [b'/', b'/', ..] => quoted(rest, b'\n'),
            [quote @ (b'"' | b'\''), ..] => quoted(rest, *quote),
            [first, ..] if is_letter(*first) => {
                // A number may hold the separators of C23.
                let is_part = |&&byte: &&u8| is_letter(byte) || (byte == b'\'' && first.is_ascii_digit());
                let (name, after) = rest.split_at(rest.iter().take_while(is_part).count());
                word(name);
                let is_raw = matches!(name, b"R" | b"LR" | b"uR" | b"UR" | b"u8R");
                name.len() + is_raw.then(|| raw_string(after)).flatten().unwrap_or(0)
            }
            _ => 1,
        };
    }
    text.len()
}

/// The length of what runs from the first byte to `end`, or else up to the end of the line.
fn quoted(text: &[u8], end: u8) -> usize {
    let mut at = 1;
    loop {
        match text[at.min(text.len())..] {
            [] | [b'\n', ..] => return at.min(text.len()),
            [b'\\', b'\r', b'\n', ..] => at += 3,
            [b'\\', next, ..] if end != b'\n' || next == b'\n' => at += 2,
            [byte, ..] if byte == end => return at + 1,
            _ => at += 1,
        }
    }
}

/// The length of `"mark(...)mark"`.
fn raw_string(text: &[u8]) -> Option<usize> {
    let inside = text.strip_prefix(b"\"")?;
    let mark = &inside[..memchr(b'(', &inside[..inside.len().min(17)])?];
    let end = [b")", mark, b"\""].concat();
    Some(1 + memmem::find(inside, &end)? + end.len())
}

/// The name at the start of a text, and the rest.
pub fn split_name(text: &[u8]) -> (&[u8], &[u8]) {
    text.split_at(text.iter().take_while(|&&byte| is_letter(byte)).count())
}

#[cfg(test)]
mod tests {
    #[test]
    fn comments_strings_and_joined_lines_hide_what_is_in_them() {
        for (line, words) in [
            ("a /* b\n#include <c>\n*/ d\n", "a d"),
            ("a \"b\\\" /*\" c // d \\\n e\n", "a c"),
            ("a '\"' 1'000 b \\\r\n c\n", "a 1'000 b c"),
            ("R\"x(\n)\"\n)x\" a\n", "R a"),
            ("it's\n", "it"),
        ] {
            let (text, mut found) = (format!("{line}next\n"), Vec::new());
            let length = super::first_line(text.as_bytes(), |word| found.push(str::from_utf8(word).unwrap()));
            assert_eq!((length, found.join(" ").as_str()), (line.len(), words), "{line}");
        }
    }
}
