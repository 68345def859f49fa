//! A whole recording as one array.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

use numpy::IntoPyArray;
use otfs::Complex32;
use otfs::find::{Attempt, Finder, Given, Search};
use otfs::io::{Reading, SampleSource};
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::arrays::{PIECE, reserve};
use crate::interrupt::watch;
use crate::{OrRaise, profile};

/// The arguments of Python's `read`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Arguments {
    format: Option<String>,
    rate_hz: Option<f64>,
    offset_hz: Option<f64>,
    profile: Option<String>,
    channel: usize,
    second_channel: Option<usize>,
    name: Option<String>,
    duration_s: Option<f64>,
    search: bool,
}

impl Arguments {
    fn given(self) -> PyResult<Given> {
        let mut given = Given::default();
        given.read.format = self.format.map(|name| name.parse()).transpose().or_raise()?;
        (given.read.rate_hz, given.offset_hz) = (self.rate_hz, self.offset_hz);
        (given.read.channel, given.read.recording) = (self.channel, self.name);
        given.read.second_channel = self.second_channel;
        given.profile = self.profile.as_deref().map(profile::parse).transpose()?;
        given.duration_s = self.duration_s;
        given.search = if self.search { Search::First } else { Search::Never };
        Ok(given)
    }
}

/// The fields of Python's `Recording`.
#[pyfunction]
pub fn read(py: Python<'_>, path: PathBuf, arguments: Arguments) -> PyResult<Bound<'_, PyTuple>> {
    let (given, stop) = (arguments.given()?, AtomicBool::new(false));
    let (signals, attempt, (samples, gaps)) = watch(py, &stop, || {
        let (finder, mut attempt) = Finder::open(path, &given, &stop).or_raise()?;
        let read = read_to_end(attempt.source.as_mut(), &stop)?;
        Ok((finder.signals().to_vec(), attempt, read))
    })?;
    let Attempt { source, conversion, profile, .. } = attempt;
    let (info, mut notes) = (source.info(), source.info().notes.clone());
    notes.extend(signals.iter().map(|signal| match signal.received {
        true => format!("found {signal}"),
        false => format!("there is also {signal}"),
    }));
    let signal = (info.sample_rate_hz, conversion.offset_hz, profile::to_json(&profile)?);
    (samples.into_pyarray(py), signal, (info.centre_hz, &info.description, gaps, notes))
        .into_pyobject(py)
}

/// The samples, and the index of each that follows a gap.
fn read_to_end(
    source: &mut dyn SampleSource,
    stop: &AtomicBool,
) -> PyResult<(Vec<Complex32>, Vec<usize>)> {
    let (mut samples, mut gaps, mut piece) = (Vec::new(), Vec::new(), vec![Complex32::ZERO; PIECE]);
    let antennas = source.info().antennas;
    let length = source.info().length_samples.unwrap_or(0) as usize;
    reserve(&mut samples, length.saturating_mul(antennas))?;
    while !stop.load(Ordering::Relaxed) {
        match source.read(&mut piece).or_raise()? {
            Reading::Samples(count) => {
                reserve(&mut samples, count)?;
                samples.extend_from_slice(&piece[..count]);
            }
            Reading::Gap { .. } => gaps.push(samples.len() / antennas),
            Reading::End => break,
        }
    }
    samples.shrink_to_fit();
    Ok((samples, gaps))
}
