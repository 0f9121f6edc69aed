//! Runs the chosen analyses, and holds their results for the questions.
//!
//! Steensgaard's classes are always there. Each sharper analysis adds a *layer* of sets. Every layer holds all real
//! targets, so "no" from any one is the answer, and a sharper analysis is never less sharp than the default. A pointer
//! with no known object in a layer may alias anything, as far as that layer can tell.
//!
//! Only [`probes`] adds to a solution, and that changes nothing that was there.

mod anywhere;
mod callees;
pub mod effects;
mod lost;
mod numbers;
mod probes;
mod ways;

use std::time::{Duration, Instant};

use clap::ValueEnum;

use super::flow::{self, Flow};
use super::shared::deadline::Deadline;
use super::shared::demand::{self, View};
use super::shared::survey::Survey;
use super::steensgaard::{Node, Part, Solver};
use super::{limits, sharper};
use crate::ir::constraints::{ConstraintId, Constraints, ObjectId, ValueId};
use crate::ir::listing::SymbolId;
use crate::ir::program::{FunctionId, Program};
use crate::solve::field_based::result::FieldBased;
use crate::solve::shared::points_to::{Member, Place, PointsTo, RegionId, Set, SetId};
use crate::support::collections::graph::{self, Groups};
use crate::support::collections::ids::{IdVec, Span, define_id, id_vec};
use crate::support::options::{Algorithm, Assumption, Options};
use crate::support::threads;
use callees::Callees;
pub use callees::{CalleeSet, CalleeSetId};
pub use numbers::Numbers;
use ways::Ways;

define_id!(
    /// Classes are numbered in the order of their first objects.
    ClassId
);

impl ClassId {
    /// In the result of Steensgaard's analysis, each class is a region.
    fn region(self) -> RegionId {
        RegionId(self.0)
    }
}

/// A pointer, and how many bytes are touched through it.
#[derive(Clone, Copy, Debug)]
pub struct Access {
    pub pointer: ValueId,
    pub size: u32,
}

pub struct Solution {
    /// The analysis that gave the answers.
    pub algorithm: Algorithm,
    /// The one that was asked for, if it ran out of time.
    pub gave_up: Option<Algorithm>,
    /// How many objects `andersen` merged into summary objects, to bound its cost.
    pub joined: usize,
    /// Fewer functions than usual have a clone for each call, since those would have made the program too large.
    pub has_fewer_clones: bool,
    /// The user's promises that the answers rest on.
    pub assumptions: Vec<Assumption>,
    /// Whether Steensgaard's analysis needed each constraint.
    applied: IdVec<ConstraintId, bool>,
    pub time: Duration,
    classes: PointsTo,
    sharper: Option<PointsTo>,
    /// What the field-based analysis found, under `typed-memory`.
    typed: Option<(PointsTo, FieldBased)>,
    callees: Callees,
    flow: Option<Flow>,
    probes: probes::Basis,
}

