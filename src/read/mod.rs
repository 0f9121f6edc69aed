//! Stage 1: one module's bytes into the program form. LLVM's types go no further than this.

mod debug_info;
mod with_inkwell;
#[cfg(feature = "llvm-19")]
mod with_llvm_ir;

use inkwell::context::Context;

pub use with_inkwell::walk;
#[cfg(feature = "llvm-19")]
pub use with_llvm_ir::{Shortfall, read as with_llvm_ir};

use crate::form::listing::SymbolKind;
use crate::llvm;

/// Both readers follow nested constants by recursion, as LLVM does, on a worker's large stack.
const MAX_NESTING: u32 = 200_000;

fn too_deep() -> String {
    format!("has constants nested deeper than the limit of {MAX_NESTING} levels")
}

pub fn is_bitcode(bytes: &[u8]) -> bool {
    bytes.starts_with(b"BC\xC0\xDE") || bytes.starts_with(b"\xDE\xC0\x17\x0B")
}

/// Parses bitcode or text, and words a failure for the user.
pub fn parse<'c>(context: &'c Context, bytes: &[u8]) -> Result<inkwell::module::Module<'c>, String> {
    llvm::parse(context, bytes).map_err(|message| {
        let first_line = message.lines().next().unwrap_or_default();
        let cause = first_line.split(" (Producer: ").next().unwrap_or_default();
        let made_by =
            version_after(message.as_bytes(), "Producer: 'LLVM").or_else(|| version_after(bytes, "clang version "));
        match made_by {
            Some((major, version)) if major > llvm::MAJOR => newer(major, &version),
            _ if is_bitcode(bytes) => format!("is damaged or truncated bitcode ({cause})"),
            _ => format!("is neither bitcode nor valid textual IR ({cause})"),
        }
    })
}

fn newer(major: u32, version: &str) -> String {
    let remedy = if major <= 22 {
        "Build for LLVM 22 with `cargo build --no-default-features --features llvm-22` (or `make LLVM=22 install`), or c"
    } else {
        "C"
    };
    let ours = llvm::version();
    format!(
        "was made by LLVM {version}, and this build reads up to LLVM {ours}. {remedy}ompile with clang-{}",
        llvm::MAJOR
    )
}

/// The major number and the text of the version that follows `marker`.
fn version_after(bytes: &[u8], marker: &str) -> Option<(u32, String)> {
    let rest = &bytes[memchr::memmem::find(bytes, marker.as_bytes())? + marker.len()..];
    let version: String =
        rest.iter().take(16).map(|&byte| char::from(byte)).take_while(|c| c.is_ascii_digit() || *c == '.').collect();
    Some((version.split('.').next()?.parse().ok()?, version))
}

/// Whether a symbol in this section can be reached through the section, without its name. Compilers and linker scripts
/// sort code into sections such as `.text.hot` and `.init.text`, which nobody walks.
fn is_placed(kind: SymbolKind, section: &[u8]) -> bool {
    let sorts_code = kind == SymbolKind::Function && (section.starts_with(b".") || section.starts_with(b"__TEXT"));
    !section.is_empty() && section != b"llvm.metadata" && !sorts_code
}
