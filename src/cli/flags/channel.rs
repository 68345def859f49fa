//! The flags that describe a simulated channel.

use std::path::PathBuf;

use clap::Args;
use otfs::channel::{Amplifier, Antennas, Impairments, Model, SimulatorSettings, max_doppler_hz};
use otfs::{Error, Result};

use super::interferer::InterfererArg;
use crate::cli::files::Files;
use crate::cli::units;

const CHANNEL: &str = "Channel";
const ANTENNAS: &str = "Antennas";
const RADIO: &str = "Radio impairments";
const AMPLIFIER: &str = "Transmit amplifier";
/// How much weaker the second receiver of a cheap radio is.
const CHEAP_MISMATCH_DB: f64 = -2.0;

/// Paths, noise and radios.
#[derive(Args, Clone, Debug)]
pub struct ChannelArgs {
    #[command(flatten)]
    pub fading: FadingArgs,
    /// Es/N0: signal power while transmitting over the noise in a band of the symbol rate, or "none"
    #[arg(long, default_value = "15", value_name = "DB", value_parser = snr,
        allow_hyphen_values = true, help_heading = CHANNEL)]
    snr: f64,
    /// Add no noise, as --snr none does
    #[arg(long, conflicts_with = "snr", help_heading = CHANNEL)]
    no_noise: bool,
    /// Add another signal to the band: tone, noise or a recording, then settings; may be repeated
    ///
    /// level=DB is its power while it is on, over the signal's [default: 20]. offset=HZ is its
    /// frequency, and drift=HZ/S moves that. width=HZ narrows noise. every=TIME with on=TIME
    /// switches it on and off, and with hop=HZ moves it by up to that much in each cycle. A
    /// recording takes rate=HZ and format=NAME. With two antennas, angle=DEGREES is its direction,
    /// from the transmitter's [default: 30, then -30, 60 and -60].
    ///
    /// Examples: tone,level=30,offset=400k    noise,on=80us,every=800us    lte.cu8,rate=1.92M
    #[arg(long = "interferer", value_name = "KIND,KEY=VALUE,...", help_heading = CHANNEL)]
    interferers: Vec<InterfererArg>,
    #[command(flatten)]
    pub antennas: AntennaArgs,
    #[command(flatten)]
    pub radio: ImpairmentArgs,
    #[command(flatten)]
    amplifier: AmplifierArgs,
}

impl ChannelArgs {
    pub fn files(&self) -> Files {
        self.fading.files().reads(self.interferers.iter().filter_map(InterfererArg::path))
    }

    /// The settings for a signal of this mean power while transmitting.
    pub fn settings(&self, signal_power: f64) -> Result<SimulatorSettings> {
        let mut settings = SimulatorSettings::default();
        settings.model = self.fading.model()?;
        settings.max_doppler_hz = self.fading.max_doppler_hz();
        settings.snr_db = Some(self.snr).filter(|snr| snr.is_finite() && !self.no_noise);
        settings.signal_power = signal_power;
        let interferers = self.interferers.iter().enumerate();
        settings.interferers = interferers.map(|(n, it)| it.load(n)).collect::<Result<_>>()?;
        settings.antennas = self.antennas.antennas(&self.radio)?;
        settings.amplifier = self.amplifier.amplifier();
        settings.impairments = self.radio.impairments(self.fading.seed);
        settings.seed = self.fading.seed;
        Ok(settings)
    }
}

/// The paths and their motion.
#[derive(Args, Clone, Debug)]
pub struct FadingArgs {
    /// awgn (a cable), flat, tu6, tu12, epa, eva, etu, tdl-a to tdl-e, or a TOML file
    #[arg(long, default_value = "tu6", value_name = "NAME|FILE", help_heading = CHANNEL)]
    model: PathBuf,
    /// RMS delay spread of a tdl-* model, like 100ns or 1.5us [default: 300ns]
    #[arg(long, value_name = "TIME", value_parser = delay_s, help_heading = CHANNEL)]
    delay_spread: Option<f64>,
    /// Speed in km/h
    #[arg(long, default_value = "300", value_name = "KMH", value_parser = units::non_negative,
        allow_negative_numbers = true, help_heading = CHANNEL)]
    speed: f64,
    /// Carrier frequency, which turns the speed into a Doppler shift
    #[arg(long, default_value = "4G", value_name = "HZ", value_parser = frequency,
        help_heading = CHANNEL)]
    freq: f64,
    /// Maximum Doppler shift, instead of --speed
    #[arg(long, value_name = "HZ", value_parser = frequency, conflicts_with = "speed",
        help_heading = CHANNEL)]
    doppler: Option<f64>,
    /// Picks everything that is random: the same seed gives the same result
    #[arg(long, default_value = "1", value_name = "N", help_heading = CHANNEL)]
    pub seed: u64,
}

