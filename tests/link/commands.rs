use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use serde_json::Value;
use tempfile::TempDir;

use crate::common::{otfs, run};
use crate::support::{FRAME_SAMPLES, random_bytes};

/// A folder with `message` and its ten frames in `clean.cf32`.
fn folder() -> (TempDir, Vec<u8>) {
    let (folder, message) = (tempfile::tempdir().unwrap(), random_bytes(3500, 1));
    std::fs::write(folder.path().join("message"), &message).unwrap();
    run(&folder, "tx message --out clean.cf32", 0);
    (folder, message)
}

fn json_lines(folder: &TempDir, name: &str) -> Vec<Value> {
    let text = std::fs::read_to_string(folder.path().join(name)).unwrap();
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn a_message_crosses_a_fading_channel_and_is_described() {
    let (folder, message) = folder();
    run(&folder, "channel clean.cf32 faded.sigmf-meta --snr 15 --cheap-radio", 0);
    assert_eq!(run(&folder, "rx faded.sigmf-meta --events events --summary summary", 0).0, message);
    let (events, summary) =
        (json_lines(&folder, "events"), json_lines(&folder, "summary").remove(0));
    assert_eq!((&summary["frames_good"], &summary["bytes"]), (&10.into(), &3500.into()));
    assert_eq!(events.len(), 10);
    for (sequence, event) in events.iter().enumerate() {
        assert!(
            event["sequence"] == sequence
                && event["scheme"] == "qpsk-1/2"
                && event["crc_ok"] == true,
            "{event}"
        );
    }
}

#[test]
fn the_papers_schedule_and_every_instruction_set_work_on_a_link() {
    let (folder, message) = folder();
    for flags in
        ["--schedule paper", "--schedule paper --detector icmp", "--simd baseline", "--threads 1"]
    {
        assert_eq!(run(&folder, &format!("rx clean.cf32 {flags}"), 0).0, message, "{flags}");
    }
}

#[test]
fn frames_lost_at_the_start_middle_or_end_give_status_3() {
    let (folder, message) = folder();
    let samples = std::fs::read(folder.path().join("clean.cf32")).unwrap();
    for (frame, remark) in [(0, "1 missing"), (4, "1 missing"), (9, "never came")] {
        let mut cut = samples.clone();
        cut[8 * FRAME_SAMPLES * frame..][..8 * FRAME_SAMPLES].fill(0);
        std::fs::write(folder.path().join("cut.cf32"), cut).unwrap();
        let (bytes, said) = run(&folder, "rx cut.cf32", 3);
        let after = message.get(360 * (frame + 1)..).unwrap_or(&[]);
        assert!(bytes == [&message[..360 * frame], after].concat(), "frame {frame}: {said}");
        assert!(said.contains(remark), "{said}");
    }
}

#[test]
fn when_nothing_decodes_the_reason_is_given() {
    let (folder, _) = folder();
    std::fs::write(folder.path().join("silence.cs8"), [0; 100_000]).unwrap();
    let clipped: Vec<u8> = random_bytes(100_000, 2).iter().map(|byte| 127 + byte % 2).collect();
    std::fs::write(folder.path().join("clipping.cs8"), clipped).unwrap();
    run(&folder, "channel clean.cf32 no_preamble.cf32 --snr -25", 0);
    run(&folder, "channel clean.cf32 no_payload.cf32 --model awgn --snr -2", 0);
    for (name, extension) in
        [("silence", "cs8"), ("clipping", "cs8"), ("no_preamble", "cf32"), ("no_payload", "cf32")]
    {
        let (bytes, said) = run(&folder, &format!("rx {name}.{extension} --summary summary"), 3);
        assert!(bytes.is_empty() && said.contains(&name.replace('_', " ")), "{said}");
        assert_eq!(json_lines(&folder, "summary")[0]["diagnosis"], name);
    }
}

#[test]
fn bad_files_and_flags_are_named() {
    let (folder, _) = folder();
    std::fs::write(folder.path().join("empty.cf32"), []).unwrap();
    for (arguments, status, cause) in [
        ("rx absent.cf32", 1, "absent.cf32"),
        ("rx empty.cf32", 1, "empty"),
        ("tx absent --out x.cf32", 1, "absent"),
        ("tx . --out x.cf32", 1, "name a file"),
        ("rx clean.cf32 --detector best", 2, "s-tmp"),
        ("rx clean.cf32 --threads 0", 2, "threads"),
        ("tx message --out x.cf32 --gap-ms -1", 2, "negative"),
        ("rx clean.cf32 --profile huge", 2, "narrow"),
    ] {
        let said = run(&folder, arguments, status).1;
        assert!(said.contains(cause), "{arguments}: {said}");
    }
    assert!(!folder.path().join("x.cf32").exists());
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_named() {
    let (folder, _) = folder();
    for arguments in [
        "tx message --format cs8 --out /dev/full",
        "rx clean.cf32 --out /dev/full",
        "rx clean.cf32 --events /dev/full",
    ] {
        assert!(run(&folder, arguments, 1).1.contains("disk is full"), "{arguments}");
    }
}

#[test]
#[cfg(unix)]
fn a_closed_pipe_is_named() {
    let (folder, _) = folder();
    for arguments in ["tx message --format cs8 --out -", "rx clean.cf32"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = otfs(&folder, arguments).stdout(writer).output().unwrap();
        assert_eq!(output.status.code(), Some(1), "{arguments}");
        assert!(String::from_utf8_lossy(&output.stderr).contains("has closed it"));
    }
}

#[test]
fn each_typed_line_arrives_before_the_next_is_typed() {
    let start = |arguments: &str, input: Stdio| {
        otfs(".", arguments)
            .stdin(input)
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap()
    };
    let mut tx = start("tx --out - --format cs16", Stdio::piped());
    let mut rx = start("rx - --format cs16", tx.stdout.take().unwrap().into());
    let (sender, lines) = std::sync::mpsc::channel();
    let screen = BufReader::new(rx.stdout.take().unwrap());
    std::thread::spawn(move || screen.lines().try_for_each(|line| sender.send(line.unwrap())));
    for line in ["hello", "and again"] {
        tx.stdin.as_ref().unwrap().write_all(format!("{line}\n").as_bytes()).unwrap();
        assert_eq!(lines.recv_timeout(std::time::Duration::from_secs(60)).unwrap(), line);
    }
    assert!(tx.wait().unwrap().success() && rx.wait().unwrap().success());
}

#[test]
fn gaps_have_the_length_asked_for_and_an_empty_input_is_a_stream_too() {
    let (folder, _) = folder();
    run(&folder, "tx message --out bursts.cf32 --gap-ms 1", 0);
    run(&folder, "rx bursts.cf32 --events events", 0);
    assert_eq!(json_lines(&folder, "events")[9]["start_sample"], 16 + 9 * (FRAME_SAMPLES + 3840));
    assert!(run(&folder, "tx --out nothing.cf32", 0).1.contains("empty"));
    assert!(run(&folder, "rx nothing.cf32", 0).0.is_empty());
}

#[test]
fn loopback_tells_delivery_from_loss() {
    assert!(run(".", "loopback --frames 20", 0).1.contains("100.0% of 20"));
    assert!(run(".", "loopback --frames 5 --snr -3 --detector ep", 3).1.contains(" 0.0% of 5"));
}

#[test]
fn a_cable_ignores_a_doppler_shift_that_a_fading_channel_refuses() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("slow.toml"), "spacing_hz = 100").unwrap();
    run(&folder, "loopback --profile slow.toml --frames 3 --model awgn", 0);
    assert!(run(&folder, "loopback --profile slow.toml --frames 3", 2).1.contains("Doppler"));
}

