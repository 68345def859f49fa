//! Keeping the bytes of one transmitter apart from those of another.
//!
//! A stream that begins while an earlier one has not ended is either a second transmitter, or the
//! first one started again after its end was lost. Only the future tells which, so its bytes are
//! held: they are dropped if the earlier stream is heard again, and written if it is not.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::str::FromStr;
use std::time::{Duration, Instant};

use otfs::modem::Header;
use otfs::pipeline::{Event, Summary};
use otfs::{Error, Result};
use tempfile::SpooledTempFile;

use super::{Outcome, say};

/// How long bytes are held while someone may be waiting for them.
const PATIENCE: Duration = Duration::from_secs(2);
/// Held bytes beyond this go to a temporary file.
const HELD_IN_MEMORY: usize = 4 << 20;
/// Streams that a note names; the rest are counted.
const MOST_NAMED: usize = 8;

/// What `--stream` asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Choice {
    /// The first stream, and those that follow it without overlapping.
    First,
    Only(u16),
    All,
}

impl FromStr for Choice {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        match text.parse() {
            Ok(id @ ..=Header::MAX_STREAM) => Ok(Self::Only(id)),
            _ if text.eq_ignore_ascii_case("all") => Ok(Self::All),
            _ => Err(format!("it must be from 0 to {}, or all", Header::MAX_STREAM)),
        }
    }
}

impl Choice {
    pub fn excludes(self, stream: u16) -> bool {
        matches!(self, Self::Only(wanted) if wanted != stream)
    }

    /// The outcome of a run that `overall` is the outcome of for all streams together.
    pub fn judge(self, summary: &Summary, overall: Outcome) -> Outcome {
        let Self::Only(wanted) = self else { return overall };
        let heard = || summary.streams.iter().filter(|stream| stream.frames_good > 0);
        let others = list(heard().map(|stream| stream.id).filter(|&id| id != wanted));
        let Some(stream) = heard().find(|stream| stream.id == wanted) else {
            if let Some(others) = others {
                say(format_args!("note: stream {wanted} was not heard, only {others}"));
            }
            return Outcome::Incomplete;
        };
        let Some(others) = others else { return overall };
        say(format_args!(
            "note: stream {wanted} gave {} bytes in {} frames and lost {}; the counts above include {others}",
            stream.bytes, stream.frames_good, stream.frames_lost
        ));
        if stream.is_complete() { Outcome::Complete } else { Outcome::Incomplete }
    }
}

/// As in "stream 7" or "streams 7, 9".
fn list(ids: impl Iterator<Item = u16>) -> Option<String> {
    let ids: Vec<String> = ids.map(|id| id.to_string()).collect();
    Some(match ids.len() {
        0 => return None,
        1 => format!("stream {}", ids[0]),
        2..=MOST_NAMED => format!("streams {}", ids.join(", ")),
        all => format!("streams {} and {} more", ids[..MOST_NAMED].join(", "), all - MOST_NAMED),
    })
}

/// One transmission, from its first frame heard.
struct Run {
    stream: u16,
    /// Where its bytes begin in the file of held ones, until they are written.
    held_from: Option<u64>,
    good: bool,
    written: bool,
}

/// Where a stream's frames go.
#[derive(Clone, Copy)]
enum Place {
    Run(usize),
    LeftOut,
}

/// Passes on the payloads of the chosen streams.
pub struct Selector<W> {
    choice: Choice,
    write: W,
    /// The transmissions since the output was last free, in order. None overlaps another so far.
    runs: Vec<Run>,
    /// Of each stream that has begun and not ended.
    places: HashMap<u16, Place>,
    /// The run being written has ended, so the next need not be held.
    free: bool,
    held: SpooledTempFile,
    held_bytes: u64,
    held_since: Option<Instant>,
    unattended: bool,
    /// The streams that overlapped an earlier one, and whether any of their bytes were written.
    overlapping: BTreeMap<u16, bool>,
}

impl<W: FnMut(&[u8]) -> Result<()>> Selector<W> {
    /// If `unattended`, nobody waits for the output, so bytes are held for as long as it takes.
    pub fn new(choice: Choice, unattended: bool, write: W) -> Self {
        Self {
            choice,
            write,
            runs: Vec::new(),
            places: HashMap::new(),
            free: true,
            held: SpooledTempFile::new(HELD_IN_MEMORY),
            held_bytes: 0,
            held_since: None,
            unattended,
            overlapping: BTreeMap::new(),
        }
    }

    pub fn accept(&mut self, event: Event<'_>) -> Result<()> {
        match event {
            Event::Frame(frame) => frame.header.map_or(Ok(()), |it| self.add(it, frame.payload())),
            _ if !self.unattended && self.held_since.is_some_and(|it| it.elapsed() > PATIENCE) => {
                self.release()
            }
            _ => Ok(()),
        }
    }

