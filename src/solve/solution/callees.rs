//! The targets of indirect calls. Calls with the same targets share one set.
//!
//! They start as the functions in the callee's λ class. A sharper analysis and the user's promises take some away, and
//! a pointer from input (see `lost`) adds unseen code.

use rustc_hash::FxHashMap;

use crate::ir::constraints::{Callee, ObjectId, SignatureId, ValueId};
use crate::ir::listing::{SymbolId, SymbolKind};
use crate::ir::program::Program;
use crate::ir::prototype::Prototype;
use crate::solve::field_based::result::FieldBased;
use crate::solve::shared::points_to::PointsTo;
use crate::solve::steensgaard::{Part, Solver};
use crate::support::collections::ids::{IdVec, define_id, id_vec};

define_id!(CalleeSetId);

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct CalleeSet {
    /// Sorted.
    pub functions: Vec<SymbolId>,
    /// It may also be a function of unseen code.
    pub unseen: bool,
    /// Its pointer may come from outside the program's memory, and so be any function whose address is taken.
    pub is_lost: bool,
    /// The call has no target, but only because the user's promises rule out every function that its pointer may hold.
    pub is_ruled_out: bool,
}

pub(super) struct Callees {
    /// The first is empty.
    sets: IdVec<CalleeSetId, CalleeSet>,
    /// Sorted by value.
    of_value: Vec<(ValueId, CalleeSetId)>,
}

impl Callees {
    pub fn new(program: &Program, solver: &mut Solver<'_>) -> Self {
        let constraints = &program.constraints;
        let (mut sets, mut of_signature) = (id_vec![CalleeSet::default()], FxHashMap::default());
        let mut of_value: Vec<(ValueId, CalleeSetId)> = (constraints.calls.iter())
            .filter_map(|call| {
                let Callee::Indirect(callee) = call.callee else { return None };
                let set = of_signature
                    .entry(solver.find_value(Part::Lambda, callee)?)
                    .or_insert_with(|| CalleeSetId::push(&mut sets, CalleeSet::default()));
                Some((callee, *set))
            })
            .collect();
        of_value.sort_unstable();
        of_value.dedup();
        let mut set_of = |value: ValueId| of_signature.get(&solver.find_value(Part::Lambda, value)?).copied();
        for (symbol, linked) in
            SymbolId::enumerate(&program.symbols).filter(|(_, linked)| linked.symbol.kind == SymbolKind::Function)
        {
            if let Some(set) = set_of(linked.value) {
                sets[set].functions.push(symbol);
            }
        }
        if let Some(set) = constraints.external.and_then(|(value, _)| set_of(value)) {
            sets[set].unseen = true;
        }
        Self { sets, of_value }
    }

    /// Keeps the targets that the sharper analysis finds too, and that the user's promises allow.
    pub fn sharpen(&mut self, program: &Program, classes: &PointsTo, sharper: &PointsTo, members: Option<&FieldBased>) {
        let constraints = &program.constraints;
        let mut prototypes = FxHashMap::<ValueId, Vec<Prototype>>::default();
        for call in &constraints.calls {
            if let Callee::Indirect(callee) = call.callee {
                prototypes.entry(callee).or_default().push(call.prototype);
            }
        }
        let (functions, mut by_cause, mut by_content) =
            (constraints.functions(), FxHashMap::default(), FxHashMap::default());
        for (callee, id) in &mut self.of_value {
            let (set, prototypes) = (sharper.set(*callee), &prototypes[callee]);
            let members = members.filter(|_| classes.set(*callee).is_some());
            *id =
                *by_cause.entry((*id, set, prototypes, members.map(|it| it.of_value[*callee]))).or_insert_with(|| {
                    let typed = members.map(|members| members.functions(*callee));
                    let is_found = |object: ObjectId| {
                        let is_allowed = |function: SignatureId| {
                            prototypes.iter().any(|called| called.fits(constraints.signatures[function].prototype))
                                && typed.as_ref().is_none_or(|typed| typed.binary_search(&function).is_ok())
                        };
                        set.is_none_or(|set| sharper.has_object(set, object))
                            && functions[object].is_none_or(is_allowed)
                    };
                    let wide = &self.sets[*id];
                    let mut narrow = CalleeSet {
                        functions: wide
                            .functions
                            .iter()
                            .copied()
                            .filter(|&it| program.symbols[it].object.is_some_and(is_found))
                            .collect(),
                        unseen: wide.unseen && constraints.external.is_some_and(|(_, object)| is_found(object)),
                        ..CalleeSet::default()
                    };
                    let gets_there = |&it: &SymbolId| {
                        program.symbols[it]
                            .object
                            .is_some_and(|object| set.is_none_or(|set| sharper.has_object(set, object)))
                    };
                    narrow.is_ruled_out = narrow.functions.is_empty()
                        && !narrow.unseen
                        && (wide.is_ruled_out || wide.functions.iter().any(gets_there));
                    *by_content
                        .entry(narrow)
                        .or_insert_with_key(|narrow| CalleeSetId::push(&mut self.sets, narrow.clone()))
                });
        }
    }

    /// Adds unseen code to the targets of calls through these values.
    pub fn lose(&mut self, callees: &[ValueId]) {
        let mut widened = FxHashMap::default();
        for &callee in callees {
            let known = self.of(callee).0;
            let id = *widened.entry(known).or_insert_with(|| {
                let functions = self.sets[known].functions.clone();
                CalleeSetId::push(
                    &mut self.sets,
                    CalleeSet { functions, unseen: true, is_lost: true, is_ruled_out: false },
                )
            });
            match self.of_value.binary_search_by_key(&callee, |entry| entry.0) {
                Ok(at) => self.of_value[at].1 = id,
                Err(at) => self.of_value.insert(at, (callee, id)),
            }
        }
    }

    pub fn of(&self, callee: ValueId) -> (CalleeSetId, &CalleeSet) {
        let id = self
            .of_value
            .binary_search_by_key(&callee, |entry| entry.0)
            .map_or(CalleeSetId(0), |at| self.of_value[at].1);
        (id, &self.sets[id])
    }
}
