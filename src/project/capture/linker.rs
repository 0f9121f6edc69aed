//! A linker's command line.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::project::input::command;
use crate::support::text::{from_bytes, without_dots};

/// The options that take a value, without their dashes.
const WITH_VALUE: &str = "o output l library L library-path e entry u undefined require-defined z T script wrap defsym \
    init fini soname h rpath R rpath-link version-script dynamic-list export-dynamic-symbol export-dynamic-symbol-list Map \
    dynamic-linker I plugin plugin-opt m y trace-symbol exclude-libs hash-style sysroot O retain-symbols-file \
    dependency-file out-implib b format oformat F filter f auxiliary Ttext Tdata Tbss section-start mllvm dT \
    default-script reproduce why-extract print-archive-stats output-def time-trace-file";
/// With these, a linker writes or prints more than its output.
const WRITING: &str = "Map M print-map cref verbose dependency-file out-implib output-def reproduce why-extract \
    print-archive-stats time-trace time-trace-file save-temps";
/// With these, its output lacks the names of functions.
const STRIPPING: &str = "s strip-all x discard-all retain-symbols-file";

pub enum Input {
    Word(OsString),
    /// A source file that the compiler turns into an object on the way.
    Source(usize),
}

#[derive(Clone)]
pub enum What {
    File(PathBuf),
    Library { name: OsString, only_static: bool },
    Source(usize),
}

#[derive(Clone)]
pub struct Item {
    pub what: What,
    /// Under `--whole-archive`.
    pub whole: bool,
}

#[derive(Clone, Default)]
pub struct LinkerLine {
    pub output: PathBuf,
    pub items: Vec<Item>,
    pub folders: Vec<PathBuf>,
    pub is_shared: bool,
    /// With `-r`, the output is an object again.
    pub is_partial: bool,
    pub is_lld: bool,
    pub exports_all: bool,
    pub executable_data: bool,
    pub wraps: Vec<String>,
    pub entries: Vec<String>,
    /// A shared library's own uses of what it exports go to its own definitions.
    pub is_symbolic: bool,
    /// The values of `--defsym`.
    pub assignments: Vec<String>,
    /// Those of `-T`.
    pub scripts: Vec<PathBuf>,
}

