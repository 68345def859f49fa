//! A soft bit for every bit of every cell of the delay-Doppler grid.

use crate::dsp::lanes::{LANES, Lanes};
use crate::waveform::Profile;

/// Bits per axis of the largest constellation.
const LEVELS: usize = 3;

/// Log-likelihood ratios, with bits numbered as in [`Modulation::symbol`](crate::waveform::Modulation::symbol).
#[derive(Clone, Debug, PartialEq)]
pub struct SoftBits {
    rows: usize,
    strips: usize,
    /// One plane per pair of bits, laid out like a grid. Even bits are its real parts.
    planes: Vec<Lanes>,
}

impl SoftBits {
    /// Zeros, which say nothing about any bit.
    pub fn new(profile: &Profile) -> Self {
        let (rows, strips) = (profile.delay_bins, profile.doppler_bins.div_ceil(LANES));
        Self { rows, strips, planes: vec![Lanes::default(); LEVELS * strips * rows] }
    }

    /// One bit of the symbol in delay bin `row` and Doppler bin `column`.
    ///
    /// # Panics
    /// If the row is outside the grid, or `bit` is above 5.
    #[inline]
    pub fn get(&self, row: usize, column: usize, bit: usize) -> f32 {
        self.flat()[self.flat_index(row, column, bit)]
    }

    /// Overwrites one bit.
    ///
    /// # Panics
    /// As [`SoftBits::get`].
    #[inline]
    pub fn set(&mut self, row: usize, column: usize, bit: usize, llr: f32) {
        let index = self.flat_index(row, column, bit);
        self.flat_mut()[index] = llr;
    }

    #[inline]
    pub(crate) fn flat_index(&self, row: usize, column: usize, bit: usize) -> usize {
        assert!(row < self.rows && column / LANES < self.strips, "cell outside the grid");
        let cells = (bit / 2 * self.strips + column / LANES) * self.rows + row;
        (2 * cells + bit % 2) * LANES + column % LANES
    }

    /// Adds what an independent source says of the same bits.
    pub(crate) fn add(&mut self, other: &Self) {
        self.flat_mut().iter_mut().zip(other.flat()).for_each(|(sum, llr)| *sum += llr);
    }

    pub(crate) fn set_scaled(&mut self, other: &Self, factor: f32) {
        self.flat_mut().iter_mut().zip(other.flat()).for_each(|(own, llr)| *own = factor * llr);
    }

    pub(crate) fn flat(&self) -> &[f32] {
        bytemuck::cast_slice(&self.planes)
    }

    pub(crate) fn flat_mut(&mut self) -> &mut [f32] {
        bytemuck::cast_slice_mut(&mut self.planes)
    }

    /// Bits `2 * level` and `2 * level + 1` of the sixteen cells at `strip * rows + row`.
    #[inline(always)]
    pub(crate) fn pair(&self, level: usize, cells: usize) -> &Lanes {
        &self.planes[level * self.strips * self.rows + cells]
    }

    #[inline(always)]
    pub(crate) fn pair_mut(&mut self, level: usize, cells: usize) -> &mut Lanes {
        &mut self.planes[level * self.strips * self.rows + cells]
    }
}
