//! The setting of the paper's experiments: a full grid of uncoded symbols, and one ray per path.

use std::f64::consts::TAU;
use std::fmt::{self, Display};

use num_complex::Complex32;
use rand::RngExt;

use crate::channel::noise::{Random, gaussian};
use crate::channel::{Model, Path, max_doppler_hz};
use crate::detect::check_branches;
use crate::dsp::phasor;
use crate::error::within;
use crate::waveform::{Modulation, Profile};
use crate::{Error, Result};

/// Taps before the first path and after the last, for the pulse's tails.
const TAIL_TAPS: usize = 3;
/// With fewer, a path would lose so much of its pulse that the bound no longer applied.
const MIN_TAIL_TAPS: usize = 2;

/// What is sent and the channel it meets. The defaults are those of Ge et al., untruncated.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Scenario {
    /// The grid and the pulse. Its delay window must hold the model; taps to spare are left out.
    pub profile: Profile,
    /// The constellation.
    pub modulation: Modulation,
    /// Each of its paths is one ray, whose gain and direction are drawn again for each frame.
    pub model: Model,
    /// The Doppler shift of a ray from straight ahead.
    pub max_doppler_hz: f64,
    /// Rounds each delay to whole symbols and each Doppler shift to whole bins.
    pub on_grid: bool,
    /// Has the paper's schedule cut each path to `2E + 1` Doppler bins and ignore the rest, as the
    /// paper does. Otherwise it works as on a link: on the strongest edges of the exact relation,
    /// `2E + 1` per tap, with the rest as noise.
    pub truncated: bool,
    /// The paper's G: samples per symbol.
    pub branches: usize,
    /// Draws each branch's noise apart, which is unphysical: all come from one matched filter.
    pub independent_noise: bool,
    /// The paper's ε: the largest relative error of each gain, delay and Doppler shift that the
    /// receiver is told.
    pub knowledge_error: f64,
    /// Picks the channels, the symbols and the noise.
    pub seed: u64,
}

impl Default for Scenario {
    fn default() -> Self {
        Self {
            profile: Profile::paper(),
            modulation: Modulation::Qpsk,
            model: Model::load("tu6").expect("tu6 is built in"),
            max_doppler_hz: max_doppler_hz(300.0, 4e9),
            on_grid: false,
            truncated: false,
            branches: 2,
            independent_noise: false,
            knowledge_error: 0.0,
            seed: 1,
        }
    }
}

impl Scenario {
    /// The same scenario with its window cut to the model, once its settings are found possible.
    pub(super) fn checked(&self) -> Result<Self> {
        let mut profile = self.profile.clone();
        profile.validate()?;
        check_branches(self.branches)?;
        within("the channel knowledge error (ε)", self.knowledge_error, 0.0..=0.5)?;
        // A larger shift could not be told from a smaller one of the other sign.
        within("the maximum Doppler in Hz", self.max_doppler_hz, 0.0..=profile.spacing_hz / 2.0)?;
        for course in self.model.courses() {
            let highest_hz = profile.spacing_hz / 2.0;
            within("a path's Doppler shift in Hz", course.doppler_hz, -highest_hz..=highest_hz)?;
            if course.gains.len() > 1 {
                return Err(Error::Setting(
                    "bit errors are measured on paths, not on taps over time; measure frame errors"
                        .into(),
                ));
            }
        }
        let wanted = self.delay_taps() + 2 * TAIL_TAPS;
        if self.delay_taps() + 2 * MIN_TAIL_TAPS > profile.delay_window {
            let remedy = if wanted <= profile.delay_bins.min(Profile::MAX_DELAY_WINDOW) {
                format!("set the delay window to {wanted}")
            } else {
                "use shorter delays, more delay bins (M) or a smaller spacing".into()
            };
            return Err(Error::Setting(format!(
                "the longest delay of {}, {:.2} µs, is beyond the delay window: with the pulse's \
                 tails it needs {wanted} taps, and delay_window is {}; {remedy}",
                self.model,
                self.model.max_delay_s() * 1e6,
                profile.delay_window,
            )));
        }
        profile.delay_window = profile.delay_window.min(wanted);
        Ok(Self { profile, ..self.clone() })
    }

    fn delay_taps(&self) -> usize {
        (self.model.max_delay_s() * self.profile.symbol_rate_hz()).ceil() as usize
    }

    /// The tap at which a path without delay arrives.
    fn lead_symbols(&self) -> f64 {
        ((self.profile.delay_window - self.delay_taps()) / 2) as f64
    }

