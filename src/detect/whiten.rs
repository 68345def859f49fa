//! Undoing the correlation that one matched filter leaves in the noise of its branches.

use fearless_simd::{f32x16, prelude::*};
use fearless_simd_macros::simd;

use super::{MOST_ANTENNAS, Observation, Parabola, Taps};
use crate::dsp::lanes::{Lanes, Vector};
use crate::dsp::matrix::solve_symmetric;
use crate::dsp::pulse::raised_cosine;
use crate::dsp::simd::vectorized;
use crate::waveform::Profile;

/// The filter's memory, by which it lengthens the channel.
pub(super) const MEMORY_SYMBOLS: usize = 2;
/// A floor under the noise spectrum, as a share of its peak. Outside the signal's band there is
/// nothing but errors of the model, and they must not be raised without bound.
pub(super) const SPECTRAL_FLOOR: f64 = 0.05;
/// With less roll-off and more noise than these, the band's edges hold too little to gain from.
/// Leaving the noise as it is then costs under 0.1 dB, and keeps the channel short.
const LEAST_ROLLOFF: f64 = 0.15;
const MOST_NOISE: f32 = 0.03;
/// Rows filtered at a time, which stay in the first cache, and those that share a pass over the filter.
const TILE: usize = 32;
const BLOCK: usize = 4;

/// An observation after a prediction-error filter that runs across each antenna's interleaved branches.
pub(super) struct Whitened {
    /// For one antenna, and for the same branches dealt to two.
    filters: [Vec<f32>; MOST_ANTENNAS],
    /// One strip of each at a time, so that they stay in the cache.
    pub branches: Vec<Vec<Lanes>>,
    pub taps: Taps,

    tiles: Vec<Vec<Lanes>>,
}

impl Whitened {
    pub fn new(profile: &Profile, branches: usize) -> Self {
        Self {
            filters: [1, 2].map(|antennas| {
                prediction_error_filter(profile.rolloff, branches.div_ceil(antennas))
            }),
            branches: vec![vec![Lanes::default(); profile.delay_bins]; branches],
            taps: Taps::new(profile, branches, profile.delay_window + MEMORY_SYMBOLS),

            tiles: vec![vec![Lanes::default(); TILE + MEMORY_SYMBOLS]; branches],
        }
    }

    /// Filters one strip of the samples, and of the taps.
    pub fn set(&mut self, observation: &Observation, strip: usize) {
        let phases = observation.phases();
        let coloured = observation.correlated_noise && phases > 1;
        let is_futile = observation.profile().rolloff < LEAST_ROLLOFF
            && observation.noise_variance() > MOST_NOISE;
        // Unwhitened branches mostly repeat each other, and so share one branch's weight.
        let plain = [if coloured { (phases as f32).sqrt().recip() } else { 1.0 }];
        let filter = if coloured && !is_futile {
            &self.filters[observation.antennas() - 1][..]
        } else {
            &plain
        };
        let span = &observation.taps.span;
        self.taps.span = span.start..span.end + (filter.len() - 1) / phases;

        let rows = self.taps.rows();
        for tile in (0..rows).step_by(TILE).map(|first| first..rows.min(first + TILE)) {
            for (input, branch) in self.tiles.iter_mut().zip(&observation.branches) {
                let input = &mut input[..MEMORY_SYMBOLS + tile.len()];
                branch.read_cyclic(strip, tile.start as isize - MEMORY_SYMBOLS as isize, input);
            }
            for (branch, output) in self.branches.iter_mut().enumerate() {
                let output = &mut output[tile.clone()];
                let inputs = &self.tiles[branch - branch % phases..][..phases];
                vectorized!(simd => filter_samples(simd, filter, inputs, branch % phases, output));
            }
        }
        for branch in 0..self.branches.len() {
            vectorized!(simd => filter_taps(simd, filter, &observation.taps, strip, (branch, phases), &mut self.taps));
        }
    }
}

