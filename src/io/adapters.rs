//! Sources that shorten or record another source.

use num_complex::Complex32;

use super::{CaptureWriter, Levels, Reading, SampleSink, SampleSource, SourceInfo};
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
        let wanted = self.remaining.min(samples.len() as u64) as usize;
        let reading = self.source.read(&mut samples[..wanted])?;
        self.remaining = self.remaining.saturating_sub(match reading {
            Reading::Samples(count) => count as u64,
            Reading::Gap { lost_samples } => lost_samples.unwrap_or(0),
            Reading::End => 0,
        });
        Ok(reading)
    }

    fn levels(&self) -> Levels {
        self.source.levels()
    }
}

/// A source that stores all that is read from another, and marks its gaps.
///
/// The recording is completed when the source ends or the recorder is dropped.
pub struct Recorder {
    source: Box<dyn SampleSource>,
    writer: CaptureWriter,
}

impl Recorder {
    /// Copies `source` to `writer`, which should have the same rate.
    pub fn new(source: Box<dyn SampleSource>, writer: CaptureWriter) -> Self {
        Self { source, writer }
    }

    /// Completes the recording. Unlike dropping, it returns any error.
    pub fn finish(&mut self) -> Result<()> {
        self.writer.finish()
    }
}

impl SampleSource for Recorder {
    fn info(&self) -> &SourceInfo {
        self.source.info()
    }

    fn read(&mut self, samples: &mut [Complex32]) -> Result<Reading> {
        let reading = self.source.read(samples)?;
        match reading {
            Reading::Samples(count) => self.writer.write(&samples[..count])?,
            Reading::Gap { lost_samples } => self.writer.mark_gap(lost_samples)?,
            Reading::End => self.finish()?,
        }
        Ok(reading)
    }

    fn levels(&self) -> Levels {
        self.source.levels()
    }
}
