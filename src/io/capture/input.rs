//! Bytes from a file, or from a pipe that must never block its reader for long.

use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::time::{Duration, Instant};

use crate::io::pipe::{Pipe, read_some};

/// The longest that a read waits, and so the longest that stopping takes.
const PATIENCE: Duration = Duration::from_millis(100);

pub(super) enum Input {
    File(File),
    Pipe(Pipe),
}

impl Input {
    /// Moves to a byte of a file. A pipe is always where its only segment starts.
    pub fn seek(&mut self, position: u64) -> io::Result<()> {
        match self {
            Self::File(file) => file.seek(SeekFrom::Start(position)).map(drop),
            Self::Pipe(_) => Ok(()),
        }
    }

    /// Reads what is there, which may be nothing yet. `None` is the end.
    pub fn read(&mut self, bytes: &mut [u8]) -> io::Result<Option<usize>> {
        match self {
            Self::File(file) => Ok(Some(read_some(file, bytes)?).filter(|&count| count > 0)),
            Self::Pipe(pipe) => pipe.read(bytes, Some(Instant::now() + PATIENCE)),
        }
    }
}