    fn add(&mut self, header: Header, payload: Option<&[u8]>) -> Result<()> {
        if self.choice != Choice::First {
            let wanted = payload.filter(|_| !self.choice.excludes(header.stream));
            return wanted.map_or(Ok(()), &mut self.write);
        }
        let ends = header.last || header.marks_a_cut();
        let place = match self.places.get(&header.stream).copied() {
            Some(place) if !header.first => place,
            // A header alone may have passed its CRC by chance, and must not take the output.
            None if self.free && payload.is_none() => return Ok(()),
            earlier => {
                // A stream that starts again has thereby ended its earlier transmission.
                let is_latest =
                    matches!(earlier, Some(Place::Run(it)) if it + 1 == self.runs.len());
                self.free |= is_latest && self.held_since.is_none();
                self.begin(header.stream)
            }
        };
        if ends {
            self.places.remove(&header.stream);
        }
        let Place::Run(index) = place else {
            if payload.is_some() {
                self.overlapping.entry(header.stream).or_default();
            }
            return Ok(());
        };
        self.leave_out_after(index);
        let run = &mut self.runs[index];
        run.good |= payload.is_some();
        let payload = payload.unwrap_or_default();
        if run.held_from.is_some() {
            let sought = self.held.seek(SeekFrom::Start(self.held_bytes));
            self.held_bytes += payload.len() as u64;
            return sought.and_then(|_| self.held.write_all(payload)).map_err(cannot_hold);
        }
        (run.written, self.free, self.held_since) = (true, ends, None);
        if ends && index == 0 {
            self.runs.clear();
        }
        (self.write)(payload)
    }

    fn begin(&mut self, stream: u16) -> Place {
        let held_from = (!self.free).then_some(self.held_bytes);
        if held_from.is_some() {
            self.held_since.get_or_insert_with(Instant::now);
        }
        self.runs.push(Run { stream, held_from, good: false, written: false });
        let place = Place::Run(self.runs.len() - 1);
        self.places.insert(stream, place);
        place
    }

    /// The run at `index` goes on, so all that began after it overlap it.
    fn leave_out_after(&mut self, index: usize) {
        for run in self.runs.drain(index + 1..) {
            self.held_bytes = self.held_bytes.min(run.held_from.unwrap_or(u64::MAX));
            if let Some(place) = self.places.get_mut(&run.stream) {
                *place = Place::LeftOut;
            }
            if run.good {
                *self.overlapping.entry(run.stream).or_default() |= run.written;
            }
        }
    }

    /// Takes the streams before the held ones for gone, and writes what was held.
    pub fn release(&mut self) -> Result<()> {
        if self.held_since.take().is_none() {
            return Ok(());
        }
        for run in &mut self.runs {
            run.written |= run.held_from.take().is_some();
        }
        self.free = self.runs.last().is_none_or(|run| !self.places.contains_key(&run.stream));
        self.held.rewind().map_err(cannot_hold)?;
        let mut buffer = [0; 8192];
        while self.held_bytes > 0 {
            let piece = &mut buffer[..self.held_bytes.min(8192) as usize];
            self.held.read_exact(piece).map_err(cannot_hold)?;
            self.held_bytes -= piece.len() as u64;
            (self.write)(piece)?;
        }
        Ok(())
    }

    /// Names what was left out, and gives the outcome of a run that is `overall` otherwise.
    pub fn report(&self, summary: &Summary, overall: Outcome) -> Outcome {
        let streams = |written: bool| {
            list(self.overlapping.iter().filter(|it| *it.1 == written).map(|it| *it.0))
        };
        for (written, fate) in [
            (false, "was not written"),
            (true, "was written in part or whole, while the earlier one paused"),
        ] {
            if let Some(streams) = streams(written) {
                say(format_args!(
                    "note: what came as {streams} overlapped an earlier stream, and {fate}; \
                     choose with --stream ID, or take everything with --stream all"
                ));
            }
        }
        if self.overlapping.is_empty() {
            self.choice.judge(summary, overall)
        } else {
            Outcome::Incomplete
        }
    }
}

fn cannot_hold(error: io::Error) -> Error {
    Error::io("cannot hold a stream's bytes in a temporary file", error)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Plays a script: a letter is a good frame of that stream, in capitals its last; `?` before
    /// it fails its payload, and `.` is a pause. Gives the output and the streams that overlapped.
    fn play(script: &str) -> (String, String) {
        let (mut output, mut failed) = (Vec::new(), false);
        let mut selector = Selector::new(Choice::First, true, |bytes: &[u8]| {
            output.extend_from_slice(bytes);
            Ok(())
        });
        for letter in script.bytes() {
            let mut header = Header::default();
            (header.stream, header.length) = (letter.to_ascii_lowercase().into(), 1);
            header.last = letter.is_ascii_uppercase();
            match letter {
                b'?' => {}
                b'.' => selector.release().unwrap(),
                _ => selector.add(header, (!failed).then_some(&[letter])).unwrap(),
            }
            failed = letter == b'?';
        }
        selector.release().unwrap();
        let named = selector.overlapping.keys().map(|&id| char::from(id as u8)).collect();
        (String::from_utf8(output).unwrap(), named)
    }

    #[test]
    fn streams_that_overlap_are_left_out_and_those_that_follow_are_written() {
        for (script, output, overlapping) in [
            ("ababAB", "aaA", "b"),
            ("abbBaA", "aaA", "b"),
            ("abAbbBcC", "aAcC", "b"),
            ("aAbBaA", "aAbBaA", ""),
            ("aabbB", "aabbB", ""),
            ("abcbcBC", "abbB", "c"),
            ("abBcCdaA", "aaA", "bcd"),
            ("abBcCd", "abBcCd", ""),
            ("a?bAbB", "aA", "b"),
            ("?zaA", "aA", ""),
            ("a?zaAbB", "aaAbB", ""),
            ("ab?AB", "a", "b"),
            ("ab.bBcC", "abbBcC", ""),
            ("ab.babAB", "abbaA", "b"),
        ] {
            assert_eq!(play(script), (output.into(), overlapping.into()), "{script}");
        }
    }
}
