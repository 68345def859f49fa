//! The estimate against the true channel.

use num_complex::Complex32;
use rand::RngExt;

use super::*;
use crate::channel::Path;
use crate::dsp::simd::on_every_instruction_set;
use crate::testing;
use crate::waveform::Profile;

/// The estimate's mean square error, and the powers that it reports.
fn estimate(profile: &Profile, paths: &[Path], noise_db: f32) -> (f32, Powers) {
    let (layout, window, slots) =
        (Layout::new(profile).unwrap(), profile.delay_window, profile.doppler_bins);
    let (mut truth, mut found) = (Taps::new(profile, 2, window), Taps::new(profile, 2, window));
    truth.set_paths(profile, paths);
    let mut pilots = vec![Grid::new(window, slots + 1); 2];
    for (branch, grid) in pilots.iter_mut().enumerate() {
        for (cell, noise) in testing::noise(window * (slots + 1), branch as u64).iter().enumerate()
        {
            let (row, block) = (cell % window, cell / window);
            let before_end = row as f32 - window as f32;
            let (slot, at) = block
                .checked_sub(1)
                .map_or((0, before_end), |slot| (slot, profile.delay_bins as f32 + before_end));
            let echo = |tap| {
                truth.at(branch, tap, at, slot)
                    * layout.pilot_blocks.get(window - 1 + row - tap, block)
            };
            grid.set(
                row,
                block,
                (0..window).map(echo).sum::<Complex32>() + noise * 10f32.powf(noise_db / 20.0),
            );
        }
    }
    let powers = Estimator::new(&layout, 1).estimate(&pilots, &mut found);
    let cells =
        (0..2 * window).flat_map(|tap| (0..slots).map(move |slot| (tap % 2, tap / 2, slot)));
    let middle = profile.delay_bins as f32 / 2.0;
    let error = |(branch, tap, slot)| {
        (found.at(branch, tap, middle, slot) - truth.at(branch, tap, middle, slot)).norm_sqr()
    };
    (cells.map(error).sum::<f32>() / (2 * slots) as f32, powers)
}

#[test]
fn the_error_falls_with_the_noise_then_levels_off_and_never_rises() {
    let mut rng = testing::rng(1);
    for profile in [Profile::paper(), Profile::wide(), Profile::dense()] {
        for doppler_bins in [0.0, 0.0, 0.3, 2.0] {
            let middle = profile.delay_window as f64 / 2.0;
            let paths = testing::paths().map(|path| Path {
                delay_symbols: middle + rng.random_range(-3.0..3.0),
                doppler_bins: doppler_bins * rng.random_range(-1.0..1.0),
                ..path
            });
            let errors = [0.0, -10.0, -20.0, -30.0, -45.0, -60.0, -200.0]
                .map(|db| estimate(&profile, &paths, db).0);
            let context = format!("{errors:?}, {paths:?}");
            assert!(
                errors[0] < 0.15 && errors[1] < errors[0] / 4.0 && errors[2] < errors[1] / 4.0,
                "{context}"
            );
            assert!(
                errors.array_windows().all(|[before, after]| *after < 1.2 * before + 1e-5),
                "{context}"
            );
            assert!(errors[6] < 1e-3, "{context}");
        }
    }
}

#[test]
fn it_reports_the_powers_of_signal_noise_and_its_own_error() {
    on_every_instruction_set(|| {
        let (error, powers) = estimate(&Profile::paper(), &testing::paths(), -10.0);
        // The matched filter passes 0.9 of the paths' power of 0.965.
        assert!((0.75..1.0).contains(&powers.signal), "{powers:?}");
        assert!((0.09..0.11).contains(&powers.noise), "{powers:?}");
        assert!((0.5..2.5).contains(&(powers.error / error)), "{powers:?}, {error}");
    });
}