/// The filter whose output has, within the signal's band, the density of white noise of unit power.
fn prediction_error_filter(rolloff: f64, branches: usize) -> Vec<f32> {
    let (length, per_symbol) = (MEMORY_SYMBOLS * branches + 1, branches as f64);
    // So short a filter cannot follow a steep edge, and trying to would tilt the rest of the band.
    let floor = SPECTRAL_FLOOR.max(0.5 - 1.2 * rolloff);
    let covariance = |a: usize, b: usize| {
        raised_cosine(a.abs_diff(b) as f64 / per_symbol, rolloff)
            + f64::from(a == b) * floor * per_symbol
    };
    let first: Vec<f64> = (0..length).map(|lag| f64::from(lag == 0)).collect();
    let column = solve_symmetric(covariance, &first);
    let scale = ((1.0 + floor) / column[0]).sqrt();
    column.iter().map(|weight| (weight * scale) as f32).collect()
}

/// The branch that lies `lag` samples before `branch`, and how many rows earlier it is.
#[inline(always)]
fn earlier(branch: usize, lag: usize, branches: usize) -> (usize, usize) {
    let rows = (0..MEMORY_SYMBOLS).filter(|rows| branch + rows * branches < lag).count();
    (branch + rows * branches - lag, rows)
}

#[simd]
fn filter_samples<S: Simd>(
    simd: S,
    filter: &[f32],
    inputs: &[Vec<Lanes>],
    branch: usize,
    output: &mut [Lanes],
) {
    for (block, output) in output.chunks_mut(BLOCK).enumerate() {
        let mut sums = [Vector::zero(simd); BLOCK];
        for (lag, &weight) in filter.iter().enumerate() {
            let (source, rows) = earlier(branch, lag, inputs.len());
            let input = &inputs[source][block * BLOCK + MEMORY_SYMBOLS - rows..][..BLOCK];
            for (sum, input) in sums.iter_mut().zip(input) {
                *sum = sum.add_scaled(input.load(simd), f32x16::splat(simd, weight));
            }
        }
        output.iter_mut().zip(sums).for_each(|(cells, sum)| cells.store(sum));
    }
}

#[simd]
fn filter_taps<S: Simd>(
    simd: S,
    filter: &[f32],
    input: &Taps,
    strip: usize,
    (branch, phases): (usize, usize),
    output: &mut Taps,
) {
    let output = output.line_mut(strip, branch);
    output.fill(Parabola::default());
    for (lag, &weight) in filter.iter().enumerate() {
        let (phase, rows) = earlier(branch % phases, lag, phases);
        let source = branch - branch % phases + phase;
        let (back, weight) = (-(rows as f32) * input.position_step(), f32x16::splat(simd, weight));
        for tap in input.span.clone() {
            // The earlier row saw the same parabola at an earlier position.
            let parabola = &input.line(strip, source)[tap];
            let curve = parabola.0[2].load(simd);
            let slope = parabola.0[1].load(simd).add_scaled(curve, f32x16::splat(simd, 2.0 * back));
            for (sum, term) in
                output[tap + rows].0.iter_mut().zip([parabola.at(simd, back), slope, curve])
            {
                sum.store(sum.load(simd).add_scaled(term, weight));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use num_complex::Complex32;

    use super::*;
    use crate::dsp::phasor;

    #[test]
    fn filtered_noise_is_flat_where_the_signal_is_strong() {
        for branches in [2, 4] {
            let filter = prediction_error_filter(0.4, branches);
            // The raised cosine's spectrum, at these multiples of the symbol rate.
            for (frequency, density) in
                [(0.0, 1.0), (0.15, 1.0), (0.3, 1.0), (0.4, 0.854), (0.5, 0.5)]
            {
                let step = std::f64::consts::TAU * frequency / branches as f64;
                let response: Complex32 =
                    (0..).zip(&filter).map(|(lag, w)| phasor(step * f64::from(lag)) * w).sum();
                let level = response.norm_sqr() * density * branches as f32;
                assert!((0.6..1.6).contains(&level), "G = {branches}: {level} at {frequency}");
            }
        }
    }
}
