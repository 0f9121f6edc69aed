//! Finds the functions that look like allocators but give their callers the same memory.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::ir::constraints::{Form, Origin, Role, ValueId};
use crate::ir::listing::{SymbolId, Yields};
use crate::ir::program::{CallSite, FunctionId, ObjectKind, Program, Target};
use crate::solve::shared::wrappers;
use crate::solve::solution::Solution;
use crate::support::collections::ids::IdVec;

/// A mask has a bit for each parameter, one for each of the first places in memory that are read, and one for a new block.
const PARAMETERS: u64 = (1 << 24) - 1;
const PLACES: u64 = FRESH - 1 - PARAMETERS;
const FRESH: u64 = 1 << 63;

/// Masks of the parameters that make the size, and of those with a block that may be given back.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Shape {
    pub size: u64,
    pub old: u64,
}

pub struct Pool {
    pub function: FunctionId,
    pub shape: Shape,
    /// How many of its calls share one object.
    pub merged: usize,
}

/// The worst first.
pub fn find(program: &Program, solution: &Solution) -> Vec<Pool> {
    let mut shapes: IdVec<SymbolId, Option<Shape>> =
        (0..program.symbols.len()).map(|symbol| by_model(program, SymbolId::new(symbol))).collect();
    let (mut calls, mut marks) = (FxHashMap::<SymbolId, Vec<ValueId>>::default(), Marks::default());
    for call in program.calls.iter().filter(|call| program.sites[call.site].yields == Yields::Pointer) {
        if let Target::Symbol(symbol) = call.target {
            calls.entry(symbol).or_default().push(program.sites[call.site].result);
        }
    }
    let functions =
        || FunctionId::enumerate(&program.functions).filter(|(_, it)| program.stand_in(it.symbol).is_none());
    wrappers::search(|_| {
        let mut found = false;
        for (id, function) in functions() {
            if shapes[function.symbol].is_none()
                && program.constraints.signatures[function.signature].result != ValueId::NOTHING
            {
                shapes[function.symbol] = marks.shape(program, solution, id, &shapes);
                found |= shapes[function.symbol].is_some();
            }
        }
        found
    });
    let pool = |(function, symbol): (FunctionId, SymbolId)| {
        let shape = shapes[symbol]?;
        Some(Pool { function, shape, merged: sharing(program, solution, calls.get(&symbol)?) })
            .filter(|pool| pool.merged > 1)
    };
    let mut pools: Vec<Pool> = functions().map(|(id, function)| (id, function.symbol)).filter_map(pool).collect();
    pools.sort_by_key(|pool| std::cmp::Reverse(pool.merged));
    pools
}

fn by_model(program: &Program, symbol: SymbolId) -> Option<Shape> {
    let model = program.model_of(symbol).or(program.stand_in(symbol))?;
    let size = model.fresh.filter(|fresh| fresh.heap)?.size.into_iter().flatten().fold(0, |all, at| all | 1 << at);
    let old = (0..model.parameters.len()).filter(|&at| model.takes_over(at)).fold(0, |all, at| all | 1 << at);
    Some(Shape { size, old }).filter(|_| size != 0)
}

/// The most results that may be in one writable region.
fn sharing(program: &Program, solution: &Solution, results: &[ValueId]) -> usize {
    let (layer, mut sets, mut counts) = (solution.sharpest(), FxHashMap::default(), FxHashMap::default());
    results.iter().filter_map(|&result| layer.set(result)).for_each(|set| *sets.entry(set).or_insert(0) += 1);
    for (set, results) in sets {
        layer.regions_in(set).for_each(|region| *counts.entry(region).or_insert(0) += results);
    }
    counts.retain(|region, _| {
        layer.members.get(region.0).iter().any(|it| !program.constraints.objects[it.object].read_only)
    });
    counts.into_values().max().unwrap_or(0)
}

/// Within one function: what each value is made of, and what each local holds.
#[derive(Default)]
struct Marks {
    values: FxHashMap<ValueId, u64>,
    locals: FxHashMap<ValueId, u64>,
    /// For a pointer, and for what a local holds: how it was got. Two that are got alike have the same number.
    ways: FxHashMap<ValueId, u64>,
    /// By the way to it, the bit of each place that is read.
    places: FxHashMap<u64, u64>,
}

impl Marks {
    fn of(&self, value: ValueId) -> u64 {
        self.values.get(&value).copied().unwrap_or(0)
    }

    fn add(&mut self, value: ValueId, marks: u64) {
        if marks != 0 && value != ValueId::NOTHING {
            *self.values.entry(value).or_default() |= marks;
        }
    }

    fn way(&self, value: ValueId) -> u64 {
        self.ways.get(&value).copied().unwrap_or(value.0.into())
    }

