//! Finds the *wild* pointers: those that may be any address at all.
//!
//! ```c
//! void on_fault(int sig, siginfo_t *info, void *context) {
//!   char *p = (char *)((ucontext_t *)context)->uc_mcontext.gregs[REG_RAX];    /* whatever that register held */
//! }
//! ```
//!
//! Giving such a pointer every object would merge the whole program. So the solvers give it none, and this pass
//! afterwards marks it, and all that may be copied or loaded from it, as having no known object. Every question about
//! those gets the answer "may".
//!
//! A wild pointer mostly stays in locals and in the argument areas of variadic calls, on its way to being printed. The
//! addresses of those are followed through copies, and not by their sets, since an analysis may have merged them with
//! much other memory.

use crate::ir::addresses::{self, AddressUse};
use crate::ir::constraints::{Call, Callee, Constraints, Form, ObjectId, Role, Signature, ValueId};
use crate::ir::plain_flow::PlainFlow;
use crate::ir::program::Registers;
use crate::ir::unit::EXTERNAL;
use crate::solve::limits;
use crate::solve::shared::points_to::{PointsTo, SetId};
use crate::support::collections::graph::Groups;
use crate::support::collections::ids::{IdVec, id_vec};

/// Finds the locals and signal contexts that a pointer may be the address of, where copies alone lead to it.
struct Origins {
    /// For each node, the nodes that it is copied from. The nodes are the values, and then the contents of the local
    /// that each value is the address of.
    sources: Groups<u32>,
    is_address: IdVec<ValueId, bool>,
    /// The value may also come from a load, a call or a global, so its origins are not known.
    is_open: IdVec<ValueId, bool>,
    /// It is the address of a local, and only ever loaded from and stored to.
    is_private: IdVec<ValueId, bool>,
}

impl Origins {
    fn new(constraints: &Constraints, contexts: &[ValueId]) -> Self {
        let values = constraints.values.len();
        let (mut is_address, mut is_open, mut copies) =
            (id_vec![false; 2 * values], id_vec![false; 2 * values], Vec::new());
        let uses = addresses::uses(constraints).into_iter().zip(&constraints.values);
        let is_private: IdVec<ValueId, bool> =
            uses.map(|(used, kind)| used == AddressUse::NotTaken && !kind.shared).collect();
        let contents = |local: ValueId| values as u32 + local.0;
        for constraint in &constraints.all {
            match constraint.form {
                Form::Load { to, pointer, .. } if is_private[pointer] => copies.push((to.0, contents(pointer))),
                Form::Store { pointer, from, .. } if is_private[pointer] => copies.push((contents(pointer), from.0)),
                Form::Copy { .. } if constraint.role == Role::Index => {}
                Form::Copy { to, from, .. } => copies.push((to.0, from.0)),
                Form::Address { to, .. } => {
                    is_address[to] = true;
                    is_open[to] |= constraints.values[to].shared;
                }
                Form::Load { to, .. } => is_open[to] = true,
                Form::Call { call } => is_open[constraints.calls[call].result] = true,
                Form::Function { signature, .. } => {
                    let signature = constraints.signatures[signature];
                    constraints.lists[signature.parameters].iter().for_each(|&value| is_open[value] = true);
                }
                Form::Store { .. } | Form::Sum { .. } | Form::BlockCopy { .. } => {}
            }
        }
        contexts.iter().for_each(|&context| (is_address[context], is_open[context]) = (true, false));
        Self { sources: Groups::new(2 * values, copies.into_iter()), is_address, is_open, is_private }
    }

    /// The addresses that a pointer may be a copy of. None if it may come from elsewhere, or from too many values.
    fn of(&self, pointer: ValueId) -> Option<Vec<ValueId>> {
        let (mut found, mut work) = (vec![pointer], vec![pointer]);
        while let Some(value) = work.pop() {
            (!self.is_open[value] && found.len() < limits::WILD_ORIGINS).then_some(())?;
            for source in self.sources.get(value.0).iter().map(|&source| ValueId(source)) {
                if !found.contains(&source) {
                    found.push(source);
                    work.push(source);
                }
            }
        }
        Some(found.into_iter().filter(|&value| self.is_address[value]).collect())
    }
}

/// The pointers that come from registers, and the ways that they can take.
pub struct Wild<'a> {
    constraints: &'a Constraints,
    words: &'a [ValueId],
    flow: PlainFlow,
    origins: Origins,
}

impl<'a> Wild<'a> {
    /// Nothing, if the program has no such pointer.
    pub fn new(constraints: &'a Constraints, registers: &'a Registers) -> Option<Self> {
        (!registers.words.is_empty()).then(|| Self {
            constraints,
            words: &registers.words,
            flow: PlainFlow::new(constraints),
            origins: Origins::new(constraints, &registers.contexts),
        })
    }

