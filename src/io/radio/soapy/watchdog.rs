//! Decides when a stream that moves no samples is reopened, and when it is given up.

use std::time::{Duration, Instant};

use super::port::Port;
use crate::Result;

/// The longest that one call to the driver waits.
pub(super) const TIMEOUT_US: i64 = 100_000;
const MAX_REOPENINGS: u32 = 3;
/// Some drivers fail at once, whatever the time-out, and must not be asked in a tight loop.
const RETRY_PAUSE: Duration = Duration::from_millis(1);

pub(super) struct Watchdog {
    /// What a new stream takes in even if the radio is gone.
    queue_samples: usize,
    failing_since: Option<Instant>,
    /// Since the radio last proved to work.
    reopenings: u32,
    samples_since_reopening: usize,
}

impl Watchdog {
    pub fn new(queue_samples: usize) -> Self {
        Self { queue_samples, failing_since: None, reopenings: 0, samples_since_reopening: 0 }
    }

    /// Notes a call that moved samples.
    pub fn progress(&mut self, samples: usize) {
        self.failing_since = None;
        self.samples_since_reopening = self.samples_since_reopening.saturating_add(samples);
        if self.samples_since_reopening > self.queue_samples {
            self.reopenings = 0;
        }
    }

    /// The stream is stopped on purpose, which is no stall.
    pub fn pause(&mut self) {
        self.failing_since = None;
    }

    /// Whether the stream was reopened, and has yet to show that the radio works.
    pub fn is_in_doubt(&self) -> bool {
        self.reopenings > 0
    }

    /// Notes a call that moved nothing, and says whether to reopen the stream.
    pub fn failure(&mut self, port: &Port) -> Result<bool> {
        std::thread::sleep(RETRY_PAUSE);
        if self.failing_since.get_or_insert_with(Instant::now).elapsed() < port.stall {
            return Ok(false);
        } else if self.reopenings == MAX_REOPENINGS {
            return Err(port.fault(
                "no samples move, and reopening the stream did not help; check that it is \
                 plugged in and has enough power",
            ));
        }
        tracing::warn!("{}", port.fault("the stream has stalled, and is reopened"));
        *self = Self { reopenings: self.reopenings + 1, ..Self::new(self.queue_samples) };
        Ok(true)
    }
}
