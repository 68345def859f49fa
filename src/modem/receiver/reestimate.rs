//! Decision-directed channel estimation, for a frame that its pilots alone do not bring through.
//!
//! The decoder's soft bits give an expected value for every data symbol, and those then serve as
//! pilots. The detector's own soft bits are left out: they would only confirm the last estimate.

use std::sync::Arc;

use super::branches::MatchedFilter;
use super::cancel::Canceller;
use super::estimate::Estimator;
use super::payload::PayloadReader;
use super::restore::Restorer;
use super::sync::FrameSamples;
use crate::detect::Observation;
use crate::modem::Layout;
use crate::waveform::{Grid, Modulation};

/// At QPSK's low SNR, the decoder's soft bits have taken in much of the noise that they are then
/// compared with. Scaling them down gains about 0.05 dB.
const QPSK_TRUST: f32 = 0.7;

pub(super) struct Reestimator {
    /// The branches with nothing cancelled.
    received: Vec<Grid>,
    /// Whether those are this frame's, as they came from the matched filter.
    is_filled: bool,
    restorer: Restorer,
}

impl Reestimator {
    pub fn new(layout: &Arc<Layout>, observation: &Observation) -> Self {
        Self {
            received: observation.branches.clone(),
            is_filled: false,
            restorer: Restorer::new(layout),
        }
    }

    /// Forgets the last frame.
    pub fn start(&mut self) {
        self.is_filled = false;
    }

    /// Renews the channel and the branches in `observation`, and tells the detector.
    pub fn run(
        &mut self,
        (samples, modulation): (&FrameSamples, Modulation),
        (filter, estimator, canceller): (&mut MatchedFilter, &mut Estimator, &mut Canceller),
        payload: &mut PayloadReader,
        observation: &mut Observation,
    ) {
        // Few frames come this far, so the others are spared keeping a copy of their branches.
        if !std::mem::replace(&mut self.is_filled, !samples.is_masked()) {
            filter.fill_slots(samples, &mut self.received);
            estimator.whiten(&mut self.received);
        }
        if samples.is_masked() {
            payload.from_detector.add(&payload.from_decoder);
            self.reset(observation);
            canceller.cancel_all(modulation, &payload.from_detector, observation);
            let branches = self.received.chunks_mut(2).zip(observation.branches.chunks(2));
            for (antenna, (received, residuals)) in samples.antennas.iter().zip(branches) {
                self.restorer.restore((samples, antenna), received, residuals);
            }
        }
        self.reset(observation);
        let trust = if modulation == Modulation::Qpsk { QPSK_TRUST } else { 1.0 };
        payload.from_detector.set_scaled(&payload.from_decoder, trust);
        canceller.cancel_all(modulation, &payload.from_detector, observation);
        let powers =
            estimator.refine(canceller.known(), &observation.branches, &mut observation.taps);
        observation.set_noise_variance(powers.noise + powers.error);
        self.reset(observation);
        canceller.cancel_all_but_data(observation);
        payload.detector.revise(observation, modulation);
    }

    fn reset(&self, observation: &mut Observation) {
        for (branch, received) in observation.branches.iter_mut().zip(&self.received) {
            branch.copy_rows(received, 0..received.rows());
        }
    }
}
