//! What the user has said of a signal, and what was found.

use std::fmt;

use serde::Serialize;

use crate::io::{Conversion, ReadOptions, SourceInfo};
use crate::text::{Setting, si};
use crate::waveform::Profile;

/// An offset this close to the given one, in symbol rates, is within the receiver's own reach.
pub(super) const SAME_OFFSET: f64 = 0.04;

/// What the user has said of the samples. A search never overrides it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Given {
    /// The format, the rate, and which part of a file to read.
    pub read: ReadOptions,
    /// The waveform. Without it, `paper` is tried first.
    pub profile: Option<Profile>,
    /// How far the signal lies above the centre of the samples.
    pub offset_hz: Option<f64>,
    /// The signal's radio frequency, which gives the offset if the source states its centre. On a
    /// radio, a signal is also followed if it only overlaps the band around this frequency.
    pub frequency_hz: Option<f64>,
    /// How fast the recording radio's clock ran.
    pub ppm: f64,
    /// Exchange I and Q before the offset is applied.
    pub swap_iq: bool,
    /// Read only this many seconds.
    pub duration_s: Option<f64>,
    /// When to search.
    pub search: Search,
}

/// When the samples are searched.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Search {
    /// If they yield no frame as they are described.
    #[default]
    IfNeeded,
    /// A file is searched before it is received, for a receiver that is slow or being watched.
    First,
    /// They are only taken as described.
    Never,
}

/// One of our signals, confirmed by a frame with a good CRC.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Signal {
    /// Its waveform.
    #[serde(skip)]
    pub profile: Profile,
    /// The name of that, if it is built in.
    #[serde(rename = "profile")]
    pub profile_name: Option<&'static str>,
    /// The name of the samples' format, if it is not the one that they were described with.
    pub format: Option<&'static str>,
    /// The rate of the samples.
    pub sample_rate_hz: f64,
    /// How far the signal lies above their centre.
    pub offset_hz: f64,
    /// Its radio frequency, if their centre is known.
    pub frequency_hz: Option<f64>,
    /// Its power, against full scale on one axis.
    pub level_dbfs: f64,
    /// The Es/N0 of the frame that confirmed it.
    pub snr_db: f64,
    /// Its spectrum is inverted, which the receiver puts right.
    pub iq_swapped: bool,
    /// It is the one that is received.
    pub received: bool,
    /// The given settings that rule it out.
    #[serde(skip)]
    pub contradicts: Vec<Setting>,
}

impl fmt::Display for Signal {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.profile_name {
            Some(name) => write!(formatter, "the profile {name}")?,
            None => write!(formatter, "the given profile")?,
        }
        let side = if self.offset_hz > 0.0 { "above" } else { "below" };
        match self.offset_hz == 0.0 {
            true => write!(formatter, " at the centre")?,
            false => write!(formatter, " {}Hz {side} the centre", si(self.offset_hz.abs()))?,
        }
        write!(formatter, " of {}S/s", si(self.sample_rate_hz))?;
        self.format.map_or(Ok(()), |format| write!(formatter, " in {format}"))
    }
}

/// What the user has said together with what the source says of itself.
#[derive(Clone)]
pub(super) struct Description {
    pub given: Given,
    pub source: SourceInfo,
    /// The profile that is tried first.
    pub profile: Profile,
    /// The format that the source was opened in, if that was a guess.
    pub guessed_format: Option<&'static str>,
}

impl Description {
    pub fn new(given: &Given, source: &SourceInfo) -> Self {
        let profile = given.profile.clone().unwrap_or_default();
        Self { given: given.clone(), source: source.clone(), profile, guessed_format: None }
    }

    /// The offset that the user has given, or implied by a frequency.
    pub fn offset_hz(&self) -> Option<f64> {
        let implied = self.given.frequency_hz.zip(self.source.centre_hz);
        self.given.offset_hz.or(implied.map(|(frequency, centre)| frequency - centre))
    }

    pub fn conversion(&self, profile: &Profile, offset_hz: f64) -> Conversion {
        let mut conversion = Conversion::new(profile.sample_rate_hz(), profile.bandwidth_hz());
        let asked_hz = self.given.frequency_hz.filter(|_| !self.source.live);
        conversion.offset_hz = offset_hz;
        conversion.frequency_hz = asked_hz.or(self.source.centre_hz.map(|hz| hz + offset_hz));
        (conversion.ppm, conversion.swap_iq) = (self.given.ppm, self.given.swap_iq);
        conversion
    }

    /// The conversion that is tried first.
    pub fn first_conversion(&self) -> Conversion {
        self.conversion(&self.profile, self.offset_hz().unwrap_or(0.0))
    }

    /// Whether the first try can be made at all.
    pub fn has_room(&self) -> bool {
        let (mut centred, rate_hz) = (self.first_conversion(), self.source.sample_rate_hz);
        let offset_hz = std::mem::take(&mut centred.offset_hz);
        centred.check(rate_hz).is_ok() && offset_hz.abs() <= rate_hz / 2.0
    }

    /// Whether `signal` is what is tried first.
    pub fn describes(&self, signal: &Signal) -> bool {
        signal.format.is_none()
            && signal.sample_rate_hz == self.source.sample_rate_hz
            && is_same_waveform(&signal.profile, &self.profile)
            && signal.offset_hz == self.offset_hz().unwrap_or(0.0)
    }

    /// The given settings that would have to change for `signal` to be received.
    pub fn contradictions(&self, signal: &Signal) -> Vec<Setting> {
        let Self { given, source, .. } = self;
        let astray_hz = self.offset_hz().map_or(0.0, |hz| (hz - signal.offset_hz).abs());
        let overlap_hz = (self.profile.bandwidth_hz() + signal.profile.bandwidth_hz()) / 2.0;
        let reach_hz = if source.live { overlap_hz } else { 0.0 };
        let fixed_rate_hz = given.read.rate_hz.or(source.live.then_some(source.sample_rate_hz));
        let other_profile = |profile: &Profile| !is_same_waveform(profile, &signal.profile);
        let settings = [
            (Setting::Format, given.read.format.is_some() && signal.format.is_some()),
            (Setting::Rate, fixed_rate_hz.is_some_and(|hz| hz != signal.sample_rate_hz)),
            (Setting::Offset, given.offset_hz.is_some() && astray_hz > 0.0),
            (Setting::Frequency, given.offset_hz.is_none() && astray_hz > reach_hz),
            (Setting::Profile, given.profile.as_ref().is_some_and(other_profile)),
        ];
        settings.into_iter().filter_map(|(setting, wrong)| wrong.then_some(setting)).collect()
    }
}

/// The detector is only the receiver's choice.
pub(super) fn is_same_waveform(one: &Profile, other: &Profile) -> bool {
    *one == Profile { detector: one.detector.clone(), ..other.clone() }
}
