//! The search for a frame that is not expected: by its preamble, and failing that by its pilots.

use std::sync::Arc;

use num_complex::Complex32;

use super::Guess;
use super::pilot_search::PilotSearch;
use super::preamble::{BLOCK, Candidate, ChirpSearch, HOP, OffsetSearch};
use crate::modem::receiver::clean::{Correction, History, SearchCleaner};
use crate::modem::{Interference, InterferenceSum, Layout};

/// Samples read before a block: for the search around a candidate, and the cleaner's run-in.
const LEAD: usize = 128;
/// Carriers this many radians per sample apart are two guesses, not one.
const OTHER_CARRIER: f64 = 0.03;
/// The pilots find a frame about as surely as its preamble does if it has this many pilot periods'
/// worth of symbols, and lasts this many blocks.
const AMPLE_PILOTS: (usize, usize) = (256, 3);

pub(super) struct Search {
    frame_samples: i64,
    symbol_rate_hz: f64,
    /// What was in the blocks searched so far.
    pub interference: InterferenceSum,
    cleaner: SearchCleaner,
    chirps: ChirpSearch,
    offsets: OffsetSearch,
    pilots: PilotSearch,
    /// The pilots can be trusted to notice if I and Q change places, which spares a correlation.
    ample_pilots: bool,
    stretch: Vec<Complex32>,
    candidates: Vec<Candidate>,
    /// Where the pilots last showed a frame. They go on showing it until it has passed.
    last_shown: Option<Guess>,
}

impl Search {
    pub fn new(layout: &Arc<Layout>) -> Self {
        let profile = &layout.profile;
        Self {
            frame_samples: layout.frame_samples() as i64,
            symbol_rate_hz: profile.symbol_rate_hz(),
            interference: InterferenceSum::default(),
            cleaner: SearchCleaner::new(LEAD + BLOCK, profile.sample_rate_hz()),
            chirps: ChirpSearch::new(profile),
            offsets: OffsetSearch::new(profile),
            pilots: PilotSearch::new(layout),
            ample_pilots: profile.doppler_bins * profile.delay_window >= AMPLE_PILOTS.0
                && layout.frame_samples() >= AMPLE_PILOTS.1 * BLOCK,
            stretch: vec![Complex32::ZERO; LEAD + BLOCK],
            candidates: Vec::with_capacity(HOP),
            last_shown: None,
        }
    }

    /// Lists where frames may be, going by the block at `position`, the one to try first last.
    /// `known` is the end of the last frame, and whether its I and Q were swapped.
    pub fn run(
        &mut self,
        history: &mut History,
        position: i64,
        (occupied_until, swapped): (i64, bool),
        guesses: &mut Vec<Guess>,
    ) {
        let Some(level) = self.read(history, position, None) else { return };
        self.find_preambles(position, swapped, guesses);
        let by_pilots = self.find_pilots(position, occupied_until, history.start());
        if let Some(quiet) = history.drowned_level(level) {
            self.read(history, position, Some(quiet));
            self.find_preambles(position, swapped, guesses);
        }
        guesses.extend(by_pilots);
        guesses.sort_by_key(|guess| (-guess.position, guess.swapped));
    }

    /// Fills `stretch` with a cleaned block. Returns its level, unless it is silent.
    fn read(&mut self, history: &mut History, position: i64, level: Option<f32>) -> Option<f32> {
        let moments = history.read(position - LEAD as i64, level, &mut self.stretch);
        let correction =
            Correction { dc: moments.mean, image: Complex32::ZERO, gain: 1.0, swapped: false };
        history.correct(correction, &mut self.stretch);
        let found = self.cleaner.clean(&mut self.stretch);
        if level.is_none() {
            // What lies beside the band may be our own signal, on another frequency.
            let is_in_band = found.frequency_hz.abs() < self.symbol_rate_hz / 2.0;
            self.interference.add(if is_in_band { found } else { Interference::default() });
        }
        (moments.count > 0).then_some(moments.level)
    }

    fn find_preambles(&mut self, position: i64, swapped: bool, guesses: &mut Vec<Guess>) {
        let orders = if self.ample_pilots { &[swapped][..] } else { &[false, true] };
        self.chirps.search(&self.stretch[LEAD..], orders, &mut self.candidates);
        for &Candidate { lag, swapped, .. } in &self.candidates {
            let start = LEAD + lag - self.offsets.lead();
            if let Some((offset, carrier)) = self.offsets.search(&self.stretch[start..], swapped) {
                let position = position + (start + offset) as i64 - LEAD as i64;
                guesses.push(Guess::new(position, carrier, swapped));
            }
        }
    }

    /// Leaves out frames that overlap the last one, or of which much lies before the `oldest` sample.
    fn find_pilots(&mut self, position: i64, occupied_until: i64, oldest: i64) -> Option<Guess> {
        let skipped = occupied_until.saturating_sub(position).clamp(0, HOP as i64);
        let samples = &self.stretch[LEAD..][skipped as usize..HOP];
        let guess = self.pilots.search(samples, position + skipped)?;
        let is_new = self.last_shown.replace(guess).is_none_or(|last| {
            guess.position.abs_diff(last.position) > LEAD as u64
                || (guess.radians_per_sample - last.radians_per_sample).abs() > OTHER_CARRIER
        });
        let earliest = occupied_until.max(oldest - self.frame_samples / 4) - LEAD as i64;
        (is_new && guess.position >= earliest).then_some(guess)
    }
}
