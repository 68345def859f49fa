//! The real SoapyUHD and UHD, on a stand-in for a B210 or an N210.

use num_complex::Complex;
use soapysdr::{Device, Direction};

use crate::bench::*;

const SEND: &str = "tone --freq 915M --duration 0.02";

#[test]
fn a_tone_is_sent_whole_on_frequency_and_through_the_right_filter() {
    for (device, rate_hz) in [("", 7.68e6), ("--device master_clock_rate=50e6", 50e6 / 7.0)] {
        let bench = Bench::on(&USRP);
        let said = bench.run(&format!("{SEND} --radio b200 {device}"), 0);
        assert!(device.is_empty() || said.contains("runs at 7.142857 MS/s"), "{said}");
        assert_near(bench.setting("rate"), rate_hz, 1e-3);
        assert_near(bench.setting("tx_freq"), 913.32e6, 2.0);
        assert_near(bench.setting("tx_filter"), 6.35e6, 1e3);
        assert_near(tone_seconds(&bench.cs16("tx"), 1.68e6 + TONE_HZ, rate_hz), 0.02, 2e-5);
    }
}

#[test]
fn the_drivers_slow_status_is_read_about_every_10_ms() {
    let bench = Bench::on(&USRP);
    bench.run("tone --freq 915M --duration 0.5 --radio b200 --profile wide", 0);
    assert_near(bench.setting("tx_status_reads"), 55.0, 25.0);
}

#[test]
fn uhd_writes_nothing_to_the_terminal_unless_asked() {
    let bench = Bench::on(&USRP);
    let mut record = bench.otfs("record --radio b200 --freq 915M --duration 0.1 -o air.cs16");
    record.env("RIG_OVERFLOW", "100000");
    let said = bench.check(&record.output().unwrap(), 3);
    let ours = |line: &str| line.starts_with("b200 runs at") || line.starts_with("recorded");
    assert!(said.lines().all(ours), "{said}");
    let said = bench.check(&record.env("UHD_LOG_CONSOLE_LEVEL", "info").output().unwrap(), 3);
    assert!(said.contains("[UHD]"), "{said}");
}

#[test]
fn a_usrp_on_the_network_takes_its_address_and_its_daughterboards_gains() {
    let bench = Bench::on(&USRP).with("RIG_MODEL", "n210");
    let radio = "--radio usrp-network --device addr=127.0.0.1";
    let message = bench.write_message(1500);
    bench.run(&format!("tx message --freq 915M {radio}"), 0);
    assert_eq!(["rate", "tx_gain"].map(|key| bench.setting(key)), [12.5e6, 0.0]);
    let seconds = bench.pass_on(4) as f64 / 12.5e6 + 0.01;
    bench.run(&format!("rx --freq 915M {radio} --gain PGA0=17.5 --duration {seconds} -o got"), 0);
    assert!(bench.read("got") == message && bench.setting("rx_gain") == 17.5);

    let refusal = |arguments: &str, status| bench.run(&format!("{SEND} {arguments}"), status);
    assert!(refusal("--radio usrp-network", 2).contains("--device addr="));
    assert!(refusal("--radio usrp --device addr=127.0.0.1", 1).contains("--radio usrp-network"));
    assert!(refusal(&format!("{radio} --gain 32"), 2).contains("0 to 31.5"));
    assert!(!bench.log().contains("network_discovery"));

    let listed = bench.listing("devices --network");
    assert!(listed.contains(radio) && !listed.contains("b200"), "{listed}");
}

