//! The library's detectors for Python, and Python's detectors for the library.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use numpy::ndarray::ArrayView3;
use numpy::{IntoPyArray, PyArray3, PyArray4, PyArrayMethods, PyReadonlyArray3};
use otfs::Complex32;
use otfs::detect::{self, Detector, SoftBits};
use otfs::waveform::{Modulation, Profile};
use pyo3::prelude::*;

use crate::arrays::{cells, to_grid};
use crate::stages::{Paths, on_grid};
use crate::{OrRaise, lock, profile, wrong_value};

type Llrs<'py> = Bound<'py, PyArray3<f32>>;

#[pyclass(module = "otfs._native", frozen, from_py_object)]
#[derive(Clone)]
pub struct DetectorSettings(pub detect::DetectorSettings);

#[pymethods]
impl DetectorSettings {
    #[new]
    fn new(
        name: &str,
        schedule: &str,
        rounds: Option<usize>,
        kept_edges: Option<usize>,
        linear_start: bool,
    ) -> PyResult<Self> {
        let mut settings = detect::DetectorSettings::new(name.parse().or_raise()?);
        (settings.schedule, settings.linear_start) = (schedule.parse().or_raise()?, linear_start);
        settings.rounds = rounds.unwrap_or(settings.rounds);
        settings.kept_edges = kept_edges.unwrap_or(settings.kept_edges);
        settings.validate().or_raise().map(|()| Self(settings))
    }

    /// The soft bits after all of the detector's rounds.
    fn detect<'py>(
        &self,
        py: Python<'py>,
        observation: &Observation,
        prior: Option<PyReadonlyArray3<'py, f32>>,
    ) -> PyResult<Llrs<'py>> {
        let Observation { seen, modulation } = observation;
        let (mut soft, mut known) = (SoftBits::new(seen.profile()), None);
        if let Some(prior) = prior {
            observation.read_llrs(prior.as_array(), known.insert(soft.clone()))?;
        }
        let mut detector = match seen.antennas() {
            1 => self.0.build(seen.profile(), seen.phases()),
            antennas => self.0.build_for_link(seen.profile(), antennas),
        }
        .or_raise()?;
        py.detach(|| detector.start(seen, *modulation));
        for _ in 0..detector.rounds() {
            py.detach(|| detector.round(seen, known.as_ref(), &mut soft));
            py.check_signals()?;
        }
        observation.llrs(py, &soft)
    }
}

/// One of the library's detectors, or a Python function.
#[derive(FromPyObject)]
pub enum Choice {
    BuiltIn(DetectorSettings),
    Own(Py<PyAny>),
}

impl Choice {
    pub fn build(
        self,
        profile: &Profile,
        antennas: usize,
        failure: &Failure,
    ) -> otfs::Result<Box<dyn Detector>> {
        match self {
            Self::BuiltIn(settings) => settings.0.build_for_link(profile, antennas),
            Self::Own(function) => Ok(Box::new(Own::new(function, failure))),
        }
    }
}

/// The first exception of a Python detector. A [`Detector`] cannot fail, so it waits here.
#[derive(Clone, Default)]
pub struct Failure {
    error: Arc<Mutex<Option<PyErr>>>,
    /// Set with the exception, or by Ctrl-C. Python's detectors are not called while it is.
    pub stop: Arc<AtomicBool>,
}

impl Failure {
    pub fn raise(&self) -> PyResult<()> {
        self.stop.store(false, Ordering::Relaxed);
        lock(&self.error).take().map_or(Ok(()), Err)
    }
}

/// A Python function as a detector.
#[derive(Clone)]
pub struct Own {
    function: Arc<Py<PyAny>>,
    modulation: Modulation,
    failure: Failure,
}

impl Own {
    pub fn new(function: Py<PyAny>, failure: &Failure) -> Self {
        let (function, failure) = (Arc::new(function), failure.clone());
        Self { function, modulation: Modulation::Qpsk, failure }
    }

    fn call(
        &self,
        py: Python<'_>,
        observation: Observation,
        prior: Option<&SoftBits>,
        extrinsic: &mut SoftBits,
    ) -> PyResult<()> {
        let prior = prior.map(|prior| observation.llrs(py, prior)).transpose()?;
        let observation = Bound::new(py, observation)?;
        let result = self.function.bind(py).call1((&observation, prior))?;
        observation
            .get()
            .read_llrs(result.extract::<PyReadonlyArray3<f32>>()?.as_array(), extrinsic)
    }
}

impl Detector for Own {
    fn rounds(&self) -> usize {
        1
    }

    fn start(&mut self, _: &detect::Observation, modulation: Modulation) {
        self.modulation = modulation;
    }

