//! Reads one module's bytes into the program form. Neither LLVM's types nor the decoder's go further than this.

mod bit_fields;
mod choice;
mod debug_info;
mod direct;
mod expressions;
pub mod global_parts;
pub mod member_paths;
pub mod refusals;
mod walk;
#[cfg(feature = "llvm-19")]
mod with_llvm_ir;

use crate::ir::listing::{SymbolKind, Touches, Yields};
pub use choice::{Choice, Stop, Takeover, Way, beyond_llvm_ir};
#[cfg(llvm)]
pub use direct::whole;
pub use direct::{Pieces, Workspace};
#[cfg(feature = "llvm-19")]
pub use with_llvm_ir::read as with_llvm_ir;

/// Both readers follow nested constants by recursion, as LLVM does, on a stack that is large enough.
const MAX_NESTING: u32 = 200_000;

/// The calling conventions of interrupt handlers on MSP430, x86, AVR (two) and M68k.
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
    format!("constants nested deeper than the limit of {MAX_NESTING} levels")
}

/// Whether the operands of such a bundle, by the LangRef, go nowhere.
fn is_inert_bundle(tag: &[u8]) -> bool {
    const INERT: &str = "deopt funclet gc-transition cfguardtarget preallocated gc-live clang.arc.attachedcall ptrauth kcfi convergencectrl align";
    INERT.split(' ').any(|inert| inert.as_bytes() == tag)
}

/// Of a function that is only declared. `by_attributes` is asked about an intrinsic.
fn touches(name: &[u8], result: Yields, only_numbers: bool, by_attributes: impl FnOnce() -> Touches) -> Touches {
    match name.starts_with(b"llvm.") {
        true if result != Yields::Pointer => by_attributes(),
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
