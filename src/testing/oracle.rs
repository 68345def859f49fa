//! The vectors that `tests/reference/oracle.py` computes from the paper's equations.

use std::collections::BTreeMap;

use num_complex::Complex32;
use serde::Deserialize;

use crate::channel::Path;
use crate::waveform::{Grid, Profile};

type Pairs = Vec<[f32; 2]>;

#[derive(Deserialize)]
struct Ray {
    gain: [f32; 2],
    delay: f64,
    doppler: f64,
}

#[derive(Deserialize)]
pub struct Case {
    pub n: usize,
    pub m: usize,
    pub taps: usize,
    pub e: usize,
    pub r: usize,
    pub iterations: usize,
    pub turbo_rounds: usize,
    pub noise_variance: f32,
    paths: Vec<Ray>,
    pub alphabet: Pairs,
    sent: Vec<usize>,
    pub time_signal: Pairs,
    pub noiseless_branches: Vec<Pairs>,
    pub truncated_model_branches: Vec<Pairs>,
    pub received_branches: Vec<Pairs>,
    pub posteriors: BTreeMap<String, Vec<Vec<f32>>>,
}

pub fn cases() -> Vec<Case> {
    serde_json::from_str(include_str!("../../tests/reference/vectors.json")).unwrap()
}

impl Case {
    pub fn profile(&self) -> Profile {
        Profile {
            delay_bins: self.m,
            doppler_bins: self.n,
            delay_window: self.taps,
            ..Profile::paper()
        }
    }

    pub fn paths(&self) -> Vec<Path> {
        let path = |ray: &Ray| Path {
            gain: Complex32::new(ray.gain[0], ray.gain[1]),
            delay_symbols: ray.delay,
            doppler_bins: ray.doppler,
        };
        self.paths.iter().map(path).collect()
    }

    pub fn grid(&self, pairs: &[[f32; 2]]) -> Grid {
        Grid::from_columns(self.m, bytemuck::cast_slice(pairs))
    }

    pub fn symbols(&self) -> Grid {
        self.grid(&self.sent.iter().map(|&index| self.alphabet[index]).collect::<Pairs>())
    }
}
