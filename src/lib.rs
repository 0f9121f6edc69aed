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
//! Or walk it, with the handles [`Function`], [`Instruction`], [`Pointer`], [`Object`] and [`Class`]:
//!
//! ```
//! # use steens_llvm::{Analysis, Options};
//! # let analysis = Analysis::run(&["examples/demo.c"], &Options::default())?;
//! for store in analysis.function("main")?.instructions().filter(|it| it.opcode() == "store") {
//!     println!("{store} writes {:?}", store.accessed().and_then(|address| address.points_to()));
//! }
//! # Ok::<(), steens_llvm::Error>(())
//! ```
//!
//! Damaged input is an [`Error`] and never a crash. The library installs no signal handler, allocator or log
//! subscriber; it logs through `tracing`. `docs/library.md` is the guide, and `docs/architecture.md` the map of the source.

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

pub use api::analysis::programs;
pub use api::answers::{Accessor, Assertion, Call, Explanation, Leak, Limit, Misuse, Place, Program, Step};
#[cfg(llvm)]
#[doc(hidden)]
pub use api::embed;
pub use api::follow::{Cycle, Frame, Link, Paths, StackDepth, Unbounded};
#[cfg(fuzzing)]
pub use api::fuzzing;
pub use api::handles::{Class, ClassId, Effect, Effects, Function, Instruction, Object, Pointer, Target};
pub use api::kinds::{CycleKind, LimitKind, ObjectKind, RootKind, UnboundedKind, Way};
pub use api::state::Analysis;
pub use api::stats::{LargeClass, Stats};
#[cfg(llvm)]
pub use api::values::Values;
/// The version of `inkwell` that [`Analysis::from_module`] takes.
#[cfg(llvm)]
pub use inkwell;
pub use support::error::{Error, ErrorKind};
pub use support::options::{Algorithm, Assumption, Options, World};

#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct Guide;
