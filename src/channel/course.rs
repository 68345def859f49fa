//! Paths whose gains the user states, as a ray tracer or a channel sounder gives them.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex32;

use crate::dsp::phasor;

/// A path that does not fade. It adds `gain · exp(2πj · doppler_hz · t) · x(t - delay_s)`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ray {
    /// Its gain at the first sample.
    pub gain: Complex32,
    /// Its delay.
    pub delay_s: f64,
    /// Its Doppler shift.
    pub doppler_hz: f64,
}

/// One path's gain over time: snapshots joined by straight lines, and turned by a Doppler shift.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Course {
    pub gains: Arc<[Complex32]>,
    pub interval_s: f64,
    pub doppler_hz: f64,
}

impl Course {
    pub fn gain_at(&self, time_s: f64) -> Complex32 {
        let (position, last) = (time_s / self.interval_s, self.gains.len() - 1);
        let index = (position as usize).min(last);
        let (before, after) = (self.gains[index], self.gains[(index + 1).min(last)]);
        let share = (position - index as f64).min(1.0) as f32;
        (before + (after - before) * share) * phasor(TAU * (self.doppler_hz * time_s).fract())
    }

    pub fn mean_power(&self) -> f64 {
        let power = |gain: &Complex32| f64::from(gain.re).powi(2) + f64::from(gain.im).powi(2);
        self.gains.iter().map(power).sum::<f64>() / self.gains.len() as f64
    }

    /// How fast it may change, as a Doppler shift. Snapshots can show half of their own rate.
    pub fn highest_hz(&self) -> f64 {
        self.doppler_hz.abs() + if self.gains.len() > 1 { 0.5 / self.interval_s } else { 0.0 }
    }
}
