//! The peak, mean and spread of a block of samples, at any scale.

use fearless_simd::{f32x16, prelude::*};
use fearless_simd_macros::simd;
use num_complex::{Complex32, Complex64};

use super::lanes::{LANES, Vector};
use super::simd::vectorized;

/// The largest `|I|` or `|Q|`. It is NaN if any of them is.
pub(crate) fn peak(samples: &[Complex32]) -> f32 {
    f32::from_bits(vectorized!(simd => largest_bits(simd, bytemuck::cast_slice(samples))))
}

/// Without their sign, floats sort like their bits, with NaN last.
#[simd]
fn largest_bits<S: Simd>(_simd: S, values: &[u32]) -> u32 {
    values.iter().fold(0, |largest, bits| largest.max(bits & (u32::MAX >> 1)))
}

/// The sum of `|x - mean|²` over finite `samples`, given their [`peak`].
pub(crate) fn energy_without_dc(samples: &[Complex32], peak: f32) -> f64 {
    let Some(&origin) = samples.first() else { return 0.0 };
    let scale = peak.max(f32::MIN_POSITIVE).recip();
    let (sum, power) = vectorized!(simd => plain_sums(simd, samples, origin, scale));
    let shift = f64::from(sum.norm_sqr()) / samples.len() as f64;
    (f64::from(power) - shift).max(0.0) / f64::from(scale).powi(2)
}

/// The first two of [`sums`], which need not take I and Q apart.
#[simd]
fn plain_sums<S: Simd>(
    simd: S,
    samples: &[Complex32],
    origin: Complex32,
    scale: f32,
) -> (Complex32, f32) {
    let (whole, rest) = samples.as_chunks::<LANES>();
    let mut last = [origin; LANES];
    last[..rest.len()].copy_from_slice(rest);
    let origin = f32x16::load_array(simd, bytemuck::cast([origin; LANES / 2]));
    let (mut sums, mut powers) = ([f32x16::splat(simd, 0.0); 2], [f32x16::splat(simd, 0.0); 2]);
    for chunks in [whole, &[last]] {
        for halves in bytemuck::cast_slice::<_, [[f32; LANES]; 2]>(chunks) {
            for half in 0..2 {
                let y = (f32x16::load_array_ref(simd, &halves[half]) - origin) * scale;
                (sums[half], powers[half]) = (sums[half] + y, y.mul_add(y, powers[half]));
            }
        }
    }
    let sums: [Complex32; LANES / 2] = bytemuck::cast((sums[0] + sums[1]).to_array());
    (sums.iter().sum(), (powers[0] + powers[1]).reduce_sum())
}

/// First and second moments.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Moments {
    pub mean: Complex64,
    /// The mean of `|x - mean|²`.
    pub variance: f64,
    /// The mean of `(x - mean)²`, which is zero when I and Q are balanced.
    pub pseudo_variance: Complex64,
}

impl Moments {
    /// Measures finite `samples`, given their [`peak`].
    pub fn of(samples: &[Complex32], peak: f32) -> Self {
        // Measuring from the first sample keeps weak noise visible on top of a strong DC.
        let Some(&origin) = samples.first() else { return Self::default() };
        let scale = peak.max(f32::MIN_POSITIVE).recip();
        let (sum, power, square) = vectorized!(simd => sums(simd, samples, origin, scale));
        let widen = |value: Complex32| Complex64::new(value.re.into(), value.im.into());
        let (count, scale) = (samples.len() as f64, f64::from(scale));
        let shift = widen(sum) / (count * scale);
        let squares = count * scale * scale;
        Self {
            mean: widen(origin) + shift,
            variance: (f64::from(power) / squares - shift.norm_sqr()).max(0.0),
            pseudo_variance: widen(square) / squares - shift * shift,
        }
    }
}

/// The sums of `y`, `|y|²` and `y²`, where `y = (x - origin) * scale`.
#[simd]
fn sums<S: Simd>(
    simd: S,
    samples: &[Complex32],
    origin: Complex32,
    scale: f32,
) -> (Complex32, f32, Complex32) {
    let (whole, rest) = samples.as_chunks::<LANES>();
    let mut last = [origin; LANES];
    last[..rest.len()].copy_from_slice(rest);
    let (origin, scale) = (Vector::splat(simd, origin), f32x16::splat(simd, scale));
    let mut y = (Vector::from_samples(simd, &last) - origin).scale(scale);
    let (mut sum, mut power, mut square) = (y, y.norm_sqr(), y * y);
    for chunk in whole {
        y = (Vector::from_samples(simd, chunk) - origin).scale(scale);
        (sum, power, square) = (sum + y, power + y.norm_sqr(), square + y * y);
    }
    (sum.sum(), power.reduce_sum(), square.sum())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::on_every_instruction_set;

    #[test]
    fn an_ellipse_has_its_known_moments_at_any_scale() {
        on_every_instruction_set(|| {
            for scale in [1e-25, 1.0, 1e25] {
                let point = |n| crate::dsp::phasor(std::f64::consts::TAU * f64::from(n) / 100.0);
                let ellipse = |z: Complex32| Complex32::new(3.0 * z.re - 5.0, z.im) * scale;
                let samples: Vec<_> = (0..100).map(point).map(ellipse).collect();
                assert_eq!(peak(&samples), 8.0 * scale);
                let (found, scale) = (Moments::of(&samples, 8.0 * scale), f64::from(scale));
                assert!((found.mean / scale + 5.0).norm() < 1e-4);
                assert!((found.variance / scale / scale - 5.0).abs() < 1e-4);
                assert!(
                    (energy_without_dc(&samples, peak(&samples)) / scale / scale - 500.0).abs()
                        < 1e-2
                );
                assert!((found.pseudo_variance / scale / scale - 4.0).norm() < 1e-4);
            }
        });
    }
}
