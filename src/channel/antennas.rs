//! The simulated receiver's antennas.

use std::fmt::{self, Display};

use crate::Result;
use crate::error::within;

/// One receive antenna, or two that are half a wavelength apart. The default is one.
///
/// Two antennas share the radio's oscillator and sample clock. Each has its own noise, DC and IQ
/// imbalance, and the seed picks the phase between them. The transmitter lies straight ahead, so a
/// path that does not fade reaches both alike.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Antennas {
    /// 1 or 2.
    pub count: usize,
    /// The correlation coefficient of a fading path's complex gains at the two antennas. At 0 they
    /// fade independently, and at 1 alike.
    pub correlation: f64,
    /// Each antenna's gain for the signal and the interferers, but not for the noise. Minus
    /// infinity is an antenna that has come off.
    pub gains_db: [f64; 2],
    /// The gain of the second antenna's receiver over the first's. It leaves the SNR as it is.
    pub mismatch_db: f64,
}

impl Default for Antennas {
    fn default() -> Self {
        Self::new(1)
    }
}

impl Antennas {
    /// Equal antennas that fade independently.
    pub fn new(count: usize) -> Self {
        Self { count, correlation: 0.0, gains_db: [0.0; 2], mismatch_db: 0.0 }
    }

    pub(super) fn validate(&self) -> Result<()> {
        within("the number of antennas", self.count, 1..=2)?;
        within("the correlation between the antennas", self.correlation, 0.0..=1.0)?;
        for gain_db in self.gains_db.into_iter().filter(|&db| db != f64::NEG_INFINITY) {
            within("an antenna's gain in dB", gain_db, -200.0..=60.0)?;
        }
        within("the gain mismatch in dB", self.mismatch_db, -60.0..=60.0)
    }
}

impl Display for Antennas {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.count {
            1 => write!(formatter, "one antenna")?,
            count => write!(formatter, "{count} antennas with correlation {}", self.correlation)?,
        }
        for (antenna, gain_db) in self.gains_db.into_iter().enumerate().take(self.count) {
            if gain_db == f64::NEG_INFINITY {
                write!(formatter, ", antenna {antenna} off")?;
            } else if gain_db != 0.0 {
                write!(formatter, ", antenna {antenna} at {gain_db:+} dB")?;
            }
        }
        if self.count > 1 && self.mismatch_db != 0.0 {
            write!(formatter, ", gain mismatch {:+} dB", self.mismatch_db)?;
        }
        Ok(())
    }
}
