//! The time of each stage of the modem, per frame: `cargo bench --features bench`.

use std::hint::black_box;
use std::time::Duration;

use criterion::Criterion;
use otfs::Complex32;
use otfs::channel::{Impairments, Model, Simulator, SimulatorSettings};
use otfs::detect::{DetectorKind, DetectorSettings};
use otfs::modem::{Receiver, Scheme, StageTimes, Transmitter};
use otfs::waveform::{Grid, Profile, Transform};

const FRAMES: usize = 100;

/// Picks one stage out of the receiver's own account of its time.
type Stage = fn(StageTimes) -> Duration;

/// Back-to-back frames in fast fading through a cheap radio, or with `silent` only the noise.
fn heard(profile: &Profile, snr_db: f64, silent: bool) -> Vec<Complex32> {
    let (mut transmitter, mut sent) =
        (Transmitter::new(profile, Scheme::QpskHalf).unwrap(), Vec::new());
    transmitter.send_all(&vec![0x5A; FRAMES * transmitter.capacity()], &mut sent).unwrap();
    if silent {
        sent.fill(Complex32::ZERO);
    }
    let mut settings = SimulatorSettings::default();
    (settings.model, settings.max_doppler_hz) = (Model::load("tu6").unwrap(), 1111.0);
    (settings.snr_db, settings.signal_power) = (Some(snr_db), transmitter.power());
    settings.impairments = Impairments::cheap(1);
    let mut simulator =
        Simulator::new(&settings, profile.sample_rate_hz(), profile.symbol_rate_hz()).unwrap();
    let mut heard = Vec::new();
    simulator.process(&sent, &mut heard);
    heard
}

fn receiver_stage(
    criterion: &mut Criterion,
    name: &str,
    kind: DetectorKind,
    samples: &[Complex32],
    stage: Stage,
) {
    let profile = Profile::paper();
    let detector = DetectorSettings::new(kind).build(&profile, 2).unwrap();
    let mut receiver = Receiver::with_detector(&profile, detector).unwrap();
    criterion.bench_function(name, |bencher| {
        bencher.iter_custom(|frames| {
            let (before, passes) = (stage(receiver.times()), frames.div_ceil(FRAMES as u64));
            for _ in 0..passes {
                receiver.process(samples, |_| ());
                receiver.finish(|_| ());
            }
            (stage(receiver.times()) - before)
                .mul_f64(frames as f64 / (passes * FRAMES as u64) as f64)
        });
    });
}

fn receiver(criterion: &mut Criterion) {
    let (signal, noise) =
        (heard(&Profile::paper(), 10.0, false), heard(&Profile::paper(), 10.0, true));
    receiver_stage(criterion, "receive/search in noise", DetectorKind::Ep, &noise, |times| {
        times.sync
    });
    let stages: [(&str, Stage); 4] = [
        ("receive/sync and matched filter", |times| times.sync),
        ("receive/estimate", |times| times.estimate),
        ("receive/header", |times| times.header),
        ("receive/decode", |times| times.decode),
    ];
    for (name, stage) in stages {
        receiver_stage(criterion, name, DetectorKind::Ep, &signal, stage);
    }
    for &kind in DetectorKind::ALL {
        receiver_stage(criterion, &format!("receive/detect/{kind}"), kind, &signal, |times| {
            times.detect
        });
    }
}

fn transmitter(criterion: &mut Criterion) {
    let profile = Profile::paper();
    let (mut transform, mut grid) =
        (Transform::new(&profile), Grid::from_columns(128, &[Complex32::ONE; 4096]));
    criterion.bench_function("transform", |bencher| {
        bencher.iter(|| transform.modulate(black_box(&mut grid), 0..128))
    });
    for scheme in [Scheme::QpskHalf, Scheme::Qam64FiveSixths] {
        let (mut transmitter, mut samples) =
            (Transmitter::new(&profile, scheme).unwrap(), Vec::new());
        let payload = vec![0x5A; transmitter.capacity()];
        criterion.bench_function(&format!("transmit/{scheme}"), |bencher| {
            bencher.iter(|| {
                samples.clear();
                transmitter.send(&payload, false, &mut samples).unwrap()
            });
        });
    }
}

fn main() {
    let brief = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(300));
    let mut criterion = brief.measurement_time(Duration::from_secs(1)).configure_from_args();
    transmitter(&mut criterion);
    receiver(&mut criterion);

    criterion.final_summary();
}
