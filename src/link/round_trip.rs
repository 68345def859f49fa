//! How long the partner takes to answer, and how long it has failed to.

use std::collections::VecDeque;
use std::time::Duration;

/// The weight of a new measurement is one part in this many, as in TCP (RFC 6298).
const SMOOTHING: u32 = 8;
const MOST_TIMED: usize = 2048;

#[derive(Default)]
pub(super) struct RoundTrip {
    smoothed: Option<Duration>,
    /// The numbers of the frames that await an answer, and when each was sent.
    timed: VecDeque<(u64, Duration)>,
    unanswered_since: Option<Duration>,
}

impl RoundTrip {
    /// Notes that something was sent that the partner must acknowledge.
    pub fn asked(&mut self, now: Duration) {
        self.unanswered_since.get_or_insert(now);
    }

    /// Starts timing the new frame `number`, which asks for an answer.
    pub fn time(&mut self, now: Duration, number: u64) {
        self.timed.drain(..self.timed.len().saturating_sub(MOST_TIMED));
        self.timed.push_back((number, now));
    }

    /// Notes an acknowledgement that shows a newer frame than any before it.
    pub fn answered(&mut self, now: Duration, number: u64) {
        self.unanswered_since = None;
        let heard = self.timed.partition_point(|&(timed, _)| timed <= number);
        let newest = self.timed.drain(..heard).next_back();
        if let Some((_, sent_at)) = newest.filter(|&(timed, _)| timed == number) {
            let took = now.saturating_sub(sent_at);
            let old = self.smoothed.unwrap_or(took);
            self.smoothed = Some((old * (SMOOTHING - 1) + took) / SMOOTHING);
        }
    }

    pub fn stop_waiting(&mut self) {
        self.unanswered_since = None;
    }

    pub fn smoothed(&self) -> Option<Duration> {
        self.smoothed
    }

    /// How long ago we asked, if no answer has come since.
    pub fn unanswered_for(&self, now: Duration) -> Duration {
        self.unanswered_since.map_or(Duration::ZERO, |since| now.saturating_sub(since))
    }
}
