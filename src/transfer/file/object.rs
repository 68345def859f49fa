//! The sender's object: its source symbols, and the repair symbols computed from them.

use std::fs::File;
use std::io::{self, Seek, Write};
use std::ops::Range;
use std::sync::Mutex;
use std::time::SystemTime;

use raptorq::SourceBlockEncoder;
use tempfile::SpooledTempFile;

use super::manifest::{self, MOST_NAME_BYTES, Manifest};
use super::transfer::{PREFIX_BYTES, Place, Transfer};
use super::{MAX_FILE_BYTES, read_at};
use crate::threads::lock;
use crate::{Error, Result};

/// A larger batch of repair symbols goes to a temporary file.
const BATCH_BYTES_IN_MEMORY: usize = 4 << 20;

pub(super) struct Object {
    pub transfer: Transfer,
    pub manifest: Manifest,
    manifest_bytes: Vec<u8>,
    file: Mutex<File>,
    /// The file's length and time of change, before it was hashed.
    stamp: (u64, Option<SystemTime>),
}

/// For every block, its repair symbols with the numbers `rounds`, counted from 0.
pub(super) struct Batch {
    pub rounds: Range<u32>,
    symbols: SpooledTempFile,
}

impl Object {
    pub fn new(mut file: File, name: &str, frame_bytes: usize) -> Result<Self> {
        if name.len() > MOST_NAME_BYTES {
            let limit = format!("a file's name is limited to {MOST_NAME_BYTES} bytes; shorten it");
            return Err(Error::Setting(limit));
        }
        let stamp = stamp(&file).map_err(unreadable(name))?;
        if stamp.0 > MAX_FILE_BYTES {
            return Err(Error::Input(format!(
                "{name} is larger than the limit of {MAX_FILE_BYTES} bytes (4 GiB); split it"
            )));
        }
        let digest = file.rewind().and_then(|()| manifest::digest(&file));
        let (sha256, file_bytes) = digest.map_err(unreadable(name))?;
        let manifest = Manifest { sha256, name: name.into() };
        let manifest_bytes = manifest.to_bytes();
        let transfer = Transfer {
            identity: manifest::identity(&manifest_bytes),
            file_bytes,
            manifest_bytes: manifest_bytes.len() as u16,
            symbol_bytes: frame_bytes.saturating_sub(PREFIX_BYTES),
        };
        if !transfer.is_possible() {
            return Err(Error::Setting(format!(
                "frames of {frame_bytes} bytes cannot carry {name}"
            )));
        }
        let object = Self { transfer, manifest, manifest_bytes, file: Mutex::new(file), stamp };
        object.check_unchanged().map(|()| object)
    }

    /// Fills `bytes` with source symbols from `first` on. The last is padded with zeros.
    pub fn read(&self, first: Place, bytes: &mut [u8]) -> Result<()> {
        let symbol = self.transfer.first_symbol(first.block) + u64::from(first.index);
        let (start, head) = (symbol * self.transfer.symbol_bytes as u64, &self.manifest_bytes);
        let head_left = &head[start.min(head.len() as u64) as usize..];
        let (of_head, rest) = bytes.split_at_mut(head_left.len().min(bytes.len()));
        of_head.copy_from_slice(&head_left[..of_head.len()]);
        let position = start.saturating_sub(head.len() as u64);
        let file_left = self.transfer.file_bytes - position;
        let (of_file, padding) = rest.split_at_mut(file_left.min(rest.len() as u64) as usize);
        padding.fill(0);
        let read = read_at(&mut *lock(&self.file), position, of_file);
        read.map_err(unreadable(&self.manifest.name))
            .or_else(|error| self.check_unchanged().and(Err(error)))
    }

    pub fn repair(&self, rounds: Range<u32>) -> Result<Batch> {
        let (mut symbols, mut bytes) = (SpooledTempFile::new(BATCH_BYTES_IN_MEMORY), Vec::new());
        for block in 0..self.transfer.blocks() {
            bytes.resize(self.transfer.block_bytes(block), 0);
            self.read(Place { block, index: 0 }, &mut bytes)?;
            let packets = SourceBlockEncoder::new(0, &self.transfer.code(block), &bytes)
                .repair_packets(rounds.start, rounds.len() as u32);
            bytes.clear();
            packets.iter().for_each(|packet| bytes.extend_from_slice(packet.data()));
            symbols.write_all(&bytes).map_err(no_scratch)?;
        }
        self.check_unchanged().map(|()| Batch { rounds, symbols })
    }

    pub fn check_unchanged(&self) -> Result<()> {
        let name = &self.manifest.name;
        if stamp(&lock(&self.file)).map_err(unreadable(name))? == self.stamp {
            return Ok(());
        }
        Err(Error::Input(format!("{name} changed while it was being sent; send it again")))
    }
}

impl Batch {
    pub fn read(&mut self, block: u32, round: u32, symbol: &mut [u8]) -> Result<()> {
        let before = u64::from(block) * self.rounds.len() as u64;
        let position = (before + u64::from(round - self.rounds.start)) * symbol.len() as u64;
        read_at(&mut self.symbols, position, symbol).map_err(no_scratch)
    }
}

fn stamp(file: &File) -> io::Result<(u64, Option<SystemTime>)> {
    file.metadata().map(|metadata| (metadata.len(), metadata.modified().ok()))
}

fn unreadable(name: &str) -> impl Fn(io::Error) -> Error {
    move |error| Error::io(format!("cannot read {name}"), error)
}

fn no_scratch(error: io::Error) -> Error {
    let folder = std::env::temp_dir();
    Error::io(format!("cannot keep repair frames in {} (TMPDIR)", folder.display()), error)
}
