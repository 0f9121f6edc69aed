//! Runs `refined` or `andersen`, with all that comes before and after:
//!
//! 1. [`prepare`] keeps the constraints that can move an address, follows locals value by value, and merges values that
//!    are plainly equal.
//! 2. [`allocators`] finds the allocators that are called through pointers.
//! 3. [`contexts`] gives each call of a small function, or of an allocation wrapper, its own clone of that function.
//! 4. Under `typed-memory`, [`field_based`] solves the result, and narrows the indirect calls.
//! 5. [`refined`] (unification) or [`andersen`] (inclusion) solves it, field by field.
//! 6. Each value of the program gets the union of what its clones got, which covers it in every context.

use std::time::Instant;

use rustc_hash::FxHashMap;

use super::limits;
use super::prepare::contexts::{self, Expanded};
use super::prepare::{self, allocators};
use super::shared::deadline::Deadline;
use super::shared::distances::Distances;
use super::shared::solver_sets::{Detail, SolverSets};
use super::{andersen, field_based, refined};
use crate::ir::constraints::{ConstraintId, Constraints, ValueId};
use crate::solve::field_based::result::FieldBased;
use crate::solve::shared::points_to::{Place, PointsTo, Set, SetId};
use crate::support::collections::Numbered;
use crate::support::collections::graph::Groups;
use crate::support::collections::ids::{IdVec, Span, id_vec};
use crate::support::options::Algorithm;
use crate::support::threads;

pub struct Sharper {
    pub sets: PointsTo,
    /// Under `typed-memory`, what the field-based analysis found: the objects, and the members.
    pub typed: Option<(PointsTo, FieldBased)>,
    /// What questions about members need of `sets`, and of the objects in `typed`.
    pub details: (Detail, Option<Detail>),
    /// Whether each constraint can move an address at all.
    pub applied: IdVec<ConstraintId, bool>,
    /// How many objects were merged into summary objects, to bound the cost.
    pub joined: usize,
    pub has_fewer_clones: bool,
}

/// Gives nothing if the deadline passes first.
pub fn solve(
    constraints: &Constraints,
    algorithm: Algorithm,
    deadline: Option<Instant>,
    is_parallel: bool,
) -> Option<Sharper> {
    let deadline = Deadline(deadline);
    deadline.check()?;
    let mut prepared = tracing::debug_span!("prepare").in_scope(|| prepare::prepare(constraints, is_parallel));
    deadline.check()?;
    tracing::debug_span!("hooks").in_scope(|| allocators::resolve_hooks(&mut prepared.constraints, deadline));
    deadline.check()?;
    let mut expanded =
        tracing::debug_span!("contexts").in_scope(|| contexts::expand(&prepared.constraints, limits::LARGEST_CLONE));
    tracing::debug!(
        constraints = expanded.constraints.all.len(),
        objects = expanded.members.len(),
        "with calling contexts"
    );
    deadline.check()?;
    let propagate = |constraints: &Constraints| {
        tracing::debug_span!("propagate").in_scope(|| match algorithm {
            Algorithm::Andersen | Algorithm::Flow => andersen::solve(constraints, deadline),
            _ => refined::solve(constraints, deadline),
        })
    };
    let (typed, found) = match &constraints.types {
        Some(types) => {
            let split = Distances::split(&expanded.constraints);
            let (typed, found) = field_based::solve(&split, types, deadline, is_parallel, |targets| {
                targets.narrow(&mut expanded.constraints);
                propagate(&expanded.constraints)
            })?;
            (Some(typed), found?)
        }
        None => (None, propagate(&expanded.constraints)?),
    };
    let _span = tracing::debug_span!("gather").entered();
    let absent = allocators::never_made(&expanded, &prepared.constraints.callees, &found);
    let same_as = &prepared.same_as[..constraints.values.len()];
    let gather_typed = |field_based::Typed { objects, memory, of_value, sets }| {
        let (of_value, unions) = unite(same_as, &expanded, &of_value);
        let field_based = FieldBased { memory, of_value, unions, sets, touched: Default::default() };
        let (layer, detail) = gather(constraints, same_as, &expanded, &absent, objects);
        ((layer, field_based), detail)
    };
    let (joined, is_parallel) = (found.joined, is_parallel && typed.is_some());
    let gather_found = || gather(constraints, same_as, &expanded, &absent, found);
    let ((typed, typed_detail), (sets, detail)) =
        threads::both(is_parallel, || typed.map(gather_typed).unzip(), gather_found);
    let (details, has_fewer_clones) = ((detail, typed_detail), expanded.has_fewer_clones);
    Some(Sharper { sets, typed, details, applied: prepared.applied, joined, has_fewer_clones })
}

