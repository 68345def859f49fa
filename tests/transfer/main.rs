//! Files, datagrams and links: under loss, against their specification, and as users run them.

#[path = "../common/mod.rs"]
mod common;
mod datagram_commands;
mod datagrams;
mod file_commands;
mod files;
mod formats;
mod link;

use std::io::Write;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use otfs::modem::{Header, PayloadKind};
use otfs::pipeline::{PayloadSource, Supply};
use otfs::transfer::{DatagramQueue, FileEvent, FileReceiver, FileSender, Reassembler, Repair};
use proptest::test_runner::{Config, RngSeed};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// The payload of `qpsk-1/2` with the profile `paper`.
const FRAME_BYTES: usize = 360;

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(6), failure_persistence: None, ..Config::default() }
}

fn rng(seed: u64) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(seed)
}

fn random_bytes(count: usize, seed: u64) -> Vec<u8> {
    rng(seed).random_iter().take(count).collect()
}

fn header(kind: PayloadKind, stream: u16, sequence: usize) -> Header {
    let mut header = Header::default();
    (header.kind, header.stream, header.sequence) = (kind, stream, sequence as u16);
    header
}

/// Every payload up to the last, or to a pause.
fn payloads(source: &mut dyn PayloadSource, frame_bytes: usize) -> impl Iterator<Item = Vec<u8>> {
    let (mut payload, mut ended) = (vec![0; frame_bytes], false);
    std::iter::from_fn(move || {
        let supply = (!ended).then(|| source.next(&mut payload, Duration::ZERO).unwrap())?;
        let (Supply::More(length) | Supply::Last(length)) = supply else { return None };
        ended = supply == Supply::Last(length);
        Some(payload[..length].to_vec())
    })
}

fn sender(content: &[u8], name: &str, frame_bytes: usize, repair: Repair) -> FileSender {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(content).unwrap();
    FileSender::new(file, name, frame_bytes, repair).unwrap()
}

fn file_frames(content: &[u8], name: &str, frame_bytes: usize, percent: f64) -> Vec<Vec<u8>> {
    payloads(&mut sender(content, name, frame_bytes, Repair::Percent(percent)), frame_bytes)
        .collect()
}

/// A receiver with a folder of its own.
struct Inbox {
    folder: tempfile::TempDir,
    receiver: FileReceiver,
    stream: u16,
}

impl Inbox {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { receiver: FileReceiver::new(folder.path(), u64::MAX).unwrap(), folder, stream: 0 }
    }

    /// Takes one stream, and gives the events other than starts.
    fn hear(&mut self, frames: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Vec<FileEvent> {
        self.stream += 1;
        let header = header(PayloadKind::File, self.stream, 0);
        let events =
            frames.into_iter().flat_map(|it| self.receiver.accept(&header, it.as_ref()).unwrap());
        events.filter(|event| !matches!(event, FileEvent::Started(_))).collect()
    }

    fn files(&self) -> Vec<(String, Vec<u8>)> {
        files_in(self.folder.path())
    }

    fn holds_only(&self, name: &str, content: &[u8]) -> bool {
        self.files() == [(name.into(), content.into())]
    }
}

/// Names and contents, hidden ones too, in order.
fn files_in(folder: &Path) -> Vec<(String, Vec<u8>)> {
    let entries = std::fs::read_dir(folder).unwrap().map(Result::unwrap);
    let mut files: Vec<_> = entries
        .map(|it| {
            (it.file_name().into_string().unwrap(), std::fs::read(it.path()).unwrap_or_default())
        })
        .collect();
    files.sort();
    files
}

fn pack(datagrams: &[Vec<u8>], frame_bytes: usize) -> Vec<Vec<u8>> {
    let (inlet, mut queue) = DatagramQueue::new(usize::MAX, Duration::ZERO);
    datagrams.iter().for_each(|datagram| assert!(inlet.push(datagram)));
    drop(inlet);
    payloads(&mut queue, frame_bytes).collect()
}

/// The datagrams in payloads with these sequence numbers.
fn unpack<'a>(frames: impl IntoIterator<Item = (usize, &'a Vec<u8>)>) -> Vec<Vec<u8>> {
    let (mut reassembler, mut datagrams) = (Reassembler::default(), Vec::new());
    for (sequence, payload) in frames {
        let header = header(PayloadKind::Datagrams, 1, sequence);
        reassembler.accept(&header, payload, |datagram| datagrams.push(datagram.to_vec()));
    }
    datagrams
}

/// A folder to run the program in.
struct Desk(tempfile::TempDir);

impl Desk {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> std::path::PathBuf {
        self.0.path().join(name)
    }

    fn otfs(&self, arguments: &str) -> Command {
        common::otfs(&self.0, arguments)
    }

    /// Checks the exit status and that `expected` is said, and gives all that was.
    #[track_caller]
    fn run(&self, arguments: &str, status: i32, expected: &str) -> String {
        let (_, said) = common::run(&self.0, arguments, status);
        assert!(said.contains(expected), "{arguments}: {said}");
        said
    }
}
