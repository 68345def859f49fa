//! The linear MMSE estimate of a frame's samples, from a Gaussian prior with one variance.
//!
//! Where known rows keep the slots apart, each slot is a banded system that is solved exactly.
//! On a full grid they overlap, and those solutions precondition a few conjugate-gradient steps.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::Convolver;
use super::Observation;
use super::banded::{Factors, Gram};
use super::whiten::{MEMORY_SYMBOLS, Whitened};
use crate::dsp::lanes::{LANES, Lanes};
use crate::dsp::phasor;
use crate::waveform::{Grid, Profile};

/// Conjugate gradients stop once a step gains this share of the noise energy, or after this many.
const NEGLIGIBLE_GAIN: f32 = 3e-3;
const MOST_STEPS: usize = 40;

pub(super) struct LinearEqualiser {
    whitened: Whitened,
    convolver: Convolver,
    grams: Vec<Gram>,
    factors: Vec<Factors>,
    rows: usize,
    /// Rows borrowed from each neighbouring slot; none when the slots are apart.
    margin: usize,
    symbol_energy: f32,
    probe: Vec<Lanes>,
    strip: Vec<Lanes>,
    /// `Hᴴ y`
    matched: Grid,
    /// For conjugate gradients.
    gradient: Grid,
    step: Grid,
    direction: Grid,
    image: Grid,
    echo: Grid,
}

fn most_taps(profile: &Profile) -> usize {
    profile.delay_window + MEMORY_SYMBOLS
}

fn most_rows(profile: &Profile) -> usize {
    profile.delay_bins + 2 * most_taps(profile)
}

impl LinearEqualiser {
    pub fn memory_bytes(profile: &Profile) -> usize {
        profile.doppler_bins.div_ceil(LANES)
            * most_rows(profile)
            * most_taps(profile)
            * size_of::<Lanes>()
    }

    pub fn new(profile: &Profile, branches: usize) -> Self {
        let (whitened, rows, taps) =
            (Whitened::new(profile, branches), most_rows(profile), most_taps(profile));
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
        let mut probe = vec![Lanes::default(); rows];
        for cell in 0..rows * LANES {
            probe[cell / LANES]
                .set(cell % LANES, phasor(rng.random_range(0.0..std::f64::consts::TAU)));
        }
        let grid = Grid::new(profile.delay_bins, profile.doppler_bins);
        Self {
            convolver: Convolver::new(profile.delay_bins, taps),
            whitened,
            grams: (0..grid.strips()).map(|_| Gram::new(rows, taps)).collect(),
            factors: (0..grid.strips()).map(|_| Factors::new(rows, taps)).collect(),
            rows: 0,
            margin: 0,
            symbol_energy: 0.0,
            strip: probe.clone(),
            probe,
            matched: grid.clone(),
            gradient: grid.clone(),
            step: grid.clone(),
            direction: grid.clone(),
            image: grid.clone(),
            echo: grid,
        }
    }

    pub fn set(&mut self, observation: &Observation) {
        self.rows = observation.data_rows();
        self.matched.clear_rows(0..self.rows);
        let mut energy = 0.0;
        for (strip, gram) in self.grams.iter_mut().enumerate() {
            self.whitened.set(observation, strip);
            let Whitened { branches, taps, .. } = &self.whitened;
            let apart = self.rows + taps.span.end <= taps.rows() + 1;
            self.margin = if apart { 0 } else { taps.span.len() };
            gram.set(taps, strip, self.rows, self.margin);
            energy += self.matched.sum_over_columns(strip, gram.energy());
            for (branch, received) in branches.iter().enumerate() {
                self.convolver.add_matched_strip(
                    taps,
                    (branch, strip),
                    received,
                    0..self.rows,
                    &mut self.matched,
                );
            }
        }
        self.symbol_energy = (energy / self.matched.columns() as f32).max(1e-12);
    }

    /// The mean energy with which one symbol arrives.
    pub fn symbol_energy(&self) -> f32 {
        self.symbol_energy
    }

    /// Solves `(HᴴH + loading · I) estimate = Hᴴ y + loading · prior`, where `loading` is the
    /// noise variance over the prior's. Returns the share of the prior's variance that is left.
    pub fn solve(&mut self, prior: &Grid, noise: f32, loading: f32, estimate: &mut Grid) -> f32 {
        let (rows, margin, mut trace) = (self.rows, self.margin, 0.0);
        estimate.copy_rows(prior, 0..rows);
        estimate.blend(&self.matched, rows, (loading, 1.0));
        for (strip, gram) in self.grams.iter().enumerate() {
            // Factors that are not needed again can share one place in the cache.
            let factors = &mut self.factors[if margin == 0 { 0 } else { strip }];
            let values = &mut estimate.strip_mut(strip)[..if margin == 0 { rows } else { 0 }];
            let traces = factors.set(gram, loading, (&self.probe, margin..margin + rows), values);
            trace += prior.sum_over_columns(strip, traces);
        }
        let symbols = (rows * prior.columns()) as f32;
        if margin > 0 {
            self.descend(prior, loading, NEGLIGIBLE_GAIN * noise * symbols, estimate);
        }
        loading * trace / symbols
    }

    /// Flexible conjugate gradients from `prior`. On entry, `estimate` is the right-hand side.
    fn descend(&mut self, prior: &Grid, loading: f32, negligible: f32, estimate: &mut Grid) {
        let (rows, all_rows) = (self.rows, prior.rows());
        for grid in [&mut self.gradient, &mut self.direction] {
            grid.clear_rows(rows..all_rows);
        }
        self.gradient.copy_rows(estimate, 0..rows);
        estimate.copy_rows(prior, 0..rows);
        self.direction.copy_rows(prior, 0..rows);
        self.multiply(loading);
        self.gradient.blend(&self.image, rows, (1.0, -1.0));
        let mut curvature = f32::INFINITY;
        for _ in 0..MOST_STEPS {
            let values = &mut self.strip[..rows + 2 * self.margin];
            for (strip, factors) in self.factors.iter().enumerate() {
                self.gradient.read_cyclic(strip, -(self.margin as isize), values);
                factors.solve(values);
                self.step.strip_mut(strip)[..rows].copy_from_slice(&values[self.margin..][..rows]);
            }
            let along_last = self.step.dot(&self.image, rows) / curvature;
            self.direction.blend(&self.step, rows, (-along_last, 1.0));
            self.multiply(loading);
            curvature = self.direction.dot(&self.image, rows).max(f32::MIN_POSITIVE);
            let slope = self.direction.dot(&self.gradient, rows);
            estimate.blend(&self.direction, rows, (1.0, slope / curvature));
            self.gradient.blend(&self.image, rows, (1.0, -slope / curvature));
            if slope / curvature * slope < negligible {
                break;
            }
        }
    }

    /// `image = (HᴴH + loading · I) direction`
    fn multiply(&mut self, loading: f32) {
        let (taps, rows) = (&self.whitened.taps, self.rows);
        self.image.clear_rows(0..rows);
        for branch in 0..taps.branches() {
            self.echo.clear_rows(0..taps.rows());
            self.convolver.subtract(taps, branch, &self.direction, 0..rows, &mut self.echo);
            self.convolver.add_matched(taps, branch, &self.echo, 0..rows, &mut self.image);
        }
        self.image.blend(&self.direction, rows, (-1.0, loading));
    }
}
