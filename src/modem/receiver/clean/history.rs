//! The received samples that may still be needed, and their repair.
//!
//! Each stretch is scaled and freed of DC from its own samples. So a spike, a gain step or the
//! start of a file leaves no filter to settle, and costs at most the frames it touches.

use std::ops::Range;

use fearless_simd::{f32x16, i32x16, prelude::*};
use fearless_simd_macros::simd;
use num_complex::Complex32;

use crate::dsp::lanes::{LANES, swap_parts};
use crate::dsp::levels::quantile;
use crate::dsp::simd::vectorized;

/// Parts per group when looking for the level: 32 samples.
const GROUP: usize = 4 * LANES;
/// A part this far above the peak that one group in eight reaches is a spike, and is blanked.
const SPIKE_RATIO: f32 = 8.0;
/// The ratio of amplitudes within one stretch that the search copes with.
const DYNAMIC_RANGE: f32 = 16.0;
/// A level below this is taken as silence; its reciprocal would not be finite.
const SILENCE: f32 = 1e-36;

/// Means over a stretch, in units of `level`.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::modem) struct Moments {
    pub level: f32,
    pub count: usize,
    pub mean: Complex32,
    /// `E|z - mean|²`
    pub power: f32,
    /// `E(z - mean)²`, which is zero unless I and Q are out of balance.
    pub pseudo_power: Complex32,
}

/// `z ↦ gain · (w - image · conj(w))` for `w = z - dc`, conjugated if `swapped`.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::modem) struct Correction {
    pub dc: Complex32,
    pub image: Complex32,
    pub gain: f32,
    pub swapped: bool,
}

#[derive(Default)]
pub(in crate::modem) struct History {
    samples: Vec<Complex32>,
    /// The position of `samples[0]` in the stream.
    first: i64,
    peaks: Vec<f32>,
    /// The part of the last stretch that lay within the stream.
    filled: Range<usize>,
}

impl History {
    /// The position of the oldest sample held.
    pub fn start(&self) -> i64 {
        self.first
    }

    pub fn end(&self) -> i64 {
        self.first + self.samples.len() as i64
    }

    /// Appends `samples`. Those before `needed` may be dropped.
    pub fn push(&mut self, samples: &[Complex32], needed: i64) {
        self.make_room(samples.len(), needed);
        self.samples.extend_from_slice(samples);
    }

    /// As [`History::push`], with every second sample.
    pub fn push_alternate(&mut self, samples: &[Complex32], needed: i64) {
        self.make_room(samples.len().div_ceil(2), needed);
        self.samples.extend(samples.iter().step_by(2));
    }

    fn make_room(&mut self, count: usize, needed: i64) {
        let stale = (needed - self.first).clamp(0, self.samples.len() as i64) as usize;
        if self.samples.len() + count > self.samples.capacity() {
            self.samples.drain(..stale);
            self.first += stale as i64;
            // Room to spare makes the move above rare.
            self.samples
                .reserve(2 * (self.samples.len() + count).next_power_of_two() - self.samples.len());
        }
    }

    /// Forgets everything; the next sample is at `position`.
    pub fn restart(&mut self, position: i64) {
        self.samples.clear();
        self.first = position;
    }

    /// Fills `out` from `start` on, scaled and without spikes. What lies outside the stream is zero.
    ///
    /// A `level` takes the place of the stretch's own, and all that is far above it counts as spikes.
    pub fn read(&mut self, start: i64, level: Option<f32>, out: &mut [Complex32]) -> Moments {
        let index = |position: i64| (position - start).clamp(0, out.len() as i64) as usize;
        self.filled = index(self.first)..index(self.end());
        out[..self.filled.start].fill(Complex32::ZERO);
        out[self.filled.end..].fill(Complex32::ZERO);
        if self.filled.is_empty() {
            return Moments::default();
        }
        let input = &self.samples[(start - self.first).max(0) as usize..][..self.filled.len()];
        let (input, output) =
            (bytemuck::cast_slice(input), bytemuck::cast_slice_mut(&mut out[self.filled.clone()]));
        vectorized!(simd => find_peaks(simd, input, &mut self.peaks));
        let level = level.unwrap_or_else(|| quantile(&self.peaks, 7.0 / 8.0));
        if level < SILENCE {
            output.fill(0.0);
            return Moments::default();
        }
        Moments { level, ..vectorized!(simd => scale(simd, input, 1.0 / level, output)) }
    }

    /// The level of the quiet part of the last stretch, if the rest is so loud that it
    /// could hide a signal there.
    pub fn drowned_level(&mut self, level: f32) -> Option<f32> {
        self.peaks.retain(|&peak| peak > 0.0);
        Some(quantile(&self.peaks, 1.0 / 8.0)).filter(|quiet| *quiet < level / DYNAMIC_RANGE)
    }

    /// Corrects the stretch that was last read.
    pub fn correct(&self, correction: Correction, out: &mut [Complex32]) {
        vectorized!(simd => correct(simd, correction, bytemuck::cast_slice_mut(&mut out[self.filled.clone()])));
    }
}

