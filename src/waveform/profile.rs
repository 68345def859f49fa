//! The settings that both ends of a link must share.

use std::fmt::{self, Display};
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::error::within;
use crate::{Error, Result, text};

/// Bounds every buffer that grows with the grid.
const MAX_GRID_CELLS: usize = 1 << 20;
const MAX_FILE_BYTES: u64 = 64 * 1024;

/// A waveform. The default is [`Profile::paper`], and a file gives the fields that differ from it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Profile {
    /// The paper's M: subcarriers, and symbols per time slot.
    #[serde(alias = "m", alias = "M")]
    pub delay_bins: usize,
    /// The paper's N: time slots per frame.
    #[serde(alias = "n", alias = "N")]
    pub doppler_bins: usize,
    /// Subcarrier spacing, which is also the rate of time slots.
    pub spacing_hz: f64,
    /// Roll-off of the root-raised-cosine filters.
    pub rolloff: f64,
    /// The paper's P: channel taps, one symbol apart. About six go to the pulse's own tails.
    pub delay_window: usize,
    /// The name of the detector to use when none is asked for.
    pub detector: String,
    /// The version of the air format, 1 or 2. Version 2 adds schemes between and below those of 1.
    #[serde(skip_serializing_if = "is_first")]
    pub air_format: u8,
}

fn is_first(air_format: &u8) -> bool {
    *air_format == 1
}

/// A stored sweep recognises its settings by this text, so air format 1 goes unnamed in it.
impl fmt::Debug for Profile {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            delay_bins,
            doppler_bins,
            spacing_hz,
            rolloff,
            delay_window,
            detector,
            air_format,
        } = self;
        let mut fields = formatter.debug_struct("Profile");
        fields.field("delay_bins", delay_bins).field("doppler_bins", doppler_bins);
        fields.field("spacing_hz", spacing_hz).field("rolloff", rolloff);
        fields.field("delay_window", delay_window).field("detector", detector);
        if !is_first(air_format) {
            fields.field("air_format", air_format);
        }
        fields.finish()
    }
}

impl Default for Profile {
    fn default() -> Self {
        Self::paper()
    }
}

impl Profile {
    /// The longest [`Profile::delay_window`].
    pub const MAX_DELAY_WINDOW: usize = 128;

    /// The waveform of Ge et al., at 3.84 MS/s.
    pub fn paper() -> Self {
        Self {
            delay_bins: 128,
            doppler_bins: 32,
            spacing_hz: 15e3,
            rolloff: 0.4,
            delay_window: 16,
            detector: "s-tmp".into(),
            air_format: 1,
        }
    }

    /// 20 MS/s, the full rate of a HackRF.
    pub fn wide() -> Self {
        let detector = "ep".into();
        Self { delay_bins: 256, spacing_hz: 39_062.5, delay_window: 32, detector, ..Self::paper() }
    }

    /// 1.92 MS/s, within reach of an RTL-SDR.
    pub fn narrow() -> Self {
        Self { spacing_hz: 7.5e3, delay_window: 12, ..Self::paper() }
    }

    /// 61.44 MS/s, the full rate of a USRP B210 or a bladeRF 2.0.
    pub fn widest() -> Self {
        Self { delay_bins: 512, spacing_hz: 60e3, ..Self::wide() }
    }

    /// The most bits per second in the band of [`Profile::paper`], at 5 MS/s.
    pub fn dense() -> Self {
        Self::dense_at(2.5e6, 448, 32)
    }

    /// [`Profile::dense`] in the band of [`Profile::wide`], at 25 MS/s.
    pub fn dense_wide() -> Self {
        Self::dense_at(12.5e6, 500, 44)
    }

    /// [`Profile::dense`] in the band of [`Profile::narrow`], at the 2.4 MS/s of an RTL-SDR.
    pub fn dense_narrow() -> Self {
        Self::dense_at(1.2e6, 216, 20)
    }

    fn dense_at(symbol_rate_hz: f64, delay_bins: usize, delay_window: usize) -> Self {
        Self {
            delay_bins,
            doppler_bins: 32,
            spacing_hz: symbol_rate_hz / delay_bins as f64,
            rolloff: 0.08,
            delay_window,
            detector: "ep".into(),
            air_format: 2,
        }
    }

