//! Finding radios, and opening them without a configuration.

use crate::bench::*;

const RECORD: &str = "record --freq 915M --duration 0.03 --out air.sigmf-meta";

#[test]
fn the_flags_that_devices_prints_work_and_so_do_auto_and_the_drivers_name() {
    side_by_side(&RIGS, |rig| {
        let bench = Bench::on(rig);
        let listed = bench.listing("devices");
        let [_, flags] = listed.lines().collect::<Vec<_>>()[..] else { panic!("{listed}") };
        assert!(flags.starts_with(&format!("  --radio {} --device serial=", rig.radio)), "{flags}");
        for flags in [flags, "--radio auto", rig.by_driver] {
            let said = bench.run(&format!("{RECORD} {flags}"), 0);
            assert!(said.starts_with(&format!("{} runs at", rig.radio)), "{flags}: {said}");
        }
        assert!(
            bench.run(&format!("{RECORD} --radio auto --device serial=9"), 1).contains("no radio")
        );
        assert!(!bench.log().contains("network_discovery"));
    });
}

#[test]
fn devices_searches_the_network_only_when_asked() {
    for (arguments, network) in [("devices", false), ("devices --network", true)] {
        let bench = Bench::virtual_radio();
        let listed = bench.listing(arguments);
        assert!(listed.contains("--radio driver=airspy --device serial=v1"), "{listed}");
        assert_eq!(listed.contains("--radio plutosdr"), network);
        assert_eq!(bench.log().contains("network_discovery"), network);
    }
}

#[test]
fn auto_does_not_guess_among_several_radios() {
    let bench = Bench::virtual_radio();
    let said = bench.run(&format!("{RECORD} --radio auto"), 2);
    assert!(said.contains("Virtual airspy") && said.contains("Virtual bladerf"), "{said}");
    let said = bench.run(&format!("{RECORD} --radio auto --device serial=v4,model=bladerf1"), 0);
    assert!(said.starts_with("bladerf1 runs at"), "{said}");
}

#[test]
fn an_airspy_runs_only_at_a_rate_that_it_lists() {
    let bench = Bench::virtual_radio();
    let message = bench.write_message(1500);
    bench.run("tx message --out rx --format cf32 --rate 10M --offset 1.68M", 0);
    let receive = "rx --radio driver=airspy --freq 915M --duration 0.03 --out got";
    bench.run(&format!("{receive} --gain 20,VGA=7"), 0);
    assert!(bench.read("got") == message);
    let settings = ["rate", "rx_gain_overall", "rx_gain_VGA"].map(|key| bench.setting(key));
    assert!(settings == [10e6, 20.0, 7.0] && !bench.log().contains("rx_gain_LNA"));

    for (arguments, cause) in [
        (format!("{receive} --rate 8M"), "must be 2.5 MS/s or 10 MS/s"),
        (format!("{receive} --gain LNA=16"), "from 0 to 15"),
        (format!("{receive} --gain IF=1"), "MIX"),
        (receive.replace("915M", "2.45G"), "to 1.8 GHz"),
        ("tone --radio driver=airspy --freq 915M".into(), "cannot transmit"),
        (receive.replace("driver=airspy", "serial=v1"), "must name a driver"),
    ] {
        let said = bench.run(&arguments, 2);
        assert!(said.contains(cause), "{said}");
    }
}

#[test]
fn a_driver_with_only_integer_samples_and_no_default_antenna_carries_a_message() {
    let (bench, radio) = (Bench::virtual_radio(), "--radio driver=unusual --freq 915M");
    let message = bench.write_message(1500);
    bench.run(&format!("tx message {radio}"), 0);
    // At the bottom of its range, the radio is tuned above the signal.
    let settings = ["rate", "tx_freq", "tx_gain_overall"].map(|key| bench.setting(key));
    assert_eq!(settings, [7.68e6, 916.68e6, -30.0]);
    bench.pass_on(8);
    let receive = format!("rx {radio} --duration 0.011 --out got --summary summary");
    assert!(bench.run(&receive, 2).contains("one of A, B"));
    bench.run(&format!("{} --antenna b", receive.replace("0.011", "0.03")), 0);
    assert!(bench.read("got") == message && bench.setting("rx_gain_overall") == 10.0);
    assert_near(bench.json("summary")["level_dbfs"].as_f64().unwrap(), -16.0, 1.5);
}

#[test]
fn a_missing_module_or_firmware_image_gets_its_remedy() {
    let bench = Bench::on(&USRP);
    let said = bench.run(&format!("{RECORD} --radio limesdr-mini"), 1);
    assert!(said.contains("soapysdr0.8-module-lms7"), "{said}");

    // With this model, no radio is found on USB.
    let bench = bench.with("RIG_MODEL", "n210").with("UHD_IMAGES_DIR", ".");
    let said = bench.run("devices", 0);
    assert!(said.contains("module-hackrf") && !said.contains("module-uhd"), "{said}");
    let installed = std::path::Path::new("/usr/share/uhd/images/usrp_b200_fw.hex").exists();
    assert_eq!(said.contains("uhd_images_downloader"), !installed, "{said}");
    bench.write("usrp_b200_fw.hex", "");
    assert!(!bench.run("devices", 0).contains("uhd_images_downloader"));
}
