//! Removes signals that are much narrower than ours, even if they come, go or hop.
//!
//! This is frequency-domain excision on short blocks. A bin of power `p` that stands out of its
//! block's `floor` is scaled down. A loud block has a floor of its own, so a rise of the whole band,
//! such as the start of a burst, does not count here.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use num_complex::Complex32;

use super::spectrogram::{Spectrogram, frequency};
use super::{Depth, Mask, Notches};
use crate::dsp::levels::{largest, quantile};
use crate::dsp::simd::vectorized;

/// Samples per block: on `paper`, 67 µs and bins of 15 kHz.
pub(super) const SIZE: usize = 256;
/// The samples at either end of a stretch that no window covers well enough to clean them.
const EDGE: usize = 26;
const LEAST_WINDOW: f32 = 0.1;
/// The floor is the power that this share of the bins lie below. Our signal fills over half of
/// them at any carrier offset, so the floor is its level while interference fills under 30%.
const FLOOR_SHARE: f32 = 0.7;
/// Of the bins that an interferer fills, about this share would have lain below the floor. Fewer
/// than the second share are not worth correcting for.
const OWN_SHARE: f32 = 0.6;
const NOTABLE_SHARE: f32 = 0.05;
/// A block is notched if a bin has this many floors, which our own signal seldom reaches even in
/// fading. All bins above the threshold then go.
const INTRUSION: f32 = 45.0;
const THRESHOLD: f32 = 11.0;
/// A bin whose mean over the stretch is this many floors is occupied, and has a lower threshold.
const OCCUPIED: f32 = 6.0;
const OCCUPIED_THRESHOLD: f32 = 4.5;

pub(super) fn spectrogram(length: usize) -> Spectrogram {
    Spectrogram::new(SIZE, length, LEAST_WINDOW)
}

pub(super) struct BandFilter {
    spectrogram: Spectrogram,
    /// For each block: each bin's smoothed power, and later that over the floor.
    ratios: Vec<[f32; SIZE]>,
    floors: Vec<f32>,
}

impl BandFilter {
    pub fn new(length: usize) -> Self {
        let (spectrogram, floors) = (spectrogram(length), Vec::with_capacity(2 * length / SIZE));
        Self { ratios: vec![[0.0; SIZE]; spectrogram.blocks()], spectrogram, floors }
    }

    /// The highest bin over its floor, in the block that holds `sample`.
    pub fn peak_at(&mut self, samples: &[Complex32], sample: usize) -> f32 {
        let block = self.spectrogram.block_at(sample);
        largest(&self.mean_ratios(samples, block..block + 1)).1
    }

    /// The highest bin over its floor, in the mean of `count` blocks spread over the stretch.
    pub fn mean_peak(&mut self, samples: &[Complex32], count: usize) -> f32 {
        let blocks = self.spectrogram.blocks();
        let spread = (0..count).map(|index| (2 * index + 1) * blocks / (2 * count));
        largest(&self.mean_ratios(samples, spread)).1
    }

    pub fn remove(&mut self, samples: &mut [Complex32], depth: Depth, mask: &mut Mask) -> Notches {
        let blocks = self.spectrogram.blocks();
        let means = self.mean_ratios(samples, 0..blocks);
        let thresholds = means.map(|it| if it > OCCUPIED { OCCUPIED_THRESHOLD } else { THRESHOLD });
        let is_occupied = largest(&means).1 > OCCUPIED;
        let (mut shares, mut notched) = ([0.0; SIZE], 0.0);
        for (block, ratios) in self.ratios.iter().enumerate() {
            if !is_occupied && largest(ratios).1 < INTRUSION {
                continue;
            }
            let bins = depth.shares(ratios, 1.0, |bin| thresholds[bin % SIZE], &mut shares);
            if bins > 0.0 {
                self.spectrogram.subtract(block, &shares, samples);
                mask.notches.push((block, shares));
                notched += bins;
            }
        }
        if notched > 0.0 {
            let end = samples.len() - EDGE;
            samples[..EDGE].fill(Complex32::ZERO);
            samples[end..].fill(Complex32::ZERO);
        }
        let share = notched / (blocks * SIZE) as f32;
        Notches { share, frequency: frequency(largest(&means).0, SIZE) }
    }

    /// Fills in the `ratios` of some blocks, and returns their mean.
    fn mean_ratios(
        &mut self,
        samples: &[Complex32],
        blocks: impl Iterator<Item = usize> + Clone,
    ) -> [f32; SIZE] {
        self.floors.clear();
        for block in blocks.clone() {
            // The spectrum is cyclic, so each end's neighbour is the other end.
            let mut powers = [0.0; SIZE + 2];
            self.spectrogram.analyse(samples, block, &mut powers[1..=SIZE]);
            (powers[0], powers[SIZE + 1]) = (powers[SIZE], powers[1]);
            self.floors.push(vectorized!(simd => smooth(simd, &powers, &mut self.ratios[block])));
        }
        // In a fade, what is left of our own signal would stand out of its block's floor.
        let usual = quantile(&self.floors, 0.5).max(super::NO_POWER);
        let (mut means, weight) = ([0.0; SIZE], (self.floors.len() as f32).recip());
        for (block, floor) in blocks.zip(&self.floors) {
            let scale = floor.max(usual).recip();
            for (mean, ratio) in means.iter_mut().zip(&mut self.ratios[block]) {
                *ratio *= scale;
                *mean += weight * *ratio;
            }
        }
        means
    }
}

/// Sums each bin with its neighbours, and returns the floor of those sums.
#[simd]
fn smooth<S: Simd>(_: S, powers: &[f32; SIZE + 2], sums: &mut [f32; SIZE]) -> f32 {
    for (bin, sum) in sums.iter_mut().enumerate() {
        *sum = powers[bin] + powers[bin + 1] + powers[bin + 2];
    }
    let floor = quantile(sums, FLOOR_SHARE);
    // Bins that an interferer fills push the quantile up, so it is taken again without them.
    (0..2).fold(floor, |floor, _| {
        let limit = OCCUPIED_THRESHOLD * floor;
        let filled = sums.iter().filter(|&&sum| sum > limit).count() as f32 / SIZE as f32;
        if filled > NOTABLE_SHARE {
            quantile(sums, FLOOR_SHARE - OWN_SHARE * filled)
        } else {
            floor
        }
    })
}
