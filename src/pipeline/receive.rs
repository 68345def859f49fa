//! Running the receiver on a source, and putting its frames back in order.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};

use super::feed::{self, Feed};
use super::job::{Item, Job, Numbered, Shared};
use super::scheduler::{self, Turns};
use super::tally::Tally;
use super::{Summary, ring};
use crate::detect::{Detector, DetectorSettings};
use crate::error::within;
use crate::io::SampleSource;
use crate::modem::{DetailSchedule, Frame, FrameDecoder, Layout, SyncedFrame, Synchroniser};
use crate::threads::join;
use crate::waveform::Profile;
use crate::{Error, Result};

pub(crate) const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);
/// Frames from a file are collected this long. Being woken for each costs half as much as decoding it.
const BATCHING: Duration = Duration::from_millis(2);
const MOST_THREADS: usize = 256;
/// The bounds, in samples, of the half second that is held for a live source.
const LIVE_RING: (usize, usize) = (1 << 21, 1 << 22);
/// Samples' worth of frames in flight, so that one hard frame does not leave other workers idle.
const SAMPLES_IN_FLIGHT: usize = 1 << 19;

/// How to receive.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ReceiveSettings {
    /// The waveform.
    pub profile: Profile,
    /// The detector that each worker runs.
    pub detector: DetectorSettings,
    /// Workers, up to 256.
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
            detector: DetectorSettings::for_link(profile.detector.parse()?),
            threads: std::thread::available_parallelism().map_or(1, usize::from).min(MOST_THREADS),
            detail_every: 0,
        })
    }

    /// Refuses, by name, what [`receive`] would refuse before reading a sample.
    pub fn validate(&self) -> Result<()> {
        self.layout(1).map(drop)
    }

    fn layout(&self, antennas: usize) -> Result<Arc<Layout>> {
        within("the number of threads", self.threads, 1..=MOST_THREADS)?;
        let layout = Layout::new(&self.profile)?;
        self.detector.check(&self.profile, (antennas, 2)).map(|()| layout)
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
/// error from it ends the run. So does a panic in one of the receiver's threads, as
/// [`Error::Internal`], once the frames that were already decoded have been reported.
pub fn receive(
    source: &mut dyn SampleSource,
    settings: &ReceiveSettings,
    stop: &AtomicBool,
    on_event: impl FnMut(Event<'_>) -> Result<()>,
) -> Result<Summary> {
    let antennas = source.info().antennas;
    let new_detector = || settings.detector.build_for_link(&settings.profile, antennas);
    receive_with(source, settings, &new_detector, stop, on_event)
}

/// As [`receive`], with a detector of your own in place of that in `settings`.
///
/// Each worker calls `new_detector` once, on its own thread. The detector gets two branches for
/// each of the source's antennas.
pub fn receive_with(
    source: &mut dyn SampleSource,
    settings: &ReceiveSettings,
    new_detector: &(dyn Fn() -> Result<Box<dyn Detector>> + Sync),
    stop: &AtomicBool,
    mut on_event: impl FnMut(Event<'_>) -> Result<()>,
) -> Result<Summary> {
    let antennas = source.info().antennas;
    let layout = settings.layout(antennas)?;
    let (found_hz, wanted_hz) = (source.info().sample_rate_hz, settings.profile.sample_rate_hz());
    if (found_hz / wanted_hz - 1.0).abs() > 1e-6 {
        return Err(Error::Setting(format!(
            "the source runs at {found_hz} S/s and the profile at {wanted_hz}; put an io::Downconverter between them"
        )));
    }
    let (live, shared) = (source.info().live, Shared::new(stop));

    // A live backlog belongs in the ring, where it lowers the effort.
    let in_flight = if live { SAMPLES_IN_FLIGHT / 2 } else { SAMPLES_IN_FLIGHT };
    let jobs = (in_flight / layout.frame_samples()).max(2 * settings.threads);
    let (free, done) = (bounded(jobs), bounded(2 * jobs));
    for _ in 0..jobs {
        free.0.send(Box::default()).expect("the channel has room for every job");
    }
    let tally = Tally::new(source.info(), settings);
    let mut sink =
        Sink { tally, shared: &shared, on_event: &mut on_event, reported: Instant::now() };
    std::thread::scope(|scope| {
        let (layout, shared, abandon) = (&layout, &shared, Abandon(&shared));
        let mut threads = Vec::new();
        let feed = if live {
            let half_second = layout.profile.sample_rate_hz() as usize / 2;
            let (writer, reader) =
                ring::ring(half_second.clamp(LIVE_RING.0, LIVE_RING.1), antennas);
            threads.push(
                shared.spawn(scope, "source", move || feed::fill_ring(source, writer, shared))?,
            );
            Feed::Live(reader)
        } else {
            Feed::waiting(source)
        };
        let details = DetailSchedule::new(settings.detail_every, layout.frame_samples());
        let turns =
            Arc::new(Turns::new(feed, Synchroniser::new(layout, antennas), details, free.1));
        for (turns, done) in std::iter::repeat_n((turns, done.0), settings.threads) {
            threads.push(shared.spawn(scope, "worker", move || {
                let decoder = FrameDecoder::new(layout, antennas, new_detector()?)?;
                scheduler::work(&turns, decoder, SyncedFrame::new(layout, antennas), &done, shared)
            })?);
        }
        let delivered = sink.reorder(done.1, free.0, live);
        drop(abandon);
        delivered.and_then(|()| threads.into_iter().try_for_each(join))
    })?;
    let intake = *shared.intake();
    Ok(sink.tally.finish(intake, shared.cut_short.load(Ordering::Relaxed)))
}

/// Ends the threads when dropped, so also if the caller's `on_event` panics.
struct Abandon<'a>(&'a Shared<'a>);

impl Drop for Abandon<'_> {
    fn drop(&mut self) {
        self.0.abandoned.store(true, Ordering::Relaxed);
    }
}

/// Counts events and passes them on.
struct Sink<'a> {
    tally: Tally,
    shared: &'a Shared<'a>,
    on_event: &'a mut dyn FnMut(Event<'_>) -> Result<()>,
    reported: Instant,
}

