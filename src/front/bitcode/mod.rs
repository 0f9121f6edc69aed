//! The decoder: LLVM's bitcode, read without LLVM.
//!
//! An [`Outline`] has all of a module but its functions. Each of those is decoded on its own into a [`Body`], and a [`View`]
//! answers for the two together. What it all means to the analysis is `front::read`'s business.
//!
//! Two things hold throughout. **It never guesses**: a record, an operand, a flag or an attribute that it does not know is a
//! [`Fault::Unknown`], unless that can only be a name or a promise. And **no input harms it**: every number is checked before
//! it is an index, and no count is trusted for more than the bits that follow could hold.
//!
//! The format is in LLVM's "Bitcode File Format", and the fields of each record are listed in its `LLVMBitCodes.h`.

pub mod attributes;
mod body;
mod container;
mod data_layout;
pub mod debug;
mod fault;
mod fields;
mod instructions;
mod opcodes;
mod outline;
mod stream;
mod symbols;
#[cfg(test)]
mod tests;
#[cfg(any(test, fuzzing))]
pub mod tree;
pub mod types;
mod upgrades;
mod values;
mod view;

pub use body::{Body, Instruction, Position};
#[cfg(llvm)]
pub use container::stated_layout;
pub use container::{NEWEST_LLVM, OLDEST_LLVM, Producer, is_bitcode};
pub use fault::{Allowance, Fault, Result, damaged, too_large};
pub use outline::Outline;
pub use symbols::Symbol;
pub use values::{Kind, Value};
pub use view::{Operation, View};
