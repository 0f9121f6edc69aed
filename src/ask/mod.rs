//! Stage 6: the questions. Each module turns a solution into a plain answer, and prints nothing.

pub mod accessors;
mod bits;
pub mod calls;
pub mod check;
pub mod leaks;
pub mod marks;
pub mod names;
pub mod overview;
pub mod query;
pub mod reach;
pub mod reaching;
pub mod solved;
pub mod stats;
pub mod why;
