//! Sixteen real or complex numbers at a time: in memory, and in registers.

use std::ops::{Add, Mul, Sub};

use bytemuck::{Pod, Zeroable};
use fearless_simd::{f32x16, i32x16, prelude::*, u64x8};
use num_complex::Complex32;

/// Numbers per vector. Narrower CPUs use several registers for one.
pub(crate) const LANES: usize = 16;
/// Adding 1.5 · 2²³ leaves the nearest integer in a float's low bits. Unlike a cast, that vectorises.
pub(crate) const ROUNDER: f32 = 12_582_912.0;

/// Sixteen real numbers on one cache line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Reals(pub [f32; LANES]);

impl Reals {
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> f32x16<S> {
        f32x16::load_array_ref(simd, &self.0)
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, value: f32x16<S>) {
        value.store_array(&mut self.0);
    }

    /// One register's worth, from a `lane` that [`parts`] gave. The mask spares a bounds check.
    #[inline(always)]
    pub fn part<S: Simd>(&self, simd: S, lane: usize) -> S::f32s {
        S::f32s::from_slice(simd, &self.0[lane & (LANES - S::f32s::LEN)..][..S::f32s::LEN])
    }

    #[inline(always)]
    pub fn store_part<S: Simd>(&mut self, lane: usize, value: S::f32s) {
        value.store_slice(&mut self.0[lane & (LANES - S::f32s::LEN)..][..S::f32s::LEN]);
    }
}

/// Sixteen complex numbers, real and imaginary parts apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Lanes {
    pub re: Reals,
    pub im: Reals,
}

impl Lanes {
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> Vector<S> {
        Vector { re: self.re.load(simd), im: self.im.load(simd) }
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, value: Vector<S>) {
        self.re.store(value.re);
        self.im.store(value.im);
    }

    #[inline(always)]
    pub fn part<S: Simd>(&self, simd: S, lane: usize) -> Part<S> {
        Part { re: self.re.part(simd, lane), im: self.im.part(simd, lane) }
    }

    #[inline(always)]
    pub fn store_part<S: Simd>(&mut self, lane: usize, value: Part<S>) {
        self.re.store_part::<S>(lane, value.re);
        self.im.store_part::<S>(lane, value.im);
    }

    #[inline(always)]
    pub fn get(&self, lane: usize) -> Complex32 {
        Complex32::new(self.re.0[lane], self.im.0[lane])
    }

    #[inline(always)]
    pub fn set(&mut self, lane: usize, value: Complex32) {
        self.re.0[lane] = value.re;
        self.im.0[lane] = value.im;
    }
}

/// [`Lanes`] in registers.
#[derive(Clone, Copy)]
pub(crate) struct Vector<S: Simd> {
    pub re: f32x16<S>,
    pub im: f32x16<S>,
}

impl<S: Simd> Vector<S> {
    /// Loads the first sixteen of `samples`.
    #[inline(always)]
    pub fn from_samples(simd: S, samples: &[Complex32]) -> Self {
        let (low, high) = bytemuck::cast_slice(&samples[..LANES]).split_at(LANES);
        let (re, im) = f32x16::from_slice(simd, low).deinterleave(f32x16::from_slice(simd, high));
        Self { re, im }
    }

    /// Overwrites the first sixteen of `samples`.
    #[inline(always)]
    pub fn store_samples(self, samples: &mut [Complex32]) {
        let (low, high) = bytemuck::cast_slice_mut(&mut samples[..LANES]).split_at_mut(LANES);
        let (first, second) = self.re.interleave(self.im);
        first.store_slice(low);
        second.store_slice(high);
    }

    #[inline(always)]
    pub fn sum(self) -> Complex32 {
        Complex32::new(self.re.reduce_sum(), self.im.reduce_sum())
    }
}

/// As many of the sixteen [`Lanes`] as fit one register. A kernel that keeps many values at hand
/// works on one part after the other, since whole [`Vector`]s would not fit AVX2's registers.
#[derive(Clone, Copy)]
pub(crate) struct Part<S: Simd> {
    pub re: S::f32s,
    pub im: S::f32s,
}

/// The first lane of each [`Part`] that holds any of the first `lanes`.
#[inline(always)]
pub(crate) fn parts<S: Simd>(lanes: usize) -> impl Iterator<Item = usize> {
    (0..lanes.min(LANES).div_ceil(S::f32s::LEN)).map(|part| part * S::f32s::LEN)
}

