//! Finding the preamble when the symbol rate and the centre are known only roughly.
//!
//! The preamble is a rising chirp and then a falling one (`docs/air-format.md`). A chirp still
//! correlates at a frequency offset, only earlier or later, but not if it is stretched by over 1%.
//! So a bank of matched filters, one for each stretch, gives the symbol rate. An offset moves the
//! two chirps' peaks in opposite directions, and their distance gives the centre, as in a radar
//! with a triangular sweep.
//!
//! Samples here are at two per nominal symbol, and frequencies are in nominal symbol rates.

use std::f64::consts::PI;
use std::sync::Arc;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use num_complex::Complex32;
use otfs_fft::FftPlanner;
use rustfft::Fft;

use super::history::{correlation_power, inverse_energies};
use crate::dsp::lanes::LANES;
use crate::dsp::simd::vectorized;

const RISING_SYMBOLS: f64 = 128.0;
const FALLING_SYMBOLS: f64 = 64.0;
/// The true symbol rate may be the nominal one times or divided by this.
pub(super) const RATE_REACH: f64 = 1.4;
/// Half of this step loses 1 dB of the correlation.
const RATE_STEP: f64 = 1.013;
/// The centre may be this many symbol rates off.
const CENTRE_REACH: f64 = 0.35;
const BLOCK: usize = 2048;
/// The lags of a block at which the longest chirp lies wholly inside it.
const HOP: usize = BLOCK - 384;
/// A peak over the mean. Noise passes it in one search in ten, and the pilots then refuse it.
const THRESHOLD: f32 = 16.0;
/// Noise all but never reaches this.
const CERTAIN: f32 = 22.0;
const MOST_PREAMBLES: usize = 3;
/// Samples either side of the strongest path in which other paths are compared.
const PATH_REACH: isize = 12;

#[derive(Clone, Copy, Debug)]
pub(super) struct Preamble {
    pub start_sample: f64,
    pub symbol_rate: f64,
    pub centre: f64,
    pub swapped: bool,
    /// Its peak is too high for noise.
    pub is_certain: bool,
}

/// The rising chirp at a symbol rate.
pub(super) fn rising_chirp(symbol_rate: f64) -> Vec<Complex32> {
    chirp(RISING_SYMBOLS, symbol_rate, false)
}

fn chirp(symbols: f64, symbol_rate: f64, falling: bool) -> Vec<Complex32> {
    let sample = |n: usize| {
        let phase = PI * (n as f64 * symbol_rate / 2.0 - symbols / 2.0).powi(2) / symbols;
        Complex32::cis(if falling { -phase } else { phase } as f32)
    };
    (0..(2.0 * symbols / symbol_rate) as usize).map(sample).collect()
}

struct Filter {
    symbol_rate: f64,
    swapped: bool,
    spectrum: Vec<Complex32>,
}

pub(super) struct ChirpBank {
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    filters: Vec<Filter>,
}

impl ChirpBank {
    pub fn new() -> Self {
        let mut planner = FftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(BLOCK), planner.plan_fft_inverse(BLOCK));
        let steps = RATE_REACH.log(RATE_STEP) as i32;
        let filter = |(step, swapped)| {
            let symbol_rate = RATE_STEP.powi(step);
            let mut spectrum = chirp(RISING_SYMBOLS, symbol_rate, swapped);
            spectrum.resize(BLOCK, Complex32::ZERO);
            forward.process(&mut spectrum);
            spectrum.iter_mut().for_each(|bin| *bin = bin.conj() / BLOCK as f32);
            Filter { symbol_rate, swapped, spectrum }
        };
        let filters = (-steps..=steps).flat_map(|step| [(step, false), (step, true)]);
        Self { filters: filters.map(filter).collect(), forward, inverse }
    }

    /// The work of a search, as [`Schedule`](super::schedule::Schedule) counts it.
    pub fn work(&self, samples: usize) -> f64 {
        3.0 * (samples * self.filters.len()) as f64
    }

    /// The likeliest preambles in `samples`, the clearest first.
    pub fn search(&self, samples: &[Complex32]) -> Vec<Preamble> {
        let weights = inverse_energies(samples, 2 * RISING_SYMBOLS as usize);
        let (mut spectrum, mut output) = (Vec::new(), vec![Complex32::ZERO; BLOCK]);
        let scratch = self.forward.get_inplace_scratch_len();
        let mut scratch =
            vec![Complex32::ZERO; scratch.max(self.inverse.get_inplace_scratch_len())];
        let mut peaks = Vec::new();
        for (start, weights) in (0..).step_by(HOP).zip(weights.chunks(HOP)) {
            spectrum.clear();
            spectrum.extend(samples[start..].iter().take(BLOCK));
            spectrum.resize(BLOCK, Complex32::ZERO);
            self.forward.process_with_scratch(&mut spectrum, &mut scratch);
            let mut best = (THRESHOLD, None);
            for filter in &self.filters {
                vectorized!(simd => multiply(simd, &spectrum, &filter.spectrum, &mut output));
                self.inverse.process_with_scratch(&mut output, &mut scratch);
                let prominence = vectorized!(simd => prominence(simd, &output, weights));
                if prominence > best.0 {
                    let power = |lag: usize| output[lag].norm_sqr() * weights[lag];
                    let lag = (0..weights.len()).max_by(|&a, &b| power(a).total_cmp(&power(b)));
                    best = (prominence, lag.map(|lag| (start + lag, filter)));
                }
            }
            peaks.extend(best.1.map(|peak| (best.0, peak)));
        }
        peaks.sort_by(|a, b| b.0.total_cmp(&a.0));
        let clearest = peaks.into_iter().take(MOST_PREAMBLES);
        clearest.map(|(peak, (position, filter))| locate(samples, position, filter, peak)).collect()
    }
}

