//! A sample clock that runs slightly fast or slow.

use fearless_simd::{f32x16, prelude::*};
use fearless_simd_macros::simd;
use num_complex::Complex32;

use super::delay_line::{DelayLine, Interpolator, push};
use crate::dsp::lanes::{LANES, Vector};
use crate::dsp::simd::vectorized;

/// Rounding the delay to this share of a sample leaves an error near -63 dB.
const PHASES: usize = 512;

/// The clock slips so little within sixteen samples that they can share one fractional delay.
pub(super) struct Clock {
    /// Input samples per output sample, less one.
    slip: f64,
    reach: usize,
    weights: Vec<f32>,
    line: DelayLine,
    position: i64,
}

impl Clock {
    pub fn new(error_ppm: f64, interpolator: Interpolator) -> Self {
        let reach = interpolator.reach;
        let phase = |phase: usize| {
            let instant = (reach - 1) as f64 + phase as f64 / PHASES as f64;
            (0..2 * reach).map(move |tap| interpolator.weight(tap as f64 - instant))
        };
        Self {
            slip: 1.0 / (1.0 + error_ppm * 1e-6) - 1.0,
            reach,
            weights: (0..PHASES).flat_map(phase).collect(),
            line: DelayLine::new(reach),
            position: 0,
        }
    }

    /// Replaces `samples` by whole vectors of output.
    pub fn process(&mut self, samples: &mut Vec<Complex32>) {
        self.line.extend(samples);
        samples.clear();
        vectorized!(simd => resample(simd, self, samples));
        self.line.forget_before(self.next_window().0);
    }

    /// The first input sample of the next vector, and its filter's phase.
    #[inline(always)]
    fn next_window(&self) -> (i64, usize) {
        let middle = self.position as f64 + (LANES - 1) as f64 / 2.0;
        let slipped = (middle * self.slip * PHASES as f64).round() as i64;
        let first = self.position + slipped.div_euclid(PHASES as i64) + 1 - self.reach as i64;
        (first, slipped.rem_euclid(PHASES as i64) as usize)
    }
}

#[simd]
fn resample<S: Simd>(simd: S, clock: &mut Clock, output: &mut Vec<Complex32>) {
    let taps = 2 * clock.reach;
    loop {
        let (first, phase) = clock.next_window();
        if !clock.line.holds(first + taps as i64 - 1) {
            return;
        }
        let mut sum = Vector::zero(simd);
        for (position, &weight) in (first..).zip(&clock.weights[phase * taps..][..taps]) {
            sum = sum.add_scaled(clock.line.load(simd, position), f32x16::splat(simd, weight));
        }
        push(output, sum);
        clock.position += LANES as i64;
    }
}
