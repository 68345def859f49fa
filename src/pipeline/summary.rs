//! What a run of the receiver came to.

use std::fmt;

use serde::Serialize;

use super::InterferenceSummary;
use crate::modem::StageTimes;
use crate::text::naming::{DETECTOR, FORMAT, OFFSET, PROFILE, RATE, SCHEME};

/// The receiver's counts and measurements. Serialised, it is what `otfs rx --summary` writes.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// Frames whose payload passed its CRC.
    pub frames_good: u64,
    /// Frames that were found, but whose header or payload could not be decoded.
    pub frames_failed: u64,
    /// Frames that were sent while listening and never found, going by the sequence numbers.
    pub frames_missing: u64,
    /// Frames that a live receiver had no time for.
    pub frames_dropped: u64,
    /// Frames that came with an earlier sequence number than the frame before.
    pub frames_out_of_order: u64,
    /// Frames whose header was read.
    pub headers_good: u64,
    /// Streams whose last frame never came, though the input went on or ended of itself.
    pub streams_unfinished: u64,
    /// Streams that were already under way when listening began.
    pub streams_joined_late: u64,
    /// The counts of each stream identity, in the order in which they were first heard.
    pub streams: Vec<StreamSummary>,
    /// Payload bytes in the good frames.
    pub bytes: u64,
    /// Gaps in the samples.
    pub overruns: u64,
    /// The samples lost in those gaps, where known.
    pub lost_samples: u64,
    /// Samples that were received, but that a slow disk kept out of the [`Recording`](super::Recording).
    pub unrecorded_samples: u64,
    /// Mean Es/N0 of the frames whose header was read, if those are more than chance.
    pub snr_db: Option<f64>,
    /// With two antennas, the same for each of them alone.
    pub antenna_snr_db: Vec<f64>,
    /// The antenna, counted from 0, that heard next to nothing of the frames that the other did.
    pub dead_antenna: Option<usize>,
    /// The frames' mean carrier offset.
    pub carrier_offset_hz: Option<f64>,
    /// I and Q arrived swapped, and were put right.
    pub iq_swapped: bool,
    /// Other signals that were removed, if any were worth a word.
    pub interference: Option<InterferenceSummary>,
    /// The input's mean power without DC, against full scale on one axis; `None` for all zeros.
    pub level_dbfs: Option<f64>,
    /// The share of samples at the converter's limit.
    pub clipped_share: f64,
    /// Samples that were NaN or infinite.
    pub invalid_samples: u64,
    /// The rate of the recording or radio.
    pub sample_rate_hz: f64,
    /// The length of the signal read.
    pub signal_seconds: f64,
    /// The time that it took.
    pub wall_seconds: f64,
    /// Wall time over signal time. For a live source, where that is 1, the busy share of the workers.
    pub real_time_factor: f64,
    /// The likely reason, if no frame was good.
    pub diagnosis: Option<Diagnosis>,
    /// What the source assumed or found odd.
    pub notes: Vec<String>,
    /// The time spent in each stage.
    #[serde(skip)]
    pub times: StageTimes,
}

impl Summary {
    /// Frames that were sent, as far as can be told, and did not arrive.
    pub fn frames_lost(&self) -> u64 {
        self.frames_failed + self.frames_missing + self.frames_dropped
    }

    /// Whether something arrived, and nothing is known to be lacking or out of place.
    pub fn is_complete(&self) -> bool {
        self.frames_good > 0
            && self.frames_lost() == 0
            && self.streams_unfinished == 0
            && self.streams_joined_late == 0
            && self.frames_out_of_order == 0
    }
}

/// What came under one stream identity.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct StreamSummary {
    /// The identity in its headers.
    pub id: u16,
    /// Frames whose payload passed its CRC.
    pub frames_good: u64,
    /// Frames that failed, were dropped or never showed.
    pub frames_lost: u64,
    /// Frames that came again or late.
    pub frames_out_of_order: u64,
    /// Payload bytes in the good frames.
    pub bytes: u64,
    /// Its transmissions that were already under way when listening began.
    pub joined_late: u64,
    /// Its transmissions whose last frame never came.
    pub unfinished: u64,
}

impl StreamSummary {
    /// As [`Summary::is_complete`], whatever became of other streams.
    pub fn is_complete(&self) -> bool {
        let faults =
            [self.frames_lost, self.frames_out_of_order, self.joined_late, self.unfinished];
        self.frames_good > 0 && faults == [0; 4]
    }
}

/// Why nothing was decoded. Its `Display` says what to try.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Diagnosis {
    /// There was next to nothing at the input.
    Silence,
    /// The converter was driven into its limits.
    Clipping,
    /// There was a signal or noise, but no frame in it.
    NoPreamble,
    /// Frames were found, but few headers or none could be read.
    NoHeader,
    /// The headers were of a later format.
    NewerFormat,
    /// Headers were read, but no payload.
    NoPayload,
    /// Other signals held most of the power, and removing them did not bring a frame through.
    Interference,
}

impl fmt::Display for Diagnosis {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Silence => write!(
                formatter,
                "silence: the input holds next to no signal; check the antenna or cable, raise the gain, and see that the transmitter is on"
            ),
            Self::Clipping => write!(
                formatter,
                "clipping: the signal hits the converter's limits; lower the gain or add an attenuator (or, for a raw file, check {FORMAT})"
            ),
            Self::NoPreamble => write!(
                formatter,
                "signal or noise, but no preamble; check that both ends use the same frequency and {PROFILE}, and a recording's {FORMAT}, {RATE} and {OFFSET}"
            ),
            Self::NoHeader => write!(
                formatter,
                "frames, but no readable header; the signal lies off the frequency that is listened to, is far too weak, or has another profile"
            ),
            Self::Interference => write!(
                formatter,
                "interference: other signals hold most of the power; move to another frequency, or raise the transmit power, and check that the transmitter is on and has the same {PROFILE}"
            ),
            Self::NewerFormat => write!(formatter, "frames of a newer format; upgrade otfs"),
            Self::NoPayload => write!(
                formatter,
                "headers, but no payloads: the SNR is too low for the scheme, or the frames are cut short; raise the power, or use a sturdier {SCHEME} or {DETECTOR} ep"
            ),
        }
    }
}
