//! The search for a frame that is not expected: by its preamble, and failing that by its pilots.

use std::sync::Arc;

use num_complex::Complex32;

use super::Guess;
use super::pilot_search::PilotSearch;
use super::preamble::{BLOCK, Candidate, ChirpSearch, HOP, OffsetSearch};
use crate::modem::receiver::clean::{Correction, History, SearchCleaner};
use crate::modem::receiver::spatial::{Covariance, MOST_ANTENNAS};
use crate::modem::{Interference, InterferenceSum, Layout};

/// Samples read before a block: for the search around a candidate, and the cleaner's run-in.
const LEAD: usize = 128;
/// Carriers this many radians per sample apart are two guesses, not one.
const OTHER_CARRIER: f64 = 0.03;
/// The pilots find a frame about as surely as its preamble does if it has this many pilot periods'
/// worth of symbols, and lasts this many blocks.
const AMPLE_PILOTS: (usize, usize) = (256, 3);

/// For so many frames' time after a frame or the stream's start, preambles are searched for too.
const ALERT_FRAMES: i64 = 2;

pub(super) struct Search {
    frame_samples: i64,
    symbol_rate_hz: f64,
    /// What was in the blocks searched so far.
    pub interference: InterferenceSum,
    cleaner: SearchCleaner,
    chirps: ChirpSearch,
    offsets: OffsetSearch,
    streams: Vec<Stream>,
    /// The pilots can be trusted to find a frame by themselves, at a small part of the preamble's
    /// cost, and to notice if I and Q change places.
    pub ample_pilots: bool,
    candidates: Vec<Candidate>,
}

/// The first antenna, or what the second adds to it. Each is searched by itself.
struct Stream {
    stretch: Vec<Complex32>,
    pilots: PilotSearch,
    /// Where the pilots last showed a frame. They go on showing it until it has passed.
    last_shown: Option<Guess>,
}

impl Search {
    pub fn new(layout: &Arc<Layout>, antennas: usize) -> Self {
        let profile = &layout.profile;
        let stream = |_| Stream {
            stretch: vec![Complex32::ZERO; LEAD + BLOCK],
            pilots: PilotSearch::new(layout),
            last_shown: None,
        };
        Self {
            frame_samples: layout.frame_samples() as i64,
            symbol_rate_hz: profile.symbol_rate_hz(),
            interference: InterferenceSum::default(),
            cleaner: SearchCleaner::new(LEAD + BLOCK, profile.sample_rate_hz()),
            chirps: ChirpSearch::new(profile),
            offsets: OffsetSearch::new(profile),
            streams: (0..antennas).map(stream).collect(),
            ample_pilots: profile.doppler_bins * profile.delay_window >= AMPLE_PILOTS.0
                && layout.frame_samples() >= AMPLE_PILOTS.1 * BLOCK
                && !super::has_long_slots(profile),
            candidates: Vec::with_capacity(HOP),
        }
    }

    /// Lists where frames may be, going by the block at `position`, the one to try first last.
    /// `known` is the end of the last frame, the stream's start, and whether I and Q were
    /// last swapped. Returns the samples to move on by.
    pub fn run(
        &mut self,
        histories: &mut [History],
        position: i64,
        (occupied_until, started, swapped): (i64, i64, bool),
        guesses: &mut Vec<Guess>,
    ) -> usize {
        // Two antennas decode frames that are too weak for the pilots of either alone.
        let alert = !self.ample_pilots
            || histories.len() > 1
            || position < occupied_until.max(started) + ALERT_FRAMES * self.frame_samples;
        let hop = if alert { HOP } else { BLOCK };
        let mut levels = [None; MOST_ANTENNAS];
        let found = self.read(histories, position, &mut levels);
        // What lies beside the band may be our own signal, on another frequency.
        let is_in_band = found.frequency_hz.abs() < self.symbol_rate_hz / 2.0;
        self.interference.add(if is_in_band { found } else { Interference::default() });
        if levels == [None; MOST_ANTENNAS] {
            return hop;
        } else if alert {
            self.find_preambles(position, swapped, guesses);
        }
        let earliest = occupied_until.max(histories[0].start() - self.frame_samples / 4);
        let mut by_pilots = [None; MOST_ANTENNAS];
        for (guess, stream) in by_pilots.iter_mut().zip(&mut self.streams) {
            *guess = stream.find_pilots((position, hop), occupied_until, earliest);
        }
        for (level, history) in levels.iter_mut().zip(&mut *histories) {
            *level = level.filter(|_| alert).and_then(|level| history.drowned_level(level));
        }
        if levels != [None; MOST_ANTENNAS] {
            self.read(histories, position, &mut levels);
            self.find_preambles(position, swapped, guesses);
        }
        guesses.extend(by_pilots.into_iter().flatten());
        guesses.sort_by_key(|guess| (-guess.position, guess.swapped));
        hop
    }

    /// Fills the streams with a cleaned block, and returns what was removed. An antenna is read at
    /// its entry in `levels`, if it has one. It leaves its level there, unless it is silent.
    fn read(
        &mut self,
        histories: &mut [History],
        position: i64,
        levels: &mut [Option<f32>],
    ) -> Interference {
        for ((history, level), stream) in histories.iter_mut().zip(levels).zip(&mut self.streams) {
            let moments = history.read(position - LEAD as i64, *level, &mut stream.stretch);
            let correction =
                Correction { dc: moments.mean, image: Complex32::ZERO, gain: 1.0, swapped: false };
            history.correct(correction, &mut stream.stretch);
            *level = (moments.count > 0).then_some(moments.level);
        }
        if let [Stream { stretch: first, .. }, Stream { stretch: second, .. }] =
            &mut self.streams[..]
        {
            Covariance::of_samples(first, second).whitening().mix_samples(first, second);
        }
        let each = self.streams.iter_mut().map(|stream| self.cleaner.clean(&mut stream.stretch));
        each.fold(Interference::default(), Interference::stronger)
    }

    fn find_preambles(&mut self, position: i64, swapped: bool, guesses: &mut Vec<Guess>) {
        let orders = if self.ample_pilots { &[swapped][..] } else { &[false, true] };
        for Stream { stretch, .. } in &self.streams {
            self.chirps.search(&stretch[LEAD..], orders, &mut self.candidates);
            for &Candidate { lag, swapped, .. } in &self.candidates {
                let start = LEAD + lag - self.offsets.lead();
                let position = position + start as i64 - LEAD as i64;
                guesses.extend(self.offsets.search(&stretch[start..], position, swapped));
            }
        }
    }
}

impl Stream {
    /// Skips the samples of the last frame, and leaves out frames that begin before `earliest`.
    fn find_pilots(
        &mut self,
        (position, hop): (i64, usize),
        occupied_until: i64,
        earliest: i64,
    ) -> Option<Guess> {
        let skipped = occupied_until.saturating_sub(position).clamp(0, hop as i64);
        let samples = &self.stretch[LEAD..][skipped as usize..hop];
        let guess = self.pilots.search(samples, position + skipped)?;
        let is_new = self.last_shown.replace(guess).is_none_or(|last| {
            guess.position.abs_diff(last.position) > LEAD as u64
                || (guess.radians_per_sample - last.radians_per_sample).abs() > OTHER_CARRIER
        });
        (is_new && guess.position >= earliest - LEAD as i64).then_some(guess)
    }
}
