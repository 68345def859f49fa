//! `otfs sim ber`

use otfs::Result;
use otfs::detect::Schedule;
use otfs::sim::{Equaliser, Study};
use otfs::waveform::Profile;

use super::destination::FileArgs;
use super::experiment_args::{ParameterArgs, ScenarioArgs};
use super::lists::{SnrArgs, distinct};
use super::run::RunArgs;
use crate::cli::Outcome;
use crate::cli::files::Files;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  \
    otfs sim ber --detector s-tmp,ep,mfb --snr 2:4:14 --frames 100 --csv ber.csv --svg ber.svg")]
pub struct Arguments {
    /// Some of s-tmp, tmp, s-icmp, icmp, sss, lmmse, ep, mfb (the matched-filter bound) and ofdm
    #[arg(long, default_value = "s-tmp", value_delimiter = ',', value_name = "A,B")]
    detector: Vec<Equaliser>,
    #[command(flatten)]
    snr: SnrArgs,
    /// The order of messages: paper, layered, or both
    #[arg(long, default_value = "paper", value_delimiter = ',')]
    schedule: Vec<Schedule>,
    /// Frames per point, each through a new channel
    #[arg(long, default_value_t = 500, value_name = "N")]
    frames: usize,
    #[command(flatten)]
    files: FileArgs,
    #[command(flatten)]
    run: RunArgs,
    #[command(flatten)]
    scenario: ScenarioArgs,
    #[command(flatten)]
    parameters: ParameterArgs,
}

pub fn files(arguments: &Arguments) -> Files {
    arguments.run.files(arguments.scenario.fading.files(), &arguments.files.destination())
}

pub fn run(arguments: &Arguments, profile: &Profile) -> Result<Outcome> {
    let Arguments { detector, schedule, parameters, scenario, frames, .. } = arguments;
    let variants = |&equaliser: &Equaliser| {
        schedule.iter().map(move |&wanted| match equaliser {
            Equaliser::Detector(plain) => {
                let schedule = equaliser.schedule().map_or(plain.schedule, |_| wanted);
                Equaliser::Detector(parameters.settings(plain.kind, schedule))
            }
            baseline => baseline,
        })
    };
    let equalisers = distinct(detector.iter().flat_map(variants));
    let snrs_db = arguments.snr.values();
    let mut conditions = scenario.scenario(profile)?;
    conditions.truncated = parameters.doppler_reach.is_some();
    let study = Study::bit_errors(&conditions, &equalisers, &snrs_db, *frames)?;
    arguments.run.run(&study, &arguments.files.destination())
}
