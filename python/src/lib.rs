//! The compiled part of the Python package: it carries arrays to and from the library.
//!
//! The modules in `python/otfs` check arguments, hold the documentation, and are what users call.
//! `python/otfs/_native.pyi` lists what is exported here.

mod arrays;
mod channel;
mod detector;
mod interrupt;
mod profile;
mod receiver;
mod recording;
mod stages;
mod sweep;
mod transmitter;

use std::sync::{Mutex, MutexGuard, PoisonError};

use otfs::text::Setting;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

#[pymodule]
mod _native {
    #[pymodule_export]
    use crate::{
        channel::{Model, Simulator, max_doppler_hz},
        detector::{DetectorSettings, Observation},
        profile::{load_profile, names, profile_rates},
        receiver::Receiver,
        recording::read,
        stages::{Ldpc, constellation, delay_doppler, propagate, transform},
        sweep::{bit_errors, frame_errors},
        transmitter::Transmitter,
    };

    #[pymodule_init]
    fn init(_module: &pyo3::Bound<'_, pyo3::types::PyModule>) -> pyo3::PyResult<()> {
        otfs::text::Setting::rename(crate::keyword);
        Ok(())
    }
}

/// What Python's users call a setting that the library's messages refer to.
fn keyword(setting: Setting) -> Option<&'static str> {
    Some(match setting {
        Setting::Format => "`format`",
        Setting::Rate => "`rate_hz`",
        Setting::Offset => "`offset_hz`",
        Setting::Channel => "`channel`",
        Setting::Recording => "`name`",
        _ => return None,
    })
}

/// Turns the library's errors into Python's exceptions.
trait OrRaise<T> {
    fn or_raise(self) -> PyResult<T>;
}

impl<T> OrRaise<T> for otfs::Result<T> {
    fn or_raise(self) -> PyResult<T> {
        self.map_err(|error| match &error {
            otfs::Error::Setting(cause) | otfs::Error::Input(cause) => wrong_value(cause),
            otfs::Error::Io { source, .. } => {
                std::io::Error::new(source.kind(), error.to_string()).into()
            }
            _ => PyRuntimeError::new_err(error.to_string()),
        })
    }
}

fn wrong_value(cause: impl Into<String>) -> PyErr {
    PyValueError::new_err(cause.into())
}

/// A panic has already reached Python as an exception, so its poison is ignored.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// As [`lock`]. Python's objects must be `Sync`, so those that are only `Send` sit in a mutex.
fn exclusive<T>(mutex: &mut Mutex<T>) -> &mut T {
    mutex.get_mut().unwrap_or_else(PoisonError::into_inner)
}
