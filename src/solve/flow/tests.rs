//! The sparse solver against a dense one, which carries the value of every cell through every block, on seeded programs.

use std::fmt::Write;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::cells::CellId;
use super::steps::{Definition, Span, Step};
use super::*;
use crate::solve::solution::Solution;
use crate::support::collections::ids::{IdVec, id_vec};
use crate::support::options::{Algorithm, Options};

const FUNCTIONS: u8 = 4;
const BLOCKS: u8 = 4;
const PLACES: [&str; 8] = ["@a", "@b", "@c", "%x", "%y", "%p", "getelementptr (i8, ptr @pair, i64 8)", "@pair"];

/// Any function may call any other, and any block but the first may follow any.
fn program(choices: &[[u8; 3]]) -> String {
    let mut text = "@a = global ptr @b\n@b = global ptr null\n@c = global ptr @a\n@pair = global [2 x ptr] zeroinitializer\n@hook = global ptr @f1\n".to_owned();
    let mut choices = choices.iter().copied().enumerate();
    for function in 0..FUNCTIONS {
        let head = if function == 0 {
            "ptr @main(i1 %c) {\n%p = alloca ptr".into()
        } else {
            format!("ptr @f{function}(ptr %p, i1 %c) {{")
        };
        writeln!(text, "define {head}\n%x = alloca ptr\n%y = alloca ptr\nbr label %b0").unwrap();
        for block in 0..BLOCKS {
            writeln!(text, "b{block}:").unwrap();
            let mut known: Vec<String> = PLACES.map(String::from).to_vec();
            for (at, [kind, a, b]) in choices.by_ref().take(5) {
                let pick = |choice: u8| {
                    &known
                        [if choice.is_multiple_of(3) { known.len() - 1 } else { usize::from(choice / 3) % known.len() }]
                };
                let (callee, first, second) = (1 + b % (FUNCTIONS - 1), pick(a), pick(b));
                let line = match kind % 16 {
                    0..=5 => format!("%v{at} = load ptr, ptr {first}"),
                    6..=10 => format!("store ptr {first}, ptr {second}"),
                    11 => format!("store ptr null, ptr {first}"),
                    12 => format!("%v{at} = select i1 %c, ptr {first}, ptr {second}"),
                    13 => format!("store ptr @f{callee}, ptr @hook"),
                    14 if a % 2 == 0 => {
                        format!("%h{at} = load ptr, ptr @hook\n%v{at} = call ptr %h{at}(ptr {first}, i1 %c)")
                    }
                    _ if callee > function || a % 4 == 0 => format!("%v{at} = call ptr @f{callee}(ptr {first}, i1 %c)"),
                    _ => format!("store i8 0, ptr {first}"),
                };
                known.extend(line.contains(&format!("%v{at} =")).then(|| format!("%v{at}")));
                writeln!(text, "{line}").unwrap();
            }
            let (_, [_, a, _]) = choices.next().unwrap();
            match block + 1 {
                BLOCKS => writeln!(text, "ret ptr {}\n}}", known[known.len() - 1]),
                next => writeln!(
                    text,
                    "br i1 %c, label %b{next}, label %b{}",
                    if a % 2 == 0 { next } else { a / 2 % BLOCKS }
                ),
            }
            .unwrap();
        }
    }
    text
}

struct Dense<'a> {
    program: &'a Program,
    calls: &'a Calls,
    cells: &'a Cells,
    bodies: &'a IdVec<FunctionId, Body>,
    graph: &'a Graph,
    values: &'a mut Values,
    /// By context, then by register.
    regs: IdVec<ContextId, IdVec<Reg, Val>>,
    /// By context, then by block, then by cell; the last block is the function's exit.
    memory: IdVec<ContextId, Vec<IdVec<CellId, Val>>>,
}

