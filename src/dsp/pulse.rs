//! The raised-cosine pulse and its root. Time is in symbols.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_4, PI};

/// `sin(πx) / (πx)`
pub(crate) fn sinc(x: f64) -> f64 {
    if x.abs() < 1e-9 { 1.0 } else { (PI * x).sin() / (PI * x) }
}

/// The response of the transmit and matched filters together; 1 at time 0.
pub(crate) fn raised_cosine(time: f64, rolloff: f64) -> f64 {
    let edge = 1.0 - (2.0 * rolloff * time).powi(2);
    let taper = if edge.abs() < 1e-9 { FRAC_PI_4 } else { (PI * rolloff * time).cos() / edge };
    sinc(time) * taper
}

/// The spectrum of [`raised_cosine`], at a `frequency` in symbol rates.
pub(crate) fn raised_cosine_spectrum(frequency: f64, rolloff: f64) -> f64 {
    let into_edge = ((frequency.abs() - 0.5) / rolloff + 0.5).clamp(0.0, 1.0);
    0.5 + 0.5 * (PI * into_edge).cos()
}

/// The transmit pulse, with unit energy per symbol period.
pub(crate) fn root_raised_cosine(time: f64, rolloff: f64) -> f64 {
    let edge = 1.0 - (4.0 * rolloff * time).powi(2);
    if edge.abs() < 1e-9 {
        let (sin, cos) = (FRAC_PI_4 / rolloff).sin_cos();
        return rolloff * FRAC_1_SQRT_2 * ((1.0 + 2.0 / PI) * sin + (1.0 - 2.0 / PI) * cos);
    }
    let flat = (1.0 - rolloff) * sinc((1.0 - rolloff) * time);
    (flat + 4.0 * rolloff / PI * (PI * (1.0 + rolloff) * time).cos()) / edge
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_root_convolved_with_itself_is_the_raised_cosine() {
        for rolloff in [0.25, 0.4, 1.0] {
            for lag in [0.0, 0.5, 1.0, 1.25, 2.0, 3.5] {
                let root = |time: f64| root_raised_cosine(time, rolloff);
                let times = (-800..=800).map(|step| f64::from(step) / 8.0);
                let sum: f64 = times.map(|time| root(time) * root(lag - time) / 8.0).sum();
                assert!((sum - raised_cosine(lag, rolloff)).abs() < 1e-5, "{rolloff}, {lag}");
            }
        }
    }
}
