//! What more than one solver uses.

pub mod calls;
pub mod clones;
pub mod conditions;
pub mod deadline;
pub mod definitions;
pub mod demand;
pub mod distances;
pub mod graph;
pub mod jumps;
pub mod lists;
pub mod moves;
pub mod points_to;
pub mod positions;
pub mod sets;
pub mod solver_sets;
pub mod survey;
pub mod wrappers;
