//! A matrix of complex numbers, stored so that columns are SIMD lanes.

use std::ops::Range;

use fearless_simd::{f32x16, prelude::*};
use fearless_simd_macros::simd;
use num_complex::Complex32;

use crate::dsp::lanes::{LANES, Lanes, Reals};
use crate::dsp::simd::vectorized;

/// Delay rows by Doppler bins, or by time slots.
///
/// Sixteen columns form a strip, whose rows lie one after the other in memory.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Grid {
    rows: usize,
    columns: usize,
    cells: Vec<Lanes>,
}

impl Grid {
    /// A grid of zeros.
    pub fn new(rows: usize, columns: usize) -> Self {
        Self { rows, columns, cells: vec![Lanes::default(); rows * columns.div_ceil(LANES)] }
    }

    /// A grid from its columns, one after the other: time order, in the delay-time domain.
    ///
    /// # Panics
    /// If `values` is not a whole number of columns.
    pub fn from_columns(rows: usize, values: &[Complex32]) -> Self {
        assert!(rows > 0 && values.len().is_multiple_of(rows), "columns must be whole");
        let mut grid = Self::new(rows, values.len() / rows);
        for (index, &value) in values.iter().enumerate() {
            grid.set(index % rows, index / rows, value);
        }
        grid
    }

    /// The number of delay bins.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of Doppler bins or time slots.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// One cell.
    ///
    /// # Panics
    /// If it lies outside the grid.
    #[inline]
    pub fn get(&self, row: usize, column: usize) -> Complex32 {
        self.cells[self.index(row, column)].get(column % LANES)
    }

    /// Overwrites one cell.
    ///
    /// # Panics
    /// If it lies outside the grid.
    #[inline]
    pub fn set(&mut self, row: usize, column: usize, value: Complex32) {
        let index = self.index(row, column);
        self.cells[index].set(column % LANES, value);
    }

