//! Radios, through SoapySDR. What differs between them is in their TOML files.

// Without the feature, configurations are still read and checked, but nothing acts on them.
#![cfg_attr(not(feature = "soapy"), allow(dead_code))]

mod built_in;
mod config;
mod gain;
mod plan;
#[cfg(feature = "soapy")]
mod soapy;
#[cfg(not(feature = "soapy"))]
#[path = "unsupported.rs"]
mod soapy;

use std::path::Path;

use config::{Config, Direction};
pub use gain::Gain;
use plan::Plan;
pub use plan::Tuning;

use super::{SampleSink, SampleSource};
use crate::{Error, Result, text};

const MAX_FILE_BYTES: u64 = 64 * 1024;
/// The drivers that look for radios without sending anything to the network.
const LOCAL_DRIVERS: [&str; 5] =
    ["driver=hackrf", "driver=rtlsdr", "driver=bladerf", "driver=lime", "driver=uhd,type=b200"];

/// A kind of radio, from its configuration. Opening one needs the Cargo feature `soapy`.
///
/// ```no_run
/// use otfs::io::{Radio, Tuning};
///
/// let profile = otfs::waveform::Profile::paper();
/// let tuning = Tuning::new(2.45e9, profile.sample_rate_hz(), profile.bandwidth_hz());
/// let source = Radio::load("hackrf")?.receive(&tuning)?;
/// # Ok::<(), otfs::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Radio {
    name: String,
    config: Config,
}

/// A radio that is attached.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FoundRadio {
    /// What its driver calls it.
    pub label: String,
    /// The name of its SoapySDR driver.
    pub driver: String,
    /// Its serial number, if it has one.
    pub serial: Option<String>,
}

impl FoundRadio {
    /// The built-in configurations for its driver.
    pub fn configurations(&self) -> Vec<&'static str> {
        let matches = |radio: Radio| radio.config.device.get("driver") == Some(&self.driver);
        Radio::built_in_names().filter(|name| Radio::load(name).is_ok_and(matches)).collect()
    }
}

impl Radio {
    /// A built-in configuration by name, or a TOML file of at most 64 KiB.
    pub fn load(name_or_path: impl AsRef<Path>) -> Result<Self> {
        let path = name_or_path.as_ref();
        let name = path.display().to_string();
        let toml = match Self::built_in_toml(&name) {
            Ok(toml) => toml.into(),
            Err(unknown) if path.extension().is_none() && !path.exists() => return Err(unknown),
            Err(_) => text::read(path, MAX_FILE_BYTES)?,
        };
        let config =
            Config::parse(&toml).map_err(|cause| Error::Input(format!("{name}: {cause}")))?;
        Ok(Self { name, config })
    }

    /// The names of the built-in configurations.
    pub fn built_in_names() -> impl Iterator<Item = &'static str> {
        built_in::names()
    }

    /// The commented text of a built-in configuration.
    pub fn built_in_toml(name: &str) -> Result<&'static str> {
        built_in::toml(name).ok_or_else(|| {
            let names = Self::built_in_names().collect::<Vec<_>>().join(", ");
            Error::Setting(format!("unknown radio {name:?}; use {names} or a TOML file"))
        })
    }

    /// Lists attached radios. Only with `network` is every driver asked, which may broadcast.
    pub fn find(network: bool) -> Result<Vec<FoundRadio>> {
        let queries: &[&str] = if network { &[""] } else { &LOCAL_DRIVERS };
        Ok(queries.iter().map(|query| soapy::find(query)).collect::<Result<Vec<_>>>()?.concat())
    }

    /// Adds SoapySDR device arguments, such as `serial=1234`, to those of the configuration.
    pub fn select(&mut self, device_arguments: &str) -> Result<()> {
        let arguments = device_arguments.to_owned().try_into().map_err(Error::Setting)?;
        self.config.device.extend(arguments);
        Ok(())
    }

    /// Starts receiving. The samples are the signal's: centred, and at its own rate.
    pub fn receive(&self, tuning: &Tuning) -> Result<Box<dyn SampleSource>> {
        soapy::receive(self, tuning)
    }

    /// Starts receiving the radio's own samples, at whatever rate it grants.
    pub fn receive_native(&self, tuning: &Tuning) -> Result<Box<dyn SampleSource>> {
        soapy::receive_native(self, tuning)
    }

    /// Starts the transmitter. It takes the signal centred, and at its own rate.
    pub fn transmit(&self, tuning: &Tuning) -> Result<Box<dyn SampleSink>> {
        soapy::transmit(self, tuning)
    }

    /// Receives and transmits at once on one radio. Each half may go to a thread of its own.
    pub fn duplex(
        &self,
        receive: &Tuning,
        transmit: &Tuning,
    ) -> Result<(Box<dyn SampleSource>, Box<dyn SampleSink>)> {
        self.require_full_duplex()?;
        soapy::duplex(self, receive, transmit)
    }

    /// Refuses a radio that cannot do [`Radio::duplex`], without opening it.
    pub fn require_full_duplex(&self) -> Result<()> {
        if !self.config.full_duplex {
            return Err(Error::Setting(format!(
                "{} is not full duplex: it cannot receive while it transmits; use a radio that \
                 can, such as usrp-b200, limesdr, plutosdr or bladerf",
                self.name
            )));
        }
        Ok(())
    }

    fn plan(&self, direction: Direction, tuning: &Tuning) -> Result<Plan> {
        Plan::new(&self.config, direction, tuning)
            .map_err(|error| Error::Setting(format!("{}: {error}", self.name)))
    }
}
