//! Solving `(HᴴH + ρI) x = b` for sixteen time slots at once, by a banded LDLᴴ factorisation.

use std::ops::Range;

use fearless_simd::{f32x16, prelude::*};
use fearless_simd_macros::simd;

use super::Taps;
use crate::dsp::lanes::{LANES, Lanes, Part, Reals, Vector, dot, dot_pair, parts};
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
        for lane in parts::<S>(LANES) {
            let mut sums = [Part::zero(simd); 5];
            for branch in 0..taps.branches() {
                let line = &taps.line(strip, branch)[taps.span.clone()];
                let mut centre = taps.position(middle + taps.span.start as f32);
                for (near, far) in line.iter().zip(&line[distance..]) {
                    for (sum, offset) in sums.iter_mut().zip(offsets) {
                        let position = S::f32s::splat(simd, centre) + offset;
                        *sum = sum.add_product(
                            near.part_at(simd, lane, position).conj(),
                            far.part_at(simd, lane, position),
                        );
                    }
                    centre += taps.position_step();
                }
            }
            for (term, weights) in diagonal.0.iter_mut().zip(FROM_NODES) {
                let mut value = Part::zero(simd);
                for (sum, weight) in sums.into_iter().zip(weights) {
                    value = value.add_scaled(sum, S::f32s::splat(simd, weight));
                }
                term.store_part(lane, value);
            }
        }
    }
}

/// The factors of one strip's matrix.
pub(super) struct Factors {
    /// Entries left of the diagonal, per row.
    width: usize,
    lower: Vec<Lanes>,
    inverse_pivots: Vec<Reals>,
    /// Two rows of `L D` in the making, by their column.
    scaled: [Vec<Lanes>; 2],
    /// `L⁻¹ p`, for the trace.
    probed: Vec<Lanes>,
}

impl Factors {
    pub fn new(most_rows: usize, most_taps: usize) -> Self {
        Self {
            width: 0,
            lower: vec![Lanes::default(); (most_rows + 1) * most_taps],
            inverse_pivots: vec![Reals::default(); most_rows],
            scaled: [(); 2].map(|()| vec![Lanes::default(); most_taps + 1]),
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

/// Works on two rows at a time, so that the rows above them are fetched half as often.
#[simd]
fn factorise<S: Simd>(
    simd: S,
    factors: &mut Factors,
    gram: &Gram,
    loading: f32,
    (probe, rows): (&[Lanes], Range<usize>),
    values: &mut [Lanes],
) -> Reals {
    let Factors { width, lower, inverse_pivots, scaled: [upper, next], probed } = factors;
    let (width, mut trace) = (*width, f32x16::splat(simd, 0.0));
    for (pair, unknown) in gram.unknown.chunks(2).enumerate() {
        let (top, first) = (2 * pair, width.saturating_sub(2 * pair));
        let position = |row: usize| (2 * row + 1) as f32 / gram.unknown.len() as f32 - 1.0;
        let positions =
            [f32x16::splat(simd, position(top)), f32x16::splat(simd, position(top + 1))];
        // Entry `e` of both lies in column `top + e - width`, so the lower row has none at 0.
        next[0] = Lanes::default();
        for (diagonal, (upper, next)) in
            gram.diagonals.iter().zip(upper.iter_mut().zip(&mut next[1..]))
        {
            upper.store(diagonal.at(simd, positions[0]));
            next.store(diagonal.at(simd, positions[1]));
        }
        let mut pivots =
            [upper[width].re.load(simd) + loading, next[width + 1].re.load(simd) + loading];
        for entry in first..=width {
            let column = top + entry - width;
            if entry == width {
                inverse_pivots[top].store(invert(pivots[0], loading, unknown[0]));
            }
            let earlier = &lower[(column + 1) * width - (entry - first)..(column + 1) * width];
            let sums =
                dot_pair::<S, true>(simd, [&upper[first..entry], &next[first..entry]], earlier);
            let inverse_pivot = inverse_pivots[column].load(simd);
            if entry < width {
                let factor = &mut lower[top * width + entry];
                pivots[0] -= settle(&mut upper[entry], sums[0], inverse_pivot, factor);
            }
            if entry > 0 {
                let factor = &mut lower[(top + 1) * width + entry - 1];
                pivots[1] -= settle(&mut next[entry], sums[1], inverse_pivot, factor);
            }
        }
        if let Some(&unknown) = unknown.get(1) {
            inverse_pivots[top + 1].store(invert(pivots[1], loading, unknown));
        }
        for row in top..top + unknown.len() {
            let count = width.min(row);
            let entries = &lower[(row + 1) * width - count..(row + 1) * width];
            let solved = if values.is_empty() { &probed[..] } else { &values[..] };
            let sums = dot_pair::<S, false>(
                simd,
                [&probed[row - count..], &solved[row - count..]],
                entries,
            );
            let residue = probe[row].load(simd) - sums[0];
            probed[row].store(residue);
            if rows.contains(&row) {
                trace = residue.norm_sqr().mul_add(inverse_pivots[row].load(simd), trace);
            }
            if let Some(value) = values.get_mut(row) {
                value.store(value.load(simd) - sums[1]);
            }
        }
    }
    Reals(trace.to_array())
}

/// Completes one entry of `L D` and of `L`. Returns what it takes from its row's pivot.
#[inline(always)]
fn settle<S: Simd>(
    scaled: &mut Lanes,
    sum: Vector<S>,
    inverse_pivot: f32x16<S>,
    factor: &mut Lanes,
) -> f32x16<S> {
    let value = scaled.load(inverse_pivot.simd) - sum;
    scaled.store(value);
    factor.store(value.scale(inverse_pivot));
    value.norm_sqr() * inverse_pivot
}

/// No true pivot is below the loading; rounding could make one so. A known symbol has an infinite one.
#[inline(always)]
fn invert<S: Simd>(pivot: f32x16<S>, loading: f32, unknown: bool) -> f32x16<S> {
    f32x16::splat(pivot.simd, f32::from(unknown)) / pivot.max(loading)
}

#[simd]
fn forward<S: Simd>(simd: S, factors: &Factors, values: &mut [Lanes]) {
    let width = factors.width;
    for row in 1..values.len() {
        let count = width.min(row);
        let entries = &factors.lower[(row + 1) * width - count..(row + 1) * width];
        let value = values[row].load(simd) - dot::<S, false>(simd, entries, &values[row - count..]);
        values[row].store(value);
    }
}

#[simd]
fn backward<S: Simd>(simd: S, factors: &Factors, values: &mut [Lanes]) {
    let width = factors.width;
    for (value, inverse_pivot) in values.iter_mut().zip(&factors.inverse_pivots) {
        value.store(value.load(simd).scale(inverse_pivot.load(simd)));
    }
    // Each solved row is taken out of those above it, which reads `L` in the order of its storage.
    for row in (1..values.len()).rev() {
        let (count, solved) = (width.min(row), Vector::zero(simd) - values[row].load(simd));
        let entries = &factors.lower[(row + 1) * width - count..(row + 1) * width];
        for (value, entry) in values[row - count..row].iter_mut().zip(entries).rev() {
            value.store(value.load(simd).add_product(entry.load(simd).conj(), solved));
        }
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
            for slot in 0..16 {
                let found: Vec<Complex32> = solution.iter().map(|it| it.get(slot)).collect();
                assert!(
                    again
                        .iter()
                        .zip(&found)
                        .all(|(again, it)| (again.get(slot) - it).norm() < 2e-3)
                );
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
