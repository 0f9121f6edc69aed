//! Turns one function into equations. A node is a register, or one version of a cell.
//!
//! The cells are put into SSA form as Cytron and others do it: each step that may change a cell makes a new version,
//! and phis go on the dominance frontiers. A load then reads only the version that reaches it.
//!
//! ```c
//! if (c) g = &a;    /* g1 = Write(g0) */
//! p = g;            /* g2 = phi(g0, g1); p = Read(g2) */
//! ```
//!
//! Whether a store hits a cell, misses it or may do either is decided while solving, as its pointer's value grows. Each
//! formula is monotone, so the equations have a least solution.

use rustc_hash::FxHashMap;

use super::calls::Calls;
use super::cells::{CellId, Cells};
use super::dominators::Dominators;
use super::steps::{Body, Definition, Reg, Span, Step};
use super::values::Val;
use crate::ir::constraints::{ObjectId, Shift};
use crate::ir::program::{FunctionId, Program};
use crate::solve::shared::points_to::Place;
use crate::support::collections::graph::Groups;
use crate::support::collections::ids::IdVec;

/// How a node is computed. Its value is the join of this and of all nodes that have an edge to it.
#[derive(Clone, Copy)]
pub enum Formula {
    Constant(Val),
    Shift(Reg, Shift),
    /// The input or, if that is `ANY`, this bound.
    Bounded(Reg, Val),
    /// What a load gets from one cell: its version `held`, if the pointer may lead there.
    Read {
        pointer: Reg,
        offset: u32,
        cell: CellId,
        held: Reg,
        bound: Val,
    },
    /// What a load gets from memory that has no cell: `bound`, unless the pointer leads only to the `count` cells from
    /// `first` on in `read_cells`.
    ReadRest {
        pointer: Reg,
        offset: u32,
        first: u32,
        count: u32,
        bound: Val,
    },
    /// A cell after a store. It is `from` if the pointer can lead only there, `before` if it cannot lead there, and
    /// else both. With no `from`, the store is a clobber.
    Write {
        pointer: Reg,
        offset: u32,
        size: u32,
        cell: CellId,
        before: Reg,
        from: Option<Reg>,
    },
    /// Passes a value into or out of an indirect call: the input, if the pointer may be this function. With no
    /// function, if the pointer may be no address.
    Gate {
        pointer: Reg,
        function: Option<ObjectId>,
        input: Reg,
    },
}

impl Formula {
    pub const NONE: Self = Self::Constant(Val::NEVER);

    pub fn map(mut self, mut map: impl FnMut(Reg) -> Reg) -> Self {
        let inputs = match &mut self {
            Self::Constant(_) => [None, None, None],
            Self::Shift(input, _) | Self::Bounded(input, _) | Self::ReadRest { pointer: input, .. } => {
                [Some(input), None, None]
            }
            Self::Read { pointer, held: input, .. } | Self::Gate { pointer, input, .. } => {
                [Some(pointer), Some(input), None]
            }
            Self::Write { pointer, before, from, .. } => [Some(pointer), Some(before), from.as_mut()],
        };
        inputs.into_iter().flatten().for_each(|input| *input = map(*input));
        self
    }
}

/// The nodes on the caller's side of a call.
pub struct CallNodes {
    pub number: u32,
    pub callee: Option<Reg>,
    pub arguments: Vec<Reg>,
    pub result: Option<Reg>,
    /// Each cell that a callee may touch, its version before the call, and its version after the call if a callee may
    /// change it.
    pub cells: Vec<(CellId, Reg, Option<Reg>)>,
}

#[derive(Default)]
pub struct Equations {
    /// The registers of the body come first.
    pub nodes: IdVec<Reg, Formula>,
    pub edges: Vec<(Reg, Reg)>,
    pub read_cells: Vec<Place>,
    pub parameters: Vec<Reg>,
    pub result: Reg,
    /// The versions of the function's input cells at its entry, in the order of [`Cells::inputs`].
    pub entries: Vec<Reg>,
    /// The versions of its output cells at its returns, in the order of [`Cells::outputs`].
    pub exits: Vec<Reg>,
    pub calls: Vec<CallNodes>,
    /// For a load of a private cell, the one node that it copies.
    copies: FxHashMap<Reg, Reg>,
}

struct Builder<'a> {
    calls: &'a Calls,
    cells: &'a Cells,
    function: FunctionId,
    body: &'a Body,
    out: Equations,
    /// The latest version of each cell, and what to restore on the way back up the dominator tree.
    latest: FxHashMap<CellId, Reg>,
    undo: Vec<(CellId, Reg)>,
    /// All cells that the function may change. It is filled only if the function has a [`Step::Arrive`].
    changed: Vec<CellId>,
}