macro_rules! complex_arithmetic {
    ($name:ident, $reals:ty) => {
        impl<S: Simd> $name<S> {
            #[inline(always)]
            pub fn zero(simd: S) -> Self {
                Self::splat(simd, Complex32::ZERO)
            }

            #[inline(always)]
            pub fn splat(simd: S, value: Complex32) -> Self {
                Self { re: <$reals>::splat(simd, value.re), im: <$reals>::splat(simd, value.im) }
            }

            #[inline(always)]
            pub fn conj(self) -> Self {
                Self { re: self.re, im: -self.im }
            }

            #[inline(always)]
            pub fn norm_sqr(self) -> $reals {
                self.re.mul_add(self.re, self.im * self.im)
            }

            #[inline(always)]
            pub fn scale(self, factor: $reals) -> Self {
                Self { re: self.re * factor, im: self.im * factor }
            }

            /// `self + a * factor`
            #[inline(always)]
            pub fn add_scaled(self, a: Self, factor: $reals) -> Self {
                Self { re: a.re.mul_add(factor, self.re), im: a.im.mul_add(factor, self.im) }
            }

            /// `self + a * b`
            #[inline(always)]
            pub fn add_product(self, a: Self, b: Self) -> Self {
                Self {
                    re: (-a.im).mul_add(b.im, a.re.mul_add(b.re, self.re)),
                    im: a.im.mul_add(b.re, a.re.mul_add(b.im, self.im)),
                }
            }
        }

        impl<S: Simd> Add for $name<S> {
            type Output = Self;

            #[inline(always)]
            fn add(self, other: Self) -> Self {
                Self { re: self.re + other.re, im: self.im + other.im }
            }
        }

        impl<S: Simd> Sub for $name<S> {
            type Output = Self;

            #[inline(always)]
            fn sub(self, other: Self) -> Self {
                Self { re: self.re - other.re, im: self.im - other.im }
            }
        }

        impl<S: Simd> Mul for $name<S> {
            type Output = Self;

            #[inline(always)]
            fn mul(self, other: Self) -> Self {
                Self {
                    re: self.re.mul_sub(other.re, self.im * other.im),
                    im: self.re.mul_add(other.im, self.im * other.re),
                }
            }
        }
    };
}

complex_arithmetic!(Vector, f32x16<S>);
complex_arithmetic!(Part, S::f32s);

/// `Σ a · b`, or `Σ a · conj(b)`, over the shorter. Four sums keep the multipliers busy.
#[inline(always)]
pub(crate) fn dot<S: Simd, const CONJUGATE: bool>(simd: S, a: &[Lanes], b: &[Lanes]) -> Vector<S> {
    let (mut with_re, mut with_im) = (Vector::zero(simd), Vector::zero(simd));
    for (a, b) in a.iter().zip(b) {
        let (a, b) = (a.load(simd), b.load(simd));
        with_re = with_re.add_scaled(a, b.re);
        with_im = with_im.add_scaled(a, b.im);
    }
    let turned = Vector { re: -with_im.im, im: with_im.re };
    if CONJUGATE { with_re - turned } else { with_re + turned }
}

/// [`dot`] of two slices with the same `b`, which is then loaded only once.
#[inline(always)]
pub(crate) fn dot_pair<S: Simd, const CONJUGATE: bool>(
    simd: S,
    a: [&[Lanes]; 2],
    b: &[Lanes],
) -> [Vector<S>; 2] {
    let mut sums = [Vector::zero(simd); 2];
    for ((first, second), b) in a[0].iter().zip(a[1]).zip(b) {
        let b = if CONJUGATE { b.load(simd).conj() } else { b.load(simd) };
        sums =
            [sums[0].add_product(first.load(simd), b), sums[1].add_product(second.load(simd), b)];
    }
    sums
}

/// Exchanges the real and imaginary part of each interleaved sample.
#[inline(always)]
pub(crate) fn swap_parts<S: Simd>(parts: f32x16<S>) -> f32x16<S> {
    let pairs = parts.bitcast::<u64x8<S>>();
    (pairs << 32 | pairs >> 32).bitcast()
}

/// `e^x` for `x <= 0`, to five digits. It stays above 1e-18, clear of slow subnormal numbers.
#[inline(always)]
pub(crate) fn exp_negative<S: Simd>(x: f32x16<S>) -> f32x16<S> {
    let octaves = x.max(-40.0) * std::f32::consts::LOG2_E;
    let shifted = octaves + ROUNDER;
    let rest = octaves - (shifted - ROUNDER);
    let power = rest.mul_add(0.009_666_368, 0.055_921_976).mul_add(rest, 0.240_223_5);
    let power = power.mul_add(rest, 0.693_121).mul_add(rest, 1.0);
    (power.bitcast::<i32x16<S>>() + (shifted.bitcast::<i32x16<S>>() << 23)).bitcast()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::{on_every_instruction_set, vectorized};

    #[test]
    fn the_exponential_matches_the_standard_library() {
        on_every_instruction_set(|| {
            for step in 0..4000 {
                let x = step as f32 * -0.01;
                let found = vectorized!(simd => exp_negative(f32x16::splat(simd, x))[3]);
                assert!((found / x.exp() - 1.0).abs() < 3e-5, "e^{x} gave {found}");
            }
        });
    }
}
