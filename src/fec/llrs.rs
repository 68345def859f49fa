//! Soft bits as the decoder takes and gives them.

use fearless_simd::{i8x64, prelude::*, u8x64, u16x32};
use fearless_simd_macros::simd;

use super::ldpc::UNITS_PER_LLR;
use crate::dsp::lanes::ROUNDER;
use crate::dsp::simd::vectorized;

/// The information `1 - H(p)` in a soft bit, in 255ths of a bit, for each four steps of its size.
const INFORMATION: [u8; 16] =
    [5, 36, 87, 139, 180, 209, 228, 239, 246, 250, 252, 253, 254, 255, 255, 255];

/// Each is the log-likelihood ratio `ln(P(0) / P(1))` in steps of 1/6: positive for a 0, and 28 for
/// a bit that is 99% sure.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Llrs(pub Vec<i8>);

impl Llrs {
    /// Replaces them by the nearest steps to `llrs`.
    pub fn quantise(&mut self, llrs: &[f32]) {
        self.0.resize(llrs.len(), 0);
        vectorized!(simd => quantise(simd, llrs, &mut self.0));
    }

    /// Multiplies each by 3/4.
    pub(super) fn shrink(&mut self) {
        self.0.iter_mut().for_each(|llr| *llr -= *llr / 4);
    }

    pub fn to_floats(&self, llrs: &mut [f32]) {
        vectorized!(simd => to_floats(simd, &self.0, llrs));
    }

    /// The mean information in a soft bit, from 0 to 1.
    pub(super) fn mean_information(&self) -> f32 {
        let vectors = self.0.as_chunks::<64>().0;
        vectorized!(simd => information(simd, vectors)) / (255 * 64 * vectors.len()) as f32
    }
}

#[simd]
fn quantise<S: Simd>(_: S, llrs: &[f32], steps: &mut [i8]) {
    for (step, llr) in steps.iter_mut().zip(llrs) {
        let scaled = (llr * UNITS_PER_LLR).clamp(-127.0, 127.0);
        *step = (scaled + ROUNDER).to_bits() as i8;
    }
}

#[simd]
fn to_floats<S: Simd>(_: S, steps: &[i8], llrs: &mut [f32]) {
    for (llr, &step) in llrs.iter_mut().zip(steps) {
        *llr = f32::from(step) * UNITS_PER_LLR.recip();
    }
}

#[simd]
fn information<S: Simd>(simd: S, vectors: &[[i8; 64]]) -> f32 {
    let (table, mut total) = (u8x64::load_array(simd, bytemuck::cast([INFORMATION; 4])), 0);
    // So few vectors cannot overflow the sums.
    for group in vectors.chunks(128) {
        let mut sums = u16x32::splat(simd, 0);
        for steps in group {
            let sizes: u8x64<S> = i8x64::load_array_ref(simd, steps).abs().bitcast();
            let pairs: u16x32<S> = table.swizzle_dyn_within_blocks((sizes >> 2).min(15)).bitcast();
            sums += (pairs >> 8) + (pairs & 255);
        }
        total += sums.as_slice().iter().map(|&sum| u64::from(sum)).sum::<u64>();
    }
    total as f32
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::on_every_instruction_set;

    #[test]
    fn the_information_is_the_capacity_of_a_binary_input_channel() {
        let noise = crate::testing::noise(40_000, 1);
        // The Es/N0 at which BPSK in Gaussian noise carries 1/4, 1/2 and 3/4 of a bit.
        for (es_n0_db, bits) in [(-6.81, 0.25), (-2.82, 0.5), (0.38, 0.75)] {
            let snr = 10f32.powf(es_n0_db / 10.0);
            let exact: Vec<f32> = noise.iter().map(|it| 4.0 * (snr + it.re * snr.sqrt())).collect();
            on_every_instruction_set(|| {
                let mut llrs = Llrs::default();
                llrs.quantise(&exact);
                assert!((llrs.mean_information() - bits).abs() < 0.01, "{bits}");
            });
        }
    }
}
