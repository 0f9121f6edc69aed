//! `instrument` and `validate`: the program records what it really touches and calls, and that is held against the
//! solution.

mod build;
mod instrument;
mod judge;
mod record;

use std::io;
use std::path::Path;
use std::process::{Command, ExitStatus};

use crate::ask::solved::Solved;
use crate::project::input::Inputs;
use crate::support::error::{Error, Result};
use crate::support::options::Options;
use crate::support::process::cleanup::{self, Leftover};
use crate::support::process::signals::Forwarding;
pub use build::{Built, Settings, Unbuilt, build};
pub use judge::{Verdict, Violation};
use record::{Identity, Runs};

pub struct Validation {
    pub verdict: Verdict,
    /// None where someone else has run the program.
    pub status: Option<ExitStatus>,
}

/// Judges the records that an instrumented program has left in a folder.
pub fn recorded(solved: &Solved, inputs: &Inputs, options: &Options, folder: &Path) -> Result<Validation> {
    let runs = Runs::read(folder, &Identity::new(solved, inputs, options)?)?;
    Ok(Validation { verdict: judge::judge(solved, runs), status: None })
}

impl Built {
    /// `configure` gives the program its arguments and its streams.
    pub fn run(
        &self,
        solved: &Solved,
        signals: Option<&Forwarding>,
        configure: impl FnOnce(&mut Command),
    ) -> Result<Validation> {
        let _span = tracing::info_span!("run").entered();
        let mut command = Command::new(self.program());
        configure(command.env_remove("STEENS_RUNS"));
        let spawn = || {
            command
                .spawn()
                .map(|child| (Leftover::Process(child.id() as i32), child))
                .map(|(leftover, child)| (child, leftover))
        };
        let status = cleanup::watch(spawn).and_then(|(mut child, _watched)| {
            let _target = signals.map(|signals| signals.to(child.id() as i32));
            child.wait()
        });
        let status =
            status.map_err(|cause: io::Error| Error::in_file(&solved.title, format_args!("cannot be run: {cause}")))?;
        if !self.runs.exists() {
            return Err(Error::in_file(
                &solved.title,
                format_args!("did not get to its own code: it ended with {status}"),
            ));
        }
        Ok(Validation { verdict: judge::judge(solved, Runs::read(&self.runs, &self.identity)?), status: Some(status) })
    }
}
