//! Finding a frame by its pilots alone, when its preamble is lost or its carrier is far off.
//!
//! A pilot block repeats after P symbols, in every slot. So `x[t] · conj(x[t - P])`, summed over
//! many slots, peaks where the pilots lie, whatever the channel. The peak's phase is the carrier
//! offset, up to multiples of the symbol rate over P. This is the delay-and-correlate method of
//! Schmidl and Cox.
//!
//! Each slot turns and shifts its pilots in its own known way. Comparing each slot with the one
//! before then tells which slots these are, which multiple is right, and whether I and Q are swapped.

use std::f64::consts::TAU;
use std::sync::Arc;

use fearless_simd::{f32x16, mask32x16, prelude::*};
use fearless_simd_macros::simd;
use num_complex::Complex32;
use otfs_fft::FftPlanner;
use rustfft::Fft;

use super::{Carrier, Guess};
use crate::dsp::lanes::{LANES, swap_parts};
use crate::dsp::levels::mean_power;
use crate::dsp::phasor;
use crate::dsp::simd::vectorized;
use crate::modem::Layout;

/// The fewest pairs of slots that can identify a frame.
const LEAST_PAIRS: usize = 4;
/// The sum over slots forgets by this factor per slot.
const FORGETTING: f32 = 15.0 / 16.0;
/// The peak is looked for after at least this many new slots.
const SLOTS_PER_LOOK: usize = 2;
/// A first look moves the window by this many samples at a time, and may find this share of a peak.
const GROUP: usize = 8;
const ROUGH_SHARE: f32 = 0.7;
/// The largest carrier offset, in symbol rates. Beyond it the signal leaves the sampled band.
const MOST_OFFSET: f64 = 0.45;

/// How hard the search looks.
#[derive(Clone, Copy)]
struct Sensitivity {
    /// The most slots that are compared.
    slots: usize,
    /// Each peak must have this many times the power that noise gives it on average.
    repeat: f32,
    pattern: f32,
}

impl Sensitivity {
    const USUAL: Self = Self { slots: 24, repeat: 13.0, pattern: 13.0 };
    /// Long slots have less in common, and their schemes work in more noise. Any lower, and LTE
    /// passes for a frame.
    const LONG_SLOTS: Self = Self { slots: 32, repeat: 9.0, pattern: 10.0 };
}

pub(super) struct PilotSearch {
    layout: Arc<Layout>,
    sensitivity: Sensitivity,
    /// In samples: one period of the pilots, and one slot.
    period: usize,
    slot: usize,
    slots: usize,
    /// The latest samples, the position after the last, and how many of them are not yet looked at.
    recent: Vec<Complex32>,
    end: i64,
    unseen: usize,
    /// For each place within a slot, the sum of the products, and the place of the next sample.
    repeats: Vec<Complex32>,
    place: usize,
    group_sums: Vec<Complex32>,
    over_period: Arc<dyn Fft<f32>>,
    over_shifts: Arc<dyn Fft<f32>>,
    /// The spectra of the latest pilot blocks, newest first.
    spectra: Vec<Complex32>,
    /// For each of those blocks, its cyclic correlation with the block before, and its mean power.
    correlations: Vec<Complex32>,
    powers: Vec<f32>,
    by_shift: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

/// One reading of the latest slots.
#[derive(Clone, Copy, Default)]
struct Pattern {
    /// The number in its frame of the newest pilot block, where the cyclic prefix is 0.
    block: usize,
    swapped: bool,
    radians_per_sample: f64,
    score: f32,
}

impl PilotSearch {
    pub fn new(layout: &Arc<Layout>) -> Self {
        let profile = &layout.profile;
        let (window, slot) = (profile.delay_window, 2 * profile.delay_bins);
        let sensitivity = if super::has_long_slots(profile) {
            Sensitivity::LONG_SLOTS
        } else {
            Sensitivity::USUAL
        };
        let (period, slots) = (2 * window, sensitivity.slots.min(profile.doppler_bins));
        let mut planner = FftPlanner::new();
        let (over_period, over_shifts) =
            (planner.plan_fft_forward(period), planner.plan_fft_inverse(window));
        let scratch =
            over_period.get_inplace_scratch_len().max(over_shifts.get_inplace_scratch_len());
        Self {
            layout: Arc::clone(layout),
            sensitivity,
            period,
            slot,
            slots,
            recent: Vec::with_capacity(4 * (slots + 1) * slot + super::preamble::BLOCK),
            end: i64::MIN,
            unseen: 0,
            repeats: vec![Complex32::ZERO; slot],
            place: 0,
            group_sums: Vec::with_capacity(slot),
            over_period,
            over_shifts,
            spectra: vec![Complex32::ZERO; slots * period],
            correlations: vec![Complex32::ZERO; slots * period],
            powers: vec![0.0; slots],
            by_shift: vec![Complex32::ZERO; window],
            scratch: vec![Complex32::ZERO; scratch],
        }
    }

