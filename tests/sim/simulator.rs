use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use otfs::Complex32;
use otfs::channel::{Impairments, Model, Simulator, SimulatorSettings};

pub const RATE_HZ: f64 = 3.84e6;
pub const SYMBOL_RATE_HZ: f64 = 1.92e6;

pub fn settings(change: impl FnOnce(&mut SimulatorSettings)) -> SimulatorSettings {
    let mut settings = SimulatorSettings::default();
    change(&mut settings);
    settings
}

pub fn turn(turns: f64) -> Complex64 {
    Complex64::cis(TAU * turns)
}

pub fn tone(cycles_per_sample: f64, length: usize) -> Vec<Complex32> {
    let sample = |index| turn(cycles_per_sample * index as f64);
    (0..length).map(sample).map(|z| Complex32::new(z.re as f32, z.im as f32)).collect()
}

fn run_at(settings: &SimulatorSettings, rate_hz: f64, input: &[Complex32]) -> Vec<Complex64> {
    let mut simulator = Simulator::new(settings, rate_hz, SYMBOL_RATE_HZ).unwrap();
    let mut output = Vec::new();
    simulator.process(input, &mut output);
    simulator.finish(&mut output);
    output.iter().map(|z| Complex64::new(z.re.into(), z.im.into())).collect()
}

pub fn run(settings: &SimulatorSettings, input: &[Complex32]) -> Vec<Complex64> {
    run_at(settings, RATE_HZ, input)
}

pub fn power_db(samples: impl ExactSizeIterator<Item = Complex64>) -> f64 {
    let count = samples.len() as f64;
    10.0 * (samples.map(|z| z.norm_sqr()).sum::<f64>() / count).log10()
}

/// Leaves out both ends, where the filters see the tone start and stop.
pub fn error_db(output: &[Complex64], expected: impl Fn(f64) -> Complex64) -> f64 {
    power_db((300..output.len() - 300).map(|index| output[index] - expected(index as f64)))
}

pub fn correlation(samples: &[Complex64], lag: usize) -> Complex64 {
    let products = samples[lag..].iter().zip(samples).map(|(late, early)| late * early.conj());
    products.sum::<Complex64>() / (samples.len() - lag) as f64
}

fn bessel_j0(x: f64) -> f64 {
    (0..200).map(|step| (x * (PI * (f64::from(step) + 0.5) / 200.0).sin()).cos()).sum::<f64>()
        / 200.0
}

#[test]
fn the_default_is_a_perfect_cable() {
    let output = run(&SimulatorSettings::default(), &tone(0.11, 1001));
    assert_eq!(output.len(), 1001);
    assert!(power_db((0..1001).map(|n| output[n] - turn(0.11 * n as f64))) < -120.0);
}

#[test]
fn the_output_does_not_depend_on_chunk_size_and_little_waits() {
    let settings = settings(|settings| {
        settings.model = Model::load("etu").unwrap();
        settings.max_doppler_hz = 900.0;
        settings.snr_db = Some(5.0);
        settings.impairments = Impairments::cheap(3);
    });
    let input = tone(0.07, 30_000);
    let in_chunks = |size: usize| {
        let mut simulator = Simulator::new(&settings, RATE_HZ, SYMBOL_RATE_HZ).unwrap();
        let (mut output, mut taken) = (Vec::new(), settings.impairments.start_samples);
        for chunk in input.chunks(size) {
            simulator.process(chunk, &mut output);
            taken += chunk.len();
            assert!(output.len() + 48 > taken);
        }
        simulator.finish(&mut output);
        output
    };
    let whole = in_chunks(input.len());
    for size in [1, 17, 1000, 4099] {
        assert!(in_chunks(size) == whole, "chunks of {size}");
    }
}

#[test]
fn a_ray_has_its_exact_delay_and_doppler_shift_across_the_band() {
    for (rate_hz, delay_us) in [(RATE_HZ, 0.13), (RATE_HZ, 4.77), (2.9e6, 0.52), (20e6, 1.234)] {
        let settings = settings(|settings| {
            settings.model = Model::new("ray", &[delay_us], &[0.0], true).unwrap();
            settings.max_doppler_hz = 1111.0;
        });
        for tone_hz in [-1.34e6, -0.5e6, 0.0, 0.96e6, 1.3e6] {
            let output = run_at(&settings, rate_hz, &tone(tone_hz / rate_hz, 20_000));
            let error = error_db(&output, |index| {
                let time_s = index / rate_hz;
                turn(tone_hz * (time_s - delay_us * 1e-6) + 0.7 * 1111.0 * time_s)
            });
            assert!(error < -50.0, "{rate_hz} S/s, {delay_us} µs, {tone_hz} Hz: {error} dB");
        }
    }
}

#[test]
fn fading_is_rayleigh_with_a_bessel_autocorrelation() {
    let doppler = 1.0 / 640.0;
    let settings = settings(|settings| {
        settings.model = Model::load("flat").unwrap();
        settings.max_doppler_hz = doppler * RATE_HZ;
    });
    let gains: Vec<Complex64> =
        run(&settings, &vec![Complex32::ONE; 3_000_000]).into_iter().step_by(20).collect();
    for lag in [0, 4, 8, 12, 20, 28, 36, 64] {
        let expected = bessel_j0(TAU * doppler * 20.0 * lag as f64);
        let found = correlation(&gains, lag);
        assert!((found - expected).norm() < 0.04, "lag {lag}: {found}, not {expected}");
    }
    for level in [0.01f64, 0.1, 1.0, 3.0] {
        let below = gains.iter().filter(|gain| gain.norm_sqr() < level).count() as f64;
        let ratio = below / gains.len() as f64 / (1.0 - (-level).exp());
        assert!((ratio - 1.0).abs() < 0.1, "level {level}: {ratio}");
    }
}

