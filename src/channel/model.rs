//! Power delay profiles: the built-in ones and the user's own.

use std::fmt::{self, Display};
use std::path::Path;

use num_complex::Complex32;
use serde::Deserialize;

use super::course::{Course, Ray};
use super::standard_models::{STANDARD_MODELS, Unit};
use crate::error::within;
use crate::{Error, Result, text};

const MAX_FILE_BYTES: u64 = 64 * 1024;
/// Simulation time grows with the paths, and no standard profile has more than 24.
const MAX_PATHS: usize = 256;
/// A ray tracer or a sounder gives more.
const MAX_STATED_PATHS: usize = 4096;
/// Ten milliseconds cover ionospheric channels.
const MAX_DELAY_US: f64 = 10_000.0;
/// The "long" delay spread of 3GPP TR 38.901 table 7.7.3-1.
const DEFAULT_DELAY_SPREAD_S: f64 = 300e-9;
/// TR 38.901 section 7.7.2 puts a line-of-sight ray at this share of the maximum Doppler shift.
const LINE_OF_SIGHT_DOPPLER: f64 = 0.7;

/// One path of a [`Model`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ModelPath {
    pub delay_s: f64,
    /// Mean power. The paths of a model sum to 1.
    pub power: f64,
    /// For a ray that does not fade, its share of the maximum Doppler shift.
    pub steady_doppler: Option<f64>,
}

/// The delays and mean powers of a multipath channel. The default is [`Model::awgn`].
#[derive(Clone, PartialEq)]
pub struct Model {
    name: String,
    paths: Vec<ModelPath>,
    /// The RMS delay spread that a `tdl-*` model is scaled to.
    scaled_to_s: Option<f64>,
    /// Each path's gain over time, if the user has stated them. Those paths count as not fading.
    courses: Vec<Course>,
}

/// A sweep's journal knows its settings by this text, so it leaves out what a model does not have.
impl fmt::Debug for Model {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = formatter.debug_struct("Model");
        text.field("name", &self.name).field("paths", &self.paths);
        text.field("scaled_to_s", &self.scaled_to_s);
        if !self.courses.is_empty() {
            let mut checksum = crc32fast::Hasher::new();
            for Course { gains, interval_s, doppler_hz } in &self.courses {
                checksum.update(bytemuck::cast_slice(gains));
                checksum.update(bytemuck::cast_slice(&[*interval_s, *doppler_hz]));
            }
            text.field("courses", &checksum.finalize());
        }
        text.finish()
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ModelFile {
    delays_us: Option<Vec<f64>>,
    delays_ns: Option<Vec<f64>>,
    powers_db: Vec<f64>,
    #[serde(default)]
    line_of_sight: bool,
}

impl Default for Model {
    fn default() -> Self {
        Self::awgn()
    }
}

impl Model {
    /// A cable: one path of gain 1, without delay, Doppler shift or fading.
    pub fn awgn() -> Self {
        let path = ModelPath { delay_s: 0.0, power: 1.0, steady_doppler: Some(0.0) };
        Self { name: "awgn".into(), paths: vec![path], scaled_to_s: None, courses: Vec::new() }
    }

    /// A built-in model by name, or a TOML file of at most 64 KiB.
    ///
    /// The names are `awgn`, `flat`, `tu6`, `tu12`, `epa`, `eva`, `etu` and `tdl-a` to `tdl-e`. A
    /// file has `delays_us` or `delays_ns`, `powers_db`, and optionally `line_of_sight = true`.
    pub fn load(name_or_path: impl AsRef<Path>) -> Result<Self> {
        let path = name_or_path.as_ref();
        if let Some(model) = path.to_str().and_then(Self::built_in) {
            return Ok(model);
        }
        if path.extension().is_none() && !path.exists() {
            let names: Vec<&str> = STANDARD_MODELS.iter().map(|model| model.name).collect();
            return Err(Error::Setting(format!(
                "unknown channel model {path:?}; use awgn, {} or a TOML file",
                names.join(", ")
            )));
        }
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        Self::parse(&name, &text::read(path, MAX_FILE_BYTES)?)
            .map_err(|cause| Error::Input(format!("channel model {}: {cause}", path.display())))
    }

