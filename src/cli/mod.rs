//! The program: a file per command in `commands`, the flags that several take in `flags`, and
//! here what else they share.

mod commands;
mod dashboard;
mod datagrams;
mod events;
mod files;
mod flags;
mod interrupt;
mod kind;
mod listener;
mod output;
mod pace;
mod pipe_end;
mod status;
mod streams;
mod summary;
mod terminal;
mod units;

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::{Mutex, MutexGuard, PoisonError};

use clap::Parser;
use otfs::text::Setting;
use otfs::waveform::Profile;
use otfs::{Error, InstructionSet, Result};

use self::commands::Command;

/// A real-time OTFS modem for software-defined radios
#[derive(Parser)]
#[command(name = "otfs", version, after_help = EXIT_STATUS)]
struct Arguments {
    /// The waveform: paper, wide, narrow, widest, dense, dense-wide, dense-narrow or a TOML file
    /// [default: paper; a receiver also finds the others]
    #[arg(long, global = true, value_name = "NAME|FILE", help_heading = "Common options")]
    profile: Option<PathBuf>,
    /// Use avx512, avx2 or baseline instructions instead of the CPU's best
    #[arg(
        long,
        global = true,
        env = "OTFS_SIMD",
        value_name = "SET",
        help_heading = "Common options"
    )]
    simd: Option<InstructionSet>,
    #[command(subcommand)]
    command: Command,
}

const EXIT_STATUS: &str = "Exit status: 0 everything arrived, 1 an error, 2 wrong usage, \
    3 something was lost or left out, or no frame was found.";

/// How a command that ran to its end turned out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Outcome {
    Complete,
    /// Frames were lost, or none was found.
    Incomplete,
}

pub fn run() -> ExitCode {
    // SAFETY: this is the program's first step, so it has only one thread.
    #[allow(unsafe_code)]
    unsafe {
        flags::radio::quieten_drivers();
    }
    Setting::rename(flags::flag_name);
    let arguments = Arguments::parse();
    tracing_subscriber::fmt()
        .with_writer(|| terminal::Writer::Messages)
        .with_max_level(tracing::Level::WARN)
        .log_internal_errors(false)
        .without_time()
        .with_target(false)
        .init();
    match execute(arguments) {
        Ok(Outcome::Complete) => ExitCode::SUCCESS,
        Ok(Outcome::Incomplete) => ExitCode::from(3),
        Err(error) => {
            say(format_args!("error: {error}"));
            ExitCode::from(if matches!(error, Error::Setting(_)) { 2 } else { 1 })
        }
    }
}

fn execute(arguments: Arguments) -> Result<Outcome> {
    if let Some(set) = arguments.simd {
        set.force()?;
    }
    let profile = arguments.profile.as_ref().map(Profile::load).transpose()?;
    arguments.command.files().may_read(arguments.profile.as_deref()).check()?;
    arguments.command.run(profile.as_ref())
}

/// Prints a line for people. Unlike `eprintln!`, it survives a closed standard error.
fn say(line: impl std::fmt::Display) {
    let line = otfs::text::printable(&format!("{line}\n"));
    let _ = terminal::Writer::Messages.write_all(line.as_bytes());
}

/// Locks even after a holder has panicked, since the terminal must still be put right.
fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}
