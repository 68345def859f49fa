//! How far an estimated channel is spread in delay and in Doppler.

use crate::detect::Taps;
use crate::dsp::pulse::raised_cosine;
use crate::waveform::Profile;

/// The RMS delay spread in seconds, without the pulse's own, and the RMS Doppler spread in hertz.
pub(in crate::modem) fn spreads(profile: &Profile, taps: &Taps) -> (f64, f64) {
    let cells =
        || (0..taps.branches()).flat_map(|branch| taps.span.clone().map(move |tap| (branch, tap)));
    let powers = || {
        cells().map(|(branch, tap)| {
            (tap as f64 + (branch % 2) as f64 / 2.0, f64::from(taps.mean_square(branch, tap, 0)))
        })
    };
    let pulse = (-8..=8)
        .map(|half| f64::from(half) / 2.0)
        .map(|time| (time, raised_cosine(time, profile.rolloff).powi(2)));
    let ((power, variance), (_, own)) = (power_and_variance(powers()), power_and_variance(pulse));
    let slopes: f32 = cells().map(|(branch, tap)| taps.mean_square(branch, tap, 1)).sum();
    // A parabola's position runs over 2 in a slot, so a slope of 1 is 1 / π cycles per slot.
    let doppler_hz = (f64::from(slopes) / power).sqrt() / std::f64::consts::PI * profile.spacing_hz;
    ((variance - own).max(0.0).sqrt() / profile.symbol_rate_hz(), doppler_hz)
}

fn power_and_variance(profile: impl Iterator<Item = (f64, f64)>) -> (f64, f64) {
    let [total, first, second] =
        profile.fold([f64::MIN_POSITIVE, 0.0, 0.0], |[total, first, second], (time, power)| {
            [total + power, first + power * time, second + power * time * time]
        });
    (total, second / total - (first / total).powi(2))
}