    /// Rayleigh paths with these delays and relative powers, at most 256 of them.
    ///
    /// With `line_of_sight`, the first path is a ray that does not fade.
    pub fn new(
        name: &str,
        delays_us: &[f64],
        powers_db: &[f64],
        line_of_sight: bool,
    ) -> Result<Self> {
        if delays_us.len() != powers_db.len() {
            return Err(Error::Setting(format!(
                "there are {} delays but {} powers; give one of each per path",
                delays_us.len(),
                powers_db.len()
            )));
        }
        within("the number of paths", delays_us.len(), 1..=MAX_PATHS)?;
        for (&delay_us, &power_db) in delays_us.iter().zip(powers_db) {
            within("a path's delay in µs", delay_us, 0.0..=MAX_DELAY_US)?;
            within("a path's power in dB", power_db, -200.0..=200.0)?;
        }
        let linear = |power_db: &f64| 10f64.powf(power_db / 10.0);
        let total: f64 = powers_db.iter().map(linear).sum();
        let path = |(index, (delay_us, power_db)): (usize, (&f64, &f64))| ModelPath {
            delay_s: delay_us * 1e-6,
            power: linear(power_db) / total,
            steady_doppler: (line_of_sight && index == 0).then_some(LINE_OF_SIGHT_DOPPLER),
        };
        let paths = delays_us.iter().zip(powers_db).enumerate().map(path).collect();
        Ok(Self { name: name.into(), paths, scaled_to_s: None, courses: Vec::new() })
    }

    /// Up to 4,096 paths whose gains, delays and Doppler shifts are known, as from a ray tracer.
    ///
    /// The gains are kept as they are, and an SNR refers to the power that the paths deliver
    /// together. The simulator's maximum Doppler shift and seed have no effect on them.
    pub fn from_rays(name: &str, rays: &[Ray]) -> Result<Self> {
        within("the number of paths", rays.len(), 1..=MAX_STATED_PATHS)?;
        let path = |&Ray { gain, delay_s, doppler_hz }: &Ray| {
            within("a path's Doppler shift in Hz", doppler_hz, -1e12..=1e12)?;
            Ok((delay_s, Course { gains: [gain].into(), interval_s: 1.0, doppler_hz }))
        };
        Self::from_courses(name, rays.iter().map(path).collect::<Result<_>>()?)
    }

    /// Up to 4,096 taps over time, as from a channel sounder. `gains` has the gain at each of
    /// `delays_s` for the time 0, then for `interval_s`, and so on.
    ///
    /// Gains change linearly between those times and stay after the last. Otherwise it is as
    /// [`Model::from_rays`].
    pub fn from_taps(
        name: &str,
        delays_s: &[f64],
        gains: &[Complex32],
        interval_s: f64,
    ) -> Result<Self> {
        let taps = delays_s.len();
        within("the number of taps", taps, 1..=MAX_STATED_PATHS)?;
        within("the interval between the taps' gains in s", interval_s, 1e-12..=1e6)?;
        if gains.is_empty() || !gains.len().is_multiple_of(taps) {
            return Err(Error::Setting(format!(
                "there are {} gains for {taps} taps; give one for each tap at each time",
                gains.len()
            )));
        }
        let course = |tap: usize| {
            let gains = gains[tap..].iter().step_by(taps).copied().collect();
            (delays_s[tap], Course { gains, interval_s, doppler_hz: 0.0 })
        };
        Self::from_courses(name, (0..taps).map(course).collect())
    }

    fn from_courses(name: &str, delayed: Vec<(f64, Course)>) -> Result<Self> {
        let total: f64 = delayed.iter().map(|(_, course)| course.mean_power()).sum();
        within("the power of all paths in dB", 10.0 * total.log10(), -250.0..=100.0)?;
        let (mut paths, mut courses) = (Vec::new(), Vec::new());
        for (delay_s, course) in delayed {
            within("a path's delay in µs", delay_s * 1e6, 0.0..=MAX_DELAY_US)?;
            let power = course.mean_power() / total;
            paths.push(ModelPath { delay_s, power, steady_doppler: Some(0.0) });
            courses.push(course);
        }
        Ok(Self { name: name.into(), paths, scaled_to_s: None, courses })
    }

    /// Scales a `tdl-*` model to another RMS delay spread than the default of 300 ns.
    pub fn with_delay_spread(mut self, spread_s: f64) -> Result<Self> {
        let Some(old_s) = self.scaled_to_s else {
            return Err(Error::Setting(format!(
                "a delay spread applies only to tdl-a to tdl-e; the delays of {self} are fixed"
            )));
        };
        within("the delay spread in ns", spread_s * 1e9, 0.1..=400_000.0)?;
        for path in &mut self.paths {
            path.delay_s *= spread_s / old_s;
        }
        Ok(Self { scaled_to_s: Some(spread_s), ..self })
    }

    /// The delay of the last path.
    pub fn max_delay_s(&self) -> f64 {
        self.paths.iter().map(|path| path.delay_s).fold(0.0, f64::max)
    }

    /// Whether the maximum Doppler shift has no effect on it.
    pub(crate) fn is_still(&self) -> bool {
        self.paths.iter().all(|path| path.steady_doppler == Some(0.0))
    }

