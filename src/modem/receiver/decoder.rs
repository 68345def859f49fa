//! The wiring of the stages that turn one synchronised frame into its payload.

use std::sync::Arc;

use super::branches::MatchedFilter;
use super::cancel::Canceller;
use super::effort::{Budget, Effort, Step};
use super::estimate::Estimator;
use super::frame::StageClock;
use super::header::HeaderReader;
use super::payload::PayloadReader;
use super::reestimate::Reestimator;
use super::sync::FrameSamples;
use super::{Frame, Header, Layout, SyncedFrame};
use crate::Result;
use crate::detect::{Detector, Observation};
use crate::modem::format::header::HeaderFault;

pub(crate) struct FrameDecoder {
    filter: MatchedFilter,
    estimator: Estimator,
    canceller: Canceller,
    header: HeaderReader,
    payload: PayloadReader,
    reestimator: Reestimator,
    /// The branches and their channel, which the stages work on in turn.
    observation: Observation,
    /// Takes the result of a second attempt.
    spare: Frame,
    pub clock: StageClock,
}

impl FrameDecoder {
    pub fn new(layout: &Arc<Layout>, antennas: usize, detector: Box<dyn Detector>) -> Result<Self> {
        let observation = Observation::for_link(&layout.profile, antennas)?;
        Ok(Self {
            filter: MatchedFilter::new(layout, antennas),
            estimator: Estimator::new(layout, antennas),
            canceller: Canceller::new(layout),
            header: HeaderReader::new(layout, antennas),
            payload: PayloadReader::new(layout, detector),
            reestimator: Reestimator::new(layout, &observation),
            observation,
            spare: Frame::default(),
            clock: StageClock::default(),
        })
    }

    /// Decodes the frame's best samples, and at full effort its others if those fail.
    pub fn decode(
        &mut self,
        synced: &SyncedFrame,
        effort: Effort,
        detailed: bool,
        frame: &mut Frame,
    ) {
        self.clock.start();
        let mut spare = std::mem::take(&mut self.spare);
        for (attempt, samples) in synced.versions().iter().enumerate() {
            spare.begin(synced, samples);
            self.run_stages(samples, (effort, attempt == 0), &mut spare);
            spare.detailed = detailed;
            if detailed {
                spare.detail.fill(&self.observation, &mut self.header.equaliser);
            }
            if attempt == 0 || spare.good {
                std::mem::swap(frame, &mut spare);
            }
            if frame.good || effort != Effort::Full {
                break;
            }
        }
        self.spare = spare;
    }

    /// A frame's whole way from samples to bytes. `is_best` says that these are its clearest samples.
    fn run_stages(
        &mut self,
        samples: &FrameSamples,
        (effort, is_best): (Effort, bool),
        frame: &mut Frame,
    ) {
        let Self { filter, estimator, canceller, payload, observation, clock, .. } = self;

        filter.fill_all(samples, &mut observation.branches);
        clock.charge(|times| &mut times.sync);

        let powers = estimator.estimate(&filter.pilots, &mut observation.taps);
        observation.set_noise_variance(powers.noise + powers.error);
        estimator.whiten(&mut observation.branches);
        frame.measure(observation, powers, estimator.antenna_snrs(&observation.taps));
        canceller.cancel_pilots(observation);
        clock.charge(|times| &mut times.estimate);

        let header = self.header.read(observation);
        (frame.header, frame.newer_format) = (header.ok(), header == Err(HeaderFault::Unknown));
        let Ok(header) = header else { return clock.charge(|times| &mut times.header) };
        canceller.cancel_header(&header, observation);
        clock.charge(|times| &mut times.header);

        if payload.detect_quickly(&header, observation, frame.snr_db) {
            clock.charge(|times| &mut times.detect);
            if let Some(bytes) = payload.decode_quickly(&header) {
                frame.set_payload(bytes);
                frame.rounds = 1;
                return clock.charge(|times| &mut times.decode);
            }
        }
        self.take_turns(&header, samples, (effort, is_best), frame);
    }

    /// Detects and decodes in turn, until the CRC holds or the budget is spent.
    fn take_turns(
        &mut self,
        header: &Header,
        samples: &FrameSamples,
        (effort, is_best): (Effort, bool),
        frame: &mut Frame,
    ) {
        let Self { filter, estimator, canceller, payload, observation, clock, .. } = self;
        payload.start(header, observation);
        self.reestimator.start();
        let mut budget = Budget::new(effort, payload.detector.rounds(), payload.code_rate());
        budget.cleaned = samples.is_masked();
        // Where cleaning has helped, putting our signal back can raise any margin.
        if !(budget.cleaned && is_best) {
            budget.hopeless = payload.detector.hopeless_below(payload.code_rate());
        }
        loop {
            payload.detect(observation);
            frame.rounds += 1;
            clock.charge(|times| &mut times.detect);

            if let Some(bytes) = payload.decode(budget.iterations()) {
                frame.set_payload(bytes);
                break;
            }
            let step = budget.after_failure(payload.margin());
            if step == Step::GiveUp {
                payload.keep_for_repeat(&mut frame.soft_bits);
                break;
            }
            payload.feed_back();
            clock.charge(|times| &mut times.decode);

            if step == Step::Reestimate {
                let source = (samples, header.scheme.modulation());
                self.reestimator.run(source, (filter, estimator, canceller), payload, observation);
                clock.charge(|times| &mut times.estimate);
            }
        }
        clock.charge(|times| &mut times.decode);
    }
}
