//! `otfs channel`: a recording or a pipe through a simulated channel and radio.

mod input;

use std::path::PathBuf;
use std::sync::atomic::Ordering;

use otfs::channel::{Impairments, PowerMeter, Simulator, SimulatorSettings};
use otfs::io::{
    CaptureWriter, Format, ReadOptions, Reading, SampleSink, SampleSource, WriteOptions,
};
use otfs::waveform::Profile;
use otfs::{Complex32, Error, Result};

use self::input::{CHUNK, Input};
use crate::cli::files::Files;
use crate::cli::flags::channel::ChannelArgs;
use crate::cli::flags::radio::Channels;
use crate::cli::summary::NOTABLE_CLIPPING;
use crate::cli::{Outcome, interrupt, say, units};

/// An SNR further than this from the one asked for is worth a word.
const SNR_TOLERANCE_DB: f64 = 0.3;

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    otfs channel sent.sigmf-meta heard.sigmf-meta --model tu6 --speed 300 --snr 9 --cheap-radio\n  \
    echo hello | otfs tx --out - | otfs channel - - --snr 12 | otfs rx -")]
pub struct Arguments {
    /// A recording, or - for standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// A recording at the same rate, or - for standard output
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// The format of IN, if its name does not say, and of standard output: cf32, cs16, cs8, ...
    #[arg(long)]
    format: Option<Format>,
    /// The format of OUT, if not the one in its name
    #[arg(long, value_name = "FORMAT")]
    out_format: Option<Format>,
    /// The sample rate of IN
    #[arg(long, value_name = "HZ", value_parser = units::hertz)]
    rate: Option<f64>,
    /// Which channel of IN to take, from 0; with 0,1 each of two antennas gets its own [default: 0]
    #[arg(long = "channel", value_name = "N[,M]")]
    input_channels: Option<Channels>,
    /// The power of IN while transmitting, relative to a full-scale tone [default: measured]
    #[arg(long, value_name = "DBFS", value_parser = units::number, allow_negative_numbers = true)]
    signal_power: Option<f64>,
    #[command(flatten)]
    channel: ChannelArgs,
}

pub fn files(arguments: &Arguments) -> Files {
    arguments.channel.files().reads([&arguments.input]).writes([&arguments.output])
}

pub fn run(arguments: &Arguments, profile: &Profile) -> Result<Outcome> {
    let Arguments { input: input_path, output: output_path, .. } = arguments;

    let mut reading = ReadOptions::default();
    arguments.input_channels.unwrap_or_default().select(&mut reading);
    let mut flags = arguments.channel.clone();
    if reading.second_channel.is_some() {
        flags.antennas.count.get_or_insert(2);
    }
    let mut settings = flags.settings(1.0)?;

    reading.format = arguments.format;
    reading.rate_hz = arguments.rate;
    reading.default_rate_hz = Some(profile.sample_rate_hz());
    let mut input = Input::open(input_path, &reading)?;
    let info = input.info().clone();
    info.notes.iter().for_each(|note| say(format_args!("note: {note}")));
    check_rate(info.sample_rate_hz, profile)?;

    let mut writing = WriteOptions::new(info.sample_rate_hz);
    writing.format = arguments.out_format.or(arguments.format.filter(|_| output_path == "-"));
    writing.centre_hz = info.centre_hz;
    writing.channels = settings.antennas.count;
    let clips = writing.is_integer(output_path)? || settings.impairments.bits.is_some();
    if clips {
        settings.impairments.level_dbfs.get_or_insert(Impairments::SAFE_LEVEL_DBFS);
    }
    let build = |settings: &SimulatorSettings| {
        Simulator::new(settings, info.sample_rate_hz, profile.symbol_rate_hz())
    };
    // A bad setting is refused before waiting for a pipe.
    build(&settings)?;
    settings.signal_power = match arguments.signal_power {
        Some(decibels) => 10f64.powf(decibels / 10.0),
        None => input.measure_power(input_path, &reading)?,
    };
    let mut simulator = build(&settings)?;
    writing.description = settings.description();
    let mut writer = CaptureWriter::create(output_path, &writing)?;
    let counts = stream(&mut input, &mut simulator, &mut writer)?;

    let seconds = counts.written as f64 / writing.channels as f64 / info.sample_rate_hz;
    say(format_args!("simulated {seconds:.3} s: {settings}"));
    if arguments.signal_power.is_none() {
        counts.warn_of_other_power(&settings);
    }
    let clipped = counts.at_full_scale as f64 / counts.written as f64;
    if clips && clipped > NOTABLE_CLIPPING {
        say(format_args!("warning: {:.1}% of the samples clip; lower --level", 100.0 * clipped));
    }
    Ok(Outcome::Complete)
}

fn check_rate(rate_hz: f64, profile: &Profile) -> Result<()> {
    if rate_hz >= profile.symbol_rate_hz() {
        return Ok(());
    }
    Err(Error::Input(format!(
        "the input's {rate_hz} samples per second cannot hold the profile's {} symbols per second, \
         to which the SNR refers; check --rate and --profile",
        profile.symbol_rate_hz()
    )))
}

#[derive(Default)]
struct Counts {
    meter: PowerMeter,
    written: u64,
    at_full_scale: u64,
}

impl Counts {
    fn write(&mut self, samples: &mut Vec<Complex32>, writer: &mut CaptureWriter) -> Result<()> {
        // The last step of an 8-bit converter.
        let at_limit = |sample: &&Complex32| sample.re.abs().max(sample.im.abs()) >= 0.99;
        self.at_full_scale += samples.iter().filter(at_limit).count() as u64;
        self.written += samples.len() as u64;
        writer.write(samples)?;
        samples.clear();
        Ok(())
    }

    fn warn_of_other_power(&self, settings: &SimulatorSettings) {
        let Some((power, snr_db)) = self.meter.power().zip(settings.snr_db) else { return };
        let excess_db = 10.0 * (power / settings.signal_power).log10();
        if excess_db.abs() > SNR_TOLERANCE_DB {
            say(format_args!(
                "warning: the input's power changed after its start, so the mean SNR was {:.1} dB; \
                 give --signal-power {:.2}",
                snr_db + excess_db,
                10.0 * power.log10()
            ));
        }
    }
}

fn stream(
    input: &mut Input,
    simulator: &mut Simulator,
    writer: &mut CaptureWriter,
) -> Result<Counts> {
    let (mut sent, mut heard) = (vec![Complex32::ZERO; CHUNK], Vec::new());
    let (mut counts, stop) = (Counts::default(), interrupt::stop_flag());
    while !stop.load(Ordering::Relaxed) {
        match input.read(&mut sent)? {
            Reading::Samples(count) => {
                counts.meter.add(&sent[..count]);
                match input.info().antennas {
                    1 => simulator.process(&sent[..count], &mut heard),
                    _ => simulator.process_pairs(&sent[..count], &mut heard),
                }
                counts.write(&mut heard, writer)?;
            }
            Reading::Gap { lost_samples } => writer.mark_gap(lost_samples)?,
            Reading::End => break,
        }
    }
    simulator.finish(&mut heard);
    counts.write(&mut heard, writer)?;
    writer.finish()?;
    Ok(counts)
}
