//! What the pilots of a whole frame say of its presence, timing and carrier offset.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use num_complex::Complex32;

use super::preamble::strongest;
use super::{Carrier, parabolic_peak};
use crate::dsp::lanes::{LANES, Lanes, Reals, Vector, dot};
use crate::dsp::simd::vectorized;
use crate::modem::Layout;
use crate::waveform::Grid;

/// Deviations by which the strongest delay must stand out for a frame to be there. A frame at
/// -8 dB reaches that, and other signals do not.
const CONFIRMATION: f32 = 6.0;
/// Deviations from which a delay counts as a path when placing the window.
const SIGNIFICANCE: f32 = 2.6;
/// How well the two periods of a pilot block must agree. One period early or late, only one is there.
const LEAST_AGREEMENT: f32 = 0.5;

/// A confirmed frame. Times are in samples from the path that it was looked for at.
pub(super) struct Fix {
    pub strongest_path: f64,
    /// Where the first tap of the delay window belongs.
    pub window_start: f64,
    /// What is left of the carrier offset: roughly, and exactly but only modulo the slot rate.
    pub carrier: Carrier,
    pub radians_per_slot: f64,
}

pub(super) struct PilotCheck {
    window: usize,
    /// Every pilot block, with a window's length before and after it.
    pub branches: [Grid; 2],
    /// Each slot's correlation with the early and the late part of its pilot block.
    halves: Vec<[Lanes; 2]>,
    /// The power of each slot's correlations, summed over delays.
    slot_powers: Vec<Reals>,
    /// For each delay, the correlation of one slot with the next. Data and noise average out of it.
    coherence: Vec<Complex32>,
    profile: Vec<f32>,
}

impl PilotCheck {
    pub fn new(layout: &Layout) -> Self {
        let (window, blocks) = (layout.profile.delay_window, &layout.pilot_blocks);
        let grid = Grid::new(blocks.rows() + 2 * window, blocks.columns());
        Self {
            window,
            halves: vec![[Lanes::default(); 2]; grid.strips()],
            slot_powers: vec![Reals::default(); grid.strips()],
            branches: [grid.clone(), grid],
            coherence: vec![Complex32::ZERO; 2 * window + 1],
            profile: vec![0.0; 2 * window + 1],
        }
    }

    pub fn check(&mut self, pilots: &Grid) -> Option<Fix> {
        let (received, lags) = (&self.branches[0], self.coherence.len());
        let (blocks, length) = (pilots.columns() as f32, pilots.rows() as f32);
        let noise =
            received.dot(received, received.rows()) / (received.rows() as f32 * blocks) * length;
        let deviation = noise * (blocks - 1.0).sqrt();
        self.slot_powers.fill(Reals::default());
        for lag in 0..lags {
            self.coherence[lag] = self.correlate(pilots, 0, lag);
        }
        // Bursts and tones correlate by chance more than steady noise of their power would, so presence is
        // judged against the correlations themselves, slot by slot.
        let powers: &[f32] = bytemuck::cast_slice(&self.slot_powers);
        let chance =
            powers.windows(2).map(|pair| pair[0] * pair[1]).sum::<f32>().sqrt() / lags as f32;
        let peak = strongest(0..lags, |lag| self.coherence[lag].norm_sqr());
        let strength = self.correlate(pilots, 0, peak).norm();
        let halves = self.halves.iter().flat_map(|[early, late]| {
            (0..LANES).map(|lane| early.get(lane).conj() * late.get(lane))
        });
        let agreement: Complex32 = halves.sum();
        if strength <= CONFIRMATION * chance || 4.0 * agreement.norm() < LEAST_AGREEMENT * strength
        {
            return None;
        }
        let (before, after) =
            (self.correlate(pilots, 1, peak.saturating_sub(1)), self.correlate(pilots, 1, peak));
        let fraction = parabolic_peak([before.norm(), strength, after.norm()].map(f32::sqrt));
        let sample = |lag: isize| 2.0 * (lag as f64 - self.window as f64) + fraction;
        let period = 2.0 * self.window as f64;
        let strongest_path = sample(peak as isize);
        let fraction_of_window = strongest_path - 2.0 * peak as f64;
        let first = self.place_window(SIGNIFICANCE * deviation, peak);
        let paths = self.profile.iter().zip(&self.coherence).filter(|(power, _)| **power > 0.0);
        Some(Fix {
            strongest_path,
            window_start: fraction_of_window + 2.0 * first as f64,
            carrier: Carrier {
                radians_per_sample: f64::from(agreement.arg()) / period,
                variance: 2.0 * f64::from(noise / strength) / (period * period),
            },
            radians_per_slot: f64::from(
                paths.map(|(_, coherence)| coherence).sum::<Complex32>().arg(),
            ),
        })
    }