    fn note_way(&mut self, form: Form) {
        let (to, way) = match form {
            Form::Copy { to, from, shift } if shift.is_plain() => (to, self.way(from)),
            Form::Copy { to, from, shift } => (to, FxBuildHasher.hash_one((self.way(from), shift))),
            Form::Load { to, pointer, .. } => (to, FxBuildHasher.hash_one(self.way(pointer))),
            _ => return,
        };
        self.ways.entry(to).or_insert(way);
    }

    fn place(&mut self, pointer: ValueId) -> u64 {
        let next = (PARAMETERS + 1) << (self.places.len() as u32).min(PLACES.count_ones() - 1);
        *self.places.entry(self.way(pointer)).or_insert(next)
    }

    /// An allocator gets a number that it asks another allocator for, or that it adds to a cursor which its result is made
    /// of. A function that walks a list may add one to a count, but returns something else.
    fn shape(
        &mut self,
        program: &Program,
        solution: &Solution,
        function: FunctionId,
        shapes: &IdVec<SymbolId, Option<Shape>>,
    ) -> Option<Shape> {
        let (constraints, signature) =
            (&program.constraints, program.constraints.signatures[program.functions[function].signature]);
        let parameters = || (0..PARAMETERS.count_ones()).zip(&constraints.lists[signature.parameters]);
        let pointers =
            parameters().filter(|(_, it)| constraints.values[**it].pointer).fold(0, |all, (at, _)| all | 1 << at);
        let numbers = parameters().fold(0, |all, (at, _)| all | 1 << at) & !pointers;
        (numbers != 0).then_some(())?;
        *self = Self::default();
        parameters().for_each(|(at, &value)| self.add(value, 1 << at));
        let (mut shape, mut added, mut kept) = (Shape::default(), 0, 0);
        for _ in 0..3 {
            for constraint in constraints.all[signature.body].iter().filter(|it| it.role != Role::Binding) {
                self.note_way(constraint.form);
                match constraint.form {
                    Form::Address { to, object } if program.objects[object].kind == ObjectKind::Stack => {
                        self.locals.entry(to).or_default();
                    }
                    Form::Copy { to, from, .. } => self.add(to, self.of(from)),
                    Form::Load { to, pointer, .. } if constraints.values[to].block => {
                        self.add(to, self.of(pointer) & pointers)
                    }
                    Form::Load { to, pointer, .. } => {
                        let marks = self.locals.get(&pointer).copied().unwrap_or_else(|| self.place(pointer));
                        self.add(to, marks)
                    }
                    Form::Store { pointer, from, .. } => match (self.of(from), self.locals.get_mut(&pointer)) {
                        (marks, Some(held)) => *held |= marks,
                        (marks, None) if marks & PLACES != 0 => {
                            let cursor = marks & self.place(pointer) & self.of(signature.result);
                            added |= if cursor != 0 { marks & numbers } else { 0 };
                        }
                        (marks, None)
                            if self.values.get(&pointer).unwrap_or(&0) & FRESH != 0
                                && matches!(constraint.origin, Origin::Instruction(_)) =>
                        {
                            kept |= marks & pointers
                        }
                        _ => {}
                    },
                    _ => {}
                }
            }
            program.calls_of(function).iter().for_each(|call| self.call(program, solution, call, shapes, &mut shape));
        }
        let result = self.of(signature.result);
        let size = if result & FRESH != 0 { shape.size & numbers } else { 0 };
        let size = if size == 0 { added } else { size };
        // One that puts its arguments into the block is a constructor.
        Some(Shape { size, old: shape.old & pointers }).filter(|_| size != 0 && kept & !shape.old == 0)
    }

    fn call(
        &mut self,
        program: &Program,
        solution: &Solution,
        call: &CallSite,
        shapes: &IdVec<SymbolId, Option<Shape>>,
        shape: &mut Shape,
    ) {
        let callees = match &call.target {
            Target::Symbol(symbol) => std::slice::from_ref(symbol),
            Target::Pointer(callee) => &solution.callees(*callee).1.functions,
            Target::Assembly => &[],
        };
        let fits = |callee: &&SymbolId| call.prototype.fits(program.symbols[**callee].symbol.prototype);
        let Some(inner) = callees.iter().filter(fits).find_map(|&callee| shapes[callee]) else { return };
        for (at, &argument) in (0..PARAMETERS.count_ones()).zip(&program.constraints.lists[call.arguments]) {
            shape.size |= if inner.size >> at & 1 == 1 { self.of(argument) } else { 0 };
            shape.old |= if inner.old >> at & 1 == 1 { self.of(argument) } else { 0 };
        }
        self.add(program.sites[call.site].result, FRESH);
    }
}
