//! Modulation and coding schemes.

use crate::waveform::{Modulation, Profile};

/// A constellation and a code rate. Its number is what the header carries.
///
/// Those from 16 on belong to air format 2. [`Profile::schemes`] lists the ones that a profile takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Scheme {
    /// `qpsk-1/3`
    QpskThird = 0,
    /// `qpsk-1/2`
    #[default]
    QpskHalf = 1,
    /// `qpsk-3/4`
    QpskThreeQuarters = 2,
    /// `16qam-1/2`
    Qam16Half = 3,
    /// `16qam-3/4`
    Qam16ThreeQuarters = 4,
    /// `64qam-2/3`
    Qam64TwoThirds = 5,
    /// `64qam-5/6`
    Qam64FiveSixths = 6,
    /// `qpsk-0.13`
    QpskRate13 = 16,
    /// `qpsk-0.18`
    QpskRate18 = 17,
    /// `qpsk-0.24`
    QpskRate24 = 18,
    /// `qpsk-0.315`
    QpskRate315 = 19,
    /// `qpsk-0.41`
    QpskRate41 = 20,
    /// `qpsk-0.63`
    QpskRate63 = 21,
    /// `16qam-0.42`
    Qam16Rate42 = 22,
    /// `16qam-0.49`
    Qam16Rate49 = 23,
    /// `16qam-0.57`
    Qam16Rate57 = 24,
    /// `16qam-0.65`
    Qam16Rate65 = 25,
    /// `16qam-0.73`
    Qam16Rate73 = 26,
    /// `64qam-0.53`
    Qam64Rate53 = 27,
    /// `64qam-0.59`
    Qam64Rate59 = 28,
    /// `64qam-0.65`
    Qam64Rate65 = 29,
    /// `64qam-0.72`
    Qam64Rate72 = 30,
    /// `64qam-0.78`
    Qam64Rate78 = 31,
}

impl Scheme {
    /// The schemes that every profile takes, from the sturdiest to the fastest.
    pub const ALL: &[Self] = &[
        Self::QpskThird,
        Self::QpskHalf,
        Self::QpskThreeQuarters,
        Self::Qam16Half,
        Self::Qam16ThreeQuarters,
        Self::Qam64TwoThirds,
        Self::Qam64FiveSixths,
    ];

    /// The schemes of air format 2, in the same order.
    pub(super) const LADDER: &[Self] = &[
        Self::QpskRate13,
        Self::QpskRate18,
        Self::QpskRate24,
        Self::QpskRate315,
        Self::QpskThird,
        Self::QpskRate41,
        Self::QpskHalf,
        Self::QpskRate63,
        Self::QpskThreeQuarters,
        Self::Qam16Rate42,
        Self::Qam16Rate49,
        Self::Qam16Half,
        Self::Qam16Rate57,
        Self::Qam16Rate65,
        Self::Qam16Rate73,
        Self::Qam16ThreeQuarters,
        Self::Qam64Rate53,
        Self::Qam64Rate59,
        Self::Qam64Rate65,
        Self::Qam64TwoThirds,
        Self::Qam64Rate72,
        Self::Qam64Rate78,
        Self::Qam64FiveSixths,
    ];

    /// How many times longer than the shortest its header is. The header must arrive at a lower SNR
    /// than the payload, and a long one would waste the fast schemes' time.
    pub(in crate::modem) fn header_length(self) -> usize {
        match self {
            Self::QpskRate13 => 4,
            Self::QpskRate18 | Self::QpskRate24 => 2,
            _ => 1,
        }
    }

    /// The constellation.
    pub fn modulation(self) -> Modulation {
        self.definition().1
    }

    /// The code rate, as numerator and denominator.
    pub(in crate::modem) fn rate(self) -> (usize, usize) {
        self.definition().2
    }

    /// The information in one data symbol: the constellation's bits times the code rate.
    pub fn information_bits_per_symbol(self) -> f32 {
        let (numerator, denominator) = self.rate();
        (self.modulation().bits_per_symbol() * numerator) as f32 / denominator as f32
    }

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        self.definition().0
    }

    fn definition(self) -> (&'static str, Modulation, (usize, usize)) {
        match self {
            Self::QpskThird => ("qpsk-1/3", Modulation::Qpsk, (1, 3)),
            Self::QpskHalf => ("qpsk-1/2", Modulation::Qpsk, (1, 2)),
            Self::QpskThreeQuarters => ("qpsk-3/4", Modulation::Qpsk, (3, 4)),
            Self::Qam16Half => ("16qam-1/2", Modulation::Qam16, (1, 2)),
            Self::Qam16ThreeQuarters => ("16qam-3/4", Modulation::Qam16, (3, 4)),
            Self::Qam64TwoThirds => ("64qam-2/3", Modulation::Qam64, (2, 3)),
            Self::Qam64FiveSixths => ("64qam-5/6", Modulation::Qam64, (5, 6)),
            Self::QpskRate13 => ("qpsk-0.13", Modulation::Qpsk, (13, 100)),
            Self::QpskRate18 => ("qpsk-0.18", Modulation::Qpsk, (18, 100)),
            Self::QpskRate24 => ("qpsk-0.24", Modulation::Qpsk, (24, 100)),
            Self::QpskRate315 => ("qpsk-0.315", Modulation::Qpsk, (315, 1000)),
            Self::QpskRate41 => ("qpsk-0.41", Modulation::Qpsk, (41, 100)),
            Self::QpskRate63 => ("qpsk-0.63", Modulation::Qpsk, (63, 100)),
            Self::Qam16Rate42 => ("16qam-0.42", Modulation::Qam16, (42, 100)),
            Self::Qam16Rate49 => ("16qam-0.49", Modulation::Qam16, (49, 100)),
            Self::Qam16Rate57 => ("16qam-0.57", Modulation::Qam16, (57, 100)),
            Self::Qam16Rate65 => ("16qam-0.65", Modulation::Qam16, (65, 100)),
            Self::Qam16Rate73 => ("16qam-0.73", Modulation::Qam16, (73, 100)),
            Self::Qam64Rate53 => ("64qam-0.53", Modulation::Qam64, (53, 100)),
            Self::Qam64Rate59 => ("64qam-0.59", Modulation::Qam64, (59, 100)),
            Self::Qam64Rate65 => ("64qam-0.65", Modulation::Qam64, (65, 100)),
            Self::Qam64Rate72 => ("64qam-0.72", Modulation::Qam64, (72, 100)),
            Self::Qam64Rate78 => ("64qam-0.78", Modulation::Qam64, (78, 100)),
        }
    }
}

crate::text::named_choices!(Scheme, "scheme", Self::LADDER);

impl Profile {
    /// The schemes of its air format, from the sturdiest to the fastest.
    pub fn schemes(&self) -> &'static [Scheme] {
        if self.air_format == 1 { Scheme::ALL } else { Scheme::LADDER }
    }
}