#[test]
fn paths_fade_apart_with_the_frequency_correlation_of_their_profile() {
    let settings = settings(|settings| {
        settings.model = Model::load("tu6").unwrap();
        settings.max_doppler_hz = 6000.0;
    });
    let paths = [(0.0, -3.0), (0.2, 0.0), (0.5, -2.0), (1.6, -6.0), (2.3, -8.0), (5.0, -10.0)];
    let response = |tone_hz: f64| -> Complex64 {
        paths.iter().map(|(us, db)| turn(-tone_hz * us * 1e-6) * 10f64.powf(db / 10.0)).sum()
    };
    let length = 1_000_000;
    let centre = run(&settings, &tone(0.0, length));
    for tone_hz in [0.0, 200e3, 900e3] {
        let other = run(&settings, &tone(tone_hz / RATE_HZ, length));
        let product = |n: usize| other[n] * turn(-tone_hz / RATE_HZ * n as f64) * centre[n].conj();
        let found = (0..length).step_by(50).map(product).sum::<Complex64>() / (length / 50) as f64;
        let expected = response(tone_hz) / response(0.0);
        assert!((found - expected).norm() < 0.06, "{tone_hz} Hz: {found}, not {expected}");
    }
}

#[test]
fn noise_is_white_and_has_its_power_in_a_band_of_the_symbol_rate() {
    let settings = settings(|settings| {
        settings.snr_db = Some(7.0);
        settings.signal_power = 0.1;
    });
    for rate_hz in [RATE_HZ, 10e6] {
        let noise = run_at(&settings, rate_hz, &vec![Complex32::ZERO; 200_000]);
        let in_band_db = power_db(noise.iter().copied()) - 10.0 * (rate_hz / 1.92e6).log10();
        assert!((in_band_db + 17.0).abs() < 0.05, "{in_band_db}");
        assert!(correlation(&noise, 1).norm() < 0.01 * correlation(&noise, 0).re);
    }
}

#[test]
fn start_clock_and_carrier_follow_their_formulas() {
    for clock_ppm in [-50.0, 200.0] {
        let settings = settings(|settings| {
            settings.impairments.start_samples = 123;
            settings.impairments.clock_ppm = clock_ppm;
            settings.impairments.carrier_offset_hz = -117e3;
            settings.impairments.drift_hz_per_s = 2000.0;
        });
        let output = run(&settings, &tone(0.3, 200_000));
        let ratio = 1.0 + clock_ppm * 1e-6;
        assert_eq!(output.len(), (200_123.0 * ratio).ceil() as usize);
        let error = error_db(&output, |index| {
            let time_s = index / RATE_HZ;
            turn(0.3 * (index / ratio - 123.0) - 117e3 * time_s + 1000.0 * time_s * time_s)
        });
        assert!(error < -50.0, "{clock_ppm} ppm: {error} dB");
    }
}

#[test]
fn phase_noise_decorrelates_as_its_linewidth_says() {
    let settings = settings(|settings| settings.impairments.linewidth_hz = 1000.0);
    let carrier = run(&settings, &vec![Complex32::ONE; 2_000_000]);
    let expected = (-PI * 1000.0 * 400.0 / RATE_HZ).exp();
    assert!((correlation(&carrier, 400) - expected).norm() < 0.025);
}

#[test]
fn image_dc_level_and_quantisation_have_their_powers() {
    let settings = settings(|settings| {
        settings.impairments.iq_gain_db = 0.5;
        settings.impairments.iq_phase_degrees = 3.0;
        settings.impairments.dc_db = Some(-6.0);
        settings.impairments.level_dbfs = Some(-10.0);
        settings.impairments.bits = Some(8);
    });
    let (frequency, length) = (0.1237, 10_000);
    let output = run(&settings, &tone(frequency, length));
    let line = |frequency: f64| {
        let products = (0..length).map(|n| output[n] * turn(-frequency * n as f64));
        products.sum::<Complex64>() / length as f64
    };
    let [wanted, image, dc] = [frequency, -frequency, 0.0].map(line);
    // The image of a small imbalance has a quarter of the summed squares of its two errors.
    let image_db = 10.0 * ((0.0576f64.powi(2) + 3f64.to_radians().powi(2)) / 4.0).log10();
    assert!((20.0 * (image / wanted).norm().log10() - image_db).abs() < 0.1);
    assert!((20.0 * (dc / wanted).norm().log10() + 6.0).abs() < 0.05);
    assert!((power_db(output.iter().copied()) + 10.0).abs() < 0.05);
    let lines = |n: f64| wanted * turn(frequency * n) + image * turn(-frequency * n) + dc;
    let rounding_db = 10.0 * (2.0 / 12.0 / 128f64.powi(2)).log10();
    assert!((error_db(&output, lines) - rounding_db).abs() < 0.5);
}

#[test]
fn impossible_settings_are_refused_by_name() {
    for (settings, name) in [
        (
            settings(|it| (it.model, it.max_doppler_hz) = (Model::load("flat").unwrap(), 1e6)),
            "Doppler",
        ),
        (settings(|settings| settings.snr_db = Some(f64::NAN)), "SNR"),
        (settings(|settings| settings.signal_power = 0.0), "signal power"),
        (settings(|settings| settings.impairments.bits = Some(0)), "bits"),
        (settings(|settings| settings.impairments.clock_ppm = 1e6), "clock"),
        (settings(|settings| settings.impairments.carrier_offset_hz = 2e6), "carrier offset"),
    ] {
        let error = Simulator::new(&settings, RATE_HZ, SYMBOL_RATE_HZ).err().unwrap().to_string();
        assert!(error.contains(name), "{error}");
    }
}
