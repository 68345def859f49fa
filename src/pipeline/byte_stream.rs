//! Cutting a stream of bytes into payloads.

use std::io::Read;
use std::time::{Duration, Instant};

use super::{PayloadSource, Supply};
use crate::io::pipe::Pipe;
use crate::{Error, Result};

/// How long bytes wait for others to fill their frame: too short for a typist to notice.
const LINGER: Duration = Duration::from_millis(20);

/// A [`PayloadSource`] that reads a file, a pipe or a terminal.
pub struct ByteStream {
    name: String,
    pipe: Pipe,
    linger: Option<Duration>,
    /// The byte after a full payload, which showed that it was not the last.
    ahead: Option<u8>,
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
        reader: impl Read + Send + 'static,
        name: &str,
        linger: Option<Duration>,
    ) -> Result<Self> {
        Ok(Self { name: name.into(), pipe: Pipe::spawn(|| Ok(reader))?, linger, ahead: None })
    }

    fn read(&mut self, bytes: &mut [u8], deadline: Option<Instant>) -> Result<Option<usize>> {
        if let (Some(first), Some(byte)) = (bytes.first_mut(), self.ahead.take()) {
            *first = byte;
            return Ok(Some(1));
        }
        let read = self.pipe.read(bytes, deadline);
        read.map_err(|error| Error::io(format!("cannot read {}", self.name), error))
    }
}

impl PayloadSource for ByteStream {
    fn next(&mut self, payload: &mut [u8], wait: Duration) -> Result<Supply> {
        let (mut length, mut deadline) = (0, self.linger.map(|_| Instant::now() + wait));
        while length < payload.len() {
            let count = match self.read(&mut payload[length..], deadline)? {
                None => return Ok(Supply::Last(length)),
                Some(0) if length == 0 => return Ok(Supply::Idle),
                Some(0) => return Ok(Supply::More(length)),
                Some(count) => count,
            };
            if length == 0 {
                deadline = self.linger.map(|linger| Instant::now() + linger);
            }
            length += count;
        }
        let mut ahead = [0];
        let Some(count) = self.read(&mut ahead, deadline)? else { return Ok(Supply::Last(length)) };
        self.ahead = (count > 0).then_some(ahead[0]);
        Ok(Supply::More(length))
    }

    fn has_unsent(&mut self) -> Result<bool> {
        let (mut next, deadline) = ([0], self.linger.map(|linger| Instant::now() + linger));
        self.ahead = (self.read(&mut next, deadline)? == Some(1)).then_some(next[0]);
        Ok(self.ahead.is_some())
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
