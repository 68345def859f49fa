//! Stands in for the SoapySDR layer in a build without it.

use super::{FoundRadio, Radio, Transceiver, Tuning};
use crate::io::{SampleSink, SampleSource};
use crate::{Error, Result};

const HOW_TO_ENABLE: &str = "this otfs was built without radio support. To add it on Debian or \
Ubuntu, with a HackRF's driver, run in its source folder:
  sudo apt-get install --no-install-recommends libsoapysdr-dev pkg-config soapysdr0.8-module-hackrf
  cargo install --locked --path . --features soapy";

fn refuse<T>() -> Result<T> {
    Err(Error::Radio(HOW_TO_ENABLE.into()))
}

pub(super) fn find(_: &str) -> Result<Vec<FoundRadio>> {
    refuse()
}

pub(super) fn drivers() -> Vec<(String, Option<String>)> {
    Vec::new()
}

pub(super) fn receive(_: &Radio, _: &Tuning) -> Result<Box<dyn SampleSource>> {
    refuse()
}

pub(super) use receive as receive_native;

pub(super) fn transmit(_: &Radio, _: &Tuning) -> Result<Box<dyn SampleSink>> {
    refuse()
}

pub(super) fn duplex(
    _: &Radio,
    _: &Tuning,
    _: &Tuning,
) -> Result<(Box<dyn SampleSource>, Box<dyn SampleSink>)> {
    refuse()
}

pub(super) fn in_turns(_: &Radio, _: &Tuning, _: &Tuning) -> Result<Transceiver> {
    refuse()
}
