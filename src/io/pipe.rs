//! A stream of bytes whose reader can stop waiting.

use std::io::{self, ErrorKind, Read};
use std::time::Instant;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};

use crate::{Result, threads};

/// What a Linux pipe holds.
const CHUNK_BYTES: usize = 64 * 1024;
/// Chunks read ahead. More would only add delay.
const CHUNKS: usize = 3;

/// A read cannot be cancelled, so a thread does them. It ends with the stream, or after its next read.
pub(crate) struct Pipe {
    filled: Receiver<io::Result<Vec<u8>>>,
    emptied: Sender<Vec<u8>>,
    chunk: Vec<u8>,
    taken: usize,
}

impl Pipe {
    /// `open` runs on the thread too, since opening a named pipe waits for its writer.
    pub fn spawn<R: Read>(open: impl FnOnce() -> io::Result<R> + Send + 'static) -> Result<Self> {
        let (to_reader, filled) = bounded(CHUNKS);
        let (emptied, from_reader) = bounded(CHUNKS + 2);
        threads::detach("pipe", move || {
            if let Err(error) = open().and_then(|stream| pump(stream, &from_reader, &to_reader)) {
                let _ = to_reader.send(Err(error));
            }
        })?;
        Ok(Self { filled, emptied, chunk: Vec::new(), taken: 0 })
    }

    /// Reads what has come by `deadline`, which may be nothing. `None` is the end.
    pub fn read(
        &mut self,
        bytes: &mut [u8],
        deadline: Option<Instant>,
    ) -> io::Result<Option<usize>> {
        if self.taken == self.chunk.len() {
            let received = match deadline {
                Some(deadline) => self.filled.recv_deadline(deadline),
                None => self.filled.recv().map_err(RecvTimeoutError::from),
            };
            let next = match received {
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

/// One read that no signal interrupts.
pub(crate) fn read_some(stream: &mut impl Read, bytes: &mut [u8]) -> io::Result<usize> {
    loop {
        match stream.read(bytes) {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            result => return result,
        }
    }
}
