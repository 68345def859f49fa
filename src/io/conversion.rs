//! Where a signal lies in the samples of a radio or a recording.

use crate::dsp::resampler::Resampler;
use crate::error::within;
use crate::text::naming::{OFFSET, PROFILE, RATE};
use crate::text::si;
use crate::{Error, Result};

/// The outermost twentieth of a root-raised-cosine spectrum holds too little power to matter.
const NEEDED_BANDWIDTH: f64 = 0.95;
/// Bounds the resampler's filter and buffers.
const MAX_RATE_RATIO: f64 = 1000.0;
/// Far beyond the worst crystal.
const MAX_PPM: f64 = 1000.0;

/// How to get between a signal, centred and at its own rate, and a radio's or recording's samples.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Conversion {
    /// The signal's own rate.
    pub sample_rate_hz: f64,
    /// The width of its spectrum.
    pub bandwidth_hz: f64,
    /// How far it lies above the centre of the radio or recording.
    pub offset_hz: f64,
    /// Its radio frequency, if known.
    pub frequency_hz: Option<f64>,
    /// How fast the radio's clock runs. It corrects the rate and, if known, the frequency.
    pub ppm: f64,
    /// Whether a source has I and Q in each other's place.
    pub swap_iq: bool,
}

impl Conversion {
    /// For a centred signal and a true clock.
    pub fn new(sample_rate_hz: f64, bandwidth_hz: f64) -> Self {
        let (offset_hz, frequency_hz, ppm, swap_iq) = (0.0, None, 0.0, false);
        Self { sample_rate_hz, bandwidth_hz, offset_hz, frequency_hz, ppm, swap_iq }
    }

    /// Whether the signal, at its offset, lies within a band `rate_hz` wide.
    pub(crate) fn fits(&self, rate_hz: f64) -> bool {
        rate_hz >= NEEDED_BANDWIDTH * self.bandwidth_hz + 2.0 * self.offset_hz.abs()
    }

    /// Refuses to put the signal into samples at `rate_hz` that cannot hold it.
    pub fn check(&self, rate_hz: f64) -> Result<()> {
        self.check_rate(rate_hz, Error::Setting)?;
        if self.fits(rate_hz) {
            return Ok(());
        }
        Err(Error::Setting(format!(
            "at an offset of {}Hz the signal needs a sample rate of {}S/s, not {}S/s; \
             raise {RATE} or lower {OFFSET}",
            si(self.offset_hz),
            si(self.bandwidth_hz + 2.0 * self.offset_hz.abs()),
            si(rate_hz)
        )))
    }

    /// As [`check`](Self::check), apart from the offset. `blame` says whose fault a bad rate is.
    pub(super) fn check_rate(&self, rate_hz: f64, blame: impl Fn(String) -> Error) -> Result<()> {
        within("the clock error in ppm", self.ppm, -MAX_PPM..=MAX_PPM)?;
        within("the signal's sample rate", self.sample_rate_hz, 1.0..=1e12)?;
        within("the signal's bandwidth", self.bandwidth_hz, 0.0..=self.sample_rate_hz)?;
        let lowest_hz = self.sample_rate_hz / MAX_RATE_RATIO;
        if !(Self { offset_hz: 0.0, ..*self }).fits(rate_hz) || rate_hz < lowest_hz {
            return Err(blame(format!(
                "a sample rate of {}S/s is too low for the signal, which is {}Hz wide; \
                 check {RATE}, or use a narrower waveform, such as {PROFILE} narrow",
                si(rate_hz),
                si(self.bandwidth_hz)
            )));
        }
        if rate_hz > self.sample_rate_hz * MAX_RATE_RATIO {
            return Err(blame(format!(
                "a sample rate of {}S/s is over the limit of {MAX_RATE_RATIO} times the \
                 signal's; check {RATE}",
                si(rate_hz)
            )));
        }
        Ok(())
    }

    /// What a nominal rate or frequency really is.
    pub(super) fn true_hz(&self, nominal_hz: f64) -> f64 {
        nominal_hz * (1.0 + self.ppm * 1e-6)
    }

    pub(super) fn true_offset_hz(&self) -> f64 {
        let centre_hz = self.frequency_hz.map_or(0.0, |hz| hz - self.offset_hz);
        self.offset_hz - centre_hz * self.ppm * 1e-6
    }

    pub(super) fn resampler(&self, input_hz: f64, output_hz: f64) -> Option<Resampler> {
        (input_hz != output_hz).then(|| Resampler::new(input_hz, output_hz, self.bandwidth_hz))
    }
}
