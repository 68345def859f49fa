//! Frame synchronisation: from a stream of samples to each frame's samples, timing and carrier.
//!
//! After a frame, the next is expected right behind it, and its pilots alone confirm it, however
//! deeply its preamble has faded. Otherwise it is searched for. Every decision rests on
//! stretches that are fixed by earlier decisions, so the result does not depend on chunk sizes.

mod correlator;
mod doppler_band;
mod frame;
mod pilot_search;
mod pilots;
mod preamble;
mod precursor;
mod referee;
mod search;

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex32;

pub(crate) use self::frame::SyncedFrame;
pub(super) use self::frame::{AntennaSamples, FrameSamples};
use self::pilots::{Fix, PilotCheck};
use self::preamble::{BLOCK, HOP};
use self::precursor::Precursor;
use self::referee::Referee;
use self::search::Search;
use super::InterferenceSum;
use super::branches::Sampler;
use super::clean::{Antennas, Balances};
use crate::dsp::phasor;
use crate::modem::format::layout::{Layout, PREAMBLE_SYMBOLS};
use crate::waveform::Profile;

/// The search starts this many samples early, for a stream that begins inside a preamble.
const HEAD_START: i64 = 128;
/// Two estimates of the carrier that are this many deviations apart come from different signals.
const CARRIER_JUMP: f64 = 5.0;
/// The pilots overrule a search's estimate that is this many deviations from theirs.
const SEARCH_MISLED: f64 = 2.0;
/// How fast the confidence in the carrier's estimate fades from frame to frame.
const CARRIER_FORGETTING: f64 = 1.25;

/// A searched-for frame is checked again if its pilots move the carrier by more than this many
/// radians over their period, since so large a step may be to the wrong alias.
const LARGE_STEP: f64 = 0.8;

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
    /// Its pilots came through one edge of the band only.
    lopsided: bool,
    /// Its preamble is so faint that it may be chance.
    faint: bool,
    precursor: Precursor,
}

impl Guess {
    /// A guess that a search has led to.
    fn new(position: i64, rough: Carrier, swapped: bool) -> Self {
        let radians_per_sample = rough.radians_per_sample;
        Self {
            position,
            radians_per_sample,
            rough,
            swapped,
            predicted: false,
            lopsided: false,
            faint: false,
            precursor: Precursor::seen(0),
        }
    }
}

pub(crate) struct Synchroniser {
    layout: Arc<Layout>,
    antennas: Antennas,
    ended: bool,
    search: Search,
    /// It is made when first needed, which in a clean band may be never.
    referee: Option<Referee>,
    pilots: PilotCheck,
    sampler: Sampler,
    /// Samples kept either side of a frame's pilots and slots.
    margin: usize,
    /// Where the search goes on, once the guesses have failed.
    search_position: i64,
    /// The next to try is last.
    guesses: Vec<Guess>,
    /// Where the stream began, or went on after a gap.
    started: i64,
    /// The end of the last frame.
    occupied_until: i64,
    swapped: bool,
    balances: Balances,
}

impl Synchroniser {
    pub fn new(layout: &Arc<Layout>, antennas: usize) -> Self {
        let pilots = PilotCheck::new(layout, antennas);
        let (length, rate_hz) = (SyncedFrame::length(layout), layout.profile.sample_rate_hz());
        Self {
            layout: Arc::clone(layout),
            antennas: Antennas::new(antennas, length, rate_hz),
            ended: false,
            search: Search::new(layout, antennas),
            // Half the filter distorts the pilots far less than the check would notice.
            sampler: Sampler::new(
                layout,
                pilots.branches[0].rows(),
                (layout.filter_reach_symbols() / 2).max(4),
            ),
            referee: None,
            pilots,
            margin: SyncedFrame::margin(layout),
            search_position: -HEAD_START,
            guesses: Vec::with_capacity(16),
            started: 0,
            occupied_until: i64::MIN,
            swapped: false,
            balances: Balances::default(),
        }
    }

