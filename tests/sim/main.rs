//! The channel simulator and the experiments, against theory and as users run them.

mod amplifier;
mod antennas;
mod channel_command;
#[path = "../common/mod.rs"]
mod common;
mod error_rates;
mod interferers;
mod simulator;
mod sweeps;

use std::collections::HashMap;
use std::path::Path;

/// As [`common::run`], for a command that writes text.
#[track_caller]
fn run(folder: &Path, arguments: &str, status: i32) -> (String, String) {
    let (written, said) = common::run(folder, arguments, status);
    (String::from_utf8(written).unwrap(), said)
}

type Row = HashMap<String, String>;

fn rows(csv: &str) -> Vec<Row> {
    let mut lines = csv.lines().map(|line| line.split(',').map(String::from));
    let header = lines.next().unwrap();
    lines.map(|line| header.clone().zip(line).collect()).collect()
}

fn number(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap()
}
