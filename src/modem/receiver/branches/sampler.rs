//! The front end proper: carrier correction, the RRC matched filter and the two polyphase branches.
//!
//! It runs after synchronisation, so the filter is centred on the signal and on its strongest
//! path. Time slots become SIMD lanes first, and all three steps then work along rows.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use num_complex::{Complex32, Complex64};

use crate::dsp::lanes::{LANES, Lanes, Part, Reals, parts};
use crate::dsp::pulse::root_raised_cosine;
use crate::dsp::simd::vectorized;
use crate::modem::Layout;
use crate::modem::receiver::sync::FrameSamples;
use crate::waveform::Grid;

/// Filter phases per sample.
const PHASES: usize = 32;
/// The most samples per transposition.
const TILE: usize = LANES / 2;
/// Outputs and taps per step of the filter, which then loads a value for every three products.
const OUTPUTS: usize = 8;
const TAPS: usize = 4;

pub(in crate::modem) struct Sampler {
    /// Samples from one slot to the next.
    step: usize,
    filters: Vec<Vec<f32>>,
    strip: Vec<Lanes>,
}

impl Sampler {
    /// With a filter that reaches so many symbols either way, at most the layout's.
    pub fn new(layout: &Layout, most_rows: usize, reach_symbols: usize) -> Self {
        let (reach, rolloff) = (2 * reach_symbols, layout.profile.rolloff);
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
        let mut turn = Complex64::cis(-radians_per_sample * start as f64);
        let per_slot = Complex64::cis(-radians_per_sample * self.step as f64);
        let per_sample = Complex64::cis(-radians_per_sample);
        let narrow = |value: Complex64| Complex32::new(value.re as f32, value.im as f32);
        let powers: [Complex32; TILE + 1] =
            std::array::from_fn(|it| narrow(per_sample.powu(it as u32)));
        for strip in 0..even.strips() {
            let (start, columns) =
                (start + strip * LANES * self.step, LANES.min(even.columns() - strip * LANES));
            let mut turns = Lanes::default();
            for lane in 0..columns {
                turns.set(lane, narrow(turn));
                turn *= per_slot;
            }
            let (runs, input) = (bytemuck::cast_slice(&samples[start..]), &mut self.strip[..rows]);
            vectorized!(simd => {
                gather(simd, runs, 2 * self.step, columns, (&turns, &powers), input);
                convolve(simd, filter, input, columns, even.strip_mut(strip), odd.strip_mut(strip));
            });
        }
    }
}

/// Makes lanes of `columns` runs that lie `stride` numbers apart, and turns row `r` by `powers[r]`.
#[simd]
fn gather<S: Simd>(
    simd: S,
    runs: &[f32],
    stride: usize,
    columns: usize,
    (turns, powers): (&Lanes, &[Complex32; TILE + 1]),
    out: &mut [Lanes],
) {
    let size = S::f32s::LEN;
    for lane in parts::<S>(columns) {
        let mut turn = turns.part(simd, lane);
        let runs: [&[f32]; LANES] = std::array::from_fn(|column| {
            &runs[(lane + column % size).min(columns - 1) * stride..][..2 * out.len()]
        });
        for (tile, out) in out.chunks_exact_mut(size / 2).enumerate() {
            let mut matrix = [turn.re; LANES];
            for (vector, run) in matrix.iter_mut().zip(runs).take(size) {
                *vector = S::f32s::from_slice(simd, &run[tile * size..][..size]);
            }
            // So many perfect shuffles transpose a square matrix.
            for _ in 0..size.ilog2() {
                let before = matrix;
                for pair in 0..size / 2 {
                    (matrix[2 * pair], matrix[2 * pair + 1]) =
                        before[pair].interleave(before[pair + size / 2]);
                }
            }
            for (row, out) in out.iter_mut().enumerate() {
                let sample = Part { re: matrix[2 * row], im: matrix[2 * row + 1] };
                out.store_part(lane, sample * (turn * Part::splat(simd, powers[row])));
            }
            turn = turn * Part::splat(simd, powers[size / 2]);
        }
    }
}

/// The filter is real, so real and imaginary parts take their turns.
#[simd]
fn convolve<S: Simd>(
    simd: S,
    filter: &[f32],
    input: &[Lanes],
    columns: usize,
    even: &mut [Lanes],
    odd: &mut [Lanes],
) {
    type Planes = [[Reals; 2]];
    let input: &Planes = bytemuck::cast_slice(input);
    let (even, odd): (&mut Planes, &mut Planes) =
        (bytemuck::cast_slice_mut(even), bytemuck::cast_slice_mut(odd));
    for (block, (even, odd)) in
        even.chunks_mut(OUTPUTS / 2).zip(odd.chunks_mut(OUTPUTS / 2)).enumerate()
    {
        let input = &input[block * OUTPUTS..][..filter.len() + OUTPUTS - 1];
        for plane in 0..2 {
            for lane in parts::<S>(columns) {
                let mut sums = [S::f32s::splat(simd, 0.0); OUTPUTS];
                for (step, weights) in filter.as_chunks::<TAPS>().0.iter().enumerate() {
                    let input = &input[step * TAPS..][..OUTPUTS + TAPS - 1];
                    for (tap, &weight) in weights.iter().enumerate() {
                        for (sum, input) in sums.iter_mut().zip(&input[tap..]) {
                            *sum = input[plane].part(simd, lane).mul_add(weight, *sum);
                        }
                    }
                }
                for (row, sums) in sums.as_chunks::<2>().0.iter().enumerate() {
                    if let Some((even, odd)) = even.get_mut(row).zip(odd.get_mut(row)) {
                        even[plane].store_part::<S>(lane, sums[0]);
                        odd[plane].store_part::<S>(lane, sums[1]);
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::phasor;
    use crate::dsp::simd::on_every_instruction_set;
    use crate::waveform::Profile;

    #[test]
    fn branches_match_a_plain_mixer_and_filter() {
        let (layout, samples) =
            (Layout::new(&Profile::paper()).unwrap(), crate::testing::noise(6000, 1));
        on_every_instruction_set(|| {
            let mut branches = [Grid::new(21, 19), Grid::new(21, 19)];
            Sampler::new(&layout, 21, 8).sample(&samples, 40.25, 0.2, &mut branches);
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
