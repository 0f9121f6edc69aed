//! A linker's command line.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::input::command;
use crate::text::{from_bytes, without_dots};

/// The options that take a value, without their dashes.
const WITH_VALUE: &str = "o output l library L library-path e entry u undefined require-defined z T script wrap defsym \
    init fini soname h rpath R rpath-link version-script dynamic-list export-dynamic-symbol export-dynamic-symbol-list Map \
    dynamic-linker I plugin plugin-opt m y trace-symbol exclude-libs hash-style sysroot O retain-symbols-file \
    dependency-file out-implib b format oformat F filter f auxiliary Ttext Tdata Tbss section-start mllvm";

pub enum Input {
    Word(OsString),
    /// A source file that the compiler turns into an object on the way.
    Source(usize),
}

pub enum What {
    File(PathBuf),
    Library { name: OsString, only_static: bool },
    Source(usize),
}

pub struct Item {
    pub what: What,
    /// Under `--whole-archive`.
    pub whole: bool,
}

#[derive(Default)]
pub struct LinkerLine {
    pub output: PathBuf,
    pub items: Vec<Item>,
    pub folders: Vec<PathBuf>,
    /// Empty for this machine.
    pub triple: String,
    pub is_shared: bool,
    /// With `-r`, the output is an object again.
    pub is_partial: bool,
    pub is_lld: bool,
    pub exports_all: bool,
    pub executable_data: bool,
    pub wraps: Vec<String>,
    pub entries: Vec<String>,
    /// The options that change what a name means, in ways that we do not follow.
    pub obscure: Vec<String>,
}

impl LinkerLine {
    pub fn new(inputs: Vec<Input>, folder: &Path, is_lld: bool, triple: String) -> Self {
        let mut line = Self { output: folder.join("a.out"), is_lld, triple, ..Self::default() };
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
                "defsym" => line.obscure.push(format!("the linker's --defsym {}", text())),
                "T" | "script" => line.obscure.push(format!("the linker script {}", text())),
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
                _ => {}
            }
        }
        line
    }
}

fn takes_value(name: &str) -> bool {
    WITH_VALUE.split(' ').any(|known| known == name)
}

/// An option's name, and the value that is joined to it.
fn option(word: &OsStr) -> (String, Option<&OsStr>) {
    let bytes = word.as_bytes();
    let rest = bytes.strip_prefix(b"--").unwrap_or(&bytes[1..]);
    let end = memchr::memchr(b'=', rest).unwrap_or(rest.len());
    let name = from_bytes(&rest[..end]).into_owned();
    match rest {
        [letter @ (b'l' | b'L' | b'z' | b'T'), value @ ..] if !bytes.starts_with(b"--") && !takes_value(&name) => {
            (char::from(*letter).to_string(), Some(OsStr::from_bytes(value)))
        }
        _ => (name, rest.get(end + 1..).map(OsStr::from_bytes)),
    }
}
