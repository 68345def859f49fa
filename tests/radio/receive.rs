//! Receiving through the virtual radios.

use serde_json::json;

use crate::bench::*;

const RECORD: &str = "record --freq 915M --out air.sigmf-meta";

#[test]
fn every_radio_brings_a_tone_to_its_place_without_its_dc() {
    let rtl = ("--radio rtlsdr --profile narrow", 1.92e6, 0.0);
    side_by_side(&[&TRANSCEIVERS[..], &[rtl]].concat(), |&(radio, rate_hz, offset_hz)| {
        let bench = Bench::virtual_radio();
        let air = tone(TONE_HZ + offset_hz, rate_hz, (0.04 * rate_hz) as usize);
        let with_dc: Vec<_> = air.iter().map(|sample| sample + 0.2).collect();
        bench.write("rx", bytemuck::cast_slice(&with_dc));
        let said = bench.run(&format!("{RECORD} --duration 0.03 {radio}"), 0);
        assert!(said.contains("0.00% clipped, 0 gaps"), "{said}");
        assert_eq!(bench.setting("rate"), rate_hz);
        assert_near(bench.setting("rx_freq"), FREQUENCY_HZ - offset_hz, 10.0);

        let (samples, metadata) = (bench.cf32("air.sigmf-data"), bench.json("air.sigmf-meta"));
        let stored_hz = metadata["global"]["core:sample_rate"].as_f64().unwrap();
        assert_eq!(metadata["captures"][0]["core:frequency"], FREQUENCY_HZ);
        assert_eq!(samples.len() as f64, 0.03 * stored_hz);
        assert_near(tone_seconds(&samples, TONE_HZ, stored_hz), 0.03, 4e-4);
        assert!(offset_hz == 0.0 || tone_seconds(&samples, -offset_hz, stored_hz) < 1e-4);
    });
}

#[test]
fn an_overflow_is_marked_with_its_length_if_the_radio_keeps_time() {
    let cases = ["bladerf", "rtlsdr"];
    side_by_side(&cases, |radio| {
        let bench = Bench::virtual_radio();
        bench.run(
            &format!(
                "{RECORD} --rate 2.4M --duration 0.15 --device overflow=100000 --radio {radio}"
            ),
            3,
        );
        let captures = bench.json("air.sigmf-meta")["captures"].clone();
        let [_, after] = &captures.as_array().unwrap()[..] else { panic!("{captures}") };
        let number = |key: &str| after[key].as_u64().unwrap();
        let lost = number("core:global_index") - number("core:sample_start");
        let expected = if *radio == "rtlsdr" { (0, json!(true)) } else { (50_000, json!(null)) };
        assert_eq!((lost, after["otfs:gap"].clone()), expected);
        assert!((100_000..240_000).contains(&number("core:sample_start")));
    });
}

#[test]
fn a_pluto_that_overflows_in_silence_is_caught_by_the_clock() {
    let bench = Bench::virtual_radio();
    let arguments = format!("{RECORD} --format cs8 --radio plutosdr --device realtime=1");
    let child = bench.otfs(&arguments).spawn().unwrap();
    wait_until(|| !bench.read("air.sigmf-data").is_empty());
    signal(&child, "STOP");
    std::thread::sleep(std::time::Duration::from_millis(400));
    let stored = bench.read("air.sigmf-data").len();
    signal(&child, "CONT");
    wait_until(|| bench.read("air.sigmf-data").len() > stored + 500_000);
    bench.interrupt(child, 3);
    assert!(bench.setting("rx_lost") > 0.0);
}

#[test]
fn a_stalled_stream_is_reopened_and_the_gap_marked() {
    let bench = Bench::virtual_radio();
    bench.write_impatient_config("bladerf");
    let said =
        bench.run(&format!("{RECORD} --duration 0.05 --radio quick.toml --device stall=99000"), 3);
    assert!(said.contains("reopened") && said.contains("recorded 0.050 s"), "{said}");
    assert_eq!(bench.log().matches("rx_open").count(), 2);
    assert_eq!(bench.json("air.sigmf-meta")["captures"][1]["otfs:gap"], true);
}

#[test]
fn unplugging_ends_with_a_message_and_keeps_what_was_recorded() {
    side_by_side(&["bladerf", "plutosdr"], |radio| {
        let bench = Bench::virtual_radio();
        bench.write_impatient_config(radio);
        let said = bench.run(&format!("{RECORD} --radio quick.toml --device unplug=99000"), 1);
        assert!(said.contains("plugged in"), "{said}");
        assert!(bench.cf32("air.sigmf-data").len() > 49_000);
        assert_eq!(bench.json("air.sigmf-meta")["global"]["core:datatype"], "cf32_le");
    });
}

#[test]
fn a_driver_that_only_pretends_is_found_out() {
    let bench = Bench::virtual_radio();
    bench.write("null.toml", "device = 'driver=null,type=null'\n[rx]");
    assert!(bench.run(&format!("{RECORD} --radio null.toml"), 1).contains("null.toml"));
}
