//! What each command does: which analysis it runs, and which output it writes.

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::Stdio;

use clap::ValueEnum;

use super::args::{Cli, Command, Common, Format, Llvm, Query, Report, Suite};
use super::sink::Sink;
use crate::analysis::Analysis;
use crate::compare::{self, Comparison, Outcome, Questions};
use crate::error::{Error, Result};
use crate::input::Inputs;
use crate::llvm::IrModule;
use crate::options::Options;
use crate::output::query::{Answer, Question};
use crate::output::{
    callgraph, check, constraints, dot, html, json, leaks, programs, query, report_json, report_text, stats, why,
};
use crate::stage_data::program::FunctionId;
use crate::suite::baseline::{self, Baseline};
use crate::text::Plain;
use crate::validate::{self, Unbuilt};
use crate::{load, rewrite, suite};

struct Job {
    options: Options,
    format: Format,
    sink: Sink,
}

/// Gives whether there is a finding.
pub fn run(Cli { command, report, common }: Cli) -> Result<bool> {
    if command.is_some() && (!report.inputs.paths.is_empty() || !report.function.is_empty() || report.emit.is_some()) {
        return Err(Error::new(
            "--function, --emit and inputs before a command belong to the report; put the command first",
        ));
    }
    let job = Job {
        options: options(&common)?,
        format: format(command.as_ref(), &report, common.format)?,
        sink: Sink::open(common.output.as_deref())?,
    };
    let no_finding = |()| false;
    match command {
        None => job.report(&report).map(no_finding),
        Some(Command::Capture { .. }) => unreachable!("it has no output, and an exit status of its own"),
        Some(Command::Programs(inputs)) => job.programs(&inputs.paths).map(no_finding),
        Some(Command::Check { inputs, allow_imprecise }) => job.check(&inputs.paths, allow_imprecise),
        Some(Command::Compare { inputs, llvm, pairs }) => job.compare(&inputs.paths, llvm, pairs),
        Some(Command::Suite(suite)) => job.suite(suite, common.analysis.is_some()),
        Some(Command::Annotate { input, scopes }) => {
            job.annotate(input, scopes, common.output.as_deref()).map(no_finding)
        }
        Some(Command::Validate { inputs, link, arguments }) => {
            job.validate(&inputs.paths, &link, &arguments, common.output.is_some())
        }
        Some(Command::Query { inputs, question: asked }) => {
            job.answer(&inputs.paths, |analysis| query::answer(analysis, &question(asked))).map(no_finding)
        }
        Some(Command::Why { words }) => {
            let [inputs @ .., a, b] = words.as_slice() else {
                return Err(Error::new("why takes the inputs and then two pointers"));
            };
            job.answer(inputs, |analysis| why::answer(analysis, &a.to_string_lossy(), &b.to_string_lossy()))
                .map(no_finding)
        }
        Some(Command::Callgraph(inputs)) => job.callgraph(&inputs.paths).map(no_finding),
        Some(Command::Stats(inputs)) => {
            job.answer(&inputs.paths, |analysis| Ok(stats::answer(analysis))).map(no_finding)
        }
        Some(Command::Leaks { inputs, fail }) => Ok(job.leaks(&inputs.paths)? && fail),
        Some(Command::Completions { shell }) => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut super::definition(), "steens-llvm", &mut script);
            job.sink.write(|out| out.write_all(&script)).map(no_finding)
        }
        Some(Command::Man) => job.sink.write(man_page).map(no_finding),
    }
}

