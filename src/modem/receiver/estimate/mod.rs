//! Channel estimation, with no delay or Doppler shift assumed to lie on the grid.
//!
//! Each pilot block gives a least-squares sample of every tap. Those samples are smoothed along
//! time ([`doppler`]) and along delay ([`delay`]), and interpolated to every row.

mod delay;
mod doppler;
mod spread;

use std::ops::Range;
use std::sync::Arc;

use fearless_simd::{f32x16, prelude::*};
use fearless_simd_macros::simd;

use self::delay::{DelaySearch, Direction};
use self::doppler::{Bank, Basis, MOST_INSTANTS, STRONGEST_TAPS, Series};
pub(super) use self::spread::spreads;
use super::Layout;
use crate::detect::{Parabola, Taps};
use crate::dsp::lanes::{LANES, Lanes, Vector, dot};
use crate::dsp::simd::vectorized;
use crate::waveform::Grid;

/// Slots that are smoothed together. More gain little, and the cost per slot would grow.
const SEGMENT_SLOTS: usize = MOST_INSTANTS / 2;
/// The filters' and the estimator's own errors, relative to the signal.
const NOISE_FLOOR: f32 = 3e-5;
/// Taps at either end of the window are dropped while their power stays below this share of the noise.
const NEGLIGIBLE: f32 = 0.01;

/// Powers in one sample of one branch.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Powers {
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
    /// Each tap, half a symbol apart (rows), at each pilot block (columns).
    samples: Grid,
    series: Vec<Series>,
    energies: Vec<(usize, f32)>,
    weights: Vec<Series>,
    courses: Vec<Parabola>,
    tap_powers: Vec<f32>,
    powers: Powers,
    /// For refining: each tap's correlation over the early and the late rows of each slot.
    sums: [Grid; 2],
    strip: Vec<Lanes>,
}

impl Estimator {
    pub fn new(layout: &Arc<Layout>) -> Self {
        let profile = &layout.profile;
        let (taps, slots) = (2 * profile.delay_window, profile.doppler_bins);
        let lag = 0.5 + profile.delay_window as f64 / 2.0 / profile.delay_bins as f64;
        let mut lengths: Vec<usize> = segments(slots).map(|segment| segment.len()).collect();
        lengths.dedup();
        Self {
            layout: Arc::clone(layout),
            banks: lengths.into_iter().map(|length| Bank::new(length, lag)).collect(),
            delays: DelaySearch::new(profile),
            samples: Grid::new(taps, slots + 1),
            series: vec![Series::default(); taps],
            energies: Vec::with_capacity(taps),
            weights: vec![Series::default(); taps],
            courses: vec![Parabola::default(); taps],
            tap_powers: vec![0.0; taps / 2],
            powers: Powers::default(),
            sums: [(); 2].map(|()| Grid::new(taps + 1, slots)),
            strip: vec![Lanes::default(); profile.delay_bins + profile.delay_window],
        }
    }

    /// Estimates `taps` from the last period of each pilot block.
    pub fn estimate(&mut self, pilots: &[Grid; 2], taps: &mut Taps) -> Powers {
        vectorized!(simd => least_squares(simd, pilots, &self.layout.pilot_blocks, &mut self.samples));
        let (noise, error) = self.smooth(taps);
        self.powers.noise = noise * self.layout.profile.delay_window as f32;
        self.trim(taps, error)
    }

