//! What two simulated antennas share, and what each has of its own.

use num_complex::Complex64;
use otfs::Complex32;
use otfs::channel::{
    Antennas, Emission, Impairments, Interferer, Model, Simulator, SimulatorSettings,
};

use crate::simulator::*;

fn two(change: impl FnOnce(&mut SimulatorSettings)) -> SimulatorSettings {
    settings(|settings| {
        settings.antennas = Antennas::new(2);
        change(settings);
    })
}

fn apart(settings: &SimulatorSettings, input: &[Complex32]) -> [Vec<Complex64>; 2] {
    let pairs = run(settings, input);
    [0, 1].map(|antenna| pairs.chunks_exact(2).map(|pair| pair[antenna]).collect())
}

fn coherence([first, second]: &[Vec<Complex64>; 2]) -> Complex64 {
    let energy = |samples: &[Complex64]| samples.iter().map(Complex64::norm_sqr).sum::<f64>();
    let product: Complex64 = first.iter().zip(second).map(|(a, b)| a.conj() * b).sum();
    product / (energy(first) * energy(second)).sqrt()
}

#[test]
fn the_first_antenna_hears_what_a_single_one_would_however_the_input_is_cut() {
    let mut settings = two(|settings| {
        (settings.model, settings.max_doppler_hz) = (Model::load("tu6").unwrap(), 1111.0);
        (settings.snr_db, settings.impairments) = (Some(5.0), Impairments::cheap(2));
        settings.interferers = vec![Interferer::new(Emission::Noise { width_hz: Some(2e5) }, 3.0)];
    });
    let input = tone(0.07, 5000);
    let in_chunks = |settings: &SimulatorSettings, size| {
        let mut simulator = Simulator::new(settings, RATE_HZ, SYMBOL_RATE_HZ).unwrap();
        let mut output = Vec::new();
        input.chunks(size).for_each(|chunk| simulator.process(chunk, &mut output));
        simulator.finish(&mut output);
        output
    };
    let pairs = in_chunks(&settings, 5000);
    assert!(pairs == in_chunks(&settings, 37));
    settings.antennas = Antennas::default();
    assert!(pairs.into_iter().step_by(2).eq(in_chunks(&settings, 5000)));
}

#[test]
fn fading_has_the_chosen_correlation_and_keeps_its_power() {
    for correlation in [0.0, 0.5, 0.9, 1.0] {
        let settings = two(|settings| {
            (settings.model, settings.max_doppler_hz) = (Model::load("tu6").unwrap(), 8000.0);
            settings.antennas.correlation = correlation;
        });
        let heard = apart(&settings, &vec![Complex32::ONE; 1_000_000]);
        let found = coherence(&heard).norm();
        assert!((found - correlation).abs() < 0.05, "{found}, not {correlation}");
        assert!(heard.iter().all(|gains| power_db(gains.iter().copied()).abs() < 0.3));
    }
}

#[test]
fn each_antenna_has_its_own_gain_noise_and_dc_but_the_oscillator_is_shared() {
    let (silence, carrier) = (vec![Complex32::ZERO; 50_000], tone(0.1, 50_000));
    let step_db = |[first, second]: &[Vec<Complex64>; 2]| {
        power_db(second.iter().copied()) - power_db(first.iter().copied())
    };
    let mut settings = two(|settings| {
        (settings.antennas.gains_db, settings.antennas.mismatch_db) = ([0.0, -10.0], 3.0);
        (settings.impairments.linewidth_hz, settings.impairments.clock_ppm) = (1000.0, 50.0);
    });
    let signal = apart(&settings, &carrier);
    assert!((step_db(&signal) + 7.0).abs() < 0.01 && coherence(&signal).norm() > 0.9999);

    settings.snr_db = Some(0.0);
    let noise = apart(&settings, &silence);
    assert!((step_db(&noise) - 3.0).abs() < 0.1 && coherence(&noise).norm() < 0.02);

    (settings.snr_db, settings.impairments.dc_db) = (None, Some(-6.0));
    let dc = apart(&settings, &silence);
    assert!(
        (coherence(&dc) - coherence(&signal)).norm() > 0.1 && (step_db(&dc) - 3.0).abs() < 0.01
    );

    (settings.impairments.dc_db, settings.antennas.gains_db) = (None, [f64::NEG_INFINITY, 0.0]);
    assert!(apart(&settings, &carrier)[0].iter().all(|sample| sample.norm() == 0.0));
}

#[test]
fn an_interferer_arrives_as_a_plane_wave_from_its_angle() {
    let ahead = coherence(&apart(&two(|_| ()), &tone(0.1, 1000)));
    for (angle_degrees, turns) in [(0.0, 0.0), (30.0, 0.25), (-30.0, -0.25), (90.0, 0.5)] {
        let mut interferer = Interferer::new(Emission::Noise { width_hz: None }, 0.0);
        interferer.angle_degrees = angle_degrees;
        let heard = apart(&two(|it| it.interferers = vec![interferer]), &[Complex32::ZERO; 1000]);
        assert!((coherence(&heard) / ahead - turn(turns)).norm() < 1e-3, "{angle_degrees}°");
    }
}

#[test]
fn each_half_of_a_recording_of_pairs_goes_to_its_own_antenna() {
    let input = [Complex32::new(0.5, 0.0), Complex32::new(0.0, 0.25)].repeat(3000);
    let mut simulator = Simulator::new(&two(|_| ()), RATE_HZ, SYMBOL_RATE_HZ).unwrap();
    let mut output = Vec::new();
    simulator.process_pairs(&input, &mut output);
    simulator.finish(&mut output);
    assert_eq!(output.len(), input.len());
    assert!(
        output.iter().zip(input).all(|(heard, sent)| (heard.norm() - sent.norm()).abs() < 1e-4)
    );
}

#[test]
fn impossible_antennas_are_refused_by_name() {
    for (settings, name) in [
        (two(|it| it.antennas.count = 0), "number of antennas"),
        (two(|it| it.antennas.count = 3), "number of antennas"),
        (two(|it| it.antennas.correlation = 1.1), "correlation"),
        (two(|it| it.antennas.gains_db[1] = f64::NAN), "antenna's gain"),
        (two(|it| it.antennas.mismatch_db = 100.0), "mismatch"),
    ] {
        let error = Simulator::new(&settings, RATE_HZ, SYMBOL_RATE_HZ).err().unwrap().to_string();
        assert!(error.contains(name), "{error}");
    }
}
