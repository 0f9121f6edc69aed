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
    let mut inputs = Inputs::gather(&paths, options)?;
    let program = load::load(&mut inputs, options)?;
    Ok((Solved::new(program, inputs.title(), options), inputs))
}
