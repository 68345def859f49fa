//! Spatial whitening: mixing two antennas so that what they hear in common counts only once.
//!
//! With `R` the 2 × 2 covariance of the antennas' noise and `R = L Lᴴ`, the pair `z = L⁻¹ x` has
//! uncorrelated noise of equal power. Treating `z` as two ordinary antennas is then optimum
//! combining (Winters, 1984): a noisy antenna counts for less, and an interferer that reaches both
//! from one direction is nulled in the second.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use num_complex::Complex32;

pub(super) use crate::detect::MOST_ANTENNAS;
use crate::dsp::lanes::{Lanes, Vector, dot};
use crate::dsp::levels::mean_power;
use crate::dsp::simd::vectorized;
use crate::waveform::Grid;

/// Each antenna is taken to have at least this share of its power to itself, which limits a null
/// to 40 dB. Without it, rounding error would be amplified when both carry the same samples.
const DIAGONAL_LOADING: f32 = 1e-4;
/// An antenna this far below the other gives nothing but zeros, and is left out.
const SILENT: f32 = 1e-9;

/// The powers of two signals, and `cross = E[x₁ · conj(x₀)]`.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Covariance {
    pub powers: [f32; 2],
    pub cross: Complex32,
}

impl Covariance {
    pub fn of_samples(first: &[Complex32], second: &[Complex32]) -> Self {
        let cross = vectorized!(simd => correlate(simd, second, first)) / first.len() as f32;
        Self { powers: [mean_power(first), mean_power(second)], cross }
    }

    /// Summed over the cells, not averaged.
    pub fn of_lanes(first: &[Lanes], second: &[Lanes]) -> Self {
        vectorized!(simd => covariance_of_lanes(simd, first, second))
    }

    /// `self + weight · other`
    pub fn plus(self, other: Self, weight: f32) -> Self {
        Self {
            powers: [0, 1].map(|antenna| self.powers[antenna] + weight * other.powers[antenna]),
            cross: self.cross + other.cross * weight,
        }
    }

    /// The mixture after which both have the power of the stronger, and no correlation.
    pub fn whitening(self) -> Whitening {
        let powers = self.powers.map(|power| power * (1.0 + DIAGONAL_LOADING));
        let level = powers[0].max(powers[1]);
        let gain = |power: f32| if power > SILENT * level { (level / power).sqrt() } else { 0.0 };
        let shared = if gain(powers[0]) > 0.0 { self.cross / powers[0] } else { Complex32::ZERO };
        let own = powers[1] - (shared * self.cross.conj()).re;
        let gains = [gain(powers[0]), gain(own.max(DIAGONAL_LOADING * powers[1]))];
        Whitening { gains, cross: -shared * gains[1] }
    }
}

/// `z₀ = gains[0] · x₀` and `z₁ = gains[1] · x₁ + cross · x₀`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Whitening {
    gains: [f32; 2],
    cross: Complex32,
}

impl Whitening {
    pub const NONE: Self = Self { gains: [1.0; 2], cross: Complex32::ZERO };

    pub fn followed_by(self, later: Self) -> Self {
        Self {
            gains: [0, 1].map(|antenna| self.gains[antenna] * later.gains[antenna]),
            cross: self.cross * later.gains[1] + later.cross * self.gains[0],
        }
    }

    pub fn mix_samples(self, first: &mut [Complex32], second: &mut [Complex32]) {
        vectorized!(simd => mix_samples(simd, self, first, second));
    }

    /// Mixes each grid in the first half of `grids` with its partner in the second half.
    pub fn mix_grids(self, grids: &mut [Grid]) {
        let (first, second) = grids.split_at_mut(grids.len() / 2);
        for (first, second) in first.iter_mut().zip(second) {
            vectorized!(simd => mix_lanes(simd, self, first.lanes_mut(), second.lanes_mut()));
        }
    }

