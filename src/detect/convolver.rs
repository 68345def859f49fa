//! The action of a tapped delay line, and of its adjoint, on a delay-time grid.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::{Parabola, Taps};
use crate::dsp::lanes::{LANES, Lanes, Part, parts};
use crate::dsp::simd::vectorized;
use crate::waveform::Grid;

/// Rows that share one load of a tap.
const BLOCK: usize = 4;

/// Applies [`Taps`] to grids.
#[derive(Clone, Debug)]
pub(crate) struct Convolver {
    strip: Vec<Lanes>,
    /// What a slot's first samples say of the slot before.
    spill: Vec<Lanes>,
}

impl Convolver {
    /// For slots of `rows`, and channels of up to `window` taps.
    pub fn new(rows: usize, window: usize) -> Self {
        Self {
            strip: vec![Lanes::default(); rows + 2 * window + BLOCK],
            spill: vec![Lanes::default(); window],
        }
    }

    /// `received -= H · signal` on one branch, for a signal that is zero outside `rows`.
    pub fn subtract(
        &mut self,
        taps: &Taps,
        branch: usize,
        signal: &Grid,
        rows: Range<usize>,
        received: &mut Grid,
    ) {
        let (all, window, end) = (taps.rows(), taps.window(), rows.end + taps.span.end - 1);
        // Echoes that pass the end of a slot land at the start of the next.
        let wrapped = end.saturating_sub(all).min(all);
        for strip in 0..signal.strips() {
            for reached in [0..wrapped, rows.start.max(wrapped)..end.min(all)] {
                if reached.is_empty() {
                    continue;
                }
                let input = &mut self.strip[reached.start..reached.end + window];
                signal.read_cyclic(strip, reached.start as isize - window as isize, input);
                let (line, output) =
                    (taps.line(strip, branch), &mut received.strip_mut(strip)[reached.clone()]);
                vectorized!(simd => subtract_strip(simd, taps, line, &self.strip, rows.clone(), reached.start, output));
            }
        }
    }

    /// `matched += Hᴴ · received` on one branch. Only `rows` of the result are whole.
    pub fn add_matched(
        &mut self,
        taps: &Taps,
        branch: usize,
        received: &Grid,
        rows: Range<usize>,
        matched: &mut Grid,
    ) {
        for strip in 0..received.strips() {
            self.add_matched_strip(
                taps,
                (branch, strip),
                received.strip(strip),
                rows.clone(),
                matched,
            );
        }
    }

    /// As [`Convolver::add_matched`], for what one strip of slots received.
    pub fn add_matched_strip(
        &mut self,
        taps: &Taps,
        (branch, strip): (usize, usize),
        received: &[Lanes],
        rows: Range<usize>,
        matched: &mut Grid,
    ) {
        let (reach, all) = (taps.span.end, taps.rows());
        let spills = rows.end + reach > all + 1;
        let needed = if spills { 0..all } else { rows.start..all.min(rows.end + reach) };
        // The slot's own samples, with zeros before and after.
        self.strip[..reach].fill(Lanes::default());
        self.strip[reach..][needed.clone()].copy_from_slice(&received[needed]);
        self.strip[reach + all..].fill(Lanes::default());
        let (line, output) =
            (taps.line(strip, branch), &mut matched.strip_mut(strip)[rows.clone()]);
        let input = &self.strip[reach + rows.start..];
        vectorized!(simd => match_strip(simd, taps, line, input, rows.start as f32, output));
        if spills {
            let spill = &mut self.spill[..reach];
            spill.fill(Lanes::default());
            vectorized!(simd => match_strip(simd, taps, line, &self.strip, -(reach as f32), spill));
            matched.add_before(strip, spill);
        }
    }
}

#[simd]
fn subtract_strip<S: Simd>(
    simd: S,
    taps: &Taps,
    line: &[Parabola],
    input: &[Lanes],
    rows: Range<usize>,
    first_row: usize,
    output: &mut [Lanes],
) {
    for (block, output) in output.chunks_mut(BLOCK).enumerate() {
        let first = first_row + block * BLOCK;
        let positions: [f32; BLOCK] =
            std::array::from_fn(|row| taps.position((first + row) as f32));
        // The taps that reach these rows from the signal's rows in this slot, and in the one before.
        let reaching = |row: usize| {
            let nearest = (row + 1).saturating_sub(rows.end).max(taps.span.start);
            nearest..(row + BLOCK).saturating_sub(rows.start).min(taps.span.end)
        };
        let (own, earlier) = (reaching(first), reaching(first + taps.rows()));
        let used = match (own.is_empty(), earlier.is_empty()) {
            _ if taps.span.end > taps.rows() => taps.span.clone(),
            (true, true) => continue,
            (false, true) => own,
            (true, false) => earlier,
            (false, false) => own.start..earlier.end,
        };
        let inputs = input[first + taps.window() + 1 - used.end..][..used.len() + BLOCK - 1]
            .array_windows::<BLOCK>();
        for lane in parts::<S>(LANES) {
            let mut sums = [Part::zero(simd); BLOCK];
            for (tap, input) in line[used.clone()].iter().rev().zip(inputs.clone()) {
                for row in 0..BLOCK {
                    let gain = tap.part_at(simd, lane, S::f32s::splat(simd, positions[row]));
                    sums[row] = sums[row].add_product(gain, input[row].part(simd, lane));
                }
            }
            for (row, sum) in sums.into_iter().enumerate() {
                if let Some(cells) = output.get_mut(row) {
                    cells.store_part(lane, cells.part(simd, lane) - sum);
                }
            }
        }
    }
}

