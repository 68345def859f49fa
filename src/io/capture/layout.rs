//! Where the samples of a recording lie, whatever its container.

use std::ops::Range;

use crate::io::Reading;
use crate::io::encoding::Encoding;

/// The end of a segment that lasts as long as its file or pipe.
pub(super) const UNBOUNDED: u64 = u64::MAX;

#[derive(Debug)]
pub(super) struct Layout {
    pub encoding: Encoding,
    /// Complex channels, interleaved.
    pub channels: usize,
    pub rate_hz: Option<f64>,
    pub centre_hz: Option<f64>,
    pub description: Option<String>,
    pub segments: Vec<Segment>,
    pub notes: Vec<String>,
}

/// An unbroken run of samples.
#[derive(Debug, PartialEq)]
pub(super) struct Segment {
    pub bytes: Range<u64>,
    /// The gap that comes before it, if any.
    pub gap: Option<Reading>,
}

impl Layout {
    /// One channel in one run.
    pub fn plain(encoding: Encoding, bytes: Range<u64>) -> Self {
        let (segments, notes) = (vec![Segment { bytes, gap: None }], Vec::new());
        Self {
            encoding,
            channels: 1,
            rate_hz: None,
            centre_hz: None,
            description: None,
            segments,
            notes,
        }
    }

    /// Bytes from one sample of a channel to its next.
    pub fn stride(&self) -> usize {
        self.channels * self.encoding.sample_bytes()
    }

    /// Whole samples per channel, if the end is known.
    pub fn length_samples(&self) -> Option<u64> {
        let samples = |Segment { bytes, .. }: &Segment| {
            (bytes.end != UNBOUNDED).then(|| (bytes.end - bytes.start) / self.stride() as u64)
        };
        self.segments.iter().map(samples).sum()
    }
}
