//! Where a link's samples go and come from: a radio on two frequencies or on one, or two pipes.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::builder::Resettable;
use otfs::io::{
    Conversion, Downconverter, Format, Gain, Radio, ReadOptions, SampleSink, SampleSource,
    Transceiver, Tuning, WriteOptions,
};
use otfs::waveform::Profile;
use otfs::{Error, Result};

use super::pipes::{Input, Output};
use crate::cli::files::Files;
use crate::cli::flags::radio::{Channels, RadioArgs};
use crate::cli::units;

/// How far ahead of a radio a reliable link makes its frames. In full duplex that delays each
/// repeat and each change of scheme. In turns it only makes a turn longer.
const LEAD: Duration = Duration::from_millis(30);
const LEAD_IN_TURNS: Duration = Duration::from_millis(80);
/// Less than the lead, or a burst would wait for frames that are not made yet.
const RESERVE_S: f64 = 0.025;
const PIPE_TURNAROUND: Duration = Duration::from_millis(25);
const LONGEST_TURNAROUND_MS: f64 = 2000.0;

#[derive(clap::Args)]
#[command(
    mut_arg("radio", |it| it.requires(Resettable::Reset).required_unless_present_any(["input", "output"]).help("auto, hackrf, usrp-b200, limesdr, limesdr-mini, plutosdr, bladerf, bladerf1, driver=NAME or a TOML file")),
    mut_arg("freq", |it| it.help("One frequency that both ends use in turns, such as 2.45G")),
    mut_arg("gain", |it| it.long("tx-gain").help("The transmitter's gain: a total, such as 30, or by stage")),
    mut_arg("antenna", |it| it.long("tx-antenna").help("The driver's name of the transmitting socket")),
)]
pub struct MediumArgs {
    #[command(flatten)]
    radio: RadioArgs,
    /// In full duplex, the frequency to transmit on
    #[arg(long, value_name = "HZ", value_parser = units::hertz, conflicts_with_all = ["freq", "input"], requires = "rx_freq")]
    tx_freq: Option<f64>,
    /// In full duplex, the frequency to receive on, which is the far end's --tx-freq
    #[arg(long, value_name = "HZ", value_parser = units::hertz, conflicts_with = "input")]
    rx_freq: Option<f64>,
    /// The receiver's gain: auto, a total such as 30, or by stage
    #[arg(long, value_name = "DB", allow_hyphen_values = true, conflicts_with = "input")]
    rx_gain: Option<Gain>,
    /// The driver's name of the receiving socket
    #[arg(long, value_name = "NAME", conflicts_with = "input")]
    rx_antenna: Option<String>,
    /// Which channel to receive on, from 0; 0,1 takes two antennas
    #[arg(long, value_name = "N[,M]")]
    channel: Option<Channels>,
    /// The sample rate of the radio or the pipes [default: the radio's best, or the profile's]
    #[arg(long, value_name = "HZ", value_parser = units::hertz)]
    rate: Option<f64>,
    /// With --freq, the longest that this end takes to answer, up to 2000 [default: the radio's]
    #[arg(long, value_name = "MS", value_parser = turnaround, requires = "freq", conflicts_with = "rx_freq")]
    turnaround_ms: Option<Duration>,
    /// In place of a radio, read samples from this pipe, or - for standard input
    #[arg(
        long = "in",
        value_name = "PATH",
        requires = "output",
        conflicts_with = "radio",
        help_heading = "Pipes"
    )]
    input: Option<PathBuf>,
    /// Write samples to this pipe, or - for standard output: in real time, and zeros while idle
    #[arg(
        long = "out",
        value_name = "PATH",
        requires = "input",
        conflicts_with = "radio",
        help_heading = "Pipes"
    )]
    output: Option<PathBuf>,
    /// The format of both pipes: cf32, cs16, cs8, ... [default: that in their names, or cf32]
    #[arg(long, conflicts_with = "radio", help_heading = "Pipes")]
    format: Option<Format>,
}

/// What has been checked, and is not open yet.
pub struct Plan<'a> {
    arguments: &'a MediumArgs,
    ends: Ends<'a>,
}

enum Ends<'a> {
    /// With its tuning for receiving and for transmitting.
    Radio(Box<(Radio, Tuning, Tuning)>),
    Pipes {
        input: &'a Path,
        output: &'a Path,
        conversion: Conversion,
        rate_hz: f64,
    },
}

pub struct Medium {
    pub source: Box<dyn SampleSource>,
    pub sink: Box<dyn SampleSink>,
    /// How far ahead of the air to write, where the sink would take too much.
    pub lead: Option<Duration>,
    /// Given if the two ends take turns.
    pub turnaround: Option<Duration>,
}

