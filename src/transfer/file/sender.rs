//! A file in, payloads out.

use std::fs::File;
use std::sync::Arc;
use std::time::Duration;

use crossbeam_channel::{Receiver, bounded};
use rand::{Rng, SeedableRng};
use rand_xoshiro::SplitMix64;

use super::object::{Batch, Object};
use super::transfer::{PREFIX_BYTES, Place, Transfer};
use crate::error::within;
use crate::pipeline::{PayloadSource, Supply};
use crate::{Error, Result, threads};

const MOST_PERCENT: f64 = 1000.0;
/// A share of a small file's few frames would protect it from next to nothing.
const LEAST_REPAIR_ROUNDS: u32 = 8;
/// Each batch encodes the whole file anew, and two are on disk at a time. With this many to the
/// file's length, they take half its size.
const BATCHES_PER_LENGTH: u32 = 4;
const LEAST_BATCH_ROUNDS: u32 = 32;

/// How many repair frames follow the file's own.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Repair {
    /// So many for each hundred, up to 1000. Above 0, there are at least eight.
    Percent(f64),
    /// New ones until the transmitter is stopped.
    Forever,
}

/// A [`PayloadSource`] for a stream of [`PayloadKind::File`](crate::modem::PayloadKind::File).
///
/// A receiver needs about as many frames as [`FileSender::source_frames`], and any will do.
pub struct FileSender {
    object: Arc<Object>,
    frames: Option<u64>,
    sent: u64,
    /// Counts the blocks' turns to send a symbol. In a round, each has one.
    turn: u64,
    batches: Receiver<Result<Batch>>,
    batch: Option<Batch>,
    /// The round of `batch` that is being sent.
    repair_round: u32,
}

impl FileSender {
    /// Reads `file` once for its SHA-256. `frame_bytes` is the transmitter's capacity.
    pub fn new(file: File, name: &str, frame_bytes: usize, repair: Repair) -> Result<Self> {
        if let Repair::Percent(percent) = repair {
            within("the repair percentage", percent, 0.0..=MOST_PERCENT)?;
        }
        let object = Arc::new(Object::new(file, name, frame_bytes)?);
        let transfer = object.transfer;
        let rounds = repair_rounds(repair, &transfer);
        let repair_frames = rounds.map(|rounds| u64::from(rounds) * u64::from(transfer.blocks()));
        Ok(Self {
            frames: repair_frames.map(|frames| transfer.source_symbols() + frames),
            sent: 0,
            turn: 0,
            batches: prepare_batches(Arc::clone(&object), rounds)?,
            batch: None,
            repair_round: 0,
            object,
        })
    }

    /// The file's length.
    pub fn file_bytes(&self) -> u64 {
        self.object.transfer.file_bytes
    }

    /// The file's SHA-256.
    pub fn sha256(&self) -> [u8; 32] {
        self.object.manifest.sha256
    }

    /// The frames that hold the file itself, with its name and hash.
    pub fn source_frames(&self) -> u64 {
        self.object.transfer.source_symbols()
    }

    /// The frames in all, unless they go on for ever.
    pub fn frames(&self) -> Option<u64> {
        self.frames
    }

    /// The next block to send a symbol, the round, and whether this turn is the round's first.
    fn take_turn(&mut self) -> (u32, u64, bool) {
        let blocks = u64::from(self.object.transfer.blocks());
        let (round, position) = (self.turn / blocks, self.turn % blocks);
        self.turn += 1;
        // Rounds begin at different blocks, or a loss that recurs could always hit the same one.
        let first = u64::from(SplitMix64::seed_from_u64(round).next_u32());
        (((first + position) % blocks) as u32, round, position == 0)
    }

    fn write_source(&mut self, payload: &mut [u8]) -> Result<()> {
        let transfer = self.object.transfer;
        loop {
            let (block, round, _) = self.take_turn();
            let place = Place { block, index: round as u32 };
            if place.index < transfer.block_symbols(block) {
                return self.object.read(place, transfer.begin(place, payload));
            }
        }
    }

    fn write_repair(&mut self, payload: &mut [u8]) -> Result<()> {
        let transfer = self.object.transfer;
        if self.sent == transfer.source_symbols() {
            self.turn = self.turn.next_multiple_of(transfer.blocks().into());
        }
        let (block, _, new_round) = self.take_turn();
        self.repair_round += u32::from(new_round);
        // A used batch goes first, so that no more than two are ever on disk.
        self.batch.take_if(|batch| !batch.rounds.contains(&self.repair_round));
        let batch = match &mut self.batch {
            Some(batch) => batch,
            empty => {
                let ended = |_| Error::Setting("the file's last frame has been sent".into());
                let batch = empty.insert(self.batches.recv().map_err(ended)??);
                self.repair_round = batch.rounds.start;
                batch
            }
        };
        let place = Place { block, index: transfer.block_symbols(block) + self.repair_round };
        batch.read(block, self.repair_round, transfer.begin(place, payload))
    }
}

impl PayloadSource for FileSender {
    fn next(&mut self, payload: &mut [u8], _: Duration) -> Result<Supply> {
        let length = PREFIX_BYTES + self.object.transfer.symbol_bytes;
        within("the room in a frame", payload.len(), length..=usize::MAX)?;
        if self.sent < self.source_frames() {
            self.write_source(payload)?;
        } else {
            self.write_repair(payload)?;
        }
        self.sent += 1;
        if Some(self.sent) != self.frames {
            return Ok(Supply::More(length));
        }
        self.object.check_unchanged().map(|()| Supply::Last(length))
    }
}

/// The repair symbols of each block, unless there is no end to them.
fn repair_rounds(repair: Repair, transfer: &Transfer) -> Option<u32> {
    let Repair::Percent(percent) = repair else { return None };
    let rounds = (f64::from(transfer.block_symbols(0)) * percent / 100.0).ceil() as u32;
    Some(if rounds == 0 { 0 } else { rounds.max(LEAST_REPAIR_ROUNDS) })
}

/// Keeps one batch ready, on a thread that ends when nobody wants more.
fn prepare_batches(object: Arc<Object>, rounds: Option<u32>) -> Result<Receiver<Result<Batch>>> {
    let longest = object.transfer.block_symbols(0);
    let step = (longest / BATCHES_PER_LENGTH).max(LEAST_BATCH_ROUNDS);
    let end = rounds.unwrap_or(object.transfer.indices() - longest);
    let (ready, batches) = bounded(0);
    let prepare = move || {
        let starts = (0..end).step_by(step as usize);
        let passes = if rounds.is_some() { 1 } else { usize::MAX };
        for start in std::iter::repeat_n(starts, passes).flatten() {
            if ready.send(object.repair(start..end.min(start + step))).is_err() {
                return;
            }
        }
    };
    threads::detach("repair", prepare).map(|()| batches)
}
