//! Pipes deliver what is there, and never keep their reader waiting.
#![cfg(unix)]

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use otfs::Complex32;
use otfs::io::{CaptureReader, Reading, SampleSource};

use crate::builders::*;
use crate::common;

fn named_pipe(folder: &Folder, name: &str) -> PathBuf {
    assert!(Command::new("mkfifo").arg(folder.path(name)).status().unwrap().success());
    folder.path(name)
}

#[test]
fn a_silent_pipe_gives_no_samples_and_then_each_as_it_is_whole() {
    let (folder, mut buffer) = (Folder::new(), [Complex32::ZERO; 100]);
    let path = named_pipe(&folder, "x.cs8");
    let mut reader = CaptureReader::open(&path, &options()).unwrap();
    assert_eq!(reader.read(&mut buffer).unwrap(), Reading::Samples(0));
    let mut writer = std::fs::File::create(&path).unwrap();
    for (bytes, expected) in
        [(&[64, 0, 32][..], Complex32::new(0.5, 0.0)), (&[64], Complex32::new(0.25, 0.5))]
    {
        writer.write_all(bytes).unwrap();
        let mut readings = std::iter::repeat_with(|| reader.read(&mut buffer).unwrap()).take(300);
        assert_eq!(readings.find(|it| *it != Reading::Samples(0)), Some(Reading::Samples(1)));
        assert_eq!(buffer[0], expected);
    }
    drop(writer);
    assert_eq!(drain(&mut reader, 9).unwrap(), Content::default());
}

#[test]
fn wav_goes_through_a_pipe_and_an_empty_pipe_is_an_error() {
    let folder = Folder::new();
    let (wav, empty) = (named_pipe(&folder, "x.wav"), named_pipe(&folder, "empty"));
    std::thread::scope(|scope| {
        scope.spawn(|| folder.otfs("tone --duration 0.01 --out x.wav").assert().success());
        assert_eq!(read(&wav).unwrap().samples.len(), 38_400);
        scope.spawn(|| folder.write("empty", []));
        assert!(read(&empty).unwrap_err().to_string().contains("it is empty"));
    });
}

#[test]
fn a_closed_pipe_ends_the_writer_with_a_message() {
    let mut command = common::otfs(".", "tone --out -");
    command.stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("has closed it"));
}