    fn correlate(&mut self, pilots: &Grid, branch: usize, lag: usize) -> Complex32 {
        vectorized!(simd => correlate(simd, &self.branches[branch], pilots, lag, &mut self.halves, &mut self.slot_powers))
    }

    /// The first lag of the window that loses least of the delay profile, pulse tails included.
    fn place_window(&mut self, floor: f32, peak: usize) -> isize {
        let window = self.window;
        for (lag, power) in self.profile.iter_mut().enumerate() {
            let own = self.coherence[lag].norm();
            // A path shows again, weaker, one period away.
            let aliases = [lag.wrapping_sub(window), lag + window]
                .map(|alias| self.coherence.get(alias).map_or(0.0, |c| c.norm()));
            *power = if own > floor && own >= aliases[0].max(aliases[1]) { own } else { 0.0 };
        }
        let loss = |first: isize| -> f32 {
            let paths = self.profile.iter().enumerate().filter(|(_, power)| **power > 0.0);
            paths.map(|(lag, power)| power * tap_loss(lag as isize - first, window as isize)).sum()
        };
        let earliest = peak as isize + 1 - window as isize;
        earliest + strongest(0..window, |shift| -loss(earliest + shift as isize)) as isize
    }
}

/// The share of a path's power that is lost if it lands on `tap`.
fn tap_loss(tap: isize, window: isize) -> f32 {
    const AT_EDGE: f32 = 0.3;
    const DECAY_PER_TAP: f32 = 0.12;
    // Echoes too weak to see come late far more often than early, so spare room goes at the end.
    const LATENESS: f32 = 3e-4;
    match tap.min(window - 1 - tap) {
        ..0 => 1.0,
        inside => AT_EDGE * DECAY_PER_TAP.powi(inside.min(8) as i32) + LATENESS * tap as f32,
    }
}

/// Correlates each slot at one lag, and returns `Σ c[n + 1] · conj(c[n])`.
#[simd]
fn correlate<S: Simd>(
    simd: S,
    received: &Grid,
    pilots: &Grid,
    lag: usize,
    halves: &mut [[Lanes; 2]],
    powers: &mut [Reals],
) -> Complex32 {
    let (middle, mut sum, mut before) = (pilots.rows() / 2, Vector::zero(simd), Vector::zero(simd));
    for (strip, halves) in halves.iter_mut().enumerate() {
        let (received, pilots) = (&received.strip(strip)[lag..], pilots.strip(strip));
        let early = dot::<S, true>(simd, received, &pilots[..middle]);
        let late = dot::<S, true>(simd, &received[middle..], &pilots[middle..]);
        halves[0].store(early);
        halves[1].store(late);
        let whole = early + late;
        let power = powers[strip].load(simd) + whole.norm_sqr();
        powers[strip].store(power);
        let previous = Vector {
            re: before.re.slide::<{ LANES - 1 }>(whole.re),
            im: before.im.slide::<{ LANES - 1 }>(whole.im),
        };
        sum = sum.add_product(whole, previous.conj());
        before = whole;
    }
    sum.sum()
}
