//! Cyclic shifts along the Doppler axis, as loads from memory.

use fearless_simd::{f32x16, prelude::*};

use crate::dsp::lanes::{LANES, Reals, Vector};

/// Rows of means and variances, each stored twice over so that a load can start at any bin.
pub(super) struct Rotator {
    pub bins: usize,
    stride: usize,
    values: Vec<Reals>,
}

impl Rotator {
    pub fn new(rows: usize, bins: usize) -> Self {
        let stride = 2 * bins.next_multiple_of(LANES);
        Self { bins, stride, values: vec![Reals::default(); 3 * rows * stride / LANES] }
    }

    /// A row's strips must be stored last to first, so that no spare lane overwrites a bin.
    #[inline(always)]
    pub fn store<S: Simd>(
        &mut self,
        row: usize,
        strip: usize,
        mean: Vector<S>,
        variance: f32x16<S>,
    ) {
        let values: &mut [f32] = bytemuck::cast_slice_mut(&mut self.values);
        for (part, value) in [mean.re, mean.im, variance].into_iter().enumerate() {
            let values =
                &mut values[(3 * row + part) * self.stride + strip * LANES..][..self.bins + LANES];
            value.store_slice(&mut values[..LANES]);
            value.store_slice(&mut values[self.bins..]);
        }
    }

    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S, row: usize, first_bin: usize) -> (Vector<S>, f32x16<S>) {
        // Known to be small, it spares the checks of the slices below.
        let (stride, values) =
            (usize::from(self.stride as u16), bytemuck::cast_slice(&self.values));
        let values: &[f32] = &values[3 * row * stride + first_bin..][..2 * stride + LANES];
        let re = f32x16::from_slice(simd, &values[..LANES]);
        let im = f32x16::from_slice(simd, &values[stride..stride + LANES]);
        (Vector { re, im }, f32x16::from_slice(simd, &values[2 * stride..]))
    }
}
