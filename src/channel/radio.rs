//! The simulated receiver's oscillator, interference, noise, mixer and converter.

use std::f64::consts::TAU;

use fearless_simd::{f32x16, prelude::*};
use fearless_simd_macros::simd;
use num_complex::Complex32;
use rand::RngExt;
use rand_distr::StandardNormal;

use super::delay_line::lane_numbers;
use super::fading::phasors;
use super::interferer::Emitter;
use super::noise::{Purpose, Random, derive_seed, from_db, gaussian, random};
use super::{Impairments, SimulatorSettings};
use crate::Result;
use crate::dsp::lanes::{LANES, Vector};
use crate::dsp::phasor;
use crate::dsp::simd::vectorized;

pub(super) struct Radio {
    oscillator: Oscillator,
    emitters: Vec<Emitter>,
    /// The antenna's gain and its cable's phase.
    antenna: Complex32,
    noise_amplitude: f32,
    noise: Random,
    /// The output's Q is `q_from_q * Q + q_from_i * I`, and its I is `i_from_i * I`.
    i_from_i: f32,
    q_from_q: f32,
    q_from_i: f32,
    dc: Complex32,
    /// Converter steps from zero to full scale.
    steps: Option<f32>,
}

/// Its phase is in turns and its time in samples.
struct Oscillator {
    phase: f64,
    frequency: f64,
    drift: f64,
    /// The standard deviation of the phase's walk over one vector.
    walk: f64,
    random: Random,
}

impl Oscillator {
    #[inline(always)]
    fn next_vector<S: Simd>(&mut self, simd: S) -> Vector<S> {
        let length = LANES as f64;
        let walked = self.walk * self.random.sample::<f64, _>(StandardNormal);
        let slope = self.frequency + self.drift * length / 2.0 + walked / length;
        let turns = lane_numbers(simd).mul_add((slope - slope.round()) as f32, self.phase as f32);
        self.phase = (self.phase + slope * length).fract();
        self.frequency += self.drift * length;
        phasors(turns)
    }
}

impl Radio {
    pub fn new(
        settings: &SimulatorSettings,
        antenna: usize,
        sample_rate_hz: f64,
        symbol_rate_hz: f64,
    ) -> Result<Self> {
        let SimulatorSettings { interferers, antennas, impairments, seed, .. } = settings;
        let signal_power = settings.signal_power * settings.model.power_gain();
        let emitters = (0..).zip(interferers).map(|(index, interferer)| {
            let purposes = [Purpose::InterfererSamples, Purpose::InterfererSchedule];
            let randoms = purposes.map(|purpose| random(derive_seed(*seed, index), purpose));
            Emitter::new(interferer, antenna, signal_power, sample_rate_hz, randoms)
        });
        let interference_share: f64 = interferers.iter().map(|it| from_db(it.level_db)).sum();
        let noise_share =
            settings.snr_db.map_or(0.0, |snr| sample_rate_hz / symbol_rate_hz / from_db(snr));
        let dc_share = impairments.dc_db.map_or(0.0, from_db);
        let level_dbfs =
            impairments.level_dbfs.or(impairments.bits.map(|_| Impairments::SAFE_LEVEL_DBFS));
        // Both antennas get one gain, as from a radio's gain control, which the stronger sets.
        let gains_db = &antennas.gains_db[..antennas.count];
        let strongest = gains_db.iter().map(|&db| from_db(db)).fold(0.0, f64::max);
        let heard_share = strongest * (1.0 + interference_share) + noise_share + dc_share;
        let mut gain = level_dbfs
            .filter(|_| heard_share > 0.0)
            .map_or(1.0, |level| (from_db(level) / (signal_power * heard_share)).sqrt());
        let mut oscillator_random = random(*seed, Purpose::Oscillator);
        let (mut dc_turns, mut cable_turns) = (oscillator_random.random::<f64>(), 0.0);
        let (mut noise, mut imbalance_sign) = (Purpose::Noise, 1.0);
        if antenna > 0 {
            (dc_turns, cable_turns) = random(*seed, Purpose::SecondReceiver).random();
            (noise, imbalance_sign) = (Purpose::SecondNoise, -1.0);
            gain *= from_db(antennas.mismatch_db).sqrt();
        }
        // Split between the axes so that the power stays the same.
        let q_over_i = from_db(imbalance_sign * impairments.iq_gain_db).sqrt();
        let i_gain = gain * (2.0 / (1.0 + q_over_i * q_over_i)).sqrt();
        let (sin, cos) = (imbalance_sign * impairments.iq_phase_degrees).to_radians().sin_cos();
        Ok(Self {
            emitters: emitters.collect::<Result<_>>()?,
            antenna: phasor(TAU * cable_turns) * from_db(gains_db[antenna]).sqrt() as f32,
            oscillator: Oscillator {
                phase: 0.0,
                frequency: impairments.carrier_offset_hz / sample_rate_hz,
                drift: impairments.drift_hz_per_s / sample_rate_hz.powi(2),
                walk: (impairments.linewidth_hz * LANES as f64 / sample_rate_hz / TAU).sqrt(),
                random: oscillator_random,
            },
            noise_amplitude: (signal_power * noise_share).sqrt() as f32,
            noise: random(*seed, noise),
            i_from_i: i_gain as f32,
            q_from_q: (i_gain * q_over_i * cos) as f32,
            q_from_i: (i_gain * q_over_i * sin) as f32,
            dc: phasor(TAU * dc_turns) * (gain * (signal_power * dc_share).sqrt()) as f32,
            steps: impairments.bits.map(|bits| (1 << (bits - 1)) as f32),
        })
    }

    /// Works in place on whole vectors.
    pub fn process(&mut self, samples: &mut [Complex32]) {
        vectorized!(simd => receive(simd, self, samples));
    }
}

#[simd]
fn receive<S: Simd>(simd: S, radio: &mut Radio, samples: &mut [Complex32]) {
    for samples in samples.chunks_exact_mut(LANES) {
        let mixed = Vector::from_samples(simd, samples) * radio.oscillator.next_vector(simd);
        mixed.store_samples(samples);
    }
    radio.emitters.iter_mut().for_each(|emitter| emitter.add_to(samples));
    if radio.antenna != Complex32::ONE {
        samples.iter_mut().for_each(|sample| *sample *= radio.antenna);
    }
    if radio.noise_amplitude > 0.0 {
        for sample in samples.iter_mut() {
            *sample += gaussian(&mut radio.noise) * radio.noise_amplitude;
        }
    }
    for samples in samples.chunks_exact_mut(LANES) {
        let Vector { re, im } = Vector::from_samples(simd, samples);
        let mut re_out = re.mul_add(radio.i_from_i, radio.dc.re);
        let mut im_out = im.mul_add(radio.q_from_q, re.mul_add(radio.q_from_i, radio.dc.im));
        if let Some(steps) = radio.steps {
            (re_out, im_out) = (quantise(re_out, steps), quantise(im_out, steps));
        }
        Vector { re: re_out, im: im_out }.store_samples(samples);
    }
}

#[inline(always)]
fn quantise<S: Simd>(values: f32x16<S>, steps: f32) -> f32x16<S> {
    (values * steps).round_ties_even().max(-steps).min(steps - 1.0) * steps.recip()
}
