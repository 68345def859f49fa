//! Removes steady carriers, with notches so narrow that they cost almost none of the signal.
//!
//! The stretch's spectrum is estimated by Welch's method with long blocks. A bin of power `p`
//! that stands out of the `floor` around it is scaled down in proportion to `floor / p`.

use num_complex::Complex32;

use super::spectrogram::{Spectrogram, frequency};
use super::{Depth, Notches};
use crate::dsp::levels::{largest, quantile};

/// The bins that share a floor. The channel's response hardly changes over so few.
const NEIGHBOURHOOD: usize = 64;
/// Noise exceeds the threshold in one bin of e to this power.
const RARITY: f32 = 22.0;
/// A tone is this many times stronger than the spectrum so many bins either side of it. No peak of
/// the channel's response is that sharp, so this filter cannot take our signal for interference.
const LINE_RATIO: f32 = 6.0;
const LINE_BINS: usize = 4;

pub(super) struct ToneFilter {
    spectrogram: Spectrogram,
    block_powers: Vec<f32>,
    powers: Vec<f32>,
    floors: Vec<f32>,
    shares: Vec<f32>,
}

impl ToneFilter {
    pub fn new(length: usize) -> Self {
        let size = (1 << (length / 4).ilog2()).min(4096);
        Self {
            // What is left of a tone at the ends is still narrow, and goes in the band filter.
            spectrogram: Spectrogram::new(size, length, 1.0),
            block_powers: vec![0.0; size],
            powers: vec![0.0; size],
            floors: vec![0.0; size / NEIGHBOURHOOD],
            shares: vec![0.0; size],
        }
    }

    pub fn remove(&mut self, samples: &mut [Complex32]) -> Notches {
        let blocks = self.spectrogram.blocks();
        self.powers.fill(0.0);
        for block in 0..blocks {
            self.spectrogram.analyse(samples, block, &mut self.block_powers);
            // Every block counts alike. In fading, one strong block would make the sum erratic.
            let weight = quantile(&self.block_powers, 0.75).max(super::NO_POWER).recip();
            let sums = self.powers.iter_mut().zip(&self.block_powers);
            sums.for_each(|(sum, power)| *sum += weight * power);
        }
        // The upper tail of a sum of so many exponential variables, over its mean.
        let threshold = (1.0 + (RARITY / 2.0 / blocks as f32).sqrt()).powi(2) + 1.0;
        for (floor, powers) in self.floors.iter_mut().zip(self.powers.chunks(NEIGHBOURHOOD)) {
            *floor = quantile(powers, 0.5);
        }
        let count = self.floors.len();
        let parts = self.shares.chunks_mut(NEIGHBOURHOOD).zip(self.powers.chunks(NEIGHBOURHOOD));
        for (part, (shares, powers)) in parts.enumerate() {
            // The neighbours' floors keep the edge of a wider signal from passing for a tone.
            let floors = [count - 1, 0, 1].map(|step| self.floors[(part + step) % count]);
            let floor = floors.into_iter().fold(0.0, f32::max);
            Depth::Remove.shares(powers, floor, |_| threshold, shares);
        }
        let notched = self.keep_lines();
        if notched > 0 {
            (0..blocks).for_each(|block| self.spectrogram.subtract(block, &self.shares, samples));
        }
        self.powers.iter_mut().zip(&self.shares).for_each(|(power, share)| *power *= share);
        let size = self.powers.len();
        Notches {
            share: notched as f32 / size as f32,
            frequency: frequency(largest(&self.powers).0, size),
        }
    }

    /// Drops each notch whose peak is too broad for a tone. Returns the number of bins left.
    fn keep_lines(&mut self) -> usize {
        let (size, mut first, mut kept) = (self.powers.len(), 0, 0);
        for run in self.shares.chunk_by_mut(|a, b| (*a > 0.0) == (*b > 0.0)) {
            if run[0] > 0.0 {
                let (bin, peak) = largest(&self.powers[first..][..run.len()]);
                let beside = [size - LINE_BINS, LINE_BINS]
                    .map(|step| self.powers[(first + bin + step) % size]);
                if peak > LINE_RATIO * beside[0].max(beside[1]) {
                    kept += run.len();
                } else {
                    run.fill(0.0);
                }
            }
            first += run.len();
        }
        kept
    }
}
