//! The workers, which take turns to read and synchronise.
//!
//! Frames must be found one after the other, but can be decoded side by side. Each worker decodes
//! the frame that it has just found, so a frame never leaves one core's cache.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, TryLockError};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};

use super::feed::Feed;
use super::job::{Item, Job, Numbered, Shared};
use crate::Result;
use crate::io::Reading;
use crate::modem::{DetailSchedule, Effort, FrameDecoder, SyncedFrame, Synchroniser};

/// While a turn takes less than this, one idle worker spins instead of sleeping, because waking it
/// would cost more than the wait.
const SPIN: Duration = Duration::from_micros(300);
/// How often a worker that waits for a free job looks at the backlog.
const PATIENCE: Duration = Duration::from_millis(2);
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
        feed: Feed<'a>,
        synchroniser: Synchroniser,
        details: DetailSchedule,
        free: Receiver<Box<Job>>,
    ) -> Self {
        let front = Front {
            feed,
            synchroniser,
            details,
            free,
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
    ) -> Result<Option<Numbered<Item>>> {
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
    feed: Feed<'a>,
    synchroniser: Synchroniser,
    details: DetailSchedule,
    /// The jobs that the caller has handed back.
    free: Receiver<Box<Job>>,
    /// A gap or the end, which takes effect once the samples before it are worked through.
    pending: Option<Reading>,
    items: usize,
    mean_turn: Duration,
}

impl Front<'_> {
    /// Reads on until there is something to report, and gives `None` at the end.
    fn advance(&mut self, shared: &Shared<'_>, synced: &mut SyncedFrame) -> Result<Option<Item>> {
        while !shared.synchronise(&mut self.synchroniser, synced) {
            if let Some(Reading::Gap { lost_samples }) = self.pending {
                self.pending = None;
                let start_sample = self.synchroniser.resume(lost_samples.unwrap_or(0));
                return Ok(Some(Item::Gap { start_sample, lost_samples }));
            }
            // Until the read succeeds, so that the other workers end if it fails.
            if self.pending.replace(Reading::End).is_some() {
                return Ok(None);
            }
            match self.feed.pass_on(&mut self.synchroniser, shared)? {
                Some(Reading::Samples(_)) => self.pending = None,
                Some(interruption) => {
                    self.pending = Some(interruption);
                    self.synchroniser.finish();
                }
                None => {}
            }
        }
        Ok(self.admit(synced.start_sample))
    }

    /// Gives the frame a job, or drops it. `None` means that nobody takes frames any more.
    fn admit(&mut self, start_sample: u64) -> Option<Item> {
        while let Some(effort) = self.feed.effort() {
            match self.free.recv_timeout(PATIENCE) {
                Ok(mut job) => {
                    job.effort = effort;
                    job.detailed = self.details.is_due(start_sample) && effort == Effort::Full;
                    return Some(Item::Frame(job));
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return None,
            }
        }
        Some(Item::Dropped { start_sample })
    }
}

/// Works until the source ends or fails, or nobody takes frames any more.
pub(super) fn work(
    turns: &Turns<'_>,
    mut decoder: FrameDecoder,
    mut synced: SyncedFrame,
    done: &Sender<Numbered<Item>>,
    shared: &Shared<'_>,
) -> Result<()> {
    while let Some((number, mut item)) = turns.take(shared, &mut synced)? {
        if let Item::Frame(job) = &mut item {
            decoder.decode(&synced, job.effort, job.detailed, &mut job.frame);
            job.times = std::mem::take(&mut decoder.clock.times);
        }
        if done.send((number, item)).is_err() {
            break;
        }
    }
    Ok(())
}
