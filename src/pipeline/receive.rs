//! Running the receiver on a source, and putting its frames back in order.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};
use num_complex::Complex32;

use super::stages::{self, Dealer, Item, Job, Numbered, PIECE, Shared};
use super::tally::Tally;
use super::{Summary, join, ring, spawn};
use crate::detect::DetectorSettings;
use crate::error::within;
use crate::io::{Reading, SampleSource};
use crate::modem::{
    self, DetailSchedule, Effort, Frame, FrameDecoder, Layout, StageTimes, SyncedFrame,
    Synchroniser,
};
use crate::waveform::Profile;
use crate::{Error, Result};

pub(crate) const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);
const MOST_THREADS: usize = 256;
/// The ring for a source that can wait, and the bounds of the half second held for a live one.
const PATIENT_RING: usize = 8 * PIECE;
const LIVE_RING: (usize, usize) = (1 << 21, 1 << 22);
/// Samples' worth of frames in flight, so that one hard frame does not leave other workers idle.
const SAMPLES_IN_FLIGHT: usize = 1 << 18;

/// How to receive.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ReceiveSettings {
    /// The waveform.
    pub profile: Profile,
    /// The detector that each worker runs.
    pub detector: DetectorSettings,
    /// Workers, up to 256. With one, a source that can wait is handled wholly on the caller's thread.
    pub threads: usize,
    /// Every so many frames, and any after a pause of as many, get their [`Frame::detail`], unless
    /// a live receiver is behind. 0 is never.
    pub detail_every: usize,
}

impl ReceiveSettings {
    /// The profile's detector, on every core.
    pub fn new(profile: &Profile) -> Result<Self> {
        Ok(Self {
            profile: profile.clone(),
            detector: DetectorSettings::new(profile.detector.parse()?),
            threads: std::thread::available_parallelism().map_or(1, usize::from).min(MOST_THREADS),
            detail_every: 0,
        })
    }

    /// Refuses, by name, what [`receive`] would refuse before reading a sample.
    pub fn validate(&self) -> Result<()> {
        within("the number of threads", self.threads, 1..=MOST_THREADS)?;
        Layout::new(&self.profile)?;
        self.detector.check(&self.profile, 2)
    }
}

/// What the receiver reports, in the order of the samples. Positions are at the profile's rate.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A frame, good or failed.
    Frame(&'a Frame),
    /// A frame that was found but not decoded, because a live receiver was too far behind.
    Dropped {
        /// Where it began.
        start_sample: u64,
    },
    /// Samples are missing: an overrun, or a gap in a recording.
    Overrun {
        /// Where they should have begun.
        start_sample: u64,
        /// How many, if known.
        lost_samples: Option<u64>,
    },
    /// The counts so far, about ten times a second.
    Progress(&'a Summary),
}

/// Receives until `source` ends or `stop` is set. `on_event` runs on the caller's thread, and an
/// error from it ends the run.
pub fn receive(
    source: &mut dyn SampleSource,
    settings: &ReceiveSettings,
    stop: &AtomicBool,
    mut on_event: impl FnMut(Event<'_>) -> Result<()>,
) -> Result<Summary> {
    settings.validate()?;
    let (found_hz, wanted_hz) = (source.info().sample_rate_hz, settings.profile.sample_rate_hz());
    if (found_hz / wanted_hz - 1.0).abs() > 1e-6 {
        return Err(Error::Setting(format!(
            "the source runs at {found_hz} S/s and the profile at {wanted_hz}; put an io::Downconverter between them"
        )));
    }
    let shared = Shared::default();
    let mut sink = Sink {
        tally: Tally::new(source.info(), settings),
        shared: &shared,
        on_event: &mut on_event,
        reported: Instant::now(),
    };
    if settings.threads == 1 && !source.info().live {
        on_this_thread(source, settings, stop, &mut sink)?;
    } else {
        on_threads(source, settings, stop, &mut sink)?;
    }
    Ok(sink.tally.finish(*shared.intake(), shared.cut_short.load(Ordering::Relaxed)))
}

/// Counts events and passes them on.
struct Sink<'a> {
    tally: Tally,
    shared: &'a Shared,
    on_event: &'a mut dyn FnMut(Event<'_>) -> Result<()>,
    reported: Instant,
}

