//! The faults of a pair of radios.

use std::fmt::{self, Display};

use rand::RngExt;

use super::noise::{Purpose, random};
use crate::Result;
use crate::error::within;

/// Beyond this, sixteen samples could no longer share one delay at an error of -50 dB.
const MAX_CLOCK_PPM: f64 = 500.0;
/// The start is emitted in one piece: 32 MB at this limit.
const MAX_START_SAMPLES: usize = 4_000_000;

/// What two radios add to the channel, in the order of the fields. The default is an ideal pair.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Impairments {
    /// Samples without signal before the input begins.
    pub start_samples: usize,
    /// How much faster the receiver's sample clock runs than the transmitter's.
    pub clock_ppm: f64,
    /// Where the carrier appears at the first sample.
    pub carrier_offset_hz: f64,
    /// How fast the carrier offset grows.
    pub drift_hz_per_s: f64,
    /// The full width at half power of the oscillators' line, whose phase is a random walk.
    pub linewidth_hz: f64,
    /// The gain of Q over that of I. It acts on the noise too.
    pub iq_gain_db: f64,
    /// How far I and Q are from a right angle.
    pub iq_phase_degrees: f64,
    /// The power of a constant offset, relative to the signal's.
    pub dc_db: Option<f64>,
    /// The mean power of signal, interferers, noise and DC together, where a full-scale tone has 0 dB.
    ///
    /// `None` keeps the input's scale, or with `bits` means [`Impairments::SAFE_LEVEL_DBFS`].
    pub level_dbfs: Option<f64>,
    /// The converter's bits per axis. It clips at ±1.
    pub bits: Option<u32>,
}

impl Impairments {
    /// A level at which a fading signal hardly ever clips, and 8 bits leave an SNR of 35 dB.
    pub const SAFE_LEVEL_DBFS: f64 = -15.0;

    /// Draws a cheap radio.
    ///
    /// Its carrier is off by up to 120 kHz and drifts by 200 Hz/s, its clock is off by up to
    /// 50 ppm, and its DC is up to the signal's power. It has an IQ imbalance of 0.5 dB and 3°, a
    /// linewidth of 5 Hz and 8 bits. It starts up to 10,000 samples early, at -18 to -12 dBFS.
    pub fn cheap(seed: u64) -> Self {
        let mut random = random(seed, Purpose::CheapRadio);
        let [drift, gain, phase] = [(); 3].map(|()| if random.random() { 1.0 } else { -1.0 });
        Self {
            start_samples: random.random_range(0..=10_000u32) as usize,
            clock_ppm: random.random_range(-50.0..=50.0),
            carrier_offset_hz: random.random_range(-120e3..=120e3),
            drift_hz_per_s: 200.0 * drift,
            linewidth_hz: 5.0,
            iq_gain_db: 0.5 * gain,
            iq_phase_degrees: 3.0 * phase,
            dc_db: Some(random.random_range(-10.0..=0.0)),
            level_dbfs: Some(random.random_range(-18.0..=-12.0)),
            bits: Some(8),
        }
    }

    pub(super) fn validate(&self, sample_rate_hz: f64) -> Result<()> {
        let nyquist_hz = sample_rate_hz / 2.0;
        within("the start delay in samples", self.start_samples, 0..=MAX_START_SAMPLES)?;
        within("the clock error in ppm", self.clock_ppm, -MAX_CLOCK_PPM..=MAX_CLOCK_PPM)?;
        within("the carrier offset in Hz", self.carrier_offset_hz, -nyquist_hz..=nyquist_hz)?;
        within("the drift in Hz/s", self.drift_hz_per_s, -nyquist_hz..=nyquist_hz)?;
        within("the linewidth in Hz", self.linewidth_hz, 0.0..=sample_rate_hz / 1000.0)?;
        within("the IQ gain imbalance in dB", self.iq_gain_db, -20.0..=20.0)?;
        within("the IQ phase imbalance in degrees", self.iq_phase_degrees, -45.0..=45.0)?;
        within("the DC power in dB", self.dc_db.unwrap_or(0.0), -200.0..=60.0)?;
        within("the level in dBFS", self.level_dbfs.unwrap_or(0.0), -200.0..=100.0)?;
        within("the number of converter bits", self.bits.unwrap_or(8), 2..=16)
    }
}

impl Display for Impairments {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let given = |value: f64| Some(value).filter(|&value| value != 0.0);
        let values = [
            ("start after", given(self.start_samples as f64), " samples"),
            ("clock", given(self.clock_ppm), " ppm"),
            ("carrier offset", given(self.carrier_offset_hz), " Hz"),
            ("drift", given(self.drift_hz_per_s), " Hz/s"),
            ("linewidth", given(self.linewidth_hz), " Hz"),
            ("IQ gain", given(self.iq_gain_db), " dB"),
            ("IQ phase", given(self.iq_phase_degrees), "°"),
            ("DC", self.dc_db, " dB"),
            ("level", self.level_dbfs, " dBFS"),
            ("converter", self.bits.map(f64::from), " bits"),
        ];
        let shown = |(name, value, unit): (&str, Option<f64>, &str)| {
            Some(format!("{name} {}{unit}", (value? * 100.0).round() / 100.0))
        };
        match values.into_iter().filter_map(shown).collect::<Vec<_>>().join(", ").as_str() {
            "" => formatter.write_str("ideal radios"),
            list => formatter.write_str(list),
        }
    }
}