/// Collects the sets of each value's clones. Gives the distinct lists of such sets second, and first the index of each
/// value's list.
fn unite(
    same_as: &[ValueId],
    expanded: &Expanded,
    of_clone: &IdVec<ValueId, u32>,
) -> (IdVec<ValueId, u32>, Vec<Vec<u32>>) {
    let mut unions = Numbered::<Vec<u32>>::default();
    let (mut by_representative, mut parts) = (id_vec![None; of_clone.len()], Vec::new());
    let union_of = |&value: &ValueId| {
        *by_representative[value].get_or_insert_with(|| {
            parts.clear();
            parts.extend(expanded.clones_of(value).map(|clone| of_clone[clone]));
            parts.sort_unstable();
            parts.dedup();
            unions.get_index_of(&parts).unwrap_or_else(|| unions.insert_full(parts.clone()).0) as u32
        })
    };
    (same_as.iter().map(union_of).collect(), unions.into_iter().collect())
}

/// Turns a solver's result for the clones into one for the program's own values. The `absent` objects are left out.
fn gather(
    original: &Constraints,
    same_as: &[ValueId],
    expanded: &Expanded,
    absent: &[bool],
    found: SolverSets,
) -> (PointsTo, Detail) {
    let placed =
        found.of_object.iter().zip(&expanded.members).zip(absent).filter(|(_, absent)| !**absent).map(|it| it.0);
    let members = Groups::new(found.escaped.len(), placed.clone().map(|(region, &member)| (region.0, member)));
    let regions = Groups::new(original.objects.len(), placed.map(|(&region, member)| (member.object.0, region)));
    let (of_value, contents, (sets, places, fixed, has_wild_store)) = (IdVec::new(), IdVec::new(), Default::default());
    let mut layer =
        PointsTo { of_value, sets, places, members, escaped: found.escaped, contents, regions, fixed, has_wild_store };
    let mut known: FxHashMap<Vec<u32>, SetId> = FxHashMap::default();
    let mut union = |parts: &mut dyn Iterator<Item = u32>| {
        let mut parts = Vec::from_iter(parts.filter(|&part| !found.sets[part as usize].is_empty()));
        parts.sort_unstable();
        parts.dedup();
        *known.entry(parts).or_insert_with_key(|parts| {
            layer.add_set(original, parts.iter().flat_map(|&part| &found.sets[part as usize]).copied().collect())
        })
    };
    let (of_value, unions) = unite(same_as, expanded, &found.of_value);
    let sets: Vec<SetId> = unions.iter().map(|parts| union(&mut parts.iter().copied())).collect();
    let contents = found.contents.iter().map(|cells| union(&mut cells.iter().filter_map(|cell| cell.set))).collect();
    let fixed = original.unknown_provenance.map(|object| found.of_object[object]).map(|region| {
        let places = Span::extend(&mut layer.places, [Place::anywhere(region)]);
        SetId::push(&mut layer.sets, Set { places, external: false, escaped: layer.escaped[region] })
    });
    let layer = PointsTo { of_value: of_value.iter().map(|&at| sets[at as usize]).collect(), contents, fixed, ..layer };
    (layer, Detail { of_value, unions, sets: found.sets, contents: found.contents })
}
