//! Transmitting through the virtual radios.

use crate::bench::*;

const SEND: &str = "tone --freq 915M --duration 0.02";

/// How long the tone was on the air, at the radio frequency where it belongs.
fn seconds_on_air(bench: &Bench) -> f64 {
    // A synthesiser's few hertz of rounding are left alone.
    let hz = FREQUENCY_HZ + TONE_HZ - (bench.setting("tx_freq") / 100.0).round() * 100.0;
    tone_seconds(&bench.cf32("tx"), hz, bench.setting("rate"))
}

#[test]
fn every_radio_sends_a_tone_whole_and_on_frequency() {
    side_by_side(&TRANSCEIVERS, |&(radio, rate_hz, offset_hz)| {
        let bench = Bench::virtual_radio();
        let said = bench.run(&format!("{SEND} {radio}"), 0);
        assert_eq!(bench.setting("rate"), rate_hz, "{said}");
        assert_near(bench.setting("tx_freq"), FREQUENCY_HZ - offset_hz, 10.0);
        assert!(bench.setting("tx_filter") > 2.688e6 + 2.0 * offset_hz);
        assert_near(seconds_on_air(&bench), 0.02, 2e-5);
    });
}

#[test]
fn full_scale_never_reaches_a_driver_that_wraps() {
    let bench = Bench::virtual_radio();
    bench.run(&format!("{SEND} --radio plutosdr --amplitude 1"), 0);
    assert_eq!(bench.cf32("tx").iter().map(|sample| sample.re).reduce(f32::max), Some(0.99));
}

#[test]
fn a_coarse_synthesiser_is_made_up_for() {
    let bench = Bench::virtual_radio();
    bench.run(&format!("{SEND} --radio bladerf1 --device model=bladerf1 --offset 1680300"), 0);
    assert_eq!(bench.setting("tx_freq"), 913_319_000.0);
    assert_near(seconds_on_air(&bench), 0.02, 2e-5);
}

#[test]
fn a_fast_crystal_is_corrected_in_frequency_and_rate() {
    let bench = Bench::virtual_radio();
    bench.run(&format!("{SEND} --radio plutosdr --ppm 25"), 0);
    let (centre_hz, rate_hz) = (bench.setting("tx_freq") * 1.000_025, 3.84e6 * 1.000_025);
    assert_near(
        tone_seconds(&bench.cf32("tx"), FREQUENCY_HZ + TONE_HZ - centre_hz, rate_hz),
        0.02,
        2e-5,
    );
}

#[test]
fn a_write_that_a_pluto_fails_is_repeated_and_counted() {
    let bench = Bench::virtual_radio();
    let said = bench.run(&format!("{SEND} --radio plutosdr --device reject=20000"), 0);
    assert!(said.contains("underruns"), "{said}");
    assert_near(seconds_on_air(&bench), 0.02, 2e-5);
}

#[test]
fn an_unplugged_transmitter_ends_with_a_message() {
    side_by_side(&["bladerf", "plutosdr"], |radio| {
        let bench = Bench::virtual_radio();
        bench.write_impatient_config(radio);
        let output =
            bench.otfs(&format!("{SEND} --radio quick.toml --device unplug=9000")).output();
        let output = output.unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert!(String::from_utf8_lossy(&output.stderr).contains("plugged in"));
    });
}

#[test]
fn nothing_is_sent_unless_the_settings_are_given_and_took_effect() {
    for (arguments, status, cause) in [
        ("--radio b200", 2, "--freq"),
        ("--freq 915M --radio b200 --gain 90", 2, "0 to 89.75"),
        ("--freq 915M --radio bladerf --gain auto", 2, "only a receiver's gain"),
        ("--freq 915M --radio rtlsdr", 2, "cannot transmit"),
        ("--freq 915M --radio bladerf1", 1, "no gain txvga1"),
        ("--freq 915M --radio bladerf --device serial=7", 1, "no bladerf was found"),
        ("--freq 915M --radio plutosdr --device deaf=freq", 1, "it is at 100 MHz"),
        ("--freq 915M --radio plutosdr --device deaf=rate", 1, "runs at 30.72 MS/s"),
    ] {
        let bench = Bench::virtual_radio();
        let said = bench.run(&format!("tone {arguments}"), status);
        assert!(said.contains(cause), "{said}");
        assert!(!bench.log().contains("tx_open"));
    }
}
