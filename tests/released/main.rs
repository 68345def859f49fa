//! What version 0.1.0 (commit da2106a) offered must keep working.
//!
//! The files here describe that release, so a change to the library never changes them. Most of the
//! check is that they compile.
#![allow(dead_code, clippy::all)]

mod custom_detector;
mod embed;
#[rustfmt::skip]
mod items;

/// Each line of `flags.txt` is a command, a colon, and its flags.
#[cfg(feature = "cli")]
#[test]
fn every_released_command_and_flag_is_still_offered() {
    for line in include_str!("flags.txt").lines() {
        let (command, flags) = line.split_once(':').unwrap();
        if command == "link" && !cfg!(target_os = "linux") {
            continue;
        }
        let mut otfs = std::process::Command::new(env!("CARGO_BIN_EXE_otfs"));
        let help = otfs.args(command.split_whitespace()).arg("--help").output().unwrap();
        assert!(help.status.success(), "{command}");
        let help = String::from_utf8(help.stdout).unwrap();
        let words: Vec<&str> = help.split(|it: char| !it.is_alphanumeric() && it != '-').collect();
        for flag in flags.split_whitespace() {
            assert!(words.contains(&flag), "otfs {command} has lost {flag}");
        }
    }
}
