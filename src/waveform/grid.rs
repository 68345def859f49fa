//! A matrix of complex numbers, stored so that columns are SIMD lanes.

use std::ops::Range;

use num_complex::Complex32;

use crate::dsp::lanes::{LANES, Lanes, Reals};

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

    pub(crate) fn clear_rows(&mut self, rows: Range<usize>) {
        for strip in 0..self.strips() {
            self.strip_mut(strip)[rows.clone()].fill(Lanes::default());
        }
    }

    pub(crate) fn copy_rows(&mut self, source: &Self, rows: Range<usize>) {
        for strip in 0..self.strips() {
            self.strip_mut(strip)[rows.clone()].copy_from_slice(&source.strip(strip)[rows.clone()]);
        }
    }
}
