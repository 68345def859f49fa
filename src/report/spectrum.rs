//! Averaged power spectra.

use std::sync::Arc;

use num_complex::Complex32;
use otfs_fft::FftPlanner;
use rustfft::Fft;

/// The power that stands for none, so that silence has a level too: -200 dB.
const LEAST_POWER: f32 = 1e-20;

/// The mean spectrum of a stream, over blocks with a Hann window.
pub struct Spectrum {
    fft: Arc<dyn Fft<f32>>,
    window: Vec<f32>,
    block: Vec<Complex32>,
    scratch: Vec<Complex32>,
    sums: Vec<f32>,
    blocks: usize,
}

impl Spectrum {
    /// A spectrum of `bins` frequencies, from blocks of as many samples.
    ///
    /// # Panics
    /// If `bins` is 0.
    pub fn new(bins: usize) -> Self {
        assert!(bins > 0, "a spectrum needs a bin");
        let fft = FftPlanner::new().plan_fft_forward(bins);
        Self {
            window: hann(bins),
            block: Vec::with_capacity(bins),
            scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()],
            sums: vec![0.0; bins],
            blocks: 0,
            fft,
        }
    }

    /// Takes any number of samples.
    pub fn add(&mut self, mut samples: &[Complex32]) {
        while !samples.is_empty() {
            let weights = &self.window[self.block.len()..];
            self.block.extend(samples.iter().zip(weights).map(|(sample, weight)| sample * weight));
            samples = &samples[weights.len().min(samples.len())..];
            if self.block.len() == self.window.len() {
                self.fft.process_with_scratch(&mut self.block, &mut self.scratch);
                for (sum, value) in self.sums.iter_mut().zip(self.block.drain(..)) {
                    *sum += value.norm_sqr();
                }
                self.blocks += 1;
            }
        }
    }

    /// The mean power since the last call, from minus half the sample rate upwards, if a block was
    /// completed. A tone of amplitude 1 in the middle of a bin has the power 1.
    pub fn take(&mut self) -> Option<Vec<f32>> {
        let blocks = std::mem::take(&mut self.blocks);
        let mean = |sum: &mut f32| (std::mem::take(sum) / blocks as f32).min(f32::MAX);
        let mut powers: Vec<f32> =
            (blocks > 0).then(|| self.sums.iter_mut().map(mean).collect())?;
        powers.iter_mut().for_each(|power| *power = power.max(LEAST_POWER));
        powers.rotate_right(self.sums.len() / 2);
        Some(powers)
    }
}

/// A Hann window whose weights add up to 1.
pub(super) fn hann(length: usize) -> Vec<f32> {
    let weight =
        |index| (std::f32::consts::PI * (index as f32 + 0.5) / length as f32).sin().powi(2);
    let sum: f32 = (0..length).map(weight).sum();
    (0..length).map(|index| weight(index) / sum).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tone_shows_at_its_frequency_and_power_whatever_the_chunks() {
        let phase = |n: usize| -std::f32::consts::TAU * (n * 5 % 64) as f32 / 64.0;
        let tone: Vec<_> = (0..1000).map(|n| Complex32::from_polar(0.1, phase(n))).collect();
        let mut spectrum = Spectrum::new(64);
        tone.chunks(37).for_each(|chunk| spectrum.add(chunk));
        let powers = spectrum.take().unwrap();
        assert!((powers[32 - 5] / 0.01 - 1.0).abs() < 1e-3, "{powers:?}");
        assert!(powers[32 + 5] < 1e-9);
        assert_eq!(spectrum.take(), None);
    }
}
