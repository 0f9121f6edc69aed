//! What each command does: which analysis it runs, and which output it writes.

use std::ffi::OsString;
use std::mem::ManuallyDrop;
use std::path::{Path, PathBuf};

use clap::ValueEnum;

use super::args::{Cli, Command, Common, Format, Query, Report, Why};
use super::sink::Sink;
use crate::ask::names::{functions_named, records};
use crate::ask::query::Question;
use crate::ask::solved::Solved;
use crate::ask::{self, why};
use crate::ir::program::FunctionId;
use crate::llvm;
use crate::output::{self, check, constraints, dot, html, json, programs, report_json, report_text};
use crate::project::input::Inputs;
use crate::project::load;
use crate::support::error::{Error, InFile, Result};
use crate::support::options::{Options, World};
use crate::support::text::{Plain, from_path};

pub struct Job {
    pub options: Options,
    pub format: Format,
    pub sink: Sink,
}

/// Gives whether there is a finding.
pub fn run(Cli { command, report, common }: Cli) -> Result<bool> {
    if command.is_some()
        && (!report.inputs.paths.is_empty() || !report.function.is_empty() || report.emit.is_some() || report.all)
    {
        return Err(Error::usage(
            "--function, --emit, --all and inputs before a command belong to the report; put the command first",
        ));
    }
    let shows_expressions = matches!(
        command,
        Some(
            Command::Query { .. }
                | Command::Why(_)
                | Command::Callgraph(_)
                | Command::Paths(_)
                | Command::Stats(_)
                | Command::Leaks { .. }
                | Command::Frees { .. }
        )
    );
    let asks_llvm = job_for_llvm(command.as_ref());
    if let Some(job) = asks_llvm.filter(|_| llvm::MAJOR.is_none()) {
        return Err(llvm::missing(job));
    }
    if let Some(job) =
        asks_llvm.filter(|_| !common.load.is_empty() && !matches!(command, Some(Command::Compare { .. })))
    {
        return Err(Error::usage(format_args!(
            "--load is not for {job}, which cannot watch a module that is loaded at run time"
        )));
    }
    let job = Job {
        options: Options {
            without_expressions: !shows_expressions,
            asks_llvm: asks_llvm.is_some(),
            ..options(&common)?
        },
        format: format(command.as_ref(), &report, common.format)?,
        sink: match (&command, &common.output) {
            (Some(Command::Instrument { .. }), None) => {
                return Err(Error::usage("instrument: name the program with -o"));
            }
            (Some(Command::Instrument { .. }), Some(path)) => Sink::open_program(path)?,
            _ => Sink::open(common.output.as_deref())?,
        },
    };
    let no_finding = |()| false;
    match command {
        None => job.report(&report, &common).map(no_finding),
        Some(Command::Capture { .. }) => unreachable!("it has no output, and an exit status of its own"),
        Some(Command::Programs(inputs)) => job.programs(&inputs.paths).map(no_finding),
        Some(Command::Check { mut inputs, allow_imprecise, validate, link, mut arguments }) => {
            // Without a run, `--` only ends the flags.
            inputs.extend(arguments.extract_if(.., |_| !validate).map(PathBuf::from));
            job.check(&inputs, allow_imprecise, validate.then_some((&link, &arguments)))
        }
        #[cfg(llvm)]
        Some(Command::Compare { inputs, llvm, pairs }) => job.compare(&inputs.paths, llvm, pairs),
        #[cfg(llvm)]
        Some(Command::Suite(suite)) => job.suite(suite, common.analysis.is_some()),
        #[cfg(llvm)]
        Some(Command::Annotate { input, scopes }) => {
            job.annotate(input, scopes, common.output.as_deref()).map(no_finding)
        }
        #[cfg(llvm)]
        Some(Command::Instrument { inputs, calls_only, link }) => {
            job.instrument(&inputs.paths, calls_only, &link, &common.output.unwrap_or_default()).map(no_finding)
        }
        #[cfg(llvm)]
        Some(Command::Validate { inputs, link, runs, arguments }) => {
            job.validate(&inputs.paths, &link, runs.as_deref(), &arguments, common.output.is_some())
        }
        Some(Command::Query { inputs, question: Query { reaching: Some(place), .. }, all }) => {
            job.reaching(&inputs.paths, &place, all).map(no_finding)
        }
        Some(Command::Query { inputs, question: Query { effects: Some(function), .. }, all }) => {
            job.effects(&inputs.paths, &function, all).map(no_finding)
        }
        Some(Command::Query { inputs, question: asked, all }) => {
            job.query(&inputs.paths, &question(asked), all).map(no_finding)
        }
        Some(Command::Why(asked)) => job.why(asked).map(no_finding),
        Some(Command::Callgraph(asked)) => job.callgraph(asked).map(no_finding),
        Some(Command::Paths(asked)) => Ok(job.paths(&asked)? && asked.fail),
        Some(Command::Stack(asked)) => job.stack(&asked),
        Some(Command::Stats(inputs)) => job.stats(&inputs.paths).map(no_finding),
        Some(Command::Leaks { inputs, fail }) => Ok(job.leaks(&inputs.paths)? && fail),
        Some(Command::Frees { inputs, fail }) => Ok(job.frees(&inputs.paths, common.analysis)? && fail),
        Some(Command::Completions { shell }) => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut super::definition(), "steens-llvm", &mut script);
            job.sink.write(|out| out.write_all(&script)).map(no_finding)
        }
        Some(Command::Man) => job.sink.write(super::man::write).map(no_finding),
        #[cfg(not(llvm))]
        Some(_) => unreachable!("it needs LLVM"),
    }
}

