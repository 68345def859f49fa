//! What every receiving command shares: the flags, the machine output and the closing summary.

use std::path::{Path, PathBuf};

use otfs::Result;
use otfs::detect::{DetectorKind, Schedule};
use otfs::io::SampleSource;
use otfs::pipeline::{self, Event, ReceiveSettings, Summary};
use otfs::waveform::Profile;

use super::events::JsonLines;
use super::pace::Paced;
use super::{Outcome, dashboard, interrupt, say, status};

/// Clipping from this share of the samples on costs sensitivity.
pub const NOTABLE_CLIPPING: f64 = 1e-3;
/// A dashboard that closes sooner than this has hardly been seen.
const GLIMPSE_S: f64 = 1.0;

#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Receiver")]
pub struct DetectorArgs {
    /// s-tmp, tmp, s-icmp, icmp, sss, lmmse or ep [default: the profile's; s-tmp, or ep for wide]
    #[arg(long, value_name = "NAME")]
    detector: Option<DetectorKind>,
    /// The order of message passing: layered, or paper, which is far slower than real time
    #[arg(long, default_value = "layered", value_name = "NAME")]
    schedule: Schedule,
    /// Edges that s-tmp and s-icmp keep per observation (the paper's R) [default: 50]
    #[arg(long, value_name = "R")]
    kept_edges: Option<usize>,
    /// Frames decoded at a time [default: the number of cores]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
}

#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Receiver")]
pub struct ReceiverArgs {
    #[command(flatten)]
    detector: DetectorArgs,
    /// Write a line of JSON for each frame and each overrun
    #[arg(long, value_name = "FILE")]
    events: Option<PathBuf>,
    /// Write the closing summary as JSON
    #[arg(long, value_name = "FILE")]
    summary: Option<PathBuf>,
    /// Show the spectrum, constellation, channel and trends on the whole terminal
    #[arg(long)]
    pub dashboard: bool,
    /// Keep the dashboard's last picture when the input ends, until q is pressed
    #[arg(long, requires = "dashboard")]
    hold: bool,
    /// Play a recording or simulation at its true speed, not as fast as possible
    #[arg(long)]
    pub realtime: bool,
    /// Show no live status line on a terminal
    #[arg(long, conflicts_with = "dashboard")]
    no_status: bool,
}

impl DetectorArgs {
    pub fn settings(&self, profile: &Profile) -> Result<ReceiveSettings> {
        let mut settings = ReceiveSettings::new(profile)?;
        let detector = &mut settings.detector;
        detector.kind = self.detector.unwrap_or(detector.kind);
        detector.schedule = self.schedule;
        detector.kept_edges = self.kept_edges.unwrap_or(detector.kept_edges);
        settings.threads = self.threads.unwrap_or(settings.threads);
        settings.validate()?;
        Ok(settings)
    }
}

impl ReceiverArgs {
    pub fn settings(&self, profile: &Profile) -> Result<ReceiveSettings> {
        let settings = self.detector.settings(profile)?;
        if self.dashboard {
            dashboard::check()?;
        }
        Ok(settings)
    }

    /// The files that [`ReceiverArgs::run`] writes.
    pub fn outputs(&self) -> impl Iterator<Item = &Path> {
        self.events.as_deref().into_iter().chain(self.summary.as_deref())
    }

    /// A line for a command to show its own progress on. It stays unseen where the user wants none.
    pub fn status_line(&self) -> status::Line {
        status::Line::new(!self.no_status && !self.dashboard)
    }

