//! The gain of one path over time: a sum of rays that arrive from all around (Jakes's model).

use std::f32::consts::PI;

use fearless_simd::{f32x16, prelude::*};
use num_complex::Complex32;
use rand::{Rng, RngExt};

use super::model::ModelPath;
use crate::dsp::lanes::{LANES, Vector};

/// With 64 rays, deep fades are as likely as Rayleigh's law says to within 1%.
const RAYS: usize = 64;
/// Phases are integers that wrap, so that they stay exact for ever.
const TURN: f64 = 4_294_967_296.0;

pub(super) struct Fading {
    phases: [i32; RAYS],
    steps: [i32; RAYS],
    ray_amplitude: f32,
}

impl Fading {
    /// `max_turns` is the maximum Doppler shift, in turns per call of [`Fading::next_gain`].
    pub fn new(path: &ModelPath, max_turns: f64, random: &mut impl Rng) -> Self {
        let step = |share: f64| (share * max_turns * TURN).round() as i32;
        if let Some(share) = path.steady_doppler {
            let ray_amplitude = path.power.sqrt() as f32 / RAYS as f32;
            return Self { phases: [0; RAYS], steps: [step(share); RAYS], ray_amplitude };
        }
        // One ray in each sector gives a single run the whole spectrum, not only the ensemble.
        let steps = std::array::from_fn(|sector| {
            let angle = (sector as f64 + random.random::<f64>()) / RAYS as f64;
            step((std::f64::consts::PI * angle).cos())
        });
        let phases = std::array::from_fn(|_| random.random());
        Self { phases, steps, ray_amplitude: (path.power / RAYS as f64).sqrt() as f32 }
    }

    #[inline(always)]
    pub fn next_gain<S: Simd>(&mut self, simd: S) -> Complex32 {
        let mut turns = [0.0; RAYS];
        for ((turns, phase), step) in turns.iter_mut().zip(&mut self.phases).zip(&self.steps) {
            *turns = *phase as f32 * (1.0 / TURN) as f32;
            *phase = phase.wrapping_add(*step);
        }
        let mut sum = Vector::zero(simd);
        for turns in turns.chunks_exact(LANES) {
            sum = sum + phasors(f32x16::from_slice(simd, turns));
        }
        sum.sum() * self.ray_amplitude
    }
}

/// `e^(2πj·turns)` to five digits, for a few turns at most.
#[inline(always)]
pub(super) fn phasors<S: Simd>(turns: f32x16<S>) -> Vector<S> {
    // Taylor series of half the angle, which then lies within a quarter turn.
    let angle = (turns - turns.round_ties_even()) * PI;
    let square = angle * angle;
    let sin = square.mul_add(1.0 / 362_880.0, -1.0 / 5040.0).mul_add(square, 1.0 / 120.0);
    let sin = sin.mul_add(square, -1.0 / 6.0).mul_add(square, 1.0) * angle;
    let cos = square.mul_add(-1.0 / 3_628_800.0, 1.0 / 40_320.0).mul_add(square, -1.0 / 720.0);
    let cos = cos.mul_add(square, 1.0 / 24.0).mul_add(square, -0.5).mul_add(square, 1.0);
    let half = Vector { re: cos, im: sin };
    half * half
}
