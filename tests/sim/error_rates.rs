use std::f64::consts::{PI, TAU};
use std::path::Path;

use crate::{Row, number, rows, run};

fn ber(arguments: &str) -> Vec<Row> {
    rows(&run(Path::new("."), &format!("sim ber {arguments}"), 0).0)
}

/// The Gaussian tail, by Craig's formula.
fn q(x: f64) -> f64 {
    let angles = (0..200).map(|step| PI / 2.0 * (f64::from(step) + 0.5) / 200.0);
    angles.map(|angle| (-x * x / (2.0 * angle.sin().powi(2))).exp()).sum::<f64>() / 400.0
}

fn snr(row: &Row) -> f64 {
    10f64.powf(number(row, "snr_db") / 10.0)
}

#[track_caller]
fn assert_near(row: &Row, column: &str, expected: f64, tolerance: f64) {
    let found = number(row, column);
    assert!((found / expected - 1.0).abs() < tolerance, "expected {column} {expected}: {row:?}");
}

const ALL: &str = "--detector sss,icmp,tmp,s-icmp,s-tmp,lmmse,ep,mfb,ofdm --schedule paper,layered";

#[test]
fn on_plain_noise_every_equaliser_has_the_closed_form_error_rate() {
    let small = format!("{ALL} --model awgn --m 63 --n 15 --frames 100");
    for row in ber(&format!("{small} --snr 4 -G 1")) {
        assert_near(&row, "ber", q(snr(&row).sqrt()), 0.03);
    }
    for row in ber(&format!("{small} --snr 10 -G 1 --modulation 16qam")) {
        let step = (snr(&row) / 5.0).sqrt();
        assert_near(&row, "ber", (3.0 * q(step) + 2.0 * q(3.0 * step) - q(5.0 * step)) / 4.0, 0.04);
    }
}

#[test]
fn a_second_branch_of_plain_noise_costs_only_the_receivers_that_take_it_for_independent() {
    for row in ber(&format!("{ALL} --model awgn --m 63 --n 15 --frames 100 --snr 4")) {
        // They match the pulse a second time, which was measured to cost 0.2 dB.
        let loss_db = if row["detector"].ends_with("mp") { 0.2 } else { 0.0 };
        assert_near(&row, "ber", q((snr(&row) / 10f64.powf(loss_db / 10.0)).sqrt()), 0.03);
    }
}

#[test]
fn on_flat_fading_the_interval_holds_rayleighs_closed_form() {
    let flat =
        "--detector mfb,ofdm,lmmse --model flat --speed 0 --m 16 --n 4 --snr 5,15 --frames 5000";
    for row in ber(flat) {
        let expected = (1.0 - (snr(&row) / (2.0 + snr(&row))).sqrt()) / 2.0;
        let (low, high) = (number(&row, "ber_low"), number(&row, "ber_high"));
        assert!(low < expected && expected < high && high < 1.3 * low, "{expected}: {row:?}");
    }
}

#[test]
fn ofdm_suffers_the_interference_between_subcarriers_that_theory_gives() {
    let folder = tempfile::tempdir().unwrap();
    let ray = "delays_us = [0]\npowers_db = [0]\nline_of_sight = true";
    std::fs::write(folder.path().join("ray.toml"), ray).unwrap();
    let sweep = "sim ber --detector ofdm --model ray.toml --doppler 2000 --snr 6 --frames 50";
    let row = &rows(&run(folder.path(), sweep, 0).0)[0];
    let half_turn = TAU * 0.7 * 2000.0 / 15e3 / 2.0;
    let kept = (half_turn.sin() / half_turn).powi(2);
    assert_near(row, "ber", q((kept / (1.0 - kept + 1.0 / snr(row))).sqrt()), 0.03);
}

#[test]
fn the_bound_in_fast_fading_is_that_of_an_independent_prototype() {
    assert_near(&ber("--detector mfb --snr 6 --frames 1500")[0], "ber", 4.0e-2, 0.06);
}

#[test]
fn only_unphysical_noise_beats_the_bound() {
    let sweep = "--detector s-tmp,ep,mfb --schedule layered --snr 6 --frames 12";
    for branches in [2, 4] {
        for row in &ber(&format!("{sweep} -G {branches}"))[..2] {
            assert!(number(row, "ratio_low") > 1.0 && number(row, "ratio") < 2.3, "{row:?}");
        }
    }
    for row in &ber(&format!("{sweep} --independent-noise"))[..2] {
        assert!(number(row, "ratio_high") < 1.0 && row["noise"].contains("unphysical"), "{row:?}");
    }
}

#[test]
fn the_link_loses_every_frame_below_capacity_and_none_far_above_it() {
    let sweep = "sim link --mcs qpsk-1/2,16qam-3/4 --snr -2,25 --cheap-radio --frames 7 --burst 4";
    let csv =
        |threads| run(Path::new("."), &format!("{sweep} --model awgn --threads {threads}"), 0).0;
    let table = rows(&csv(1));
    let errors: Vec<&str> = table.iter().map(|row| row["errors"].as_str()).collect();
    assert_eq!(errors, ["8", "0", "8", "0"]);
    assert!(table.iter().all(|row| row["frames"] == "8" && row["radios"] == "cheap radios"));
    assert_eq!(table, rows(&csv(3)));
}

#[test]
fn every_figure_is_drawn_and_shows_its_parameter_at_work() {
    let folder = tempfile::tempdir().unwrap();
    run(folder.path(), "sim figures --m 32 --n 8 --frames 8 --iterations 3", 0);
    let figures = folder.path().join("figures");
    assert_eq!(std::fs::read_dir(&figures).unwrap().count(), 20);
    let table = |name: &str| {
        let read = |extension| {
            std::fs::read_to_string(figures.join(name).with_extension(extension)).unwrap()
        };
        assert!(read("svg").matches("<circle").count() >= 8, "{name}");
        rows(&read("csv"))
    };
    for (name, column, worse) in [
        ("truncation", "doppler_reach", "0"),
        ("trimming", "kept_edges", "5"),
        ("knowledge", "csi_error", "0.1"),
    ] {
        let first = table(name).into_iter().find(|row| row[column] == worse).unwrap();
        assert!(number(&first, "ratio") > 1.0, "{first:?}");
    }
    let exit = table("exit");
    let information = |snr_db: &str, prior: &str| {
        let row = exit.iter().find(|row| row["snr_db"] == snr_db && row["prior"] == prior);
        number(row.unwrap(), "information")
    };
    assert_eq!(information("3", "0"), information("3", "round 1"));
    assert!(information("0", "0") < information("6", "0"));
    assert!(information("6", "0") < information("6", "1.95") && information("6", "1.95") < 2.0);
}
