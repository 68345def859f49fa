//! Decides when a stream that moves no samples is reopened, and when it is given up.

use std::time::{Duration, Instant};

use super::port::Port;
use crate::Result;

/// The longest that one call to the driver waits.
pub(super) const TIMEOUT_US: i64 = 100_000;
const MAX_REOPENINGS: u32 = 3;
/// Some drivers fail at once, whatever the time-out, and must not be asked in a tight loop.
const RETRY_PAUSE: Duration = Duration::from_millis(1);

#[derive(Default)]
pub(super) struct Watchdog {
    failing_since: Option<Instant>,
    reopenings: u32,
}

impl Watchdog {
    pub fn progress(&mut self) {
        *self = Self::default();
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
        *self = Self { failing_since: None, reopenings: self.reopenings + 1 };
        Ok(true)
    }
}
