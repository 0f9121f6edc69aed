//! Finds and runs a clang whose bitcode this build can read.

use std::ffi::OsStr;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::front::bitcode::{NEWEST_LLVM, OLDEST_LLVM};
use crate::llvm::MAJOR;
use crate::support::error::{Error, Result};
use crate::support::text::from_bytes;

/// LLVM upgrades the bitcode of clang 14, which the decoder does not read.
const OLDEST: u32 = if MAJOR.is_some() { 14 } else { OLDEST_LLVM };
/// The clang to recommend.
pub const USUAL: u32 = if let Some(major) = MAJOR { major } else { 19 };

/// What a C file is compiled with, before the user's flags.
pub const DEFAULT_FLAGS: [&str; 4] = ["-g", "-O0", "-Xclang", "-disable-O0-optnone"];

fn on_path(name: impl AsRef<Path>) -> Option<PathBuf> {
    std::env::split_paths(&std::env::var_os("PATH")?).map(|folder| folder.join(&name)).find(|path| path.is_file())
}

/// The file that runs for a command's first word, in `folder`.
pub fn locate(program: &Path, folder: &Path) -> Option<PathBuf> {
    if program.components().count() > 1 {
        Some(folder.join(program)).filter(|path| path.is_file())
    } else {
        on_path(program)
    }
}

fn major_version(clang: &Path) -> Option<u32> {
    let output = Command::new(clang).arg("-dumpversion").output().ok()?;
    from_bytes(&output.stdout).trim().split('.').next()?.parse().ok()
}

/// The `chosen` compiler, or else one on the PATH: the newest that serves all jobs of this build, or failing that a later one.
pub fn find(chosen: Option<&Path>) -> Result<PathBuf> {
    let install = format!("install it (Debian: apt-get install clang-{USUAL}), or name one with --clang");
    if let Some(chosen) = chosen {
        return locate(chosen, Path::new(""))
            .and_then(|path| std::path::absolute(path).ok())
            .ok_or_else(|| Error::in_file(chosen.display(), format_args!("no such compiler; {install}")));
    }
    let among = |majors: RangeInclusive<u32>| {
        let plain =
            || on_path("clang").filter(|clang| major_version(clang).is_some_and(|major| majors.contains(&major)));
        majors.clone().rev().find_map(|major| on_path(format!("clang-{major}"))).or_else(plain)
    };
    let found = among(OLDEST..=USUAL).or_else(|| among(USUAL..=NEWEST_LLVM));
    found.ok_or_else(|| {
        Error::usage(format_args!("found no clang of version {OLDEST} to {NEWEST_LLVM} on the PATH; {install}"))
    })
}

/// Runs clang with its temporary files in `scratch`, and gives all that it said.
pub fn run(
    mut command: Command,
    scratch: &Path,
    arguments: impl IntoIterator<Item = impl AsRef<OsStr>>,
) -> Result<String, String> {
    let clang = command.get_program().to_owned();
    command.args(["-fno-color-diagnostics", "-fno-crash-diagnostics"]).args(arguments).env("TMPDIR", scratch);
    let output = command.output().map_err(|cause| format!("cannot run {}: {cause}", clang.display()))?;
    match from_bytes(&output.stderr) {
        said if output.status.success() => Ok(said.into_owned()),
        said if said.trim().is_empty() => Err(format!("{} stopped with {}", clang.display(), output.status)),
        said => Err(said.into_owned()),
    }
}

/// The one line of a compiler's output that says most.
pub fn first_error(said: &str) -> &str {
    let telling = |line: &&str| line.contains("error:") || line.contains("undefined reference");
    // Under `-v`, this comes first.
    let rest = said.split_once("End of search list.\n").map_or(said, |parts| parts.1);
    said.lines().find(telling).or(rest.lines().next()).unwrap_or_default()
}
