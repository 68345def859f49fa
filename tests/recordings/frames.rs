//! Messages from `otfs tx` to `otfs rx`, through recordings.

use std::process::Command;

use crate::builders::*;
use crate::forms::every_form;

fn message() -> Vec<u8> {
    (0..700u32).map(|n| (n * n / 7) as u8).collect()
}

fn transmit(folder: &Folder, arguments: &str) -> Vec<u8> {
    let done = folder.otfs(&format!("tx {arguments}")).write_stdin(message()).assert().success();
    done.get_output().stdout.clone()
}

#[test]
fn one_transmission_in_every_form_gives_the_same_bytes() {
    let folder = Folder::new();
    transmit(&folder, "--out sent.cf32");
    let mut samples = read(&folder.path("sent.cf32")).unwrap().samples;
    samples.iter_mut().for_each(|sample| *sample *= 0.7);
    for path in every_form(&folder, &samples) {
        folder.otfs("rx").arg(path).assert().success().stdout(message());
    }
}

#[test]
fn what_is_written_at_any_rate_and_offset_is_read() {
    let folder = Folder::new();
    for (written, read) in [
        ("--out x.wav --rate 2.7M", "x.wav"),
        ("--out x.sigmf --format cs8 --rate 20M --offset -4M --freq 1G", "x.sigmf --freq 1G"),
        (
            "--out x.iq --format cs16 --rate 7777777 --offset 1M",
            "x.iq --format cs16 --rate 7777777 --offset 1M",
        ),
        ("--out g1_868M_2400k.cu8 --profile narrow", "g1_868M_2400k.cu8 --profile narrow"),
        ("--out x.cs16 --rate 25M --profile wide", "x.cs16 --rate 25M --profile wide"),
    ] {
        transmit(&folder, written);
        folder.otfs(&format!("rx {read}")).assert().success().stdout(message());
    }
    for format in ["cf32", "cu8", "wav"] {
        let samples = transmit(&folder, &format!("--out - --format {format}"));
        folder
            .otfs(&format!("rx - --format {format}"))
            .write_stdin(samples)
            .assert()
            .stdout(message());
    }
}

#[test]
fn each_frame_has_an_annotation() {
    let folder = Folder::new();
    transmit(&folder, "--out x.sigmf-meta");
    folder.otfs("rx x.sigmf-data --events events").assert().success();
    let metadata: serde_json::Value = serde_json::from_slice(&folder.read("x.sigmf-meta")).unwrap();
    let frames = String::from_utf8(folder.read("events")).unwrap().lines().count();
    assert!(frames > 1 && metadata["annotations"].as_array().unwrap().len() == frames);
}

#[test]
fn frames_recorded_while_receiving_are_marked_where_they_lie_in_the_file() {
    let folder = Folder::new();
    transmit(&folder, "--out x.sigmf-meta --gap-ms 1");
    let json = |name| serde_json::from_slice::<serde_json::Value>(&folder.read(name)).unwrap();
    let mut sent = json("x.sigmf-meta");
    sent["captures"] = serde_json::json!([
        {"core:sample_start": 0, "core:global_index": 0},
        {"core:sample_start": 10_000, "core:global_index": 510_000},
    ]);
    folder.write("x.sigmf-meta", sent.to_string());
    folder.otfs("rx x.sigmf-meta --record copy.sigmf-meta").assert().success().stdout(message());
    let (copy, sent) = (json("copy.sigmf-meta"), sent["annotations"].as_array().unwrap());
    assert_eq!(copy["captures"][1]["core:global_index"], 510_000);
    assert_eq!(copy["annotations"].as_array().unwrap().len(), sent.len());
    for (found, sent) in copy["annotations"].as_array().unwrap().iter().zip(sent) {
        assert_eq!(found["core:label"], sent["core:label"]);
        // The transmit filter delays a frame by 16 samples.
        assert_eq!(found["core:sample_start"], sent["core:sample_start"].as_u64().unwrap() + 16);
    }
}

#[test]
fn swapped_axes_are_found_and_reported_off_centre_too() {
    let folder = Folder::new();
    transmit(&folder, "--out x.cs8 --rate 8M --offset 2M");
    let mut bytes = [vec![0; 100_000], folder.read("x.cs8")].concat();
    bytes.chunks_mut(2).for_each(<[u8]>::reverse);
    folder.write("swapped.cs8", bytes);
    for offset in ["2M", "-2M"] {
        let done = folder.otfs(&format!("rx swapped.cs8 --rate 8M --offset {offset}")).assert();
        let said = done.success().stdout(message()).get_output().stderr.clone();
        assert!(String::from_utf8_lossy(&said).contains("were swapped"), "{offset}");
    }
    folder.otfs("rx x.cs8 --rate 8M --offset -2M").assert().code(3);
}

#[cfg(unix)]
#[test]
fn no_command_overwrites_its_input() {
    let folder = Folder::new();
    transmit(&folder, "--out x.sigmf-meta");
    folder.write("p.toml", "rolloff = 0.4");
    folder.write("m.toml", "delays_us = [0]\npowers_db = [0]");
    let contents =
        || ["x.sigmf-meta", "x.sigmf-data", "p.toml", "m.toml"].map(|name| folder.read(name));
    let before = contents();
    for arguments in [
        "rx x.sigmf-meta --out x.sigmf-data",
        "rx x.sigmf-data --summary ./x.sigmf-meta",
        "rx x --events x.sigmf-meta",
        "rx x.sigmf-meta --record x.sigmf-data",
        "rx x.sigmf-meta >> x.sigmf-data",
        "rx - --out x.sigmf-data < x.sigmf-data",
        "tx x.sigmf-meta --out x.sigmf-data",
        "tx --out x.sigmf-meta < x.sigmf-data",
        "rx x.sigmf-meta --profile p.toml --out p.toml",
        "tx x.sigmf-data --profile p.toml --format cs8 --out p.toml",
        "tone --profile p.toml --format cs8 --out p.toml",
        "inspect x.sigmf-meta --profile p.toml --out p.toml",
        "loopback --model m.toml --events m.toml",
        "loopback --events new --summary new",
        "bench --model m.toml --csv m.toml",
        "sim ber --snr 6 --profile p.toml --svg p.toml",
    ] {
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("\"$0\" {arguments}"), crate::common::OTFS]);
        let output = shell.current_dir(folder.path("")).output().unwrap();
        assert!(String::from_utf8_lossy(&output.stderr).contains("would overwrite"), "{arguments}");
        assert!(contents() == before, "{arguments}");
    }
}

#[cfg(not(feature = "soapy"))]
#[test]
fn without_the_feature_a_radio_prints_how_to_enable_it() {
    for command in ["tx", "rx", "tone", "record --out x.cs8"] {
        let done =
            Folder::new().otfs(&format!("{command} --radio hackrf --freq 1G")).assert().code(1);
        assert!(String::from_utf8_lossy(&done.get_output().stderr).contains("--features soapy"));
    }
}
