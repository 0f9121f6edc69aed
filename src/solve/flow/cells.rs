//! Picks the *cells*: the pointers in memory that are followed from store to load.
//!
//! A cell is one pointer-sized place of an orderly singleton that some load reads. `andersen`'s sets say which cells
//! each step may touch, and the call graph then gives each function's mod/ref set of cells. Leaving a cell out is
//! always sound, since its loads then get `andersen`'s set; so one that would cost too much is left out whole.

use rustc_hash::FxHashMap;

use super::Stage;
use super::calls::Calls;
use super::objects::Objects;
use super::steps::{Body, Lowering, Span, Step};
use super::values::{Val, Values};
use crate::ir::constraints::{Form, ObjectId, Role};
use crate::ir::program::{FunctionId, ObjectKind};
use crate::solve::limits;
use crate::solve::shared::points_to::{Place, RegionId, SetId};
use crate::support::collections::graph::Groups;
use crate::support::collections::ids::{IdVec, define_id, id_vec};

define_id!(CellId);

pub struct Cell {
    /// Its region is an object.
    pub place: Place,
    pub is_private: bool,
    /// A pointer to it, if it is private.
    pub address: Option<Val>,
    /// What it holds when the program starts.
    pub first: Val,
}

/// A [`Span`] without its register: the pointer's set, the offset and the size.
type Key = (SetId, u32, u32);

pub struct Cells {
    pub all: IdVec<CellId, Cell>,
    /// The cells in each object.
    of_object: Groups<CellId>,
    /// The cells that each span may touch.
    touched: FxHashMap<Key, Vec<CellId>>,
    /// The cells that a function or its callees may read or write, sorted.
    pub inputs: IdVec<FunctionId, Vec<CellId>>,
    /// The cells among its `inputs` that a function or its callees may write, sorted.
    pub outputs: IdVec<FunctionId, Vec<CellId>>,
    /// How many are not followed, since they would take more than their share of steps.
    pub dropped: usize,
}

fn key(span: Span) -> Option<Key> {
    Some((span.set?, span.offset, span.size))
}

/// The memory that each step of a body touches, and whether the step writes it.
fn spans(body: &Body) -> impl Iterator<Item = (Key, bool)> {
    body.steps.iter().filter_map(|&(_, step)| match step {
        Step::Load { at, .. } => Some((key(at)?, false)),
        Step::Store { at, .. } | Step::Clobber(at) => Some((key(at)?, true)),
        _ => None,
    })
}

/// The places at which a span may start, with objects as their regions. It leaves out summary objects, which have no
/// cells.
fn places<'a>(Stage { sets, .. }: &Stage<'a>, (set, offset, _): Key) -> impl Iterator<Item = Place> + use<'a> {
    let sets = *sets;
    sets.places[sets.sets[set].places].iter().filter_map(move |place| match sets.members.get(place.region.0) {
        [member] => {
            Some(Place::new(RegionId::of(member.object), i64::from(place.offset) + i64::from(offset), place.stride))
        }
        _ => None,
    })
}

