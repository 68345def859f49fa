//! What the pilots of a whole frame say of its presence, timing and carrier offset.
//!
//! Let `c[n, d]` be the correlation of slot `n` with its pilot block at delay `d`. Where there is a
//! path, it changes little from slot to slot, while data and noise do not repeat. So the
//! "coherence" `Σ c[n + 1, d] · conj(c[n, d])` is a delay profile without them. This is differential
//! post-detection integration (Corazza and Pedone, 2007). Its phase is the carrier's turn per slot.
//! The turn from a block's first period to its second, the "agreement", gives the same offset
//! roughly but with less ambiguity (Moose, 1994).
//!
//! With long slots, fast fading can leave no coherence. The agreement is then the delay profile,
//! and the paths' Doppler spectrum gives the turn per slot.

use std::f64::consts::TAU;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use num_complex::Complex32;

use super::correlator::{Correlator, Halves};
use super::doppler_band::DopplerBand;
use super::preamble::strongest;
use super::precursor::Precursor;
use super::{Carrier, parabolic_peak};
use crate::dsp::lanes::{LANES, Lanes, Reals, Vector, dot};
use crate::dsp::phasor;
use crate::dsp::pulse::raised_cosine;
use crate::dsp::simd::vectorized;
use crate::modem::Layout;
use crate::modem::format::layout::PilotVariant;
use crate::modem::receiver::spatial::Covariance;
use crate::waveform::Grid;

/// Deviations by which the strongest delay must stand out for a frame to be there. A frame at
/// -7 dB reaches that, and other signals do not.
const CONFIRMATION: f32 = 7.0;
/// Our own pilots with I and Q swapped can reach it too. Where there are this many pilot periods'
/// worth of symbols, any frame that can be decoded reaches the second figure.
const AMPLE_CONFIRMATION: (usize, f32) = (384, 9.5);
/// Deviations from which a delay counts as a path when placing the window.
const SIGNIFICANCE: f32 = 2.6;
/// Deviations from which it is remembered for later frames. Chance does not reach this.
const CERTAINTY: f32 = 4.5;
/// How well the two periods of a pilot block must agree. One period early or late, only one is there.
const LEAST_AGREEMENT: f32 = 0.5;

/// A whole number of slots early or late, every slot still matches its pilots, but each at another
/// delay, and a pair or two agree by chance. So the strongest delay must hold this share of what
/// each slot has at its best, and owe its coherence to more than this many pairs of slots.
const LEAST_SHARE: f32 = 0.18;
const LEAST_SLOT_PAIRS: f32 = 2.2;
/// The share where such a near miss is likely. A true frame below it is still found by its preamble.
const SUSPECT_SHARE: f32 = 0.36;

/// With long slots: the agreement's deviation over the coherence's, the deviations by which it
/// must stand out, and the least share. A near miss spreads its agreement over all delays.
const AGREEMENT_NOISE: f32 = 2.0;
const AGREEMENT_CONFIRMATION: f32 = 5.0;
const AGREEMENT_SHARE: f32 = 0.22;
/// The most paths whose Doppler spectra are added up.
const SPECTRUM_PATHS: usize = 4;

/// Another alias of the carrier must fit this much better to refute the one tried.
const ALIAS_MARGIN: f32 = 1.3;
/// Over half a symbol the pilots' response turns by 0 radians for a signal in the centre of the
/// band, and by π/2 for one at its edge.
const LOPSIDED_RADIANS: f32 = 0.9;

/// A confirmed frame. Times are in samples from the path that it was looked for at.
pub(super) struct Fix {
    pub strongest_path: f64,
    /// Where the first tap of the delay window belongs.
    pub window_start: f64,
    pub precursor: Precursor,
    /// What is left of the carrier offset: roughly, and exactly but only modulo the slot rate.
    pub carrier: Carrier,
    pub radians_per_slot: f64,
    /// The pilots came through one edge of the matched filter's band only.
    pub lopsided: bool,
}

