//! The workers for a source that can wait. They take turns to read and synchronise, and each
//! decodes the frame that it found, so a frame never leaves one core's cache.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, TryLockError};
use std::time::{Duration, Instant};

use num_complex::Complex32;

use super::job::{Circuit, Item, Numbered, PIECE, Shared};
use crate::Result;
use crate::io::{Reading, SampleSource};
use crate::modem::{DetailSchedule, FrameDecoder, SyncedFrame, Synchroniser};

/// While turns are shorter than this, a worker waits for its own awake. Going to sleep and being
/// woken takes longer, in a virtual machine longer than a whole frame.
const SPIN: Duration = Duration::from_micros(300);
/// The turns whose length is averaged.
const MEMORY: u32 = 32;

/// The right to read and synchronise.
pub(super) struct Turns<'a> {
    front: Mutex<Front<'a>>,
    /// One worker waits awake. Any more would be more than the front can keep busy.
    spinning: AtomicBool,
    /// Turns are long while the source keeps them waiting, or frames are far apart.
    brief: AtomicBool,
}

impl<'a> Turns<'a> {
    pub fn new(
        source: &'a mut dyn SampleSource,
        synchroniser: Synchroniser,
        details: DetailSchedule,
    ) -> Self {
        let samples = vec![Complex32::ZERO; PIECE];
        let front = Front {
            source,
            synchroniser,
            details,
            samples,
            pending: None,
            items: 0,
            mean_turn: Duration::ZERO,
        };
        Self {
            front: Mutex::new(front),
            spinning: AtomicBool::new(false),
            brief: AtomicBool::new(false),
        }
    }

    /// Takes a turn. Gives `None` at the end, or if another worker has panicked.
    fn take(
        &self,
        shared: &Shared<'_>,
        synced: &mut SyncedFrame,
    ) -> Result<Option<Numbered<Turn>>> {
        let Some(mut front) = self.wait() else { return Ok(None) };
        let started = Instant::now();
        let turn = front.advance(shared, synced)?;
        front.mean_turn = (front.mean_turn * (MEMORY - 1) + started.elapsed()) / MEMORY;
        self.brief.store(front.mean_turn < SPIN, Ordering::Relaxed);
        front.items += 1;
        Ok(turn.map(|turn| (front.items - 1, turn)))
    }

    fn wait(&self) -> Option<MutexGuard<'_, Front<'a>>> {
        if self.brief.load(Ordering::Relaxed) && !self.spinning.swap(true, Ordering::Relaxed) {
            let (started, mut attempt) = (Instant::now(), self.front.try_lock());
            while matches!(attempt, Err(TryLockError::WouldBlock)) && started.elapsed() < SPIN {
                std::thread::yield_now();
                attempt = self.front.try_lock();
            }
            self.spinning.store(false, Ordering::Relaxed);
            if let Ok(front) = attempt {
                return Some(front);
            }
        }
        self.front.lock().ok()
    }
}

/// What only one worker at a time may use.
struct Front<'a> {
    source: &'a mut dyn SampleSource,
    synchroniser: Synchroniser,
    details: DetailSchedule,
    samples: Vec<Complex32>,
    /// A gap or the end, which takes effect once the samples before it are worked through.
    pending: Option<Reading>,
    items: usize,
    mean_turn: Duration,
}

enum Turn {
    Frame { detailed: bool },
    Gap(Item),
}

impl Front<'_> {
    /// Reads on until there is something to report, and gives `None` at the end.
    fn advance(&mut self, shared: &Shared<'_>, synced: &mut SyncedFrame) -> Result<Option<Turn>> {
        while !shared.synchronise(&mut self.synchroniser, synced) {
            if let Some(Reading::Gap { lost_samples }) = self.pending {
                self.pending = None;
                let start_sample = self.synchroniser.resume(lost_samples.unwrap_or(0));
                return Ok(Some(Turn::Gap(Item::Gap { start_sample, lost_samples })));
            }
            // Until the read succeeds, so that the other workers end if it fails.
            if self.pending.replace(Reading::End).is_some() {
                return Ok(None);
            }
            match shared.read(self.source, &mut self.samples)? {
                Some(Reading::Samples(count)) => {
                    self.pending = None;
                    self.synchroniser.push(&self.samples[..count]);
                }
                Some(interruption) => {
                    self.pending = Some(interruption);
                    self.synchroniser.finish();
                }
                None => {}
            }
        }
        Ok(Some(Turn::Frame { detailed: self.details.is_due(synced.start_sample) }))
    }
}

/// Works until the source ends or fails, or nobody takes frames any more.
pub(super) fn work(
    turns: &Turns<'_>,
    mut decoder: FrameDecoder,
    mut synced: SyncedFrame,
    circuit: &Circuit,
    shared: &Shared<'_>,
) -> Result<()> {
    while let Ok(mut job) = circuit.free.recv() {
        loop {
            let Some((number, turn)) = turns.take(shared, &mut synced)? else { return Ok(()) };
            // If a send fails, so will the next wait for a job, or the next read.
            match turn {
                Turn::Gap(item) => drop(circuit.done.send((number, item))),
                Turn::Frame { detailed } => {
                    job.detailed = detailed;
                    job.decode(&mut decoder, Some(&synced));
                    drop(circuit.done.send((number, Item::Frame(job))));
                    break;
                }
            }
        }
    }
    Ok(())
}
