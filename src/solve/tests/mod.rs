//! The fast solvers against naive ones, on random constraints.

mod field_based;
mod limits;
mod naive_andersen;
mod naive_field_based;
mod naive_steensgaard;

use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::andersen;
use super::shared::deadline::Deadline;
use super::shared::demand::{self, Engine, View};
use super::sharper;
use super::steensgaard::explain::{Explainer, Pointer, replay};
use super::steensgaard::{Part, Solver};
use crate::ir::constraints::*;
use crate::ir::prototype::Prototype;
use crate::ir::types::TypeId;
use crate::solve::shared::points_to::{Place, RegionId};
use crate::solve::shared::survey::Survey;
use crate::support::collections::ids::Span;
use crate::support::options::Algorithm;

const VALUES: u32 = 14;
const OBJECTS: u32 = 6;
const MOST_ARGUMENTS: usize = 3;

#[derive(Clone, Debug)]
enum Random {
    Form(Form),
    Function { to: ValueId, parameters: Vec<ValueId>, rest: Option<ValueId>, result: ValueId },
    Call { callee: ValueId, arguments: Vec<ValueId>, result: ValueId },
}

fn values() -> impl Iterator<Item = ValueId> + Clone {
    (1..VALUES).map(ValueId)
}

/// `exact` allows offsets without a stride.
fn any_constraints(exact: bool) -> impl Strategy<Value = Vec<Random>> {
    let value = || (1..VALUES).prop_map(ValueId);
    let list = move || prop::collection::vec(value(), 0..=MOST_ARGUMENTS);
    let size = || prop::sample::select(vec![1, 8, 8, 8, 16, UNSIZED]);
    let strides = prop::sample::select(if exact { vec![0, 0, 0, 1, 8, 16] } else { vec![1, 8, 16, 32, 32] });
    let moving = (-1..4i64, strides, prop::sample::select(vec![Move::Bytes, Move::Member]))
        .prop_map(|(words, stride, kind)| Shift { kind, ..Shift::new(8 * words, stride) });
    let shift = prop_oneof![Just(Shift::NONE), moving];
    let one = prop_oneof![
        4 => (value(), 0..OBJECTS).prop_map(|(to, object)| Random::Form(Form::Address { to, object: ObjectId(object) })),
        4 => (value(), value(), shift).prop_map(|(to, from, shift)| Random::Form(Form::Copy { to, from, shift })),
        3 => (value(), value(), size()).prop_map(|(to, pointer, size)| Random::Form(Form::Load { to, pointer, size })),
        3 => (value(), value(), size()).prop_map(|(pointer, from, size)| Random::Form(Form::Store { pointer, from, size })),
        1 => (value(), list(), prop::option::weighted(0.3, value()), value()).prop_map(|(to, parameters, rest, result)| Random::Function { to, parameters, rest, result }),
        1 => (value(), list(), value()).prop_map(|(callee, arguments, result)| Random::Call { callee, arguments, result }),
    ];
    prop::collection::vec(one, 1..26)
}

/// With `open`, value 1 is what unseen code holds.
fn build(these: &[Random], open: bool) -> Constraints {
    let mut built = Constraints::new(8);
    built.values.resize(VALUES as usize, ValueKind::SHARED);
    let extent = Extent { size: 24, read_only: false, lifetime: Lifetime::Static, ty: TypeId::NONE };
    built.objects.resize(OBJECTS as usize, extent);
    let unseen = ValueId(1);
    let world = [
        Random::Form(Form::Load { to: unseen, pointer: unseen, size: UNSIZED }),
        Random::Form(Form::Store { pointer: unseen, from: unseen, size: UNSIZED }),
        Random::Function { to: unseen, parameters: Vec::new(), rest: Some(unseen), result: unseen },
    ];
    for constraint in these.iter().chain(world.iter().filter(|_| open)).cloned() {
        let form = match constraint {
            Random::Form(form) => form,
            Random::Function { to, parameters, rest, result } => {
                let object = ObjectId::push(&mut built.objects, extent);
                built.add(Form::Address { to, object }, Role::Plain, Origin::World);
                let signature = Signature {
                    parameters: Span::extend(&mut built.lists, parameters),
                    rest,
                    result,
                    object: Some(object),
                    body: Span::default(),
                    prototype: Prototype::ANY,
                };
                Form::Function { to, signature: SignatureId::push(&mut built.signatures, signature) }
            }
            Random::Call { callee, arguments, result } => {
                let call = Call::new(Callee::Indirect(callee), Span::extend(&mut built.lists, arguments), result);
                Form::Call { call: CallId::push(&mut built.calls, call) }
            }
        };
        built.add(form, Role::Plain, Origin::World);
    }
    built.external = open.then(|| (unseen, ObjectId::new(built.objects.len() - 1)));
    built
}

