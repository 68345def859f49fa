//! What the detectors are measured against. Each gives the bit errors of one frame.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex32;
use otfs_fft::FftPlanner;
use rustfft::Fft;

use super::frame::Frame;
use crate::channel::Path;
use crate::dsp::phasor;
use crate::dsp::pulse::raised_cosine;
use crate::waveform::Profile;

/// The matched-filter bound: each symbol collects all of its energy, and no other disturbs it.
pub(super) fn bound_errors(frame: &mut Frame<'_>) -> usize {
    let amplitudes: Vec<f32> =
        symbol_energies(&frame.scenario.profile, &frame.paths).into_iter().map(f32::sqrt).collect();
    let noise = frame.demodulated_noise();
    let cells = frame.symbols.iter().zip(noise.values()).zip(amplitudes.iter().cycle());
    frame.slicer_errors(cells.map(|((symbol, noise), amplitude)| symbol + noise / amplitude))
}

/// The energy that arrives of a symbol in each delay row: one pulse in every time slot, along
/// every path. Two paths add up as far as their pulses overlap and their phases keep in step.
fn symbol_energies(profile: &Profile, paths: &[Path]) -> Vec<f32> {
    let slots = profile.doppler_bins;
    let mut energies =
        vec![paths.iter().map(|path| path.gain.norm_sqr()).sum(); profile.delay_bins];
    for (index, first) in paths.iter().enumerate() {
        for second in &paths[..index] {
            let per_slot = TAU * (first.doppler_bins - second.doppler_bins) / slots as f64;
            let in_step: Complex32 = (0..slots).map(|slot| phasor(per_slot * slot as f64)).sum();
            let overlap =
                raised_cosine(first.delay_symbols - second.delay_symbols, profile.rolloff);
            let mut term =
                first.gain * second.gain.conj() * in_step * overlap as f32 / slots as f32;
            let per_row = phasor(per_slot / profile.delay_bins as f64);
            for energy in &mut energies {
                *energy += 2.0 * term.re;
                term *= per_row;
            }
        }
    }
    energies
}

/// CP-OFDM with M subcarriers and N symbols, sampled at the symbol rate.
///
/// Each symbol has a prefix that covers the delay window, whose energy is not charged to it. The
/// equaliser divides by the channel's mean over the symbol, and so leaves the interference between
/// subcarriers.
pub(super) struct Ofdm {
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
}

impl Ofdm {
    pub fn new(profile: &Profile) -> Self {
        let mut planner = FftPlanner::new();
        let size = profile.delay_bins;
        Self { forward: planner.plan_fft_forward(size), inverse: planner.plan_fft_inverse(size) }
    }

    pub fn errors(&self, frame: &Frame<'_>) -> usize {
        let profile = &frame.scenario.profile;
        let size = profile.delay_bins;
        let scale = (size as f32).sqrt().recip();
        let mut received: Vec<Complex32> = frame.noise(0).collect();
        for path in &frame.paths {
            let ray = self.ray(profile, path);
            let shaped = frame.symbols.iter().zip(ray.response.iter().cycle());
            let mut echo: Vec<Complex32> = shaped.map(|(symbol, gain)| symbol * gain).collect();
            self.inverse.process(&mut echo);
            for ((sum, echo), turn) in received.iter_mut().zip(echo).zip(ray.turns(&ray.along)) {
                *sum += echo * turn * scale;
            }
        }
        self.forward.process(&mut received);

        let mut gains = vec![Complex32::ZERO; received.len()];
        for path in &frame.estimates {
            let ray = self.ray(profile, path);
            let mean_turn = ray.along.iter().sum::<Complex32>() / size as f32;
            for (sum, gain) in gains.iter_mut().zip(ray.turns(&ray.response)) {
                *sum += gain * mean_turn;
            }
        }
        frame.slicer_errors(received.iter().zip(gains).map(|(value, gain)| value * scale / gain))
    }

    fn ray(&self, profile: &Profile, path: &Path) -> Ray {
        let radians = TAU * path.doppler_bins / profile.cells() as f64;
        let mut response = vec![Complex32::ZERO; profile.delay_bins];
        for (tap, gain) in response.iter_mut().enumerate().take(profile.delay_window) {
            *gain = path.tap_gain(profile, tap, 0.0);
        }
        self.forward.process(&mut response);
        let turns = |count: usize, samples: usize| {
            (0..count).map(|step| phasor(radians * (step * samples) as f64)).collect()
        };
        let period = profile.delay_bins + profile.delay_window - 1;
        Ray {
            response,
            along: turns(profile.delay_bins, 1),
            starts: turns(profile.doppler_bins, period),
        }
    }
}

/// One path as OFDM meets it.
struct Ray {
    /// Its gain on each subcarrier.
    response: Vec<Complex32>,
    /// Its Doppler phase along a symbol.
    along: Vec<Complex32>,
    /// Its Doppler phase at the start of each symbol.
    starts: Vec<Complex32>,
}

impl Ray {
    /// `values` for each symbol in turn, with the phase at its start.
    fn turns<'a>(&'a self, values: &'a [Complex32]) -> impl Iterator<Item = Complex32> + 'a {
        self.starts.iter().flat_map(move |start| values.iter().map(move |value| start * value))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::noise::{Purpose, random};
    use crate::channel::propagate;
    use crate::sim::Scenario;
    use crate::waveform::{Grid, Transform};

    #[test]
    fn a_symbols_energy_is_what_a_matched_filter_collects_of_it() {
        let paths = Scenario::default().draw_paths(&mut random(4, Purpose::Fading));
        let profile = Profile { delay_window: 32, ..Profile::paper() };
        let energies = symbol_energies(&profile, &paths);
        for (row, column) in [(0, 0), (70, 9)] {
            let mut signal = Grid::new(128, 32);
            signal.set(row, column, Complex32::ONE);
            Transform::new(&profile).modulate(&mut signal, 0..128);
            // The matched filter samples the output at each path's own delay, here moved to tap 16.
            let finger = |path: &Path| {
                let shift = 16.0 - path.delay_symbols;
                let moved =
                    |path: &Path| Path { delay_symbols: path.delay_symbols + shift, ..*path };
                let (mut all, mut own) = ([Grid::default()], [Grid::default()]);
                propagate(
                    &profile,
                    &paths.iter().map(moved).collect::<Vec<_>>(),
                    &signal,
                    &mut all,
                );
                propagate(&profile, &[moved(path)], &signal, &mut own);
                all[0].values().zip(own[0].values()).map(|(a, b)| a * b.conj()).sum::<Complex32>()
            };
            let collected: Complex32 = paths.iter().map(finger).sum();
            assert!((collected - energies[row]).norm() < 1e-3, "{collected}, {}", energies[row]);
        }
    }
}
