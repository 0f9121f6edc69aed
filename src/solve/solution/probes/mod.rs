//! Gives sets to values that were added after solving, so that a question can name `c->cmd->proc` although the program
//! computes that nowhere.
//!
//! A *probe* is a shift or a load that defines a new value:
//!
//! ```c
//! t1 = &c->cmd;  t2 = *t1;  t3 = &t2->proc;  t4 = *t3;
//! ```
//!
//! It only reads, so it changes nothing that was solved. Each analysis's own rule for it is applied once, to that
//! analysis's result. Where a result does not keep enough for that, the value gets no known set there, which means
//! "may".

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Access, Numbers, Solution};
use crate::ir::constraints::{Constraint, ConstraintId, Constraints, Form, Shift, ValueId};
use crate::solve::andersen::targets::shifted;
use crate::solve::shared::demand::View;
use crate::solve::shared::points_to::{Place, PointsTo, SetId};
use crate::solve::shared::solver_sets::Detail;
use crate::support::collections::ids::IdVec;
use crate::support::options::Algorithm;

/// What a solution keeps for its probes.
#[derive(Default)]
pub struct Basis {
    /// The details of the sharper analysis, and of the field-based one.
    details: Option<(Detail, Option<Detail>)>,
    /// Whether the sharper analyses needed each constraint.
    pub sharper_applied: IdVec<ConstraintId, bool>,
    /// The constraints about numbers that only a probe needs.
    pub released: FxHashSet<ConstraintId>,
    /// How many of the constraints, at their end, are probes.
    count: usize,
}

impl Basis {
    pub fn new(details: Option<(Detail, Option<Detail>)>, sharper_applied: IdVec<ConstraintId, bool>) -> Self {
        Self { details, sharper_applied, ..Self::default() }
    }
}

/// What a value may point to, in some analysis's terms. None if it may be anything.
type Found<T> = Option<Vec<T>>;

/// The probes that have no sets yet. Each comes after those that define its operand.
struct Probes<'c> {
    constraints: &'c Constraints,
    list: &'c [Constraint],
    first_value: usize,
}

/// A part of a value under `typed-memory`, as an index into the sets of that kind.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Typed {
    Views(u32),
    Objects(u32),
}

/// The value that a probe defines, and its operand.
fn ends(form: Form) -> (ValueId, ValueId) {
    match form {
        Form::Copy { to, from, .. } | Form::Load { to, pointer: from, .. } => (to, from),
        _ => unreachable!("a probe is a copy or a load"),
    }
}

impl Probes<'_> {
    /// Gives what each new value may point to. `known` gives that for a value of the program, and `apply` is the
    /// analysis's rule for one probe.
    fn evaluate<T: Clone + Ord>(
        &self,
        view: View,
        known: impl Fn(ValueId) -> Found<T>,
        mut apply: impl FnMut(Form, &[T]) -> Found<T>,
    ) -> Vec<Found<T>> {
        let mut found = vec![Some(Vec::new()); self.constraints.values.len() - self.first_value];
        for probe in self.list.iter().filter(|probe| view.includes(probe.role)) {
            let (to, from) = ends(probe.form);
            debug_assert!(from < to && to.index() >= self.first_value, "a probe defines a new value from older ones");
            let operand =
                from.index().checked_sub(self.first_value).map_or_else(|| known(from), |at| found[at].clone());
            let (new, all) = (operand.and_then(|it| apply(probe.form, &it)), &mut found[to.index() - self.first_value]);
            *all = all.take().zip(new).map(|(old, new)| {
                let mut both = [old, new].concat();
                both.sort_unstable();
                both.dedup();
                both
            });
        }
        found
    }
}

