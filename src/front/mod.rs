//! From a module's bytes to a program's constraints: the readers, the translation, the model files, and linking.
//!
//! It never knows the solvers.

pub mod bitcode;
pub mod link;
pub mod machine;
pub mod models;
pub mod read;
pub mod translate;
