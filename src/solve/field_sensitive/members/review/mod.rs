//! Follows what C does with its types, by what the solution shows so far.

mod accesses;
mod copies;

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use self::copies::Transfer;
use super::cells::Shape;
use super::kinship::{Evidence, Kinship};
use super::library::Gift;
use super::sightings::Sightings;
use super::{FEW_TYPES, Pair, Solver};
use crate::solve::field_sensitive::sets::{Bits, EMPTY};
use crate::stage_data::constraints::{ObjectId, ValueId};
use crate::stage_data::members::View;
use crate::stage_data::types::{LeafId, TypeId, Types};

/// The views of a set, without functions, and with what unseen code knows in place of the bit for that.
struct Reading {
    views: Vec<View>,
    evidence: Evidence,
    is_untyped: bool,
}

impl Reading {
    /// Whether it has a member of this type. That explains an object of the type in the same set; the views without a
    /// type are then those of other objects.
    fn selects_in(&self, types: &Types, ty: TypeId) -> bool {
        self.evidence >= Evidence::Clear
            && !self.views.contains(&View::Library)
            && self
                .views
                .iter()
                .any(|view| matches!(*view, View::Member(inner, _) | View::Tail(inner) if types.contains(ty, inner)))
    }
}

pub struct Review<'c> {
    pub sightings: Sightings,
    kinship: Kinship<'c>,
    casts: Vec<ValueId>,
    copies: Vec<Transfer>,
    /// By access: the hub that it last got.
    hubs_of: Vec<Option<Pair>>,
    hubs: FxHashMap<(Vec<LeafId>, bool), Option<Pair>>,
    flows: FxHashSet<(Pair, Pair)>,
    initialized: FxHashSet<(TypeId, TypeId)>,
    /// The rest is about sets, and good until they get new names or unseen code learns more.
    epoch: (u32, Bits),
    readings: FxHashMap<Bits, Rc<Reading>>,
    met: FxHashSet<(Bits, TypeId)>,
    sighted: FxHashSet<(Bits, TypeId, bool)>,
    loose: FxHashMap<(Bits, Shape), Option<Pair>>,
}

pub fn weigh(views: &[View]) -> Evidence {
    let mut found: Vec<TypeId> = Vec::new();
    for ty in views.iter().filter_map(|view| view.ty()) {
        if found.len() <= FEW_TYPES && !found.contains(&ty) {
            found.push(ty);
        }
    }
    Evidence::of(found.len())
}

impl<'c> Review<'c> {
    pub(super) fn new(solver: &Solver<'c>) -> Self {
        let mut casts: Vec<ValueId> = solver.habits.shown.keys().copied().collect();
        casts.sort_unstable();
        let mut seen = FxHashSet::default();
        casts.retain(|&it| seen.insert((solver.source(it).objects, solver.sinks[it].views, &solver.habits.shown[&it])));
        let (hubs, flows, initialized, readings, met, sighted, loose) = Default::default();
        let mut kinship = Kinship::new(solver.types, solver.code);
        for (&value, types) in &solver.habits.passed_as {
            let together = if solver.habits.is_from_union[value] { Evidence::Faint } else { Evidence::Shown };
            for (at, &ty) in types.iter().enumerate() {
                types[..at].iter().for_each(|&other| kinship.meet(other, 0, ty, together));
            }
        }
        Self {
            sightings: Sightings::new(solver.constraints, solver.types),
            kinship,
            casts,
            copies: copies::find(solver),
            hubs_of: vec![None; solver.accesses.len()],
            hubs,
            flows,
            initialized,
            epoch: (0, EMPTY),
            readings,
            met,
            sighted,
            loose,
        }
    }

    pub(super) fn run(&mut self, solver: &mut Solver<'c>) {
        let epoch = (solver.collections, solver.graph.set_of(solver.library.known.views));
        if std::mem::replace(&mut self.epoch, epoch) != epoch {
            (self.readings, self.met, self.sighted, self.loose) = Default::default();
        }
        (0..self.casts.len()).for_each(|at| self.cast(solver, self.casts[at]));
        // A copy may show another copy what its buffer holds.
        loop {
            let version = self.sightings.version;
            (0..self.copies.len()).for_each(|at| self.copy(solver, at));
            if version == self.sightings.version {
                break;
            }
        }
        self.objects(solver);
        // What unseen code stores is a member only while that says something.
        let given = solver.graph.set_of(solver.library.gifts[Gift::Callback as usize].views);
        let given: Vec<View> = solver.views_in(given).filter(|view| matches!(view, View::Member(..))).collect();
        if weigh(&given) == Evidence::Sure {
            solver.send(solver.library.offered.views, given);
        }
        (0..solver.accesses.len()).for_each(|at| self.access(solver, at));
        self.kinship.bonds.drain(..).for_each(|(a, b, bond)| solver.bond(a, b, bond));
    }

