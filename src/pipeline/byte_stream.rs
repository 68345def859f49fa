//! Cutting a stream of bytes into payloads.

use std::collections::VecDeque;
use std::io::{ErrorKind, Read};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, bounded};

use super::{PayloadSource, Supply};
use crate::{Error, Result};

const READ_BYTES: usize = 1 << 16;
/// How long bytes wait for others to fill their frame: too short for a typist to notice.
const LINGER: Duration = Duration::from_millis(20);

/// A [`PayloadSource`] that reads a file, a pipe or a terminal.
pub struct ByteStream {
    name: String,
    chunks: Receiver<std::io::Result<Vec<u8>>>,
    pending: VecDeque<u8>,
    linger: Option<Duration>,
    ended: bool,
}

impl ByteStream {
    /// Fills every frame but the last, so the result depends on the bytes alone. `name` is for errors.
    pub fn whole(reader: impl Read + Send + 'static, name: &str) -> Result<Self> {
        Self::new(reader, name, None)
    }

    /// Sends what has come once `reader` pauses, so a typed line leaves at once.
    pub fn prompt(reader: impl Read + Send + 'static, name: &str) -> Result<Self> {
        Self::new(reader, name, Some(LINGER))
    }

    fn new(
        mut reader: impl Read + Send + 'static,
        name: &str,
        linger: Option<Duration>,
    ) -> Result<Self> {
        let (sender, chunks) = bounded(2);
        // A read cannot be cancelled, so this thread is never joined; it ends after its next read.
        let read = move || {
            let mut buffer = vec![0; READ_BYTES];
            loop {
                let chunk = match reader.read(&mut buffer) {
                    Ok(0) => return,
                    Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                    outcome => outcome.map(|count| buffer[..count].to_vec()),
                };
                if sender.send(chunk).is_err() {
                    return;
                }
            }
        };
        let thread = std::thread::Builder::new().name("otfs-input".into());
        thread.spawn(read).map_err(|error| Error::io("cannot start a thread", error))?;
        Ok(Self { name: name.into(), chunks, pending: VecDeque::new(), linger, ended: false })
    }

    /// Returns false if nothing came before `deadline`, or nothing ever will.
    fn pull(&mut self, deadline: Option<Instant>) -> Result<bool> {
        let chunk = match deadline {
            Some(deadline) => self.chunks.recv_deadline(deadline),
            None => self.chunks.recv().map_err(RecvTimeoutError::from),
        };
        self.ended = matches!(chunk, Err(RecvTimeoutError::Disconnected));
        let Ok(chunk) = chunk else { return Ok(false) };
        self.pending
            .extend(chunk.map_err(|error| Error::io(format!("cannot read {}", self.name), error))?);
        Ok(true)
    }
}

impl PayloadSource for ByteStream {
    fn next(&mut self, payload: &mut [u8], wait: Duration) -> Result<Supply> {
        if self.pending.is_empty()
            && !self.pull(self.linger.map(|_| Instant::now() + wait))?
            && !self.ended
        {
            return Ok(Supply::Idle);
        }
        // One byte more than fits shows that this payload is not the last.
        let deadline = self.linger.map(|linger| Instant::now() + linger);
        while self.pending.len() <= payload.len() && self.pull(deadline)? {}
        let length = payload.len().min(self.pending.len());
        payload
            .iter_mut()
            .zip(self.pending.drain(..length))
            .for_each(|(place, byte)| *place = byte);
        Ok(if self.ended && self.pending.is_empty() {
            Supply::Last(length)
        } else {
            Supply::More(length)
        })
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    const PATIENT: Duration = Duration::from_secs(60);

    #[test]
    fn the_last_payload_is_flagged_even_when_it_is_full() {
        for (bytes, expected) in [
            (0, vec![Supply::Last(0)]),
            (4, vec![Supply::Last(4)]),
            (5, vec![Supply::More(4), Supply::Last(1)]),
        ] {
            let mut stream = ByteStream::whole(std::io::repeat(7).take(bytes), "test").unwrap();
            for supply in expected {
                assert_eq!(stream.next(&mut [0; 4], Duration::ZERO).unwrap(), supply);
            }
        }
    }

    #[test]
    fn a_line_is_supplied_while_the_pipe_stays_open() {
        let (reader, mut writer) = std::io::pipe().unwrap();
        let (mut stream, mut payload) = (ByteStream::prompt(reader, "test").unwrap(), [0; 100]);
        writer.write_all(b"hi\n").unwrap();
        assert_eq!(stream.next(&mut payload, PATIENT).unwrap(), Supply::More(3));
        assert_eq!(&payload[..3], b"hi\n");
        assert_eq!(stream.next(&mut payload, Duration::ZERO).unwrap(), Supply::Idle);
        drop(writer);
        assert_eq!(stream.next(&mut payload, PATIENT).unwrap(), Supply::Last(0));
    }
}