    /// The rays of one frame. They take the same random numbers whatever the grid and speed.
    pub(super) fn draw_paths(&self, random: &mut Random) -> Vec<Path> {
        let bins = |hz: f64| hz * self.profile.doppler_bins as f64 / self.profile.spacing_hz;
        let max_bins = bins(self.max_doppler_hz);
        let place = |value: f64| if self.on_grid { value.round() } else { value };
        let paths = self.model.paths().iter().enumerate().map(|(index, path)| {
            let (gain, doppler_bins) = match (self.model.courses().get(index), path.steady_doppler)
            {
                (Some(stated), _) => {
                    (Complex32::cis(stated.gains[0].arg()), bins(stated.doppler_hz))
                }
                (None, Some(share)) => (Complex32::ONE, max_bins * share),
                (None, None) => (gaussian(random), max_bins * (TAU * random.random::<f64>()).cos()),
            };
            let delay_symbols = place(path.delay_s * self.profile.symbol_rate_hz());
            Path {
                gain: gain * path.power.sqrt() as f32,
                delay_symbols: self.lead_symbols() + delay_symbols,
                doppler_bins: place(doppler_bins),
            }
        });
        paths.collect()
    }

    /// What the receiver is told: the truth is `estimate * (1 + error)`, with the error uniform
    /// within ε, in a disc for the gain.
    pub(super) fn estimate(&self, path: &Path, random: &mut Random) -> Path {
        let radius = self.knowledge_error * random.random::<f64>().sqrt();
        let gain_error = phasor(TAU * random.random::<f64>()) * radius as f32;
        let mut factor = || 1.0 + self.knowledge_error * random.random_range(-1.0..=1.0);
        let lead = self.lead_symbols();
        Path {
            gain: path.gain / (1.0 + gain_error),
            delay_symbols: lead + (path.delay_symbols - lead) / factor(),
            doppler_bins: path.doppler_bins / factor(),
        }
    }

    pub(super) fn columns(&self) -> Vec<(&'static str, String)> {
        let noise = if self.independent_noise { "independent (unphysical)" } else { "filtered" };
        vec![
            ("modulation", self.modulation.to_string()),
            ("m", self.profile.delay_bins.to_string()),
            ("n", self.profile.doppler_bins.to_string()),
            ("model", self.model.to_string()),
            ("doppler_hz", format!("{:.1}", self.max_doppler_hz)),
            ("on_grid", self.on_grid.to_string()),
            ("truncated", self.truncated.to_string()),
            ("branches", self.branches.to_string()),
            ("noise", noise.into()),
            ("csi_error", self.knowledge_error.to_string()),
            ("seed", self.seed.to_string()),
        ]
    }
}

impl Display for Scenario {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { profile, modulation, model, branches, .. } = self;
        let (rows, columns) = (profile.delay_bins, profile.doppler_bins);
        let channel = model.moving_at(self.max_doppler_hz);
        write!(formatter, "{modulation}, {rows} × {columns}, G = {branches}, {channel}")?;
        if self.on_grid {
            write!(formatter, ", on the grid")?;
        }
        if self.truncated {
            write!(formatter, ", paths cut at E")?;
        }
        if self.knowledge_error > 0.0 {
            write!(formatter, ", ε = {}", self.knowledge_error)?;
        }
        if self.independent_noise {
            write!(formatter, ", independent branch noise (unphysical)")?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::noise::{Purpose, random};

    #[test]
    fn estimates_fill_the_papers_error_bounds() {
        let scenario = Scenario { knowledge_error: 0.1, ..Scenario::default() };
        let mut random = random(1, Purpose::Fading);
        let mut largest = [0f64; 3];
        for _ in 0..500 {
            let truth = scenario.draw_paths(&mut random)[5];
            let told = scenario.estimate(&truth, &mut random);
            let errors = [
                f64::from(((truth.gain - told.gain) / told.gain).norm()),
                (truth.delay_symbols - told.delay_symbols) / (told.delay_symbols - 3.0),
                (truth.doppler_bins - told.doppler_bins) / told.doppler_bins,
            ];
            largest = std::array::from_fn(|index| largest[index].max(errors[index].abs()));
        }
        assert!(largest.iter().all(|error| (0.098..0.10001).contains(error)), "{largest:?}");
    }

    #[test]
    fn paths_on_the_grid_are_the_same_paths_rounded() {
        let [off, on] = [false, true].map(|on_grid| {
            Scenario { on_grid, ..Scenario::default() }.draw_paths(&mut random(1, Purpose::Fading))
        });
        assert!((off[5].delay_symbols - 12.6).abs() < 1e-9);
        for (off, on) in off.iter().zip(on) {
            let rounded = (off.gain, off.delay_symbols.round(), off.doppler_bins.round());
            assert_eq!((on.gain, on.delay_symbols, on.doppler_bins), rounded);
        }
    }
}
