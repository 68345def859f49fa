//! The radio's frequency reference: its own crystal, an external 10 MHz, or a GPSDO.

use std::time::{Duration, Instant};

use soapysdr::Device;

use super::cause;
use crate::io::radio::Radio;
use crate::io::radio::config::Name;
use crate::{Error, Result};

const POLL: Duration = Duration::from_millis(50);

/// Selects the configured source, if any, and waits until the radio has locked to it.
pub(super) fn select(radio: &Radio, device: &Device) -> Result<()> {
    let Some(Name(wanted)) = &radio.config.clock_source else { return Ok(()) };
    let fault = |what: String| Error::Radio(format!("{}: {what}", radio.name));
    let sources = device.list_clock_sources().unwrap_or_default();
    if sources.is_empty() {
        return confirm_fixed_source(radio, device, wanted);
    }
    let Some(source) = sources.iter().find(|name| name.eq_ignore_ascii_case(wanted)) else {
        let name = &radio.name;
        return Err(Error::Setting(format!(
            "{name} has no clock source {wanted:?}, only {sources:?}"
        )));
    };
    let chosen = device.set_clock_source(source.as_str()).and_then(|()| device.get_clock_source());
    match chosen
        .map_err(|error| fault(format!("cannot use the clock {source}: {}", cause(&error))))?
    {
        actual if actual != *source => {
            Err(fault(format!("its clock stays {actual}, not {source}")))
        }
        _ if !radio.config.has_outside_reference() => Ok(()),
        _ => await_lock(device, source, radio.config.lock_s).map_err(fault),
    }
}

/// A HackRF switches to a signal on CLKIN by itself, and says what it found.
fn confirm_fixed_source(radio: &Radio, device: &Device, wanted: &str) -> Result<()> {
    let (name, info) = (&radio.name, device.hardware_info().unwrap_or_default());
    match info.get("clock source") {
        Some(actual) if actual.eq_ignore_ascii_case(wanted) => Ok(()),
        None if !radio.config.has_outside_reference() => Ok(()),
        Some(actual) => Err(Error::Radio(format!(
            "{name} is locked to its {actual} clock, not to {wanted:?}: it is \"external\" \
             whenever 10 MHz reaches its clock input, and otherwise \"internal\""
        ))),
        None => Err(Error::Setting(format!(
            "{name} has no clock source {wanted:?}: its driver offers no choice"
        ))),
    }
}

fn await_lock(device: &Device, source: &str, patience_s: f64) -> std::result::Result<(), String> {
    let sensors = device.list_sensors().unwrap_or_default();
    // A GPSDO's oscillator runs, and the radio locks to it, before any satellite steers it.
    let needs_fix = source.to_ascii_lowercase().contains("gps");
    let checks = [
        ("ref_locked", true, "check the reference's cable, frequency and level"),
        ("gps_locked", needs_fix, "check the GPS antenna, and allow some minutes after power-on"),
    ];
    let present = |name: &str| sensors.iter().any(|sensor| sensor == name);
    let checks: Vec<_> =
        checks.iter().filter(|(name, needed, _)| *needed && present(name)).collect();
    if checks.is_empty() {
        tracing::warn!("the driver cannot say whether the clock {source} has locked");
    }
    let deadline = Instant::now() + Duration::from_secs_f64(patience_s);
    for (sensor, _, remedy) in checks {
        while !device.read_sensor(sensor).is_ok_and(|value| value == "true") {
            if Instant::now() > deadline {
                return Err(format!(
                    "the clock {source} did not lock within {patience_s} s ({sensor} is false); {remedy}"
                ));
            }
            std::thread::sleep(POLL);
        }
    }
    Ok(())
}
