//! One draw of a scenario: its paths, symbols and noise, and what a receiver gets of them.

use num_complex::Complex32;
use rand::RngExt;

use super::Scenario;
use super::branch_noise::BranchNoise;
use crate::Result;
use crate::channel::noise::{Purpose, derive_seed, from_db, random};
use crate::channel::{Path, propagate};
use crate::detect::{Observation, SoftBits};
use crate::waveform::{Grid, Transform};

/// Every equaliser and SNR meets the same paths, symbols and noise in a draw of the same number.
pub(super) struct Frame<'a> {
    pub scenario: &'a Scenario,
    noise_variance: f32,
    /// The seed of this draw.
    pub seed: u64,
    pub paths: Vec<Path>,
    /// The paths as the receiver knows them.
    pub estimates: Vec<Path>,
    /// Each symbol's bits, column after column.
    labels: Vec<u8>,
    pub symbols: Vec<Complex32>,
    noise: BranchNoise,
    transform: Transform,
}

impl<'a> Frame<'a> {
    pub fn new(scenario: &'a Scenario, snr_db: f64) -> Self {
        Self {
            scenario,
            noise_variance: from_db(-snr_db) as f32,
            seed: 0,
            paths: Vec::new(),
            estimates: Vec::new(),
            labels: vec![0; scenario.profile.cells()],
            symbols: vec![Complex32::ZERO; scenario.profile.cells()],
            noise: BranchNoise::new(scenario),
            transform: Transform::new(&scenario.profile),
        }
    }

    pub fn draw(&mut self, number: u64) {
        let scenario = self.scenario;
        self.seed = derive_seed(scenario.seed, number);
        let mut fading = random(self.seed, Purpose::Fading);
        self.paths = scenario.draw_paths(&mut fading);
        self.estimates =
            self.paths.iter().map(|path| scenario.estimate(path, &mut fading)).collect();
        let mut data = random(self.seed, Purpose::Data);
        for (label, symbol) in self.labels.iter_mut().zip(&mut self.symbols) {
            *label = data.random::<u8>() >> (8 - scenario.modulation.bits_per_symbol());
            *symbol = scenario.modulation.symbol(*label);
        }
        self.noise.draw(&mut random(self.seed, Purpose::Noise));
    }

    pub fn bits(&self) -> usize {
        self.labels.len() * self.scenario.modulation.bits_per_symbol()
    }

    /// The noise of one branch, in time order.
    pub fn noise(&self, branch: usize) -> impl Iterator<Item = Complex32> + '_ {
        let amplitude = self.noise_variance.sqrt();
        self.noise.branches[branch].iter().map(move |sample| sample * amplitude)
    }

    /// The noise of branch 0 in the delay-Doppler domain.
    pub fn demodulated_noise(&mut self) -> Grid {
        let rows = self.scenario.profile.delay_bins;
        let mut grid = Grid::from_columns(rows, &self.noise(0).collect::<Vec<_>>());
        self.transform.demodulate(&mut grid, 0..rows);
        grid
    }

    pub fn new_observation(&self) -> Result<Observation> {
        let mut observation = Observation::new(&self.scenario.profile, self.scenario.branches)?;
        observation.set_noise_variance(self.noise_variance);
        observation.set_correlated_noise(!self.scenario.independent_noise);
        Ok(observation)
    }

    /// Sends the frame as OTFS.
    pub fn observe(&mut self, observation: &mut Observation) {
        let rows = self.scenario.profile.delay_bins;
        let mut signal = Grid::from_columns(rows, &self.symbols);
        self.transform.modulate(&mut signal, 0..rows);
        propagate(&self.scenario.profile, &self.paths, &signal, observation.branches_mut());
        for (index, branch) in observation.branches_mut().iter_mut().enumerate() {
            for ((row, column), noise) in self.cells().zip(self.noise(index)) {
                branch.set(row, column, branch.get(row, column) + noise);
            }
        }
        observation.set_paths(&self.estimates);
        if !self.scenario.truncated {
            observation.forget_paths();
        }
    }

    /// Rows and columns, in the order of the labels.
    fn cells(&self) -> impl Iterator<Item = (usize, usize)> {
        let profile = &self.scenario.profile;
        (0..profile.doppler_bins)
            .flat_map(|column| (0..profile.delay_bins).map(move |row| (row, column)))
    }

    /// Each bit's row, column and number, with 1 if it is a zero and -1 if it is a one.
    pub fn bit_signs(&self) -> impl Iterator<Item = (usize, usize, usize, f32)> {
        let bits = self.scenario.modulation.bits_per_symbol();
        self.cells().zip(&self.labels).flat_map(move |((row, column), label)| {
            (0..bits).map(move |bit| (row, column, bit, 1.0 - 2.0 * f32::from(label >> bit & 1)))
        })
    }

    /// A soft bit of zero, or one that is not a number, decides for a zero.
    pub fn bit_errors(&self, soft: &SoftBits) -> usize {
        let wrong = |&(row, column, bit, sign): &(usize, usize, usize, f32)| {
            (soft.get(row, column, bit) < 0.0) != (sign < 0.0)
        };
        self.bit_signs().filter(wrong).count()
    }

    /// The bits in error when each of `equalised` is taken for the nearest symbol.
    pub fn slicer_errors(&self, equalised: impl Iterator<Item = Complex32>) -> usize {
        let modulation = self.scenario.modulation;
        let labels = 0..1u8 << modulation.bits_per_symbol();
        let alphabet: Vec<Complex32> = labels.map(|label| modulation.symbol(label)).collect();
        let errors = equalised.zip(&self.labels).map(|(value, &sent)| {
            let distances = alphabet.iter().map(|symbol| (value - symbol).norm_sqr()).zip(0u8..);
            let nearest = distances.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |found| found.1);
            (nearest ^ sent).count_ones() as usize
        });
        errors.sum()
    }
}
