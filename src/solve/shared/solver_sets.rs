//! What a sharper solver gives, before the clones of each value are put together.

use super::points_to::{Place, RegionId};
use crate::ir::constraints::{ObjectId, UNSIZED, ValueId};
use crate::support::collections::ids::IdVec;

/// A solver's result, over the values and objects of the expanded constraints.
pub struct SolverSets {
    /// Indices into `sets`.
    pub of_value: IdVec<ValueId, u32>,
    pub sets: Vec<Vec<Place>>,
    pub of_object: IdVec<ObjectId, RegionId>,
    pub escaped: IdVec<RegionId, bool>,
    pub contents: IdVec<RegionId, Vec<Stored>>,
    /// How many objects were merged into summary objects, to bound the cost.
    pub joined: usize,
}

/// What the program stores in `size` bytes at a place.
#[derive(Clone, Copy)]
pub struct Stored {
    pub place: Place,
    pub size: u32,
    /// An index into the sets. None for a number that the solver did not follow, since nothing loads it as a pointer.
    pub set: Option<u32>,
}

impl Stored {
    pub fn anywhere(region: RegionId, set: u32) -> Self {
        Self { place: Place::anywhere(region), size: UNSIZED, set: Some(set) }
    }
}

/// What probes need of a [`SolverSets`], for the program's own values. Unlike a `PointsTo`, it tells the contents of a
/// region apart by offset, and keeps the places of a value that has only fixed addresses.
pub struct Detail {
    /// Indices into `unions`, which hold indices into `sets`: one for each clone of the value.
    pub of_value: IdVec<ValueId, u32>,
    pub unions: Vec<Vec<u32>>,
    pub sets: Vec<Vec<Place>>,
    pub contents: IdVec<RegionId, Vec<Stored>>,
}
