//! The estimate stage: the channel of each branch, with no delay or Doppler shift assumed to lie
//! on the grid.
//!
//! A pilot block `z` has orthogonal cyclic shifts, so `h[p] = Σ y[i] · conj(z[i - p]) / P` is a
//! least-squares sample of tap `p`, once per slot. Those samples are noisy. They are smoothed along
//! time ([`doppler`]) and along delay ([`delay`]), and interpolated to every row.
//!
//! Two antennas see the same delays and the same Doppler limit, so they find both together. Their
//! noise is whitened first, and the taps are those of the whitened pair.

mod delay;
mod doppler;
mod projection;
mod spread;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::Arc;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use self::delay::{DelaySearch, Direction};
use self::doppler::{Bank, Basis, MOST_INSTANTS};
use self::projection::Projection;
pub(super) use self::spread::spreads;
use super::Layout;
use super::spatial::{Covariance, MOST_ANTENNAS, Whitening};
use crate::detect::{Parabola, Taps};
use crate::dsp::lanes::{LANES, Lanes, Part, dot, dot_pair, parts};
use crate::dsp::simd::vectorized;
use crate::waveform::Grid;

/// Slots that are smoothed together. More gain little, and the cost per slot would grow.
const SEGMENT_SLOTS: usize = MOST_INSTANTS / 2;
/// Taps at either end of the window are dropped while their power stays below this share of the noise.
const NEGLIGIBLE: f32 = 0.01;

/// Powers in one sample of one branch.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Powers {
    /// Summed over the antennas.
    pub signal: f32,
    pub noise: f32,
    /// What the estimate's own error adds to the noise.
    pub error: f32,
}

pub(super) struct Estimator {
    layout: Arc<Layout>,
    /// For whole segments, and for the last, which takes the slots that are left over.
    banks: Vec<Bank>,
    delays: DelaySearch,
    /// For each antenna: each tap, half a symbol apart (rows), at each pilot block (columns).
    samples: Vec<Grid>,
    projection: Projection,
    whitening: Whitening,
    courses: Vec<Parabola>,
    tap_powers: Vec<f32>,
    powers: Powers,
    /// For refining: each tap's correlation over the early and the late rows of each slot.
    sums: [Grid; 2],
    strip: Vec<Lanes>,
}

impl Estimator {
    pub fn new(layout: &Arc<Layout>, antennas: usize) -> Self {
        let profile = &layout.profile;
        let (taps, slots) = (2 * profile.delay_window, profile.doppler_bins);
        let lag = 0.5 + profile.delay_window as f64 / 2.0 / profile.delay_bins as f64;
        let mut lengths: Vec<usize> = segment_slots(slots).map(|segment| segment.len()).collect();
        lengths.dedup();
        Self {
            layout: Arc::clone(layout),
            banks: lengths.into_iter().map(|length| Bank::new(length, lag)).collect(),
            delays: DelaySearch::new(profile, antennas),
            samples: vec![Grid::new(taps, slots + 1); antennas],
            projection: Projection::new(taps, antennas),
            whitening: Whitening::NONE,
            courses: vec![Parabola::default(); taps],
            tap_powers: vec![0.0; taps / 2],
            powers: Powers::default(),
            sums: [(); 2].map(|()| Grid::new(taps + 1, slots)),
            strip: vec![Lanes::default(); profile.delay_bins + profile.delay_window],
        }
    }

    /// Estimates `taps` from the last period of each pilot block, on each branch.
    pub fn estimate(&mut self, pilots: &[Grid], taps: &mut Taps) -> Powers {
        for (pilots, samples) in pilots.chunks(2).zip(&mut self.samples) {
            vectorized!(simd => least_squares(simd, pilots, &self.layout.pilot_blocks, samples));
        }
        if self.samples.len() > 1 {
            // An interferer would mislead the choice of basis, so the widest one removes it first.
            let rough = self.whiten_samples(|_, bank| bank.widest());
            self.whitening = rough.followed_by(self.whiten_samples(Projection::likeliest));
        }
        let (noise, error) = self.smooth(taps);
        self.powers.noise = noise * self.layout.profile.delay_window as f32;
        self.trim(taps, error)
    }

    /// Mixes two antennas' branches into the pair that the last estimate is of.
    pub fn whiten(&self, branches: &mut [Grid]) {
        if self.samples.len() > 1 {
            self.whitening.mix_grids(branches);
        }
    }

    /// The SNR in one branch of each real antenna, by the last estimate.
    pub fn antenna_snrs(&self, taps: &Taps) -> [f32; MOST_ANTENNAS] {
        if self.samples.len() == 1 {
            return [self.powers.signal / self.powers.noise, 0.0];
        }
        let (slots, mut signal) = (self.layout.profile.doppler_bins, Covariance::default());
        for (strip, phase) in (0..slots.div_ceil(LANES)).flat_map(|strip| [(strip, 0), (strip, 1)])
        {
            for (first, second) in taps.line(strip, phase).iter().zip(taps.line(strip, 2 + phase)) {
                let mid_slot = Covariance::of_lanes(&first.0[..1], &second.0[..1]);
                signal = signal.plus(mid_slot, 0.5 / slots as f32);
            }
        }
        self.whitening.antenna_snrs(signal, self.powers.noise)
    }

