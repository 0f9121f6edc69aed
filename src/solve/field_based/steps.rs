//! The constraints of the field-based analysis, one kind for each rule of `docs/typed-memory.md`. They are all that its
//! solver knows of a program.

use rustc_hash::FxHashSet;

use super::result::reach::Place;
use super::result::views::{Block, Lane};
use crate::ir::constraints::{CallId, ObjectId, ValueId};
use crate::ir::types::{LeafId, TypeId};
use crate::support::collections::graph::Groups;
use crate::support::collections::ids::IdVec;

/// What becomes of each view on its way. Functions and unseen code stay as they are, unless it says otherwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Change {
    None,
    /// `(char *)p + n`: to [`Lane::Moved`].
    Bytes,
    /// `p + n`: the same, but no function is left.
    Elements,
    /// No function is left.
    Data,
    /// Only the views in [`Lane::Moved`] are left.
    OnlyMoved,
    /// Out of a pool: to [`Lane::Sliced`]. No earlier slice is left.
    Sliced,
}

/// The members from whose address a shift may get to the struct around them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Exit {
    /// `container_of`: all.
    Back,
    /// The same with an offset that is not constant: all but text and other arrays of numbers, which an index stays in.
    Anywhere,
    /// Those that lie within so many bytes of their struct's end, and are no array.
    Past(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// `to = &block`
    View {
        to: ValueId,
        block: Block,
        lane: Lane,
    },
    Flow {
        to: ValueId,
        from: ValueId,
        change: Change,
    },
    /// For each such member in `from`, `to` gets all the blocks that are used as its struct.
    Leave {
        to: ValueId,
        from: ValueId,
        exit: Exit,
    },
    /// The blocks of `pointer` are used as a `ty`.
    Use {
        pointer: ValueId,
        ty: TypeId,
    },
    Load {
        to: ValueId,
        pointer: ValueId,
        size: u32,
    },
    /// Only an initializer reaches read-only memory.
    Store {
        pointer: ValueId,
        from: ValueId,
        size: u32,
        initializes: bool,
    },
    /// The functions that plainly get to a store. No others get into the members that it does not name.
    Plain {
        pointer: ValueId,
        functions: ValueId,
        size: u32,
        initializes: bool,
    },
    /// After a copy, the blocks of `to` are used as all that those of `from` are.
    Alike {
        to: ValueId,
        from: ValueId,
    },
    /// `slice` is cut from the blocks of `pool`: by a cursor, or else from a free list.
    Cut {
        slice: ValueId,
        pool: ValueId,
        by_cursor: bool,
    },
    /// A struct at this offset of another is copied onto one that is laid out differently.
    Overlay {
        to: (TypeId, u32),
        from: (TypeId, u32),
        size: u32,
    },
    /// The address of the union at this offset of a struct is used as a pointer to `inner`.
    Union {
        outer: TypeId,
        offset: u32,
        inner: TypeId,
    },
    /// One pointer is used as both structs.
    Pun(TypeId, TypeId),
    Call(CallId),
    /// The program plainly gives a function to unseen code, which may store it anywhere.
    Hand(ValueId),
}

#[derive(Default)]
pub struct Steps {
    pub all: Vec<Step>,
    /// Those of the program's constraints come first.
    pub values: usize,
    pub slices: u32,
    /// By value of the program: what the code shows to lie there.
    pub places: Groups<Place>,
    /// By leaf: a value with the functions that are plainly stored as it. No others cross a common header.
    pub plain_members: IdVec<LeafId, Option<ValueId>>,
    /// The functions that are plainly subtracted from a pointer, or added to one. No others come of such sums.
    pub in_distances: FxHashSet<ObjectId>,
}

impl Steps {
    pub fn value(&mut self) -> ValueId {
        self.values += 1;
        ValueId::new(self.values - 1)
    }
}
