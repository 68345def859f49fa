//! One direction of an open radio. A driver's `Ok` proves little, so settings are read back.

use std::fmt::Display;
use std::time::Duration;

use soapysdr::{Args, Device};

use crate::io::radio::Radio;
use crate::io::radio::config::{Direction, Name, StreamFormat};
use crate::io::radio::gain::{self, Stage};
use crate::io::radio::plan::Plan;
use crate::text::naming::RATE;
use crate::text::si;
use crate::{Error, Result};

/// A rate this far from the one asked for was ignored, not coerced.
const MAX_RATE_RATIO: f64 = 1.5;
/// A synthesiser's rounding under the first is left to the modem, and up to the second to our
/// mixer. Beyond that the radio has not tuned.
const NEGLIGIBLE_MISTUNING_HZ: f64 = 100.0;
const MAX_MISTUNING_HZ: f64 = 50e3;
/// The widest step in an RTL-SDR's table of gains is twice this.
const GAIN_TOLERANCE_DB: f64 = 2.5;
/// Far above any driver's, and still a modest buffer.
const MAX_MTU: usize = 1 << 22;
/// Time enough for a start command to reach a USRP's two channels.
const START_DELAY_NS: i64 = 200_000_000;

type DriverResult = std::result::Result<(), soapysdr::Error>;

pub(super) struct Port {
    pub device: Device,
    pub plan: Plan,
    pub format: StreamFormat,
    pub is_hackrf: bool,
    is_usrp: bool,
    pub stall: Duration,
    /// What the radio was set to, for the user.
    pub notes: Vec<String>,
    name: String,
    tune_component: Option<Name>,
    direction: soapysdr::Direction,
    /// The first of the plan's channels, whose read-back stands for all.
    channel: usize,
    /// The channels of the stream: the plan's, and then any that only carries zeros.
    pub streamed: Vec<usize>,
}

impl Port {
    pub fn new(radio: &Radio, device: Device, plan: Plan) -> Self {
        Self {
            device,
            format: radio.config.format.unwrap_or_default(),
            is_hackrf: radio.config.device.get("driver") == Some("hackrf"),
            is_usrp: radio.config.device.get("driver") == Some("uhd"),
            stall: Duration::from_secs_f64(radio.config.stall_s),
            notes: Vec::new(),
            name: radio.name.clone(),
            tune_component: radio.config.tune_component.clone(),
            direction: plan.direction.into(),
            channel: plan.channels[0],
            streamed: plan.channels.clone(),
            plan,
        }
    }

    pub fn fault(&self, what: impl Display) -> Error {
        Error::Radio(format!("{}: {what}", self.name))
    }

    /// Wraps the driver's error with what was being tried.
    pub fn cannot(&self, action: &str) -> impl Fn(soapysdr::Error) -> Error {
        move |error| self.fault(format!("cannot {action}: {}", super::cause(&error)))
    }

    pub fn stream_arguments(&self) -> Args {
        self.plan.side.stream_args.pairs().collect()
    }

    pub fn check_mtu(&self, mtu: std::result::Result<usize, soapysdr::Error>) -> Result<usize> {
        Ok(mtu.map_err(self.cannot("read the block size"))?.clamp(1, MAX_MTU))
    }

    /// The count that stands for 1 in CS16. Some drivers pass on their converter's 12 bits unshifted.
    pub fn cs16_full_scale(&self) -> f32 {
        match self.device.native_stream_format(self.direction, self.channel) {
            Ok((soapysdr::Format::CS16, scale @ 128.0..=32768.0)) => scale as f32,
            _ => 32768.0,
        }
    }

    pub fn require_full_duplex(&self) -> Result<()> {
        match self.device.full_duplex(self.direction, self.channel) {
            Ok(false) => Err(self.fault("its driver says that it is not full duplex")),
            _ => Ok(()),
        }
    }

    /// A B210 that receives on two channels transmits on two or none, so one gets zeros.
    pub fn pair_with(&mut self, receiver: &Self) {
        let is_b200 = self.device.driver_key().is_ok_and(|key| key.eq_ignore_ascii_case("b200"));
        if is_b200 && receiver.streamed.len() > 1 {
            self.streamed.push(usize::from(self.channel == 0));
        }
    }

    /// When to start receiving, by the radio's clock. UHD aligns two channels only if it is told.
    pub fn start_time_ns(&self) -> Result<Option<i64>> {
        if !self.is_usrp || self.streamed.len() == 1 {
            return Ok(None);
        }
        let now_ns = self.device.get_hardware_time(None).map_err(self.cannot("read its time"))?;
        Ok(Some(now_ns.saturating_add(START_DELAY_NS)))
    }

