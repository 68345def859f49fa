//! From the signal, centred and at its own rate, to a radio's or recording's samples.

use std::collections::VecDeque;

use num_complex::Complex32;

use super::{Annotation, Conversion, SampleSink};
use crate::Result;
use crate::dsp::{mixer::Mixer, resampler::Resampler};

/// Native samples per step: few enough that every stage finds them in the cache.
const CHUNK: f64 = 8192.0;
/// Zeros after a burst, beyond our own filter, that push it through the reader's filters too.
const READER_SPAN_SAMPLES: usize = 64;
/// How many flushes an annotation may lag behind and still be placed exactly.
const REMEMBERED_FLUSHES: usize = 1024;

/// A sink that resamples and mixes into another, and passes samples through if it needs neither.
pub struct Upconverter {
    sink: Box<dyn SampleSink>,
    resampler: Option<Resampler>,
    mixer: Option<Mixer>,
    /// Native samples per sample of the signal.
    ratio: f64,
    native: Vec<Complex32>,
    /// What a flush pushes through the resampler.
    padding: Vec<Complex32>,
    written: u64,
    /// The value of `written` at the latest flushes, and the count of those before them.
    flushes: VecDeque<u64>,
    earlier_flushes: u64,
}

impl Upconverter {
    /// Feeds `sink`, which takes samples at `rate_hz`. Refuses a rate that cannot hold the signal.
    pub fn new(sink: Box<dyn SampleSink>, rate_hz: f64, conversion: &Conversion) -> Result<Self> {
        conversion.check(rate_hz)?;
        let (rate_hz, offset_hz) = (conversion.true_hz(rate_hz), conversion.true_offset_hz());
        let resampler = conversion.resampler(conversion.sample_rate_hz, rate_hz);
        let padding = resampler.as_ref().map_or(0, |it| it.span_samples() + READER_SPAN_SAMPLES);
        Ok(Self {
            sink,
            resampler,
            mixer: (offset_hz != 0.0).then(|| Mixer::new(offset_hz, rate_hz)),
            ratio: rate_hz / conversion.sample_rate_hz,
            native: Vec::new(),
            padding: vec![Complex32::ZERO; padding],
            written: 0,
            flushes: VecDeque::with_capacity(REMEMBERED_FLUSHES),
            earlier_flushes: 0,
        })
    }

    fn convert(&mut self, samples: &[Complex32]) -> Result<()> {
        if self.resampler.is_none() && self.mixer.is_none() {
            return self.sink.write(samples);
        }
        for piece in samples.chunks((CHUNK / self.ratio).ceil() as usize) {
            self.native.clear();
            match &mut self.resampler {
                Some(resampler) => resampler.process(piece, &mut self.native),
                None => self.native.extend_from_slice(piece),
            }
            if let Some(mixer) = &mut self.mixer {
                mixer.process(&mut self.native);
            }
            self.sink.write(&self.native)?;
        }
        Ok(())
    }

    fn push_out_tail(&mut self) -> Result<()> {
        if self.written == self.flushes.back().copied().unwrap_or(0) {
            return Ok(());
        }
        if self.flushes.len() == REMEMBERED_FLUSHES {
            self.flushes.pop_front();
            self.earlier_flushes += 1;
        }
        self.flushes.push_back(self.written);
        let padding = std::mem::take(&mut self.padding);
        let result = self.convert(&padding);
        self.padding = padding;
        result
    }

    /// Where a sample of the signal lies in the sink, past the padding of the flushes before it.
    fn native_position(&self, sample: u64) -> u64 {
        let flushes = self.flushes.partition_point(|&flushed| flushed <= sample) as u64;
        let padding = (self.earlier_flushes + flushes) * self.padding.len() as u64;
        (sample.saturating_add(padding) as f64 * self.ratio).round() as u64
    }
}

impl SampleSink for Upconverter {
    fn write(&mut self, samples: &[Complex32]) -> Result<()> {
        self.written += samples.len() as u64;
        self.convert(samples)
    }

    fn flush(&mut self) -> Result<()> {
        self.push_out_tail()?;
        self.sink.flush()
    }

    fn annotate(&mut self, annotation: Annotation<'_>) -> Result<()> {
        self.sink.annotate(Annotation {
            start_sample: self.native_position(annotation.start_sample),
            sample_count: (annotation.sample_count as f64 * self.ratio) as u64,
            label: annotation.label,
        })
    }

    fn finish(&mut self) -> Result<()> {
        self.push_out_tail()?;
        self.sink.finish()
    }

    fn underruns(&self) -> u64 {
        self.sink.underruns()
    }

    fn notes(&self) -> &[String] {
        self.sink.notes()
    }
}
