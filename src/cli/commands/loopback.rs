//! `otfs loopback`: the whole link through a simulated channel.

use otfs::io::SampleSource;
use otfs::pipeline::{Event, Loopback};
use otfs::waveform::Profile;
use otfs::{Error, Result};

use crate::cli::files::Files;
use crate::cli::flags::channel::ChannelArgs;
use crate::cli::flags::receiver::ReceiverArgs;
use crate::cli::flags::scheme::SchemeArgs;
use crate::cli::{Outcome, say, status, summary};

const USUAL_FRAMES: u64 = 500;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  otfs loopback --model tu6 --speed 300 --snr 7 --cheap-radio
  otfs loopback --dashboard")]
pub struct Arguments {
    /// Frames of pseudo-random bytes to send [default: 500; with --dashboard, until you quit]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    frames: Option<u64>,
    #[command(flatten)]
    scheme: SchemeArgs,
    #[command(flatten)]
    channel: ChannelArgs,
    #[command(flatten)]
    receiver: ReceiverArgs,
}

pub fn files(arguments: &Arguments) -> Files {
    arguments.receiver.files(arguments.channel.files())
}

pub fn run(arguments: &Arguments, profile: &Profile) -> Result<Outcome> {
    let settings = arguments.receiver.settings(profile)?;
    let transmitter = arguments.scheme.transmitter(profile)?.with_stream(0);
    let (channel, rate) =
        (arguments.channel.settings(transmitter.power())?, transmitter.bits_per_second());
    say(format_args!(
        "link: {} at {:.3} Mbit/s, detector {}",
        transmitter.next_header().scheme,
        rate / 1e6,
        settings.detector.kind
    ));
    say(format_args!("simulated channel: {channel}"));
    let mut receiver = arguments.receiver.clone();
    receiver.realtime |= receiver.dashboard;
    let frames =
        arguments.frames.unwrap_or(if receiver.dashboard { u64::MAX } else { USUAL_FRAMES });
    let mut source = Loopback::new(transmitter, &channel, frames)?;
    let summary = receiver.run(&mut source, &settings, |event| match event {
        Event::Frame(frame) if frame.payload().is_some() && !Loopback::is_genuine(frame) => {
            Err(Error::Input("a frame passed its CRC with bytes that were never sent".into()))
        }
        _ => Ok(()),
    })?;
    let outcome = summary::print(&summary);
    // Frames that were still on their way when the user stopped the run are not lost.
    let stopped =
        status::length_s(source.info()).is_none_or(|all_s| summary.signal_seconds < all_s);
    let frames = if stopped { summary.frames_good + summary.frames_lost() } else { frames };
    say(format_args!(
        "delivered: {:.1}% of {frames} frames, every byte checked; the real-time factor includes the simulation",
        100.0 * summary.frames_good as f64 / frames.max(1) as f64,
    ));
    Ok(outcome)
}
