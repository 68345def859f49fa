//! The arguments that choose and tune a radio.

use std::path::PathBuf;
use std::str::FromStr;

use otfs::io::{Conversion, Gain, Radio, ReadOptions, Tuning};
use otfs::waveform::Profile;
use otfs::{Error, Result};

use crate::cli::files::Files;
use crate::cli::units;

#[derive(clap::Args)]
#[command(next_help_heading = "Radio")]
pub struct RadioArgs {
    /// auto, hackrf, usrp-b200, usrp-network, limesdr, limesdr-mini, plutosdr, bladerf, bladerf1,
    /// rtlsdr, any SoapySDR driver as in driver=airspy, or a TOML file
    #[arg(long, value_name = "CONFIG", requires = "freq")]
    radio: Option<PathBuf>,
    /// The signal's centre frequency, such as 2.45G
    #[arg(long, value_name = "HZ", value_parser = units::hertz)]
    pub freq: Option<f64>,
    /// In decibels: a total, such as 30, or by stage, such as LNA=24,VGA=20; auto when receiving
    #[arg(long, value_name = "DB", requires = "radio", allow_hyphen_values = true)]
    gain: Option<Gain>,
    /// The driver's name of the socket in use
    #[arg(long, value_name = "NAME", requires = "radio")]
    antenna: Option<String>,
    /// SoapySDR arguments that pick one radio of several, such as serial=1234
    #[arg(long, value_name = "ARGS", requires = "radio")]
    device: Option<String>,
    /// The radio's frequency reference, such as external or gpsdo; it must lock
    #[arg(long, value_name = "NAME", requires = "radio")]
    clock_source: Option<String>,
    /// How fast the radio's clock runs, in parts per million
    #[arg(long, value_parser = units::number, allow_hyphen_values = true)]
    pub ppm: Option<f64>,
}

impl RadioArgs {
    /// The radio, and its tuning for the profile's signal.
    pub fn load(&self, profile: &Profile) -> Result<(Radio, Tuning)> {
        self.load_at(profile, self.freq)
    }

    /// The same at a frequency that another flag gives.
    pub fn load_at(&self, profile: &Profile, frequency_hz: Option<f64>) -> Result<(Radio, Tuning)> {
        let (Some(config), Some(frequency_hz)) = (&self.radio, frequency_hz) else {
            return Err(Error::Setting("give --radio and --freq".into()));
        };
        let mut radio = Radio::load(config)?;
        radio.select(self.device.as_deref().unwrap_or_default())?;
        if let Some(name) = &self.clock_source {
            radio.set_clock_source(name)?;
        }
        let mut tuning =
            Tuning::new(frequency_hz, profile.sample_rate_hz(), profile.bandwidth_hz());
        tuning.gain = self.gain.clone().unwrap_or_default();
        tuning.antenna = self.antenna.clone();
        tuning.ppm = self.ppm;
        Ok((radio, tuning))
    }

    /// What these arguments say of the profile's signal in a recording.
    pub fn conversion(&self, profile: &Profile) -> Conversion {
        let mut conversion = Conversion::new(profile.sample_rate_hz(), profile.bandwidth_hz());
        conversion.frequency_hz = self.freq;
        conversion.ppm = self.ppm.unwrap_or(0.0);
        conversion
    }

    pub fn files(&self) -> Files {
        Files::default().may_read(self.radio.as_deref())
    }
}

/// The value of `--channel`: one receive channel, or one for each of two antennas.
#[derive(Clone, Copy, Debug, Default)]
pub struct Channels {
    first: usize,
    second: Option<usize>,
}

impl Channels {
    /// Has a radio receive on them, in place of the channel in its configuration.
    pub fn apply(self, tuning: &mut Tuning) {
        (tuning.channel, tuning.second_channel) = (Some(self.first), self.second);
    }

    /// Has them read from a recording.
    pub fn select(self, options: &mut ReadOptions) {
        (options.channel, options.second_channel) = (self.first, self.second);
    }
}

impl FromStr for Channels {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        let numbers: Option<Vec<usize>> =
            text.split(',').map(|it| it.trim().parse().ok()).collect();
        match numbers.as_deref() {
            Some(&[first]) => Ok(Self { first, second: None }),
            Some(&[first, second]) => Ok(Self { first, second: Some(second) }),
            Some(_) => Err("the receiver takes at most two antennas; name two channels, like 0,1"),
            None => Err("it must be a channel's number, like 0, or two of them, like 0,1"),
        }
    }
}

/// Stops UHD from writing `O`, `U` and its log straight to the terminal, unless the user has set
/// these variables. Its warnings still come through SoapySDR.
///
/// # Safety
/// No other thread may be running.
#[allow(unsafe_code, reason = "UHD takes these settings only from the environment")]
pub unsafe fn quieten_drivers() {
    for (name, value) in [("UHD_LOG_FASTPATH_DISABLE", "1"), ("UHD_LOG_CONSOLE_LEVEL", "off")] {
        if std::env::var_os(name).is_none() {
            // SAFETY: by the caller's promise, no other thread can be reading the environment.
            unsafe { std::env::set_var(name, value) };
        }
    }
}
