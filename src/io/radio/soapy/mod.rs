//! Opens radios through libSoapySDR.

mod description;
mod discovery;
mod hackrf;
mod half_duplex;
mod port;
mod receiver;
mod reference;
mod stale;
mod transmitter;
mod watchdog;

use std::time::Duration;

pub(super) use discovery::{drivers, find};
use port::Port;
use receiver::Receiver;
use transmitter::Transmitter;

use super::config::Direction;
use super::lead_in::LeadIn;
use super::plan::Plan;
use super::{Radio, Transceiver, Tuning};
use crate::io::{Downconverter, SampleSink, SampleSource, Upconverter};
use crate::text::naming::{DEVICE, NETWORK};
use crate::{Error, Result};

/// Decoding a frame, building the answer, and the radio's own switching: a guess on the safe side.
const REACTION_S: f64 = 0.025;

pub(super) fn receive(radio: &Radio, tuning: &Tuning) -> Result<Box<dyn SampleSource>> {
    let [port] = set_up(radio, [(Direction::Receive, tuning)])?;
    start_receiver(Receiver::open(port)?)
}

pub(super) fn receive_native(radio: &Radio, tuning: &Tuning) -> Result<Box<dyn SampleSource>> {
    let [port] = set_up(radio, [(Direction::Receive, tuning)])?;
    let mut receiver = Receiver::open(port)?;
    receiver.state_true_clock();
    receiver.start()?;
    Ok(Box::new(receiver))
}

pub(super) fn transmit(radio: &Radio, tuning: &Tuning) -> Result<Box<dyn SampleSink>> {
    let [port] = set_up(radio, [(Direction::Transmit, tuning)])?;
    start_transmitter(Transmitter::open(port)?)
}

pub(super) fn duplex(
    radio: &Radio,
    receive: &Tuning,
    transmit: &Tuning,
) -> Result<(Box<dyn SampleSource>, Box<dyn SampleSink>)> {
    let radio = discovery::identify(radio)?;
    radio.require_full_duplex()?;
    let [rx, tx] =
        set_up(&radio, [(Direction::Receive, receive), (Direction::Transmit, transmit)])?;
    rx.require_full_duplex()?;
    // A LimeSDR needs both streams open before either starts.
    start_both(Receiver::open(rx)?, Transmitter::open(tx)?)
}

pub(super) fn in_turns(radio: &Radio, receive: &Tuning, transmit: &Tuning) -> Result<Transceiver> {
    let radio = discovery::identify(radio)?;
    let [rx, tx] =
        set_up(&radio, [(Direction::Receive, receive), (Direction::Transmit, transmit)])?;
    let is_full_duplex = radio.config.full_duplex && rx.require_full_duplex().is_ok();
    let (receiving, sending) = (rx.plan.conversion, tx.plan.clone());
    // Some half-duplex drivers allow one stream at a time, so the transmitter's is closed first.
    let mut transmitter = Transmitter::open(tx)?;
    if !is_full_duplex {
        transmitter.pause()?;
    }
    let receiver = Receiver::open(rx)?;
    let turnaround_s = receiver.block_s() + REACTION_S + transmitter.start_delay_s();
    let (source, sink) = if is_full_duplex {
        start_both(receiver, transmitter)?
    } else {
        let (source, sink) = half_duplex::start(receiver, transmitter)?;
        let source: Box<dyn SampleSource> = Box::new(Downconverter::new(source, &receiving)?);
        (source, upconvert(sink, &sending)?)
    };
    Ok(Transceiver { source, sink, turnaround: Duration::from_secs_f64(turnaround_s) })
}

fn start_both(
    receiver: Receiver,
    transmitter: Transmitter,
) -> Result<(Box<dyn SampleSource>, Box<dyn SampleSink>)> {
    let sink = start_transmitter(transmitter)?;
    Ok((start_receiver(receiver)?, sink))
}

fn start_receiver(mut receiver: Receiver) -> Result<Box<dyn SampleSource>> {
    let conversion = receiver.plan().conversion;
    receiver.start()?;
    Ok(Box::new(Downconverter::new(Box::new(receiver), &conversion)?))
}

fn start_transmitter(mut transmitter: Transmitter) -> Result<Box<dyn SampleSink>> {
    let plan = transmitter.plan().clone();
    transmitter.start()?;
    upconvert(Box::new(transmitter), &plan)
}

fn upconvert(radio: Box<dyn SampleSink>, plan: &Plan) -> Result<Box<dyn SampleSink>> {
    let (conversion, lead_in_s) = (plan.conversion, plan.side.lead_in_s);
    let sink = Box::new(Upconverter::new(radio, plan.rate_hz, &conversion)?);
    Ok(if lead_in_s > 0.0 { Box::new(LeadIn::new(sink, lead_in_s, &conversion)) } else { sink })
}

/// Opens the radio, and sets each direction up.
fn set_up<const N: usize>(radio: &Radio, wanted: [(Direction, &Tuning); N]) -> Result<[Port; N]> {
    let mut radio = discovery::identify(radio)?;
    if radio.config.needs_address && !radio.config.device.has_address() {
        return Err(Error::Setting(format!(
            "{} needs the radio's address, as in {DEVICE} addr=192.168.10.2; \
             {NETWORK} looks for it",
            radio.name
        )));
    } else if !radio.config.ask_driver {
        // What the configuration alone refuses never reaches the driver.
        plans(&radio, wanted)?;
    }
    let device = discovery::open(&radio)?;
    if radio.config.ask_driver {
        for (direction, tuning) in wanted {
            description::complete(&mut radio.config, &device, direction, tuning.sample_rate_hz)
                .map_err(|cause| Error::Setting(format!("{}: {cause}", radio.name)))?;
        }
    }
    let plans = plans(&radio, wanted)?;
    reference::select(&radio, &device)?;
    let mut ports: [Port; N] =
        std::array::from_fn(|n| Port::new(&radio, device.clone(), plans[n].clone()));
    if let [receiver, transmitter] = &mut ports[..] {
        transmitter.pair_with(receiver);
    }
    // Every rate comes first, since a change of rate resets the filters of both directions.
    ports.iter().try_for_each(Port::set_rate)?;
    ports.iter_mut().try_for_each(Port::configure)?;
    Ok(ports)
}

/// Both directions share a clock, so they get one rate.
fn plans<const N: usize>(radio: &Radio, wanted: [(Direction, &Tuning); N]) -> Result<Vec<Plan>> {
    let mut rate_hz = 0f64;
    for (direction, tuning) in wanted {
        rate_hz = rate_hz.max(radio.plan(direction, tuning)?.rate_hz);
    }
    let at_that_rate = |(direction, tuning): (Direction, &Tuning)| {
        radio.plan(direction, &Tuning { radio_rate_hz: Some(rate_hz), ..tuning.clone() })
    };
    wanted.into_iter().map(at_that_rate).collect()
}

impl From<Direction> for soapysdr::Direction {
    fn from(direction: Direction) -> Self {
        match direction {
            Direction::Receive => Self::Rx,
            Direction::Transmit => Self::Tx,
        }
    }
}

/// Errors of streams usually have only a code, and those of settings only a message.
fn cause(error: &soapysdr::Error) -> String {
    if error.message.is_empty() { format!("{:?}", error.code) } else { error.message.clone() }
}
