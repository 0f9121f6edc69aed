//! The memory that each call may write, by the sets of `flow`.

use fixedbitset::FixedBitSet;
use rustc_hash::FxHashSet;

use super::calls::{Callee, Calls};
use crate::ir::constraints::ValueId;
use crate::ir::control::Term;
use crate::ir::opcode::Opcode;
use crate::solve::shared::points_to::{PointsTo, SetId};
use crate::support::collections::graph;

pub struct Writes<'a> {
    layer: &'a PointsTo,
    /// By node, its SCC; and by that, the regions. None stands for all.
    component: Vec<u32>,
    regions: Vec<Option<FixedBitSet>>,
}

impl<'a> Writes<'a> {
    pub fn new(calls: &Calls<'a>) -> Self {
        let (program, layer) = (&calls.solved.program, calls.solved.solution.sharpest());
        let components = graph::components(calls.nodes.len(), |node| calls.callees.get(node));
        let mut regions: Vec<Option<FixedBitSet>> = Vec::new();
        for component in 0..components.members.keys() as u32 {
            let (mut sets, mut below, mut is_unseen) =
                (FxHashSet::<Option<SetId>>::default(), FxHashSet::default(), false);
            for &node in components.members.get(component) {
                below.extend(calls.callees.get(node).iter().map(|&it| components.of[it as usize]));
                is_unseen |= matches!(calls.nodes[node as usize], Callee::Unseen | Callee::Among(_, true));
                let Callee::Body(function) = calls.nodes[node as usize] else { continue };
                let control = &program.functions[function].control;
                for ((_, site), at) in program.sites_of(function).zip(0..) {
                    let is_slot =
                        || matches!(control.terms(at), [_, Term::Instruction(it)] if control.not_taken[*it as usize]);
                    if site.opcode.is_access() && site.opcode != Opcode::Load && !is_slot() {
                        sets.insert(layer.set(site.operand));
                    }
                }
                for call in program.calls_of(function) {
                    let Callee::Library(library) = &calls.nodes[calls.node(call) as usize] else { continue };
                    let arguments = program.constraints.lists[call.arguments].iter().enumerate();
                    let written =
                        arguments.filter(|it| library.model.access(it.0).has(true) && library.releases != Some(it.0));
                    sets.extend(written.filter_map(|it| layer.set(*it.1)).map(Some));
                }
            }
            below.remove(&component);
            let gather = || {
                let mut all = FixedBitSet::new();
                below.iter().try_for_each(|&it| regions[it as usize].as_ref().map(|theirs| all.union_with(theirs)))?;
                for &set in &sets {
                    is_unseen |= layer.sets[set?].external;
                    layer.regions_in(set?).for_each(|region| all.grow_and_insert(region.index()));
                }
                // The bit after those of the regions stands for all that has escaped.
                is_unseen.then(|| all.grow_and_insert(layer.region_count()));
                Some(all)
            };
            regions.push({ gather }());
        }
        Self { layer, component: components.of, regions }
    }

    /// Whether a call of the node may write where a pointer points.
    pub fn may_write(&self, node: u32, pointer: ValueId) -> bool {
        let (layer, written) = (self.layer, &self.regions[self.component[node as usize] as usize]);
        written.as_ref().zip(layer.set(pointer)).is_none_or(|(written, set)| {
            let is_escaped = layer.sets[set].escaped && written.contains(layer.region_count());
            is_escaped
                || (layer.sets[set].external && !written.is_clear())
                || layer.regions_in(set).any(|it| written.contains(it.index()))
        })
    }
}
