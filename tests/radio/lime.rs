//! The real SoapyLMS7 and LimeSuite, on a stand-in for a LimeSDR Mini or USB.

use crate::bench::*;

const SEND: &str = "tone --duration 0.02";

/// The rig logs a misuse if the switch at the socket does not follow the path.
#[test]
fn a_minis_rf_switch_is_set_for_the_frequency() {
    side_by_side(
        &[("915M", "BAND2", "LNAW"), ("2.45G", "BAND1", "LNAH")],
        |(frequency, tx, rx)| {
            let (bench, radio) =
                (Bench::on(&LIME), format!("--radio limesdr-mini --freq {frequency}"));
            bench.run(&format!("{SEND} {radio}"), 0);
            bench.run(&format!("record --duration 0.01 -o air.cs16 {radio}"), 0);
            let log = bench.log();
            assert!(log.contains(&format!("tx_antenna {tx}")), "{log}");
            assert!(log.contains(&format!("rx_antenna {rx}")), "{log}");
        },
    );
}

#[test]
fn the_transmitter_is_calibrated_and_then_sends_at_the_gain_asked_for() {
    let cases = [
        ("limesdr-mini", "", 10.0),
        ("limesdr-mini", "--gain 50", 50.0),
        ("limesdr", "--antenna band2 --gain 0", 0.0),
    ];
    side_by_side(&cases, |&(model, flags, gain_db)| {
        let bench = Bench::on(&LIME).with("RIG_MODEL", model);
        let said = bench.run(&format!("{SEND} --freq 915M --radio {model} {flags}"), 0);
        let log = bench.log();
        assert!(log.contains("tx_calibration done") && !said.contains("ERROR"), "{said}{log}");
        let (before_sending, _) = log.split_once("tx_start").unwrap();
        assert_eq!(last_setting(before_sending, "tx_gain"), gain_db);
        assert_near(bench.setting("tx_freq"), 913.32e6, 20.0);
        assert_near(tone_seconds(&bench.cs16("tx"), 1.68e6 + TONE_HZ, 7.68e6), 0.02, 5e-5);
    });
}

#[test]
fn nothing_is_sent_without_a_socket_or_with_a_clock_that_cannot_be_chosen() {
    for (flags, cause) in [
        ("", "BAND1, BAND2"),
        ("--antenna none", "no antenna"),
        ("--antenna BAND1 --clock-source external", "offers no choice"),
    ] {
        let bench = Bench::on(&LIME).with("RIG_MODEL", "limesdr");
        let said = bench.run(&format!("{SEND} --freq 915M --radio limesdr {flags}"), 2);
        assert!(said.contains(cause) && !bench.log().contains("tx_start"), "{said}");
    }
}
