//! The simulated channel.

use std::collections::BTreeMap;
use std::path::PathBuf;

use numpy::{IntoPyArray, PyReadonlyArray1};
use otfs::Complex32;
use otfs::channel::{self, Impairments, Ray, SimulatorSettings};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

use crate::arrays::{PIECE, Samples, check_finite, reserve};
use crate::interrupt::Signals;
use crate::stages::Paths;
use crate::{OrRaise, profile};

#[pyfunction]
pub fn max_doppler_hz(speed_kmh: f64, carrier_hz: f64) -> f64 {
    channel::max_doppler_hz(speed_kmh, carrier_hz)
}

#[pyclass(module = "otfs._native", frozen)]
pub struct Model(pub channel::Model);

#[pymethods]
impl Model {
    #[staticmethod]
    fn load(name: PathBuf, delay_spread_s: Option<f64>) -> PyResult<Self> {
        let model = channel::Model::load(name).or_raise()?;
        match delay_spread_s {
            Some(spread_s) => model.with_delay_spread(spread_s).or_raise().map(Self),
            None => Ok(Self(model)),
        }
    }

    #[staticmethod]
    fn from_paths(paths: Paths) -> PyResult<Self> {
        let ray = |(gain, delay_s, doppler_hz)| Ray { gain, delay_s, doppler_hz };
        let rays: Vec<Ray> = paths.into_iter().map(ray).collect();
        channel::Model::from_rays("own paths", &rays).or_raise().map(Self)
    }

    #[staticmethod]
    fn from_taps(
        gains: PyReadonlyArray1<'_, Complex32>,
        delays_s: Vec<f64>,
        interval_s: f64,
    ) -> PyResult<Self> {
        channel::Model::from_taps("own taps", &delays_s, gains.as_slice()?, interval_s)
            .or_raise()
            .map(Self)
    }
}

/// Whether the radios are cheap ones, and the impairments that the user has set by name.
#[derive(FromPyObject)]
pub struct Radios(bool, BTreeMap<String, f64>);

impl Radios {
    pub fn draw(&self, seed: u64) -> PyResult<Impairments> {
        let mut radio = if self.0 { Impairments::cheap(seed) } else { Impairments::default() };
        for (name, &value) in &self.1 {
            match name.as_str() {
                "start_samples" => radio.start_samples = value as usize,
                "clock_ppm" => radio.clock_ppm = value,
                "carrier_offset_hz" => radio.carrier_offset_hz = value,
                "drift_hz_per_s" => radio.drift_hz_per_s = value,
                "linewidth_hz" => radio.linewidth_hz = value,
                "iq_gain_db" => radio.iq_gain_db = value,
                "iq_phase_degrees" => radio.iq_phase_degrees = value,
                "dc_db" => radio.dc_db = Some(value),
                "level_dbfs" => radio.level_dbfs = Some(value),
                "bits" => radio.bits = Some(value as u32),
                _ => return Err(PyTypeError::new_err(format!("unknown impairment {name:?}"))),
            }
        }
        Ok(radio)
    }
}

#[pyclass(module = "otfs._native")]
pub struct Simulator {
    channel: channel::Simulator,
    antennas: usize,
}

#[pymethods]
impl Simulator {
    #[new]
    fn new(
        signal: (String, f64, f64),
        antennas: (usize, f64),
        model: &Model,
        doppler_hz: f64,
        snr_db: Option<f64>,
        radios: Radios,
        seed: u64,
    ) -> PyResult<Self> {
        let ((profile, rate_hz, signal_power), (antennas, correlation)) = (signal, antennas);
        let mut settings = SimulatorSettings::default();
        (settings.model, settings.max_doppler_hz) = (model.0.clone(), doppler_hz);
        (settings.snr_db, settings.signal_power) = (snr_db, signal_power);
        (settings.impairments, settings.seed) = (radios.draw(seed)?, seed);
        (settings.antennas.count, settings.antennas.correlation) = (antennas, correlation);
        let symbol_rate_hz = profile::parse(&profile)?.symbol_rate_hz();
        let channel = channel::Simulator::new(&settings, rate_hz, symbol_rate_hz).or_raise()?;
        Ok(Self { channel, antennas })
    }

    fn process<'py>(
        &mut self,
        py: Python<'py>,
        samples: PyReadonlyArray1<'py, Complex32>,
        finish: bool,
    ) -> PyResult<Samples<'py>> {
        let (samples, mut heard, mut signals) = (samples.as_slice()?, Vec::new(), Signals::new());
        py.detach(|| {
            // A fast clock lengthens the stream by 500 ppm at most.
            reserve(&mut heard, self.antennas * (samples.len() + samples.len() / 1000 + PIECE))?;
            for (start, piece) in (0..).step_by(PIECE).zip(samples.chunks(PIECE)) {
                check_finite(piece, start)?;
                self.channel.process(piece, &mut heard);
                signals.check()?;
            }
            if finish {
                self.channel.finish(&mut heard);
            }
            heard.shrink_to_fit();
            PyResult::Ok(())
        })?;
        Ok(heard.into_pyarray(py))
    }
}
