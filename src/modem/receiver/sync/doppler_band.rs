//! The band of Doppler shifts that the paths occupy, from their response at each pilot block.
//!
//! The periodogram is fitted with two levels, one inside the band and one outside. For a band that
//! is a share `w` of the slot rate, the log-likelihood gains `ln mean - w ln inside - (1 - w) ln
//! outside` per observation (Whittle, 1953). The middle of the best band is where the carrier belongs:
//! the estimator can follow shifts of up to 0.37 of the slot rate either side of it.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use num_complex::Complex32;
use otfs_fft::FftPlanner;
use rustfft::Fft;

/// The widths tried, as shares of the slot rate.
const WIDTHS: [f32; 10] = [0.05, 0.11, 0.2, 0.3, 0.38, 0.46, 0.54, 0.62, 0.7, 0.78];
/// Up to this width the mean Doppler shift is as good a centre, and more exact.
const NARROW: f32 = 0.2;
/// The gain in log-likelihood that a white spectrum seldom reaches.
const SIGNIFICANT: f32 = 9.0;

#[derive(Clone, Copy, Default)]
struct Band {
    width: f32,
    radians_per_slot: f64,
    outside: f32,
    gain: f32,
}

pub(super) struct DopplerBand {
    fft: Arc<dyn Fft<f32>>,
    taper: Vec<f32>,
    spectrum: Vec<Complex32>,
    scratch: Vec<Complex32>,
    powers: Vec<f32>,
    /// The sum of the squares of the paths' energies.
    squares: f32,
}

impl DopplerBand {
    pub fn new(blocks: usize) -> Self {
        let fft = FftPlanner::new().plan_fft_forward((2 * blocks - 2).next_power_of_two());
        let taper = |block: usize| (PI * (block as f64 + 0.5) / blocks as f64).sin().sqrt() as f32;
        Self {
            taper: (0..blocks).map(taper).collect(),
            spectrum: vec![Complex32::ZERO; fft.len()],
            scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()],
            powers: vec![0.0; fft.len()],
            squares: 0.0,
            fft,
        }
    }

    pub fn clear(&mut self) {
        self.powers.fill(0.0);
        self.squares = 0.0;
    }

    /// Adds one path's `responses`.
    pub fn add(&mut self, responses: impl Iterator<Item = Complex32>) {
        self.spectrum.fill(Complex32::ZERO);
        for (bin, (response, weight)) in self.spectrum.iter_mut().zip(responses.zip(&self.taper)) {
            *bin = response * weight;
        }
        self.fft.process_with_scratch(&mut self.spectrum, &mut self.scratch);
        self.powers.iter_mut().zip(&self.spectrum).for_each(|(sum, bin)| *sum += bin.norm_sqr());
        self.squares += self.spectrum.iter().map(Complex32::norm_sqr).sum::<f32>().powi(2);
    }

    /// The band's middle in radians per slot, given the paths' `mean` shift. `None` if there is no band.
    pub fn centre(&mut self, mean: f64) -> Option<f64> {
        let paths = self.powers.iter().sum::<f32>().powi(2) / self.squares;
        let least_gain = SIGNIFICANT / (paths * self.taper.len() as f32);
        let best = Some(self.fit()).filter(|band| band.gain > least_gain)?;
        if best.width > NARROW {
            return Some(best.radians_per_slot);
        }
        // A line of sight can hide a wide band of echoes.
        self.powers.iter_mut().for_each(|power| *power = power.min(2.0 * best.outside));
        let echoes = Some(self.fit()).filter(|band| band.gain > least_gain && band.width > NARROW);
        Some(echoes.map_or(mean, |band| band.radians_per_slot))
    }

    fn fit(&self) -> Band {
        let (bins, total) = (self.powers.len(), self.powers.iter().sum::<f32>());
        let band = |share: f32| {
            let count = ((share * bins as f32).round() as usize).max(1);
            let mut sum: f32 = self.powers[..count].iter().sum();
            let (mut first, mut most) = (0, sum);
            for start in 1..bins {
                sum += self.powers[(start + count - 1) % bins] - self.powers[start - 1];
                if sum > most {
                    (first, most) = (start, sum);
                }
            }
            let (width, inside) = (count as f32 / bins as f32, most / count as f32);
            let outside = (total - most).max(1e-6 * total) / (bins - count) as f32;
            Band {
                width,
                radians_per_slot: TAU * (first as f64 + (count - 1) as f64 / 2.0) / bins as f64,
                outside,
                gain: (total / bins as f32).ln()
                    - width * inside.ln()
                    - (1.0 - width) * outside.ln(),
            }
        };
        WIDTHS.into_iter().map(band).max_by(|a, b| a.gain.total_cmp(&b.gain)).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::phasor;
    use crate::testing::noise;

    #[test]
    fn the_middle_of_a_band_is_found_and_white_noise_has_none() {
        let mut band = DopplerBand::new(33);
        for seed in 0..20 {
            band.clear();
            for path in 0..3 {
                let gains = noise(16, 10 * seed + path);
                let shift = |ray: usize| 1.0 + TAU * 0.33 * (PI * (ray as f64 + 0.5) / 16.0).cos();
                let at = |block: f64| (0..16).map(|it| gains[it] * phasor(shift(it) * block)).sum();
                band.add((0..33).map(f64::from).map(at));
            }
            let error = phasor(band.centre(0.0).unwrap() - 1.0).arg() / TAU as f32;
            assert!(error.abs() < 0.04, "seed {seed}: {error}");
            band.clear();
            (0..3).for_each(|path| band.add(noise(33, 10 * seed + path).into_iter()));
            assert_eq!(band.centre(0.0), None, "seed {seed}");
        }
    }
}
