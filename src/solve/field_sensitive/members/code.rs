//! Which values and members are meant for functions, by debug info and by what plainly flows where.
//!
//! A false flow into or out of such a member costs the call graph most. So only what is meant for functions too gets to
//! one by a guess, unless the evidence is sure.

use crate::collections::graph::{self, Groups};
use crate::stage_data::constraints::{Callee, Constraints, Move, Rule, Statement, UNSIZED, ValueId};
use crate::stage_data::types::{LeafId, Scalar, Target, TypeId, Types};

pub struct Code {
    /// By value: a function gets there, through no member that is meant for data.
    pub holds: Vec<bool>,
    /// By value: it gets to a call.
    pub is_called: Vec<bool>,
    /// By value: it comes from a variable or a table in which the program itself puts functions.
    pub is_hook: Vec<bool>,
    /// By leaf: it is meant for functions alone.
    pub only: Vec<bool>,
    /// By leaf: it is used for functions, at least.
    maybe: Vec<bool>,
}

/// Where values go by copies, and through members and variables that a statement plainly names. The nodes are the
/// values, the leaves, and the objects.
struct Flows {
    values: u32,
    next: Groups<u32>,
    back: Groups<u32>,
}

fn statements(constraints: &Constraints) -> impl Iterator<Item = &Statement> + Clone {
    constraints.statements.iter().filter(|statement| !statement.role.is_conditional())
}

impl Flows {
    fn new(constraints: &Constraints, types: &Types) -> Self {
        let (values, leaves) = (constraints.values.len() as u32, types.leaf_count);
        let mut cell = vec![None::<u32>; values as usize];
        for statement in statements(constraints).chain(statements(constraints)) {
            match statement.rule {
                Rule::Address { to, object } => {
                    let extent = constraints.objects[object];
                    cell[to] =
                        (extent.ty == TypeId::NONE && extent.size != UNSIZED).then_some(values + leaves + object.0);
                }
                Rule::Copy { to, shift, .. } if shift.ty != TypeId::NONE && shift.kind != Move::Cast => {
                    let leaf =
                        types.leaf_at(shift.ty, shift.offset.unsigned_abs()).filter(|leaf| leaf.id != LeafId::RAW);
                    cell[to] = leaf.map(|leaf| values + leaf.id.0);
                }
                Rule::Copy { to, from, .. } => cell[to] = cell[to].or(cell[from]),
                _ => {}
            }
        }
        let is_unseen = |value: ValueId| constraints.external.is_some_and(|(external, _)| value == external);
        let edges = statements(constraints).filter_map(|statement| match statement.rule {
            Rule::Copy { to, from, shift } if shift.is_plain() && !is_unseen(to) && !is_unseen(from) => {
                Some((from.0, to.0))
            }
            Rule::Load { to, pointer, .. } => Some((cell[pointer]?, to.0)),
            Rule::Store { pointer, from, .. } => Some((from.0, cell[pointer]?)),
            _ => None,
        });
        let nodes = (values + leaves) as usize + constraints.objects.len();
        Self {
            values,
            next: Groups::new(nodes, edges.clone()),
            back: Groups::new(nodes, edges.map(|(from, to)| (to, from))),
        }
    }

    /// What `roots` get to. It enters every cell on its way, but leaves only those that it `passes`.
    fn reach(&self, edges: &Groups<u32>, roots: impl Iterator<Item = u32>, passes: impl Fn(u32) -> bool) -> Vec<bool> {
        let next = |node: u32| if node < self.values || passes(node) { edges.get(node) } else { &[] };
        graph::reachable(edges.keys(), roots, |node| next(node).iter().copied())
    }
}

impl Code {
    pub fn new(constraints: &Constraints, types: &Types) -> Self {
        let (flows, functions) = (Flows::new(constraints, types), constraints.functions());
        let leaves = || (1..types.leaf_count).map(LeafId);
        let node = |leaf: LeafId| flows.values + leaf.0;
        let leaf_of = |node: u32| Some(LeafId(node - flows.values)).filter(|leaf| leaf.0 < types.leaf_count);
        let addresses = statements(constraints).filter_map(|statement| match statement.rule {
            Rule::Address { to, object } => functions[object].map(|_| to.0),
            _ => None,
        });
        let callees = constraints.calls.iter().filter_map(|call| match call.callee {
            Callee::Indirect(callee) => Some(callee.0),
            Callee::Direct(_) => None,
        });
        // No function is ever read or indexed.
        let followed = statements(constraints).filter_map(|statement| match statement.rule {
            Rule::Load { pointer, .. } | Rule::Store { pointer, .. } => Some(pointer.0),
            Rule::Copy { from, shift, .. } => (!shift.is_plain()).then_some(from.0),
            _ => None,
        });
        let mut is_data = flows.reach(&flows.back, followed, |_| false);
        for leaf in leaves() {
            let (owner, offset) = types.owner(leaf);
            is_data[node(leaf) as usize] |= types.leaf_at(owner, offset).is_none_or(|it| it.scalar != Scalar::Pointer);
        }
        let target = |leaf: LeafId| types.declared(leaf).map(|member| member.target);
        let declared = leaves().filter(|&leaf| target(leaf) == Some(Target::Function)).map(node);
        let is_called = flows.reach(&flows.back, callees.chain(declared), |cell| !is_data[cell as usize]);
        let is_given = flows.reach(&flows.next, addresses.clone(), |_| false);
        let is_only = |leaf: LeafId| {
            let at = node(leaf) as usize;
            target(leaf).map_or((is_called[at] || is_given[at]) && !is_data[at], |target| target == Target::Function)
        };
        let only: Vec<bool> = [false].into_iter().chain(leaves().map(is_only)).collect();
        let is_for_code = |cell: u32| leaf_of(cell).is_none_or(|leaf| only[leaf]);
        let holds =
            flows.reach(&flows.next, addresses.clone().chain(leaves().filter(|&it| only[it]).map(node)), is_for_code);
        let gets_one = flows.reach(&flows.next, addresses.clone(), |_| true);
        let mut is_table = vec![false; types.all.len()];
        leaves().for_each(|leaf| is_table[types.owner(leaf).0] |= only[leaf] && gets_one[node(leaf) as usize]);
        let hooks = leaves().filter(|&leaf| only[leaf] && is_table[types.owner(leaf).0]).map(node);
        let is_hook = flows.reach(&flows.next, addresses.chain(hooks), is_for_code);
        let maybe = (0..types.leaf_count)
            .map(|leaf| node(LeafId(leaf)) as usize)
            .map(|at| gets_one[at] || is_called[at])
            .collect();
        Self { holds, is_called, is_hook, only, maybe }
    }

    /// Whether a guess may join these two.
    pub fn agree(&self, a: LeafId, b: LeafId) -> bool {
        (!self.only[a] || self.maybe[b]) && (!self.only[b] || self.maybe[a])
    }
}
