//! Frame synchronisation: from a stream of samples to each frame's two branches.
//!
//! After a frame, the next is expected right behind it, and its pilots alone confirm it, however
//! deeply its preamble has faded. Otherwise the preamble is searched for. Every decision rests on
//! stretches that are fixed by earlier decisions, so the result does not depend on chunk sizes.

mod balance;
mod frame;
mod history;
mod pilots;
mod preamble;
mod sampler;

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex32;

use self::balance::Balance;
pub(super) use self::frame::MatchedFilter;
pub(crate) use self::frame::SyncedFrame;
use self::history::{Correction, History};
use self::pilots::PilotCheck;
use self::preamble::{BLOCK, Candidate, ChirpSearch, HOP, OffsetSearch};
use self::sampler::Sampler;
use super::layout::{Layout, PREAMBLE_SYMBOLS};

/// The search starts this many samples early, for a stream that begins inside a preamble.
const HEAD_START: i64 = 128;
/// Two estimates of the carrier that are this many deviations apart come from different signals.
const CARRIER_JUMP: f64 = 5.0;
/// How fast the confidence in the carrier's estimate fades from frame to frame.
const CARRIER_FORGETTING: f64 = 1.25;

/// The symbols of silence after a burst that let the receiver finish its last frame, with room
/// for the delay of resamplers on the way.
pub(super) fn trailing_symbols(layout: &Layout) -> usize {
    2 * layout.profile.delay_window + 3 * layout.filter_reach_symbols() + 96
}

#[derive(Clone, Copy, Debug)]
struct Carrier {
    radians_per_sample: f64,
    variance: f64,
}

/// Where a frame may be.
#[derive(Clone, Copy, Debug)]
struct Guess {
    /// The sample at which the preamble arrives over the strongest path.
    position: i64,
    /// The offset to correct, and the unambiguous but rough estimate that picked its alias.
    radians_per_sample: f64,
    rough: Carrier,
    swapped: bool,
    /// It follows a frame, and no preamble has been seen.
    predicted: bool,
}

pub(crate) struct Synchroniser {
    layout: Arc<Layout>,
    history: History,
    ended: bool,
    chirps: ChirpSearch,
    offsets: OffsetSearch,
    pilots: PilotCheck,
    sampler: Sampler,
    stretch: Vec<Complex32>,
    /// Samples kept either side of a frame's pilots and slots.
    margin: usize,
    /// Where the search goes on, once the guess and the candidates have failed.
    search_position: i64,
    candidates: Vec<Candidate>,
    guess: Option<Guess>,
    /// The end of the last frame.
    occupied_until: i64,
    balance: Balance,
}

impl Synchroniser {
    pub fn new(layout: &Arc<Layout>) -> Self {
        let (profile, pilots) = (&layout.profile, PilotCheck::new(layout));
        let offsets = OffsetSearch::new(profile);
        Self {
            layout: Arc::clone(layout),
            history: History::default(),
            ended: false,
            chirps: ChirpSearch::new(profile),

            sampler: Sampler::new(layout, pilots.branches[0].rows()),
            pilots,
            stretch: vec![Complex32::ZERO; offsets.extent().1.max(BLOCK)],
            offsets,
            margin: SyncedFrame::margin(layout),
            search_position: -HEAD_START,
            candidates: Vec::with_capacity(HOP),
            guess: None,
            occupied_until: i64::MIN,
            balance: Balance::default(),
        }
    }

    /// Takes more samples. Call [`Synchroniser::next`] until it fails before pushing again.
    pub fn push(&mut self, samples: &[Complex32]) {
        self.history.push(samples, self.search_position - BLOCK as i64);
    }

    /// Says that no sample follows on, so that `next` works through what is left.
    pub fn finish(&mut self) {
        self.ended = true;
    }

    /// Starts again after `finish`, with samples missing. Returns where they began.
    pub fn resume(&mut self, lost_samples: u64) -> u64 {
        let end = self.history.end();
        // Positions stay far from overflow, whatever a file claims.
        let position = end.saturating_add_unsigned(lost_samples).min(i64::MAX / 2);
        self.history.restart(position);
        self.search_position = position - HEAD_START;
        self.ended = false;
        end as u64
    }

    /// Fills `frame` with the next frame, or returns false if more samples are needed.
    pub fn next(&mut self, frame: &mut SyncedFrame) -> bool {
        loop {
            if let Some(guess) = self.guess {
                if !self.holds(guess.position + (self.layout.frame_samples() + self.margin) as i64)
                {
                    return false;
                }
                self.guess = None;
                if self.confirm(guess, frame).is_some() {
                    return true;
                }
            } else if let Some(candidate) = self.candidates.pop() {
                self.guess = self.examine(candidate);
            } else if self.search_position < self.history.end()
                && self.holds(self.search_position + BLOCK as i64)
            {
                self.search();
            } else {
                return false;
            }
        }
    }

    fn holds(&self, end: i64) -> bool {
        self.ended || end <= self.history.end()
    }

