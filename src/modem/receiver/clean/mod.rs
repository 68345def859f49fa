//! The receiver's first stage: it repairs the radio's faults and removes other people's signals.
//!
//! It works on one stretch of samples at a time, and from that stretch's own statistics. So it
//! adds no delay, and has no filter that must settle after a gain step or a gap.
//!
//! [`History`] gives a stretch at a known scale, without spikes, DC or I/Q imbalance. A quick look
//! at its envelope and a few spectra then shows whether the band is clean, as it mostly is. If not,
//! three filters run in turn: for [`tones`], for narrow [`bands`], and for wideband [`bursts`].

mod antennas;
mod balance;
mod bands;
mod bursts;
mod history;
mod interference;
mod mask;
mod spectrogram;
#[cfg(test)]
mod tests;
mod tones;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use num_complex::Complex32;

pub(super) use self::antennas::{Antennas, Balances};
use self::balance::Balance;
use self::bands::BandFilter;
use self::bursts::Blanker;
pub(super) use self::history::{Correction, History};
pub use self::interference::Interference;
pub(crate) use self::interference::InterferenceSum;
pub(super) use self::mask::{Mask, MaskReplay};
use self::tones::ToneFilter;
use crate::dsp::levels::mean_power;
use crate::dsp::simd::vectorized;

/// Below this, in a stretch of about unit power, there is only rounding error.
const NO_POWER: f32 = 1e-9;
/// The envelope's peak over its floor that suggests a burst. Our own signal in flat fading
/// reaches it in a few frames of a hundred.
const SUSPECT_ENVELOPE: f32 = 6.0;
/// The same for the spectrum's peak: in one block, and in the mean of several.
const SUSPECT_BLOCK: f32 = 70.0;
const SUSPECT_SPECTRUM: f32 = 14.0;
const SPECTRUM_BLOCKS: usize = 6;
/// One in so many frames is filtered even if it looks clean, which finds weak interferers.
const ROUTINE_FRAMES: usize = 128;

/// Where a cell stands out, our own signal is taken to be this many floors strong in it.
const HEADROOM: f32 = 2.5;

/// How far a filter takes down what stands out of the floor.
#[derive(Clone, Copy, PartialEq)]
enum Depth {
    /// By the Wiener gain `signal / power`, which is best if it is interference.
    Remove,
    /// To the floor, by `√(floor / power)`, which does little harm if it is our own signal.
    Limit,
}

impl Depth {
    /// Stores the share to take out of each cell, which is zero unless its power is above
    /// `threshold` floors. Returns the number of those cells.
    fn shares(
        self,
        powers: &[f32],
        floor: f32,
        threshold: impl Fn(usize) -> f32,
        shares: &mut [f32],
    ) -> f32 {
        vectorized!(simd => store_shares(simd, self, powers, floor, &threshold, shares)) as f32
    }
}

#[simd]
fn store_shares<S: Simd>(
    _: S,
    depth: Depth,
    powers: &[f32],
    floor: f32,
    threshold: &impl Fn(usize) -> f32,
    shares: &mut [f32],
) -> u32 {
    let mut count = 0u32;
    for (cell, (share, &power)) in shares.iter_mut().zip(powers).enumerate() {
        let stands_out = power > threshold(cell) * floor;
        let gain = if depth == Depth::Limit {
            (floor / power).sqrt()
        } else {
            (HEADROOM * floor / power).min(1.0)
        };
        *share = if stands_out { 1.0 - gain } else { 0.0 };
        count = count.wrapping_add(stands_out.into());
    }
    count
}

/// What a filter in frequency did.
#[derive(Clone, Copy, Default)]
struct Notches {
    /// The share of the band that it notched.
    share: f32,
    /// Where it removed most, in cycles per sample.
    frequency: f32,
}

impl Notches {
    fn describe(self, power: f32, sample_rate_hz: f64) -> Interference {
        Interference {
            narrowband_power: power.max(0.0),
            frequency_hz: if self.share > 0.0 {
                f64::from(self.frequency) * sample_rate_hz
            } else {
                0.0
            },
            band_share: self.share,
            ..Interference::default()
        }
    }
}

/// The two filters that may also cut into our own signal. A narrow signal would hide bursts from
/// the blanker, while bursts do not hide a narrow signal, so the band filter runs first.
struct Filters {
    sample_rate_hz: f64,
    depth: Depth,
    bands: BandFilter,
    blanker: Blanker,
}

