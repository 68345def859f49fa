//! Blind removal of a receiver's DC and IQ imbalance, ahead of a mixer that would move them.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use num_complex::{Complex32, Complex64};

use super::moments::{Moments, peak};
use super::simd::vectorized;

/// Samples per measurement: a small part of a frame, so that a gain step is soon followed.
const BLOCK: usize = 512;
/// Blocks averaged. The errors left are about 45 and 60 dB under the signal.
const DC_BLOCKS: f64 = 128.0;
const IMBALANCE_BLOCKS: f64 = 1024.0;
/// The first blocks say little of the imbalance, so it starts as if this many had shown none.
const IMBALANCE_PRIOR_BLOCKS: f64 = 4.0;
/// A mean this far from the DC, in power over the block's variance, is a new DC and not chance.
const DC_JUMP: f64 = 32.0 / BLOCK as f64;
/// A change of power by this factor may be a gain step, which moves the DC too.
const LEVEL_JUMP: f64 = 10.0;
/// No radio is this unbalanced (4 dB or 27°), but a block with a spike in it is.
const MAX_IMPROPRIETY: f64 = 0.45;

/// Corrects each block with what the blocks before it showed. Only the first is held back, and
/// the result does not depend on how the stream is cut into chunks.
#[derive(Default)]
pub(crate) struct Balancer {
    block: Vec<Complex32>,
    /// The last three blocks, whose median ignores a spike.
    recent: Option<[Moments; 3]>,
    dc: Complex64,
    dc_blocks: f64,
    variance: f64,
    /// Pseudo-variance over variance.
    impropriety: Complex64,
    imbalance_blocks: f64,
}

impl Balancer {
    /// Appends the corrected `input`, which must be finite, to `output`.
    pub fn process(&mut self, mut input: &[Complex32], output: &mut Vec<Complex32>) {
        while !input.is_empty() {
            let (piece, rest) = input.split_at(input.len().min(BLOCK - self.block.len()));
            self.block.extend_from_slice(piece);
            if self.recent.is_some() {
                self.correct(piece, output);
            }
            if self.block.len() == BLOCK {
                self.finish(output);
            }
            input = rest;
        }
    }

    /// Ends the block, and appends it if it was held back.
    pub fn finish(&mut self, output: &mut Vec<Complex32>) {
        let held_back = self.recent.is_none();
        if !self.block.is_empty() {
            self.learn(Moments::of(&self.block, peak(&self.block)));
        }
        if held_back {
            self.correct(&self.block, output);
        }
        self.block.clear();
    }

    fn learn(&mut self, block: Moments) {
        let recent = self.recent.map_or([block; 3], |[_, older, old]| [older, old, block]);
        self.recent = Some(recent);
        let median = |of: fn(Moments) -> f64| {
            let [a, b, c] = recent.map(of);
            a.min(b).max(a.max(b).min(c))
        };
        let mean = Complex64::new(median(|block| block.mean.re), median(|block| block.mean.im));
        let variance = median(|block| block.variance);
        let stepped = variance.max(self.variance) > LEVEL_JUMP * variance.min(self.variance);
        let jumped = stepped || (mean - self.dc).norm_sqr() > DC_JUMP * variance;
        self.dc_blocks = if jumped { 1.0 } else { (self.dc_blocks + 1.0).min(DC_BLOCKS) };
        self.dc = self.dc * (1.0 - self.dc_blocks.recip()) + mean / self.dc_blocks;
        self.variance = variance;

        if block.pseudo_variance.norm() < MAX_IMPROPRIETY * block.variance {
            self.imbalance_blocks = (self.imbalance_blocks + 1.0).min(IMBALANCE_BLOCKS);
            self.impropriety += (block.pseudo_variance / block.variance - self.impropriety)
                / (self.imbalance_blocks + IMBALANCE_PRIOR_BLOCKS);
        }
    }

    fn correct(&self, input: &[Complex32], output: &mut Vec<Complex32>) {
        let narrow = |value: Complex64| Complex32::new(value.re as f32, value.im as f32);
        let image = self.impropriety / (1.0 + (1.0 - self.impropriety.norm_sqr()).sqrt());
        let before = output.len();
        output.extend_from_slice(input);
        vectorized!(simd => subtract(simd, &mut output[before..], narrow(self.dc), narrow(image)));
    }
}

#[simd]
fn subtract<S: Simd>(_simd: S, samples: &mut [Complex32], dc: Complex32, image: Complex32) {
    for sample in samples {
        let centred = *sample - dc;
        *sample = centred - image * centred.conj();
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::dsp::simd::on_every_instruction_set;

    const DC: Complex32 = Complex32::new(0.6, -0.5);
    const IMAGE: Complex32 = Complex32::new(0.03, 0.026);

    /// A clean signal, and what a cheap radio makes of it.
    fn signals() -> (Vec<Complex32>, Vec<Complex32>) {
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        let mut value = || random.random_range(-1.0..1.0);
        let clean: Vec<_> = (0..200_000).map(|_| Complex32::new(value(), value())).collect();
        let received = clean.iter().map(|x| x + IMAGE * x.conj() + DC).collect();
        (clean, received)
    }

    fn balanced(input: &[Complex32], chunk: usize) -> Vec<Complex32> {
        let (mut balancer, mut output) = (Balancer::default(), Vec::new());
        input.chunks(chunk).for_each(|piece| balancer.process(piece, &mut output));
        balancer.finish(&mut output);
        output
    }

    fn error_db(found: &[Complex32], clean: &[Complex32], gain: f32) -> f32 {
        let error: f32 = found.iter().zip(clean).map(|(y, x)| (y / gain - x).norm_sqr()).sum();
        10.0 * (error / clean.iter().map(Complex32::norm_sqr).sum::<f32>()).log10()
    }

    #[test]
    fn dc_and_image_go_from_the_first_sample_in_any_chunks() {
        let (clean, received) = signals();
        on_every_instruction_set(|| {
            let found = balanced(&received, 77);
            assert!(found == balanced(&received, received.len()));
            assert!(error_db(&found[..8000], &clean[..8000], 1.0) < -25.0);
            assert!(error_db(&found[150_000..], &clean[150_000..], 1.0) < -42.0);
        });
    }

    #[test]
    fn a_spike_harms_no_other_sample() {
        let (clean, mut received) = signals();
        received[150_000] = Complex32::new(1e25, 0.0);
        assert!(error_db(&balanced(&received, 999)[150_001..], &clean[150_001..], 1.0) < -42.0);
    }

    #[test]
    fn a_gain_step_is_followed_within_three_blocks() {
        for gain in [0.03, 30.0] {
            let (clean, mut received) = signals();
            received[100_000..].iter_mut().for_each(|sample| *sample *= gain);
            let after = 100_000 + 3 * BLOCK..110_000;
            assert!(
                error_db(&balanced(&received, 999)[after.clone()], &clean[after], gain) < -25.0
            );
        }
    }
}
