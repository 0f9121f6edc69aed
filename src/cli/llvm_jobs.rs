//! The commands that need LLVM itself, beyond reading.

use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use clap::ValueEnum;

use super::args::{Format, Llvm, Suite};
use super::commands::{Job, solve};
use super::sink::Sink;
use super::suite;
use super::suite::baseline::{self, Baseline};
use crate::ask::check::Assertion;
use crate::ask::solved::Solved;
use crate::llvm::compare::{self, Comparison, Questions};
use crate::llvm::outcome::Outcome;
use crate::llvm::validate::{self, Built, Unbuilt, Validation};
use crate::llvm::{IrModule, annotate};
use crate::output::{self, json};
use crate::project::input::Inputs;
use crate::project::load;
use crate::support::error::{Error, InFile, Result};
use crate::support::process::signals::Forwarding;
use crate::support::text::{count, from_path};

impl Job {
    /// Runs the program, and gives its assertions as that has shown them, and whether it went against the analysis.
    pub(super) fn check_by_run(
        &self,
        solved: &Solved,
        inputs: &Inputs,
        (link, arguments): (&[OsString], &[OsString]),
    ) -> Result<(Vec<Assertion>, bool)> {
        let verdict = self.execute(solved, inputs, link, arguments, false)?.verdict;
        let violations = verdict.violation_count();
        if violations > 0 {
            tracing::warn!("the run had {}; `validate` lists them", count(violations, "violation"));
        }
        Ok((verdict.assertions, violations > 0))
    }

    /// C is compiled with the tags that LLVM's type-based analysis needs, but is no more optimised than without.
    fn questions(&mut self, Llvm { aa_pipeline: pipeline, accesses }: Llvm) -> Questions {
        if accesses && !self.options.cflags.iter().any(|flag| flag.starts_with("-O")) {
            let flags = ["-O1", "-Xclang", "-disable-llvm-passes", "-Xclang", "-disable-lifetime-markers"];
            self.options.cflags.splice(0..0, flags.map(String::from));
        }
        Questions { pipeline, accesses }
    }

    pub(super) fn compare(mut self, inputs: &[PathBuf], llvm: Llvm, pairs: Option<Vec<Outcome>>) -> Result<bool> {
        let questions = self.questions(llvm);
        compare::check_pipeline(&questions.pipeline)?;
        let (solved, inputs) = solve(inputs, &self.options)?;
        let listed =
            pairs.map_or(Vec::new(), |named| if named.is_empty() { Outcome::value_variants().to_vec() } else { named });
        let comparison = Comparison::run(&solved, &inputs, &questions, &listed)?;
        self.sink.write(|out| match self.format {
            Format::Json => output::compare::write_json(&solved, &comparison, out),
            _ => output::compare::write_text(&solved, &comparison, out),
        })?;
        Ok(comparison.total.contradictions() > 0)
    }

    pub(super) fn suite(mut self, asked: Suite, analysis_given: bool) -> Result<bool> {
        self.options.check()?;
        let old = asked.baseline.as_deref().map(Baseline::read).transpose()?;
        let new = asked.save_baseline.as_deref().map(|path| Sink::open(Some(path))).transpose()?;
        let Suite { llvm, allow_imprecise, timeout, .. } = asked;
        let questions = self.questions(llvm);
        let settings = suite::Settings {
            options: self.options,
            analysis_given,
            questions,
            allow_imprecise,
            validate: asked.validate.then_some(asked.link),
            timeout,
        };
        let mut rows = suite::run(&asked.folders, settings)?;
        if let Some(old) = old {
            old.hold_against(&mut rows);
        }
        new.map(|sink| sink.write(|out| baseline::write(&rows, out))).transpose()?;
        self.sink.write(|out| match self.format {
            Format::Json => suite::show::write_json(&rows, out),
            Format::Junit => suite::show::write_junit(&rows, out),
            Format::Markdown => suite::show::write_markdown(&rows, out),
            _ => suite::show::write_text(&rows, out),
        })?;
        Ok(!rows.iter().all(suite::Row::passed))
    }

    pub(super) fn annotate(mut self, input: PathBuf, scopes: bool, output: Option<&Path>) -> Result<()> {
        self.options.analysis = self.options.analysis.for_optimiser();
        let (solved, inputs) = solve(&[&input], &self.options)?;
        if inputs.sources.len() != 1 {
            return Err(Error::in_file(input.display(), "holds several modules; annotate takes one"));
        }
        let bytes = load::with_module(&solved.program, &inputs, 0, |module| {
            annotate::classes::attach(&solved, IrModule::of(module));
            if scopes {
                annotate::scopes::attach(&solved, IrModule::of(module));
            }
            let as_bitcode = output.is_some_and(|path| path.extension().is_some_and(|extension| extension == "bc"));
            Ok(if as_bitcode { crate::llvm::bitcode(module) } else { module.print_to_string().to_bytes().to_vec() })
        })?;
        self.sink.write(|out| out.write_all(&bytes))
    }

    fn build(&self, solved: &Solved, inputs: &Inputs, settings: validate::Settings<'_>) -> Result<Built> {
        validate::build(solved, inputs, &self.options, settings).map_err(|unbuilt| match unbuilt {
            Unbuilt::Incomplete(reason) => Error::in_file(&solved.title, format_args!("cannot be run: {reason}")),
            Unbuilt::Failed(error) => error,
        })
    }

    pub(super) fn instrument(
        self,
        inputs: &[PathBuf],
        calls_only: bool,
        link_flags: &[OsString],
        program: &Path,
    ) -> Result<()> {
        let mut runs = std::path::absolute(program).in_file(from_path(program))?.into_os_string();
        runs.push(".runs");
        let runs = Some(runs.into());
        let (solved, inputs) = solve(inputs, &self.options)?;
        let built = self.build(&solved, &inputs, validate::Settings { link_flags, calls_only, runs })?;
        self.sink.write(|out| io::copy(&mut std::fs::File::open(built.program())?, out).map(drop))
    }

    fn execute(
        &self,
        solved: &Solved,
        inputs: &Inputs,
        link: &[OsString],
        arguments: &[OsString],
        stdout_is_free: bool,
    ) -> Result<Validation> {
        let built = self.build(solved, inputs, validate::Settings { link_flags: link, ..Default::default() })?;
        built.run(solved, Some(&Forwarding::start()), |command| {
            command.args(arguments).stdout(if stdout_is_free { Stdio::inherit() } else { io::stderr().into() });
        })
    }

    pub(super) fn validate(
        self,
        inputs: &[PathBuf],
        link: &[OsString],
        runs: Option<&Path>,
        arguments: &[OsString],
        stdout_is_free: bool,
    ) -> Result<bool> {
        let (solved, inputs) = solve(inputs, &self.options)?;
        let validation = match runs {
            Some(folder) => validate::recorded(&solved, &inputs, &self.options, folder)?,
            None => self.execute(&solved, &inputs, link, arguments, stdout_is_free)?,
        };
        self.sink.write(|out| match self.format {
            Format::Json => json::write(&solved, validation.json(&solved), out),
            _ => validation.write_text(&solved, out),
        })?;
        Ok(!validation.verdict.violations.is_empty())
    }
}
