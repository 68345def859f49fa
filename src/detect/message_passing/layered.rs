//! The layered schedule: each row uses the results of the rows before it, so one sweep does for a round.
//!
//! The whole channel is first cancelled in the time domain, where it has few taps. The sweep then
//! only corrects the kept edges.

use super::MessagePassing;
use crate::detect::Observation;
use crate::detect::denoise::Symbols;
use crate::dsp::lanes::{LANES, Reals};

/// The share of the power that a branch's symbols leave unexplained which the layered schedule
/// adds to its noise: in the first sweep, after it, and when cautious. Without that, messages at a high SNR
/// harden before they are right, and more signal loses more frames.
const FIRST_DISTRUST: f32 = 0.05;
const DISTRUST: f32 = 0.2;
const CAUTIOUS_DISTRUST: f32 = 0.9;
/// R in a quick round.
const QUICK_EDGES: usize = 16;

impl MessagePassing {
    /// One sweep of one equaliser.
    pub(super) fn layer(
        &mut self,
        equaliser: usize,
        observation: &Observation,
        symbols: Symbols<'_>,
    ) {
        let blind = self.fresh && equaliser == 0 && symbols.prior.is_none();
        let variance = self.expect(symbols, blind);
        for place in 0..self.equalisers[equaliser].len() {
            let floor =
                self.cancel((equaliser, place), observation, symbols, (!blind).then_some(variance));
            self.equalisers[equaliser][place].floor.fill(Reals([floor; LANES]));
        }
        self.sweep::<false>(equaliser, symbols.prior, self.fresh);
    }

    /// One sweep of each branch, with fewer edges, that leaves no messages for a second.
    pub(super) fn layer_once(&mut self, observation: &Observation, symbols: Symbols<'_>) {
        self.modulation = symbols.modulation;
        self.totals.clear();
        self.signal.clear_rows(symbols.rows..self.means.rows());
        for equaliser in 0..self.equalisers.len() {
            let blind = equaliser == 0;
            let variance = self.expect(symbols, blind);
            for place in 0..self.equalisers[equaliser].len() {
                let branch = &mut self.equalisers[equaliser][place];
                self.builder.choose(observation, branch.index, QUICK_EDGES, &mut branch.graph);
                self.first_sweep.set_terms(self.builder.parabolas(&branch.graph));
                let floor = self.cancel(
                    (equaliser, place),
                    observation,
                    symbols,
                    (!blind).then_some(variance),
                );
                let residual = &self.equalisers[equaliser][place].residual;
                self.first_sweep.run(
                    observation,
                    (residual, &self.means, floor),
                    &mut self.totals.slope,
                );
            }
        }
    }

    /// Leaves the symbols' means in `means`, and as a signal unless they are `blind` and so zero.
    /// Returns their variance.
    fn expect(&mut self, symbols: Symbols<'_>, blind: bool) -> f32 {
        if blind {
            self.means.clear_rows(0..symbols.rows);
            return 1.0;
        }
        let variance = symbols.moments(Some(&self.totals), &mut self.means, None);
        self.signal.copy_rows(&self.means, 0..symbols.rows);
        self.transform.modulate(&mut self.signal, 0..symbols.rows);
        variance
    }

    /// Fills a branch's `residual`. The symbols' `variance` is `None` while they are blind. Returns
    /// the variance of all that the kept edges do not explain.
    fn cancel(
        &mut self,
        (equaliser, place): (usize, usize),
        observation: &Observation,
        symbols: Symbols<'_>,
        variance: Option<f32>,
    ) -> f32 {
        let distrust = match (variance, self.is_cautious(symbols.prior)) {
            (None, _) => FIRST_DISTRUST,
            (_, false) => DISTRUST,
            (_, true) => CAUTIOUS_DISTRUST,
        };
        let (branch, taps) = (&mut self.equalisers[equaliser][place], &observation.taps);
        let (residual, noise) = (&mut branch.residual, observation.noise_variance());
        residual.copy_rows(&observation.branches[branch.index], 0..taps.rows());
        if variance.is_some() {
            self.convolver.subtract(taps, branch.index, &self.signal, 0..symbols.rows, residual);
        }
        let reached = taps.rows().min(symbols.rows + taps.span.end);
        self.transform.demodulate(residual, 0..reached);
        let power = residual.dot(residual, reached) / (symbols.rows * residual.columns()) as f32;
        let unexplained = (power - noise * reached as f32 / symbols.rows as f32).max(0.0);
        noise + branch.graph.trimmed_power * variance.unwrap_or(1.0) + distrust * unexplained
    }
}
