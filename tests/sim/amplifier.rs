//! The simulated amplifier, against Rapp's formula and the theory of clipping.

use std::f64::consts::PI;

use num_complex::Complex64;
use otfs::Complex32;
use otfs::channel::{Amplifier, Simulator, SimulatorSettings};

use crate::simulator::*;

fn amplified(backoff_db: f64, smoothness: f64, signal_power: f64) -> SimulatorSettings {
    let mut amplifier = Amplifier::new(backoff_db);
    amplifier.smoothness = smoothness;
    settings(|it| (it.amplifier, it.signal_power) = (Some(amplifier), signal_power))
}

#[test]
fn the_amplitude_follows_rapps_curve_and_the_phase_stays() {
    let amplitudes = [0.0, 1e-20, 0.01, 0.1, 0.2, 0.3, 1.0, 1e6];
    let input = amplitudes.map(|amplitude| Complex32::from_polar(amplitude as f32, 0.7));
    let saturated = 0.1 * 10f64.powf(6.0 / 20.0);
    for p in [0.5, 3.0, 20.0] {
        let output = run(&amplified(6.0, p, 0.01), &input);
        for (x, y) in amplitudes.into_iter().zip(output) {
            let expected = x / (1.0 + (x / saturated).powf(2.0 * p)).powf(0.5 / p);
            assert!(
                (y - Complex64::from_polar(expected, 0.7)).norm() <= 1e-4 * expected,
                "{x}, {p}"
            );
        }
    }
}

#[test]
fn a_hard_limiter_leaves_of_gaussian_noise_what_bussgang_says() {
    let noise = run(&settings(|it| it.snr_db = Some(3.0103)), &vec![Complex32::ZERO; 200_000]);
    let input: Vec<_> = noise.iter().map(|z| Complex32::new(z.re as f32, z.im as f32)).collect();
    let output = run(&amplified(0.0, 100.0, 1.0), &input);
    // Clipped at its RMS amplitude, the power is 1 - 1/e, and the gain adds √π/2 · erfc(1) to that.
    let power = 1.0 - (-1f64).exp();
    let gain: Complex64 = output.iter().zip(&noise).map(|(y, x)| y * x.conj() / 200_000.0).sum();
    assert!((power_db(output.into_iter()) - 10.0 * power.log10()).abs() < 0.03);
    assert!((gain - (power + PI.sqrt() / 2.0 * 0.157_299)).norm() < 0.005, "{gain}");
}

#[test]
fn an_impossible_amplifier_is_refused_by_name() {
    for (backoff_db, p, name) in [(f64::NAN, 3.0, "back-off"), (6.0, 0.0, "smoothness")] {
        let refusal = Simulator::new(&amplified(backoff_db, p, 1.0), RATE_HZ, SYMBOL_RATE_HZ);
        assert!(refusal.err().unwrap().to_string().contains(name));
    }
}
