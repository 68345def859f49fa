//! A time-varying channel as a tapped delay line, and its action on a delay-time grid.

use std::f64::consts::TAU;
use std::ops::Range;

use fearless_simd::{f32x16, prelude::*};
use fearless_simd_macros::simd;
use num_complex::Complex32;

use super::Path;
use crate::dsp::lanes::{LANES, Lanes, Vector};
use crate::dsp::phasor;
use crate::dsp::pulse::raised_cosine;
use crate::dsp::simd::vectorized;
use crate::waveform::{Grid, Profile};

/// Rows that share one load of a tap.
const BLOCK: usize = 4;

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
    pub fn store<S: Simd>(&mut self, terms: [Vector<S>; 3]) {
        for (lanes, term) in self.0.iter_mut().zip(terms) {
            lanes.store(term);
        }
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
        let mut sums = [0.0; LANES];
        for strip in 0..self.slots.div_ceil(LANES) {
            let lanes = &self.line(strip, branch)[tap].0[term];
            sums.iter_mut().enumerate().for_each(|(lane, sum)| *sum += lanes.get(lane).norm_sqr());
        }
        sums.iter().sum::<f32>() / self.slots as f32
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

impl Path {
    /// This path's part of `tap` at sample 0, on a branch that samples `offset` symbols late.
    pub(crate) fn tap_gain(&self, profile: &Profile, tap: usize, offset: f64) -> Complex32 {
        let pulse = raised_cosine(tap as f64 + offset - self.delay_symbols, profile.rolloff);
        self.gain
            * pulse as f32
            * phasor(-TAU * self.doppler_bins * tap as f64 / profile.cells() as f64)
    }
}

/// The noiseless output of each of the G `branches` for one frame in the delay-time domain.
///
/// Branch `g` samples `g / G` of a symbol late, and sees the profile's delay window. The cyclic
/// prefix is taken as added and removed.
///
/// # Panics
/// If a grid is not of the profile's size.
pub fn propagate(profile: &Profile, paths: &[Path], signal: &Grid, branches: &mut [Grid]) {
    let (cells, window) = (profile.cells(), profile.delay_window);
    let sent: Vec<Complex32> = signal.values().collect();
    assert_eq!(sent.len(), cells, "the grid must be the profile's");
    let extended = [&sent[cells - window..], &sent].concat();
    let mut outputs = vec![vec![Complex32::ZERO; cells]; branches.len()];
    let mut echo = vec![Complex32::ZERO; cells];
    for path in paths {
        let turns: Vec<Complex32> = (0..cells)
            .map(|time| phasor(TAU * path.doppler_bins * time as f64 / cells as f64))
            .collect();
        for (branch, output) in outputs.iter_mut().enumerate() {
            echo.fill(Complex32::ZERO);
            for tap in 0..window {
                let gain = path.tap_gain(profile, tap, branch as f64 / branches.len() as f64);
                for (sum, sample) in echo.iter_mut().zip(&extended[window - tap..]) {
                    *sum += gain * sample;
                }
            }
            for ((sum, echo), turn) in output.iter_mut().zip(&echo).zip(&turns) {
                *sum += echo * turn;
            }
        }
    }
    for (branch, output) in branches.iter_mut().zip(outputs) {
        *branch = Grid::from_columns(profile.delay_bins, &output);
    }
}

/// Applies [`Taps`] to grids.
#[derive(Clone, Debug)]
pub(crate) struct Convolver {
    strip: Vec<Lanes>,
    /// What a slot's first samples say of the slot before.
    spill: Vec<Lanes>,
}

impl Convolver {
    pub fn new(taps: &Taps) -> Self {
        Self {
            strip: vec![Lanes::default(); taps.rows + 2 * taps.window + BLOCK],
            spill: vec![Lanes::default(); taps.window],
        }
    }

    /// `received -= H · signal` on one branch, for a signal that is zero outside `rows`.
    pub fn subtract(
        &mut self,
        taps: &Taps,
        branch: usize,
        signal: &Grid,
        rows: Range<usize>,
        received: &mut Grid,
    ) {
        for strip in 0..signal.strips() {
            signal.read_cyclic(
                strip,
                -(taps.window as isize),
                &mut self.strip[..taps.window + taps.rows],
            );
            let (line, output) = (taps.line(strip, branch), received.strip_mut(strip));
            vectorized!(simd => subtract_strip(simd, taps, line, &self.strip, rows.clone(), output));
        }
    }

    /// `matched += Hᴴ · received` on one branch. Only `rows` of the result are whole.
    pub fn add_matched(
        &mut self,
        taps: &Taps,
        branch: usize,
        received: &Grid,
        rows: Range<usize>,
        matched: &mut Grid,
    ) {
        let (reach, all) = (taps.span.end, taps.rows);
        for strip in 0..received.strips() {
            // The slot's own samples, with zeros before and after.
            self.strip[..reach].fill(Lanes::default());
            self.strip[reach..][..all].copy_from_slice(received.strip(strip));
            self.strip[reach + all..].fill(Lanes::default());
            let (line, output) =
                (taps.line(strip, branch), &mut matched.strip_mut(strip)[rows.clone()]);
            let input = &self.strip[reach + rows.start..];
            vectorized!(simd => match_strip(simd, taps, line, input, rows.start as f32, output));
            if rows.end + reach > all + 1 {
                let spill = &mut self.spill[..reach];
                spill.fill(Lanes::default());
                vectorized!(simd => match_strip(simd, taps, line, &self.strip, -(reach as f32), spill));
                matched.add_before(strip, spill);
            }
        }
    }
}

#[simd]
fn subtract_strip<S: Simd>(
    simd: S,
    taps: &Taps,
    line: &[Parabola],
    input: &[Lanes],
    rows: Range<usize>,
    output: &mut [Lanes],
) {
    let overlaps =
        |first: isize| first + BLOCK as isize > rows.start as isize && first < rows.end as isize;
    for (block, output) in output.chunks_mut(BLOCK).enumerate() {
        let first = block * BLOCK;
        let positions: [f32; BLOCK] =
            std::array::from_fn(|row| taps.position((first + row) as f32));
        let mut sums = [Vector::zero(simd); BLOCK];
        for tap in taps.span.clone() {
            let source = first as isize - tap as isize;
            if overlaps(source) || overlaps(source + taps.rows as isize) || tap > taps.rows {
                let input = &input[first + taps.window - tap..][..BLOCK];
                for row in 0..BLOCK {
                    sums[row] = sums[row]
                        .add_product(line[tap].at(simd, positions[row]), input[row].load(simd));
                }
            }
        }
        for (cells, sum) in output.iter_mut().zip(sums) {
            cells.store(cells.load(simd) - sum);
        }
    }
}

#[simd]
fn match_strip<S: Simd>(
    simd: S,
    taps: &Taps,
    line: &[Parabola],
    input: &[Lanes],
    first_row: f32,
    output: &mut [Lanes],
) {
    let step = taps.position_step();
    for (block, output) in output.chunks_mut(BLOCK).enumerate() {
        let first = block * BLOCK;
        let mut position = taps.position(first_row + (first + taps.span.start) as f32);
        let mut sums = [Vector::zero(simd); BLOCK];
        for tap in taps.span.clone() {
            let input = &input[first + tap..][..BLOCK];
            for row in 0..BLOCK {
                let gain = line[tap].at(simd, position + row as f32 * step);
                sums[row] = sums[row].add_product(gain.conj(), input[row].load(simd));
            }
            position += step;
        }
        for (cells, sum) in output.iter_mut().zip(sums) {
            cells.store(cells.load(simd) + sum);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::on_every_instruction_set;
    use crate::testing::{self, distance, oracle};
    use crate::waveform::Transform;

    #[test]
    fn propagation_and_demodulation_match_the_oracle() {
        on_every_instruction_set(|| {
            for case in oracle::cases() {
                let profile = case.profile();
                let mut branches = [Grid::default(), Grid::default()];
                propagate(&profile, &case.paths(), &case.grid(&case.time_signal), &mut branches);
                for (branch, expected) in branches.iter_mut().zip(&case.noiseless_branches) {
                    Transform::new(&profile).demodulate(branch, 0..case.m);
                    assert!(distance(branch, &case.grid(expected)) < 1e-5);
                }
            }
        });
    }

    #[test]
    fn parabolic_taps_cancel_the_exact_channel_and_match_as_its_adjoint() {
        let profile = Profile { delay_bins: 45, doppler_bins: 21, ..Profile::paper() };
        let (signal, other) = (testing::noise_grid(&profile, 1), testing::noise_grid(&profile, 2));
        let mut taps = Taps::new(&profile, 2, profile.delay_window);
        taps.set_paths(&profile, &testing::paths());
        let mut clean = [Grid::default(), Grid::default()];
        propagate(&profile, &testing::paths(), &signal, &mut clean);
        let inner = |a: &Grid, b: &Grid| {
            a.values().zip(b.values()).map(|(a, b)| a.conj() * b).sum::<Complex32>()
        };
        on_every_instruction_set(|| {
            let (mut residual, mut matched) = (clean[1].clone(), Grid::new(45, 21));
            Convolver::new(&taps).subtract(&taps, 1, &signal, 0..45, &mut residual);
            assert!(distance(&residual, &Grid::new(45, 21)) < 3e-3);
            Convolver::new(&taps).add_matched(&taps, 1, &other, 0..45, &mut matched);
            assert!((inner(&matched, &signal) - inner(&other, &clean[1])).norm() < 0.05);
        });
    }
}