impl Solution {
    /// The constraints that Steensgaard's analysis needed for the program, and for those of these values that probes
    /// define. The probes of other questions are left out, so that an answer does not depend on what was asked before.
    pub fn applied(&self, constraints: &Constraints, values: &[ValueId]) -> Vec<ConstraintId> {
        let first_probe = self.applied.len() - self.probes.count;
        let (mut needed, mut probes) = (values.to_vec(), FxHashSet::default());
        for id in (first_probe..self.applied.len()).rev().map(ConstraintId::new).filter(|&id| self.applied[id]) {
            let (to, from) = ends(constraints.all[id].form);
            if needed.contains(&to) {
                needed.push(from);
                probes.insert(id);
            }
        }
        let is_needed = |id: &ConstraintId| match id.index() < first_probe {
            true => self.applied[*id] || (!probes.is_empty() && self.probes.released.contains(id)),
            false => probes.contains(id),
        };
        (0..self.applied.len()).map(ConstraintId::new).filter(is_needed).collect()
    }

    /// Takes in the values and the probes that have been appended to the constraints.
    pub fn add_probes(&mut self, constraints: &Constraints) {
        let list = &constraints.all[self.applied.len()..];
        let probes = Probes { constraints, list, first_value: self.classes.of_value.len() };
        let numbers = self.numbers(constraints, &self.classes);
        let known = |sets: Found<SetId>| Some(sets?.into_iter().filter_map(SetId::known).collect());
        let classes = probes.evaluate(
            View::Flat,
            |value| known(numbers.in_value(value, &self.classes)),
            |form, classes| match form {
                Form::Load { .. } => known(numbers.in_memory(classes.iter().copied(), &self.classes)),
                _ => Some(classes.to_vec()),
            },
        );
        self.probes.count += list.len();
        self.probes.released.extend(numbers.followed());
        self.applied.extend(list.iter().map(|probe| View::Flat.includes(probe.role)));
        self.classes.of_value.extend(classes.into_iter().map(|classes| match classes.as_deref() {
            Some(&[only]) => only,
            Some([]) => SetId::UNKNOWN,
            _ => SetId::WILD,
        }));
        self.probe_places(&probes);
        self.probe_members(&probes);
        self.forget_where_numbers_count(&probes, &numbers);
        if let Some(flow) = &mut self.flow {
            flow.add_probes(constraints, list);
        }
    }

    /// Adds the probes to the layer of `refined` or `andersen`.
    fn probe_places(&mut self, probes: &Probes<'_>) {
        let Some(layer) = &mut self.sharper else { return };
        let (detail, _) = self.probes.details.as_ref().expect("the details are kept where members may be asked about");
        let places = |set: u32| detail.sets[set as usize].iter().copied();
        let known = |value: ValueId| {
            let sets = detail.unions[detail.of_value[value] as usize].iter();
            (!layer.is_wild(value)).then(|| sets.flat_map(|&set| places(set)).collect())
        };
        // Only under inclusion does an offset count from the start of an object, whose size then rules some out.
        let moved = |place: Place, shift: Shift| match layer.members.get(place.region.0) {
            [only] if self.algorithm != Algorithm::Refined => {
                shifted(place, shift, probes.constraints.objects[only.object])
            }
            _ => Some(place.moved(shift)),
        };
        let found = probes.evaluate(View::ValueByValue, known, |form, operand: &[Place]| match form {
            Form::Copy { shift, .. } => Some(operand.iter().filter_map(|&place| moved(place, shift)).collect()),
            Form::Load { size, .. } if !operand.iter().any(|place| layer.holds_wild(place.region)) => {
                let cells = operand.iter().flat_map(|&place| {
                    detail.contents[place.region].iter().filter(move |cell| place.overlaps(size, cell.place, cell.size))
                });
                let sets: FxHashSet<u32> = cells.map(|cell| cell.set).collect::<Option<_>>()?;
                Some(sets.into_iter().flat_map(places).collect())
            }
            _ => None,
        });
        found.into_iter().for_each(|places| add_value(layer, probes.constraints, places));
    }

