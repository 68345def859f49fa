//! The workers for a source that can wait. They take turns to read and synchronise, and each
//! decodes the frame that it found, so a frame never leaves one core's cache.

use std::sync::Mutex;

use num_complex::Complex32;

use super::job::{Circuit, Item, PIECE, Shared};
use crate::Result;
use crate::io::{Reading, SampleSource};
use crate::modem::{DetailSchedule, FrameDecoder, SyncedFrame, Synchroniser};

/// What only one worker at a time may use.
pub(super) struct Front<'a> {
    source: &'a mut dyn SampleSource,
    synchroniser: Synchroniser,
    details: DetailSchedule,
    samples: Vec<Complex32>,
    /// A gap or the end, which takes effect once the samples before it are worked through.
    pending: Option<Reading>,
    items: usize,
}

enum Turn {
    Frame { detailed: bool },
    Gap(Item),
}

impl<'a> Front<'a> {
    pub fn new(
        source: &'a mut dyn SampleSource,
        synchroniser: Synchroniser,
        details: DetailSchedule,
    ) -> Self {
        Self {
            source,
            synchroniser,
            details,
            samples: vec![Complex32::ZERO; PIECE],
            pending: None,
            items: 0,
        }
    }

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
    front: &Mutex<Front<'_>>,
    mut decoder: FrameDecoder,
    mut synced: SyncedFrame,
    circuit: &Circuit,
    shared: &Shared<'_>,
) -> Result<()> {
    while let Ok(mut job) = circuit.free.recv() {
        loop {
            let Ok(mut front) = front.lock() else { return Ok(()) };
            let Some(turn) = front.advance(shared, &mut synced)? else { return Ok(()) };
            let number = front.items;
            front.items += 1;
            drop(front);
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
