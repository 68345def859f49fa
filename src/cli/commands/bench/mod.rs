//! `otfs bench`: what this computer sustains.

mod measure;
mod replay;

use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::time::Duration;

use otfs::channel::{Impairments, Model, SimulatorSettings, max_doppler_hz};
use otfs::detect::DetectorKind;
use otfs::modem::{Scheme, Transmitter};
use otfs::pipeline::ReceiveSettings;
use otfs::waveform::Profile;
use otfs::{InstructionSet, Result};

use self::measure::{Throughput, Workload};
use crate::cli::files::Files;
use crate::cli::flags::scheme;
use crate::cli::output::Output;
use crate::cli::{Outcome, interrupt, say, units};

/// The default SNR lies this far above the Shannon limit of a steady channel, where fading loses few frames.
const HEADROOM_DB: f64 = 13.0;
/// Latency is measured only with this much speed to spare; without, it is the length of a queue.
const SPARE_SPEED: f64 = 1.1;
/// The taps of the delay window that the pulse's own tails take.
const PULSE_TAPS: f64 = 6.0;
const CARRIER_HZ: f64 = 4e9;

/// Each column's name in the CSV, and its two lines of heading.
const COLUMNS: [(&str, &str, &str); 14] = [
    ("detector", "", "detector"),
    ("scheme", "", "scheme"),
    ("snr_db", "SNR", "dB"),
    ("delivered_percent", "good", "%"),
    ("receive_msps", "receive", "MS/s"),
    ("transmit_msps", "transmit", "MS/s"),
    ("mbit_per_busy_second", "Mbit per", "core s"),
    ("sync_us", "sync", "µs"),
    ("estimate_us", "estimate", "µs"),
    ("header_us", "header", "µs"),
    ("detect_us", "detect", "µs"),
    ("decode_us", "decode", "µs"),
    ("latency_median_ms", "latency ms", "median"),
    ("latency_p999_ms", "", "99.9%"),
];

#[derive(clap::Args)]
#[command(after_help = "Examples:
  otfs bench
  otfs bench --profile wide --mcs 16qam-3/4 --snr 30

The signal comes through a simulated channel and a cheap radio, prepared in advance.
Stage times are per frame. Latency is measured at the profile's own rate.")]
pub struct Arguments {
    /// Detectors, with commas between [default: the profile's, and ep]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    detector: Vec<DetectorKind>,
    /// Schemes, with commas between [default: all]
    #[arg(long, value_name = "SCHEMES", value_delimiter = ',')]
    mcs: Vec<Scheme>,
    /// Payload rates in place of schemes, like 1.3M,4M: for each, the sturdiest that carries as much
    #[arg(long, conflicts_with = "mcs", value_delimiter = ',', value_name = "BIT/S", value_parser = scheme::bitrate)]
    bitrate: Vec<f64>,
    /// Es/N0 [default: 13 dB above each scheme's Shannon limit]
    #[arg(long, value_name = "DB", value_parser = units::number, allow_negative_numbers = true)]
    snr: Option<f64>,
    /// The channel model [default: tu6, or epa if that does not fit the delay window]
    #[arg(long, value_name = "NAME|FILE")]
    model: Option<PathBuf>,
    /// Speed in km/h, at a carrier of 4 GHz
    #[arg(long, default_value = "300", value_name = "KMH", value_parser = units::non_negative)]
    speed: f64,
    /// Frames per measurement; the 99.9th percentile needs 1000
    #[arg(long, default_value = "1000", value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    frames: u32,
    /// Frames decoded at a time [default: the number of cores]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// Leave out the latency, which takes the signal's true length to measure
    #[arg(long)]
    no_latency: bool,
    /// Write the table as CSV too; - is standard output
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
}

pub fn files(arguments: &Arguments) -> Files {
    Files::default().may_read(arguments.model.as_deref()).writes(&arguments.csv)
}

