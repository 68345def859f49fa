//! Searching a pipe or a radio while the receiver listens to it.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::Duration;

use num_complex::Complex32;
use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};

use super::scanner::Scanner;
use super::schedule::ALLOWANCE;
use super::signal::{Description, Signal};
use crate::Result;
use crate::io::{Levels, Reading, SampleSource, SourceInfo};
use crate::threads::{self, lock};

/// A pipe's search stays this many samples behind, so that it does next to no work on a signal
/// that the receiver is about to report.
const PIPE_LAG: u64 = 1 << 20;
/// A radio's samples that can wait for the search: 50 ms at 20 MS/s.
const RADIO_RING: usize = 1 << 20;
const RADIO_POLL: Duration = Duration::from_millis(5);

/// A source that shows its samples to a scanner, and ends early when that has found a signal.
#[derive(Clone)]
pub(super) struct Tap {
    description: Arc<Description>,
    heard: Arc<AtomicBool>,
    state: Arc<Mutex<State>>,
}

struct State {
    source: Box<dyn SampleSource>,
    searcher: Searcher,
    ended: bool,
}

enum Searcher {
    /// A pipe can wait, so it is searched between reads and nothing is lost.
    Inline(Box<Scanner>),
    /// A radio cannot. Its search has a thread, and misses what that has no time for.
    Threaded {
        ring: HeapProd<Complex32>,
        thread: JoinHandle<Vec<Signal>>,
        found: Arc<AtomicBool>,
    },
    Done,
}

impl Tap {
    /// The search ends once `heard` is set.
    pub fn new(
        source: Box<dyn SampleSource>,
        description: &Description,
        heard: Arc<AtomicBool>,
    ) -> Result<Self> {
        let searcher = if description.source.live {
            let (scanner, ring) =
                (Scanner::new(description, ALLOWANCE, 0), HeapRb::new(RADIO_RING).split());
            let found = Arc::<AtomicBool>::default();
            let flag = Arc::clone(&found);
            let thread = threads::start("find", move || follow(ring.1, scanner, &flag))?;
            Searcher::Threaded { ring: ring.0, thread, found }
        } else {
            Searcher::Inline(Box::new(Scanner::new(description, ALLOWANCE, PIPE_LAG)))
        };
        let state = Arc::new(Mutex::new(State { source, searcher, ended: false }));
        Ok(Self { description: Arc::new(description.clone()), heard, state })
    }

    /// Ends the search. Gives its signals and, unless listening is over, the samples to go on with.
    pub fn conclude(self, stop: &AtomicBool) -> (Description, Vec<Signal>, Option<Rest>) {
        let searcher = std::mem::replace(&mut lock(&self.state).searcher, Searcher::Done);
        let (heard, stopped) = (self.heard.load(Ordering::Relaxed), stop.load(Ordering::Relaxed));
        let (signals, (start, replay)) = match searcher {
            Searcher::Inline(mut scanner) if !heard => {
                scanner.flush();
                (scanner.signals(), scanner.into_history())
            }
            Searcher::Threaded { ring, thread, .. } if !heard => {
                drop(ring);
                (thread.join().unwrap_or_default(), Default::default())
            }
            _ => Default::default(),
        };
        let (description, mut info) = ((*self.description).clone(), self.info().clone());
        if start > 0 {
            let start_s = start as f64 / info.sample_rate_hz;
            info.notes
                .push(format!("times and positions count from {start_s:.6} s into the input"));
        }
        info.length_samples = None;
        (description, signals, (!stopped).then_some(Rest { replay, tap: self, info }))
    }
}

/// Scans a radio's samples until a signal is settled on, or they stop coming. Sets `found` if
/// the receiver should turn to that signal.
fn follow(mut ring: HeapCons<Complex32>, mut scanner: Scanner, found: &AtomicBool) -> Vec<Signal> {
    let mut samples = vec![Complex32::ZERO; 1 << 14];
    while ring.write_is_held() && !scanner.is_settled() {
        match ring.pop_slice(&mut samples) {
            0 => std::thread::sleep(RADIO_POLL),
            count => scanner.push(&samples[..count]),
        }
    }
    found.store(scanner.is_settled() && !scanner.has_described(), Ordering::Relaxed);
    scanner.signals()
}

impl SampleSource for Tap {
    fn info(&self) -> &SourceInfo {
        &self.description.source
    }

    fn read(&mut self, samples: &mut [Complex32]) -> Result<Reading> {
        let State { source, searcher, ended } = &mut *lock(&self.state);
        let settled = match searcher {
            _ if self.heard.load(Ordering::Relaxed) => Some(false),
            Searcher::Inline(scanner) => scanner.is_settled().then(|| !scanner.has_described()),
            Searcher::Threaded { found, .. } => found.load(Ordering::Relaxed).then_some(true),
            Searcher::Done => None,
        };
        match settled {
            Some(true) => return Ok(Reading::End),
            Some(false) => *searcher = Searcher::Done,
            None => {}
        }
        let reading = if *ended { Reading::End } else { source.read(samples)? };
        *ended = reading == Reading::End;
        match (searcher, reading) {
            // The pipe has paused, so the burst that it held is whole.
            (Searcher::Inline(scanner), Reading::Samples(0)) => scanner.flush(),
            (Searcher::Inline(scanner), Reading::Samples(count)) => scanner.push(&samples[..count]),
            (Searcher::Threaded { ring, .. }, Reading::Samples(count)) => {
                // Whole pairs, if there are two antennas.
                ring.push_slice(&samples[..count.min(ring.vacant_len() & !1)]);
            }
            _ => {}
        }
        Ok(reading)
    }

    fn levels(&self) -> Levels {
        lock(&self.state).source.levels()
    }
}

/// The samples that a search has kept, and then those still to come.
pub(super) struct Rest {
    replay: VecDeque<Complex32>,
    tap: Tap,
    info: SourceInfo,
}

impl Rest {
    pub fn at_rate(mut self, rate_hz: f64) -> Box<dyn SampleSource> {
        if rate_hz != self.info.sample_rate_hz {
            (self.info.sample_rate_hz, self.info.native_rate_hz) = (rate_hz, rate_hz);
            self.info.notes.retain(|note| !note.contains("S/s"));
        }
        Box::new(self)
    }
}

impl SampleSource for Rest {
    fn info(&self) -> &SourceInfo {
        &self.info
    }

    fn read(&mut self, samples: &mut [Complex32]) -> Result<Reading> {
        if self.replay.is_empty() {
            self.replay.shrink_to_fit();
            return self.tap.read(samples);
        }
        let count = samples.len().min(self.replay.len());
        samples.iter_mut().zip(self.replay.drain(..count)).for_each(|(to, from)| *to = from);
        Ok(Reading::Samples(count))
    }

    fn levels(&self) -> Levels {
        self.tap.levels()
    }
}
