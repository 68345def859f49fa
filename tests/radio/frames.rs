//! Messages from `otfs tx` to `otfs rx`, through radios at both ends.

use std::fs::File;
use std::io::Write;
use std::process::Stdio;

use crate::bench::*;

/// Sends `length` bytes through `rig`, and leaves what reached the air for its receiver.
/// Returns how many samples that is.
fn send(bench: &Bench, rig: &Rig, flags: &str, length: usize) -> usize {
    bench.write_message(length);
    let sending = bench.run(&format!("tx message --stream-id 1 --freq 2.45G {flags}"), 0);
    assert!(!bench.log().contains("tx_underflow"), "{sending}");
    // A LimeSDR's underruns are judged by the computer's clock, which does not wait.
    assert!(!sending.contains("underruns") || rig.radio == LIME.radio, "{sending}");
    bench.pass_on(if rig.format == "cs8" { 2 } else { 4 })
}

/// Checks that the message arrives within `seconds` of signal, and returns what `otfs` said.
fn receive(bench: &Bench, flags: &str, seconds: f64) -> String {
    let seconds = seconds + 0.01;
    let said = bench.run(&format!("rx --freq 2.45G {flags} --duration {seconds} -o got"), 0);
    assert!(bench.read("got") == bench.read("message"), "{said}");
    said
}

#[test]
fn forty_bytes_and_a_megabyte_pass_through_each_driver_both_ways() {
    side_by_side(&RIGS, |rig| {
        for length in [40, 1_000_000] {
            let (bench, flags) = (Bench::on(rig), format!("--radio {}", rig.radio));
            let samples = send(&bench, rig, &flags, length);
            receive(&bench, &flags, samples as f64 / rig.rate_hz);
        }
    });
}

#[test]
fn the_wide_profile_passes_through_each_driver() {
    side_by_side(&RIGS, |rig| {
        let flags = format!("--radio {} --profile wide", rig.radio);
        let (bench, format) = (Bench::on(rig), rig.format);
        let samples = send(&bench, rig, &flags, 200_000);
        std::fs::rename(bench.path("rx"), bench.path("clean")).unwrap();
        let cable = "--profile wide --model awgn --snr 25 --seed 1";
        bench.run(&format!("channel clean rx --format {format} --out-format {format} {cable}"), 0);
        receive(&bench, &flags, samples as f64 / 20e6);
    });
}

#[test]
fn a_lead_in_wakes_a_slow_amplifier_before_each_burst_and_costs_no_frame() {
    const WAKING: usize = 11_520;
    for (lead_in_s, gap) in [(1.6e-3, " --gap-ms 3"), (0.05, ""), (1e-6, " --gap-ms 3"), (0.0, "")]
    {
        let bench = Bench::on(&USRP);
        let config = otfs::io::Radio::built_in_toml("b200").unwrap();
        bench.write("own.toml", format!("{config}lead_in_s = {lead_in_s}"));
        let samples = send(&bench, &USRP, &format!("--radio own.toml{gap}"), 3600);
        let said = receive(&bench, "--radio b200", samples as f64 / USRP.rate_hz);
        assert!(said.contains("10 good, 0 failed"), "{said}");

        // This amplifier passes nothing for 1.5 ms, and drops out after 20 µs of weak drive.
        let (mut air, mut driven, mut idle) = (bench.cs16("rx"), 0, 0);
        for sample in &mut air {
            idle = if sample.norm() > 0.1 { 0 } else { idle + 1 };
            driven = if idle > 150 { 0 } else { driven + 1 };
            if driven <= WAKING {
                // Multiplying by zero would keep the signs, from which the search can decode.
                *sample = otfs::Complex32::ZERO;
            }
        }
        bench.write("late.cf32", bytemuck::cast_slice(&air));
        let status = if lead_in_s > 1e-3 { 0 } else { 3 };
        bench.run("rx late.cf32 --rate 7.68M --offset 1.68M -o late", status);
        assert_eq!(bench.read("late") == bench.read("message"), status == 0);

        if lead_in_s == 0.05 {
            let lead_in = &bench.cs16("rx")[..384_000];
            let power = lead_in.iter().map(|x| f64::from(x.norm_sqr())).sum::<f64>() / 384e3;
            assert_near(power.sqrt(), AMPLITUDE, 0.02);
            // Its band lies 1.68 MHz above the centre, and is no wider than the frames'.
            let level = |hz: f64| {
                (0..20).map(|n| tone_seconds(lead_in, hz + 1e3 * f64::from(n), 7.68e6)).sum::<f64>()
            };
            assert!(level(1.68e6) > 300.0 * level(1.68e6 + 1.35e6));
        }
    }
}