    /// Adds the probes to the result of the field-based analysis.
    fn probe_members(&mut self, probes: &Probes<'_>) {
        let (Some((layer, members)), Some((_, Some(detail)))) = (&mut self.typed, &self.probes.details) else { return };
        let views = |parts: &[Typed]| Vec::from_iter(parts.iter().filter_map(|it| it.views()));
        let places = |parts: &[Typed]| {
            let sets = parts.iter().filter_map(|it| it.objects());
            Vec::from_iter(sets.flat_map(|set| &detail.sets[set as usize]).copied())
        };
        let operands = probes.list.iter().map(|probe| ends(probe.form).1);
        let operands = operands.filter(|value| value.index() < probes.first_value).map(|value| {
            let views = members.unions[members.of_value[value] as usize].iter().copied().map(Typed::Views);
            let objects = detail.unions[detail.of_value[value] as usize].iter().copied().map(Typed::Objects);
            (value, (!layer.is_wild(value)).then(|| views.chain(objects).collect()))
        });
        let operands: FxHashMap<ValueId, Found<Typed>> = operands.collect();
        let apply = |form: Form, operand: &[Typed]| match form {
            // A member or an element lies in the objects of its pointer.
            Form::Copy { shift, .. } => {
                let objects = operand.iter().copied().filter(|it| it.objects().is_some());
                Some(members.shifted(&views(operand), shift)?.into_iter().map(Typed::Views).chain(objects).collect())
            }
            Form::Load { size, .. } if !places(operand).iter().any(|place| layer.holds_wild(place.region)) => {
                let cells = members.loaded(&views(operand), size).into_iter();
                Some(cells.flat_map(|cell| [Typed::Views(cell.views), Typed::Objects(cell.objects)]).collect())
            }
            _ => None,
        };
        for found in probes.evaluate(View::ValueByValue, |value| operands[&value].clone(), apply) {
            members.of_value.push(members.unions.len() as u32);
            members.unions.push(found.as_deref().map(views).unwrap_or_default());
            add_value(layer, probes.constraints, found.as_deref().map(places));
        }
    }

    /// The sharper analyses skip the constraints about numbers that the program never turns back into pointers. If a
    /// probe reads such a number and it may be an address, this makes the probe wild in their layers, so that
    /// Steensgaard's classes alone answer for it.
    fn forget_where_numbers_count(&mut self, probes: &Probes<'_>, numbers: &Numbers<'_>) {
        let (mut stores, mut copied) = (Vec::new(), FxHashSet::default());
        let all = probes.constraints.all.iter().zip(&self.probes.sharper_applied);
        for (constraint, _) in all.filter(|(it, applied)| !**applied && View::ValueByValue.includes(it.role)) {
            match constraint.form {
                _ if !constraint.role.always_holds() => {}
                // No address ever gets to that pointer, as in a function that nothing calls.
                Form::Store { pointer, .. } if self.layers().any(|it| it.of_value[pointer] == SetId::UNKNOWN) => {}
                Form::Store { pointer, from, size } => stores.push((Access { pointer, size }, from)),
                Form::Copy { to, .. } | Form::Load { to, .. } => copied.extend([to]),
                _ => {}
            }
        }
        let may_be_address = |value: ValueId| {
            numbers.in_value(value, &self.classes).is_none_or(|sets| sets.iter().any(|it| it.known().is_some()))
        };
        let mut unknown = Vec::new();
        for probe in probes.list.iter().filter(|probe| View::ValueByValue.includes(probe.role)) {
            let (to, from) = ends(probe.form);
            let is_read = |&(store, number): &(Access, ValueId)| {
                matches!(probe.form, Form::Load { pointer, size, .. } if self.may_alias(Access { pointer, size }, store))
                    && may_be_address(number)
            };
            if unknown.contains(&from) || (copied.contains(&from) && may_be_address(from)) || stores.iter().any(is_read)
            {
                unknown.push(to);
            }
        }
        for layer in self.sharper.iter_mut().chain(self.typed.iter_mut().map(|typed| &mut typed.0)) {
            unknown.iter().for_each(|&value| layer.of_value[value] = SetId::WILD);
        }
    }
}

impl Typed {
    fn views(self) -> Option<u32> {
        if let Self::Views(set) = self { Some(set) } else { None }
    }

    fn objects(self) -> Option<u32> {
        if let Self::Objects(set) = self { Some(set) } else { None }
    }
}

fn add_value(layer: &mut PointsTo, constraints: &Constraints, places: Found<Place>) {
    let set = places.map_or(SetId::WILD, |places| layer.add_set(constraints, places));
    layer.of_value.push(set);
}
