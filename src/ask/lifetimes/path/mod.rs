//! What the search knows on one path. None of it knows the program.

pub mod facts;
pub mod join;
pub mod memory;
pub mod ranges;
pub mod state;
pub mod symbols;