impl MediumArgs {
    pub fn files(&self) -> Files {
        self.radio.files().reads(&self.input).writes_alone(self.output.as_deref())
    }

    /// Beside `--rx-freq`, `--freq` is another name for `--tx-freq`.
    pub fn takes_turns(&self) -> bool {
        self.radio.freq.is_some() && self.rx_freq.is_none()
    }

    pub fn plan(&self, profile: &Profile) -> Result<Plan<'_>> {
        let ends = match self.input.as_deref().zip(self.output.as_deref()) {
            Some((input, output)) => {
                let conversion = self.radio.conversion(profile);
                let rate_hz = self.rate.unwrap_or(profile.sample_rate_hz());
                conversion.check(rate_hz)?;
                Ends::Pipes { input, output, conversion, rate_hz }
            }
            None => Ends::Radio(Box::new(self.tune(profile)?)),
        };
        Ok(Plan { arguments: self, ends })
    }

    fn tune(&self, profile: &Profile) -> Result<(Radio, Tuning, Tuning)> {
        let Some(sending_hz) = self.tx_freq.or(self.radio.freq) else {
            return Err(Error::Setting("give --freq, or both --tx-freq and --rx-freq".into()));
        };
        let (radio, mut sending) = self.radio.load_at(profile, Some(sending_hz))?;
        if let Some(receiving_hz) = self.rx_freq {
            let in_turns = "or give only --freq, which the two ends then use in turns";
            radio
                .require_full_duplex()
                .map_err(|error| Error::Setting(format!("{error}, {in_turns}")))?;
            if (receiving_hz - sending_hz).abs() < profile.bandwidth_hz() {
                return Err(Error::Setting(format!(
                    "the radio would hear itself; put --tx-freq and --rx-freq at least {:.3} MHz \
                     apart, {in_turns}",
                    profile.bandwidth_hz() / 1e6
                )));
            }
        }
        sending.radio_rate_hz = self.rate;
        let mut receiving = sending.clone();
        receiving.frequency_hz = self.rx_freq.unwrap_or(sending_hz);
        receiving.gain = self.rx_gain.clone().unwrap_or_default();
        receiving.antenna = self.rx_antenna.clone();
        self.channel.inspect(|channels| channels.apply(&mut receiving));
        Ok((radio, receiving, sending))
    }
}

impl Plan<'_> {
    pub fn open(self, profile: &Profile, is_reliable: bool) -> Result<Medium> {
        let MediumArgs { format, channel, turnaround_ms, .. } = *self.arguments;
        let takes_turns = self.arguments.takes_turns();
        match self.ends {
            Ends::Radio(tuned) => {
                let (radio, receiving, mut sending) = *tuned;
                sending.reserve_s = if is_reliable { RESERVE_S } else { sending.reserve_s };
                if !takes_turns {
                    let (source, sink) = radio.duplex(&receiving, &sending)?;
                    return Ok(Medium {
                        source,
                        sink,
                        lead: is_reliable.then_some(LEAD),
                        turnaround: None,
                    });
                }
                let Transceiver { source, sink, turnaround, .. } =
                    radio.in_turns(&receiving, &sending)?;
                let turnaround = turnaround_ms.or(Some(turnaround));
                Ok(Medium { source, sink, lead: Some(LEAD_IN_TURNS), turnaround })
            }
            Ends::Pipes { input, output, conversion, rate_hz } => {
                let (mut reading, mut writing) =
                    (ReadOptions::default(), WriteOptions::new(rate_hz));
                (reading.format, reading.rate_hz, writing.format) = (format, Some(rate_hz), format);
                channel.unwrap_or_default().select(&mut reading);
                let input = Box::new(Input::open(input, reading)?);
                Ok(Medium {
                    source: Box::new(Downconverter::new(input, &conversion)?),
                    sink: Box::new(Output::open(output, writing, conversion, profile)?),
                    lead: None,
                    turnaround: takes_turns.then(|| turnaround_ms.unwrap_or(PIPE_TURNAROUND)),
                })
            }
        }
    }
}

fn turnaround(text: &str) -> std::result::Result<Duration, String> {
    match units::number(text)? {
        milliseconds @ 1.0..=LONGEST_TURNAROUND_MS => {
            Ok(Duration::from_secs_f64(milliseconds / 1e3))
        }
        _ => Err(format!("it must be from 1 to {LONGEST_TURNAROUND_MS}")),
    }
}
