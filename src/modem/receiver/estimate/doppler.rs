//! Smoothing along time, by a Slepian basis expansion (Zemen and Mecklenbräuker, 2005).
//!
//! A tap whose Doppler shifts stay within ±ν cycles per slot has the covariance
//! `C[a, b] = sinc(2ν (a - b))` between pilot blocks `a` and `b`. Only about `2νN + 3` eigenvectors
//! ("modes") of `C` carry power, so projecting on them keeps the tap and drops most of the noise.
//! The limit ν is not known. A [`Bank`] holds a basis for each of several, and picks the likeliest.

use fearless_simd::{f32x16, prelude::*};
use fearless_simd_macros::simd;

use crate::detect::{NODES, Parabola};
use crate::dsp::lanes::{LANES, Lanes, Part, Reals, Vector, parts};
use crate::dsp::matrix::{Eigenpair, dot, symmetric_eigen};
use crate::dsp::pulse::sinc;
use crate::dsp::simd::vectorized;

/// The Doppler limits on offer, in cycles per slot. The pilots' own limit is 0.5.
const LIMITS: [f64; 13] =
    [0.002, 0.008, 0.016, 0.028, 0.042, 0.058, 0.076, 0.1, 0.13, 0.17, 0.21, 0.28, 0.37];
/// Eigenvectors with less than this share of the power are left to the noise. Interpolating with
/// them would magnify a damaged pilot block enormously.
const WEAKEST_MODE: f64 = 5e-5;
/// The most samples of one tap in one segment of a frame.
pub(super) const MOST_INSTANTS: usize = 64;
/// The strongest taps, on which the limit is chosen.
pub(super) const STRONGEST_TAPS: usize = 6;

/// One tap at each pilot block of a segment.
pub(super) type Series = [Lanes; MOST_INSTANTS / LANES];

/// For each basis and each number of the strongest taps, their summed energy in each mode.
pub(super) type ModeEnergies = [[[Reals; MOST_INSTANTS / LANES]; STRONGEST_TAPS]; LIMITS.len()];

/// The eigenvectors ("modes") for one Doppler limit.
pub(super) struct Basis {
    /// Each mode's variance, for a process of unit power.
    pub variances: Vec<f32>,
    /// For each group of sixteen modes, their values at each instant.
    analysis: Vec<Vec<Reals>>,
    /// For each mode and each strip of slots, its interpolation within those slots: the three
    /// coefficients of a [`Parabola`].
    pub synthesis: Vec<Vec<[Reals; 3]>>,
}

impl Basis {
    fn new(limit: f64, slots: usize, lag: f64) -> Self {
        let instants = slots + 1;
        let covariance = |time: f64, instant: usize| sinc(2.0 * limit * (time - instant as f64));
        let mut modes = symmetric_eigen(instants, |a, b| covariance(a as f64, b));
        modes.retain(|mode| mode.value > WEAKEST_MODE * instants as f64);
        // Some dimensions must be left to measure the noise in.
        modes.truncate(instants - 2);
        let towards: Vec<[Vec<f64>; 3]> = (0..slots)
            .map(|slot| NODES.map(|node| slot as f64 + lag + f64::from(node) / 2.0))
            .map(|times| {
                times.map(|time| (0..instants).map(|instant| covariance(time, instant)).collect())
            })
            .collect();
        let course = |mode: &Eigenpair, slot: usize, term: usize| -> f32 {
            let at = |node: usize| dot(&towards[slot][node], &mode.vector) / mode.value;
            (0..3).map(|node| Parabola::FROM_NODES[term][node] * at(node) as f32).sum()
        };
        let lanes = |count: usize, value: &dyn Fn(usize) -> f32| {
            Reals(std::array::from_fn(|lane| if lane < count { value(lane) } else { 0.0 }))
        };
        let analysis = |group: &[Eigenpair]| {
            (0..instants)
                .map(|at| lanes(group.len(), &|lane| group[lane].vector[at] as f32))
                .collect()
        };
        let synthesis = |mode: &Eigenpair| {
            let strip = |first: usize| {
                [0, 1, 2].map(|term| lanes(slots - first, &|lane| course(mode, first + lane, term)))
            };
            (0..slots).step_by(LANES).map(strip).collect()
        };
        Self {
            variances: modes.iter().map(|mode| mode.value as f32).collect(),
            analysis: modes.chunks(LANES).map(analysis).collect(),
            synthesis: modes.iter().map(synthesis).collect(),
        }
    }

    pub fn instants(&self) -> usize {
        self.analysis[0].len()
    }

    /// Stores the weight of each mode in `series`, and returns their energy.
    pub fn project(&self, series: &Series, weights: &mut Series) -> f32 {
        vectorized!(simd => project(simd, &self.analysis, series, weights))
    }
}

