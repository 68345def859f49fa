//! The channel simulator and the experiments, against theory and as users run them.

mod channel_command;
mod error_rates;
mod simulator;
mod sweeps;

use std::collections::HashMap;
use std::path::Path;
use std::process::Command;

/// The program, in `folder`, with arguments that hold no spaces.
fn otfs(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_otfs"));
    command.current_dir(folder).args(arguments.split_whitespace());
    command
}

/// Runs it, checks its exit status, and gives its standard output and standard error.
#[track_caller]
fn run(folder: &Path, arguments: &str, status: i32) -> (String, String) {
    let output = otfs(folder, arguments).output().unwrap();
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert_eq!(output.status.code(), Some(status), "{arguments}: {stderr}");
    (stdout, stderr)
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
