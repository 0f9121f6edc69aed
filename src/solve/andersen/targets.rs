//! The *targets* that Andersen's sets hold: places in objects, numbered as they come up.
//!
//! `&s.b` is `s` at offset 8. `&a[i].b` is `a` at offset 8, plus any multiple of an element's size. An object with too
//! many places is *collapsed*: it has the one place "anywhere" from then on, which covers all others.

use std::cell::RefCell;

use num_integer::gcd;

use crate::ir::constraints::{Constraints, Extent, Form, Lifetime, Move, Role, Shift, UNSIZED};
use crate::solve::limits;
use crate::solve::shared::points_to::{Place, RegionId};
use crate::solve::shared::sets::{Bits, Mask, Store, ones};
use crate::support::collections::Numbered;
use crate::support::collections::ids::{IdVec, id_vec};
use crate::support::collections::representatives::Representatives;

/// Where a shift leads from a place in an object of this extent. To a member beyond the object's end it leads nowhere,
/// since C allows no access there.
pub fn shifted(place: Place, shift: Shift, Extent { size, read_only, .. }: Extent) -> Option<Place> {
    let steps = if read_only { limits::EXACT_CONSTANT_ELEMENTS } else { limits::EXACT_ELEMENTS };
    let by = |stride: u16| {
        Place::new(place.region, i64::from(place.offset) + i64::from(shift.offset), gcd(place.stride, stride.into()))
    };
    let is_inside = |place: Place| place.stride != 0 || u32::try_from(place.offset).is_ok_and(|offset| offset <= size);
    let is_exact = match shift.kind {
        Move::Step => shift.stride > 1 && size <= steps * u32::from(shift.stride),
        kind => kind == Move::Index,
    };
    match (by(0), by(shift.stride)) {
        (exact, _) if is_exact && is_inside(exact) => Some(exact),
        (_, moved) if is_inside(moved) => Some(moved),
        (_, moved) if moved.offset > 0 && matches!(shift.kind, Move::Member | Move::Piece) => None,
        _ => Some(Place::anywhere(place.region)),
    }
}

#[derive(Default)]
pub struct ObjectState {
    targets: Vec<u32>,
    /// It never holds an address: a string literal, a function.
    pub empty: bool,
    pub collapsed: bool,
    pub escaped: bool,
    is_summary: bool,
}

/// A region here is an object, or a summary object under the number of one of its parts.
pub struct Targets<'c> {
    constraints: &'c Constraints,
    /// The place of each target.
    pub places: Numbered<Place>,
    pub objects: IdVec<RegionId, ObjectState>,
    /// In a `RefCell`, since a lookup compresses paths, which no caller can see.
    regions: RefCell<Representatives<RegionId>>,
    /// The targets that no shift moves.
    fixed: Mask,
    /// The targets that have been replaced by another, since their object has collapsed or joined a summary object.
    stale: Mask,
    /// For each target, the others that cover all of its addresses.
    wider: Vec<Vec<u32>>,
    /// The targets whose list in `wider` is not empty.
    narrow: Mask,
    pub escaped: Mask,
    pub empty: Mask,
    /// The targets in stack and heap objects, which are the only ones that may join a summary object.
    pub passing: Mask,
    /// The objects that have collapsed since the solver last merged the cells of such objects.
    pub newly_collapsed: Vec<RegionId>,
}

impl<'c> Targets<'c> {
    pub fn new(constraints: &'c Constraints) -> Self {
        let mut objects: IdVec<RegionId, ObjectState> = constraints
            .objects
            .iter()
            .map(|extent| ObjectState { empty: extent.read_only, ..ObjectState::default() })
            .collect();
        // An initializer stores through its variable's address, or through a shift of that.
        let mut initialized = id_vec![false; constraints.values.len()];
        for constraint in constraints.all.iter().rev().chain(&constraints.all) {
            match constraint.form {
                Form::Store { pointer, .. } if constraint.role == Role::Initializer => initialized[pointer] = true,
                Form::Copy { to, from, .. } => initialized[from] |= initialized[to],
                Form::Address { to, object } => objects[RegionId::of(object)].empty &= !initialized[to],
                _ => {}
            }
        }
        let [fixed, stale, narrow, escaped, empty, passing] = Default::default();
        Self {
            constraints,
            places: Numbered::default(),
            regions: RefCell::new(Representatives::new(objects.len())),
            objects,
            fixed,
            stale,
            wider: Vec::new(),
            narrow,
            escaped,
            empty,
            passing,
            newly_collapsed: Vec::new(),
        }
    }

    pub fn region(&self, region: RegionId) -> RegionId {
        self.regions.borrow_mut().find(region)
    }

    pub fn is_summary(&self, region: RegionId) -> bool {
        self.objects[region].is_summary
    }

