//! A time-varying channel as a tapped delay line.

use std::f64::consts::TAU;
use std::ops::Range;

use fearless_simd::{f32x16, prelude::*};
use fearless_simd_macros::simd;
use num_complex::Complex32;

use crate::channel::Path;
use crate::dsp::lanes::{LANES, Lanes, Part, Vector};
use crate::dsp::phasor;
use crate::dsp::simd::vectorized;
use crate::waveform::Profile;

/// The positions in -1..1 at which a [`Parabola`] is pinned: Chebyshev's, for the least error.
pub(crate) const NODES: [f32; 3] = [-0.866_025_4, 0.0, 0.866_025_4];

/// A value that moves along each of sixteen time slots as `c0 + c1·t + c2·t²`, for `t` in -1..1.
///
/// A path that turns half a radian per slot is followed to -65 dB, and no table of every tap at
/// every sample has to pass through the cache.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Parabola(pub [Lanes; 3]);

impl Parabola {
    /// The weights that turn the values at [`NODES`] into each coefficient.
    pub const FROM_NODES: [[f32; 3]; 3] =
        [[0.0, 1.0, 0.0], [-0.577_350_26, 0.0, 0.577_350_26], [2.0 / 3.0, -4.0 / 3.0, 2.0 / 3.0]];

    #[inline(always)]
    pub fn store_part<S: Simd>(&mut self, lane: usize, terms: [Part<S>; 3]) {
        for (lanes, term) in self.0.iter_mut().zip(terms) {
            lanes.store_part(lane, term);
        }
    }

    #[inline(always)]
    pub fn part_at<S: Simd>(&self, simd: S, lane: usize, position: S::f32s) -> Part<S> {
        let [constant, slope, curve] = &self.0;
        let rate = slope.part(simd, lane).add_scaled(curve.part(simd, lane), position);
        constant.part(simd, lane).add_scaled(rate, position)
    }

    #[inline(always)]
    pub fn at<S: Simd>(&self, simd: S, position: f32) -> Vector<S> {
        let [constant, slope, curve] = &self.0;
        let position = f32x16::splat(simd, position);
        constant
            .load(simd)
            .add_scaled(slope.load(simd).add_scaled(curve.load(simd), position), position)
    }
}

/// Each branch's taps: `y[u] = Σ h[p](u) · s[u - p]`, cyclic over the frame.
#[derive(Clone, Debug)]
pub(crate) struct Taps {
    rows: usize,
    slots: usize,
    branches: usize,
    window: usize,
    /// The taps that are worth computing with. The rest count as zero.
    pub span: Range<usize>,
    parabolas: Vec<Parabola>,
}

impl Taps {
    pub fn new(profile: &Profile, branches: usize, window: usize) -> Self {
        let count = profile.doppler_bins.div_ceil(LANES) * branches * window;
        let parabolas = vec![Parabola::default(); count];
        Self {
            rows: profile.delay_bins,
            slots: profile.doppler_bins,
            branches,
            window,
            span: 0..window,
            parabolas,
        }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn window(&self) -> usize {
        self.window
    }

    pub fn branches(&self) -> usize {
        self.branches
    }

    /// Where `row` lies along its slot, as a [`Parabola`] counts it.
    #[inline(always)]
    pub fn position(&self, row: f32) -> f32 {
        (row + 0.5) * self.position_step() - 1.0
    }

    #[inline(always)]
    pub fn position_step(&self) -> f32 {
        2.0 / self.rows as f32
    }

    /// The whole window of one branch, for the slots of one strip.
    #[inline(always)]
    pub fn line(&self, strip: usize, branch: usize) -> &[Parabola] {
        &self.parabolas[(strip * self.branches + branch) * self.window..][..self.window]
    }

    #[inline(always)]
    pub fn line_mut(&mut self, strip: usize, branch: usize) -> &mut [Parabola] {
        &mut self.parabolas[(strip * self.branches + branch) * self.window..][..self.window]
    }

    /// The mean over all slots of one tap's squared value (`term` 0) or slope (1) in mid-slot.
    pub fn mean_square(&self, branch: usize, tap: usize, term: usize) -> f32 {
        vectorized!(simd => sum_of_squares(simd, self, (branch, tap, term))) / self.slots as f32
    }

    pub fn at(&self, branch: usize, tap: usize, row: f32, slot: usize) -> Complex32 {
        if !self.span.contains(&tap) {
            return Complex32::ZERO;
        }
        let position = self.position(row);
        let terms = &self.line(slot / LANES, branch)[tap].0;
        terms
            .iter()
            .rev()
            .fold(Complex32::ZERO, |sum, term| sum * position + term.get(slot % LANES))
    }

    pub fn set_paths(&mut self, profile: &Profile, paths: &[Path]) {
        self.parabolas.fill(Parabola::default());
        self.span = 0..self.window;
        let rows = self.rows as f64;
        for path in paths {
            let radians_per_row = TAU * path.doppler_bins / profile.cells() as f64;
            let at_nodes = NODES
                .map(|node| phasor(radians_per_row * (f64::from(node + 1.0) * rows - 1.0) / 2.0));
            let terms = Parabola::FROM_NODES.map(|weights| {
                (0..3).map(|node| at_nodes[node] * weights[node]).sum::<Complex32>()
            });
            for strip in 0..profile.doppler_bins.div_ceil(LANES) {
                let turns: [Complex32; LANES] = std::array::from_fn(|lane| {
                    phasor(radians_per_row * rows * (strip * LANES + lane) as f64)
                });
                for branch in 0..self.branches {
                    let offset = branch as f64 / self.branches as f64;
                    for (tap, parabola) in self.line_mut(strip, branch).iter_mut().enumerate() {
                        let gain = path.tap_gain(profile, tap, offset);
                        for (lanes, term) in parabola.0.iter_mut().zip(terms) {
                            for (lane, turn) in turns.iter().enumerate() {
                                lanes.set(lane, lanes.get(lane) + gain * term * turn);
                            }
                        }
                    }
                }
            }
        }
    }
}

#[simd]
fn sum_of_squares<S: Simd>(
    simd: S,
    taps: &Taps,
    (branch, tap, term): (usize, usize, usize),
) -> f32 {
    let mut sum = f32x16::splat(simd, 0.0);
    for strip in 0..taps.slots.div_ceil(LANES) {
        sum += taps.line(strip, branch)[tap].0[term].load(simd).norm_sqr();
    }
    sum.reduce_sum()
}
