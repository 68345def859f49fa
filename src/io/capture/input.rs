//! Bytes from a file, or from a pipe that must never block its reader for long.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};

/// The longest that a read waits, and so the longest that stopping takes.
const PATIENCE: Duration = Duration::from_millis(100);
/// What a Linux pipe holds.
const CHUNK_BYTES: usize = 64 * 1024;
/// Chunks read ahead. More would only add delay.
const CHUNKS: usize = 3;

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
            Self::Pipe(pipe) => pipe.read(bytes),
        }
    }
}

/// A stream read by a thread of its own, which ends with the stream or after its next read.
pub(super) struct Pipe {
    filled: Receiver<io::Result<Vec<u8>>>,
    emptied: Sender<Vec<u8>>,
    chunk: Vec<u8>,
    taken: usize,
}

impl Pipe {
    /// `open` runs on the thread too, since opening a named pipe waits for its writer.
    pub fn spawn<R: Read>(
        open: impl FnOnce() -> io::Result<R> + Send + 'static,
    ) -> io::Result<Self> {
        let (to_reader, filled) = bounded(CHUNKS);
        let (emptied, from_reader) = bounded(CHUNKS + 2);
        std::thread::Builder::new().name("otfs-pipe".into()).spawn(move || {
            if let Err(error) = open().and_then(|stream| pump(stream, &from_reader, &to_reader)) {
                let _ = to_reader.send(Err(error));
            }
        })?;
        Ok(Self { filled, emptied, chunk: Vec::new(), taken: 0 })
    }

    fn read(&mut self, bytes: &mut [u8]) -> io::Result<Option<usize>> {
        if self.taken == self.chunk.len() {
            let next = match self.filled.recv_timeout(PATIENCE) {
                Ok(chunk) => chunk?,
                Err(RecvTimeoutError::Timeout) => return Ok(Some(0)),
                Err(RecvTimeoutError::Disconnected) => return Ok(None),
            };
            let _ = self.emptied.try_send(std::mem::replace(&mut self.chunk, next));
            self.taken = 0;
        }
        let count = (&self.chunk[self.taken..]).read(bytes)?;
        self.taken += count;
        Ok(Some(count))
    }
}

fn pump(
    mut stream: impl Read,
    emptied: &Receiver<Vec<u8>>,
    filled: &Sender<io::Result<Vec<u8>>>,
) -> io::Result<()> {
    loop {
        let mut chunk = emptied.try_recv().unwrap_or_default();
        chunk.resize(CHUNK_BYTES, 0);
        let count = read_some(&mut stream, &mut chunk)?;
        chunk.truncate(count);
        if count == 0 || filled.send(Ok(chunk)).is_err() {
            return Ok(());
        }
    }
}

fn read_some(stream: &mut impl Read, bytes: &mut [u8]) -> io::Result<usize> {
    loop {
        match stream.read(bytes) {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            result => return result,
        }
    }
}
