//! Two antennas, as a user makes, stores and receives them.

use std::fs;
use std::path::Path;

use otfs::Complex32;
use serde_json::Value;

use crate::common::{checked, run};
use crate::support::random_bytes;

/// A folder with a message, sent as `sent.sigmf-meta`.
fn with_message(flags: &str) -> (tempfile::TempDir, Vec<u8>) {
    let (folder, message) = (tempfile::tempdir().unwrap(), random_bytes(3000, 1));
    fs::write(folder.path().join("message"), &message).unwrap();
    run(&folder, &format!("tx message --out sent.sigmf-meta {flags}"), 0);
    (folder, message)
}

fn json(folder: impl AsRef<Path>, name: &str) -> Value {
    serde_json::from_slice(&fs::read(folder.as_ref().join(name)).unwrap()).unwrap()
}

#[test]
fn every_kind_of_recording_keeps_both_antennas_in_their_order() {
    let (folder, message) = with_message("");
    let channel = "--antennas 2 --antenna-gains 0,-8 --model awgn --snr 18 --cheap-radio";
    for name in ["two.sigmf-meta", "two.sigmf", "two.wav", "two.npy"] {
        run(&folder, &format!("channel sent.sigmf-meta {name} {channel}"), 0);
        for (channels, expected_db) in [("0,1", [18.0, 10.0]), ("1,0", [10.0, 18.0])] {
            let rx = format!("rx {name} --channel {channels} --summary summary.json");
            let (received, said) = run(&folder, &rx, 0);
            assert!(received == message && said.contains("antennas: SNR"), "{said}");
            let summary = json(&folder, "summary.json");
            for (antenna, expected_db) in expected_db.into_iter().enumerate() {
                let found_db = summary["antenna_snr_db"][antenna].as_f64().unwrap();
                assert!((found_db - expected_db).abs() < 1.5, "{name}: {summary}");
            }
            assert!(summary["dead_antenna"].is_null());
        }
        assert!(run(&folder, &format!("rx {name} --channel 1"), 0).0 == message);
    }
    let (pairs, _) = run(&folder, &format!("channel sent.sigmf-meta - {channel}"), 0);
    checked(&folder, "rx - --channel 0,1").write_stdin(pairs).assert().success().stdout(message);
}

#[test]
fn an_off_centre_recording_is_converted_and_stored_again_with_both_antennas() {
    let (folder, message) = with_message("--rate 8M --offset 2M");
    run(&folder, "channel sent.sigmf-meta two.wav --antennas 2 --snr 12 --cheap-radio", 0);
    let first =
        "rx two.wav --channel 0,1 --offset 2M --record kept.sigmf-meta --summary first.json";
    assert!(run(&folder, first, 0).0 == message);
    assert_eq!(json(&folder, "kept.sigmf-meta")["global"]["core:num_channels"], 2);
    run(&folder, "channel kept.sigmf-meta again.wav --channel 0,1 --model awgn --snr 30", 0);
    assert!(run(&folder, "rx again.wav --channel 0,1 --summary second.json", 0).0 == message);

    let pairs = fs::read(folder.path().join("kept.sigmf-data")).unwrap().len() / 2;
    let seconds = (pairs / size_of::<Complex32>()) as f64 / 3.84e6;
    for name in ["first.json", "second.json"] {
        assert!((json(&folder, name)["signal_seconds"].as_f64().unwrap() - seconds).abs() < 1e-5);
    }
    run(&folder, "rx two.wav --channel 0,1 --offset 2M --duration 0.01 --summary cut.json", 3);
    assert!((json(&folder, "cut.json")["signal_seconds"].as_f64().unwrap() - 0.01).abs() < 1e-5);
}

#[test]
fn a_dead_antenna_is_named_in_the_summary_and_the_report() {
    let (folder, message) = with_message("");
    for (dead, gains, words) in
        [(0, "off,0", "first antenna is dead"), (1, "0,off", "second antenna is dead")]
    {
        let channel = format!("--antennas 2 --antenna-gains {gains} --snr 12 --cheap-radio");
        run(&folder, &format!("channel sent.sigmf-meta two.wav {channel}"), 0);
        let (received, said) = run(&folder, "rx two.wav --channel 0,1 --summary summary.json", 0);
        assert!(received == message && said.contains(words), "{said}");
        assert_eq!(json(&folder, "summary.json")["dead_antenna"], dead);
        let page = String::from_utf8(run(&folder, "inspect two.wav --channel 0,1 --out -", 0).0);
        assert!(page.is_ok_and(|page| page.contains(words) && page.contains("Each antenna")));
    }
}

#[test]
fn simulations_gain_from_a_second_antenna() {
    let flags = "--snr 2 --cheap-radio --detector ep --frames 30";
    run(".", &format!("loopback {flags}"), 3);
    run(".", &format!("loopback {flags} --antennas 2"), 0);
    let lost_share = |antennas| {
        let csv = run(".", &format!("sim link {flags} --antennas {antennas} --csv -"), 0).0;
        let csv = String::from_utf8(csv).unwrap();
        let mut cells =
            csv.lines().next().unwrap().split(',').zip(csv.lines().nth(1).unwrap().split(','));
        cells.find(|(column, _)| *column == "fer").unwrap().1.parse::<f64>().unwrap()
    };
    assert!(lost_share(1) > 0.2 && lost_share(2) < 0.1);
}

#[test]
fn a_channel_that_is_not_there_is_refused_by_name() {
    let (folder, _) = with_message("");
    run(&folder, "channel sent.sigmf-meta two.wav --antennas 2", 0);
    for (arguments, cause) in [
        ("rx sent.sigmf-meta --channel 0,1", "no channel 1: the recording has 1"),
        ("inspect two.wav --channel 2,0 --out -", "no channel 2: the recording has 2"),
        ("receive two.wav --channel 1,1 --dir got", "named twice"),
        ("rx two.wav --channel 0,1,2", "at most two"),
        ("rx two.wav --channel left", "like 0,1"),
        ("channel sent.sigmf-meta two.cs8 --antennas 2", "write .sigmf-meta"),
        ("loopback --antennas 3", "number of antennas"),
        ("loopback --correlation 0.5", "add --antennas 2"),
    ] {
        let (_, said) = run(&folder, arguments, 2);
        assert!(said.contains(cause), "{said}");
    }
}

#[test]
fn a_nulled_interferer_is_named_but_only_if_there_is_one() {
    let flags = "loopback --antennas 2 --model awgn --cheap-radio --detector ep --frames 10";
    assert!(run(".", &format!("{flags} --interferer noise,level=10dB"), 0).1.contains("nulled"));
    assert!(!run(".", flags, 0).1.contains("nulled"));
}
