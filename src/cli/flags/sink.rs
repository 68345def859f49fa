//! The arguments that say where samples go.

use std::path::PathBuf;

use otfs::Result;
use otfs::io::{CaptureWriter, Format, SampleSink, Upconverter, WriteOptions};
use otfs::waveform::Profile;

use super::radio::RadioArgs;
use crate::cli::files::Files;
use crate::cli::{say, units};

#[derive(clap::Args)]
#[command(next_help_heading = "Samples out")]
pub struct SinkArgs {
    /// A recording (.sigmf-meta, .sigmf, .wav, .npy, .cf32, .cs16, .cs8, ...), or - for standard output
    #[arg(long, short, value_name = "CAPTURE")]
    #[arg(required_unless_present = "radio", conflicts_with = "radio")]
    out: Option<PathBuf>,
    /// The recording's format, if not the one in its name: cf32, cs16, cs8, cu8, wav, ...
    #[arg(long, conflicts_with = "radio")]
    format: Option<Format>,
    /// The sample rate of the recording or radio [default: the profile's, or the radio's best]
    #[arg(long, value_name = "HZ", value_parser = units::hertz)]
    rate: Option<f64>,
    /// How far above the centre of the recording or radio to put the signal
    #[arg(long, value_name = "HZ", value_parser = units::hertz, allow_hyphen_values = true)]
    offset: Option<f64>,
    /// What to say of the recording in its SigMF metadata
    #[arg(long, value_name = "TEXT", conflicts_with = "radio")]
    description: Option<String>,
    #[command(flatten)]
    radio: RadioArgs,
}

impl SinkArgs {
    /// Takes the signal centred and at the profile's rate. `--description` overrides `description`.
    pub fn open(&self, profile: &Profile, description: &str) -> Result<Box<dyn SampleSink>> {
        let Some(path) = &self.out else { return self.open_radio(profile) };
        let mut conversion = self.radio.conversion(profile);
        conversion.offset_hz = self.offset.unwrap_or(0.0);
        let named_hz = CaptureWriter::rate_in_name(path).filter(|&hz| conversion.check(hz).is_ok());
        let mut options =
            WriteOptions::new(self.rate.or(named_hz).unwrap_or(profile.sample_rate_hz()));
        options.format = self.format;
        options.centre_hz = self.radio.freq.map(|hz| hz - conversion.offset_hz);
        options.description = self.description.as_deref().unwrap_or(description).into();
        // Checked first, so that a wrong rate leaves an existing file alone.
        conversion.check(options.rate_hz)?;
        let writer = CaptureWriter::create(path, &options)?;
        Ok(Box::new(Upconverter::new(Box::new(writer), options.rate_hz, &conversion)?))
    }

    pub fn files(&self) -> Files {
        self.radio.files().writes(&self.out)
    }

    fn open_radio(&self, profile: &Profile) -> Result<Box<dyn SampleSink>> {
        let (radio, mut tuning) = self.radio.load(profile)?;
        (tuning.radio_rate_hz, tuning.offset_hz) = (self.rate, self.offset);
        let sink = radio.transmit(&tuning)?;
        sink.notes().iter().for_each(say);
        Ok(sink)
    }
}
