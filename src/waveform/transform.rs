//! The OTFS modulator and demodulator for rectangular pulses (Ge et al., section II-B).
//!
//! The ISFFT's transform along delay and the Heisenberg transform undo each other. What is left is
//! one inverse FFT along Doppler per row, and a phase per row that centres the subcarriers on zero.

use std::f64::consts::PI;
use std::ops::Range;
use std::sync::Arc;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use num_complex::Complex32;
use otfs_fft::FftPlanner;
use rustfft::Fft;

use super::{Grid, Profile};
use crate::dsp::lanes::{LANES, Vector};
use crate::dsp::phasor;
use crate::dsp::simd::vectorized;

/// Rows per FFT call: enough to hide its overhead, few enough to stay in the first cache.
const BATCH_ROWS: usize = 8;

/// Converts grids between the delay-Doppler and delay-time domains, in place.
#[derive(Clone)]
pub struct Transform {
    to_time: Direction,
    to_doppler: Direction,
    batch: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

#[derive(Clone)]
struct Direction {
    fft: Arc<dyn Fft<f32>>,
    row_factors: Vec<Complex32>,
}

impl Transform {
    /// Plans the transforms for the profile's grid.
    pub fn new(profile: &Profile) -> Self {
        let (rows, columns) = (profile.delay_bins, profile.doppler_bins);
        let factors = |sign: f64| {
            let step = sign * PI * (rows as f64 - 1.0) / rows as f64;
            let factor = |row: usize| phasor(step * row as f64) / (columns as f32).sqrt();
            (0..rows).map(factor).collect()
        };
        let mut planner = FftPlanner::new();
        let to_time =
            Direction { fft: planner.plan_fft_inverse(columns), row_factors: factors(-1.0) };
        let to_doppler =
            Direction { fft: planner.plan_fft_forward(columns), row_factors: factors(1.0) };
        let scratch_len =
            to_time.fft.get_inplace_scratch_len().max(to_doppler.fft.get_inplace_scratch_len());
        let batch = vec![Complex32::ZERO; BATCH_ROWS * columns + LANES];
        Self { to_time, to_doppler, batch, scratch: vec![Complex32::ZERO; scratch_len] }
    }

    /// Turns the symbols in `rows` into samples at the symbol rate.
    ///
    /// # Panics
    /// If the grid lacks those rows, or has another number of columns than the profile.
    pub fn modulate(&mut self, grid: &mut Grid, rows: Range<usize>) {
        let Self { to_time, batch, scratch, .. } = self;
        vectorized!(simd => apply(simd, to_time, grid, rows, batch, scratch));
    }

    /// The inverse of [`Transform::modulate`]: the Wigner transform, then the SFFT.
    ///
    /// # Panics
    /// As [`Transform::modulate`].
    pub fn demodulate(&mut self, grid: &mut Grid, rows: Range<usize>) {
        let Self { to_doppler, batch, scratch, .. } = self;
        vectorized!(simd => apply(simd, to_doppler, grid, rows, batch, scratch));
    }
}

#[simd]
fn apply<S: Simd>(
    simd: S,
    direction: &Direction,
    grid: &mut Grid,
    rows: Range<usize>,
    batch: &mut [Complex32],
    scratch: &mut [Complex32],
) {
    let columns = direction.fft.len();
    assert_eq!(grid.columns(), columns, "the grid must be the profile's");
    for first in rows.clone().step_by(BATCH_ROWS) {
        let count = BATCH_ROWS.min(rows.end - first);
        for row in 0..count {
            let factor = Vector::splat(simd, direction.row_factors[first + row]);
            for strip in 0..grid.strips() {
                let cells = grid.strip(strip)[first + row].load(simd) * factor;
                cells.store_samples(&mut batch[row * columns + strip * LANES..]);
            }
        }
        direction.fft.process_with_scratch(&mut batch[..count * columns], scratch);
        for strip in 0..grid.strips() {
            let used = grid.used_lanes(strip).load(simd);
            for (row, cells) in grid.strip_mut(strip)[first..first + count].iter_mut().enumerate() {
                cells.store(
                    Vector::from_samples(simd, &batch[row * columns + strip * LANES..]).scale(used),
                );
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::on_every_instruction_set;
    use crate::testing::{distance, oracle};

    #[test]
    fn both_directions_match_the_oracle() {
        on_every_instruction_set(|| {
            for case in oracle::cases() {
                let (mut transform, mut grid) = (Transform::new(&case.profile()), case.symbols());
                transform.modulate(&mut grid, 0..case.m);
                assert!(distance(&grid, &case.grid(&case.time_signal)) < 1e-5);
                transform.demodulate(&mut grid, 0..case.m);
                assert!(distance(&grid, &case.symbols()) < 1e-5);
            }
        });
    }
}