    /// Takes more samples, of each antenna in turn. Call [`Synchroniser::next`] until it fails before pushing again.
    pub fn push(&mut self, samples: &[Complex32]) {
        // The search by pilots may find a frame only once it has passed, but none before the last.
        let earliest = self.search_position - self.layout.frame_samples() as i64;
        let next = self.guesses.last().map_or(i64::MAX, |guess| guess.position);
        let needed = self.occupied_until.clamp(earliest, self.search_position).min(next);
        self.antennas.push(samples, needed - 2 * BLOCK as i64);
    }

    /// The interference in the samples that were searched for frames.
    pub fn searched(&self) -> InterferenceSum {
        self.search.interference
    }

    /// Says that no sample follows on, so that `next` works through what is left.
    pub fn finish(&mut self) {
        self.ended = true;
    }

    /// Starts again after `finish`, with samples missing. Returns where they began.
    pub fn resume(&mut self, lost_samples: u64) -> u64 {
        let end = self.antennas.end();
        // Positions stay far from overflow, whatever a file claims.
        let position = end.saturating_add_unsigned(lost_samples).min(i64::MAX / 2);
        self.antennas.restart(position);
        (self.started, self.search_position) = (position, position - HEAD_START);
        self.ended = false;
        end as u64
    }

    /// Fills `frame` with the next frame, or returns false if more samples are needed.
    pub fn next(&mut self, frame: &mut SyncedFrame) -> bool {
        loop {
            if let Some(&guess) = self.guesses.last().filter(|guess| !self.is_held_back(guess)) {
                if !self.holds(guess.position + (self.layout.frame_samples() + self.margin) as i64)
                {
                    return false;
                }
                self.guesses.pop();
                if self.confirm(guess, frame).is_some() {
                    return true;
                }
            } else if self.search_position < self.antennas.end()
                && self.holds(self.search_position + BLOCK as i64)
            {
                let known = (self.occupied_until, self.started, self.swapped);
                self.search_position += self.search.run(
                    &mut self.antennas.histories,
                    self.search_position,
                    known,
                    &mut self.guesses,
                ) as i64;
            } else {
                return false;
            }
        }
    }

    /// Whether to search on before trying `guess`. A chance preamble may lie just inside a frame
    /// that has lost its own, and would wait for samples that a pipe sends only with the next burst.
    fn is_held_back(&self, guess: &Guess) -> bool {
        let searched = self.search_position + BLOCK as i64;
        guess.faint
            && self.search.ample_pilots
            && searched < guess.position + self.layout.frame_samples() as i64 / 2
            && !(self.ended && self.search_position >= self.antennas.end())
    }

    fn holds(&self, end: i64) -> bool {
        self.ended || end <= self.antennas.end()
    }

    /// If the pilots show a frame at `guess`, fills `frame` and expects the next.
    fn confirm(&mut self, guess: Guess, frame: &mut SyncedFrame) -> Option<()> {
        let (preamble, [raw, cleaned]) = (2 * PREAMBLE_SYMBOLS as i64, &mut frame.versions);
        let start = guess.position + preamble - self.margin as i64;
        let balances = self.antennas.read(start, (self.balances, guess.swapped), raw)?;

        let mut found = [self.locate(guess, raw), None];
        if found[0].is_some_and(|found| is_edge(found, raw)) {
            return None;
        }
        // Most often a predicted frame is missing because the burst has ended. If interference
        // has begun instead, the search will find the frame.
        let hopeful = found[0].is_some() || !guess.predicted || self.antennas.is_band_crowded();
        if hopeful && self.antennas.suspect(raw) {
            if self.antennas.remove_tones(raw) {
                found[0] = self.locate(guess, raw);
            }
            if self.antennas.remove_the_rest(raw, cleaned) {
                found[1] = self.locate(guess, cleaned);
            }
            let helped = match found {
                _ if found.iter().flatten().any(|&found| is_edge(found, raw)) => return None,
                [None, None] => return None,
                [Some(_), Some(_)] => {
                    let new = || Referee::new(&self.layout, raw.antennas.len());
                    self.referee.get_or_insert_with(new).prefers_cleaned(raw, cleaned)
                }
                [_, cleaned] => cleaned.is_some(),
            };
            self.antennas.learn(helped || raw.interference.is_present());
            if helped {
                found.reverse();
                frame.versions.reverse();
            }
        }
        let guess = found[0]?;
        frame.usable = found.iter().flatten().count();
        (frame.start_sample, frame.swapped) = (guess.position.max(0) as u64, guess.swapped);

        let next = guess.position + self.layout.frame_samples() as i64;
        self.guesses.clear();
        self.guesses.push(Guess { position: next, predicted: true, faint: false, ..guess });
        // Should the next frame not be there, this one may have been cut short by another.
        self.search_position =
            (guess.position + preamble).max(self.search_position - HOP as i64 + 1);
        (self.balances, self.occupied_until, self.swapped) = (balances, next, guess.swapped);
        Some(())
    }

