//! The one error type of all crates.

use std::{
    fmt, io,
    path::{Path, PathBuf},
};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What kind of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file could not be read or written.
    Io,
    /// A file's content or an argument is wrong.
    Invalid,
    /// A size is beyond a stated limit, or beyond the machine's memory.
    TooLarge,
    /// An audio device is missing or unsuitable.
    Device,
    /// The caller cancelled the work.
    Cancelled,
}

/// A failure, whose text names the file, the cause and the fix.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    /// The innermost file named: the one to correct.
    pub file: Option<PathBuf>,
    /// An option of the library that the message names in backticks.
    option: Option<&'static str>,
}

impl Error {
    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), file: None, option: None }
    }

    pub fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, message)
    }

    pub fn too_large(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::TooLarge, message)
    }

    pub fn device(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Device, message)
    }

    /// `action` is a verb, such as "read".
    pub fn io(action: &str, path: &Path, cause: &io::Error) -> Self {
        let text = match cause.kind() {
            io::ErrorKind::NotFound => "no such file or folder; check the path".to_owned(),
            io::ErrorKind::PermissionDenied => "permission denied; check its permissions".to_owned(),
            io::ErrorKind::IsADirectory => "it is a folder; name a file".to_owned(),
            io::ErrorKind::StorageFull => "the disk is full; free some space".to_owned(),
            _ => cause.to_string(),
        };
        Self::new(ErrorKind::Io, format!("cannot {action} it: {text}")).in_file(path)
    }

    pub fn in_file(mut self, path: &Path) -> Self {
        self.file.get_or_insert_with(|| path.into());
        self.at(path.display())
    }

    pub fn about_option(self, option: &'static str) -> Self {
        Self { option: Some(option), ..self }
    }

    /// The message for a front that has its own name for the library's option, as the commands have flags.
    pub fn naming_option(&self, rename: impl Fn(&str) -> String) -> String {
        self.option.map_or(self.message.clone(), |name| self.message.replace(&format!("`{name}`"), &rename(name)))
    }

    /// Puts a place in front of the message.
    pub fn at(self, place: impl fmt::Display) -> Self {
        match self.kind {
            ErrorKind::Cancelled => self,
            _ => Self { message: format!("{place}: {}", self.message), ..self },
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// "1 channel", "2 channels".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// The known name that is most like `name`.
pub fn nearest<'a>(name: &str, known: &[&'a str]) -> Option<&'a str> {
    // Cut short, since comparing takes time in proportion to the length.
    let name = name.chars().take(64).collect::<String>().to_lowercase();
    let likeness = |other: &str| {
        let other = other.to_lowercase();
        strsim::normalized_damerau_levenshtein(&name, &other) + strsim::jaro_winkler(&name, &other)
    };
    known.iter().copied().rev().max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
}

/// The index of `name` among `known`, or an error that offers the choices.
pub fn find_name(noun: &str, name: &str, known: &[&str]) -> Result<usize> {
    known.iter().position(|other| *other == name).ok_or_else(|| {
        let choices = match nearest(name, known) {
            Some(nearest) if known.len() > 16 => format!("did you mean {nearest:?}?"),
            _ => format!("choose from {known:?}"),
        };
        Error::invalid(format!("unknown {noun} {name:?}; {choices}"))
    })
}
