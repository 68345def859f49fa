//! Profiles, which Python holds as JSON so that they can be compared and pickled.

use std::path::PathBuf;

use otfs::detect::DetectorKind;
use otfs::io::Conversion;
use otfs::modem::Scheme;
use otfs::waveform::Profile;
use pyo3::prelude::*;
use serde_json::{Map, Value};

use crate::{OrRaise, wrong_value};

pub fn parse(json: &str) -> PyResult<Profile> {
    let profile: Profile = serde_json::from_str(json).map_err(unusable)?;
    profile.validate().or_raise().map(|()| profile)
}

pub fn to_json(profile: &Profile) -> PyResult<String> {
    serde_json::to_string(profile).map_err(unusable)
}

fn unusable(error: serde_json::Error) -> PyErr {
    wrong_value(format!("in the profile: {error}"))
}

/// How to reach the signal in samples at another rate or offset, or `None` if they are its own.
pub fn conversion(profile: &Profile, rate_hz: f64, offset_hz: f64) -> Option<Conversion> {
    let mut conversion = Conversion::new(profile.sample_rate_hz(), profile.bandwidth_hz());
    conversion.offset_hz = offset_hz;
    (rate_hz != conversion.sample_rate_hz || offset_hz != 0.0).then_some(conversion)
}

#[pyfunction]
pub fn load_profile(name: PathBuf, changes: &str) -> PyResult<String> {
    let loaded = to_json(&Profile::load(name).or_raise()?)?;
    let mut fields: Map<String, Value> = serde_json::from_str(&loaded).map_err(unusable)?;
    fields.extend(serde_json::from_str::<Map<String, Value>>(changes).map_err(unusable)?);
    let profile: Profile = serde_json::from_value(fields.into()).map_err(unusable)?;
    profile.validate().or_raise()?;
    to_json(&profile)
}

#[pyfunction]
pub fn profile_rates(profile: &str) -> PyResult<(f64, f64, f64)> {
    parse(profile).map(|it| (it.sample_rate_hz(), it.symbol_rate_hz(), it.bandwidth_hz()))
}

/// Those of the built-in profiles, the schemes and the detectors.
#[pyfunction]
pub fn names() -> [Vec<String>; 3] {
    [
        Profile::built_in().iter().map(|(name, _)| name.to_string()).collect(),
        Scheme::ALL.iter().map(Scheme::to_string).collect(),
        DetectorKind::ALL.iter().map(DetectorKind::to_string).collect(),
    ]
}
