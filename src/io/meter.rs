//! Measures samples as they come from a converter, and zeroes those that are no numbers.

use fearless_simd::{f32x16, i32x16, prelude::*};
use fearless_simd_macros::simd;
use num_complex::Complex32;

use super::Levels;
use crate::dsp::lanes::{LANES, swap_parts};
use crate::dsp::moments::{energy_without_dc, peak};
use crate::dsp::pairs;
use crate::dsp::simd::vectorized;

/// Short enough to stay in the first cache over three passes.
const BLOCK: usize = 2048;
/// Anything larger would overflow in a filter, so it counts as infinite.
const LARGEST: f32 = 1e30;
/// Where the converter's limit is unknown, clipping shows as at least this many samples at a
/// block's very peak, and more of them than between it and [`SHOULDER`] times it.
const PILE: u32 = 4;
const SHOULDER: f32 = 0.95;

impl Levels {
    /// As [`Levels::measure`], for each antenna apart, since each has its own DC.
    pub(super) fn measure_antennas(
        &mut self,
        samples: &mut [Complex32],
        antennas: usize,
        limit: f32,
    ) {
        if antennas == 1 {
            return self.measure(samples, limit);
        }
        let mut apart = [Complex32::ZERO; BLOCK];
        for block in samples.chunks_mut(antennas * BLOCK) {
            let apart = &mut apart[..block.len() / antennas];
            for antenna in 0..antennas {
                let own = pairs::of_antenna(block, antenna, antennas);
                apart.iter_mut().zip(own).for_each(|(copy, sample)| *copy = sample);
                let invalid_before = self.invalid;
                self.measure(apart, limit);
                if self.invalid > invalid_before {
                    let own = block[antenna..].iter_mut().step_by(antennas);
                    own.zip(&*apart).for_each(|(sample, mended)| *sample = *mended);
                }
            }
        }
    }

    /// Adds `samples`, of which those from `limit` upwards on either axis are clipped.
    pub(super) fn measure(&mut self, samples: &mut [Complex32], limit: f32) {
        for block in samples.chunks_mut(BLOCK) {
            let mut largest = peak(block);
            if !is_valid(largest) {
                for sample in block.iter_mut().filter(|x| !(is_valid(x.re) && is_valid(x.im))) {
                    *sample = Complex32::ZERO;
                    self.invalid += 1;
                }
                largest = peak(block);
            }
            self.samples += block.len() as u64;
            self.energy += energy_without_dc(block, largest);
            self.clipped += u64::from(clipped(block, largest, limit));
        }
    }
}

fn is_valid(value: f32) -> bool {
    value.abs() <= LARGEST
}

fn clipped(block: &[Complex32], largest: f32, limit: f32) -> u32 {
    let reaching = |level| vectorized!(simd => count_reaching(simd, block, level));
    if largest >= limit {
        return reaching(limit);
    }
    let pile = reaching(largest);
    // An empty shoulder means a constant or a few coarse steps, not a clipped signal.
    let piled = pile >= PILE && (1..pile).contains(&(reaching(SHOULDER * largest) - pile));
    // A tone piles up too, but only where its other axis is small.
    let off_axis = |x: &Complex32| {
        let (i, q) = (x.re.abs(), x.im.abs());
        i.max(q) == largest && i.min(q) >= largest / 2.0
    };
    if piled && block.iter().any(off_axis) { pile } else { 0 }
}

#[simd]
fn count_reaching<S: Simd>(simd: S, samples: &[Complex32], level: f32) -> u32 {
    let ((vectors, rest), mut counts) =
        (samples.as_chunks::<{ LANES / 2 }>(), i32x16::splat(simd, 0));
    for parts in vectors {
        let sizes = f32x16::load_array(simd, bytemuck::cast(*parts)).abs();
        counts -= sizes.max(swap_parts(sizes)).simd_ge(level).to_vector();
    }
    let reaches = |x: &&Complex32| x.re.abs().max(x.im.abs()) >= level;
    counts.reduce_sum() as u32 / 2 + rest.iter().filter(reaches).count() as u32
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// The levels of Gaussian noise of deviation 1 per axis, after `converter`.
    fn levels(limit: f32, converter: fn(f32) -> f32) -> Levels {
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(2);
        let mut value = || converter(random.sample(rand_distr::StandardNormal));
        let mut samples: Vec<_> = (0..100_000).map(|_| Complex32::new(value(), value())).collect();
        let mut levels = Levels::default();
        levels.measure(&mut samples, limit);
        assert!(samples.iter().all(|sample| sample.is_finite()));
        levels
    }

    #[test]
    fn clipping_is_counted_whether_or_not_the_limit_is_known() {
        for limit in [2.0, f32::INFINITY] {
            // Either of two axes passes two deviations 8.9% of the time.
            assert!(levels(limit, |x| x.clamp(-2.0, 2.0)).clipped.abs_diff(8900) < 300);
        }
    }

    #[test]
    fn noise_silence_and_coarse_steps_are_not_clipping() {
        for converter in [|x| x, |_| 0.0, |_| 0.5, |x: f32| (0.4 * x).round()] {
            assert_eq!(levels(f32::INFINITY, converter).clipped, 0);
        }
    }

    #[test]
    fn a_tone_in_eight_bits_is_not_clipping() {
        let round = |x: Complex32| Complex32::new(x.re.round(), x.im.round());
        let mut tone: Vec<_> = (0..9000).map(|n| round(Complex32::cis(n as f32) * 32.4)).collect();
        let mut levels = Levels::default();
        levels.measure(&mut tone, f32::INFINITY);
        assert_eq!(levels.clipped, 0);
    }

    #[test]
    fn energy_leaves_out_dc() {
        assert!((levels(f32::INFINITY, |x| x + 1000.0).energy / 2e5 - 1.0).abs() < 0.02);
    }

    #[test]
    fn what_is_no_number_is_counted() {
        let broken = |x| if x > 0.0 { f32::NAN } else { f32::NEG_INFINITY };
        let found = levels(f32::INFINITY, broken);
        assert_eq!((found.invalid, found.energy), (100_000, 0.0));
    }
}
