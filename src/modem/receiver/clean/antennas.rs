//! The cleaning stage of a receiver with one or two antennas, each of which is cleaned by itself.

use num_complex::Complex32;

use super::{Balance, FrameCleaner, History, Interference};
use crate::modem::receiver::spatial::MOST_ANTENNAS;
use crate::modem::receiver::sync::FrameSamples;

/// Each antenna's DC and I/Q imbalance.
pub(in crate::modem) type Balances = [Balance; MOST_ANTENNAS];

pub(in crate::modem) struct Antennas {
    pub histories: Vec<History>,
    cleaners: Vec<FrameCleaner>,
}

impl Antennas {
    /// For frames of `length` samples.
    pub fn new(antennas: usize, length: usize, sample_rate_hz: f64) -> Self {
        Self {
            histories: (0..antennas).map(|_| History::default()).collect(),
            cleaners: (0..antennas).map(|_| FrameCleaner::new(length, sample_rate_hz)).collect(),
        }
    }

    /// The position up to which every antenna has samples.
    pub fn end(&self) -> i64 {
        self.histories[self.histories.len() - 1].end()
    }

    /// Appends `samples`, which take the antennas in turn. Those before `needed` may be dropped.
    pub fn push(&mut self, samples: &[Complex32], needed: i64) {
        match &mut self.histories[..] {
            [first, second] => {
                // The last call may have ended in the middle of a pair.
                let order =
                    if first.end() > second.end() { [second, first] } else { [first, second] };
                for (skipped, history) in order.into_iter().enumerate() {
                    history.push_alternate(samples.get(skipped..).unwrap_or_default(), needed);
                }
            }
            single => single[0].push(samples, needed),
        }
    }

    /// Forgets everything; the next sample is at `position`.
    pub fn restart(&mut self, position: i64) {
        self.histories.iter_mut().for_each(|history| history.restart(position));
    }

    /// Fills `frame` from `start` on, at unit power and without the radio's faults. Returns the
    /// `balances` with this frame included, or nothing if all antennas are silent.
    pub fn read(
        &mut self,
        start: i64,
        (mut balances, swapped): (Balances, bool),
        frame: &mut FrameSamples,
    ) -> Option<Balances> {
        let mut heard = false;
        let inputs = self.histories.iter_mut().zip(&mut balances);
        for ((history, balance), antenna) in inputs.zip(&mut frame.antennas) {
            let moments = history.read(start, None, &mut antenna.samples);
            if moments.count > 0 {
                (*balance, heard) = (balance.including(&moments), true);
                history.correct(balance.correction(&moments, swapped), &mut antenna.samples);
            }
            antenna.mask.clear();
        }
        frame.interference = Interference::default();
        heard.then_some(balances)
    }

    /// Whether the last frame had interference.
    pub fn is_band_crowded(&self) -> bool {
        self.cleaners[0].is_band_crowded()
    }

    /// The quick look: whether `frame` is worth cleaning.
    pub fn suspect(&mut self, frame: &FrameSamples) -> bool {
        let each = self.cleaners.iter_mut().zip(&frame.antennas);
        each.fold(false, |any, (cleaner, antenna)| cleaner.suspects(&antenna.samples) | any)
    }

    /// The first step, which is always safe. Returns whether there were any.
    pub fn remove_tones(&mut self, frame: &mut FrameSamples) -> bool {
        for (cleaner, antenna) in self.cleaners.iter_mut().zip(&mut frame.antennas) {
            frame.interference =
                frame.interference.stronger(cleaner.remove_tones(&mut antenna.samples));
        }
        frame.interference.is_present()
    }

    /// The second step, which may also cut into our own signal and so works on a copy. Returns
    /// whether it removed anything.
    pub fn remove_the_rest(&mut self, raw: &FrameSamples, cleaned: &mut FrameSamples) -> bool {
        let (mut rest, copies) =
            (Interference::default(), raw.antennas.iter().zip(&mut cleaned.antennas));
        for (cleaner, (raw, copy)) in self.cleaners.iter_mut().zip(copies) {
            copy.samples.copy_from_slice(&raw.samples);
            rest = rest.stronger(cleaner.remove_the_rest(&mut copy.samples, &mut copy.mask));
        }
        cleaned.interference = raw.interference.followed_by(rest);
        rest.is_present()
    }

    /// Takes note of whether the frame's pilots were clearer after cleaning.
    pub fn learn(&mut self, helped: bool) {
        self.cleaners.iter_mut().for_each(|cleaner| cleaner.learn(helped));
    }
}
