//! The dashboard, the status line, the report and the help, as users meet them.

#[path = "../common/mod.rs"]
mod common;
#[cfg(unix)]
mod dashboard;
mod export;
mod help;
mod report;
#[cfg(unix)]
mod status;
#[cfg(unix)]
mod terminal;

use std::path::Path;

use tempfile::TempDir;

/// The lines of a message of 100 frames, which take 0.2 s.
const LINES: usize = 3600;

/// As [`common::run`], for a command that writes text.
#[track_caller]
fn run(folder: &Path, arguments: &str, status: i32) -> [String; 2] {
    let (written, said) = common::run(folder, arguments, status);
    [String::from_utf8(written).unwrap(), said]
}

fn message(lines: usize) -> String {
    (0..lines).map(|line| format!("line {line:04}\n")).collect()
}

/// A folder in which `otfs tx` has sent `payload` with these arguments.
fn transmitted(payload: &str, arguments: &str) -> TempDir {
    let folder = TempDir::new().unwrap();
    std::fs::write(folder.path().join("sent"), payload).unwrap();
    run(folder.path(), &format!("tx sent --stream-id 1 {arguments}"), 0);
    folder
}
