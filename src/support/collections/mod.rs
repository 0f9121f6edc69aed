//! Flat containers over dense ids. They know nothing of pointers or of LLVM.

pub mod graph;
pub mod ids;
pub mod names;
pub mod representatives;

/// Numbers distinct items in the order in which they first come.
pub type Numbered<T> = indexmap::IndexSet<T, rustc_hash::FxBuildHasher>;