    /// Improves `taps`, given the expected value of every symbol sent and what those leave of
    /// each branch. All rows then serve as pilots, each for the block nearest to it.
    pub fn refine(&mut self, signal: &Grid, residuals: &[Grid], taps: &mut Taps) -> Powers {
        let (rows, window) = (signal.rows(), self.layout.profile.delay_window);
        let (split, pilot_row) = ((rows - window) / 2, rows as f32 - (window + 1) as f32 / 2.0);
        for strip in 0..signal.strips() {
            signal.read_cyclic(strip, -(window as isize), &mut self.strip);
            for (sums, rows) in self.sums.iter_mut().zip([0..split, split..rows]) {
                let residuals = [residuals[0].strip(strip), residuals[1].strip(strip)];
                vectorized!(simd => correlate(simd, residuals, &self.strip, rows, sums.strip_mut(strip)));
            }
        }
        let [early, late] = &self.sums;
        for instant in 0..self.samples.columns() {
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
                let old = taps.at(tap % 2, tap / 2, row, slot);
                let change = sum(tap) + (self.samples.get(tap, instant) - old) * prefix;
                self.samples.set(tap, instant, old + change / energy);
            }
        }
        let (_, error) = self.smooth(taps);
        self.trim(taps, error)
    }

    /// Turns `samples` into `taps`. Returns the noise variance of a sample, and the error left.
    fn smooth(&mut self, taps: &mut Taps) -> (f32, f32) {
        let slots = self.layout.profile.doppler_bins;
        let (mut mean_noise, mut mean_error) = (0.0, 0.0);
        for segment in segments(slots) {
            vectorized!(simd => cut(simd, &self.samples, segment.clone(), &mut self.series, &mut self.energies));
            let energy: f32 = self.energies.iter().map(|(_, energy)| energy).sum();
            // The second branch's taps tell nothing of the Doppler limit that the first's do not.
            self.energies.retain(|(tap, _)| tap % 2 == 0);
            self.energies.sort_unstable_by(|a, b| b.1.total_cmp(&a.1));
            let strongest: [_; STRONGEST_TAPS] = std::array::from_fn(|rank| {
                let (tap, energy) = self.energies[rank % self.energies.len()];
                (&self.series[tap], energy)
            });
            let bank = &self.banks[if segment.end == slots { self.banks.len() - 1 } else { 0 }];
            let basis = bank.choose(&strongest[..STRONGEST_TAPS.min(self.energies.len())]);
            let kept: f32 = self
                .series
                .iter()
                .zip(&mut self.weights)
                .map(|(series, weights)| basis.project(series, weights))
                .sum();
            let (instants, count) = (basis.instants() as f32, self.series.len() as f32);
            let noise = (energy - kept) / (count * (instants - basis.variances.len() as f32));
            let noise = noise.max(NOISE_FLOOR * energy / (count * instants)).max(1e-12);
            let error = self.delays.fit_paths(&self.weights, basis, noise);
            vectorized!(simd => synthesise(simd, basis, self.delays.directions(), segment.start / LANES, &mut self.courses, taps));
            mean_noise += noise * segment.len() as f32 / slots as f32;
            mean_error += error * segment.len() as f32 / slots as f32;
        }
        (mean_noise, mean_error)
    }

    /// Narrows the span of `taps` to those that matter, which saves work in every later stage.
    fn trim(&mut self, taps: &mut Taps, error: f32) -> Powers {
        for (tap, power) in self.tap_powers.iter_mut().enumerate() {
            *power = (taps.mean_square(0, tap, 0) + taps.mean_square(1, tap, 0)) / 2.0;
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

fn segments(slots: usize) -> impl Iterator<Item = Range<usize>> {
    let count = (slots / SEGMENT_SLOTS).max(1);
    (0..count).map(move |index| {
        index * SEGMENT_SLOTS..if index + 1 == count { slots } else { (index + 1) * SEGMENT_SLOTS }
    })
}

/// The sequence's shifts are orthogonal, so least squares is a correlation.
#[simd]
fn least_squares<S: Simd>(simd: S, received: &[Grid; 2], pilots: &Grid, samples: &mut Grid) {
    let window = received[0].rows();
    let scale = f32x16::splat(simd, 1.0 / window as f32);
    for strip in 0..samples.strips() {
        for (tap, sample) in samples.strip_mut(strip).iter_mut().enumerate() {
            let sent = &pilots.strip(strip)[window - 1 - tap / 2..];
            sample.store(dot::<S, true>(simd, received[tap % 2].strip(strip), sent).scale(scale));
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
    for (tap, sum) in sums.iter_mut().enumerate() {
        sum.store(match tap / 2 {
            delay if delay < window => dot::<S, true>(
                simd,
                &residuals[tap % 2][rows.clone()],
                &signal[rows.start + window - delay..],
            ),
            _ => dot::<S, true>(simd, middle, middle),
        });
    }
}

/// Copies each tap's samples around the slots of `segment`, and measures their energy.
#[simd]
fn cut<S: Simd>(
    simd: S,
    samples: &Grid,
    segment: Range<usize>,
    series: &mut [Series],
    energies: &mut Vec<(usize, f32)>,
) {
    let mut inside = Series::default();
    (0..=segment.len()).for_each(|instant| inside[instant / LANES].re.0[instant % LANES] = 1.0);
    energies.clear();
    for (tap, series) in series.iter_mut().enumerate() {
        let mut energy = f32x16::splat(simd, 0.0);
        for (strip, values) in series.iter_mut().enumerate().take(segment.len() / LANES + 1) {
            let value = samples.strip(segment.start / LANES + strip)[tap]
                .load(simd)
                .scale(inside[strip].re.load(simd));
            values.store(value);
            energy += value.norm_sqr();
        }
        energies.push((tap, energy.reduce_sum()));
    }
}

#[simd]
fn synthesise<S: Simd>(
    simd: S,
    basis: &Basis,
    directions: &[Direction],
    first_strip: usize,
    courses: &mut [Parabola],
    taps: &mut Taps,
) {
    for strip in 0..basis.synthesis[0].len() {
        for (direction, course) in directions.iter().zip(&mut *courses) {
            let mut sums = [Vector::zero(simd); 3];
            for (&weight, mode) in direction.weights.iter().zip(&basis.synthesis) {
                for (sum, term) in sums.iter_mut().zip(&mode[strip]) {
                    *sum = sum.add_scaled(Vector::splat(simd, weight), term.load(simd));
                }
            }
            course.store(sums);
        }
        for branch in 0..2 {
            for (tap, parabola) in taps.line_mut(first_strip + strip, branch).iter_mut().enumerate()
            {
                let mut sums = [Vector::zero(simd); 3];
                for (direction, course) in directions.iter().zip(&*courses) {
                    for (sum, term) in sums.iter_mut().zip(&course.0) {
                        *sum = sum.add_scaled(
                            term.load(simd),
                            f32x16::splat(simd, direction.shape[2 * tap + branch]),
                        );
                    }
                }
                parabola.store(sums);
            }
        }
    }
}