/// The correlations of sixteen slots with their pilot blocks.
#[derive(Clone, Copy, Default)]
struct Slots {
    /// At the latest delay, with each half of the block.
    early: Lanes,
    late: Lanes,
    /// Powers over all delays so far.
    total: Reals,
    highest: Reals,
}

pub(super) struct PilotCheck {
    window: usize,
    /// For each antenna and phase: every pilot block, with a window's length before and after it.
    pub branches: Vec<Grid>,
    correlator: Correlator,
    /// For each antenna, the correlations of its first phase.
    correlations: Vec<Vec<Halves>>,
    /// Those of the first antenna, then of the second.
    slots: Vec<Slots>,
    /// For each delay, the correlation of one slot with the next. Data and noise average out of it.
    coherence: Vec<Complex32>,
    /// For each delay, the correlation of each block's late half with its early half.
    agreement: Vec<Complex32>,
    profile: Vec<f32>,
    /// Each slot's correlation at the strongest delay.
    responses: Vec<Complex32>,
    /// The P-th roots of 1.
    roots: Vec<Complex32>,
    /// The share of a path's power that is lost if it lands so many taps from the window's edge.
    tail_losses: Vec<f32>,
    /// For long slots only.
    doppler_band: Option<DopplerBand>,
}

impl PilotCheck {
    pub fn new(layout: &Layout, antennas: usize) -> Self {
        let (window, blocks) = (layout.profile.delay_window, &layout.pilot_blocks);
        // A last block that would have a strip to itself is not worth the work.
        let columns = blocks.columns() - usize::from(blocks.columns() % LANES == 1);
        let grid = Grid::new(blocks.rows() + 2 * window, columns);
        let correlator = Correlator::new(blocks, &grid);
        Self {
            window,
            correlations: vec![correlator.room(); antennas],
            correlator,
            slots: vec![Slots::default(); antennas * grid.strips()],
            responses: Vec::with_capacity(antennas * grid.strips() * LANES),
            roots: (0..window).map(|k| phasor(TAU * k as f64 / window as f64)).collect(),
            tail_losses: (0..window).map(|taps| tail_loss(taps, layout.profile.rolloff)).collect(),
            doppler_band: super::has_long_slots(&layout.profile).then(|| DopplerBand::new(columns)),
            branches: vec![grid; 2 * antennas],
            coherence: vec![Complex32::ZERO; 2 * window + 1],
            agreement: vec![Complex32::ZERO; 2 * window + 1],
            profile: vec![0.0; 2 * window + 1],
        }
    }

