//! Finds the code in a project's own files that clang compiles without a word, but not as gcc does.

use memchr::memmem;
use rustc_hash::FxHashSet;

use super::lines::{first_line, split_name};
use super::listing::Listing;
use crate::support::text::from_bytes;

/// Why the bitcode may not be the code that gcc made.
pub fn doubts(listing: &Listing<'_>) -> Vec<String> {
    let own = listing.chunks.iter().filter(|chunk| !chunk.is_system && !chunk.name.starts_with(b"\"<"));
    let text = own.map(|chunk| chunk.text).collect::<Vec<_>>().concat();
    let all = words(&text);
    let has = |names: &[&str]| names.iter().any(|name| all.contains(name.as_bytes()));
    let tells_floats_apart = has(&["_Float32", "_Float32x", "_Float64", "_Float64x", "_Float128"])
        && has(&["_Generic", "__builtin_types_compatible_p"]);
    let floats =
        tells_floats_apart.then(|| "it may tell gcc's _Float types from the standard ones, which clang cannot".into());
    let body = calls_itself(&text, &all).map(|name| format!("clang leaves out the inline definition of {name}"));
    floats.into_iter().chain(body).collect()
}

fn words(mut text: &[u8]) -> FxHashSet<&[u8]> {
    let mut found = FxHashSet::default();
    while !text.is_empty() {
        text = &text[first_line(text, |word| found.extend([word]))..];
    }
    found
}

/// An inline definition that may call its own external one, by `__asm__("name")` or `__builtin_name`.
fn calls_itself(text: &[u8], all: &FxHashSet<&[u8]>) -> Option<String> {
    let label = |at: usize| {
        let inside = split_name(&text[at..]).1.trim_ascii_start().strip_prefix(b"(")?.trim_ascii_start();
        Some(split_name(inside.strip_prefix(b"\"")?).0)
    };
    let built_in = all.iter().filter_map(|word| word.strip_prefix(b"__builtin_"));
    let names: FxHashSet<&[u8]> = memmem::find_iter(text, "asm").filter_map(label).chain(built_in).collect();
    memmem::find_iter(text, "inline").filter(|_| !names.is_empty()).find_map(|at| {
        let start = memchr::memrchr3(b';', b'}', b'\n', &text[..at]).map_or(0, |before| before + 1);
        let end =
            memchr::memchr2(b';', b'{', &text[at..]).map(|length| at + length).filter(|&end| text[end] == b'{')?;
        let head = Some(&text[start..end]).filter(|head| !words(head).contains(b"static".as_slice()))?;
        let mut called = memchr::memchr_iter(b'(', head).filter_map(|open| {
            head[..open].trim_ascii_end().rsplit(|byte| !byte.is_ascii_alphanumeric() && *byte != b'_').next()
        });
        called.find(|name| !name.is_empty() && names.contains(name)).map(|name| from_bytes(name).into_owned())
    })
}