pub fn run(arguments: &Arguments, profile: &Profile) -> Result<Outcome> {
    let mut settings = ReceiveSettings::new(profile)?;
    settings.threads = arguments.threads.unwrap_or(settings.threads);
    settings.validate()?;
    let mut detectors = if arguments.detector.is_empty() {
        vec![settings.detector.kind, DetectorKind::Ep]
    } else {
        arguments.detector.clone()
    };
    detectors.dedup();
    let schemes = scheme::each(&arguments.mcs, &arguments.bitrate, profile)?;
    let (mut channel, stop) = (channel(arguments, profile)?, interrupt::stop_flag());
    let mut csv = arguments.csv.as_deref().map(Output::create).transpose()?;
    let mut write_csv = |cells: &[&str]| {
        csv.iter_mut().try_for_each(|csv| csv.write((cells.join(",") + "\n").as_bytes()))
    };
    say(format_args!(
        "{} MS/s needed; {} threads, {}; {} at {} km/h",
        profile.sample_rate_hz() / 1e6,
        settings.threads,
        InstructionSet::current(),
        channel.model,
        arguments.speed
    ));
    write_csv(&COLUMNS.map(|column| column.0))?;
    print_row(&COLUMNS.map(|column| column.1));
    print_row(&COLUMNS.map(|column| column.2));
    for scheme in schemes {
        let bits_per_symbol =
            Transmitter::new(profile, scheme)?.bits_per_second() / profile.symbol_rate_hz();
        let snr_db = arguments.snr.unwrap_or_else(|| default_snr_db(bits_per_symbol));
        channel.snr_db = Some(snr_db);
        let workload = Workload::new(profile, scheme, &channel, arguments.frames as usize)?;
        for &detector in &detectors {
            settings.detector.kind = detector;
            let throughput = workload.throughput(&settings, &stop)?;
            let timed = !arguments.no_latency
                && throughput.rate_hz > SPARE_SPEED * profile.sample_rate_hz();
            let latency = if timed { workload.latency(&settings, &stop)? } else { None };
            if stop.load(Ordering::Relaxed) {
                return Ok(Outcome::Complete);
            }
            let labels = [detector.to_string(), scheme.to_string(), snr_db.to_string()];
            let cells: Vec<String> =
                labels.into_iter().chain(figures(&workload, &throughput, latency)).collect();
            let cells: Vec<&str> = cells.iter().map(String::as_str).collect();
            print_row(&cells);
            write_csv(&cells)?;
        }
    }
    Ok(Outcome::Complete)
}

fn default_snr_db(bits_per_symbol: f64) -> f64 {
    // Pilots, header and preamble take about a third of the symbols.
    (10.0 * ((1.5 * bits_per_symbol).exp2() - 1.0).log10() + HEADROOM_DB).round()
}

fn channel(arguments: &Arguments, profile: &Profile) -> Result<SimulatorSettings> {
    let (mut channel, urban) = (SimulatorSettings::default(), Model::load("tu6")?);
    channel.model = match &arguments.model {
        Some(name) => Model::load(name)?,
        None if urban.max_delay_s() * profile.symbol_rate_hz() + PULSE_TAPS
            <= profile.delay_window as f64 =>
        {
            urban
        }
        None => Model::load("epa")?,
    };
    channel.max_doppler_hz = max_doppler_hz(arguments.speed, CARRIER_HZ);
    channel.impairments = Impairments::cheap(channel.seed);
    Ok(channel)
}

fn figures(
    workload: &Workload,
    throughput: &Throughput,
    latency: Option<[Duration; 2]>,
) -> impl Iterator<Item = String> {
    let Throughput { rate_hz, delivered, bits_per_busy_second, times } = throughput;
    let rates = [
        100.0 * delivered,
        rate_hz / 1e6,
        workload.transmit_rate_hz / 1e6,
        bits_per_busy_second / 1e6,
    ];
    let stages = [times.sync, times.estimate, times.header, times.detect, times.decode];
    let stages =
        stages.map(|time| format!("{:.0}", 1e6 * time.as_secs_f64() / workload.frames as f64));
    let latency = latency.map(|times| times.map(|time| format!("{:.2}", 1e3 * time.as_secs_f64())));
    rates
        .map(|rate| format!("{rate:.1}"))
        .into_iter()
        .chain(stages)
        .chain(latency.unwrap_or_default())
}

fn print_row(cells: &[&str]) {
    let width = |(_, above, below): &(&str, &str, &str)| above.len().max(below.len()).max(5);
    let figures = cells
        .iter()
        .zip(&COLUMNS)
        .skip(2)
        .map(|(cell, column)| format!(" {cell:>0$}", width(column)));
    say(format_args!("{:8} {:9}{}", cells[0], cells[1], figures.collect::<String>()));
}
