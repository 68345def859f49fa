//! The dashboard, the status line, the report and the help, as users meet them.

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
use std::process::Command;

use tempfile::TempDir;

const OTFS: &str = env!("CARGO_BIN_EXE_otfs");
/// The lines of a message of 100 frames, which take 0.2 s.
const LINES: usize = 3600;

/// Runs the program in `folder` with arguments that hold no spaces, checks its exit status, and
/// gives its standard output and standard error.
#[track_caller]
fn run(folder: &Path, arguments: &str, status: i32) -> [String; 2] {
    let mut command = Command::new(OTFS);
    let output = command.current_dir(folder).args(arguments.split_whitespace()).output().unwrap();
    let texts = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert_eq!(output.status.code(), Some(status), "{arguments}: {}", texts[1]);
    texts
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
