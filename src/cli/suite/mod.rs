//! `suite`: check and compare each test program on its own, in parallel. A test that goes wrong is one failed row.

pub mod baseline;
pub mod show;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use borsh::{BorshDeserialize, BorshSerialize};
use clap::ValueEnum;

use crate::ask::check::{self, Status};
use crate::ask::names::ValueNames;
use crate::llvm::compare::{self, Comparison, Counts, Questions};
use crate::llvm::outcome::Outcome;
use crate::llvm::validate::{self, Unbuilt};
use crate::output;
use crate::project::{clang, input};
use crate::support::error::{Error, InFile, Result};
use crate::support::options::{Algorithm, Options};
use crate::support::process::cleanup::Scratch;
use crate::support::process::pool::{self, Budget, Next};
use crate::support::process::{handover, progress};
use crate::support::text::{self, Plain, from_path};
use baseline::Score;

/// In a test's text, this is followed by the analysis that it needs.
const DIRECTIVE: &str = "steens-analysis:";
const PROBLEMS_KEPT: usize = 20;

pub struct Settings {
    pub options: Options,
    /// The user chose the analysis, so the tests' own choices do not count.
    pub analysis_given: bool,
    pub questions: Questions,
    pub allow_imprecise: bool,
    /// The flags to link with, if the tests are to be run.
    pub validate: Option<Vec<OsString>>,
    pub timeout: Duration,
}

#[derive(Default, BorshSerialize, BorshDeserialize)]
pub struct Row {
    pub name: String,
    /// Empty if the test passed.
    pub problems: Vec<String>,
    /// Why it was not run, although that was asked for.
    pub not_run: Option<String>,
    pub assertions: u64,
    pub assertions_passed: u64,
    pub counts: Counts,
    pub assumptions: Vec<String>,
    pub accesses_checked: u64,
    /// Sorted. None if the test could not be analysed.
    pub scores: Option<Vec<Score>>,
}

struct Test {
    name: String,
    path: PathBuf,
    root: PathBuf,
}

/// A test is named from its folder, so that a baseline fits any checkout.
fn find_tests(roots: &[PathBuf]) -> Result<Vec<Test>> {
    let mut tests = Vec::new();
    for root in roots {
        let is_folder = root.metadata().in_file(from_path(root))?.is_dir();
        let paths =
            if is_folder { input::files_in(root, &["c", "cc", "cpp", "cxx", "ll", "bc"])? } else { vec![root.clone()] };
        if paths.is_empty() {
            return Err(Error::in_file(from_path(root), "holds no .c, .ll or .bc tests"));
        }
        for path in paths {
            let name = if is_folder && roots.len() == 1 { path.strip_prefix(root) } else { path.strip_prefix(".") };
            tests.push(Test {
                name: from_path(name.unwrap_or(&path)),
                root: if is_folder { root.clone() } else { root.with_file_name(".") },
                path,
            });
        }
    }
    tests.sort_by(|a, b| a.name.cmp(&b.name));
    tests.dedup_by(|a, b| a.name == b.name);
    Ok(tests)
}

fn is_c(path: &Path) -> bool {
    input::command::is_source(path)
}

