//! The `capture` command. It traces a build with `ptrace` and `/proc`, and so is there on Linux alone.

use std::ffi::OsString;

use super::args::Common;
use crate::support::error::Result;

/// Gives the build's exit status, or ends by the build's signal.
#[cfg(target_os = "linux")]
pub fn run(command: &[OsString], common: &Common) -> Result<u8> {
    use std::os::unix::process::ExitStatusExt;

    let folder = common.output.as_deref().unwrap_or(".steens".as_ref());
    let status = crate::project::capture::run(folder, command, &super::commands::options(common)?)?;
    if let Some(signal) = status.signal() {
        drop(signal_hook::low_level::emulate_default_handler(signal));
    }
    Ok(status.code().unwrap_or(128 + status.signal().unwrap_or(0)) as u8)
}

#[cfg(not(target_os = "linux"))]
pub fn run(_: &[OsString], _: &Common) -> Result<u8> {
    Err(crate::support::error::Error::usage(
        "capture works on Linux alone. Give the project's compile_commands.json, or a folder that was captured on Linux",
    ))
}
