//! From a radio's or recording's samples to the signal, centred and at its own rate.

use num_complex::Complex32;

use super::{Conversion, Levels, Reading, SampleSource, SourceInfo};
use crate::dsp::{balancer::Balancer, mixer::Mixer, pairs, resampler::Resampler};
use crate::text::naming::{FREQUENCY, OFFSET};
use crate::text::si;
use crate::{Error, Result};

/// Native samples per step: few enough that every stage finds them in the cache.
const CHUNK: usize = 8192;

/// A source that mixes and resamples another, and passes it through if it needs neither.
pub struct Downconverter {
    source: Box<dyn SampleSource>,
    info: SourceInfo,
    swap_iq: bool,
    /// One for each antenna.
    lanes: Vec<Lane>,
    native: Vec<Complex32>,
    /// One antenna's part of `native`.
    apart: Vec<Complex32>,
    ready: Vec<Complex32>,
    delivered: usize,
    /// The gap or end that follows `ready`.
    boundary: Option<Reading>,
}

/// Converts the samples of one antenna.
struct Lane {
    /// DC and the IQ image must go first, as they are no longer at the centre after the mixer.
    shift: Option<(Balancer, Mixer)>,
    resampler: Option<Resampler>,
    centred: Vec<Complex32>,
    output: Vec<Complex32>,
}

impl Lane {
    /// Replaces the output. With `last`, nothing is held back for the samples that follow.
    fn convert<'a>(&'a mut self, mut samples: &'a [Complex32], last: bool) {
        self.output.clear();
        if let Some((balancer, mixer)) = &mut self.shift {
            self.centred.clear();
            balancer.process(samples, &mut self.centred);
            if last {
                balancer.finish(&mut self.centred);
            }
            mixer.process(&mut self.centred);
            samples = &self.centred;
        }
        let Some(resampler) = &mut self.resampler else {
            return self.output.extend_from_slice(samples);
        };
        resampler.process(samples, &mut self.output);
        if last {
            resampler.finish(&mut self.output);
        }
    }
}

impl Downconverter {
    /// Refuses a source whose rate cannot hold the signal.
    pub fn new(source: Box<dyn SampleSource>, conversion: &Conversion) -> Result<Self> {
        let mut info = source.info().clone();
        let nominal_hz = info.sample_rate_hz;
        // The notes say where a rate that nobody gave has come from.
        conversion.check_rate(nominal_hz, |cause| {
            Error::Input(info.notes.iter().fold(cause, |text, note| text + "\nnote: " + note))
        })?;
        // A signal that was shifted digitally wraps around the band, and comes back whole.
        if !(0.0..=nominal_hz / 2.0).contains(&conversion.offset_hz.abs()) {
            return Err(Error::Setting(format!(
                "an offset of {}Hz lies outside a recording at {}S/s; check {OFFSET} and {FREQUENCY}",
                si(conversion.offset_hz),
                si(nominal_hz)
            )));
        } else if !conversion.fits(nominal_hz) {
            info.notes.push("at this offset the signal passes the edge of the recording".into());
        }
        let (rate_hz, offset_hz) = (conversion.true_hz(nominal_hz), conversion.true_offset_hz());
        let ratio = conversion.sample_rate_hz / rate_hz;
        info.sample_rate_hz = conversion.sample_rate_hz;
        info.length_samples = info.length_samples.map(|n| (n as f64 * ratio).ceil() as u64);
        info.centre_hz =
            conversion.frequency_hz.or(info.centre_hz.map(|hz| hz + conversion.offset_hz));
        let lane = |_| Lane {
            shift: (offset_hz != 0.0)
                .then(|| (Balancer::default(), Mixer::new(-offset_hz, rate_hz))),
            resampler: conversion.resampler(rate_hz, conversion.sample_rate_hz),
            centred: Vec::new(),
            output: Vec::new(),
        };
        Ok(Self {
            source,
            swap_iq: conversion.swap_iq,
            lanes: (0..info.antennas).map(lane).collect(),
            info,
            native: vec![Complex32::ZERO; CHUNK],
            apart: Vec::new(),
            ready: Vec::new(),
            delivered: 0,
            boundary: None,
        })
    }

    fn refill(&mut self) -> Result<()> {
        self.ready.clear();
        self.delivered = 0;
        let reading = self.source.read(&mut self.native)?;
        let count = if let Reading::Samples(count) = reading { count } else { 0 };
        self.boundary = match reading {
            Reading::Samples(_) => None,
            Reading::End => Some(reading),
            Reading::Gap { lost_samples } => {
                let ratio = self.info.sample_rate_hz / self.source.info().sample_rate_hz;
                let lost_samples = lost_samples.map(|lost| (lost as f64 * ratio).round() as u64);
                Some(Reading::Gap { lost_samples })
            }
        };
        let (samples, last) = (&mut self.native[..count], self.boundary.is_some());
        if self.swap_iq {
            samples.iter_mut().for_each(|x| *x = Complex32::new(x.im, x.re));
        }
        if let [lane] = &mut self.lanes[..] {
            lane.convert(samples, last);
            std::mem::swap(&mut self.ready, &mut lane.output);
            return Ok(());
        }
        for (antenna, lane) in self.lanes.iter_mut().enumerate() {
            self.apart.clear();
            self.apart.extend(pairs::of_antenna(samples, antenna, self.info.antennas));
            lane.convert(&self.apart, last);
        }
        pairs::interleave(&self.lanes[0].output, &self.lanes[1].output, &mut self.ready);
        Ok(())
    }
}

impl SampleSource for Downconverter {
    fn info(&self) -> &SourceInfo {
        &self.info
    }

    fn read(&mut self, samples: &mut [Complex32]) -> Result<Reading> {
        if self.lanes[0].shift.is_none() && self.lanes[0].resampler.is_none() && !self.swap_iq {
            return self.source.read(samples);
        }
        if self.delivered == self.ready.len() && self.boundary.is_none() {
            self.refill()?;
        }
        let waiting = &self.ready[self.delivered..];
        if waiting.is_empty() {
            return Ok(self.boundary.take().unwrap_or(Reading::Samples(0)));
        }
        let count = waiting.len().min(self.info.whole_instants(samples.len()));
        samples[..count].copy_from_slice(&waiting[..count]);
        self.delivered += count;
        Ok(Reading::Samples(count))
    }

    fn levels(&self) -> Levels {
        self.source.levels()
    }
}
