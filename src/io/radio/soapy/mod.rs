//! Opens radios through libSoapySDR.

mod hackrf;
mod port;
mod receiver;
mod stale;
mod transmitter;
mod watchdog;

use port::Port;
use receiver::Receiver;
use soapysdr::{Args, Device};
use transmitter::Transmitter;

use super::config::Direction;
use super::plan::Plan;
use super::{FoundRadio, Radio, Tuning};
use crate::io::{Downconverter, SampleSink, SampleSource, Upconverter};
use crate::{Error, Result};

pub(super) fn find(query: &str) -> Result<Vec<FoundRadio>> {
    enumerate(query.into())
}

pub(super) fn receive(radio: &Radio, tuning: &Tuning) -> Result<Box<dyn SampleSource>> {
    let [port] = set_up(radio, [radio.plan(Direction::Receive, tuning)?])?;
    start_receiver(Receiver::open(port)?)
}

pub(super) fn receive_native(radio: &Radio, tuning: &Tuning) -> Result<Box<dyn SampleSource>> {
    let [port] = set_up(radio, [radio.plan(Direction::Receive, tuning)?])?;
    let mut receiver = Receiver::open(port)?;
    receiver.state_true_clock();
    receiver.start()?;
    Ok(Box::new(receiver))
}

pub(super) fn transmit(radio: &Radio, tuning: &Tuning) -> Result<Box<dyn SampleSink>> {
    let [port] = set_up(radio, [radio.plan(Direction::Transmit, tuning)?])?;
    start_transmitter(Transmitter::open(port)?)
}

pub(super) fn duplex(
    radio: &Radio,
    receive: &Tuning,
    transmit: &Tuning,
) -> Result<(Box<dyn SampleSource>, Box<dyn SampleSink>)> {
    // Both directions share a clock, so they get one rate.
    let rate_hz = f64::max(
        radio.plan(Direction::Receive, receive)?.rate_hz,
        radio.plan(Direction::Transmit, transmit)?.rate_hz,
    );
    let plan = |direction, tuning: &Tuning| {
        radio.plan(direction, &Tuning { radio_rate_hz: Some(rate_hz), ..tuning.clone() })
    };
    let plans = [plan(Direction::Receive, receive)?, plan(Direction::Transmit, transmit)?];
    let [rx, tx] = set_up(radio, plans)?;
    rx.require_full_duplex()?;
    // A LimeSDR needs both streams open before either starts.
    let (receiver, transmitter) = (Receiver::open(rx)?, Transmitter::open(tx)?);
    let sink = start_transmitter(transmitter)?;
    Ok((start_receiver(receiver)?, sink))
}

fn start_receiver(mut receiver: Receiver) -> Result<Box<dyn SampleSource>> {
    let conversion = receiver.plan().conversion;
    receiver.start()?;
    Ok(Box::new(Downconverter::new(Box::new(receiver), &conversion)?))
}

fn start_transmitter(mut transmitter: Transmitter) -> Result<Box<dyn SampleSink>> {
    let Plan { rate_hz, conversion, .. } = *transmitter.plan();
    transmitter.start()?;
    Ok(Box::new(Upconverter::new(Box::new(transmitter), rate_hz, &conversion)?))
}

/// Every rate comes first, since a change of rate resets the filters of both directions.
fn set_up<const N: usize>(radio: &Radio, plans: [Plan; N]) -> Result<[Port; N]> {
    let device = open(radio)?;
    let mut ports = plans.map(|plan| Port::new(radio, device.clone(), plan));
    ports.iter().try_for_each(Port::set_rate)?;
    ports.iter_mut().try_for_each(Port::configure)?;
    Ok(ports)
}

fn open(radio: &Radio) -> Result<Device> {
    let (name, arguments) = (&radio.name, &radio.config.device);
    match &enumerate(arguments.pairs().collect())?[..] {
        [] => {
            let driver = arguments.get("driver").unwrap_or_default();
            return Err(Error::Radio(format!(
                "no {name} was found; check the cable, that no other program is using it, and \
                 that SoapySDR's {driver} module is installed (`otfs devices` lists radios)"
            )));
        }
        [_] => {}
        [first, ..] => {
            tracing::warn!("several radios match, so {} is used; see --device", first.label)
        }
    }
    Device::new(arguments.pairs().collect::<Args>())
        .map_err(|error| Error::Radio(format!("cannot open {name}: {}", cause(&error))))
}

fn enumerate(query: Args) -> Result<Vec<FoundRadio>> {
    // Drivers would otherwise print to the terminal.
    soapysdr::configure_logging();
    let found = soapysdr::enumerate(query)
        .map_err(|error| Error::Radio(format!("cannot list radios: {}", cause(&error))))?;
    let describe = |args: &Args| {
        let driver = args.get("driver").unwrap_or_default();
        let label = args.get("label").unwrap_or(driver).into();
        FoundRadio { label, driver: driver.into(), serial: args.get("serial").map(Into::into) }
    };
    Ok(found.iter().map(describe).collect())
}

/// Errors of streams usually have only a code, and those of settings only a message.
fn cause(error: &soapysdr::Error) -> String {
    if error.message.is_empty() { format!("{:?}", error.code) } else { error.message.clone() }
}
