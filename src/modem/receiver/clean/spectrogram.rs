//! The short-time Fourier transform of a stretch, and the subtraction of parts of it.
//!
//! Blocks overlap by at least half and have a Hann window. What is to go is transformed back and
//! subtracted (overlap-add), so a block that holds no interference is not touched.

use std::f32::consts::PI;
use std::sync::Arc;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use num_complex::Complex32;
use otfs_fft::FftPlanner;
use rustfft::Fft;

use crate::dsp::levels::{powers, weigh};
use crate::dsp::simd::vectorized;

pub(super) struct Spectrogram {
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    window: Vec<f32>,
    /// The first sample of each block.
    starts: Vec<usize>,
    /// For each sample, the factor that undoes the windows and the transforms' gain.
    weights: Vec<f32>,
    spectra: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Spectrogram {
    /// Covers `length` samples with blocks of `size`.
    ///
    /// Towards either end the windows add up to less than 1. That is undone down to a sum of
    /// `least_sum`; beyond it, the subtraction fades out.
    pub fn new(size: usize, length: usize, least_sum: f32) -> Self {
        let window: Vec<f32> =
            (0..size).map(|at| (PI * (at as f32 + 0.5) / size as f32).sin().powi(2)).collect();
        let hops = (length - size).div_ceil(size / 2).max(1);
        let starts: Vec<usize> = (0..=hops).map(|hop| hop * (length - size) / hops).collect();
        let mut weights = vec![0.0; length];
        for &start in &starts {
            weights[start..].iter_mut().zip(&window).for_each(|(sum, window)| *sum += window);
        }
        weights.iter_mut().for_each(|sum| *sum = (sum.max(least_sum) * size as f32).recip());
        let mut planner = FftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(size), planner.plan_fft_inverse(size));
        let scratch = forward.get_inplace_scratch_len().max(inverse.get_inplace_scratch_len());
        Self {
            forward,
            inverse,
            window,
            spectra: vec![Complex32::ZERO; starts.len() * size],
            starts,
            weights,
            scratch: vec![Complex32::ZERO; scratch],
        }
    }

    pub fn blocks(&self) -> usize {
        self.starts.len()
    }

    /// The block whose middle is nearest to `sample`.
    pub fn block_at(&self, sample: usize) -> usize {
        let after = self.starts.partition_point(|start| start + self.window.len() / 4 <= sample);
        after.saturating_sub(1)
    }

    /// Transforms one block of `samples`, and stores the power in each of its bins.
    pub fn analyse(&mut self, samples: &[Complex32], block: usize, bin_powers: &mut [f32]) {
        let size = self.window.len();
        let spectrum = &mut self.spectra[block * size..][..size];
        spectrum.copy_from_slice(&samples[self.starts[block]..][..size]);
        weigh(spectrum, &self.window);
        self.forward.process_with_scratch(spectrum, &mut self.scratch);
        powers(spectrum, bin_powers);
    }

    /// Takes the given share of each bin of a block, as last analysed, out of `samples`.
    pub fn subtract(&mut self, block: usize, shares: &[f32], samples: &mut [Complex32]) {
        let (size, start) = (self.window.len(), self.starts[block]);
        let spectrum = &mut self.spectra[block * size..][..size];
        weigh(spectrum, shares);
        self.inverse.process_with_scratch(spectrum, &mut self.scratch);
        let (samples, weights) = (&mut samples[start..], &self.weights[start..]);
        vectorized!(simd => subtract(simd, samples, spectrum, weights));
    }
}

#[simd]
fn subtract<S: Simd>(_: S, samples: &mut [Complex32], parts: &[Complex32], weights: &[f32]) {
    for (sample, (part, weight)) in samples.iter_mut().zip(parts.iter().zip(weights)) {
        *sample -= part * weight;
    }
}

/// The frequency of a bin, in cycles per sample from -0.5 to 0.5.
pub(super) fn frequency(bin: usize, size: usize) -> f32 {
    (bin as f32 / size as f32 + 0.5).fract() - 0.5
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::on_every_instruction_set;

    #[test]
    fn subtracting_every_bin_leaves_nothing_but_the_ends() {
        on_every_instruction_set(|| {
            let mut samples = crate::testing::noise(1000, 1);
            let mut spectrogram = Spectrogram::new(128, 1000, 0.1);
            let blocks = 0..spectrogram.blocks();
            blocks.clone().for_each(|block| spectrogram.analyse(&samples, block, &mut [0.0; 128]));
            blocks.for_each(|block| spectrogram.subtract(block, &[1.0; 128], &mut samples));
            assert!(samples[14..986].iter().all(|sample| sample.norm() < 1e-4));
        });
    }
}