impl Solution {
    pub fn new(program: &Program, options: &Options) -> Self {
        let (_span, start) = (tracing::info_span!("solve").entered(), Instant::now());
        let constraints = &program.constraints;
        let deadline = options.time_limit.and_then(|limit| start.checked_add(limit));
        let is_parallel = options.jobs() > 1 && constraints.all.len() >= limits::PARALLEL_CONSTRAINTS;
        let survey = Survey::new(constraints, View::Flat);
        let unify = || {
            let mut solver = Solver::new(constraints, ());
            let applied = demand::run(&survey, &mut solver);
            (applied, freeze(constraints, &mut solver), Callees::new(program, &mut solver))
        };
        // The longer job stays on this thread.
        let ((applied, mut classes, mut callees), ways, found) = if options.sharper() {
            let sharpen = || sharper::solve(constraints, options.analysis, deadline, is_parallel);
            let (found, (unified, ways)) = threads::both(is_parallel, sharpen, || (unify(), Ways::if_needed(program)));
            (unified, ways, found)
        } else {
            let prepare = || is_parallel.then(|| (survey.complete(), Ways::if_needed(program)).1).flatten();
            let (unified, ways) = threads::both(is_parallel, unify, prepare);
            (unified, ways, None)
        };
        drop(survey);
        let (joined, has_fewer_clones) = found.as_ref().map_or((0, false), |it| (it.joined, it.has_fewer_clones));
        let (mut sharper, mut typed, probes) = found.map_or_else(Default::default, |it| {
            // Without expressions no member can be named, so nothing needs to be kept for probes.
            let details = Some(it.details).filter(|_| !options.without_expressions);
            (Some(it.sets), it.typed, probes::Basis::new(details, it.applied))
        });
        if let Some(wild) = anywhere::Wild::new(constraints, &program.registers) {
            let layers = sharper.iter_mut().chain(typed.iter_mut().map(|typed| &mut typed.0)).chain([&mut classes]);
            layers.for_each(|layer| wild.forget(layer));
        }
        if let Some(sharper) = &sharper {
            callees.sharpen(program, &classes, sharper, typed.as_ref().map(|typed| &typed.1));
        }
        let lost = lost::callees(program, sharper.as_ref().unwrap_or(&classes), ways);
        callees.lose(&lost);
        let mut flow = None;
        if let Some(sets) = sharper.as_mut().filter(|_| options.analysis == Algorithm::Flow) {
            let of = |callee: ValueId| (callees.of(callee).1.functions.as_slice(), callees.of(callee).1.unseen);
            flow = flow::solve(
                &flow::Stage {
                    program,
                    sets,
                    callees: &of,
                    has_lost_calls: !lost.is_empty(),
                    applied: &probes.sharper_applied,
                },
                Deadline(deadline),
            );
            if let Some(flow) = &flow {
                flow.narrow(sets, constraints.unknown_provenance);
                callees.sharpen(program, &classes, sets, typed.as_ref().map(|typed| &typed.1));
                callees.lose(&lost);
            }
        }
        let algorithm = match options.analysis {
            _ if sharper.is_none() => Algorithm::Steensgaard,
            Algorithm::Flow if flow.is_none() => Algorithm::Andersen,
            chosen => chosen,
        };
        let gave_up = Some(options.analysis).filter(|&chosen| chosen != algorithm);
        if let Some(chosen) = gave_up {
            tracing::warn!("{chosen} reached the time limit; falling back to the {algorithm} answer");
        }
        let is_used = |assumption: &Assumption| match assumption {
            Assumption::TypedCalls => sharper.is_some() && options.assumes(*assumption),
            Assumption::TypedMemory => typed.is_some(),
        };
        let assumptions = Assumption::value_variants().iter().copied().filter(is_used).collect();
        Self {
            algorithm,
            gave_up,
            joined,
            has_fewer_clones: has_fewer_clones || flow.as_ref().is_some_and(Flow::has_fewer_clones),
            assumptions,
            applied,
            time: start.elapsed(),
            classes,
            sharper,
            typed,
            callees,
            flow,
            probes,
        }
    }

    pub fn object_count(&self) -> usize {
        self.classes().map(|class| self.members(class).len()).sum()
    }

    /// The classes that these functions' instructions mention, and those that they lead to.
    pub fn classes_seen_from(&self, program: &Program, functions: &[FunctionId]) -> IdVec<ClassId, bool> {
        let sites = functions.iter().flat_map(|&function| program.sites_of(function));
        let roots =
            sites.flat_map(|(_, site)| [site.result, site.operand]).filter_map(|value| Some(self.class(value)?.0));
        graph::reachable(self.classes().len(), roots, |class| self.points_to(ClassId(class)).map(|class| class.0))
            .into()
    }

    pub fn classes(&self) -> impl ExactSizeIterator<Item = ClassId> + Clone + use<> {
        (0..self.classes.region_count() as u32).map(ClassId)
    }

    pub fn class(&self, value: ValueId) -> Option<ClassId> {
        self.classes.set(value).map(|set| ClassId(set.0))
    }

    pub fn class_of_object(&self, object: ObjectId) -> Option<ClassId> {
        self.classes.regions.get(object.0).first().map(|region| ClassId(region.0))
    }

    pub fn members(&self, class: ClassId) -> &[Member] {
        self.classes.members.get(class.0)
    }

    /// The class that pointers stored in this one point to.
    pub fn points_to(&self, class: ClassId) -> Option<ClassId> {
        self.classes.contents[class.region()].known().map(|set| ClassId(set.0))
    }

    pub fn is_external(&self, class: ClassId) -> bool {
        self.classes.escaped[class.region()]
    }

