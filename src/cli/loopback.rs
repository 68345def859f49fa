//! `otfs loopback`: the whole link through a simulated channel.

use otfs::modem::{Scheme, Transmitter};
use otfs::pipeline::{Event, Loopback};
use otfs::waveform::Profile;
use otfs::{Error, Result};

use super::channel_args::ChannelArgs;
use super::receiver::{self, ReceiverArgs};
use super::{Outcome, say};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  otfs loopback --model tu6 --speed 300 --snr 7 --cheap-radio")]
pub struct Arguments {
    /// Frames of pseudo-random bytes to send
    #[arg(long, default_value = "500", value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    frames: u64,
    /// qpsk-1/3, qpsk-1/2, qpsk-3/4, 16qam-1/2, 16qam-3/4, 64qam-2/3 or 64qam-5/6
    #[arg(long, default_value_t, value_name = "SCHEME")]
    mcs: Scheme,
    #[command(flatten)]
    channel: ChannelArgs,
    #[command(flatten)]
    receiver: ReceiverArgs,
}

pub fn run(arguments: &Arguments, profile: &Profile) -> Result<Outcome> {
    let settings = arguments.receiver.settings(profile)?;
    let transmitter = Transmitter::new(profile, arguments.mcs)?.with_stream(0);
    let (channel, rate) =
        (arguments.channel.settings(transmitter.power())?, transmitter.bits_per_second());
    say(format_args!(
        "link: {} at {:.3} Mbit/s, detector {}",
        arguments.mcs,
        rate / 1e6,
        settings.detector.kind
    ));
    say(format_args!("simulated channel: {channel}"));
    let mut source = Loopback::new(transmitter, &channel, arguments.frames)?;
    let summary = arguments.receiver.run(&mut source, &settings, |event| match event {
        Event::Frame(frame) if frame.payload().is_some() && !Loopback::is_genuine(frame) => {
            Err(Error::Input("a frame passed its CRC with bytes that were never sent".into()))
        }
        _ => Ok(()),
    })?;
    let outcome = receiver::report(&summary);
    say(format_args!(
        "delivered: {:.1}% of {} frames, every byte checked; the real-time factor includes the simulation",
        100.0 * summary.frames_good as f64 / arguments.frames as f64,
        arguments.frames
    ));
    Ok(outcome)
}
