//! Text on its way in (encodings) and on its way out (terminals, counts).

use std::borrow::Cow;
use std::fmt::{self, Display, Write};
use std::path::{Component, Path, PathBuf};

/// Bytes as text. Invalid UTF-8 is spelled `\xNN`, so that different names stay different.
pub fn from_bytes(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes) {
        return Cow::Borrowed(text);
    }
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().escape_ascii().map(char::from));
    }
    Cow::Owned(text)
}

pub fn from_path(path: &Path) -> String {
    from_bytes(path.as_os_str().as_encoded_bytes()).into_owned()
}

/// An absolute path without `.` and `..`, by its text alone.
pub fn without_dots(path: &Path) -> PathBuf {
    path.components().fold(PathBuf::new(), |clean, part| match (part, clean.parent()) {
        (Component::ParentDir, Some(above)) => above.to_owned(),
        _ => clean.join(part),
    })
}

/// Drops a byte-order mark, and turns the UTF-16 that one announces into UTF-8.
pub fn without_bom(bytes: &[u8]) -> Cow<'_, [u8]> {
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = rest.chunks_exact(2).map(|pair| unit([pair[0], pair[1]])).collect();
        Cow::Owned(String::from_utf16_lossy(&units).into_bytes())
    };
    match bytes {
        [0xEF, 0xBB, 0xBF, rest @ ..] => Cow::Borrowed(rest),
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        _ => Cow::Borrowed(bytes),
    }
}

/// Shows text with its control characters escaped, so that it cannot steer a terminal or start a line.
pub struct Plain<'a>(pub &'a str);

impl Display for Plain<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let steers = |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if !self.0.contains(steers) {
            return f.pad(self.0);
        }
        self.0.chars().try_for_each(|c| if steers(c) { write!(f, "{}", c.escape_default()) } else { f.write_char(c) })
    }
}

/// "1 class", "2 classes".
pub fn count(number: usize, noun: &str) -> String {
    match number {
        1 => format!("1 {noun}"),
        _ if noun.ends_with('s') => format!("{number} {noun}es"),
        _ => format!("{number} {noun}s"),
    }
}

/// The first `most` items, then how many were left out.
pub fn cut_list<T: Display>(items: impl ExactSizeIterator<Item = T>, most: usize) -> String {
    let total = items.len();
    let shown = items.take(most).map(|item| item.to_string()).collect::<Vec<_>>().join(", ");
    if total > most { format!("{shown}, and {} more", total - most) } else { shown }
}

pub fn percent(part: u64, whole: u64) -> f64 {
    if whole == 0 { 0.0 } else { 100.0 * part as f64 / whole as f64 }
}
