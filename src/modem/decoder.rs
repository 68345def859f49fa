//! From a synchronised frame to its payload, with no more work than that frame needs.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::effort::{Budget, Effort, Step};
use super::estimate::{Estimator, Powers, spreads};
use super::header::HeaderFault;
use super::mapping::{self, CHECK_BYTES};
use super::restore::Restorer;
use super::sync::{MatchedFilter, Version};
use super::{Frame, FrameDetail, Header, Layout, Scheme, StageTimes, SyncedFrame};
use crate::Result;
use crate::channel::Convolver;
use crate::detect::{Detector, LinearSymbols, Observation, SoftBits, symbol_means};
use crate::fec::PayloadDecoder;

use crate::waveform::{Grid, Modulation, Transform};

pub(crate) struct FrameDecoder {
    layout: Arc<Layout>,
    filter: MatchedFilter,
    estimator: Estimator,
    detector: Box<dyn Detector>,
    /// One for each scheme that has been met.
    decoders: Vec<Option<PayloadDecoder>>,
    linear: LinearSymbols,
    transform: Transform,
    convolver: Convolver,
    observation: Observation,
    /// Its branches with nothing taken out, while the channel is estimated again.
    received: Vec<Grid>,
    /// The pilots; the header once it is read; the data's expected values when refining.
    signal: Grid,
    /// For the header. It is zero in all other rows.
    scratch: Grid,
    extrinsic: SoftBits,
    prior: SoftBits,
    coded: Vec<f32>,
    spare: Frame,
    restorer: Restorer,
    pub times: StageTimes,
    clock: Instant,
}

impl FrameDecoder {
    pub fn new(layout: &Arc<Layout>, detector: Box<dyn Detector>) -> Result<Self> {
        let profile = &layout.profile;
        let mut observation = Observation::new(profile, 2)?;
        observation.set_data_rows(layout.data_rows);
        Ok(Self {
            layout: Arc::clone(layout),
            filter: MatchedFilter::new(layout),
            estimator: Estimator::new(layout),
            detector,
            decoders: Scheme::ALL.iter().map(|_| None).collect(),
            linear: LinearSymbols::new(profile),
            transform: Transform::new(profile),
            convolver: Convolver::new(&observation.taps),
            received: observation.branches.clone(),
            observation,
            signal: layout.pilot_grid(),
            scratch: Grid::new(profile.delay_bins, profile.doppler_bins),
            extrinsic: SoftBits::new(profile),
            prior: SoftBits::new(profile),
            coded: Vec::new(),
            spare: Frame::default(),
            restorer: Restorer::new(layout),
            times: StageTimes::default(),
            clock: Instant::now(),
        })
    }

    pub fn decode(
        &mut self,
        synced: &SyncedFrame,
        effort: Effort,
        detailed: bool,
        frame: &mut Frame,
    ) {
        self.clock = Instant::now();
        (frame.start_sample, frame.iq_swapped) = (synced.start_sample, synced.swapped);
        let [first, others @ ..] = synced.versions() else { unreachable!("sync found the frame") };
        self.attempt(first, effort, detailed, frame);
        for other in others.iter().filter(|_| effort == Effort::Full) {
            if !frame.good {
                let mut spare = std::mem::take(&mut self.spare);
                (spare.start_sample, spare.iq_swapped) = (synced.start_sample, synced.swapped);
                self.attempt(other, effort, detailed, &mut spare);
                if spare.good {
                    std::mem::swap(frame, &mut spare);
                }
                self.spare = spare;
            }
        }
    }

    fn attempt(&mut self, synced: &Version, effort: Effort, detailed: bool, frame: &mut Frame) {
        self.filter.fill_slots(synced, &mut self.observation.branches);
        self.filter.fill_pilots(synced);
        self.lap(|times| &mut times.sync);
        let powers = self.estimator.estimate(&self.filter.pilots, &mut self.observation.taps);
        self.describe(synced, powers, frame);
        self.signal.clear_rows(self.layout.header_rows.clone());
        self.cancel(self.layout.pilot_rows().start);
        self.lap(|times| &mut times.estimate);

        let header = self.read_header();
        (frame.header, frame.newer_format) = (header.ok(), header == Err(HeaderFault::Unknown));
        self.lap(|times| &mut times.header);
        if let Ok(header) = header {
            frame.good = self.read_payload(synced, &header, effort, frame);
        }
        frame.detailed = detailed;
        if detailed {
            self.view(&mut frame.detail);
        }
    }

