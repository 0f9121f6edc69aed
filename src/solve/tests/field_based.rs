//! The solver for `typed-memory` against the naive one, on random steps over structs, unions, copies and unseen code.

use std::sync::Arc;

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use super::naive_field_based::{self as naive, RULES, Views};
use super::{OBJECTS, Random, build};
use crate::ir::constraints::{CallId, Constraints, ObjectId, UNSIZED, ValueId, ValueKind};
use crate::ir::types::{Layout, LeafId, Scalar, Type, TypeId, Types};
use crate::solve::field_based::kinship::Kinship;
use crate::solve::field_based::result::reach::OWN;
use crate::solve::field_based::result::views::{Block, Lane};
use crate::solve::field_based::solve_steps;
use crate::solve::field_based::steps::{Change, Exit, Step, Steps};
use crate::solve::shared::deadline::Deadline;
use crate::solve::shared::distances::Distances;
use crate::support::collections::graph::Groups;

const FUNCTIONS: u32 = 2;
const CASES: usize = 200;

/// Headers, nested structs, member arrays, unions and an initializer's stand-in.
fn types() -> Types {
    let mut types = Types::default();
    let [int, pointer, word] = [(4, Scalar::Number), (8, Scalar::Pointer), (8, Scalar::Word)]
        .map(|(size, scalar)| types.add(Type { size, layout: Layout::Scalar(scalar) }));
    let pointers = types.add(Type { size: 16, layout: Layout::Array(pointer) });
    let mut add = |name: &str, size, members: &[(u32, TypeId)]| {
        types.add(Type { size, layout: Layout::Struct { name: name.into(), members: members.to_vec() } })
    };
    let pair = add("struct.pair", 16, &[(0, pointer), (8, pointer)]);
    let both = add("union.both", 16, &[(0, word), (8, word)]);
    add("struct.head", 16, &[(0, int), (8, pointer)]);
    add("struct.text", 24, &[(0, int), (8, pointer), (16, pointer)]);
    add("struct.outer", 40, &[(0, int), (4, int), (8, pair), (24, pointers)]);
    add("struct.tagged", 24, &[(0, int), (8, both)]);
    add("struct.twin", 16, &[(0, pointer), (8, pointer)]);
    add("", 16, &[(0, int), (8, pointer)]);
    types
}

fn step(types: &Types) -> impl Strategy<Value = Step> + use<> {
    let structs: Vec<TypeId> = (1..types.all.len()).map(TypeId::new).filter(|&ty| types.name(ty).is_some()).collect();
    let (value, ty) = (|| (1..9u32).prop_map(ValueId), || prop::sample::select(structs.clone()));
    let (size, offset) =
        (|| prop::sample::select(vec![OWN, 1, 4, 8, 8, 8, 8, 16, UNSIZED]), || prop::sample::select(vec![0, 0, 8]));
    let places = structs.iter().flat_map(|&ty| [(ty, 0), (ty, 8)]);
    let unions: Vec<_> =
        places.filter(|&(ty, at)| types.leaf_at(ty, at).is_some_and(|it| it.scalar == Scalar::Word)).collect();
    let block = prop_oneof![
        4 => (0..OBJECTS + FUNCTIONS).prop_map(|object| Block::Object(ObjectId(object))),
        4 => (1..types.leaf_count).prop_map(|leaf| Block::Member(LeafId(leaf))),
        1 => (0..2u32).prop_map(Block::Slice),
    ];
    let changes = vec![Change::None, Change::Bytes, Change::Elements, Change::Data, Change::OnlyMoved, Change::Sliced];
    let exits = prop::sample::select(vec![Exit::Back, Exit::Anywhere, Exit::Past(8)]);
    prop_oneof![
        16 => (value(), block).prop_map(|(to, block)| Step::View { to, block, lane: Lane::Start }),
        6 => (value(), value(), prop::sample::select(changes)).prop_map(|(to, from, change)| Step::Flow { to, from, change }),
        2 => (value(), value(), exits).prop_map(|(to, from, exit)| Step::Leave { to, from, exit }),
        8 => (value(), ty()).prop_map(|(pointer, ty)| Step::Use { pointer, ty }),
        8 => (value(), value(), size()).prop_map(|(to, pointer, size)| Step::Load { to, pointer, size }),
        8 => (value(), value(), size(), any::<bool>()).prop_map(|(pointer, from, size, initializes)| Step::Store { pointer, from, size, initializes }),
        1 => (value(), value(), size()).prop_map(|(pointer, functions, size)| Step::Plain { pointer, functions, size, initializes: false }),
        2 => (value(), value()).prop_map(|(to, from)| Step::Alike { to, from }),
        3 => (value(), value(), any::<bool>()).prop_map(|(slice, pool, by_cursor)| Step::Cut { slice, pool, by_cursor }),
        1 => ((ty(), offset()), (ty(), offset())).prop_map(|(to, from)| Step::Overlay { to, from, size: 16 }),
        4 => (prop::sample::select(unions), ty()).prop_map(|((outer, offset), inner)| Step::Union { outer, offset, inner }),
        1 => (ty(), ty()).prop_map(|(a, b)| Step::Pun(a, b)),
        1 => Just(Step::Call(CallId(0))),
        1 => value().prop_map(Step::Hand),
    ]
}

