//! What the cleaning stage reports.

/// Other signals that were taken out of a stretch of samples. The default is none.
///
/// Powers are means over the whole stretch, as multiples of the power that was left in it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Interference {
    /// The power of carriers and other narrow signals.
    pub narrowband_power: f32,
    /// The frequency of the strongest of those, from the centre of the samples.
    pub frequency_hz: f64,
    /// The share of the sampled band that was notched out to remove them, averaged over time.
    pub band_share: f32,
    /// The power of wideband bursts.
    pub burst_power: f32,
    /// The share of the time that was blanked to remove them.
    pub time_share: f32,
}

impl Interference {
    /// Whether anything was removed.
    pub fn is_present(&self) -> bool {
        self.band_share > 0.0 || self.time_share > 0.0
    }

    /// Whichever of the two took more power away.
    pub(in crate::modem) fn stronger(self, other: Self) -> Self {
        let power = |it: Self| (it.is_present(), it.narrowband_power + it.burst_power);
        if power(other) > power(self) { other } else { self }
    }

    /// What was removed in all, if `later` was removed from what `self` left.
    pub(in crate::modem) fn followed_by(self, later: Self) -> Self {
        let earlier_power =
            self.narrowband_power * (1.0 + later.narrowband_power + later.burst_power);
        let stronger = if earlier_power > later.narrowband_power { self } else { later };
        Self {
            narrowband_power: earlier_power + later.narrowband_power,
            frequency_hz: stronger.frequency_hz,
            band_share: self.band_share + later.band_share,
            ..later
        }
    }
}

/// The [`Interference`] of many stretches, added up.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct InterferenceSum {
    pub stretches: u64,
    /// Those from which anything was removed, and those of which that was most of the power.
    pub affected: u64,
    pub swamped: u64,
    pub narrowband_power: f64,
    pub band_share: f64,
    pub burst_power: f64,
    pub time_share: f64,
    /// The bursts' levels, each weighted by its share of the time. They are added in decibels, or
    /// one stretch with hardly anything left in it would outweigh all the others.
    pub burst_db: f64,
    /// The one with the most narrowband power.
    pub strongest: Interference,
}

impl InterferenceSum {
    pub fn add(&mut self, found: Interference) {
        self.stretches += 1;
        self.affected += u64::from(found.is_present());
        self.swamped += u64::from(found.narrowband_power + found.burst_power > 1.0);
        self.narrowband_power += f64::from(found.narrowband_power);
        self.band_share += f64::from(found.band_share);
        self.burst_power += f64::from(found.burst_power);
        self.time_share += f64::from(found.time_share);
        if found.time_share > 0.0 && found.burst_power > 0.0 {
            let level_db = 10.0 * (found.burst_power / found.time_share).log10();
            self.burst_db += f64::from(level_db * found.time_share);
        }
        if found.narrowband_power > self.strongest.narrowband_power {
            self.strongest = found;
        }
    }

    /// Whether interference was so common and so strong that it explains a lack of frames.
    pub fn is_overwhelming(&self) -> bool {
        self.swamped > 1 && 4 * self.swamped >= self.stretches
    }
}
