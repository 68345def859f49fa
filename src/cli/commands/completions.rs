//! `otfs completions`: a script that lets a shell complete commands and flags.

use std::path::Path;

use clap::CommandFactory;
use clap_complete::Shell;
use otfs::Result;

use crate::cli::Outcome;
use crate::cli::output::Output;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  source <(otfs completions bash)     # for this shell; put it in ~/.bashrc to keep it
  otfs completions fish > ~/.config/fish/completions/otfs.fish")]
pub struct Arguments {
    /// The shell to write the script for
    #[arg(ignore_case = true)]
    shell: Shell,
}

pub fn run(arguments: &Arguments) -> Result<Outcome> {
    // The generator panics if it cannot write, so it is not given the pipe itself.
    let mut script = Vec::new();
    clap_complete::generate(
        arguments.shell,
        &mut crate::cli::Arguments::command(),
        "otfs",
        &mut script,
    );
    Output::create(Path::new("-"))?.write(&script)?;
    Ok(Outcome::Complete)
}
