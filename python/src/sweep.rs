//! Error-rate sweeps, with Python's detectors beside the library's.

use std::sync::Arc;

use otfs::sim::{CustomDetector, Equaliser, Link, RunOptions, Scenario, Study};
use pyo3::prelude::*;

use crate::channel::{Model, Radios};
use crate::detector::{DetectorSettings, Failure, Own};
use crate::interrupt::watch;
use crate::{OrRaise, profile};

/// What both kinds of sweep take.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Sweep {
    /// Python's detectors, each with its name.
    own: Vec<(String, Py<PyAny>)>,
    snrs_db: Vec<f64>,
    frames: usize,
    profile: String,
    model: Py<Model>,
    doppler_hz: f64,
    seed: u64,
    threads: Option<usize>,
}

impl Sweep {
    /// Runs the study that `plan` makes, and gives its table as CSV and as SVG.
    fn run(
        &mut self,
        py: Python<'_>,
        plan: impl FnOnce(&Self, &[CustomDetector]) -> otfs::Result<Study>,
    ) -> PyResult<(String, String)> {
        let (failure, mut options) = (Failure::default(), RunOptions::default());
        options.threads = self.threads.unwrap_or(options.threads);
        options.stop = Arc::clone(&failure.stop);
        let custom = self.own.drain(..).map(|(name, function)| {
            let detector = Own::new(function, &failure);
            CustomDetector::new(&name, move |_, _| Ok(Box::new(detector.clone())))
        });
        let custom: Vec<CustomDetector> = custom.collect();
        let study = plan(self, &custom).or_raise()?;
        let results = watch(py, &options.stop, || study.run(&options, |_, _| {}).or_raise())?;
        failure.raise()?;
        let table = results.tables().next().expect("a sweep has one table");
        Ok((table.csv(), table.svg()))
    }
}

/// A detector, or a baseline by its name.
#[derive(FromPyObject)]
pub enum Contender {
    Detector(DetectorSettings),
    Baseline(String),
}

#[pyfunction]
pub fn bit_errors(
    py: Python<'_>,
    mut sweep: Sweep,
    built_in: Vec<Contender>,
    modulation: &str,
    branches: usize,
) -> PyResult<(String, String)> {
    let mut scenario = Scenario::default();
    (scenario.profile, scenario.seed) = (profile::parse(&sweep.profile)?, sweep.seed);
    (scenario.model, scenario.max_doppler_hz) = (sweep.model.get().0.clone(), sweep.doppler_hz);
    (scenario.modulation, scenario.branches) = (modulation.parse().or_raise()?, branches);
    let equaliser = |contender| match contender {
        Contender::Detector(settings) => Ok(Equaliser::Detector(settings.0)),
        Contender::Baseline(name) => name.parse().or_raise(),
    };
    let equalisers: Vec<Equaliser> =
        built_in.into_iter().map(equaliser).collect::<PyResult<_>>()?;
    sweep.run(py, |sweep, custom| {
        Study::bit_errors_with(&scenario, &equalisers, custom, &sweep.snrs_db, sweep.frames)
    })
}

#[pyfunction]
pub fn frame_errors(
    py: Python<'_>,
    mut sweep: Sweep,
    built_in: Vec<DetectorSettings>,
    mcs: &str,
    radios: Radios,
) -> PyResult<(String, String)> {
    let (mut link, schemes) = (Link::default(), [mcs.parse().or_raise()?]);
    (link.profile, link.seed) = (profile::parse(&sweep.profile)?, sweep.seed);
    (link.model, link.max_doppler_hz) = (sweep.model.get().0.clone(), sweep.doppler_hz);
    radios.draw(sweep.seed)?;
    link.set_radios(move |seed| radios.draw(seed).expect("the names have been checked"));
    let detectors: Vec<_> = built_in.iter().map(|settings| settings.0).collect();
    sweep.run(py, |sweep, custom| {
        Study::frame_errors_with(&link, &schemes, &detectors, custom, &sweep.snrs_db, sweep.frames)
    })
}