    pub fn flow(&self) -> Option<&Flow> {
        self.flow.as_ref()
    }

    pub fn sharper(&self) -> Option<&PointsTo> {
        self.sharper.as_ref()
    }

    /// The result of each analysis that ran, the sharpest first.
    pub fn layers(&self) -> impl Iterator<Item = &PointsTo> + Clone {
        self.sharper.iter().chain(self.typed.iter().map(|typed| &typed.0)).chain([&self.classes])
    }

    /// What one of the layers has skipped.
    pub fn numbers<'c>(&self, constraints: &'c Constraints, layer: &PointsTo) -> Numbers<'c> {
        match std::ptr::eq(layer, &self.classes) {
            true => Numbers::new(constraints, &self.applied, View::Flat, layer),
            false => Numbers::new(constraints, &self.probes.sharper_applied, View::ValueByValue, layer),
        }
    }

    /// The `Index` constraints whose index may be made of pointers, and so may lead to another object.
    pub fn far_indices(&self, constraints: &Constraints) -> Vec<ConstraintId> {
        let survey = Survey::new(constraints, View::Flat);
        survey.integers().map_or(Vec::new(), |integers| integers.locate(&mut &self.classes).indices(true).collect())
    }

    pub fn sharpest(&self) -> &PointsTo {
        self.sharper.as_ref().unwrap_or(&self.classes)
    }

    /// Whether two accesses may touch the same byte, at any two times.
    pub fn may_overlap(&self, a: Access, b: Access) -> bool {
        let by_class = self.class(a.pointer).zip(self.class(b.pointer)).is_none_or(|(a, b)| a == b);
        let by_sets = |sets: &PointsTo| {
            sets.set(a.pointer).zip(sets.set(b.pointer)).is_none_or(|(x, y)| sets.overlap(x, a.size, y, b.size))
        };
        by_class && self.sharper().is_none_or(by_sets) && self.typed.as_ref().is_none_or(|typed| by_sets(&typed.0))
    }

    /// Like [`Self::may_overlap`], but under `typed-memory` different members never alias, even where a block is reused
    /// as another type and they share bytes.
    pub fn may_alias(&self, a: Access, b: Access) -> bool {
        let members = self.field_based_for([a.pointer, b.pointer]);
        members.is_none_or(|members| members.overlap(a.pointer, a.size, b.pointer, b.size)) && self.may_overlap(a, b)
    }

    /// Under `typed-memory`: whether two accesses can alias only through a cast, an offset or a pointer from unseen
    /// code.
    pub fn takes_a_cast(&self, a: Access, b: Access) -> bool {
        let members = self.field_based_for([a.pointer, b.pointer]);
        members.is_some_and(|members| !members.plainly_overlap(a.pointer, a.size, b.pointer, b.size))
    }

    /// Whether two pointers may be the same address.
    pub fn may_be_equal(&self, a: ValueId, b: ValueId) -> bool {
        self.field_based_for([a, b]).is_none_or(|members| members.may_be_equal(a, b))
            && self.may_overlap(Access { pointer: a, size: 1 }, Access { pointer: b, size: 1 })
    }

    pub fn has_field_based(&self) -> bool {
        self.typed.is_some()
    }

    /// The field-based result, if there is one and it knows an object for both pointers.
    fn field_based_for(&self, pointers: [ValueId; 2]) -> Option<&FieldBased> {
        let (objects, members) = self.typed.as_ref()?;
        pointers.iter().all(|&pointer| objects.set(pointer).is_some()).then_some(members)
    }

    /// Under `typed-memory`: the structs that a pointer may point into, sorted.
    pub fn structs(&self, pointer: ValueId) -> Vec<&str> {
        let Some((_, members)) = &self.typed else { return Vec::new() };
        let mut names: Vec<&str> =
            members.structs(pointer).into_iter().filter_map(|ty| members.memory.types.name(ty)).collect();
        names.retain(|name| !name.is_empty());
        names.sort_unstable();
        names.dedup();
        names
    }

    /// Accesses with the same key get the same answers.
    pub fn key(&self, access: Access) -> [u32; 5] {
        let (set, size) = self.sharper().map_or((0, 0), |sets| (sets.of_value[access.pointer].0, access.size));
        let typed =
            self.typed.as_ref().map(|typed| (typed.0.of_value[access.pointer].0, typed.1.of_value[access.pointer]));
        let (objects, members) = typed.unwrap_or_default();
        [self.classes.of_value[access.pointer].0, set, size, objects, members]
    }

    /// The same for a pointer. None if no address ever gets there.
    pub fn key_of(&self, pointer: ValueId) -> Option<[u32; 5]> {
        let is_set = self.layers().all(|layer| layer.of_value[pointer] != SetId::UNKNOWN);
        is_set.then(|| self.key(Access { pointer, size: 1 }))
    }

    pub fn may_point_to(&self, pointer: ValueId, object: ObjectId) -> bool {
        self.layers().all(|layer| layer.set(pointer).is_none_or(|set| layer.has_object(set, object)))
    }

    /// Whether unseen code can reach an object.
    pub fn has_escaped(&self, object: ObjectId) -> bool {
        self.layers().all(|layer| layer.regions.get(object.0).iter().any(|&region| layer.escaped[region]))
    }

    /// Under `typed-memory`: whether a call that lists unseen code as a target may enter this function without listing
    /// it. Unseen code then stands for all functions that have escaped.
    pub fn is_relayed(&self, program: &Program, function: SymbolId) -> bool {
        self.typed.is_some() && program.symbols[function].object.is_some_and(|object| self.has_escaped(object))
    }

    /// The names of the promises that the answers rest on.
    pub fn assumption_names(&self) -> Vec<String> {
        self.assumptions.iter().map(Assumption::to_string).collect()
    }

    /// What a call through this value may call.
    pub fn callees(&self, callee: ValueId) -> (CalleeSetId, &CalleeSet) {
        self.callees.of(callee)
    }
}

