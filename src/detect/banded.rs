//! Solving `(HᴴH + ρI) x = b` for sixteen time slots at once, by a banded LDLᴴ factorisation.

use std::ops::Range;

use fearless_simd::{f32x16, prelude::*};
use fearless_simd_macros::simd;

use super::Taps;
use crate::dsp::lanes::{Lanes, Reals, Vector, dot};
use crate::dsp::simd::vectorized;

/// Five positions along the rows, and the weights that turn values there into a quartic.
const NODES: [f32; 5] = [-1.0, -0.5, 0.0, 0.5, 1.0];
const FROM_NODES: [[f32; 5]; 5] = [
    [0.0, 0.0, 1.0, 0.0, 0.0],
    [1.0 / 6.0, -4.0 / 3.0, 0.0, 4.0 / 3.0, -1.0 / 6.0],
    [-1.0 / 6.0, 8.0 / 3.0, -5.0, 8.0 / 3.0, -1.0 / 6.0],
    [-2.0 / 3.0, 4.0 / 3.0, 0.0, -4.0 / 3.0, 2.0 / 3.0],
    [2.0 / 3.0, -8.0 / 3.0, 4.0, -8.0 / 3.0, 2.0 / 3.0],
];

#[derive(Clone, Copy, Default)]
struct Quartic([Lanes; 5]);

impl Quartic {
    #[inline(always)]
    fn at<S: Simd>(&self, simd: S, position: f32x16<S>) -> Vector<S> {
        let mut value = self.0[4].load(simd);
        for term in self.0[..4].iter().rev() {
            value = term.load(simd).add_scaled(value, position);
        }
        value
    }
}

/// The lower band of `HᴴH` for one strip.
///
/// Taps are parabolas along a slot, so each diagonal is a quartic, and five rows give all exactly.
pub(super) struct Gram {
    /// From the outermost diagonal to the main one.
    diagonals: Vec<Quartic>,
    /// For each row of the matrix, whether its symbol is unknown.
    unknown: Vec<bool>,
}

impl Gram {
    pub fn new(most_rows: usize, most_taps: usize) -> Self {
        Self { diagonals: Vec::with_capacity(most_taps), unknown: Vec::with_capacity(most_rows) }
    }

    /// Covers the first `data_rows` of a slot, and `margin` rows before and after them.
    pub fn set(&mut self, taps: &Taps, strip: usize, data_rows: usize, margin: usize) {
        let rows = -(margin as isize)..(data_rows + margin) as isize;
        self.unknown.clear();
        self.unknown.extend(
            rows.clone().map(|row| row.rem_euclid(taps.rows() as isize) < data_rows as isize),
        );
        self.diagonals.clear();
        self.diagonals.resize(taps.span.len(), Quartic::default());
        vectorized!(simd => fill_gram(simd, &mut self.diagonals, taps, strip, rows));
    }

    /// The received energy of a symbol in the middle of each slot.
    pub fn energy(&self) -> Reals {
        self.diagonals.last().map_or_else(Reals::default, |main| main.0[0].re)
    }
}

#[simd]
fn fill_gram<S: Simd>(
    simd: S,
    diagonals: &mut [Quartic],
    taps: &Taps,
    strip: usize,
    rows: Range<isize>,
) {
    let middle = (rows.start + rows.end - 1) as f32 / 2.0;
    let offsets = NODES.map(|node| node * rows.len() as f32 / 2.0 * taps.position_step());
    for (distance, diagonal) in diagonals.iter_mut().rev().enumerate() {
        let mut sums = [Vector::zero(simd); 5];
        for branch in 0..taps.branches() {
            let line = taps.line(strip, branch);
            for tap in taps.span.start..taps.span.end - distance {
                let centre = taps.position(middle + tap as f32);
                for (sum, offset) in sums.iter_mut().zip(offsets) {
                    let near = line[tap].at(simd, centre + offset).conj();
                    *sum = sum.add_product(near, line[tap + distance].at(simd, centre + offset));
                }
            }
        }
        for (term, weights) in diagonal.0.iter_mut().zip(FROM_NODES) {
            let mut value = Vector::zero(simd);
            for (sum, weight) in sums.into_iter().zip(weights) {
                value = value.add_scaled(sum, f32x16::splat(simd, weight));
            }
            term.store(value);
        }
    }
}

/// The factors of one strip's matrix.
pub(super) struct Factors {
    /// Entries left of the diagonal, per row.
    width: usize,
    lower: Vec<Lanes>,
    inverse_pivots: Vec<Reals>,
    row: Vec<Lanes>,
    /// `L⁻¹ p`, for the trace.
    probed: Vec<Lanes>,
}

impl Factors {
    pub fn new(most_rows: usize, most_taps: usize) -> Self {
        Self {
            width: 0,
            lower: vec![Lanes::default(); most_rows * most_taps],
            inverse_pivots: vec![Reals::default(); most_rows],
            row: vec![Lanes::default(); most_taps],
            probed: vec![Lanes::default(); most_rows],
        }
    }

    /// Factorises `gram + loading · I`, and solves for `values` as [`Factors::solve`] does, unless
    /// they are empty. Each row is used while it is still in the first cache.
    ///
    /// Returns `Σ |L⁻¹ p|² / d` over `rows`. For a `probe` of random phases, that estimates the
    /// trace of the inverse at a small part of the cost of computing it.
    pub fn set(
        &mut self,
        gram: &Gram,
        loading: f32,
        (probe, rows): (&[Lanes], Range<usize>),
        values: &mut [Lanes],
    ) -> Reals {
        self.width = gram.diagonals.len() - 1;
        vectorized!(simd => {
            let trace = factorise(simd, self, gram, loading, (probe, rows), values);
            backward(simd, self, values);
            trace
        })
    }

