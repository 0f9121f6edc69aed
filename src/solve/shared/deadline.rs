//! The time at which a solver gives up, so that a coarser analysis answers.

use std::time::Instant;

#[derive(Clone, Copy)]
pub struct Deadline(pub Option<Instant>);

impl Deadline {
    /// Gives nothing once the time is up, so that `?` ends the solver.
    pub fn check(self) -> Option<()> {
        self.0.is_none_or(|deadline| Instant::now() < deadline).then_some(())
    }
}
