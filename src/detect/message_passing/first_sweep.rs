//! The node updates of a branch's first layered sweep for QPSK, at half the cost of [`super::node`].
//!
//! No edge has sent a message yet, so none has one to leave out: all edges of a symbol see the same
//! mean and variance. Those are computed once per symbol, and no message is stored.

use fearless_simd::{f32x16, prelude::*};
use fearless_simd_macros::simd;
use num_complex::Complex32;

use super::node::spread;
use super::rotator::Rotator;
use crate::detect::Observation;
use crate::detect::denoise::Belief;
use crate::dsp::lanes::{LANES, Vector};
use crate::dsp::simd::vectorized;
use crate::waveform::{Grid, Profile};

/// One term of the delay-Doppler relation.
struct Term {
    tap: usize,
    shift: usize,
    parabola: [Complex32; 3],
    /// Its gain in the current row, and that gain's power.
    gain: Complex32,
    power: f32,
}

pub(super) struct FirstSweep {
    /// In order of tap.
    terms: Vec<Term>,
    /// For the rows within reach: each symbol's mean less what was cancelled, and its variance.
    symbols: Rotator,
    /// A row's place among those is its number masked with this.
    mask: usize,
    /// The current row: what no symbol explains, and its variance.
    observed: Rotator,
}

impl FirstSweep {
    pub fn new(profile: &Profile) -> Self {
        let (rows, bins) = (profile.delay_window.next_power_of_two(), profile.doppler_bins);
        Self {
            terms: Vec::new(),
            symbols: Rotator::new(rows, bins),
            mask: rows - 1,
            observed: Rotator::new(1, bins),
        }
    }

    /// Takes each term's tap, its Doppler shift, and its gain as a parabola along the rows.
    pub fn set_terms(&mut self, terms: impl Iterator<Item = (usize, usize, [Complex32; 3])>) {
        self.terms.clear();
        self.terms.extend(terms.map(|(tap, shift, parabola)| Term {
            tap,
            shift,
            parabola,
            gain: Complex32::ZERO,
            power: 0.0,
        }));
        self.terms.sort_unstable_by_key(|term| (term.tap, term.shift));
    }

    /// Adds the branch's evidence to `slopes`. `residual` is the branch less the `cancelled` symbols,
    /// and `floor` its noise. No echo may pass the end of a slot.
    pub fn run(
        &mut self,
        observation: &Observation,
        (residual, cancelled, floor): (&Grid, &Grid, f32),
        slopes: &mut Grid,
    ) {
        vectorized!(simd => sweep(simd, self, observation, (residual, cancelled, floor), slopes));
    }
}

#[simd]
fn sweep<S: Simd>(
    simd: S,
    state: &mut FirstSweep,
    observation: &Observation,
    (residual, cancelled, floor): (&Grid, &Grid, f32),
    slopes: &mut Grid,
) {
    let FirstSweep { terms, symbols, mask, observed } = state;
    let Some((nearest, furthest)) = terms.first().zip(terms.last()).map(|(a, b)| (a.tap, b.tap))
    else {
        return;
    };
    let (rows, strips, bins, mask) =
        (observation.data_rows(), slopes.strips(), symbols.bins, *mask);
    for row in nearest..rows + furthest {
        let reaching = terms.partition_point(|term| term.tap + rows <= row)
            ..terms.partition_point(|term| term.tap <= row);
        let (terms, position) = (&mut terms[reaching], observation.taps.position(row as f32));
        for term in &mut *terms {
            term.gain =
                term.parabola[0] + (term.parabola[1] + term.parabola[2] * position) * position;
            term.power = term.gain.norm_sqr();
        }
        for strip in (0..strips).rev().filter(|_| row - nearest < rows) {
            let source = row - nearest;
            let (mean, variance) = moments(slopes.strip(strip)[source].load(simd));
            symbols.store(
                source & mask,
                strip,
                mean - cancelled.strip(strip)[source].load(simd),
                variance,
            );
        }
        // Symbols to observations.
        for strip in (0..strips).rev() {
            let (mut sum, mut variance) = (Vector::zero(simd), f32x16::splat(simd, floor));
            for term in &*terms {
                let symbol =
                    symbols.load(simd, (row - term.tap) & mask, bins - term.shift + strip * LANES);
                sum = sum + Vector::splat(simd, term.gain) * symbol.0;
                variance = symbol.1.mul_add(term.power, variance);
            }
            observed.store(0, strip, residual.strip(strip)[row].load(simd) - sum, variance);
        }
        // Observations to symbols.
        for terms in terms.chunk_by(|a, b| a.tap == b.tap) {
            let source = row - terms[0].tap;
            for strip in (0..strips).rev() {
                let (change, own_variance) = symbols.load(simd, source & mask, strip * LANES);
                let (mut matched, mut precision) = (Vector::zero(simd), f32x16::splat(simd, 0.0));
                for term in terms {
                    let (left, variance) = observed.load(simd, 0, term.shift + strip * LANES);
                    let weight =
                        own_variance.mul_add(-term.power, variance).max(floor).approximate_recip();
                    matched = matched
                        .add_product(Vector::splat(simd, term.gain).conj(), left.scale(weight));
                    precision = weight.mul_add(term.power, precision);
                }
                let (cancelled, cells) = (
                    cancelled.strip(strip)[source].load(simd),
                    &mut slopes.strip_mut(strip)[source],
                );
                let evidence = matched.add_scaled(change + cancelled, precision);
                let slope = cells.load(simd).add_scaled(evidence, f32x16::splat(simd, 2.0));
                cells.store(slope);
                let (mean, variance) = moments(slope);
                symbols.store(source & mask, strip, mean - cancelled, variance);
            }
        }
    }
}

#[inline(always)]
fn moments<S: Simd>(slope: Vector<S>) -> (Vector<S>, f32x16<S>) {
    let unused_precision = f32x16::splat(slope.re.simd, 0.0);
    let (mean, energy) = Belief::<S, 1>::new(slope, unused_precision, None, 0).moments::<false>();
    (mean, spread(mean, energy))
}
