//! The threads for a source that cannot wait: reader, synchroniser and workers.

use std::sync::atomic::Ordering;
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use num_complex::Complex32;

use super::job::{Circuit, Item, Job, Numbered, PIECE, Shared};
use super::ring::{Reader, Taken, Writer};
use crate::Result;
use crate::io::{Reading, SampleSource};
use crate::modem::{DetailSchedule, Effort, FrameDecoder, SyncedFrame, Synchroniser};

/// The shares of the ring above which frames get less effort, the least, and none.
const BEHIND: [f32; 3] = [0.15, 0.4, 0.75];
/// How often a synchroniser that waits for a worker looks at its ring.
const PATIENCE: Duration = Duration::from_millis(2);

/// Moves samples into the ring until the source ends or the run stops.
pub(super) fn read_source(
    source: &mut dyn SampleSource,
    mut ring: Writer,
    shared: &Shared<'_>,
) -> Result<()> {
    shared.cut_short.store(true, Ordering::Relaxed);
    let mut samples = vec![Complex32::ZERO; PIECE];
    loop {
        match shared.read(source, &mut samples)? {
            Some(Reading::Samples(count)) => _ = ring.write(&samples[..count]),
            Some(Reading::Gap { lost_samples }) => ring.mark_gap(lost_samples),
            Some(Reading::End) | None => return Ok(()),
        }
    }
}

/// Finds frames, and deals them out to the workers.
pub(super) struct Dealer<'a> {
    pub synchroniser: Synchroniser,
    pub found: SyncedFrame,
    pub ring: Reader,
    pub work: Sender<Numbered<Box<Job>>>,
    pub circuit: Circuit,
    pub shared: &'a Shared<'a>,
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
                Taken::End => return Some(()),
            }
        }
    }

    fn deal(&mut self) -> Option<()> {
        while self.shared.synchronise(&mut self.synchroniser, &mut self.found) {
            match self.free_job() {
                Ok(job) => self.hand_over(job)?,
                Err(RecvTimeoutError::Timeout) => {
                    self.report(Item::Dropped { start_sample: self.found.start_sample })?
                }
                Err(RecvTimeoutError::Disconnected) => return None,
            }
        }
        Some(())
    }

    fn free_job(&self) -> std::result::Result<Box<Job>, RecvTimeoutError> {
        loop {
            let desperate = self.ring.fill() > BEHIND[2];
            match self.circuit.free.recv_timeout(if desperate { Duration::ZERO } else { PATIENCE })
            {
                Err(RecvTimeoutError::Timeout) if !desperate => {}
                outcome => return outcome,
            }
        }
    }

    fn hand_over(&mut self, mut job: Box<Job>) -> Option<()> {
        std::mem::swap(&mut job.synced, &mut self.found);
        job.effort = match self.ring.fill() {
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
        self.circuit.done.send((self.items, item)).ok()?;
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
        job.decode(&mut decoder, None);
        if done.send((number, Item::Frame(job))).is_err() {
            return;
        }
    }
}