#[simd]
fn project<S: Simd>(
    simd: S,
    analysis: &[Vec<Reals>],
    series: &Series,
    weights: &mut Series,
) -> f32 {
    let mut energy = f32x16::splat(simd, 0.0);
    for (modes, weights) in analysis.iter().zip(weights) {
        // Two sums, so that neither waits for its last addition.
        let mut sums = [Vector::zero(simd); 2];
        for (modes, values) in modes.chunks(LANES).zip(series) {
            for (lane, modes) in modes.iter().enumerate() {
                sums = [
                    sums[1],
                    sums[0].add_scaled(Vector::splat(simd, values.get(lane)), modes.load(simd)),
                ];
            }
        }
        weights.store(sums[0] + sums[1]);
        energy += (sums[0] + sums[1]).norm_sqr();
    }
    energy.reduce_sum()
}

/// The bases for segments of one length.
pub(super) struct Bank(Vec<Basis>);

impl Bank {
    /// The middle of slot `n` comes `lag` slots after instant `n`.
    pub fn new(slots: usize, lag: f64) -> Self {
        Self(LIMITS.iter().map(|&limit| Basis::new(limit, slots, lag)).collect())
    }

    pub fn widest(&self) -> &Basis {
        &self.0[LIMITS.len() - 1]
    }

    /// The basis under which the `strongest` taps, each given with its energy, are likeliest.
    ///
    /// A mode whose SNR is `r` and whose weight is `w` adds `ln(1 + r) - |w|² / noise · r / (1 + r)`
    /// to the negative log-likelihood.
    pub fn choose(&self, strongest: &[(&Series, f32)], energies: &mut ModeEnergies) -> &Basis {
        let instants = self.0[0].instants() as f32;
        // Whatever a basis leaves over is at least the noise; take the tightest such bound.
        let mut noise = f32::INFINITY;
        let total: f32 = strongest.iter().map(|(_, energy)| energy).sum();
        let series: [_; STRONGEST_TAPS] =
            std::array::from_fn(|it| strongest[it % strongest.len()].0);
        for (basis, energies) in self.0.iter().zip(&mut *energies) {
            let kept =
                vectorized!(simd => mode_energies(simd, basis, series, strongest.len(), energies));
            let dimensions = (instants - basis.variances.len() as f32) * strongest.len() as f32;
            noise = noise.min((total - kept) / dimensions * (1.0 + 1.5 / dimensions.sqrt()));
        }
        // Below this, the leftovers are rounding error.
        let noise = noise.max(1e-6 * strongest[0].1 / instants).max(f32::MIN_POSITIVE);
        let strong =
            strongest.iter().filter(|(_, energy)| *energy > 2.0 * noise * instants).count().max(1);
        let energy = strongest[..strong].iter().map(|(_, energy)| energy / noise).sum::<f32>()
            / strong as f32;
        let power = (energy / instants - 1.0).max(0.1);
        let cost = |basis: &Basis, energies: &[Reals]| -> f32 {
            let groups = basis.variances.chunks(LANES).zip(energies);
            let group_cost = |(variances, Reals(energies)): (&[f32], &Reals)| {
                let (mut product, mut explained) = (1.0, 0.0);
                for (variance, energy) in variances.iter().zip(energies) {
                    let ratio = power * variance;
                    product *= f64::from(1.0 + ratio);
                    explained += energy * ratio / (1.0 + ratio);
                }
                product.ln() as f32 - explained / (strong as f32 * noise)
            };
            groups.map(group_cost).sum()
        };
        let costs = self
            .0
            .iter()
            .zip(&*energies)
            .map(|(basis, sums)| (basis, cost(basis, &sums[strong - 1])));
        costs.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(&self.0[0], |(basis, _)| basis)
    }
}

/// Fills one basis's [`ModeEnergies`]. Returns the energy that it explains of the first `count` taps.
#[simd]
fn mode_energies<S: Simd>(
    simd: S,
    basis: &Basis,
    series: [&Series; STRONGEST_TAPS],
    count: usize,
    energies: &mut [[Reals; MOST_INSTANTS / LANES]; STRONGEST_TAPS],
) -> f32 {
    let mut kept = 0.0;
    for (group, analysis) in basis.analysis.iter().enumerate() {
        for lane in parts::<S>(basis.variances.len() - group * LANES) {
            let mut sums = [Part::zero(simd); STRONGEST_TAPS];
            for (instant, modes) in analysis.iter().enumerate().take(MOST_INSTANTS) {
                for (sum, series) in sums.iter_mut().zip(series) {
                    let sample = Part::splat(simd, series[instant / LANES].get(instant % LANES));
                    *sum = sum.add_scaled(sample, modes.part(simd, lane));
                }
            }
            let mut total = S::f32s::splat(simd, 0.0);
            for (sum, energies) in sums.into_iter().zip(&mut *energies) {
                total += sum.norm_sqr();
                energies[group].store_part::<S>(lane, total);
            }
            kept += energies[count - 1][group].part(simd, lane).reduce_sum();
        }
    }
    kept
}
