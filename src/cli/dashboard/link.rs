//! What the receiver has reported lately.

use std::collections::VecDeque;

use otfs::modem::{Frame, Scheme};
use otfs::pipeline::{Event, Summary};

/// The signal time that the trends show.
pub const HISTORY_S: f64 = 30.0;
/// Bounds the history of a source that is far slower than real time.
const MOST_STEPS: usize = 600;
/// Rates are over this much signal time: steady enough to read, quick enough to follow.
const RECENT_S: f64 = 1.0;

/// The receiver's running totals at one time.
#[derive(Clone, Copy, Default)]
pub struct Totals {
    pub time_s: f64,
    good: u64,
    lost: u64,
    bytes: u64,
    busy_s: f64,
    headers: u64,
    snr_db_sum: f64,
}

impl Totals {
    pub fn snr_db_since(&self, earlier: &Self) -> Option<f64> {
        ratio(self.snr_db_sum - earlier.snr_db_sum, (self.headers - earlier.headers) as f64)
    }

    pub fn loss_since(&self, earlier: &Self) -> Option<f64> {
        let lost = self.lost - earlier.lost;
        ratio(lost as f64, (lost + self.good - earlier.good) as f64)
    }

    pub fn bits_per_second_since(&self, earlier: &Self) -> Option<f64> {
        ratio(8.0 * (self.bytes - earlier.bytes) as f64, self.time_s - earlier.time_s)
    }

    /// The cores that the receiver would keep busy at true speed.
    pub fn cores_since(&self, earlier: &Self) -> Option<f64> {
        ratio(self.busy_s - earlier.busy_s, self.time_s - earlier.time_s)
    }
}

fn ratio(part: f64, whole: f64) -> Option<f64> {
    (whole > 0.0).then(|| part / whole)
}

#[derive(Clone)]
pub struct Link {
    pub summary: Summary,
    /// The latest frame that came with its detail.
    pub frame: Option<Frame>,
    pub scheme: Option<Scheme>,
    pub caption: Vec<String>,
    /// Never empty.
    pub history: VecDeque<Totals>,
    snr_db_sum: f64,
}

impl Default for Link {
    fn default() -> Self {
        let history = [Totals::default()].into();
        Self {
            summary: Summary::default(),
            frame: None,
            scheme: None,
            caption: Vec::new(),
            history,
            snr_db_sum: 0.0,
        }
    }
}

impl Link {
    pub fn update(&mut self, event: Event<'_>) {
        match event {
            Event::Frame(frame) => {
                // What is measured of a frame without a header may be a false alarm's.
                self.snr_db_sum += frame.header.map_or(0.0, |_| f64::from(frame.snr_db));
                self.scheme = frame.header.map(|header| header.scheme).or(self.scheme);
                if frame.detail().is_some() {
                    self.frame = Some(frame.clone());
                }
            }
            Event::Progress(summary) => self.advance(summary),
            _ => {}
        }
    }

    fn advance(&mut self, summary: &Summary) {
        self.summary.clone_from(summary);
        let now = Totals {
            time_s: summary.signal_seconds,
            good: summary.frames_good,
            lost: summary.frames_lost(),
            bytes: summary.bytes,
            busy_s: summary.times.total().as_secs_f64(),
            headers: summary.headers_good,
            snr_db_sum: self.snr_db_sum,
        };
        // A source that has stalled must not push the past out.
        if self.history.len() > 1 {
            self.history.pop_back_if(|last| last.time_s == now.time_s);
        }
        self.history.push_back(now);
        if self.history.len() > MOST_STEPS || self.history[1].time_s < now.time_s - HISTORY_S {
            self.history.pop_front();
        }
    }

    /// The totals now and a moment ago.
    pub fn recent(&self) -> (&Totals, &Totals) {
        let now = &self.history[self.history.len() - 1];
        let earlier = self.history.iter().rfind(|totals| totals.time_s <= now.time_s - RECENT_S);
        (now, earlier.unwrap_or(&self.history[0]))
    }

    /// One measure for each step of the history, against the time before now.
    pub fn trend(&self, measure: fn(&Totals, &Totals) -> Option<f64>) -> Vec<(f64, f64)> {
        let now_s = self.recent().0.time_s;
        let steps = self.history.iter().skip(1).zip(&self.history);
        steps.filter_map(|(to, from)| Some((to.time_s - now_s, measure(to, from)?))).collect()
    }
}
