//! What every part needs and none owns: errors, text, files, collections, the options, and other processes.
//!
//! It never knows the rest of the crate.

pub mod collections;
pub mod error;
pub mod files;
pub mod options;
pub mod process;
pub mod text;
pub mod threads;
