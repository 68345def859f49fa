//! Running the program, for every test crate.

use std::path::Path;
use std::process::Command;
use std::time::Duration;

pub const OTFS: &str = env!("CARGO_BIN_EXE_otfs");

/// The program, in `folder`, with its arguments split at spaces.
pub fn otfs(folder: impl AsRef<Path>, arguments: &str) -> Command {
    let mut command = Command::new(OTFS);
    command.current_dir(folder).args(arguments.split(' ').filter(|word| !word.is_empty()));
    command
}

/// The same with checks on its result, and ended if it hangs.
pub fn checked(folder: impl AsRef<Path>, arguments: &str) -> assert_cmd::Command {
    let mut command = assert_cmd::Command::from_std(otfs(folder, arguments));
    command.timeout(Duration::from_secs(120));
    command
}

/// Runs it, checks its exit status, and gives its standard output and standard error.
#[track_caller]
pub fn run(folder: impl AsRef<Path>, arguments: &str, status: i32) -> (Vec<u8>, String) {
    let output = checked(folder, arguments).output().unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(status), "{arguments}: {said}");
    (output.stdout, said)
}