    /// Reads `length` samples into `stretch`, without their DC. Returns their level, unless silent.
    fn read(
        &mut self,
        start: i64,
        length: usize,
        level: Option<f32>,
        swapped: bool,
    ) -> Option<f32> {
        let moments = self.history.read(start, level, &mut self.stretch[..length]);
        let correction =
            Correction { dc: moments.mean, image: Complex32::ZERO, gain: 1.0, swapped };
        self.history.correct(correction, &mut self.stretch);
        (moments.count > 0).then_some(moments.level)
    }

    fn search(&mut self) {
        let quiet = self.search_at(None).and_then(|level| self.history.drowned_level(level));
        if quiet.is_some() {
            self.search_at(quiet);
        }
        self.search_position += HOP as i64;
    }

    fn search_at(&mut self, level: Option<f32>) -> Option<f32> {
        let level = self.read(self.search_position, BLOCK, level, false)?;
        self.chirps.search(&mut self.stretch[..BLOCK], self.search_position, &mut self.candidates);
        Some(level)
    }

    fn examine(&mut self, Candidate { position, swapped, .. }: Candidate) -> Option<Guess> {
        let (before, length) = self.offsets.extent();
        let start = position - before as i64;
        self.read(start, length, None, swapped)?;
        let (offset, rough) = self.offsets.search(&self.stretch)?;
        let radians_per_sample = rough.radians_per_sample;
        Some(Guess {
            position: start + offset as i64,
            radians_per_sample,
            rough,
            swapped,
            predicted: false,
        })
    }

    /// If the pilots show a frame at `guess`, fills `frame` and expects the next.
    fn confirm(&mut self, guess: Guess, frame: &mut SyncedFrame) -> Option<()> {
        let (layout, preamble) = (&self.layout, 2 * PREAMBLE_SYMBOLS);
        let stretch = &mut frame.samples[..];
        let moments =
            self.history.read(guess.position + preamble as i64 - self.margin as i64, None, stretch);
        let balance = (moments.count > 0).then(|| self.balance.including(&moments))?;
        self.history.correct(balance.correction(&moments, guess.swapped), stretch);

        let (prefix, period) = (self.margin as f64, 2.0 * layout.profile.delay_window as f64);
        self.sampler.sample(
            stretch,
            prefix - period,
            guess.radians_per_sample,
            &mut self.pilots.branches,
        );
        let suspect =
            guess.predicted || guess.position + (self.margin as i64) < self.occupied_until;
        let fix = self.pilots.check(&layout.pilot_blocks, suspect)?;
        let rough = merge(&guess, fix.carrier)?;
        let slot = 2.0 * layout.profile.delay_bins as f64;
        let exact = guess.radians_per_sample + fix.radians_per_slot / slot;
        let radians_per_sample =
            exact + ((rough.radians_per_sample - exact) * slot / TAU).round() * TAU / slot;

        (frame.prefix_start, frame.radians_per_sample) =
            (prefix + fix.window_start, radians_per_sample);
        let position = guess.position + fix.strongest_path.round() as i64;
        frame.start_sample = position.max(0) as u64;
        frame.carrier_offset_hz = radians_per_sample / TAU * layout.profile.sample_rate_hz();
        frame.swapped = guess.swapped;

        let next = position + layout.frame_samples() as i64;
        self.guess =
            Some(Guess { position: next, radians_per_sample, rough, predicted: true, ..guess });
        // Should the next frame not be there, this one may have been cut short by another.
        self.search_position =
            (position + preamble as i64).max(self.search_position - HOP as i64 + 1);
        self.candidates.clear();
        (self.balance, self.occupied_until) = (balance, next);
        Some(())
    }
}

/// Joins the guess's rough carrier with the pilots' `residual`. Fails if a predicted one is refuted.
fn merge(guess: &Guess, residual: Carrier) -> Option<Carrier> {
    let variance = guess.rough.variance * CARRIER_FORGETTING;
    let change =
        guess.radians_per_sample + residual.radians_per_sample - guess.rough.radians_per_sample;
    if change.powi(2) > CARRIER_JUMP.powi(2) * (variance + residual.variance) {
        // Two paths can mislead the preamble, by meeting one chirp each; the pilots cannot be so misled.
        let radians_per_sample = guess.rough.radians_per_sample + change;
        return (!guess.predicted).then_some(Carrier { radians_per_sample, ..residual });
    }
    let weight = variance / (variance + residual.variance);
    Some(Carrier {
        radians_per_sample: guess.rough.radians_per_sample + weight * change,
        variance: variance * (1.0 - weight),
    })
}

/// Where the parabola through three evenly spaced values peaks, from -1 to 1.
fn parabolic_peak([before, at, after]: [f32; 3]) -> f64 {
    let curvature = 2.0 * at - before - after;
    if curvature > 0.0 {
        f64::from((after - before) / (2.0 * curvature)).clamp(-1.0, 1.0)
    } else {
        0.0
    }
}
