//! The simulated interferers' level, spectrum and timing, against their definitions.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use otfs::Complex32;
use otfs::channel::{Emission, Interferer, Recording, Simulator};

use crate::simulator::*;

fn interferer(emission: Emission, change: impl FnOnce(&mut Interferer)) -> Interferer {
    let mut interferer = Interferer::new(emission, 20.0);
    change(&mut interferer);
    interferer
}

/// The interferer alone. Beside a signal of -20 dB, its level of +20 dB is a power of 1.
fn alone(interferer: Interferer, samples: usize) -> Vec<Complex64> {
    let settings = settings(|it| (it.signal_power, it.interferers) = (0.01, vec![interferer]));
    run(&settings, &vec![Complex32::ZERO; samples])
}

fn frequency_hz(samples: &[Complex64]) -> f64 {
    correlation(samples, 1).arg() / TAU * RATE_HZ
}

#[test]
fn a_tone_has_its_level_frequency_and_drift() {
    let drifting =
        interferer(Emission::Tone, |it| (it.offset_hz, it.drift_hz_per_s) = (-400e3, 1e6));
    let heard = alone(drifting, 50_000);
    let expected = |index: f64| {
        let time_s = index / RATE_HZ;
        heard[0] / heard[0].norm() * turn(-400e3 * time_s + 0.5e6 * time_s * time_s)
    };
    assert!(error_db(&heard, expected) < -35.0);
}

#[test]
fn noise_has_its_level_and_the_autocorrelation_of_its_width() {
    for width_hz in [200e3, 1e6, RATE_HZ] {
        let emission = Emission::Noise { width_hz: Some(width_hz) };
        let heard = alone(interferer(emission, |it| it.offset_hz = 300e3), 400_000);
        assert!(power_db(heard.iter().copied()).abs() < 0.2, "{width_hz} Hz");
        for lag in [1, 2, 10, 19] {
            let angle = PI * width_hz / RATE_HZ * lag as f64;
            let expected = turn(300e3 / RATE_HZ * lag as f64) * angle.sin() / angle;
            assert!((correlation(&heard, lag) - expected).norm() < 0.05, "{width_hz} Hz, {lag}");
        }
    }
}

#[test]
fn bursts_come_once_in_each_cycle_at_a_random_place_and_have_the_level_while_on() {
    let keyed = |it: &mut Interferer| (it.on_s, it.period_s) = (Some(25e-6), Some(250e-6));
    let heard = alone(interferer(Emission::Noise { width_hz: None }, keyed), 200 * 960);
    let is_on = |sample: &Complex64| sample.norm() > 0.0;
    let mut starts = std::collections::BTreeSet::new();
    for cycle in heard.chunks_exact(960) {
        let start = cycle.iter().position(is_on).unwrap();
        assert_eq!(cycle.iter().rposition(is_on), Some(start + 95));
        starts.insert(start);
    }
    assert!(starts.len() > 150);
    assert!((power_db(heard.into_iter()) + 10.0).abs() < 0.1);
}

#[test]
fn hops_last_a_cycle_and_fill_their_range() {
    let hopping =
        |it: &mut Interferer| (it.offset_hz, it.hop_hz, it.period_s) = (1e5, 5e5, Some(1e-4));
    let heard = alone(interferer(Emission::Tone, hopping), 300 * 384);
    assert!(heard.chunks_exact(384).all(|cycle| correlation(cycle, 100).norm() > 0.999));
    let mut hops_hz: Vec<f64> = heard.chunks_exact(384).map(frequency_hz).collect();
    hops_hz.sort_by(f64::total_cmp);
    assert!((-400e3..-380e3).contains(&hops_hz[0]) && (580e3..600e3).contains(&hops_hz[299]));
}

#[test]
fn a_recording_is_resampled_repeated_and_scaled_by_its_power_while_on() {
    for rate_hz in [640e3, RATE_HZ, 20e6] {
        let length = (rate_hz * 2e-3) as usize;
        let mut samples: Vec<_> = tone(100e3 / rate_hz, length).iter().map(|x| x * 1e-3).collect();
        samples.resize(4 * length, Complex32::ZERO);
        let emission = Emission::Recording(Recording::new(&samples, rate_hz).unwrap());
        let heard = alone(interferer(emission, |it| it.offset_hz = -250e3), 3 * 4 * 7680);
        for repeat in heard.chunks_exact(4 * 7680) {
            let (on, off) = (&repeat[1000..6500], &repeat[9000..29_000]);
            assert!(power_db(on.iter().copied()).abs() < 0.1, "{rate_hz} S/s");
            assert!(
                (frequency_hz(on) + 150e3).abs() < 100.0 && power_db(off.iter().copied()) < -60.0
            );
        }
    }
}

#[test]
fn impossible_interferers_are_refused_by_name() {
    let tone = |change: fn(&mut Interferer)| interferer(Emission::Tone, change);
    for (interferer, name) in [
        (tone(|it| it.level_db = f64::NAN), "level"),
        (tone(|it| it.offset_hz = 2e6), "offset"),
        (tone(|it| it.angle_degrees = 91.0), "angle"),
        (tone(|it| it.on_s = Some(1e-3)), "period"),
        (tone(|it| (it.on_s, it.period_s) = (Some(2e-3), Some(1e-3))), "time on"),
        (Interferer::new(Emission::Noise { width_hz: Some(0.0) }, 0.0), "width"),
    ] {
        let settings = settings(|it| it.interferers = vec![interferer]);
        let error = Simulator::new(&settings, RATE_HZ, SYMBOL_RATE_HZ).err().unwrap().to_string();
        assert!(error.contains(name), "{error}");
    }
    assert!(Recording::new(&[Complex32::ZERO; 100], 1e6).is_err());
}
