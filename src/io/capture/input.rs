//! Bytes from a file, or from a pipe that must never block its reader for long.

use std::io::{self, Seek, SeekFrom};
use std::time::{Duration, Instant};

use super::contents::{Contents, Stream};
use crate::io::pipe::{Pipe, read_some};

/// The longest that a read waits, and so the longest that stopping takes.
const PATIENCE: Duration = Duration::from_millis(100);

pub(super) enum Input {
    File(Contents),
    /// Samples that are put together from several places in a file.
    Converted(Stream),
    Pipe(Pipe),
}

impl Input {
    /// Moves to a byte of a file. The others are always where their only segment starts.
    pub fn seek(&mut self, position: u64) -> io::Result<()> {
        match self {
            Self::File(file) => file.seek(SeekFrom::Start(position)).map(drop),
            Self::Converted(_) | Self::Pipe(_) => Ok(()),
        }
    }

    /// Reads what is there, which may be nothing yet. `None` is the end.
    pub fn read(&mut self, bytes: &mut [u8]) -> io::Result<Option<usize>> {
        let count = match self {
            Self::File(file) => read_some(file, bytes)?,
            Self::Converted(stream) => read_some(stream, bytes)?,
            Self::Pipe(pipe) => return pipe.read(bytes, Some(Instant::now() + PATIENCE)),
        };
        Ok((count > 0).then_some(count))
    }
}
