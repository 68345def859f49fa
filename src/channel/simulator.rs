//! The channel between two radios, for a stream of samples.

use std::fmt::{self, Display};

use num_complex::Complex32;

use super::clock::Clock;
use super::delay_line::Interpolator;
use super::multipath::Multipath;
use super::radio::Radio;
use super::{Amplifier, Antennas, Impairments, Interferer, Model};
use crate::Result;
use crate::dsp::pairs;
use crate::error::within;

/// Samples per pass through the stages: few enough to stay in the first cache.
const PIECE: usize = 1024;
const SILENCE: [Complex32; PIECE] = [Complex32::ZERO; PIECE];
/// In sample rates. Taps are linear over sixteen samples, which here leaves an error of -37 dB.
const MAX_DOPPLER: f64 = 1.0 / 200.0;
/// Bounds the delay line.
const MAX_DELAY_SAMPLES: f64 = 1e6;
const MAX_INTERFERERS: usize = 64;

/// What a [`Simulator`] does to a signal. The default leaves it as it is.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SimulatorSettings {
    /// The transmitter's amplifier. `None` is a linear one.
    pub amplifier: Option<Amplifier>,
    /// The paths.
    pub model: Model,
    /// The edge of each path's Jakes spectrum. At 0, the seed picks one still channel.
    pub max_doppler_hz: f64,
    /// Es/N0: `signal_power` over the noise power in a band of the symbol rate. `None` adds none.
    pub snr_db: Option<f64>,
    /// The input's mean power while transmitting, to which noise, DC and level refer.
    pub signal_power: f64,
    /// Other signals in the band, up to 64.
    pub interferers: Vec<Interferer>,
    /// The receiver's antennas. The SNR is that of each.
    pub antennas: Antennas,
    /// The radios' faults.
    pub impairments: Impairments,
    /// Picks the fading, the noise and the phase noise.
    pub seed: u64,
}

impl Default for SimulatorSettings {
    fn default() -> Self {
        Self {
            amplifier: None,
            model: Model::awgn(),
            max_doppler_hz: 0.0,
            snr_db: None,
            signal_power: 1.0,
            interferers: Vec::new(),
            antennas: Antennas::default(),
            impairments: Impairments::default(),
            seed: 0,
        }
    }
}

impl SimulatorSettings {
    /// What a recording made through this channel should say of itself.
    pub fn description(&self) -> String {
        format!("Simulated, not received off the air: {self}")
    }
}

impl Display for SimulatorSettings {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.amplifier.iter().try_for_each(|amplifier| write!(formatter, "{amplifier}, "))?;
        write!(formatter, "{}, ", self.model.moving_at(self.max_doppler_hz))?;
        match self.snr_db {
            Some(snr_db) => write!(formatter, "SNR {snr_db} dB, ")?,
            None => write!(formatter, "no noise, ")?,
        }
        for interferer in &self.interferers {
            match self.antennas.count {
                1 => write!(formatter, "{interferer}, ")?,
                _ => write!(formatter, "{interferer} from {}°, ", interferer.angle_degrees)?,
            }
        }
        if self.antennas != Antennas::default() {
            write!(formatter, "{}, ", self.antennas)?;
        }
        write!(formatter, "{}, seed {}", self.impairments, self.seed)
    }
}

/// Applies fading paths, noise and radio impairments to a stream.
///
/// The output depends on the settings and the input, but not on how the input is cut into chunks.
/// A path without delay has none in the output. At two or more samples per symbol, fewer than 48
/// samples wait for further input. With two antennas the output is interleaved pairs.
pub struct Simulator {
    amplifier: Option<Amplifier>,
    signal_power: f64,
    /// What goes into one chain.
    sent: Vec<Complex32>,
    chains: Vec<Chain>,
    clock_ratio: f64,
    start_samples: usize,
    taken: u64,
    given: u64,
}

/// The way to one antenna and through its receiver. What two chains share, such as the oscillator,
/// each draws from the same random numbers.
struct Chain {
    multipath: Multipath,
    clock: Option<Clock>,
    radio: Radio,
    heard: Vec<Complex32>,
}

impl Chain {
    fn process(&mut self, input: &[Complex32]) {
        self.heard.clear();
        self.multipath.process(input, &mut self.heard);
        if let Some(clock) = &mut self.clock {
            clock.process(&mut self.heard);
        }
        self.radio.process(&mut self.heard);
    }
}

