//! More SNR never costs frames: good radios, a channel that holds still, and little or no noise.

use otfs::channel::{Model, SimulatorSettings};
use otfs::detect::DetectorKind;
use otfs::modem::{Scheme, Transmitter};
use otfs::waveform::Profile;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::support::Transmission;

const FRAMES: usize = 3;

fn draw_profile(random: &mut Xoshiro256PlusPlus) -> Profile {
    loop {
        let mut profile = Profile::paper();
        profile.delay_bins = 2f64.powf(random.random_range(4.5..9.0)) as usize;
        profile.doppler_bins = 2f64.powf(random.random_range(3.0..7.0)) as usize;
        profile.delay_window = 2f64.powf(random.random_range(2.0..6.02)) as usize;
        profile.rolloff = random.random_range(0.05..=1.0);
        profile.spacing_hz = 10f64.powf(random.random_range(2.0..5.0));
        let is_quick = profile.delay_bins * profile.doppler_bins <= 8192;
        if is_quick && Transmitter::new(&profile, Scheme::QpskHalf).is_ok() {
            return profile;
        }
    }
}

/// One to four paths that hold still, off the grid and within the profile's delay window.
fn draw_channel(profile: &Profile, random: &mut Xoshiro256PlusPlus) -> SimulatorSettings {
    let longest_us = (profile.delay_window as f64 - 6.0).max(0.5) * 1e6 / profile.symbol_rate_hz();
    let paths = 0..random.random_range(1..=4);
    let delays: Vec<f64> = paths.clone().map(|_| random.random_range(0.0..longest_us)).collect();
    let powers: Vec<f64> = paths.map(|_| random.random_range(-20.0..0.0)).collect();
    let file = tempfile::Builder::new().suffix(".toml").tempfile().unwrap();
    std::fs::write(&file, format!("delays_us = {delays:?}\npowers_db = {powers:?}")).unwrap();
    let mut settings = SimulatorSettings::default();
    if random.random_bool(0.7) {
        settings.model = Model::load(&file).unwrap();
    }
    let share = *[0.0, 1e-5, 1e-3, 0.03].choose(random).unwrap();
    settings.impairments.carrier_offset_hz =
        share * profile.symbol_rate_hz() * random.random_range(-1.0..1.0);
    settings.seed = random.random();
    settings
}

/// Checks the links that these seeds draw. Gives the number that work at 30 dB.
fn check_links(seeds: std::ops::Range<u64>) -> usize {
    let (mut working, mut faults) = (0, Vec::new());
    for seed in seeds {
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let profile = draw_profile(random);
        let mut channel = draw_channel(&profile, random);
        let (scheme, kind) =
            (*Scheme::ALL.choose(random).unwrap(), *DetectorKind::ALL.choose(random).unwrap());
        let sent = Transmission::new(&profile, scheme, FRAMES, None);
        let mut all_arrive = |snr_db| {
            channel.snr_db = snr_db;
            sent.simulated(channel.clone()).delivered(kind).len() == FRAMES
        };
        if all_arrive(Some(30.0)) {
            working += 1;
            let snrs_db = [Some(35.0), Some(random.random_range(35.0..80.0)), None];
            if let Some(snr_db) = snrs_db.into_iter().find(|&snr_db| !all_arrive(snr_db)) {
                faults.push(format!("seed {seed}: {scheme}, {kind}, {snr_db:?}, {profile:?}"));
            }
        }
    }
    assert!(faults.is_empty(), "of {working} links:\n{}", faults.join("\n"));
    working
}

#[test]
fn a_link_that_works_at_30_db_loses_nothing_above_35() {
    assert!(check_links(0..60) >= 40);
}

#[test]
#[ignore = "takes minutes; run it after a change to the receiver"]
fn many_more_links_lose_nothing_above_35_db() {
    assert!(check_links(60..1060) >= 700);
}

#[test]
fn the_built_in_profiles_lose_nothing_and_read_a_sane_snr_at_any_level() {
    for (profile, model) in
        [(Profile::paper(), "awgn"), (Profile::wide(), "epa"), (Profile::narrow(), "epa")]
    {
        let sent = Transmission::new(&profile, Scheme::Qam16Half, 25, None);
        for snr_db in [Some(45.0), Some(50.0), None] {
            let mut settings = SimulatorSettings::default();
            (settings.model, settings.snr_db) = (Model::load(model).unwrap(), snr_db);
            (settings.max_doppler_hz, settings.impairments.carrier_offset_hz) = (100.0, 1000.0);
            let frames = sent.simulated(settings).frames(DetectorKind::Ep);
            assert_eq!(frames.iter().filter(|frame| frame.payload().is_some()).count(), 25);
            for frame in frames {
                assert!((25.0..50.0).contains(&frame.snr_db), "{model}: {} dB", frame.snr_db);
            }
        }
    }
}
