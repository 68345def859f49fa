//! A polyphase resampler of any ratio, for complex samples.

use fearless_simd::{f32x16, f64x8, prelude::*};
use fearless_simd_macros::simd;
use num_complex::Complex32;

use super::lanes::{LANES, Reals};
use super::pulse::sinc;
use super::simd::vectorized;

/// Interleaved complex samples per vector.
const GROUP: usize = LANES / 2;
/// Kaiser's window parameter, and taps times relative transition width, for 66 dB.
const KAISER_BETA: f64 = 6.3;
const KAISER_LENGTH: f64 = 4.05;
/// Taking the nearest of this many phases per sample of the lower rate errs by under -60 dB.
const PHASES: f64 = 2048.0;
/// The narrowest transition, as a part of the lower rate. It bounds the filter's length.
const MIN_TRANSITION: f64 = 0.08;
/// Positions count input samples, with this many bits after the point.
const POINT: u32 = 32;

/// Changes the rate of a stream. Output `k` is the input at time `k / output_hz`, with no delay,
/// and does not depend on how the input is cut into chunks.
pub(crate) struct Resampler {
    filter: Filter,
    /// Input from the first tap of the next output onwards.
    history: Vec<Complex32>,
    /// Where in `history` the taps of the next output start.
    position: u64,
}

struct Filter {
    /// A row per phase. Each tap stands twice, for I and for Q.
    taps: Vec<Reals>,
    vectors_per_row: usize,
    phases: u64,
    step: u64,
}

impl Resampler {
    /// Keeps a band `bandwidth_hz` wide around zero flat and free of aliases and images.
    pub fn new(input_hz: f64, output_hz: f64, bandwidth_hz: f64) -> Self {
        let filter = Filter::new(input_hz, output_hz, bandwidth_hz);
        let mut resampler = Self { filter, history: Vec::new(), position: 0 };
        resampler.reset();
        resampler
    }

    /// How many input samples each output depends on.
    pub fn span_samples(&self) -> usize {
        self.filter.vectors_per_row * GROUP
    }

    /// Appends to `output` all that `input` completes.
    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        self.history.extend_from_slice(input);
        let starts = (self.history.len() + 1).saturating_sub(self.span_samples()) as u64;
        let count = (starts << POINT).saturating_sub(self.position).div_ceil(self.filter.step);
        let before = output.len();
        output.resize(before + count as usize, Complex32::ZERO);
        let fresh = &mut output[before..];
        vectorized!(simd => convolve(simd, &self.filter, &self.history, self.position, fresh));
        self.position += count * self.filter.step;
        let spent = (self.position >> POINT).min(self.history.len() as u64);
        self.history.drain(..spent as usize);
        self.position -= spent << POINT;
    }

    /// Appends the outputs that still wait for input, and starts a new stream.
    pub fn finish(&mut self, output: &mut Vec<Complex32>) {
        self.history.resize(self.history.len() + self.span_samples() / 2, Complex32::ZERO);
        self.process(&[], output);
        self.reset();
    }

    fn reset(&mut self) {
        self.history.clear();
        self.history.resize(self.span_samples() / 2 - 1, Complex32::ZERO);
        self.position = 0;
    }
}

impl Filter {
    fn new(input_hz: f64, output_hz: f64, bandwidth_hz: f64) -> Self {
        let lower_hz = input_hz.min(output_hz);
        let transition_hz = (lower_hz - bandwidth_hz).max(MIN_TRANSITION * lower_hz);
        let length = (KAISER_LENGTH * input_hz / transition_hz).ceil() as usize + 1;
        let vectors_per_row = length.div_ceil(GROUP);
        let half = (vectors_per_row * GROUP / 2) as f64;
        let width = lower_hz / input_hz;
        let phases = ((PHASES * width) as u64).next_power_of_two();
        let gain = width / bessel_i0(KAISER_BETA);
        let mut taps = vec![Reals::default(); (phases as usize + 1) * vectors_per_row];
        for (phase, row) in taps.chunks_exact_mut(vectors_per_row).enumerate() {
            let centre = half - 1.0 + phase as f64 / phases as f64;
            for (index, pair) in bytemuck::cast_slice_mut(row).iter_mut().enumerate() {
                let time = index as f64 - centre;
                let window = bessel_i0(KAISER_BETA * (1.0 - (time / half).powi(2)).max(0.0).sqrt());
                *pair = [(gain * window * sinc(width * time)) as f32; 2];
            }
        }
        let step = (input_hz / output_hz * (1u64 << POINT) as f64).round() as u64;
        Self { taps, vectors_per_row, phases, step }
    }

