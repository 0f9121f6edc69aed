//! What more than one solver uses.

pub mod calls;
pub mod conditions;
pub mod definitions;
pub mod demand;
pub mod distances;
pub mod graph;
pub mod jumps;
pub mod lists;
pub mod moves;
pub mod positions;
pub mod sets;
