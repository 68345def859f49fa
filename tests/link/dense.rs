//! The profiles of air format 2.

use otfs::Complex32;
use otfs::channel::{Antennas, Emission, Impairments, Interferer, Model, SimulatorSettings};
use otfs::detect::DetectorKind::{Ep, STmp};
use otfs::modem::{Scheme, Transmitter};
use otfs::waveform::Profile;

use crate::support::{Transmission, fast_fading};

/// The SNR in 1.92 MHz, less Es/N0.
const BAND_DB: f64 = 1.146;

fn at_bitrate(bits_per_second: f64, frames: usize, gap: Option<usize>) -> Transmission {
    let scheme =
        Transmitter::for_bitrate(&Profile::dense(), bits_per_second).unwrap().next_header().scheme;
    Transmission::new(&Profile::dense(), scheme, frames, gap)
}

#[test]
fn every_scheme_arrives_on_a_cable() {
    for profile in
        [Profile::dense(), Profile::dense_narrow(), Profile::dense_wide(), Profile::widest()]
    {
        let step = if profile == Profile::dense() { 1 } else { 3 };
        for &scheme in profile.schemes().iter().rev().step_by(step) {
            let mut cable = SimulatorSettings::default();
            cable.impairments.carrier_offset_hz = 1000.0;
            let heard = Transmission::new(&profile, scheme, 2, None).simulated(cable);
            for kind in [Ep, STmp] {
                assert_eq!(heard.delivered(kind), [0, 1], "{scheme}, {kind}, {profile:?}");
            }
        }
    }
}

#[test]
fn each_rate_arrives_in_fast_fading_a_db_above_its_limit() {
    for (rate, snr_db) in
        [(0.5e6, -2.0), (1.3e6, 1.5), (2.6e6, 6.5), (4e6, 10.5), (6e6, 16.5), (8e6, 23.0)]
    {
        let heard = at_bitrate(rate, 20, None).through("tu6", 1111.0, snr_db + 1.0 - BAND_DB, 1);
        let arrived = heard.delivered(Ep).len();
        assert!(arrived >= 19, "{arrived} at {rate} bit/s");
    }
}

#[test]
fn a_bitrate_gets_the_sturdiest_scheme_that_carries_it() {
    let dense = Profile::dense();
    let rate = |scheme: &Scheme| Transmitter::new(&dense, *scheme).unwrap().bits_per_second();
    let rates: Vec<f64> = dense.schemes().iter().map(rate).collect();
    assert!(rates.is_sorted());
    for wanted in [0.5e6, 1.3e6, 2.6e6, 4e6, 6e6, 8e6] {
        let chosen = Transmitter::for_bitrate(&dense, wanted).unwrap();
        assert_eq!(Some(&chosen.bits_per_second()), rates.iter().find(|&&rate| rate >= wanted));
        assert!(chosen.bits_per_second() < 1.02 * wanted);
        assert!(chosen.frame_samples() as f64 <= 6e-3 * dense.sample_rate_hz());
    }
    let refusal = |result: otfs::Result<Transmitter>| result.err().unwrap().to_string();
    assert!(refusal(Transmitter::for_bitrate(&dense, 20e6)).contains("at most"));
    assert!(
        refusal(Transmitter::new(&Profile::paper(), Scheme::QpskRate13)).contains("air_format")
    );
}

#[test]
fn lone_headers_hold_two_db_below_the_sturdiest_rates_limit() {
    let sent = at_bitrate(0.5e6, 20, Some(20_000));
    let heard =
        (0..3).flat_map(|seed| sent.through("tu6", 1111.0, -2.0 - 2.0 - BAND_DB, seed).frames(Ep));
    let headers = heard.filter(|frame| frame.header.is_some()).count();
    assert!(headers >= 54, "{headers}");
}

#[test]
fn long_echoes_high_speed_and_a_far_carrier_are_borne() {
    let echoes =
        Model::new("hills", &[0.0, 3.0, 6.3, 10.0], &[0.0, -2.0, -3.0, -3.0], false).unwrap();
    let tu6 = Model::load("tu6").unwrap();
    for (model, doppler_hz, offset_hz) in [(echoes, 1111.0, 300e3), (tu6, 1852.0, -300e3)] {
        for gap in [None, Some(9000)] {
            let mut channel = fast_fading(2);
            (channel.model, channel.max_doppler_hz) = (model.clone(), doppler_hz);
            channel.impairments = Impairments::cheap(2);
            channel.impairments.carrier_offset_hz = offset_hz;
            assert_eq!(
                at_bitrate(4e6, 10, gap).simulated(channel).delivered(Ep).len(),
                10,
                "{doppler_hz} Hz, {gap:?}"
            );
        }
    }
}

#[test]
fn interference_is_cleaned_and_a_second_antenna_gains() {
    let (sent, mut crowded, mut weak) =
        (at_bitrate(2.6e6, 10, None), fast_fading(3), fast_fading(4));
    let mut tone = Interferer::new(Emission::Tone, 30.0);
    tone.offset_hz = 400e3;
    crowded.interferers = vec![tone];
    assert_eq!(sent.simulated(crowded).delivered(Ep).len(), 10);
    (weak.snr_db, weak.antennas) = (Some(3.0), Antennas::new(2));
    assert_eq!(sent.simulated(weak).delivered(Ep).len(), 10);
}

/// The share of the power outside `width_hz`, and the power that one sample in 10,000 exceeds.
fn spill_and_peak_db(samples: &[Complex32], width_hz: f64) -> (f32, f32) {
    const SIZE: usize = 2048;
    let (fft, mut spectrum) = (otfs_fft::FftPlanner::new().plan_fft_forward(SIZE), [0.0; SIZE]);
    for block in samples.windows(SIZE).step_by(SIZE / 2) {
        let hann = |at: usize| (std::f32::consts::PI * at as f32 / SIZE as f32).sin().powi(2);
        let mut block: Vec<_> =
            block.iter().enumerate().map(|(at, sample)| sample * hann(at)).collect();
        fft.process(&mut block);
        spectrum.iter_mut().zip(block).for_each(|(sum, bin)| *sum += bin.norm_sqr());
    }
    let edge = (width_hz / 2.0 / 5e6 * SIZE as f64).round() as usize;
    let mut powers: Vec<f32> = samples.iter().map(Complex32::norm_sqr).collect();
    powers.sort_by(|a, b| b.total_cmp(a));
    let peak = powers[powers.len() / 10_000] * powers.len() as f32 / powers.iter().sum::<f32>();
    (
        spectrum[edge..=SIZE - edge].iter().sum::<f32>() / spectrum.iter().sum::<f32>(),
        10.0 * peak.log10(),
    )
}

#[test]
fn the_spill_beyond_the_band_is_50_db_down_and_lower_peaks_add_none() {
    let measure = |reduced: bool| {
        let transmitter = Transmitter::for_bitrate(&Profile::dense(), 2.6e6).unwrap();
        let (mut transmitter, mut samples) =
            (transmitter.with_stream(1).with_crest_reduction(reduced), Vec::new());
        transmitter.send_all(&crate::support::random_bytes(20_000, 1), &mut samples).unwrap();
        spill_and_peak_db(&samples, 2.7e6)
    };
    let (plain, reduced) = (measure(false), measure(true));
    assert!(plain.0 < 1e-5 && reduced.0 < 1e-5, "{plain:?}, {reduced:?}");
    assert!(reduced.1 < plain.1 - 2.4, "{plain:?}, {reduced:?}");
}
