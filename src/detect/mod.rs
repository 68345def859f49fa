//! Detectors: received branches and their channel in, soft bits out.
//!
//! A soft bit is a log-likelihood ratio, `ln P(0) / P(1)`: positive for a 0.

mod banded;
mod convolver;
mod denoise;
mod expectation;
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

    /// Forgets the last frame and takes in a new one.
    fn start(&mut self, observation: &Observation, modulation: Modulation);

    /// Takes in the same frame with a better estimate of its channel. By default it starts afresh.
    fn revise(&mut self, observation: &Observation, modulation: Modulation) {
        self.start(observation, modulation);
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