#[simd]
fn match_strip<S: Simd>(
    simd: S,
    taps: &Taps,
    line: &[Parabola],
    input: &[Lanes],
    first_row: f32,
    output: &mut [Lanes],
) {
    let (step, line) = (taps.position_step(), &line[taps.span.clone()]);
    for (block, output) in output.chunks_mut(BLOCK).enumerate() {
        let first = block * BLOCK + taps.span.start;
        let inputs = input[first..][..line.len() + BLOCK - 1].array_windows::<BLOCK>();
        for lane in parts::<S>(LANES) {
            let mut start = S::f32s::splat(simd, taps.position(first_row + first as f32));
            let mut sums = [Part::zero(simd); BLOCK];
            for (tap, input) in line.iter().zip(inputs.clone()) {
                let mut position = start;
                for row in 0..BLOCK {
                    let gain = tap.part_at(simd, lane, position);
                    sums[row] = sums[row].add_product(gain.conj(), input[row].part(simd, lane));
                    position += step;
                }
                start += step;
            }
            for (row, sum) in sums.into_iter().enumerate() {
                if let Some(cells) = output.get_mut(row) {
                    cells.store_part(lane, cells.part(simd, lane) + sum);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use num_complex::Complex32;

    use super::*;
    use crate::channel::propagate;
    use crate::dsp::simd::on_every_instruction_set;
    use crate::testing::{self, distance};
    use crate::waveform::Profile;

    #[test]
    fn a_signal_in_some_rows_is_cancelled_and_matched_as_one_in_all() {
        let profile = Profile { delay_bins: 45, doppler_bins: 21, ..Profile::paper() };
        let mut taps = Taps::new(&profile, 1, profile.delay_window);
        taps.set_paths(&profile, &testing::paths());
        let (received, mut convolver) = (testing::noise_grid(&profile, 2), Convolver::new(45, 16));
        for rows in [0..7, 5..6, 13..30, 25..33, 38..45] {
            let mut signal = Grid::new(45, 21);
            signal.copy_rows(&testing::noise_grid(&profile, 1), rows.clone());
            let [part, whole] = [rows.clone(), 0..45].map(|used| {
                let (mut residual, mut matched, mut kept) =
                    (received.clone(), Grid::new(45, 21), Grid::new(45, 21));
                convolver.subtract(&taps, 0, &signal, used.clone(), &mut residual);
                convolver.add_matched(&taps, 0, &received, used, &mut matched);
                kept.copy_rows(&matched, rows.clone());
                (residual, kept)
            });
            assert!(
                distance(&part.0, &whole.0) < 1e-5 && distance(&part.1, &whole.1) < 1e-5,
                "{rows:?}"
            );
        }
    }

    #[test]
    fn parabolic_taps_cancel_the_exact_channel_and_match_as_its_adjoint() {
        let profile = Profile { delay_bins: 45, doppler_bins: 21, ..Profile::paper() };
        let (signal, other) = (testing::noise_grid(&profile, 1), testing::noise_grid(&profile, 2));
        let mut taps = Taps::new(&profile, 2, profile.delay_window);
        taps.set_paths(&profile, &testing::paths());
        let mut clean = [Grid::default(), Grid::default()];
        propagate(&profile, &testing::paths(), &signal, &mut clean);
        let inner = |a: &Grid, b: &Grid| {
            a.values().zip(b.values()).map(|(a, b)| a.conj() * b).sum::<Complex32>()
        };
        on_every_instruction_set(|| {
            let (mut residual, mut matched) = (clean[1].clone(), Grid::new(45, 21));
            Convolver::new(45, 16).subtract(&taps, 1, &signal, 0..45, &mut residual);
            assert!(distance(&residual, &Grid::new(45, 21)) < 3e-3);
            Convolver::new(45, 16).add_matched(&taps, 1, &other, 0..45, &mut matched);
            assert!((inner(&matched, &signal) - inner(&other, &clean[1])).norm() < 0.05);
        });
    }
}