impl FadingArgs {
    pub fn files(&self) -> Files {
        Files::default().may_read(Some(&self.model))
    }

    pub fn model(&self) -> Result<Model> {
        let model = Model::load(&self.model)?;
        match self.delay_spread {
            Some(spread_s) => model.with_delay_spread(spread_s),
            None => Ok(model),
        }
    }

    pub fn max_doppler_hz(&self) -> f64 {
        self.doppler.unwrap_or_else(|| max_doppler_hz(self.speed, self.freq))
    }
}

/// The receiver's antennas.
#[derive(Args, Clone, Debug)]
pub struct AntennaArgs {
    /// Receive antennas, 1 or 2; the SNR is that of each [default: 1]
    #[arg(long = "antennas", value_name = "N", help_heading = ANTENNAS)]
    pub count: Option<usize>,
    /// How alike two antennas fade, from 0 (independently) to 1 [default: 0]
    #[arg(long, value_name = "RHO",
        value_parser = units::number, allow_negative_numbers = true, help_heading = ANTENNAS)]
    correlation: Option<f64>,
    /// Each antenna's gain, which leaves the noise as it is: 0,-10 for a weak one, 0,off for a dead one
    #[arg(long, value_name = "DB,DB", value_parser = gains_db, allow_hyphen_values = true,
        help_heading = ANTENNAS)]
    antenna_gains: Option<[f64; 2]>,
    /// Gain of the second receiver over the first, noise included [default: 0; -2 for a cheap radio]
    #[arg(long, value_name = "DB", value_parser = units::number, allow_negative_numbers = true,
        help_heading = ANTENNAS)]
    gain_mismatch: Option<f64>,
}

impl AntennaArgs {
    pub fn antennas(&self, radio: &ImpairmentArgs) -> Result<Antennas> {
        let mut antennas = Antennas::new(self.count.unwrap_or(1));
        if antennas.count != 1 {
            let usual_db = if radio.cheap_radio { CHEAP_MISMATCH_DB } else { 0.0 };
            antennas.correlation = self.correlation.unwrap_or(antennas.correlation);
            antennas.gains_db = self.antenna_gains.unwrap_or(antennas.gains_db);
            antennas.mismatch_db = self.gain_mismatch.unwrap_or(usual_db);
        } else if self.correlation.or(self.gain_mismatch).is_some() || self.antenna_gains.is_some()
        {
            return Err(Error::Setting(
                "--correlation, --antenna-gains and --gain-mismatch describe two antennas; \
                 add --antennas 2"
                    .into(),
            ));
        }
        Ok(antennas)
    }
}

/// The transmitter's amplifier.
#[derive(Args, Clone, Debug)]
pub struct AmplifierArgs {
    /// Send through an amplifier (Rapp's model) that saturates this far above the signal's mean power
    #[arg(long, value_name = "DB", value_parser = units::number,
        allow_negative_numbers = true, help_heading = AMPLIFIER)]
    backoff: Option<f64>,
    /// How sharply it saturates (Rapp's p): 1 is soft, and 100 a hard limiter [default: 3]
    #[arg(long, value_name = "P", value_parser = units::number, requires = "backoff",
        help_heading = AMPLIFIER)]
    smoothness: Option<f64>,
}

impl AmplifierArgs {
    pub fn amplifier(&self) -> Option<Amplifier> {
        let mut amplifier = Amplifier::new(self.backoff?);
        amplifier.smoothness = self.smoothness.unwrap_or(amplifier.smoothness);
        Some(amplifier)
    }
}

