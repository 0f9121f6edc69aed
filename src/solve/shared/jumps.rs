//! Decides which calls through a pointer enter code that the program does not hold: at a fixed address, or in data.
//!
//! ```c
//! ((void (*)(void))0x8000)();    /* a boot loader */
//! ((int (*)(void))buffer)();     /* generated code */
//! ```
//!
//! Each indirect call has a `Jump` constraint, which makes it a call of unseen code. It holds if the callee may be a
//! fixed address, memory that unseen code knows, or data alone.
//!
//! An analysis that mixes up the members of a struct sees data behind nearly every function pointer. So where the
//! callee may also be a function, data counts only if something may have made it executable, or if its address gets to
//! the call by copies and plain variables, which no analysis mixes up. A call of any other data faults, and so has no
//! effect.

use std::sync::OnceLock;

use rustc_hash::FxHashMap;

use super::points_to::PointsTo;
use crate::ir::constraints::{ConstraintId, Constraints, Form, ObjectId, ValueId};
use crate::ir::plain_flow::PlainFlow;
use crate::support::collections::ids::{IdVec, id_vec};

/// The kinds of object at a location, as bits.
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

impl Locations for &PointsTo {
    fn locations(&mut self, value: ValueId) -> impl Iterator<Item = u32> {
        self.set(value).into_iter().flat_map(|set| self.regions_in(set)).map(|region| region.0)
    }

    fn location_of(&mut self, object: ObjectId) -> u32 {
        self.regions.get(object.0)[0].0
    }
}

#[derive(Default)]
pub struct Jumps {
    /// The `Jump` constraints that do not hold yet.
    pub waiting: Vec<ConstraintId>,
}

impl Jumps {
    /// Takes out the constraints that hold now.
    pub fn due(
        &mut self,
        constraints: &Constraints,
        plainly_data: &PlainlyData,
        solver: &mut impl Locations,
    ) -> Vec<ConstraintId> {
        if self.waiting.is_empty() {
            return Vec::new();
        }
        let kinds = kinds(constraints);
        let mut at = FxHashMap::<u32, u8>::default();
        ObjectId::enumerate(&kinds)
            .for_each(|(object, kind)| *at.entry(solver.location_of(object)).or_default() |= kind);
        let holds = |id: &mut ConstraintId| {
            let Form::Copy { to: callee, .. } = constraints.all[*id].form else { return true };
            match solver.locations(callee).filter_map(|location| at.get(&location)).fold(0, |all, kind| all | kind) {
                0 | FUNCTION => false,
                found if found == DATA | FUNCTION && !constraints.executable_data => {
                    plainly_data.get(constraints)[callee]
                }
                _ => true,
            }
        };
        self.waiting.extract_if(.., holds).collect()
    }
}

fn kinds(constraints: &Constraints) -> IdVec<ObjectId, u8> {
    let mut kinds = id_vec![DATA; constraints.objects.len()];
    constraints.signatures.iter().filter_map(|signature| signature.object).for_each(|object| kinds[object] = FUNCTION);
    let foreign = constraints.unknown_provenance.into_iter().chain(constraints.external.map(|(_, object)| object));
    foreign.for_each(|object| kinds[object] = FOREIGN);
    kinds
}

/// The values that an address of data gets to through copies, and through variables whose address is never taken.
#[derive(Default)]
pub struct PlainlyData(OnceLock<IdVec<ValueId, bool>>);

impl PlainlyData {
    /// They are found on the first call.
    pub fn get(&self, constraints: &Constraints) -> &IdVec<ValueId, bool> {
        self.0.get_or_init(|| {
            let kinds = kinds(constraints);
            PlainFlow::new(constraints).reach(constraints.all.iter().filter_map(|constraint| match constraint.form {
                Form::Address { to, object } if kinds[object] == DATA => Some(to),
                _ => None,
            }))
        })
    }
}
