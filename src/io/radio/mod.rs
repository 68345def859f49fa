//! Radios, through SoapySDR. What differs between them is in their TOML files.

// Without the feature, configurations are still read and checked, but nothing acts on them.
#![cfg_attr(not(feature = "soapy"), allow(dead_code))]

mod agc;
mod built_in;
mod config;
mod found;
mod gain;
mod lead_in;
mod obstacles;
mod plan;
#[cfg(feature = "soapy")]
mod soapy;
#[cfg(not(feature = "soapy"))]
#[path = "unsupported.rs"]
mod soapy;

use std::path::Path;
use std::time::Duration;

use config::{Config, Direction};
pub use found::FoundRadio;
use found::LOCAL_QUERIES;
pub use gain::Gain;
use obstacles::Host;
use plan::Plan;
pub use plan::Tuning;

use super::{SampleSink, SampleSource};
use crate::{Error, Result, text};

const MAX_FILE_BYTES: u64 = 64 * 1024;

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
    choice: Choice,
}

/// A radio that sends and receives in turns. Each half may go to a thread of its own.
#[non_exhaustive]
pub struct Transceiver {
    /// A half-duplex radio gives no samples during a turn. A full-duplex one hears itself.
    pub source: Box<dyn SampleSource>,
    /// A write begins a turn, and a flush ends it.
    pub sink: Box<dyn SampleSink>,
    /// About the longest time from the end of a frame that is received to an answer on the air.
    pub turnaround: Duration,
}

/// How the radio's model is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Choice {
    Configured,
    /// It is the first that a driver finds.
    ByDriver,
    /// It is the only one attached.
    OnlyOne,
}

impl Radio {
    /// A built-in configuration by name, or a TOML file of at most 64 KiB.
    ///
    /// It also takes SoapySDR device arguments, such as `driver=airspy`, and `auto` for the only
    /// radio attached. When such a radio is opened it gets the built-in configuration for its model
    /// or, if there is none, what its driver lists.
    pub fn load(name_or_path: impl AsRef<Path>) -> Result<Self> {
        let path = name_or_path.as_ref();
        let name = path.display().to_string();
        if name.eq_ignore_ascii_case("auto") && !path.is_file() {
            return Ok(Self::without_configuration(&name, Choice::OnlyOne));
        } else if name.contains('=') && !name.ends_with(".toml") && !path.exists() {
            return Self::of_driver(&name);
        }
        let toml = match Self::built_in_toml(&name) {
            Ok(toml) => toml.into(),
            Err(unknown) if path.extension().is_none() && !path.exists() => return Err(unknown),
            Err(_) => text::read(path, MAX_FILE_BYTES)?,
        };
        let config =
            Config::parse(&toml).map_err(|cause| Error::Input(format!("{name}: {cause}")))?;
        Ok(Self { name, config, choice: Choice::Configured })
    }

    fn of_driver(device_arguments: &str) -> Result<Self> {
        let mut radio = Self::without_configuration("", Choice::ByDriver);
        radio.select(device_arguments)?;
        let driver = radio.config.device.get("driver").ok_or_else(|| {
            Error::Setting(format!("{device_arguments:?} must name a driver, as in driver=airspy"))
        })?;
        Ok(Self { name: driver.into(), ..radio.clone() })
    }

    fn without_configuration(name: &str, choice: Choice) -> Self {
        Self { name: name.into(), config: Config::of_any_driver(), choice }
    }

    /// The names of the built-in configurations.
    pub fn built_in_names() -> impl Iterator<Item = &'static str> {
        built_in::names()
    }

    /// The commented text of a built-in configuration.
    pub fn built_in_toml(name: &str) -> Result<&'static str> {
        built_in::toml(name).ok_or_else(|| {
            let names = Self::built_in_names().collect::<Vec<_>>().join(", ");
            Error::Setting(format!(
                "unknown radio {name:?}; use {names}, auto, driver=NAME or a TOML file"
            ))
        })
    }

    /// Lists attached radios. Only with `network` is every driver asked, which may broadcast.
    pub fn find(network: bool) -> Result<Vec<FoundRadio>> {
        let queries: &[&str] = if network { &[""] } else { &LOCAL_QUERIES };
        Ok(queries.iter().map(|query| soapy::find(query)).collect::<Result<Vec<_>>>()?.concat())
    }

    /// Given what [`Radio::find`] has found, says what keeps any radio from use, with the remedy:
    /// a missing module, firmware image or permission.
    pub fn obstacles(found: &[FoundRadio]) -> Vec<String> {
        Host::new(soapy::drivers()).obstacles(None, found)
    }

    /// Chooses the frequency reference by the driver's name for it, such as `external` or `gpsdo`.
    /// Opening the radio then fails unless it locks.
    pub fn set_clock_source(&mut self, name: &str) -> Result<()> {
        self.config.clock_source = Some(name.to_owned().try_into().map_err(Error::Setting)?);
        Ok(())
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

    /// Receives on a frequency except while it transmits there. Any radio that transmits can do it.
    pub fn in_turns(&self, receive: &Tuning, transmit: &Tuning) -> Result<Transceiver> {
        // A radio that only receives is refused by name, with or without SoapySDR.
        if self.config.tx.is_none() {
            self.plan(Direction::Transmit, transmit)?;
        }
        soapy::in_turns(self, receive, transmit)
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