#[test]
fn a_signal_far_off_centre_is_given_no_snr_and_no_call_for_more_power() {
    let (folder, _) = folder();
    run(&folder, "tx message --out wide.cf32 --rate 8M --offset 2M --stream-id 1", 0);
    run(&folder, "channel wide.cf32 air.cf32 --rate 8M --snr 15", 0);
    let said = run(&folder, "rx air.cf32 --rate 8M --offset 0 --summary summary", 3).1;
    assert!(!said.contains("raise the power"), "{said}");
    assert_eq!(json_lines(&folder, "summary")[0]["snr_db"], Value::Null);
}

#[test]
fn bench_fills_every_column_of_every_row() {
    let csv =
        run(".", "bench --frames 6 --mcs qpsk-1/3,16qam-1/2 --model awgn --no-latency --csv -", 0)
            .0;
    let rows: Vec<Vec<String>> =
        csv.lines().map(|line| line.unwrap().split(',').map(String::from).collect()).collect();
    assert_eq!(rows.len(), 5);
    assert_eq!(
        (&rows[0][3][..], &rows[4][0][..], &rows[4][1][..]),
        ("delivered_percent", "ep", "16qam-1/2")
    );
    assert!(rows[1..].iter().all(|row| row.len() == rows[0].len() && row[3] == "100.0"));
}

