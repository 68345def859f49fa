//! A record of what cleaning cut out of a frame, so that our own share of it can be put back.
//!
//! Cleaning is a linear map G, with a mean gain g. It leaves `G H s` of our signal, and the channel
//! is estimated as `Ĥ = g H`. The rest, `(G - g) H s`, looks like noise to the detector. Once there
//! is a guess `ŝ` at the symbols, adding `(1 - G / g) Ĥ ŝ` cancels it.

use num_complex::Complex32;

use super::bands::{self, SIZE};
use super::spectrogram::Spectrogram;
use crate::dsp::levels::weigh;

/// The band filter's notches and the blanker's gains. The tone filter takes too little to matter.
#[derive(Clone, Default)]
pub(in crate::modem) struct Mask {
    /// Each notched block, with the share that was taken from each of its bins.
    pub(super) notches: Vec<(usize, [f32; SIZE])>,
    /// The gain of each sample, or nothing if none was blanked.
    pub(super) gains: Vec<f32>,
}

impl Mask {
    /// With room for a stretch of `length` samples.
    pub fn new(length: usize) -> Self {
        let notches = Vec::with_capacity(2 * length / SIZE + 1);
        Self { notches, gains: Vec::with_capacity(length) }
    }

    pub fn clear(&mut self) {
        self.notches.clear();
        self.gains.clear();
    }

    pub fn is_empty(&self) -> bool {
        self.notches.is_empty() && self.gains.is_empty()
    }
}

/// Does to a signal what cleaning did to the samples.
pub(in crate::modem) struct MaskReplay(Spectrogram);

impl MaskReplay {
    pub fn new(length: usize) -> Self {
        Self(bands::spectrogram(length))
    }

    pub fn apply(&mut self, mask: &Mask, signal: &mut [Complex32]) {
        for (block, _) in &mask.notches {
            self.0.analyse(signal, *block, &mut []);
        }
        for (block, shares) in &mask.notches {
            self.0.subtract(*block, shares, signal);
        }
        weigh(signal, &mask.gains);
    }
}
