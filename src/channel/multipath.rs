//! Fading paths at fractional delays, as one filter whose taps change with time.
//!
//! The taps are exact at knots and linear between them. Knots lie at fixed sample numbers, so the
//! output does not depend on how the input is cut into chunks.

use std::f64::consts::TAU;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use num_complex::Complex32;

use super::SimulatorSettings;
use super::course::Course;
use super::delay_line::{DelayLine, Interpolator, lane_numbers, push};
use super::fading::Fading;
use super::noise::{Purpose, random};
use crate::dsp::lanes::{LANES, Vector};
use crate::dsp::simd::vectorized;

/// The fastest ray turns this far between knots, which leaves an error near -60 dB.
const KNOT_RADIANS: f64 = 0.13;
/// Knots farther apart save no time.
const MAX_KNOT_VECTORS: f64 = 64.0;
/// A delay this close to a whole sample needs no interpolation.
const WHOLE_SAMPLE: f64 = 1e-6;

struct FadingPath {
    /// The gain at the first antenna.
    fading: Fading,
    /// At the second antenna, the part of the gain that is independent of the first's.
    own_fading: Option<Fading>,
    first_tap: usize,
    weights: Vec<f32>,
}

pub(super) struct Multipath {
    paths: Vec<FadingPath>,
    /// The paths' gains in place of their fading, if the model states them.
    courses: Vec<Course>,
    knots: u64,
    knot_s: f64,
    correlation: f32,
    /// The delay of each tap that any path touches, ascending. Negative ones look ahead.
    lags: Vec<i64>,
    taps_before: Vec<Complex32>,
    taps_after: Vec<Complex32>,
    knot_samples: i64,
    line: DelayLine,
    position: i64,
}

impl Multipath {
    pub fn new(
        settings: &SimulatorSettings,
        antenna: usize,
        sample_rate_hz: f64,
        interpolator: Interpolator,
    ) -> Self {
        let SimulatorSettings { model, max_doppler_hz, seed, .. } = settings;
        let stated_hz = model.courses().iter().map(Course::highest_hz).reduce(f64::max);
        let turns_per_sample = stated_hz.unwrap_or(max_doppler_hz.abs()) / sample_rate_hz;
        let knot_vectors = KNOT_RADIANS / (TAU * turns_per_sample * LANES as f64);
        let knot_samples = knot_vectors.clamp(1.0, MAX_KNOT_VECTORS) as i64 * LANES as i64;
        let span = |delay_s: f64| match delay_s * sample_rate_hz {
            delay if (delay - delay.round()).abs() < WHOLE_SAMPLE => {
                delay.round() as i64..=delay.round() as i64
            }
            delay => {
                let reach = interpolator.reach as i64;
                delay as i64 + 1 - reach..=delay as i64 + reach
            }
        };
        let mut lags: Vec<i64> = model.paths().iter().flat_map(|path| span(path.delay_s)).collect();
        lags.sort_unstable();
        lags.dedup();
        let turns_per_knot = turns_per_sample * knot_samples as f64;
        let [mut shared, mut own] =
            [Purpose::Fading, Purpose::SecondFading].map(|purpose| random(*seed, purpose));
        let paths = model.paths().iter().map(|path| FadingPath {
            fading: Fading::new(path, turns_per_knot, &mut shared),
            own_fading: (antenna > 0 && path.steady_doppler.is_none())
                .then(|| Fading::new(path, turns_per_knot, &mut own)),
            first_tap: lags.partition_point(|lag| lag < span(path.delay_s).start()),
            weights: span(path.delay_s)
                .map(|lag| interpolator.weight(lag as f64 - path.delay_s * sample_rate_hz))
                .collect(),
        });
        let mut multipath = Self {
            paths: paths.collect(),
            courses: model.courses().to_vec(),
            knots: 0,
            knot_s: knot_samples as f64 / sample_rate_hz,
            correlation: settings.antennas.correlation as f32,
            taps_before: vec![Complex32::ZERO; lags.len()],
            taps_after: vec![Complex32::ZERO; lags.len()],
            knot_samples,
            line: DelayLine::new(lags[lags.len() - 1] as usize),
            position: 0,
            lags,
        };
        vectorized!(simd => next_knot(simd, &mut multipath));
        multipath
    }

    /// How long the output goes on after the input.
    pub fn tail_samples(&self) -> u64 {
        self.lags[self.lags.len() - 1] as u64
    }

    /// Appends whole vectors.
    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        self.line.extend(input);
        vectorized!(simd => filter(simd, self, output));
        self.line.forget_before(self.position - self.tail_samples() as i64);
    }
}

#[simd]
fn next_knot<S: Simd>(simd: S, multipath: &mut Multipath) {
    std::mem::swap(&mut multipath.taps_before, &mut multipath.taps_after);
    multipath.taps_after.fill(Complex32::ZERO);
    let correlation = multipath.correlation;
    let time_s = multipath.knots as f64 * multipath.knot_s;
    multipath.knots += 1;
    for (index, path) in multipath.paths.iter_mut().enumerate() {
        let mut gain = match multipath.courses.get(index) {
            Some(course) => course.gain_at(time_s),
            None => path.fading.next_gain(simd),
        };
        if let Some(own) = &mut path.own_fading {
            gain = gain * correlation + own.next_gain(simd) * (1.0 - correlation.powi(2)).sqrt();
        }
        for (tap, weight) in multipath.taps_after[path.first_tap..].iter_mut().zip(&path.weights) {
            *tap += gain * weight;
        }
    }
}

#[simd]
fn filter<S: Simd>(simd: S, multipath: &mut Multipath, output: &mut Vec<Complex32>) {
    // Never running ahead of the input keeps the length of the output independent of the model.
    let look_ahead = (-multipath.lags[0]).max(0);
    while multipath.line.holds(multipath.position + look_ahead) {
        let since_knot = multipath.position % multipath.knot_samples;
        if since_knot == 0 {
            next_knot(simd, multipath);
        }
        let (mut before, mut after) = (Vector::zero(simd), Vector::zero(simd));
        let taps = multipath.taps_before.iter().zip(&multipath.taps_after);
        for (lag, (&tap_before, &tap_after)) in multipath.lags.iter().zip(taps) {
            let samples = multipath.line.load(simd, multipath.position - lag);
            before = before.add_product(Vector::splat(simd, tap_before), samples);
            after = after.add_product(Vector::splat(simd, tap_after), samples);
        }
        let progress =
            (lane_numbers(simd) + since_knot as f32) * (multipath.knot_samples as f32).recip();
        push(output, before.add_scaled(after - before, progress));
        multipath.position += LANES as i64;
    }
}