    #[inline(always)]
    fn row(&self, position: u64) -> &[Reals] {
        let fraction = position & ((1 << POINT) - 1);
        let phase = (fraction * self.phases + (1 << (POINT - 1))) >> POINT;
        &self.taps[phase as usize * self.vectors_per_row..][..self.vectors_per_row]
    }
}

/// The power series, with enough terms for [`KAISER_BETA`].
fn bessel_i0(x: f64) -> f64 {
    (1..16).rev().fold(1.0, |sum, k| 1.0 + sum * (x / f64::from(2 * k)).powi(2))
}

#[simd]
fn convolve<S: Simd>(
    simd: S,
    filter: &Filter,
    input: &[Complex32],
    mut position: u64,
    output: &mut [Complex32],
) {
    let input: &[f32] = bytemuck::cast_slice(input);
    let mut sums = [f32x16::splat(simd, 0.0); GROUP];
    for group in output.chunks_mut(GROUP) {
        for sum in &mut sums[..group.len()] {
            let row = filter.row(position);
            let window = &input[2 * (position >> POINT) as usize..][..row.len() * LANES];
            let mut total = f32x16::splat(simd, 0.0);
            for (taps, samples) in row.iter().zip(window.as_chunks::<LANES>().0) {
                total = taps.load(simd).mul_add(f32x16::load_array_ref(simd, samples), total);
            }
            *sum = total;
            position = position.wrapping_add(filter.step);
        }
        let [a, b, c, d, e, f, g, h] = sums;
        let totals = fold(fold(fold(a, b), fold(c, d)), fold(fold(e, f), fold(g, h)));
        let group: &mut [f32] = bytemuck::cast_slice_mut(group);
        if group.len() == LANES {
            totals.store_slice(group);
        } else {
            group.copy_from_slice(&totals.as_slice()[..group.len()]);
        }
    }
}

/// Adds neighbouring complex numbers: four sums from `a`, then four from `b`.
#[inline(always)]
fn fold<S: Simd>(a: f32x16<S>, b: f32x16<S>) -> f32x16<S> {
    let (even, odd) = a.bitcast::<f64x8<S>>().deinterleave(b.bitcast::<f64x8<S>>());
    even.bitcast::<f32x16<S>>() + odd.bitcast::<f32x16<S>>()
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::dsp::phasor;
    use crate::dsp::simd::on_every_instruction_set;

    const BANDWIDTH_HZ: f64 = 2.688e6;

    fn resampled_tone(hz: f64, input_hz: f64, output_hz: f64, chunk: usize) -> Vec<Complex32> {
        let input: Vec<_> = (0..6000).map(|n| phasor(TAU * hz * f64::from(n) / input_hz)).collect();
        let mut resampler = Resampler::new(input_hz, output_hz, BANDWIDTH_HZ);
        let mut output = Vec::new();
        input.chunks(chunk).for_each(|piece| resampler.process(piece, &mut output));
        resampler.finish(&mut output);
        output
    }

    fn middle(samples: &[Complex32]) -> impl Iterator<Item = (usize, &Complex32)> {
        samples.iter().enumerate().skip(samples.len() / 4).take(samples.len() / 2)
    }

    #[test]
    fn a_tone_in_the_band_matches_its_formula_to_57_db() {
        on_every_instruction_set(|| {
            for rate_hz in [3e6, 3.840_1e6, 5e6, 9.6e6, 20e6, 61.44e6] {
                for (from, to) in [(rate_hz, 3.84e6), (3.84e6, rate_hz)] {
                    for hz in [-1.34e6, 0.0, 0.7e6] {
                        let output = resampled_tone(hz, from, to, 6000);
                        assert!((output.len() as f64 - 6000.0 * to / from).abs() <= 1.0);
                        for (k, found) in middle(&output) {
                            let error = (found - phasor(TAU * hz * k as f64 / to)).norm();
                            assert!(error < 1.4e-3, "{from} to {to}, {hz} Hz: {error}");
                        }
                    }
                }
            }
        });
    }

    #[test]
    fn what_would_alias_into_the_band_is_60_db_down() {
        for hz in [2.5e6, -3.84e6, 5e6, 9e6] {
            let output = resampled_tone(hz, 20e6, 3.84e6, 6000);
            assert!(middle(&output).all(|(_, found)| found.norm() < 1e-3), "{hz}");
        }
    }

    #[test]
    fn the_chunk_size_changes_nothing() {
        for (from, to) in [(20e6, 3.84e6), (3.84e6, 10e6)] {
            let whole = resampled_tone(1e6, from, to, 6000);
            for chunk in [1, 7, 1000] {
                assert!(resampled_tone(1e6, from, to, chunk) == whole, "{chunk}");
            }
        }
    }
}
