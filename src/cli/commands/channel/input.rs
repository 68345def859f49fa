//! Reading ahead far enough to know the signal's power.

use std::path::Path;
use std::sync::atomic::Ordering;

use otfs::channel::PowerMeter;
use otfs::io::{CaptureReader, ReadOptions, Reading, SampleSource, SourceInfo};
use otfs::{Complex32, Error, Result};

use crate::cli::interrupt;

const BLOCK: usize = PowerMeter::BLOCK;
pub const CHUNK: usize = 16_384;
/// A pipe's power comes from its first burst, or from this much of it: to about 0.07 dB.
const MEASURED_SAMPLES: u64 = 8192;
/// Bounds what is held back of a pipe whose signal is a rare click.
const MAX_HELD_SAMPLES: usize = 1 << 20;
/// Unsigned formats have no zero, so their silence is a constant of half a step.
const QUIET_POWER: f32 = 1e-4;

/// A source that gives again what was read ahead of a pipe.
pub struct Input {
    reader: CaptureReader,
    leading_silence: u64,
    held: Vec<Complex32>,
}

impl Input {
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        Ok(Self {
            reader: CaptureReader::open(path, options)?,
            leading_silence: 0,
            held: Vec::new(),
        })
    }

    /// The mean power while transmitting: of a whole file, or of the start of a pipe.
    pub fn measure_power(&mut self, path: &Path, options: &ReadOptions) -> Result<f64> {
        let mut meter = PowerMeter::default();
        if self.info().length_samples.is_some() && path != "-" {
            read_until(&mut CaptureReader::open(path, options)?, |samples| {
                meter.add(samples);
                false
            })?;
            meter.end_block();
        } else {
            self.read_ahead(&mut meter)?;
        }
        meter.power().ok_or_else(|| {
            Error::Input(
                "the input is silent, so the SNR refers to nothing; give --signal-power".into(),
            )
        })
    }

    /// Judges block by block, so that the pipe's chunks do not change the result.
    fn read_ahead(&mut self, meter: &mut PowerMeter) -> Result<()> {
        let Self { reader, leading_silence, held } = self;
        let mut judged = 0;
        let enough = read_until(reader, |samples| {
            held.extend_from_slice(samples);
            if judged == 0 {
                let silent = |block: &&[Complex32]| {
                    block
                        .iter()
                        .all(|sample| *sample == block[0] && sample.norm_sqr() < QUIET_POWER)
                };
                let count = held.chunks_exact(BLOCK).take_while(silent).count() * BLOCK;
                *leading_silence += held.drain(..count).len() as u64;
            }
            held[judged..].chunks_exact(BLOCK).any(|block| {
                meter.add(block);
                judged += BLOCK;
                meter.is_pausing()
                    || meter.transmitted_samples() >= MEASURED_SAMPLES
                    || judged >= MAX_HELD_SAMPLES
            })
        })?;
        if !enough {
            meter.add(&held[judged..]);
            meter.end_block();
        }
        Ok(())
    }
}

/// Reads until `enough` says so, and then gives true, or else until the end or Ctrl-C.
fn read_until(
    reader: &mut CaptureReader,
    mut enough: impl FnMut(&[Complex32]) -> bool,
) -> Result<bool> {
    let (mut samples, stop) = (vec![Complex32::ZERO; CHUNK], interrupt::stop_flag());
    while !stop.load(Ordering::Relaxed) {
        match reader.read(&mut samples)? {
            Reading::Samples(count) if enough(&samples[..count]) => return Ok(true),
            Reading::End => break,
            _ => {}
        }
    }
    Ok(false)
}

impl SampleSource for Input {
    fn info(&self) -> &SourceInfo {
        self.reader.info()
    }

    fn read(&mut self, samples: &mut [Complex32]) -> Result<Reading> {
        let silent = self.leading_silence.min(samples.len() as u64) as usize;
        if silent > 0 {
            samples[..silent].fill(Complex32::ZERO);
            self.leading_silence -= silent as u64;
            return Ok(Reading::Samples(silent));
        }
        let count = self.held.len().min(samples.len());
        if count == 0 {
            return self.reader.read(samples);
        }
        samples[..count].copy_from_slice(self.held.drain(..count).as_slice());
        Ok(Reading::Samples(count))
    }
}