impl Sink<'_> {
    fn emit(&mut self, event: Event<'_>) -> Result<()> {
        self.tally.count(event);
        (self.on_event)(event)
    }

    /// Emits an item, and hands its job back to the workers through `free`.
    fn emit_item(&mut self, item: Item, free: Option<&Sender<Box<Job>>>) -> Result<()> {
        match item {
            Item::Dropped { start_sample } => self.emit(Event::Dropped { start_sample }),
            Item::Gap { start_sample, lost_samples } => {
                self.emit(Event::Overrun { start_sample, lost_samples })
            }
            Item::Frame(job) => {
                self.tally.times += job.times;
                self.emit(Event::Frame(&job.frame))?;
                // It fails only once the synchroniser needs no more jobs.
                let _ = free.map(|free| free.send(job));
                Ok(())
            }
        }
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
    fn reorder(
        &mut self,
        done: Receiver<Numbered<Item>>,
        free: Sender<Box<Job>>,
        live: bool,
    ) -> Result<()> {
        let (mut waiting, mut next) = (VecDeque::<Option<Item>>::new(), 0);
        let mut free = Some(free);
        loop {
            match done.recv_timeout(PROGRESS_INTERVAL) {
                Ok((number, item)) => {
                    waiting.resize_with(waiting.len().max(number - next + 1), || None);
                    waiting[number - next] = Some(item);
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    return waiting
                        .into_iter()
                        .flatten()
                        .try_for_each(|it| self.emit_item(it, None));
                }
            }
            while let Some(item) = waiting.pop_front_if(|item| item.is_some()).flatten() {
                next += 1;
                self.emit_item(item, free.as_ref())?;
            }
            // The frame of a worker that has failed never comes, and the others must not wait for it.
            free.take_if(|_| self.shared.abandoned.load(Ordering::Relaxed));
            self.report_progress()?;
            if !live && done.is_empty() {
                std::thread::sleep(BATCHING);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicUsize;

    use super::*;
    use crate::channel::SimulatorSettings;
    use crate::detect::{Observation, SoftBits};
    use crate::io::{Reading, SourceInfo};
    use crate::modem::{Scheme, Transmitter};
    use crate::pipeline::Loopback;
    use crate::waveform::Modulation;

    /// A detector that panics on the sixth frame that any copy of it is given.
    struct Faulty(Box<dyn Detector>, Arc<AtomicUsize>);

    impl Detector for Faulty {
        fn rounds(&self) -> usize {
            self.0.rounds()
        }

        fn start(&mut self, observation: &Observation, modulation: Modulation) {
            assert!(self.1.fetch_add(1, Ordering::Relaxed) != 5, "the sixth frame");
            self.0.start(observation, modulation);
        }

        fn round(&mut self, seen: &Observation, prior: Option<&SoftBits>, out: &mut SoftBits) {
            self.0.round(seen, prior, out);
        }
    }

    /// Frames without end.
    struct Endless(Loopback, SourceInfo);

    impl SampleSource for Endless {
        fn info(&self) -> &SourceInfo {
            &self.1
        }

        fn read(&mut self, samples: &mut [crate::Complex32]) -> Result<Reading> {
            self.0.read(samples)
        }
    }

    #[test]
    fn a_panic_in_a_worker_ends_the_run_and_keeps_every_decoded_frame() {
        for (live, threads) in [(false, 1), (false, 3), (true, 1), (true, 3)] {
            let settings =
                ReceiveSettings { threads, ..ReceiveSettings::new(&Profile::paper()).unwrap() };
            let transmitter = Transmitter::new(&settings.profile, Scheme::QpskHalf).unwrap();
            let frames =
                Loopback::new(transmitter, &SimulatorSettings::default(), u64::MAX).unwrap();
            let mut source = Endless(frames, SourceInfo { live, ..SourceInfo::new(3.84e6) });
            let (started, mut good) = (Arc::<AtomicUsize>::default(), 0);
            let faulty = || -> Result<Box<dyn Detector>> {
                let sound = settings.detector.build(&settings.profile, 2)?;
                Ok(Box::new(Faulty(sound, Arc::clone(&started))))
            };
            let stop = AtomicBool::new(false);
            let result = receive_with(&mut source, &settings, &faulty, &stop, |event| {
                good += usize::from(matches!(event, Event::Frame(it) if it.payload().is_some()));
                Ok(())
            });
            assert!(
                matches!(result, Err(Error::Internal(text)) if text.contains("the sixth frame"))
            );
            assert_eq!(good, started.load(Ordering::Relaxed) - 1, "live {live}, {threads} threads");
        }
    }
}
