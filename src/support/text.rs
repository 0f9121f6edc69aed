//! Text on its way in (encodings) and on its way out (terminals, counts).

use std::borrow::Cow;
use std::fmt::{self, Display, Write};
use std::path::{Component, Path, PathBuf};

/// Bytes as text. Invalid UTF-8 is spelled `\xNN`, so that different names stay different.
#[inline]
pub fn from_bytes(bytes: &[u8]) -> Cow<'_, str> {
    if bytes.is_empty() {
        Cow::Borrowed("")
    } else {
        str::from_utf8(bytes).map_or_else(|_| escaped(bytes).into(), Cow::Borrowed)
    }
}

fn escaped(bytes: &[u8]) -> String {
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().escape_ascii().map(char::from));
    }
    text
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

/// A longer cell does not widen its column: it only moves the rest of its own row.
const WIDEST_COLUMN: usize = 200;

/// The width of a column with these cells. They may hold names of any length, and a formatter panics beyond 65,535.
pub fn column_width(cells: impl IntoIterator<Item = impl AsRef<str>>) -> usize {
    let widths = cells.into_iter().map(|cell| cell.as_ref().chars().count());
    widths.filter(|&width| width <= WIDEST_COLUMN).max().unwrap_or(0)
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

/// A longer symbol is left as it is, and so is one whose name would be.
const LONGEST_SYMBOL: usize = 4096;

/// Text that refuses to grow past `LONGEST_SYMBOL`. A short symbol can stand for a name of any length.
struct Bounded(String);

impl Write for Bounded {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        (self.0.len() + text.len() <= LONGEST_SYMBOL).then(|| self.0.push_str(text)).ok_or(fmt::Error)
    }
}

/// The source name of a C++ symbol.
pub fn demangled(symbol: &str, with_parameters: bool) -> Option<String> {
    (symbol.starts_with("_Z") && symbol.len() <= LONGEST_SYMBOL).then_some(())?;
    let (options, mut name) = (cpp_demangle::DemangleOptions::new().no_return_type(), Bounded(String::new()));
    let options = if with_parameters { options } else { options.no_params() };
    cpp_demangle::Symbol::new(symbol).ok()?.structured_demangle(&mut name, &options).ok()?;
    Some(name.0)
}

/// The text with the source name in place of each C++ symbol.
pub fn readable(text: &str) -> Cow<'_, str> {
    if !text.contains("_Z") {
        return Cow::Borrowed(text);
    }
    let is_gap = |c: char| !c.is_ascii_alphanumeric() && c != '_' && c != '$';
    let one = |part: &str| {
        let (word, gap) = part.split_at(part.find(is_gap).unwrap_or(part.len()));
        // In `function:variable` and the like, the parameters would be in the way.
        let name = demangled(word, !gap.starts_with([':', '(', '@', '+'])).filter(|_| !gap.starts_with(['"', '/']));
        name.map_or_else(|| part.to_owned(), |name| name + gap)
    };
    Cow::Owned(text.split_inclusive(is_gap).map(one).collect())
}

/// Shows text as [`Plain`] does, and its C++ symbols by their source names.
pub struct Readable<'a>(pub &'a str);

impl Display for Readable<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Plain(&readable(self.0)).fmt(f)
    }
}
