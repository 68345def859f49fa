//! Crest-factor reduction by peak cancellation, ahead of the pulse-shaping filter.
//!
//! The signal at time `t` is `x = Σ s[k] · p(t - k)`. Where `|x|` passes the limit by `e`, the least
//! change to the symbols that brings it back is `s[k] -= e · p(t - k)`, as `Σ p² = 1`. Doing that for each
//! peak in turn is projection onto convex sets (Gatherer and Polley, 1997). The changes go through
//! the same filter as the symbols, so they add nothing outside the band.

use num_complex::Complex32;

use super::levels::mean_power;
use super::pulse::root_raised_cosine;
use super::shaper::Shaper;

/// The symbols either side of an instant that count towards it.
const REACH: usize = 12;
/// Instants per symbol. Peaks between them are under 0.2 dB higher.
const PHASES: usize = 4;
/// A sample at twice the symbol rate is looked at closely from this share of the limit's power on.
const CANDIDATE: f32 = 0.72;
/// Cancelling one peak can raise its neighbours, so all are visited again.
const PASSES: usize = 2;

pub(crate) struct CrestReducer {
    shaper: Shaper,
    /// For each phase, the weights of the symbols around it.
    pulses: [[f32; 2 * REACH + 1]; PHASES],
    /// The symbols, between `REACH` zeros before and after.
    padded: Vec<Complex32>,
    samples: Vec<Complex32>,
    /// Instants near the limit, counted from the first symbol.
    candidates: Vec<usize>,
}

impl CrestReducer {
    pub fn new(rolloff: f64) -> Self {
        let pulses = std::array::from_fn(|phase| {
            let time = |index: usize| phase as f64 / PHASES as f64 + REACH as f64 - index as f64;
            std::array::from_fn(|index| root_raised_cosine(time(index), rolloff) as f32)
        });
        let shaper = Shaper::new(rolloff, REACH, 1.0);
        Self { shaper, pulses, padded: Vec::new(), samples: Vec::new(), candidates: Vec::new() }
    }

    /// Returns unit-power `symbols`, changed so that their signal peaks at about `limit_db` and keeps
    /// its mean power.
    pub fn reduce(&mut self, symbols: &[Complex32], limit_db: f32) -> &[Complex32] {
        let limit = 10f32.powf(limit_db / 20.0);
        self.padded.clear();
        self.padded.resize(symbols.len() + 2 * REACH, Complex32::ZERO);
        self.padded[REACH..][..symbols.len()].copy_from_slice(symbols);
        self.find_candidates(symbols.len(), CANDIDATE * limit * limit);
        for &instant in std::iter::repeat_n(&self.candidates, PASSES).flatten() {
            let pulse = &self.pulses[instant % PHASES];
            let around = &mut self.padded[instant / PHASES..][..pulse.len()];
            let value: Complex32 = around.iter().zip(pulse).map(|(it, weight)| it * weight).sum();
            if value.norm_sqr() > limit * limit {
                let excess = value * (1.0 - limit / value.norm_sqr().sqrt());
                around.iter_mut().zip(pulse).for_each(|(it, weight)| *it -= excess * weight);
            }
        }
        let reduced = &mut self.padded[REACH..][..symbols.len()];
        let gain = (mean_power(symbols) / mean_power(reduced)).sqrt();
        reduced.iter_mut().for_each(|symbol| *symbol *= gain);
        reduced
    }

    /// Lists each strong sample, and the instant between it and its stronger neighbour.
    fn find_candidates(&mut self, symbols: usize, least_power: f32) {
        self.samples.clear();
        self.shaper.process(&self.padded, &mut self.samples);
        self.candidates.clear();
        self.candidates.reserve(PHASES * symbols);
        // The padding and the filter each delay the first symbol by `REACH` symbols.
        let neighbourhoods = self.samples[4 * REACH..].array_windows();
        for (before, [early, own, late]) in neighbourhoods.enumerate() {
            if own.norm_sqr() > least_power {
                let instant = (before + 1) * PHASES / 2;
                let between =
                    if early.norm_sqr() > late.norm_sqr() { instant - 1 } else { instant + 1 };
                self.candidates.extend([instant, between]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn peaks_come_down_to_the_limit_for_little_distortion() {
        let symbols = crate::testing::noise(20_000, 1);
        let peak_db = |symbols: &[Complex32]| {
            let pulse: Vec<f32> =
                (-256..=256).map(|i| root_raised_cosine(f64::from(i) / 8.0, 0.11) as f32).collect();
            let at = |(window, phase): (&[Complex32], usize)| {
                let weights = pulse[phase..].iter().step_by(8);
                window.iter().zip(weights).map(|(it, weight)| it * weight).sum::<Complex32>()
            };
            let instants =
                symbols.windows(65).flat_map(|window| (0..8).map(move |it| (window, it)));
            10.0 * instants.map(|it| at(it).norm_sqr()).fold(0.0, f32::max).log10()
        };
        let reduced = CrestReducer::new(0.11).reduce(&symbols, 6.5).to_vec();
        assert!(peak_db(&symbols) > 9.5 && peak_db(&reduced) < 7.0, "{}", peak_db(&reduced));
        let change: f32 = reduced.iter().zip(&symbols).map(|(a, b)| (a - b).norm_sqr()).sum();
        assert!(change / 20_000.0 < 4e-3, "{change}");
    }
}
