//! `otfs sim link`

use otfs::Result;
use otfs::detect::{DetectorKind, Schedule};
use otfs::modem::Scheme;
use otfs::sim::{Link, Study};
use otfs::waveform::Profile;

use super::destination::FileArgs;
use super::experiment_args::ParameterArgs;
use super::lists::{SnrArgs, distinct};
use super::run::RunArgs;
use crate::cli::Outcome;
use crate::cli::files::Files;
use crate::cli::flags::channel::{AntennaArgs, FadingArgs, ImpairmentArgs};
use crate::cli::flags::scheme;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  \
    otfs sim link --detector s-tmp,ep --snr 4:9 --cheap-radio --csv fer.csv --svg fer.svg")]
pub struct Arguments {
    /// Schemes, like qpsk-1/2,16qam-3/4
    #[arg(long, default_value = "qpsk-1/2", value_delimiter = ',', value_name = "A,B")]
    mcs: Vec<Scheme>,
    /// Payload rates in place of schemes, like 1.3M,4M: for each, the sturdiest that carries as much
    #[arg(long, conflicts_with = "mcs", value_delimiter = ',', value_name = "BIT/S", value_parser = scheme::bitrate)]
    bitrate: Vec<f64>,
    /// Some of s-tmp, tmp, s-icmp, icmp, sss, lmmse and ep [default: the profile's]
    #[arg(long, value_delimiter = ',', value_name = "A,B")]
    detector: Vec<DetectorKind>,
    #[command(flatten)]
    snr: SnrArgs,
    /// The order of messages: paper or layered
    #[arg(long, default_value = "layered")]
    schedule: Schedule,
    /// Pass messages from the first round for QAM too, as the paper does, without a round of lmmse
    #[arg(long)]
    no_linear_start: bool,
    /// Frames per point, rounded up to whole bursts
    #[arg(long, default_value_t = 500, value_name = "N")]
    frames: usize,
    /// Frames sent back to back before the channel and the radios are drawn again
    #[arg(long, default_value_t = Link::default().burst_frames, value_name = "N")]
    burst: usize,
    #[command(flatten)]
    files: FileArgs,
    #[command(flatten)]
    run: RunArgs,
    #[command(flatten)]
    fading: FadingArgs,
    #[command(flatten)]
    antennas: AntennaArgs,
    #[command(flatten)]
    radio: ImpairmentArgs,
    #[command(flatten)]
    parameters: ParameterArgs,
}

pub fn files(arguments: &Arguments) -> Files {
    arguments.run.files(arguments.fading.files(), &arguments.files.destination())
}

pub fn run(arguments: &Arguments, profile: &Profile) -> Result<Outcome> {
    let Arguments { fading, parameters, schedule, frames, .. } = arguments;
    let mut link = Link::default();
    link.profile = profile.clone();
    link.model = fading.model()?;
    link.max_doppler_hz = fading.max_doppler_hz();
    link.antennas = arguments.antennas.antennas(&arguments.radio)?;
    link.burst_frames = arguments.burst;
    link.seed = fading.seed;
    let radio = arguments.radio.clone();
    link.set_radios(move |seed| radio.impairments(seed));

    let mut kinds = arguments.detector.clone();
    if kinds.is_empty() {
        kinds.push(profile.detector.parse()?);
    }
    let settings = |kind| {
        let mut settings = parameters.settings(kind, *schedule);
        settings.linear_start = !arguments.no_linear_start;
        settings
    };
    let detectors = distinct(kinds.into_iter().map(settings));
    let schemes = distinct(scheme::each(&arguments.mcs, &arguments.bitrate, profile)?);
    let study = Study::frame_errors(&link, &schemes, &detectors, &arguments.snr.values(), *frames)?;
    arguments.run.run(&study, &arguments.files.destination())
}
