//! The analyses, one folder each; what they share; and the solution that questions are asked of.
//!
//! It never knows LLVM, files or the front: it sees only `ir`.
//!
//! | module | computes |
//! |---|---|
//! | [`steensgaard`] | the default: unification, with each object as one location. Start reading here |
//! | [`prepare`] | the input of all the others: fewer constraints, and clones for calling contexts |
//! | [`refined`] | unification that keeps the members of an object apart |
//! | [`andersen`] | inclusion: a set for each pointer, with members apart |
//! | [`field_based`] | under `typed-memory`, inclusion with one cell for each member of a struct type |
//! | [`flow`] | on top of `andersen`, the order of loads and stores |
//! | [`sharper`] | nothing of its own: it runs `prepare`, `field_based`, and `refined` or `andersen` |
//! | [`solution`] | runs the chosen analyses, and answers from all their results together |
//!
//! Each analysis finds at least every address that a run can compute, so a "no" from any one of them is the answer. The
//! [`limits`] only ever make a set larger.
//!
//! Three terms recur. *Unseen code* is all code that has neither a body nor a model; one value stands for all that it
//! holds, and an object that it can reach has *escaped*. An address of *unknown provenance*, or *fixed address*, is
//! made from a plain number, as in `(char *)0x40001000`; one object stands for all of them. A *wild* pointer may be any
//! address at all, such as one that a signal handler reads from the saved registers.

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
