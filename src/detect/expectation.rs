//! The `lmmse` and `ep` detectors.
//!
//! Expectation propagation alternates a linear MMSE estimate in the delay-time domain, where each
//! slot is a banded system, with the constellation in the delay-Doppler domain. Each side passes
//! on only what it added: a mean per symbol and one variance. `lmmse` is its first half step.

use std::ops::Range;

use super::denoise::{Evidence, Symbols};
use super::frequency_domain::FrequencyEqualiser;
use super::linear::LinearEqualiser;
use super::{Detector, DetectorKind, DetectorSettings, Observation, SoftBits};
use crate::dsp::lanes::{LANES, Reals};
use crate::waveform::{Grid, Modulation, Profile, Transform};

/// Bounds on the diagonal loading, relative to a symbol's received energy. Below the first, single
/// precision is not enough; above the second, nothing is left to cancel.
const LOADING: Range<f32> = 3e-5..1e2;
/// The most of the linear side's variance that the constellation may leave. Near 1 it has added
/// nothing, and dividing its input out again would blow up.
const MOST_VARIANCE_LEFT: f32 = 0.95;

pub(super) struct ExpectationPropagation {
    iterative: bool,
    rounds: usize,
    modulation: Modulation,
    equaliser: LinearEqualiser,
    quick: FrequencyEqualiser,
    transform: Transform,
    /// The linear side's prior, in the time domain.
    prior: Grid,
    /// The linear side's output, and its precision; 0 before the first round.
    evidence: Evidence,
    precision: f32,
}

impl ExpectationPropagation {
    pub fn new(settings: &DetectorSettings, profile: &Profile, branches: usize) -> Self {
        let (iterative, evidence) = (settings.kind == DetectorKind::Ep, Evidence::new(profile));
        Self {
            iterative,
            rounds: if iterative { settings.rounds } else { 1 },
            modulation: Modulation::Qpsk,
            equaliser: LinearEqualiser::new(profile, branches),
            quick: FrequencyEqualiser::new(profile),
            transform: Transform::new(profile),
            prior: evidence.slope.clone(),
            evidence,
            precision: 0.0,
        }
    }

    /// The constellation's half step. Leaves its means in `prior`, and returns their variance.
    fn denoise(&mut self, symbols: Symbols<'_>) -> f32 {
        let informed = self.iterative && self.precision > 0.0;
        if !informed && symbols.prior.is_none() {
            self.prior.clear_rows(0..symbols.rows);
            return 1.0;
        }
        let mut variance =
            symbols.moments(informed.then_some(&self.evidence), &mut self.prior, None);
        if informed {
            let left = (variance * self.precision).min(MOST_VARIANCE_LEFT);
            let weights = (1.0 / (1.0 - left), -left / (1.0 - left) / (2.0 * self.precision));
            self.prior.blend(&self.evidence.slope, symbols.rows, weights);
            variance /= 1.0 - left;
        }
        self.transform.modulate(&mut self.prior, 0..symbols.rows);
        variance
    }
}

impl Detector for ExpectationPropagation {
    fn rounds(&self) -> usize {
        self.rounds
    }

    /// Measured in fading: the weakest frames that came through were 0.03 or more above this.
    fn hopeless_below(&self, code_rate: f32) -> f32 {
        0.5 + 0.42 * code_rate
    }

    fn start(&mut self, observation: &Observation, modulation: Modulation) {
        self.modulation = modulation;
        self.precision = 0.0;
        self.equaliser.set(observation);
    }

    fn quick_round(
        &mut self,
        observation: &Observation,
        modulation: Modulation,
        extrinsic: &mut SoftBits,
    ) -> bool {
        let Some(left) = self.quick.solve(observation, &mut self.evidence.slope) else {
            return false;
        };
        let symbols = Symbols { modulation, rows: observation.data_rows(), prior: None };
        self.transform.demodulate(&mut self.evidence.slope, 0..symbols.rows);
        // As in a round with a prior of mean 0 and variance 1.
        self.evidence.precision.fill(Reals([(1.0 - left) / 2.0; LANES]));
        symbols.soft_bits(&self.evidence, 2.0 / left, extrinsic);
        true
    }

    fn revise(&mut self, observation: &Observation, _: Modulation) {
        self.equaliser.set(observation);
    }

    fn round(
        &mut self,
        observation: &Observation,
        prior: Option<&SoftBits>,
        extrinsic: &mut SoftBits,
    ) {
        let symbols = Symbols { modulation: self.modulation, rows: observation.data_rows(), prior };
        let (noise, energy) = (observation.noise_variance(), self.equaliser.symbol_energy());
        let variance = self.denoise(symbols).max(noise / (LOADING.end * energy));
        let loading = (noise / variance).max(LOADING.start * energy);
        let slope = &mut self.evidence.slope;
        let left = self.equaliser.solve(&self.prior, noise, loading, slope).clamp(1e-7, 1.0 - 1e-5);
        // Dividing the prior out of the posterior: slope = 2 · (posterior / left - prior) / variance.
        self.precision = (1.0 / left - 1.0) / variance;
        slope.blend(&self.prior, symbols.rows, (2.0 / (left * variance), -2.0 / variance));
        self.transform.demodulate(slope, 0..symbols.rows);
        self.evidence.precision.fill(Reals([self.precision; LANES]));
        symbols.soft_bits(&self.evidence, 1.0, extrinsic);
    }
}

/// Equalised symbols for the header and for people to look at, whichever detector reads the payload.
pub(crate) struct LinearSymbols {
    detector: ExpectationPropagation,
    unused: SoftBits,
}

impl LinearSymbols {
    pub fn new(profile: &Profile, branches: usize) -> Self {
        let detector = ExpectationPropagation::new(
            &DetectorSettings::new(DetectorKind::Lmmse),
            profile,
            branches,
        );
        Self { detector, unused: SoftBits::new(profile) }
    }

    /// Fills the data rows of `symbols` with unbiased LMMSE estimates.
    pub fn equalise(&mut self, observation: &Observation, symbols: &mut Grid) {
        self.detector.start(observation, Modulation::Qpsk);
        self.detector.round(observation, None, &mut self.unused);
        let ExpectationPropagation { evidence, precision, .. } = &self.detector;
        symbols.clear_rows(0..observation.data_rows());
        symbols.blend(&evidence.slope, observation.data_rows(), (0.0, 0.5 / precision));
    }
}
