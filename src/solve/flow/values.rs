//! The lattice of what a pointer may be. Each element is stored once, and named by a [`Val`].
//!
//! At the bottom is `NEVER`. Above it are the small sets of places, each with or without "something that is no
//! address". At the top is `ANY`, which means "whatever `andersen` says". A set that grows too large becomes `ANY`, so
//! every ascending chain ends.

use rustc_hash::FxHashMap;

use crate::ir::constraints::Shift;
use crate::solve::limits;
use crate::solve::shared::points_to::{Place, PointsTo, RegionId, SetId};
use crate::support::collections::ids::{IdVec, define_id};

define_id!(Val);

impl Val {
    /// No run computes it.
    pub const NEVER: Self = Self(0);
    /// Null, a number, or not initialised.
    pub const OTHER: Self = Self(1);
    /// Not followed: it has `andersen`'s set.
    pub const ANY: Self = Self(2);
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Value {
    /// Sorted, and none covers another.
    places: Vec<Place>,
    /// It may be `OTHER` too.
    has_other: bool,
}

pub struct Values {
    all: IdVec<Val, Value>,
    ids: FxHashMap<Value, Val>,
    joins: FxHashMap<(Val, Val), Val>,
    /// Caches [`Self::of_set`].
    bounds: FxHashMap<SetId, Val>,
}

impl Values {
    pub fn new() -> Self {
        let all = [false, true, true].map(|has_other| Value { places: Vec::new(), has_other }).to_vec();
        let ids = all.iter().cloned().zip([Val::NEVER, Val::OTHER]).collect();
        Self { all: all.into(), ids, joins: FxHashMap::default(), bounds: FxHashMap::default() }
    }

    pub fn make(&mut self, mut places: Vec<Place>, has_other: bool) -> Val {
        places.sort_unstable();
        places.dedup();
        let is_covered =
            |place: &Place| places.iter().any(|it| it != place && it.region == place.region && it.covers(*place));
        let places: Vec<Place> = places.iter().copied().filter(|place| !is_covered(place)).collect();
        if places.len() > limits::FLOW_PLACES {
            return Val::ANY;
        }
        *self.ids.entry(Value { places, has_other }).or_insert_with_key(|value| Val::push(&mut self.all, value.clone()))
    }

    /// One of `andersen`'s sets as a value. Those do not track null, so it may be `OTHER` too.
    pub fn of_set(&mut self, sets: &PointsTo, set: Option<SetId>) -> Val {
        let Some(set) = set.filter(|&set| !sets.sets[set].external) else { return Val::ANY };
        if let Some(&known) = self.bounds.get(&set) {
            return known;
        }
        let objects = sets.places[sets.sets[set].places].iter().flat_map(|&place| {
            sets.members
                .get(place.region.0)
                .iter()
                .map(move |member| Place { region: RegionId::of(member.object), ..place })
        });
        let places: Vec<Place> = objects.take(4 * limits::FLOW_PLACES).collect();
        let value = if places.is_empty() || places.len() == 4 * limits::FLOW_PLACES {
            Val::ANY
        } else {
            self.make(places, true)
        };
        *self.bounds.entry(set).or_insert(value)
    }

    /// None for `ANY`.
    pub fn places(&self, value: Val) -> Option<&[Place]> {
        (value != Val::ANY).then(|| self.all[value].places.as_slice())
    }

    pub fn has_other(&self, value: Val) -> bool {
        self.all[value].has_other
    }

    /// The place of a value that is exactly one address, and cannot be null.
    pub fn only(&self, value: Val) -> Option<Place> {
        match self.all[value] {
            Value { ref places, has_other: false } if places.len() == 1 && places[0].stride == 0 => Some(places[0]),
            _ => None,
        }
    }

    /// Whether both have places, and no address in common.
    pub fn are_apart(&self, a: Val, b: Val) -> bool {
        let (ours, theirs) = (&self.all[a].places, &self.all[b].places);
        let meets = |a: &Place| theirs.iter().any(|b| a.region == b.region && a.overlaps(1, *b, 1));
        !ours.is_empty() && !theirs.is_empty() && !ours.iter().any(meets)
    }

    pub fn join(&mut self, a: Val, b: Val) -> Val {
        match (a.min(b), a.max(b)) {
            _ if a == Val::ANY || b == Val::ANY => Val::ANY,
            (low, high) if low == high || low == Val::NEVER => high,
            key => self.joins.get(&key).copied().unwrap_or_else(|| {
                let places = [&self.all[a].places[..], &self.all[b].places].concat();
                let joined = self.make(places, self.has_other(a) || self.has_other(b));
                *self.joins.entry(key).or_insert(joined)
            }),
        }
    }

    pub fn shift(&mut self, value: Val, shift: Shift) -> Val {
        let Some(places) = self.places(value) else { return value };
        self.make(places.iter().map(|place| place.moved(shift)).collect(), self.has_other(value))
    }
}