/// Turns the solver's state into sets. A class is a location with an object in it. The object of unknown provenance
/// joins classes like any other, but is listed in none; a pointer to it alone is `FIXED`.
fn freeze(constraints: &Constraints, solver: &mut Solver<'_>) -> PointsTo {
    let locations: IdVec<ObjectId, _> = (0..constraints.objects.len())
        .map(|object| {
            let node = solver.object(ObjectId::new(object));
            solver.find(Part::Tau, node).expect("an object is a location")
        })
        .collect();
    let (mut set_of, mut roots) = (id_vec![SetId::UNKNOWN; solver.node_count()], IdVec::new());
    let dormant = constraints
        .external
        .filter(|&(value, _)| solver.find_value(Part::Tau, value).is_none())
        .map(|(_, object)| object);
    let is_real =
        |&(object, _): &(ObjectId, &Node)| Some(object) != constraints.unknown_provenance && Some(object) != dormant;
    for (_, &location) in ObjectId::enumerate(&locations).filter(is_real) {
        if set_of[location] == SetId::UNKNOWN {
            set_of[location] = SetId::push(&mut roots, location);
        }
    }
    if let Some(location) = constraints.unknown_provenance.map(|object| locations[object]) {
        set_of[location] = set_of[location].known().unwrap_or(SetId::FIXED);
    }
    let set = |location: Option<_>| location.map_or(SetId::UNKNOWN, |location: Node| set_of[location]);
    let external = constraints.external.map(|(_, object)| set_of[locations[object]]);
    let placed =
        ObjectId::enumerate(&locations).filter(is_real).map(|(object, &location)| (object, set_of[location].0));
    let escaped: IdVec<RegionId, bool> = (0..roots.len()).map(|class| Some(SetId::new(class)) == external).collect();
    PointsTo {
        of_value: (0..constraints.values.len())
            .map(|value| set(solver.find_value(Part::Tau, ValueId::new(value))))
            .collect(),
        sets: escaped
            .iter()
            .enumerate()
            .map(|(class, &escaped)| Set { places: Span::new(class, class + 1), external: escaped, escaped })
            .collect(),
        places: (0..roots.len()).map(|class| Place::anywhere(RegionId::new(class))).collect(),
        members: Groups::new(roots.len(), placed.clone().map(|(object, class)| (class, Member { object, via: None }))),
        regions: Groups::new(locations.len(), placed.map(|(object, class)| (object.0, RegionId(class)))),
        contents: (roots.iter())
            .map(|&location| {
                let contents = solver.contents(location);
                set(solver.find(Part::Tau, contents))
            })
            .collect(),
        escaped,
        fixed: None,
        has_wild_store: false,
    }
}
