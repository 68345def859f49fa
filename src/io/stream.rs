//! What every source and sink of samples offers.

use num_complex::Complex32;

use crate::{Error, Result};

/// What is known of a source before reading it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SourceInfo {
    /// The rate of the samples that `read` returns.
    pub sample_rate_hz: f64,
    /// The rate of the recording or radio itself, before any resampling.
    pub native_rate_hz: f64,
    /// The radio frequency at the centre of the samples, if known.
    pub centre_hz: Option<f64>,
    /// How many antennas it has, 1 or 2. With two, `read` stores whole pairs, a sample of the first
    /// and then one of the second. Rates, lengths, positions and gaps count pairs.
    pub antennas: usize,
    /// A live source cannot wait: a reader that falls behind loses samples.
    pub live: bool,
    /// How many samples `read` will return, if known.
    pub length_samples: Option<u64>,
    /// What a recording says of itself, in its author's words.
    pub description: Option<String>,
    /// What was assumed or found odd on opening, for the user to read.
    pub notes: Vec<String>,
}

impl SourceInfo {
    /// A source that can wait, of which only the rate is known.
    pub fn new(sample_rate_hz: f64) -> Self {
        Self {
            sample_rate_hz,
            native_rate_hz: sample_rate_hz,
            centre_hz: None,
            antennas: 1,
            live: false,
            length_samples: None,
            description: None,
            notes: Vec::new(),
        }
    }

    /// The most of `count` samples that splits no pair.
    pub(crate) fn whole_instants(&self, count: usize) -> usize {
        count - count % self.antennas
    }
}

impl Default for SourceInfo {
    fn default() -> Self {
        Self::new(0.0)
    }
}

/// The channel of each antenna of a radio or a recording.
pub(super) fn channels(first: usize, second: Option<usize>) -> Result<Vec<usize>> {
    if second == Some(first) {
        return Err(Error::Setting(format!(
            "channel {first} is named twice; two antennas need two channels, such as 0,1"
        )));
    }
    Ok([first].into_iter().chain(second).collect())
}

/// The outcome of one read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reading {
    /// This many samples were stored, two for each pair. Zero means none came in time: read again.
    Samples(usize),
    /// The next sample does not follow on from the last.
    Gap {
        /// How many are missing, if known.
        lost_samples: Option<u64>,
    },
    /// There are no more.
    End,
}

/// The level of everything read so far, measured before any filtering.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Levels {
    /// Samples measured, of all antennas.
    pub samples: u64,
    /// Their summed power without DC, where full scale on one axis is 1.
    pub energy: f64,
    /// Samples at the limit of the converter.
    pub clipped: u64,
    /// Samples that were NaN or infinite, and were replaced by zero.
    pub invalid: u64,
}

/// A stream of complex samples.
pub trait SampleSource: Send {
    /// Its rate and kind.
    fn info(&self) -> &SourceInfo;

    /// Stores what is available, without waiting for `samples` to fill.
    fn read(&mut self, samples: &mut [Complex32]) -> Result<Reading>;

    /// Its level so far, if it measures that.
    fn levels(&self) -> Levels {
        Levels::default()
    }
}

/// A labelled stretch of a recording.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Annotation<'a> {
    /// Its first sample, counted as they were given to [`SampleSink::write`].
    pub start_sample: u64,
    /// Its length.
    pub sample_count: u64,
    /// What it is.
    pub label: &'a str,
}

/// A destination for complex samples, where full scale on one axis is 1.
pub trait SampleSink: Send {
    /// Takes all of `samples`, waiting if it must.
    fn write(&mut self, samples: &[Complex32]) -> Result<()>;

    /// Sends on everything written so far, because nothing may follow for a while.
    fn flush(&mut self) -> Result<()>;

    /// Labels samples, if the format can. Calls come in order of their first sample.
    fn annotate(&mut self, _annotation: Annotation<'_>) -> Result<()> {
        Ok(())
    }

    /// Ends the stream, and returns once all of it is stored or on the air.
    fn finish(&mut self) -> Result<()>;

    /// How often a radio ran out of samples in the middle of a transmission.
    fn underruns(&self) -> u64 {
        0
    }

    /// What was chosen or found odd on opening, for the user to read.
    fn notes(&self) -> &[String] {
        &[]
    }
}
