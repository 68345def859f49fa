use otfs::channel::SimulatorSettings;
use otfs::detect::DetectorKind::{self, Ep, STmp};
use otfs::detect::DetectorSettings;
use otfs::modem::{Receiver, Scheme, Transmitter};
use otfs::waveform::Profile;

use crate::support::{FRAME_SAMPLES, Transmission};

fn profile(
    delay_bins: usize,
    doppler_bins: usize,
    spacing_hz: f64,
    rolloff: f64,
    delay_window: usize,
) -> Profile {
    let mut profile = Profile::paper();
    (profile.delay_bins, profile.doppler_bins, profile.delay_window) =
        (delay_bins, doppler_bins, delay_window);
    (profile.spacing_hz, profile.rolloff) = (spacing_hz, rolloff);
    profile
}

#[test]
fn every_scheme_works_with_every_detector() {
    for &scheme in Scheme::ALL {
        let clean = Transmission::new(&Profile::paper(), scheme, 2, None);
        for heard in [clean.through("awgn", 0.0, 30.0, 1), clean] {
            for &kind in DetectorKind::ALL {
                assert_eq!(heard.delivered(kind), [0, 1], "{scheme}, {kind}");
            }
        }
    }
}

#[test]
fn message_passing_reads_clean_qam_without_a_linear_start_too() {
    let clean = Transmission::new(&Profile::paper(), Scheme::Qam64FiveSixths, 2, None);
    let heard = clean.through("awgn", 0.0, 30.0, 1);
    for &kind in DetectorKind::ALL {
        let detector = DetectorSettings::new(kind).build(&heard.profile, 2).unwrap();
        let (mut receiver, mut payloads) =
            (Receiver::with_detector(&heard.profile, detector).unwrap(), Vec::new());
        receiver
            .process(&heard.samples, |frame| payloads.extend(frame.payload().map(<[u8]>::to_vec)));
        assert!(payloads == heard.payloads, "{kind}");
    }
}

#[test]
fn grid_spacing_rolloff_and_window_come_from_the_profile() {
    for profile in [
        Profile::narrow(),
        profile(64, 16, 30e3, 0.25, 8),
        profile(101, 21, 15e3, 1.0, 13),
        profile(128, 8, 15e3, 0.4, 16),
        profile(128, 75, 15e3, 0.15, 20),
        profile(1024, 32, 15e3, 0.4, 16),
        profile(128, 256, 15e3, 0.4, 16),
        profile(512, 16, 15e3, 0.4, 64),
    ] {
        let sent = Transmission::new(&profile, Scheme::QpskHalf, 3, None);
        for (seed, kind) in [(1, STmp), (2, Ep)] {
            assert_eq!(
                sent.through("epa", 500.0, 20.0, seed).delivered(kind),
                [0, 1, 2],
                "{kind}, {profile:?}"
            );
        }
    }
}

#[test]
fn a_profile_without_room_for_a_frame_is_refused_by_name() {
    for (profile, name) in [
        (profile(32, 32, 15e3, 0.4, 16), "delay_bins"),
        (profile(512, 4, 15e3, 0.4, 16), "doppler_bins"),
    ] {
        assert!(Receiver::new(&profile).err().unwrap().to_string().contains(name));
    }
}

#[test]
fn a_payload_that_does_not_fit_is_refused() {
    let mut transmitter = Transmitter::new(&Profile::paper(), Scheme::QpskHalf).unwrap();
    assert!(
        transmitter.send(&[0; 361], true, &mut Vec::new()).unwrap_err().to_string().contains("360")
    );
}

#[test]
fn a_lone_frame_needs_no_sample_before_or_after_it() {
    let mut sent = Transmission::paper(1);
    sent.samples = sent.samples[16..16 + FRAME_SAMPLES].to_vec();
    assert_eq!(sent.delivered(STmp), [0]);
    let mut settings = SimulatorSettings::default();
    settings.impairments.dc_db = Some(0.0);
    assert_eq!(sent.simulated(settings).delivered(STmp), [0]);
}

#[test]
fn no_gap_between_bursts_conjures_up_a_frame() {
    // Whole slots are the hard case, since every slot has much the same pilots.
    for gap in (2..34).map(|slots| 256 * slots) {
        let frames =
            Transmission::new(&Profile::paper(), Scheme::QpskHalf, 3, Some(gap)).frames(Ep);
        assert!(
            frames.len() == 3 && frames.iter().all(|frame| frame.payload().is_some()),
            "gap {gap}"
        );
    }
}

#[test]
fn nothing_is_allocated_once_a_link_is_running() {
    let heard = Transmission::paper(60).through("tu6", 1111.0, 4.0, 1);
    let (early, late) = heard.samples.split_at(heard.samples.len() / 2);
    for profile in [Profile::paper(), {
        let mut ep = Profile::paper();
        ep.detector = "ep".into();
        ep
    }] {
        let (mut receiver, mut rounds) = (Receiver::new(&profile).unwrap(), 0);
        receiver.process(early, |_| ());
        let counted =
            allocation_counter::measure(|| receiver.process(late, |frame| rounds += frame.rounds));
        assert!(rounds > 60, "hard frames must take part");
        assert_eq!(counted.count_total, 0, "{}", profile.detector);
    }
    let (mut transmitter, mut samples) =
        (Transmitter::new(&heard.profile, Scheme::QpskHalf).unwrap(), Vec::new());
    transmitter.send(b"warm", false, &mut samples).unwrap();
    samples.clear();
    assert_eq!(
        allocation_counter::measure(|| drop(transmitter.send(b"hot", false, &mut samples)))
            .count_total,
        0
    );
}

#[test]
fn the_frames_asked_for_show_their_channel_and_symbols() {
    let (mut receiver, mut details) = (Receiver::new(&Profile::paper()).unwrap(), Vec::new());
    receiver.set_detail_every(2);
    receiver
        .process(&Transmission::paper(3).samples, |frame| details.push(frame.detail().cloned()));
    assert_eq!(Vec::from_iter(details.iter().map(Option::is_some)), [true, false, true]);
    let detail = details.pop().flatten().unwrap();
    assert_eq!((detail.symbols.rows(), detail.impulse_response.rows()), (91, 32));
    let near_qpsk = |part: f32| (part.abs() - 0.707).abs() < 0.2;
    assert!(detail.symbols.values().all(|symbol| near_qpsk(symbol.re) && near_qpsk(symbol.im)));
}

#[test]
fn the_transmitters_stated_power_is_what_it_sends() {
    for profile in [Profile::paper(), Profile::wide(), Profile::narrow()] {
        for scheme in [Scheme::QpskHalf, Scheme::Qam64TwoThirds] {
            let transmitter = Transmitter::new(&profile, scheme).unwrap();
            let samples = Transmission::new(&profile, scheme, 30, None).samples;
            let energy: f64 = samples.iter().map(|sample| f64::from(sample.norm_sqr())).sum();
            let ratio = energy / (30 * transmitter.frame_samples()) as f64 / transmitter.power();
            assert!((ratio - 1.0).abs() < 0.008, "{scheme}: {ratio}");
        }
    }
}
