//! `otfs sim figures`

use std::path::PathBuf;

use otfs::Result;
use otfs::detect::{DetectorKind, Schedule};
use otfs::sim::Study;
use otfs::waveform::Profile;

use super::destination::Destination;
use super::experiment_args::{ParameterArgs, ScenarioArgs};
use super::run::RunArgs;
use crate::cli::Outcome;
use crate::cli::files::Files;

/// Enough to show the shape of each curve.
const QUICK_FRAMES: usize = 6;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  otfs sim figures --quick --dir figures")]
pub struct Arguments {
    /// The folder that takes an SVG and a CSV file for each figure
    #[arg(long, visible_alias = "out", default_value = "figures")]
    dir: PathBuf,
    /// Only some of exit, rounds, truncation, receivers, speed, grids, trimming, knowledge, noise
    /// and schedules
    #[arg(long, value_delimiter = ',', value_name = "A,B")]
    only: Vec<String>,
    /// Frames per point, each through a new channel
    #[arg(long, default_value_t = 500, value_name = "N")]
    frames: usize,
    /// A first look, from 6 frames per point
    #[arg(long, conflicts_with = "frames")]
    quick: bool,
    /// The order of messages: paper or layered
    #[arg(long, default_value = "paper")]
    schedule: Schedule,
    #[command(flatten)]
    run: RunArgs,
    #[command(flatten)]
    scenario: ScenarioArgs,
    #[command(flatten)]
    parameters: ParameterArgs,
}

pub fn files(arguments: &Arguments) -> Files {
    arguments.run.files(arguments.scenario.fading.files(), &Destination::Folder(&arguments.dir))
}

pub fn run(arguments: &Arguments, profile: &Profile) -> Result<Outcome> {
    let Arguments { scenario, only, .. } = arguments;
    let frames = if arguments.quick { QUICK_FRAMES } else { arguments.frames };
    let detector = arguments.parameters.settings(DetectorKind::Tmp, arguments.schedule);
    let study = Study::figures(&scenario.scenario(profile)?, detector, only, frames)?;

    arguments.run.run(&study, &Destination::Folder(&arguments.dir))
}
