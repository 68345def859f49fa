//! The arguments that say where samples come from.

use std::path::PathBuf;

use otfs::Result;
use otfs::find::{Finder, Given, Search};
use otfs::io::Format;
use otfs::waveform::Profile;

use super::radio::{Channels, RadioArgs};
use crate::cli::files::{Files, is_file};
use crate::cli::listener::{Listener, Samples};
use crate::cli::{interrupt, units};

#[derive(clap::Args)]
#[command(next_help_heading = "Samples in")]
pub struct SourceArgs {
    /// A recording (SigMF, WAV, .npy, .mat, .csv, .cf32, .cs8, ...; also .gz or .zst), or - for standard input
    #[arg(required_unless_present = "radio", conflicts_with = "radio", help_heading = None)]
    pub capture: Option<PathBuf>,
    /// The recording's format, if its name does not say: cf32, cs16, cs8, cu8, wav, ...
    #[arg(long, conflicts_with = "radio")]
    format: Option<Format>,
    /// The sample rate of the recording or radio
    #[arg(long, value_name = "HZ", value_parser = units::hertz)]
    rate: Option<f64>,
    /// How far the signal lies above the centre of the recording or radio
    #[arg(long, value_name = "HZ", value_parser = units::hertz, allow_hyphen_values = true)]
    offset: Option<f64>,
    /// Exchange I and Q before applying --offset; only a pipe or a radio needs that said
    #[arg(long)]
    swap_iq: bool,
    /// Stop after this many seconds of samples
    #[arg(long, value_name = "S", value_parser = units::non_negative)]
    duration: Option<f64>,
    /// Which channel of the recording or radio to take, from 0; 0,1 takes two antennas [default: 0]
    #[arg(long, value_name = "N[,M]")]
    channel: Option<Channels>,
    /// Which recording of a SigMF archive, or which variable of a MAT-file, to read
    #[arg(long, value_name = "NAME", conflicts_with = "radio")]
    recording: Option<String>,
    /// Take the samples only as they are described, and do not search them if that yields no frame
    #[arg(long)]
    no_search: bool,

    #[command(flatten)]
    radio: RadioArgs,
}

impl SourceArgs {
    /// Opens the recording or starts the radio. `profile` is the one that the user has named.
    pub fn open(
        &self,
        profile: Option<&Profile>,
        search: Search,
        samples: Samples,
    ) -> Result<Listener> {
        let mut given = Given::default();
        (given.profile, given.frequency_hz) = (profile.cloned(), self.radio.freq);
        (given.swap_iq, given.duration_s) = (self.swap_iq, self.duration);
        given.search = if self.no_search { Search::Never } else { search };
        let Some(path) = &self.capture else {
            let (radio, mut tuning) = self.radio.load(&profile.cloned().unwrap_or_default())?;
            (tuning.radio_rate_hz, tuning.offset_hz) = (self.rate, self.offset);
            self.channel.inspect(|channels| channels.apply(&mut tuning));
            return Listener::new(Finder::listen(radio.receive_native(&tuning)?, &given)?, samples);
        };
        (given.read.format, given.read.rate_hz) = (self.format, self.rate);
        self.channel.unwrap_or_default().select(&mut given.read);
        given.read.recording.clone_from(&self.recording);
        (given.offset_hz, given.ppm) = (self.offset, self.radio.ppm.unwrap_or(0.0));
        Listener::new(Finder::open(path, &given, &interrupt::stop_flag())?, samples)
    }

    /// Whether the samples come from a file, which unlike a pipe or a radio can be read again.
    pub fn is_file(&self) -> bool {
        self.capture.as_deref().is_some_and(is_file)
    }

    pub fn files(&self) -> Files {
        self.radio.files().reads(&self.capture)
    }
}
