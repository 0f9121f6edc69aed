//! The one error type: a kind, and a single line that names the file and the cause.

use std::fmt::Display;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use borsh::{BorshDeserialize, BorshSerialize};

use super::text::Plain;

type Cause = dyn std::error::Error + Send + Sync;

/// Bad usage or bad input. It displays as one line, safe to print on a terminal.
///
/// Where the system or a library gave the cause, that is its [`source`](std::error::Error::source).
///
/// ```
/// use std::error::Error;
/// use steens_llvm::{Analysis, ErrorKind, Options};
///
/// let error = Analysis::run(&["missing.bc"], &Options::default()).err().unwrap();
/// assert_eq!(error.kind(), ErrorKind::Io);
/// let cause = error.source().and_then(|cause| cause.downcast_ref::<std::io::Error>());
/// assert_eq!(cause.unwrap().kind(), std::io::ErrorKind::NotFound);
/// ```
#[derive(Clone, Debug, BorshSerialize, BorshDeserialize)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    /// It does not leave a worker process.
    #[borsh(skip)]
    source: Option<Arc<Cause>>,
}

/// What an [`Error`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The options do not fit each other, this build, or the question.
    Usage,
    /// A file is damaged, of the wrong kind, or beyond a limit; or it does not compile or link.
    Input,
    /// The input is too new for this build's LLVM, which the job needs, but not for the build with LLVM 22.
    NeedsNewerBuild,
    /// A question names a variable, a member, a function or a place that the program does not have.
    UnknownName,
    /// The system refused to open, read, write or start something.
    Io,
    /// A fault of ours.
    Internal,
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// What it is about.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self { kind, message: message.to_string(), source: None }
    }

    pub(crate) fn usage(message: impl Display) -> Self {
        Self::new(ErrorKind::Usage, message)
    }

    pub(crate) fn input(message: impl Display) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    pub(crate) fn unknown_name(message: impl Display) -> Self {
        Self::new(ErrorKind::UnknownName, message)
    }

    pub(crate) fn in_file(file: impl Display, cause: impl Display) -> Self {
        Self::input(format_args!("{file}: {cause}"))
    }

    pub(crate) fn reworded(self, reword: impl FnOnce(String) -> String) -> Self {
        Self { message: reword(self.message), ..self }
    }

    /// `context: cause`. An error of ours keeps its kind and its source.
    pub(crate) fn caused(context: impl Display, cause: impl Into<Box<Cause>>) -> Self {
        match cause.into().downcast::<Self>() {
            Ok(own) => Self { message: format!("{context}: {}", own.message), ..*own },
            Err(cause) => Self {
                kind: if cause.is::<std::io::Error>() { ErrorKind::Io } else { ErrorKind::Input },
                message: format!("{context}: {cause}"),
                source: Some(cause.into()),
            },
        }
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}", Plain(&self.message))
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.source.as_deref().map(|cause| cause as _)
    }
}

// The source is only ever read.
impl UnwindSafe for Error {}
impl RefUnwindSafe for Error {}

/// Names the file that a failure is about.
pub(crate) trait InFile<T> {
    fn in_file(self, file: impl Display) -> Result<T>;
}

impl<T, E: Into<Box<Cause>>> InFile<T> for Result<T, E> {
    fn in_file(self, file: impl Display) -> Result<T> {
        self.map_err(|cause| Error::caused(file, cause))
    }
}