impl Equations {
    pub fn new(program: &Program, calls: &Calls, cells: &Cells, function: FunctionId, body: &Body) -> Self {
        let (out, latest, undo, changed) = Default::default();
        let mut builder = Builder { calls, cells, function, body, out, latest, undo, changed };
        builder.registers();
        builder.blocks(program);
        builder.out
    }

    /// The register that `reg` is a copy of, through private cells. Two registers with the same origin hold the same
    /// value wherever both can be used, unless the origin is `Reg::OTHER`, which means that it is not known.
    pub fn origin(&self, reg: Reg) -> Reg {
        Some(self.copies.get(&reg).copied().unwrap_or(reg)).filter(|&it| it != Reg::ANY).unwrap_or(Reg::OTHER)
    }
}

impl Builder<'_> {
    fn node(&mut self, formula: Formula) -> Reg {
        Reg::push(&mut self.out.nodes, formula)
    }

    /// What `andersen` found for a parameter, or for the result of a load or a call.
    fn bound(&self, reg: Reg) -> Val {
        if let Definition::Given(bound) = self.body.definitions[reg] { bound } else { Val::ANY }
    }

    fn registers(&mut self) {
        for (reg, definition) in Reg::enumerate(&self.body.definitions) {
            self.node(match *definition {
                Definition::Constant(value) => Formula::Constant(value),
                Definition::Shift(from, shift) => Formula::Shift(from, shift),
                Definition::Phi(_) | Definition::Given(_) => Formula::NONE,
            });
            if let Definition::Phi(inputs) = definition {
                self.out.edges.extend(inputs.iter().map(|&input| (input, reg)));
            }
        }
        self.out.parameters = self.body.parameters.iter().map(|&reg| self.inlet(reg)).collect();
        self.out.result = self.body.result;
        for &cell in &self.cells.inputs[self.function] {
            let entry = self.node(Formula::NONE);
            self.out.entries.push(entry);
            self.latest.insert(cell, entry);
        }
        self.out.exits = self.cells.outputs[self.function].iter().map(|_| self.node(Formula::NONE)).collect::<Vec<_>>();
    }

    /// The node at which values from another function arrive for a register.
    fn inlet(&mut self, reg: Reg) -> Reg {
        if self.bound(reg) == Val::ANY {
            return reg;
        }
        let inlet = self.node(Formula::NONE);
        self.out.nodes[reg] = Formula::Bounded(inlet, self.bound(reg));
        inlet
    }

    fn of_callees(&self, call: u32, lists: &IdVec<FunctionId, Vec<CellId>>) -> Vec<CellId> {
        let mut cells: Vec<CellId> =
            self.calls.targets[call as usize].functions.iter().flat_map(|&it| &lists[it]).copied().collect();
        cells.sort_unstable();
        cells.dedup();
        cells
    }

    fn changed_by(&self, step: Step) -> Vec<CellId> {
        match step {
            Step::Fresh(object) => self.cells.of(object).to_vec(),
            Step::Store { at, .. } | Step::Clobber(at) => self.cells.touched(at).to_vec(),
            Step::Call(call) => self.of_callees(call, &self.cells.outputs),
            Step::Arrive => self.changed.clone(),
            Step::Load { .. } | Step::Return => Vec::new(),
        }
    }

    /// By block: the cells that need a phi at its start, each with its node.
    fn phis(&mut self, steps: &Groups<u32>, dominators: &Dominators) -> Groups<(CellId, Reg)> {
        let all = || self.body.steps.iter().map(|step| step.1);
        if all().any(|step| matches!(step, Step::Arrive)) {
            self.changed =
                all().filter(|step| !matches!(step, Step::Fresh(_))).flat_map(|step| self.changed_by(step)).collect();
            self.changed.sort_unstable();
            self.changed.dedup();
        }
        let mut changes: Vec<(CellId, u32)> = Vec::new();
        for block in (0..steps.keys() as u32).filter(|&block| !dominators.frontiers.get(block).is_empty()) {
            let cells = steps.get(block).iter().flat_map(|&at| self.changed_by(self.body.steps[at as usize].1));
            changes.extend(cells.map(|cell| (cell, block)));
        }
        changes.sort_unstable();
        changes.dedup();
        let (mut phis, mut has) = (Vec::new(), vec![CellId(u32::MAX); steps.keys()]);
        for run in changes.chunk_by(|a, b| a.0 == b.0) {
            let (cell, mut work) = (run[0].0, run.iter().map(|change| change.1).collect::<Vec<_>>());
            while let Some(block) = work.pop() {
                for &next in dominators.frontiers.get(block) {
                    if std::mem::replace(&mut has[next as usize], cell) != cell {
                        phis.push((next, (cell, self.node(Formula::NONE))));
                        work.push(next);
                    }
                }
            }
        }
        Groups::new(steps.keys(), phis.into_iter())
    }

    fn blocks(&mut self, program: &Program) {
        let control = &program.functions[self.function].control;
        let successors = control.successors();
        let dominators = Dominators::new(&successors, &control.predecessors());
        let steps = Groups::new(
            control.block_count(),
            self.body.steps.iter().zip(0..).map(|(step, at)| (control.block_of(step.0), at)),
        );
        let phis = self.phis(&steps, &dominators);
        // A block to enter, or how much of `undo` to keep when leaving one.
        let mut work = vec![Ok(0)];
        while let Some(next) = work.pop() {
            let block = match next {
                Ok(block) => block,
                Err(kept) => {
                    self.latest.extend(self.undo.drain(kept..).rev());
                    continue;
                }
            };
            work.push(Err(self.undo.len()));
            work.extend(dominators.children.get(block).iter().copied().map(Ok));
            phis.get(block).iter().for_each(|&(cell, node)| self.set(cell, node));
            steps.get(block).iter().for_each(|&at| self.step(self.body.steps[at as usize].1));
            for &(cell, node) in successors.get(block).iter().flat_map(|&next| phis.get(next)) {
                self.out.edges.push((self.get(cell), node));
            }
        }
    }

    /// The latest version of a cell. A local that has none yet is not initialised.
    fn get(&self, cell: CellId) -> Reg {
        self.latest.get(&cell).copied().unwrap_or(Reg::OTHER)
    }

    fn set(&mut self, cell: CellId, node: Reg) {
        self.undo.push((cell, self.get(cell)));
        self.latest.insert(cell, node);
    }

    /// The one private cell that a span is, if its pointer is just the variable's address.
    fn plain_cell(&self, span: Span) -> Option<CellId> {
        match (self.cells.touched(span), &self.body.definitions[span.pointer]) {
            (&[cell], Definition::Constant(value))
                if self.cells.all[cell].address == Some(*value) && span.offset == 0 =>
            {
                Some(cell)
            }
            _ => None,
        }
    }

    fn step(&mut self, step: Step) {
        match step {
            Step::Fresh(_) => self.changed_by(step).into_iter().for_each(|cell| self.set(cell, Reg::OTHER)),
            Step::Arrive => self.changed_by(step).into_iter().for_each(|cell| self.set(cell, Reg::ANY)),
            Step::Load { to, at } => self.load(to, at),
            Step::Store { at, from } => match self.plain_cell(at) {
                Some(cell) => self.set(cell, from),
                None => self.write(at, Some(from)),
            },
            Step::Clobber(at) => self.write(at, None),
            Step::Call(number) => self.call(number),
            Step::Return => {
                for (at, &cell) in self.cells.outputs[self.function].iter().enumerate() {
                    self.out.edges.push((self.get(cell), self.out.exits[at]));
                }
            }
        }
    }

    fn load(&mut self, to: Reg, at @ Span { pointer, offset, .. }: Span) {
        let (bound, touched) = (self.bound(to), self.cells.touched(at));
        if let Some(cell) = self.plain_cell(at) {
            self.out.nodes[to] = Formula::Bounded(self.get(cell), bound);
            self.out.copies.insert(to, self.out.origin(self.get(cell)));
            return;
        }
        let (first, count) = (self.out.read_cells.len() as u32, touched.len() as u32);
        self.out.nodes[to] = Formula::ReadRest { pointer, offset, first, count, bound };
        for &cell in touched {
            let read = self.node(Formula::Read { pointer, offset, cell, held: self.get(cell), bound });
            self.out.read_cells.push(self.cells.all[cell].place);
            self.out.edges.push((read, to));
        }
    }

    fn write(&mut self, at @ Span { pointer, offset, size, .. }: Span, from: Option<Reg>) {
        for &cell in self.cells.touched(at) {
            let after = self.node(Formula::Write { pointer, offset, size, cell, before: self.get(cell), from });
            self.set(cell, after);
        }
    }

    fn call(&mut self, number: u32) {
        let changed = self.of_callees(number, &self.cells.outputs);
        if self.calls.targets[number as usize].is_rough {
            return changed.into_iter().for_each(|cell| self.set(cell, Reg::ANY));
        }
        let call = &self.body.calls[self.body.calls.partition_point(|call| call.number < number)];
        let mut cells = Vec::new();
        for cell in self.of_callees(number, &self.cells.inputs) {
            let after = changed.binary_search(&cell).is_ok().then(|| self.node(Formula::NONE));
            cells.push((cell, self.get(cell), after));
            after.into_iter().for_each(|after| self.set(cell, after));
        }
        let result = call.result.map(|reg| self.inlet(reg));
        self.out.calls.push(CallNodes {
            number,
            callee: call.callee,
            arguments: call.arguments.clone(),
            result,
            cells,
        });
    }
}
