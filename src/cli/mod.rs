//! The way in for people: arguments in; output, logs and an exit status out. `suite` belongs here too.
//!
//! It never knows how an analysis works, and nothing else in the crate knows it.

mod args;
mod bugs;
mod calls;
mod capture;
mod commands;
#[cfg(llvm)]
mod llvm_jobs;
mod man;
mod sink;
#[cfg(llvm)]
pub mod suite;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::format::{FmtSpan, Writer};
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::registry::LookupSpan;

use self::args::{Cli, Command};
use crate::support::error::{Error, ErrorKind, Result};
use crate::support::process::{cleanup, handover, pool};

fn definition() -> clap::Command {
    let llvm = crate::llvm::version().map_or("without LLVM".into(), |version| format!("LLVM {version}"));
    let version: &str = format!("{} ({llvm})", env!("CARGO_PKG_VERSION")).leak();
    Cli::command().version(version)
}

pub fn main() -> ExitCode {
    run_command().into()
}

/// Gives the exit status.
pub fn run_command() -> u8 {
    let cli = Cli::from_arg_matches(&definition().get_matches()).unwrap_or_else(|error| error.exit());
    start_logging(cli.common.verbose);
    handover::enable();
    std::panic::set_hook(Box::new(|panic| tracing::debug!("{panic}")));
    let outcome = std::panic::catch_unwind(|| run(cli));
    match outcome.unwrap_or_else(|panic| {
        Err(Error::new(
            ErrorKind::Internal,
            format_args!("internal error, please report it: {}", pool::panic_text(&*panic)),
        ))
    }) {
        Ok(code) => code,
        Err(error) => {
            drop(writeln!(std::io::stderr(), "steens-llvm: {}", handover::attempt(error)));
            2
        }
    }
}

/// Gives the exit status.
fn run(cli: Cli) -> Result<u8> {
    let Some(Command::Capture { command }) = &cli.command else {
        cleanup::on_interrupt();
        return commands::run(cli).map(u8::from);
    };
    capture::run(command, &cli.common)
}

fn start_logging(verbose: u8) {
    let level = ["warn", "info", "debug"][usize::from(verbose.min(2))];
    let from_environment = EnvFilter::try_from_default_env().ok().filter(|_| verbose == 0);
    let builder = tracing_subscriber::fmt().with_env_filter(from_environment.unwrap_or_else(|| EnvFilter::new(level)));
    builder
        .with_writer(std::io::stderr)
        .log_internal_errors(false)
        .with_span_events(FmtSpan::CLOSE)
        .event_format(Lines)
        .init();
}

/// `steens-llvm: warning: text`, or with the stage in place of "warning".
struct Lines;

impl<S: Subscriber + for<'a> LookupSpan<'a>, N: for<'a> FormatFields<'a> + 'static> FormatEvent<S, N> for Lines {
    fn format_event(&self, context: &FmtContext<'_, S, N>, mut out: Writer<'_>, event: &Event<'_>) -> std::fmt::Result {
        let stage = context.event_scope().and_then(|mut scope| scope.next()).map_or("note", |span| span.name());
        write!(out, "steens-llvm: {}: ", if *event.metadata().level() <= Level::WARN { "warning" } else { stage })?;
        context.format_fields(out.by_ref(), event)?;
        writeln!(out)
    }
}
