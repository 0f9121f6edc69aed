//! Decides which calls through a pointer enter code that the program does not hold: at a fixed address, or in data.
//!
//! An analysis that mixes up the members of a struct sees data behind nearly every function pointer. So where the
//! callee may also be a function, data counts only if something may have made it executable, or if its address gets to
//! the call by copies and plain variables, which no analysis mixes up.

use rustc_hash::FxHashMap;

use crate::form::constraints::{Constraints, ObjectId, Role, Rule, StatementId, ValueId};
use crate::util::graph::{self, Groups};

const FUNCTION: u8 = 1;
const DATA: u8 = 2;
/// A fixed address, or data whose permissions unseen code can change.
const FOREIGN: u8 = 4;

/// A solver's result so far. A *location* is whatever it tells apart.
pub trait Locations {
    fn locations(&mut self, value: ValueId) -> impl Iterator<Item = u32>;

    /// Data that has escaped shares its location with unseen code's own memory.
    fn location_of(&mut self, object: ObjectId) -> u32;
}

#[derive(Default)]
pub struct Jumps {
    /// The `Jump` statements that do not hold yet.
    pub waiting: Vec<StatementId>,
    /// By value; found when first needed.
    plainly_data: Option<Vec<bool>>,
}

impl Jumps {
    /// Takes out the statements that hold now.
    pub fn due(&mut self, constraints: &Constraints, solver: &mut impl Locations) -> Vec<StatementId> {
        if self.waiting.is_empty() {
            return Vec::new();
        }
        let mut kinds = vec![DATA; constraints.objects.len()];
        constraints
            .signatures
            .iter()
            .filter_map(|signature| signature.object)
            .for_each(|object| kinds[object] = FUNCTION);
        let foreign = constraints.forged.into_iter().chain(constraints.external.map(|(_, object)| object));
        foreign.for_each(|object| kinds[object] = FOREIGN);
        let mut at = FxHashMap::<u32, u8>::default();
        ObjectId::enumerate(&kinds)
            .for_each(|(object, kind)| *at.entry(solver.location_of(object)).or_default() |= kind);
        let holds = |id: &mut StatementId| {
            let Rule::Copy { to: callee, .. } = constraints.statements[*id].rule else { return true };
            match solver.locations(callee).filter_map(|location| at.get(&location)).fold(0, |all, kind| all | kind) {
                0 | FUNCTION => false,
                found if found == DATA | FUNCTION && !constraints.executable_data => {
                    self.plainly_data.get_or_insert_with(|| plainly_data(constraints, &kinds))[callee]
                }
                _ => true,
            }
        };
        self.waiting.extract_if(.., holds).collect()
    }
}

/// The values that get an address of data by copies, or through variables that are only ever used whole.
fn plainly_data(constraints: &Constraints, kinds: &[u8]) -> Vec<bool> {
    let values = constraints.values.len() as u32;
    let statements = constraints
        .statements
        .iter()
        .filter(|statement| !statement.role.is_conditional() && statement.role != Role::Dormant);
    let rules = statements.map(|statement| statement.rule);
    let roots = rules.clone().filter_map(|rule| match rule {
        Rule::Address { to, object } if kinds[object.index()] == DATA => Some(to.0),
        _ => None,
    });
    let mut is_whole = vec![false; values as usize];
    roots.clone().for_each(|value| is_whole[value as usize] = true);
    for rule in rules.clone() {
        if let Rule::Copy { from, .. } = rule {
            is_whole[from] = false;
        }
    }
    // The nodes are the values, then what is stored at each.
    let edges = rules.filter_map(|rule| match rule {
        Rule::Copy { to, from, .. } if constraints.external.is_none_or(|(external, _)| to != external) => {
            Some((from.0, to.0))
        }
        Rule::Load { to, pointer, .. } if is_whole[pointer] => Some((values + pointer.0, to.0)),
        Rule::Store { pointer, from, .. } if is_whole[pointer] => Some((from.0, values + pointer.0)),
        _ => None,
    });
    let next = Groups::new(2 * values as usize, edges);
    graph::reachable(next.keys(), roots, |node| next.get(node).iter().copied())
}