/// The radios' faults.
#[derive(Args, Clone, Debug)]
pub struct ImpairmentArgs {
    /// Draw every impairment below from the seed, as a cheap radio has them; flags override the draw
    #[arg(long, help_heading = RADIO)]
    cheap_radio: bool,
    /// Carrier offset
    #[arg(long, visible_alias = "cfo", value_name = "HZ", value_parser = units::hertz,
        allow_hyphen_values = true, help_heading = RADIO)]
    carrier_offset: Option<f64>,
    /// Drift of the carrier offset, in Hz per second
    #[arg(long, value_name = "HZ/S", value_parser = units::hertz, allow_hyphen_values = true,
        help_heading = RADIO)]
    drift: Option<f64>,
    /// How much faster the receiver's sample clock runs
    #[arg(long, value_name = "PPM", value_parser = units::number, allow_negative_numbers = true,
        help_heading = RADIO)]
    clock_ppm: Option<f64>,
    /// Phase noise, as the oscillator's linewidth
    #[arg(long, visible_alias = "phase-noise", value_name = "HZ", value_parser = frequency,
        help_heading = RADIO)]
    linewidth: Option<f64>,
    /// Gain of Q over I
    #[arg(long, value_name = "DB", value_parser = units::number, allow_negative_numbers = true,
        help_heading = RADIO)]
    iq_gain: Option<f64>,
    /// Phase error between I and Q
    #[arg(long, value_name = "DEGREES", value_parser = units::number,
        allow_negative_numbers = true, help_heading = RADIO)]
    iq_phase: Option<f64>,
    /// Power of a DC offset, relative to the signal's (0 is as strong as the signal)
    #[arg(long, value_name = "DB", value_parser = units::number, allow_negative_numbers = true,
        help_heading = RADIO)]
    dc: Option<f64>,
    /// Mean power of the output, relative to a full-scale tone
    #[arg(long, value_name = "DBFS", value_parser = units::number, allow_negative_numbers = true,
        help_heading = RADIO)]
    level: Option<f64>,
    /// Bits of the receiver's converter, which clips at full scale
    #[arg(long, value_name = "N", help_heading = RADIO)]
    bits: Option<u32>,
    /// Samples without signal before the input begins
    #[arg(long, value_name = "SAMPLES", help_heading = RADIO)]
    start_delay: Option<usize>,
}

impl ImpairmentArgs {
    pub fn impairments(&self, seed: u64) -> Impairments {
        let mut radio =
            if self.cheap_radio { Impairments::cheap(seed) } else { Impairments::default() };
        radio.carrier_offset_hz = self.carrier_offset.unwrap_or(radio.carrier_offset_hz);
        radio.drift_hz_per_s = self.drift.unwrap_or(radio.drift_hz_per_s);
        radio.clock_ppm = self.clock_ppm.unwrap_or(radio.clock_ppm);
        radio.linewidth_hz = self.linewidth.unwrap_or(radio.linewidth_hz);
        radio.iq_gain_db = self.iq_gain.unwrap_or(radio.iq_gain_db);
        radio.iq_phase_degrees = self.iq_phase.unwrap_or(radio.iq_phase_degrees);
        radio.dc_db = self.dc.or(radio.dc_db);
        radio.level_dbfs = self.level.or(radio.level_dbfs);
        radio.bits = self.bits.or(radio.bits);
        radio.start_samples = self.start_delay.unwrap_or(radio.start_samples);
        radio
    }
}

fn snr(text: &str) -> std::result::Result<f64, String> {
    if ["none", "inf", "off"].contains(&text.to_ascii_lowercase().as_str()) {
        return Ok(f64::INFINITY);
    }
    units::number(text).map_err(|_| "it must be a number of dB, like 7.5, or \"none\"".into())
}

fn gains_db(text: &str) -> std::result::Result<[f64; 2], String> {
    let gain = |word: &str| match word.trim() {
        "off" => Some(f64::NEG_INFINITY),
        number => units::number(number).ok(),
    };
    let gains =
        text.split_once(',').and_then(|(first, second)| Some([gain(first)?, gain(second)?]));
    gains.ok_or_else(|| "it must be two gains in dB, like 0,-10 or 0,off".into())
}

fn frequency(text: &str) -> std::result::Result<f64, String> {
    units::hertz(text)
        .and_then(|hz| if hz < 0.0 { Err("it must not be negative".into()) } else { Ok(hz) })
}

/// A bare number is in nanoseconds, as the 3GPP tables give them.
fn delay_s(text: &str) -> std::result::Result<f64, String> {
    units::seconds(text, 1e-9)
}