/// Names each class by its first member, so that two partitions can be compared.
fn canonical<T: PartialEq>(classes: Vec<Option<T>>) -> Vec<Option<usize>> {
    classes.iter().map(|class| class.as_ref().and_then(|_| classes.iter().position(|other| other == class))).collect()
}

/// The τ classes of the values and objects, and the λ classes of the values.
type Partition = [Vec<Option<usize>>; 2];

fn solve_in_order(constraints: &Constraints, order: impl Iterator<Item = usize>) -> Partition {
    let mut solver = Solver::new(constraints, ());
    order.for_each(|at| solver.apply(ConstraintId::new(at), constraints.all[at].form));
    let mut nodes: Vec<_> = values().map(|value| solver.node(value)).collect();
    let lambda = canonical(nodes.iter().map(|&node| solver.find(Part::Lambda, node)).collect());
    nodes.extend((0..constraints.objects.len()).map(|object| solver.object(ObjectId::new(object))));
    [canonical(nodes.iter().map(|&node| solver.find(Part::Tau, node)).collect()), lambda]
}

proptest! {
    #![proptest_config(Config { cases: 5000, rng_seed: RngSeed::Fixed(1996), failure_persistence: None, ..Config::default() })]

    #[test]
    fn steensgaard_equals_the_naive_fixpoint(these in any_constraints(true), open: bool) {
        let constraints = build(&these, open);
        prop_assert_eq!(solve_in_order(&constraints, 0..constraints.all.len()), naive_steensgaard::solve(&constraints));
    }

    #[test]
    fn the_order_of_constraints_changes_nothing(these in any_constraints(true), keys: [u8; 32]) {
        let constraints = build(&these, false);
        let mut order: Vec<usize> = (0..constraints.all.len()).collect();
        let expected = solve_in_order(&constraints, order.iter().copied());
        order.sort_by_key(|&at| keys[at % 32]);
        prop_assert_eq!(solve_in_order(&constraints, order.into_iter()), expected);
    }

    #[test]
    fn leaving_out_integers_loses_no_address(these in any_constraints(true), pointers: [bool; VALUES as usize]) {
        let mut constraints = build(&these, false);
        values().for_each(|value| constraints.values[value].pointer = pointers[value.index()]);
        let (truth, mut solver) = (naive_andersen::solve(&constraints), Solver::new(&constraints, ()));
        demand::run(&Survey::new(&constraints, View::Flat), &mut solver);
        for value in values().filter(|value| pointers[value.index()]) {
            for place in &truth[value] {
                let object = solver.object(place.region.object());
                prop_assert_eq!(solver.find_value(Part::Tau, value), solver.find(Part::Tau, object));
            }
        }
    }

    #[test]
    fn andersen_equals_the_naive_fixpoint(these in any_constraints(true), open: bool) {
        let constraints = build(&these, open);
        let (widens, in_full) = (naive_andersen::widens(&constraints), naive_andersen::all_places(&constraints));
        let (found, expected) = (andersen::solve(&constraints, Deadline(None)).unwrap(), naive_andersen::solve(&constraints));
        for value in values() {
            let set: BTreeSet<Place> = found.sets[found.of_value[value] as usize].iter().copied().collect();
            // An offset outside its object is widened to all of it. The fast solver may never get there.
            if widens {
                let is_expected = |place: &Place| in_full[value].iter().any(|wide| wide.region == place.region && wide.covers(*place));
                prop_assert!(set.iter().all(is_expected), "{:?}", value);
            } else {
                prop_assert_eq!(&set, &expected[value], "{:?}", value);
            }
        }
    }

    #[test]
    fn sharper_analyses_lie_between_the_truth_and_the_default(these in any_constraints(false), open: bool, pointers: [bool; VALUES as usize]) {
        let mut constraints = build(&these, open);
        // Values of one function can be merged and dropped; shared ones cannot.
        values().skip(1).for_each(|value| constraints.values[value] = ValueKind { pointer: pointers[value.index()], ..ValueKind::DATA });
        let (truth, classes) = (naive_andersen::solve(&constraints), solve_in_order(&constraints, 0..constraints.all.len()));
        let asked = values().filter(|&value| constraints.values[value].pointer);
        for algorithm in [Algorithm::Refined, Algorithm::Andersen] {
            // Refined keeps signatures on objects, so a call through a pointer to data can merge more than the default
            // does. `Solution` takes "no" from either.
            let excused = algorithm == Algorithm::Refined && (open || !constraints.calls.is_empty() || constraints.signatures.len() > 1);
            let sets = sharper::solve(&constraints, algorithm, None, false).unwrap().sets;
            for (a, b) in asked.clone().flat_map(|a| asked.clone().map(move |b| (a, b))) {
                let may = sets.set(a).zip(sets.set(b)).is_some_and(|(a, b)| sets.overlap(a, 8, b, 8));
                let meet = truth[a].iter().any(|x| truth[b].iter().any(|&y| x.region == y.region && x.overlaps(8, y, 8)));
                prop_assert!(may || !meet, "{:?} misses {:?} and {:?}", algorithm, a, b);
                prop_assert!(!may || excused || classes[0][a.index() - 1] == classes[0][b.index() - 1], "{:?} is coarser on {:?} and {:?}", algorithm, a, b);
            }
        }
    }

    #[test]
    fn the_pass_for_members_loses_no_object_of_a_program_without_structs(these in any_constraints(false), open: bool) {
        let mut constraints = build(&these, open);
        // It takes a function to hold nothing, and not to be indexed.
        constraints.all.iter_mut().for_each(|constraint| if let Form::Copy { shift, .. } = &mut constraint.form { shift.stride = shift.stride.min(1) });
        constraints.signatures.iter().rev().skip(usize::from(open)).for_each(|it| constraints.objects[it.object.unwrap()].read_only = true);
        let truth = naive_andersen::solve(&constraints);
        constraints.types = Some(Default::default());
        let (objects, members) = sharper::solve(&constraints, Algorithm::Andersen, None, false).unwrap().typed.unwrap();
        for (value, place) in values().flat_map(|value| truth[value].iter().map(move |place| (value, place))) {
            prop_assert!(objects.set(value).is_some_and(|set| objects.has_object(set, place.region.object())), "{:?} lacks {:?}", value, place);
            for other in values().filter(|&other| truth[other].contains(place)) {
                prop_assert!(members.may_be_equal(value, other), "{:?} and {:?}", value, other);
            }
        }
    }

    #[test]
    fn every_explanation_replays(these in any_constraints(true), open: bool, a in 1..VALUES, b in 1..VALUES) {
        let constraints = build(&these, open);
        let all = || (0..constraints.all.len()).map(ConstraintId::new);
        for ends in [[Pointer::Value(ValueId(a)), Pointer::Value(ValueId(b))], [Pointer::ContentsOf(ValueId(a)), Pointer::Value(ValueId(b))]] {
            if replay(&constraints, all(), ends[0], ends[1]) {
                let chain = Explainer::chain(&constraints, &all().collect::<Vec<_>>(), ends[0], ends[1]);
                prop_assert!(replay(&constraints, chain.into_iter(), ends[0], ends[1]));
            }
        }
    }
}

