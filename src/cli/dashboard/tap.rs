//! Takes a few samples from the stream on its way to the receiver. Two antennas take turns.

use std::sync::{Arc, Mutex};

use otfs::io::{Levels, Reading, SampleSource, SourceInfo};
use otfs::{Complex32, Result};

/// Consecutive samples taken at a time: one block of the spectrum.
pub const BLOCK: usize = 256;
/// Spread thinly over time, so that short bursts show and the receiver is not held up.
const BLOCKS_PER_SECOND: f64 = 1000.0;
/// Bounds what waits to be drawn.
const MOST_BLOCKS: usize = 128;

/// What has been taken since the last drawing.
#[derive(Default)]
pub struct Taken {
    /// Whole blocks.
    pub samples: Vec<Complex32>,
    /// Of all that the source has given.
    pub levels: Levels,
}

pub struct Tap<'a> {
    source: &'a mut dyn SampleSource,
    taken: Arc<Mutex<Taken>>,
    block: Vec<Complex32>,
    /// Samples between two blocks, and those still to pass before the next.
    spacing: usize,
    skipping: usize,
    /// The antenna of the present block.
    antenna: usize,
}

impl<'a> Tap<'a> {
    pub fn new(source: &'a mut dyn SampleSource, taken: Arc<Mutex<Taken>>) -> Self {
        let period = (source.info().sample_rate_hz / BLOCKS_PER_SECOND) as usize;
        let (block, spacing) = (Vec::with_capacity(BLOCK), period.saturating_sub(BLOCK));
        Self { source, taken, block, spacing, skipping: 0, antenna: 0 }
    }

    fn take(&mut self, mut samples: &[Complex32]) {
        let Ok(mut taken) = self.taken.try_lock() else { return self.block.clear() };
        taken.levels = self.source.levels();
        let antennas = self.source.info().antennas;
        while self.skipping < samples.len() / antennas {
            let (wanted, rest) = (BLOCK - self.block.len(), &samples[self.skipping * antennas..]);
            let piece;
            (piece, samples) = rest.split_at(rest.len().min(wanted * antennas));
            self.block.extend(piece[self.antenna..].iter().step_by(antennas));
            self.skipping = 0;
            if self.block.len() == BLOCK {
                if taken.samples.len() < MOST_BLOCKS * BLOCK {
                    taken.samples.extend_from_slice(&self.block);
                }
                self.block.clear();
                self.skipping = self.spacing;
                self.antenna = (self.antenna + 1) % antennas;
            }
        }
        self.skipping -= samples.len() / antennas;
    }
}

impl SampleSource for Tap<'_> {
    fn info(&self) -> &SourceInfo {
        self.source.info()
    }

    fn read(&mut self, samples: &mut [Complex32]) -> Result<Reading> {
        let reading = self.source.read(samples)?;
        match reading {
            Reading::Samples(count) => self.take(&samples[..count]),
            Reading::Gap { .. } | Reading::End => self.block.clear(),
        }
        Ok(reading)
    }

    fn levels(&self) -> Levels {
        self.source.levels()
    }
}
