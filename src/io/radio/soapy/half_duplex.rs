//! A radio that either receives or transmits, as a source and a sink for two threads.
//!
//! A HackRF's driver turns the radio round at any read or write, and cuts off what it was doing.
//! So a lock keeps the two apart, and each stream is stopped in order before the other starts.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use num_complex::Complex32;

use super::receiver::Receiver;
use super::transmitter::Transmitter;
use crate::Result;
use crate::io::{Levels, Reading, SampleSink, SampleSource, SourceInfo};
use crate::threads::lock;

/// How often a reader looks whether the transmitter has given the radio back.
const POLL: Duration = Duration::from_millis(2);

struct Shared {
    receiver: Mutex<Receiver>,
    /// Set before the transmitter takes the lock, and until the receiver has started again.
    is_sending: AtomicBool,
}

struct Source {
    shared: Arc<Shared>,
    info: SourceInfo,
    levels: Levels,
}

struct Sink {
    shared: Arc<Shared>,
    transmitter: Transmitter,
}

/// Starts receiving. `transmitter` must be paused.
pub(super) fn start(
    mut receiver: Receiver,
    transmitter: Transmitter,
) -> Result<(Box<dyn SampleSource>, Box<dyn SampleSink>)> {
    receiver.share_with_transmitter();
    receiver.start()?;
    let info = receiver.info().clone();
    let shared = Arc::new(Shared { receiver: Mutex::new(receiver), is_sending: false.into() });
    let source = Source { shared: Arc::clone(&shared), info, levels: Levels::default() };
    Ok((Box::new(source), Box::new(Sink { shared, transmitter })))
}

impl Shared {
    fn is_sending(&self) -> bool {
        self.is_sending.load(Ordering::SeqCst)
    }
}

impl SampleSource for Source {
    fn info(&self) -> &SourceInfo {
        &self.info
    }

    fn read(&mut self, samples: &mut [Complex32]) -> Result<Reading> {
        // Asked before the lock so that the transmitter can get it, and after in case it has.
        let locked = (!self.shared.is_sending()).then(|| lock(&self.shared.receiver));
        let Some(mut receiver) = locked.filter(|_| !self.shared.is_sending()) else {
            std::thread::sleep(POLL);
            return Ok(Reading::Samples(0));
        };
        let reading = receiver.read(samples);
        self.levels = receiver.levels();
        reading
    }

    fn levels(&self) -> Levels {
        self.levels
    }
}

impl SampleSink for Sink {
    fn write(&mut self, samples: &[Complex32]) -> Result<()> {
        if !samples.is_empty() && !self.shared.is_sending.swap(true, Ordering::SeqCst) {
            lock(&self.shared.receiver).pause()?;
            self.transmitter.resume()?;
        }
        self.transmitter.write(samples)
    }

    /// Returns once the burst has left, and the radio is receiving.
    fn flush(&mut self) -> Result<()> {
        if self.shared.is_sending() {
            self.transmitter.pause()?;
            lock(&self.shared.receiver).start()?;
            self.shared.is_sending.store(false, Ordering::SeqCst);
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        self.flush()?;
        self.transmitter.finish()
    }

    fn underruns(&self) -> u64 {
        self.transmitter.underruns()
    }

    fn notes(&self) -> &[String] {
        self.transmitter.notes()
    }
}
