//! The real SoapyHackRF driver, on a stand-in for its board.

use std::time::Duration;

use crate::bench::*;

const RADIO: &str = "--radio hackrf --freq 915M";

#[test]
fn a_tone_is_sent_whole_off_centre_and_at_the_lowest_gain() {
    let bench = Bench::hackrf();
    let said = bench.run(&format!("tone {RADIO} --duration 0.02"), 0);
    let settings = ["sample_rate", "freq", "bandwidth", "txvga_gain"].map(|key| bench.setting(key));
    assert_eq!(settings, [9.6e6, 913.32e6, 7e6, 0.0]);
    assert!(!bench.log().contains("amp 1"), "{said}");
    assert_near(tone_seconds(&bench.cs8("tx"), 1.68e6 + TONE_HZ, 9.6e6), 0.02, 1e-4);
}

#[test]
fn the_amplifier_is_on_only_if_named() {
    side_by_side(&[("47", false), ("VGA=47,amp=14", true)], |&(gain, on)| {
        let bench = Bench::hackrf();
        bench.run(&format!("tone {RADIO} --duration 0.001 --gain {gain}"), 0);
        assert_eq!((bench.setting("txvga_gain"), bench.log().contains("amp 1")), (47.0, on));
    });
}

#[test]
fn what_would_crash_the_driver_never_reaches_it() {
    for arguments in ["--freq 8G", "--freq 915M --gain LNA=41", "--freq 915M --gain VGA=63"] {
        let bench = Bench::hackrf();
        bench.run(&format!("record --radio hackrf --out x.cs8 {arguments}"), 2);
        assert_eq!(bench.log(), "");
    }
}

#[test]
fn with_a_rate_the_radios_own_bytes_are_recorded() {
    let bench = Bench::hackrf();
    let air: Vec<u8> = (0..400_000u32).map(|n| (n * 7 + n / 251) as u8).collect();
    bench.write("rx", &air);
    bench.run(&format!("record {RADIO} --rate 2M --duration 0.1 --gain 40 --out x.cs8"), 0);
    assert!(bench.read("x.cs8") == air);
    let settings = ["sample_rate", "freq", "lna_gain", "vga_gain"].map(|key| bench.setting(key));
    assert_eq!(settings, [2e6, 915e6, 16.0, 24.0]);
}

#[test]
fn the_rush_of_usb_data_after_a_pause_costs_no_block() {
    with_time_to_spare(|| {
        let bench = Bench::hackrf();
        let child = bench.otfs(&format!("rx {RADIO} --summary summary")).spawn().unwrap();
        wait_until(|| bench.log().contains("start rx"));
        // The driver's own `read` loses a block in one pause of ten.
        for name in ["STOP", "CONT"].repeat(50) {
            signal(&child, name);
            std::thread::sleep(Duration::from_millis(45));
        }
        signal(&child, "INT");
        let said = String::from_utf8(child.wait_with_output().unwrap().stderr).unwrap();
        assert!(!said.contains("ring cannot be read"), "{said}");
        bench.json("summary")["overruns"] == 0
    });
}

#[test]
fn a_recording_that_is_killed_still_opens() {
    side_by_side(&["x.sigmf-data", "x.sigmf", "x.wav"], |name| {
        let bench = Bench::hackrf();
        let mut child =
            bench.otfs(&format!("record {RADIO} --rate 2M --out {name}")).spawn().unwrap();
        wait_until(|| bench.read(name).len() > 100_000);
        child.kill().and_then(|()| child.wait()).unwrap();
        let reader = otfs::io::CaptureReader::open(bench.path(name), &Default::default()).unwrap();
        let info = otfs::io::SampleSource::info(&reader);
        assert!(info.sample_rate_hz == 2e6 && info.length_samples > Some(12_000), "{info:?}");
    });
}
