//! Past samples, and the filter that reads them at a delay between two samples.

use std::f64::consts::PI;

use fearless_simd::{f32x16, prelude::*};
use num_complex::Complex32;

use crate::dsp::lanes::{LANES, Vector};
use crate::dsp::pulse::sinc;

/// The window's shape, which keeps the interpolation error near -60 dB.
const WINDOW_SHAPE: f64 = 6.0;
/// Accurate up to 0.38 of the sample rate, so that a signal may also lie off centre.
const MIN_REACH: usize = 8;
/// The edge of the signal's spectrum in symbol rates: a roll-off of 0.5.
const BAND_EDGE: f64 = 0.75;
/// No finite filter is accurate right up to half the sample rate.
const MAX_BAND_EDGE: f64 = 0.47;

/// A windowed sinc.
#[derive(Clone, Copy)]
pub(super) struct Interpolator {
    /// The samples it uses on each side.
    pub reach: usize,
}

impl Interpolator {
    pub fn new(samples_per_symbol: f64) -> Self {
        let transition = 1.0 - 2.0 * (BAND_EDGE / samples_per_symbol).min(MAX_BAND_EDGE);
        Self { reach: MIN_REACH.max((WINDOW_SHAPE / (PI * transition)).ceil() as usize) }
    }

    /// The weight of a sample that lies `distance` samples from the wanted instant.
    pub fn weight(self, distance: f64) -> f32 {
        let inside = (1.0 - (distance / self.reach as f64).powi(2)).max(0.0);
        (sinc(distance) * (WINDOW_SHAPE * (inside.sqrt() - 1.0)).exp()) as f32
    }
}

/// A stretch of a stream, addressed by sample number. Samples before the first are zero.
pub(super) struct DelayLine {
    re: Vec<f32>,
    im: Vec<f32>,
    first: i64,
}

impl DelayLine {
    pub fn new(history: usize) -> Self {
        Self { re: vec![0.0; history], im: vec![0.0; history], first: -(history as i64) }
    }

    pub fn extend(&mut self, samples: &[Complex32]) {
        self.re.extend(samples.iter().map(|sample| sample.re));
        self.im.extend(samples.iter().map(|sample| sample.im));
    }

    /// Whether a whole vector can be loaded from `position`.
    pub fn holds(&self, position: i64) -> bool {
        position + LANES as i64 <= self.first + self.re.len() as i64
    }

    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S, position: i64) -> Vector<S> {
        let start = (position - self.first) as usize;
        Vector {
            re: f32x16::from_slice(simd, &self.re[start..start + LANES]),
            im: f32x16::from_slice(simd, &self.im[start..start + LANES]),
        }
    }

    /// Frees the samples before `position`, once that is worth moving the rest for.
    pub fn forget_before(&mut self, position: i64) {
        let stale = ((position - self.first).max(0) as usize).min(self.re.len());
        if 2 * stale >= self.re.len() {
            self.re.drain(..stale);
            self.im.drain(..stale);
            self.first += stale as i64;
        }
    }
}

/// Appends the sixteen samples of `vector`.
#[inline(always)]
pub(super) fn push<S: Simd>(output: &mut Vec<Complex32>, vector: Vector<S>) {
    let mut samples = [Complex32::ZERO; LANES];
    vector.store_samples(&mut samples);
    output.extend_from_slice(&samples);
}

/// 0, 1, ..., 15.
#[inline(always)]
pub(super) fn lane_numbers<S: Simd>(simd: S) -> f32x16<S> {
    f32x16::from_slice(simd, &std::array::from_fn::<f32, LANES, _>(|lane| lane as f32))
}