    /// Whitens `samples` by the noise that the chosen bases leave, and returns how.
    fn whiten_samples(
        &mut self,
        choose: for<'a> fn(&mut Projection, &'a Bank) -> &'a Basis,
    ) -> Whitening {
        let mut noise = Covariance::default();
        for (segment, bank) in segments(self.layout.profile.doppler_bins, &self.banks) {
            self.projection.load(&self.samples, &segment);
            let basis = choose(&mut self.projection, bank);
            self.projection.project(basis);
            noise = noise.plus(self.projection.noise_covariance(basis), 1.0);
        }
        let whitening = noise.whitening();
        whitening.mix_grids(&mut self.samples);
        whitening
    }

    /// Improves `taps`, given the expected value of every symbol sent and what those leave of
    /// each branch. All rows then serve as pilots, each for the block nearest to it.
    pub fn refine(&mut self, signal: &Grid, residuals: &[Grid], taps: &mut Taps) -> Powers {
        for (antenna, residuals) in residuals.chunks(2).enumerate() {
            self.resample(antenna, signal, residuals, taps);
        }
        let (_, error) = self.smooth(taps);
        self.trim(taps, error)
    }

    /// Renews one antenna's `samples`: the old taps, plus what `residuals` still hold of `signal`.
    fn resample(&mut self, antenna: usize, signal: &Grid, residuals: &[Grid], taps: &Taps) {
        let (rows, window) = (signal.rows(), self.layout.profile.delay_window);
        let (split, pilot_row) = ((rows - window) / 2, rows as f32 - (window + 1) as f32 / 2.0);
        for strip in 0..signal.strips() {
            signal.read_cyclic(strip, -(window as isize), &mut self.strip);
            for (sums, rows) in self.sums.iter_mut().zip([0..split, split..rows]) {
                let residuals = [residuals[0].strip(strip), residuals[1].strip(strip)];
                vectorized!(simd => correlate(simd, residuals, &self.strip, rows, sums.strip_mut(strip)));
            }
        }
        let ([early, late], samples) = (&self.sums, &mut self.samples[antenna]);
        for instant in 0..samples.columns() {
            let (before, after) =
                (instant.checked_sub(1), (instant < signal.columns()).then_some(instant));
            let sum = |row: usize| {
                before.map(|slot| late.get(row, slot)).unwrap_or_default()
                    + after.map(|slot| early.get(row, slot)).unwrap_or_default()
            };
            // The cyclic prefix is not among the residuals, so its sample still counts.
            let prefix = if instant == 0 { window as f32 } else { 0.0 };
            let energy = sum(2 * window).re + prefix;

            let (slot, row) = before.map_or((0, pilot_row - rows as f32), |slot| (slot, pilot_row));
            for tap in 0..2 * window {
                let old = taps.at(2 * antenna + tap % 2, tap / 2, row, slot);
                let change = sum(tap) + (samples.get(tap, instant) - old) * prefix;
                samples.set(tap, instant, old + change / energy);
            }
        }
    }

    /// Turns `samples` into `taps`. Returns the noise variance of a sample, and the error left.
    fn smooth(&mut self, taps: &mut Taps) -> (f32, f32) {
        let slots = self.layout.profile.doppler_bins;
        let (mut mean_noise, mut mean_error) = (0.0, 0.0);
        for (segment, bank) in segments(slots, &self.banks) {
            self.projection.load(&self.samples, &segment);
            let basis = self.projection.likeliest(bank);
            let split = self.projection.project(basis);
            let (noise, shares) = (split.noise, &split.shares[..self.samples.len()]);
            let error = self.delays.fit_paths(&self.projection.weights, basis, shares, noise);
            let (directions, strip) = (self.delays.directions(), segment.start / LANES);
            for antenna in 0..shares.len() {
                vectorized!(simd => synthesise(simd, basis, directions, (antenna, strip), &mut self.courses, taps));
            }
            mean_noise += noise * segment.len() as f32 / slots as f32;
            mean_error += error * segment.len() as f32 / slots as f32;
        }
        (mean_noise, mean_error)
    }

    /// Narrows the span of `taps` to those that matter, which saves work in every later stage.
    fn trim(&mut self, taps: &mut Taps, error: f32) -> Powers {
        for (tap, power) in self.tap_powers.iter_mut().enumerate() {
            *power =
                (0..taps.branches()).map(|branch| taps.mean_square(branch, tap, 0) / 2.0).sum();
        }
        let allowance = NEGLIGIBLE * self.powers.noise;
        let droppable = |powers: &mut dyn Iterator<Item = &f32>| {
            let mut sum = 0.0;
            powers
                .take_while(|&power| {
                    sum += power;
                    sum < allowance
                })
                .count()
        };
        let end = (self.tap_powers.len() - droppable(&mut self.tap_powers.iter().rev())).max(1);
        taps.span = droppable(&mut self.tap_powers[..end - 1].iter())..end;
        self.powers = Powers { signal: self.tap_powers.iter().sum(), error, ..self.powers };
        self.powers
    }
}

