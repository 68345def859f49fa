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

#[cfg(unix)]
#[test]
fn no_command_overwrites_its_input() {
    let folder = Folder::new();
    transmit(&folder, "--out x.sigmf-meta");
    let contents = || ["x.sigmf-meta", "x.sigmf-data"].map(|name| folder.read(name));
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
    ] {
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("\"$0\" {arguments}"), env!("CARGO_BIN_EXE_otfs")]);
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
