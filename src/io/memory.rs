//! A source of samples that are already in memory.

use num_complex::Complex32;

use super::{Reading, SampleSource, SourceInfo};
use crate::Result;

/// Gives the samples of a vector, a slice or anything else that holds them.
pub struct MemorySource<S> {
    samples: S,
    position: usize,
    info: SourceInfo,
}

impl<S: AsRef<[Complex32]>> MemorySource<S> {
    /// `samples` must be finite.
    pub fn new(samples: S, sample_rate_hz: f64) -> Self {
        let length_samples = Some(samples.as_ref().len() as u64);
        let info = SourceInfo { length_samples, ..SourceInfo::new(sample_rate_hz) };
        Self { samples, position: 0, info }
    }
}

impl<S: AsRef<[Complex32]> + Send> SampleSource for MemorySource<S> {
    fn info(&self) -> &SourceInfo {
        &self.info
    }

    fn read(&mut self, samples: &mut [Complex32]) -> Result<Reading> {
        let rest = &self.samples.as_ref()[self.position..];
        let count = rest.len().min(samples.len());
        samples[..count].copy_from_slice(&rest[..count]);
        self.position += count;
        Ok(if rest.is_empty() { Reading::End } else { Reading::Samples(count) })
    }
}
