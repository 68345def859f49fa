//! A frame's channel as power over delay and Doppler shift.

use num_complex::Complex32;
use otfs_fft::FftPlanner;

use super::spectrum::hann;
use crate::modem::FrameDetail;
use crate::waveform::Profile;

/// Points per Doppler bin, enough for a smooth picture.
const PADDING: usize = 4;
/// Weaker paths than this, against the strongest, do not widen the picture.
const NOTABLE_POWER: f32 = 0.01;

/// The transform of a frame's impulse responses along time, with a Hann window.
#[derive(Clone, Debug)]
pub struct DelayDoppler {
    /// For each delay, from the lowest Doppler shift upwards; 1 at the peak.
    powers: Vec<f32>,
    shifts: usize,
    delay_step_s: f64,
    shift_step_hz: f64,
}

impl DelayDoppler {
    /// The map of a frame that was received with `profile`.
    pub fn new(profile: &Profile, detail: &FrameDetail) -> Self {
        let response = &detail.impulse_response;
        let (window, shifts) = (hann(response.columns()), PADDING * response.columns().max(1));
        let fft = FftPlanner::new().plan_fft_forward(shifts);
        let mut powers = Vec::with_capacity(response.rows() * shifts);
        for delay in 0..response.rows() {
            let weighted = |(slot, weight)| response.get(delay, slot) * weight;
            let mut row: Vec<Complex32> = window.iter().enumerate().map(weighted).collect();
            row.resize(shifts, Complex32::ZERO);
            fft.process(&mut row);
            row.rotate_right(shifts / 2);
            powers.extend(row.iter().map(Complex32::norm_sqr));
        }
        let peak = powers.iter().copied().fold(f32::MIN_POSITIVE, f32::max);
        powers.iter_mut().for_each(|power| *power /= peak);
        let (delay_step_s, shift_step_hz) =
            (1.0 / profile.sample_rate_hz(), profile.spacing_hz / shifts as f64);
        Self { powers, shifts, delay_step_s, shift_step_hz }
    }

    /// The last delay in the receiver's window, whose start is the delay 0.
    pub fn longest_delay_s(&self) -> f64 {
        (self.powers.len() / self.shifts).saturating_sub(1) as f64 * self.delay_step_s
    }

    /// A Doppler shift, either way, within which the paths show with some room around them.
    pub fn reach_hz(&self) -> f64 {
        let notable = self.powers.iter().enumerate().filter(|(_, power)| **power > NOTABLE_POWER);
        let steps = notable.map(|(index, _)| (index % self.shifts).abs_diff(self.shifts / 2)).max();
        (steps.unwrap_or(0) + PADDING).min(self.shifts / 2) as f64 * self.shift_step_hz
    }

    /// The power at any point, in decibels against the peak; minus infinity off the map.
    pub fn level_db(&self, delay_s: f64, doppler_hz: f64) -> f32 {
        let neighbours = |position: f64| {
            let (below, share) = (position.floor(), position - position.floor());
            let both = [(below, 1.0 - share), (below + 1.0, share)].into_iter();
            both.filter(|(index, _)| *index >= 0.0).map(|(index, share)| (index as usize, share))
        };
        let (rows, mut amplitude) = (self.powers.len() / self.shifts, 0.0);
        for (row, weight) in neighbours(delay_s / self.delay_step_s) {
            let position = doppler_hz / self.shift_step_hz + (self.shifts / 2) as f64;
            for (shift, share) in neighbours(position) {
                if row < rows && shift < self.shifts {
                    amplitude +=
                        (weight * share) as f32 * self.powers[row * self.shifts + shift].sqrt();
                }
            }
        }
        20.0 * amplitude.log10()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::waveform::Grid;

    #[test]
    fn each_path_shows_at_its_delay_shift_and_power() {
        let (profile, mut impulse_response) = (Profile::paper(), Grid::new(32, 32));
        for (delay, doppler_hz, gain) in [(6, 800.0, 4.0), (15, -1500.0, 2.0)] {
            for slot in 0..32 {
                let phase = std::f32::consts::TAU * doppler_hz * slot as f32 / 15e3;
                impulse_response.set(delay, slot, Complex32::from_polar(gain, phase));
            }
        }
        let map =
            DelayDoppler::new(&profile, &FrameDetail { impulse_response, ..Default::default() });
        assert!(map.level_db(6.0 / 3.84e6, 800.0).abs() < 0.2);
        assert!((map.level_db(15.0 / 3.84e6, -1500.0) + 6.0).abs() < 0.2);
        assert!(map.level_db(6.0 / 3.84e6, -800.0) < -30.0);
        assert!((2000.0..3000.0).contains(&map.reach_hz()), "{}", map.reach_hz());
        assert_eq!(map.level_db(1.0, 0.0), f32::NEG_INFINITY);
    }
}
