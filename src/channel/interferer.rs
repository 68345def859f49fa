//! Other people's signals in the simulated band.

use std::f64::consts::TAU;
use std::fmt::{self, Debug, Display};
use std::sync::Arc;

use num_complex::Complex32;
use rand::RngExt;

use super::PowerMeter;
use super::noise::{Random, from_db, gaussian};
use crate::dsp::phasor;
use crate::dsp::resampler::Resampler;
use crate::error::within;
use crate::text::si;
use crate::{Error, Result};

/// The narrowest noise or recording, as a share of the sample rate. It bounds the samples that
/// resampling makes from one.
const LEAST_WIDTH: f64 = 1e-5;
/// The widest recording, in sample rates. It bounds the resampler's filter.
const MOST_WIDTH: f64 = 1000.0;
/// The samples that are resampled at a time.
const PIECE: f64 = 1024.0;
/// The share of a resampled signal's band that is kept flat.
const FLAT_SHARE: f64 = 0.9;

/// A signal that is not ours, added at the receiver's antenna.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Interferer {
    /// What it sends.
    pub emission: Emission,
    /// Its power while it is on, over the signal's.
    pub level_db: f64,
    /// Its centre frequency at the first sample, from the centre of the band.
    pub offset_hz: f64,
    /// How fast that frequency rises.
    pub drift_hz_per_s: f64,
    /// The length of one cycle, in which it is switched on and off once. `None` is always on.
    pub period_s: Option<f64>,
    /// How long it is on in each cycle, at a random place within the cycle. `None` is all of it.
    pub on_s: Option<f64>,
    /// Each cycle takes a random frequency, up to this far either side of `offset_hz`.
    pub hop_hz: f64,
    /// Where it comes from, for two antennas: 0 is the transmitter's direction, and ±90 is along
    /// the line through the antennas.
    pub angle_degrees: f64,
}

/// What an [`Interferer`] sends.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Emission {
    /// A carrier without modulation.
    Tone,
    /// Gaussian noise.
    Noise {
        /// The width of its spectrum. `None` fills the whole band.
        width_hz: Option<f64>,
    },
    /// A recording, repeated for as long as the simulation runs.
    Recording(Recording),
}

/// The samples of a real signal, for an [`Emission`].
#[derive(Clone, PartialEq)]
pub struct Recording {
    /// Scaled to a power of 1 while the signal is on.
    samples: Arc<[Complex32]>,
    sample_rate_hz: f64,
}

impl Recording {
    /// The most samples, which take 128 MiB.
    pub const MAX_SAMPLES: usize = 1 << 24;

    /// Refuses a recording that is silent or too long.
    pub fn new(samples: &[Complex32], sample_rate_hz: f64) -> Result<Self> {
        within("the number of samples in an interferer", samples.len(), 1..=Self::MAX_SAMPLES)?;
        let mut meter = PowerMeter::default();
        meter.add(samples);
        meter.end_block();
        let power = meter.power().filter(|power| power.is_finite()).ok_or_else(|| {
            Error::Input("the interferer's recording is silent; choose another".into())
        })?;
        let gain = power.sqrt().recip() as f32;
        Ok(Self { samples: samples.iter().map(|sample| sample * gain).collect(), sample_rate_hz })
    }
}

impl Debug for Recording {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let seconds = self.samples.len() as f64 / self.sample_rate_hz;
        write!(formatter, "a recording of {seconds:.3} s at {}S/s", si(self.sample_rate_hz))
    }
}

impl Interferer {
    /// A steady interferer in the centre of the band, 30° from the transmitter.
    pub fn new(emission: Emission, level_db: f64) -> Self {
        Self {
            emission,
            level_db,
            offset_hz: 0.0,
            drift_hz_per_s: 0.0,
            period_s: None,
            on_s: None,
            hop_hz: 0.0,
            angle_degrees: 30.0,
        }
    }

    /// The rate at which its own samples come, if they must be resampled.
    fn own_rate_hz(&self) -> Option<f64> {
        match &self.emission {
            Emission::Tone => None,
            Emission::Noise { width_hz } => *width_hz,
            Emission::Recording(recording) => Some(recording.sample_rate_hz),
        }
    }

    fn validate(&self, sample_rate_hz: f64) -> Result<()> {
        let nyquist_hz = sample_rate_hz / 2.0;
        within("an interferer's level in dB", self.level_db, -100.0..=100.0)?;
        within("an interferer's offset in Hz", self.offset_hz, -nyquist_hz..=nyquist_hz)?;
        within("an interferer's drift in Hz/s", self.drift_hz_per_s, -1e12..=1e12)?;
        within("an interferer's hop in Hz", self.hop_hz, 0.0..=nyquist_hz)?;
        within("an interferer's angle in degrees", self.angle_degrees, -90.0..=90.0)?;
        let widest = if matches!(self.emission, Emission::Recording(_)) { MOST_WIDTH } else { 1.0 };
        within(
            "an interferer's width or sample rate in Hz",
            self.own_rate_hz().unwrap_or(sample_rate_hz),
            (LEAST_WIDTH * sample_rate_hz).ceil()..=widest * sample_rate_hz,
        )?;
        match self.period_s {
            Some(period_s) => {
                within("an interferer's period in seconds", period_s, 1.0 / sample_rate_hz..=1e6)?;
                within("an interferer's time on", self.on_s.unwrap_or(0.0), 0.0..=period_s)
            }
            None if self.on_s.is_some() || self.hop_hz > 0.0 => Err(Error::Setting(
                "an interferer that switches or hops needs a period; give it one".into(),
            )),
            None => Ok(()),
        }
    }
}