impl Dense<'_> {
    fn give(&mut self, context: ContextId, reg: Reg, value: Val) {
        let value = match self.bodies[self.graph.contexts[context].function].definitions[reg] {
            Definition::Given(bound) if value == Val::ANY => bound,
            _ => value,
        };
        self.regs[context][reg] = self.values.join(self.regs[context][reg], value);
    }

    fn hand_on(&mut self, context: ContextId, block: usize, cell: CellId, value: Val) {
        self.memory[context][block][cell] = self.values.join(self.memory[context][block][cell], value);
    }

    fn places(&self, context: ContextId, span: Span) -> Option<Vec<Place>> {
        Some(self.values.places(self.regs[context][span.pointer])?.to_vec())
    }

    fn sweep(&mut self, context: ContextId) {
        let function = self.graph.contexts[context].function;
        let (body, control) = (&self.bodies[function], &self.program.functions[function].control);
        for (reg, definition) in Reg::enumerate(&body.definitions) {
            let value = match definition {
                Definition::Constant(value) => *value,
                Definition::Phi(all) => {
                    all.iter().fold(Val::NEVER, |sum, &it| self.values.join(sum, self.regs[context][it]))
                }
                Definition::Shift(from, shift) => self.values.shift(self.regs[context][*from], *shift),
                Definition::Given(_) => Val::NEVER,
            };
            self.give(context, reg, value);
        }
        for block in 0..control.block_count() {
            let mut state = self.memory[context][block].clone();
            let mut next: Vec<usize> = control.successors().get(block as u32).iter().map(|&it| it as usize).collect();
            for &(_, step) in body.steps.iter().filter(|step| control.block_of(step.0) == block as u32) {
                next.extend(matches!(step, Step::Return).then_some(control.block_count()));
                self.step(context, step, &mut state);
            }
            for block in next {
                CellId::enumerate(&state).for_each(|(cell, &value)| self.hand_on(context, block, cell, value));
            }
        }
    }

    fn step(&mut self, context: ContextId, step: Step, state: &mut [Val]) {
        match step {
            Step::Fresh(object) => self.cells.of(object).iter().for_each(|&cell| state[cell.index()] = Val::OTHER),
            Step::Load { to, at } => {
                let cell_at =
                    |place: &Place| self.cells.touched(at).iter().find(|&&cell| self.cells.all[cell].place == *place);
                let read = self.places(context, at).map_or(vec![Val::ANY], |places| {
                    places.iter().map(|it| cell_at(it).map_or(Val::ANY, |&cell| state[cell.index()])).collect()
                });
                let by_null = self.values.has_other(self.regs[context][at.pointer]).then_some(Val::OTHER);
                read.into_iter().chain(by_null).for_each(|value| self.give(context, to, value));
            }
            Step::Store { at, .. } | Step::Clobber(at) => {
                let (pointer, stored) = (
                    self.regs[context][at.pointer],
                    if let Step::Store { from, .. } = step { self.regs[context][from] } else { Val::ANY },
                );
                for &cell in self.cells.touched(at) {
                    let place = self.cells.all[cell].place;
                    state[cell.index()] = match self.places(context, at) {
                        _ if pointer == Val::NEVER => Val::NEVER,
                        _ if self.values.only(pointer) == Some(place) => stored,
                        Some(places) if places.contains(&place) => self.values.join(state[cell.index()], stored),
                        Some(places) if !places.iter().any(|it| it.region == place.region && it.stride != 0) => {
                            state[cell.index()]
                        }
                        _ => Val::ANY,
                    };
                }
            }
            Step::Call(number) => self.call(context, number, state),
            Step::Arrive | Step::Return => {}
        }
    }

    fn call(&mut self, context: ContextId, number: u32, state: &mut [Val]) {
        let (program, targets, before) =
            (self.program, &self.calls.targets[number as usize], IdVec::<CellId, _>::from(state.to_vec()));
        let call =
            self.bodies[self.graph.contexts[context].function].calls.iter().find(|call| call.number == number).unwrap();
        let pointer = call.callee.map(|callee| self.regs[context][callee]);
        let changed: Vec<CellId> = targets.functions.iter().flat_map(|&it| &self.cells.outputs[it]).copied().collect();
        if targets.has_others || pointer.is_some_and(|pointer| self.values.has_other(pointer)) {
            call.result.into_iter().for_each(|result| self.give(context, result, Val::ANY));
        } else {
            changed.iter().for_each(|&cell| state[cell.index()] = Val::NEVER);
        }
        for &function in &targets.functions {
            let object = program.symbols[program.functions[function].symbol].object.map(|object| object.0);
            if pointer
                .and_then(|it| self.values.places(it))
                .is_some_and(|places| places.iter().all(|it| Some(it.region.0) != object))
            {
                continue;
            }
            let callee = self.graph.entered(context, program.calls[number as usize].site, function);
            self.give(callee, self.bodies[function].parameters[0], self.regs[context][call.arguments[0]]);
            self.cells.inputs[function].iter().for_each(|&cell| self.hand_on(callee, 0, cell, before[cell]));
            call.result
                .into_iter()
                .for_each(|result| self.give(context, result, self.regs[callee][self.bodies[function].result]));
            for &cell in &changed {
                let after = if self.cells.outputs[function].contains(&cell) {
                    self.memory[callee].last().unwrap()
                } else {
                    &before
                };
                state[cell.index()] = self.values.join(state[cell.index()], after[cell]);
            }
        }
    }

    fn run(&mut self) {
        for (id, context) in ContextId::enumerate(&self.graph.contexts) {
            let blocks = self.program.functions[context.function].control.block_count() + 1;
            self.regs.push(id_vec![Val::NEVER; self.bodies[context.function].definitions.len()]);
            self.memory.push(vec![id_vec![Val::NEVER; self.cells.all.len()]; blocks]);
            for (cell, _) in CellId::enumerate(&self.cells.all)
                .filter(|(cell, _)| !self.cells.inputs[context.function].contains(cell))
            {
                self.hand_on(id, 0, cell, Val::OTHER);
            }
            for &cell in self.cells.inputs[context.function].iter().filter(|_| context.is_started) {
                self.hand_on(
                    id,
                    0,
                    cell,
                    if self.calls.main == Some(context.function) { self.cells.all[cell].first } else { Val::ANY },
                );
            }
            if context.is_started {
                self.give(id, self.bodies[context.function].parameters[0], Val::ANY);
            }
        }
        loop {
            let before = (self.regs.clone(), self.memory.clone());
            (0..self.regs.len()).for_each(|context| self.sweep(ContextId::new(context)));
            if (&before.0, &before.1) == (&self.regs, &self.memory) {
                return;
            }
        }
    }
}

