//! The commands that look for bugs.

use std::path::PathBuf;

use super::args::Format;
use super::commands::{Job, solve};
use crate::ask;
use crate::output::{frees, json, leaks};
use crate::support::error::Result;
use crate::support::options::Algorithm;

impl Job {
    /// Both give whether there is a finding.
    pub fn leaks(self, inputs: &[PathBuf]) -> Result<bool> {
        let solved = solve(inputs, &self.options)?.0;
        let report = leaks::Report::new(&solved, ask::leaks::find(&solved, self.options.jobs()));
        self.sink.write(|out| match self.format {
            Format::Json => json::write(&solved, report.json(), out),
            Format::Sarif => writeln!(out, "{:#}", report.sarif()),
            _ => report.write_text(out),
        })?;
        Ok(!report.leaks.shown.is_empty())
    }

    pub fn frees(mut self, inputs: &[PathBuf], analysis: Option<Algorithm>) -> Result<bool> {
        (self.options.analysis, self.options.runs_paths) = (analysis.unwrap_or(Algorithm::Flow), true);
        let solved = solve(inputs, &self.options)?.0;
        let report = frees::Report::new(&solved, ask::lifetimes::find(&solved, self.options.jobs()).misuses);
        self.sink.write(|out| match self.format {
            Format::Json => json::write(&solved, report.json(), out),
            Format::Sarif => writeln!(out, "{:#}", report.sarif()),
            _ => report.write_text(out),
        })?;
        Ok(!report.findings.shown.is_empty())
    }
}