    pub fn join(&mut self, region: RegionId, summary: RegionId) {
        debug_assert_eq!(self.objects[region].escaped, self.objects[summary].escaped);
        self.regions.get_mut().absorb(summary, region);
        self.objects[summary].is_summary = true;
        self.objects[region].targets.iter().for_each(|&id| self.stale.insert(id));
    }

    /// The target that now stands for this one.
    pub fn current(&mut self, target: u32) -> u32 {
        if self.stale.word(target / 64) >> (target % 64) & 1 == 0 {
            target
        } else {
            self.id(self.places[target as usize])
        }
    }

    /// The target for a place, which is made if it is new.
    pub fn id(&mut self, place: Place) -> u32 {
        let place = Place { region: self.region(place.region), ..place };
        let object = &self.objects[place.region];
        let is_whole = object.collapsed
            || object.empty
            || self.constraints.external.is_some_and(|(_, external)| external.0 == place.region.0);
        let place = if is_whole { Place::anywhere(place.region) } else { place };
        if let Some(id) = self.places.get_index_of(&place) {
            return id as u32;
        }
        if !is_whole && object.targets.len() == limits::PLACES_PER_OBJECT {
            self.collapse(place.region);
            return self.id(place);
        }
        let (id, object) = (self.places.len() as u32, &mut self.objects[place.region]);
        self.places.insert(place);
        self.wider.push(Vec::new());
        for (inner, outer) in object.targets.iter().flat_map(|&other| [(id, other), (other, id)]) {
            if self.places[outer as usize].covers(self.places[inner as usize]) {
                self.wider[inner as usize].push(outer);
                self.narrow.insert(inner);
            }
        }
        object.targets.push(id);
        let is_passing = self.constraints.objects[place.region.object()].lifetime != Lifetime::Static;
        for (mask, is_in) in [
            (&mut self.passing, is_passing),
            (&mut self.fixed, place.stride == 1),
            (&mut self.escaped, object.escaped),
            (&mut self.empty, object.empty),
        ] {
            if is_in {
                mask.insert(id);
            }
        }
        id
    }

    pub fn collapse(&mut self, region: RegionId) {
        if self.objects[region].empty || std::mem::replace(&mut self.objects[region].collapsed, true) {
            return;
        }
        self.objects[region]
            .targets
            .iter()
            .filter(|&&id| self.places[id as usize].stride != 1)
            .for_each(|&id| self.stale.insert(id));
        self.newly_collapsed.push(region);
    }

    pub fn escape(&mut self, region: RegionId) {
        self.objects[region].escaped = true;
        self.objects[region].targets.iter().for_each(|&id| self.escaped.insert(id));
    }

    fn extent(&self, region: RegionId) -> Extent {
        let extent = self.constraints.objects[region.object()];
        if self.is_summary(self.region(region)) { Extent { size: UNSIZED, ..extent } } else { extent }
    }

    pub fn shift(&mut self, store: &mut Store, set: Bits, shift: Shift) -> Bits {
        self.map(
            store,
            set,
            |targets, index| !targets.fixed.word(index),
            |targets, place| shifted(place, shift, targets.extent(place.region)),
        )
    }

    /// The same set in its smallest form: without the targets that others in it cover. `external` is the target for all
    /// that has escaped.
    pub fn normalize(&mut self, store: &mut Store, mut set: Bits, external: Option<u32>) -> Bits {
        let meets = |store: &Store, set: Bits, mask: &dyn Fn(u32) -> u64| {
            store.words(set).iter().any(|&(index, bits)| bits & mask(index) != 0)
        };
        if let Some(external) = external.filter(|&external| store.contains(set, external)) {
            let covered =
                |index: u32| self.escaped.word(index) & !(u64::from(index == external / 64) << (external % 64));
            if meets(store, set, &covered) {
                set = store.filter(set, |index| !covered(index));
            }
        }
        if meets(store, set, &|index| self.stale.word(index)) {
            set = self.map(store, set, |targets, index| targets.stale.word(index), |_, place| Some(place));
        }
        if meets(store, set, &|index| self.narrow.word(index)) {
            set = store.without_covered(set, &self.narrow, &self.wider);
        }
        set
    }

    /// Replaces each target that `moving` selects with the place that `to` gives for it, if any. The others stay.
    fn map(
        &mut self,
        store: &mut Store,
        set: Bits,
        moving: impl Fn(&Self, u32) -> u64,
        to: impl Fn(&Self, Place) -> Option<Place>,
    ) -> Bits {
        for at in 0..store.words(set).len() {
            let (index, bits) = store.words(set)[at];
            let moving = moving(self, index);
            store.add_word((index, bits & !moving));
            for id in ones((index, bits & moving)) {
                if let Some(place) = to(self, self.places[id as usize]) {
                    store.add_bit(self.id(place));
                }
            }
        }
        store.finish()
    }
}