#[simd]
fn multiply<S: Simd>(_simd: S, a: &[Complex32], b: &[Complex32], product: &mut [Complex32]) {
    product.iter_mut().zip(a).zip(b).for_each(|((product, a), b)| *product = a * b);
}

/// The highest of the weighted powers over their mean.
#[simd]
fn prominence<S: Simd>(_simd: S, correlation: &[Complex32], weights: &[f32]) -> f32 {
    let (mut peaks, mut sums) = ([0f32; LANES], [0f32; LANES]);
    let (correlation, weights) =
        (correlation.as_chunks::<LANES>().0, weights.as_chunks::<LANES>().0);
    for (values, weights) in correlation.iter().zip(weights) {
        for lane in 0..LANES {
            let power = values[lane].norm_sqr() * weights[lane];
            peaks[lane] = if power > peaks[lane] { power } else { peaks[lane] };
            sums[lane] += power;
        }
    }
    peaks.into_iter().fold(0.0, f32::max) * (LANES * weights.len()) as f32
        / sums.iter().sum::<f32>()
}

/// Finds the falling chirp that belongs to a rising one's peak at `position`.
///
/// At an offset of f symbol rates, the rising chirp's peak comes 128·f symbols early and the
/// falling one's 64·f late. All paths are matched at once, so that two are not taken for one.
fn locate(samples: &[Complex32], position: usize, filter: &Filter, peak: f32) -> Preamble {
    let Filter { symbol_rate, swapped, .. } = *filter;
    let per_symbol = 2.0 / symbol_rate;
    let powers = |template: Vec<Complex32>, middle: isize, reach: isize| -> Vec<f32> {
        let from = |lag| usize::try_from(lag).ok().and_then(|lag: usize| samples.get(lag..));
        let power = |lag| correlation_power(from(lag).unwrap_or_default(), &template);
        (middle - reach..=middle + reach).map(power).collect()
    };
    let sweep = (RISING_SYMBOLS + FALLING_SYMBOLS) * per_symbol;
    let (gap, reach) = (RISING_SYMBOLS * per_symbol, (CENTRE_REACH * sweep) as isize);
    let paths = powers(chirp(RISING_SYMBOLS, symbol_rate, swapped), position as isize, PATH_REACH);
    let falling = chirp(FALLING_SYMBOLS, symbol_rate, !swapped);
    let falling = powers(falling, position as isize + gap as isize, reach + PATH_REACH);
    let agreement = |run: &[f32]| run.iter().zip(&paths).map(|(a, b)| a * b).sum::<f32>();
    let shifts = (-reach..).zip(falling.windows(paths.len()).map(agreement));
    let shift = shifts.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(shift, _)| shift);
    let offset = (shift as f64 - gap.fract()) / sweep;
    Preamble {
        start_sample: position as f64 + offset * gap,
        symbol_rate,
        centre: symbol_rate * if swapped { -offset } else { offset },
        swapped,
        is_certain: peak > CERTAIN,
    }
}
