//! The link beside other people's signals, and what the receiver says of them.

use otfs::Complex32;
use otfs::channel::{Emission, Interferer, Model};
use otfs::detect::DetectorKind::{Ep, STmp};
use otfs::modem::{Frame, Scheme};
use otfs::waveform::Profile;

use crate::support::{Transmission, fast_fading};

fn tone(level_db: f64, offset_hz: f64) -> Interferer {
    let mut tone = Interferer::new(Emission::Tone, level_db);
    tone.offset_hz = offset_hz;
    tone
}

fn noise(width_hz: Option<f64>, on_s: Option<f64>, period_s: Option<f64>) -> Interferer {
    let mut noise = Interferer::new(Emission::Noise { width_hz }, 20.0);
    (noise.on_s, noise.period_s) = (on_s, period_s);
    noise
}

fn bursts(on_s: f64) -> Interferer {
    noise(None, Some(on_s), Some(10.0 * on_s))
}

fn crowds(profile: &Profile) -> Vec<Vec<Interferer>> {
    let (rate_hz, width_hz) = (profile.symbol_rate_hz(), Some(200e3));
    let (mut drifting, mut hopping) =
        (tone(30.0, -0.3 * rate_hz), noise(width_hz, None, Some(1e-3)));
    (drifting.drift_hz_per_s, hopping.hop_hz) = (1e6, 0.5 * rate_hz);
    let tones = [(20.0, -0.41), (10.0, -0.2), (0.0, 0.02), (15.0, 0.33)];
    vec![
        vec![tone(30.0, 0.213 * rate_hz)],
        vec![drifting],
        tones.map(|(level_db, share)| tone(level_db, share * rate_hz)).to_vec(),
        vec![noise(width_hz, None, None)],
        vec![noise(width_hz, Some(400e-6), Some(900e-6))],
        vec![hopping],
        vec![bursts(3e-6)],
        vec![bursts(200e-6)],
        vec![tone(30.0, -0.1 * rate_hz), bursts(40e-6)],
    ]
}

fn beside(sent: &Transmission, interferers: &[Interferer], seed: u64) -> Transmission {
    let mut channel = fast_fading(seed);
    channel.interferers = interferers.to_vec();
    sent.simulated(channel)
}

#[test]
fn frames_arrive_beside_every_kind_of_interferer() {
    const FRAMES: usize = 12;
    for profile in [Profile::paper(), Profile::wide(), Profile::narrow()] {
        // Bursts must each be found in the interference, which is the harder case.
        let (mut lost, mut all) = (0, 0);
        for (kind, gap) in [(STmp, None), (Ep, Some(3000))] {
            let sent = Transmission::new(&profile, Scheme::QpskHalf, FRAMES, gap);
            for (seed, crowd) in (0..).zip(crowds(&profile)) {
                let missing = FRAMES - beside(&sent, &crowd, seed).delivered(kind).len();
                assert!(missing <= 1, "{missing} lost beside {crowd:?}, {kind}, {profile:?}");
                (lost, all) = (lost + missing, all + FRAMES);
            }
        }
        assert!(50 * lost <= all, "{lost} of {all} lost, {profile:?}");
    }
}

#[test]
fn a_weak_tone_is_kept_from_the_densest_scheme() {
    let mut channel = fast_fading(1);
    (channel.snr_db, channel.interferers) = (Some(32.0), vec![tone(-12.0, 300e3)]);
    let sent = Transmission::new(&Profile::paper(), Scheme::Qam64TwoThirds, 10, None);
    assert_eq!(sent.simulated(channel).delivered(Ep).len(), 10);
}

#[test]
fn each_frame_says_what_was_removed() {
    let sent = Transmission::paper(20);
    let mean = |frames: &[Frame], value: fn(&Frame) -> f32| {
        frames.iter().map(value).sum::<f32>() / frames.len() as f32
    };
    let frames = beside(&sent, &[tone(20.0, -400e3)], 1).frames(Ep);
    assert!(frames.iter().all(|frame| (frame.interference.frequency_hz + 400e3).abs() < 2e3));
    assert!((70.0..150.0).contains(&mean(&frames, |frame| frame.interference.narrowband_power)));
    assert!(mean(&frames, |frame| frame.interference.time_share) < 0.005);

    let frames = beside(&sent, &[bursts(75e-6)], 1).frames(Ep);
    assert!((0.09..0.12).contains(&mean(&frames, |frame| frame.interference.time_share)));
    assert!((7.0..15.0).contains(&mean(&frames, |frame| frame.interference.burst_power)));
}

#[test]
fn the_summary_gives_the_level_of_bursts_that_leave_hardly_any_signal() {
    let flags = "--frames 40 --interferer noise,level=30,on=500us,every=700us --summary -";
    let (summary, said) = crate::common::run(".", &format!("loopback {flags}"), 3);
    let summary: serde_json::Value = serde_json::from_slice(&summary).unwrap();
    assert_eq!(summary["diagnosis"], "interference");
    assert!(
        (25.0..40.0).contains(&summary["interference"]["burst_db"].as_f64().unwrap()),
        "{said}"
    );
}

#[test]
fn our_own_fading_echoes_and_bursts_are_not_taken_for_interference() {
    let sent = Transmission::new(&Profile::paper(), Scheme::QpskHalf, 15, Some(9000));
    let mut heard = Vec::new();
    for (seed, (model, doppler_hz)) in
        (0..).zip([("flat", 1111.0), ("flat", 100.0), ("tu6", 0.0), ("tu6", 1111.0), ("etu", 30.0)])
    {
        let mut channel = fast_fading(seed);
        (channel.model, channel.max_doppler_hz) = (Model::load(model).unwrap(), doppler_hz);
        channel.snr_db = Some(30.0);
        heard.push(sent.simulated(channel));
    }
    // Eight equal echoes put nearly all of the power into 240 kHz.
    let comb = |echoes: &[Complex32]| echoes.iter().step_by(2).sum();
    let mut combed = sent.clone();
    combed.samples = sent.samples.windows(15).map(comb).collect();
    heard.push(combed);
    for (case, heard) in heard.iter().enumerate() {
        let frames = heard.frames(Ep);
        assert_eq!(frames.iter().filter(|frame| frame.payload().is_some()).count(), 15, "{case}");
        let cleaned: Vec<_> =
            frames.iter().map(|frame| frame.interference).filter(|it| it.is_present()).collect();
        assert!(cleaned.is_empty(), "case {case}: {cleaned:?}");
    }
}