/// The slots of each segment, with the bases for its length.
fn segments(slots: usize, banks: &[Bank]) -> impl Iterator<Item = (Range<usize>, &Bank)> {
    let bank = move |end: usize| &banks[if end == slots { banks.len() - 1 } else { 0 }];
    segment_slots(slots).map(move |segment| (segment.clone(), bank(segment.end)))
}

fn segment_slots(slots: usize) -> impl Iterator<Item = Range<usize>> {
    let count = (slots / SEGMENT_SLOTS).max(1);
    (0..count).map(move |index| {
        index * SEGMENT_SLOTS..if index + 1 == count { slots } else { (index + 1) * SEGMENT_SLOTS }
    })
}

/// The sequence's shifts are orthogonal, so least squares is a correlation.
#[simd]
fn least_squares<S: Simd>(simd: S, received: &[Grid], pilots: &Grid, samples: &mut Grid) {
    let window = received[0].rows();
    let scale = S::f32s::splat(simd, 1.0 / window as f32);
    for strip in 0..samples.strips() {
        let branches = received[0].strip(strip).iter().zip(received[1].strip(strip));
        let (columns, out) = (samples.columns() - strip * LANES, samples.strip_mut(strip));
        // Two delays of both branches at a time. With an odd window, the last pair overlaps the one before.
        for delay in (0..window).step_by(2).map(|delay| delay.min(window - 2)) {
            let sent = pilots.strip(strip)[window - 2 - delay..].array_windows();
            for lane in parts::<S>(columns) {
                let mut sums = [Part::zero(simd); 4];
                for ((even, odd), [late, early]) in branches.clone().zip(sent.clone()) {
                    let values = [even.part(simd, lane), odd.part(simd, lane)];
                    let sent = [early.part(simd, lane).conj(), late.part(simd, lane).conj()];
                    for (tap, sum) in sums.iter_mut().enumerate() {
                        *sum = sum.add_product(values[tap % 2], sent[tap / 2]);
                    }
                }
                for (sample, sum) in out[2 * delay..][..4].iter_mut().zip(sums) {
                    sample.store_part(lane, sum.scale(scale));
                }
            }
        }
    }
}

/// Each tap's correlation of `residuals` with `signal`, which starts a window early. The last sum
/// is the signal's energy.
#[simd]
fn correlate<S: Simd>(
    simd: S,
    residuals: [&[Lanes]; 2],
    signal: &[Lanes],
    rows: Range<usize>,
    sums: &mut [Lanes],
) {
    let window = sums.len() / 2;
    let middle = &signal[rows.start + window / 2..][..rows.len()];
    sums.fill(Lanes::default());
    sums[2 * window].store(dot::<S, true>(simd, middle, middle));
    // A few rows at a time stay in the first cache for all delays.
    for first in rows.clone().step_by(32) {
        let tile = residuals.map(|branch| &branch[first..rows.end.min(first + 32)]);
        for (delay, sums) in sums.as_chunks_mut::<2>().0.iter_mut().enumerate() {
            let more = dot_pair::<S, true>(simd, tile, &signal[first + window - delay..]);
            sums[0].store(sums[0].load(simd) + more[0]);
            sums[1].store(sums[1].load(simd) + more[1]);
        }
    }
}

/// Adds up one antenna's taps from their weights in each direction and mode.
#[simd]
fn synthesise<S: Simd>(
    simd: S,
    basis: &Basis,
    directions: &[Direction],
    (antenna, first_strip): (usize, usize),
    courses: &mut [Parabola],
    taps: &mut Taps,
) {
    for strip in 0..basis.synthesis[0].len() {
        for lane in parts::<S>(LANES) {
            for (direction, course) in directions.iter().zip(&mut *courses) {
                let mut sums = [Part::zero(simd); 3];
                let weights = &direction.weights[antenna * basis.synthesis.len()..];
                for (&weight, mode) in weights.iter().zip(&basis.synthesis) {
                    for (sum, term) in sums.iter_mut().zip(&mode[strip]) {
                        *sum = sum.add_scaled(Part::splat(simd, weight), term.part(simd, lane));
                    }
                }
                course.store_part(lane, sums);
            }
            for tap in 0..taps.window() {
                let mut sums = [[Part::zero(simd); 3]; 2];
                for (direction, course) in directions.iter().zip(&*courses) {
                    for (sums, &weight) in sums.iter_mut().zip(&direction.shape[2 * tap..][..2]) {
                        for (sum, term) in sums.iter_mut().zip(&course.0) {
                            *sum =
                                sum.add_scaled(term.part(simd, lane), S::f32s::splat(simd, weight));
                        }
                    }
                }
                taps.line_mut(first_strip + strip, 2 * antenna)[tap].store_part(lane, sums[0]);
                taps.line_mut(first_strip + strip, 2 * antenna + 1)[tap].store_part(lane, sums[1]);
            }
        }
    }
}