#[simd]
fn find_peaks<S: Simd>(simd: S, parts: &[f32], peaks: &mut Vec<f32>) {
    let groups = parts.as_chunks::<GROUP>().0;
    peaks.resize(groups.len(), 0.0);
    for (peak, group) in peaks.iter_mut().zip(groups) {
        // Without their sign, floats sort like their bits. The addition wraps NaN and infinity below zero.
        const WRAP: i32 = i32::MAX - f32::MAX.to_bits() as i32;
        let mut most = i32x16::splat(simd, WRAP);
        for parts in group.as_chunks::<LANES>().0 {
            most =
                most.max(f32x16::load_array_ref(simd, parts).abs().bitcast::<i32x16<S>>() + WRAP);
        }
        *peak = f32::from_bits((most.reduce_max() - WRAP) as u32);
    }
}

#[simd]
fn scale<S: Simd>(simd: S, input: &[f32], factor: f32, output: &mut [f32]) -> Moments {
    let zero = f32x16::splat(simd, 0.0);
    let (mut sum, mut squares, mut products) = (zero, zero, zero);
    let ((vectors, rest), (outputs, rest_out)) =
        (input.as_chunks::<LANES>(), output.as_chunks_mut::<LANES>());
    let (mut last, mut last_out) = ([0.0; LANES], [0.0; LANES]);
    last[..rest.len()].copy_from_slice(rest);
    for (input, output) in vectors.iter().zip(outputs).chain([(&last, &mut last_out)]) {
        let parts = f32x16::load_array_ref(simd, input) * factor;
        // NaN fails the comparison too.
        let parts = parts.abs().simd_le(SPIKE_RATIO).select(parts, zero);
        parts.store_array(output);
        sum += parts;
        squares = parts.mul_add(parts, squares);
        products = parts.mul_add(swap_parts(parts), products);
    }
    rest_out.copy_from_slice(&last_out[..rest.len()]);
    let count = input.len() / 2;
    let means = |sums: f32x16<S>| {
        bytemuck::cast_slice::<f32, Complex32>(sums.as_slice()).iter().sum::<Complex32>()
            / count as f32
    };
    let (mean, squares, products) = (means(sum), means(squares), means(products));
    Moments {
        level: 0.0,
        count,
        mean,
        // What is left of pure DC is rounding error, and must not be amplified to look like a signal.
        power: (squares.re + squares.im - mean.norm_sqr()).max(1e-6),
        pseudo_power: Complex32::new(squares.re - squares.im, 2.0 * products.re) - mean * mean,
    }
}

#[simd]
fn correct<S: Simd>(simd: S, correction: Correction, parts: &mut [f32]) {
    let Correction { dc, image, gain, swapped } = correction;
    let gains = [gain, if swapped { -gain } else { gain }];
    let dc = [dc.re, dc.im];
    let own = [gains[0] * (1.0 - image.re), gains[1] * (1.0 + image.re)];
    let other = gains.map(|gain| -gain * image.im);
    let (vectors, rest) = parts.as_chunks_mut::<LANES>();
    for sample in rest.as_chunks_mut::<2>().0 {
        let centred = [sample[0] - dc[0], sample[1] - dc[1]];
        *sample = [0, 1].map(|part| centred[part] * own[part] + centred[1 - part] * other[part]);
    }
    let [dc, own, other] =
        [dc, own, other].map(|pair| std::array::from_fn::<f32, LANES, _>(|lane| pair[lane % 2]));
    let (dc, own, other) = (
        f32x16::load_array(simd, dc),
        f32x16::load_array(simd, own),
        f32x16::load_array(simd, other),
    );
    for parts in vectors {
        let centred = f32x16::load_array_ref(simd, parts) - dc;
        centred.mul_add(own, swap_parts(centred) * other).store_array(parts);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::on_every_instruction_set;
    use crate::modem::receiver::clean::Balance;

    #[test]
    fn dc_imbalance_spikes_and_any_scale_are_undone() {
        let clean = crate::testing::noise(20_003, 1);
        on_every_instruction_set(|| {
            for scale in [1e-30, 1.0, 1e30] {
                let spoil = |z: &Complex32| {
                    (z + z.conj() * Complex32::new(0.05, -0.06) + Complex32::new(0.7, 0.5)) * scale
                };
                let mut input: Vec<Complex32> = clean.iter().map(spoil).collect();
                input[..3]
                    .copy_from_slice(&[f32::NAN, f32::INFINITY, 1e5 * scale].map(Complex32::from));
                let (mut history, mut out) = (History::default(), vec![Complex32::ONE; 20_010]);
                history.push(&input, 0);
                let moments = history.read(-2, None, &mut out);
                history.correct(
                    Balance::default().including(&moments).correction(&moments, true),
                    &mut out,
                );
                assert_eq!([out[1], out[20_005]], [Complex32::ZERO; 2]);
                let worst = out[5..]
                    .iter()
                    .zip(&clean[3..])
                    .map(|(out, clean)| (out - clean.conj()).norm());
                assert!(worst.max_by(f32::total_cmp).unwrap() < 0.08, "scale {scale}");
            }
        });
    }
}