impl Cells {
    pub fn new(
        stage: &Stage<'_>,
        calls: &Calls,
        objects: &Objects,
        lowering: &Lowering,
        bodies: &IdVec<FunctionId, Body>,
        values: &mut Values,
    ) -> Self {
        let (program, sets, word) = (stage.program, stage.sets, stage.program.constraints.pointer_size);
        // Each span with the functions that have it: whether they write, and how often.
        let mut users = FxHashMap::<Key, Vec<(FunctionId, bool, usize)>>::default();
        for (function, body) in FunctionId::enumerate(bodies) {
            for (key, writes) in spans(body) {
                let users = users.entry(key).or_default();
                match users.last_mut() {
                    Some(last) if last.0 == function => *last = (function, last.1 || writes, last.2 + 1),
                    _ => users.push((function, writes, 1)),
                }
            }
        }
        let is_fit = |place: &Place| {
            let is_apart = sets.regions.get(place.region.0).iter().all(|it| sets.members.get(it.0).len() == 1);
            place.stride == 0
                && objects.is_singleton[place.region.object()]
                && objects.is_orderly[place.region.object()]
                && is_apart
        };
        let loads = bodies
            .iter()
            .flat_map(spans)
            .filter(|&(key, writes)| !writes && sets.sets[key.0].places.len() <= limits::FLOW_LOAD_PLACES);
        let mut found: IdVec<CellId, Place> = loads.flat_map(|(key, _)| places(stage, key)).filter(is_fit).collect();
        found.sort_unstable();
        found.dedup();
        let cell = |place: Place| {
            let is_private = objects.is_private[place.region.object()];
            Cell { place, is_private, address: is_private.then(|| values.make(vec![place], false)), first: Val::NEVER }
        };
        let mut cells = Self {
            of_object: Groups::new(
                program.objects.len(),
                CellId::enumerate(&found).map(|(id, place)| (place.region.0, id)),
            ),
            all: found.into_iter().map(cell).collect(),
            touched: FxHashMap::default(),
            inputs: id_vec![Vec::new(); bodies.len()],
            outputs: id_vec![Vec::new(); bodies.len()],
            dropped: 0,
        };
        let mut uses: Vec<(u32, Key)> = Vec::new();
        for &key in users.keys() {
            let mut touched: Vec<CellId> =
                places(stage, key).flat_map(|place| cells.under(place, key.2, word)).collect();
            touched.sort_unstable();
            touched.dedup();
            uses.extend(touched.iter().filter(|&&cell| !cells.all[cell].is_private).map(|cell| (cell.0, key)));
            cells.touched.insert(key, touched);
        }
        let uses = Groups::new(cells.all.len(), uses.into_iter());
        let share = (limits::FLOW_STEPS_PER_INSTRUCTION * program.sites.len() + limits::FLOW_STEPS)
            / cells.all.iter().filter(|it| !it.is_private).count().max(1);
        let (mut is_kept, mut seen) =
            (id_vec![true; cells.all.len()], id_vec![(CellId(u32::MAX), false); bodies.len()]);
        for id in (0..cells.all.len()).map(CellId::new) {
            let users = uses.get(id.0).iter().flat_map(|key| &users[key]).copied();
            let object = &program.objects[cells.all[id].place.region.object()];
            let owner = object.function.filter(|_| object.kind == ObjectKind::Stack);
            match callers(calls, users, owner, share, id, &mut seen) {
                Some(functions) => functions.into_iter().for_each(|function| {
                    cells.inputs[function].push(id);
                    cells.outputs[function].extend(seen[function].1.then_some(id));
                }),
                None => is_kept[id] = false,
            }
        }
        cells.dropped = is_kept.iter().filter(|&&is_kept| !is_kept).count();
        cells.touched.values_mut().for_each(|touched| touched.retain(|&cell| is_kept[cell]));
        debug_assert!(cells.inputs.iter().chain(&cells.outputs).all(|list| list.is_sorted()));
        cells.initialize(stage, lowering, values);
        cells
    }

    /// The cells that an access may touch.
    fn under(&self, place: Place, size: u32, word: u32) -> impl Iterator<Item = CellId> {
        self.of(place.region.object()).iter().copied().filter(move |&it| place.overlaps(size, self.all[it].place, word))
    }

    pub fn of(&self, object: ObjectId) -> &[CellId] {
        self.of_object.get(object.0)
    }

    pub fn touched(&self, span: Span) -> &[CellId] {
        key(span).and_then(|key| self.touched.get(&key)).map_or(&[], Vec::as_slice)
    }

    /// Sets [`Cell::first`] from the initializers of globals.
    fn initialize(&mut self, stage: &Stage<'_>, lowering: &Lowering, values: &mut Values) {
        let (constraints, word) = (&stage.program.constraints, stage.program.constraints.pointer_size);
        for constraint in constraints.all.iter().filter(|constraint| constraint.role == Role::Initializer) {
            let Form::Store { pointer, from, .. } = constraint.form else { continue };
            let exact = values.only(lowering.constants[pointer]);
            let places = stage.sets.set(pointer).into_iter().flat_map(|set| places(stage, (set, 0, word)));
            for id in places.flat_map(|place| self.under(place, word, word)).collect::<Vec<_>>() {
                let cell = &mut self.all[id];
                cell.first = values
                    .join(cell.first, if exact == Some(cell.place) { lowering.constants[from] } else { Val::ANY });
            }
        }
        self.all.iter_mut().filter(|cell| cell.first == Val::NEVER).for_each(|cell| cell.first = Val::OTHER);
    }
}

/// The functions whose mod/ref sets get a cell: its `users` and their callers, up to the `owner` whose local it is.
/// Gives nothing if that takes more than `budget` steps and calls. `seen` is left with whether each may change the
/// cell.
fn callers(
    calls: &Calls,
    users: impl Iterator<Item = (FunctionId, bool, usize)>,
    owner: Option<FunctionId>,
    mut budget: usize,
    cell: CellId,
    seen: &mut IdVec<FunctionId, (CellId, bool)>,
) -> Option<Vec<FunctionId>> {
    let (mut found, mut work) = (Vec::new(), Vec::new());
    for (function, writes, steps) in users {
        budget = budget.checked_sub(steps)?;
        work.push((function, writes));
    }
    while let Some((function, writes)) = work.pop() {
        let (known, mark) = (seen[function].0 == cell, &mut seen[function]);
        if Some(function) == owner || (known && (mark.1 || !writes)) {
            continue;
        }
        *mark = (cell, writes);
        found.extend((!known).then_some(function));
        let callers = calls.callers.get(function.0);
        budget = budget.checked_sub(callers.len())?;
        // A call that is not followed passes no cell in, so only a change matters to its caller.
        let passed = callers.iter().filter(|&&(_, call)| writes || !calls.targets[call as usize].is_rough);
        work.extend(passed.map(|&(caller, _)| (caller, writes)));
    }
    Some(found)
}
