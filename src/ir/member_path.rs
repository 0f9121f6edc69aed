//! The way from a variable to one of its members, as a user spells it and as debug info lays it out.

use borsh::{BorshDeserialize, BorshSerialize};

use super::bit_field::BitField;
use crate::support::error::Result;

/// Looks members up in the debug info of a program's modules, which the program form does not keep.
pub trait DebugInfo {
    /// One outcome for each root.
    fn resolve(&self, module: usize, roots: &[&Root], selectors: &[Selector]) -> Result<Vec<Outcome>>;

    /// The modules that may define a struct of this name.
    fn may_define(&self, tag: &str) -> Vec<usize>;

    fn uses_of(&self, module: usize, tag: &str) -> Result<RecordUses>;

    /// For each of `parts`, the `.member[index]` that holds all of it. Empty where only the whole does.
    fn spell(&self, module: usize, parts: &[GlobalPart]) -> Result<Vec<String>>;
}

/// Where a module's source has a struct.
pub struct RecordUses {
    /// The variables that are, hold or point to one, each with the steps to it.
    pub variables: Vec<(Root, Vec<Step>)>,
    /// Something may be cast to a pointer to one.
    pub has_cast: bool,
}

/// Some bytes of a global, which is an index among the symbols of its module.
#[derive(Clone, Copy)]
pub struct GlobalPart {
    pub symbol: usize,
    pub offset: u64,
    pub size: u64,
}

pub enum Selector {
    /// After `.` or `->`; either will do.
    Member(String),
    Index(Option<i64>),
}

/// Where a path starts. A symbol is an index among the module's own.
pub enum Root {
    Global { symbol: usize },
    Local { symbol: usize, name: String, line: u32 },
    Record(String),
}

#[derive(Clone, PartialEq, Eq, Hash, BorshSerialize, BorshDeserialize)]
pub enum Step {
    /// From a pointer's storage to what it points to.
    Follow,
    /// `record` is the struct, as LLVM names it.
    Member {
        record: String,
        size: u64,
        offset: u64,
    },
    Element {
        size: u64,
        index: Option<i64>,
    },
    /// The optimiser has split or moved the variable, so offsets in it mean nothing.
    Somewhere,
}

#[derive(Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Path {
    pub steps: Vec<Step>,
    /// Of the last member; 0 where it is not known.
    pub size: u32,
    pub holds_pointer: bool,
    pub bit_field: Option<BitField>,
}

#[derive(BorshSerialize, BorshDeserialize)]
pub enum Outcome {
    Found(Path),
    Refused(String),
    /// After `used` selectors, it got to a struct that this module only declares.
    Opaque {
        tag: String,
        steps: Vec<Step>,
        used: usize,
    },
}
