//! Messages from `otfs tx` to `otfs rx`, through radios at both ends.

use std::fs::File;
use std::io::Write;
use std::process::{Child, Stdio};
use std::time::Duration;

use rand::{RngExt, SeedableRng};

use crate::bench::*;

const HACKRF: &str = "--radio hackrf --freq 2.45G";

fn write_message(bench: &Bench, length: usize) -> Vec<u8> {
    let random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(length as u64);
    let message: Vec<u8> = random.random_iter().take(length).collect();
    bench.write("message", &message);
    message
}

/// Gives the receiver what the transmitter sent, from just before its first signal to its last.
fn pass_on(bench: &Bench, sample_bytes: usize) -> usize {
    let air = bench.read("tx");
    let first = air.iter().position(|&byte| byte != 0).unwrap() / sample_bytes;
    let last = air.iter().rposition(|&byte| byte != 0).unwrap() / sample_bytes;
    bench.write("rx", &air[first * sample_bytes..(last + 1) * sample_bytes]);
    last + 1 - first
}

fn interrupt(bench: &Bench, child: Child) -> (Option<i32>, String) {
    signal(&child, "INT");
    let output = child.wait_with_output().unwrap();
    (output.status.code(), bench.check(&output, output.status.code().unwrap()))
}

#[test]
fn a_short_and_a_long_message_pass_through_the_hackrf_driver_both_ways() {
    for length in [40, 100_000] {
        with_time_to_spare(|| {
            let bench = Bench::hackrf();
            let message = write_message(&bench, length);
            if bench.run(&format!("tx message {HACKRF}"), 0).contains("underruns") {
                return false;
            }
            let seconds = pass_on(&bench, 2) as f64 / 9.6e6 + 0.01;
            let from_file = bench.otfs("rx tx --format cs8 --rate 9.6M --offset 1.68M").output();
            assert!(from_file.unwrap().stdout == message);
            let live = bench.otfs(&format!("rx {HACKRF} --duration {seconds}")).output().unwrap();
            assert!(live.stdout == message || live.status.code() == Some(3));
            live.status.success()
        });
    }
}

#[test]
fn a_message_passes_between_two_of_every_virtual_radio() {
    let pairs = TRANSCEIVERS.map(|(radio, ..)| (radio, radio));
    let rtl = ("--profile narrow --radio b200 --rate 1.92M", "--profile narrow --radio rtlsdr");
    side_by_side(&[&pairs[..], &[rtl]].concat(), |(from, to)| {
        let bench = Bench::virtual_radio();
        let message = write_message(&bench, 1500);
        bench.run(&format!("tx message --freq 915M {}", from.replace("SOCKET", "BAND1")), 0);
        pass_on(&bench, 8);
        let receive = "rx --freq 915M --duration 0.03 --out live --record copy.sigmf";
        bench.run(&format!("{receive} {}", to.replace("SOCKET", "LNAW")), 0);
        let profile = if to.contains("narrow") { "narrow" } else { "paper" };
        bench.run(&format!("rx copy.sigmf --out replayed --profile {profile}"), 0);
        assert!(bench.read("live") == message && bench.read("replayed") == message);
    });
}

#[test]
fn typed_lines_arrive_at_once_and_ctrl_c_stops_both_hackrfs_in_order() {
    with_time_to_spare(|| {
        let bench = Bench::hackrf();
        bench.make_pipes(&["air"]);
        let radio = format!("{HACKRF} --profile narrow --rate 4M");
        let mut tx = bench.otfs(&format!("tx {radio}"));
        let mut tx = tx.env("HACKRF_RIG_TX", "air").stdin(Stdio::piped()).spawn().unwrap();
        let mut rx = bench.otfs(&format!("rx {radio} --out lines"));
        let rx = rx.env("HACKRF_RIG_RX", "air").spawn().unwrap();
        let (mut keyboard, mut typed) = (tx.stdin.take().unwrap(), String::new());
        let prompt = ["one\n", "two\n", "three\n"].into_iter().all(|line| {
            keyboard.write_all(line.as_bytes()).unwrap();
            typed += line;
            happens_within(Duration::from_secs(8), || bench.read("lines") == typed.as_bytes())
        });
        let (sending, receiving) = (interrupt(&bench, tx), interrupt(&bench, rx));
        assert_eq!(sending.0, Some(0), "{sending:?}");
        assert!(receiving.1.contains("frames:"), "{receiving:?}");
        let log = bench.log();
        assert!(log.contains("stop tx") && log.contains("stop rx"), "{log}");
        assert_eq!(log.matches("open").count(), log.matches("close").count());
        prompt && receiving.0 == Some(0)
    });
}

#[test]
fn ctrl_c_ends_a_transmission_on_a_whole_frame() {
    with_time_to_spare(|| {
        let bench = Bench::hackrf();
        let mut tx = bench.otfs(&format!("tx {HACKRF} --profile narrow --rate 2M"));
        let tx = tx.stdin(File::open("/dev/zero").unwrap()).spawn().unwrap();
        wait_until(|| bench.read("tx").iter().any(|&byte| byte != 0));
        let (status, said) = interrupt(&bench, tx);
        assert!(status == Some(3) && said.contains("cut off"), "{said}");
        let kept_up = !said.contains("underruns");
        if kept_up {
            let said = bench.run("rx tx --format cs8 --rate 2M --profile narrow --out zeros", 3);
            assert!(said.contains("0 failed, 0 missing") && said.contains("cut off"), "{said}");
        }
        kept_up
    });
}

#[test]
fn a_starved_receiver_says_what_it_lost_and_recovers() {
    let bench = Bench::virtual_radio();
    let lines: String = (0..20_000).map(|line| format!("{line:07}\n")).collect();
    bench.write("message", &lines);
    // A slow waveform, so that only being stopped can starve the receiver.
    bench.write("slow.toml", "spacing_hz = 3750");
    bench.run("tx message --profile slow.toml --out rx --format cf32", 0);
    let radio = "--radio b200 --freq 915M --rate 960k --device realtime=1,num_recv_frames=128";
    let arguments =
        format!("rx --profile slow.toml {radio} --duration 4.5 --out lines --summary summary");
    let rx = bench.otfs(&arguments).spawn().unwrap();
    wait_until(|| !bench.read("lines").is_empty());
    signal(&rx, "STOP");
    std::thread::sleep(Duration::from_millis(500));
    signal(&rx, "CONT");
    let said = bench.check(&rx.wait_with_output().unwrap(), 3);

    let (summary, received) = (bench.json("summary"), bench.read("lines"));
    let count = |key: &str| summary[key].as_u64().unwrap();
    assert!(said.contains("overruns") && count("lost_samples") >= 400_000, "{said}");
    assert!(count("frames_missing") >= 40, "{said}");
    assert!(received.ends_with(&lines.as_bytes()[lines.len() - 10_000..]), "{said}");
}
