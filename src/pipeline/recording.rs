//! Storing a source's samples as they are read, with its gaps and frames marked.

use std::collections::VecDeque;
use std::fmt::Write;
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread::JoinHandle;
use std::time::SystemTime;

use crossbeam_channel::{Receiver, Sender, bounded};
use num_complex::Complex32;

use super::job::PIECE;
use super::ring::{self, Taken};
use crate::Result;
use crate::io::{
    Annotation, CaptureWriter, Format, Levels, Reading, SampleSink, SampleSource, SourceInfo,
    WriteOptions,
};
use crate::modem::{Frame, Header};
use crate::threads::{self, catch_panic, lock};

/// The bounds, in samples, of the second of a live source that can wait for the disk.
const RING: (usize, usize) = (1 << 20, 1 << 24);
/// Frames whose labels can wait for the disk: more than the ring holds of the shortest.
const WAITING_LABELS: usize = 1 << 14;

/// A recording of what a receiver hears. One thread may read through [`Recording::of`] while
/// another annotates.
///
/// A live source is never kept waiting: a thread of the recording's own writes it. What the disk is
/// too slow for becomes a gap in the recording, and a failed write ends only the recording.
pub struct Recording {
    state: Mutex<State>,
    antennas: usize,
    unrecorded_samples: AtomicU64,
}

enum State {
    Direct(Box<Store>),
    Queued { samples: ring::Writer, labels: Sender<Label>, writing: JoinHandle<Result<()>> },
    Finished,
}

impl Recording {
    /// Creates a recording of `source`'s samples, as [`CaptureWriter::create`] does.
    pub fn create(path: &Path, format: Option<Format>, source: &SourceInfo) -> Result<Self> {
        let mut options = WriteOptions::new(source.sample_rate_hz);
        options.format = format;
        options.channels = source.antennas;
        options.centre_hz = source.centre_hz;
        options.description = source.description.clone().unwrap_or_default();
        options.started = source.live.then(SystemTime::now);
        let store = Store::new(CaptureWriter::create(path, &options)?, source.antennas);
        let state = if source.live {
            let capacity = (source.sample_rate_hz as usize).clamp(RING.0, RING.1);
            let (samples, ring) = ring::ring(capacity, source.antennas);
            let (labels, waiting) = bounded(WAITING_LABELS);
            let writing = threads::start("record", move || {
                catch_panic("record", || store.drain(ring, &waiting))
                    .inspect_err(|error| tracing::warn!("the recording has ended: {error}"))
            })?;
            State::Queued { samples, labels, writing }
        } else {
            State::Direct(Box::new(store))
        };
        let (antennas, unrecorded_samples) = (source.antennas, AtomicU64::new(0));
        Ok(Self { state: Mutex::new(state), antennas, unrecorded_samples })
    }

    /// `source`, with all that is read from it stored.
    pub fn of<'a>(&'a self, source: &'a mut dyn SampleSource) -> impl SampleSource + 'a {
        Recorder { source, recording: self }
    }

    /// Marks a frame, if the format can.
    pub fn annotate(&self, frame: &Frame) -> Result<()> {
        let label = Label {
            start_sample: frame.start_sample,
            sample_count: frame.sample_count,
            header: frame.header,
            good: frame.payload().is_some(),
        };
        match &mut *lock(&self.state) {
            State::Direct(store) => return store.annotate(label),
            // The queue is full only while the frame's samples are being left out too.
            State::Queued { labels, .. } => _ = labels.try_send(label),
            State::Finished => {}
        }
        Ok(())
    }

    /// The samples of a live source that the disk was too slow for.
    pub fn unrecorded_samples(&self) -> u64 {
        self.unrecorded_samples.load(Ordering::Relaxed)
    }

    /// Whether writing a live source has ended in an error, which [`Recording::finish`] returns.
    pub fn has_failed(&self) -> bool {
        matches!(&*lock(&self.state), State::Queued { writing, .. } if writing.is_finished())
    }

    /// Waits for the disk and completes the recording. Unlike dropping, it returns any error.
    pub fn finish(&self) -> Result<()> {
        let state = std::mem::replace(&mut *lock(&self.state), State::Finished);
        match state {
            State::Direct(mut store) => store.writer.finish(),
            State::Queued { samples, writing, .. } => {
                drop(samples);
                writing.join().expect("the thread catches its own panics")
            }
            State::Finished => Ok(()),
        }
    }

