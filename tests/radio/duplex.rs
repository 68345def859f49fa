//! The library's radio interface. Each test starts itself again with a radio loaded.

use std::time::Duration;

use otfs::Complex32;
use otfs::io::{Radio, Reading, SampleSource};

use crate::bench::*;

const BURST: usize = 4800;

/// Reads until a burst has come and gone, and returns the seconds of tone in it.
fn next_burst(source: &mut dyn SampleSource) -> f64 {
    let (mut burst, mut sample) = (Vec::new(), [Complex32::ZERO]);
    loop {
        if source.read(&mut sample).unwrap() != Reading::Samples(1) {
            continue;
        } else if sample[0].norm() > 0.1 {
            burst.push(sample[0]);
        } else if burst.len() > 100 {
            return tone_seconds(&burst, TONE_HZ, SLOW_RATE_HZ);
        }
    }
}

/// Sends each burst only once the far end's last has come, so none may wait in a buffer.
fn take_turns(role: &str) {
    let (mut source, mut sink) =
        Radio::load(role).unwrap().duplex(&slow_tuning(915e6), &slow_tuning(868e6)).unwrap();
    let (heard, hearing) = std::sync::mpsc::channel();
    std::thread::spawn(move || while heard.send(next_burst(source.as_mut())).is_ok() {});
    for _ in 0..3 {
        sink.write(&tone(TONE_HZ, SLOW_RATE_HZ, BURST)).unwrap();
        sink.flush().unwrap();
        assert_near(hearing.recv_timeout(Duration::from_secs(30)).unwrap(), 0.01, 3e-4);
    }
    sink.finish().unwrap();
    // A burst is one write, so only a pause of the computer could count where its clock is the judge.
    assert!(sink.underruns() == 0 || ["plutosdr", "bladerf", LIME.radio].contains(&role));
}

#[test]
fn two_processes_exchange_bursts_in_full_duplex() {
    if let Some(role) = role() {
        return take_turns(&role);
    }
    let plain = source_path("tests/radio/virtual/virtual.toml");
    side_by_side(&["virtual.toml", "plutosdr", "bladerf", USRP.radio, LIME.radio], |&radio| {
        let rig = RIGS.iter().find(|rig| rig.radio == radio);
        let bench = rig.map_or_else(Bench::virtual_radio, Bench::on);
        std::fs::copy(&plain, bench.path("virtual.toml")).unwrap();
        bench.make_pipes(&["ab", "ba"]);
        let start = |[tx, rx]: [&str; 2]| {
            let mut again = bench.start_again(radio);
            for prefix in ["RIG", "OTFS_VIRTUAL"] {
                again.env(format!("{prefix}_TX"), tx).env(format!("{prefix}_RX"), rx);
            }
            again.spawn().unwrap()
        };
        [["ab", "ba"], ["ba", "ab"]].map(start).into_iter().for_each(|it| bench.finish(it));
        assert!(bench.setting("rx_freq") - bench.setting("tx_freq") > 46e6);
        if ["plutosdr", "bladerf", USRP.radio].contains(&radio) {
            let is_set = |key| (0.1e6..2e6).contains(&bench.setting(key));
            assert!(is_set("rx_filter") && is_set("tx_filter"), "{}", bench.log());
        }
    });
}

#[test]
fn a_half_duplex_radio_is_refused_before_it_is_opened() {
    let refusal =
        Radio::load("hackrf").unwrap().duplex(&slow_tuning(915e6), &slow_tuning(868e6)).err();
    assert!(refusal.unwrap().to_string().contains("hackrf is not full duplex"));
}
