//! The parts of a program as small `Copy` handles: an analysis, and an id in it.
//!
//! No handle and no iterator holds the analysis's lock between two calls.

mod effects;
mod function;
mod instruction;
mod memory;

pub use effects::{Effect, Effects};
pub use function::Function;
pub use instruction::Instruction;
pub use memory::{Class, ClassId, Object, Pointer, Target};

/// Defines a handle. `count` gives the number of its ids in a solved program.
macro_rules! handle {
    ($(#[$doc:meta])* $name:ident($id:ty), count: |$solved:ident| $count:expr) => {
        $(#[$doc])*
        #[derive(Clone, Copy)]
        pub struct $name<'a> {
            analysis: &'a Analysis,
            id: $id,
        }

        impl<'a> $name<'a> {
            #[inline]
            pub(crate) fn new(analysis: &'a Analysis, id: $id) -> Self {
                Self { analysis, id }
            }

            /// A number for it, to keep where a handle cannot be. It holds within this analysis.
            pub fn to_raw(self) -> u32 {
                self.id.0
            }

            /// The handle for such a number; `None` if the analysis has none.
            pub fn from_raw(analysis: &'a Analysis, raw: u32) -> Option<Self> {
                let $solved = analysis.solved();
                ((raw as usize) < $count).then(|| Self::new(analysis, <$id>::new(raw as usize)))
            }

            fn key(self) -> (*const Analysis, u32) {
                (self.analysis, self.id.0)
            }
        }

        impl PartialEq for $name<'_> {
            fn eq(&self, other: &Self) -> bool {
                self.key() == other.key()
            }
        }

        impl Eq for $name<'_> {}

        impl PartialOrd for $name<'_> {
            fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
                Some(self.cmp(other))
            }
        }

        impl Ord for $name<'_> {
            fn cmp(&self, other: &Self) -> std::cmp::Ordering {
                self.key().cmp(&other.key())
            }
        }

        impl std::hash::Hash for $name<'_> {
            fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
                self.id.hash(state);
            }
        }

        impl std::fmt::Debug for $name<'_> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_tuple(stringify!($name)).field(&format_args!("{self}")).finish()
            }
        }
    };
}
use handle;
