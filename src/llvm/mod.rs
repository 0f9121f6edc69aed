//! All C++, and all that needs LLVM: parsing, and `compare`, `annotate` and `validate`'s instrumenting.
//!
//! It never knows how an answer is printed.
//!
//! The modules other than those three are the bindings. They keep their `unsafe` behind borrowed handles that check
//! kinds and bounds, so that safe code cannot misuse them. A build without LLVM has little more than this file.

#[cfg(llvm)]
pub mod annotate;
#[cfg(llvm)]
#[allow(unsafe_code)]
mod checks;
#[cfg(llvm)]
pub mod compare;
#[cfg(llvm)]
#[allow(unsafe_code)]
pub mod edit;
#[cfg(llvm)]
#[allow(unsafe_code)]
mod handles;
#[cfg(llvm)]
mod numbering;
#[cfg(llvm)]
mod opcodes;
pub mod outcome;
#[cfg(llvm)]
#[allow(unsafe_code)]
mod shim;
#[cfg(llvm)]
pub mod validate;

#[cfg(llvm)]
pub use handles::{IrModule, Kind, Value};
#[cfg(feature = "llvm-19")]
pub use shim::intrinsic_touches;
#[cfg(llvm)]
pub use shim::{LlvmAnswer, parse};

use crate::support::error::Error;

#[cfg(all(feature = "llvm-19", feature = "llvm-22"))]
compile_error!("choose one LLVM: for 22, build with --no-default-features --features llvm-22");

/// The LLVM that this build has.
pub const MAJOR: Option<u32> = match (cfg!(feature = "llvm-19"), cfg!(feature = "llvm-22")) {
    (true, _) => Some(19),
    (_, true) => Some(22),
    _ => None,
};

/// The version of the library in use.
pub fn version() -> Option<String> {
    #[cfg(llvm)]
    return Some(inkwell::support::get_llvm_version()).map(|(major, minor, patch)| format!("{major}.{minor}.{patch}"));
    #[cfg(not(llvm))]
    None
}

/// The refusal of a job by a build without LLVM.
pub fn missing(job: &str) -> Error {
    Error::usage(format_args!(
        "{job} needs LLVM, and this build has none. Use the default build, with LLVM 19: `make install`, or `cargo build` without --no-default-features"
    ))
}

/// A file for other tools.
#[cfg(llvm)]
pub fn bitcode(module: &inkwell::module::Module<'_>) -> Vec<u8> {
    let mut bytes = module.write_bitcode_to_memory().as_slice().to_vec();
    // Bitcode is whole words; inkwell's slice has a terminating zero after them.
    bytes.truncate(bytes.len() / 4 * 4);
    bytes
}
