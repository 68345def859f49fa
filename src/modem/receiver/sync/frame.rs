//! A frame as the synchroniser hands it on.

use num_complex::Complex32;

use crate::modem::format::layout::PREAMBLE_SYMBOLS;
use crate::modem::receiver::branches::Sampler;
use crate::modem::receiver::clean::Mask;
use crate::modem::{Interference, Layout};

/// One frame as the synchroniser found it.
#[derive(Default)]
pub(crate) struct SyncedFrame {
    pub start_sample: u64,
    pub(in crate::modem) sample_count: u64,
    pub(in crate::modem) sample_rate_hz: f64,
    pub(in crate::modem) swapped: bool,
    /// Its samples with and without cleaning, those with the clearer pilots first.
    pub(super) versions: [FrameSamples; 2],
    /// How many of them show the frame.
    pub(super) usable: usize,
}

/// A frame's samples, and how to filter them.
#[derive(Clone, Default)]
pub(in crate::modem) struct FrameSamples {
    pub antennas: Vec<AntennaSamples>,
    /// Where in them the cyclic prefix begins, for the first tap of the delay window.
    pub prefix_start: f64,
    pub radians_per_sample: f64,
    /// What was taken out of them, at the antenna that had most.
    pub interference: Interference,
}

#[derive(Clone)]
pub(in crate::modem) struct AntennaSamples {
    /// From the cyclic prefix to the last slot, with a margin either side.
    pub samples: Vec<Complex32>,
    /// Where interference was cut out of them.
    pub mask: Mask,
}

impl FrameSamples {
    /// Whether cleaning has cut into the signal.
    pub fn is_masked(&self) -> bool {
        self.antennas.iter().any(|antenna| !antenna.mask.is_empty())
    }
}

impl SyncedFrame {
    pub fn new(layout: &Layout, antennas: usize) -> Self {
        let antenna = |_| AntennaSamples {
            samples: vec![Complex32::ZERO; Self::length(layout)],
            mask: Mask::new(Self::length(layout)),
        };
        let version = || FrameSamples {
            antennas: (0..antennas).map(antenna).collect(),
            ..FrameSamples::default()
        };
        Self {
            sample_count: layout.frame_samples() as u64,
            sample_rate_hz: layout.profile.sample_rate_hz(),
            versions: [version(), version()],
            ..Self::default()
        }
    }

    /// The versions that are worth decoding, the most promising first.
    pub(in crate::modem) fn versions(&self) -> &[FrameSamples] {
        &self.versions[..self.usable]
    }

    pub(in crate::modem) fn length(layout: &Layout) -> usize {
        layout.frame_samples() - 2 * PREAMBLE_SYMBOLS + 2 * Self::margin(layout)
    }

    pub(super) fn margin(layout: &Layout) -> usize {
        4 * layout.profile.delay_window + Sampler::margin(layout)
    }
}
