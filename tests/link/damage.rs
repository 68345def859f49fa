use otfs::Complex32;
use otfs::channel::SimulatorSettings;
use otfs::detect::DetectorKind::{self, Ep};

use crate::fuzzed::receive_damaged;
use crate::support::{FRAME_SAMPLES, Transmission, random_bytes};

const FRAMES: u16 = 6;

/// Fading frames that start at sample 16, so that frame `n` can be aimed at.
fn heard() -> Transmission {
    let mut settings = SimulatorSettings::default();
    settings.model = otfs::channel::Model::load("tu6").unwrap();
    (settings.max_doppler_hz, settings.snr_db) = (1111.0, Some(15.0));
    (settings.impairments.carrier_offset_hz, settings.impairments.dc_db) = (70e3, Some(-3.0));
    Transmission::paper(FRAMES.into()).simulated(settings)
}

fn assert_only_loses(heard: &Transmission, touched: &[u16], what: &str) {
    for &kind in DetectorKind::ALL {
        let delivered = heard.delivered(kind);
        assert!(delivered.is_sorted_by(|a, b| a < b), "{what}, {kind}: {delivered:?}");
        assert!(
            (0..FRAMES).all(|frame| delivered.contains(&frame) || touched.contains(&frame)),
            "{what}, {kind}: {delivered:?}"
        );
    }
}

#[test]
fn wild_samples_cost_at_most_their_own_frame() {
    let clean = heard();
    for wild in [f32::NAN, f32::INFINITY, f32::MAX, -1e12, 50.0] {
        for (first, count, touched) in [
            (100, 1, &[][..]),
            (FRAME_SAMPLES + 5000, 3, &[]),
            (3 * FRAME_SAMPLES - 3000, 2950, &[2]),
        ] {
            let mut heard = clean.clone();
            heard.samples[first..first + count].fill(Complex32::new(wild, -wild));
            assert_only_loses(&heard, touched, &format!("{count} of {wild}"));
        }
    }
}

#[test]
fn dropped_samples_cost_only_the_frames_they_touch() {
    let (clean, first) = (heard(), FRAME_SAMPLES + 700);
    for count in [1, 7, 31, 32, 33, 64, 100, 1000, FRAME_SAMPLES, FRAME_SAMPLES + 32]
        .into_iter()
        .chain((1..30).map(|slots| 256 * slots))
    {
        let mut heard = clean.clone();
        heard.samples.drain(first..first + count);
        assert_only_loses(
            &heard,
            &[1, ((first + count) / FRAME_SAMPLES) as u16],
            &format!("{count} dropped"),
        );
    }
}

#[test]
fn gain_steps_of_30_db_cost_only_the_frame_they_fall_in() {
    let clean = heard();
    for gain in [31.6, 1.0 / 31.6] {
        for within in [40, 300, 4000, FRAME_SAMPLES - 30] {
            let mut heard = clean.clone();
            heard.samples[2 * FRAME_SAMPLES + within..]
                .iter_mut()
                .for_each(|sample| *sample *= gain);
            assert_only_loses(&heard, &[2], &format!("×{gain} at {within}"));
        }
    }
}

#[test]
fn hard_clipping_scale_and_swapped_parts_lose_nothing() {
    let changes: [fn(Complex32) -> Complex32; 5] = [
        |z| Complex32::new(z.re.clamp(-0.25, 0.25), z.im.clamp(-0.25, 0.25)),
        |z| z * 1e-25,
        |z| z * 1e25,
        |z| Complex32::new(z.im, z.re),
        |z| z.conj(),
    ];
    for (index, change) in changes.into_iter().enumerate() {
        let mut heard = heard();
        heard.samples.iter_mut().for_each(|sample| *sample = change(*sample));
        assert_only_loses(&heard, &[], &format!("change {index}"));
        assert!(heard.frames(Ep).iter().all(|frame| frame.iq_swapped == (index >= 3)));
    }
}

#[test]
fn a_transmitter_may_restart_at_any_moment_on_any_carrier() {
    let sent = Transmission::paper(3);
    let on = |offset_hz: f64| {
        let mut settings = SimulatorSettings::default();
        (settings.snr_db, settings.impairments.carrier_offset_hz) = (Some(10.0), offset_hz);
        sent.simulated(settings)
    };
    for offset_hz in [0.0, 15e3, -30e3, 60e3, 120e3] {
        for cut in [FRAME_SAMPLES + 200, FRAME_SAMPLES + 4096, 2 * FRAME_SAMPLES] {
            let mut heard = on(0.0);
            heard.samples.truncate(cut);
            heard.samples.extend(on(offset_hz).samples);
            for &kind in DetectorKind::ALL {
                let delivered = heard.delivered(kind);
                assert!(
                    delivered[0] == 0 && delivered.ends_with(&[0, 1, 2]),
                    "{offset_hz} Hz at {cut}, {kind}: {delivered:?}"
                );
            }
        }
    }
}

#[test]
fn noise_dc_tones_and_bursts_hold_no_frame() {
    let mut settings = SimulatorSettings::default();
    settings.snr_db = Some(0.0);
    let mut silence = Transmission::paper(60);
    silence.samples.fill(Complex32::ZERO);
    let noise = silence.simulated(settings);
    let signals: [fn(usize, Complex32) -> Complex32; 5] = [
        |_, noise| noise,
        |_, _| Complex32::new(0.3, -0.1),
        |time, _| Complex32::cis((time % 256) as f32 * 7.0 * std::f32::consts::TAU / 256.0),
        |time, noise| noise * if time % 5000 < 600 { 1.0 } else { 0.01 },
        |time, _| {
            Complex32::cis(std::f32::consts::PI * ((time % 256) as f32 - 128.0).powi(2) / 512.0)
        },
    ];
    for (index, signal) in signals.into_iter().enumerate() {
        silence.samples =
            noise.samples.iter().enumerate().map(|(time, &noise)| signal(time, noise)).collect();
        assert_eq!(silence.frames(Ep), [], "signal {index}");
    }
}

#[test]
fn a_frame_survives_the_loss_of_its_last_pilots() {
    for cut in [8, 16, 24, 40] {
        let mut heard = Transmission::paper(40);
        for frame in heard.samples[16..].chunks_exact_mut(FRAME_SAMPLES) {
            frame[FRAME_SAMPLES - cut..].fill(Complex32::ZERO);
        }
        for &kind in DetectorKind::ALL {
            assert_eq!(heard.delivered(kind).len(), 40, "{cut} samples, {kind}");
        }
    }
}

#[test]
fn random_edits_never_cause_a_panic_or_a_wrong_payload() {
    for seed in 0..60 {
        let bytes = random_bytes(4 + 8 * (1 + seed as usize % 5), seed);
        receive_damaged(&bytes);
        assert_eq!(receive_damaged(&bytes[..4]), 2, "undamaged, with {:?}", &bytes[..4]);
    }
}