    /// The built-in profiles, with their names.
    pub fn built_in() -> Vec<(&'static str, Self)> {
        vec![
            ("paper", Self::paper()),
            ("wide", Self::wide()),
            ("narrow", Self::narrow()),
            ("widest", Self::widest()),
            ("dense", Self::dense()),
            ("dense-wide", Self::dense_wide()),
            ("dense-narrow", Self::dense_narrow()),
        ]
    }

    /// A built-in profile by name, or a TOML file of at most 64 KiB.
    pub fn load(name_or_path: impl AsRef<Path>) -> Result<Self> {
        let path = name_or_path.as_ref();
        let is_named = |(name, _): &(&str, Self)| path.as_os_str().eq_ignore_ascii_case(name);
        if let Some((_, profile)) = Self::built_in().into_iter().find(is_named) {
            return Ok(profile);
        } else if path.extension().is_none() && !path.exists() {
            let names: Vec<&str> = Self::built_in().iter().map(|(name, _)| *name).collect();
            let names = names.join(", ");
            return Err(Error::Setting(format!(
                "unknown profile {path:?}; use {names} or a TOML file"
            )));
        }
        let in_file =
            |cause: &dyn Display| Error::Input(format!("profile {}: {cause}", path.display()));
        let profile: Self =
            text::from_toml(&text::read(path, MAX_FILE_BYTES)?).map_err(|error| in_file(&error))?;
        profile.validate().map_err(|error| in_file(&error))?;
        Ok(profile)
    }

    /// Refuses, by name, a field that is out of range.
    pub fn validate(&self) -> Result<()> {
        within("delay_bins (M)", self.delay_bins, 2..=8192)?;
        within("doppler_bins (N)", self.doppler_bins, 1..=1024)?;
        within("the grid size, delay_bins × doppler_bins,", self.cells(), 2..=MAX_GRID_CELLS)?;
        within("spacing_hz", self.spacing_hz, 1.0..=1e7)?;
        within("air_format", self.air_format, 1..=2)?;
        within("rolloff", self.rolloff, 0.05..=1.0)?;
        within("delay_window", self.delay_window, 1..=self.delay_bins.min(Self::MAX_DELAY_WINDOW))
    }

    /// Symbols per second.
    pub fn symbol_rate_hz(&self) -> f64 {
        self.delay_bins as f64 * self.spacing_hz
    }

    /// The rate that the modem works at: two samples per symbol.
    pub fn sample_rate_hz(&self) -> f64 {
        2.0 * self.symbol_rate_hz()
    }

    /// The width of the signal's spectrum.
    pub fn bandwidth_hz(&self) -> f64 {
        (1.0 + self.rolloff) * self.symbol_rate_hz()
    }

    pub(crate) fn cells(&self) -> usize {
        self.delay_bins * self.doppler_bins
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn load(content: &str) -> Result<Profile> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, content).unwrap();
        Profile::load(&file)
    }

    #[test]
    fn built_in_profiles_have_their_stated_rates() {
        for (name, rate_hz) in [
            ("paper", 3.84e6),
            ("wide", 20e6),
            ("narrow", 1.92e6),
            ("widest", 61.44e6),
            ("dense", 5e6),
            ("dense-wide", 25e6),
            ("dense-narrow", 2.4e6),
        ] {
            assert_eq!(Profile::load(name).unwrap().sample_rate_hz(), rate_hz);
        }
    }

    #[test]
    fn a_file_changes_only_the_fields_it_names() {
        let expected = Profile { delay_bins: 64, spacing_hz: 30e3, ..Profile::paper() };
        assert_eq!(load("m = 64\nspacing_hz = 30000").unwrap(), expected);
    }

    #[test]
    fn a_profile_of_air_format_1_is_written_as_stored_sweeps_know_it() {
        let stored = "Profile { delay_bins: 128, doppler_bins: 32, spacing_hz: 15000.0, \
                      rolloff: 0.4, delay_window: 16, detector: \"s-tmp\" }";
        assert_eq!(format!("{:?}", Profile::paper()), stored);
        assert!(!serde_json::to_string(&Profile::paper()).unwrap().contains("air_format"));
    }

    #[test]
    fn bad_fields_are_named() {
        for (content, name) in [
            ("roloff = 0.3", "roloff"),
            ("rolloff = nan", "rolloff"),
            ("m = 8192\nn = 1024", "grid size"),
            ("delay_window = 0", "delay_window"),
        ] {
            let error = load(content).unwrap_err().to_string();
            assert!(error.contains(name), "{error}");
        }
    }
}
