//! What the receiver reports of a frame.

use std::time::{Duration, Instant};

use super::estimate::{Powers, spreads};
use super::spatial::MOST_ANTENNAS;
use super::sync::FrameSamples;
use super::{Header, Interference, SyncedFrame};
use crate::detect::{LinearSymbols, Observation};
use crate::fec::Llrs;
use crate::waveform::Grid;

/// One received frame, whether or not it could be decoded.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Frame {
    /// Where its preamble arrived over the strongest path, at the profile's sample rate.
    pub start_sample: u64,
    /// Its length at that rate.
    pub sample_count: u64,
    /// Its header, if that could be read.
    pub header: Option<Header>,
    /// The header was intact, but of a format that this version does not know.
    pub newer_format: bool,
    /// Es/N0 over this frame, with two antennas combined. Distortion in the radios counts as noise.
    pub snr_db: f32,
    /// The carrier's offset, with the channel's mean Doppler shift.
    pub carrier_offset_hz: f64,
    /// The RMS delay spread.
    pub delay_spread_s: f64,
    /// The RMS Doppler spread.
    pub doppler_spread_hz: f64,
    /// I and Q arrived swapped, and were put right.
    pub iq_swapped: bool,
    /// Other signals that were removed from its samples.
    pub interference: Interference,
    /// The detector's rounds that it took, or that were tried.
    pub rounds: usize,
    antennas: usize,
    antenna_snr_db: [f32; MOST_ANTENNAS],
    pub(super) good: bool,
    pub(super) bytes: Vec<u8>,
    /// The last soft bits of a failed frame that may be repeated. Otherwise empty.
    pub(super) soft_bits: Llrs,
    pub(super) detailed: bool,
    pub(super) detail: FrameDetail,
}

impl Frame {
    /// The payload, if it passed its CRC.
    pub fn payload(&self) -> Option<&[u8]> {
        self.good.then_some(&self.bytes)
    }

    /// Es/N0 over this frame at each antenna alone.
    pub fn antenna_snr_db(&self) -> &[f32] {
        &self.antenna_snr_db[..self.antennas]
    }

    /// The channel and symbols, if the receiver was asked for them.
    pub fn detail(&self) -> Option<&FrameDetail> {
        self.detailed.then_some(&self.detail)
    }

    /// Forgets the last frame, and notes what the synchroniser found out about this one.
    pub(super) fn begin(&mut self, synced: &SyncedFrame, samples: &FrameSamples) {
        (self.start_sample, self.sample_count) = (synced.start_sample, synced.sample_count);
        (self.iq_swapped, self.interference) = (synced.swapped, samples.interference);
        self.carrier_offset_hz =
            samples.radians_per_sample / std::f64::consts::TAU * synced.sample_rate_hz;
        (self.good, self.rounds) = (false, 0);
        self.soft_bits.0.clear();
    }

    /// Notes what the estimator found out.
    pub(super) fn measure(
        &mut self,
        observation: &Observation,
        powers: Powers,
        antenna_snrs: [f32; MOST_ANTENNAS],
    ) {
        let profile = observation.profile();
        // The matched filter passes 1 - rolloff / 4 of the signal's power.
        let es_n0_db =
            |snr: f32| 10.0 * (snr / (1.0 - profile.rolloff as f32 / 4.0)).max(1e-3).log10();
        (self.antennas, self.antenna_snr_db) = (observation.antennas(), antenna_snrs.map(es_n0_db));
        self.snr_db = es_n0_db(powers.signal / powers.noise);
        (self.delay_spread_s, self.doppler_spread_hz) = spreads(profile, &observation.taps);
    }

    pub(super) fn set_payload(&mut self, bytes: &[u8]) {
        self.bytes.clear();
        self.bytes.extend_from_slice(bytes);
        self.good = true;
    }
}

/// A frame's channel and symbols, for looking at.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct FrameDetail {
    /// The impulse response in the middle of each time slot (columns), at delays half a symbol
    /// apart (rows). Its scale is arbitrary. With two antennas it is that of the better one.
    pub impulse_response: Grid,
    /// The data symbols after a linear equaliser, by delay row and Doppler bin, on the scale of the
    /// constellation.
    pub symbols: Grid,
}

impl FrameDetail {
    pub(super) fn fill(&mut self, observation: &Observation, equaliser: &mut LinearSymbols) {
        let profile = observation.profile();
        if self.symbols.rows() != observation.data_rows() {
            self.symbols = Grid::new(observation.data_rows(), profile.doppler_bins);
            self.impulse_response = Grid::new(2 * profile.delay_window, profile.doppler_bins);
        }
        equaliser.equalise(observation, &mut self.symbols);
        let (taps, antennas) = (&observation.taps, 0..observation.antennas());
        let power = |antenna: &usize| -> f32 {
            taps.span.clone().map(|tap| taps.mean_square(2 * antenna, tap, 0)).sum()
        };
        let first = 2 * antennas.max_by(|a, b| power(a).total_cmp(&power(b))).unwrap_or(0);
        for slot in 0..profile.doppler_bins {
            for delay in 0..2 * profile.delay_window {
                let tap =
                    observation.tap(first + delay % 2, delay / 2, profile.delay_bins / 2, slot);
                self.impulse_response.set(delay, slot, tap);
            }
        }
    }
}

/// The time spent in each stage of the receiver, summed over threads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct StageTimes {
    /// Cleaning, frame search, carrier correction and the matched filter.
    pub sync: Duration,
    /// Channel estimation, and the removal of known rows.
    pub estimate: Duration,
    /// Reading the header.
    pub header: Duration,
    /// Demodulation and detection.
    pub detect: Duration,
    /// LDPC decoding and the CRC.
    pub decode: Duration,
}

impl StageTimes {
    /// The sum of all stages.
    pub fn total(&self) -> Duration {
        self.sync + self.estimate + self.header + self.detect + self.decode
    }
}

impl std::ops::AddAssign for StageTimes {
    fn add_assign(&mut self, other: Self) {
        self.sync += other.sync;
        self.estimate += other.estimate;
        self.header += other.header;
        self.detect += other.detect;
        self.decode += other.decode;
    }
}

/// A stopwatch that adds each lap to one of the [`StageTimes`].
#[derive(Default)]
pub(crate) struct StageClock {
    pub times: StageTimes,
    lap_start: Option<Instant>,
}

impl StageClock {
    pub(super) fn start(&mut self) {
        self.lap_start = Some(Instant::now());
    }

    pub(super) fn charge(&mut self, stage: fn(&mut StageTimes) -> &mut Duration) {
        let now = Instant::now();
        *stage(&mut self.times) += now - self.lap_start.replace(now).unwrap_or(now);
    }
}
