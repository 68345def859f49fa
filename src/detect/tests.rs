//! What every detector must do, whatever its method.

use num_complex::Complex32;
use rand::RngExt;

use super::*;
use crate::channel::propagate;
use crate::dsp::pulse::root_raised_cosine;
use crate::dsp::simd::on_every_instruction_set;
use crate::testing;
use crate::waveform::{Grid, Profile, Transform};

struct Trial {
    profile: Profile,
    modulation: Modulation,
    sent: Vec<u8>,
    observation: Observation,
}

impl Trial {
    /// A frame through three paths, with noise that passed the matched filter.
    fn new(modulation: Modulation, branches: usize, data_rows: usize, snr_db: f32) -> Self {
        let profile = Profile { delay_bins: 96, doppler_bins: 27, ..Profile::paper() };
        let mut rng = testing::rng(7);
        let sent: Vec<u8> = (0..profile.cells()).map(|_| rng.random()).collect();
        let symbols: Vec<Complex32> = sent.iter().map(|&bits| modulation.symbol(bits)).collect();
        let mut signal = Grid::from_columns(96, &symbols);
        signal.clear_rows(data_rows..96);
        Transform::new(&profile).modulate(&mut signal, 0..96);
        let mut observation = Observation::new(&profile, branches).unwrap();
        propagate(&profile, &testing::paths(), &signal, observation.branches_mut());
        let (white, variance) =
            (testing::noise(4 * profile.cells(), 8), 10f32.powf(-snr_db / 10.0));
        let pulse: Vec<f32> =
            (-32..=32).map(|i| root_raised_cosine(f64::from(i) / 4.0, 0.4) as f32 / 2.0).collect();
        for (branch, grid) in observation.branches_mut().iter_mut().enumerate() {
            for time in 0..profile.cells() {
                let first = 4 * time + 4 * branch / branches;
                let noise: Complex32 =
                    (first..).zip(&pulse).map(|(i, tap)| white[i % white.len()] * tap).sum();
                grid.set(
                    time % 96,
                    time / 96,
                    grid.get(time % 96, time / 96) + noise * variance.sqrt(),
                );
            }
        }
        observation.set_paths(&testing::paths());
        observation.set_noise_variance(variance);
        observation.set_data_rows(data_rows);
        Self { profile, modulation, sent, observation }
    }

    /// Every soft bit, signed so that a correct one is positive.
    fn detect(&self, settings: DetectorSettings) -> Vec<f32> {
        let mut detector =
            settings.build(&self.profile, self.observation.branches().len()).unwrap();
        let mut bits = SoftBits::new(&self.profile);
        detector.start(&self.observation, self.modulation);
        for _ in 0..detector.rounds() {
            detector.round(&self.observation, None, &mut bits);
        }
        self.signed(&bits)
    }

    /// The same for the quick round, if there is one.
    fn detect_quickly(&self, settings: DetectorSettings) -> Option<Vec<f32>> {
        let (mut detector, mut bits) =
            (settings.build(&self.profile, 2).unwrap(), SoftBits::new(&self.profile));
        detector
            .quick_round(&self.observation, self.modulation, &mut bits)
            .then(|| self.signed(&bits))
    }

    fn signed(&self, bits: &SoftBits) -> Vec<f32> {
        let cells = (0..self.sent.len()).filter(|cell| cell % 96 < self.observation.data_rows());
        let all = cells
            .flat_map(|cell| (0..self.modulation.bits_per_symbol()).map(move |bit| (cell, bit)));
        let sign = |cell: usize, bit: usize| 1.0 - 2.0 * f32::from(self.sent[cell] >> bit & 1);
        all.map(|(cell, bit)| bits.get(cell % 96, cell / 96, bit) * sign(cell, bit)).collect()
    }

    fn error_rate(&self, settings: DetectorSettings) -> f32 {
        let bits = self.detect(settings);
        bits.iter().filter(|&&llr| llr <= 0.0 || llr.is_nan()).count() as f32 / bits.len() as f32
    }
}

