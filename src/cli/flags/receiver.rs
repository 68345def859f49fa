//! What every receiving command shares: the flags, and running the receiver as they say.

use std::path::PathBuf;

use otfs::Result;
use otfs::detect::{DetectorKind, Schedule};
use otfs::find::{Search, Signal};
use otfs::io::SampleSource;
use otfs::pipeline::{self, Event, ReceiveSettings, Recording, Summary};
use otfs::waveform::Profile;
use serde::Serialize;

use super::source::SourceArgs;
use crate::cli::events::JsonLines;
use crate::cli::files::{Files, is_file};
use crate::cli::listener::{Listener, Samples};
use crate::cli::pace::Paced;
use crate::cli::{dashboard, interrupt, say, status, summary};

/// A dashboard that closes sooner than this has hardly been seen.
const GLIMPSE_S: f64 = 1.0;

#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Receiver")]
pub struct DetectorArgs {
    /// s-tmp, tmp, s-icmp, icmp, sss, lmmse or ep [default: the profile's; s-tmp for paper and narrow, else ep]
    #[arg(long, value_name = "NAME")]
    detector: Option<DetectorKind>,
    /// The order of message passing: layered, or paper, which is far slower than real time
    #[arg(long, default_value = "layered", value_name = "NAME")]
    schedule: Schedule,
    /// Edges that s-tmp and s-icmp keep per observation (the paper's R) [default: 50]
    #[arg(long, value_name = "R")]
    kept_edges: Option<usize>,
    /// Pass messages from the first round for QAM too, as the paper does, without a round of lmmse
    #[arg(long)]
    no_linear_start: bool,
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
    /// Also store the samples, centred and at the profile's rate, with each frame marked in SigMF
    #[arg(long, value_name = "CAPTURE")]
    record: Option<PathBuf>,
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
    /// Lines that a command wants on the dashboard.
    #[arg(skip)]
    pub caption: dashboard::Caption,
}

impl DetectorArgs {
    pub fn settings(&self, profile: &Profile) -> Result<ReceiveSettings> {
        let mut settings = ReceiveSettings::new(profile)?;
        let detector = &mut settings.detector;
        detector.kind = self.detector.unwrap_or(detector.kind);
        detector.schedule = self.schedule;
        detector.linear_start = !self.no_linear_start;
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

    /// Adds the files that [`ReceiverArgs::run`] writes.
    pub fn files(&self, others: Files) -> Files {
        others.writes_alone(self.record.as_deref()).writes(&self.events).writes(&self.summary)
    }

    /// A line for a command to show its own progress on. It stays unseen where the user wants none.
    pub fn status_line(&self) -> status::Line {
        status::Line::new(!self.no_status && !self.dashboard)
    }

    /// Opens `source` for [`ReceiverArgs::listen`]. `profile` is the one that the user has named.
    pub fn open(&self, source: &SourceArgs, profile: Option<&Profile>) -> Result<Listener> {
        self.settings(&profile.cloned().unwrap_or_default())?;
        let search = match &self.record {
            // A pipe cannot take back the samples of a first attempt.
            Some(path) if !is_file(path) && !source.is_file() => Search::Never,
            Some(path) if !is_file(path) => Search::First,
            _ if self.dashboard || self.realtime => Search::First,
            _ => Search::IfNeeded,
        };
        source.open(profile, search, Samples::Centred)
    }

    /// As [`ReceiverArgs::run`], and again if that yields no frame and the signal is found elsewhere.
    /// `on_event` keeps the status line up to date.
    pub fn listen(
        &self,
        listener: &Listener,
        mut on_event: impl FnMut(Event<'_>, &mut status::Reception) -> Result<()>,
    ) -> Result<Summary> {
        let (mut outputs, mut is_retry) = (self.create_outputs()?, false);
        let mut summary = listener.run(|mut attempt| {
            if std::mem::replace(&mut is_retry, true) && self.events.as_deref().is_some_and(is_file)
            {
                outputs.events = self.events.as_deref().map(JsonLines::create).transpose()?;
            }
            let (source, settings) = (attempt.source.as_mut(), self.settings(&attempt.profile)?);
            let mut status = status::Reception::new(self.status_line(), source.info());
            self.receive(source, &settings, &mut outputs, &|| listener.is_done(), &mut |event| {
                listener.observe(event);
                on_event(event, &mut status)
            })
        })?;
        summary.notes.extend(listener.notes());
        outputs.finish(summary, &listener.signals())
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
        let mut outputs = self.create_outputs()?;
        let summary = self.receive(source, settings, &mut outputs, &|| Ok(true), &mut on_event)?;
        outputs.finish(summary, &[])
    }

    fn create_outputs(&self) -> Result<Outputs> {
        let create = |path: &Option<PathBuf>| path.as_deref().map(JsonLines::create).transpose();
        Ok(Outputs {
            events: create(&self.events)?,
            summary: create(&self.summary)?,
            recorded: Ok(()),
        })
    }

    /// One run of the receiver. Once that has ended, `is_last` says whether no other follows.
    fn receive(
        &self,
        source: &mut dyn SampleSource,
        settings: &ReceiveSettings,
        outputs: &mut Outputs,
        is_last: &dyn Fn() -> Result<bool>,
        on_event: &mut dyn FnMut(Event<'_>) -> Result<()>,
    ) -> Result<Summary> {
        let (rate_hz, native_rate_hz) =
            (source.info().sample_rate_hz, source.info().native_rate_hz);
        let create = |path| Recording::create(path, None, source.info());
        let recording = self.record.as_deref().map(create).transpose()?;
        let source: &mut dyn SampleSource = match &recording {
            Some(recording) => &mut recording.of(source),
            None => source,
        };
        let on_event = |event: Event<'_>| {
            if let (Event::Frame(frame), Some(recording)) = (event, &recording) {
                recording.annotate(frame)?;
            }
            if let Some(file) = &mut outputs.events {
                file.write_event(event, rate_hz, native_rate_hz)?;
            }
            on_event(event)
        };
        let paced = self.realtime && !source.info().live;
        let source: &mut dyn SampleSource = if paced { &mut Paced::new(source) } else { source };
        let mut summary = if self.dashboard {
            dashboard::receive(
                source,
                settings,
                &self.caption,
                &|| Ok(self.hold && is_last()?),
                on_event,
            )?
        } else {
            pipeline::receive(source, settings, &interrupt::stop_flag(), on_event)?
        };
        outputs.recorded = recording.as_ref().map_or(Ok(()), Recording::finish);
        summary.unrecorded_samples = recording.as_ref().map_or(0, Recording::unrecorded_samples);
        let was_brief = !(self.hold || paced) && summary.wall_seconds < GLIMPSE_S;
        if self.dashboard && was_brief && is_last()? {
            say("note: for a longer look at the dashboard, add --realtime or --hold");
        }
        Ok(summary)
    }
}

/// The files for machines, which outlast one run of the receiver.
struct Outputs {
    events: Option<JsonLines>,
    summary: Option<JsonLines>,
    /// How `--record` ended. A failure is reported after the summary.
    recorded: Result<()>,
}

impl Outputs {
    fn finish(self, summary: Summary, signals: &[Signal]) -> Result<Summary> {
        #[derive(Serialize)]
        struct Closing<'a> {
            #[serde(flatten)]
            summary: &'a Summary,
            signals: &'a [Signal],
        }
        let closing = Closing { summary: &summary, signals };
        self.summary.into_iter().try_for_each(|mut file| file.write(&closing))?;
        self.recorded.inspect_err(|_| _ = summary::print(&summary))?;
        Ok(summary)
    }
}
