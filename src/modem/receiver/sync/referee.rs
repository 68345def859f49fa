//! Decides whether cleaning has improved a frame.
//!
//! A peak of our own signal, in frequency or in time, can look just like an interferer. The pilots
//! tell them apart: removing an interferer raises their SNR, and cutting into our signal lowers it.

use std::sync::Arc;

use super::FrameSamples;
use crate::detect::Taps;
use crate::modem::Layout;
use crate::modem::receiver::branches::MatchedFilter;
use crate::modem::receiver::estimate::Estimator;

/// Cleaning must raise the pilots' SNR by this factor, which chance seldom does.
const LEAST_GAIN: f32 = 1.05;
/// Bursts may fall between the pilots. If those removed had this share of the signal's power,
/// it is enough that the pilots kept this share of their SNR.
const STRONG_BURSTS: f32 = 0.4;
const UNHARMED: f32 = 0.99;

pub(super) struct Referee {
    filter: MatchedFilter,
    estimator: Estimator,
    taps: Taps,
}

impl Referee {
    pub fn new(layout: &Arc<Layout>, antennas: usize) -> Self {
        Self {
            filter: MatchedFilter::new(layout, antennas),
            estimator: Estimator::new(layout, antennas),
            taps: Taps::new(&layout.profile, 2 * antennas, layout.profile.delay_window),
        }
    }

    pub fn prefers_cleaned(&mut self, raw: &FrameSamples, cleaned: &FrameSamples) -> bool {
        let needed =
            if cleaned.interference.burst_power > STRONG_BURSTS { UNHARMED } else { LEAST_GAIN };
        self.snr(cleaned) > needed * self.snr(raw)
    }

    fn snr(&mut self, version: &FrameSamples) -> f32 {
        self.filter.fill_pilots(version);
        let powers = self.estimator.estimate(&self.filter.pilots, &mut self.taps);
        powers.signal / powers.noise
    }
}
