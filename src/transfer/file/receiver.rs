//! Payloads in, verified files out.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::collection::Collection;
use super::manifest::{self, Manifest};
use super::transfer::{Place, Transfer};
use super::{MAX_FILE_BYTES, folder};
use crate::modem::{Header, PayloadKind};
use crate::{Error, Result};

/// With one more unfinished file, the one that was heard longest ago is given up.
const MOST_UNFINISHED: usize = 16;
/// How many finished or refused transfers are remembered, to ignore the rest of their frames.
const MOST_SETTLED: usize = 256;

/// How far a file has come.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FileProgress {
    /// Its name, made safe, if the frames that hold it have arrived.
    pub name: Option<String>,
    /// Its length.
    pub file_bytes: u64,
    /// The frames that it takes, at the least.
    pub frames_needed: u64,
    /// How many of those are still to come.
    pub frames_lacking: u64,
}

/// What a frame led to.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FileEvent {
    /// It was the first of a file.
    Started(FileProgress),
    /// A file was verified, and is in the folder.
    #[non_exhaustive]
    Stored {
        /// Where it is.
        path: PathBuf,
        /// Its length.
        file_bytes: u64,
        /// Its SHA-256.
        sha256: [u8; 32],
        /// The same file was there before, so nothing was written.
        already_there: bool,
    },
    /// A file will not be stored, for this reason.
    Refused(String),
    /// An unfinished file was given up, to make room for another.
    Abandoned(FileProgress),
}

/// Collects the frames of [`FileSender`](super::FileSender)s, in any order, and stores their files.
///
/// Nothing in the folder is ever replaced, and a file appears there only once it is verified.
pub struct FileReceiver {
    folder: PathBuf,
    limit_bytes: u64,
    /// The one heard last comes last.
    unfinished: Vec<Incoming>,
    settled: VecDeque<Settled>,
}

struct Incoming {
    collection: Collection,
    /// The object's first bytes, as far as they came in order, until they give the name.
    head: Vec<u8>,
    name: Option<String>,
    /// It was stored before, so its sender is only repeating it.
    repeat: bool,
}

struct Settled {
    /// A later stream is heard out again, as the file may have been removed by then.
    stream: u16,
    transfer: Option<Transfer>,
    stored: bool,
}

impl FileReceiver {
    /// Creates `folder` if need be. Files over `limit_bytes` or [`MAX_FILE_BYTES`] will be refused.
    pub fn new(folder: &Path, limit_bytes: u64) -> Result<Self> {
        if folder.exists() && !folder.is_dir() {
            return Err(Error::Input(format!("{} is not a folder; name one", folder.display())));
        }
        let probe = std::fs::create_dir_all(folder).and_then(|()| tempfile::tempfile_in(folder));
        probe.map_err(unwritable(folder))?;
        Ok(Self {
            folder: folder.into(),
            limit_bytes: limit_bytes.min(MAX_FILE_BYTES),
            unfinished: Vec::new(),
            settled: VecDeque::new(),
        })
    }

    /// Takes a good frame. Only the folder can cause an error, never what a frame holds.
    pub fn accept(&mut self, header: &Header, payload: &[u8]) -> Result<Vec<FileEvent>> {
        let mut events = Vec::new();
        if header.kind == PayloadKind::File && !payload.is_empty() {
            self.take(header.stream, payload, &mut events).map_err(unwritable(&self.folder))?;
        }
        Ok(events)
    }

    /// The files that were begun but are not stored, ending with the one heard last.
    pub fn unfinished(&self) -> impl DoubleEndedIterator<Item = FileProgress> {
        self.unfinished.iter().filter(|it| !it.repeat).map(Incoming::progress)
    }