    /// Charges the time since the last call to one stage.
    fn lap(&mut self, stage: fn(&mut StageTimes) -> &mut Duration) {
        let now = Instant::now();
        *stage(&mut self.times) += now - std::mem::replace(&mut self.clock, now);
    }

    fn describe(&mut self, synced: &Version, powers: Powers, frame: &mut Frame) {
        let profile = &self.layout.profile;
        self.observation.set_noise_variance(powers.noise + powers.error);
        // The matched filter passes 1 - rolloff / 4 of the signal's power.
        let signal = powers.signal / (1.0 - profile.rolloff as f32 / 4.0);
        frame.snr_db = 10.0 * (signal / powers.noise).max(1e-3).log10();
        (frame.delay_spread_s, frame.doppler_spread_hz) = spreads(profile, &self.observation.taps);
        frame.sample_count = self.layout.frame_samples() as u64;
        frame.carrier_offset_hz =
            synced.radians_per_sample / std::f64::consts::TAU * profile.sample_rate_hz();
        frame.interference = synced.interference;
        (frame.good, frame.rounds) = (false, 0);
    }

    /// Takes the echoes of `signal`, which is zero before `first_row`, out of the observation.
    fn cancel(&mut self, first_row: usize) {
        let (Observation { branches, taps, .. }, rows) =
            (&mut self.observation, self.signal.rows());
        for (index, branch) in branches.iter_mut().enumerate() {
            self.convolver.subtract(taps, index, &self.signal, first_row..rows, branch);
        }
    }

    /// The header is so sturdy that a matched filter, with the data as noise, nearly always does.
    /// Only if that fails is the whole frame equalised for it.
    fn detect_header(&mut self) -> std::result::Result<Header, HeaderFault> {
        let (Observation { branches, taps, .. }, rows) =
            (&mut self.observation, self.layout.header_rows.clone());
        self.scratch.clear_rows(rows.clone());
        for (index, branch) in branches.iter().enumerate() {
            self.convolver.add_matched(taps, index, branch, rows.clone(), &mut self.scratch);
        }
        self.transform.demodulate(&mut self.scratch, rows.clone());
        let header = Header::parse(&mapping::read_header(rows.clone(), &self.scratch));
        if header != Err(HeaderFault::Damaged) {
            return header;
        }
        self.observation.set_data_rows(rows.end);
        self.linear.equalise(&self.observation, &mut self.scratch);
        self.observation.set_data_rows(rows.start);
        self.scratch.clear_rows(0..rows.start);
        Header::parse(&mapping::read_header(rows, &self.scratch))
    }

    /// Reads the header, and takes its echoes out of the observation.
    fn read_header(&mut self) -> std::result::Result<Header, HeaderFault> {
        let header = self.detect_header()?;
        let (Observation { branches, taps, .. }, rows) =
            (&mut self.observation, self.layout.header_rows.clone());
        if usize::from(header.length) > self.layout.payload_map(header.scheme).capacity() {
            return Err(HeaderFault::Damaged);
        }
        mapping::place_header(&header, rows.clone(), &mut self.scratch);
        self.transform.modulate(&mut self.scratch, rows.clone());
        self.signal.copy_rows(&self.scratch, rows.clone());
        for (index, branch) in branches.iter_mut().enumerate() {
            self.convolver.subtract(taps, index, &self.scratch, rows.clone(), branch);
        }
        Ok(header)
    }

