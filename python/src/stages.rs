//! The modem's stages by themselves.

use std::sync::Mutex;

use numpy::ndarray::Array2;
use numpy::{IntoPyArray, PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use otfs::Complex32;
use otfs::channel::{self, Path};
use otfs::modem::FrameDetail;
use otfs::report::DelayDoppler;
use otfs::waveform::{Grid, Modulation, Profile, Transform};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::arrays::{Matrix, from_grid, to_grid};
use crate::{OrRaise, exclusive, profile, wrong_value};

/// Each path's gain, delay in seconds and Doppler shift in hertz.
pub type Paths = Vec<(Complex32, f64, f64)>;

/// The paths in the units of the profile's grid. They must lie within its reach.
pub fn on_grid(profile: &Profile, paths: &Paths) -> PyResult<Vec<Path>> {
    let longest_s = (profile.delay_window - 1) as f64 / profile.symbol_rate_hz();
    let highest_hz = profile.spacing_hz / 2.0;
    let convert = |&(gain, delay_s, doppler_hz): &(Complex32, f64, f64)| {
        if !(0.0..=longest_s).contains(&delay_s) || doppler_hz.abs() > highest_hz {
            return Err(wrong_value(format!(
                "a path at {delay_s:e} s and {doppler_hz} Hz is beyond the profile's delay window \
                 of {longest_s:.3e} s, or its Doppler shifts of ±{highest_hz} Hz"
            )));
        }
        let doppler_bins = doppler_hz * profile.doppler_bins as f64 / profile.spacing_hz;
        Ok(Path { gain, delay_symbols: delay_s * profile.symbol_rate_hz(), doppler_bins })
    };
    paths.iter().map(convert).collect()
}

#[pyfunction]
pub fn constellation(modulation: &str) -> PyResult<Vec<Complex32>> {
    let modulation: Modulation = modulation.parse().or_raise()?;
    Ok((0..1 << modulation.bits_per_symbol()).map(|bits| modulation.symbol(bits)).collect())
}

#[pyfunction]
pub fn transform<'py>(
    py: Python<'py>,
    cells: PyReadonlyArray2<'py, Complex32>,
    to_time: bool,
) -> PyResult<Matrix<'py>> {
    let mut profile = Profile::paper();
    (profile.delay_bins, profile.doppler_bins) = cells.as_array().dim();
    profile.delay_window = 1;
    profile.validate().or_raise()?;
    let (mut grid, rows) = (to_grid(cells.as_array()), 0..profile.delay_bins);
    py.detach(|| match to_time {
        true => Transform::new(&profile).modulate(&mut grid, rows),
        false => Transform::new(&profile).demodulate(&mut grid, rows),
    });
    from_grid(py, &grid)
}

#[pyfunction]
pub fn propagate<'py>(
    py: Python<'py>,
    profile: &str,
    signal: PyReadonlyArray2<'py, Complex32>,
    paths: Paths,
    branches: usize,
) -> PyResult<Vec<Matrix<'py>>> {
    let (profile, signal) = (profile::parse(profile)?, to_grid(signal.as_array()));
    let (paths, mut outputs) = (on_grid(&profile, &paths)?, vec![Grid::default(); branches]);
    py.detach(|| channel::propagate(&profile, &paths, &signal, &mut outputs));
    outputs.iter().map(|grid| from_grid(py, grid)).collect()
}

#[pyfunction]
pub fn delay_doppler<'py>(
    py: Python<'py>,
    profile: &str,
    impulse_response: PyReadonlyArray2<'py, Complex32>,
    delays_s: Vec<f64>,
    dopplers_hz: Vec<f64>,
) -> PyResult<Bound<'py, PyArray2<f32>>> {
    let mut detail = FrameDetail::default();
    detail.impulse_response = to_grid(impulse_response.as_array());
    let map = DelayDoppler::new(&profile::parse(profile)?, &detail);
    let level = |(delay, shift): (usize, usize)| map.level_db(delays_s[delay], dopplers_hz[shift]);
    Ok(Array2::from_shape_fn((delays_s.len(), dopplers_hz.len()), level).into_pyarray(py))
}

/// The message if there is one, and the extrinsic soft bits.
type Decoded<'py> = (Option<Bound<'py, PyBytes>>, Bound<'py, PyArray1<f32>>);

#[pyclass(module = "otfs._native")]
pub struct Ldpc {
    code: Mutex<otfs::Ldpc>,
    #[pyo3(get)]
    message_bytes: usize,
}

#[pymethods]
impl Ldpc {
    #[new]
    fn new(coded_bits: usize, rate: (usize, usize)) -> PyResult<Self> {
        let code = otfs::Ldpc::new(coded_bits, rate).or_raise()?;
        Ok(Self { message_bytes: code.message_bytes(), code: code.into() })
    }

    fn encode<'py>(&mut self, py: Python<'py>, bytes: &[u8]) -> PyResult<Bound<'py, PyArray1<u8>>> {
        let code = exclusive(&mut self.code);
        Ok(py.detach(|| code.encode(bytes)).or_raise()?.into_pyarray(py))
    }

    fn decode<'py>(
        &mut self,
        py: Python<'py>,
        llrs: PyReadonlyArray1<'py, f32>,
        iterations: usize,
    ) -> PyResult<Decoded<'py>> {
        let (code, llrs) = (exclusive(&mut self.code), llrs.as_slice()?);
        let message = py.detach(|| code.decode(llrs, iterations)).or_raise()?;
        Ok((message.map(|bytes| PyBytes::new(py, &bytes)), code.extrinsic().into_pyarray(py)))
    }
}
