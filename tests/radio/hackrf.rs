//! The real SoapyHackRF driver, on a stand-in for its board.

use crate::bench::*;

const RADIO: &str = "--radio hackrf --freq 915M";

#[test]
fn a_tone_is_sent_whole_off_centre_and_at_the_lowest_gain() {
    let bench = Bench::on(&HACKRF);
    let said = bench.run(&format!("tone {RADIO} --duration 0.02"), 0);
    let settings = ["sample_rate", "freq", "bandwidth", "txvga_gain"].map(|key| bench.setting(key));
    assert_eq!(settings, [9.6e6, 913.32e6, 7e6, 0.0]);
    assert!(!bench.log().contains("amp 1"), "{said}");
    assert_near(tone_seconds(&bench.cs8("tx"), 1.68e6 + TONE_HZ, 9.6e6), 0.02, 1e-4);
}

#[test]
fn the_amplifier_is_on_only_if_named() {
    side_by_side(&[("47", false), ("VGA=47,amp=14", true)], |&(gain, on)| {
        let bench = Bench::on(&HACKRF);
        bench.run(&format!("tone {RADIO} --duration 0.001 --gain {gain}"), 0);
        assert_eq!((bench.setting("txvga_gain"), bench.log().contains("amp 1")), (47.0, on));
    });
}

#[test]
fn what_would_crash_the_driver_never_reaches_it() {
    for arguments in ["--freq 8G", "--freq 915M --gain LNA=41", "--freq 915M --gain VGA=63"] {
        let bench = Bench::on(&HACKRF);
        bench.run(&format!("record --radio hackrf --out x.cs8 {arguments}"), 2);
        assert_eq!(bench.log(), "");
    }
}

#[test]
fn with_a_rate_the_radios_own_bytes_are_recorded() {
    let bench = Bench::on(&HACKRF);
    let air: Vec<u8> = (0..400_000u32).map(|n| (n * 7 + n / 251) as u8).collect();
    bench.write("rx", &air);
    bench.run(&format!("record {RADIO} --rate 2M --duration 0.1 --gain 36 --out x.cs8"), 0);
    assert!(bench.read("x.cs8") == air);
    let settings = ["sample_rate", "freq", "lna_gain", "vga_gain"].map(|key| bench.setting(key));
    assert_eq!(settings, [2e6, 915e6, 16.0, 20.0]);
}

#[test]
fn the_ring_is_read_directly_and_the_clock_input_is_reported() {
    for (fitted, status) in [("external", 0), ("", 1)] {
        let bench = Bench::on(&HACKRF).with("RIG_REFERENCE", fitted);
        let record = format!("record {RADIO} --duration 0.01 -o x.cs8 --clock-source external");
        let said = bench.run(&record, status);
        assert_eq!(said.contains("locked to its internal clock"), status == 1, "{said}");
        assert!(!said.contains("ring cannot be read"), "{said}");
    }
}

#[test]
fn a_recording_that_is_killed_still_opens() {
    side_by_side(&["x.sigmf-data", "x.sigmf", "x.wav"], |name| {
        let bench = Bench::on(&HACKRF);
        let mut child =
            bench.otfs(&format!("record {RADIO} --rate 2M --out {name}")).spawn().unwrap();
        wait_until(|| bench.read(name).len() > 100_000);
        child.kill().and_then(|()| child.wait()).unwrap();
        let reader = otfs::io::CaptureReader::open(bench.path(name), &Default::default()).unwrap();
        let info = otfs::io::SampleSource::info(&reader);
        assert!(info.sample_rate_hz == 2e6 && info.length_samples > Some(12_000), "{info:?}");
    });
}
