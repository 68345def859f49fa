//! Recordings whose format, rate, offset or profile is not stated, or is stated wrongly.

use std::f64::consts::{PI, TAU};

use otfs::Complex32;
use otfs::channel::{Model, Simulator, SimulatorSettings};
use otfs::find::{self, Given, Signal};
use otfs::modem::{Scheme, Transmitter};
use otfs::pipeline::Event;
use otfs::waveform::Profile;
use rand::{RngExt, SeedableRng};

use crate::builders::*;
use crate::common::run;

const MESSAGE: &[u8; 900] = &[b'x'; 900];

/// A band as a radio would record it, made without the library's resampler and mixer.
struct Air {
    rate_hz: f64,
    samples: Vec<Complex32>,
}

impl Air {
    /// Noise at -30 dBFS.
    fn new(rate_hz: f64, seconds: f64) -> Self {
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(rate_hz as u64);
        let mut part = || random.sample::<f32, _>(rand_distr::StandardNormal) * 5e-4f32.sqrt();
        let samples = (0..(rate_hz * seconds) as usize).map(|_| Complex32::new(part(), part()));
        Self { rate_hz, samples: samples.collect() }
    }

    /// Adds `signal`, which is at the profile's rate, at an Es/N0 of `snr_db`.
    fn add(mut self, signal: &Sent, offset_hz: f64, start_s: f64, snr_db: f64) -> Self {
        let Sent { profile, samples } = signal;
        let power = 1e-3 * profile.symbol_rate_hz() / self.rate_hz * 10f64.powf(snr_db / 10.0);
        let gain = power.sqrt() / f64::from(Transmitter::RMS);
        let step = profile.sample_rate_hz() / self.rate_hz;
        let from_start = self.samples.iter_mut().skip((start_s * self.rate_hz) as usize);
        for (n, sum) in from_start.take((samples.len() as f64 / step) as usize).enumerate() {
            let carrier =
                Complex32::cis((TAU * (offset_hz / self.rate_hz * n as f64).fract()) as f32);
            *sum += interpolate(samples, n as f64 * step) * carrier * gain as f32;
        }
        self
    }

    fn bytes(&self, datatype: &str) -> Vec<u8> {
        encode(&self.samples, datatype)
    }
}

/// Lanczos interpolation.
fn interpolate(samples: &[Complex32], position: f64) -> Complex32 {
    let sinc = |x: f64| if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) };
    let near = (position as usize).saturating_sub(4)..samples.len().min(position as usize + 6);
    let weight = |distance: f64| (sinc(distance) * sinc(distance / 5.0)) as f32;
    near.map(|n| samples[n] * weight(n as f64 - position)).sum()
}

struct Sent {
    profile: Profile,
    samples: Vec<Complex32>,
}

impl Sent {
    fn new(profile: &str, message: &[u8]) -> Self {
        let (profile, mut samples) = (Profile::load(profile).unwrap(), Vec::new());
        let mut transmitter = Transmitter::new(&profile, Scheme::QpskHalf).unwrap().with_stream(1);
        transmitter.send_all(message, &mut samples).unwrap();
        Self { profile, samples }
    }

    fn faded(self, seed: u64) -> Self {
        let (mut settings, mut samples) = (SimulatorSettings::default(), Vec::new());
        settings.model = Model::load("tu6").unwrap();
        (settings.max_doppler_hz, settings.seed) = (1111.0, seed);
        let Self { profile, .. } = &self;
        let simulator =
            Simulator::new(&settings, profile.sample_rate_hz(), profile.symbol_rate_hz());
        simulator.unwrap().process(&self.samples, &mut samples);
        Self { samples, ..self }
    }
}

/// What the library receives from cf32 samples that state nothing of themselves.
fn search(air: &Air) -> (Vec<u8>, Vec<Signal>) {
    let (folder, mut bytes) = (Folder::new(), Vec::new());
    let path = folder.write("air.cf32", air.bytes("cf32"));
    let received = find::receive(path, &Given::default(), &false.into(), |event| {
        if let Event::Frame(frame) = event {
            bytes.extend_from_slice(frame.payload().unwrap_or_default());
        }
        Ok(())
    });
    (bytes, received.unwrap().1)
}

#[test]
fn every_built_in_profile_is_found_at_the_lowest_rate_and_at_the_edge_of_the_highest() {
    for (name, profile) in Profile::built_in() {
        let (sent, width_hz) = (Sent::new(name, MESSAGE), profile.bandwidth_hz());
        let seconds = 1e-3 + sent.samples.len() as f64 / profile.sample_rate_hz();
        for (rate_hz, offset_hz) in [(width_hz, 0.0), (61.44e6, (width_hz - 61.44e6) / 2.0)] {
            let (bytes, signals) =
                search(&Air::new(rate_hz, seconds).add(&sent, offset_hz, 5e-4, 5.0));
            assert!(bytes == MESSAGE && signals.len() == 1, "{name} at {rate_hz}: {signals:?}");
            // Profiles that differ only in their rate cannot be told apart without one.
            let scale = signals[0].profile.symbol_rate_hz() / profile.symbol_rate_hz();
            assert!(
                (signals[0].sample_rate_hz / scale / rate_hz - 1.0).abs() < 3e-4,
                "{signals:?}"
            );
            assert!(
                (signals[0].offset_hz / scale - offset_hz).abs() < 0.02 * width_hz,
                "{signals:?}"
            );
        }
    }
}

#[test]
fn a_late_burst_in_fast_fading_is_found_3_db_above_what_decoding_needs() {
    for (seed, rate_hz, offset_hz) in [(1, 7_777_777.0, -1.234e6), (2, 1e7, 3e6), (3, 2.9e6, 0.0)] {
        let sent = Sent::new("paper", MESSAGE).faded(seed);
        let (bytes, signals) = search(&Air::new(rate_hz, 0.15).add(&sent, offset_hz, 0.14, 7.0));
        assert!(!bytes.is_empty() && signals[0].profile_name == Some("paper"), "{rate_hz}");
    }
}