    fn round(&mut self, seen: &detect::Observation, prior: Option<&SoftBits>, out: &mut SoftBits) {
        if self.failure.stop.load(Ordering::Relaxed) {
            return;
        }
        let observation = Observation { seen: seen.clone(), modulation: self.modulation };
        if let Err(error) = Python::attach(|py| self.call(py, observation, prior, out)) {
            lock(&self.failure.error).get_or_insert(error);
            self.failure.stop.store(true, Ordering::Relaxed);
        }
    }
}

/// A detector that keeps a copy of what it has last been given.
pub struct Watched {
    pub detector: Box<dyn Detector>,
    pub observed: Arc<Mutex<Option<Observation>>>,
}

impl Detector for Watched {
    fn rounds(&self) -> usize {
        self.detector.rounds()
    }

    fn start(&mut self, seen: &detect::Observation, modulation: Modulation) {
        *lock(&self.observed) = Some(Observation { seen: seen.clone(), modulation });
        self.detector.start(seen, modulation);
    }

    fn revise(&mut self, seen: &detect::Observation, modulation: Modulation) {
        *lock(&self.observed) = Some(Observation { seen: seen.clone(), modulation });
        self.detector.revise(seen, modulation);
    }

    fn round(&mut self, seen: &detect::Observation, prior: Option<&SoftBits>, out: &mut SoftBits) {
        self.detector.round(seen, prior, out);
    }
}

#[pyclass(module = "otfs._native", frozen)]
pub struct Observation {
    seen: detect::Observation,
    modulation: Modulation,
}

impl Observation {
    fn llrs<'py>(&self, py: Python<'py>, soft: &SoftBits) -> PyResult<Llrs<'py>> {
        let llr = |(row, column, bit)| soft.get(row, column, bit);
        Ok(numpy::ndarray::Array3::from_shape_fn(self.llr_shape(), llr).into_pyarray(py))
    }

    fn read_llrs(&self, llrs: ArrayView3<'_, f32>, soft: &mut SoftBits) -> PyResult<()> {
        if llrs.dim() != self.llr_shape() {
            let (found, wanted) = (llrs.dim(), self.llr_shape());
            return Err(wrong_value(format!(
                "the soft bits have the shape {found:?}, but must have {wanted:?}: data rows, \
                 Doppler bins and bits per symbol"
            )));
        }
        llrs.indexed_iter().for_each(|((row, column, bit), &llr)| soft.set(row, column, bit, llr));
        Ok(())
    }
}

#[pymethods]
impl Observation {
    #[new]
    fn new(
        profile: &str,
        modulation: &str,
        branches: PyReadonlyArray3<'_, Complex32>,
        paths: Paths,
        noise_variance: f32,
        correlated_noise: bool,
    ) -> PyResult<Self> {
        let (profile, branches) = (profile::parse(profile)?, branches.as_array());
        let mut seen = detect::Observation::new(&profile, branches.dim().0).or_raise()?;
        for (grid, branch) in seen.branches_mut().iter_mut().zip(branches.outer_iter()) {
            *grid = to_grid(branch);
        }
        seen.set_paths(&on_grid(&profile, &paths)?);
        seen.set_noise_variance(noise_variance);
        seen.set_correlated_noise(correlated_noise);
        Ok(Self { seen, modulation: modulation.parse().or_raise()? })
    }

    fn profile(&self) -> PyResult<String> {
        profile::to_json(self.seen.profile())
    }

    fn modulation(&self) -> String {
        self.modulation.to_string()
    }

    fn noise_variance(&self) -> f32 {
        self.seen.noise_variance()
    }

    fn llr_shape(&self) -> (usize, usize, usize) {
        (self.seen.data_rows(), self.seen.profile().doppler_bins, self.modulation.bits_per_symbol())
    }

    fn branches<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray3<Complex32>>> {
        let (branches, profile) = (self.seen.branches(), self.seen.profile());
        let values: Vec<Complex32> = branches.iter().flat_map(cells).collect();
        values.into_pyarray(py).reshape([branches.len(), profile.delay_bins, profile.doppler_bins])
    }

    fn taps<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray4<Complex32>>> {
        let Profile { delay_window, delay_bins, doppler_bins, .. } = *self.seen.profile();
        let shape = [self.seen.branches().len(), delay_window, delay_bins, doppler_bins];
        let mut taps = Vec::new();
        crate::arrays::reserve(&mut taps, shape.iter().product())?;
        py.detach(|| {
            for line in 0..shape[0] * delay_window {
                let (branch, tap) = (line / delay_window, line % delay_window);
                for row in 0..delay_bins {
                    taps.extend(
                        (0..doppler_bins).map(|slot| self.seen.tap(branch, tap, row, slot)),
                    );
                }
            }
        });
        taps.into_pyarray(py).reshape(shape)
    }
}
