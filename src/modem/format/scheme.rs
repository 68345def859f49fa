//! Modulation and coding schemes.

use crate::waveform::Modulation;

/// A constellation and a code rate. Its number is what the header carries.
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
}

impl Scheme {
    /// Every scheme, from the sturdiest to the fastest.
    pub const ALL: &[Self] = &[
        Self::QpskThird,
        Self::QpskHalf,
        Self::QpskThreeQuarters,
        Self::Qam16Half,
        Self::Qam16ThreeQuarters,
        Self::Qam64TwoThirds,
        Self::Qam64FiveSixths,
    ];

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
        }
    }
}

crate::text::named_choices!(Scheme, "scheme");
