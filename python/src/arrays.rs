//! Between numpy's arrays and the library's samples and grids.

use numpy::ndarray::ArrayView2;
use numpy::{IntoPyArray, PyArray1, PyArray2, PyArrayMethods};
use otfs::Complex32;
use otfs::waveform::Grid;
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;

use crate::wrong_value;

pub type Samples<'py> = Bound<'py, PyArray1<Complex32>>;
pub type Matrix<'py> = Bound<'py, PyArray2<Complex32>>;

/// Samples per step: they stay in the cache from being checked to being used.
pub const PIECE: usize = 1 << 14;
/// As for a recording, anything larger is taken for damage.
const LARGEST: f32 = 1e30;

/// Refuses NaN, infinities and the like. `start` is where `piece` lies in the user's array.
pub fn check_finite(piece: &[Complex32], start: usize) -> PyResult<()> {
    let is_usable = |sample: &Complex32| (sample.re.abs() < LARGEST) & (sample.im.abs() < LARGEST);
    // Without an early exit, this loop is vectorised.
    if piece.iter().fold(true, |all, sample| all & is_usable(sample)) {
        return Ok(());
    }
    let index = piece.iter().take_while(|sample| is_usable(sample)).count();
    Err(wrong_value(format!(
        "sample {} is {}, but must be finite and below 1e30; numpy.nan_to_num can replace it",
        start + index,
        piece[index]
    )))
}

/// Makes room for `count` more samples. Running out of memory would otherwise abort Python.
pub fn reserve(samples: &mut Vec<Complex32>, count: usize) -> PyResult<()> {
    samples.try_reserve(count).map_err(|_| {
        let total = samples.len().saturating_add(count);
        PyMemoryError::new_err(format!("there is no memory for {total} samples; work in pieces"))
    })
}

pub fn to_grid(matrix: ArrayView2<'_, Complex32>) -> Grid {
    let mut grid = Grid::new(matrix.nrows(), matrix.ncols());
    matrix.indexed_iter().for_each(|((row, column), &value)| grid.set(row, column, value));
    grid
}

/// Row after row, as numpy stores them.
pub fn cells(grid: &Grid) -> impl Iterator<Item = Complex32> {
    (0..grid.rows()).flat_map(move |row| (0..grid.columns()).map(move |at| grid.get(row, at)))
}

pub fn from_grid<'py>(py: Python<'py>, grid: &Grid) -> PyResult<Matrix<'py>> {
    cells(grid).collect::<Vec<_>>().into_pyarray(py).reshape([grid.rows(), grid.columns()])
}