    pub fn set_rate(&self) -> Result<()> {
        let (device, direction) = (&self.device, self.direction);
        let count = device.num_channels(direction).map_err(self.cannot("count channels"))?;
        if let Some(channel) = self.streamed.iter().find(|&&channel| channel >= count) {
            let verb = if direction == soapysdr::Direction::Rx { "receive" } else { "transmit" };
            return Err(self.fault(format!(
                "there is no {verb} channel {channel}: the radio has {count}, counted from 0"
            )));
        }
        let set = |&channel: &usize| device.set_sample_rate(direction, channel, self.plan.rate_hz);
        self.streamed.iter().try_for_each(set).map_err(self.cannot("set the sample rate"))
    }

    /// All that follows the rate, in the order that suits every driver.
    pub fn configure(&mut self) -> Result<()> {
        self.adopt_rate()?;
        self.plan.channels.clone().into_iter().try_for_each(|channel| self.tune(channel))?;
        self.plan.conversion.check(self.plan.rate_hz).map_err(|error| self.fault(error))?;
        self.set_antenna()?;
        self.set_filter()?;
        if self.plan.direction == Direction::Receive {
            self.on_each(|channel| self.set_receiver_modes(channel))
                .map_err(self.cannot("turn off automatic gain"))?;
        }
        self.stages().try_for_each(|stage| self.check_gain(stage))?;
        self.set_gains()?;
        self.describe();
        Ok(())
    }

    /// Needed once a stream of two channels is open: a B210 then halves its master clock, which
    /// opens its filters wide.
    pub fn restore_filter(&self) -> Result<()> {
        if self.is_usrp && self.streamed.len() > 1 { self.set_filter() } else { Ok(()) }
    }

    /// Needed again after each activation, since a HackRF's amplifier only follows while streaming.
    pub fn set_gains(&self) -> Result<()> {
        self.stages().try_for_each(|stage| self.set_gain(stage, stage.db))
    }

    /// Needed before each activation, during which a LimeSDR calibrates itself.
    pub fn set_calibration_gains(&self) -> Result<()> {
        self.stages().try_for_each(|stage| match stage.calibration_db {
            Some(db) if db > stage.db => self.set_gain(stage, db),
            _ => Ok(()),
        })
    }

    pub fn set_total_gain(&mut self, db: f64) -> Result<()> {
        gain::share(db, &mut self.plan.side.gains).map_err(|cause| self.fault(cause))?;
        self.set_gains()
    }

    fn stages(&self) -> impl Iterator<Item = &Stage> {
        self.plan.side.gains.iter().filter(|stage| !stage.is_left_to_driver)
    }

    /// Makes a setting on each of the plan's channels.
    fn on_each(&self, set: impl Fn(usize) -> DriverResult) -> DriverResult {
        self.plan.channels.iter().copied().try_for_each(set)
    }

    fn set_filter(&self) -> Result<()> {
        let Some(filter_hz) = self.plan.filter_hz() else { return Ok(()) };
        let set = |channel| self.device.set_bandwidth(self.direction, channel, filter_hz);
        self.on_each(set).map_err(self.cannot("set the filter"))
    }

    fn set_gain(&self, stage: &Stage, db: f64) -> Result<()> {
        let (device, direction) = (&self.device, self.direction);
        let set = |channel| match stage.element() {
            Some(name) => device.set_gain_element(direction, channel, name, db),
            None => device.set_gain(direction, channel, db),
        };
        self.on_each(set).map_err(self.cannot("set the gain"))
    }

    fn adopt_rate(&mut self) -> Result<()> {
        let granted = self.device.sample_rate(self.direction, self.channel);
        let (asked_hz, hz) = (self.plan.rate_hz, granted.map_err(self.cannot("read the rate"))?);
        let outcome = format!("asked for {}S/s, the radio runs at {}S/s", si(asked_hz), si(hz));
        if !(asked_hz / MAX_RATE_RATIO..=asked_hz * MAX_RATE_RATIO).contains(&hz) {
            return Err(self.fault(format!("{outcome}; try another {RATE}")));
        } else if (hz - asked_hz).abs() >= 1.0 {
            self.notes.push(outcome);
            self.plan.rate_hz = hz;
        }
        Ok(())
    }

