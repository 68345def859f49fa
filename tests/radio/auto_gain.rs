//! `--gain auto` through each real driver, whose stand-in board applies the gain.

use std::io::{Read, Write};

use crate::bench::*;

const TAIL_S: f64 = 0.03;

/// Stores a transmission as `rx`, in 16 bits, and scaled by `gain_db` at each time.
fn write_air(bench: &Bench, rig: &Rig, flags: &str, gain_db: impl Fn(f64) -> f64) {
    let arguments = format!("tx message -o - --format cs16 --offset 1.68M --rate {}", rig.rate_hz);
    let mut tx = bench.otfs(&format!("{arguments} {flags}")).spawn().unwrap();
    let (mut clean, mut air) =
        (tx.stdout.take().unwrap(), std::fs::File::create(bench.path("rx")).unwrap());
    let (mut block, mut samples) = (Vec::new(), 0);
    while clean.by_ref().take(1 << 14).read_to_end(&mut block).unwrap() > 0 {
        let scale = 10f32.powf(gain_db(samples as f64 / rig.rate_hz) as f32 / 20.0);
        for value in block.as_chunks_mut().0 {
            *value = ((f32::from(i16::from_le_bytes(*value)) * scale) as i16).to_le_bytes();
        }
        air.write_all(&block).unwrap();
        samples += block.len() / 4;
        block.clear();
    }
    // The rig's own noise, which follows the file, is far above the weakest signal.
    air.write_all(&vec![0; 4 * (2.0 * TAIL_S * rig.rate_hz) as usize]).unwrap();
    bench.check(&tx.wait_with_output().unwrap(), 0);
}

/// Returns the summary, and the gain at the end over that which leaves the samples as they are.
fn receive(bench: &Bench, rig: &Rig, flags: &str) -> (serde_json::Value, f64) {
    let seconds = bench.path("rx").metadata().unwrap().len() as f64 / 4.0 / rig.rate_hz - TAIL_S;
    let radio = format!("--radio {} --freq 915M --duration {seconds}", rig.radio);
    let mut rx =
        bench.otfs(&format!("rx {radio} -o got --summary summary --events events {flags}"));
    let output = rx.env_remove("HACKRF_RIG_RX").env("RIG_RX", "rx").output().unwrap();
    bench.check(&output, if output.status.success() { 0 } else { 3 });
    let gain_db: f64 = rig.gain_keys.iter().map(|key| bench.setting(key)).sum();
    (bench.json("summary"), gain_db - rig.unity_gain_db)
}

#[test]
fn a_signal_that_moves_by_40_db_in_ten_seconds_loses_under_1_percent() {
    const FRAMES: u64 = 4444;
    // At -40 dB, a HackRF starts with less signal than one step of its converter.
    let (rising, falling) = ((-40.0, 0.0), (0.0, -40.0));
    for (rig, (from_db, to_db)) in
        [(&HACKRF, rising), (&HACKRF, falling), (&USRP, rising), (&LIME, falling)]
    {
        let bench = Bench::on(rig);
        bench.write_message(360 * FRAMES as usize);
        write_air(&bench, rig, "", |time_s| from_db + (to_db - from_db) * time_s / 10.0);
        let (summary, gain_db) = receive(&bench, rig, "--gain auto");
        println!("{rig:?} from {from_db} dB: {} of {FRAMES} frames", summary["frames_good"]);
        assert!(summary["frames_good"].as_u64().unwrap() > FRAMES * 99 / 100, "{summary}");
        assert!(summary["clipped_share"].as_f64().unwrap() < 1e-4, "{summary}");
        // Frames are sent at -12 dBFS.
        assert_near(-12.0 + to_db + gain_db, -17.5, 6.5);
    }
}

#[test]
fn from_either_end_of_the_range_every_frame_arrives_after_a_second() {
    for rig in &RIGS {
        let bench = Bench::on(rig);
        let message = bench.write_message(780_000);
        write_air(&bench, rig, "--mcs 16qam-3/4", |_| -10.0);
        for start_db in rig.gain_range_db {
            let (summary, _) = receive(&bench, rig, &format!("--gain {start_db},auto"));
            // A second carries 484,000 bytes.
            assert!(bench.read("got").ends_with(&message[484_000..]), "{rig:?}: {summary}");
        }
    }
}
