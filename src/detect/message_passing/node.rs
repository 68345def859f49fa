//! The core that all five receivers and both schedules share: the update of one row of
//! observation nodes, with its N Doppler bins as SIMD lanes.
//!
//! Messages are stored by the Doppler bin of their symbol. Edges of equal shift are summed first,
//! so each shift costs one rotation however many edges it has.

use fearless_simd::{f32x16, prelude::*};
use fearless_simd_macros::simd;

use super::graph::Edge;
use super::rotator::Rotator;
use crate::detect::SoftBits;
use crate::detect::denoise::{Belief, Evidence};
use crate::detect::relation::wrap_phase;
use crate::dsp::lanes::{LANES, Lanes, Reals, Vector};
use crate::waveform::{Grid, Profile};

/// The weight of a new layered message when damped. A row's nodes update together, and can
/// overshoot in turns.
const LAYERED_DAMPING: f32 = 0.7;

/// A complex and a real number for each Doppler bin of many edges.
#[derive(Default)]
pub(super) struct Messages {
    /// A slope on the way to a symbol, a mean on the way back.
    first: Vec<Lanes>,
    /// A precision on the way to a symbol, an energy on the way back. QPSK needs neither.
    second: Vec<Reals>,
}

impl Messages {
    pub const BYTES_PER_STRIP: usize = size_of::<Lanes>() + size_of::<Reals>();

    pub fn new(count: usize) -> Self {
        Self { first: vec![Lanes::default(); count], second: vec![Reals::default(); count] }
    }
}

/// The working memory of the node updates.
pub(super) struct Nodes {
    rows: usize,
    strips: usize,
    wrap_phases: Vec<Lanes>,
    rotator: Rotator,
    /// For each shift in use, the shift and the end of its edges.
    groups: Vec<(usize, usize)>,
}

/// What a row of observation nodes sees.
pub(super) struct Observed<'a> {
    /// The observations, less every edge times its symbol's entry in `cancelled`.
    pub residual: &'a Grid,
    pub cancelled: &'a Grid,
    /// The variance of the noise and of the trimmed edges.
    pub floor: &'a [Reals],
    pub prior: Option<&'a SoftBits>,
}

