//! Finding frames whose carrier is far off, or whose start is missing.

use otfs::Complex32;
use otfs::detect::DetectorKind::Ep;
use otfs::modem::{Receiver, Scheme, Transmitter};
use otfs::waveform::Profile;

use crate::support::{Transmission, fast_fading};

const GAP: usize = 5000;

fn profiles() -> [Profile; 3] {
    [Profile::paper(), Profile::wide(), Profile::narrow()]
}

#[test]
fn bursts_arrive_at_any_carrier_that_the_sample_rate_holds() {
    for profile in profiles() {
        let sent = Transmission::new(&profile, Scheme::QpskHalf, 5, Some(GAP));
        let most_hz = (profile.sample_rate_hz() - profile.bandwidth_hz()) / 2.0;
        for (seed, offset_hz) in (0..).zip([232e3, -288e3, 0.52 * most_hz, most_hz, -most_hz]) {
            let mut channel = fast_fading(seed);
            channel.impairments.carrier_offset_hz = offset_hz;
            let mut heard = sent.simulated(channel);
            if seed % 2 == 1 {
                heard.samples.iter_mut().for_each(|sample| *sample = sample.conj());
            }
            let frames = heard.frames(Ep);
            assert_eq!(frames.len(), 5, "{offset_hz} Hz, {profile:?}");
            for frame in frames {
                let error_hz = frame.carrier_offset_hz - offset_hz;
                assert!(error_hz.abs() < 1500.0, "{error_hz} Hz off {offset_hz}, {profile:?}");
                assert!(frame.payload().is_some(), "{offset_hz} Hz, {profile:?}");
            }
        }
    }
}

/// Bursts of one frame, each without its first `seconds`.
fn waking_late(profile: &Profile, frames: usize, seconds: f64) -> Transmission {
    let mut sent = Transmission::new(profile, Scheme::QpskHalf, frames, Some(GAP));
    let period = Transmitter::new(profile, Scheme::QpskHalf).unwrap().frame_samples() + GAP;
    for burst in sent.samples.chunks_mut(period) {
        burst[..(seconds * profile.sample_rate_hz()) as usize].fill(Complex32::ZERO);
    }
    sent
}

#[test]
fn bursts_arrive_without_their_first_50_microseconds() {
    for profile in profiles() {
        for (seed, seconds) in (0..).zip([20e-6, 50e-6, 100e-6]) {
            let heard = waking_late(&profile, 12, seconds).through("tu6", 1111.0, 15.0, seed);
            assert_eq!(heard.delivered(Ep).len(), 12, "{seconds} s, {profile:?}");
        }
    }
}

#[test]
fn a_burst_without_a_preamble_needs_no_samples_beyond_its_own() {
    // The stream's number changes the header, which in one burst of eight then resembles a preamble.
    for (profile, stream) in (0..40).flat_map(|stream| profiles().map(|it| (it, stream))) {
        let (mut samples, mut arrived) = (vec![Complex32::ZERO; 777], 0);
        Transmitter::new(&profile, Scheme::QpskHalf)
            .unwrap()
            .with_stream(stream)
            .send_all(b"hi", &mut samples)
            .unwrap();
        samples[..777 + 400].fill(Complex32::ZERO);
        let mut receiver = Receiver::new(&profile).unwrap();
        receiver.process(&samples, |frame| arrived += usize::from(frame.payload() == Some(b"hi")));
        assert_eq!(arrived, 1, "stream {stream} of {profile:?}");
    }
}
