//! The arguments that say where samples come from.

use std::path::{Path, PathBuf};

use otfs::Result;
use otfs::io::{
    CaptureReader, Conversion, Downconverter, Excerpt, Format, ReadOptions, SampleSource,
};
use otfs::waveform::Profile;

use super::radio::RadioArgs;
use crate::cli::files::Files;
use crate::cli::{mirror, units};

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
    /// Which channel of the recording to read, from 0
    #[arg(long, value_name = "N", default_value_t = 0, conflicts_with = "radio")]
    channel: usize,
    /// Which recording of a SigMF archive, or which variable of a MAT-file, to read
    #[arg(long, value_name = "NAME", conflicts_with = "radio")]
    recording: Option<String>,

    #[command(flatten)]
    radio: RadioArgs,
}

impl SourceArgs {
    /// The signal, centred and at the profile's rate.
    pub fn open(&self, profile: &Profile) -> Result<Box<dyn SampleSource>> {
        let source: Box<dyn SampleSource> = match &self.capture {
            Some(path) => {
                let (reader, conversion) = self.open_capture(path, profile)?;
                Box::new(Downconverter::new(reader, &conversion)?)
            }
            None => self.open_radio(profile)?,
        };
        Ok(self.shorten(source))
    }

    /// A recording at its own rate, or what a radio gives, and where the signal lies in it.
    pub fn open_native(&self, profile: &Profile) -> Result<(Box<dyn SampleSource>, Conversion)> {
        let centred = Conversion::new(profile.sample_rate_hz(), profile.bandwidth_hz());
        let (source, conversion) = match &self.capture {
            Some(path) => self.open_capture(path, profile)?,
            None => (self.open_radio(profile)?, centred),
        };
        Ok((self.shorten(source), conversion))
    }

    fn shorten(&self, source: Box<dyn SampleSource>) -> Box<dyn SampleSource> {
        match self.duration {
            Some(duration_s) => Box::new(Excerpt::new(source, duration_s)),
            None => source,
        }
    }

    /// Whether the samples come from a file, which unlike a pipe or a radio can be read again.
    pub fn is_file(&self) -> bool {
        self.capture.as_ref().is_some_and(|path| path != "-" && (path.is_file() || !path.exists()))
    }

    pub fn files(&self) -> Files {
        self.radio.files().reads(&self.capture)
    }

    fn open_radio(&self, profile: &Profile) -> Result<Box<dyn SampleSource>> {
        let (radio, mut tuning) = self.radio.load(profile)?;
        (tuning.radio_rate_hz, tuning.offset_hz) = (self.rate, self.offset);
        tuning.swap_iq = self.swap_iq;
        radio.receive(&tuning)
    }

    fn open_capture(
        &self,
        path: &Path,
        profile: &Profile,
    ) -> Result<(Box<dyn SampleSource>, Conversion)> {
        let mut options = ReadOptions::default();
        options.format = self.format;
        options.rate_hz = self.rate;
        options.default_rate_hz = Some(profile.sample_rate_hz());
        options.channel = self.channel;
        options.recording = self.recording.clone();
        let reader = CaptureReader::open(path, &options)?;

        let (centre_hz, asked_hz) = (reader.info().centre_hz, self.radio.freq);
        let implied_hz = asked_hz.zip(centre_hz).map(|(asked, centre)| asked - centre);
        let mut conversion = self.radio.conversion(profile);
        conversion.offset_hz = self.offset.or(implied_hz).unwrap_or(0.0);
        conversion.frequency_hz = asked_hz.or(centre_hz.map(|hz| hz + conversion.offset_hz));
        conversion.swap_iq = self.swap_iq;
        if conversion.offset_hz != 0.0 && !self.swap_iq && self.is_file() {
            // Whatever stops the search is reported when the recording is read in earnest.
            let open = || CaptureReader::open(path, &options);
            if mirror::is_mirrored(open, &conversion, profile).unwrap_or(false) {
                conversion.offset_hz = -conversion.offset_hz;
            }
        }
        Ok((Box::new(reader), conversion))
    }
}
