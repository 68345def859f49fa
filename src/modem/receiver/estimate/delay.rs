//! Smoothing along delay, by orthogonal least squares (Chen, Billings and Luo, 1989).
//!
//! Every path shows in the taps as a raised-cosine pulse. The candidates are such pulses a quarter
//! of a symbol apart; a path between two of them is spanned by both, so no delay needs to lie on a
//! grid. Each step makes the candidates orthogonal to those already chosen, and takes the one with
//! the largest `|correlation|² / residual norm`. It stops when noise alone would give as much.
//! Each weight is then scaled by its Wiener gain, `power / (power + noise)`.

use std::f64::consts::TAU;

use fearless_simd::{f32x16, prelude::*};
use fearless_simd_macros::simd;
use num_complex::Complex32;

use super::doppler::{Basis, MOST_INSTANTS, Series};
use crate::dsp::lanes::{LANES, Lanes, Reals, Vector};
use crate::dsp::pulse::raised_cosine_spectrum;
use crate::dsp::simd::vectorized;
use crate::modem::receiver::spatial::MOST_ANTENNAS;
use crate::waveform::Profile;

const PULSES_PER_SYMBOL: usize = 4;
/// A floor under the noise spectrum when whitening, as a share of its peak.
const SPECTRAL_FLOOR: f64 = 0.02;
/// A candidate is skipped when less than this share of its energy is orthogonal to the pulses
/// already chosen: fitting it would amplify noise.
const LEAST_RESIDUAL_NORM: f32 = 2e-3;
/// Added to the diagonal of the pulses' Gram matrix (Tikhonov regularisation). Pulses this close
/// together are linearly dependent, and without it rounding errors grow at each step of the
/// factorisation until, at a high SNR, the estimate diverges.
const RIDGE: f32 = 2e-4;

/// The deviations by which a pulse must explain more than noise would.
const SIGNIFICANCE: f32 = 2.5;

/// One orthogonal direction in the space of taps.
#[derive(Clone)]
pub(super) struct Direction {
    /// Its value at each tap, half a symbol apart.
    pub shape: Vec<f32>,
    /// Its Wiener-filtered weight in each mode of the first antenna, then of the second.
    pub weights: Vec<Complex32>,
    /// Its inner product with each pulse.
    overlaps: Vec<Reals>,
}

pub(super) struct DelaySearch {
    /// Functions of the cyclic distance in quarter symbols, each over two periods.
    pulse: Vec<f32>,
    matched: Vec<f32>,
    gram: Vec<f32>,
    /// For each mode, each pulse's correlation with what is still unexplained.
    correlations: Vec<Lanes>,
    residual_norms: Vec<Reals>,
    pulses: usize,
    directions: Vec<Direction>,
    found: usize,
}

impl DelaySearch {
    pub fn new(profile: &Profile, antennas: usize) -> Self {
        let (window, rolloff) = (profile.delay_window, profile.rolloff);
        let pulses = PULSES_PER_SYMBOL * window;
        let vectors = pulses.div_ceil(LANES);
        let table = |weight: &dyn Fn(f64) -> f64| -> Vec<f32> {
            let at = |distance: usize| -> f64 {
                let term = |bin: isize| {
                    weight(raised_cosine_spectrum(bin as f64 / window as f64, rolloff))
                        * (TAU * bin as f64 * distance as f64 / pulses as f64).cos()
                };
                (-(window as isize)..window as isize).map(term).sum()
            };
            (0..2 * pulses + LANES).map(|distance| (at(distance) / window as f64) as f32).collect()
        };
        let direction = Direction {
            shape: vec![0.0; 2 * window],
            weights: Vec::new(),
            overlaps: vec![Reals::default(); vectors],
        };
        let with_room = |_| Direction {
            weights: Vec::with_capacity(antennas * MOST_INSTANTS),
            ..direction.clone()
        };
        let mut gram = table(&|density| density * density / (density + SPECTRAL_FLOOR));
        gram.iter_mut().step_by(pulses).for_each(|diagonal| *diagonal += RIDGE);
        Self {
            pulse: table(&|density| density),
            matched: table(&|density| density / (density + SPECTRAL_FLOOR) / 2.0),
            gram,
            correlations: vec![Lanes::default(); antennas * MOST_INSTANTS * vectors],
            residual_norms: vec![Reals::default(); vectors],
            pulses,
            directions: (0..2 * window).map(with_room).collect(),
            found: 0,
        }
    }

    pub fn directions(&self) -> &[Direction] {
        &self.directions[..self.found]
    }

    /// Fits paths to each antenna's `taps`, which are given by their weights in `basis`, with noise
    /// of variance `noise` in each. `shares` are the antennas' relative signal powers.
    ///
    /// Returns the power of the error that is left in a branch's output.
    pub fn fit_paths(&mut self, taps: &[Series], basis: &Basis, shares: &[f32], noise: f32) -> f32 {
        // A second antenna simply doubles the modes.
        let (modes, mut mode_weights) =
            (basis.variances.len(), [0.0; MOST_ANTENNAS * MOST_INSTANTS]);
        let mode_weights = &mut mode_weights[..shares.len() * modes];
        for (mode, weight) in mode_weights.iter_mut().enumerate() {
            *weight = shares[mode / modes] * basis.variances[mode % modes] / basis.variances[0];
        }
        let (total, squares) = mode_weights
            .iter()
            .fold((0.0, 0.0), |(sum, squares), weight| (sum + weight, squares + weight * weight));
        let threshold = noise * (total + SIGNIFICANCE * f32::sqrt(squares));
        vectorized!(simd => correlate(simd, self, taps, modes));
        let mut error = 0.0;
        self.found = 0;
        while self.found < self.directions.len() {
            let (pulse, energy) = vectorized!(simd => best_pulse(simd, self, mode_weights));
            if self.found > 0 && energy < threshold {
                break;
            }
            vectorized!(simd => take(simd, self, pulse, mode_weights.len()));
            let power = (energy - noise * total).max(0.0) / squares;
            for (weight, share) in
                self.directions[self.found].weights.iter_mut().zip(&*mode_weights)
            {
                let gain = power * share / (power * share + noise);
                *weight *= gain;
                error += gain * noise;
            }
            self.found += 1;
        }
        error / (basis.instants() as f32 * shares.iter().sum::<f32>())
    }
}

