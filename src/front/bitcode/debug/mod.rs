//! Metadata, and what its debug info says: lines, the variables of the source, and their types.

mod declarations;
mod nodes;
mod source_types;
mod tables;
mod variables;

pub use declarations::declarations;
pub use nodes::{Node, Ref};
pub use source_types::{SourceMember, SourceType, SourceTypes, TypeFacts, TypeKind};
pub use tables::{LocalMetadata, Metadata, Nodes, debug_attachment};
pub use variables::{DebugVariable, Mark, Whereabouts};
