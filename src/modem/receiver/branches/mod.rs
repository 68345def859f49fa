//! The branches stage: carrier correction, matched filter, polyphase split and CP removal.
//!
//! This is the fractionally spaced front end of Ge et al., section IV-A. Branch `g` holds
//! `y_g[u] = Σ r(t) · p(t - (u + g / 2) T)`, where `p` is the root-raised-cosine pulse and `T` one
//! symbol. The two branches together keep all that the signal holds, whatever its timing.

mod sampler;

pub(super) use self::sampler::Sampler;
use super::sync::FrameSamples;
use crate::modem::Layout;
use crate::waveform::Grid;

/// Turns a frame into two branches for each antenna.
pub(in crate::modem) struct MatchedFilter {
    sampler: Sampler,
    /// The last period of each pilot block, that of the cyclic prefix first.
    pub pilots: Vec<Grid>,
    prefix: Vec<Grid>,
}

impl MatchedFilter {
    pub fn new(layout: &Layout, antennas: usize) -> Self {
        let profile = &layout.profile;
        Self {
            sampler: Sampler::new(layout, profile.delay_bins, layout.filter_reach_symbols()),
            pilots: vec![Grid::new(profile.delay_window, profile.doppler_bins + 1); 2 * antennas],
            prefix: vec![Grid::new(profile.delay_window, 1); 2 * antennas],
        }
    }

    /// Fills `branches` with the slots, and the `pilots` from those.
    pub fn fill_all(&mut self, frame: &FrameSamples, branches: &mut [Grid]) {
        self.fill_slots(frame, branches);
        let first = self.after_periods(frame, 1);
        self.sampler.sample_antennas(frame, first, frame.radians_per_sample, &mut self.prefix);
        for ((pilots, prefix), branch) in self.pilots.iter_mut().zip(&self.prefix).zip(&*branches) {
            let (window, slots) = (pilots.rows(), branch.columns());
            for strip in 0..branch.strips() {
                branch.read_cyclic(strip, -(window as isize), pilots.strip_mut(strip));
            }
            for row in 0..window {
                pilots.set(row, slots, pilots.get(row, 0));
                pilots.set(row, 0, prefix.get(row, 0));
            }
        }
    }

    /// Fills the `pilots` alone.
    pub fn fill_pilots(&mut self, frame: &FrameSamples) {
        let first = self.after_periods(frame, 1);
        self.sampler.sample_antennas(frame, first, frame.radians_per_sample, &mut self.pilots);
    }

    /// Fills `branches` with the slots, which follow the cyclic prefix.
    pub fn fill_slots(&mut self, frame: &FrameSamples, branches: &mut [Grid]) {
        let first = self.after_periods(frame, 2);
        self.sampler.sample_antennas(frame, first, frame.radians_per_sample, branches);
    }

    /// The cyclic prefix is one symbol short of two periods.
    fn after_periods(&self, frame: &FrameSamples, periods: usize) -> f64 {
        frame.prefix_start + (2 * (periods * self.pilots[0].rows() - 1)) as f64
    }
}
