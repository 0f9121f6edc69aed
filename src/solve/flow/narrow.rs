//! Intersects `andersen`'s sets with what `flow` found. Both hold every real target, so the intersection does. An empty
//! one keeps `andersen`'s set, since it would read as "not known". The regions stay those of `andersen`, with its
//! calling contexts.

use rustc_hash::FxHashMap;

use super::Flow;
use crate::ir::constraints::ObjectId;
use crate::solve::shared::points_to::{Place, PointsTo, Set, SetId};
use crate::support::collections::ids::Span;

impl Flow {
    /// Narrows the set of each value. A value for which `flow` found only addresses of `unknown_provenance` keeps its
    /// set.
    pub fn narrow(&self, sets: &mut PointsTo, unknown_provenance: Option<ObjectId>) {
        let (mut by_cause, mut by_content) = (FxHashMap::default(), FxHashMap::default());
        for (value, &found) in self.joined.iter().enumerate() {
            let (Some(old), Some(ours)) = (sets.of_value[value].known(), self.values.places(found)) else { continue };
            if ours.iter().all(|place| Some(place.region.object()) == unknown_provenance) {
                continue;
            }
            sets.of_value[value] = *by_cause.entry((old, found)).or_insert_with(|| {
                let places = common(sets, old, ours);
                if places.is_empty() || (places == sets.places[sets.sets[old].places] && !sets.sets[old].external) {
                    return old;
                }
                *by_content.entry(places).or_insert_with_key(|places| {
                    let escaped = places.iter().any(|place| sets.escaped[place.region]);
                    let places = Span::extend(&mut sets.places, places.iter().copied());
                    SetId::push(&mut sets.sets, Set { places, external: false, escaped })
                })
            });
        }
    }
}

/// The intersection of a set with our places: of two that overlap, the narrower. Sorted.
fn common(sets: &PointsTo, set: SetId, ours: &[Place]) -> Vec<Place> {
    let (theirs, mut places) = (&sets.places[sets.sets[set].places], Vec::new());
    for our in ours {
        for &region in sets.regions.get(our.region.0) {
            let our = Place { region, ..*our };
            places.extend((sets.sets[set].external && sets.escaped[region]).then_some(our));
            let there =
                theirs[theirs.partition_point(|it| it.region < region)..].iter().take_while(|it| it.region == region);
            places.extend(
                there.filter(|it| it.overlaps(1, our, 1)).map(|&their| if their.covers(our) { our } else { their }),
            );
        }
    }
    places.sort_unstable();
    places.dedup();
    places
}
