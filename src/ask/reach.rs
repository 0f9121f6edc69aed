//! What a named pointer may point to, by all the analyses that ran.

use rustc_hash::FxHashMap;

use super::names::{Named, Pointer};
use crate::ir::constraints::{ObjectId, UNSIZED, ValueId};
use crate::solve::shared::points_to::{Member, Place, PointsTo, RegionId, SetId};
use crate::solve::solution::{Access, Solution};

pub struct Reach<'a> {
    solution: &'a Solution,
    /// Its sets in each analysis; none where that knows no object for it.
    layers: Vec<(&'a PointsTo, Vec<SetId>)>,
    /// Where it is the storage of a member, those bytes. Else it stands for whole objects.
    bytes: Option<Vec<Access>>,
    /// It leaves out the accesses that get to the member only by a cast or an offset. That is for sorting an answer.
    without_casts: bool,
}

fn sets(named: &Named, layer: &PointsTo) -> Vec<SetId> {
    let mut parts: Vec<SetId> = named.stored.iter().map(|&value| layer.of_value[value]).collect();
    for &pointer in &named.pointers {
        match pointer {
            Pointer::Value(value) => parts.push(layer.of_value[value]),
            Pointer::ContentsOf(address) => {
                let regions = layer.set(address).into_iter().flat_map(|set| layer.regions_in(set));
                parts.extend(regions.map(|region| layer.contents[region]));
            }
        }
    }
    layer.union(&parts)
}

/// Sorted.
fn members(layer: &PointsTo, sets: &[SetId]) -> Vec<Member> {
    let mut regions: Vec<RegionId> = sets.iter().flat_map(|&set| layer.regions_in(set)).collect();
    if sets.iter().any(|&set| layer.sets[set].external) {
        regions.extend((0..layer.region_count()).map(RegionId::new).filter(|&region| layer.escaped[region]));
    }
    regions.sort_unstable();
    regions.dedup();
    let mut members: Vec<Member> =
        regions.into_iter().flat_map(|region| layer.members.get(region.0)).copied().collect();
    members.sort_unstable();
    members.dedup();
    members
}

fn meets(layer: &PointsTo, ours: &[SetId], theirs: &[SetId]) -> bool {
    ours.is_empty()
        || theirs.is_empty()
        || ours.iter().any(|&a| theirs.iter().any(|&b| layer.overlap(a, UNSIZED, b, UNSIZED)))
}

impl<'a> Reach<'a> {
    pub fn of(named: &Named, solution: &'a Solution) -> Self {
        let bytes = named
            .part
            .and_then(|part| part.size)
            .filter(|_| !named.pointers.is_empty())
            .map(|size| named.pointers.iter().map(|pointer| Access { pointer: pointer.value(), size }).collect());
        Self {
            solution,
            layers: solution.layers().map(|layer| (layer, sets(named, layer))).collect(),
            bytes,
            without_casts: false,
        }
    }

    pub fn of_access(access: Access, solution: &'a Solution) -> Self {
        Self { bytes: Some(vec![access]), ..Self::of(&Named::of_values("", [access.pointer]), solution) }
    }

    /// For what has these sets in each analysis.
    pub fn of_sets(solution: &'a Solution, sets: impl Fn(&PointsTo) -> Vec<SetId>) -> Self {
        let layers = solution.layers().map(|layer| (layer, layer.union(&sets(layer)))).collect();
        Self { solution, layers, bytes: None, without_casts: false }
    }

    /// For a member under `typed-memory`.
    pub fn without_casts(&self) -> Option<Self> {
        let is_member =
            |&access: &Access| self.solution.has_field_based() && !self.solution.takes_a_cast(access, access);
        let bytes = Some(self.bytes.clone().filter(|bytes| bytes.iter().all(is_member))?);
        Some(Self { solution: self.solution, layers: self.layers.clone(), bytes, without_casts: true })
    }

    pub fn is_known(&self) -> bool {
        self.layers.iter().any(|(_, sets)| !sets.is_empty())
    }