impl Sink<'_> {
    fn emit(&mut self, event: Event<'_>) -> Result<()> {
        self.tally.count(event);
        (self.on_event)(event)
    }

    fn report_progress(&mut self) -> Result<()> {
        if self.reported.elapsed() < PROGRESS_INTERVAL {
            return Ok(());
        }
        self.reported = Instant::now();
        let intake = *self.shared.intake();
        (self.on_event)(Event::Progress(self.tally.summary(intake)))
    }

    /// Emits items in the order of their numbers, until every sender has gone.
    fn reorder(&mut self, done: Receiver<Numbered<Item>>, free: Sender<Box<Job>>) -> Result<()> {
        let (mut waiting, mut next) = (VecDeque::<Option<Item>>::new(), 0);
        loop {
            match done.recv_timeout(PROGRESS_INTERVAL) {
                Ok((number, item)) => {
                    waiting.resize_with(waiting.len().max(number - next + 1), || None);
                    waiting[number - next] = Some(item);
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
            }
            while let Some(item) = waiting.pop_front_if(|item| item.is_some()).flatten() {
                next += 1;
                match item {
                    Item::Dropped { start_sample } => self.emit(Event::Dropped { start_sample })?,
                    Item::Gap { start_sample, lost_samples } => {
                        self.emit(Event::Overrun { start_sample, lost_samples })?
                    }
                    Item::Frame(job) => {
                        self.tally.times += job.times;
                        self.emit(Event::Frame(&job.frame))?;
                        // It fails only once the synchroniser needs no more jobs.
                        let _ = free.send(job);
                    }
                }
            }
            self.report_progress()?;
        }
    }
}

fn on_this_thread(
    source: &mut dyn SampleSource,
    settings: &ReceiveSettings,
    stop: &AtomicBool,
    sink: &mut Sink<'_>,
) -> Result<()> {
    let mut receiver = modem::Receiver::with_detector(
        &settings.profile,
        settings.detector.build(&settings.profile, 2)?,
    )?;
    receiver.set_detail_every(settings.detail_every);
    let mut samples = vec![Complex32::ZERO; PIECE];
    while !stop.load(Ordering::Relaxed) {
        let (reading, mut outcome) = (source.read(&mut samples)?, Ok(()));
        let on_frame = |frame: &Frame| {
            if outcome.is_ok() {
                outcome = sink.emit(Event::Frame(frame));
            }
        };
        match reading {
            Reading::Samples(count) => {
                receiver.process(&samples[..count], on_frame);
                let mut intake = sink.shared.intake();
                (intake.samples, intake.levels) = (intake.samples + count as u64, source.levels());
            }
            Reading::Gap { lost_samples } => {
                let start_sample = receiver.skip(lost_samples.unwrap_or(0), on_frame);
                outcome =
                    outcome.and_then(|()| sink.emit(Event::Overrun { start_sample, lost_samples }));
            }
            Reading::End => receiver.finish(on_frame),
        }
        outcome?;
        sink.tally.times = receiver.times();
        if reading == Reading::End {
            return Ok(());
        }
        sink.report_progress()?;
    }
    sink.shared.cut_short.store(true, Ordering::Relaxed);
    Ok(())
}

fn on_threads(
    source: &mut dyn SampleSource,
    settings: &ReceiveSettings,
    stop: &AtomicBool,
    sink: &mut Sink<'_>,
) -> Result<()> {
    let (profile, live, shared) = (&settings.profile, source.info().live, sink.shared);
    let layout = Layout::new(profile)?;
    let jobs = (SAMPLES_IN_FLIGHT / layout.frame_samples()).max(2 * settings.threads);
    let (free, work, done) = (bounded(jobs), bounded(jobs), bounded(2 * jobs));
    for _ in 0..jobs {
        let synced = SyncedFrame::new(&layout);
        let job = Job {
            synced,
            frame: Frame::default(),
            times: StageTimes::default(),
            effort: Effort::Full,
            detailed: false,
        };
        free.0.send(Box::new(job)).expect("the channel has room for every job");
    }
    let half_second = (profile.sample_rate_hz() as usize / 2).clamp(LIVE_RING.0, LIVE_RING.1);
    let (writer, reader) = ring::ring(if live { half_second } else { PATIENT_RING });
    let dealer = Dealer {
        synchroniser: Synchroniser::new(&layout),
        found: SyncedFrame::new(&layout),
        ring: reader,
        free: free.1,
        work: work.0,
        done: done.0,
        shared,
        live,
        details: DetailSchedule::new(settings.detail_every, layout.frame_samples()),
        items: 0,
    };
    std::thread::scope(|scope| {
        for _ in 0..settings.threads {
            let decoder = FrameDecoder::new(&layout, settings.detector.build(profile, 2)?)?;
            let (jobs, done) = (work.1.clone(), dealer.done.clone());
            spawn(scope, "worker", move || stages::work(decoder, &jobs, &done))?;
        }
        spawn(scope, "sync", move || dealer.run())?;
        let reading = spawn(scope, "source", || stages::read_source(source, writer, shared, stop))?;
        let delivered = sink.reorder(done.1, free.0);
        shared.abandoned.store(true, Ordering::Relaxed);
        delivered.and(join(reading))
    })
}