#[test]
fn a_message_passes_between_two_of_every_virtual_radio() {
    let pairs = TRANSCEIVERS.map(|(radio, ..)| (radio, radio));
    let rtl = ("--profile narrow --radio bladerf --rate 1.92M", "--profile narrow --radio rtlsdr");
    side_by_side(&[&pairs[..], &[rtl]].concat(), |(from, to)| {
        let bench = Bench::virtual_radio();
        let message = bench.write_message(1500);
        bench.run(&format!("tx message --freq 915M {from}"), 0);
        bench.pass_on(8);
        let receive = "rx --freq 915M --duration 0.03 --out live --record copy.sigmf";
        bench.run(&format!("{receive} {to}"), 0);
        let profile = if to.contains("narrow") { "narrow" } else { "paper" };
        bench.run(&format!("rx copy.sigmf --out replayed --profile {profile}"), 0);
        assert!(bench.read("live") == message && bench.read("replayed") == message);
    });
}

#[test]
fn typed_lines_arrive_at_once_and_ctrl_c_stops_both_radios_in_order() {
    side_by_side(&RIGS, |rig| {
        let bench = Bench::on(rig);
        bench.make_pipes(&["air"]);
        let radio = format!("--radio {} --freq 2.45G --profile narrow --rate 4M", rig.radio);
        let mut tx = bench.otfs(&format!("tx {radio}"));
        let tx = tx.env("HACKRF_RIG_TX", "air").env("RIG_TX", "air").stdin(Stdio::piped());
        let mut rx = bench.otfs(&format!("rx {radio} --out lines"));
        let rx = rx.env("HACKRF_RIG_RX", "air").env("RIG_RX", "air").spawn().unwrap();
        wait_until(|| bench.log().contains("start rx") || bench.log().contains("rx_start"));
        let mut tx = tx.spawn().unwrap();
        let (mut keyboard, mut typed) = (tx.stdin.take().unwrap(), String::new());
        for line in ["one\n", "two\n", "three\n"] {
            keyboard.write_all(line.as_bytes()).unwrap();
            typed += line;
            wait_until(|| bench.read("lines") == typed.as_bytes());
        }
        bench.interrupt(tx, 0);
        assert!(bench.interrupt(rx, 0).contains("frames:"));
        let log = bench.log();
        assert!(
            rig.radio != "hackrf" || log.contains("stop tx") && log.contains("stop rx"),
            "{log}"
        );
        assert_eq!(log.matches("open").count(), log.matches("close").count());
    });
}

#[test]
fn ctrl_c_ends_a_transmission_on_a_whole_frame() {
    let bench = Bench::on(&HACKRF);
    let mut tx = bench.otfs("tx --radio hackrf --freq 2.45G --profile narrow --rate 2M");
    let tx = tx.stdin(File::open("/dev/zero").unwrap()).spawn().unwrap();
    wait_until(|| bench.read("tx").iter().any(|&byte| byte != 0));
    let said = bench.interrupt(tx, 3);
    assert!(said.contains("cut off") && !said.contains("underruns"), "{said}");
    let said = bench.run("rx tx --format cs8 --rate 2M --profile narrow --out zeros", 3);
    assert!(said.contains("0 failed, 0 missing") && said.contains("cut off"), "{said}");
}
