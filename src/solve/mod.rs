//! Stage 4: the solvers. They see constraints and nothing else.

pub mod demand;
pub mod explain;
mod jumps;
mod lists;
mod moves;
mod positions;
pub mod sharper;
pub mod steensgaard;
#[cfg(test)]
mod tests;
pub mod trace;
