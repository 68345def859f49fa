//! What the receiver's threads pass to each other.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard};
use std::thread::{Scope, ScopedJoinHandle};
use std::time::{Duration, Instant};

use num_complex::Complex32;

use crate::Result;
use crate::io::{Levels, Reading, SampleSource};
use crate::modem::{Effort, Frame, InterferenceSum, StageTimes, SyncedFrame, Synchroniser};
use crate::threads::{catch_panic, lock, spawn};

/// Samples per read: few system calls, and still within the second cache.
pub(super) const PIECE: usize = 1 << 13;

/// What the source and the synchroniser have got through so far.
#[derive(Clone, Copy, Default)]
pub(super) struct Intake {
    pub samples: u64,
    pub levels: Levels,
    pub sync_time: Duration,
    pub searched: InterferenceSum,
}

pub(super) struct Shared<'a> {
    intake: Mutex<Intake>,
    stop: &'a AtomicBool,
    /// The stream was cut off by the clock or by the user, so its last frame may be too.
    pub cut_short: AtomicBool,
    /// A thread has failed or nobody takes events any more, so the others are to end.
    pub abandoned: AtomicBool,
}

impl<'a> Shared<'a> {
    pub fn new(stop: &'a AtomicBool) -> Self {
        Self {
            intake: Mutex::default(),
            stop,
            cut_short: AtomicBool::default(),
            abandoned: AtomicBool::default(),
        }
    }

    /// Starts one of the receiver's threads. Its error or panic ends the run.
    pub fn spawn<'scope>(
        &'scope self,
        scope: &'scope Scope<'scope, '_>,
        name: &'static str,
        work: impl FnOnce() -> Result<()> + Send + 'scope,
    ) -> Result<ScopedJoinHandle<'scope, Result<()>>> {
        spawn(scope, name, move || {
            catch_panic(name, work).inspect_err(|_| self.abandoned.store(true, Ordering::Relaxed))
        })
    }

    pub fn intake(&self) -> MutexGuard<'_, Intake> {
        lock(&self.intake)
    }

    /// Reads and counts samples, or gives `None` if the run is to stop.
    pub fn read(
        &self,
        source: &mut dyn SampleSource,
        samples: &mut [Complex32],
    ) -> Result<Option<Reading>> {
        if self.stop.load(Ordering::Relaxed) || self.abandoned.load(Ordering::Relaxed) {
            self.cut_short.store(true, Ordering::Relaxed);
            return Ok(None);
        }
        let reading = source.read(samples)?;
        if let Reading::Samples(count) = reading {
            let (mut intake, count) = (self.intake(), count / source.info().antennas);
            (intake.samples, intake.levels) = (intake.samples + count as u64, source.levels());
        }
        Ok(Some(reading))
    }

    /// [`Synchroniser::next`], timed.
    pub fn synchronise(&self, synchroniser: &mut Synchroniser, frame: &mut SyncedFrame) -> bool {
        let started = Instant::now();
        let found = synchroniser.next(frame);
        let mut intake = self.intake();
        intake.sync_time += started.elapsed();
        intake.searched = synchroniser.searched();
        found
    }
}

/// A frame on its way to the caller. Jobs go round, so that none is allocated.
#[derive(Default)]
pub(super) struct Job {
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
