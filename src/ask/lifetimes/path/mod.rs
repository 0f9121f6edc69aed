//! What the search knows on one path. None of it knows the program.

pub mod facts;
pub mod ranges;
pub mod symbols;
