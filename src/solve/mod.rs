//! Stage 4: the solvers. They see constraints and nothing else.

pub mod demand;
mod ecrs;
pub mod explain;
pub mod field_sensitive;
mod jumps;
mod lists;
mod moves;
mod positions;
pub mod steensgaard;
#[cfg(test)]
mod tests;
pub mod trace;
