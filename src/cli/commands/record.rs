//! `otfs record`: stores what a radio receives.

use std::path::PathBuf;
use std::sync::atomic::Ordering;

use otfs::io::{Excerpt, Format, Reading, SampleSource};
use otfs::pipeline::Recording;
use otfs::waveform::Profile;
use otfs::{Complex32, Result};

use crate::cli::files::Files;
use crate::cli::flags::radio::{Channels, RadioArgs};
use crate::cli::{Outcome, interrupt, say, summary, units};

const CHUNK: usize = 32 * 1024;
/// The part of a rate given by the user that the radio's analogue filter must pass.
const PASSBAND: f64 = 0.7;

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  otfs record --radio hackrf --freq 2.45G --duration 5 --out air.sigmf-meta"
)]
#[command(mut_arg("radio", |radio| radio.required(true)))]
pub struct Arguments {
    /// The recording (.sigmf-meta, .sigmf, .wav, .cf32, .cs16, .cs8, ...), or - for standard output
    #[arg(long, short, value_name = "CAPTURE")]
    out: PathBuf,
    /// Its format, if not the one in its name: cf32, cs16, cs8, cu8, wav, ...
    #[arg(long)]
    format: Option<Format>,
    /// Store the radio's own samples at this rate, not the signal at the profile's
    #[arg(long, value_name = "HZ", value_parser = units::hertz)]
    rate: Option<f64>,
    /// How far below --freq to tune the radio
    #[arg(long, value_name = "HZ", value_parser = units::hertz, allow_hyphen_values = true)]
    offset: Option<f64>,
    /// Which of the radio's channels to store, from 0; 0,1 stores two antennas
    #[arg(long, value_name = "N[,M]")]
    channel: Option<Channels>,
    /// Stop after this many seconds, not at Ctrl-C
    #[arg(long, value_name = "S", value_parser = units::non_negative)]
    duration: Option<f64>,
    /// What to say of the recording in its SigMF metadata
    #[arg(long, value_name = "TEXT")]
    description: Option<String>,
    #[command(flatten)]
    radio: RadioArgs,
}

pub fn files(arguments: &Arguments) -> Files {
    arguments.radio.files().writes([&arguments.out])
}

pub fn run(arguments: &Arguments, profile: &Profile) -> Result<Outcome> {
    let stop = interrupt::stop_flag();
    let mut source = arguments.open(profile)?;
    let mut info = source.info().clone();
    info.description.clone_from(&arguments.description);
    let recording = Recording::create(&arguments.out, arguments.format, &info)?;
    let mut recorder = recording.of(source.as_mut());
    info.notes.iter().for_each(say);
    let (mut samples, mut stored, mut gaps) = (vec![Complex32::ZERO; CHUNK], 0, 0);
    while !stop.load(Ordering::Relaxed) && !recording.has_failed() {
        match recorder.read(&mut samples)? {
            Reading::Samples(count) => stored += (count / info.antennas) as u64,
            Reading::Gap { .. } => gaps += 1,
            Reading::End => break,
        }
    }
    recording.finish()?;
    let unrecorded = recording.unrecorded_samples();
    let (levels, rate_hz) = (recorder.levels(), info.sample_rate_hz);
    let per_sample = |total: f64| total / levels.samples.max(1) as f64;
    say(format_args!(
        "recorded {:.3} s at {} MS/s: level {:.1} dBFS, {:.2}% clipped, {gaps} gaps",
        (stored - unrecorded) as f64 / rate_hz,
        rate_hz / 1e6,
        10.0 * per_sample(levels.energy).log10(),
        100.0 * per_sample(levels.clipped as f64),
    ));
    if unrecorded > 0 {
        say(format_args!("note: {}", summary::slow_disk(unrecorded)));
    }
    Ok(if gaps == 0 && unrecorded == 0 { Outcome::Complete } else { Outcome::Incomplete })
}

impl Arguments {
    fn open(&self, profile: &Profile) -> Result<Box<dyn SampleSource>> {
        let (radio, mut tuning) = self.radio.load(profile)?;
        tuning.offset_hz = self.offset;
        self.channel.inspect(|channels| channels.apply(&mut tuning));
        let mut source = match self.rate {
            None => radio.receive(&tuning)?,
            Some(rate_hz) => {
                let offset_hz = *tuning.offset_hz.get_or_insert(0.0);
                (tuning.radio_rate_hz, tuning.sample_rate_hz) = (Some(rate_hz), rate_hz);
                tuning.bandwidth_hz = (PASSBAND * rate_hz - 2.0 * offset_hz.abs()).max(0.0);
                radio.receive_native(&tuning)?
            }
        };
        if let Some(duration_s) = self.duration {
            source = Box::new(Excerpt::new(source, duration_s));
        }
        Ok(source)
    }
}
