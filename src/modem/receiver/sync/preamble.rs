//! Finding the preamble, and the carrier offset from it.
//!
//! To a chirp, a carrier offset looks like a delay. So one correlation finds the rising chirp at
//! any offset, and only its few candidates pay for a search over both, with the falling chirp.

use std::f64::consts::TAU;
use std::sync::Arc;

use fearless_simd::{f32x16, prelude::*};
use fearless_simd_macros::simd;
use num_complex::Complex32;
use otfs_fft::FftPlanner;
use rustfft::Fft;

use super::{Carrier, Guess, parabolic_peak};
use crate::dsp::lanes::{LANES, Vector};
use crate::dsp::shaper::Shaper;
use crate::dsp::simd::vectorized;
use crate::modem::format::layout::{self, PREAMBLE_SYMBOLS, RISING_SYMBOLS};
use crate::waveform::Profile;

/// Samples per correlation.
pub(super) const BLOCK: usize = 2048;
/// Lags that yield one candidate at most.
const SEGMENT: usize = 32;
/// The segments after a peak, by distance, whose mean power it is judged against.
const REFERENCE: std::ops::Range<usize> = 2..10;
const SEGMENTS: usize = (BLOCK - 2 * RISING_SYMBOLS) / SEGMENT;
/// The lags that one block decides.
pub(super) const HOP: usize = (SEGMENTS + 1 - REFERENCE.end) * SEGMENT;
/// Noise passes this about once per 40,000 lags, and a preamble at -5 dB over several paths passes
/// it too. It can be so low because the pilots have the last word.
const PEAK_THRESHOLD: f32 = 11.5;
/// Below 1, because the mean of few lags is noisy and may hold late paths.
const NEAR_WEIGHT: f32 = 0.75;
/// A block holds one preamble at most, so only its highest peaks are followed up. That bounds what
/// any other signal can cost.
const MOST_CANDIDATES: usize = 2;

/// Frequency bins per symbol rate in the second search.
const BINS: usize = 512;
/// A cell counts for what it has above this multiple of the mean, and an offset needs this score.
const CELL_THRESHOLD: f32 = 3.0;
const SCORE_THRESHOLD: f32 = 9.0;
/// Chance peaks stay below this score.
const FAINT_SCORE: f32 = 15.0;
/// Symbols either side of the first peak within which other paths add to the score.
const PATH_REACH: usize = 6;
/// The carrier offset that the preamble is searched out to: two 25 ppm radios at 3 GHz. The cost
/// grows with it, so frames that are further off are left to the search by pilots.
const REACH_HZ: f64 = 150e3;
/// With long slots, that search fails in the fastest fading, so the preamble must reach as far.
const LONG_SLOTS_REACH_HZ: f64 = 310e3;

/// The preamble's first `symbols`, as sent.
fn template(profile: &Profile, symbols: usize) -> Vec<Complex32> {
    const REACH: usize = 8;
    let (mut sent, mut samples) = (layout::preamble(), Vec::new());
    sent.truncate(symbols);
    sent.resize(symbols + REACH, Complex32::ZERO);
    Shaper::new(profile.rolloff, REACH, 1.0).process(&sent, &mut samples);
    samples.split_off(2 * REACH)
}

/// A peak of the correlation with the rising chirp.
#[derive(Clone, Copy, Debug)]
pub(super) struct Candidate {
    /// From the start of the block.
    pub lag: usize,
    pub swapped: bool,
    power: f32,
}

pub(super) struct ChirpSearch {
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    /// The matched filter's spectrum for a plain signal, and for one with I and Q swapped.
    filters: [Vec<Complex32>; 2],
    spectrum: Vec<Complex32>,
    correlation: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl ChirpSearch {
    pub fn new(profile: &Profile) -> Self {
        let mut planner = FftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(BLOCK), planner.plan_fft_inverse(BLOCK));
        let filters = [false, true].map(|swapped| {
            let mut filter = template(profile, RISING_SYMBOLS);
            filter.iter_mut().filter(|_| swapped).for_each(|sample| *sample = sample.conj());
            filter.resize(BLOCK, Complex32::ZERO);
            forward.process(&mut filter);
            filter.iter().map(|bin| bin.conj() / BLOCK as f32).collect()
        });
        let scratch = vec![
            Complex32::ZERO;
            forward.get_inplace_scratch_len().max(inverse.get_inplace_scratch_len())
        ];
        let spectrum = vec![Complex32::ZERO; BLOCK];
        Self { forward, inverse, filters, correlation: spectrum.clone(), spectrum, scratch }
    }

