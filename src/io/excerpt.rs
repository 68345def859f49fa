//! A source that shortens another.

use num_complex::Complex32;

use super::{Levels, Reading, SampleSource, SourceInfo};
use crate::Result;

/// The start of another source.
pub struct Excerpt {
    source: Box<dyn SampleSource>,
    info: SourceInfo,
    remaining: u64,
}

impl Excerpt {
    /// Ends after `duration_s` seconds of samples, counting those known to be lost.
    pub fn new(source: Box<dyn SampleSource>, duration_s: f64) -> Self {
        let mut info = source.info().clone();
        let remaining = (duration_s * info.sample_rate_hz).round() as u64;
        let endless = info.live.then_some(remaining);
        info.length_samples = info.length_samples.map(|length| length.min(remaining)).or(endless);
        Self { source, info, remaining }
    }
}

impl SampleSource for Excerpt {
    fn info(&self) -> &SourceInfo {
        &self.info
    }

    fn read(&mut self, samples: &mut [Complex32]) -> Result<Reading> {
        if self.remaining == 0 {
            return Ok(Reading::End);
        }
        let antennas = self.info.antennas;
        let wanted = self.remaining.min((samples.len() / antennas) as u64) as usize * antennas;
        let reading = self.source.read(&mut samples[..wanted])?;
        self.remaining = self.remaining.saturating_sub(match reading {
            Reading::Samples(count) => (count / antennas) as u64,
            Reading::Gap { lost_samples } => lost_samples.unwrap_or(0),
            Reading::End => 0,
        });
        Ok(reading)
    }

    fn levels(&self) -> Levels {
        self.source.levels()
    }
}
