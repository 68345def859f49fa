//! The arguments that choose and tune a radio.

use std::path::PathBuf;

use otfs::Error;

use super::units;

#[derive(clap::Args)]
#[command(next_help_heading = "Radio")]
pub struct RadioArgs {
    /// A radio by name, such as hackrf, or a TOML file
    #[arg(long, value_name = "CONFIG", requires = "freq")]
    pub radio: Option<PathBuf>,
    /// The signal's centre frequency, such as 2.45G
    #[arg(long, value_name = "HZ", value_parser = units::hertz)]
    pub freq: Option<f64>,
    /// How fast the radio's clock runs, in parts per million
    #[arg(long, value_parser = units::number, allow_hyphen_values = true)]
    pub ppm: Option<f64>,
}

pub fn unsupported() -> Error {
    Error::Radio("this build has no radio support".into())
}
