//! One segment's tap samples, split into what a Doppler basis explains and the noise that is left.

use std::ops::Range;

use fearless_simd::{f32x16, prelude::*};
use fearless_simd_macros::simd;

use super::doppler::{Bank, Basis, ModeEnergies, STRONGEST_TAPS, Series};
use crate::dsp::lanes::LANES;
use crate::dsp::simd::vectorized;
use crate::modem::receiver::spatial::{Covariance, MOST_ANTENNAS};
use crate::waveform::Grid;

/// The filters' and the estimator's own errors, relative to the signal.
const NOISE_FLOOR: f32 = 3e-5;

/// What [`Projection::project`] measures.
pub(super) struct Split {
    /// The variance of the noise in one sample of one tap.
    pub noise: f32,
    /// Each antenna's signal power, as a share of the strongest's.
    pub shares: [f32; MOST_ANTENNAS],
}

pub(super) struct Projection {
    taps: usize,
    /// Each tap of the first antenna, then of the second: its samples, and their energy.
    series: Vec<Series>,
    energies: Vec<f32>,
    ranking: Vec<usize>,
    mode_energies: Box<ModeEnergies>,
    /// In the same order, each tap's weight in each mode of the basis.
    pub weights: Vec<Series>,
}

impl Projection {
    pub fn new(taps: usize, antennas: usize) -> Self {
        let series = vec![Series::default(); antennas * taps];
        Self {
            taps,
            energies: vec![0.0; series.len()],
            ranking: Vec::with_capacity(series.len()),
            mode_energies: Box::default(),
            weights: series.clone(),
            series,
        }
    }

    /// Takes each antenna's samples from the pilot blocks around the slots of `segment`.
    pub fn load(&mut self, samples: &[Grid], segment: &Range<usize>) {
        let outputs = self.series.chunks_mut(self.taps).zip(self.energies.chunks_mut(self.taps));
        for (samples, (series, energies)) in samples.iter().zip(outputs) {
            vectorized!(simd => cut(simd, samples, segment.clone(), series, energies));
        }
    }

    /// The basis that suits the strongest taps best.
    pub fn likeliest<'a>(&mut self, bank: &'a Bank) -> &'a Basis {
        // The second branch's taps tell nothing of the Doppler limit that the first's do not.
        self.ranking.clear();
        self.ranking.extend((0..self.series.len()).step_by(2));
        self.ranking.sort_unstable_by(|&a, &b| self.energies[b].total_cmp(&self.energies[a]));
        let strongest: [_; STRONGEST_TAPS] = std::array::from_fn(|rank| {
            let tap = self.ranking[rank % self.ranking.len()];
            (&self.series[tap], self.energies[tap])
        });
        bank.choose(&strongest[..STRONGEST_TAPS.min(self.ranking.len())], &mut self.mode_energies)
    }

    /// Fills in the `weights`.
    pub fn project(&mut self, basis: &Basis) -> Split {
        let (instants, modes) = (basis.instants() as f32, basis.variances.len() as f32);
        let (taps, mut noise, mut kept) = (self.taps as f32, 1e-12f32, [0.0; MOST_ANTENNAS]);
        let antennas = self.series.chunks(self.taps).zip(self.weights.chunks_mut(self.taps));
        for (antenna, (series, weights)) in antennas.enumerate() {
            let energy: f32 = self.energies[antenna * self.taps..][..self.taps].iter().sum();
            kept[antenna] =
                series.iter().zip(weights).map(|(series, out)| basis.project(series, out)).sum();
            let left = (energy - kept[antenna]) / (taps * (instants - modes));
            noise = noise.max(left).max(NOISE_FLOOR * energy / (taps * instants));
        }
        let strongest = kept[0].max(kept[1]) - noise * taps * modes;
        let share = |kept: f32| {
            if strongest > 0.0 { (kept - noise * taps * modes).max(0.0) / strongest } else { 1.0 }
        };
        Split { noise, shares: kept.map(share) }
    }

    /// The covariance of what `basis` leaves of two antennas, per sample, once it is projected.
    pub fn noise_covariance(&self, basis: &Basis) -> Covariance {
        let (instants, modes) = (basis.instants(), basis.variances.len());
        let over_taps = |values: &[Series], count: usize| {
            let ((first, second), used) = (values.split_at(self.taps), count.div_ceil(LANES));
            first.iter().zip(second).fold(Covariance::default(), |sum, (first, second)| {
                sum.plus(Covariance::of_lanes(&first[..used], &second[..used]), 1.0)
            })
        };
        let all = over_taps(&self.series, instants);
        let left = all.plus(over_taps(&self.weights, modes), -1.0);
        let floor = Covariance { powers: all.powers, ..Covariance::default() };
        Covariance::default()
            .plus(left, ((self.taps * (instants - modes)) as f32).recip())
            .plus(floor, NOISE_FLOOR / (self.taps * instants) as f32)
    }
}

/// Copies each tap's samples around the slots of `segment`, and measures their energy.
#[simd]
fn cut<S: Simd>(
    simd: S,
    samples: &Grid,
    segment: Range<usize>,
    series: &mut [Series],
    energies: &mut [f32],
) {
    let mut inside = Series::default();
    (0..=segment.len()).for_each(|instant| inside[instant / LANES].re.0[instant % LANES] = 1.0);
    for (tap, (series, total)) in series.iter_mut().zip(energies).enumerate() {
        let mut energy = f32x16::splat(simd, 0.0);
        for (strip, values) in series.iter_mut().enumerate().take(segment.len() / LANES + 1) {
            let value = samples.strip(segment.start / LANES + strip)[tap]
                .load(simd)
                .scale(inside[strip].re.load(simd));
            values.store(value);
            energy += value.norm_sqr();
        }
        *total = energy.reduce_sum();
    }
}
