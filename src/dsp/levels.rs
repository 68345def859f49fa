//! Powers of samples, and levels that a few outliers do not move.

use fearless_simd::{f32x16, i32x16, prelude::*};
use fearless_simd_macros::simd;
use num_complex::Complex32;

use super::lanes::LANES;
use super::simd::vectorized;

/// The mantissa bits that [`quantile`] settles, which give it to 3%.
const MANTISSA_BITS: u32 = 5;

/// The value that `share` of `values` lie below, rounded down by at most 3%. None may be negative.
///
/// Such floats sort like their bits, so the result is found bit by bit, by counting.
pub(crate) fn quantile(values: &[f32], share: f32) -> f32 {
    let rank = (share * values.len() as f32) as u32;
    vectorized!(simd => bisect(simd, bytemuck::cast_slice(values), rank))
}

#[simd]
fn bisect<S: Simd>(simd: S, values: &[i32], rank: u32) -> f32 {
    let ((vectors, rest), mut found) = (values.as_chunks::<LANES>(), 0);
    let mut last = [i32::MAX; LANES];
    last[..rest.len()].copy_from_slice(rest);
    for bit in (f32::MANTISSA_DIGITS - 1 - MANTISSA_BITS..31).rev() {
        let trial = found | 1 << bit;
        // A true comparison is -1.
        let mut below = i32x16::load_array(simd, last).simd_lt(trial).to_vector();
        for values in vectors {
            below += i32x16::load_array_ref(simd, values).simd_lt(trial).to_vector();
        }
        found = std::hint::select_unpredictable(
            below.reduce_sum().unsigned_abs() <= rank,
            trial,
            found,
        );
    }
    if values.is_empty() { 0.0 } else { f32::from_bits(found as u32) }
}

/// The largest of `values`, none of which may be negative, and its index.
pub(crate) fn largest(values: &[f32]) -> (usize, f32) {
    let bits: &[i32] = bytemuck::cast_slice(values);
    let most = vectorized!(simd => largest_bits(simd, bits));
    (bits.iter().position(|&it| it == most).unwrap_or(0), f32::from_bits(most as u32))
}

#[simd]
fn largest_bits<S: Simd>(_: S, values: &[i32]) -> i32 {
    values.iter().fold(0, |most, &value| most.max(value))
}

/// Stores `|z|²` of each sample.
pub(crate) fn powers(samples: &[Complex32], out: &mut [f32]) {
    vectorized!(simd => square(simd, samples, out));
}

#[simd]
fn square<S: Simd>(_: S, samples: &[Complex32], out: &mut [f32]) {
    for (out, sample) in out.iter_mut().zip(samples) {
        *out = sample.re * sample.re + sample.im * sample.im;
    }
}

/// The mean of `|z|²`.
pub(crate) fn mean_power(samples: &[Complex32]) -> f32 {
    vectorized!(simd => sum_of_squares(simd, bytemuck::cast_slice(samples))) / samples.len() as f32
}

#[simd]
fn sum_of_squares<S: Simd>(simd: S, parts: &[f32]) -> f32 {
    let ((vectors, rest), mut sum) = (parts.as_chunks::<LANES>(), f32x16::splat(simd, 0.0));
    for parts in vectors {
        let parts = f32x16::load_array_ref(simd, parts);
        sum = parts.mul_add(parts, sum);
    }
    sum.reduce_sum() + rest.iter().map(|part| part * part).sum::<f32>()
}

/// Multiplies each sample by its own real gain.
pub(crate) fn weigh(samples: &mut [Complex32], gains: &[f32]) {
    vectorized!(simd => multiply(simd, samples, gains));
}

#[simd]
fn multiply<S: Simd>(_: S, samples: &mut [Complex32], gains: &[f32]) {
    samples.iter_mut().zip(gains).for_each(|(sample, gain)| *sample *= gain);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::on_every_instruction_set;

    #[test]
    fn levels_match_sorting_and_summing() {
        let samples = crate::testing::noise(1001, 1);
        let mut sorted: Vec<f32> = samples.iter().map(Complex32::norm_sqr).collect();
        sorted.sort_by(f32::total_cmp);
        on_every_instruction_set(|| {
            let mut values = vec![0.0; 1001];
            powers(&samples, &mut values);
            for share in [0.0, 0.125, 0.5, 0.9] {
                let ratio = quantile(&values, share) / sorted[(share * 1001.0) as usize];
                assert!((0.968..=1.0).contains(&ratio), "{share}: {ratio}");
            }
            let (index, most) = largest(&values);
            assert_eq!([most, values[index]], [sorted[1000]; 2]);
            assert!(
                (mean_power(&samples) * 1001.0 / sorted.iter().sum::<f32>() - 1.0).abs() < 1e-5
            );
        });
    }
}
