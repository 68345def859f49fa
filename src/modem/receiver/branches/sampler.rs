//! The front end proper: carrier correction, the RRC matched filter and the two polyphase branches.
//!
//! It runs after synchronisation, so the filter is centred on the signal and on its strongest
//! path. Time slots become SIMD lanes first, and all three steps then work along rows.

use fearless_simd::{f32x16, prelude::*};
use fearless_simd_macros::simd;
use num_complex::Complex32;

use crate::dsp::lanes::{LANES, Lanes, Vector};
use crate::dsp::phasor;
use crate::dsp::pulse::root_raised_cosine;
use crate::dsp::simd::vectorized;
use crate::modem::Layout;
use crate::modem::receiver::sync::FrameSamples;
use crate::waveform::Grid;

/// Filter phases per sample.
const PHASES: usize = 32;
/// Samples per transposition, and outputs per pass of the filter.
const TILE: usize = LANES / 2;
const OUTPUTS: usize = 4;

pub(in crate::modem) struct Sampler {
    /// Samples from one slot to the next.
    step: usize,
    filters: Vec<Vec<f32>>,
    strip: Vec<Lanes>,
}

impl Sampler {
    pub fn new(layout: &Layout, most_rows: usize) -> Self {
        let (reach, rolloff) = (2 * layout.filter_reach_symbols(), layout.profile.rolloff);
        let filter = |phase: usize| {
            let time =
                |tap: usize| ((tap + 1) as f64 - reach as f64 - phase as f64 / PHASES as f64) / 2.0;
            (0..2 * reach).map(|tap| root_raised_cosine(time(tap), rolloff) as f32 / 2.0).collect()
        };
        Self {
            step: 2 * layout.profile.delay_bins,
            filters: (0..=PHASES).map(filter).collect(),
            strip: vec![Lanes::default(); 2 * (most_rows + reach + TILE)],
        }
    }

    /// The samples read before the first output, and at most after the last.
    pub fn margin(layout: &Layout) -> usize {
        2 * layout.filter_reach_symbols() + 2 * TILE
    }

    /// Fills two of `branches` for each antenna, as [`Sampler::sample`] does.
    pub fn sample_antennas(
        &mut self,
        frame: &FrameSamples,
        first: f64,
        radians_per_sample: f64,
        branches: &mut [Grid],
    ) {
        for (antenna, branches) in frame.antennas.iter().zip(branches.chunks_mut(2)) {
            self.sample(&antenna.samples, first, radians_per_sample, branches);
        }
    }

    /// Fills both branches. Row `l` of column `n` on branch `g` is at `first + 2 (n M + l) + g`.
    fn sample(
        &mut self,
        samples: &[Complex32],
        first: f64,
        radians_per_sample: f64,
        branches: &mut [Grid],
    ) {
        let filter = &self.filters[(first.fract() * PHASES as f64).round() as usize];
        let start = first as usize + 1 - filter.len() / 2;
        let [even, odd] = branches else { unreachable!("a link has two branches") };
        let rows =
            (2 * even.rows().next_multiple_of(OUTPUTS / 2) + filter.len()).next_multiple_of(TILE);
        for strip in 0..even.strips() {
            let (start, columns) =
                (start + strip * LANES * self.step, LANES.min(even.columns() - strip * LANES));
            let mut turns = Lanes::default();
            for lane in 0..columns {
                turns.set(lane, phasor(-radians_per_sample * (start + lane * self.step) as f64));
            }
            let (input, turn) = (&mut self.strip[..rows], phasor(-radians_per_sample));
            vectorized!(simd => {
                gather(simd, bytemuck::cast_slice(&samples[start..]), 2 * self.step, columns, (&turns, turn), input);
                convolve(simd, filter, input, even.strip_mut(strip), odd.strip_mut(strip));
            });
        }
    }
}

/// Makes lanes of `columns` runs that lie `stride` parts apart, and turns each row further.
#[simd]
fn gather<S: Simd>(
    simd: S,
    parts: &[f32],
    stride: usize,
    columns: usize,
    (turns, step): (&Lanes, Complex32),
    out: &mut [Lanes],
) {
    let (mut turn, step) = (turns.load(simd), Vector::splat(simd, step));
    for (tile, out) in out.chunks_exact_mut(TILE).enumerate() {
        let mut matrix = [f32x16::splat(simd, 0.0); LANES];
        for (column, vector) in matrix.iter_mut().enumerate() {
            *vector = f32x16::from_slice(
                simd,
                &parts[column.min(columns - 1) * stride + tile * LANES..][..LANES],
            );
        }
        // Four perfect shuffles transpose a matrix of sixteen by sixteen.
        for _ in 0..4 {
            let before = matrix;
            for pair in 0..TILE {
                (matrix[2 * pair], matrix[2 * pair + 1]) =
                    before[pair].interleave(before[pair + TILE]);
            }
        }
        for (row, out) in out.iter_mut().enumerate() {
            out.store(Vector { re: matrix[2 * row], im: matrix[2 * row + 1] } * turn);
            turn = turn * step;
        }
    }
}

#[simd]
fn convolve<S: Simd>(
    simd: S,
    filter: &[f32],
    input: &[Lanes],
    even: &mut [Lanes],
    odd: &mut [Lanes],
) {
    for (block, (even, odd)) in
        even.chunks_mut(OUTPUTS / 2).zip(odd.chunks_mut(OUTPUTS / 2)).enumerate()
    {
        let mut sums = [Vector::zero(simd); OUTPUTS];
        for (&weight, input) in filter.iter().zip(input[block * OUTPUTS..].windows(OUTPUTS)) {
            for (sum, input) in sums.iter_mut().zip(input) {
                *sum = sum.add_scaled(input.load(simd), f32x16::splat(simd, weight));
            }
        }
        for (row, (even, odd)) in even.iter_mut().zip(odd).enumerate() {
            even.store(sums[2 * row]);
            odd.store(sums[2 * row + 1]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::on_every_instruction_set;
    use crate::waveform::Profile;

    #[test]
    fn branches_match_a_plain_mixer_and_filter() {
        let (layout, samples) =
            (Layout::new(&Profile::paper()).unwrap(), crate::testing::noise(6000, 1));
        on_every_instruction_set(|| {
            let mut branches = [Grid::new(21, 19), Grid::new(21, 19)];
            Sampler::new(&layout, 21).sample(&samples, 40.25, 0.2, &mut branches);
            for (branch, grid) in branches.iter().enumerate() {
                for (cell, found) in grid.values().enumerate() {
                    let centre = 40 + cell / 21 * 256 + cell % 21 * 2 + branch;
                    let weight = |index: usize| {
                        root_raised_cosine((index as f64 - centre as f64 - 0.25) / 2.0, 0.4) as f32
                            / 2.0
                    };
                    let terms = (centre - 15..=centre + 16)
                        .map(|index| samples[index] * phasor(-0.2 * index as f64) * weight(index));
                    assert!(
                        (found - terms.sum::<Complex32>()).norm() < 1e-4,
                        "branch {branch}, cell {cell}"
                    );
                }
            }
        });
    }
}