#[test]
fn every_detector_clears_a_quiet_channel_with_any_number_of_branches() {
    for branches in [1, 2, 4] {
        for data_rows in [70, 90, 96] {
            let trial = Trial::new(Modulation::Qpsk, branches, data_rows, 25.0);
            for &kind in DetectorKind::ALL {
                assert_eq!(
                    trial.error_rate(DetectorSettings::new(kind)),
                    0.0,
                    "{kind}, G = {branches}, {data_rows} rows"
                );
            }
        }
    }
}

#[test]
fn every_detector_handles_dense_constellations_on_every_instruction_set() {
    on_every_instruction_set(|| {
        for modulation in [Modulation::Qam16, Modulation::Qam64] {
            let trial = Trial::new(modulation, 2, 70, 30.0);
            for &kind in DetectorKind::ALL {
                let rate = trial
                    .error_rate(DetectorSettings { rounds: 12, ..DetectorSettings::new(kind) });
                assert!(rate < 0.04, "{kind}, {modulation}: {rate}");
            }
        }
    });
}

#[test]
fn the_layered_schedule_errs_about_as_often_as_the_papers() {
    let trial = Trial::new(Modulation::Qpsk, 2, 96, 5.0);
    let layered = DetectorSettings::new(DetectorKind::STmp);
    let reference = trial.error_rate(DetectorSettings { schedule: Schedule::Paper, ..layered });
    on_every_instruction_set(|| {
        let ratio = trial.error_rate(layered) / reference;
        assert!((0.8..1.1).contains(&ratio), "{ratio}");
    });
}

#[test]
fn soft_bits_predict_their_own_error_rate() {
    for data_rows in [70, 96] {
        let trial = Trial::new(Modulation::Qpsk, 2, data_rows, 4.0);
        // S-TMP's soft bits are scaled for the most frames delivered, which leaves them somewhat bold.
        for (kind, most) in
            [(DetectorKind::Lmmse, 1.25), (DetectorKind::Ep, 1.25), (DetectorKind::STmp, 1.6)]
        {
            let bits = trial.detect(DetectorSettings::new(kind));
            let predicted: f32 = bits.iter().map(|llr| 1.0 / (1.0 + llr.abs().exp())).sum();
            let ratio = bits.iter().filter(|&&llr| llr < 0.0).count() as f32 / predicted;
            assert!((0.8..most).contains(&ratio), "{kind}, {data_rows} rows: {ratio}");
        }
    }
}

#[test]
fn a_quick_round_gives_nearly_the_soft_bits_of_the_round_that_it_stands_for() {
    let trimmed =
        DetectorSettings { rounds: 1, kept_edges: 16, ..DetectorSettings::new(DetectorKind::STmp) };
    let linear = DetectorSettings::new(DetectorKind::Lmmse);
    for (settings, modulation, snr_db, most) in [
        (trimmed, Modulation::Qpsk, 10.0, 1e-3),
        (linear, Modulation::Qpsk, 6.0, 0.02),
        (linear, Modulation::Qam16, 14.0, 0.03),
    ] {
        let trial = Trial::new(modulation, 2, 70, snr_db);
        on_every_instruction_set(|| {
            let (quick, full) = (trial.detect_quickly(settings).unwrap(), trial.detect(settings));
            let difference: f32 = quick.iter().zip(&full).map(|(a, b)| (a - b).powi(2)).sum();
            let share = difference / full.iter().map(|llr| llr * llr).sum::<f32>();
            assert!(share < most, "{}, {modulation}: {share}", settings.kind);
        });
        assert_eq!(Trial::new(modulation, 2, 96, snr_db).detect_quickly(settings), None);
    }
}

#[test]
fn impossible_settings_are_refused_by_name() {
    let settings = DetectorSettings::new(DetectorKind::Tmp);
    let huge = Profile { delay_bins: 2048, doppler_bins: 512, ..Profile::paper() };
    for (result, name) in [
        (DetectorSettings { kept_edges: 0, ..settings }.build(&Profile::paper(), 2), "(R)"),
        (settings.build(&Profile::paper(), 0), "(G)"),
        (settings.build(&huge, 2), "memory"),
    ] {
        assert!(result.err().unwrap().to_string().contains(name), "{name}");
    }
}
