//! Stage 4: the solvers. They see constraints and nothing else.

pub mod andersen;
pub mod field_based;
pub mod flow;
pub mod limits;
pub mod prepare;
pub mod refined;
pub mod shared;
pub mod sharper;
pub mod solution;
pub mod steensgaard;
#[cfg(test)]
mod tests;
