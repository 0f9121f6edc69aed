//! What a solver found, in the one shape that all analyses share: each value has a set of places in regions.
//!
//! A *region* is what an analysis tells apart: a class of objects after unification, or one object in one calling
//! context under inclusion. For Steensgaard's analysis a set is one whole region, and has that region's number.

use num_integer::gcd;

use crate::ir::constraints::{Constraints, ObjectId, Shift, UNSIZED, ValueId};
use crate::ir::listing::SiteId;
use crate::support::collections::graph::Groups;
use crate::support::collections::ids::{IdVec, Span, define_id, id_vec};

define_id!(RegionId);
define_id!(SetId);

/// Under inclusion and under `flow`, a region is one object and has its number. No other region may be converted.
impl RegionId {
    pub fn of(object: ObjectId) -> Self {
        Self(object.0)
    }

    pub fn object(self) -> ObjectId {
        ObjectId(self.0)
    }
}

impl SetId {
    /// For a value with no known object.
    pub const UNKNOWN: Self = Self(u32::MAX);
    /// For a value with no known object that may be a fixed address.
    pub const FIXED: Self = Self(u32::MAX - 1);
    /// For a value that may be any address at all.
    pub const WILD: Self = Self(u32::MAX - 2);

    pub fn known(self) -> Option<Self> {
        (self < Self::WILD).then_some(self)
    }
}

/// The addresses in a region at `offset` plus any multiple of `stride`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Place {
    pub region: RegionId,
    pub offset: i32,
    pub stride: u32,
}

impl Place {
    pub fn anywhere(region: RegionId) -> Self {
        Self { region, offset: 0, stride: 1 }
    }

    pub fn new(region: RegionId, offset: i64, stride: u32) -> Self {
        let offset = if stride == 0 { offset } else { offset.rem_euclid(stride.into()) };
        i32::try_from(offset).map_or(Self::anywhere(region), |offset| Self { region, offset, stride })
    }

    /// The place after a shift. It takes no account of the object's bounds.
    pub fn moved(self, shift: Shift) -> Self {
        let stride = gcd(self.stride, shift.exact_stride().into());
        Self::new(self.region, i64::from(self.offset) + i64::from(shift.offset), stride)
    }

    /// Whether every address of `other`, a place in the same region, is one of these.
    pub fn covers(self, other: Self) -> bool {
        debug_assert_eq!(self.region, other.region);
        let distance = self.offset.abs_diff(other.offset);
        other.stride.is_multiple_of(self.stride) && distance.is_multiple_of(self.stride)
    }

    /// Whether accesses of these sizes, at two places of one region, can share a byte.
    pub fn overlaps(self, size: u32, other: Self, other_size: u32) -> bool {
        let distance = i64::from(other.offset) - i64::from(self.offset);
        let (size, other_size) = (i64::from(size.max(1)), i64::from(other_size.max(1)));
        match i64::from(gcd(self.stride, other.stride)) {
            _ if size == i64::from(UNSIZED) || other_size == i64::from(UNSIZED) => true,
            0 => -other_size < distance && distance < size,
            step => distance.rem_euclid(step) < size || step - distance.rem_euclid(step) < other_size,
        }
    }
}

/// An object in a region.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Member {
    pub object: ObjectId,
    /// For an object that is told apart by calling context, the outermost call.
    pub via: Option<SiteId>,
}

#[derive(Clone, Copy, Debug)]
pub struct Set {
    /// Sorted.
    pub places: Span,
    /// The set has unseen code's own memory, and with that every region that has escaped.
    pub external: bool,
    /// It has some region that has escaped.
    pub escaped: bool,
}

#[derive(Debug)]
pub struct PointsTo {
    pub of_value: IdVec<ValueId, SetId>,
    pub sets: IdVec<SetId, Set>,
    pub places: Vec<Place>,
    /// The objects in each region.
    pub members: Groups<Member>,
    pub escaped: IdVec<RegionId, bool>,
    /// What the pointers that are stored anywhere in a region may point to.
    pub contents: IdVec<RegionId, SetId>,
    /// The regions of each object: several if it is told apart by calling context.
    pub regions: Groups<RegionId>,
    /// The set that [`SetId::FIXED`] stands for in a union with other sets. Steensgaard's result has none.
    pub fixed: Option<SetId>,
    /// An address is stored through a `WILD` pointer, so any memory may hold one.
    pub has_wild_store: bool,
}

