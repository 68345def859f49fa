//! A signal's mean power while it is transmitting.

use std::collections::BTreeMap;

use num_complex::Complex32;

/// A block with less than this share of the signal's power lies between bursts.
const PAUSE_SHARE: f64 = 0.01;

#[derive(Clone, Copy, Default)]
struct Sum {
    energy: f64,
    samples: u64,
}

impl Sum {
    fn power(self) -> f64 {
        self.energy / self.samples as f64
    }
}

/// Measures a signal's mean power, leaving out its pauses.
///
/// It sorts blocks by their power, so that the pauses can be told once the level is known.
#[derive(Default)]
pub struct PowerMeter {
    by_octave: BTreeMap<i32, Sum>,
    block: Sum,
    last_power: f64,
}

impl PowerMeter {
    /// Samples judged together: enough that a signal hardly dips, few enough to fit between bursts.
    pub const BLOCK: usize = 32;

    /// Measures more samples.
    pub fn add(&mut self, mut samples: &[Complex32]) {
        let energy =
            |sample: &Complex32| f64::from(sample.re).powi(2) + f64::from(sample.im).powi(2);
        while !samples.is_empty() {
            let room = Self::BLOCK - self.block.samples as usize;
            let (piece, rest) = samples.split_at(room.min(samples.len()));
            self.block.energy += piece.iter().map(energy).sum::<f64>();
            self.block.samples += piece.len() as u64;
            if piece.len() == room {
                self.end_block();
            }
            samples = rest;
        }
    }

    /// Counts the samples that do not fill a block.
    pub fn end_block(&mut self) {
        let block = std::mem::take(&mut self.block);
        self.last_power = block.power();
        if block.energy > 0.0 {
            let sum = self.by_octave.entry(self.last_power.log2().floor() as i32).or_default();
            sum.energy += block.energy;
            sum.samples += block.samples;
        }
    }

    /// The mean power while transmitting, or `None` if all was silent.
    pub fn power(&self) -> Option<f64> {
        Some(self.transmitting()).filter(|sum| sum.samples > 0).map(Sum::power)
    }

    /// The samples that lay outside pauses.
    pub fn transmitted_samples(&self) -> u64 {
        self.transmitting().samples
    }

    /// Whether a burst has just ended.
    pub fn is_pausing(&self) -> bool {
        self.last_power < self.threshold()
    }

    /// Weighting by energy finds the signal's level however long its pauses are.
    fn threshold(&self) -> f64 {
        let sums = || self.by_octave.values();
        let weighted: f64 = sums().map(|sum| sum.power() * sum.energy).sum();
        PAUSE_SHARE * weighted / sums().map(|sum| sum.energy).sum::<f64>()
    }

    fn transmitting(&self) -> Sum {
        let threshold = self.threshold();
        let loud = self.by_octave.values().filter(|sum| sum.power() >= threshold);
        loud.fold(Sum::default(), |all, sum| Sum {
            energy: all.energy + sum.energy,
            samples: all.samples + sum.samples,
        })
    }
}
