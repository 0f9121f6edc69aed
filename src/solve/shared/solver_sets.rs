//! What a sharper solver gives, before the clones of each value are put together.

use super::points_to::{Place, RegionId};

/// A solver's result, over the values and objects of the expanded constraints.
pub struct SolverSets {
    /// Indices into `sets`.
    pub of_value: Vec<u32>,
    pub sets: Vec<Vec<Place>>,
    pub of_object: Vec<RegionId>,
    /// By region.
    pub escaped: Vec<bool>,
    pub contents: Vec<Vec<u32>>,
    /// How many objects were made one with others, to bound the cost.
    pub joined: usize,
}
