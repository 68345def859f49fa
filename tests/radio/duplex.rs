//! The library's radio interface. Each test starts itself again with the virtual radios loaded.

use std::process::Child;
use std::time::Duration;

use otfs::Complex32;
use otfs::io::{Radio, Reading, SampleSource, Tuning};

use crate::bench::*;

const RATE_HZ: f64 = 480e3;
const BURST: usize = 4800;
/// Holds the role of a test that was started again.
const ROLE: &str = "OTFS_TEST_ROLE";

fn start_again(bench: &Bench, test: &str, role: &str) -> Child {
    let mut command = bench.wrap(std::env::current_exe().unwrap());
    command.args(["--exact", &format!("duplex::{test}"), "--nocapture"]).env(ROLE, role);
    command.spawn().unwrap()
}

fn finish(bench: &Bench, child: Child) {
    let output = child.wait_with_output().unwrap();
    bench.check(&output, 0);
    assert!(String::from_utf8_lossy(&output.stdout).contains("1 passed"));
}

fn open(role: &str) -> Radio {
    let (name, device) = role.split_once(' ').unwrap();
    let mut radio = Radio::load(name).unwrap();
    radio.select(device).unwrap();
    radio
}

fn tuning(frequency_hz: f64) -> Tuning {
    Tuning::new(frequency_hz, RATE_HZ, 0.7 * RATE_HZ)
}

/// Reads until a burst has come and gone, and returns the seconds of tone in it.
fn next_burst(source: &mut dyn SampleSource) -> f64 {
    let (mut burst, mut sample) = (Vec::new(), [Complex32::ZERO]);
    loop {
        if source.read(&mut sample).unwrap() != Reading::Samples(1) {
            continue;
        } else if sample[0].norm() > 0.1 {
            burst.push(sample[0]);
        } else if burst.len() > 100 {
            return tone_seconds(&burst, TONE_HZ, RATE_HZ);
        }
    }
}

/// Sends each burst only once the far end's last has come, so none may wait in a buffer.
fn take_turns(role: &str) {
    let (mut source, mut sink) = open(role).duplex(&tuning(915e6), &tuning(868e6)).unwrap();
    let (heard, hearing) = std::sync::mpsc::channel();
    std::thread::spawn(move || while heard.send(next_burst(source.as_mut())).is_ok() {});
    for _ in 0..3 {
        sink.write(&tone(TONE_HZ, RATE_HZ, BURST)).unwrap();
        sink.flush().unwrap();
        assert_near(hearing.recv_timeout(Duration::from_secs(30)).unwrap(), 0.01, 3e-4);
    }
    sink.finish().unwrap();
    assert_eq!(sink.underruns(), 0);
}

#[test]
fn two_processes_exchange_bursts_in_full_duplex() {
    if let Ok(role) = std::env::var(ROLE) {
        return take_turns(&role);
    }
    let plain = source_path("tests/radio/virtual/virtual.toml");
    side_by_side(&["virtual.toml", "usrp-b200", "limesdr-mini", "plutosdr", "bladerf"], |radio| {
        let bench = Bench::virtual_radio();
        std::fs::copy(&plain, bench.path("virtual.toml")).unwrap();
        bench.make_pipes(&["ab", "ba"]);
        let test = "two_processes_exchange_bursts_in_full_duplex";
        let start = |pipes| start_again(&bench, test, &format!("{radio} model={radio},{pipes}"));
        ["tx=ab,rx=ba", "tx=ba,rx=ab"].map(start).into_iter().for_each(|it| finish(&bench, it));
        assert!(bench.setting("rx_freq") - bench.setting("tx_freq") > 46e6);
        assert!(
            *radio == "virtual.toml"
                || bench.setting("rx_filter") * bench.setting("tx_filter") > 0.0
        );
    });
}

#[test]
fn a_pause_within_a_burst_is_an_underrun_whether_or_not_the_driver_tells() {
    let Ok(role) = std::env::var(ROLE) else {
        return side_by_side(&["usrp-b200", "limesdr-mini", "plutosdr", "bladerf"], |radio| {
            let bench = Bench::virtual_radio();
            let test = "a_pause_within_a_burst_is_an_underrun_whether_or_not_the_driver_tells";
            finish(
                &bench,
                start_again(
                    &bench,
                    test,
                    &format!("{radio} model={radio},realtime=1,tx=/dev/null"),
                ),
            );
        });
    };
    let mut sink = open(&role).transmit(&tuning(915e6)).unwrap();
    sink.write(&tone(TONE_HZ, RATE_HZ, 6 * BURST)).unwrap();
    wait_until(|| std::fs::read_to_string("log").unwrap().contains("tx_underflow"));
    std::thread::sleep(Duration::from_millis(100));
    sink.write(&tone(TONE_HZ, RATE_HZ, BURST)).unwrap();
    sink.finish().unwrap();
    assert!(sink.underruns() >= 1);
}

#[test]
fn a_half_duplex_radio_is_refused_before_it_is_opened() {
    let refusal = Radio::load("hackrf").unwrap().duplex(&tuning(915e6), &tuning(868e6)).err();
    assert!(refusal.unwrap().to_string().contains("hackrf is not full duplex"));
}
