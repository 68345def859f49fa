//! The library's one error type.

use std::fmt::{self, Display};
use std::ops::RangeInclusive;

/// What went wrong. Each message names the cause and, where there is one, the remedy.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// A setting that cannot work.
    Setting(String),
    /// A file or stream whose content cannot be used.
    Input(String),
    /// A radio or its driver failed.
    Radio(String),
    /// A thread panicked, which is a fault in the program and not in its input.
    Internal(String),
    /// The operating system refused a read or a write.
    Io {
        /// What was being tried, as in "cannot read x.cf32".
        action: String,
        /// The system's reason.
        source: std::io::Error,
    },
}

/// A result whose error is [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// Wraps a system error with the action that failed.
    pub fn io(action: impl Into<String>, source: std::io::Error) -> Self {
        Self::Io { action: action.into(), source }
    }
}

impl Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Setting(text) | Self::Input(text) | Self::Radio(text) | Self::Internal(text) => {
                formatter.write_str(text)
            }
            Self::Io { action, source } => {
                write!(formatter, "{action}: {source}{}", remedy(source))
            }
        }
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        if let Self::Io { source, .. } = self { Some(source) } else { None }
    }
}

fn remedy(error: &std::io::Error) -> &'static str {
    use std::io::ErrorKind;
    match error.kind() {
        ErrorKind::NotFound => "; check the path",
        ErrorKind::PermissionDenied => "; check the permissions",
        ErrorKind::IsADirectory => "; name a file",
        ErrorKind::StorageFull => "; the disk is full, so free some space or write elsewhere",
        ErrorKind::BrokenPipe => "; the program reading the pipe has closed it",
        _ => "",
    }
}

/// Refuses a setting that lies outside `range`, or is not a number.
pub(crate) fn within<T: PartialOrd + Display>(
    name: &str,
    value: T,
    range: RangeInclusive<T>,
) -> Result<()> {
    if range.contains(&value) {
        return Ok(());
    }
    let (low, high) = range.into_inner();
    Err(Error::Setting(format!("{name} is {value}, but must be from {low} to {high}")))
}
