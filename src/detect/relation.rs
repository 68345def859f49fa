//! The input-output relation in the delay-Doppler domain (Ge et al., Theorem 3).
//!
//! `y[k, l] = Σ c(l, p, d) · x[k - d, l - p]` over taps `p` and Doppler shifts `d`, both indices
//! cyclic. A coefficient is the same for every Doppler bin `k`, except that a term which wraps
//! around the delay axis (`l < p`) is also multiplied by [`wrap_phase`].

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use num_complex::Complex32;
use otfs_fft::FftPlanner;
use rustfft::Fft;

use super::Taps;
use crate::channel::Path;
use crate::dsp::lanes::LANES;
use crate::dsp::phasor;
use crate::waveform::Profile;

/// The paper's φ, for the symbol in Doppler bin `bin`.
pub(crate) fn wrap_phase(profile: &Profile, bin: usize) -> Complex32 {
    phasor(-PI * (profile.delay_bins as f64 - 1.0) - TAU * bin as f64 / profile.doppler_bins as f64)
}

/// The factor of the paper's ξ that depends on the tap alone.
fn centring_phase(profile: &Profile, tap: usize) -> Complex32 {
    let rows = profile.delay_bins as f64;
    phasor(PI * (rows - 1.0) / rows * tap as f64)
}

/// The relation for known paths, each spread over the `2E + 1` shifts nearest its own.
///
/// A path on the Doppler grid has one shift, which is the paper's on-grid case.
pub(crate) struct PathRelation {
    profile: Profile,
    reach: usize,
    /// Each path's coefficients for row 0, and its phase step from row to row.
    terms: Vec<(usize, usize, Complex32)>,
    radians_per_row: Vec<f64>,
    turns: Vec<Complex32>,
}

impl PathRelation {
    pub fn new(profile: &Profile, reach: usize) -> Self {
        Self {
            profile: profile.clone(),
            reach,
            terms: Vec::new(),
            radians_per_row: Vec::new(),
            turns: Vec::new(),
        }
    }

    /// Prepares for a branch that samples `offset` symbols late.
    pub fn set(&mut self, paths: &[Path], offset: f64) {
        let (profile, bins) = (&self.profile, self.profile.doppler_bins);
        let shifts = (2 * self.reach.min(bins) + 1).min(bins) as i64;
        self.terms.clear();
        self.radians_per_row.clear();
        for (index, path) in paths.iter().enumerate() {
            self.radians_per_row.push(TAU * path.doppler_bins / profile.cells() as f64);
            let nearest = (path.doppler_bins - 0.5).ceil() as i64;
            for shift in (0..shifts).map(|q| nearest + shifts / 2 - q) {
                let step = TAU * (path.doppler_bins - shift as f64) / bins as f64;
                let theta: Complex32 = (0..bins).map(|slot| phasor(step * slot as f64)).sum();
                for tap in 0..profile.delay_window {
                    let gain = path.tap_gain(profile, tap, offset) * centring_phase(profile, tap);
                    let cell = shift.rem_euclid(bins as i64) as usize * profile.delay_window + tap;
                    self.terms.push((index, cell, gain * theta / bins as f32));
                }
            }
        }
    }

    /// Stores `c(row, p, d)` at `d * P + p`.
    pub fn row(&mut self, row: usize, coefficients: &mut [Complex32]) {
        self.turns.clear();
        self.turns.extend(self.radians_per_row.iter().map(|step| phasor(step * row as f64)));
        coefficients.fill(Complex32::ZERO);
        for &(path, cell, gain) in &self.terms {
            coefficients[cell] += gain * self.turns[path];
        }
    }
}

/// The relation for any [`Taps`], estimated ones too: their spectrum across the time slots.
pub(crate) struct TapRelation {
    fft: Arc<dyn Fft<f32>>,
    tap_factors: Vec<Complex32>,
    series: Vec<Complex32>,
    scratch: Vec<Complex32>,
    /// For shift `d` and tap `p`, at `d * P + p`, a parabola along the rows.
    terms: Vec<[Complex32; 3]>,
}