/// The name of a command that needs LLVM itself.
fn job_for_llvm(command: Option<&Command>) -> Option<&'static str> {
    Some(match command? {
        Command::Compare { .. } => "compare",
        Command::Suite(_) => "suite",
        Command::Annotate { .. } => "annotate",
        Command::Instrument { .. } => "instrument",
        Command::Validate { .. } => "validate",
        Command::Check { validate: true, .. } => "check --validate",
        _ => return None,
    })
}

/// The process ends after its one job, and that frees the program sooner than we could.
pub fn solve(paths: &[impl AsRef<Path>], options: &Options) -> Result<(ManuallyDrop<Solved>, Inputs)> {
    crate::api::load::solve(paths, options).map(|(solved, inputs)| (ManuallyDrop::new(solved), inputs))
}

pub fn options(common: &Common) -> Result<Options> {
    let words = |flags: &String| {
        shlex::split(flags).ok_or_else(|| Error::usage(format_args!("--cflags: a quote is not closed in {flags}")))
    };
    Ok(Options {
        analysis: common.analysis.unwrap_or_default(),
        assumptions: common.assume.clone(),
        world: common.world,
        entries: common.entry.clone(),
        executable_data: common.executable_data,
        program: common.program.clone(),
        load: common.load.clone(),
        libraries: common.libraries.clone(),
        library_folders: common.library_folders.clone(),
        models: common.models.clone(),
        keep_going: common.keep_going,
        time_limit: common.time_limit,
        jobs: common.jobs.map(usize::from),
        clang: common.clang.clone(),
        cflags: common.cflags.iter().map(words).collect::<Result<Vec<_>>>()?.concat(),
        no_cache: common.no_cache,
        reader: common.reader,
        is_command: true,
        progress: true,
        ..Options::default()
    })
}

fn format(command: Option<&Command>, report: &Report, asked: Option<Format>) -> Result<Format> {
    use Format::*;
    let offered: &[Format] = match command {
        None if report.emit.is_none() => &[Text, Json, Dot, Html],
        Some(Command::Suite(_)) => &[Text, Json, Junit, Markdown],
        Some(Command::Callgraph(_)) => &[Text, Json, Dot],
        Some(Command::Leaks { .. } | Command::Frees { .. }) => &[Text, Json, Sarif],
        Some(Command::Annotate { .. } | Command::Instrument { .. } | Command::Completions { .. } | Command::Man) => {
            &[Text]
        }
        _ => &[Text, Json],
    };
    let names = || {
        offered
            .iter()
            .filter_map(Format::to_possible_value)
            .map(|value| value.get_name().to_owned())
            .collect::<Vec<_>>()
            .join(", ")
    };
    Some(asked.unwrap_or(Text))
        .filter(|format| offered.contains(format))
        .ok_or_else(|| Error::usage(format_args!("--format: this command writes {}", names())))
}