    /// Detects and decodes in turns, until the CRC holds or more work is unlikely to help.
    fn read_payload(
        &mut self,
        synced: &Version,
        header: &Header,
        effort: Effort,
        frame: &mut Frame,
    ) -> bool {
        let (layout, modulation) = (Arc::clone(&self.layout), header.scheme.modulation());
        let (map, length) = (layout.payload_map(header.scheme), usize::from(header.length));
        let kept = self.decoders[header.scheme as usize].take();
        let mut decoder = kept.unwrap_or_else(|| PayloadDecoder::new(&map.code));
        decoder.start(header.sequence, length + CHECK_BYTES);
        self.coded.resize(map.coded_bits(), 0.0);
        self.detector.start(&self.observation, modulation);
        let mut budget = Budget::new(effort, self.detector.rounds());
        let good = loop {
            let prior = (frame.rounds > 0).then_some(&self.prior);
            self.detector.round(&self.observation, prior, &mut self.extrinsic);
            frame.rounds += 1;
            self.lap(|times| &mut times.detect);
            map.gather(&self.extrinsic, &mut self.coded);
            let message = decoder
                .decode(&self.coded, budget.iterations())
                .map(|message| message.split_at(length));
            if let Some((payload, _)) =
                message.filter(|(payload, rest)| rest.starts_with(&header.payload_check(payload)))
            {
                frame.bytes.clear();
                frame.bytes.extend_from_slice(payload);
                break true;
            }
            let step = budget.after_failure(decoder.margin(&self.coded));
            if step == Step::GiveUp {
                break false;
            }
            decoder.feedback(&mut self.coded);
            map.scatter(&self.coded, &mut self.prior);
            self.lap(|times| &mut times.decode);
            if step == Step::Reestimate || (effort == Effort::Full && !synced.mask.is_empty()) {
                self.reestimate(synced, modulation);
                self.detector.revise(&self.observation, modulation);
            }
        };
        self.decoders[header.scheme as usize] = Some(decoder);
        self.lap(|times| &mut times.decode);
        good
    }

    /// Estimates the channel again, with the decoder's view of the symbols as pilots. That view
    /// leaves out the detector's own word, which would only confirm the last estimate.
    fn reestimate(&mut self, synced: &Version, modulation: Modulation) {
        let data = 0..self.layout.data_rows;
        // Few frames come this far, so the others are spared keeping a copy of their branches.
        self.filter.fill_slots(synced, &mut self.received);
        if !synced.mask.is_empty() {
            let words = self.extrinsic.flat_mut().iter_mut().zip(self.prior.flat());
            words.for_each(|(detector, decoder)| *detector += decoder);
            symbol_means(modulation, &self.extrinsic, data.end, &mut self.signal);
            self.transform.modulate(&mut self.signal, data.clone());
            self.restore();
            self.cancel(0);
            self.restorer.restore(synced, &mut self.received, &self.observation.branches);
        }
        symbol_means(modulation, &self.prior, data.end, &mut self.signal);
        self.transform.modulate(&mut self.signal, data.clone());
        self.restore();
        self.cancel(0);
        let Observation { branches, taps, .. } = &mut self.observation;
        let powers = self.estimator.refine(&self.signal, branches, taps);
        self.observation.set_noise_variance(powers.noise + powers.error);
        self.signal.clear_rows(data.clone());
        self.restore();
        self.cancel(data.end);
        self.lap(|times| &mut times.estimate);
    }

    fn restore(&mut self) {
        for (branch, received) in self.observation.branches.iter_mut().zip(&self.received) {
            branch.copy_rows(received, 0..received.rows());
        }
    }

    fn view(&mut self, detail: &mut FrameDetail) {
        let profile = &self.layout.profile;
        if detail.symbols.rows() == 0 {
            detail.symbols = Grid::new(self.layout.data_rows, profile.doppler_bins);
            detail.impulse_response = Grid::new(2 * profile.delay_window, profile.doppler_bins);
        }
        self.linear.equalise(&self.observation, &mut detail.symbols);
        for slot in 0..profile.doppler_bins {
            for delay in 0..2 * profile.delay_window {
                let tap = self.observation.tap(delay % 2, delay / 2, profile.delay_bins / 2, slot);
                detail.impulse_response.set(delay, slot, tap);
            }
        }
    }
}