impl TapRelation {
    pub fn new(profile: &Profile) -> Self {
        let (bins, window) = (profile.doppler_bins, profile.delay_window);
        let fft = FftPlanner::new().plan_fft_forward(bins);
        Self {
            tap_factors: (0..window)
                .map(|tap| centring_phase(profile, tap) / bins as f32)
                .collect(),
            series: vec![Complex32::ZERO; 3 * bins],
            scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()],
            terms: vec![[Complex32::ZERO; 3]; bins * window],
            fft,
        }
    }

    pub fn set(&mut self, taps: &Taps, branch: usize) {
        let (bins, window) = (self.fft.len(), self.tap_factors.len());
        self.terms.fill([Complex32::ZERO; 3]);
        for tap in taps.span.clone() {
            for (term, series) in self.series.chunks_exact_mut(bins).enumerate() {
                for (strip, values) in series.chunks_mut(LANES).enumerate() {
                    let lanes = &taps.line(strip, branch)[tap].0[term];
                    for (lane, value) in values.iter_mut().enumerate() {
                        *value = lanes.get(lane) * self.tap_factors[tap];
                    }
                }
            }
            self.fft.process_with_scratch(&mut self.series, &mut self.scratch);
            for shift in 0..bins {
                self.terms[shift * window + tap] =
                    [0, 1, 2].map(|term| self.series[term * bins + shift]);
            }
        }
    }

    /// The coefficient at `d * P + p`, for the row at `position` along the slot.
    #[inline]
    pub fn coefficient(&self, cell: usize, position: f32) -> Complex32 {
        let [constant, slope, curve] = self.terms[cell];
        constant + (slope + curve * position) * position
    }

    /// The same for every row: constant, slope and curvature.
    pub fn parabola(&self, cell: usize) -> [Complex32; 3] {
        self.terms[cell]
    }

    /// As [`PathRelation::row`].
    pub fn row(&self, position: f32, coefficients: &mut [Complex32]) {
        for (cell, coefficient) in coefficients.iter_mut().enumerate() {
            *coefficient = self.coefficient(cell, position);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{distance, oracle};
    use crate::waveform::Grid;

    fn apply(case: &oracle::Case, mut fill: impl FnMut(usize, &mut [Complex32])) -> Grid {
        let (sent, profile) = (case.symbols(), case.profile());
        let mut output = Grid::new(case.m, case.n);
        let mut coefficients = vec![Complex32::ZERO; case.n * case.taps];
        for row in 0..case.m {
            fill(row, &mut coefficients);
            for bin in 0..case.n {
                let terms = coefficients.iter().enumerate().map(|(cell, gain)| {
                    let (tap, source) =
                        (cell % case.taps, (bin + case.n - cell / case.taps) % case.n);
                    let phase =
                        if row < tap { wrap_phase(&profile, source) } else { Complex32::ONE };
                    gain * phase * sent.get((row + case.m - tap) % case.m, source)
                });
                output.set(row, bin, terms.sum());
            }
        }
        output
    }

    #[test]
    fn the_relation_matches_the_oracle_both_truncated_and_whole() {
        for case in oracle::cases() {
            for (reach, branches) in
                [(case.e, &case.truncated_model_branches), (99, &case.noiseless_branches)]
            {
                for (branch, expected) in branches.iter().enumerate() {
                    let mut relation = PathRelation::new(&case.profile(), reach);
                    relation.set(&case.paths(), branch as f64 / 2.0);
                    let found = apply(&case, |row, out| relation.row(row, out));
                    assert!(distance(&found, &case.grid(expected)) < 1e-5, "E = {reach}");
                }
            }
        }
    }

    #[test]
    fn the_spectrum_of_the_taps_gives_the_same_branches() {
        for case in oracle::cases() {
            let mut taps = Taps::new(&case.profile(), 2, case.taps);
            taps.set_paths(&case.profile(), &case.paths());
            let mut relation = TapRelation::new(&case.profile());
            relation.set(&taps, 1);
            let found = apply(&case, |row, out| relation.row(taps.position(row as f32), out));
            assert!(distance(&found, &case.grid(&case.noiseless_branches[1])) < 0.03);
        }
    }
}
