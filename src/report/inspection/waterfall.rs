//! The spectrum over time, at the recording's own rate. Of two antennas it is their mean.

use std::sync::{Arc, Mutex};

use num_complex::Complex32;

use super::timeline::Timeline;
use crate::Result;
use crate::dsp::pairs;
use crate::io::{Levels, Reading, SampleSource, SourceInfo};
use crate::report::Spectrum;
use crate::threads::lock;

pub(super) const BINS: usize = 512;
/// About the width of the page in pixels.
const MOST_COLUMNS: usize = 1024;

/// The spectra of one stretch of time.
#[derive(Default)]
pub(super) struct Column {
    /// Each spectrum times its samples. Empty within a gap.
    sums: Vec<f64>,
    samples: f64,
}

impl Column {
    pub fn powers(&self) -> impl Iterator<Item = f64> + '_ {
        self.sums.iter().map(|sum| sum / self.samples)
    }

    pub fn power(&self, bin: usize) -> Option<f64> {
        self.sums.get(bin).map(|sum| sum / self.samples)
    }
}

impl std::ops::AddAssign for Column {
    fn add_assign(&mut self, other: Self) {
        self.sums.resize(self.sums.len().max(other.sums.len()), 0.0);
        self.sums.iter_mut().zip(other.sums).for_each(|(sum, more)| *sum += more);
        self.samples += other.samples;
    }
}

pub(super) struct Waterfall {
    pub columns: Timeline<Column>,
    /// Samples so far, with those known to be lost.
    pub position: u64,
    /// One for each antenna.
    spectra: Vec<Spectrum>,
    /// One antenna's samples, on their way into its spectrum.
    apart: Vec<Complex32>,
    /// Samples in each of `spectra`.
    pending: u64,
}

impl Default for Waterfall {
    fn default() -> Self {
        let columns = Timeline::new(BINS as u64, MOST_COLUMNS);
        Self { columns, position: 0, spectra: Vec::new(), apart: Vec::new(), pending: 0 }
    }
}

impl Waterfall {
    fn add(&mut self, mut samples: &[Complex32], antennas: usize) {
        self.spectra.resize_with(antennas, || Spectrum::new(BINS));
        while !samples.is_empty() {
            let width = self.columns.cell_samples();
            let room = width - self.position % width;
            let count = room.min((samples.len() / antennas) as u64);
            let piece;
            (piece, samples) = samples.split_at(count as usize * antennas);
            for (antenna, spectrum) in self.spectra.iter_mut().enumerate() {
                self.apart.clear();
                self.apart.extend(pairs::of_antenna(piece, antenna, antennas));
                spectrum.add(&self.apart);
            }
            self.position = self.position.saturating_add(count);
            self.pending += count;
            if count == room {
                self.close_column();
            }
        }
    }

    pub fn close_column(&mut self) {
        let samples = self.pending as f64 / self.spectra.len() as f64;
        for powers in self.spectra.iter_mut().filter_map(Spectrum::take) {
            let sums = powers.into_iter().map(|power| f64::from(power) * samples).collect();
            *self.columns.at(self.position - 1) += Column { sums, samples };
            self.pending = 0;
        }
    }

    /// The columns that hold samples.
    pub fn filled(&self) -> impl Iterator<Item = &Column> {
        self.columns.cells().iter().filter(|column| column.samples > 0.0)
    }

    /// The mean level of each bin; empty if there were too few samples for one spectrum.
    pub fn mean_db(&self) -> Vec<f64> {
        let samples: f64 = self.filled().map(|column| column.samples).sum();
        self.per_bin(|bin| self.filled().map(|column| column.sums[bin]).sum::<f64>() / samples)
    }

    /// The level of each bin in the column where it is highest.
    pub fn highest_db(&self) -> Vec<f64> {
        self.per_bin(|bin| self.filled().filter_map(|column| column.power(bin)).fold(0.0, f64::max))
    }

    fn per_bin(&self, power: impl Fn(usize) -> f64) -> Vec<f64> {
        let bins = self.filled().next().map_or(0, |_| BINS);
        (0..bins).map(|bin| decibels(power(bin))).collect()
    }
}

pub(super) fn decibels(power: f64) -> f64 {
    10.0 * power.log10()
}

/// The value below which a `share` of the values lie.
pub(super) fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    let index = (share * values.len().checked_sub(1)? as f64).round() as usize;
    Some(*values.select_nth_unstable_by(index, f64::total_cmp).1)
}

/// A source whose samples also go into a waterfall.
pub(super) struct Watched {
    pub source: Box<dyn SampleSource>,
    pub waterfall: Arc<Mutex<Waterfall>>,
}

impl SampleSource for Watched {
    fn info(&self) -> &SourceInfo {
        self.source.info()
    }

    fn read(&mut self, samples: &mut [Complex32]) -> Result<Reading> {
        let reading = self.source.read(samples)?;
        let mut waterfall = lock(&self.waterfall);
        match reading {
            Reading::Samples(count) => waterfall.add(&samples[..count], self.info().antennas),
            Reading::Gap { lost_samples } => {
                waterfall.close_column();
                waterfall.position = waterfall.position.saturating_add(lost_samples.unwrap_or(0));
            }
            Reading::End => {}
        }
        Ok(reading)
    }

    fn levels(&self) -> Levels {
        self.source.levels()
    }
}
