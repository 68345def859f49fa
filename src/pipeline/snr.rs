//! The mean SNR of many frames, which a few wild figures cannot move.

/// One bin for each decibel from this one up; the outer bins take what lies beyond.
const LOWEST_DB: f32 = -30.0;
const BINS: usize = 128;
/// The strongest frames, one in this many and at least one, may be wild.
const WILD_ONE_IN: u64 = 50;
/// They count as at most this many times the strongest of the rest, which fading seldom exceeds.
const CEILING: f64 = 2.0;

/// A winsorised mean of power ratios, in constant memory.
pub(super) struct SnrMean {
    /// The frames in each bin, and the sum of their ratios.
    bins: [(u64, f64); BINS],
}

impl Default for SnrMean {
    fn default() -> Self {
        Self { bins: [(0, 0.0); BINS] }
    }
}

impl SnrMean {
    pub fn add(&mut self, snr_db: f32) {
        if snr_db.is_finite() {
            let (count, sum) = &mut self.bins[((snr_db - LOWEST_DB) as usize).min(BINS - 1)];
            *count += 1;
            *sum += 10f64.powf(f64::from(snr_db) / 10.0);
        }
    }

    /// `None` without a frame.
    pub fn mean_db(&self) -> Option<f64> {
        let frames: u64 = self.bins.iter().map(|bin| bin.0).sum();
        let (wild, mut above) = (frames.div_ceil(WILD_ONE_IN).min(frames.checked_sub(1)?), 0);
        let (count, sum) = self.bins.iter().rev().find(|(count, _)| {
            above += count;
            above > wild
        })?;
        let ceiling = CEILING * sum / *count as f64;
        let total: f64 =
            self.bins.iter().map(|&(count, sum)| sum.min(count as f64 * ceiling)).sum();
        Some(10.0 * (total / frames as f64).log10())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mean_db(figures: impl IntoIterator<Item = f32>) -> f64 {
        let mut mean = SnrMean::default();
        figures.into_iter().for_each(|snr_db| mean.add(snr_db));
        mean.mean_db().unwrap()
    }

    #[test]
    fn rayleigh_fading_keeps_its_mean() {
        let powers: Vec<f32> =
            crate::testing::noise(2000, 1).iter().map(|it| it.norm_sqr()).collect();
        let plain_db = 10.0 * f64::from(powers.iter().sum::<f32>() / 2000.0).log10();
        assert!((mean_db(powers.iter().map(|power| 10.0 * power.log10())) - plain_db).abs() < 0.02);
    }

    #[test]
    fn one_wild_frame_hardly_moves_it() {
        assert!((mean_db([15.0]) - 15.0).abs() < 1e-3);
        for wild_db in [97.0, 300.0, f32::INFINITY, f32::NAN] {
            assert!((mean_db([15.0; 10].into_iter().chain([wild_db])) - 15.0).abs() < 0.5);
        }
    }
}
