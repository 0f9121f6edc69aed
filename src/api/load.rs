//! From paths to a solved program.

use std::path::{Path, PathBuf};

use crate::ask::solved::Solved;
use crate::project::input::Inputs;
use crate::project::load;
use crate::support::error::Result;
use crate::support::options::Options;

/// The inputs are for the jobs that go back to the modules themselves.
pub fn solve(paths: &[impl AsRef<Path>], options: &Options) -> Result<(Solved, Inputs)> {
    options.check()?;
    let paths: Vec<PathBuf> = paths.iter().map(|path| path.as_ref().to_owned()).collect();
    solve_inputs(Inputs::gather(&paths, options)?, options)
}

/// The same for modules that are in memory.
#[cfg(any(test, fuzzing))]
pub fn solve_bitcode(modules: &[&[u8]], options: &Options) -> Result<(Solved, Inputs)> {
    options.check()?;
    solve_inputs(Inputs::of_modules(modules), options)
}

fn solve_inputs(mut inputs: Inputs, options: &Options) -> Result<(Solved, Inputs)> {
    let program = load::load(&mut inputs, options)?;
    Ok((Solved::new(program, inputs.title(), options), inputs))
}