#[test]
fn a_chain_of_a_million_pointers_needs_no_stack() {
    const LINKS: u32 = 500_000;
    let mut constraints = Constraints::new(8);
    constraints.values.resize(2 * LINKS as usize + 3, ValueKind::POINTER);
    // Two chains, of the odd and of the even values, whose heads are joined last.
    for value in 1..=2 * LINKS {
        constraints.add(
            Form::Load { to: ValueId(value + 2), pointer: ValueId(value), size: 8 },
            Role::Plain,
            Origin::World,
        );
    }
    constraints.add(Form::copy(ValueId(1), ValueId(2)), Role::Plain, Origin::World);
    for value in 1..=2 * LINKS - 2 {
        constraints.add(
            Form::Store { pointer: ValueId(value), from: ValueId(value + 2), size: 8 },
            Role::Plain,
            Origin::World,
        );
    }
    let mut solver = Solver::new(&constraints, ());
    demand::run(&Survey::new(&constraints, View::Flat), &mut solver);
    let [odd, even, earlier] =
        [2 * LINKS - 1, 2 * LINKS, 2 * LINKS - 2].map(|value| solver.find_value(Part::Tau, ValueId(value)));
    assert!(odd.is_some() && odd == even && even != earlier);
}

#[test]
fn strided_places_overlap_where_their_bytes_do() {
    let place = |offset, stride| Place::new(RegionId(0), offset, stride);
    assert!(!place(0, 24).overlaps(8, place(8, 24), 8));
    assert!(place(0, 24).overlaps(9, place(8, 24), 8));
    assert!(place(16, 24).overlaps(9, place(48, 0), 1));
    assert!(place(0, 16).overlaps(8, place(8, 24), 8));
}
