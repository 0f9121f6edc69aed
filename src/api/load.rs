//! From paths or bytes to a solved program.

use std::path::{Path, PathBuf};

use crate::ask::solved::Solved;
use crate::front::bitcode::is_bitcode;
use crate::ir::machine::Binary;
use crate::project::input::Inputs;
use crate::project::load;
use crate::support::error::{Error, Result};
use crate::support::options::Options;
use crate::support::threads;

/// The inputs are for the jobs that go back to the modules themselves.
pub fn solve(paths: &[impl AsRef<Path>], options: &Options) -> Result<(Solved, Inputs)> {
    solve_inputs(gather(paths, options)?, options)
}

/// The same with the program's machine code, which is read while the program is solved.
pub fn solve_with_binaries(paths: &[impl AsRef<Path>], options: &Options) -> Result<(Solved, Vec<Binary>)> {
    let mut inputs = gather(paths, options)?;
    let program = load::load(&mut inputs, options)?;
    let (triple, title) = (program.triple.clone(), inputs.title());
    let read = || load::binaries::read(&inputs, &triple, options);
    let (solved, binaries) = threads::both(options.jobs() > 1, || Solved::new(program, title, options), read);
    Ok((solved, binaries?))
}

fn gather(paths: &[impl AsRef<Path>], options: &Options) -> Result<Inputs> {
    options.check()?;
    let paths: Vec<PathBuf> = paths.iter().map(|path| path.as_ref().to_owned()).collect();
    Inputs::gather(&paths, options)
}

/// The same for modules that are in memory.
pub fn solve_bitcode(modules: &[&[u8]], options: &Options) -> Result<(Solved, Inputs)> {
    options.check()?;
    if modules.is_empty() || !options.load.is_empty() {
        // These have the refusals.
        return solve(&[] as &[&Path], options);
    }
    if let Some(at) = modules.iter().position(|bytes| !is_bitcode(bytes)) {
        return Err(Error::input(format_args!("module {at}: is not bitcode")));
    }
    solve_inputs(Inputs::of_modules(modules), options)
}

fn solve_inputs(mut inputs: Inputs, options: &Options) -> Result<(Solved, Inputs)> {
    let program = load::load(&mut inputs, options)?;
    Ok((Solved::new(program, inputs.title(), options), inputs))
}
