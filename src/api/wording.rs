//! Errors for a program that uses the library: they speak of options and arguments where the command's speak of flags.

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::support::error::{Error, ErrorKind, Result};
use crate::support::process::pool;
use crate::support::threads;

/// Each is a whole phrase, so that the name of a user's file stays as it is.
const PHRASES: [(&str, &str); 10] = [
    (" needs --analysis refined or --analysis andersen, or flow", " needs the analysis refined, andersen or flow"),
    (
        "--reaching needs the order of statements, which only --analysis flow",
        "reaching needs the order of statements, which only the analysis flow",
    ),
    ("raise --time-limit", "raise the option `time_limit`"),
    ("name one with --clang", "name one in the option `clang`"),
    ("name its folder with -L", "name its folder in the option `library_folders`"),
    ("choose one with --program", "choose one with the option `program`"),
    ("leave out --reader direct", "give it as a file"),
    ("name it with --cflags=--target=TRIPLE", "name it with --target=TRIPLE in the option `cflags`"),
    ("its target with --cflags=--target=TRIPLE", "its target with --target=TRIPLE in the option `cflags`"),
    (". To take each file on its own, use `steens-llvm suite`", ""),
];

/// The same for the words at the start of a message.
const OPENINGS: [(&str, &str); 9] = [
    ("--assume ", "the assumption "),
    ("--load", "the option `load`"),
    ("--entry ", "the entry "),
    ("-l ", "the library "),
    ("--reaching: ", ""),
    ("--root: ", ""),
    ("--from: ", ""),
    ("--to: ", ""),
    ("--avoid: ", ""),
];

fn for_library(message: String) -> String {
    let message = PHRASES.iter().fold(message, |message, (flag, option)| message.replace(flag, option));
    let opened = OPENINGS.iter().find_map(|(flag, option)| Some(format!("{option}{}", message.strip_prefix(flag)?)));
    opened.unwrap_or(message)
}

/// Runs a job for the host. A fault of ours becomes an error too.
pub fn guarded<T>(job: impl FnOnce() -> Result<T>) -> Result<T> {
    let outcome = threads::with_full_stack(|| catch_unwind(AssertUnwindSafe(job))).unwrap_or_else(|panic| {
        let cause = pool::panic_text(&*panic);
        Err(Error::new(ErrorKind::Internal, format_args!("internal error, please report it: {cause}")))
    });
    outcome.map_err(|error| error.reworded(for_library))
}
