//! The commands. Each has its arguments, the files that those name, and how to run it.

mod bench;
mod channel;
mod completions;
mod devices;
mod inspect;
#[cfg(target_os = "linux")]
mod link;
mod loopback;
mod receive;
mod record;
mod rx;
mod send;
mod sim;
mod tone;
mod tx;

use clap::Subcommand;
use otfs::Result;
use otfs::waveform::Profile;

use super::Outcome;
use super::files::Files;

#[derive(Subcommand)]
pub enum Command {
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
    /// Carry IP or KISS frames both ways between two radios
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

impl Command {
    pub fn files(&self) -> Files {
        match self {
            Self::Tx(arguments) => tx::files(arguments),
            Self::Rx(arguments) => rx::files(arguments),
            Self::Loopback(arguments) => loopback::files(arguments),
            Self::Inspect(arguments) => inspect::files(arguments),
            Self::Send(arguments) => send::files(arguments),
            Self::Receive(arguments) => receive::files(arguments),
            #[cfg(target_os = "linux")]
            Self::Link(arguments) => link::files(arguments),
            Self::Record(arguments) => record::files(arguments),
            Self::Channel(arguments) => channel::files(arguments),
            Self::Sim(arguments) => sim::files(arguments),
            Self::Bench(arguments) => bench::files(arguments),
            Self::Tone(arguments) => tone::files(arguments),
            Self::Devices(_) | Self::Completions(_) => Files::default(),
        }
    }

    pub(super) fn run(&self, given: Option<&Profile>) -> Result<Outcome> {
        let profile = &given.cloned().unwrap_or_default();
        match self {
            Self::Tx(arguments) => tx::run(arguments, profile),
            Self::Rx(arguments) => rx::run(arguments, given),
            Self::Loopback(arguments) => loopback::run(arguments, profile),
            Self::Inspect(arguments) => inspect::run(arguments, given),
            Self::Send(arguments) => send::run(arguments, profile),
            Self::Receive(arguments) => receive::run(arguments, given),
            #[cfg(target_os = "linux")]
            Self::Link(arguments) => link::run(arguments, profile),
            Self::Devices(arguments) => devices::run(arguments),
            Self::Record(arguments) => record::run(arguments, profile),
            Self::Channel(arguments) => channel::run(arguments, profile),
            Self::Sim(arguments) => sim::run(arguments, profile),
            Self::Bench(arguments) => bench::run(arguments, profile),
            Self::Tone(arguments) => tone::run(arguments, profile),
            Self::Completions(arguments) => completions::run(arguments),
        }
    }
}