pub fn run(roots: &[PathBuf], mut settings: Settings) -> Result<Vec<Row>> {
    let tests = find_tests(roots)?;
    // What would fail every test alike is said once.
    crate::front::models::load(&settings.options.models)?;
    compare::check_pipeline(&settings.questions.pipeline)?;
    if settings.validate.is_some() || tests.iter().any(|test| is_c(&test.path)) {
        settings.options.clang = Some(clang::find(settings.options.clang.as_deref())?);
    }
    let _scratch = Scratch::new()?;
    let bar = progress::bar(settings.options.progress, "testing", tests.len());
    let (mut rows, mut too_new) = (Vec::<Row>::new(), None);
    let failed = |problem: String| Row { problems: vec![problem], ..Row::default() };
    pool::run(
        tests.len(),
        settings.options.jobs(),
        |_| Budget { wall: Some(settings.timeout), ..Budget::default() },
        |at| run_test(&tests[at], &settings),
        |at, outcome| {
            let row = match outcome {
                Ok(Ok(row)) => row,
                Ok(Err(error)) => {
                    let row = failed(error.to_string());
                    too_new = too_new.take().or(Some(error).filter(handover::is_due));
                    row
                }
                Err(fault) => failed(fault.to_string()),
            };
            if too_new.is_some() {
                return Next::Stop;
            }
            let row = Row { name: tests[at].name.clone(), ..row };
            bar.inc(1);
            if bar.is_hidden() {
                use std::io::Write;
                drop(writeln!(
                    std::io::stderr(),
                    "[{}/{}] {} {}",
                    rows.len() + 1,
                    tests.len(),
                    row.status(),
                    Plain(&row.name)
                ));
            }
            rows.push(row);
            Next::Continue
        },
    )?;
    too_new.map_or(Ok(()), Err)?;
    rows.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(rows)
}

fn wanted_analysis(path: &Path) -> Option<Algorithm> {
    let bytes = is_c(path).then(|| crate::support::files::read_file(path).ok())??;
    Algorithm::from_str(text::from_bytes(&bytes).split_once(DIRECTIVE)?.1.split_whitespace().next()?, true).ok()
}

fn run_test(test: &Test, settings: &Settings) -> Result<Row> {
    let mut options = Options { jobs: Some(1), without_expressions: true, progress: false, ..settings.options.clone() };
    options.cflags.extend(test.root.to_str().map(|root| format!("-I{root}")));
    options.analysis = wanted_analysis(&test.path).filter(|_| !settings.analysis_given).unwrap_or(options.analysis);
    let (solved, inputs) = crate::api::load::solve(&[&test.path], &options)?;
    let (program, names) = (&solved.program, ValueNames::new(&solved.program));
    let (mut assertions, comparison) =
        (check::run(&solved), Comparison::run(&solved, &inputs, &settings.questions, &[])?);
    let mut row = Row { assumptions: solved.solution.assumption_names(), counts: comparison.total, ..Row::default() };
    let contradictions = comparison.pairs(Outcome::Contradiction).in_file(&test.name)?.take(PROBLEMS_KEPT);
    row.problems.extend(
        contradictions.map(|pair| format!("contradiction: {}", output::compare::describe(program, &names, pair))),
    );
    match settings.validate.as_ref().map(|link_flags| {
        validate::build(&solved, &inputs, &options, validate::Settings { link_flags, ..Default::default() })
    }) {
        None => {}
        Some(Err(Unbuilt::Incomplete(reason))) => row.not_run = Some(reason),
        Some(Err(Unbuilt::Failed(error))) => row.problems.push(error.to_string()),
        Some(Ok(built)) => {
            // In the scratch folder, where the files that it writes harm nobody.
            let run = built.run(&solved, None, |command| {
                command.current_dir(built.folder()).stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
            })?;
            row.accesses_checked = run.verdict.runs.accesses;
            row.problems.extend(
                run.verdict
                    .violations
                    .iter()
                    .take(PROBLEMS_KEPT)
                    .map(|group| format!("violation: {}", group[0].describe(&solved, &names))),
            );
            row.problems
                .extend(run.status.filter(|it| it.code().is_none()).map(|status| format!("crashed with {status}")));
            assertions = run.verdict.assertions;
        }
    }
    row.assertions = assertions.len() as u64;
    row.assertions_passed =
        assertions.iter().filter(|it| matches!(it.status, Status::Pass | Status::Sharper)).count() as u64;
    row.scores = Some(baseline::scores(program, &comparison, &assertions));
    let failing = assertions.iter().filter(|assertion| assertion.fails(settings.allow_imprecise));
    row.problems
        .splice(0..0, failing.map(|it| format!("{}: {}", it.status.name(), output::check::describe(&solved, it))));
    Ok(row)
}

impl Row {
    pub fn passed(&self) -> bool {
        self.problems.is_empty()
    }

    pub fn status(&self) -> &'static str {
        if self.passed() { "pass" } else { "FAIL" }
    }
}
