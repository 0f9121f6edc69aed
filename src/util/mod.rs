//! Small tools that know nothing of pointers or of LLVM.

pub mod graph;
pub mod ids;
pub mod names;
pub mod text;