    /// Takes the samples from `position` on, and says where a frame is if they show one. Samples
    /// that do not follow on from the last start the search afresh.
    pub fn search(&mut self, samples: &[Complex32], position: i64) -> Option<Guess> {
        self.take(samples, position);
        if self.unseen < SLOTS_PER_LOOK * self.slot {
            return None;
        }
        self.unseen = 0;
        let (age, carrier) = self.find_repeat()?;
        let pairs = self.correlate_blocks(age, carrier.radians_per_sample);
        let pattern = self.identify(pairs, carrier.radians_per_sample)?;
        let before = 2 * self.layout.lead_symbols() + pattern.block * self.slot + age;
        let radians_per_sample = pattern.radians_per_sample;
        let carrier = Carrier { radians_per_sample, ..carrier };
        Some(Guess::new(self.end - before as i64, carrier, pattern.swapped))
    }

    fn take(&mut self, samples: &[Complex32], position: i64) {
        if position != self.end {
            self.recent.clear();
            self.recent.resize(self.period, Complex32::ZERO);
            self.repeats.fill(Complex32::ZERO);
        } else if self.recent.len() + samples.len() > self.recent.capacity() {
            self.recent.drain(..self.recent.len() - (self.slots + 1) * self.slot);
        }
        let mut next = self.recent.len();
        self.recent.extend_from_slice(samples);
        (self.end, self.unseen) = (position + samples.len() as i64, self.unseen + samples.len());
        while next < self.recent.len() {
            let count = (self.recent.len() - next).min(self.slot - self.place);
            let (late, early) = (&self.recent[next..], &self.recent[next - self.period..]);
            let sums = &mut self.repeats[self.place..][..count];
            vectorized!(simd => accumulate(simd, late, early, sums));
            (next, self.place) = (next + count, (self.place + count) % self.slot);
        }
    }

    /// The first look, which spares most of the work while there is only noise.
    fn may_repeat(&mut self, mean: Complex32, variance: f32) -> bool {
        let (groups, rest) = self.repeats.as_chunks::<GROUP>();
        let count = self.period / GROUP;
        if count < 3 || !rest.is_empty() {
            return true;
        }
        let add = |it: &[Complex32; GROUP]| {
            ((it[0] + it[4]) + (it[1] + it[5])) + ((it[2] + it[6]) + (it[3] + it[7]))
        };
        self.group_sums.clear();
        self.group_sums.extend(groups.iter().map(|group| add(group) - mean * GROUP as f32));
        self.group_sums.extend_from_within(..count - 1);
        let least = ROUGH_SHARE * self.sensitivity.repeat * (count * GROUP) as f32 * variance;
        self.group_sums.windows(count).any(|sums| sums.iter().sum::<Complex32>().norm_sqr() > least)
    }

    /// How many samples ago a pilot block last ended, and the carrier offset's smallest alias.
    fn find_repeat(&mut self) -> Option<(usize, Carrier)> {
        let width = self.period - 2;
        // A tone repeats everywhere, which only raises the mean.
        let mean = sum(&self.repeats) / self.slot as f32;
        let variance = (mean_power(&self.repeats) - mean.norm_sqr()).max(1e-3 * mean.norm_sqr());
        if !self.may_repeat(mean, variance) {
            return None;
        }
        let (body, tail) = self.repeats.split_at(self.slot - width);
        let mut sum = sum(tail) - mean * width as f32;
        let (mut best, mut best_power) = ((0, sum), 0.0);
        for (place, (entering, leaving)) in
            self.repeats.iter().zip(tail.iter().chain(body)).enumerate()
        {
            sum += entering - leaving;
            if sum.norm_sqr() > best_power {
                (best, best_power) = ((place + 1, sum), sum.norm_sqr());
            }
        }
        let score = best_power / (width as f32 * variance);
        let carrier = Carrier {
            radians_per_sample: f64::from(best.1.arg()) / self.period as f64,
            variance: 2.0 / (f64::from(score) * (self.period as f64).powi(2)),
        };
        (score > self.sensitivity.repeat)
            .then_some(((self.place + self.slot - best.0) % self.slot, carrier))
    }

