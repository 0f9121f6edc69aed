//! The one error type: a single line that names the file and the cause.

use std::fmt::Display;

use borsh::{BorshDeserialize, BorshSerialize};

use super::text::Plain;

/// Bad usage or bad input. It displays as one line, safe to print on a terminal.
#[derive(Clone, Debug, thiserror::Error, BorshSerialize, BorshDeserialize)]
#[error("{}", Plain(message))]
pub struct Error {
    message: String,
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn new(message: impl Display) -> Self {
        Self { message: message.to_string() }
    }

    pub(crate) fn in_file(file: impl Display, cause: impl Display) -> Self {
        Self::new(format_args!("{file}: {cause}"))
    }
}

/// Names the file that a failure is about.
pub(crate) trait InFile<T> {
    fn in_file(self, file: impl Display) -> Result<T>;
}

impl<T, E: Display> InFile<T> for Result<T, E> {
    fn in_file(self, file: impl Display) -> Result<T> {
        self.map_err(|cause| Error::in_file(file, cause))
    }
}