    /// Its name, with the maximum Doppler shift unless that has no effect.
    pub(crate) fn moving_at(&self, max_doppler_hz: f64) -> String {
        if self.is_still() {
            return self.to_string();
        }
        format!("{self} at {max_doppler_hz:.0} Hz Doppler")
    }

    pub(crate) fn paths(&self) -> &[ModelPath] {
        &self.paths
    }

    /// One for each path, or none if the paths' gains are drawn at random.
    pub(crate) fn courses(&self) -> &[Course] {
        &self.courses
    }

    /// The mean power of the output over that of the input.
    pub(crate) fn power_gain(&self) -> f64 {
        if self.courses.is_empty() {
            1.0
        } else {
            self.courses.iter().map(Course::mean_power).sum()
        }
    }

    fn built_in(name: &str) -> Option<Self> {
        if name.eq_ignore_ascii_case("awgn") {
            return Some(Self::awgn());
        }
        let table = STANDARD_MODELS.iter().find(|model| model.name.eq_ignore_ascii_case(name))?;
        let (unit_us, scaled_to_s) = match table.unit {
            Unit::Microseconds => (1.0, None),
            Unit::Nanoseconds => (1e-3, None),
            Unit::DelaySpreads => (DEFAULT_DELAY_SPREAD_S * 1e6, Some(DEFAULT_DELAY_SPREAD_S)),
        };
        let delays_us: Vec<f64> = table.delays.iter().map(|delay| delay * unit_us).collect();
        let model = Self::new(table.name, &delays_us, table.powers_db, table.line_of_sight).ok()?;
        Some(Self { scaled_to_s, ..model })
    }

    fn parse(name: &str, content: &str) -> std::result::Result<Self, Box<dyn std::error::Error>> {
        let file: ModelFile = text::from_toml(content)?;
        let delays_us = match (file.delays_us, file.delays_ns) {
            (Some(delays_us), None) => delays_us,
            (None, Some(delays_ns)) => delays_ns.iter().map(|delay| delay * 1e-3).collect(),
            _ => return Err("give either delays_us or delays_ns".into()),
        };
        Ok(Self::new(name, &delays_us, &file.powers_db, file.line_of_sight)?)
    }
}

impl Display for Model {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.scaled_to_s {
            Some(spread_s) => write!(formatter, "{} ({:.0} ns)", self.name, spread_s * 1e9),
            None => formatter.write_str(&self.name),
        }
    }
}

/// The largest Doppler shift that a speed causes at a carrier frequency.
pub fn max_doppler_hz(speed_kmh: f64, carrier_hz: f64) -> f64 {
    const LIGHT_M_PER_S: f64 = 299_792_458.0;
    speed_kmh / 3.6 * carrier_hz / LIGHT_M_PER_S
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rms_spread_ns(model: &Model) -> f64 {
        let moment = |order| -> f64 {
            model.paths.iter().map(|path| path.power * (path.delay_s * 1e9).powi(order)).sum()
        };
        (moment(2) - moment(1).powi(2)).sqrt()
    }

    #[test]
    fn built_in_models_have_their_published_delay_spreads() {
        let fixed = [("epa", 43.0), ("eva", 357.0), ("etu", 991.0), ("tu6", 1060.0), ("TU12", 1e3)];
        let scaled = ["tdl-a", "tdl-b", "tdl-c", "tdl-d", "tdl-e"].map(|name| (name, 300.0));
        for (name, spread_ns) in fixed.into_iter().chain(scaled) {
            let found = rms_spread_ns(&Model::load(name).unwrap());
            assert!((found / spread_ns - 1.0).abs() < 0.015, "{name}: {found} ns");
        }
    }

    #[test]
    fn only_tdl_models_take_a_delay_spread() {
        let model = Model::load("tdl-c").unwrap().with_delay_spread(30e-9).unwrap();
        assert!((rms_spread_ns(&model) - 30.0).abs() < 0.1);
        assert!(Model::load("tu6").unwrap().with_delay_spread(30e-9).is_err());
    }

    #[test]
    fn a_file_is_normalised_and_its_faults_are_named() {
        let model = Model::parse("x", "delays_ns = [0, 500]\npowers_db = [7, 7]").unwrap();
        assert!((rms_spread_ns(&model) - 250.0).abs() < 1e-6);
        for (content, name) in [
            ("delay_us = [0]\npowers_db = [0]", "delay_us"),
            ("powers_db = [0]", "delays_us"),
            ("delays_us = [0, 1]\npowers_db = [0]", "2 delays but 1 powers"),
            ("delays_us = [-1]\npowers_db = [0]", "delay"),
            ("delays_us = [1]\npowers_db = [nan]", "power"),
            ("delays_us = []\npowers_db = []", "number of paths"),
        ] {
            let error = Model::parse("x", content).unwrap_err().to_string();
            assert!(error.contains(name), "{error}");
        }
    }
}
