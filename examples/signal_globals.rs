//! Prints the globals that both a signal handler and `main` can write.
//!
//! `cargo run --example signal_globals examples/signals.c`

use std::error::Error;
use std::io::{self, Write};

use steens_llvm::{Algorithm, Analysis, Function, ObjectKind, Options, RootKind};

/// Unseen code may install any function that it can reach.
const HANDLERS: [RootKind; 3] = [RootKind::Signal, RootKind::Escaped, RootKind::Exported];

pub fn report(inputs: &[String], out: &mut impl Write) -> Result<(), Box<dyn Error>> {
    let mut options = Options::default();
    options.analysis = Algorithm::Andersen;
    let analysis = Analysis::run(inputs, &options)?;
    let main = analysis.function("main")?;
    // `effects` would count the handlers that `main` installs as part of it.
    let of_main = main.effects_alone()?;
    let is_handler =
        |(root, kind): &(Function, RootKind)| HANDLERS.contains(kind) && root.is_defined() && *root != main;
    let mut handlers: Vec<Function> = analysis.roots().into_iter().filter(is_handler).map(|it| it.0).collect();
    handlers.sort();
    handlers.dedup();
    let shared =
        Vec::from_iter(analysis.objects().filter(|&it| it.kind() == ObjectKind::Global && of_main.may_write(it)));
    for handler in handlers {
        let effects = handler.effects_alone()?;
        for global in shared.iter().filter(|&&global| effects.may_write(global)) {
            writeln!(out, "{global}: main and {handler}")?;
        }
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    report(&Vec::from_iter(std::env::args().skip(1)), &mut io::stdout().lock())
}