/// The steps, and whether there is unseen code.
fn cases(count: usize) -> impl Iterator<Item = (Vec<Step>, bool)> {
    let mut runner = TestRunner::new(Config { rng_seed: RngSeed::Fixed(2019), ..Config::default() });
    let strategy = (prop::collection::vec(step(&types()), 5..50), prop::bool::weighted(0.3));
    (0..count).map(move |_| strategy.new_tree(&mut runner).unwrap().current())
}

fn program(all: &[Step], open: bool) -> (Constraints, Steps) {
    let [a, b, c, d, e, f] = [2, 3, 4, 5, 6, 7].map(ValueId);
    let calls = [
        Random::Function { to: a, parameters: vec![b], rest: None, result: c },
        Random::Function { to: a, parameters: vec![c, d], rest: None, result: b },
        Random::Call { callee: e, arguments: vec![f, d], result: a },
    ];
    let (mut constraints, types) = (build(&calls, open), types());
    constraints.all.clear();
    constraints.objects[0].read_only = true;
    constraints.objects[1].ty = TypeId::new(types.all.len() - 4);
    let plain_members = (0..types.leaf_count).map(|leaf| (leaf % 7 == 0).then_some(f)).collect();
    // Each leaf holds a mark of its own and is read once, so that every bond shows.
    let mut all = all.to_vec();
    for leaf in 1..types.leaf_count {
        let [pointer, mark, to] = [(); 3].map(|()| constraints.value(ValueKind::SHARED));
        all.extend([
            Step::View { to: pointer, block: Block::Member(LeafId(leaf)), lane: Lane::Start },
            Step::View { to: mark, block: Block::Slice(leaf + 1), lane: Lane::Start },
            Step::Store { pointer, from: mark, size: 1, initializes: false },
            Step::Load { to, pointer, size: 1 },
        ]);
    }
    let (values, slices) = (constraints.values.len(), types.leaf_count + 1);
    let places = Groups::new(values, [].into_iter());
    constraints.types = Some(Arc::new(types));
    (constraints, Steps { all, values, slices, places, plain_members, ..Steps::default() })
}

fn solve(all: &[Step], open: bool) -> Vec<Views> {
    let (constraints, steps) = program(all, open);
    let distances = Distances { first: ObjectId::new(constraints.objects.len()), ends: Vec::new() };
    let types = types();
    let kinship = Kinship::new(&types, constraints.pointer_size);
    let found = solve_steps(&constraints, &types, &kinship, &steps, &distances, Deadline(None)).unwrap().finish();
    let space = found.memory.sightings.space;
    let views = |&set: &u32| found.sets[set as usize].words.iter().flat_map(|&word| space.views(word));
    found.of_value.iter().map(|set| views(set).map(|(block, lane)| (space.block(block), lane)).collect()).collect()
}

fn solve_naively(all: &[Step], open: bool, without: &str) -> Vec<Views> {
    let (constraints, steps) = program(all, open);
    naive::solve(&constraints, &types(), &steps, without)
}

#[test]
fn the_solver_equals_the_naive_fixpoint() {
    for (steps, open) in cases(CASES) {
        assert_eq!(solve(&steps, open), solve_naively(&steps, open, ""), "{open} {steps:?}");
    }
}

#[test]
fn the_cases_need_every_rule() {
    let mut unneeded = RULES.to_vec();
    for (steps, open) in cases(CASES) {
        if !unneeded.is_empty() {
            let found = solve(&steps, open);
            unneeded.retain(|form| found == solve_naively(&steps, open, form));
        }
    }
    assert_eq!(unneeded, [""; 0]);
}

#[test]
fn more_steps_take_no_view_away() {
    for (steps, open) in cases(CASES) {
        let (part, whole) = (solve(&steps[..steps.len() * 2 / 3], open), solve(&steps, open));
        assert!(part.iter().zip(&whole).all(|(part, whole)| part.is_subset(whole)), "{open} {steps:?}");
    }
}
