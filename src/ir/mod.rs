//! The data that passes between the stages: the program form, the constraints, and what a model says.
//!
//! It never knows LLVM or files.

pub mod addresses;
pub mod bit_field;
pub mod constraints;
pub mod control;
pub mod gaps;
pub mod libraries;
pub mod link_line;
pub mod listing;
pub mod machine;
pub mod member_path;
pub mod model;
pub mod module;
pub mod opcode;
mod packed;
mod pieces;
pub mod plain_flow;
pub mod program;
pub mod prototype;
pub mod types;
pub mod unit;
