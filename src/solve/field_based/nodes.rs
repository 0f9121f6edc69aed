//! Gives each value its node. Two values that are defined alike, from the same source, must end with the same set, so
//! they share one.

use rustc_hash::FxHashMap;

use super::Solver;
use super::cells::Shape;
use super::steps::{Change, Exit, Step, Steps};
use crate::ir::constraints::{Form, ValueId};
use crate::solve::shared::definitions::sources_first;
use crate::solve::shared::graph::NodeId;
use crate::support::collections::graph::Groups;
use crate::support::collections::ids::{IdVec, id_vec};

/// The only definition of a value. Its `Source` is first a value, and then that value's node.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Recipe<Source> {
    /// The bit of one view.
    View(u32),
    /// A [`Step::Flow`], and perhaps a [`Step::Leave`] from the same source.
    Shift(Source, Change, Option<Exit>),
    /// A load of so many bytes.
    Load(Source, u32),
}

impl Solver<'_> {
    /// Gives each value its node. Tells for each step whether it was applied here, as part of a recipe.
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
        let mut recipes: IdVec<ValueId, Option<Recipe<ValueId>>> =
            (0..steps.values).map(ValueId::new).map(recipe).collect();
        let source = |recipe: Recipe<ValueId>| match recipe {
            Recipe::Shift(from, ..) | Recipe::Load(from, _) => Some(from),
            Recipe::View(_) => None,
        };
        let (nothing, mut shared, mut is_done) =
            (self.graph.add_node(), FxHashMap::default(), vec![false; steps.all.len()]);
        self.nodes = id_vec![nothing; steps.values];
        for value in sources_first(&mut recipes, (0..steps.values).map(ValueId::new), source) {
            self.nodes[value] = match (recipes[value], self.library) {
                (_, Some(library)) if value == library.value => library.anything,
                (None, _) if !is_open[value] && definitions.get(value.0).is_empty() => nothing,
                (None, _) => self.graph.add_node(),
                (Some(recipe), _) => self.shared_node(recipe, &mut shared),
            };
            definitions.get(value.0).iter().for_each(|&at| is_done[at as usize] = recipes[value].is_some());
        }
        is_done
    }

    /// The node of all values with this recipe. Its source has a node already.
    fn shared_node(&mut self, recipe: Recipe<ValueId>, shared: &mut FxHashMap<Recipe<NodeId>, NodeId>) -> NodeId {
        match recipe {
            Recipe::Shift(from, Change::None, None) => self.nodes[from],
            Recipe::Load(pointer, size) => self.access(self.nodes[pointer], Shape::load(size)).named,
            Recipe::View(bit) => *shared.entry(Recipe::View(bit)).or_insert_with(|| {
                let node = self.graph.add_node();
                self.store.add_bit(bit);
                self.graph.send(node, self.store.finish());
                node
            }),
            Recipe::Shift(from, change, exit) => {
                let from = self.nodes[from];
                *shared.entry(Recipe::Shift(from, change, exit)).or_insert_with(|| {
                    let node = self.graph.add_node();
                    self.flow(from, node, change);
                    exit.into_iter().for_each(|exit| self.watch(from, super::Use::Leave(exit, node)));
                    node
                })
            }
        }
    }

    /// The values that may get views from elsewhere than their own steps: from a call, a conditional constraint or
    /// unseen code. They cannot share a node.
    fn open_values(&self, steps: &Steps) -> IdVec<ValueId, bool> {
        let (constraints, mut is_open) = (self.constraints, id_vec![false; steps.values]);
        for signature in constraints.signatures.iter().filter(|signature| signature.object.is_some()) {
            constraints.lists[signature.parameters].iter().chain(&signature.rest).for_each(|&it| is_open[it] = true);
        }
        constraints.calls.iter().for_each(|call| is_open[call.result] = true);
        for constraint in &constraints.all {
            if let Form::Copy { to, .. } = constraint.form {
                is_open[to] |= !constraint.role.always_holds();
            }
        }
        constraints.external.into_iter().for_each(|(value, _)| is_open[value] = true);
        is_open
    }
}