pub fn options(common: &Common) -> Result<Options> {
    let words = |flags: &String| {
        shlex::split(flags).ok_or_else(|| Error::new(format_args!("--cflags: a quote is not closed in {flags}")))
    };
    Ok(Options {
        analysis: common.analysis.unwrap_or_default(),
        assumptions: common.assume.clone(),
        world: common.world,
        entries: common.entry.clone(),
        executable_data: common.executable_data,
        program: common.program.clone(),
        libraries: common.libraries.clone(),
        library_folders: common.library_folders.clone(),
        models: common.models.clone(),
        keep_going: common.keep_going,
        time_limit: common.time_limit,
        jobs: common.jobs.map(usize::from),
        clang: common.clang.clone(),
        cflags: common.cflags.iter().map(words).collect::<Result<Vec<_>>>()?.concat(),
        reader: common.reader.unwrap_or_default(),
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
        Some(Command::Leaks { .. }) => &[Text, Json, Sarif],
        Some(Command::Annotate { .. } | Command::Completions { .. } | Command::Man) => &[Text],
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
        .ok_or_else(|| Error::new(format_args!("--format: this command writes {}", names())))
}

fn question(Query { points_to, alias, aliases_of, writers, readers }: Query) -> Question {
    let alias = alias.and_then(|names| <[String; 2]>::try_from(names).ok()).map(|[a, b]| Question::Alias(a, b));
    let asked = alias.or(points_to.map(Question::PointsTo)).or(aliases_of.map(Question::AliasesOf));
    asked.or(writers.map(Question::Writers)).or(readers.map(Question::Readers)).expect("clap requires one question")
}

/// One page: the top level, then each command's own options.
fn man_page(out: &mut dyn Write) -> io::Result<()> {
    let definition = super::definition();
    let page = clap_mangen::Man::new(definition.clone());
    page.render_title(out)?;
    page.render_name_section(out)?;
    page.render_synopsis_section(out)?;
    page.render_description_section(out)?;
    page.render_options_section(out)?;
    for command in definition.get_subcommands() {
        let mut text = Vec::new();
        let page = clap_mangen::Man::new(
            command.clone().bin_name(format!("steens-llvm {}", command.get_name())).disable_help_flag(true),
        );
        page.render_synopsis_section(&mut text)?;
        page.render_description_section(&mut text)?;
        page.render_options_section(&mut text)?;
        writeln!(
            out,
            ".SH \"COMMAND {}\"\n{}",
            command.get_name(),
            String::from_utf8_lossy(&text).replace(".SH ", ".SS ")
        )?;
    }
    page.render_extra_section(out)?;
    page.render_version_section(out)
}

fn functions_named(analysis: &Analysis, names: &[String]) -> Result<Option<Vec<FunctionId>>> {
    let all = || (0..analysis.program.functions.len()).map(FunctionId::new);
    let name = |id: FunctionId| analysis.program.function_name(id);
    if let Some(missing) = names.iter().find(|wanted| !all().any(|id| name(id) == *wanted)) {
        let nearest = all().map(name).min_by_key(|known| strsim::damerau_levenshtein(known, missing));
        let hint = nearest.map_or(String::new(), |nearest| format!("; did you mean {nearest}?"));
        return Err(Error::new(format_args!("--function: the program defines no function {missing}{hint}")));
    }
    Ok((!names.is_empty()).then(|| all().filter(|&id| names.iter().any(|wanted| wanted == name(id))).collect()))
}

impl Job {
    fn report(mut self, report: &Report) -> Result<()> {
        self.options.offsets = report.emit.is_some();
        let analysis = Analysis::run(&report.inputs.paths, &self.options)?;
        let only = functions_named(&analysis, &report.function)?;
        let page = (self.format == Format::Html).then(|| html::Page::new(&analysis, only.as_deref())).transpose()?;
        self.sink.write(|out| match (self.format, report.emit, page) {
            (_, _, Some(page)) => page.write(out),
            (Format::Json, Some(_), _) => constraints::write_json(&analysis, out),
            (_, Some(_), _) => constraints::write_text(&analysis, out),
            (Format::Json, ..) => report_json::write(&analysis, only.as_deref(), out),
            (Format::Dot, ..) => dot::write(&analysis, only.as_deref(), out),
            _ => report_text::write(&analysis, only.as_deref(), out),
        })
    }

    fn programs(self, paths: &[PathBuf]) -> Result<()> {
        let listed = load::list_programs(&mut Inputs::gather_for(paths, &self.options, true)?, &self.options)?;
        self.sink.write(|out| match self.format {
            Format::Json => programs::write_json(&listed, out),
            _ => programs::write_text(&listed, out),
        })
    }

    fn check(self, inputs: &[PathBuf], allow_imprecise: bool) -> Result<bool> {
        let analysis = Analysis::run(inputs, &self.options)?;
        let assertions = check::run(&analysis);
        if assertions.is_empty() && self.format == Format::Json {
            tracing::warn!("{}: no assertions were found", Plain(&analysis.title()));
        }
        self.sink.write(|out| match self.format {
            Format::Json => json::write(&analysis, check::json(&analysis.program, &assertions), out),
            _ => check::write_text(&analysis, &assertions, out),
        })?;
        Ok(assertions.iter().any(|assertion| assertion.fails(allow_imprecise)))
    }

    /// C is compiled with the tags that LLVM's type-based analysis needs, but is no more optimised than without.
    fn questions(&mut self, Llvm { aa_pipeline: pipeline, accesses }: Llvm) -> Questions {
        if accesses && !self.options.cflags.iter().any(|flag| flag.starts_with("-O")) {
            let flags = ["-O1", "-Xclang", "-disable-llvm-passes", "-Xclang", "-disable-lifetime-markers"];
            self.options.cflags.splice(0..0, flags.map(String::from));
        }
        Questions { pipeline, accesses }
    }

    fn compare(mut self, inputs: &[PathBuf], llvm: Llvm, pairs: Option<Vec<Outcome>>) -> Result<bool> {
        let questions = self.questions(llvm);
        compare::check_pipeline(&questions.pipeline)?;
        let analysis = Analysis::run(inputs, &self.options)?;
        let listed =
            pairs.map_or(Vec::new(), |named| if named.is_empty() { Outcome::value_variants().to_vec() } else { named });
        let comparison = Comparison::run(&analysis, &questions, &listed)?;
        self.sink.write(|out| match self.format {
            Format::Json => compare::show::write_json(&analysis, &comparison, out),
            _ => compare::show::write_text(&analysis, &comparison, out),
        })?;
        Ok(comparison.total.contradictions() > 0)
    }

    fn suite(mut self, asked: Suite, analysis_given: bool) -> Result<bool> {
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

    fn annotate(self, input: PathBuf, scopes: bool, output: Option<&Path>) -> Result<()> {
        let analysis = Analysis::run(&[&input], &self.options)?;
        let [source] = analysis.inputs.sources.as_slice() else {
            return Err(Error::in_file(input.display(), "holds several modules; annotate takes one"));
        };
        let bytes = load::with_module(source, |module| {
            rewrite::classes::attach(&analysis, IrModule::of(module));
            if scopes {
                rewrite::scopes::attach(&analysis, IrModule::of(module));
            }
            let as_bitcode = output.is_some_and(|path| path.extension().is_some_and(|extension| extension == "bc"));
            Ok(if as_bitcode { crate::llvm::bitcode(module) } else { module.print_to_string().to_bytes().to_vec() })
        })?;
        self.sink.write(|out| out.write_all(&bytes))
    }

    fn validate(
        self,
        inputs: &[PathBuf],
        link: &[OsString],
        arguments: &[OsString],
        stdout_is_free: bool,
    ) -> Result<bool> {
        let analysis = Analysis::run(inputs, &self.options)?;
        let built =
            validate::build(&analysis, self.options.clang.as_deref(), link).map_err(|unbuilt| match unbuilt {
                Unbuilt::Incomplete(reason) => {
                    Error::in_file(analysis.title(), format_args!("cannot be linked: {reason}"))
                }
                Unbuilt::Failed(error) => error,
            })?;
        let validation = built.run(&analysis, |command| {
            command.args(arguments).stdout(if stdout_is_free { Stdio::inherit() } else { io::stderr().into() });
        })?;
        self.sink.write(|out| match self.format {
            Format::Json => json::write(&analysis, validation.json(&analysis), out),
            _ => validation.write_text(&analysis, out),
        })?;
        Ok(!validation.verdict.violations.is_empty())
    }

    fn answer(self, inputs: &[impl AsRef<Path>], ask: impl FnOnce(&Analysis) -> Result<Answer>) -> Result<()> {
        let analysis = Analysis::run(inputs, &self.options)?;
        let answer = ask(&analysis)?;
        self.sink.write(|out| match self.format {
            Format::Json => json::write(&analysis, answer.json, out),
            _ => {
                answer.lines.iter().try_for_each(|line| writeln!(out, "{}", Plain(line)))?;
                report_text::write_assumptions(&analysis.solution.assumption_names(), out)
            }
        })
    }

    fn callgraph(self, inputs: &[PathBuf]) -> Result<()> {
        let analysis = Analysis::run(inputs, &self.options)?;
        self.sink.write(|out| match self.format {
            Format::Json => callgraph::write_json(&analysis, out),
            Format::Dot => callgraph::write_dot(&analysis, out),
            _ => callgraph::write_text(&analysis, out),
        })
    }

    fn leaks(self, inputs: &[PathBuf]) -> Result<bool> {
        let analysis = Analysis::run(inputs, &self.options)?;
        let found = leaks::find(&analysis);
        self.sink.write(|out| match self.format {
            Format::Json => json::write(&analysis, leaks::json(&analysis.program, &found), out),
            Format::Sarif => writeln!(out, "{:#}", leaks::sarif(&analysis, &found)),
            _ => leaks::write_text(&analysis, &found, out),
        })?;
        Ok(!found.is_empty())
    }
}