    /// Sets the wild pointers to [`SetId::WILD`] in a layer, and so too all that may be copied or loaded from them.
    pub fn forget(&self, layer: &mut PointsTo) {
        let Self { constraints, flow, origins, .. } = self;
        let mut roots = self.words.to_vec();
        let forms = || constraints.all.iter().map(|constraint| constraint.form);
        let regions = |pointer: ValueId| layer.set(pointer).into_iter().flat_map(|set| layer.regions_in(set));
        // The addresses of the locals that hold a wild pointer, or the address of another such local.
        let mut holders = Vec::<ValueId>::new();
        let (mut holds_one, mut stores_through_one) = (id_vec![false; layer.region_count()], false);
        loop {
            let (wild, leads) = (flow.reach(roots.iter().copied()), flow.reach(holders.iter().copied()));
            // `is_lost`: the address of a holder goes where copies do not show it, so the holders' sets must be used.
            // `is_given_away`: unseen code gets a wild pointer.
            let (known, mut is_lost, mut is_given_away) = (roots.len() + holders.len(), false, false);
            // The callees that get a wild pointer, and the functions that return one.
            let (mut given_to, mut returned_by) = (Vec::new(), Vec::new());
            for form in forms() {
                match form {
                    // `PlainFlow` already follows such a local.
                    Form::Store { pointer, .. } if origins.is_private[pointer] => {}
                    Form::Store { pointer, from, .. } => {
                        stores_through_one |= wild[pointer] && constraints.values[from].pointer;
                        if leads[from] || wild[from] {
                            match origins.of(pointer) {
                                Some(locals) => holders.extend(locals.into_iter().filter(|&local| !leads[local])),
                                None if leads[from] => is_lost = true,
                                None => regions(pointer).for_each(|region| holds_one[region] = true),
                            }
                        }
                    }
                    Form::Copy { to: EXTERNAL, from, .. } => {
                        is_lost |= leads[from];
                        is_given_away |= wild[from];
                    }
                    Form::Call { call } => {
                        let Callee::Indirect(callee) = constraints.calls[call].callee else { continue };
                        let arguments = &constraints.lists[constraints.calls[call].arguments];
                        is_lost |= arguments.iter().any(|&argument| leads[argument]);
                        given_to.extend(arguments.iter().any(|&argument| wild[argument]).then_some(callee));
                    }
                    Form::Function { signature, .. } => {
                        let Signature { result, object, .. } = constraints.signatures[signature];
                        is_lost |= leads[result];
                        returned_by.extend(object.filter(|_| wild[result]));
                    }
                    _ => {}
                }
            }
            holders.iter().filter(|_| is_lost).flat_map(|&local| regions(local)).for_each(|it| holds_one[it] = true);
            let calls = |callee: ValueId, function: ObjectId| {
                layer.set(callee).is_none_or(|set| layer.has_object(set, function))
            };
            if let Some((_, unseen)) = constraints.external {
                is_given_away |= given_to.iter().any(|&callee| calls(callee, unseen))
                    || returned_by.iter().any(|&function| calls(EXTERNAL, function));
                if is_given_away {
                    returned_by.push(unseen);
                    given_to.push(EXTERNAL);
                    holds_one.iter_mut().zip(&layer.escaped).for_each(|(holds, escaped)| *holds |= escaped);
                }
            }
            let is_wild = |pointer: ValueId| {
                stores_through_one || wild[pointer] || leads[pointer] || regions(pointer).any(|it| holds_one[it])
            };
            let is_new = |value: &ValueId| !wild[*value] && !constraints.values[*value].shared;
            for form in forms() {
                match form {
                    Form::Load { to, pointer, size } if size >= constraints.pointer_size && is_new(&to) => {
                        roots.extend(is_wild(pointer).then_some(to))
                    }
                    Form::Copy { to, from: EXTERNAL, .. } if is_given_away && is_new(&to) => roots.push(to),
                    Form::Call { call } => {
                        let Call { callee: Callee::Indirect(callee), result, .. } = constraints.calls[call] else {
                            continue;
                        };
                        if is_new(&result) && returned_by.iter().any(|&function| calls(callee, function)) {
                            roots.push(result);
                        }
                    }
                    Form::Function { signature, .. } => {
                        let Signature { parameters, rest, object, .. } = constraints.signatures[signature];
                        if object.is_some_and(|function| given_to.iter().any(|&callee| calls(callee, function))) {
                            roots.extend(constraints.lists[parameters].iter().copied().filter(is_new));
                            roots.extend(rest.filter(is_new));
                        }
                    }
                    _ => {}
                }
            }
            if roots.len() + holders.len() == known {
                let stored = forms().filter_map(|form| match form {
                    Form::Store { pointer, from, .. } if wild[from] => Some(pointer),
                    _ => None,
                });
                stored.chain(holders).flat_map(regions).for_each(|region| holds_one[region] = true);
                layer.has_wild_store = stores_through_one;
                let sets = layer.of_value.iter_mut().zip(wild).chain(layer.contents.iter_mut().zip(holds_one));
                return sets.filter(|(_, is_wild)| *is_wild).for_each(|(set, _)| *set = SetId::WILD);
            }
        }
    }
}