    /// Lists the candidates in the first [`BLOCK`] of `samples`, for each order of I and Q given.
    pub fn search(&mut self, samples: &[Complex32], orders: &[bool], found: &mut Vec<Candidate>) {
        let block = &mut self.spectrum[..];
        block.copy_from_slice(&samples[..BLOCK]);
        self.forward.process_with_scratch(block, &mut self.scratch);
        found.clear();
        for &swapped in orders {
            vectorized!(simd => multiply(simd, block, &self.filters[usize::from(swapped)], &mut self.correlation));
            self.inverse.process_with_scratch(&mut self.correlation, &mut self.scratch);
            let (peaks, sums) = vectorized!(simd => summarise(simd, &self.correlation));
            for segment in 0..HOP / SEGMENT {
                let after = &sums[segment..][REFERENCE];
                let mean = |sums: &[f32]| sums.iter().sum::<f32>() / (sums.len() * SEGMENT) as f32;
                // The nearest segments alone keep the end of a burst from standing out of the lull behind it.
                let stands_out = peaks[segment]
                    > PEAK_THRESHOLD * mean(after).max(NEAR_WEIGHT * mean(&after[..2]));
                if stands_out && peaks[segment] >= peaks[segment + 1] {
                    let lags = segment * SEGMENT..(segment + 1) * SEGMENT;
                    let lag = strongest(lags, |lag| self.correlation[lag].norm_sqr());
                    found.push(Candidate { lag, swapped, power: peaks[segment] });
                }
            }
        }
        found.sort_unstable_by(|a, b| b.power.total_cmp(&a.power));
        found.truncate(MOST_CANDIDATES);
    }
}

/// The index with the largest `value`.
pub(super) fn strongest(indices: std::ops::Range<usize>, value: impl Fn(usize) -> f32) -> usize {
    let first = indices.start;
    indices.max_by(|&a, &b| value(a).total_cmp(&value(b))).unwrap_or(first)
}

#[simd]
fn multiply<S: Simd>(simd: S, a: &[Complex32], b: &[Complex32], product: &mut [Complex32]) {
    for (product, (a, b)) in
        product.chunks_exact_mut(LANES).zip(a.chunks_exact(LANES).zip(b.chunks_exact(LANES)))
    {
        (Vector::from_samples(simd, a) * Vector::from_samples(simd, b)).store_samples(product);
    }
}

/// Each segment's highest and summed power.
#[simd]
fn summarise<S: Simd>(simd: S, correlation: &[Complex32]) -> ([f32; SEGMENTS], [f32; SEGMENTS]) {
    let (mut peaks, mut sums) = ([0.0; SEGMENTS], [0.0; SEGMENTS]);
    for ((peak, sum), lags) in
        peaks.iter_mut().zip(&mut sums).zip(correlation.chunks_exact(SEGMENT))
    {
        let (early, late) = (
            Vector::from_samples(simd, lags).norm_sqr(),
            Vector::from_samples(simd, &lags[LANES..]).norm_sqr(),
        );
        // The floor keeps the rounding noise of digital silence from standing out.
        (*peak, *sum) = (early.max(late).reduce_max(), (early + late).reduce_sum() + 1e-3);
    }
    (peaks, sums)
}

/// The search over delay and carrier offset around a candidate.
pub(super) struct OffsetSearch {
    fft: Arc<dyn Fft<f32>>,
    conjugate: Vec<Complex32>,
    /// Bins either side of zero, and symbols either side of the candidate.
    bin_reach: usize,
    symbol_reach: usize,
    /// The samples around the candidate, with I and Q in order.
    samples: Vec<Complex32>,
    spectrum: Vec<Complex32>,
    scratch: Vec<Complex32>,
    powers: Vec<f32>,
    scores: Vec<f32>,
}

