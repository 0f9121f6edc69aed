//! Renders answers, with one module for each kind of output. It works out none.
//!
//! It never knows the two ways in.

pub mod callgraph;
pub mod check;
pub mod common;
#[cfg(llvm)]
pub mod compare;
pub mod constraints;
pub mod dot;
pub mod findings;
pub mod follow;
pub mod frees;
pub mod html;
pub mod json;
pub mod leaks;
mod parallel;
pub mod programs;
pub mod query;
pub mod reaching;
pub mod report_json;
pub mod report_text;
mod sarif;
mod source;
pub mod stats;
mod summary;
#[cfg(llvm)]
pub mod validation;
pub mod why;
