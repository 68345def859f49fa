//! Finding radios, and the configuration for one that was named only by its driver or not at all.

use std::ffi::CStr;

use soapysdr::{Args, Device, Direction};
use soapysdr_sys as sys;

use super::cause;
use crate::io::radio::config::Arguments;
use crate::io::radio::found::LOCAL_QUERIES;
use crate::io::radio::obstacles::Host;
use crate::io::radio::{Choice, FoundRadio, Radio};
use crate::text::naming::{DEVICE, RADIO};
use crate::{Error, Result};

pub fn find(query: &str) -> Result<Vec<FoundRadio>> {
    enumerate(query.into())
}

fn enumerate(query: Args) -> Result<Vec<FoundRadio>> {
    // Drivers would otherwise print to the terminal.
    soapysdr::configure_logging();
    let found = soapysdr::enumerate(query)
        .map_err(|error| Error::Radio(format!("cannot list radios: {}", cause(&error))))?;
    Ok(found.iter().map(|properties| FoundRadio::new(properties.iter())).collect())
}

/// Each SoapySDR driver that a search has loaded, and why that failed if it did.
#[allow(unsafe_code, reason = "the soapysdr crate cannot list modules")]
pub fn drivers() -> Vec<(String, Option<String>)> {
    let (mut count, mut drivers) = (0, Vec::new());
    // SAFETY: the list holds `count` C strings, which are freed only after their last use. Each
    // result is a new set of arguments, which `Args` frees.
    unsafe {
        let mut paths = sys::SoapySDR_listModules(&mut count);
        for index in 0..count {
            let path = CStr::from_ptr(*paths.add(index));
            let outcomes = Args::from_raw(sys::SoapySDR_getLoaderResult(path.as_ptr()));
            drivers.extend(
                outcomes.iter().map(|(driver, error)| {
                    (driver.into(), (!error.is_empty()).then(|| error.into()))
                }),
            );
        }
        sys::SoapySDRStrings_clear(&mut paths, count);
    }
    drivers
}

/// Opens the first radio that the configuration's device arguments match.
pub(super) fn open(radio: &Radio) -> Result<Device> {
    let (name, arguments) = (&radio.name, &radio.config.device);
    first_match(name, arguments)?;
    Device::new(arguments.pairs().collect::<Args>()).map_err(|error| {
        let host = Host::new(drivers());
        let found = enumerate(arguments.pairs().collect()).unwrap_or_default();
        let problem = format!("cannot open {name}: {}", cause(&error));
        with_remedies(problem, host.obstacles(arguments.get("driver"), &found))
    })
}

/// The same radio with the built-in configuration that suits it, if one is yet to be chosen.
pub(super) fn identify(radio: &Radio) -> Result<Radio> {
    let given = &radio.config.device;
    let found = match radio.choice {
        Choice::Configured => return Ok(radio.clone()),
        Choice::ByDriver => first_match(&radio.name, given)?,
        Choice::OnlyOne => only_radio(given)?,
    };
    let selection = format!("driver={},{}", found.driver, found.selection());
    let adopt = |mut chosen: Radio| {
        chosen.select(&selection)?;
        chosen.config.device.extend(given.clone());
        chosen.config.clock_source.clone_from(&radio.config.clock_source);
        Ok(chosen)
    };
    let names = found.configurations();
    for name in &names {
        let candidate = adopt(Radio::load(name)?)?;
        if names.len() == 1 || has_its_gains(&candidate)? {
            return Ok(candidate);
        }
    }
    adopt(Radio::without_configuration(&found.driver, Choice::Configured))
}

/// Models that look alike in a search differ in the names of their gains.
fn has_its_gains(radio: &Radio) -> Result<bool> {
    let names = open(radio)?.list_gains(Direction::Tx, 0).unwrap_or_default();
    let mut stages = radio.config.tx.iter().flat_map(|side| &side.gains);
    Ok(stages.all(|stage| stage.element().is_none_or(|it| names.iter().any(|name| name == it))))
}

fn first_match(name: &str, arguments: &Arguments) -> Result<FoundRadio> {
    let mut found = enumerate(arguments.pairs().collect())?;
    match &found[..] {
        [] => return Err(not_found(name, arguments)),
        [_] => {}
        [first, ..] => {
            tracing::warn!("several radios match, so {} is used; see {DEVICE}", first.label)
        }
    }
    Ok(found.swap_remove(0))
}

fn only_radio(given: &Arguments) -> Result<FoundRadio> {
    let mut found = Vec::new();
    for query in LOCAL_QUERIES {
        let mut query = Args::from(query);
        // Each search keeps its own driver and type, so that none turns to the network.
        if given.pairs().all(|(key, value)| query.get(key).is_none_or(|own| own == value)) {
            given.pairs().for_each(|(key, value)| query.set(key, value));
            found.extend(enumerate(query)?);
        }
    }
    if found.len() > 1 {
        let labels: Vec<_> = found.iter().map(|radio| radio.label.as_str()).collect();
        return Err(Error::Setting(format!(
            "several radios are attached: {}; `otfs devices` prints the flags for each",
            labels.join(", ")
        )));
    }
    found.pop().ok_or_else(|| not_found("radio", given))
}

fn not_found(name: &str, arguments: &Arguments) -> Error {
    let driver = arguments.get("driver");
    let mut remedies = Host::new(drivers()).obstacles(driver, &[]);
    if arguments.has_address() && (arguments.get("type") == Some("b200") || driver.is_none()) {
        remedies = vec![format!("a USRP with an address takes {RADIO} usrp-network")];
    }
    let problem = format!(
        "no {name} was found; check the cable, and that no other program is using it \
         (`otfs devices` lists radios)"
    );
    with_remedies(problem, remedies)
}

fn with_remedies(problem: String, remedies: Vec<String>) -> Error {
    Error::Radio(remedies.iter().fold(problem, |text, remedy| text + "\nnote: " + remedy))
}