    /// `suspect` says that a frame may be close by, a whole number of slots away. `earlier`
    /// is the precursor of the frame before, if this one follows another.
    pub fn check(
        &mut self,
        pilots: &Grid,
        suspect: bool,
        earlier: Option<Precursor>,
    ) -> Option<Fix> {
        if let [first, _, second, _] = &self.branches[..] {
            // If an interferer is the strongest signal, this nulls it in the second antenna.
            Covariance::of_lanes(first.lanes(), second.lanes())
                .whitening()
                .mix_grids(&mut self.branches);
        }
        let (rows, lags) = (self.branches[0].rows(), self.coherence.len());
        let (blocks, length) = (self.branches[0].columns() as f32, pilots.rows() as f32);
        let energies = self.branches.iter().step_by(2).map(|branch| branch.dot(branch, rows));
        let noise = energies.fold(0.0, f32::max) / (rows as f32 * blocks) * length;
        self.slots.fill(Slots::default());
        for (branches, correlations) in self.branches.chunks(2).zip(&mut self.correlations) {
            self.correlator.run(&branches[0], correlations);
        }
        for lag in 0..lags {
            (self.coherence[lag], self.agreement[lag]) = self.look_up(lag);
        }
        let peak = strongest(0..lags, |lag| self.power_at(lag));
        let (strength, long_slots) = (self.power_at(peak), self.doppler_band.is_some());
        let is_ample = self.window * self.branches[0].columns() >= AMPLE_CONFIRMATION.0;
        let deviations = if is_ample { AMPLE_CONFIRMATION.1 } else { CONFIRMATION };
        let limits = match (long_slots, suspect) {
            (true, _) => (AGREEMENT_NOISE * AGREEMENT_CONFIRMATION, AGREEMENT_SHARE),
            (false, true) => (deviations, SUSPECT_SHARE),
            (false, false) => (deviations, LEAST_SHARE),
        };
        if !self.stands_out(strength, limits) {
            return None;
        }
        self.look_up(peak);
        if !self.is_true_path(strength, self.agreement[peak]) {
            return None;
        }
        self.responses.clear();
        let slots = self.slots.iter().flat_map(|slots| (0..LANES).map(move |lane| (slots, lane)));
        self.responses
            .extend(slots.map(|(slots, lane)| slots.early.get(lane) + slots.late.get(lane)));
        let [before, after] = [peak.saturating_sub(1), peak].map(|lag| {
            let sums = self.correlate_second_phase(pilots, lag);
            self.power(sums)
        });
        let later = self.each_slot(|slots, lane| slots.early.get(lane) + slots.late.get(lane));
        let turn: Complex32 = later.zip(&self.responses).map(|(late, own)| late * own.conj()).sum();
        let period = 2.0 * self.window as f64;
        let lag_zero = parabolic_peak([before, strength, after].map(f32::sqrt)) - period;
        let pairs = (blocks - 1.0) * self.antennas() as f32;
        let deviation = noise * pairs.sqrt() * if long_slots { AGREEMENT_NOISE } else { 1.0 };
        let first = self.place_window(SIGNIFICANCE * deviation, peak, earlier);
        let is_certain = |lag: &usize| self.profile[*lag] > CERTAINTY * deviation;
        let earliest = (first.max(0) as usize..peak).find(is_certain).unwrap_or(peak);
        let seen = Precursor::seen(peak - earliest);
        let over_paths = |values: &[Complex32]| -> Complex32 {
            let is_path = |lag: &usize| *lag == peak || self.profile[*lag] > 0.0;
            (0..lags).filter(is_path).map(|lag| values[lag]).sum()
        };
        let (coherence, agreement) = (over_paths(&self.coherence), over_paths(&self.agreement));
        let radians_per_slot = self.turn_per_slot(coherence)?;
        Some(Fix {
            lopsided: turn.arg().abs() > LOPSIDED_RADIANS,
            strongest_path: lag_zero + 2.0 * peak as f64,
            window_start: lag_zero + 2.0 * first as f64,
            precursor: earlier
                .map_or(seen, |it| it.after(peak as isize - self.window as isize, seen)),
            carrier: Carrier {
                radians_per_sample: f64::from(agreement.arg()) / period,
                variance: 2.0 * f64::from(noise / self.power((coherence, agreement)).max(strength))
                    / (period * period),
            },
            radians_per_slot,
        })
    }

    /// The power that a coherence and an agreement show, summed over the slots.
    fn power(&self, (coherence, agreement): (Complex32, Complex32)) -> f32 {
        if self.doppler_band.is_some() {
            4.0 * agreement.norm_sqr().sqrt()
        } else {
            coherence.norm_sqr().sqrt()
        }
    }

    fn power_at(&self, lag: usize) -> f32 {
        self.power((self.coherence[lag], self.agreement[lag]))
    }

    /// The centre of the Doppler spectrum. With long slots, it fails if the paths' spectrum fills the
    /// whole slot rate, as it does at a wrong alias of the carrier. It uses up the `profile`.
    fn turn_per_slot(&mut self, coherence: Complex32) -> Option<f64> {
        let Some(band) = &mut self.doppler_band else { return Some(f64::from(coherence.arg())) };
        band.clear();
        for _ in 0..SPECTRUM_PATHS {
            let lag = strongest(0..self.profile.len(), |lag| self.profile[lag]);
            if self.profile[lag] == 0.0 {
                break;
            }
            // Its neighbours hold the same path.
            self.profile
                .iter_mut()
                .take(lag + 2)
                .skip(lag.saturating_sub(1))
                .for_each(|it| *it = 0.0);
            for strips in &self.correlations {
                let lanes =
                    strips.iter().flat_map(|halves| (0..LANES).map(move |lane| (halves, lane)));
                band.add(
                    lanes.map(|([early, late], lane)| early[lag].get(lane) + late[lag].get(lane)),
                );
            }
        }
        band.centre(f64::from(coherence.arg()))
    }