    /// Receives until the source ends or the user stops it, and writes the machine output.
    pub fn run(
        &self,
        source: &mut dyn SampleSource,
        settings: &ReceiveSettings,
        mut on_event: impl FnMut(Event<'_>) -> Result<()>,
    ) -> Result<Summary> {
        let mut status = status::Reception::new(self.status_line(), source.info());
        self.run_without_status(source, settings, |event| {
            status.update(event);
            on_event(event)
        })
    }

    /// As [`ReceiverArgs::run`], for a command that fills [`ReceiverArgs::status_line`] itself.
    pub fn run_without_status(
        &self,
        source: &mut dyn SampleSource,
        settings: &ReceiveSettings,
        mut on_event: impl FnMut(Event<'_>) -> Result<()>,
    ) -> Result<Summary> {
        let mut events = self.events.as_deref().map(JsonLines::create).transpose()?;
        let summary_file = self.summary.as_deref().map(JsonLines::create).transpose()?;
        let (rate_hz, native_rate_hz) =
            (source.info().sample_rate_hz, source.info().native_rate_hz);
        let on_event = |event: Event<'_>| {
            events
                .iter_mut()
                .try_for_each(|file| file.write_event(event, rate_hz, native_rate_hz))?;
            on_event(event)
        };
        let paced = self.realtime && !source.info().live;
        let source: &mut dyn SampleSource = if paced { &mut Paced::new(source) } else { source };
        let summary = if self.dashboard {
            dashboard::receive(source, settings, self.hold, on_event)?
        } else {
            pipeline::receive(source, settings, &interrupt::stop_flag(), on_event)?
        };
        if self.dashboard && !(self.hold || paced) && summary.wall_seconds < GLIMPSE_S {
            say("note: for a longer look at the dashboard, add --realtime or --hold");
        }
        summary_file.into_iter().try_for_each(|mut file| file.write(&summary))?;
        Ok(summary)
    }
}

/// Prints the closing summary.
pub fn report(summary: &Summary) -> Outcome {
    let dropped = if summary.frames_dropped > 0 {
        format!(", {} dropped", summary.frames_dropped)
    } else {
        String::new()
    };
    say(format_args!(
        "frames: {} good, {} failed, {} missing{dropped}; {} bytes",
        summary.frames_good, summary.frames_failed, summary.frames_missing, summary.bytes
    ));
    let measured = [
        summary.snr_db.map(|snr| format!("SNR {snr:.1} dB")),
        summary.carrier_offset_hz.map(|offset| format!("carrier offset {:+.2} kHz", offset / 1e3)),
        summary.level_dbfs.map(|level| format!("level {level:.1} dBFS")),
        Some(format!("{:.3} s long", summary.signal_seconds)),
        Some(format!("real-time factor {:.3}", summary.real_time_factor)),
    ];
    say(format_args!("signal: {}", measured.into_iter().flatten().collect::<Vec<_>>().join(", ")));
    for note in notes(summary) {
        say(format_args!("note: {note}"));
    }
    if let Some(diagnosis) = summary.diagnosis {
        say(format_args!("nothing was decoded. Likely reason: {diagnosis}"));
    }
    if summary.is_complete() { Outcome::Complete } else { Outcome::Incomplete }
}

/// What the source assumed, and what was odd about the reception.
pub fn notes(summary: &Summary) -> impl Iterator<Item = String> {
    summary.notes.iter().cloned().chain(remarks(summary))
}

fn remarks(summary: &Summary) -> impl Iterator<Item = String> {
    let some_arrived = summary.frames_good > 0;
    [
        summary
            .iq_swapped
            .then(|| "I and Q were swapped (an inverted spectrum); this was corrected".into()),
        (summary.streams_unfinished > 0)
            .then(|| "the end of a transmission never came, so more frames may be missing".into()),
        (summary.frames_out_of_order > 0)
            .then(|| format!("{} frames came again or out of order", summary.frames_out_of_order)),
        (summary.overruns > 0).then(|| match summary.lost_samples {
            0 => format!("{} overruns or gaps in the samples", summary.overruns),
            lost => format!("{} overruns or gaps lost at least {lost} samples", summary.overruns),
        }),
        (summary.frames_dropped > 0).then(|| {
            "the receiver fell behind and dropped frames; free some CPU, or try --detector ep"
                .into()
        }),
        (summary.invalid_samples > 0)
            .then(|| format!("{} samples were NaN or infinite", summary.invalid_samples)),
        (some_arrived && summary.clipped_share > NOTABLE_CLIPPING).then(|| {
            format!(
                "{:.1}% of the samples show clipping; lower the gain",
                100.0 * summary.clipped_share
            )
        }),
    ]
    .into_iter()
    .flatten()
}