impl OffsetSearch {
    pub fn new(profile: &Profile) -> Self {
        let reach_hz = if super::has_long_slots(profile) { LONG_SLOTS_REACH_HZ } else { REACH_HZ };
        let share = (reach_hz / profile.symbol_rate_hz()).clamp(0.04, 0.2);
        let bin_reach = (share * BINS as f64).ceil() as usize + 1;
        let symbol_reach = bin_reach * RISING_SYMBOLS / BINS + PATH_REACH;
        let fft = FftPlanner::new().plan_fft_forward(BINS);
        Self {
            conjugate: template(profile, PREAMBLE_SYMBOLS).iter().map(Complex32::conj).collect(),
            bin_reach,
            symbol_reach,
            samples: vec![Complex32::ZERO; 4 * symbol_reach + 2 * PREAMBLE_SYMBOLS],
            spectrum: vec![Complex32::ZERO; BINS],
            scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()],
            powers: vec![0.0; (2 * symbol_reach + 1) * (2 * bin_reach + 1)],
            scores: vec![0.0; 2 * bin_reach + 1],
            fft,
        }
    }

    /// The samples needed before a candidate.
    pub fn lead(&self) -> usize {
        2 * self.symbol_reach
    }

    /// The frame whose preamble lies in `samples`, which begin at `position`.
    pub fn search(&mut self, samples: &[Complex32], position: i64, swapped: bool) -> Option<Guess> {
        for (own, sample) in self.samples.iter_mut().zip(samples) {
            *own = if swapped { sample.conj() } else { *sample };
        }
        let (reach, width) = (self.bin_reach, self.scores.len());
        for (delay, powers) in self.powers.chunks_exact_mut(width).enumerate() {
            vectorized!(simd => despread(simd, &self.samples[2 * delay..], &self.conjugate, &mut self.spectrum));
            self.fft.process_with_scratch(&mut self.spectrum, &mut self.scratch);
            let (negative, positive) = powers.split_at_mut(reach);
            for (powers, bins) in
                [(negative, &self.spectrum[BINS - reach..]), (positive, &self.spectrum[..])]
            {
                powers.iter_mut().zip(bins).for_each(|(power, bin)| *power = bin.norm_sqr());
            }
        }
        let scale =
            self.powers.len() as f32 / self.powers.iter().sum::<f32>().max(f32::MIN_POSITIVE);
        self.scores.fill(0.0);
        for powers in self.powers.chunks_exact(width) {
            self.scores
                .iter_mut()
                .zip(powers)
                .for_each(|(score, power)| *score += (power * scale - CELL_THRESHOLD).max(0.0));
        }
        let bin = strongest(1..width - 1, |bin| self.scores[bin]);
        let score = self.scores[bin];
        let delay =
            strongest(0..2 * self.symbol_reach + 1, |delay| self.powers[delay * width + bin]);
        let bins = bin as f64 - reach as f64
            + parabolic_peak([-1, 0, 1].map(|step| self.scores[bin.wrapping_add_signed(step)]));
        // The Cramér-Rao bound for a tone is 6 / (SNR · length²); this estimate is some 3 dB off it.
        let variance = 12.0 / (f64::from(score) * (self.conjugate.len() as f64).powi(2));
        let carrier = Carrier { radians_per_sample: TAU * bins / (2 * BINS) as f64, variance };
        let guess = Guess::new(position + 2 * delay as i64, carrier, swapped);
        (score > SCORE_THRESHOLD).then_some(Guess { faint: score < FAINT_SCORE, ..guess })
    }
}

/// Removes the preamble's modulation, and sums each symbol's two samples. The rest of `out` is zeroed.
#[simd]
fn despread<S: Simd>(
    simd: S,
    samples: &[Complex32],
    conjugate: &[Complex32],
    out: &mut [Complex32],
) {
    let (used, rest) = out.split_at_mut(conjugate.len() / 2);
    rest.fill(Complex32::ZERO);
    for (out, (a, b)) in used
        .chunks_exact_mut(LANES)
        .zip(samples.chunks_exact(2 * LANES).zip(conjugate.chunks_exact(2 * LANES)))
    {
        let early = Vector::from_samples(simd, a) * Vector::from_samples(simd, b);
        let late =
            Vector::from_samples(simd, &a[LANES..]) * Vector::from_samples(simd, &b[LANES..]);
        let (re, im): ((f32x16<S>, f32x16<S>), _) =
            (early.re.deinterleave(late.re), early.im.deinterleave(late.im));
        Vector { re: re.0 + re.1, im: im.0 + im.1 }.store_samples(out);
    }
}