    /// Every cell, in the order of [`Grid::from_columns`].
    pub fn values(&self) -> impl Iterator<Item = Complex32> + '_ {
        (0..self.columns)
            .flat_map(move |column| (0..self.rows).map(move |row| self.get(row, column)))
    }

    #[inline]
    fn index(&self, row: usize, column: usize) -> usize {
        assert!(row < self.rows && column < self.columns, "cell outside the grid");
        column / LANES * self.rows + row
    }

    #[inline(always)]
    pub(crate) fn strips(&self) -> usize {
        self.columns.div_ceil(LANES)
    }

    /// Every strip, one after the other.
    #[inline(always)]
    pub(crate) fn lanes(&self) -> &[Lanes] {
        &self.cells
    }

    #[inline(always)]
    pub(crate) fn lanes_mut(&mut self) -> &mut [Lanes] {
        &mut self.cells
    }

    #[inline(always)]
    pub(crate) fn strip(&self, strip: usize) -> &[Lanes] {
        &self.cells[strip * self.rows..][..self.rows]
    }

    #[inline(always)]
    pub(crate) fn strip_mut(&mut self, strip: usize) -> &mut [Lanes] {
        &mut self.cells[strip * self.rows..][..self.rows]
    }

    /// 1 in the lanes of `strip` that are columns, 0 in those that only fill it up.
    #[inline(always)]
    pub(crate) fn used_lanes(&self, strip: usize) -> Reals {
        Reals(std::array::from_fn(|lane| f32::from(strip * LANES + lane < self.columns)))
    }

    pub(crate) fn read_column(&self, column: usize, out: &mut [Complex32]) {
        out.iter_mut()
            .zip(self.strip(column / LANES))
            .for_each(|(out, cells)| *out = cells.get(column % LANES));
    }

    /// Sums the lanes of `values` that are columns of `strip`.
    pub(crate) fn sum_over_columns(&self, strip: usize, values: Reals) -> f32 {
        values.0.iter().take(self.columns - strip * LANES).sum()
    }

    /// Copies a strip from row `first` on. Rows outside the grid come from the slots before and
    /// after, as they do in a cyclic signal.
    pub(crate) fn read_cyclic(&self, strip: usize, first: isize, out: &mut [Lanes]) {
        let (rows, columns) = (self.rows as isize, self.columns as isize);
        let mut done = 0;
        while done < out.len() {
            let position = first + done as isize;
            let (slots, row) = (position.div_euclid(rows), position.rem_euclid(rows) as usize);
            let count = (self.rows - row).min(out.len() - done);
            let run = &mut out[done..done + count];
            if slots == 0 {
                run.copy_from_slice(&self.strip(strip)[row..row + count]);
            } else if slots == -1 && self.columns.is_multiple_of(LANES) {
                let before = self.strip((strip + self.strips() - 1) % self.strips());
                vectorized!(simd => shift_lanes(simd, &before[row..], &self.strip(strip)[row..], run));
            } else {
                for lane in 0..LANES {
                    let column =
                        ((strip * LANES + lane) as isize + slots).rem_euclid(columns) as usize;
                    for (out, cells) in run.iter_mut().zip(&self.strip(column / LANES)[row..]) {
                        out.set(lane, cells.get(column % LANES));
                    }
                }
            }
            done += count;
        }
    }

    /// The inverse of reading the rows before a strip: adds `values` to the ends of the slots before.
    pub(crate) fn add_before(&mut self, strip: usize, values: &[Lanes]) {
        for (back, cells) in values.iter().rev().enumerate() {
            let (row, slots) =
                (self.rows - 1 - back % self.rows, (back / self.rows + 1) % self.columns);
            for lane in 0..LANES.min(self.columns - strip * LANES) {
                let column = (strip * LANES + lane + self.columns - slots) % self.columns;
                self.set(row, column, self.get(row, column) + cells.get(lane));
            }
        }
    }

    /// `self = weights.0 · self + weights.1 · other`, in the first `rows`.
    pub(crate) fn blend(&mut self, other: &Self, rows: usize, weights: (f32, f32)) {
        vectorized!(simd => blend(simd, self, other, rows, weights));
    }

    /// `Re Σ conj(self) · other` over the first `rows`.
    pub(crate) fn dot(&self, other: &Self, rows: usize) -> f32 {
        vectorized!(simd => dot(simd, self, other, rows))
    }

    pub(crate) fn clear_rows(&mut self, rows: Range<usize>) {
        for strip in 0..self.strips() {
            bytemuck::fill_zeroes(&mut self.strip_mut(strip)[rows.clone()]);
        }
    }

    pub(crate) fn copy_rows(&mut self, source: &Self, rows: Range<usize>) {
        for strip in 0..self.strips() {
            self.strip_mut(strip)[rows.clone()].copy_from_slice(&source.strip(strip)[rows.clone()]);
        }
    }
}

/// Moves each lane of `own` up by one, and fills the first from the last of `before`.
#[simd]
fn shift_lanes<S: Simd>(simd: S, before: &[Lanes], own: &[Lanes], out: &mut [Lanes]) {
    for (out, (before, own)) in out.iter_mut().zip(before.iter().zip(own)) {
        out.re.store(before.re.load(simd).slide::<{ LANES - 1 }>(own.re.load(simd)));
        out.im.store(before.im.load(simd).slide::<{ LANES - 1 }>(own.im.load(simd)));
    }
}

#[simd]
fn blend<S: Simd>(simd: S, target: &mut Grid, other: &Grid, rows: usize, weights: (f32, f32)) {
    let (own, others) = (f32x16::splat(simd, weights.0), f32x16::splat(simd, weights.1));
    for strip in 0..target.strips() {
        for (target, other) in target.strip_mut(strip)[..rows].iter_mut().zip(other.strip(strip)) {
            target.store(target.load(simd).scale(own).add_scaled(other.load(simd), others));
        }
    }
}

#[simd]
fn dot<S: Simd>(simd: S, a: &Grid, b: &Grid, rows: usize) -> f32 {
    let mut total = 0.0;
    for strip in 0..a.strips() {
        let mut sum = f32x16::splat(simd, 0.0);
        for (a, b) in a.strip(strip)[..rows].iter().zip(b.strip(strip)) {
            let (a, b) = (a.load(simd), b.load(simd));
            sum += a.re.mul_add(b.re, a.im * b.im);
        }
        total += a.sum_over_columns(strip, Reals(sum.to_array()));
    }
    total
}