    fn read(&mut self, solver: &Solver<'_>, set: Bits) -> Rc<Reading> {
        let reading = self.readings.entry(set).or_insert_with(|| {
            let is_data = |view: &View| !matches!(view, View::Function(_));
            let mut views: Vec<View> = solver.views_in(set).filter(is_data).collect();
            if views.contains(&View::Library) {
                views.extend(solver.views_in(self.epoch.1).filter(is_data));
            }
            let is_untyped = views.iter().any(|view| view.is_untyped() || matches!(view, View::Within(_)));
            Rc::new(Reading { evidence: weigh(&views), is_untyped, views })
        });
        Rc::clone(reading)
    }

    /// A value is used as a pointer to a struct: its objects are seen as that, and the types that arrive meet it.
    fn cast(&mut self, solver: &mut Solver<'c>, value: ValueId) {
        let (objects, views) = (solver.source(value).objects, solver.sinks[value].views);
        let (objects, views) = (solver.graph.set_of(objects), solver.graph.set_of(views));
        let (types, reading) = (solver.types, self.read(solver, views));
        let shown = &solver.habits.shown[&value];
        let evidence = reading.evidence;
        for &ty in shown {
            if self.met.insert((views, ty)) {
                for &view in &reading.views {
                    match view {
                        View::Struct(outer, 1..) if evidence == Evidence::Faint && !types.is_literal(outer) => {}
                        View::Struct(outer, offset) | View::Member(outer, offset) => {
                            self.kinship.meet(outer, offset, ty, evidence)
                        }
                        View::Within(outer) if types.is_literal(outer) => {
                            self.kinship.meet(outer, 0, ty, Evidence::Faint)
                        }
                        _ => {}
                    }
                }
            }
            // A struct in a member is not what the whole object is.
            let is_new = |is_carved: bool| !self.sighted.contains(&(objects, ty, is_carved));
            if (is_new(false) || is_new(true)) && reading.views.iter().any(|view| !matches!(view, View::Member(..))) {
                let is_carved = reading.views.contains(&View::Carved);
                if self.sighted.insert((objects, ty, is_carved)) {
                    self.sightings.add(types, &solver.store, objects, ty, is_carved);
                }
            }
        }
    }

    /// The types of one object meet, whatever way its address takes.
    fn objects(&mut self, solver: &mut Solver<'c>) {
        let (types, in_pools) = (solver.types, self.sightings.in_pools().collect::<Vec<_>>());
        for (object, extent) in ObjectId::enumerate(&solver.constraints.objects) {
            if let Some(external) = solver.library.object.filter(|_| solver.library.escaped[object]) {
                self.sightings.include(types, external, object);
            }
            let seen = self.sightings.of(object);
            // Unseen code's memory, and that at fixed addresses, is many objects.
            let is_one = ![solver.library.object, solver.constraints.forged].contains(&Some(object));
            for (at, &ty) in seen.unwrap_or_default().iter().enumerate().filter(|_| is_one) {
                seen.unwrap_or_default()[..at]
                    .iter()
                    .for_each(|&other| self.kinship.meet(other, 0, ty, Evidence::Clear));
            }
            if solver.library.escaped[object] && is_one {
                seen.unwrap_or_default().iter().chain([&extent.ty]).for_each(|&ty| solver.reach_type(ty));
            }
            if seen.is_none() && types.is_literal(extent.ty) {
                for &ty in in_pools.iter().filter(|&&ty| !types.is_literal(ty)) {
                    if self.initialized.insert((extent.ty, ty)) {
                        self.kinship.initializes(extent.ty, ty);
                    }
                }
            }
        }
    }

    fn hub(&mut self, solver: &mut Solver<'c>, mut leaves: Vec<LeafId>, reads: bool) -> Option<Pair> {
        leaves.sort_unstable();
        leaves.dedup();
        *self.hubs.entry((leaves, reads)).or_insert_with_key(|(leaves, _)| solver.leaves_hub(leaves, reads))
    }
}