impl Simulator {
    /// Refuses, by name, a setting that is out of range.
    pub fn new(
        settings: &SimulatorSettings,
        sample_rate_hz: f64,
        symbol_rate_hz: f64,
    ) -> Result<Self> {
        let SimulatorSettings { model, max_doppler_hz, impairments, .. } = settings;
        within("the symbol rate in Hz", symbol_rate_hz, 1.0..=1e11)?;
        within("the sample rate in Hz", sample_rate_hz, symbol_rate_hz..=1e12)?;
        let highest_hz = if model.is_still() { f64::MAX } else { sample_rate_hz * MAX_DOPPLER };
        within("the maximum Doppler in Hz", *max_doppler_hz, 0.0..=highest_hz)?;
        for course in model.courses() {
            let highest_hz = sample_rate_hz * MAX_DOPPLER;
            within("a path's Doppler shift in Hz", course.doppler_hz, -highest_hz..=highest_hz)?;
        }
        let delay_samples = (model.max_delay_s() * sample_rate_hz).round();
        within("the longest delay in samples", delay_samples, 0.0..=MAX_DELAY_SAMPLES)?;
        within("the SNR in dB", settings.snr_db.unwrap_or(0.0), -100.0..=200.0)?;
        within("the signal power in dB", 10.0 * settings.signal_power.log10(), -300.0..=300.0)?;
        within("the number of interferers", settings.interferers.len(), 0..=MAX_INTERFERERS)?;
        impairments.validate(sample_rate_hz)?;
        settings.antennas.validate()?;
        settings.amplifier.iter().try_for_each(Amplifier::validate)?;

        let interpolator = Interpolator::new(sample_rate_hz / symbol_rate_hz);
        let clock_ppm = impairments.clock_ppm;
        let chain = |antenna| {
            Ok(Chain {
                multipath: Multipath::new(settings, antenna, sample_rate_hz, interpolator),
                clock: (clock_ppm != 0.0).then(|| Clock::new(clock_ppm, interpolator)),
                radio: Radio::new(settings, antenna, sample_rate_hz, symbol_rate_hz)?,
                heard: Vec::with_capacity(2 * PIECE),
            })
        };
        Ok(Self {
            amplifier: settings.amplifier,
            signal_power: settings.signal_power,
            sent: Vec::with_capacity(PIECE),
            chains: (0..settings.antennas.count).map(chain).collect::<Result<_>>()?,
            clock_ratio: 1.0 + clock_ppm * 1e-6,
            start_samples: impairments.start_samples,
            taken: 0,
            given: 0,
        })
    }

    /// Appends to `output` what the receiver hears.
    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        self.process_channels(input, 1, output);
    }

    /// As [`Simulator::process`], for interleaved pairs such as a recording of two antennas. Each
    /// antenna hears its own half, and a single antenna the first.
    pub fn process_pairs(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        self.process_channels(input, 2, output);
    }

    /// Ends the stream: appends the samples that were waiting, and the last echoes.
    pub fn finish(&mut self, output: &mut Vec<Complex32>) {
        self.process(&[], output);
        let heard = self.taken + self.chains[0].multipath.tail_samples();
        let total = (heard as f64 * self.clock_ratio).ceil() as u64;
        let end = output.len() + total.saturating_sub(self.given) as usize * self.chains.len();
        while output.len() < end {
            self.pass(&SILENCE, 1, output);
        }
        output.truncate(end);
    }

    fn process_channels(
        &mut self,
        input: &[Complex32],
        channels: usize,
        output: &mut Vec<Complex32>,
    ) {
        while self.start_samples > 0 {
            let count = self.start_samples.min(PIECE);
            self.pass(&SILENCE[..count], 1, output);
            self.start_samples -= count;
        }
        for piece in input.chunks(channels * PIECE) {
            self.pass(piece, channels, output);
        }
    }

    fn pass(&mut self, input: &[Complex32], channels: usize, output: &mut Vec<Complex32>) {
        for (antenna, chain) in self.chains.iter_mut().enumerate() {
            if antenna < channels {
                self.sent.clear();
                self.sent.extend(pairs::of_antenna(input, antenna, channels));
                self.amplifier.inspect(|it| it.process(self.signal_power, &mut self.sent));
            }
            chain.process(&self.sent);
        }
        match &self.chains[..] {
            [first, second] => pairs::interleave(&first.heard, &second.heard, output),
            chains => output.extend_from_slice(&chains[0].heard),
        }
        self.taken += self.sent.len() as u64;
        self.given += self.chains[0].heard.len() as u64;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::noise::{Purpose, gaussian, random};
    use crate::dsp::simd::on_every_instruction_set;

    #[test]
    fn every_instruction_set_gives_the_same_output() {
        let settings = SimulatorSettings {
            model: Model::load("tdl-d").unwrap(),
            max_doppler_hz: 1111.0,
            snr_db: Some(10.0),
            impairments: Impairments { bits: None, level_dbfs: None, ..Impairments::cheap(1) },
            ..SimulatorSettings::default()
        };
        let mut source = random(1, Purpose::Noise);
        let input: Vec<Complex32> = (0..5000).map(|_| gaussian(&mut source)).collect();
        let mut plain = None;
        on_every_instruction_set(|| {
            let mut output = Vec::new();
            Simulator::new(&settings, 3.84e6, 1.92e6).unwrap().process(&input, &mut output);
            let plain = plain.get_or_insert_with(|| output.clone());
            assert!(plain.iter().zip(&output).all(|(a, b)| (a - b).norm() < 1e-4));
        });
    }
}
