//! Linear MMSE equalisation of each time slot in the frequency domain (Falconer et al., 2002).
//!
//! It takes the channel as still within a slot, so each frequency needs only a division:
//! `X = Hᴴ R⁻¹ Y / (Hᴴ R⁻¹ H + σ²)`, where `R` is the covariance of the two branches' noise. What the
//! channel does change within the slot counts as noise. That costs a fifth of the exact solution,
//! and is enough for a frame with SNR to spare.

use std::f64::consts::PI;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use num_complex::Complex32;

use super::Observation;
use super::whiten::SPECTRAL_FLOOR;
use crate::dsp::lane_fft::LaneFft;
use crate::dsp::lanes::{LANES, Lanes, Part, Reals, parts};
use crate::dsp::phasor;
use crate::dsp::pulse::raised_cosine_spectrum;
use crate::dsp::simd::vectorized;
use crate::waveform::{Grid, Profile};

/// `R⁻¹ = [[own, cross], [conj(cross), own]]` at one frequency.
#[derive(Clone, Copy)]
struct Weights {
    own: f32,
    cross: Complex32,
}

pub(super) struct FrequencyEqualiser {
    fft: LaneFft,
    weights: Vec<Weights>,
    response: Vec<Lanes>,
    /// One antenna's spectra in one strip, for each branch.
    received: [Vec<Lanes>; 2],
    channel: [Vec<Lanes>; 2],
    /// `Hᴴ R⁻¹ Y` and `Hᴴ R⁻¹ H`, summed over the antennas.
    matched: Vec<Lanes>,
    gains: Vec<Reals>,
}

impl FrequencyEqualiser {
    pub fn new(profile: &Profile) -> Self {
        let size = profile.delay_bins.next_power_of_two().max(4);
        // The sum and the difference of the branches are a frequency and its alias, whose noise
        // is independent.
        let weights = (0..size).map(LaneFft::frequency).map(|frequency| {
            let [near, far] = [frequency, frequency - 1.0].map(|alias| {
                let density = raised_cosine_spectrum(alias, profile.rolloff);
                ((1.0 + SPECTRAL_FLOOR) / (density + SPECTRAL_FLOOR) / 4.0) as f32
            });
            Weights { own: near + far, cross: phasor(-PI * frequency) * (near - far) }
        });
        let spectrum = || vec![Lanes::default(); size];
        Self {
            fft: LaneFft::new(size),
            weights: weights.collect(),
            response: vec![Lanes::default(); profile.delay_window],
            received: [spectrum(), spectrum()],
            channel: [spectrum(), spectrum()],
            matched: spectrum(),
            gains: vec![Reals::default(); size],
        }
    }

    /// Fills the data rows of `estimate`, in the delay-time domain. Returns the share of a symbol's
    /// variance that is left, or nothing if the observation is not a link's.
    pub fn solve(&mut self, observation: &Observation, estimate: &mut Grid) -> Option<f32> {
        let (taps, rows) = (&observation.taps, observation.data_rows());
        let reached = rows + taps.span.end - 1;
        if observation.phases() != 2 || !observation.correlated_noise || reached > taps.rows() {
            return None;
        }
        let (size, mut left) = (reached.next_power_of_two().max(4), 0.0);
        let noise = observation.noise_variance() + drift_power(observation);
        for strip in 0..estimate.strips() {
            for antenna in 0..observation.antennas() {
                for phase in 0..2 {
                    self.transform(observation, (strip, 2 * antenna + phase), reached, size);
                }
                let last = antenna + 1 == observation.antennas();
                let shares = vectorized!(simd => combine(simd, self, size, antenna == 0, last.then_some(noise)));
                left += estimate.sum_over_columns(strip, shares);
            }
            self.fft.inverse(&mut self.matched[..size]);
            estimate.strip_mut(strip)[..rows].copy_from_slice(&self.matched[..rows]);
        }
        Some((left / estimate.columns() as f32).clamp(1e-7, 1.0 - 1e-5))
    }

