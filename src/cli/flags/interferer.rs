//! The flag `--interferer`: a kind or a recording, then settings, all separated by commas.

use std::path::{Path, PathBuf};
use std::str::FromStr;

use otfs::channel::{Emission, Interferer, Recording};
use otfs::io::{CaptureReader, Format, ReadOptions, Reading, SampleSource};
use otfs::{Complex32, Error};

use crate::cli::{say, units};

const USUAL_LEVEL_DB: f64 = 20.0;
/// The directions of interferers that are given none, in turn.
const USUAL_ANGLES_DEGREES: [f64; 4] = [30.0, -30.0, 60.0, -60.0];
const KEYS: &str = "level, offset, width, drift, on, every, hop, angle, rate or format";

/// An interferer as the user described it. A recording is not read yet.
#[derive(Clone, Debug)]
pub struct InterfererArg {
    interferer: Interferer,
    angle_degrees: Option<f64>,
    recording: Option<(PathBuf, ReadOptions)>,
}

impl InterfererArg {
    pub fn path(&self) -> Option<&Path> {
        self.recording.as_ref().map(|(path, _)| path.as_path())
    }

    /// `index` is its place among the interferers.
    pub fn load(&self, index: usize) -> otfs::Result<Interferer> {
        let mut interferer = self.interferer.clone();
        let usual_degrees = USUAL_ANGLES_DEGREES[index % USUAL_ANGLES_DEGREES.len()];
        interferer.angle_degrees = self.angle_degrees.unwrap_or(usual_degrees);
        if let Some((path, options)) = &self.recording {
            interferer.emission = Emission::Recording(read(path, options)?);
        }
        Ok(interferer)
    }

    fn set(&mut self, key: &str, value: &str) -> Result<(), String> {
        let Self { interferer, angle_degrees, recording } = self;
        match (key, &mut interferer.emission, recording) {
            ("level", ..) => interferer.level_db = units::number(value.trim_end_matches("dB"))?,
            ("offset", ..) => interferer.offset_hz = units::hertz(value)?,
            ("drift", ..) => interferer.drift_hz_per_s = units::hertz(value)?,
            ("hop", ..) => interferer.hop_hz = units::hertz(value)?,
            ("angle", ..) => *angle_degrees = Some(units::number(value)?),
            ("on", ..) => interferer.on_s = Some(units::seconds(value, 1.0)?),
            ("every", ..) => interferer.period_s = Some(units::seconds(value, 1.0)?),
            ("width", Emission::Noise { width_hz }, _) => *width_hz = Some(units::hertz(value)?),
            ("rate", _, Some((_, options))) => options.rate_hz = Some(units::hertz(value)?),
            ("format", _, Some((_, options))) => {
                options.format = Some(Format::from_str(value).map_err(|error| error.to_string())?);
            }
            ("width", ..) => return Err("only noise has a width".into()),
            ("rate" | "format", ..) => return Err("only a recording has that".into()),
            _ => return Err(format!("there is no such setting; use {KEYS}")),
        }
        Ok(())
    }
}

impl FromStr for InterfererArg {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        // A file's name may hold commas too, so the settings are taken from the end.
        let (mut kind, mut settings) = (text, Vec::new());
        while let Some((rest, Some(setting))) =
            kind.rsplit_once(',').map(|(rest, last)| (rest, last.split_once('=')))
        {
            settings.push(setting);
            kind = rest;
        }
        let (emission, recording) = match kind {
            "tone" => (Emission::Tone, None),
            "noise" => (Emission::Noise { width_hz: None }, None),
            path if Path::new(path).extension().is_some() || Path::new(path).is_file() => {
                (Emission::Tone, Some((path.into(), ReadOptions::default())))
            }
            _ => return Err("begin with tone, noise or a recording, as in tone,level=30".into()),
        };
        let interferer = Interferer::new(emission, USUAL_LEVEL_DB);
        let mut parsed = Self { interferer, angle_degrees: None, recording };
        for (key, value) in settings.into_iter().rev() {
            parsed.set(key.trim(), value).map_err(|cause| format!("{key:?}: {cause}"))?;
        }
        let Interferer { on_s, period_s, hop_hz, .. } = parsed.interferer;
        if period_s.is_none() && (on_s.is_some() || hop_hz > 0.0) {
            return Err("on= and hop= need the length of a cycle, as in every=1ms".into());
        }
        Ok(parsed)
    }
}

fn read(path: &Path, options: &ReadOptions) -> otfs::Result<Recording> {
    let mut reader = CaptureReader::open(path, options).map_err(|error| {
        Error::Input(format!("{error}\nnote: an interferer takes its own rate= and format="))
    })?;
    let (mut samples, mut piece) = (Vec::new(), vec![Complex32::ZERO; 1 << 14]);
    while samples.len() <= Recording::MAX_SAMPLES {
        match reader.read(&mut piece)? {
            Reading::Samples(count) => samples.extend_from_slice(&piece[..count]),
            Reading::Gap { .. } => {}
            Reading::End => return Recording::new(&samples, reader.info().sample_rate_hz),
        }
    }
    let limit = Recording::MAX_SAMPLES;
    say(format_args!("note: only the first {limit} samples of {} are used", path.display()));
    Recording::new(&samples[..limit], reader.info().sample_rate_hz)
}
