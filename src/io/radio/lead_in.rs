//! A filler before each burst, for an amplifier that the signal itself must switch on.
//!
//! It is noise in the signal's band and at the burst's own power. A receiver passes over it as it
//! does over any noise, whereas a tone would look like interference.

use std::f32::consts::{FRAC_PI_2, TAU};

use num_complex::Complex32;
use otfs_fft::FftPlanner;
use rand::{RngExt, SeedableRng};

use crate::Result;
use crate::io::{Conversion, SampleSink};

/// The filler repeats after this many samples.
const PERIOD: usize = 1 << 15;
/// The part of the bandwidth that it fills. The rest leaves room for what its ramps spread.
const OCCUPIED: f64 = 0.6;
/// It fades in over this many samples, and out over the burst's first.
const RAMP: usize = 16;
/// This many zeros in a row end a burst.
const SILENCE: usize = 16;
/// Samples per write, and those at the start of a burst whose power is matched.
const CHUNK: usize = 4096;

/// A sink that sends the filler before the first sample that follows silence or a flush.
pub(super) struct LeadIn {
    sink: Box<dyn SampleSink>,
    length: usize,
    /// One period, at a power of 1.
    filler: Vec<Complex32>,
    chunk: Vec<Complex32>,
    /// How many of the latest samples were zero.
    zeros: usize,
}

impl LeadIn {
    /// For a `sink` that takes the signal of `conversion`, centred and at its own rate.
    pub fn new(sink: Box<dyn SampleSink>, duration_s: f64, conversion: &Conversion) -> Self {
        let Conversion { sample_rate_hz, bandwidth_hz, .. } = *conversion;
        let reach = (OCCUPIED * bandwidth_hz / sample_rate_hz * PERIOD as f64) as usize / 2;
        let amplitude = ((2 * reach + 1) as f32).sqrt().recip();
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(0);
        let mut filler = vec![Complex32::ZERO; PERIOD];
        for bin in (0..=reach).chain(PERIOD - reach..PERIOD) {
            filler[bin] = Complex32::from_polar(amplitude, random.random_range(0.0..TAU));
        }
        FftPlanner::new().plan_fft_inverse(PERIOD).process(&mut filler);
        let length = (duration_s * sample_rate_hz).ceil() as usize;
        Self { sink, length, filler, chunk: Vec::with_capacity(CHUNK), zeros: SILENCE }
    }

    /// Sends the filler, and the start of `burst` mixed with its end. Returns the rest of `burst`.
    fn lead_into<'a>(&mut self, burst: &'a [Complex32]) -> Result<&'a [Complex32]> {
        let opening = &burst[..burst.len().min(CHUNK)];
        let rms = (opening.iter().map(|x| x.norm_sqr()).sum::<f32>() / opening.len() as f32).sqrt();
        let (overlap, rest) = burst.split_at(burst.len().min(RAMP));
        let end = self.length + overlap.len();
        for start in (0..end).step_by(CHUNK) {
            self.chunk.clear();
            self.chunk.extend((start..end.min(start + CHUNK)).map(|n| {
                let from_edge = (n + 1).min(end - n).min(RAMP);
                let envelope = (FRAC_PI_2 * from_edge as f32 / RAMP as f32).sin().powi(2);
                let signal = n.checked_sub(self.length).map_or(Complex32::ZERO, |at| overlap[at]);
                self.filler[n % PERIOD] * (rms * envelope) + signal
            }));
            self.sink.write(&self.chunk)?;
        }
        Ok(rest)
    }

    /// Counts zeros, up to the first sample that starts a burst.
    fn next_burst(&mut self, samples: &[Complex32]) -> Option<usize> {
        samples.iter().position(|&sample| {
            if sample == Complex32::ZERO {
                self.zeros = self.zeros.saturating_add(1);
                return false;
            }
            std::mem::take(&mut self.zeros) >= SILENCE
        })
    }
}

impl SampleSink for LeadIn {
    fn write(&mut self, mut samples: &[Complex32]) -> Result<()> {
        while let Some(start) = self.next_burst(samples) {
            self.sink.write(&samples[..start])?;
            samples = self.lead_into(&samples[start..])?;
        }
        self.sink.write(samples)
    }

    fn flush(&mut self) -> Result<()> {
        self.zeros = SILENCE;
        self.sink.flush()
    }

    fn finish(&mut self) -> Result<()> {
        self.zeros = SILENCE;
        self.sink.finish()
    }

    fn underruns(&self) -> u64 {
        self.sink.underruns()
    }

    fn notes(&self) -> &[String] {
        self.sink.notes()
    }
}
