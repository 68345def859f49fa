//! Overflows, underflows and a pulled cable, through each real driver.

use otfs::io::Radio;

use crate::bench::*;

#[test]
fn an_overflow_costs_only_its_frames_and_is_reported() {
    side_by_side(&RIGS, |rig| {
        let bench = Bench::on(rig);
        let lines: String = (0..20_000).map(|line| format!("{line:07}\n")).collect();
        bench.write("message", &lines);
        let Rig { radio, rate_hz, format, .. } = rig;
        bench
            .run(&format!("tx message -o rx --format {format} --rate {rate_hz} --offset 1.68M"), 0);
        let mut rx =
            bench.otfs(&format!("rx --radio {radio} --freq 915M -o lines --summary summary"));
        let rx = rx.env("RIG_OVERFLOW", "2000000").spawn().unwrap();
        wait_until(|| bench.read("lines").ends_with(b"0019999\n"));
        let said = bench.interrupt(rx, 3);

        let (summary, received) = (bench.json("summary"), bench.read("lines"));
        let count = |key: &str| summary[key].as_u64().unwrap();
        assert!(said.contains("overruns") && count("overruns") >= 1, "{said}");
        assert!(received.starts_with(&lines.as_bytes()[..30_000]), "{said}");
        assert!(received.ends_with(&lines.as_bytes()[60_000..]), "{said}");
        if *radio != "hackrf" {
            assert_eq!(count("overruns"), 1);
            // The rig loses 51,000 samples, at twice the signal's rate.
            assert_near(count("lost_samples") as f64, 25_500.0, 1.0);
            assert!((2..=4).contains(&count("frames_missing")), "{said}");
        }
    });
}

/// On a LimeSDR the pause is too short for the driver to notice.
#[test]
fn a_pause_within_a_burst_is_an_underrun_whether_or_not_the_driver_tells() {
    let Some(role) = role() else {
        let virtual_radios = ["plutosdr", "bladerf"].map(|radio| (Bench::virtual_radio(), radio));
        let rigs = RIGS.iter().map(|rig| (Bench::on(rig), rig.radio));
        for (bench, radio) in rigs.chain(virtual_radios) {
            let mut again = bench.start_again(radio);
            bench.finish(again.env("OTFS_VIRTUAL_REALTIME", "1").spawn().unwrap());
        }
        return;
    };
    let mut sink = Radio::load(role).unwrap().transmit(&slow_tuning(FREQUENCY_HZ)).unwrap();
    sink.write(&tone(TONE_HZ, SLOW_RATE_HZ, 48_000)).unwrap();
    wait_until(|| std::fs::read_to_string("log").unwrap().contains("tx_underflow"));
    // A HackRF's driver tells at once, and the others are judged by the computer's clock.
    std::thread::sleep(std::time::Duration::from_millis(20));
    sink.write(&tone(TONE_HZ, SLOW_RATE_HZ, 48_000)).unwrap();
    sink.finish().unwrap();
    assert!(sink.underruns() >= 1);
}

#[test]
fn an_unplugged_radio_ends_with_a_message_and_keeps_what_was_recorded() {
    side_by_side(&RIGS, |rig| {
        for command in ["record --out air.sigmf-meta", "tone", "tone --duration 0.1"] {
            let bench = Bench::on(rig);
            bench.write_impatient_config(rig.radio);
            let mut otfs = bench.otfs(&format!("{command} --radio quick.toml --freq 915M"));
            let said = bench.check(&otfs.env("RIG_UNPLUG", "600000").output().unwrap(), 1);
            assert!(said.contains("plugged in"), "{said}");
            assert!(command.starts_with("tone") || bench.cf32("air.sigmf-data").len() > 200_000);
        }
    });
}
