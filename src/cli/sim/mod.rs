//! `otfs sim`: error rates, the paper's figures, and merging the shards of either.

mod ber;
mod experiment_args;
mod figures;
mod link;
mod lists;
mod merge;
mod output;
mod run;

use otfs::Result;
use otfs::waveform::Profile;

use super::Outcome;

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

/// `profile_file` is what `--profile` named, which no output may replace.
pub fn run(
    command: &Command,
    profile: &Profile,
    profile_file: &std::path::Path,
) -> Result<Outcome> {
    match command {
        Command::Ber(arguments) => ber::run(arguments, profile, profile_file),
        Command::Link(arguments) => link::run(arguments, profile, profile_file),
        Command::Figures(arguments) => figures::run(arguments, profile, profile_file),
        Command::Merge(arguments) => merge::run(arguments),
    }
}
