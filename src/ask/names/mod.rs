//! Between ids and words, both ways: what a name on the command line stands for, and what to call things in an answer.

mod directory;
mod functions;
mod labels;
pub mod members;
pub mod notation;
mod places;
mod prominence;
pub mod records;

use crate::ir::bit_field::BitField;
use crate::ir::constraints::ValueId;
pub use crate::solve::steensgaard::explain::Pointer;
pub use directory::Directory;
pub use functions::{FunctionLabels, functions_named};
pub use labels::{UNSEEN, ValueNames};
pub use prominence::Prominence;

/// The pointers that one name stands for.
#[derive(Clone, Debug, Default)]
pub struct Named {
    pub name: String,
    pub pointers: Vec<Pointer>,
    /// What is stored into it, if it is a local that the sharper analyses follow value by value.
    pub stored: Vec<ValueId>,
    /// The optimiser did not keep track of all that it holds.
    pub partial: bool,
    /// For a member or an element.
    pub part: Option<Part>,
}

#[derive(Clone, Copy, Debug)]
pub struct Part {
    /// The name stands for its storage, which has this many bytes.
    pub size: Option<u32>,
    pub holds_pointer: bool,
    pub bit_field: Option<BitField>,
}

impl Named {
    pub fn of_values(name: &str, values: impl IntoIterator<Item = ValueId>) -> Self {
        Self { name: name.to_owned(), pointers: values.into_iter().map(Pointer::Value).collect(), ..Self::default() }
    }
}
