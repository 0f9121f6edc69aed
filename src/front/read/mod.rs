//! Reads one module's bytes into the program form. LLVM's types go no further than this.

mod choice;
mod control;
mod debug_info;
mod expressions;
mod layouts;
pub mod member_paths;
mod walk;
#[allow(unsafe_code, reason = "it frees each function's body after the walk")]
mod with_inkwell;
#[cfg(feature = "llvm-19")]
mod with_llvm_ir;

use inkwell::context::Context;

use crate::ir::listing::{SymbolKind, Touches, Yields};
use crate::llvm;
use crate::support::error::{Error, ErrorKind};
use crate::support::process::handover::REMEDY;
pub use choice::{Choice, Takeover, Way};
pub use with_inkwell::{Pieces, whole};
#[cfg(feature = "llvm-19")]
use with_llvm_ir::{Shortfall, read as with_llvm_ir};

/// Both readers follow nested constants by recursion, as LLVM does, on a worker's large stack.
const MAX_NESTING: u32 = 200_000;

/// Words of textual IR that tell its age where no producer is named, each with the LLVM that brought it.
const NEWER_WORDS: [(u32, &str); 11] = [
    (22, " ptrtoaddr "),
    (22, " nocreateundeforpoison"),
    (22, "target_mem0:"),
    (22, "@llvm.lifetime.start.p0(ptr"),
    (21, " captures("),
    (21, "errnomem:"),
    (21, " dead_on_return"),
    (21, "atomGroup:"),
    (21, "keyInstructions:"),
    (20, "icmp samesign "),
    (20, " sanitize_type"),
];

/// A function with one of these attributes handles an interrupt.
const INTERRUPT_ATTRIBUTES: [&str; 2] = ["interrupt", "signal"];
/// So does one with the calling convention for that on MSP430, x86, AVR (two) or M68k.
const INTERRUPT_CONVENTIONS: [u32; 5] = [69, 83, 84, 85, 101];

/// What is read only on demand.
#[derive(Clone, Copy, borsh::BorshSerialize)]
pub struct Wanted {
    /// The source names of variables.
    pub variables: bool,
    /// The source expressions of accesses and indirect calls.
    pub expressions: bool,
    /// The layouts of structs.
    pub types: bool,
    /// Which block may follow which.
    pub edges: bool,
    /// Branches and their conditions.
    pub control: bool,
}

impl Wanted {
    /// What debug info says of structs.
    fn declarations(self) -> bool {
        self.expressions || self.types
    }
}

fn too_deep() -> String {
    format!("has constants nested deeper than the limit of {MAX_NESTING} levels")
}

pub fn is_bitcode(bytes: &[u8]) -> bool {
    bytes.starts_with(b"BC\xC0\xDE") || bytes.starts_with(b"\xDE\xC0\x17\x0B")
}

/// It may say yes for a module that has none.
fn has_debug_info(bytes: &[u8]) -> bool {
    memchr::memmem::find(bytes, b"Debug Info Version").is_some()
}

/// Parses bitcode or text, and words a failure for the user.
pub fn parse<'c>(context: &'c Context, bytes: &[u8]) -> Result<inkwell::module::Module<'c>, Error> {
    llvm::parse(context, bytes).map_err(|message| {
        let first_line = message.lines().next().unwrap_or_default();
        let cause = first_line.split(" (Producer: ").next().unwrap_or_default();
        let named = versions_after(bytes, "clang version ").chain(producer_version(bytes));
        let has = |word: &str| !is_bitcode(bytes) && memchr::memmem::find(bytes, word.as_bytes()).is_some();
        let by_words = NEWER_WORDS.iter().find(|&&(major, word)| major > llvm::MAJOR && has(word));
        let by_words = by_words
            .map(|(major, word)| (*major, format!("{major} or later (it has `{}`)", word.trim_matches([' ', '(']))));
        match named.max().filter(|(major, _)| *major > llvm::MAJOR).or(by_words) {
            Some((major, version)) => newer(major, &version),
            _ if is_bitcode(bytes) => Error::input(format_args!("is damaged or truncated bitcode ({cause})")),
            _ => Error::input(format_args!("is neither bitcode nor valid textual IR ({cause})")),
        }
    })
}

/// The refusal of bitcode that a newer LLVM wrote. This LLVM may fail on that in any way, although it is sound.
pub fn too_new(bytes: &[u8]) -> Option<Error> {
    producer_version(bytes).filter(|(major, _)| *major > llvm::MAJOR).map(|(major, version)| newer(major, &version))
}

fn producer_version(bytes: &[u8]) -> Option<(u32, String)> {
    let producer = is_bitcode(bytes).then(|| llvm::producer(bytes))?;
    // Apple numbers its releases in its own way, and calls them `APPLE_1_...`.
    versions_after(producer.as_bytes(), "LLVM").next()
}

fn newer(major: u32, version: &str) -> Error {
    let (ours, clang) = (llvm::version(), llvm::MAJOR);
    let cause =
        format!("was made by LLVM {version}, and this build reads up to LLVM {ours}. Compile with clang-{clang}");
    if major > 22 {
        return Error::input(cause);
    }
    Error::new(ErrorKind::NeedsNewerBuild, format_args!("{cause}, or use the LLVM 22 build: {REMEDY}"))
}

/// The major number and the text of each version that follows `marker`.
fn versions_after<'a>(bytes: &'a [u8], marker: &'a str) -> impl Iterator<Item = (u32, String)> + 'a {
    memchr::memmem::find_iter(bytes, marker.as_bytes()).filter_map(move |at| {
        let characters = bytes[at + marker.len()..].iter().take(16).map(|&byte| char::from(byte));
        let version: String = characters.take_while(|c| c.is_ascii_digit() || *c == '.').collect();
        Some((version.split('.').next()?.parse().ok()?, version))
    })
}

fn touches(name: &[u8], result: Yields, only_numbers: bool) -> Touches {
    match name.starts_with(b"llvm.") {
        true if result != Yields::Pointer => llvm::intrinsic_touches(name),
        false if only_numbers => Touches::Numbers,
        _ => Touches::Anything,
    }
}

/// Whether a symbol in this section can be reached through the section, without its name. Compilers and linker scripts
/// sort code into sections such as `.text.hot` and `.init.text`, which nobody walks.
fn is_placed(kind: SymbolKind, section: &[u8]) -> bool {
    let sorts_code = kind == SymbolKind::Function && (section.starts_with(b".") || section.starts_with(b"__TEXT"));
    !section.is_empty() && section != b"llvm.metadata" && !sorts_code
}
