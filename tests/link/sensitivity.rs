use otfs::channel::SimulatorSettings;
use otfs::detect::DetectorKind::{self, Ep, STmp};
use otfs::modem::{Scheme, Transmitter};
use otfs::waveform::Profile;

use crate::support::Transmission;

/// The share that arrives over four cheap radios.
fn share(
    sent: &Transmission,
    kind: DetectorKind,
    model: &str,
    doppler_hz: f64,
    snr_db: f64,
) -> f64 {
    let arrived =
        (0..4).map(|seed| sent.through(model, doppler_hz, snr_db, seed).delivered(kind).len());
    arrived.sum::<usize>() as f64 / (4 * sent.payloads.len()) as f64
}

#[test]
fn s_tmp_delivers_in_fast_fading_and_more_signal_never_hurts() {
    let sent = Transmission::paper(40);
    assert!(Transmitter::new(&sent.profile, Scheme::QpskHalf).unwrap().bits_per_second() >= 1.25e6);
    for (snr_db, least) in [(7.0, 0.97), (9.0, 0.99), (35.0, 1.0)] {
        let found = share(&sent, STmp, "tu6", 1111.0, snr_db);
        assert!(found >= least, "{found} at {snr_db} dB");
    }
}

#[test]
fn ep_delivers_nine_frames_in_ten_near_each_schemes_limit() {
    for (scheme, snr_db) in
        [(Scheme::QpskHalf, 4.8), (Scheme::Qam16Half, 11.0), (Scheme::Qam64TwoThirds, 21.0)]
    {
        let found = share(
            &Transmission::new(&Profile::paper(), scheme, 30, None),
            Ep,
            "tu6",
            1111.0,
            snr_db,
        );
        assert!(found >= 0.9, "{scheme}: {found}");
    }
}

#[test]
fn s_tmp_delivers_qam_in_fast_fading_near_the_limit_and_far_above_it() {
    for (scheme, snr_db, least) in [
        (Scheme::Qam16Half, 11.0, 0.9),
        (Scheme::Qam64TwoThirds, 26.0, 1.0),
        (Scheme::Qam64FiveSixths, 32.0, 1.0),
    ] {
        let sent = Transmission::new(&Profile::paper(), scheme, 15, None);
        let found = share(&sent, STmp, "tu6", 1111.0, snr_db);
        assert!(found >= least, "{scheme}: {found}");
    }
}

#[test]
fn bursts_are_found_about_as_well_as_frames_back_to_back() {
    let sent = Transmission::new(&Profile::paper(), Scheme::QpskHalf, 30, Some(1234));
    assert!(share(&sent, Ep, "tu6", 1111.0, 6.0) >= 0.95);
}

#[test]
fn still_slow_and_very_fast_channels_work() {
    let sent = Transmission::paper(8);
    for (model, doppler_hz) in
        [("awgn", 0.0), ("tu6", 0.0), ("tu6", 10.0), ("etu", 300.0), ("eva", 2000.0)]
    {
        assert_eq!(share(&sent, STmp, model, doppler_hz, 20.0), 1.0, "{model} at {doppler_hz} Hz");
    }
}

#[test]
fn s_tmp_copes_with_flat_fading_where_all_interference_is_within_a_row() {
    assert!(share(&Transmission::paper(100), STmp, "flat", 1111.0, 20.0) >= 0.995);
}

#[test]
fn the_strongest_path_need_not_be_the_first() {
    let file = tempfile::Builder::new().suffix(".toml").tempfile().unwrap();
    std::fs::write(&file, "delays_us = [0, 2.2, 5]\npowers_db = [-8, -12, 0]").unwrap();
    let sent = Transmission::new(&Profile::paper(), Scheme::Qam16ThreeQuarters, 100, None);
    // In about one frame of a hundred, the first path fades out of the pilots' sight.
    assert_eq!(share(&sent, Ep, file.path().to_str().unwrap(), 1111.0, 28.0), 1.0);
}

#[test]
fn the_wide_profile_carries_16qam_in_fading() {
    let sent = Transmission::new(&Profile::wide(), Scheme::Qam16ThreeQuarters, 15, None);
    assert!(share(&sent, Ep, "epa", 1111.0, 30.0) >= 0.95);
}

/// Frames with a header and with a payload, out of 40, in plain noise.
fn in_noise(scheme: Scheme, snr_db: f64) -> (usize, usize) {
    let mut settings = SimulatorSettings::default();
    settings.snr_db = Some(snr_db);
    let frames =
        Transmission::new(&Profile::paper(), scheme, 40, None).simulated(settings).frames(Ep);
    let count = |test: fn(&&otfs::modem::Frame) -> bool| frames.iter().filter(test).count();
    (count(|frame| frame.header.is_some()), count(|frame| frame.payload().is_some()))
}

#[test]
fn in_plain_noise_the_header_is_three_db_sturdier_than_the_sturdiest_payload() {
    let (payloads, headers) =
        (in_noise(Scheme::QpskThird, -1.5).1, in_noise(Scheme::QpskThird, -4.5).0);
    assert!(headers > payloads && payloads > 0, "{headers} headers, {payloads} payloads");
}

#[test]
fn measurements_match_what_the_channel_was_told() {
    let mut settings = SimulatorSettings::default();
    settings.model = otfs::channel::Model::load("tu6").unwrap();
    (settings.max_doppler_hz, settings.snr_db) = (1000.0, Some(12.0));
    settings.impairments.carrier_offset_hz = -119e3;
    let frames = Transmission::paper(100).simulated(settings).frames(Ep);
    let mean =
        |value: fn(&otfs::modem::Frame) -> f64| frames.iter().map(value).sum::<f64>() / 100.0;
    assert!(
        (10.0 * mean(|frame| 10f64.powf(f64::from(frame.snr_db) / 10.0)).log10() - 12.0).abs()
            < 0.5
    );
    assert!((mean(|frame| frame.carrier_offset_hz) + 119e3).abs() < 100.0);
    // A Jakes spectrum's RMS is its limit over √2, and tu6's RMS delay spread is 1.06 µs.
    assert!((mean(|frame| frame.doppler_spread_hz) / 707.0 - 1.0).abs() < 0.12);
    assert!((mean(|frame| frame.delay_spread_s) / 1.06e-6 - 1.0).abs() < 0.12);
}

#[test]
fn a_channel_that_smears_the_header_for_a_matched_filter_still_delivers() {
    let mut heard = Transmission::paper(10);
    // Eight equal echoes leave a matched filter 6 dB more interference than signal.
    heard.samples =
        heard.samples.windows(15).map(|echoes| echoes.iter().step_by(2).sum()).collect();
    assert_eq!(heard.delivered(Ep).len(), 10);
}
