//! Sound, fast points-to and alias analysis for C, on LLVM bitcode.
//!
//! Load and analyse a program with [`Analysis::run`], then ask about it by source name:
//!
//! ```
//! use steens_llvm::{Analysis, Options};
//!
//! let analysis = Analysis::run(&["examples/demo.c"], &Options::default())?;
//! assert!(analysis.may_alias("main:chosen", "&main:width")?);
//! assert!(!analysis.may_alias("main:chosen", "main:title")?);
//! assert_eq!(analysis.points_to("main:chosen")?, Some(vec!["main:width".into(), "main:height".into()]));
//! # Ok::<(), steens_llvm::Error>(())
//! ```
//!
//! Modules are parsed in forked worker processes, so that damaged input is an [`Error`] and never a crash.
//! `docs/architecture.md` is the map of the source.

// The data that passes between the stages.
mod stage_data;

// Records a build.
mod capture;
mod capture_folder;

// The stages, in order; `load` drives the first four.
mod flow;
mod input;
mod libraries;
mod link;
mod load;
mod models;
mod read;
mod solution;
mod solve;
mod translate;

// Names for what is in a program, and the two together.
mod naming;
mod solved;

// What reads the solution.
mod ask;
mod compare;
mod rewrite;
mod validate;

// What shows the answers.
mod output;
mod suite;

// The ways in.
mod analysis;
mod answers;
#[doc(hidden)]
pub mod cli;
#[doc(hidden)]
pub mod embed;

// Support.
mod collections;
mod error;
mod files;
mod llvm;
mod options;
#[cfg(test)]
mod parser_tests;
mod process;
mod text;

pub use analysis::Analysis;
pub use answers::{Accessor, Call, Explanation, Leak, Place, Step};
pub use error::Error;
pub use options::{Algorithm, Assumption, Options, World};
