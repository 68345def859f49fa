//! One live line on a terminal: how far a command has got, and how it is going.

use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crossbeam_channel::Sender;
use otfs::Result;
use otfs::io::SourceInfo;
use otfs::pipeline::{Event, PayloadSource, Summary, Supply};

use super::terminal;

const BAR_CELLS: usize = 14;
const REDRAW: Duration = Duration::from_millis(100);

/// Drawn by a thread of its own, so that a slow terminal holds nothing up. Erased when dropped.
pub struct Line {
    drawing: Option<(Sender<String>, JoinHandle<()>)>,
    last_due: Instant,
}

impl Line {
    /// It stays unseen unless it is `wanted` and standard error is a terminal.
    pub fn new(wanted: bool) -> Self {
        if !(wanted && terminal::is_interactive()) {
            return Self { drawing: None, last_due: Instant::now() };
        }
        let (sender, texts) = crossbeam_channel::bounded::<String>(1);
        let drawing = std::thread::Builder::new().name("otfs-status".into()).spawn(move || {
            texts.iter().for_each(|text| terminal::set_status(&text));
            terminal::set_status("");
        });
        Self { drawing: drawing.ok().map(|thread| (sender, thread)), last_due: Instant::now() }
    }

    /// For a caller with news more often than anyone can read it: says yes ten times a second.
    pub fn is_due(&mut self) -> bool {
        let due = self.drawing.is_some() && self.last_due.elapsed() >= REDRAW;
        if due {
            self.last_due = Instant::now();
        }
        due
    }

    /// Shows one line of `text`, after a bar if the share `done` is known.
    pub fn show(&self, done: Option<f64>, text: impl std::fmt::Display) {
        if let Some((sender, _)) = &self.drawing {
            let _ = sender.try_send(format!("{}{text}", done.map(bar).unwrap_or_default()));
        }
    }
}

impl Drop for Line {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.drawing.take() {
            drop(sender);
            let _ = thread.join();
        }
    }
}

fn bar(done: f64) -> String {
    let done = done.clamp(0.0, 1.0);
    let full = (done * BAR_CELLS as f64) as usize;
    format!("{}{} {:3.0}%  ", "█".repeat(full), "░".repeat(BAR_CELLS - full), 100.0 * done)
}

/// The length of a source, if it has one.
pub fn length_s(info: &SourceInfo) -> Option<f64> {
    info.length_samples.map(|samples| samples as f64 / info.sample_rate_hz)
}

/// The status line of a receiver.
pub struct Reception {
    line: Line,
    length_s: Option<f64>,
    /// Of the latest frame with a header, which is what someone turning an antenna wants.
    latest: Option<(f32, f64)>,
}

impl Reception {
    pub fn new(line: Line, source: &SourceInfo) -> Self {
        Self { line, length_s: length_s(source), latest: None }
    }

    pub fn update(&mut self, event: Event<'_>) {
        self.update_with(event, || None);
    }

    /// While `task` gives a share done and a text, they take the place of the source's share.
    pub fn update_with(&mut self, event: Event<'_>, task: impl FnOnce() -> Option<(f64, String)>) {
        match event {
            Event::Frame(frame) if frame.header.is_some() => {
                self.latest = Some((frame.snr_db, frame.carrier_offset_hz))
            }
            Event::Progress(summary) => {
                let done = self.length_s.map(|length_s| summary.signal_seconds / length_s);
                let reception = self.describe(summary);
                match task() {
                    Some((done, text)) => {
                        self.line.show(Some(done), format!("{text}  {reception}"))
                    }
                    None => self.line.show(done, reception),
                }
            }
            _ => {}
        }
    }

    /// The most pressing first, as a narrow terminal cuts the line short.
    fn describe(&self, summary: &Summary) -> String {
        let parts = [
            Some(format!("{:.2} s", summary.signal_seconds)),
            Some(format!("{} good, {} lost", summary.frames_good, summary.frames_lost())),
            (summary.overruns > 0).then(|| format!("{} overruns", summary.overruns)),
            self.latest.map(|(snr_db, _)| format!("SNR {snr_db:.1} dB")),
            self.latest.map(|(_, offset_hz)| format!("{:+.1} kHz", offset_hz / 1e3)),
            summary.level_dbfs.map(|level| format!("{level:.0} dBFS")),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join("  ")
    }
}

/// The share done, if it is known, and the text for so many frames and bytes.
type Describe<'a> = Box<dyn Fn(u64, u64) -> (Option<f64>, String) + 'a>;

/// Payloads, with a line for how many have been taken.
pub struct Sending<'a> {
    payloads: &'a mut dyn PayloadSource,
    line: Option<Line>,
    describe: Describe<'a>,
    taken_frames: u64,
    taken_bytes: u64,
}

impl<'a> Sending<'a> {
    /// Without `total_bytes` there is no bar: someone may be typing the payload. Nor is there one
    /// ahead of a pipe, as the line belongs to the program at its end.
    pub fn new(payloads: &'a mut dyn PayloadSource, total_bytes: Option<u64>) -> Self {
        let total = total_bytes.unwrap_or(0);
        let describe = move |_, taken| {
            (Some(taken as f64 / total as f64), format!("{taken} of {total} bytes"))
        };
        Self::described(payloads, total > 0, Box::new(describe))
    }

    /// With a text of the command's own.
    pub fn described(
        payloads: &'a mut dyn PayloadSource,
        wanted: bool,
        describe: Describe<'a>,
    ) -> Self {
        let line = Some(Line::new(wanted && !terminal::is_piped()));
        Self { payloads, line, describe, taken_frames: 0, taken_bytes: 0 }
    }
}

impl PayloadSource for Sending<'_> {
    fn next(&mut self, payload: &mut [u8], wait: Duration) -> Result<Supply> {
        let supply = self.payloads.next(payload, wait)?;
        match supply {
            Supply::More(length) => {
                self.taken_frames += 1;
                self.taken_bytes += length as u64;
            }
            Supply::Last(_) => self.line = None,
            Supply::Idle => {}
        }
        if let Some(line) = &mut self.line
            && line.is_due()
        {
            let (done, text) = (self.describe)(self.taken_frames, self.taken_bytes);
            line.show(done, text);
        }
        Ok(supply)
    }

    fn has_unsent(&mut self) -> Result<bool> {
        self.payloads.has_unsent()
    }
}
