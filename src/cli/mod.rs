//! Arguments and the terminal: a file per command.

mod bench;
mod channel;
mod channel_args;
mod completions;
mod dashboard;
mod datagrams;
mod devices;
mod events;
mod inspect;
mod interrupt;
mod kind;
#[cfg(target_os = "linux")]
mod link;
mod loopback;
mod output;
mod pace;
mod radio;
mod receive;
mod receiver;
mod record;
mod rx;
mod send;
mod sim;
mod sink;
mod source;
mod status;
mod terminal;
mod tone;
mod transmitter;
mod tx;
mod udp;
mod units;

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use otfs::waveform::Profile;
use otfs::{Error, InstructionSet, Result};

/// A real-time OTFS modem for software-defined radios
#[derive(Parser)]
#[command(name = "otfs", version, after_help = EXIT_STATUS)]
struct Arguments {
    /// The waveform: paper, wide, narrow or a TOML file
    #[arg(
        long,
        global = true,
        default_value = "paper",
        value_name = "NAME|FILE",
        help_heading = "Common options"
    )]
    profile: PathBuf,
    /// Use avx512, avx2 or baseline instructions instead of the CPU's best
    #[arg(
        long,
        global = true,
        env = "OTFS_SIMD",
        value_name = "SET",
        help_heading = "Common options"
    )]
    simd: Option<InstructionSet>,
    #[command(subcommand)]
    command: Command,
}

const EXIT_STATUS: &str = "Exit status: 0 everything arrived, 1 an error, 2 wrong usage, \
    3 frames were lost or none was found.";

#[derive(Subcommand)]
enum Command {
    /// Transmit bytes to a radio or a recording
    Tx(tx::Arguments),
    /// Receive bytes from a radio or a recording
    Rx(rx::Arguments),
    /// Run the whole link through a simulated channel
    Loopback(loopback::Arguments),
    /// Draw what is in a recording, and say what is wrong with it, as an HTML page
    Inspect(inspect::Arguments),
    /// Send a file, with repair frames that make up for lost ones
    Send(send::Arguments),
    /// Receive files, and store each once it is verified
    Receive(receive::Arguments),
    /// Carry IP between two full-duplex radios
    #[cfg(target_os = "linux")]
    Link(link::Arguments),
    /// List attached radios
    Devices(devices::Arguments),
    /// Store what a radio receives
    Record(record::Arguments),
    /// Pass a recording or a pipe through a simulated channel and radio
    Channel(channel::Arguments),
    /// Measure error rates and redraw the paper's figures
    #[command(subcommand)]
    Sim(sim::Command),
    /// Measure the sample rate that this computer sustains, and the latency
    Bench(bench::Arguments),
    /// Transmit a test tone
    Tone(tone::Arguments),
    /// Write a script that makes a shell complete commands and flags
    Completions(completions::Arguments),
}

/// How a command that ran to its end turned out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Outcome {
    Complete,
    /// Frames were lost, or none was found.
    Incomplete,
}

pub fn run() -> ExitCode {
    let arguments = Arguments::parse();
    tracing_subscriber::fmt()
        .with_writer(|| terminal::Writer::Messages)
        .with_max_level(tracing::Level::WARN)
        .log_internal_errors(false)
        .without_time()
        .with_target(false)
        .init();
    match execute(arguments) {
        Ok(Outcome::Complete) => ExitCode::SUCCESS,
        Ok(Outcome::Incomplete) => ExitCode::from(3),
        Err(error) => {
            say(format_args!("error: {error}"));
            ExitCode::from(if matches!(error, Error::Setting(_)) { 2 } else { 1 })
        }
    }
}

fn execute(arguments: Arguments) -> Result<Outcome> {
    if let Some(set) = arguments.simd {
        set.force()?;
    }
    let profile = Profile::load(&arguments.profile)?;
    match arguments.command {
        Command::Tx(arguments) => tx::run(&arguments, &profile),
        Command::Rx(arguments) => rx::run(&arguments, &profile),
        Command::Loopback(arguments) => loopback::run(&arguments, &profile),
        Command::Inspect(arguments) => inspect::run(&arguments, &profile),
        Command::Send(arguments) => send::run(&arguments, &profile),
        Command::Receive(arguments) => receive::run(&arguments, &profile),
        #[cfg(target_os = "linux")]
        Command::Link(arguments) => link::run(&arguments, &profile),
        Command::Devices(arguments) => devices::run(&arguments),
        Command::Record(arguments) => record::run(&arguments, &profile),
        Command::Channel(channel) => channel::run(&channel, &profile, &arguments.profile),
        Command::Sim(command) => sim::run(&command, &profile, &arguments.profile),
        Command::Bench(arguments) => bench::run(&arguments, &profile),
        Command::Tone(arguments) => tone::run(&arguments, &profile),
        Command::Completions(arguments) => completions::run(&arguments),
    }
}

/// Prints a line for people. Unlike `eprintln!`, it survives a closed standard error.
fn say(line: impl std::fmt::Display) {
    let line = otfs::text::printable(&format!("{line}\n"));
    let _ = terminal::Writer::Messages.write_all(line.as_bytes());
}