    fn add(&self, reading: Reading, samples: &[Complex32]) -> Result<()> {
        match (&mut *lock(&self.state), reading) {
            (State::Direct(store), Reading::Samples(count)) => store.write(&samples[..count])?,
            (State::Direct(store), Reading::Gap { lost_samples }) => {
                store.mark_gap(lost_samples.unwrap_or(0))?;
            }
            (State::Queued { samples: ring, writing, .. }, Reading::Samples(count @ 1..)) => {
                let late = !writing.is_finished() && !ring.write(&samples[..count]);
                let unrecorded = if late { count / self.antennas } else { 0 };
                self.unrecorded_samples.fetch_add(unrecorded as u64, Ordering::Relaxed);
            }
            // An unknown length counts as 0 in the receiver's positions, so it must here too.
            (State::Queued { samples: ring, .. }, Reading::Gap { lost_samples }) => {
                ring.mark_gap(lost_samples.or(Some(0)));
            }
            _ => {}
        }
        Ok(())
    }
}

impl Drop for Recording {
    /// The writer itself warns of an error.
    fn drop(&mut self) {
        let _ = self.finish();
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
        self.recording.add(reading, samples).map(|()| reading)
    }

    fn levels(&self) -> Levels {
        self.source.levels()
    }
}

/// A frame to mark, at the receiver's position for it.
#[derive(Clone, Copy)]
struct Label {
    start_sample: u64,
    sample_count: u64,
    header: Option<Header>,
    good: bool,
}

/// The file, and the way from the receiver's positions, which count lost samples, to its own.
struct Store {
    writer: CaptureWriter,
    antennas: usize,
    stored: u64,
    lost: u64,
    /// The gaps that no frame has passed yet, at the receiver's positions.
    gaps: VecDeque<std::ops::Range<u64>>,
    lost_before_frame: u64,
    latest_start: u64,
    text: String,
}

impl Store {
    fn new(writer: CaptureWriter, antennas: usize) -> Self {
        let (stored, lost, gaps, lost_before_frame, latest_start, text) = Default::default();
        Self { writer, antennas, stored, lost, gaps, lost_before_frame, latest_start, text }
    }

    fn position(&self) -> u64 {
        self.stored.saturating_add(self.lost)
    }

    /// Stores all that comes through the ring, and each label once its frame has.
    fn drain(mut self, mut ring: ring::Reader, labels: &Receiver<Label>) -> Result<()> {
        let (mut next_label, mut ended) = (None, false);
        while !ended {
            let mut written = Ok(());
            match ring.take(PIECE, |samples| written = self.write(samples)) {
                Taken::Samples(_) => written?,
                Taken::Gap(gap) => self.mark_gap(gap.lost_samples.unwrap_or(0))?,
                Taken::End => ended = true,
            }
            while let Some(label) = next_label.take().or_else(|| labels.try_recv().ok()) {
                if !ended && label.start_sample + label.sample_count > self.position() {
                    next_label = Some(label);
                    break;
                }
                self.annotate(label)?;
            }
        }
        self.writer.finish()
    }

    fn write(&mut self, samples: &[Complex32]) -> Result<()> {
        self.stored += (samples.len() / self.antennas) as u64;
        self.writer.write(samples)
    }

    /// 0 stands for an unknown length.
    fn mark_gap(&mut self, lost_samples: u64) -> Result<()> {
        let start = self.position();
        self.lost = self.lost.saturating_add(lost_samples);
        self.gaps.push_back(start..self.position());
        self.writer.mark_gap((lost_samples > 0).then_some(lost_samples))
    }

    fn annotate(&mut self, label: Label) -> Result<()> {
        let middle = label.start_sample + label.sample_count / 2;
        while let Some(gap) = self.gaps.pop_front_if(|gap| gap.end <= middle) {
            self.lost_before_frame += gap.end - gap.start;
        }
        if self.gaps.front().is_some_and(|gap| gap.start <= label.start_sample) {
            return Ok(());
        }
        let start = label.start_sample.saturating_sub(self.lost_before_frame);
        self.latest_start = start.clamp(self.latest_start, self.stored);
        self.text.clear();
        let _ = match label.header {
            Some(header) if label.good => write!(self.text, "{header}"),
            Some(header) => write!(self.text, "{header}, failed"),
            None => write!(self.text, "OTFS, failed"),
        };
        self.writer.annotate(Annotation {
            start_sample: self.latest_start,
            sample_count: label.sample_count.min(self.stored - self.latest_start),
            label: &self.text,
        })
    }
}
