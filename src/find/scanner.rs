//! One pass over a stream: survey it, and look closer where the schedule allows.

use std::collections::VecDeque;

use num_complex::Complex32;

use super::confirm::Examiner;
use super::history::History;
use super::schedule::Schedule;
use super::signal::{Description, Signal};
use super::survey::{Band, Shape, Sighting, Survey};

/// Samples are surveyed this many at a time, so that the history need not hold many more.
const PIECE: usize = 1 << 14;
/// Bounds the history at 64 MB an antenna, whatever the given profile.
const MOST_HELD: f64 = (1 << 23) as f64;
const MOST_SIGNALS: usize = 32;
/// A sighting up to this many times as wide as a signal's symbol rate is taken for that signal.
const SAME_WIDTH: f64 = 1.45;
/// An inverted copy of a signal, opposite it and this much weaker, is the radio's IQ image.
const IMAGE_DB: f64 = 10.0;

struct Found {
    signal: Signal,
    band: Band,
    /// The sums of its sightings' powers and of their squares. Their ratio is a mean in which the
    /// partly filled spectra at a burst's ends count for little.
    power_sums: (f64, f64),
}

impl Found {
    fn add(&mut self, power: f32) {
        self.power_sums.0 += f64::from(power);
        self.power_sums.1 += f64::from(power).powi(2);
        self.signal.level_dbfs = 10.0 * (self.power_sums.1 / self.power_sums.0).log10();
    }

    fn is_image_of(&self, other: &Self) -> bool {
        let opposite = Band { centre: -other.band.centre, ..other.band };
        self.band.distance(&opposite) < 0.1 * self.band.width
            && self.signal.iq_swapped != other.signal.iq_swapped
            && self.signal.level_dbfs < other.signal.level_dbfs - IMAGE_DB
    }
}

pub(super) struct Scanner {
    description: Description,
    survey: Survey,
    schedule: Schedule,
    examiner: Examiner,
    history: History,
    first_antenna: Vec<Complex32>,
    fresh: Vec<Sighting>,
    /// Sightings that wait for the samples after them, each until a position.
    waiting: Vec<(u64, Sighting)>,
    lag: u64,
    flushed_at: u64,
    found: Vec<Found>,
    /// Whether there are frames as described, once that has been tried.
    described: Option<bool>,
}

impl Scanner {
    /// It may spend `allowance` on looks, and takes each `lag` samples later than it could.
    pub fn new(description: &Description, allowance: f64, lag: u64) -> Self {
        let examiner = Examiner::new(description);
        let held = examiner.widest_view().min(MOST_HELD) as usize + 2 * PIECE + lag as usize;
        Self {
            description: description.clone(),
            survey: Survey::new(),
            schedule: Schedule::new(allowance),
            history: History::new(held, description.source.antennas),
            examiner,
            first_antenna: Vec::new(),
            fresh: Vec::new(),
            waiting: Vec::new(),
            lag,
            flushed_at: 0,
            found: Vec::new(),
            described: None,
        }
    }

    /// Takes samples as the source gives them. Of two antennas, the first is searched.
    pub fn push(&mut self, samples: &[Complex32]) {
        let antennas = self.description.source.antennas;
        for mut piece in samples.chunks(PIECE) {
            self.history.push(piece);
            if antennas > 1 {
                self.first_antenna.clear();
                self.first_antenna.extend(piece.iter().step_by(antennas));
                piece = &self.first_antenna;
            }
            self.schedule.earn(piece.len());
            self.survey.push(piece, &mut self.fresh);
            self.advance(self.history.held().end.saturating_sub(self.lag));
        }
    }

    /// Looks at all that waits, with the samples that there are.
    pub fn flush(&mut self) {
        let end = self.history.held().end;
        if std::mem::replace(&mut self.flushed_at, end) != end {
            self.survey.peek(&mut self.fresh);
            self.advance(u64::MAX);
        }
    }

    fn advance(&mut self, position: u64) {
        for sighting in self.fresh.drain(..) {
            if self.examiner.longest_frame(sighting.band.width) > 0.0 {
                let due = self.examiner.due(&sighting);
                self.waiting.insert(self.waiting.partition_point(|it| it.0 > due), (due, sighting));
            }
        }
        while let Some((_, sighting)) = self.waiting.pop_if(|(due, _)| *due <= position) {
            self.consider(&sighting);
        }
    }

    fn consider(&mut self, sighting: &Sighting) {
        let Sighting { band, power, shape, .. } = sighting;
        let explains = |found: &Found| found.band.distance(band) < band.width / 2.0;
        let contains = |found: &&mut Found| {
            found.band.distance(band) < found.band.width / 2.0
                && band.width < SAME_WIDTH * found.band.width
        };
        if let Some(found) = self.found.iter_mut().find(contains) {
            if SAME_WIDTH * band.width > found.band.width {
                found.add(*power);
            }
        } else if self.found.len() < MOST_SIGNALS
            && !(*shape == Shape::Patchy && self.found.iter().any(explains))
            && self.schedule.admits(sighting)
        {
            let looked = self.examiner.look(sighting, &mut self.history);
            let work = std::mem::take(&mut self.history.work);
            let is_new = |(_, exact): &(Signal, Band)| {
                self.found.iter().all(|it| it.band.distance(exact) > 0.1 * exact.width)
            };
            let Some((signal, band)) = looked.filter(is_new) else {
                return self.schedule.spend(work);
            };
            // Listening to a radio may never end, so this cannot wait for the summary.
            if self.description.source.live && !signal.contradicts.is_empty() {
                let wrong = signal.contradicts[0];
                tracing::warn!("there is {signal}, which {wrong} rules out");
            }
            let mut found = Found { signal, band, power_sums: (0.0, 0.0) };
            found.add(*power);
            self.found.push(found);
        }
    }

    /// Whether a signal has been found where the description puts it.
    pub fn has_described(&self) -> bool {
        self.described == Some(true)
            || self.found.iter().any(|found| self.description.describes(&found.signal))
    }

    /// Whether a stream's search is over: it has frames as described, or a signal to turn to.
    pub fn is_settled(&mut self) -> bool {
        if self.described.is_none() && self.found.iter().any(|it| it.signal.contradicts.is_empty())
        {
            self.flush();
            // The receiver may have a frame that it has not reported yet.
            self.described =
                Some(self.has_described() || self.examiner.holds_described(&mut self.history));
        }
        self.described.is_some()
    }

    /// The strongest first.
    pub fn signals(&self) -> Vec<Signal> {
        let real =
            self.found.iter().filter(|it| !self.found.iter().any(|real| it.is_image_of(real)));
        let mut signals: Vec<Signal> = real.map(|found| found.signal.clone()).collect();
        signals.sort_by(|a, b| b.level_dbfs.total_cmp(&a.level_dbfs));
        signals
    }

    /// The latest samples, and the position of the first.
    pub fn into_history(self) -> (u64, VecDeque<Complex32>) {
        (self.history.held().start, self.history.into_samples())
    }
}
