//! White noise after the matched filter, split into polyphase branches.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex32;
use otfs_fft::FftPlanner;
use rustfft::Fft;

use super::Scenario;
use crate::channel::noise::{Random, gaussian};
use crate::dsp::phasor;
use crate::dsp::pulse::raised_cosine_spectrum;

/// Filters in the frequency domain, where sampling at the symbol rate folds each frequency `f` in
/// 0..1 symbol rates onto `f - 1`. Each branch then has white noise of power 1, and branch 0 has
/// the same whatever the number of branches.
pub(super) struct BranchNoise {
    independent: bool,
    inverse_fft: Arc<dyn Fft<f32>>,
    /// For each branch and bin, the filter and the branch's delay at both frequencies.
    responses: Vec<Vec<[Complex32; 2]>>,
    white: Vec<[Complex32; 2]>,
    scratch: Vec<Complex32>,
    pub branches: Vec<Vec<Complex32>>,
}

impl BranchNoise {
    pub fn new(scenario: &Scenario) -> Self {
        let (cells, rolloff) = (scenario.profile.cells(), scenario.profile.rolloff);
        let response = |branch: usize, frequency: f64| {
            let amplitude = (raised_cosine_spectrum(frequency, rolloff) / cells as f64).sqrt();
            phasor(TAU * frequency * branch as f64 / scenario.branches as f64) * amplitude as f32
        };
        let responses = (0..scenario.branches).map(|branch| {
            let frequencies = (0..cells).map(|bin| bin as f64 / cells as f64);
            frequencies.map(|high| [high, high - 1.0].map(|at| response(branch, at))).collect()
        });
        let inverse_fft = FftPlanner::new().plan_fft_inverse(cells);
        Self {
            independent: scenario.independent_noise,
            responses: responses.collect(),
            white: vec![[Complex32::ZERO; 2]; cells],
            scratch: vec![Complex32::ZERO; inverse_fft.get_inplace_scratch_len()],
            branches: vec![vec![Complex32::ZERO; cells]; scenario.branches],
            inverse_fft,
        }
    }

    pub fn draw(&mut self, random: &mut Random) {
        for (index, (branch, response)) in self.branches.iter_mut().zip(&self.responses).enumerate()
        {
            if index == 0 || self.independent {
                self.white.fill_with(|| [gaussian(random), gaussian(random)]);
            }
            for ((bin, white), response) in branch.iter_mut().zip(&self.white).zip(response) {
                *bin = white[0] * response[0] + white[1] * response[1];
            }
            self.inverse_fft.process_with_scratch(branch, &mut self.scratch);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::noise::{Purpose, random};
    use crate::dsp::pulse::raised_cosine;

    #[test]
    fn branches_are_correlated_as_the_raised_cosine_says_unless_drawn_apart() {
        for independent_noise in [false, true] {
            let mut scenario = Scenario { branches: 4, independent_noise, ..Scenario::default() };
            scenario.profile.doppler_bins = 511;
            let mut noise = BranchNoise::new(&scenario);
            noise.draw(&mut random(1, Purpose::Noise));
            for (branch, lag) in (0..4).flat_map(|branch| [(branch, 0), (branch, 1)]) {
                let pairs = noise.branches[0][lag..].iter().zip(&noise.branches[branch]);
                let found = pairs.map(|(a, b)| a * b.conj()).sum::<Complex32>() / (128.0 * 511.0);
                let expected = match branch {
                    1.. if independent_noise => 0.0,
                    _ => raised_cosine(lag as f64 - branch as f64 / 4.0, 0.4) as f32,
                };
                assert!((found - expected).norm() < 0.012, "branch {branch}, lag {lag}: {found}");
            }
        }
    }
}
