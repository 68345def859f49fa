//! A frame as the synchroniser finds it, and after the matched filter.
//!
//! Frames must be found one after the other, but can be filtered side by side.

use num_complex::Complex32;

use super::sampler::Sampler;
use crate::modem::clean::Mask;
use crate::modem::layout::PREAMBLE_SYMBOLS;
use crate::modem::{Interference, Layout};
use crate::waveform::Grid;

/// One frame as the synchroniser found it.
#[derive(Default)]
pub(crate) struct SyncedFrame {
    pub start_sample: u64,
    pub(in crate::modem) swapped: bool,
    /// Its samples with and without cleaning, those with the clearer pilots first.
    pub(super) versions: [Version; 2],
    /// How many of them show the frame.
    pub(super) usable: usize,
}

/// A frame's samples, and how to filter them.
#[derive(Clone, Default)]
pub(in crate::modem) struct Version {
    /// From the cyclic prefix to the last slot, with a margin either side.
    pub(super) samples: Vec<Complex32>,
    /// Where in them the cyclic prefix begins, for the first tap of the delay window.
    pub prefix_start: f64,
    pub radians_per_sample: f64,
    /// What was taken out of them, and where.
    pub interference: Interference,
    pub mask: Mask,
}

impl SyncedFrame {
    pub fn new(layout: &Layout) -> Self {
        let version = || Version {
            samples: vec![Complex32::ZERO; Self::length(layout)],
            mask: Mask::new(Self::length(layout)),
            ..Version::default()
        };
        Self { versions: [version(), version()], ..Self::default() }
    }

    /// The versions that are worth decoding, the most promising first.
    pub(in crate::modem) fn versions(&self) -> &[Version] {
        &self.versions[..self.usable]
    }

    pub(in crate::modem) fn length(layout: &Layout) -> usize {
        layout.frame_samples() - 2 * PREAMBLE_SYMBOLS + 2 * Self::margin(layout)
    }

    pub(super) fn margin(layout: &Layout) -> usize {
        4 * layout.profile.delay_window + Sampler::margin(layout)
    }
}

/// Turns a frame into its two branches.
pub(in crate::modem) struct MatchedFilter {
    sampler: Sampler,
    /// The last period of each pilot block, that of the cyclic prefix first.
    pub pilots: [Grid; 2],
}

impl MatchedFilter {
    pub fn new(layout: &Layout) -> Self {
        let profile = &layout.profile;
        Self {
            sampler: Sampler::new(layout, profile.delay_bins),
            pilots: [(); 2].map(|()| Grid::new(profile.delay_window, profile.doppler_bins + 1)),
        }
    }

    pub fn fill_pilots(&mut self, frame: &Version) {
        let first = self.after_periods(frame, 1);
        self.sampler.sample(&frame.samples, first, frame.radians_per_sample, &mut self.pilots);
    }

    /// Fills `branches` with the slots, which follow the cyclic prefix.
    pub fn fill_slots(&mut self, frame: &Version, branches: &mut [Grid]) {
        let first = self.after_periods(frame, 2);
        self.sampler.sample(&frame.samples, first, frame.radians_per_sample, branches);
    }

    /// The cyclic prefix is one symbol short of two periods.
    fn after_periods(&self, frame: &Version, periods: usize) -> f64 {
        frame.prefix_start + (2 * (periods * self.pilots[0].rows() - 1)) as f64
    }
}