fn question(Query { points_to, alias, aliases_of, writers, readers, .. }: Query) -> Question {
    let alias = alias.and_then(|names| <[String; 2]>::try_from(names).ok()).map(|[a, b]| Question::Alias(a, b));
    let asked = alias.or(points_to.map(Question::PointsTo)).or(aliases_of.map(Question::AliasesOf));
    asked.or(writers.map(Question::Writers)).or(readers.map(Question::Readers)).expect("clap requires one question")
}

/// The inputs, and the question that the last words or the flags ask.
fn why_question(Why { mut words, call, escape, .. }: Why) -> Result<(Vec<OsString>, why::Question)> {
    let call = call.and_then(|words| <[String; 2]>::try_from(words).ok());
    let by_flag =
        call.map(|[place, function]| why::Question::Call(place, function)).or(escape.map(why::Question::Escape));
    let (count, mut last) = (words.len(), || words.pop().unwrap_or_default().to_string_lossy().into_owned());
    let question = match (by_flag, count) {
        (Some(question), _) => question,
        (None, 3..) => {
            let (b, a) = (last(), last());
            why::Question::Alias(a, b)
        }
        (None, 2) => why::Question::Escape(last()),
        _ => return Err(Error::usage("why takes the inputs and then two pointers; or --call, or --escape")),
    };
    Ok((words, question))
}

/// The words that ask for the same program under the same analysis.
fn same_program(paths: &[PathBuf], common: &Common) -> String {
    let text = |path: &PathBuf| from_path(path);
    let mut words: Vec<String> = if paths.len() > 3 { vec!["INPUTS".into()] } else { paths.iter().map(text).collect() };
    let mut add =
        |flag: &str, values: Vec<String>| words.extend(values.into_iter().flat_map(|value| [flag.into(), value]));
    add("--program", Vec::from_iter(common.program.clone()));
    add("--load", common.load.clone());
    add("--analysis", Vec::from_iter(common.analysis.map(|analysis| analysis.to_string())));
    add("--assume", common.assume.iter().map(ToString::to_string).collect());
    add(
        "--world",
        common
            .world
            .to_possible_value()
            .filter(|_| common.world != World::Auto)
            .iter()
            .map(|it| it.get_name().into())
            .collect(),
    );
    add("--models", common.models.iter().map(text).collect());
    add("-l", common.libraries.clone());
    add("-L", common.library_folders.iter().map(text).collect());
    add("--cflags", common.cflags.clone());
    shlex::try_join(words.iter().map(String::as_str)).unwrap_or_else(|_| "INPUTS".into())
}

impl Job {
    fn report(mut self, report: &Report, common: &Common) -> Result<()> {
        self.options.offsets = report.emit.is_some();
        self.options.without_expressions = !matches!(self.format, Format::Text | Format::Html) || report.emit.is_some();
        let (solved, inputs) = solve(&report.inputs.paths, &self.options)?;
        let named =
            report.function.iter().map(|name| functions_named(&solved.program, name, true).in_file("--function"));
        let symbols = named.collect::<Result<Vec<_>>>()?.concat();
        let only: Option<Vec<FunctionId>> =
            (!symbols.is_empty()).then(|| symbols.iter().filter_map(|&it| solved.program.symbols[it].body).collect());
        let arguments = Some(same_program(&report.inputs.paths, common));
        let settings = report_text::Settings {
            only: only.as_deref(),
            arguments,
            is_brief: self.sink.is_terminal() && !report.all,
        };
        let page = (self.format == Format::Html).then(|| html::Page::new(&solved, &inputs, only.as_deref()));
        self.sink.write(|out| match (self.format, report.emit, page) {
            (_, _, Some(page)) => page.write(out),
            (Format::Json, Some(_), _) => constraints::write_json(&solved, out),
            (_, Some(_), _) => constraints::write_text(&solved, out),
            (Format::Json, ..) => report_json::write(&solved, only.as_deref(), self.options.jobs(), out),
            (Format::Dot, ..) => dot::write(&solved, only.as_deref(), out),
            _ => report_text::write(&solved, &settings, out),
        })
    }

