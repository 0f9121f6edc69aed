//! All C++, and all that needs LLVM: parsing, and `compare`, `annotate` and `validate`'s instrumenting.
//!
//! It never knows how an answer is printed.
//!
//! The modules other than those three are the bindings. They keep their `unsafe` behind borrowed handles that check
//! kinds and bounds, so that safe code cannot misuse them.

pub mod annotate;
#[allow(unsafe_code)]
mod branches;
#[allow(unsafe_code)]
mod checks;
pub mod compare;
#[allow(unsafe_code)]
mod declarations;
#[allow(unsafe_code)]
pub mod edit;
#[allow(unsafe_code)]
mod handles;
#[allow(unsafe_code)]
mod lazy;
mod opcodes;
#[allow(unsafe_code)]
mod shim;
#[allow(unsafe_code)]
mod source_types;
pub mod validate;

pub use declarations::TypeFinder;
pub use handles::{Block, IrModule, Kind, Shape, Type, Value};
pub use lazy::open;
pub use shim::{DebugVariable, Facts, LlvmAnswer, intrinsic_touches, parse, producer};
#[cfg(feature = "llvm-19")]
pub use shim::{Outline, outline};

pub use source_types::{SourceMember, SourceType, TypeFacts, TypeKind};

#[cfg(all(feature = "llvm-19", feature = "llvm-22"))]
compile_error!("choose one LLVM: for 22, build with --no-default-features --features llvm-22");

/// The LLVM that this build is for.
pub const MAJOR: u32 = if cfg!(feature = "llvm-19") { 19 } else { 22 };

/// The version of the library in use.
pub fn version() -> String {
    let (major, minor, patch) = inkwell::support::get_llvm_version();
    format!("{major}.{minor}.{patch}")
}

pub fn bitcode(module: &inkwell::module::Module<'_>) -> Vec<u8> {
    let mut bytes = module.write_bitcode_to_memory().as_slice().to_vec();
    // Bitcode is whole words; inkwell's slice has a terminating zero after them.
    bytes.truncate(bytes.len() / 4 * 4);
    bytes
}
