//! The file that holds each draw's result as soon as it is known.
//!
//! It has a JSON value per line: the layout, then the number of draws each time a run begins, and a
//! record for each job and draw. A last line that a kill has cut short is ignored.

use std::fs::{File, TryLockError};
use std::io::{BufRead, BufReader, Read, Seek, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::layout::{Layout, Slot};
use super::{Results, Tally};
use crate::text::naming::RESTART;
use crate::{Error, Result};

/// Many times the layout of the paper's figures.
const MAX_LINE_BYTES: u64 = 16 << 20;

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
pub(super) enum Entry {
    /// A job's first slot, a draw, and a tally for each of the job's slots.
    Record(Slot, usize, Vec<Tally>),
    Run {
        draws: usize,
    },
}

pub(super) struct Journal {
    file: File,
    path: PathBuf,
}

impl Journal {
    /// Opens or creates the journal of a study, and adds what it holds to `results`.
    pub fn resume(path: &Path, restart: bool, results: &mut Results) -> Result<Self> {
        let failed = |error| Error::io(format!("cannot write {}", path.display()), error);
        let file =
            File::options().read(true).append(true).create(true).open(path).map_err(failed)?;
        if !file.metadata().map_err(failed)?.is_file() {
            let path = path.display();
            return Err(Error::Setting(format!("the journal {path} must be a regular file")));
        }
        // Some cluster file systems have no locks, which is no reason to stop.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(Error::Input(format!(
                "another run is writing {}; give each shard its own file",
                path.display()
            )));
        }
        let mut keep_bytes = 0;
        if !is_unborn(&file).map_err(failed)? {
            let (mut reader, layout) = Reader::new(&file, path)?;
            if !restart {
                if !layout.is_same_study(results.layout()) {
                    return Err(Error::Input(format!(
                        "{} holds a run with other settings or of another version; repeat that \
                         run's command to finish it, or add {RESTART} to discard it",
                        path.display()
                    )));
                }
                reader.read_into(results)?;
                keep_bytes = reader.whole_bytes;
            }
        }
        file.set_len(keep_bytes).map_err(failed)?;
        let mut journal = Self { file, path: path.into() };
        if keep_bytes == 0 {
            journal.append(results.layout())?;
        }
        journal.append(&Entry::Run { draws: results.draws() })?;
        Ok(journal)
    }

    pub fn append(&mut self, value: &impl Serialize) -> Result<()> {
        let line = serde_json::to_string(value).map_err(std::io::Error::from);
        line.and_then(|line| self.file.write_all((line + "\n").as_bytes()))
            .map_err(|error| Error::io(format!("cannot write {}", self.path.display()), error))
    }
}

/// Whether the file is empty, or holds only the start of a layout, as a full disk leaves it.
fn is_unborn(mut file: &File) -> std::io::Result<bool> {
    let mut line = Vec::new();
    BufReader::new(file.take(MAX_LINE_BYTES)).read_until(b'\n', &mut line)?;
    file.rewind()?;
    Ok(line.is_empty() || (line.starts_with(b"{\"otfs_journal\"") && !line.ends_with(b"\n")))
}

pub(super) struct Reader<'a, R> {
    lines: BufReader<R>,
    path: &'a Path,
    line: Vec<u8>,
    line_number: usize,
    whole_bytes: u64,
}

impl<'a> Reader<'a, File> {
    pub fn open(path: &'a Path) -> Result<(Self, Layout)> {
        let failed = |error| Error::io(format!("cannot read {}", path.display()), error);
        Self::new(File::open(path).map_err(failed)?, path)
    }
}

impl<'a, R: Read> Reader<'a, R> {
    fn new(file: R, path: &'a Path) -> Result<(Self, Layout)> {
        let lines = BufReader::new(file);
        let mut reader = Self { lines, path, line: Vec::new(), line_number: 0, whole_bytes: 0 };
        let whole = reader.next_line()?;
        match serde_json::from_slice::<Layout>(&reader.line) {
            Ok(layout) if whole && layout.is_sound() => Ok((reader, layout)),
            _ => Err(Error::Input(format!(
                "{} is not a journal of otfs sim; check the name",
                path.display()
            ))),
        }
    }

    /// The number of draws that the last run asked for.
    pub fn draws(mut self) -> Result<usize> {
        let mut last = 0;
        while let Some(entry) = self.next_entry()? {
            if let Entry::Run { draws } = entry {
                last = draws;
            }
        }
        Ok(last)
    }

    pub fn read_into(&mut self, results: &mut Results) -> Result<()> {
        while let Some(entry) = self.next_entry()? {
            if let Entry::Record(first_slot, draw, tallies) = entry {
                let slots = results.layout().slots;
                if first_slot.saturating_add(tallies.len()) > slots
                    || tallies.iter().any(|tally| tally.hits > tally.trials)
                {
                    return Err(self.damaged());
                }
                results.record(first_slot, draw, &tallies);
            }
        }
        Ok(())
    }

    fn next_entry(&mut self) -> Result<Option<Entry>> {
        if !self.next_line()? {
            let too_long = self.line.len() as u64 == MAX_LINE_BYTES;
            return if too_long { Err(self.damaged()) } else { Ok(None) };
        }
        serde_json::from_slice(&self.line).map(Some).map_err(|_| self.damaged())
    }

    /// Whether a whole line was read.
    fn next_line(&mut self) -> Result<bool> {
        self.line.clear();
        self.line_number += 1;
        (&mut self.lines)
            .take(MAX_LINE_BYTES)
            .read_until(b'\n', &mut self.line)
            .map_err(|error| Error::io(format!("cannot read {}", self.path.display()), error))?;
        let whole = self.line.ends_with(b"\n");
        if whole {
            self.whole_bytes += self.line.len() as u64;
        }
        Ok(whole)
    }

    fn damaged(&self) -> Error {
        Error::Input(format!(
            "line {} of {} is damaged; delete that line and run again",
            self.line_number,
            self.path.display()
        ))
    }
}
