//! The typing rules, applied until nothing changes: no union-find, no pending lists, no growing signatures.

use std::collections::BTreeMap;

use super::{MOST_ARGUMENTS, Partition, canonical, values};
use crate::ir::constraints::{Callee, Constraints, Form, ValueId};

const TAU: usize = 0;
const LAMBDA: usize = 1;

#[derive(Clone, Default, PartialEq)]
struct Types {
    /// For each part and node, its class.
    class: [Vec<usize>; 2],
    /// For each class that is not ⊥, the nodes inside: the contents; or the result, and then every position.
    inside: [BTreeMap<usize, Vec<usize>>; 2],
}

impl Types {
    fn fresh(&mut self) -> usize {
        let node = self.class[TAU].len();
        self.class.iter_mut().for_each(|class| class.push(node));
        node
    }

    fn join(&mut self, part: usize, a: usize, b: usize) {
        let (kept, gone) = (self.class[part][a], self.class[part][b]);
        if kept != gone {
            self.class[part].iter_mut().filter(|class| **class == gone).for_each(|class| *class = kept);
            if let Some(theirs) = self.inside[part].remove(&gone) {
                let ours = self.inside[part].entry(kept).or_insert(theirs.clone()).clone();
                ours.into_iter().zip(theirs).for_each(|(a, b)| self.unify(a, b));
            }
        }
    }

    fn unify(&mut self, a: usize, b: usize) {
        self.join(TAU, a, b);
        self.join(LAMBDA, a, b);
    }

    fn flow(&mut self, from: usize, to: usize) {
        for part in [TAU, LAMBDA] {
            if self.inside[part].contains_key(&self.class[part][from]) {
                self.join(part, from, to);
            }
        }
    }

    fn open(&mut self, part: usize, node: usize) -> Vec<usize> {
        if !self.inside[part].contains_key(&self.class[part][node]) {
            let inside = (0..if part == TAU { 1 } else { MOST_ARGUMENTS + 2 }).map(|_| self.fresh()).collect();
            self.inside[part].insert(self.class[part][node], inside);
        }
        self.inside[part][&self.class[part][node]].clone()
    }
}

pub fn solve(constraints: &Constraints) -> Partition {
    let mut types = Types::default();
    let first_object = constraints.values.len();
    let objects = first_object..first_object + constraints.objects.len();
    (0..objects.end).for_each(|node| assert_eq!(types.fresh(), node));
    objects.clone().for_each(|object| drop(types.open(TAU, object)));
    loop {
        let before = types.clone();
        for constraint in &constraints.all {
            match constraint.form {
                Form::Sum { .. } | Form::BlockCopy { .. } => unreachable!("the generator makes none"),
                Form::Address { to, object } => types.join(TAU, to.index(), first_object + object.index()),
                Form::Copy { to, from, .. } => types.flow(from.index(), to.index()),
                Form::Load { to, pointer, .. } => {
                    let contents = types.open(TAU, pointer.index())[0];
                    types.flow(contents, to.index());
                }
                Form::Store { pointer, from, .. } => {
                    let contents = types.open(TAU, pointer.index())[0];
                    types.flow(from.index(), contents);
                }
                Form::Function { to, signature } => {
                    let signature = constraints.signatures[signature];
                    let own = [signature.result]
                        .into_iter()
                        .chain(constraints.lists[signature.parameters].iter().copied())
                        .chain(signature.rest.into_iter().cycle());
                    types
                        .open(LAMBDA, to.index())
                        .into_iter()
                        .zip(own)
                        .for_each(|(position, value)| types.unify(position, value.index()));
                }
                Form::Call { call } => {
                    let call = constraints.calls[call];
                    let Callee::Indirect(callee) = call.callee else { unreachable!() };
                    let positions = types.open(LAMBDA, callee.index());
                    types.flow(positions[0], call.result.index());
                    constraints.lists[call.arguments]
                        .iter()
                        .zip(&positions[1..])
                        .for_each(|(argument, &position)| types.flow(argument.index(), position));
                }
            }
        }
        if types == before {
            let class = |part: usize, node: usize| {
                Some(types.class[part][node]).filter(|class| types.inside[part].contains_key(class))
            };
            let nodes = values().map(ValueId::index);
            return [
                canonical(nodes.clone().chain(objects).map(|node| class(TAU, node)).collect()),
                canonical(nodes.map(|node| class(LAMBDA, node)).collect()),
            ];
        }
    }
}
