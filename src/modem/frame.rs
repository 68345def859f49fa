//! What the receiver reports of a frame.

use std::time::Duration;

use super::{Header, Interference};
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
    /// Es/N0 over this frame. Distortion in the radios counts as noise.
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
    pub(super) good: bool,
    pub(super) bytes: Vec<u8>,
    pub(super) detailed: bool,
    pub(super) detail: FrameDetail,
}

impl Frame {
    /// The payload, if it passed its CRC.
    pub fn payload(&self) -> Option<&[u8]> {
        self.good.then_some(&self.bytes)
    }

    /// The channel and symbols, if the receiver was asked for them.
    pub fn detail(&self) -> Option<&FrameDetail> {
        self.detailed.then_some(&self.detail)
    }
}

/// A frame's channel and symbols, for looking at.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct FrameDetail {
    /// The impulse response in the middle of each time slot (columns), at delays half a symbol
    /// apart (rows). Its scale is arbitrary.
    pub impulse_response: Grid,
    /// The data symbols after a linear equaliser, by delay row and Doppler bin, on the scale of the
    /// constellation.
    pub symbols: Grid,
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
