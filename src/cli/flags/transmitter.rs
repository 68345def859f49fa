//! What every transmitting command shares: the flags and the closing summary.

use std::time::Duration;

use otfs::Result;
use otfs::io::SampleSink;
use otfs::modem::{Header, Transmitter};
use otfs::pipeline::{self, PayloadSource, Sent};
use otfs::waveform::Profile;

use super::scheme::SchemeArgs;
use super::sink::SinkArgs;
use crate::cli::{interrupt, say, units};

const LONGEST_GAP_MS: f64 = 60_000.0;

#[derive(clap::Args)]
#[command(next_help_heading = "Transmitter")]
pub struct TransmitterArgs {
    #[command(flatten)]
    scheme: SchemeArgs,
    /// Silence between frames, which makes each a burst; up to 60000
    #[arg(long, default_value = "0", value_name = "MS", value_parser = gap, allow_negative_numbers = true)]
    pub gap_ms: Duration,
    /// The stream's identity, 0 to 4095, for output that is the same every time [default: random]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(..=i64::from(Header::MAX_STREAM)))]
    stream_id: Option<u16>,
}

fn gap(text: &str) -> std::result::Result<Duration, String> {
    match units::non_negative(text)? {
        milliseconds @ ..=LONGEST_GAP_MS => Ok(Duration::from_secs_f64(milliseconds / 1e3)),
        _ => Err(format!("it must be at most {LONGEST_GAP_MS}")),
    }
}

impl TransmitterArgs {
    pub fn transmitter(&self, profile: &Profile) -> Result<Transmitter> {
        let transmitter = self.scheme.transmitter(profile)?;
        Ok(match self.stream_id {
            Some(stream) => transmitter.with_stream(stream),
            None => transmitter,
        })
    }

    /// What a recording of this transmitter holds.
    pub fn description(&self, profile: &Profile) -> String {
        format!(
            "OTFS frames, {}, M = {}, N = {}, {} Hz spacing; generated, not received",
            self.scheme.scheme(profile).unwrap_or_default(),
            profile.delay_bins,
            profile.doppler_bins,
            profile.spacing_hz
        )
    }

    /// Opens the recording or radio for this transmitter.
    pub fn open(&self, sink: &SinkArgs, profile: &Profile) -> Result<Box<dyn SampleSink>> {
        // From here on Ctrl-C must find a handler, or it would leave a radio transmitting.
        interrupt::stop_flag();
        sink.open(profile, &self.description(profile))
    }

    /// Transmits until the payloads end or the user stops it, and prints what was sent.
    pub fn run(
        &self,
        transmitter: &mut Transmitter,
        payloads: &mut dyn PayloadSource,
        sink: &mut dyn SampleSink,
    ) -> Result<Sent> {
        let sent =
            pipeline::transmit(transmitter, payloads, sink, self.gap_ms, &interrupt::stop_flag())?;
        self.report(transmitter, &sent);
        Ok(sent)
    }

    /// Prints what was sent.
    pub fn report(&self, transmitter: &Transmitter, sent: &Sent) {
        let seconds = sent.samples as f64 / transmitter.profile().sample_rate_hz();
        say(format_args!(
            "sent: {} bytes in {} frames of {}; {seconds:.3} s of signal at {:.3} Mbit/s{}",
            sent.bytes,
            sent.frames,
            transmitter.next_header().scheme,
            8e-6 * sent.bytes as f64 / seconds,
            if sent.interrupted { "; stopped on request" } else { "" }
        ));
    }
}
