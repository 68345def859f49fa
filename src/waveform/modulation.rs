//! Gray-mapped square constellations, as in 3GPP TS 38.211 section 5.1.

use num_complex::Complex32;

/// A constellation. Even bits of a symbol choose its real part, odd bits its imaginary part.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Modulation {
    /// Two bits per symbol.
    Qpsk,
    /// Four bits per symbol.
    Qam16,
    /// Six bits per symbol.
    Qam64,
}

impl Modulation {
    const ALL: [Self; 3] = [Self::Qpsk, Self::Qam16, Self::Qam64];

    /// The bits that one symbol carries.
    pub const fn bits_per_symbol(self) -> usize {
        match self {
            Self::Qpsk => 2,
            Self::Qam16 => 4,
            Self::Qam64 => 6,
        }
    }

    /// The symbol whose bit `i` is bit `i` of `bits`.
    pub fn symbol(self, bits: u8) -> Complex32 {
        let axis = |bits: u8| usize::from(bits & 1 | bits >> 1 & 2 | bits >> 2 & 4);
        Complex32::new(self.amplitude(axis(bits)), self.amplitude(axis(bits >> 1)))
    }

    /// The amplitude on one axis; bit 0 of `label` is the sign.
    #[inline(always)]
    pub(crate) const fn amplitude(self, label: usize) -> f32 {
        let sign = if label & 1 == 0 { 1.0 } else { -1.0 };
        sign * match self {
            Self::Qpsk => std::f32::consts::FRAC_1_SQRT_2,
            Self::Qam16 => [1.0, 3.0][label >> 1 & 1] * 0.316_227_76,
            Self::Qam64 => [3.0, 5.0, 1.0, 7.0][label >> 1 & 3] * 0.154_303_35,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Qpsk => "qpsk",
            Self::Qam16 => "16qam",
            Self::Qam64 => "64qam",
        }
    }
}

crate::text::named_choices!(Modulation, "modulation");

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn symbols_follow_the_formulas_of_the_standard() {
        for bits in 0..64u8 {
            let s = |bit: u8| 1.0 - 2.0 * f32::from(bits >> bit & 1);
            let qpsk = |o: u8| s(o) / 2f32.sqrt();
            let qam16 = |o: u8| s(o) * (2.0 - s(o + 2)) / 10f32.sqrt();
            let qam64 = |o: u8| s(o) * (4.0 - s(o + 2) * (2.0 - s(o + 4))) / 42f32.sqrt();
            let axes: [&dyn Fn(u8) -> f32; 3] = [&qpsk, &qam16, &qam64];
            for (modulation, axis) in Modulation::ALL.into_iter().zip(axes) {
                let error = modulation.symbol(bits) - Complex32::new(axis(0), axis(1));
                assert!(error.norm() < 1e-6, "{modulation} {bits:06b}");
            }
        }
    }
}
