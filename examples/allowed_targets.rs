//! Prints the functions that each indirect call may enter: an allow-list for control-flow integrity.
//!
//! `cargo run --example allowed_targets examples/server.c`

use std::error::Error;
use std::io::{self, Write};

use steens_llvm::{Algorithm, Analysis, Options};

pub fn report(inputs: &[String], out: &mut impl Write) -> Result<(), Box<dyn Error>> {
    let mut options = Options::default();
    options.analysis = Algorithm::Andersen;
    let analysis = Analysis::run(inputs, &options)?;
    for function in analysis.functions() {
        for call in function.instructions().filter(|it| it.is_indirect_call()) {
            // Where `<unseen code>` is among them, the call may also leave the program.
            let targets: Vec<&str> = call.callees().map(|callee| callee.label()).collect();
            let why = call.no_target().map_or(String::new(), |why| format!(" ({why})"));
            writeln!(out, "{function}: {call}: {}{why}", targets.join(", "))?;
        }
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    report(&Vec::from_iter(std::env::args().skip(1)), &mut io::stdout().lock())
}
