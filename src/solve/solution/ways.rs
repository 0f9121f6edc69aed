//! The graph that [`super::lost`] searches. It needs no solver, so another thread can make it while one solves.
//!
//! Its nodes are the values, and then the contents of the variables that are only ever used whole. Each edge is a
//! constraint. Few are ever visited, so the graph only chains the constraints, and works an edge out when it is asked for.

use crate::ir::addresses::{self, AddressUse};
use crate::ir::constraints::{Callee, Constraint, Form, Origin, Role, ValueId};
use crate::ir::opcode::Opcode;
use crate::ir::program::{ObjectKind, Program};
use crate::ir::unit::EXTERNAL;
use crate::support::collections::ids::{IdVec, id_vec};

/// The kind of an edge.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Step {
    Copy,
    /// A member or an element.
    Part,
    /// From a function's result to a call of it. Each caller may get a different block, so a buffer's address is
    /// followed along it only if the call's set has few objects.
    Result,
    /// `to = *from`
    Load(u32),
    /// `*to = from`
    Store(u32),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Other,
    /// A function's result.
    Result,
    /// The address of a variable, and of one that is only ever used whole.
    Variable,
    WholeVariable,
}

/// For each value, a linked list of constraints. It counts them from 1, and ends at 0.
struct Chains {
    first: IdVec<ValueId, u32>,
    next: Vec<u32>,
}

impl Chains {
    fn add(&mut self, value: ValueId, constraint: usize) {
        self.next[constraint] = std::mem::replace(&mut self.first[value], constraint as u32 + 1);
    }

    fn of(&self, value: ValueId) -> impl Iterator<Item = usize> {
        let follow = |link: u32| (link as usize).checked_sub(1);
        std::iter::successors(follow(self.first[value]), move |&at| follow(self.next[at]))
    }
}

pub struct Ways<'p> {
    program: &'p Program,
    kinds: IdVec<ValueId, Kind>,
    /// The edges by their starts, and the copies by their ends. A variable's contents share the list of its address.
    by_start: Chains,
    by_end: Chains,
    /// The loads that are no copies: the pointer, the result and the size.
    pub loads: Vec<(u32, u32, u32)>,
    /// The same for the stores: the value and the pointer.
    pub stores: Vec<(u32, u32)>,
}

impl<'p> Ways<'p> {
    /// There where it is likely, without any sets, that they will be searched.
    pub fn if_needed(program: &'p Program) -> Option<Self> {
        let has_indirect = program.constraints.calls.iter().any(|call| matches!(call.callee, Callee::Indirect(_)));
        let has_input = !program.input_buffers.is_empty() || program.constraints.unknown_provenance.is_some();
        (has_indirect && has_input).then(|| Self::new(program))
    }

    pub fn new(program: &'p Program) -> Self {
        let (constraints, values) = (&program.constraints, program.constraints.values.len());
        let holds = |role: Role| role.always_holds() && role != Role::Flow;
        let list = constraints.all.iter().enumerate().filter(|(_, constraint)| holds(constraint.role));
        let (mut kinds, uses) = (id_vec![Kind::Other; values], addresses::uses(constraints));
        for (_, constraint) in list.clone() {
            if let Form::Address { to, object } = constraint.form {
                kinds[to] = match program.objects[object].kind {
                    ObjectKind::Stack | ObjectKind::Global if uses[to] == AddressUse::NotTaken => Kind::WholeVariable,
                    ObjectKind::Stack | ObjectKind::Global => Kind::Variable,
                    _ => Kind::Other,
                };
            }
        }
        constraints.signatures.iter().for_each(|signature| kinds[signature.result] = Kind::Result);
        let chains = || Chains { first: id_vec![0; values], next: vec![0; constraints.all.len()] };
        let (loads, stores) = Default::default();
        let mut ways = Self { program, kinds, by_start: chains(), by_end: chains(), loads, stores };
        for (at, constraint) in list {
            let Some((from, to, step)) = ways.edge(constraint) else { continue };
            ways.by_start.add(ways.value_at(from), at);
            match step {
                Step::Copy | Step::Part => ways.by_end.add(ways.value_at(to), at),
                Step::Load(size) => ways.loads.push((from, to, size)),
                Step::Store(_) => ways.stores.push((from, to)),
                Step::Result => {}
            }
        }
        ways
    }

    /// The value that a node is, or is the contents of.
    fn value_at(&self, node: u32) -> ValueId {
        ValueId(node.checked_sub(self.kinds.len() as u32).unwrap_or(node))
    }

    /// Its start, its end and its kind; but a `Part` is still a `Copy`.
    #[inline(always)]
    fn edge(&self, constraint: &Constraint) -> Option<(u32, u32, Step)> {
        let contents = |pointer: ValueId| {
            (self.kinds[pointer] == Kind::WholeVariable).then(|| self.kinds.len() as u32 + pointer.0)
        };
        match constraint.form {
            Form::Copy { to, from, .. } if to == EXTERNAL || from == EXTERNAL => None,
            Form::Copy { to, from, .. } if self.kinds[from] == Kind::Result => Some((from.0, to.0, Step::Result)),
            Form::Copy { to, from, .. } => Some((from.0, to.0, Step::Copy)),
            Form::Load { to, pointer, size } if to != EXTERNAL => {
                Some(contents(pointer).map_or((pointer.0, to.0, Step::Load(size)), |held| (held, to.0, Step::Copy)))
            }
            Form::Store { pointer, from, size } if from != EXTERNAL => Some(
                contents(pointer).map_or((from.0, pointer.0, Step::Store(size)), |held| (from.0, held, Step::Copy)),
            ),
            _ => None,
        }
    }

    fn edges(&self, chains: &Chains, node: u32) -> impl Iterator<Item = (u32, u32, Step)> {
        chains.of(self.value_at(node)).filter_map(|at| {
            let constraint = &self.program.constraints.all[at];
            let is_part = match (constraint.form, constraint.origin) {
                (Form::Copy { .. }, Origin::Instruction(site)) => {
                    self.program.sites[site].opcode == Opcode::GetElementPtr
                }
                (form, origin) => matches!(form, Form::Copy { .. }) && origin == Origin::Constant,
            };
            let (from, to, step) = self.edge(constraint)?;
            Some((from, to, if is_part && step == Step::Copy { Step::Part } else { step }))
        })
    }

    /// The end and the kind of each edge from a node.
    pub fn from(&self, node: u32) -> impl Iterator<Item = (u32, Step)> {
        self.edges(&self.by_start, node).filter(move |edge| edge.0 == node).map(|(_, to, step)| (to, step))
    }

    /// What is copied to a node; each with whether that selects a part.
    pub fn copies_to(&self, node: u32) -> impl Iterator<Item = (u32, bool)> {
        self.edges(&self.by_end, node)
            .filter(move |edge| edge.1 == node)
            .map(|(from, _, step)| (from, step == Step::Part))
    }

    /// Whether a node is the address of a variable.
    pub fn is_variable(&self, node: u32) -> bool {
        matches!(self.kinds.get(node as usize), Some(Kind::Variable | Kind::WholeVariable))
    }
}
