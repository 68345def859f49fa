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
    let text = match &arguments.config {
        Some(name) => Radio::built_in_toml(name)?.into(),
        None => Radio::find(arguments.network)?.iter().map(describe).collect::<String>(),
    };
    if text.is_empty() {
        say("no radio was found; check the cable, and that its SoapySDR module is installed");
        if !arguments.network {
            say("a PlutoSDR is only looked for with --network");
        }
    }
    Output::create(Path::new("-"))?.write(otfs::text::printable(&text).as_bytes())?;
    Ok(Outcome::Complete)
}

fn describe(radio: &FoundRadio) -> String {
    let device = radio.serial.iter().map(|serial| format!(" --device serial={serial}"));
    let device: String = device.collect();
    let names = radio.configurations();
    let mut usage: String =
        names.iter().map(|name| format!("  --radio {name}{device}\n")).collect();
    if usage.is_empty() {
        usage = format!("  needs a TOML file with device = \"driver={}\"\n", radio.driver);
    }
    format!("{}\n{usage}", radio.label)
}
