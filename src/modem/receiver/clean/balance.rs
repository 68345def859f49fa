//! The receiver's DC and I/Q imbalance.

use num_complex::Complex32;

use super::history::{Correction, Moments};

/// Both, averaged over frames for as long as they hold still.
///
/// One frame alone gives them to about -36 dB, which the densest constellations would feel.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::modem) struct Balance {
    /// In the units of the stream.
    dc: Complex32,
    image: Complex32,
    frames: f32,
}

impl Balance {
    /// The longest average, in frames.
    const MEMORY: f32 = 16.0;
    /// A change of this many times an estimate's variance starts the average afresh.
    const JUMP: f32 = 12.0;
    /// No radio has a stronger image; it would be an interferer with a real-valued signal.
    const MOST_IMAGE: f32 = 0.15;

    pub fn including(self, moments: &Moments) -> Self {
        let (dc, mut image) =
            (moments.mean * moments.level, moments.pseudo_power / (2.0 * moments.power));
        if image.norm() > Self::MOST_IMAGE {
            image = Complex32::ZERO;
        }
        let variance = 2.0 / moments.count as f32;
        let steady = (self.dc / moments.level - moments.mean).norm_sqr()
            < Self::JUMP * variance * moments.power
            && (self.image - image).norm_sqr() < Self::JUMP * variance;
        if !steady {
            return Self { dc, image, frames: 1.0 };
        }
        let frames = (self.frames + 1.0).min(Self::MEMORY);
        Self {
            dc: self.dc + (dc - self.dc) / frames,
            image: self.image + (image - self.image) / frames,
            frames,
        }
    }

    pub fn correction(&self, moments: &Moments, swapped: bool) -> Correction {
        Correction {
            dc: self.dc / moments.level,
            image: self.image,
            gain: moments.power.sqrt().recip(),
            swapped,
        }
    }
}
