//! Storing a source's samples as they are read, with its gaps and frames marked.

use std::collections::VecDeque;
use std::fmt::Write;
use std::path::Path;
use std::sync::Mutex;
use std::time::SystemTime;

use otfs::io::{
    Annotation, CaptureWriter, Format, Levels, Reading, SampleSink, SampleSource, SourceInfo,
    WriteOptions,
};
use otfs::modem::Frame;
use otfs::{Complex32, Result};

use super::lock;

/// One thread may read through [`Recording::of`] while another annotates.
pub struct Recording(Mutex<State>);

struct State {
    writer: CaptureWriter,
    stored: u64,
    /// The receiver's positions count lost samples, and the file's do not.
    lost: u64,
    /// For each gap that no frame has passed yet: where it ends, and all that was lost by then.
    gaps: VecDeque<(u64, u64)>,
    lost_before_frame: u64,
    latest_start: u64,
    label: String,
}

impl Recording {
    pub fn create(path: &Path, format: Option<Format>, source: &SourceInfo) -> Result<Self> {
        let mut options = WriteOptions::new(source.sample_rate_hz);
        options.format = format;
        options.centre_hz = source.centre_hz;
        options.description = source.description.clone().unwrap_or_default();
        options.started = source.live.then(SystemTime::now);
        Ok(Self(Mutex::new(State {
            writer: CaptureWriter::create(path, &options)?,
            stored: 0,
            lost: 0,
            gaps: VecDeque::new(),
            lost_before_frame: 0,
            latest_start: 0,
            label: String::new(),
        })))
    }

    /// `source`, with all that is read from it stored.
    pub fn of<'a>(&'a self, source: &'a mut dyn SampleSource) -> impl SampleSource + 'a {
        Recorder { source, recording: self }
    }

    pub fn annotate(&self, frame: &Frame) -> Result<()> {
        let state = &mut *lock(&self.0);
        let middle = frame.start_sample + frame.sample_count / 2;
        while let Some((_, lost)) = state.gaps.pop_front_if(|(end, _)| *end <= middle) {
            state.lost_before_frame = lost;
        }
        let start = frame.start_sample.saturating_sub(state.lost_before_frame);
        state.latest_start = start.clamp(state.latest_start, state.stored);
        state.label.clear();
        let _ = match frame.header {
            Some(header) if frame.payload().is_some() => write!(state.label, "{header}"),
            Some(header) => write!(state.label, "{header}, failed"),
            None => write!(state.label, "OTFS, failed"),
        };
        state.writer.annotate(Annotation {
            start_sample: state.latest_start,
            sample_count: frame.sample_count.min(state.stored - state.latest_start),
            label: &state.label,
        })
    }

    /// Completes the recording. Unlike dropping, it returns any error.
    pub fn finish(&self) -> Result<()> {
        lock(&self.0).writer.finish()
    }
}

struct Recorder<'a> {
    source: &'a mut dyn SampleSource,
    recording: &'a Recording,
}

impl SampleSource for Recorder<'_> {
    fn info(&self) -> &SourceInfo {
        self.source.info()
    }

    fn read(&mut self, samples: &mut [Complex32]) -> Result<Reading> {
        let reading = self.source.read(samples)?;
        let state = &mut *lock(&self.recording.0);
        match reading {
            Reading::Samples(count) => {
                state.writer.write(&samples[..count])?;
                state.stored += count as u64;
            }
            Reading::Gap { lost_samples } => {
                state.writer.mark_gap(lost_samples)?;
                state.lost = state.lost.saturating_add(lost_samples.unwrap_or(0));
                state.gaps.push_back((state.stored.saturating_add(state.lost), state.lost));
            }
            Reading::End => {}
        }
        Ok(reading)
    }

    fn levels(&self) -> Levels {
        self.source.levels()
    }
}
