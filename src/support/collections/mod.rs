//! Flat containers over dense ids. They know nothing of pointers or of LLVM.

pub mod graph;
pub mod ids;
pub mod names;
pub mod representatives;