#[test]
fn noise_and_a_signal_without_a_good_frame_give_no_find() {
    assert!(search(&Air::new(8e6, 0.05)).1.is_empty());
    // The preamble and pilots are there, but each frame loses most of its data.
    let mut sent = Sent::new("paper", MESSAGE);
    for frame in sent.samples.chunks_mut(8638) {
        for slot in frame.get_mut(470..).unwrap_or_default().chunks_exact_mut(256) {
            slot[..170].reverse();
        }
    }
    assert!(search(&Air::new(8e6, 0.01).add(&sent, 1e6, 0.0, 20.0)).1.is_empty());
}

#[test]
fn a_wrong_or_missing_extension_is_seen_through_and_the_flags_named_say_the_same() {
    let air = Air::new(8e6, 0.01).add(&Sent::new("paper", MESSAGE), 2e6, 1e-3, 15.0);
    let folder = Folder::new();
    for (name, datatype, format) in [
        ("a.cs8", "cu8", "--format cu8 "),
        ("b.cu8", "ci8", "--format cs8 "),
        ("c.cf32", "ci16", "--format cs16 "),
        ("d.cs16", "cf32", "--format cf32 "),
        ("e.bin", "cf64", "--format cf64 "),
        ("f.sigmf-data", "ci16", "--format cs16 "),
        ("g_16Msps.cs16", "ci16", ""),
        ("h_250k.cs16", "ci16", ""),
    ] {
        folder.write(name, air.bytes(datatype));
        let flags = format!("{format}--rate 8M --offset 2M --profile paper");
        let (bytes, said) = run(folder.path(""), &format!("rx {name}"), 0);
        assert!(bytes == MESSAGE && said.contains(&format!("say the same: {flags}\n")), "{said}");
        let (bytes, said) = run(folder.path(""), &format!("rx {name} {flags}"), 0);
        assert!(bytes == MESSAGE && !said.contains("found"), "{said}");
    }
}

#[test]
fn a_flag_is_never_overridden_and_the_right_value_is_named() {
    let folder = Folder::new();
    let air = Air::new(8e6, 0.02).add(&Sent::new("narrow", MESSAGE), -2e6, 1e-3, 15.0);
    folder.write("x.cs8", air.bytes("ci8"));
    for (wrong, right, status) in [
        ("--rate 10M", "--rate 8M", 3),
        ("--rate 250k", "--rate 8M", 1),
        ("--offset 1M", "--offset -2M", 3),
        ("--profile paper", "--profile narrow", 3),
        ("--format cs16", "--format cs8", 3),
    ] {
        let (bytes, said) = run(folder.path(""), &format!("rx x.cs8 {wrong}"), status);
        assert!(bytes.is_empty() && said.contains(&format!("give {right}\n")), "{wrong}: {said}");
        assert_eq!(run(folder.path(""), &format!("rx x.cs8 {right}"), 0).0, MESSAGE);
    }
    assert!(!run(folder.path(""), "rx x.cs8 --no-search", 3).1.contains("narrow"));
}

#[test]
fn of_several_signals_the_strongest_is_decoded_and_the_others_are_listed() {
    let folder = Folder::new();
    let air = Air::new(20e6, 0.03)
        .add(&Sent::new("paper", &[1; 900]), -6e6, 0.0, 12.0)
        .add(&Sent::new("narrow", &[2; 900]), 7e6, 5e-3, 12.0)
        .add(&Sent::new("paper", MESSAGE), 3e6, 0.02, 18.0);
    folder.write("x.cs16", air.bytes("ci16"));
    let (bytes, said) = run(folder.path(""), "rx x.cs16 --summary s --events e", 0);
    assert!(bytes == MESSAGE && said.matches("there is also").count() == 2, "{said}");
    let summary: serde_json::Value = serde_json::from_slice(&folder.read("s")).unwrap();
    let offsets = summary["signals"].as_array().unwrap().iter().map(|it| &it["offset_hz"]);
    assert_eq!(offsets.collect::<Vec<_>>(), [3e6, -6e6, 7e6]);
    assert_eq!(summary["frames_good"], folder.read("e").split(|it| *it == b'\n').count() - 1);
}

#[test]
fn a_pipe_is_searched_as_it_comes_and_loses_nothing() {
    let message = MESSAGE.repeat(40);
    for (seconds, start_s, message) in [(0.03, 0.0, &MESSAGE[..]), (1.3, 0.8, &message)] {
        let air = Air::new(4e6, seconds).add(&Sent::new("narrow", message), 1e6, start_s, 10.0);
        let folder = Folder::new();
        let done =
            folder.otfs("rx - --format cs8 --rate 4M").write_stdin(air.bytes("ci8")).assert();
        let said = done.success().stdout(message.to_vec()).get_output().stderr.clone();
        assert!(String::from_utf8_lossy(&said).contains("--offset 1M --profile narrow"));
    }
}

#[test]
fn inspect_and_receive_search_too() {
    let folder = Folder::new();
    folder.write("sent.txt", MESSAGE);
    folder.otfs("send sent.txt --out x.cs8 --rate 10M --offset -3M").assert().success();
    folder.otfs("receive x.cs8 --dir inbox").assert().success();
    assert_eq!(folder.read("inbox/sent.txt"), MESSAGE);
    folder.otfs("inspect x.cs8 --out page.html").assert().success();
    let page = String::from_utf8(folder.read("page.html")).unwrap();
    assert!(page.contains("Everything arrived") && page.contains("--rate 10M --offset -3M"));
}