    /// Correlates the last period of each recent pilot block with that of the block before, at
    /// every cyclic shift. Returns the number of such pairs.
    fn correlate_blocks(&mut self, age: usize, radians_per_sample: f64) -> usize {
        let (period, turn) = (self.period, phasor(-radians_per_sample));
        let Some(newest) = self.recent.len().checked_sub(age + period) else { return 0 };
        let blocks = self.slots.min(newest / self.slot + 1);
        let spectra = &mut self.spectra[..blocks * period];
        for (back, spectrum) in spectra.chunks_exact_mut(period).enumerate() {
            let mut rotation = Complex32::ONE;
            for (value, sample) in
                spectrum.iter_mut().zip(&self.recent[newest - back * self.slot..])
            {
                (*value, rotation) = (sample * rotation, rotation * turn);
            }
        }
        self.over_period.process_with_scratch(spectra, &mut self.scratch);
        let pairs =
            self.correlations.chunks_exact_mut(period).zip(&mut self.powers).take(blocks - 1);
        for (back, (correlation, power)) in pairs.enumerate() {
            let (later, earlier) = (&spectra[back * period..], &spectra[(back + 1) * period..]);
            for (product, (later, earlier)) in correlation.iter_mut().zip(later.iter().zip(earlier))
            {
                *product = later * earlier.conj();
            }
            self.over_period.process_with_scratch(correlation, &mut self.scratch);
            *power = mean_power(correlation);
        }
        blocks - 1
    }

    /// The likeliest reading of the latest `pairs`, if it is significant.
    fn identify(&mut self, pairs: usize, radians_per_sample: f64) -> Option<Pattern> {
        let (variants, window) = (&self.layout.pilot_variants, self.by_shift.len());
        let mut best = Pattern::default();
        for block in LEAST_PAIRS..variants.len() + pairs {
            // The pairs that lie within the frame, counted back from the newest.
            let inside = (block + 1).saturating_sub(variants.len())..pairs.min(block);
            if inside.len() < LEAST_PAIRS {
                continue;
            }
            let noise: f32 = self.powers[inside.clone()].iter().sum();
            for swapped in [false, true] {
                self.by_shift.fill(Complex32::ZERO);
                for back in inside.clone() {
                    let (later, earlier) = (variants[block - back], variants[block - back - 1]);
                    let shift = (later.shift + window - earlier.shift) % window;
                    let found = self.correlations[back * self.period + 2 * shift];
                    let found = if swapped { found.conj() } else { found };
                    self.by_shift[shift] += found * later.turn.conj() * earlier.turn;
                }
                // Each alias of the carrier turns a correlation in proportion to its shift.
                self.over_shifts.process_with_scratch(&mut self.by_shift, &mut self.scratch);
                for (bin, sum) in self.by_shift.iter().enumerate() {
                    if sum.norm_sqr() > best.score * noise {
                        let smallest =
                            if swapped { -radians_per_sample } else { radians_per_sample };
                        let turns = smallest / TAU + bin as f64 / self.period as f64;
                        let offset = (2.0 * turns + 1.5).fract() - 0.5;
                        if offset.abs() <= MOST_OFFSET {
                            let (radians_per_sample, score) =
                                (TAU * offset / 2.0, sum.norm_sqr() / noise);
                            best = Pattern { block, swapped, radians_per_sample, score };
                        }
                    }
                }
            }
        }
        (best.score > self.sensitivity.pattern).then_some(best)
    }
}

/// `sums = FORGETTING · sums + late · conj(early)`
#[simd]
fn accumulate<S: Simd>(simd: S, late: &[Complex32], early: &[Complex32], sums: &mut [Complex32]) {
    // It keeps a long silence from decaying into slow subnormal numbers.
    const TINY: f32 = 1e-15;
    let (whole, real) =
        (sums.len() / (LANES / 2) * (LANES / 2), mask32x16::from_bitmask(simd, 0x5555));
    let inputs = [late, early].map(|it| bytemuck::cast_slice(it).as_chunks::<LANES>().0);
    let vectors = bytemuck::cast_slice_mut(sums).as_chunks_mut::<LANES>().0;
    for (sum, (late, early)) in vectors.iter_mut().zip(inputs[0].iter().zip(inputs[1])) {
        let (late, early) =
            (f32x16::load_array_ref(simd, late), f32x16::load_array_ref(simd, early));
        let (same, mixed) = (late * early, late * swap_parts(early));
        let product = real.select(same, mixed) + swap_parts(real.select(-mixed, same));
        f32x16::load_array_ref(simd, sum).mul_add(FORGETTING, product + TINY).store_array(sum);
    }
    for (sum, (late, early)) in sums.iter_mut().zip(late.iter().zip(early)).skip(whole) {
        *sum = *sum * FORGETTING + (late * early.conj() + Complex32::new(TINY, TINY));
    }
}

/// The sum of `values`, in eight parts that need not wait for each other.
#[inline]
fn sum(values: &[Complex32]) -> Complex32 {
    let (groups, rest) = values.as_chunks::<GROUP>();
    let add = |sums: [Complex32; GROUP], group: &[Complex32; GROUP]| {
        std::array::from_fn(|it| sums[it] + group[it])
    };
    groups.iter().fold([Complex32::ZERO; GROUP], add).iter().chain(rest).sum()
}
