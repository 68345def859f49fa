//! Sixteen Fourier transforms side by side, one in each lane.
//!
//! `rustfft` wants each transform's samples next to each other, and moving ours there and back costs
//! more than the transforms. The forward transform decimates in frequency and leaves its bins in
//! bit-reversed order. The inverse takes them so. Neither is scaled.

use std::f64::consts::TAU;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use num_complex::Complex32;

use super::lanes::{LANES, Lanes, Part, parts};
use super::phasor;
use super::simd::vectorized;

pub(crate) struct LaneFft {
    /// `e^(-j2πk / size)`, for the largest size.
    twiddles: Vec<Complex32>,
}

impl LaneFft {
    /// For every power of two from 4 up to `size`.
    pub fn new(size: usize) -> Self {
        Self { twiddles: (0..size).map(|k| phasor(-TAU * k as f64 / size as f64)).collect() }
    }

    /// The frequency of the bin at `place`, in cycles per sample from 0 to 1. It is the same at every size.
    pub fn frequency(place: usize) -> f64 {
        f64::from((place as u32).reverse_bits()) / 2f64.powi(32)
    }

    /// Fills `spectrum` with the transform of `samples`, which are zero beyond their end.
    pub fn forward(&self, samples: &[Lanes], spectrum: &mut [Lanes]) {
        vectorized!(simd => {
            first_pass(simd, &self.twiddles, samples, spectrum);
            for quarter in quarters(spectrum.len()).skip(1) {
                radix_4::<_, false>(simd, &self.twiddles, quarter, spectrum);
            }
            radix_2(simd, spectrum);
        });
    }

    pub fn inverse(&self, values: &mut [Lanes]) {
        vectorized!(simd => {
            radix_2(simd, values);
            quarters(values.len()).rev().for_each(|quarter| radix_4::<_, true>(simd, &self.twiddles, quarter, values));
        });
    }
}

/// The distance between a butterfly's inputs in each radix-4 pass.
fn quarters(size: usize) -> impl DoubleEndedIterator<Item = usize> {
    (0..size.ilog2() / 2).map(move |pass| size >> (2 * pass + 2))
}

/// The four quarters of `block`, side by side, with the twiddle factors of each place.
#[inline(always)]
fn butterflies<'a>(
    twiddles: &'a [Complex32],
    block: &'a mut [Lanes],
) -> impl Iterator<Item = ([&'a mut Lanes; 4], [Complex32; 3])> {
    let (quarter, stride) = (block.len() / 4, twiddles.len() >> block.len().ilog2());
    let (early, late) = block.split_at_mut(2 * quarter);
    let ((a, b), (c, d)) = (early.split_at_mut(quarter), late.split_at_mut(quarter));
    a.iter_mut().zip(b).zip(c.iter_mut().zip(d)).enumerate().map(
        #[inline(always)]
        move |(k, ((a, b), (c, d)))| {
            (
                [a, b, c, d],
                [twiddles[k * stride], twiddles[2 * k * stride], twiddles[3 * k * stride]],
            )
        },
    )
}

#[inline(always)]
fn butterfly<S: Simd, const INVERSE: bool>(
    simd: S,
    x: [Part<S>; 4],
    twiddles: [Complex32; 3],
) -> [Part<S>; 4] {
    let (once, twice, thrice) = (
        Part::splat(simd, twiddles[0]),
        Part::splat(simd, twiddles[1]),
        Part::splat(simd, twiddles[2]),
    );
    if INVERSE {
        let (b, c, d) = (x[1] * twice.conj(), x[2] * once.conj(), x[3] * thrice.conj());
        let (sum, difference, turned) = (x[0] + b, x[0] - b, times_j(c - d));
        [sum + (c + d), difference + turned, sum - (c + d), difference - turned]
    } else {
        let (even, odd) = (x[0] + x[2], x[1] + x[3]);
        let (difference, turned) = (x[0] - x[2], times_j(x[1] - x[3]));
        [
            even + odd,
            (even - odd) * twice,
            (difference - turned) * once,
            (difference + turned) * thrice,
        ]
    }
}

#[simd]
fn first_pass<S: Simd>(simd: S, twiddles: &[Complex32], samples: &[Lanes], spectrum: &mut [Lanes]) {
    let (quarter, zero) = (spectrum.len() / 4, Lanes::default());
    for (k, (mut outputs, twiddles)) in butterflies(twiddles, spectrum).enumerate() {
        let input = |place: usize| samples.get(k + place * quarter).unwrap_or(&zero);
        let (a, b, c, d) = (input(0), input(1), input(2), input(3));
        for lane in parts::<S>(LANES) {
            let x =
                [a.part(simd, lane), b.part(simd, lane), c.part(simd, lane), d.part(simd, lane)];
            for (output, y) in outputs.iter_mut().zip(butterfly::<S, false>(simd, x, twiddles)) {
                output.store_part(lane, y);
            }
        }
    }
}

#[simd]
fn radix_4<S: Simd, const INVERSE: bool>(
    simd: S,
    twiddles: &[Complex32],
    quarter: usize,
    values: &mut [Lanes],
) {
    for block in values.chunks_exact_mut(4 * quarter) {
        for (mut cells, twiddles) in butterflies(twiddles, block) {
            for lane in parts::<S>(LANES) {
                let [a, b, c, d] = &cells;
                let x = [
                    a.part(simd, lane),
                    b.part(simd, lane),
                    c.part(simd, lane),
                    d.part(simd, lane),
                ];
                let y = butterfly::<S, INVERSE>(simd, x, twiddles);
                for (cell, y) in cells.iter_mut().zip(y) {
                    cell.store_part(lane, y);
                }
            }
        }
    }
}

#[inline(always)]
fn times_j<S: Simd>(value: Part<S>) -> Part<S> {
    Part { re: -value.im, im: value.re }
}

/// The pass that is left if the size is no power of four.
#[simd]
fn radix_2<S: Simd>(simd: S, values: &mut [Lanes]) {
    if values.len().ilog2() % 2 == 1 {
        for [a, b] in values.as_chunks_mut().0 {
            let (first, second) = (a.load(simd), b.load(simd));
            a.store(first + second);
            b.store(first - second);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::on_every_instruction_set;

    #[test]
    fn both_directions_match_the_definition() {
        let (fft, noise) = (LaneFft::new(128), crate::testing::noise(128 * LANES, 1));
        on_every_instruction_set(|| {
            for size in [4, 8, 32, 64, 128] {
                let mut values = vec![Lanes::default(); size];
                (0..size * LANES).for_each(|it| values[it / LANES].set(it % LANES, noise[it]));
                fft.forward(&values.clone()[..size - 1], &mut values);
                for (place, lane) in (0..size * LANES).map(|it| (it / LANES, it % LANES)) {
                    let turn = |time: usize| phasor(-TAU * LaneFft::frequency(place) * time as f64);
                    let expected: Complex32 =
                        (0..size - 1).map(|time| noise[time * LANES + lane] * turn(time)).sum();
                    assert!((values[place].get(lane) - expected).norm() < 1e-4, "size {size}");
                }
                fft.inverse(&mut values);
                for (it, sample) in noise.iter().enumerate().take((size - 1) * LANES) {
                    assert!(
                        (values[it / LANES].get(it % LANES) / size as f32 - sample).norm() < 1e-5
                    );
                }
            }
        });
    }
}
