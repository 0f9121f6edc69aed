//! Stage 6: one module for each kind of output. They read the solution and change nothing.

pub mod callgraph;
pub mod check;
pub mod constraints;
pub mod dot;
pub mod html;
pub mod json;
pub mod leaks;
pub mod programs;
pub mod query;
pub mod report_json;
pub mod report_text;
mod sarif;
mod source;
mod spoilers;
pub mod stats;
pub mod why;
pub mod words;
