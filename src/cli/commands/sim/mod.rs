//! `otfs sim`: error rates, the paper's figures, and merging the shards of either.

mod ber;
mod destination;
mod experiment_args;
mod figures;
mod link;
mod lists;
mod merge;
mod run;

use otfs::Result;
use otfs::waveform::Profile;

use crate::cli::Outcome;
use crate::cli::files::Files;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Uncoded bit error rate of detectors that know the channel
    Ber(ber::Arguments),
    /// Frame error rate of the whole link, whose receiver knows nothing in advance
    Link(link::Arguments),
    /// Redraw the paper's figures: EXIT charts, and bit error rate against each parameter
    #[command(visible_alias = "paper")]
    Figures(figures::Arguments),
    /// Join the shards of a sweep
    Merge(merge::Arguments),
}

pub fn files(command: &Command) -> Files {
    match command {
        Command::Ber(arguments) => ber::files(arguments),
        Command::Link(arguments) => link::files(arguments),
        Command::Figures(arguments) => figures::files(arguments),
        Command::Merge(arguments) => merge::files(arguments),
    }
}

pub fn run(command: &Command, profile: &Profile) -> Result<Outcome> {
    match command {
        Command::Ber(arguments) => ber::run(arguments, profile),
        Command::Link(arguments) => link::run(arguments, profile),
        Command::Figures(arguments) => figures::run(arguments, profile),
        Command::Merge(arguments) => merge::run(arguments),
    }
}
