//! Hands a run whose input is too new to the LLVM 22 build, if that is installed beside this one.

use std::fs::File;
use std::io::{self, Seek, Write};
use std::os::fd::AsRawFd;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;
use std::sync::{Mutex, OnceLock, PoisonError};

use nix::fcntl::{FcntlArg, FdFlag, fcntl};

use crate::support::error::{Error, ErrorKind};
use crate::support::text::from_path;

const NEWER_BUILD: &str = "steens-llvm-22";
/// How to get the other build, for the end of a message.
pub const REMEDY: &str = "`make install` puts it beside this one, as steens-llvm-22; by hand, `cargo build --no-default-features --features llvm-22`";

/// Only the command hands over, never the library.
static BUILD: OnceLock<PathBuf> = OnceLock::new();
/// The inputs that can be read only once, by name.
static STREAMS: Mutex<Vec<(String, File)>> = Mutex::new(Vec::new());

pub fn enable() {
    let beside = std::env::current_exe().map(|own| own.with_file_name(NEWER_BUILD));
    if let Some(build) = beside.ok().filter(|build| {
        cfg!(feature = "llvm-19") && build.is_file() && std::env::current_exe().ok().as_ref() != Some(build)
    }) {
        BUILD.get_or_init(|| build);
    }
}

pub fn is_due(error: &Error) -> bool {
    BUILD.get().is_some() && error.kind() == ErrorKind::NeedsNewerBuild
}

pub fn keep_stream(name: &str, bytes: &[u8]) -> io::Result<()> {
    if BUILD.get().is_some() {
        let mut file = tempfile::tempfile()?;
        file.write_all(bytes).and_then(|()| file.rewind())?;
        STREAMS.lock().unwrap_or_else(PoisonError::into_inner).push((name.to_owned(), file));
    }
    Ok(())
}

/// Becomes the other build, if that can do better than `error`; else gives an error back.
pub fn attempt(error: Error) -> Error {
    let Some(build) = BUILD.get().filter(|_| is_due(&error)) else { return error };
    let (streams, mut command) = (STREAMS.lock().unwrap_or_else(PoisonError::into_inner), Command::new(build));
    for argument in std::env::args_os().skip(1) {
        let name = if argument == "-" { "stdin".to_owned() } else { from_path(argument.as_ref()) };
        match streams.iter().find(|(known, _)| *known == name).map(|(_, file)| file) {
            Some(file) if argument == "-" => {
                command.arg(argument).stdin(file.try_clone().map_or_else(|_| std::process::Stdio::null(), Into::into))
            }
            Some(file) => {
                // It is to stay open in the new program, which says so if it is not.
                let _ = fcntl(file, FcntlArg::F_SETFD(FdFlag::empty()));
                command.arg(format!("/dev/fd/{}", file.as_raw_fd()))
            }
            None => command.arg(argument),
        };
    }
    Error::caused(format_args!("{}: cannot be run", from_path(build)), command.exec())
}
