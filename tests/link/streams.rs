//! Several transmitters, and transmissions that are heard or sent only in part.

use std::io::{Read, Write};
use std::process::{Child, Stdio};

use otfs::modem::{Scheme, Transmitter};
use otfs::waveform::Profile;
use serde_json::Value;
use tempfile::TempDir;

use crate::common::{otfs, run};
use crate::support::random_bytes;

const FRAME_BYTES: usize = 360;

/// A message of six frames, and each frame as a burst of cf32.
fn transmission(stream: u16) -> (Vec<u8>, Vec<Vec<u8>>) {
    let message = random_bytes(6 * FRAME_BYTES, stream.into());
    let mut transmitter =
        Transmitter::new(&Profile::paper(), Scheme::QpskHalf).unwrap().with_stream(stream);
    let bursts = message.chunks(FRAME_BYTES).enumerate().map(|(index, payload)| {
        let mut samples = Vec::new();
        transmitter.send(payload, index == 5, &mut samples).unwrap();
        transmitter.end_burst(&mut samples);
        bytemuck::cast_slice(&samples).to_vec()
    });
    let bursts = bursts.collect();
    (message, bursts)
}

fn heard<'a>(bursts: impl IntoIterator<Item = &'a Vec<u8>>) -> TempDir {
    let (folder, bytes): (_, Vec<u8>) =
        (TempDir::new().unwrap(), bursts.into_iter().flatten().copied().collect());
    std::fs::write(folder.path().join("air.cf32"), bytes).unwrap();
    folder
}

fn summary(folder: &TempDir, status: i32) -> Value {
    run(folder, "rx air.cf32 --summary summary", status);
    serde_json::from_slice(&std::fs::read(folder.path().join("summary")).unwrap()).unwrap()
}

#[test]
fn of_two_transmitters_that_take_turns_only_one_is_written() {
    let ((first, bursts), (second, others)) = (transmission(7), transmission(3));
    let folder = heard(bursts.iter().zip(&others).flat_map(|(a, b)| [a, b]));
    let (bytes, said) = run(&folder, "rx air.cf32", 3);
    assert!(bytes == first && said.contains("stream 3 overlapped"), "{said}");
    assert!(run(&folder, "rx air.cf32 --stream 3", 0).0 == second);
    assert_eq!(run(&folder, "rx air.cf32 --stream all", 0).0.len(), 2 * first.len());
    let (bytes, said) = run(&folder, "rx air.cf32 --stream 4", 3);
    assert!(bytes.is_empty() && said.contains("only streams 7, 3"), "{said}");
    assert!(run(&folder, "rx air.cf32 --stream 4096", 2).1.contains("0 to 4095"));
    assert_eq!(summary(&folder, 3)["streams"][1]["id"], 3);
}

#[test]
fn a_chosen_stream_is_judged_by_its_own_losses() {
    let ((first, bursts), (_, others)) = (transmission(7), transmission(3));
    let folder = heard([&bursts[..2], &others[..2], &others[4..], &bursts[2..]].concat().iter());
    assert!(run(&folder, "rx air.cf32 --stream 7", 0).0 == first);
    assert!(run(&folder, "rx air.cf32 --stream 3", 3).1.contains("lost 2"));
    assert!(run(&folder, "rx air.cf32", 3).0 == first);
}

#[test]
fn a_transmitter_that_starts_again_is_written_whether_or_not_it_had_ended() {
    for stream in [7, 3] {
        let ((first, bursts), (second, others)) = (transmission(7), transmission(stream));
        for (frames, status) in [(6, 0), (4, 3)] {
            let folder = heard(bursts[..frames].iter().chain(&others));
            let expected = [&first[..frames * FRAME_BYTES], &second].concat();
            assert!(run(&folder, "rx air.cf32", status).0 == expected, "{stream}, {frames}");
        }
    }
}

#[test]
fn on_a_pipe_a_restarted_transmitter_is_heard_before_the_pipe_closes() {
    let ((first, bursts), (second, others)) = (transmission(7), transmission(3));
    let mut rx = spawn(".", "rx -");
    rx.stdin.as_ref().unwrap().write_all(&[&bursts[..1], &others].concat().concat()).unwrap();
    let mut bytes = vec![0; 7 * FRAME_BYTES];
    rx.stdout.as_mut().unwrap().read_exact(&mut bytes).unwrap();
    assert!(bytes == [&first[..FRAME_BYTES], &second].concat());
    assert_eq!(rx.wait().unwrap().code(), Some(3));
}

#[test]
fn a_late_join_or_a_repeat_is_named_and_invents_no_missing_frames() {
    let (_, bursts) = transmission(7);
    let late = summary(&heard(&bursts[3..]), 3);
    assert!(late["frames_missing"] == 0 && late["streams_joined_late"] == 1, "{late}");
    let twice = summary(&heard(bursts[3..].iter().chain(&bursts[3..])), 3);
    assert!(twice["frames_missing"] == 0 && twice["frames_out_of_order"] == 3, "{twice}");
    assert_eq!(summary(&heard(bursts.iter().chain(&bursts)), 0)["frames_missing"], 0);
}

fn spawn(folder: impl AsRef<std::path::Path>, arguments: &str) -> Child {
    let mut command = otfs(folder, arguments);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// Stops a transmitter once its samples flow. Gives its status, its words and what it sent.
#[cfg(unix)]
fn stop(mut tx: Child) -> (Option<i32>, String, TempDir) {
    let (mut samples, _still_open) = (vec![0; 1000], tx.stdin.take());
    tx.stdout.as_mut().unwrap().read_exact(&mut samples).unwrap();
    let mut kill = std::process::Command::new("sh");
    assert!(kill.args(["-c", &format!("kill -INT {}", tx.id())]).status().unwrap().success());
    let output = tx.wait_with_output().unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    (output.status.code(), said, heard([&samples, &output.stdout]))
}

#[test]
#[cfg(unix)]
fn both_sides_report_a_file_that_was_cut_off() {
    let (folder, message) = (TempDir::new().unwrap(), random_bytes(5_000_000, 1));
    std::fs::write(folder.path().join("message"), &message).unwrap();
    let (status, said, air) = stop(spawn(&folder, "tx message --out -"));
    assert!(status == Some(3) && said.contains("cut off"), "{said}");
    let (bytes, said) = run(&air, "rx air.cf32 --events events", 3);
    assert!(!bytes.is_empty() && message.starts_with(&bytes), "{said}");
    assert!(said.contains("0 failed, 0 missing") && said.contains("cut off"), "{said}");
    // No frame is marked as the last, which is all that the first release goes by.
    let events = std::fs::read_to_string(air.path().join("events")).unwrap();
    assert!(!events.contains(r#""last":true"#) && events.contains(r#""length":0"#));
}

#[test]
#[cfg(unix)]
fn stopping_an_idle_transmitter_is_a_normal_end() {
    let tx = spawn(".", "tx --out -");
    tx.stdin.as_ref().unwrap().write_all(b"hello\n").unwrap();
    let (status, said, air) = stop(tx);
    assert_eq!(status, Some(0), "{said}");
    assert_eq!(run(&air, "rx air.cf32", 0).0, b"hello\n");
}
