//! What the search knows on one path. None of it knows the program.

pub mod ranges;
pub mod symbols;
