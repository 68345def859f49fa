//! Detectors: received branches and their channel in, soft bits out.
//!
//! A soft bit is a log-likelihood ratio, `ln P(0) / P(1)`: positive for a 0.

mod banded;
mod convolver;
mod denoise;
mod expectation;
mod frequency_domain;
mod linear;
mod linear_start;
mod message_passing;
mod observation;
mod relation;
mod settings;
mod soft_bits;
mod taps;
#[cfg(test)]
mod tests;
mod whiten;

pub(crate) use convolver::Convolver;
pub(crate) use denoise::symbol_means;
pub(crate) use expectation::LinearSymbols;
pub use observation::Observation;
pub(crate) use observation::{MOST_ANTENNAS, check_antennas, check_branches};
pub use settings::{DetectorKind, DetectorSettings, Schedule};
pub use soft_bits::SoftBits;
pub(crate) use taps::{NODES, Parabola, Taps};

use crate::waveform::Modulation;

/// An equaliser that works in rounds, so that its caller can stop early or feed a decoder's
/// output back.
pub trait Detector: Send {
    /// The rounds after which it gains little without new priors.
    fn rounds(&self) -> usize;

    /// When a frame is not worth more rounds: if the soft bits of the first hold less than this
    /// share of the information in the message, at a code of this rate. By default, never.
    fn hopeless_below(&self, _code_rate: f32) -> f32 {
        0.0
    }

    /// Forgets the last frame and takes in a new one.
    fn start(&mut self, observation: &Observation, modulation: Modulation);

    /// Takes in the same frame with a better estimate of its channel. By default it starts afresh.
    fn revise(&mut self, observation: &Observation, modulation: Modulation) {
        self.start(observation, modulation);
    }

    /// Fills `extrinsic` by a cheaper and rougher method than its rounds, and says whether it has one.
    ///
    /// A receiver tries this first on a frame with SNR to spare. If that does not decode, it goes on
    /// with [`Detector::start`].
    fn quick_round(
        &mut self,
        _observation: &Observation,
        _modulation: Modulation,
        _extrinsic: &mut SoftBits,
    ) -> bool {
        false
    }

    /// Runs one round on the observation that it last took in.
    ///
    /// `prior` is what is known of the bits from elsewhere. The data rows of `extrinsic` receive
    /// what the observation adds to that.
    fn round(
        &mut self,
        observation: &Observation,
        prior: Option<&SoftBits>,
        extrinsic: &mut SoftBits,
    );
}