    fn take(&mut self, stream: u16, payload: &[u8], events: &mut Vec<FileEvent>) -> io::Result<()> {
        let parsed = Transfer::parse(payload);
        let transfer = parsed.map(|(transfer, ..)| transfer);
        if self.settled.iter().any(|it| (it.stream, it.transfer) == (stream, transfer)) {
            return Ok(());
        }
        let outcome = match parsed {
            Some((Transfer { file_bytes, .. }, ..)) if file_bytes > self.limit_bytes => {
                let limit = self.limit_bytes;
                FileEvent::Refused(format!("its {file_bytes} bytes are over the limit of {limit}"))
            }
            Some((transfer, place, symbol)) if transfer.is_possible() => {
                let mut incoming = self.find_or_begin(transfer, events)?;
                incoming.add(place, symbol)?;
                if incoming.collection.lacking() > 0 {
                    self.unfinished.push(incoming);
                    return Ok(());
                }
                verify_and_store(&mut incoming.collection, &self.folder)?
            }
            _ => unknown_format(),
        };
        let stored = matches!(outcome, FileEvent::Stored { .. });
        self.settled.truncate(MOST_SETTLED - 1);
        self.settled.push_front(Settled { stream, transfer, stored });
        events.push(outcome);
        Ok(())
    }

    fn find_or_begin(
        &mut self,
        transfer: Transfer,
        events: &mut Vec<FileEvent>,
    ) -> io::Result<Incoming> {
        let known = self.unfinished.iter().rposition(|it| it.collection.transfer == transfer);
        if let Some(index) = known {
            return Ok(self.unfinished.remove(index));
        }
        if self.unfinished.len() == MOST_UNFINISHED {
            let oldest = self.unfinished.remove(0);
            events.extend((!oldest.repeat).then(|| FileEvent::Abandoned(oldest.progress())));
        }
        let incoming = Incoming {
            collection: Collection::new(transfer, &self.folder)?,
            head: Vec::new(),
            name: None,
            repeat: self.settled.iter().any(|it| it.stored && it.transfer == Some(transfer)),
        };
        events.push(FileEvent::Started(incoming.progress()));
        Ok(incoming)
    }
}

impl Incoming {
    fn add(&mut self, place: Place, symbol: &[u8]) -> io::Result<()> {
        let wanted = usize::from(self.collection.transfer.manifest_bytes);
        let follows = place.block == 0 && place.index as usize == self.head.len() / symbol.len();
        if follows && self.head.len() < wanted {
            self.head.extend_from_slice(symbol);
            let manifest = self.head.get(..wanted).and_then(Manifest::parse);
            self.name = manifest.map(|manifest| folder::safe_name(&manifest.name));
        }
        self.collection.add(place, symbol)
    }

    fn progress(&self) -> FileProgress {
        FileProgress {
            name: self.name.clone(),
            file_bytes: self.collection.transfer.file_bytes,
            frames_needed: self.collection.transfer.source_symbols(),
            frames_lacking: self.collection.lacking(),
        }
    }
}

fn verify_and_store(collection: &mut Collection, folder: &Path) -> io::Result<FileEvent> {
    let Transfer { identity, file_bytes, manifest_bytes, .. } = collection.transfer;
    let damaged = || {
        FileEvent::Refused("it does not match its SHA-256; have it sent again, unchanged".into())
    };
    let mut head = vec![0; manifest_bytes.into()];
    collection.object(0)?.read_exact(&mut head)?;
    if manifest::identity(&head) != identity {
        return Ok(damaged());
    }
    let Some(manifest) = Manifest::parse(&head) else { return Ok(unknown_format()) };
    let (sha256, _) = manifest::digest(collection.object(manifest_bytes.into())?.take(file_bytes))?;
    if sha256 != manifest.sha256 {
        return Ok(damaged());
    }
    let content = collection.object(manifest_bytes.into())?.take(file_bytes);
    let (path, already_there) = folder::store(folder, &manifest, content)?;
    Ok(FileEvent::Stored { path, file_bytes, sha256, already_there })
}

fn unknown_format() -> FileEvent {
    FileEvent::Refused("it is malformed, or of a newer format; upgrade otfs".into())
}

fn unwritable(folder: &Path) -> impl Fn(io::Error) -> Error {
    move |error| Error::io(format!("cannot write in {}", folder.display()), error)
}
