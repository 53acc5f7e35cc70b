//! The library's one error type.

use std::fmt;

use soundzone_signal::error as inner;
pub use soundzone_signal::error::ErrorKind;

pub type Result<T> = std::result::Result<T, Error>;

/// A failure, whose text names the file, the cause and the fix.
#[derive(Clone)]
pub struct Error(pub(crate) inner::Error);

impl Error {
    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind()
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

impl std::error::Error for Error {}