/// The edges of one row, and where their messages are.
pub(super) struct Exchange<'a> {
    pub row: usize,
    pub edges: &'a [Edge],
    pub to_symbols: (&'a mut Messages, usize),
    pub to_observations: (&'a mut Messages, usize),
    /// No message has been passed yet, whatever the memory holds.
    pub fresh: bool,
    /// For the layered schedule: whether to damp.
    pub cautious: bool,

    /// For flooding: the totals as they were before this iteration, and the damping.
    pub flooding: Option<(&'a Evidence, f32)>,
}

impl Nodes {
    pub fn new(profile: &Profile) -> Self {
        let (bins, strips) = (profile.doppler_bins, profile.doppler_bins.div_ceil(LANES));
        let mut wrap_phases = vec![Lanes::default(); strips];
        for bin in 0..strips * LANES {
            wrap_phases[bin / LANES].set(bin % LANES, wrap_phase(profile, bin));
        }
        Self {
            rows: profile.delay_bins,
            strips,
            wrap_phases,
            rotator: Rotator::new(bins + 1, bins),
            groups: Vec::with_capacity(bins),
        }
    }

    #[inline(always)]
    fn group(&mut self, edges: &[Edge]) {
        self.groups.clear();
        let mut end = 0;
        for group in edges.chunk_by(|a, b| a.shift == b.shift) {
            end += group.len();
            self.groups.push((usize::from(group[0].shift), end));
        }
    }

    #[inline(always)]
    fn gain<S: Simd>(&self, simd: S, edge: &Edge, strip: usize) -> Vector<S> {
        let gain = Vector::splat(simd, edge.gain);
        if edge.wraps { gain * self.wrap_phases[strip].load(simd) } else { gain }
    }

    /// The sums of all groups in the rotator, moved to the bins of the observations.
    #[inline(always)]
    fn interference<S: Simd>(&self, simd: S, strip: usize) -> (Vector<S>, f32x16<S>) {
        let (mut mean, mut variance) = (Vector::zero(simd), f32x16::splat(simd, 0.0));
        for (group, &(shift, _)) in self.groups.iter().enumerate() {
            let part = self.rotator.load(simd, group, self.rotator.bins - shift + strip * LANES);
            (mean, variance) = (mean + part.0, variance + part.1);
        }
        (mean, variance)
    }
}

/// Moves `edges` into the noise: subtracts their mean from a row, and adds up their variance.
#[simd]
pub(super) fn absorb<S: Simd>(
    simd: S,
    nodes: &mut Nodes,
    (row, edges): (usize, &[Edge]),
    (means, variances): (&Grid, &[Reals]),
    residual: &mut Grid,
    floor: &mut [Reals],
) {
    nodes.group(edges);
    for strip in (0..nodes.strips).rev() {
        let mut start = 0;
        for group in 0..nodes.groups.len() {
            let (mut mean, mut variance) = (Vector::zero(simd), f32x16::splat(simd, 0.0));
            for edge in &edges[start..nodes.groups[group].1] {
                let cells = strip * nodes.rows + usize::from(edge.source_row);
                mean = mean
                    .add_product(nodes.gain(simd, edge, strip), means.lanes()[cells].load(simd));
                variance = variances[cells].load(simd).mul_add(edge.gain.norm_sqr(), variance);
            }
            nodes.rotator.store(group, strip, mean, variance);
            start = nodes.groups[group].1;
        }
    }
    for strip in 0..nodes.strips {
        let (cells, (mean, variance)) = (strip * nodes.rows + row, nodes.interference(simd, strip));
        let observed = &mut residual.lanes_mut()[cells];
        observed.store(observed.load(simd) - mean);
        let before = floor[cells].load(simd);
        floor[cells].store(before + variance);
    }
}

/// Passes messages from the symbols to one row of observations and back, updating `totals`.
#[simd]
pub(super) fn update<S: Simd, const BITS: usize, const FLOODING: bool>(
    simd: S,
    nodes: &mut Nodes,
    observed: &Observed<'_>,
    exchange: &mut Exchange<'_>,
    totals: &mut Evidence,
) {
    nodes.group(exchange.edges);
    for strip in (0..nodes.strips).rev() {
        gather::<S, BITS, FLOODING>(simd, nodes, observed, exchange, totals, strip);
    }
    let own = nodes.groups.len();
    for strip in (0..nodes.strips).rev() {
        let (cells, (mean, variance)) =
            (strip * nodes.rows + exchange.row, nodes.interference(simd, strip));
        let residual = observed.residual.lanes()[cells].load(simd) - mean;
        nodes.rotator.store(own, strip, residual, observed.floor[cells].load(simd) + variance);
    }
    for strip in 0..nodes.strips {
        scatter::<S, BITS, FLOODING>(simd, nodes, exchange, totals, strip);
    }
}

/// Symbols to observations: each edge's mean and variance, from all evidence but its own.
#[inline(always)]
fn gather<S: Simd, const BITS: usize, const FLOODING: bool>(
    simd: S,
    nodes: &mut Nodes,
    observed: &Observed<'_>,
    exchange: &mut Exchange<'_>,
    totals: &Evidence,
    strip: usize,
) {
    let (edges, zero) = (exchange.edges, f32x16::splat(simd, 0.0));
    let (totals, damping) = exchange.flooding.unwrap_or((totals, 1.0));
    let (slopes, cancelled) = (totals.slope.strip(strip), observed.cancelled.strip(strip));
    let (last_slopes, last_precisions) = part(&mut exchange.to_symbols, strip, edges.len());
    let (means, energies) = part(&mut exchange.to_observations, strip, edges.len());
    let mut start = 0;
    for group in 0..nodes.groups.len() {
        let (mut sum, mut variance, end) = (Vector::zero(simd), zero, nodes.groups[group].1);
        for index in start..end.min(edges.len()) {
            let (edge, row) = (&edges[index], usize::from(edges[index].source_row));
            let cells = strip * nodes.rows + row;
            let mut slope = slopes[row].load(simd);
            let mut precision = if BITS > 1 { totals.precision[cells].load(simd) } else { zero };
            if !exchange.fresh {
                slope = slope - last_slopes[index].load(simd);
                if BITS > 1 {
                    precision -= last_precisions[index].load(simd);
                }
            }
            let belief = Belief::<S, BITS>::new(slope, precision, observed.prior, cells);
            let (mut mean, mut energy) = belief.moments::<FLOODING>();
            if FLOODING && !exchange.fresh {
                let old = means[index].load(simd);
                mean = old.add_scaled(mean - old, f32x16::splat(simd, damping));
                if BITS > 1 {
                    let old = energies[index].load(simd);
                    energy = (energy - old).mul_add(damping, old);
                }
            }
            means[index].store(mean);
            if BITS > 1 {
                energies[index].store(energy);
            }
            let uncancelled = if FLOODING { mean } else { mean - cancelled[row].load(simd) };
            sum = sum.add_product(nodes.gain(simd, edge, strip), uncancelled);
            variance = spread(mean, energy).mul_add(edge.gain.norm_sqr(), variance);
        }
        nodes.rotator.store(group, strip, sum, variance);
        start = end;
    }
}

/// Observations to symbols: the evidence on each edge, with all other edges as Gaussian noise.
#[inline(always)]
fn scatter<S: Simd, const BITS: usize, const FLOODING: bool>(
    simd: S,
    nodes: &Nodes,
    exchange: &mut Exchange<'_>,
    totals: &mut Evidence,
    strip: usize,
) {
    let (edges, damped) = (exchange.edges, exchange.cautious && !FLOODING && !exchange.fresh);
    let (last_slopes, last_precisions) = part(&mut exchange.to_symbols, strip, edges.len());
    let (means, energies) = part(&mut exchange.to_observations, strip, edges.len());
    let slopes = totals.slope.strip_mut(strip);
    let precisions = &mut totals.precision[strip * nodes.rows..][..slopes.len()];
    let mut start = 0;
    for &(shift, end) in &nodes.groups {
        let (residual, variance) =
            nodes.rotator.load(simd, nodes.groups.len(), shift + strip * LANES);
        // Taking out an edge's own variance must not leave less than its rounding error.
        let least = variance * 1e-5;
        for index in start..end.min(edges.len()) {
            let (edge, row) = (&edges[index], usize::from(edges[index].source_row));
            let (mean, power) =
                (means[index].load(simd), f32x16::splat(simd, edge.gain.norm_sqr()));
            let energy =
                if BITS > 1 { energies[index].load(simd) } else { f32x16::splat(simd, 1.0) };
            let others = (-spread(mean, energy)).mul_add(power, variance).max(least);
            let weight = if FLOODING { others.recip() } else { others.approximate_recip() };
            let matched =
                mean.scale(power).add_product(nodes.gain(simd, edge, strip).conj(), residual);
            let mut slope = matched.scale(weight + weight);
            let mut change = slope;
            if !exchange.fresh {
                let last = last_slopes[index].load(simd);
                change = slope - last;
                if damped {
                    change = change.scale(f32x16::splat(simd, LAYERED_DAMPING));
                    slope = last + change;
                }
            }
            last_slopes[index].store(slope);
            let total = slopes[row].load(simd) + change;
            slopes[row].store(total);
            if BITS > 1 {
                let last = if exchange.fresh {
                    f32x16::splat(simd, 0.0)
                } else {
                    last_precisions[index].load(simd)
                };
                let change = (power * weight - last) * if damped { LAYERED_DAMPING } else { 1.0 };
                last_precisions[index].store(last + change);
                let total = precisions[row].load(simd) + change;
                precisions[row].store(total);
            }
        }
        start = end;
    }
}

/// The variance of a symbol with this mean and mean energy.
#[inline(always)]
pub(super) fn spread<S: Simd>(mean: Vector<S>, energy: f32x16<S>) -> f32x16<S> {
    (-mean.re).mul_add(mean.re, (-mean.im).mul_add(mean.im, energy)).max(0.0)
}

/// One strip's messages on a row's `count` edges.
#[inline(always)]
fn part<'a>(
    (messages, offset): &'a mut (&mut Messages, usize),
    strip: usize,
    count: usize,
) -> (&'a mut [Lanes], &'a mut [Reals]) {
    let start = *offset + strip * count;
    (&mut messages.first[start..][..count], &mut messages.second[start..][..count])
}
