//! What a run of the receiver has removed of other people's signals.

use std::fmt;

use serde::Serialize;

use crate::modem::InterferenceSum;

/// Less than this, against the power that is left, is not worth a word.
const NOTABLE_POWER: f64 = 0.01;
/// Beside a strong interferer of one kind, a little of the other kind is only its edges.
const EDGE_SHARE: f64 = 0.02;

/// The interference in the frames found or, if there were none, in the samples searched.
///
/// Levels are over the power that was left: that of the signal and the noise.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct InterferenceSummary {
    /// The share of those frames or samples from which something was removed.
    pub affected_share: f64,
    /// The mean level there of tones and other narrow signals, if there were any.
    pub narrowband_db: Option<f64>,
    /// The frequency of the strongest of them, from the centre.
    pub frequency_hz: Option<f64>,
    /// The share of the sampled band that was notched out.
    pub band_share: f64,
    /// The level of wideband bursts while they lasted, if there were any.
    pub burst_db: Option<f64>,
    /// The share of the time that was blanked.
    pub time_share: f64,
}

impl InterferenceSummary {
    pub(super) fn new(sum: &InterferenceSum) -> Option<Self> {
        let affected = sum.affected.max(1) as f64;
        let least =
            (NOTABLE_POWER * affected).max(EDGE_SHARE * sum.narrowband_power.max(sum.burst_power));
        let (narrowband, bursts) = (sum.narrowband_power > least, sum.burst_power > least);
        (narrowband || bursts).then(|| Self {
            affected_share: affected / sum.stretches as f64,
            narrowband_db: narrowband.then(|| 10.0 * (sum.narrowband_power / affected).log10()),
            frequency_hz: narrowband.then_some(sum.strongest.frequency_hz),
            band_share: sum.band_share / affected,
            burst_db: bursts.then(|| sum.burst_db / sum.time_share),
            time_share: sum.time_share / affected,
        })
    }
}

/// As in "narrowband at +20 dB near +400 kHz (2.1% of the band), in 100% of the signal".
impl fmt::Display for InterferenceSummary {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A cast rounds to a zero without a sign.
        let whole = |value: f64| value.round() as i64;
        if let Some((level_db, hz)) = self.narrowband_db.zip(self.frequency_hz) {
            let (level_db, khz, percent) =
                (whole(level_db), whole(hz / 1e3), 100.0 * self.band_share);
            write!(formatter, "narrowband at {level_db:+} dB near {khz:+} kHz ")?;
            write!(formatter, "({percent:.1}% of the band), ")?;
        }
        if let Some(level_db) = self.burst_db {
            let (level_db, percent) = (whole(level_db), 100.0 * self.time_share);
            write!(formatter, "bursts at {level_db:+} dB ({percent:.1}% of the time), ")?;
        }
        write!(formatter, "in {:.0}% of the signal", (100.0 * self.affected_share).max(1.0))
    }
}
