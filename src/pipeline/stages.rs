//! The receiver's threads: source, synchroniser and workers.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use num_complex::Complex32;

use super::ring::{Reader, Taken, Writer};
use crate::Result;
use crate::io::{Levels, Reading, SampleSource};
use crate::modem::{
    DetailSchedule, Effort, Frame, FrameDecoder, StageTimes, SyncedFrame, Synchroniser,
};

/// Samples per read: few system calls, and still within the second cache.
pub(super) const PIECE: usize = 1 << 14;
/// The shares of a live source's ring above which frames get less effort, the least, and none.
const BEHIND: [f32; 3] = [0.15, 0.4, 0.75];
/// How often a live synchroniser that waits for a worker looks at its ring.
const PATIENCE: Duration = Duration::from_millis(2);

/// What the source and the synchroniser have got through so far.
#[derive(Clone, Copy, Default)]
pub(super) struct Intake {
    pub samples: u64,
    pub levels: Levels,
    pub sync_time: Duration,
}

#[derive(Default)]
pub(super) struct Shared {
    intake: Mutex<Intake>,
    /// The stream was cut off by the clock or by the user, so its last frame may be too.
    pub cut_short: AtomicBool,
    /// Nobody takes events any more, which a source without frames would never find out.
    pub abandoned: AtomicBool,
}

impl Shared {
    pub fn intake(&self) -> std::sync::MutexGuard<'_, Intake> {
        self.intake.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A frame on its way through a worker. Jobs go round, so that none is allocated.
pub(super) struct Job {
    pub synced: SyncedFrame,
    pub frame: Frame,
    pub times: StageTimes,
    pub effort: Effort,
    pub detailed: bool,
}

pub(super) enum Item {
    Frame(Box<Job>),
    Dropped { start_sample: u64 },
    Gap { start_sample: u64, lost_samples: Option<u64> },
}

/// An item and its place in the order of arrival.
pub(super) type Numbered<T> = (usize, T);

/// Moves samples into the ring until the source ends, `stop` is set or the reader has gone.
pub(super) fn read_source(
    source: &mut dyn SampleSource,
    mut ring: Writer,
    shared: &Shared,
    stop: &AtomicBool,
) -> Result<()> {
    let (live, mut samples) = (source.info().live, vec![Complex32::ZERO; PIECE]);
    while !stop.load(Ordering::Relaxed) && !shared.abandoned.load(Ordering::Relaxed) {
        let count = match source.read(&mut samples)? {
            Reading::Samples(count) => count,
            Reading::Gap { lost_samples } => {
                ring.mark_gap(lost_samples);
                0
            }
            Reading::End => {
                shared.cut_short.store(live, Ordering::Relaxed);
                ring.finish();
                return Ok(());
            }
        };
        {
            let mut intake = shared.intake();
            (intake.samples, intake.levels) = (intake.samples + count as u64, source.levels());
        }
        if !ring.write(&samples[..count], !live) {
            break;
        }
    }
    shared.cut_short.store(true, Ordering::Relaxed);
    Ok(())
}

/// Finds frames, and deals them out to the workers.
pub(super) struct Dealer<'a> {
    pub synchroniser: Synchroniser,
    pub found: SyncedFrame,
    pub ring: Reader,
    pub free: Receiver<Box<Job>>,
    pub work: Sender<Numbered<Box<Job>>>,
    pub done: Sender<Numbered<Item>>,
    pub shared: &'a Shared,
    pub live: bool,
    pub details: DetailSchedule,
    pub items: usize,
}

impl Dealer<'_> {
    /// Runs until the samples end, or gives `None` as soon as nobody takes its frames any more.
    pub fn run(mut self) -> Option<()> {
        loop {
            match self.ring.take(PIECE, |samples| self.synchroniser.push(samples)) {
                Taken::Samples => self.deal()?,
                Taken::Gap(gap) => {
                    self.synchroniser.finish();
                    self.deal()?;
                    let start_sample = self.synchroniser.resume(gap.lost_samples.unwrap_or(0));
                    self.report(Item::Gap { start_sample, lost_samples: gap.lost_samples })?;
                }
                Taken::End if self.shared.cut_short.load(Ordering::Relaxed) => return Some(()),
                Taken::End => {
                    self.synchroniser.finish();
                    return self.deal();
                }
            }
        }
    }

    fn deal(&mut self) -> Option<()> {
        loop {
            let started = Instant::now();
            let found = self.synchroniser.next(&mut self.found);
            self.shared.intake().sync_time += started.elapsed();
            if !found {
                return Some(());
            }
            match self.free_job() {
                Ok(job) => self.hand_over(job)?,
                Err(RecvTimeoutError::Timeout) => {
                    self.report(Item::Dropped { start_sample: self.found.start_sample })?
                }
                Err(RecvTimeoutError::Disconnected) => return None,
            }
        }
    }

    fn free_job(&self) -> std::result::Result<Box<Job>, RecvTimeoutError> {
        if !self.live {
            return Ok(self.free.recv()?);
        }
        loop {
            let desperate = self.ring.fill() > BEHIND[2];
            match self.free.recv_timeout(if desperate { Duration::ZERO } else { PATIENCE }) {
                Err(RecvTimeoutError::Timeout) if !desperate => {}
                outcome => return outcome,
            }
        }
    }

    fn hand_over(&mut self, mut job: Box<Job>) -> Option<()> {
        std::mem::swap(&mut job.synced, &mut self.found);
        job.effort = match if self.live { self.ring.fill() } else { 0.0 } {
            fill if fill > BEHIND[1] => Effort::Least,
            fill if fill > BEHIND[0] => Effort::Plain,
            _ => Effort::Full,
        };
        job.detailed = self.details.is_due(job.synced.start_sample) && job.effort == Effort::Full;
        self.work.send((self.items, job)).ok()?;
        self.items += 1;
        Some(())
    }

    fn report(&mut self, item: Item) -> Option<()> {
        self.done.send((self.items, item)).ok()?;
        self.items += 1;
        Some(())
    }
}

pub(super) fn work(
    mut decoder: FrameDecoder,
    jobs: &Receiver<Numbered<Box<Job>>>,
    done: &Sender<Numbered<Item>>,
) {
    for (number, mut job) in jobs {
        decoder.decode(&job.synced, job.effort, job.detailed, &mut job.frame);
        job.times = std::mem::take(&mut decoder.times);
        if done.send((number, Item::Frame(job))).is_err() {
            return;
        }
    }
}
