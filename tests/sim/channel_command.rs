use std::fs;
use std::io::{Read, Write};
use std::process::Stdio;

use otfs::Complex32;

use crate::common::{otfs, run};

const BURST: usize = 6000;
const PAUSE: usize = 30_000;

/// Bursts of a tone, each after a pause.
fn bursts(amplitude: f32, count: usize) -> Vec<Complex32> {
    let burst = (0..BURST).map(|index| Complex32::from_polar(amplitude, 0.3 * index as f32));
    std::iter::repeat_n(Complex32::ZERO, PAUSE).chain(burst).collect::<Vec<_>>().repeat(count)
}

fn samples(bytes: &[u8]) -> Vec<Complex32> {
    bytes.chunks_exact(8).map(bytemuck::pod_read_unaligned).collect()
}

/// At two samples per symbol, half of the noise lies in a band of the symbol rate.
fn snr_db(amplitude: f32, sent: &[Complex32], heard: &[Complex32]) -> f32 {
    let noise: f32 = sent.iter().zip(heard).map(|(sent, heard)| (heard - sent).norm_sqr()).sum();
    10.0 * (2.0 * amplitude.powi(2) * heard.len() as f32 / noise).log10()
}

#[test]
fn the_snr_refers_to_the_bursts_and_the_recording_says_it_is_simulated() {
    let folder = tempfile::tempdir().unwrap();
    let sent = bursts(0.02, 3);
    fs::write(folder.path().join("in.cf32"), bytemuck::cast_slice(&sent)).unwrap();
    run(folder.path(), "channel in.cf32 out.sigmf-meta --model awgn --snr -3 --seed 7", 0);
    let heard = samples(&fs::read(folder.path().join("out.sigmf-data")).unwrap());
    assert_eq!(heard.len(), sent.len());
    assert!((snr_db(0.02, &sent, &heard) + 3.0).abs() < 0.07);
    let metadata = fs::read_to_string(folder.path().join("out.sigmf-meta")).unwrap();
    assert!(metadata.contains("Simulated") && metadata.contains("SNR -3 dB, ideal radios, seed 7"));
}

#[test]
fn a_burst_comes_out_of_a_pipe_that_stays_open() {
    let mut command = otfs(".", "channel - - --model awgn --snr 10");
    let pipes = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
    let mut child = pipes.spawn().unwrap();
    let (mut stdin, mut stdout) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    let sent = [bursts(0.3, 1), vec![Complex32::ZERO; 64]].concat();
    let mut heard = vec![0; 8 * (PAUSE + BURST)];
    std::thread::scope(|scope| {
        scope.spawn(|| stdin.write_all(bytemuck::cast_slice(&sent)).unwrap());
        stdout.read_exact(&mut heard).unwrap();
    });
    assert!((snr_db(0.3, &sent, &samples(&heard)) - 10.0).abs() < 0.1);
    drop(stdin);
    assert!(child.wait().unwrap().success());
}

#[test]
fn an_integer_output_neither_clips_nor_drowns_whatever_the_input_level() {
    let folder = tempfile::tempdir().unwrap();
    for amplitude in [1e-4, 50.0] {
        fs::write(folder.path().join("in.cf32"), bytemuck::cast_slice(&bursts(amplitude, 2)))
            .unwrap();
        run(folder.path(), "channel in.cf32 out.cs8 --snr 0", 0);
        let bytes = fs::read(folder.path().join("out.cs8")).unwrap();
        let peak = bytes.iter().map(|&byte| (byte as i8).unsigned_abs()).max().unwrap();
        assert!((40..127).contains(&peak), "{peak}");
    }
    assert!(run(folder.path(), "channel in.cf32 out.cs8 --level 3", 0).1.contains("clip"));
}

#[test]
fn what_cannot_work_is_named_and_the_input_is_spared() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("quiet.cf32"), [0; 8000]).unwrap();
    for (arguments, status, name) in [
        ("quiet.cf32 ./quiet.cf32", 2, "overwrite"),
        ("quiet.cf32 out.cf32", 1, "--signal-power"),
        ("missing.cf32 out.cf32", 1, "missing.cf32"),
        ("quiet.cf32 out.cf32 --rate 48k", 1, "--rate"),
        ("quiet.cf32 out.cf32 --bits 1", 2, "bits"),
        ("quiet.cf32 out.cf32 --delay-spread 1us", 2, "tdl-a"),
    ] {
        let (_, error) = run(folder.path(), &format!("channel {arguments}"), status);
        assert!(error.contains(name), "{error}");
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    }
    assert_eq!(fs::read(folder.path().join("quiet.cf32")).unwrap().len(), 8000);
}
