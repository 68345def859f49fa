//! The paper's schedule: all messages of an iteration come from the one before, with damping.

use super::{Branch, MessagePassing, node};
use crate::detect::Observation;
use crate::detect::denoise::Symbols;
use crate::dsp::lanes::{LANES, Reals};
use crate::dsp::simd::vectorized;

impl MessagePassing {
    /// Algorithm 1, with the other equaliser's extrinsic output as its prior. The posterior is
    /// left in `totals`.
    pub(super) fn flood(
        &mut self,
        equaliser: usize,
        observation: &Observation,
        symbols: Symbols<'_>,
    ) {
        let rows = self.means.rows();
        self.totals.copy_from(&self.from_other);
        symbols.moments(Some(&self.totals), &mut self.means, Some(&mut self.variances));
        for Branch { index, graph, residual, floor, .. } in &mut self.equalisers[equaliser] {
            residual.copy_rows(&observation.branches[*index], 0..rows);
            self.transform.demodulate(residual, 0..rows);
            floor.fill(Reals([observation.noise_variance(); LANES]));
            for row in 0..rows {
                let (edges, moments) =
                    ((row, graph.trimmed.row(row)), (&self.means, &self.variances[..]));
                vectorized!(simd => node::absorb(simd, &mut self.nodes, edges, moments, residual, floor));
            }
        }
        let mut decided_before = 0;
        for iteration in 0..self.settings.iterations {
            self.previous.copy_from(&self.totals);
            self.sweep::<true>(equaliser, symbols.prior, iteration == 0);
            let decided = symbols.decided(&self.totals, self.settings.confidence);
            if iteration == 0 || decided > decided_before {
                self.best.copy_from(&self.totals);
            }
            decided_before = decided;
            if decided == symbols.rows * self.means.columns() {
                break;
            }
        }
        self.totals.copy_from(&self.best);
        self.best.add(&self.from_other, -1.0);
        std::mem::swap(&mut self.best, &mut self.from_other);
    }
}
