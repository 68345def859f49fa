//! The latest samples, and narrow views of them.

use std::collections::VecDeque;
use std::ops::Range;

use num_complex::Complex32;
use otfs_fft::FftPlanner;
use rand::{RngExt, SeedableRng};

use super::survey::Band;
use crate::io::{Conversion, Downconverter, MemorySource, Reading, SampleSource};

/// Bins are compared in this many groups.
const GROUPS: usize = 256;
/// A group with this many times the usual power holds an interferer.
const INTERFERER: f32 = 4.0;
/// Faint noise, against the signal's amplitude, that gives digital silence a level to compare with.
const DITHER: f32 = 0.01;

pub(super) struct History {
    /// Those of all antennas, interleaved. Positions and views are of the first.
    samples: VecDeque<Complex32>,
    antennas: usize,
    capacity: usize,
    end: u64,
    planner: FftPlanner,
    /// The work done on it, as [`Schedule`](super::schedule::Schedule) counts it.
    pub work: f64,
}

impl History {
    pub fn new(length: usize, antennas: usize) -> Self {
        let capacity = length * antennas;
        let samples = VecDeque::with_capacity(capacity);
        Self { samples, antennas, capacity, end: 0, planner: FftPlanner::new(), work: 0.0 }
    }

    pub fn push(&mut self, samples: &[Complex32]) {
        let kept = &samples[samples.len().saturating_sub(self.capacity)..];
        self.samples.drain(..(self.samples.len() + kept.len()).saturating_sub(self.capacity));
        self.samples.extend(kept);
        self.end += (samples.len() / self.antennas) as u64;
    }

    /// The positions in the stream of the samples that are held.
    pub fn held(&self) -> Range<u64> {
        self.end - (self.samples.len() / self.antennas) as u64..self.end
    }

    pub fn into_samples(self) -> VecDeque<Complex32> {
        self.samples
    }

    /// The samples at the positions `span`, taken to be at `rate_hz`, after `conversion`. Those
    /// that are not held count as zero. It is empty if the rate cannot hold the signal.
    pub fn convert(
        &mut self,
        span: Range<f64>,
        rate_hz: f64,
        conversion: &Conversion,
    ) -> Vec<Complex32> {
        let (start, first) = (span.start.round() as i64, self.held().start as i64);
        let index = |position: i64| {
            ((position - first) * self.antennas as i64).clamp(0, self.samples.len() as i64) as usize
        };
        let mut native = vec![Complex32::ZERO; (first - start).max(0) as usize];
        native.extend(
            self.samples.range(index(start)..index(span.end as i64)).step_by(self.antennas),
        );
        self.work += 2e6 + 5.0 * native.len() as f64;
        let source = Box::new(MemorySource::new(native, rate_hz));
        let Ok(mut source) = Downconverter::new(source, conversion) else { return Vec::new() };
        let (mut converted, mut piece) = (Vec::new(), [Complex32::ZERO; 1024]);
        while let Ok(Reading::Samples(count)) = source.read(&mut piece) {
            converted.extend_from_slice(&piece[..count]);
        }
        converted
    }

    /// `band`, centred, at two samples per width and at unit power, without narrow interferers.
    pub fn baseband(&mut self, span: Range<f64>, band: Band) -> Vec<Complex32> {
        let rate = 1.0 / band.width;
        let mut conversion = Conversion::new(2.0, 0.8 * rate.min(2.0));
        conversion.offset_hz = band.centre * rate;
        let mut samples = self.convert(span, rate, &conversion);
        normalise(&mut samples);
        self.suppress_interferers(&mut samples);
        normalise(&mut samples);
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(0);
        let mut dither = || random.random_range(-DITHER..DITHER);
        samples.iter_mut().for_each(|sample| *sample += Complex32::new(dither(), dither()));
        self.work += 40.0 * samples.len() as f64;
        samples
    }

    /// Turns down the parts of the spectrum that are far above the median of its middle half.
    fn suppress_interferers(&mut self, samples: &mut Vec<Complex32>) {
        let (length, bins) = (samples.len(), samples.len().max(GROUPS).next_power_of_two());
        samples.resize(bins, Complex32::ZERO);
        self.planner.plan_fft_forward(bins).process(samples);
        let power = |group: &[Complex32]| group.iter().map(Complex32::norm_sqr).sum::<f32>();
        let powers: Vec<f32> = samples.chunks(bins / GROUPS).map(power).collect();
        let mut middle = [&powers[..GROUPS / 4], &powers[3 * GROUPS / 4..]].concat();
        let usual = *middle.select_nth_unstable_by(GROUPS / 4, f32::total_cmp).1;
        for (group, power) in samples.chunks_mut(bins / GROUPS).zip(powers) {
            if power > INTERFERER * usual {
                group.iter_mut().for_each(|bin| *bin *= INTERFERER * usual / power);
            }
        }
        self.planner.plan_fft_inverse(bins).process(samples);
        samples.truncate(length);
    }
}

fn normalise(samples: &mut [Complex32]) {
    let energy: f64 =
        samples.iter().map(|it| f64::from(it.re).powi(2) + f64::from(it.im).powi(2)).sum();
    let gain = (samples.len() as f64 / energy).sqrt() as f32;
    samples.iter_mut().for_each(|sample| *sample *= if gain.is_finite() { gain } else { 0.0 });
}

/// The inverse of the energy in each run of `length` samples.
pub(super) fn inverse_energies(samples: &[Complex32], length: usize) -> Vec<f32> {
    let mut sums = vec![0.0];
    sums.extend(samples.iter().scan(0.0, |sum, sample| {
        *sum += f64::from(sample.norm_sqr());
        Some(*sum)
    }));
    sums.windows(length + 1).map(|run| 1.0 / (run[length] - run[0]) as f32).collect()
}

/// The power of the correlation of `samples`, from their start, with `template`.
pub(super) fn correlation_power(samples: &[Complex32], template: &[Complex32]) -> f32 {
    samples.iter().zip(template).map(|(a, b)| a * b.conj()).sum::<Complex32>().norm_sqr()
}
