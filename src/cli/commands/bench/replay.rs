//! A simulated recording in memory, played as fast as it is read or at its true speed.

use std::sync::OnceLock;
use std::time::{Duration, Instant};

use otfs::io::{Reading, SampleSource, SourceInfo};
use otfs::{Complex32, Result};

/// How often a paced source looks at the clock. Half of it counts towards each latency.
const POLL: Duration = Duration::from_micros(100);

/// Reads all of `source`.
pub fn record(source: &mut dyn SampleSource) -> Result<Vec<Complex32>> {
    let (mut samples, mut piece) = (Vec::new(), vec![Complex32::ZERO; 1 << 14]);
    while let Reading::Samples(count) = source.read(&mut piece)? {
        samples.extend_from_slice(&piece[..count]);
    }
    Ok(samples)
}

pub struct Replay<'a> {
    samples: &'a [Complex32],
    info: SourceInfo,
    total: usize,
    position: usize,
    started: &'a OnceLock<Instant>,
}

impl<'a> Replay<'a> {
    /// Plays `samples` so many times. `started` is set to the time of the first sample.
    pub fn new(
        samples: &'a [Complex32],
        rate_hz: f64,
        repeats: usize,
        paced: bool,
        started: &'a OnceLock<Instant>,
    ) -> Self {
        let mut info = SourceInfo::new(rate_hz);
        info.live = paced;
        Self { samples, info, total: repeats * samples.len(), position: 0, started }
    }
}

impl SampleSource for Replay<'_> {
    fn info(&self) -> &SourceInfo {
        &self.info
    }

    fn read(&mut self, samples: &mut [Complex32]) -> Result<Reading> {
        if self.position == self.total {
            return Ok(Reading::End);
        }
        let (started, rest) = (
            self.started.get_or_init(Instant::now),
            &self.samples[self.position % self.samples.len()..],
        );
        let mut count = rest.len().min(samples.len());
        if self.info.live {
            let due = || (started.elapsed().as_secs_f64() * self.info.sample_rate_hz) as usize;
            if due() < self.position + count {
                std::thread::sleep(POLL);
            }
            count = count.min(due().saturating_sub(self.position));
        }
        samples[..count].copy_from_slice(&rest[..count]);
        self.position += count;
        Ok(Reading::Samples(count))
    }
}
