//! The rays of a channel, and their exact effect on a frame.

use std::f64::consts::TAU;

use num_complex::Complex32;

use crate::dsp::phasor;
use crate::dsp::pulse::raised_cosine;
use crate::waveform::{Grid, Profile};

/// A propagation path. Neither its delay nor its Doppler shift need lie on the grid.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Path {
    /// Its gain at the first sample after the cyclic prefix.
    pub gain: Complex32,
    /// Its delay from the first tap of the delay window.
    pub delay_symbols: f64,
    /// Its Doppler shift, in cycles per grid of `M * N` symbols.
    pub doppler_bins: f64,
}

impl Path {
    /// This path's part of `tap` at sample 0, on a branch that samples `offset` symbols late.
    pub(crate) fn tap_gain(&self, profile: &Profile, tap: usize, offset: f64) -> Complex32 {
        let pulse = raised_cosine(tap as f64 + offset - self.delay_symbols, profile.rolloff);
        self.gain
            * pulse as f32
            * phasor(-TAU * self.doppler_bins * tap as f64 / profile.cells() as f64)
    }
}

/// The noiseless output of each of the G `branches` for one frame in the delay-time domain.
///
/// Branch `g` samples `g / G` of a symbol late, and sees the profile's delay window. The cyclic
/// prefix is taken as added and removed.
///
/// # Panics
/// If a grid is not of the profile's size.
pub fn propagate(profile: &Profile, paths: &[Path], signal: &Grid, branches: &mut [Grid]) {
    let (cells, window) = (profile.cells(), profile.delay_window);
    let sent: Vec<Complex32> = signal.values().collect();
    assert_eq!(sent.len(), cells, "the grid must be the profile's");
    let extended = [&sent[cells - window..], &sent].concat();
    let mut outputs = vec![vec![Complex32::ZERO; cells]; branches.len()];
    let mut echo = vec![Complex32::ZERO; cells];
    for path in paths {
        let turns: Vec<Complex32> = (0..cells)
            .map(|time| phasor(TAU * path.doppler_bins * time as f64 / cells as f64))
            .collect();
        for (branch, output) in outputs.iter_mut().enumerate() {
            echo.fill(Complex32::ZERO);
            for tap in 0..window {
                let gain = path.tap_gain(profile, tap, branch as f64 / branches.len() as f64);
                for (sum, sample) in echo.iter_mut().zip(&extended[window - tap..]) {
                    *sum += gain * sample;
                }
            }
            for ((sum, echo), turn) in output.iter_mut().zip(&echo).zip(&turns) {
                *sum += echo * turn;
            }
        }
    }
    for (branch, output) in branches.iter_mut().zip(outputs) {
        *branch = Grid::from_columns(profile.delay_bins, &output);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::on_every_instruction_set;
    use crate::testing::{distance, oracle};
    use crate::waveform::Transform;

    #[test]
    fn propagation_and_demodulation_match_the_oracle() {
        on_every_instruction_set(|| {
            for case in oracle::cases() {
                let profile = case.profile();
                let mut branches = [Grid::default(), Grid::default()];
                propagate(&profile, &case.paths(), &case.grid(&case.time_signal), &mut branches);
                for (branch, expected) in branches.iter_mut().zip(&case.noiseless_branches) {
                    Transform::new(&profile).demodulate(branch, 0..case.m);
                    assert!(distance(branch, &case.grid(expected)) < 1e-5);
                }
            }
        });
    }
}
