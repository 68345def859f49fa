//! A frame as the synchroniser finds it, and after the matched filter.
//!
//! Frames must be found one after the other, but can be filtered side by side.

use num_complex::Complex32;

use super::sampler::Sampler;
use crate::modem::Layout;
use crate::modem::layout::PREAMBLE_SYMBOLS;
use crate::waveform::Grid;

/// One frame's samples, and how to filter them.
#[derive(Default)]
pub(crate) struct SyncedFrame {
    /// From the cyclic prefix to the last slot, with a margin either side.
    pub(super) samples: Vec<Complex32>,
    /// Where in them the cyclic prefix begins, for the first tap of the delay window.
    pub(super) prefix_start: f64,
    pub(super) radians_per_sample: f64,
    pub start_sample: u64,
    pub(in crate::modem) carrier_offset_hz: f64,
    pub(in crate::modem) swapped: bool,
}

impl SyncedFrame {
    pub fn new(layout: &Layout) -> Self {
        let length = layout.frame_samples() - 2 * PREAMBLE_SYMBOLS + 2 * Self::margin(layout);
        Self { samples: vec![Complex32::ZERO; length], ..Self::default() }
    }

    pub(super) fn margin(layout: &Layout) -> usize {
        4 * layout.profile.delay_window + Sampler::margin(layout)
    }
}

/// A frame's two branches.
pub(in crate::modem) struct Filtered {
    sampler: Sampler,
    /// Without the cyclic prefix.
    pub branches: [Grid; 2],
    /// The last period of each pilot block, that of the cyclic prefix first.
    pub pilots: [Grid; 2],
}

impl Filtered {
    pub fn new(layout: &Layout) -> Self {
        let profile = &layout.profile;
        let pair = |rows: usize, columns: usize| [(); 2].map(|()| Grid::new(rows, columns));
        Self {
            sampler: Sampler::new(layout, profile.delay_bins),
            branches: pair(profile.delay_bins, profile.doppler_bins),
            pilots: pair(profile.delay_window, profile.doppler_bins + 1),
        }
    }

    pub fn set(&mut self, frame: &SyncedFrame) {
        let period = 2.0 * self.pilots[0].rows() as f64;
        for (grids, periods) in [(&mut self.pilots, 1.0), (&mut self.branches, 2.0)] {
            let first = frame.prefix_start + periods * period - 2.0;
            self.sampler.sample(&frame.samples, first, frame.radians_per_sample, grids);
        }
    }
}