    /// Pointers with the same key have the same objects.
    pub fn key(&self) -> Vec<Vec<SetId>> {
        self.layers.iter().map(|(_, sets)| sets.clone()).collect()
    }

    /// All that it may point to, sorted, if any object is known.
    pub fn members(&self) -> Option<Vec<Member>> {
        let mut known = self.layers.iter().filter(|(_, sets)| !sets.is_empty());
        let mut found = known.next().map(|(layer, sets)| members(layer, sets))?;
        found.retain(|member| self.may_be(member.object));
        // The layers before the classes tell calling contexts apart alike.
        for (layer, sets) in
            known.filter(|(layer, _)| !self.solution.layers().last().is_some_and(|last| std::ptr::eq(*layer, last)))
        {
            let theirs = members(layer, sets);
            found.retain(|member| theirs.binary_search(member).is_ok());
        }
        Some(found)
    }

    /// The same with the offset and the stride of each place. A member may have several.
    pub fn places(&self) -> Option<Vec<(Member, i32, u32)>> {
        let (members, (layer, sets)) = (self.members()?, &self.layers[0]);
        let mut known = FxHashMap::<Member, Vec<(i32, u32)>>::default();
        let is_external = sets.iter().any(|&set| layer.sets[set].external);
        for &place in sets.iter().flat_map(|&set| &layer.places[layer.sets[set].places]) {
            // The objects of one region may lie at any distance from each other.
            let all = layer.members.get(place.region.0);
            let is_exact = all.len() == 1 && !(is_external && layer.escaped[place.region]);
            let place = if is_exact { place } else { Place::anywhere(place.region) };
            all.iter().for_each(|&member| known.entry(member).or_default().push((place.offset, place.stride)));
        }
        let of = |member: Member| {
            let mut places = known.remove(&member).filter(|it| !it.contains(&(0, 1))).unwrap_or(vec![(0, 1)]);
            places.sort_unstable();
            places.dedup();
            places.into_iter().map(move |(offset, stride)| (member, offset, stride))
        };
        Some(members.into_iter().flat_map(of).collect())
    }

    /// Whether the two may point into one object or, for two members' storage, share a byte.
    pub fn may_alias(&self, other: &Self) -> bool {
        match (&self.bytes, &other.bytes) {
            (Some(_), Some(theirs)) => theirs.iter().any(|&access| self.may_be_touched(access)),
            _ => self.layers.iter().zip(&other.layers).all(|((layer, ours), (_, theirs))| meets(layer, ours, theirs)),
        }
    }

    pub fn may_be(&self, object: ObjectId) -> bool {
        self.layers.iter().all(|(layer, sets)| sets.is_empty() || sets.iter().any(|&set| layer.has_object(set, object)))
    }

    pub fn may_alias_value(&self, value: ValueId) -> bool {
        self.layers.iter().all(|(layer, ours)| meets(layer, ours, layer.set(value).as_slice()))
    }

    pub fn may_be_touched(&self, access: Access) -> bool {
        match &self.bytes {
            Some(ours) => ours.iter().any(|&ours| {
                self.solution.may_alias(ours, access)
                    && !(self.without_casts && self.solution.takes_a_cast(ours, access))
            }),
            None => self.may_alias_value(access.pointer),
        }
    }

    /// Whether it may share an object with the sets that each analysis has for something. `UNKNOWN` is no object here.
    pub fn is_among(&self, sets: impl Fn(&PointsTo) -> Vec<SetId>) -> bool {
        !self.without_casts
            && self.layers.iter().all(|(layer, ours)| {
                let parts = sets(layer);
                let is_fixed = parts.contains(&SetId::FIXED);
                let theirs: Vec<SetId> =
                    parts.iter().filter_map(|part| part.known()).chain(layer.fixed.filter(|_| is_fixed)).collect();
                parts.contains(&SetId::WILD)
                    || (is_fixed && ours.is_empty())
                    || (!theirs.is_empty() && meets(layer, ours, &theirs))
            })
    }

    pub fn may_have_escaped(&self) -> bool {
        self.layers.iter().all(|(layer, sets)| sets.is_empty() || sets.iter().any(|&set| layer.sets[set].escaped))
    }
}
