//! The way in for other programs: the library, and what the plugin uses.
//!
//! It never knows the command.

pub mod analysis;
pub mod answers;
#[cfg(llvm)]
#[doc(hidden)]
#[allow(unsafe_code, reason = "the plugin hands it LLVM's own module")]
pub mod embed;
pub mod follow;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
pub mod handles;
pub mod kinds;
pub mod load;
mod questions;
pub mod state;
pub mod stats;
#[cfg(llvm)]
pub mod values;
mod wording;