#[test]
fn a_clock_source_must_lock_before_anything_is_sent() {
    for (fitted, source, status, cause) in [
        ("external", "External", 0, ""),
        ("gpsdo,gps-fix", "gpsdo", 0, ""),
        ("", "internal", 0, ""),
        ("", "external", 1, "external did not lock within 1 s (ref_locked"),
        ("gpsdo", "gpsdo", 1, "GPS antenna"),
        ("external", "gpsdo", 2, r#"only ["internal", "external"]"#),
    ] {
        let bench = Bench::on(&USRP).with("RIG_REFERENCE", fitted);
        let config = otfs::io::Radio::built_in_toml("b200").unwrap().replace("ppm = 0", "ppm = 9");
        bench.write("own.toml", format!("lock_s = 1\n{config}"));
        let said = bench.run(&format!("{SEND} --radio own.toml --clock-source {source}"), status);
        assert!(said.contains(cause), "{said}");
        assert_eq!(bench.log().contains("tx_start"), status == 0);
        if status == 0 {
            assert!(bench.log().contains(&format!("clock_source {}", source.to_lowercase())));
            // The crystal's own error is corrected only while the crystal is in use.
            let seconds = tone_seconds(&bench.cs16("tx"), 1.68e6 + TONE_HZ, 7.68e6);
            assert_eq!(seconds > 0.019, source != "internal");
        }
    }
}

#[test]
fn the_rigs_give_two_channels_each_its_own_samples_and_gain() {
    let Some(role) = role() else {
        for (rig, role) in [(&USRP, "driver=uhd,type=b200 30"), (&LIME, "driver=lime 32")] {
            let bench = Bench::on(rig).with("RIG_MODEL", "limesdr");
            let pair = |n: i16| [16 * n, 1600, -160 * (n % 100), -3200];
            bench.write("rx", bytemuck::cast_slice(&(0..2000).map(pair).collect::<Vec<_>>()));
            bench.finish(bench.start_again(role).spawn().unwrap());
        }
        return;
    };
    let (driver, unity_db) = role.split_once(' ').unwrap();
    let (device, unity_db) = (Device::new(driver).unwrap(), unity_db.parse::<f64>().unwrap());
    for (channel, db) in [(0, unity_db), (1, unity_db - 20.0)] {
        device.set_sample_rate(Direction::Rx, channel, 3.84e6).unwrap();
        device.set_gain(Direction::Rx, channel, db).unwrap();
    }
    let mut stream = device.rx_stream::<Complex<i16>>(&[0, 1]).unwrap();
    // UHD aligns two channels only from a start time.
    let start_ns =
        driver.contains("uhd").then(|| device.get_hardware_time(None).unwrap() + 10i64.pow(10));
    stream.activate(start_ns).unwrap();
    let [mut first, mut second] = [[Complex::ZERO; 1000]; 2];
    assert_eq!(stream.read(&mut [&mut first, &mut second], 60_000_000).unwrap(), 1000);
    assert!(first.into_iter().eq((0..1000).map(|n| Complex::new(16 * n, 1600))));
    assert!(second.into_iter().eq((0..1000).map(|n| Complex::new(-16 * (n % 100), -320))));
}

#[test]
fn each_rig_runs_in_a_namespace_of_its_own_or_not_at_all() {
    let ours = std::fs::read_link("/proc/self/ns/net").unwrap();
    for rig in &RIGS {
        let bench = Bench::on(rig);
        let mut shell = bench.wrap("sh");
        shell.args(["-c", "readlink /proc/self/ns/net; /sbin/ip -brief link show up"]);
        let shown = String::from_utf8(shell.output().unwrap().stdout).unwrap();
        let [theirs, link] = shown.lines().collect::<Vec<_>>()[..] else { panic!("{shown}") };
        assert!(theirs.starts_with("net:") && ours != std::path::Path::new(theirs), "{shown}");
        assert!(link.starts_with("lo "), "{shown}");

        std::os::unix::fs::symlink("/bin/false", bench.path("unshare")).unwrap();
        let path = format!("{}:{}", bench.path("").display(), std::env::var("PATH").unwrap());
        let refusal = shell.env("PATH", path).output().unwrap();
        assert!(
            bench.check(&refusal, 1).contains("network namespace") && refusal.stdout.is_empty()
        );
    }
}
