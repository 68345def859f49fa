//! `otfs devices`: lists attached radios, or prints a built-in configuration.

use std::path::Path;

use otfs::Result;
use otfs::io::{FoundRadio, Radio};

use crate::cli::output::Output;
use crate::cli::{Outcome, say};

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  otfs devices\n  otfs devices --config hackrf > my-hackrf.toml"
)]
pub struct Arguments {
    /// Ask every driver, also those that search the network: PlutoSDR, remote, networked USRPs
    #[arg(long)]
    network: bool,
    /// Print this built-in configuration instead, to copy and edit
    #[arg(long, value_name = "NAME", conflicts_with = "network")]
    config: Option<String>,
}

pub fn run(arguments: &Arguments) -> Result<Outcome> {
    if let Some(name) = &arguments.config {
        return print(Radio::built_in_toml(name)?);
    }
    let found = Radio::find(arguments.network)?;
    let outcome = print(&found.iter().map(describe).collect::<String>());
    if found.is_empty() {
        say("no radio was found; check the cable, and that you may use its USB device");
    }
    Radio::obstacles(&found).iter().for_each(say);
    if found.is_empty() && !arguments.network {
        say("a PlutoSDR, a networked USRP and rarer drivers are only looked for with --network");
    }
    outcome
}

fn print(text: &str) -> Result<Outcome> {
    Output::create(Path::new("-"))?.write(otfs::text::printable(text).as_bytes())?;
    Ok(Outcome::Complete)
}

fn describe(radio: &FoundRadio) -> String {
    let (selection, names) = (radio.selection(), radio.configurations());
    let device =
        if selection.is_empty() { selection } else { format!(" --device {}", quoted(&selection)) };
    // Where several configurations might suit, the driver's name picks the right one on opening.
    let config = match names[..] {
        [name] => name.into(),
        _ => quoted(&format!("driver={}", radio.driver)),
    };
    let sockets = match names[..] {
        ["limesdr"] => "    with --antenna LNAH, LNAL or LNAW to receive, BAND1 or BAND2 to send\n",
        _ => "",
    };
    format!("{}\n  --radio {config}{device}\n{sockets}", radio.label)
}

/// One word for a POSIX shell.
fn quoted(word: &str) -> String {
    let is_plain = word.chars().all(|it| it.is_ascii_alphanumeric() || "=,.:/_-+".contains(it));
    if is_plain { word.into() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}