impl Filters {
    /// Leaves unit power. Only the blanker runs unless there may be `narrowband` interference.
    fn run(
        &mut self,
        samples: &mut [Complex32],
        narrowband: bool,
        mask: &mut Mask,
    ) -> Interference {
        mask.clear();
        let received = mean_power(samples);
        let bands = narrowband.then(|| self.bands.remove(samples, self.depth, mask));
        let (bands, notched) = (bands.unwrap_or_default(), mean_power(samples));
        let has_bursts = self.blanker.peak(samples).1 > SUSPECT_ENVELOPE;
        let time_share =
            if has_bursts { self.blanker.remove(samples, self.depth, mask) } else { 0.0 };
        let left = normalise(samples);
        Interference {
            burst_power: (notched - left).max(0.0) / left,
            time_share,
            ..bands.describe((received - notched) / left, self.sample_rate_hz)
        }
    }
}

/// Cleans stretches that may hold one frame.
///
/// A peak of the channel's own response can look just like an interferer. Only the pilots can
/// tell them apart, so the caller says afterwards whether cleaning [helped](Self::learn).
struct FrameCleaner {
    tones: ToneFilter,
    filters: Filters,
    /// The last stretch's spectral peak, and one that has turned out to be the channel's own.
    peak: f32,
    tolerated: f32,
    helped: bool,
    frames_since_cleaning: usize,
}

impl FrameCleaner {
    pub fn new(length: usize, sample_rate_hz: f64) -> Self {
        let filters = Filters {
            sample_rate_hz,
            depth: Depth::Remove,
            bands: BandFilter::new(length),
            blanker: Blanker::new(length, 0.5),
        };
        let frames_since_cleaning = ROUTINE_FRAMES;
        Self {
            tones: ToneFilter::new(length),
            filters,
            peak: 0.0,
            tolerated: 0.0,
            helped: false,
            frames_since_cleaning,
        }
    }

    /// Whether the last frame had interference.
    pub fn is_band_crowded(&self) -> bool {
        self.helped
    }

    /// The quick look: whether `samples` are worth cleaning.
    pub fn suspects(&mut self, samples: &[Complex32]) -> bool {
        self.frames_since_cleaning += 1;
        self.peak = self.filters.bands.mean_peak(samples, SPECTRUM_BLOCKS);
        self.helped
            || self.frames_since_cleaning > ROUTINE_FRAMES
            || self.peak > SUSPECT_SPECTRUM.max(2.0 * self.tolerated)
            || self.filters.blanker.has_edge(samples, SUSPECT_ENVELOPE)
    }

    /// The first step, which is always safe. It leaves unit power.
    pub fn remove_tones(&mut self, samples: &mut [Complex32]) -> Interference {
        self.frames_since_cleaning = 0;
        let (received, tones) = (mean_power(samples), self.tones.remove(samples));
        if tones.share == 0.0 {
            return Interference::default();
        }
        let left = normalise(samples);
        tones.describe(received / left - 1.0, self.filters.sample_rate_hz)
    }

    /// The second step, which notes in `mask` what it cut out. It leaves unit power.
    pub fn remove_the_rest(&mut self, samples: &mut [Complex32], mask: &mut Mask) -> Interference {
        self.filters.run(samples, true, mask)
    }

    /// Takes note of whether the frame's pilots were clearer after cleaning.
    pub fn learn(&mut self, helped: bool) {
        self.helped = helped;
        self.tolerated = if helped { 0.0 } else { self.peak };
    }
}

/// Cleans the blocks in which frames are searched for.
///
/// Here a sudden rise in power may be one of our own bursts. So what stands out is only limited
/// to the level of the rest, which keeps a preamble and still disarms an interferer.
pub(super) struct SearchCleaner {
    filters: Filters,
    mask: Mask,
}

impl SearchCleaner {
    pub fn new(length: usize, sample_rate_hz: f64) -> Self {
        let filters = Filters {
            sample_rate_hz,
            depth: Depth::Limit,
            bands: BandFilter::new(length),
            // A burst may cover most of a block.
            blanker: Blanker::new(length, 0.25),
        };
        Self { filters, mask: Mask::new(length) }
    }

    /// Limits interference. If there was any, it leaves unit power.
    pub fn clean(&mut self, samples: &mut [Complex32]) -> Interference {
        let (loudest, envelope) = self.filters.blanker.peak(samples);
        let narrowband = self.filters.bands.peak_at(samples, loudest) > SUSPECT_BLOCK;
        if !narrowband && envelope <= SUSPECT_ENVELOPE {
            return Interference::default();
        }
        self.filters.run(samples, narrowband, &mut self.mask)
    }
}

/// Scales `samples` to unit power, and returns the power that they had.
fn normalise(samples: &mut [Complex32]) -> f32 {
    let power = mean_power(samples).max(NO_POWER);
    let gain = power.sqrt().recip();
    samples.iter_mut().for_each(|sample| *sample *= gain);
    power
}