impl Display for Interferer {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.emission {
            Emission::Tone => write!(formatter, "a tone")?,
            Emission::Noise { width_hz: None } => write!(formatter, "wideband noise")?,
            Emission::Noise { width_hz: Some(hz) } => {
                write!(formatter, "noise {}Hz wide", si(*hz))?
            }
            Emission::Recording(recording) => write!(formatter, "{recording:?}")?,
        }
        write!(formatter, " of {:+} dB", self.level_db)?;
        let details = [
            ("at", self.offset_hz, "Hz"),
            ("drifting", self.drift_hz_per_s, "Hz/s"),
            ("hopping up to", self.hop_hz, "Hz"),
            ("for", self.on_s.unwrap_or(0.0), "s"),
            ("every", self.period_s.unwrap_or(0.0), "s"),
        ];
        let mut given = details.into_iter().filter(|(_, value, _)| *value != 0.0);
        given.try_for_each(|(word, value, unit)| write!(formatter, " {word} {}{unit}", si(value)))
    }
}

/// An [`Interferer`] at work. Its times are in samples and its frequencies in turns per sample.
pub(super) struct Emitter {
    baseband: Baseband,
    amplitude: f32,
    phase: f64,
    frequency: f64,
    drift: f64,
    schedule: Schedule,
}

impl Emitter {
    pub fn new(
        interferer: &Interferer,
        antenna: usize,
        signal_power: f64,
        sample_rate_hz: f64,
        [mut for_samples, for_schedule]: [Random; 2],
    ) -> Result<Self> {
        interferer.validate(sample_rate_hz)?;
        let samples = |seconds: f64| (seconds * sample_rate_hz).round() as u64;
        let period = interferer.period_s.map_or(u64::MAX, samples);
        // Half a wavelength further on, a plane wave's phase differs by up to half a turn.
        let arrival = antenna as f64 * interferer.angle_degrees.to_radians().sin() / 2.0;
        Ok(Self {
            amplitude: (signal_power * from_db(interferer.level_db)).sqrt() as f32,
            phase: for_samples.random::<f64>() + arrival,
            frequency: interferer.offset_hz / sample_rate_hz,
            drift: interferer.drift_hz_per_s / sample_rate_hz.powi(2),
            baseband: Baseband::new(interferer, sample_rate_hz, for_samples),
            schedule: Schedule {
                period,
                on: interferer.on_s.map_or(period, samples),
                most_hop: interferer.hop_hz / sample_rate_hz,
                random: for_schedule,
                in_cycle: 0,
                start: 0,
                hop: 0.0,
            },
        })
    }

    /// Adds its next samples to `samples`.
    pub fn add_to(&mut self, samples: &mut [Complex32]) {
        for sample in samples {
            self.frequency += self.drift;
            if let Some(hop) = self.schedule.next() {
                *sample += self.baseband.next() * phasor(TAU * self.phase) * self.amplitude;
                self.phase = (self.phase + self.frequency + hop).fract();
            }
        }
    }
}

/// When an interferer is on, and where it has hopped to.
struct Schedule {
    period: u64,
    on: u64,
    most_hop: f64,
    random: Random,
    in_cycle: u64,
    start: u64,
    hop: f64,
}

impl Schedule {
    /// Moves on by one sample. Gives the hop's frequency while the interferer is on.
    fn next(&mut self) -> Option<f64> {
        if self.in_cycle == 0 {
            self.start = self.random.random_range(0..=self.period - self.on);
            self.hop = self.most_hop * self.random.random_range(-1.0..1.0);
        }
        let is_on = (self.start..self.start + self.on).contains(&self.in_cycle);
        self.in_cycle = (self.in_cycle + 1) % self.period;
        is_on.then_some(self.hop)
    }
}

/// An emission at the simulator's sample rate, centred on zero and of unit power.
struct Baseband {
    emission: Emission,
    random: Random,
    resampler: Option<Resampler>,
    /// Samples at the emission's own rate, and how many of them have been used so far.
    own: Vec<Complex32>,
    used: usize,
    ready: Vec<Complex32>,
    next: usize,
}

impl Baseband {
    fn new(interferer: &Interferer, sample_rate_hz: f64, random: Random) -> Self {
        let own_hz = interferer.own_rate_hz().unwrap_or(sample_rate_hz);
        let flat_hz = FLAT_SHARE * own_hz.min(sample_rate_hz);
        Self {
            emission: interferer.emission.clone(),
            random,
            resampler: (own_hz != sample_rate_hz)
                .then(|| Resampler::new(own_hz, sample_rate_hz, flat_hz)),
            own: vec![Complex32::ONE; (PIECE * own_hz / sample_rate_hz).ceil() as usize],
            used: 0,
            ready: Vec::new(),
            next: 0,
        }
    }

    fn next(&mut self) -> Complex32 {
        while self.next == self.ready.len() {
            self.refill();
        }
        self.next += 1;
        self.ready[self.next - 1]
    }

    fn refill(&mut self) {
        for sample in &mut self.own {
            *sample = match &self.emission {
                Emission::Tone => Complex32::ONE,
                Emission::Noise { .. } => gaussian(&mut self.random),
                Emission::Recording(Recording { samples, .. }) => {
                    samples[self.used % samples.len()]
                }
            };
            self.used += 1;
        }
        self.ready.clear();
        self.next = 0;
        match &mut self.resampler {
            Some(resampler) => resampler.process(&self.own, &mut self.ready),
            None => self.ready.extend_from_slice(&self.own),
        }
    }
}
