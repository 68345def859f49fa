//! `otfs tone`: a steady carrier, to check cables, levels and tuning.

use std::f64::consts::TAU;
use std::sync::atomic::Ordering;

use otfs::waveform::Profile;
use otfs::{Complex32, Error, Result};

use crate::cli::files::Files;
use crate::cli::flags::sink::SinkArgs;
use crate::cli::{Outcome, interrupt, say, units};

const CHUNK: u64 = 8192;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  otfs tone --radio hackrf --freq 2.45G --duration 10")]
pub struct Arguments {
    /// How far above the signal's centre the tone lies
    #[arg(long, value_name = "HZ", default_value = "100k")]
    #[arg(value_parser = units::hertz, allow_hyphen_values = true)]
    tone: f64,
    /// Its amplitude, where 1 is full scale; the default has the power of frames
    #[arg(long, default_value_t = 0.25, value_parser = units::non_negative)]
    amplitude: f64,
    /// How many seconds it lasts
    #[arg(long, value_name = "S", default_value_t = 5.0, value_parser = units::non_negative)]
    duration: f64,
    #[command(flatten)]
    sink: SinkArgs,
}

pub fn files(arguments: &Arguments) -> Files {
    arguments.sink.files()
}

pub fn run(arguments: &Arguments, profile: &Profile) -> Result<Outcome> {
    let Arguments { tone, amplitude, duration, .. } = *arguments;
    let (rate_hz, edge_hz) = (profile.sample_rate_hz(), profile.bandwidth_hz() / 2.0);
    if tone.abs() > edge_hz {
        return Err(Error::Setting(format!("--tone must be within {edge_hz:.0} Hz of the centre")));
    } else if amplitude > 1.0 {
        return Err(Error::Setting("--amplitude must be from 0 to 1".into()));
    }
    let stop = interrupt::stop_flag();
    let mut sink =
        arguments.sink.open(profile, &format!("A test tone, {tone} Hz from the centre"))?;
    let phasor = |n: u64| Complex32::cis((TAU * (tone / rate_hz * n as f64).fract()) as f32);
    let ramp: Vec<_> = (0..CHUNK).map(|n| phasor(n) * amplitude as f32).collect();
    let (mut samples, mut sent, total) = (Vec::new(), 0, (duration * rate_hz).round() as u64);
    while sent < total && !stop.load(Ordering::Relaxed) {
        let (start, count) = (phasor(sent), CHUNK.min(total - sent));
        samples.clear();
        samples.extend(ramp[..count as usize].iter().map(|turn| turn * start));
        sink.write(&samples)?;
        sent += count;
    }
    sink.finish()?;
    say(format_args!("sent a tone for {:.3} s", sent as f64 / rate_hz));
    Ok(Outcome::Complete)
}
