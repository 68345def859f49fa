//! What is kept of the frames: trends over all, a table of some, and pictures of a few.

use std::ops::{AddAssign, Range};

use super::timeline::Timeline;
use crate::modem::{Frame, Header};

const MOST_STRETCHES: usize = 512;
/// The table lists the first frames, and after those the first that failed.
pub(super) const FIRST_ROWS: usize = 200;
pub(super) const FAILED_ROWS: usize = 100;

/// Sums over one or more frames.
#[derive(Clone, Default)]
pub(super) struct Stretch {
    pub samples: Option<Range<u64>>,
    pub found: u64,
    pub failed: u64,
    /// Frames that should have come just before these, and were never decoded.
    pub missing: u64,
    pub snr_db: f64,
    pub offset_hz: f64,
    pub delay_spread_s: f64,
    pub doppler_spread_hz: f64,
}

impl Stretch {
    fn of(frame: &Frame, missing: u64) -> Self {
        Self {
            samples: Some(
                frame.start_sample..frame.start_sample.saturating_add(frame.sample_count),
            ),
            found: 1,
            failed: frame.payload().is_none().into(),
            missing,
            snr_db: frame.snr_db.into(),
            offset_hz: frame.carrier_offset_hz,
            delay_spread_s: frame.delay_spread_s,
            doppler_spread_hz: frame.doppler_spread_hz,
        }
    }

    pub fn mean(&self, sum: f64) -> f64 {
        sum / self.found as f64
    }
}

impl AddAssign for Stretch {
    fn add_assign(&mut self, later: Self) {
        self.samples = match (self.samples.take(), later.samples) {
            (Some(earlier), Some(later)) => Some(earlier.start..later.end),
            (earlier, later) => earlier.or(later),
        };
        self.found += later.found;
        self.failed += later.failed;
        self.missing += later.missing;
        self.snr_db += later.snr_db;
        self.offset_hz += later.offset_hz;
        self.delay_spread_s += later.delay_spread_s;
        self.doppler_spread_hz += later.doppler_spread_hz;
    }
}

pub(super) struct Row {
    /// Counts the frames found, from 0.
    pub index: u64,
    pub header: Option<Header>,
    pub measured: Stretch,
}

pub(super) struct Example {
    pub index: u64,
    pub frame: Frame,
}

pub(super) struct Frames {
    pub stretches: Timeline<Stretch>,
    pub good: Stretch,
    pub failed: Stretch,
    pub rows: Vec<Row>,
    /// In the order of [`Frames::examples`].
    examples: [Option<Example>; 4],
}

impl Default for Frames {
    fn default() -> Self {
        Self {
            stretches: Timeline::new(1, MOST_STRETCHES),
            good: Stretch::default(),
            failed: Stretch::default(),
            rows: Vec::new(),
            examples: Default::default(),
        }
    }
}

impl Frames {
    pub fn add(&mut self, frame: &Frame, missing: u64) {
        let (index, good) = (self.found(), frame.payload().is_some());
        let measured = Stretch::of(frame, missing);
        *self.stretches.at(frame.start_sample) += measured.clone();
        *(if good { &mut self.good } else { &mut self.failed }) += measured.clone();
        if self.rows.len() < FIRST_ROWS + if good { 0 } else { FAILED_ROWS } {
            self.rows.push(Row { index, header: frame.header, measured });
        }
        let snr_db = |example: &Option<Example>| example.as_ref().map(|kept| kept.frame.snr_db);
        let [first, strongest, weakest, failed] = self.examples.each_ref().map(snr_db);
        let wanted = [
            first.is_none(),
            strongest.is_none_or(|snr_db| frame.snr_db > snr_db),
            weakest.is_none_or(|snr_db| frame.snr_db < snr_db),
            failed.is_none() && !good,
        ];
        for (example, wanted) in self.examples.iter_mut().zip(wanted) {
            if wanted && frame.detail().is_some() {
                *example = Some(Example { index, frame: frame.clone() });
            }
        }
    }

    pub fn found(&self) -> u64 {
        self.good.found + self.failed.found
    }

    /// Different frames, each with why it was chosen.
    pub fn examples(&self) -> Vec<(Vec<&'static str>, &Example)> {
        let reasons = ["first", "strongest", "weakest", "first to fail"];
        let mut chosen: Vec<(Vec<&str>, &Example)> = Vec::new();
        for (reason, example) in reasons.into_iter().zip(self.examples.iter().flatten()) {
            match chosen.iter_mut().find(|(_, other)| other.index == example.index) {
                Some((reasons, _)) => reasons.push(reason),
                None => chosen.push((vec![reason], example)),
            }
        }
        chosen
    }
}
