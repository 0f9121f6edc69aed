//! What the other cases never get to: conditional constraints, and enough blocks for `andersen` to join them.

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use super::{VALUES, any_constraints, build, naive_andersen, values};
use crate::ir::constraints::{Extent, Form, Lifetime, ObjectId, Origin, Role, Shift, ValueId, ValueKind};
use crate::solve::andersen;
use crate::solve::shared::deadline::Deadline;
use crate::solve::sharper;
use crate::support::options::Algorithm;

fn cases<S: Strategy>(count: usize, strategy: S) -> impl Iterator<Item = S::Value> {
    let mut runner = TestRunner::new(Config { rng_seed: RngSeed::Fixed(1994), ..Config::default() });
    (0..count).map(move |_| strategy.new_tree(&mut runner).unwrap().current())
}

#[test]
fn conditional_constraints_lose_no_object() {
    let conditions =
        prop::collection::vec((prop::sample::select(vec![Role::Index, Role::Jump]), 1..VALUES, 1..VALUES), 1..5);
    let mut held = 0;
    for (list, conditions) in cases(1500, (any_constraints(false), conditions)) {
        let mut constraints = build(&list, false);
        constraints.unknown_provenance = Some(ObjectId(0));
        let without = naive_andersen::all_places(&constraints);
        for &(role, to, from) in &conditions {
            // An index counts if it is made of a pointer.
            let number = constraints.value(ValueKind { shared: true, ..ValueKind::DATA });
            constraints.add(Form::copy(number, ValueId(from)), Role::Cast, Origin::World);
            constraints.add(
                Form::copy(ValueId(to), if role == Role::Index { number } else { ValueId(from) }),
                role,
                Origin::World,
            );
        }
        let truth = naive_andersen::all_places(&constraints);
        held += usize::from(truth != without);
        for algorithm in [Algorithm::Refined, Algorithm::Andersen] {
            let sets = sharper::solve(&constraints, algorithm, None, false).unwrap().sets;
            for (value, place) in values().flat_map(|value| truth[value].iter().map(move |place| (value, place))) {
                let is_found = sets.set(value).is_some_and(|set| sets.has_object(set, place.region.object()));
                assert!(
                    is_found || place.region.0 == 0,
                    "{algorithm}: {value:?} lacks {place:?} in {conditions:?} {list:?}"
                );
            }
        }
    }
    assert!(held > 50, "a condition held in only {held} cases");
}

#[test]
fn joined_blocks_lose_no_place() {
    const BLOCKS: usize = 34;
    let mut joined = 0;
    for (list, pool) in cases(40, (any_constraints(false), 1..VALUES)) {
        let mut constraints = build(&list, false);
        // Under `typed-memory` the limit is low.
        constraints.types = Some(Default::default());
        let block = Extent { size: 128, lifetime: Lifetime::Heap, ..constraints.objects[0] };
        for _ in 0..BLOCKS {
            let object = ObjectId::push(&mut constraints.objects, block);
            constraints.add(Form::Address { to: ValueId(pool), object }, Role::Plain, Origin::World);
        }
        for offset in 1..12 {
            let (to, shift) = (constraints.value(constraints.values[1]), Shift::new(8 * offset, 0));
            constraints.add(Form::Copy { to, from: ValueId(pool), shift }, Role::Plain, Origin::World);
            constraints.add(
                Form::Store { pointer: to, from: ValueId(offset as u32), size: 8 },
                Role::Plain,
                Origin::World,
            );
        }
        let (found, truth) =
            (andersen::solve(&constraints, Deadline(None)).unwrap(), naive_andersen::all_places(&constraints));
        joined += usize::from(found.joined > 0);
        for (value, &place) in values().flat_map(|value| truth[value].iter().map(move |place| (value, place))) {
            let mut places = found.sets[found.of_value[value] as usize].iter();
            let region = found.of_object[place.region.object()];
            assert!(
                places.any(|it| it.region == region && it.overlaps(1, place, 1)),
                "{value:?} lacks {place:?} in {list:?}"
            );
        }
    }
    assert!(joined > 20, "blocks were joined in only {joined} cases");
}
