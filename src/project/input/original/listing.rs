//! The output of a preprocessor, cut at its line markers (`# 12 "file.h" 1`) into the text of each inclusion.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;

use memchr::{memchr, memmem};

/// One reading of a file. The first is that of the source itself.
pub struct Inclusion {
    pub path: PathBuf,
    pub parent: usize,
}

/// A marker, and the text up to the next.
pub struct Chunk<'t> {
    pub line: u32,
    /// As the marker spells it, in its quotes.
    pub name: &'t [u8],
    pub is_system: bool,
    pub inclusion: usize,
    /// The inclusion starts here.
    pub is_first: bool,
    pub text: &'t [u8],
}

pub struct Listing<'t> {
    pub inclusions: Vec<Inclusion>,
    pub chunks: Vec<Chunk<'t>>,
}

/// The number, the name and the flags.
fn marker(line: &[u8]) -> Option<(u32, &[u8], &[u8])> {
    let rest = line.strip_prefix(b"# ")?;
    let (number, rest) = rest.split_at(memchr(b' ', rest)?);
    let (name, flags) = rest[1..].split_at(memchr::memrchr(b'"', rest)?);
    (name.len() > 1 && name.starts_with(b"\"")).then_some((str::from_utf8(number).ok()?.parse().ok()?, name, flags))
}

fn unquoted(name: &[u8]) -> PathBuf {
    let (mut rest, mut bytes) = (&name[1..name.len() - 1], Vec::new());
    while !rest.is_empty() {
        let (byte, length) = match *rest {
            [b'\\', a @ b'0'..=b'3', b @ b'0'..=b'7', c @ b'0'..=b'7', ..] => ((a & 7) << 6 | (b & 7) << 3 | c & 7, 4),
            [b'\\', b'n', ..] => (b'\n', 2),
            [b'\\', b't', ..] => (b'\t', 2),
            [b'\\', byte, ..] => (byte, 2),
            _ => (rest[0], 1),
        };
        bytes.push(byte);
        rest = &rest[length..];
    }
    OsString::from_vec(bytes).into()
}

impl<'t> Listing<'t> {
    /// None if the text does not start with a marker.
    pub fn parse(text: &'t [u8]) -> Option<Self> {
        let mut listing = Self { inclusions: Vec::new(), chunks: Vec::new() };
        let (mut current, mut text_start) = (0, 0);
        for start in [0].into_iter().chain(memmem::find_iter(text, b"\n# ").map(|at| at + 1)) {
            let end = memchr(b'\n', &text[start..]).map_or(text.len(), |length| start + length + 1);
            let Some((line, name, flags)) = marker(&text[start..end]) else {
                (start > 0).then_some(())?;
                continue;
            };
            if let Some(last) = listing.chunks.last_mut() {
                last.text = &text[text_start..start];
            }
            let is_first = start == 0 || flags.contains(&b'1');
            if is_first {
                listing.inclusions.push(Inclusion { path: unquoted(name), parent: current });
                current = listing.inclusions.len() - 1;
            } else if flags.contains(&b'2') {
                current = listing.inclusions[current].parent;
            }
            text_start = end;
            let is_system = flags.contains(&b'3');
            listing.chunks.push(Chunk { line, name, is_system, inclusion: current, is_first, text: &text[end..] });
        }
        Some(listing)
    }

    /// The files that were read. Clang lists its predefined macros as an inclusion too.
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.inclusions.iter().map(|it| &it.path).filter(|path| !path.as_os_str().as_encoded_bytes().starts_with(b"<"))
    }
}
