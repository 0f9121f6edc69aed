//! The constraints of the field-based analysis, one kind for each rule of `docs/typed-memory.md`. They are all that its
//! solver knows of a program.

use rustc_hash::FxHashSet;

use super::result::reach::Place;
use super::result::views::{Block, Lane};
use crate::ir::constraints::{CallId, ObjectId, ValueId};
use crate::ir::types::{LeafId, TypeId};
use crate::support::collections::graph::Groups;
use crate::support::collections::ids::IdVec;

/// What a copy does to each view. The views of functions and of unseen code never change their lane.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Change {
    None,
    /// `(char *)p + n`: a view at the start of its block goes to [`Lane::Moved`].
    Bytes,
    /// `p + n`: like `Bytes`, but functions are dropped.
    Elements,
    /// Functions are dropped, and all other views stay as they are.
    Data,
    /// Only the views in [`Lane::Moved`], and those of unseen code, are kept.
    OnlyMoved,
    /// A pool hands the pointer out: the views go to [`Lane::Sliced`], and those of earlier slices are dropped.
    Sliced,
}

/// Says from which members pointer arithmetic may lead out, into the struct around the member.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Exit {
    /// From any member. The offset is negative, as in `container_of`.
    Back,
    /// From any member but an array of numbers, which an index is promised to stay in. The offset is not constant.
    Anywhere,
    /// From a member that is no array, if a step of so many bytes from its start reaches the end of its struct.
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
    /// `to = from`, with each view changed.
    Flow {
        to: ValueId,
        from: ValueId,
        change: Change,
    },
    /// For each member in `from` that `exit` leads out of, `to` gets all blocks that are used as the member's struct.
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
    /// `*pointer = from`. Only a store that `initializes` reaches read-only memory.
    Store {
        pointer: ValueId,
        from: ValueId,
        size: u32,
        initializes: bool,
    },
    /// Goes with a `Store`, which puts no function into its loose cells. This puts `functions` there: the ones that
    /// plainly get to the stored value (see `plain`).
    Plain {
        pointer: ValueId,
        functions: ValueId,
        size: u32,
        initializes: bool,
    },
    /// After a copy, the blocks of `to` are used as every struct that a block of `from` is used as.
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
    /// `size` bytes are copied between two structs, each given with the offset at which the copy starts. Each leaf of
    /// `from` flows to the leaves of `to` that it lands on.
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
    /// An indirect call. The direct ones have become copies.
    Call(CallId),
    /// The program names this function as an argument of unseen code, which may store it anywhere.
    Hand(ValueId),
}

#[derive(Default)]
pub struct Steps {
    pub all: Vec<Step>,
    /// The number of values. The values of the constraints come first, and then temporaries.
    pub values: usize,
    /// The number of slices.
    pub slices: u32,
    /// For each value of the constraints, what the code shows it to point to (see `shown`).
    pub places: Groups<Place>,
    /// For each leaf, a value that holds the functions which are plainly stored there. The link of a common header
    /// carries no other functions.
    pub plain_members: IdVec<LeafId, Option<ValueId>>,
    /// The functions whose addresses plainly get into a difference of pointers, or into an index. An `Index` constraint
    /// gives a pointer no other functions.
    pub in_distances: FxHashSet<ObjectId>,
}

impl Steps {
    /// Makes a temporary.
    pub fn value(&mut self) -> ValueId {
        self.values += 1;
        ValueId::new(self.values - 1)
    }
}