proptest! {
    #![proptest_config(Config { cases: 200, rng_seed: RngSeed::Fixed(2011), failure_persistence: None, max_shrink_iters: 200, ..Config::default() })]

    #[test]
    fn the_sparse_solver_equals_the_dense_one(choices in prop::collection::vec(any::<[u8; 3]>(), 96)) {
        let (folder, text) = (tempfile::tempdir().unwrap(), program(&choices));
        std::fs::write(folder.path().join("t.ll"), &text).unwrap();
        let options = |analysis: Algorithm| Options { analysis, ..Options::default() };
        let program = &crate::api::load::solve(&[folder.path().join("t.ll")], &options(Algorithm::Flow)).unwrap().0.program;
        let (andersen, applied) = (Solution::new(program, &options(Algorithm::Andersen)), vec![false; program.constraints.all.len()]);
        let callees = |callee: ValueId| (andersen.callees(callee).1.functions.as_slice(), andersen.callees(callee).1.unseen);
        let (stage, mut values) = (&Stage { program, sets: andersen.sharpest(), callees: &callees, has_lost_calls: false, applied: &applied }, Values::new());
        let calls = &Calls::new(stage);
        let (lowering, bodies) = &Lowering::new(stage, calls, &mut values);
        let cells = &Cells::new(stage, calls, &Objects::new(stage, calls, bodies), lowering, bodies, &mut values);
        let equations: IdVec<FunctionId, _> = FunctionId::enumerate(bodies).map(|(id, body)| Equations::new(program, calls, cells, id, body)).collect();
        let (graph, system) = &Graph::new(program, calls, cells, &equations);
        let sparse = propagate::solve(system, &mut values, Deadline(None)).unwrap();
        let mut dense = Dense { program, calls, cells, bodies, graph, values: &mut values, regs: IdVec::new(), memory: IdVec::new() };
        dense.run();
        prop_assert!(cells.all.len() > 1);
        for (context, regs) in graph.contexts.iter().zip(&dense.regs) {
            prop_assert_eq!(&sparse[context.base as usize..][..regs.len()], &regs[..], "in {}:\n{}", program.function_name(context.function), text);
        }
    }
}
