//! The graphs for the conditional constraints that need no solver. Another thread can make them while one solves.

use std::sync::OnceLock;

use super::demand::View;
use super::jumps::PlainlyData;
use super::moves::Integers;
use crate::ir::constraints::{Constraints, Role};

/// Each part is made when it is first asked for, and once.
pub struct Survey<'c> {
    pub constraints: &'c Constraints,
    pub view: View,
    pub plainly_data: PlainlyData,
    integers: OnceLock<Option<Integers>>,
}

impl<'c> Survey<'c> {
    pub fn new(constraints: &'c Constraints, view: View) -> Self {
        Self { constraints, view, plainly_data: PlainlyData::default(), integers: OnceLock::new() }
    }

    fn has(&self, role: Role) -> bool {
        self.constraints.all.iter().any(|constraint| constraint.role == role)
    }

    /// None where no integer is made of a pointer.
    pub fn integers(&self) -> Option<&Integers> {
        self.integers.get_or_init(|| self.has(Role::Cast).then(|| Integers::new(self.constraints, self.view))).as_ref()
    }

    /// Makes all that the solver may ask for, in the order in which it would.
    pub fn complete(&self) {
        if self.has(Role::Jump) {
            self.plainly_data.get(self.constraints);
        }
        self.integers();
    }
}