#[simd]
fn correlate<S: Simd>(simd: S, search: &mut DelaySearch, taps: &[Series], modes: usize) {
    let DelaySearch { matched, gram, correlations, residual_norms, pulses, .. } = search;
    for (index, residual_norms) in
        bytemuck::cast_slice_mut::<_, f32>(residual_norms).iter_mut().enumerate()
    {
        *residual_norms = if index < *pulses { gram[0] } else { 0.0 };
    }
    let each_mode = taps
        .chunks(*pulses * 2 / PULSES_PER_SYMBOL)
        .flat_map(|taps| (0..modes).map(move |mode| (taps, mode)));
    for (correlations, (taps, mode)) in
        correlations.chunks_exact_mut(residual_norms.len()).zip(each_mode)
    {
        for (vector, correlation) in correlations.iter_mut().enumerate() {
            // One sum for each branch, so that neither waits for its last addition.
            let mut sums = [Vector::zero(simd); 2];
            for (delay, taps) in taps.as_chunks::<2>().0.iter().enumerate() {
                let first =
                    *pulses + vector * LANES - delay * PULSES_PER_SYMBOL - PULSES_PER_SYMBOL / 2;
                let filter = &matched[first..][..LANES + PULSES_PER_SYMBOL / 2];
                for (branch, filter) in
                    [&filter[PULSES_PER_SYMBOL / 2..], &filter[..LANES]].into_iter().enumerate()
                {
                    let weight = Vector::splat(simd, taps[branch][mode / LANES].get(mode % LANES));
                    sums[branch] =
                        sums[branch].add_scaled(weight, f32x16::from_slice(simd, filter));
                }
            }
            correlation.store(sums[0] + sums[1]);
        }
    }
}

/// The pulse that would explain the most energy, and that energy.
#[simd]
fn best_pulse<S: Simd>(simd: S, search: &DelaySearch, mode_weights: &[f32]) -> (usize, f32) {
    let (mut best, zero) = ((0, 0.0), f32x16::splat(simd, 0.0));
    for (vector, residual_norms) in search.residual_norms.iter().enumerate() {
        let (mut energy, residual_norms) = (zero, residual_norms.load(simd));
        for (mode, &weight) in mode_weights.iter().enumerate() {
            energy = search.correlations[mode * search.residual_norms.len() + vector]
                .load(simd)
                .norm_sqr()
                .mul_add(weight, energy);
        }
        let gains =
            residual_norms.simd_gt(LEAST_RESIDUAL_NORM).select(energy / residual_norms, zero);
        let most = gains.reduce_max();
        if most > best.1 {
            best = (
                vector * LANES + gains.simd_eq(most).to_bitmask().trailing_zeros() as usize % LANES,
                most,
            );
        }
    }
    best
}

/// Makes the next direction from what is new in `pulse`: one step of a Cholesky factorisation.
#[simd]
fn take<S: Simd>(simd: S, search: &mut DelaySearch, pulse: usize, modes: usize) {
    let (vector, lane, vectors) = (pulse / LANES, pulse % LANES, search.residual_norms.len());
    let scale = search.residual_norms[vector].0[lane].sqrt().recip();
    let (earlier, rest) = search.directions.split_at_mut(search.found);
    let Direction { shape, weights, overlaps } = &mut rest[0];
    for (tap, value) in shape.iter_mut().enumerate() {
        *value = search.pulse[search.pulses - pulse + tap * PULSES_PER_SYMBOL / 2] * scale;
    }
    for (overlap, gram) in
        overlaps.iter_mut().zip(search.gram[search.pulses - pulse..].chunks_exact(LANES))
    {
        overlap.store(f32x16::from_slice(simd, gram) * scale);
    }
    for direction in earlier {
        let share = -direction.overlaps[vector].0[lane] * scale;
        shape.iter_mut().zip(&direction.shape).for_each(|(value, other)| *value += share * other);
        for (overlap, other) in overlaps.iter_mut().zip(&direction.overlaps) {
            let sum = other.load(simd).mul_add(share, overlap.load(simd));
            overlap.store(sum);
        }
    }
    weights.clear();
    for correlations in search.correlations.chunks_exact_mut(vectors).take(modes) {
        let weight = correlations[vector].get(lane) * scale;
        weights.push(weight);
        for (left, overlap) in correlations.iter_mut().zip(&*overlaps) {
            left.store(
                left.load(simd).add_scaled(Vector::splat(simd, -weight), overlap.load(simd)),
            );
        }
    }
    for (residual_norms, overlap) in search.residual_norms.iter_mut().zip(&*overlaps) {
        let left = residual_norms.load(simd) - overlap.load(simd) * overlap.load(simd);
        residual_norms.store(left);
    }
}
