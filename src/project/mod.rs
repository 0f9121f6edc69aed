//! From what the user names to a loaded program: inputs, their cache, captured builds, libraries, and loading.
//!
//! It never knows the solvers.

#[cfg(target_os = "linux")]
pub mod capture;
pub mod capture_folder;
pub mod clang;
pub mod input;
pub mod libraries;
pub mod load;
#[cfg(test)]
pub mod parser_tests;
