//! Questions that follow calls: paths, what a function reaches, recursion, effects and the depth of the stack.
//!
//! All of them read one [`graph::Graph`]. Whatever may run between a call and its return is reachable from that call, so
//! "no path" is a proof.

mod bases;
pub mod cycles;
pub mod effects;
mod frames;
pub mod graph;
pub mod hint;
mod library;
pub mod outside;
pub mod paths;
pub mod region;
pub mod roots;
pub mod stack;
