//! Seeded random numbers.

use num_complex::Complex32;
use rand::{Rng, RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};

/// A generator whose sequence is the same on every machine.
pub(crate) type Random = Xoshiro256PlusPlus;

/// What a stream of random numbers is for. Each has its own, so that no setting changes the rest.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Fading,
    Noise,
    Oscillator,
    CheapRadio,
    Data,
    Priors,
    InterfererSamples,
    InterfererSchedule,
    SecondFading,
    SecondNoise,
    SecondReceiver,
}

/// The generator for one purpose under a user's seed.
pub(crate) fn random(seed: u64, purpose: Purpose) -> Random {
    Random::seed_from_u64(derive_seed(seed, purpose as u64))
}

/// The `index`th of a family of unrelated seeds.
pub(crate) fn derive_seed(seed: u64, index: u64) -> u64 {
    let scramble = |value: u64| SplitMix64::seed_from_u64(value).next_u64();
    scramble(scramble(seed).wrapping_add(index))
}

/// A circular Gaussian number of power 1.
#[inline(always)]
pub(crate) fn gaussian(random: &mut impl Rng) -> Complex32 {
    Complex32::new(random.sample(StandardNormal), random.sample(StandardNormal))
        * std::f32::consts::FRAC_1_SQRT_2
}

/// A ratio of powers from its value in dB.
pub(crate) fn from_db(decibels: f64) -> f64 {
    10f64.powf(decibels / 10.0)
}