impl PointsTo {
    /// The sets that together cover a pointer which may have any of the sets `parts`, sorted. Empty if no part has a
    /// known object, or if one is wild.
    pub fn union(&self, parts: &[SetId]) -> Vec<SetId> {
        let mut sets: Vec<SetId> = parts.iter().filter_map(|part| part.known()).collect();
        if sets.is_empty() || parts.contains(&SetId::WILD) {
            return Vec::new();
        }
        sets.extend(self.fixed.filter(|_| parts.contains(&SetId::FIXED)));
        sets.sort_unstable();
        sets.dedup();
        sets
    }

    /// Stores a set. One of nothing but fixed addresses says nothing about aliases, and becomes `FIXED`.
    pub fn add_set(&mut self, constraints: &Constraints, mut places: Vec<Place>) -> SetId {
        places.sort_unstable();
        places.dedup();
        let unseen = constraints.external.and_then(|(_, object)| self.regions.get(object.0).first());
        let external = places.iter().any(|place| Some(&place.region) == unseen);
        let lacks_provenance = |place: &Place| matches!(self.members.get(place.region.0), [only] if Some(only.object) == constraints.unknown_provenance);
        if !external && places.iter().all(lacks_provenance) {
            return if places.is_empty() { SetId::UNKNOWN } else { SetId::FIXED };
        }
        let escaped = places.iter().any(|place| self.escaped[place.region]);
        SetId::push(&mut self.sets, Set { places: Span::extend(&mut self.places, places), external, escaped })
    }

    pub fn set(&self, value: ValueId) -> Option<SetId> {
        self.of_value[value].known()
    }

    pub fn is_wild(&self, value: ValueId) -> bool {
        self.of_value[value] == SetId::WILD
    }

    pub fn holds_wild(&self, region: RegionId) -> bool {
        self.has_wild_store || self.contents[region] == SetId::WILD
    }

    pub fn region_count(&self) -> usize {
        self.escaped.len()
    }

    pub fn regions_in(&self, set: SetId) -> impl Iterator<Item = RegionId> + Clone {
        self.places[self.sets[set].places].chunk_by(|a, b| a.region == b.region).map(|run| run[0].region)
    }

    /// Marks the regions in the sets `roots`. With `through_contents`, also marks all that can be reached from them
    /// through stored pointers.
    pub fn reach(&self, roots: impl IntoIterator<Item = SetId>, through_contents: bool) -> IdVec<RegionId, bool> {
        let (mut found, mut is_seen) = (id_vec![false; self.region_count()], id_vec![false; self.sets.len()]);
        let mut work = Vec::from_iter(roots);
        while let Some(set) = work.pop() {
            if !std::mem::replace(&mut is_seen[set], true) {
                for region in self.regions_in(set).filter(|&region| !std::mem::replace(&mut found[region], true)) {
                    work.extend(self.contents[region].known().filter(|_| through_contents));
                }
            }
        }
        found
    }

    pub fn has_region(&self, set: SetId, region: RegionId) -> bool {
        let set = self.sets[set];
        (set.external && self.escaped[region])
            || self.places[set.places].binary_search_by_key(&region, |place| place.region).is_ok()
    }

    pub fn has_object(&self, set: SetId, object: ObjectId) -> bool {
        self.regions.get(object.0).iter().any(|&region| self.has_region(set, region))
    }

    /// Whether accesses of these sizes, through pointers with these sets, can share a byte.
    pub fn overlap(&self, a: SetId, a_size: u32, b: SetId, b_size: u32) -> bool {
        let (a, b) = (self.sets[a], self.sets[b]);
        debug_assert!(self.places[a.places].is_sorted() && self.places[b.places].is_sorted());
        if (a.external && b.escaped) || (b.external && a.escaped) {
            return true;
        }
        let mut sides = [(&self.places[a.places], a_size), (&self.places[b.places], b_size)];
        sides.sort_by_key(|(places, _)| places.len());
        let [(few, size), (mut many, other_size)] = sides;
        few.iter().any(|place| {
            many = &many[many.partition_point(|other| other.region < place.region)..];
            many.iter()
                .take_while(|other| other.region == place.region)
                .any(|&other| place.overlaps(size, other, other_size))
        })
    }
}
