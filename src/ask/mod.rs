//! The questions, one module each, and the names by which a user asks them. Each turns a solution into a plain, typed
//! answer.
//!
//! It never knows how a program is loaded, or how an answer is printed.

pub mod accessors;
mod bits;
mod call_accesses;
pub mod calls;
pub mod check;
pub mod contents;
pub mod follow;
pub mod leaks;
pub mod lifetimes;
pub mod marks;
pub mod names;
pub mod overview;
pub mod query;
pub mod reach;
pub mod reaching;
pub mod solved;
pub mod stats;
pub mod why;