    /// Whether the frame last confirmed fits better with its carrier moved by a multiple of the
    /// symbol rate over P. To a Zadoff-Chu sequence that looks like a delay, but it also turns
    /// each slot in proportion to that slot's shift.
    pub fn shows_alias(&self, variants: &[PilotVariant]) -> bool {
        let coherence = |alias: usize| {
            let antennas = self.responses.chunks(self.responses.len() / self.antennas());
            let pairs = antennas.flat_map(|it| it.array_windows().zip(variants.array_windows()));
            let steps = pairs.map(|([early, late], [before, after])| {
                let shift = after.shift + self.window - before.shift;
                late * early.conj() * self.roots[alias * shift % self.window]
            });
            steps.sum::<Complex32>().norm()
        };
        let own = coherence(0);
        self.doppler_band.is_none()
            && (1..self.window).any(|alias| coherence(alias) > ALIAS_MARGIN * own)
    }

    fn antennas(&self) -> usize {
        self.branches.len() / 2
    }

    /// Puts one `lag` of the first phase in the `slots`, and returns its coherence and agreement.
    fn look_up(&mut self, lag: usize) -> (Complex32, Complex32) {
        for (slots, [early, late]) in self.slots.iter_mut().zip(self.correlations.iter().flatten())
        {
            (slots.early, slots.late) = (early[lag], late[lag]);
        }
        vectorized!(simd => add_up(simd, &mut self.slots, self.branches[0].strips()))
    }

    /// The same for the second phase, which is needed at two lags only.
    fn correlate_second_phase(&mut self, pilots: &Grid, lag: usize) -> (Complex32, Complex32) {
        let strips = self.branches[0].strips();
        for (branches, slots) in self.branches.chunks(2).zip(self.slots.chunks_mut(strips)) {
            vectorized!(simd => correlate(simd, &branches[1], pilots, lag, slots));
        }
        vectorized!(simd => add_up(simd, &mut self.slots, strips))
    }

    fn each_slot<T>(&self, value: impl Fn(&Slots, usize) -> T + Copy) -> impl Iterator<Item = T> {
        self.slots.iter().flat_map(move |slots| (0..LANES).map(move |lane| value(slots, lane)))
    }

    /// Bursts and tones correlate by chance more than steady noise of their power would, so a
    /// coherence is judged against the correlations at all delays, slot by slot.
    fn stands_out(&self, strength: f32, (deviations, least_share): (f32, f32)) -> bool {
        let powers =
            || self.each_slot(|slots, lane| slots.total.0[lane] / self.coherence.len() as f32);
        let chance = powers().zip(powers().skip(1)).map(|(a, b)| a * b).sum::<f32>().sqrt();
        let best: f32 = self.each_slot(|slots, lane| slots.highest.0[lane]).sum();
        strength > deviations * chance && strength > least_share * best
    }

    /// Whether the delay last correlated has the marks of a true path.
    fn is_true_path(&self, strength: f32, agreement: Complex32) -> bool {
        let powers = || {
            self.each_slot(|slots, lane| (slots.early.get(lane) + slots.late.get(lane)).norm_sqr())
        };
        let squares: f32 = powers().zip(powers().skip(1)).map(|(a, b)| a * b).sum();
        let widespread = strength * strength > LEAST_SLOT_PAIRS * self.antennas() as f32 * squares;
        widespread && 4.0 * agreement.norm() > LEAST_AGREEMENT * strength
    }

