use std::fs;
use std::path::Path;
use std::sync::atomic::Ordering;

use otfs::sim::{Equaliser, Results, RunOptions, Scenario, Study};

use crate::{rows, run};

const SWEEP: &str = "sim ber --detector s-tmp,icmp,ep,mfb,ofdm --schedule paper,layered \
    --m 32 --n 7 --iterations 4 --snr -1,8 --frames 11";

fn read(folder: &Path, name: &str) -> String {
    fs::read_to_string(folder.join(name)).unwrap()
}

#[test]
fn results_depend_on_the_seed_and_not_on_threads_or_other_points() {
    let csv = |arguments: &str| run(Path::new("."), arguments, 0).0;
    let alone = csv(&format!("{SWEEP} --threads 1"));
    assert_eq!(rows(&alone).len(), 14);
    assert_eq!(alone, csv(&format!("{SWEEP} --threads 5")));
    assert_ne!(rows(&alone)[0]["errors"], rows(&csv(&format!("{SWEEP} --seed 2")))[0]["errors"]);
    let one_point = csv("sim ber --m 32 --n 7 --iterations 4 --snr 8 --frames 11");
    assert_eq!(rows(&one_point)[0]["errors"], rows(&alone)[1]["errors"]);
}

#[test]
fn merged_shards_equal_one_run_and_what_does_not_fit_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    run(folder, &format!("{SWEEP} --csv whole.csv --svg whole.svg"), 0);
    assert!(!folder.join("whole.csv.journal").exists());
    for shard in 1..=3 {
        run(folder, &format!("{SWEEP} --shard {shard}/3 --csv {shard}.csv"), 0);
    }
    run(folder, "sim merge 3.csv 1.csv.journal 2.csv 2.csv --csv merged.csv --svg merged.svg", 0);
    assert_eq!(read(folder, "merged.csv"), read(folder, "whole.csv"));
    assert_eq!(read(folder, "merged.svg"), read(folder, "whole.svg"));

    assert!(run(folder, "sim merge 1.csv 3.csv", 1).1.contains("4 of 11 draws are missing"));
    assert_eq!(rows(&run(folder, "sim merge 1.csv 3.csv --partial", 3).0)[0]["frames"], "7");
    assert!(run(folder, "sim merge whole.svg", 1).1.contains("not a journal"));
    assert!(
        run(folder, "sim merge 1.csv 2.csv 3.csv --csv 1.csv.journal", 2).1.contains("overwrite")
    );
    let other = format!("{SWEEP} --shard 2/3 --csv 2.csv --damping 0.5");
    assert!(run(folder, &other, 1).1.contains("--restart"));
    run(folder, &format!("{other} --restart"), 0);
    assert!(run(folder, "sim merge 1.csv 2.csv 3.csv", 1).1.contains("different settings"));
}

fn small_study(frames: usize) -> Study {
    let mut scenario = Scenario::default();
    (scenario.profile.delay_bins, scenario.profile.doppler_bins) = (16, 4);
    Study::bit_errors(&scenario, &["ep".parse().unwrap(), Equaliser::Bound], &[5.0], frames)
        .unwrap()
}

fn csv(results: &Results) -> String {
    results.tables().next().unwrap().csv()
}

#[test]
fn an_interrupted_sweep_resumes_from_a_torn_journal_and_can_be_extended() {
    let folder = tempfile::tempdir().unwrap();
    let journal = folder.path().join("journal");
    let mut options = RunOptions::default();
    options.threads = 2;
    options.journal = Some(journal.clone());
    fs::write(&journal, r#"{"otfs_journal":"0."#).unwrap();
    let mut stopped_at = 0;
    let interrupted = small_study(40).run(&options, |done, _| {
        options.stop.store(done >= 20, Ordering::Relaxed);
        stopped_at = done;
    });
    assert!(interrupted.unwrap().missing_draws().count() > 0);
    let content = fs::read(&journal).unwrap();
    fs::write(&journal, &content[..content.len() - 4]).unwrap();

    options.stop.store(false, Ordering::Relaxed);
    for (frames, already_done) in [(40, stopped_at - 1), (50, 80), (10, 20)] {
        let mut first = None;
        let resumed = small_study(frames).run(&options, |done, _| first = first.or(Some(done)));
        assert_eq!(first, Some(already_done));
        let whole = small_study(frames).run(&RunOptions::default(), |_, _| {});
        assert_eq!(csv(&resumed.unwrap()), csv(&whole.unwrap()));
    }
}

#[test]
fn a_journal_with_any_byte_changed_is_read_or_refused_without_a_panic() {
    let folder = tempfile::tempdir().unwrap();
    let journal = folder.path().join("journal");
    let mut options = RunOptions::default();
    options.journal = Some(journal.clone());
    small_study(3).run(&options, |_, _| {}).unwrap();
    let content = fs::read(&journal).unwrap();
    let mut refused = 0;
    for (index, byte) in (0..content.len()).flat_map(|index| [(index, b'0'), (index, b'9')]) {
        let mut damaged = content.clone();
        damaged[index] = byte;
        fs::write(&journal, damaged).unwrap();
        match Results::merge(&[&journal]) {
            Ok(results) => results.tables().for_each(|table| {
                assert!(table.csv().contains(',') && table.svg().contains("</svg>"));
            }),
            Err(_) => refused += 1,
        }
    }
    assert!(refused > content.len());

    let escaping =
        String::from_utf8(content).unwrap().replace("\"name\":\"ber\"", "\"name\":\"../ber\"");
    fs::write(&journal, escaping).unwrap();
    assert!(Results::merge(&[&journal]).is_err());
}

#[test]
fn impossible_settings_are_refused_by_name_and_leave_no_file() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("far.toml"), "delays_us = [0, 20]\npowers_db = [0, 0]").unwrap();
    for (flags, status, name) in [
        ("--m 8192 --n 1024", 2, "grid size"),
        ("--m 1024 --n 1024 --detector tmp", 2, "memory"),
        ("-R 0", 2, "kept edges (R)"),
        ("--model far.toml", 2, "set the delay window to 45"),
        ("--delay-window 8", 2, "beyond the delay window"),
        ("--frames 0", 2, "frames"),
        ("--frames 99999999999", 2, "frames"),
        ("-G 0", 2, "branches"),
        ("--threads 0", 2, "threads"),
        ("--speed 9000", 2, "Doppler"),
        ("--csi-error 2", 2, "knowledge error"),
        ("--snr 1000", 2, "SNR"),
        ("--detector zf", 2, "mfb, ofdm"),
        ("--model tu7", 2, "tu6"),
        ("--shard 0/4", 2, "1/N"),
        ("--svg out.csv", 2, "overwrite"),
        ("--journal out.csv", 2, "overwrite"),
        ("--model far.toml --delay-window 45 --svg far.toml", 2, "overwrite"),
        ("--journal far.toml --restart", 1, "not a journal"),
        ("--svg nowhere/out.svg", 1, "nowhere"),
    ] {
        let (_, error) =
            run(folder.path(), &format!("sim ber --snr 6 --csv out.csv {flags}"), status);
        assert!(error.contains(name), "{flags}: {error}");
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 1, "{flags}");
    }
}