    /// Looks for the pilots in one version of a frame's samples, and notes there how to filter it.
    /// Gives the guess as the pilots correct it.
    fn locate(&mut self, guess: Guess, version: &mut FrameSamples) -> Option<Guess> {
        let period = 2.0 * self.layout.profile.delay_window as f64;
        let is_near = |from: &Guess, to: &Guess| {
            (to.radians_per_sample - from.radians_per_sample).abs() * period < LARGE_STEP
        };
        let first = self.check(guess, version)?;
        if guess.predicted {
            return Some(first);
        } else if self.pilots.shows_alias(&self.layout.pilot_variants) {
            return None;
        } else if is_near(&guess, &first) {
            return Some(first);
        }
        let again = Guess { position: guess.position, ..first };
        self.check(again, version).filter(|second| is_near(&first, second))
    }

    fn check(&mut self, guess: Guess, version: &mut FrameSamples) -> Option<Guess> {
        let profile = &self.layout.profile;
        let (prefix, period) = (self.margin as f64, 2.0 * profile.delay_window as f64);
        let branches = &mut self.pilots.branches;
        self.sampler.sample_antennas(version, prefix - period, guess.radians_per_sample, branches);
        let suspect =
            guess.predicted || guess.position + (self.margin as i64) < self.occupied_until;
        let earlier = guess.predicted.then_some(guess.precursor);
        let fix = self.pilots.check(&self.layout.pilot_blocks, suspect, earlier)?;
        let rough = merge(&guess, fix.carrier)?;
        let slot = 2.0 * profile.delay_bins as f64;
        let exact = guess.radians_per_sample + fix.radians_per_slot / slot;
        let radians_per_sample =
            exact + ((rough.radians_per_sample - exact) * slot / TAU).round() * TAU / slot;
        (version.prefix_start, version.radians_per_sample) =
            (prefix + fix.window_start, radians_per_sample);
        let position = guess.position + fix.strongest_path.round() as i64;
        let Fix { lopsided, precursor, .. } = fix;
        Some(Guess { position, radians_per_sample, rough, lopsided, precursor, ..guess })
    }
}

/// Whether the channel may change so much from one pilot block to the next that they have nothing
/// in common. The profiles of air format 2 accept that, to spend less time on pilots.
fn has_long_slots(profile: &Profile) -> bool {
    profile.air_format > 1 && profile.delay_window >= 16 && profile.doppler_bins >= 16
}

/// Whether a new frame is only the edge of a signal that lies a whole symbol rate away. Then its
/// pilots and most of the received power both lie to one side.
fn is_edge(guess: Guess, received: &FrameSamples) -> bool {
    let step = || -> Complex32 {
        let pairs = received.antennas.iter().flat_map(|antenna| antenna.samples.array_windows());
        pairs.map(|[early, late]| late * early.conj()).sum()
    };
    guess.lopsided && !guess.predicted && (step() * phasor(-guess.radians_per_sample)).re < 0.0
}

/// Joins the guess's rough carrier with the pilots' `residual`. Fails if a predicted one is refuted.
fn merge(guess: &Guess, residual: Carrier) -> Option<Carrier> {
    let variance = guess.rough.variance * CARRIER_FORGETTING;
    let change =
        guess.radians_per_sample + residual.radians_per_sample - guess.rough.radians_per_sample;
    let limit = if guess.predicted { CARRIER_JUMP } else { SEARCH_MISLED };
    if change.powi(2) > limit.powi(2) * (variance + residual.variance) {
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