impl LinkerLine {
    pub fn new(inputs: Vec<Input>, folder: &Path, is_lld: bool) -> Self {
        let mut line = Self { output: folder.join("a.out"), is_lld, ..Self::default() };
        let expand = |input: Input| match input {
            Input::Word(word) => {
                command::expand(&[word], folder).unwrap_or_default().into_iter().map(Input::Word).collect()
            }
            source => vec![source],
        };
        let inputs: Vec<Input> = inputs.into_iter().flat_map(expand).collect();
        // The compiler's `-static` holds wherever it stands.
        let is_static = inputs.iter().any(|input| matches!(input, Input::Word(word) if word == "-static"));
        let (mut inputs, mut whole, mut only_static, mut saved) = (inputs.into_iter(), false, is_static, Vec::new());
        while let Some(input) = inputs.next() {
            let word = match input {
                Input::Word(word) if word.as_bytes().starts_with(b"-") => word,
                Input::Word(file) => {
                    line.items.push(Item { what: What::File(without_dots(&folder.join(file))), whole });
                    continue;
                }
                Input::Source(index) => {
                    line.items.push(Item { what: What::Source(index), whole });
                    continue;
                }
            };
            let (name, joined) = option(&word);
            let mut next = || if let Some(Input::Word(value)) = inputs.next() { value } else { OsString::new() };
            let value = joined.map(OsStr::to_owned).or_else(|| takes_value(&name).then(&mut next)).unwrap_or_default();
            let text = || from_bytes(value.as_bytes()).into_owned();
            match name.as_str() {
                "o" | "output" => line.output = without_dots(&folder.join(&value)),
                "l" | "library" => line.items.push(Item { what: What::Library { name: value, only_static }, whole }),
                "L" | "library-path" => line.folders.push(folder.join(&value)),
                "e" | "entry" | "u" | "undefined" | "require-defined" | "init" | "fini" => line.entries.push(text()),
                "wrap" => line.wraps.push(text()),
                "defsym" => line.assignments.push(text()),
                "T" | "script" | "dT" | "default-script" => line.scripts.push(value.into()),
                _ if name.starts_with("Bsymbolic") || name.starts_with("dynamic-list") => line.is_symbolic = true,
                "shared" | "Bshareable" => line.is_shared = true,
                "r" | "i" | "relocatable" => line.is_partial = true,
                "E" | "export-dynamic" | "no-export-dynamic" => line.exports_all = !name.starts_with("no-"),
                "whole-archive" | "no-whole-archive" => whole = !name.starts_with("no-"),
                "Bstatic" | "dn" | "non_shared" | "Bdynamic" | "dy" | "call_shared" => {
                    only_static = ["Bstatic", "dn", "non_shared"].contains(&name.as_str())
                }
                "push-state" => saved.push((whole, only_static)),
                "pop-state" => (whole, only_static) = saved.pop().unwrap_or((whole, only_static)),
                "N" | "omagic" => line.executable_data = true,
                "z" => line.executable_data |= value == "execstack" || value == "noseparate-code",
                // `-eNAME`, unless it is a long option with one dash; no symbol has the rest of that as its name.
                _ => line.entries.extend(word.to_str().and_then(|word| word.strip_prefix("-e")).map(str::to_owned)),
            }
        }
        for script in &mut line.scripts {
            let mut places =
                [folder].into_iter().chain(line.folders.iter().map(PathBuf::as_path)).map(|it| it.join(&*script));
            *script = places.find(|path| path.is_file()).unwrap_or_else(|| folder.join(&*script));
        }
        line
    }
}

/// A linker's words, without those that would have it write or print anything but its output, or strip that.
pub fn quiet(words: &[OsString], scratch: &Path) -> Vec<OsString> {
    let (mut words, mut kept) = (words.iter(), Vec::new());
    while let Some(word) = words.next() {
        let (name, joined) = if word.as_bytes().starts_with(b"-") { option(word) } else { Default::default() };
        let value = (joined.is_none() && takes_value(&name)).then(|| words.next()).flatten();
        if joined.is_some_and(|value| value.as_bytes().starts_with(b"-fresolution=")) {
            // Gcc's plugin keeps its notes there.
            kept.push(["-plugin-opt=-fresolution=".as_ref(), scratch.join("notes").as_os_str()].into_iter().collect());
        } else if ![WRITING, STRIPPING].iter().any(|list| command::is_in(name.as_ref(), list)) {
            kept.extend([word].into_iter().chain(value).cloned());
        }
    }
    kept
}

fn takes_value(name: &str) -> bool {
    command::is_in(name.as_ref(), WITH_VALUE)
}

/// An option's name, and the value that is joined to it.
fn option(word: &OsStr) -> (String, Option<&OsStr>) {
    let bytes = word.as_bytes();
    let rest = bytes.strip_prefix(b"--").unwrap_or(&bytes[1..]);
    let end = memchr::memchr(b'=', rest).unwrap_or(rest.len());
    let name = from_bytes(&rest[..end]).into_owned();
    let is_long = ["omagic", "opt", "orphan"].iter().any(|start| name.starts_with(start));
    match rest {
        [b'o', value @ ..] if !bytes.starts_with(b"--") && !takes_value(&name) && !is_long => {
            ("o".into(), Some(OsStr::from_bytes(value)))
        }
        [letter @ (b'l' | b'L' | b'z' | b'T'), value @ ..] if !bytes.starts_with(b"--") && !takes_value(&name) => {
            (char::from(*letter).to_string(), Some(OsStr::from_bytes(value)))
        }
        _ => (name, rest.get(end + 1..).map(OsStr::from_bytes)),
    }
}