    /// Replaces `b`, which has one entry per row of the matrix, with the solution.
    pub fn solve(&self, values: &mut [Lanes]) {
        vectorized!(simd => {
            forward(simd, self, values);
            backward(simd, self, values);
        });
    }
}

#[simd]
fn factorise<S: Simd>(
    simd: S,
    factors: &mut Factors,
    gram: &Gram,
    loading: f32,
    (probe, rows): (&[Lanes], Range<usize>),
    values: &mut [Lanes],
) -> Reals {
    let Factors { width, lower, inverse_pivots, row: scaled, probed } = factors;
    let (width, mut trace) = (*width, f32x16::splat(simd, 0.0));
    for (row, &unknown) in gram.unknown.iter().enumerate() {
        let position = f32x16::splat(simd, (2 * row + 1) as f32 / gram.unknown.len() as f32 - 1.0);
        let (above, current) = lower.split_at_mut(row * width);
        let first = width.saturating_sub(row);
        let mut pivot = gram.diagonals[width].at(simd, position).re + loading;
        for entry in first..width {
            let column = row + entry - width;
            let earlier = &above[(column + 1) * width - (entry - first)..(column + 1) * width];
            let value = gram.diagonals[entry].at(simd, position)
                - dot::<S, true>(simd, &scaled[first..entry], earlier);
            let factor = value.scale(inverse_pivots[column].load(simd));
            scaled[entry].store(value);
            current[entry].store(factor);
            pivot -= value.re.mul_add(factor.re, value.im * factor.im);
        }
        // No true pivot is below the loading; rounding could make one so. A known symbol has an
        // infinite one.
        let inverse_pivot = f32x16::splat(simd, f32::from(unknown)) / pivot.max(loading);
        inverse_pivots[row].store(inverse_pivot);
        let entries = &current[first..width];
        let residue = substitute(simd, probe[row], entries, &probed[..row]);
        probed[row].store(residue);
        if rows.contains(&row) {
            trace = residue.norm_sqr().mul_add(inverse_pivot, trace);
        }
        if let Some((value, solved)) = values.get_mut(..=row).and_then(<[Lanes]>::split_last_mut) {
            value.store(substitute(simd, *value, entries, solved));
        }
    }
    Reals(trace.to_array())
}

/// One row of `L⁻¹ b`, from its entry of `b`, its `entries` of `L`, and the rows before it.
#[inline(always)]
fn substitute<S: Simd>(simd: S, value: Lanes, entries: &[Lanes], solved: &[Lanes]) -> Vector<S> {
    value.load(simd) - dot::<S, false>(simd, entries, &solved[solved.len() - entries.len()..])
}

#[simd]
fn forward<S: Simd>(simd: S, factors: &Factors, values: &mut [Lanes]) {
    let width = factors.width;
    for row in 1..values.len() {
        let count = width.min(row);
        let entries = &factors.lower[(row + 1) * width - count..(row + 1) * width];
        let value = substitute(simd, values[row], entries, &values[..row]);
        values[row].store(value);
    }
}

#[simd]
fn backward<S: Simd>(simd: S, factors: &Factors, values: &mut [Lanes]) {
    let width = factors.width;
    for row in (0..values.len()).rev() {
        let mut value = values[row].load(simd).scale(factors.inverse_pivots[row].load(simd));
        // The nearest row comes last, as it was solved last.
        for below in (row + 1..values.len().min(row + width + 1)).rev() {
            let entry = factors.lower[(below + 1) * width - (below - row)].load(simd);
            value = value - entry.conj() * values[below].load(simd);
        }
        values[row].store(value);
    }
}

#[cfg(test)]
mod tests {
    use num_complex::Complex32;

    use super::*;
    use crate::dsp::simd::on_every_instruction_set;
    use crate::testing;
    use crate::waveform::Profile;

    #[test]
    fn solution_and_trace_match_dense_algebra() {
        let (profile, rows, loading) =
            (Profile { doppler_bins: 16, ..Profile::paper() }, 100, 0.05);
        let mut taps = Taps::new(&profile, 2, 16);
        taps.set_paths(&profile, &testing::paths());
        let right = testing::noise_grid(&profile, 1);
        // (HᴴH + loading) x, sample by sample.
        let multiply = |slot: usize, x: &[Complex32]| {
            let mut product: Vec<Complex32> = x.iter().map(|value| value * loading).collect();
            for (row, branch) in (0..128).flat_map(|row| [(row, 0), (row, 1)]) {
                let gain = |symbol: usize| taps.at(branch, row - symbol, row as f32, slot);
                let symbols = 0..rows.min(row + 1);
                let heard: Complex32 = symbols.clone().map(|at| gain(at) * x[at]).sum();
                symbols.for_each(|at| product[at] += gain(at).conj() * heard);
            }
            product
        };
        on_every_instruction_set(|| {
            let (mut gram, mut factors) = (Gram::new(rows, 16), Factors::new(rows, 16));
            gram.set(&taps, 0, rows, 0);
            let (mut solution, mut again) =
                (right.strip(0)[..rows].to_vec(), right.strip(0)[..rows].to_vec());
            let form = factors.set(&gram, loading, (right.strip(0), 0..rows), &mut solution);
            factors.solve(&mut again);
            assert!(again == solution);
            for slot in 0..16 {
                let found: Vec<Complex32> = solution.iter().map(|it| it.get(slot)).collect();
                let mut expected_form = 0.0;
                for (row, product) in multiply(slot, &found).into_iter().enumerate() {
                    assert!((product - right.get(row, slot)).norm() < 2e-3);
                    expected_form += (right.get(row, slot).conj() * found[row]).re;
                }
                assert!((form.0[slot] / expected_form - 1.0).abs() < 2e-3);
            }
        });
    }
}
