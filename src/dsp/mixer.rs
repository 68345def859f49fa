//! A frequency shifter.

use std::f64::consts::TAU;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use num_complex::Complex32;

use super::phasor;
use super::simd::vectorized;

/// Samples between exact evaluations of the phase.
const BLOCK: usize = 1024;

/// Moves a stream in frequency. The result does not depend on how it is cut into chunks.
pub(crate) struct Mixer {
    /// The oscillator over one block, from phase zero.
    ramp: Vec<Complex32>,
    turns_per_block: f64,
    block_turns: f64,
    in_block: usize,
}

impl Mixer {
    pub fn new(shift_hz: f64, sample_rate_hz: f64) -> Self {
        let turns = shift_hz / sample_rate_hz;
        let ramp = (0..BLOCK).map(|n| phasor(TAU * turns * n as f64)).collect();
        Self { ramp, turns_per_block: turns * BLOCK as f64, block_turns: 0.0, in_block: 0 }
    }

    pub fn process(&mut self, mut samples: &mut [Complex32]) {
        while !samples.is_empty() {
            let (piece, rest) = samples.split_at_mut(samples.len().min(BLOCK - self.in_block));
            let start = phasor(TAU * self.block_turns);
            vectorized!(simd => rotate(simd, piece, &self.ramp[self.in_block..], start));
            self.in_block = (self.in_block + piece.len()) % BLOCK;
            if self.in_block == 0 {
                self.block_turns = (self.block_turns + self.turns_per_block).fract();
            }
            samples = rest;
        }
    }
}

/// Left to the compiler to vectorise, so that a chunk's last samples round like the others.
#[simd]
fn rotate<S: Simd>(_simd: S, samples: &mut [Complex32], ramp: &[Complex32], start: Complex32) {
    for (sample, turn) in samples.iter_mut().zip(ramp) {
        *sample *= turn * start;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::on_every_instruction_set;

    #[test]
    fn a_constant_becomes_the_same_exact_tone_in_any_chunks() {
        let tone = |chunk| {
            let mut samples = vec![Complex32::I; 50_000];
            let mut mixer = Mixer::new(-1_234_567.0, 9.6e6);
            samples.chunks_mut(chunk).for_each(|piece| mixer.process(piece));
            samples
        };
        on_every_instruction_set(|| {
            for (n, found) in tone(50_000).iter().enumerate() {
                let expected = Complex32::I * phasor(TAU * -1_234_567.0 / 9.6e6 * n as f64);
                assert!((found - expected).norm() < 1e-6, "sample {n}");
            }
            assert!(tone(37) == tone(50_000));
        });
    }
}
