//! A linear first round for QAM, ahead of a detector that passes messages.
//!
//! From a blank start, message passing needs many sweeps to tell the points of a dense
//! constellation apart in fading, and may never get there. Most such frames decode after the
//! linear round, and for the rest the decoder's output is a start that is no longer blank.

use super::{Detector, Observation, SoftBits};
use crate::waveform::Modulation;

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Linear,
    HandingOver,
    Passing,
}

pub(super) struct LinearStart {
    linear: Box<dyn Detector>,
    passing: Box<dyn Detector>,
    modulation: Modulation,
    stage: Stage,
}

impl LinearStart {
    pub fn new(linear: Box<dyn Detector>, passing: Box<dyn Detector>) -> Self {
        Self { linear, passing, modulation: Modulation::Qpsk, stage: Stage::Passing }
    }
}

impl Detector for LinearStart {
    fn rounds(&self) -> usize {
        self.passing.rounds() + usize::from(self.modulation != Modulation::Qpsk)
    }

    /// Message passing rescues only frames that the linear round has nearly decoded, the more so the
    /// higher the rate: measured in fading, from 0.83 on at rate 1/2, and from 1 on at rate 5/6.
    fn hopeless_below(&self, code_rate: f32) -> f32 {
        match self.modulation {
            Modulation::Qpsk => self.passing.hopeless_below(code_rate),
            _ => 0.53 * (1.0 + code_rate),
        }
    }

    fn start(&mut self, _: &Observation, modulation: Modulation) {
        self.modulation = modulation;
        self.stage =
            if modulation == Modulation::Qpsk { Stage::HandingOver } else { Stage::Linear };
    }

    fn quick_round(
        &mut self,
        observation: &Observation,
        modulation: Modulation,
        extrinsic: &mut SoftBits,
    ) -> bool {
        let first =
            if modulation == Modulation::Qpsk { &mut self.passing } else { &mut self.linear };
        first.quick_round(observation, modulation, extrinsic)
    }

    fn revise(&mut self, observation: &Observation, modulation: Modulation) {
        if self.stage == Stage::Passing {
            self.passing.revise(observation, modulation);
        }
    }

    fn round(
        &mut self,
        observation: &Observation,
        prior: Option<&SoftBits>,
        extrinsic: &mut SoftBits,
    ) {
        let (detector, next) = match self.stage {
            Stage::Linear => (&mut self.linear, Stage::HandingOver),
            Stage::HandingOver | Stage::Passing => (&mut self.passing, Stage::Passing),
        };
        if self.stage != Stage::Passing {
            detector.start(observation, self.modulation);
        }
        detector.round(observation, prior, extrinsic);
        self.stage = next;
    }
}