    /// The first lag of the window that loses least of the delay profile, pulse tails included.
    fn place_window(&mut self, floor: f32, peak: usize, earlier: Option<Precursor>) -> isize {
        let (window, lags) = (self.window, self.profile.len());
        for lag in 0..lags {
            let own = self.power_at(lag);
            // A path shows again, weaker, one period away.
            let is_alias = |other: &usize| *other < lags && self.power_at(*other) > own;
            let is_path =
                own > floor && ![lag.wrapping_sub(window), lag + window].iter().any(is_alias);
            self.profile[lag] = if is_path { own } else { 0.0 };
        }
        // Unseen, the precursor has less than the floor, and so gives way to any path that shows.
        let faded_loss = |first: isize| {
            let lag = |precursor: Precursor| window as isize - precursor.lead as isize;
            earlier.map_or(0.0, |precursor| floor / 2.0 * self.tap_loss(lag(precursor) - first))
        };
        let loss = |first: isize| -> f32 {
            let paths = self.profile.iter().enumerate().filter(|(_, power)| **power > 0.0);
            paths.map(|(lag, power)| power * self.tap_loss(lag as isize - first)).sum::<f32>()
                + faded_loss(first)
        };
        let earliest = peak as isize + 1 - window as isize;
        earliest + strongest(0..window, |shift| -loss(earliest + shift as isize)) as isize
    }

    /// The share of a path's power that is lost if it lands on `tap`.
    fn tap_loss(&self, tap: isize) -> f32 {
        // Echoes too weak to see come late far more often than early, so spare room goes at the end.
        const LATENESS: f32 = 3e-4;
        match usize::try_from(tap.min(self.window as isize - 1 - tap)) {
            Ok(inside) => self.tail_losses[inside] + LATENESS * tap as f32,
            Err(_) => 1.0,
        }
    }
}

/// The share of a pulse's power that lies beyond the window, if it peaks so many `taps` inside.
fn tail_loss(taps: usize, rolloff: f64) -> f32 {
    // The path's place is known only to a symbol or so, which costs this near the edge.
    const AT_EDGE: f32 = 0.3;
    const DECAY_PER_TAP: f32 = 0.12;
    let beyond = (0..256).map(|quarter| taps as f64 + 0.5 + f64::from(quarter) / 4.0);
    let tail: f64 = beyond.map(|time| raised_cosine(time, rolloff).powi(2) / 4.0).sum();
    (AT_EDGE * DECAY_PER_TAP.powi(taps.min(8) as i32)).max(tail as f32)
}

#[simd]
fn correlate<S: Simd>(simd: S, received: &Grid, pilots: &Grid, lag: usize, slots: &mut [Slots]) {
    let middle = pilots.rows() / 2;
    for (strip, slots) in slots.iter_mut().enumerate() {
        let (received, pilots) = (&received.strip(strip)[lag..], pilots.strip(strip));
        slots.early.store(dot::<S, true>(simd, received, &pilots[..middle]));
        slots.late.store(dot::<S, true>(simd, &received[middle..], &pilots[middle..]));
    }
}

/// Returns `Σ c[n + 1] · conj(c[n])` and `Σ late[n] · conj(early[n])`, over antennas of so many `strips`.
#[simd]
fn add_up<S: Simd>(simd: S, slots: &mut [Slots], strips: usize) -> (Complex32, Complex32) {
    let [mut sum, mut agreement] = [Vector::zero(simd); 2];
    for antenna in slots.chunks_mut(strips) {
        let mut before = Vector::zero(simd);
        for slots in antenna {
            let (early, late) = (slots.early.load(simd), slots.late.load(simd));
            let whole = early + late;
            slots.total.store(slots.total.load(simd) + whole.norm_sqr());
            slots.highest.store(slots.highest.load(simd).max(whole.norm_sqr()));
            let previous = Vector {
                re: before.re.slide::<{ LANES - 1 }>(whole.re),
                im: before.im.slide::<{ LANES - 1 }>(whole.im),
            };
            sum = sum.add_product(whole, previous.conj());
            agreement = agreement.add_product(late, early.conj());
            before = whole;
        }
    }
    (sum.sum(), agreement.sum())
}
