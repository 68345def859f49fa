//! What the unit tests share.

pub mod oracle;

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::channel::Path;
use crate::waveform::{Grid, Profile};

pub fn rng(seed: u64) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(seed)
}

/// White Gaussian noise of unit power.
pub fn noise(count: usize, seed: u64) -> Vec<Complex32> {
    let mut rng = rng(seed);
    let mut part = || rng.sample::<f32, _>(StandardNormal) * std::f32::consts::FRAC_1_SQRT_2;
    (0..count).map(|_| Complex32::new(part(), part())).collect()
}

pub fn noise_grid(profile: &Profile, seed: u64) -> Grid {
    Grid::from_columns(profile.delay_bins, &noise(profile.cells(), seed))
}

/// The largest difference between two cells.
pub fn distance(a: &Grid, b: &Grid) -> f32 {
    assert_eq!((a.rows(), a.columns()), (b.rows(), b.columns()));
    a.values().zip(b.values()).map(|(a, b)| (a - b).norm()).max_by(f32::total_cmp).unwrap()
}

/// Three paths of about unit power, off the grid in both delay and Doppler.
pub fn paths() -> [Path; 3] {
    [(0.6, -0.4, 3.3, 1.27), (-0.3, 0.45, 4.15, -0.62), (0.25, 0.3, 9.7, 0.18)].map(
        |(re, im, delay_symbols, doppler_bins)| Path {
            gain: Complex32::new(re, im),
            delay_symbols,
            doppler_bins,
        },
    )
}

/// Property tests that give the same cases on every run.
pub fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}