    /// Each real antenna's SNR, from the covariance of the `signal` and the `noise` after mixing.
    pub fn antenna_snrs(self, signal: Covariance, noise: f32) -> [f32; 2] {
        // The second antenna is z₁ - k · z₀, up to a factor.
        let k = if self.gains[0] > 0.0 { self.cross / self.gains[0] } else { Complex32::ZERO };
        let [first, second] = signal.powers;
        let unmixed = second + k.norm_sqr() * first - 2.0 * (signal.cross * k.conj()).re;
        [first / noise, unmixed / (noise * (1.0 + k.norm_sqr()))]
    }
}

#[simd]
fn correlate<S: Simd>(simd: S, a: &[Complex32], b: &[Complex32]) -> Complex32 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<16>(), b.as_chunks::<16>());
    let mut sum = Vector::zero(simd);
    for (a, b) in a.iter().zip(b) {
        sum = sum.add_product(Vector::from_samples(simd, a), Vector::from_samples(simd, b).conj());
    }
    sum.sum() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b.conj()).sum::<Complex32>()
}

#[simd]
fn covariance_of_lanes<S: Simd>(simd: S, first: &[Lanes], second: &[Lanes]) -> Covariance {
    Covariance {
        powers: [
            dot::<S, true>(simd, first, first).sum().re,
            dot::<S, true>(simd, second, second).sum().re,
        ],
        cross: dot::<S, true>(simd, second, first).sum(),
    }
}

#[simd]
fn mix_samples<S: Simd>(_: S, mix: Whitening, first: &mut [Complex32], second: &mut [Complex32]) {
    for (first, second) in first.iter_mut().zip(second) {
        (*first, *second) = (*first * mix.gains[0], *second * mix.gains[1] + *first * mix.cross);
    }
}

#[simd]
fn mix_lanes<S: Simd>(simd: S, mix: Whitening, first: &mut [Lanes], second: &mut [Lanes]) {
    let cross = Vector::splat(simd, mix.cross);
    let gains = [mix.gains[0].simd_into(simd), mix.gains[1].simd_into(simd)];
    for (first, second) in first.iter_mut().zip(second) {
        let (x0, x1) = (first.load(simd), second.load(simd));
        first.store(x0.scale(gains[0]));
        second.store(x1.scale(gains[1]).add_product(x0, cross));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::on_every_instruction_set;
    use crate::testing::noise;

    #[test]
    fn an_interferer_from_one_direction_is_nulled_in_the_second_antenna() {
        let (interferer, direction) = (noise(4003, 1), Complex32::new(0.6, -1.1));
        let heard = |seed: u64, gain: Complex32| -> Vec<Complex32> {
            noise(4003, seed).iter().zip(&interferer).map(|(own, it)| own + it * gain).collect()
        };
        on_every_instruction_set(|| {
            let (mut first, mut second) = (heard(2, 20.0.into()), heard(3, direction * 20.0));
            let mut grids = [Grid::from_columns(4003, &first), Grid::from_columns(4003, &second)];
            let whitening = Covariance::of_samples(&first, &second).whitening();
            assert!((whitening.cross / whitening.gains[1] + direction).norm() < 0.01);
            whitening.mix_samples(&mut first, &mut second);
            whitening.mix_grids(&mut grids);
            for found in [
                Covariance::of_samples(&first, &second),
                Covariance::of_lanes(grids[0].lanes(), grids[1].lanes()),
            ] {
                assert!((found.powers[1] / found.powers[0] - 1.0).abs() < 0.1, "{found:?}");
                assert!(found.cross.norm() < 0.01 * found.powers[0], "{found:?}");
            }
        });
    }

    #[test]
    fn a_silent_or_repeated_antenna_gives_finite_samples() {
        let (signal, zeros) = (noise(100, 1), vec![Complex32::ZERO; 100]);
        for pair in [(&signal, &zeros), (&zeros, &signal), (&signal, &signal), (&zeros, &zeros)] {
            let (mut first, mut second) = (pair.0.clone(), pair.1.clone());
            let before = mean_power(&first).max(mean_power(&second));
            Covariance::of_samples(&first, &second)
                .whitening()
                .mix_samples(&mut first, &mut second);
            let after = mean_power(&first) + mean_power(&second);
            assert!((after - before).abs() <= 1e-3 * before, "{before} became {after}");
        }
    }
}
