//! Each filter, on Gaussian noise that stands in for our signal.

use super::*;
use crate::dsp::phasor;
use crate::dsp::simd::on_every_instruction_set;
use crate::testing::noise;

const LENGTH: usize = 8400;
const RATE_HZ: f64 = 3.84e6;

/// Cleans the signal plus `interferer`. Gives what was found, and the signal over all else in dB.
fn clean(interferer: impl Fn(usize) -> Complex32) -> (Interference, f32) {
    let signal = noise(LENGTH, 1);
    let mut samples: Vec<_> =
        signal.iter().enumerate().map(|(at, own)| own + interferer(at)).collect();
    normalise(&mut samples);
    let mut cleaner = FrameCleaner::new(LENGTH, RATE_HZ);
    let tones = cleaner.remove_tones(&mut samples);
    let found = tones.followed_by(cleaner.remove_the_rest(&mut samples, &mut Mask::new(LENGTH)));
    let overlap =
        samples.iter().zip(&signal).map(|(a, b)| a * b.conj()).sum::<Complex32>() / LENGTH as f32;
    let kept = overlap.norm_sqr() / mean_power(&signal);
    (found, 10.0 * (kept / (1.0 - kept).max(1e-6)).log10())
}

#[test]
fn a_clean_stretch_is_left_as_it_is() {
    on_every_instruction_set(|| {
        let (found, quality_db) = clean(|_| Complex32::ZERO);
        assert!(!found.is_present() && quality_db > 45.0, "{found:?}, {quality_db}");
    });
}

#[test]
fn a_tone_goes_and_is_reported_with_its_level_and_frequency() {
    on_every_instruction_set(|| {
        let (found, quality_db) =
            clean(|at| phasor(std::f64::consts::TAU * 0.13 * at as f64) * 31.6);
        assert!(quality_db > 10.0, "{quality_db}");
        assert!((700.0..1400.0).contains(&found.narrowband_power), "{found:?}");
        assert!((found.frequency_hz - 0.13 * RATE_HZ).abs() < 15e3, "{found:?}");
    });
}

#[test]
fn bursts_are_blanked_for_about_as_long_as_they_last() {
    let bursts = noise(LENGTH, 2);
    on_every_instruction_set(|| {
        let (found, quality_db) = clean(|at| bursts[at] * if at % 1000 < 100 { 10.0 } else { 0.0 });
        assert!(
            quality_db > 7.0 && (0.09..0.14).contains(&found.time_share),
            "{found:?}, {quality_db}"
        );
    });
}

#[test]
fn the_quick_look_tells_a_burst_from_a_peak_of_the_fading() {
    let suspects = |envelope: fn(f32) -> f32| {
        let mut samples = noise(LENGTH, 1);
        samples
            .iter_mut()
            .enumerate()
            .for_each(|(at, it)| *it *= envelope(at as f32 / LENGTH as f32));
        FrameCleaner { frames_since_cleaning: 0, ..FrameCleaner::new(LENGTH, RATE_HZ) }
            .suspects(&samples)
    };
    assert!(suspects(|time| if time > 0.8 { 3.0 } else { 1.0 }));
    assert!(!suspects(|time| 1.0 + 2.0 * time.powi(4)));
}

#[test]
fn the_search_limits_a_sudden_rise_but_keeps_its_shape() {
    let (signal, mut cleaner) = (noise(2176, 1), SearchCleaner::new(2176, RATE_HZ));
    let mut samples = signal.clone();
    samples[1500..].iter_mut().for_each(|sample| *sample *= 30.0);
    cleaner.clean(&mut samples);
    assert!(mean_power(&samples[1500..]) < 3.0 * mean_power(&samples[..1500]));
    let overlap: Complex32 =
        samples[1500..].iter().zip(&signal[1500..]).map(|(a, b)| a * b.conj()).sum();
    assert!(overlap.re / 676.0 > 0.9 * mean_power(&samples[1500..]).sqrt());
}
