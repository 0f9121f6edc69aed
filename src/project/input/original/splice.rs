//! Makes one text for clang of the output of `-E -fdirectives-only -dI`.
//!
//! There the build's compiler has followed every `#include` and decided every `#if`, but has expanded no macro in the
//! code, so lines and columns are those of the source. The project's own files are taken as they stand there. But what
//! a library's header says to gcc, clang often cannot compile; so each such header becomes an `#include` again.

use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use memchr::memmem;
use rustc_hash::{FxHashMap, FxHashSet};

use super::dialect;
use super::lines::{first_line, split_name};
use super::listing::{Chunk, Listing};
use super::toolchain::{Header, Toolchain};
use super::values::{Definitions, Macros};

/// Under `-fdirectives-only`, compilers act on these pragmas but leave them out of the text.
const DROPPED_PRAGMAS: [&str; 2] = ["pop_macro", "redefine_extname"];
/// The starts of the macros in which two compilers, or our flags and the build's, are sure to differ.
const IDENTIFYING: [&str; 6] = ["__clang", "__llvm", "__LLVM", "__NO_INLINE", "__SANITIZE", "__OPTIMIZE"];

enum Piece<'t> {
    /// With whether it has any code, and not only macros and comments.
    Text(&'t [u8], bool),
    /// The text goes on at this line of the chunk's file.
    Place(&'t Chunk<'t>, u32),
    Include(&'t Header),
}

#[derive(Default)]
struct Splicer<'t> {
    pieces: Vec<Piece<'t>>,
    /// The libraries' macros, and the compiler's own if it has listed them. Their time is the number of pieces so far.
    foreign: Macros<'t>,
    /// All bodies of each macro that the project defines or undefines.
    defined: FxHashMap<&'t [u8], Vec<&'t [u8]>>,
    /// For each of those: the time of the project's last directive, and whether it was named before the first.
    changed: FxHashMap<&'t [u8], (usize, bool)>,
    /// The identifiers in those bodies.
    in_bodies: FxHashSet<&'t [u8]>,
    /// The identifiers of the code.
    words: FxHashSet<&'t [u8]>,
    /// The libraries' headers that have been read, by name.
    read: FxHashMap<&'t Path, &'t Header>,
    /// An `#include` of one of those, which the compiler may have passed over; with the place after it.
    repeated: Option<(&'t Header, &'t Chunk<'t>, u32)>,
}

/// None where only the compiler's full expansion is true to the code. `folder` is where it ran.
pub fn splice(listing: &Listing<'_>, toolchain: &Toolchain, folder: &Path) -> Option<Vec<u8>> {
    let mut headers: Vec<Option<Header>> =
        listing.inclusions.iter().map(|it| toolchain.header(&folder.join(&it.path))).collect();
    let own: FxHashSet<&Path> =
        listing.inclusions.iter().zip(&headers).filter(|(_, it)| it.is_none()).map(|(it, _)| &*it.path).collect();
    // A library's header that includes one of the project's, such as its settings, is part of the way there.
    headers[0] = None;
    for (at, inclusion) in listing.inclusions.iter().enumerate().rev() {
        if headers[at].is_none() {
            headers[inclusion.parent] = None;
        }
    }
    for text in own.iter().filter_map(|path| std::fs::read(folder.join(path)).ok()) {
        (!DROPPED_PRAGMAS.iter().any(|name| memmem::find(&text, name.as_bytes()).is_some())).then_some(())?;
    }
    let mut splicer = Splicer::default();
    for chunk in &listing.chunks {
        if chunk.is_first {
            splicer.repeated = None;
        }
        match &headers[chunk.inclusion] {
            None => splicer.own(chunk),
            Some(header) if chunk.is_first => {
                if !own.iter().any(|path| path.ends_with(&header.name)) {
                    splicer.read.entry(&header.name).or_insert(header);
                }
                if headers[listing.inclusions[chunk.inclusion].parent].is_none() {
                    splicer.pieces.push(Piece::Include(header));
                }
            }
            Some(_) => {}
        }
        if headers[chunk.inclusion].is_some() {
            splicer.foreign.read(chunk.text, splicer.pieces.len());
        }
    }
    splicer.follow_macros();
    Some(splicer.write(&splicer.hidden(toolchain)?))
}

impl<'t> Splicer<'t> {
    fn own(&mut self, chunk: &'t Chunk<'t>) {
        let (mut rest, mut line) = (chunk.text, chunk.line);
        if chunk.name == b"\"<built-in>\"" {
            return self.foreign.read(rest, 0);
        }
        self.pieces.push(Piece::Place(chunk, line.max(1)));
        while !rest.is_empty() {
            // An `#include` that is followed by more of the same file has led nowhere.
            if let Some((header, chunk, line)) = self.repeated.take() {
                self.pieces.extend([Piece::Include(header), Piece::Place(chunk, line)]);
            }
            let directive = rest.strip_prefix(b"#").map(split_name);
            let mut has_code = false;
            let length = match directive {
                Some((b"define" | b"undef" | b"include" | b"include_next" | b"import", _)) => {
                    memchr::memchr(b'\n', rest).map_or(rest.len(), |end| end + 1)
                }
                _ => first_line(rest, |word| {
                    self.words.insert(word);
                    has_code = true;
                }),
            };
            let mut text;
            (text, rest) = rest.split_at(length);
            line += memchr::memchr_iter(b'\n', text).count() as u32;
            match directive.map(|(name, _)| (name, text[1 + name.len()..].trim_ascii_start())) {
                Some((b"define" | b"undef", definition)) => {
                    let (name, body) = split_name(definition);
                    self.defined.entry(name).or_default().push(body);
                    let is_value = self.foreign.value(name, self.pieces.len()).is_some();
                    let was_named = is_value && (self.words.contains(name) || self.in_bodies.contains(name));
                    self.changed.entry(name).or_insert((0, was_named)).0 = self.pieces.len();
                    first_line(body, |word| self.in_bodies.extend([word]));
                }
                Some((b"include" | b"include_next" | b"import", [_, name @ ..])) => {
                    // Clang's reading of the other headers may not have brought this one in.
                    let name = name.split(|byte| b">\"".contains(byte)).next().unwrap_or_default();
                    let header = self.read.get(Path::new(std::ffi::OsStr::from_bytes(name)));
                    (self.repeated, text) = (header.map(|&header| (header, chunk, line)), b"\n");
                }
                _ => {}
            }
            self.pieces.push(Piece::Text(text, has_code));
        }
    }

    /// Adds the words that the project's macros bring into the code.
    fn follow_macros(&mut self) {
        let mut work: Vec<&[u8]> = self.words.iter().copied().collect();
        while let Some(word) = work.pop() {
            for body in self.defined.get(word).into_iter().flatten() {
                first_line(body, |word| work.extend(self.words.insert(word).then_some(word)));
            }
        }
    }

    /// The words of the code that the project does not define itself.
    fn foreign_words(&self) -> impl Iterator<Item = &'t [u8]> {
        self.words.iter().copied().filter(|word| !self.defined.contains_key(word))
    }

    /// The names that only one of the two compilers knows, with what they are to be in the project's code. None if
    /// that cannot be told.
    fn hidden(&self, toolchain: &Toolchain) -> Option<Definitions<'t>> {
        // One name is the project's macro in some of the code, and a library's in the rest.
        let is_both = |(name, &(time, was_named)): (&&[u8], &(usize, bool))| {
            self.words.contains(name) && (was_named || self.foreign.last_change(name) > Some(time))
        };
        (!self.changed.iter().any(is_both)).then_some(())?;
        let mut hidden = Definitions::new();
        for word in self.foreign_words() {
            let starts = |start: &str| word.starts_with(start.as_bytes());
            if starts("__has_") && !starts("__has_trivial") && !starts("__has_virtual") {
                return None;
            } else if IDENTIFYING.into_iter().any(starts) && !self.foreign.has(word) {
                self.foreign.has(b"__STDC_HOSTED__").then_some(())?;
                hidden.insert(word, None);
            }
            hidden.extend(dialect::stand_in(word, toolchain).map(|body| (word, Some(body.as_bytes()))));
        }
        Some(hidden)
    }

    /// The project's code gets the original's macros, and a library's header gets clang's own.
    fn write(&self, hidden: &Definitions<'t>) -> Vec<u8> {
        let pragma = |verb: &str, name: &[u8]| [b"#pragma ", verb.as_bytes(), b"_macro(\"", name, b"\")\n"].concat();
        let hide = |name: &[u8]| [&pragma("push", name)[..], b"#undef ", name, b"\n"].concat();
        let used: Vec<&[u8]> = self.foreign.made_of(&self.words);
        let (mut out, mut swapped) = (Vec::new(), None::<Definitions<'_>>);
        for (at, piece) in self.pieces.iter().enumerate() {
            match *piece {
                Piece::Text(text, _) => out.extend_from_slice(&dialect::for_clang(text)),
                Piece::Place(chunk, line) => {
                    let mut texts = self.pieces[at + 1..].iter().take_while(|it| matches!(it, Piece::Text(..)));
                    if swapped.is_none() && texts.any(|it| matches!(it, Piece::Text(_, true))) {
                        let mut all: Definitions<'_> =
                            used.iter().filter_map(|it| self.foreign.value(it, at)).flatten().collect();
                        all.retain(|name, _| !self.defined.contains_key(name));
                        all.extend(hidden);
                        out.push(b'\n');
                        for (name, body) in swapped.insert(all) {
                            out.extend(hide(name));
                            out.extend(body.iter().flat_map(|body| [b"#define ", *name, body, b"\n"].concat()));
                        }
                    }
                    write!(out, "\n# {line} ").expect("a vector takes all bytes");
                    out.extend([chunk.name, if chunk.is_system { b" 3\n" } else { b"\n" }].concat());
                }
                Piece::Include(header) => {
                    out.extend(swapped.take().into_iter().flatten().flat_map(|(name, _)| pragma("pop", name)));
                    // The library's fortified wrappers would merge the arguments of all their calls.
                    out.extend([hide(b"_FORTIFY_SOURCE"), include(header), pragma("pop", b"_FORTIFY_SOURCE")].concat());
                }
            }
        }
        out
    }
}

fn include(header: &Header) -> Vec<u8> {
    let name = [b"<", header.name.as_os_str().as_bytes(), b">"].concat();
    let by_name = [b"#include ", &name[..], b"\n"].concat();
    let by_path = [b"#include \"", header.path.as_os_str().as_bytes(), b"\"\n"].concat();
    match header {
        // Clang has most of gcc's own headers, but not all.
        Header { is_compilers: true, .. } => {
            [b"#if __has_include(", &name[..], b")\n", &by_name, b"#else\n", &by_path, b"#endif\n"].concat()
        }
        Header { is_first: true, .. } => by_name,
        _ => by_path,
    }
}
