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
//! Damaged input is an [`Error`] and never a crash: our decoder is safe Rust, and LLVM runs in forked worker processes.
//! `docs/architecture.md` is the map of the source.

#![cfg_attr(not(llvm), allow(dead_code, reason = "some of what is shared serves only the jobs that need LLVM"))]

mod api;
mod ask;
#[doc(hidden)]
pub mod cli;
mod front;
mod ir;
mod llvm;
mod output;
mod project;
mod solve;
mod support;

pub use api::analysis::Analysis;
pub use api::answers::{Accessor, Call, Explanation, Leak, Place, Step};
#[cfg(llvm)]
#[doc(hidden)]
pub use api::embed;
#[cfg(fuzzing)]
pub use api::fuzzing;
pub use support::error::{Error, ErrorKind};
pub use support::options::{Algorithm, Assumption, Options, World};
