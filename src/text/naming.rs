//! How messages refer to the settings that would mend a fault.

use std::fmt;
use std::sync::OnceLock;

type Names = fn(Setting) -> Option<&'static str>;

static NAMES: OnceLock<Names> = OnceLock::new();

/// A setting that an error or a note may ask the user to change.
///
/// It is displayed in plain words, such as "the rate setting", unless the program has given its
/// own names with [`Setting::rename`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Setting {
    /// A recording's sample format.
    Format,
    /// The sample rate of a recording or a radio.
    Rate,
    /// The signal's distance from the centre of the samples.
    Offset,
    /// The signal's radio frequency.
    Frequency,
    /// The waveform.
    Profile,
    /// One of a recording's or a radio's channels.
    Channel,
    /// One of the recordings in an archive.
    Recording,
    /// The modulation and coding scheme.
    Scheme,
    /// The receiver's detector.
    Detector,
    /// A radio's socket.
    Antenna,
    /// One of several attached radios.
    Device,
    /// The kind of radio.
    Radio,
    /// Looking for radios on the network too.
    Network,
    /// Discarding an unfinished error-rate sweep.
    Restart,
}

// Constants can stand in a format string, which variants cannot.
pub(crate) const FORMAT: Setting = Setting::Format;
pub(crate) const RATE: Setting = Setting::Rate;
pub(crate) const OFFSET: Setting = Setting::Offset;
pub(crate) const FREQUENCY: Setting = Setting::Frequency;
pub(crate) const PROFILE: Setting = Setting::Profile;
pub(crate) const CHANNEL: Setting = Setting::Channel;
pub(crate) const RECORDING: Setting = Setting::Recording;
pub(crate) const SCHEME: Setting = Setting::Scheme;
pub(crate) const DETECTOR: Setting = Setting::Detector;
pub(crate) const ANTENNA: Setting = Setting::Antenna;
#[cfg(feature = "soapy")]
pub(crate) const DEVICE: Setting = Setting::Device;
#[cfg(feature = "soapy")]
pub(crate) const RADIO: Setting = Setting::Radio;
#[cfg(feature = "soapy")]
pub(crate) const NETWORK: Setting = Setting::Network;
pub(crate) const RESTART: Setting = Setting::Restart;

impl Setting {
    /// Makes every later message call settings what the program's users call them, such as a flag
    /// or a keyword argument. `None` keeps the plain words. Only a process's first call counts.
    pub fn rename(names: fn(Setting) -> Option<&'static str>) {
        NAMES.get_or_init(|| names);
    }

    fn plain_words(self) -> &'static str {
        match self {
            Self::Format => "the format setting",
            Self::Rate => "the rate setting",
            Self::Offset => "the offset setting",
            Self::Frequency => "the frequency setting",
            Self::Profile => "profile",
            Self::Channel => "the channel setting",
            Self::Recording => "the recording setting",
            Self::Scheme => "scheme",
            Self::Detector => "the detector",
            Self::Antenna => "the antenna setting",
            Self::Device => "the device arguments",
            Self::Radio => "the configuration",
            Self::Network => "a search of the network",
            Self::Restart => "the restart option",
        }
    }
}

impl fmt::Display for Setting {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(NAMES.get().and_then(|names| names(*self)).unwrap_or(self.plain_words()))
    }
}
