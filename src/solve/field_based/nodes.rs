//! The nodes of the values. Most have none of their own: two values that are defined alike, from the same, share one.

use rustc_hash::FxHashMap;

use super::Solver;
use super::cells::Shape;
use super::steps::{Change, Exit, Step, Steps};
use crate::ir::constraints::{Rule, ValueId};
use crate::solve::shared::graph::NodeId;
use crate::support::collections::graph::Groups;

/// What a value is made of, if it has one source.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Recipe {
    View(u32),
    Shift(ValueId, Change, Option<Exit>),
    Load(ValueId, u32),
}

impl Solver<'_> {
    /// Gives each value its node. Tells for each step whether that has taken care of it.
    pub(super) fn add_nodes(&mut self, steps: &Steps) -> Vec<bool> {
        let defined = steps.all.iter().zip(0..).filter_map(|(step, at)| match *step {
            Step::View { to, .. } | Step::Flow { to, .. } | Step::Leave { to, .. } | Step::Load { to, .. } => {
                Some((to.0, at))
            }
            _ => None,
        });
        let (definitions, is_open) = (Groups::<u32>::new(steps.values, defined), self.open_values(steps));
        let recipe = |value: ValueId| {
            let step = |at: u32| steps.all[at as usize];
            match *definitions.get(value.0) {
                _ if is_open[value] => None,
                [only] => match step(only) {
                    Step::View { block, lane, .. } => Some(Recipe::View(self.space.bit(block, lane))),
                    Step::Flow { from, change, .. } => Some(Recipe::Shift(from, change, None)),
                    Step::Load { pointer, size, .. } => Some(Recipe::Load(pointer, size)),
                    _ => None,
                },
                [first, second] => match (step(first), step(second)) {
                    (Step::Flow { from, change, .. }, Step::Leave { from: same, exit, .. }) if from == same => {
                        Some(Recipe::Shift(from, change, Some(exit)))
                    }
                    _ => None,
                },
                _ => None,
            }
        };
        let mut recipes: Vec<Option<Recipe>> = (0..steps.values).map(ValueId::new).map(recipe).collect();
        let (mut nodes, mut is_on_path) = (vec![None::<NodeId>; steps.values], vec![false; steps.values]);
        if let Some(library) = self.library {
            nodes[library.value] = Some(library.anything);
        }
        let (mut shared, mut is_done, mut path) = (FxHashMap::default(), vec![false; steps.all.len()], Vec::new());
        let nothing = self.graph.add_node();
        for first in (0..steps.values).map(ValueId::new) {
            // Each value comes after its source.
            let mut next = Some(first);
            while let Some(value) = next.filter(|&value| nodes[value].is_none()) {
                if std::mem::replace(&mut is_on_path[value], true) {
                    (recipes[value], nodes[value]) = (None, Some(self.graph.add_node()));
                    break;
                }
                path.push(value);
                next = if let Some(Recipe::Shift(from, ..) | Recipe::Load(from, _)) = recipes[value] {
                    Some(from)
                } else {
                    None
                };
            }
            while let Some(value) = path.pop() {
                let node_of = |source: ValueId| nodes[source].expect("a source comes first");
                nodes[value] = nodes[value].or_else(|| {
                    Some(match recipes[value] {
                        None if !is_open[value] && definitions.get(value.0).is_empty() => nothing,
                        None => self.graph.add_node(),
                        Some(Recipe::Shift(from, Change::None, None)) => node_of(from),
                        Some(Recipe::Load(pointer, size)) => self.access(node_of(pointer), Shape::load(size)).named,
                        Some(view @ Recipe::View(bit)) => *shared.entry(view).or_insert_with(|| {
                            let node = self.graph.add_node();
                            self.store.add_bit(bit);
                            self.graph.send(node, self.store.finish());
                            node
                        }),
                        Some(Recipe::Shift(from, change, exit)) => {
                            let from = node_of(from);
                            *shared.entry(Recipe::Shift(ValueId(from.0), change, exit)).or_insert_with(|| {
                                let node = self.graph.add_node();
                                self.flow(from, node, change);
                                exit.into_iter().for_each(|exit| self.watch(from, super::Use::Leave(exit, node)));
                                node
                            })
                        }
                    })
                });
                definitions.get(value.0).iter().for_each(|&at| is_done[at as usize] = recipes[value].is_some());
            }
        }
        self.nodes = nodes.into_iter().flatten().collect();
        is_done
    }

    /// By value: a call or a conditional statement may add to it.
    fn open_values(&self, steps: &Steps) -> Vec<bool> {
        let (constraints, mut is_open) = (self.constraints, vec![false; steps.values]);
        for signature in constraints.signatures.iter().filter(|signature| signature.object.is_some()) {
            constraints.lists[signature.parameters].iter().chain(&signature.rest).for_each(|&it| is_open[it] = true);
        }
        constraints.calls.iter().for_each(|call| is_open[call.result] = true);
        for statement in &constraints.statements {
            if let Rule::Copy { to, .. } = statement.rule {
                is_open[to] |= !statement.role.always_holds();
            }
        }
        constraints.external.into_iter().for_each(|(value, _)| is_open[value] = true);
        is_open
    }
}