    /// Takes the spectra of one branch's `reached` rows, and of its taps in the middle of the data.
    fn transform(
        &mut self,
        observation: &Observation,
        (strip, branch): (usize, usize),
        reached: usize,
        size: usize,
    ) {
        let (received, channel) =
            (&mut self.received[branch % 2][..size], &mut self.channel[branch % 2][..size]);
        self.fft.forward(&observation.branches[branch].strip(strip)[..reached], received);
        let response = &mut self.response[..observation.taps.span.end];
        bytemuck::fill_zeroes(&mut response[..observation.taps.span.start]);
        vectorized!(simd => sample_taps(simd, observation, (strip, branch), response));
        self.fft.forward(response, channel);
    }
}

/// The power in one branch by which the taps differ from their value in the middle of the data.
fn drift_power(observation: &Observation) -> f32 {
    let (taps, branches) = (&observation.taps, 0..observation.taps.branches());
    let slopes = branches
        .map(|branch| taps.span.clone().map(|tap| taps.mean_square(branch, tap, 1)).sum::<f32>());
    slopes.sum::<f32>() / 2.0 * (observation.data_rows() as f32 / taps.rows() as f32).powi(2) / 3.0
}

#[simd]
fn sample_taps<S: Simd>(
    simd: S,
    observation: &Observation,
    (strip, branch): (usize, usize),
    out: &mut [Lanes],
) {
    let (taps, middle) = (&observation.taps, (observation.data_rows() - 1) as f32 / 2.0);
    for tap in taps.span.clone() {
        out[tap].store(taps.line(strip, branch)[tap].at(simd, taps.position(middle + tap as f32)));
    }
}

/// Adds one antenna to the sums. The last is given the `noise`: it divides, and returns each slot's
/// mean of `σ² / (Hᴴ R⁻¹ H + σ²)`.
#[simd]
fn combine<S: Simd>(
    simd: S,
    equaliser: &mut FrequencyEqualiser,
    size: usize,
    first: bool,
    noise: Option<f32>,
) -> Reals {
    let FrequencyEqualiser { weights, received, channel, matched, gains, .. } = equaliser;
    let (weights, matched, gains) = (&weights[..size], &mut matched[..size], &mut gains[..size]);
    let (received, channel) =
        (received.each_ref().map(|it| &it[..size]), channel.each_ref().map(|it| &it[..size]));
    let (mut left, zero) = (Reals::default(), S::f32s::splat(simd, 0.0));
    for bin in 0..size {
        let (own, cross) =
            (S::f32s::splat(simd, weights[bin].own), Part::splat(simd, weights[bin].cross));
        for lane in parts::<S>(LANES) {
            let (mut sum, mut gain) = if first {
                (Part::zero(simd), zero)
            } else {
                (matched[bin].part(simd, lane), gains[bin].part(simd, lane))
            };
            let taps = [channel[0][bin].part(simd, lane), channel[1][bin].part(simd, lane)];
            for (phase, cross) in [cross, cross.conj()].into_iter().enumerate() {
                let weighted = taps[phase].scale(own).add_product(cross, taps[1 - phase]);
                sum = sum.add_product(weighted.conj(), received[phase][bin].part(simd, lane));
                gain =
                    weighted.re.mul_add(taps[phase].re, weighted.im.mul_add(taps[phase].im, gain));
            }
            if let Some(noise) = noise {
                // The inverse transform's scale is included.
                let inverse = S::f32s::splat(simd, 1.0 / size as f32) / (gain + noise);
                matched[bin].store_part(lane, sum.scale(inverse));
                left.store_part::<S>(lane, inverse.mul_add(noise, left.part(simd, lane)));
            } else {
                matched[bin].store_part(lane, sum);
                gains[bin].store_part::<S>(lane, gain);
            }
        }
    }
    left
}
