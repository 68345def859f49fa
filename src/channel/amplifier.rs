//! The simulated transmitter's power amplifier.

use std::fmt::{self, Display};

use num_complex::Complex32;

use super::noise::from_db;
use crate::Result;
use crate::error::within;

/// A solid-state amplifier in Rapp's model, which compresses the amplitude and keeps the phase:
/// `y = x / (1 + (|x| / A)^2p)^(1/2p)`, where `A` is the saturated amplitude and `p` the smoothness.
///
/// Its gain for small signals is 1, and the SNR refers to its input. The saturated power is
/// therefore `snr_db + backoff_db` above the noise, whatever the waveform.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Amplifier {
    /// How far the input's mean power lies below the saturated power.
    pub backoff_db: f64,
    /// Rapp's `p`. The larger it is, the closer the amplifier comes to a hard limiter.
    pub smoothness: f64,
}

impl Amplifier {
    /// An amplifier of smoothness 3.
    pub fn new(backoff_db: f64) -> Self {
        Self { backoff_db, smoothness: 3.0 }
    }

    pub(super) fn validate(&self) -> Result<()> {
        within("the amplifier's back-off in dB", self.backoff_db, -20.0..=100.0)?;
        within("the amplifier's smoothness", self.smoothness, 0.5..=100.0)
    }

    /// Works in place, on a signal whose mean power is `signal_power`.
    pub(super) fn process(&self, signal_power: f64, samples: &mut [Complex32]) {
        let per_saturation = (signal_power * from_db(self.backoff_db)).recip() as f32;
        let smoothness = self.smoothness as f32;
        for sample in samples {
            let drive = sample.norm_sqr() * per_saturation;
            // Above saturation the formula is rearranged, since `drive^p` could overflow.
            let (below, above) = (drive.min(drive.recip()), drive.max(1.0));
            *sample *= (1.0 + below.powf(smoothness)).powf(-0.5 / smoothness) / above.sqrt();
        }
    }
}

impl Display for Amplifier {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { backoff_db, smoothness } = self;
        write!(formatter, "amplifier of smoothness {smoothness} backed off by {backoff_db} dB")
    }
}