    fn tune(&mut self, channel: usize) -> Result<()> {
        let (device, direction) = (&self.device, self.direction);
        let asked_hz = self.plan.centre_hz;
        let ranges = device.frequency_range(direction, channel).unwrap_or_default();
        if !ranges.is_empty()
            && !ranges.iter().any(|it| (it.minimum..=it.maximum).contains(&asked_hz))
        {
            return Err(self.fault(format!("{}Hz is outside its driver's range", si(asked_hz))));
        }
        let tuned = match &self.tune_component {
            Some(Name(name)) => device
                .set_component_frequency(direction, channel, name.as_str(), asked_hz, ())
                .and_then(|()| device.component_frequency(direction, channel, name.as_str())),
            None => device
                .set_frequency(direction, channel, asked_hz, ())
                .and_then(|()| device.frequency(direction, channel)),
        };
        let hz = tuned.map_err(self.cannot("tune"))?;
        if !(0.0..=MAX_MISTUNING_HZ).contains(&(hz - asked_hz).abs()) {
            return Err(self.fault(format!("asked for {}Hz, it is at {}Hz", si(asked_hz), si(hz))));
        } else if (hz - asked_hz).abs() > NEGLIGIBLE_MISTUNING_HZ {
            self.plan.conversion.offset_hz -= hz - asked_hz;
            self.plan.centre_hz = hz;
        }
        Ok(())
    }

    fn set_antenna(&self) -> Result<()> {
        let Some(wanted) = &self.plan.side.antenna else { return Ok(()) };
        let listed = self.device.antennas(self.direction, self.channel);
        let mut names = listed.map_err(self.cannot("list antennas"))?;
        names.retain(|name| name != "NONE");
        let Some(name) = names.iter().find(|name| name.eq_ignore_ascii_case(wanted)) else {
            let radio = &self.name;
            return Err(Error::Setting(format!(
                "{radio} has no antenna {wanted:?}, only {names:?}"
            )));
        };
        let set = |channel| self.device.set_antenna(self.direction, channel, name.as_str());
        self.on_each(set).map_err(self.cannot("set the antenna"))
    }

    fn set_receiver_modes(&self, channel: usize) -> DriverResult {
        let (device, direction) = (&self.device, self.direction);
        if device.has_dc_offset_mode(direction, channel)? {
            // It only spares the converter some range: the modem removes DC anyway.
            let _ = device.set_dc_offset_mode(direction, channel, true);
        }
        if device.has_gain_mode(direction, channel)? {
            device.set_gain_mode(direction, channel, false)?;
        }
        Ok(())
    }

    /// The configuration may be another model's, so the driver's own limits count too.
    fn check_gain(&self, stage: &Stage) -> Result<()> {
        let (device, direction, channel) = (&self.device, self.direction, self.channel);
        let names = device.list_gains(direction, channel).map_err(self.cannot("list gains"))?;
        let (name, db) = (stage.name(), stage.db);
        let range = match stage.element() {
            None => device.gain_range(direction, channel),
            Some(_) if names.iter().any(|known| known == name) => {
                device.gain_element_range(direction, channel, name)
            }
            Some(_) => {
                let cause =
                    format!("its driver has no gain {name}, only {names:?}; check the model");
                return Err(self.fault(cause));
            }
        };
        let soapysdr::Range { minimum, maximum, .. } = range.map_err(self.cannot("read gains"))?;
        if minimum < maximum && !(minimum - 1e-3..=maximum + 1e-3).contains(&db) {
            let cause =
                format!("the gain {name} is {db} dB, but must be from {minimum} to {maximum}");
            return Err(Error::Setting(format!("{}: {cause}", self.name)));
        }
        Ok(())
    }

    fn describe(&mut self) {
        let (device, direction, channel) = (&self.device, self.direction, self.channel);
        let (rate, centre) = (si(self.plan.rate_hz), si(self.plan.centre_hz));
        let mut summary = format!("{} runs at {rate}S/s, tuned to {centre}Hz", self.name);
        if let [first, second] = self.plan.channels[..] {
            summary += &format!(" on channels {first} and {second}");
        }
        // A stage that is named on top of the driver's own total changes that total.
        let by_element = self.stages().any(|stage| stage.element().is_some());
        for stage in self.stages() {
            let (name, db) = (stage.name(), stage.db);
            summary += &format!(", {name} {db} dB");
            let actual = match stage.element() {
                Some(name) => device.gain_element(direction, channel, name),
                None if by_element => continue,
                None => device.gain(direction, channel),
            };
            if let Some(actual) = actual.ok().filter(|it| (it - db).abs() > GAIN_TOLERANCE_DB) {
                tracing::warn!("the gain {name} was set to {db} dB, but reads {actual} dB");
            }
        }
        if self.plan.automatic_gain {
            summary += " at first, then automatic";
        }
        if self.plan.side.lead_in_s > 0.0 {
            summary += &format!(", with a lead-in of {}s", si(self.plan.side.lead_in_s));
        }
        self.notes.push(summary);
    }
}
