//! The one error type: what is wrong, where, and what to do about it.

use std::fmt::Display;
use std::path::Path;

/// A result whose error is [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// A failure, with a message that names its cause and, where there is one, its remedy.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    message: String,
    bad_input: bool,
}

impl Error {
    /// Wrong usage, configuration or input: exit status 2.
    pub(crate) fn input(cause: impl Display, remedy: impl Display) -> Self {
        Self { message: format!("{cause}\n  {remedy}"), bad_input: true }
    }

    /// A failure while running: exit status 1.
    pub(crate) fn runtime(cause: impl Display) -> Self {
        Self { message: cause.to_string(), bad_input: false }
    }

    /// Names the file that the error is about.
    pub(crate) fn in_file(self, path: &Path) -> Self {
        Self { message: format!("{}: {}", path.display(), self.message), ..self }
    }

    /// Names the LSL stream that the error is about.
    pub(crate) fn in_stream(self, name: &str) -> Self {
        Self { message: format!("stream {name:?}: {}", self.message), ..self }
    }

    pub(crate) fn is_bad_input(&self) -> bool {
        self.bad_input
    }
}