#[test]
fn a_recorded_loopback_replays_and_says_that_it_is_simulated() {
    let folder = tempfile::tempdir().unwrap();
    run(&folder, "loopback --frames 5 --record air.sigmf-meta", 0);
    assert_eq!(run(&folder, "rx air.sigmf-meta", 0).0.len(), 5 * 360);
    let metadata = std::fs::read_to_string(folder.path().join("air.sigmf-meta")).unwrap();
    assert!(metadata.contains("Simulated") && metadata.contains("OTFS 4 qpsk-1/2"), "{metadata}");
    assert!(run(&folder, "rx air.sigmf-meta --record -", 2).1.contains("standard output"));
}

#[test]
fn interference_is_named_in_the_summary_and_the_report_and_explains_a_failure() {
    let (folder, _) = folder();
    run(&folder, "tx message --out clean.cf32", 0);
    run(&folder, "channel clean.cf32 tone.cf32 --interferer tone,level=25,offset=-400k", 0);
    let said = run(&folder, "rx tone.cf32 --summary summary", 0).1;
    let says =
        |db: u8| said.contains(&format!("interference removed: narrowband at +{db} dB near"));
    assert!((24..=26).any(says), "{said}");
    let removed = &json_lines(&folder, "summary")[0]["interference"];
    assert!((removed["frequency_hz"].as_f64().unwrap() + 400e3).abs() < 2e3, "{removed}");
    run(&folder, "inspect tone.cf32 --out report.html", 0);
    let page = std::fs::read_to_string(folder.path().join("report.html")).unwrap();
    assert!(page.contains("Interference was removed: narrowband"));

    // The recording of a tone serves as an interferer in its turn.
    let said = run(&folder, "loopback --frames 9 --interferer tone.cf32,rate=3.84M,level=-5", 0).1;
    assert!(said.contains("a recording of") && said.contains("interference removed"), "{said}");

    for jammer in
        ["noise,level=30,on=60us,every=100us", "noise,level=30,width=900k,hop=1M,every=90us"]
    {
        run(&folder, &format!("loopback --frames 9 --interferer {jammer} --summary summary"), 3);
        assert_eq!(json_lines(&folder, "summary")[0]["diagnosis"], "interference", "{jammer}");
    }
    run(&folder, "loopback --frames 9 --summary summary", 0);
    assert_eq!(json_lines(&folder, "summary")[0]["interference"], Value::Null);
}

#[test]
fn a_bad_interferer_is_refused_with_its_cause() {
    for (interferer, status, cause) in [
        ("hum", 2, "tone, noise or a recording"),
        ("tone,width=1k", 2, "only noise"),
        ("noise,loud=3", 2, "no such setting"),
        ("noise,on=1ms", 2, "the length of a cycle"),
        ("noise,on=2ms,every=1ms", 2, "time on"),
        ("tone,offset=5M", 2, "offset"),
        ("noise,width=0", 2, "width"),
        ("absent.cf32", 1, "absent.cf32"),
    ] {
        let said = run(".", &format!("loopback --frames 1 --interferer {interferer}"), status).1;
        assert!(said.contains(cause), "{interferer}: {said}");
    }
}
