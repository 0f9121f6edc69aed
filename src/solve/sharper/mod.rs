//! The two sharper analyses. They share their preparation, and differ in the solver that runs on its result.
//!
//! 1. [`prepare`] keeps the statements that can move an address, follows locals value by value, and merges values
//!    that are plainly equal.
//! 2. [`contexts`] gives each call of a small function, or of an allocation wrapper, its own copy of that function.
//! 3. [`refined`] (unification) or [`andersen`] (inclusion) solves the result, field by field.
//! 4. A value of the program gets the union of what its copies got.

pub(super) mod andersen;
mod contexts;
mod prepare;
mod refined;
mod sets;

use std::time::Instant;

use rustc_hash::FxHashMap;

use self::contexts::Expanded;
use crate::form::constraints::{Constraints, ValueId};
use crate::form::points_to::{Member, Place, PointsTo, RegionId, Set, SetId};
use crate::options::Algorithm;
use crate::util::graph::Groups;
use crate::util::ids::Span;

/// A solver's result, over the values and objects of the expanded constraints.
pub(super) struct Found {
    /// Indices into `sets`.
    pub of_value: Vec<u32>,
    pub sets: Vec<Vec<Place>>,
    pub of_object: Vec<RegionId>,
    /// By region.
    pub escaped: Vec<bool>,
    pub contents: Vec<Vec<u32>>,
}

#[derive(Clone, Copy)]
pub(super) struct Deadline(pub Option<Instant>);

impl Deadline {
    fn check(self) -> Option<()> {
        self.0.is_none_or(|deadline| Instant::now() < deadline).then_some(())
    }
}

/// Gives nothing if the deadline passes first.
pub fn solve(constraints: &Constraints, algorithm: Algorithm, deadline: Option<Instant>) -> Option<PointsTo> {
    let deadline = Deadline(deadline);
    deadline.check()?;
    let prepared = tracing::debug_span!("prepare").in_scope(|| prepare::prepare(constraints));
    deadline.check()?;
    let expanded = tracing::debug_span!("contexts").in_scope(|| contexts::expand(&prepared));
    tracing::debug!(
        statements = expanded.constraints.statements.len(),
        objects = expanded.members.len(),
        "with calling contexts"
    );
    deadline.check()?;
    let found = tracing::debug_span!("propagate").in_scope(|| match algorithm {
        Algorithm::Andersen => andersen::solve(&expanded.constraints, deadline),
        _ => refined::solve(&expanded.constraints, deadline),
    })?;
    Some(gather(constraints, &prepared.same_as, &expanded, found))
}

fn gather(original: &Constraints, same_as: &[ValueId], expanded: &Expanded, found: Found) -> PointsTo {
    let members = Groups::new(
        found.escaped.len(),
        found.of_object.iter().zip(&expanded.members).map(|(region, &member)| (region.0, member)),
    );
    let regions = Groups::new(
        original.objects.len(),
        expanded.members.iter().zip(&found.of_object).map(|(member, &region)| (member.object.0, region)),
    );
    let external = original.external.map(|(_, object)| found.of_object[object]);
    let is_forged =
        |region: RegionId| matches!(members.get(region.0), [Member { object, .. }] if Some(*object) == original.forged);
    let (mut sets, mut places) = (Vec::new(), Vec::new());
    let mut known: FxHashMap<Vec<u32>, SetId> = FxHashMap::default();
    let mut union = |parts: &mut Vec<u32>| {
        parts.retain(|&part| !found.sets[part as usize].is_empty());
        parts.sort_unstable();
        parts.dedup();
        if let Some(&set) = known.get(parts) {
            return set;
        }
        let mut all: Vec<Place> = parts.iter().flat_map(|&part| &found.sets[part as usize]).copied().collect();
        all.sort_unstable();
        all.dedup();
        let (external, escaped) = (
            all.iter().any(|place| Some(place.region) == external),
            all.iter().any(|place| found.escaped[place.region]),
        );
        let set = if !external && all.iter().all(|place| is_forged(place.region)) {
            SetId::UNKNOWN
        } else {
            SetId::push(&mut sets, Set { places: Span::extend(&mut places, all), external, escaped })
        };
        known.insert(parts.clone(), set);
        set
    };
    let mut by_representative = vec![None; same_as.len()];
    let mut parts = Vec::new();
    let of_value = (same_as[..original.values.len()].iter())
        .map(|&value| {
            *by_representative[value].get_or_insert_with(|| {
                parts.clear();
                parts.extend(expanded.copies_of(value).map(|copy| found.of_value[copy]));
                union(&mut parts)
            })
        })
        .collect();
    let contents = found.contents.iter().map(|parts| union(&mut parts.clone())).collect();
    PointsTo { of_value, sets, places, members, escaped: found.escaped, contents, regions }
}