    fn programs(self, paths: &[PathBuf]) -> Result<()> {
        let listed = load::list_programs(&mut Inputs::gather_for(paths, &self.options, true)?, &self.options)?;
        self.sink.write(|out| match self.format {
            Format::Json => programs::write_json(&listed, out),
            _ => programs::write_text(&listed, out),
        })
    }

    /// `run` has the linker's flags and the program's arguments.
    fn check(self, inputs: &[PathBuf], allow_imprecise: bool, run: Option<(&[OsString], &[OsString])>) -> Result<bool> {
        let loaded = solve(inputs, &self.options)?;
        let solved = &loaded.0;
        let (assertions, has_violations) = match run {
            #[cfg(llvm)]
            Some(run) => self.check_by_run(solved, &loaded.1, run)?,
            _ => (ask::check::run(solved), false),
        };
        if assertions.is_empty() && self.format == Format::Json {
            tracing::warn!("{}: no assertions were found", Plain(&solved.title));
        }
        self.sink.write(|out| match self.format {
            Format::Json => json::write(solved, check::json(&solved.program, &assertions), out),
            _ => check::write_text(solved, &assertions, out),
        })?;
        Ok(has_violations || assertions.iter().any(|assertion| assertion.fails(allow_imprecise)))
    }

    fn show(
        self,
        solved: &Solved,
        lines: impl FnOnce() -> Vec<String>,
        json: impl FnOnce() -> serde_json::Value,
    ) -> Result<()> {
        self.sink.write(|out| match self.format {
            Format::Json => json::write(solved, json(), out),
            _ => output::common::write_lines(solved, &lines(), out),
        })
    }

    /// The solved program, ready for questions about these names.
    fn ready_for(&self, inputs: &[impl AsRef<Path>], names: &[&str]) -> Result<ManuallyDrop<Solved>> {
        let names_a_type = names.iter().any(|name| records::split(name).is_some());
        let (mut solved, inputs) = solve(inputs, &Options { names_a_type, ..self.options.clone() })?;
        solved.add_members(names, &inputs).map(|()| solved)
    }

    fn query(mut self, inputs: &[PathBuf], question: &Question, all: bool) -> Result<()> {
        self.options.masks = matches!(question, Question::Writers(_) | Question::Readers(_));
        let solved = &self.ready_for(inputs, &question.names())?;
        let answer = ask::query::answer(solved, question)?;
        self.show(solved, || output::query::lines(solved, &answer, all), || output::query::json(solved, &answer))
    }

    fn reaching(self, inputs: &[PathBuf], place: &str, all: bool) -> Result<()> {
        ask::reaching::check(self.options.analysis)?;
        let solved = &solve(inputs, &self.options)?.0;
        let loads = ask::reaching::find(solved, place)?;
        self.show(
            solved,
            || output::reaching::lines(solved, &loads, all),
            || output::reaching::json(solved, place, &loads),
        )
    }

    fn why(self, asked: Why) -> Result<()> {
        let (all, (inputs, question)) = (asked.all, why_question(asked)?);
        let solved = &self.ready_for(&inputs, &question.names())?;
        let answer = why::answer(solved, question.interpreted(solved))?;
        self.show(solved, || output::why::lines(solved, &answer, all), || output::why::json(solved, &answer))
    }

    fn stats(self, inputs: &[PathBuf]) -> Result<()> {
        let solved = &solve(inputs, &self.options)?.0;
        let stats = ask::stats::find(solved);
        self.show(solved, || output::stats::lines(solved, &stats), || output::stats::json(solved, &stats))
    }
}
