//! How one complex sample is stored: I, then Q.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;
use num_complex::Complex32;

use crate::dsp::lanes::ROUNDER;
use crate::dsp::simd::vectorized;

/// The type of one axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Number {
    F64,
    F32,
    I32,
    U32,
    I24,
    /// SDRangel's 24 bits, stored in 32.
    Q23,
    I16,
    /// The bladeRF's 16 bits, with full scale at 2048.
    Q11,
    U16,
    I8,
    /// Zero lies at 127.5, as with an RTL-SDR.
    U8,
    /// Zero lies at 128, as in WAV.
    Pcm8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Encoding {
    pub number: Number,
    pub big_endian: bool,
}

const SIGMF_NUMBERS: [(&str, Number); 8] = [
    ("f64", Number::F64),
    ("f32", Number::F32),
    ("i32", Number::I32),
    ("u32", Number::U32),
    ("i16", Number::I16),
    ("u16", Number::U16),
    ("i8", Number::I8),
    ("u8", Number::U8),
];

impl From<Number> for Encoding {
    fn from(number: Number) -> Self {
        Self { number, big_endian: false }
    }
}

impl Encoding {
    /// Parses a complex SigMF datatype in lower case. With no byte order it is little-endian.
    pub fn from_datatype(datatype: &str) -> Option<Self> {
        let (name, order) = datatype.split_once('_').unwrap_or((datatype, "le"));
        let name = name.strip_prefix('c').filter(|_| matches!(order, "le" | "be"))?;
        let &(_, number) = SIGMF_NUMBERS.iter().find(|(known, _)| *known == name)?;
        Some(Self { number, big_endian: order == "be" })
    }

    /// Its SigMF datatype, if it has one.
    pub fn datatype(self) -> Option<String> {
        let (name, _) = SIGMF_NUMBERS.iter().find(|(_, number)| *number == self.number)?;
        let order = if self.big_endian { "_be" } else { "_le" };
        Some(format!("c{name}{}", if self.sample_bytes() == 2 { "" } else { order }))
    }

    pub fn sample_bytes(self) -> usize {
        2 * match self.number {
            Number::F64 => 8,
            Number::F32 | Number::I32 | Number::U32 | Number::Q23 => 4,
            Number::I24 => 3,
            Number::I16 | Number::Q11 | Number::U16 => 2,
            Number::I8 | Number::U8 | Number::Pcm8 => 1,
        }
    }

    /// The decoded value from which a sample counts as clipped.
    pub fn limit(self) -> f32 {
        match self.number {
            Number::F64 | Number::F32 => f32::INFINITY,
            Number::I8 | Number::U8 | Number::Pcm8 => 127.0 / 128.0,
            // Wider numbers often hold a 12-bit converter's.
            _ => 2047.0 / 2048.0,
        }
    }

    /// Fills `samples` from `bytes`, which it may reorder. Full scale becomes 1.
    pub fn decode(self, bytes: &mut [u8], samples: &mut [Complex32]) {
        self.reorder(bytes);
        vectorized!(simd => decode(simd, self.number, bytes, bytemuck::cast_slice_mut(samples)));
    }

    /// Replaces `bytes` by `samples`. Integers are rounded, and clip at full scale.
    pub fn encode(self, samples: &[Complex32], bytes: &mut Vec<u8>) {
        bytes.resize(samples.len() * self.sample_bytes(), 0);
        vectorized!(simd => encode(simd, self.number, bytemuck::cast_slice(samples), bytes));
        self.reorder(bytes);
    }

    fn reorder(self, bytes: &mut [u8]) {
        if self.big_endian {
            bytes.chunks_exact_mut(self.sample_bytes() / 2).for_each(<[u8]>::reverse);
        }
    }
}

const SCALE_32: f32 = 2_147_483_648.0;

#[simd]
fn decode<S: Simd>(_simd: S, number: Number, bytes: &[u8], values: &mut [f32]) {
    #[inline(always)]
    fn each<const N: usize>(bytes: &[u8], values: &mut [f32], read: impl Fn([u8; N]) -> f32) {
        for (value, bytes) in values.iter_mut().zip(bytes.as_chunks().0) {
            *value = read(*bytes);
        }
    }
    let wide = |value: i32| value as f32 / SCALE_32;
    match number {
        Number::F64 => each(bytes, values, |b| f64::from_le_bytes(b) as f32),
        Number::F32 => each(bytes, values, f32::from_le_bytes),
        Number::I32 => each(bytes, values, |b| wide(i32::from_le_bytes(b))),
        Number::U32 => each(bytes, values, |b| wide(i32::from_le_bytes(b) ^ i32::MIN)),
        Number::I24 => each(bytes, values, |[a, b, c]| wide(i32::from_le_bytes([0, a, b, c]))),
        Number::Q23 => each(bytes, values, |b| 256.0 * wide(i32::from_le_bytes(b))),
        Number::I16 => each(bytes, values, |b| f32::from(i16::from_le_bytes(b)) / 32768.0),
        Number::Q11 => each(bytes, values, |b| f32::from(i16::from_le_bytes(b)) / 2048.0),
        Number::U16 => each(bytes, values, |b| f32::from(u16::from_le_bytes(b)) / 32768.0 - 1.0),
        Number::I8 => each(bytes, values, |[b]| f32::from(b as i8) / 128.0),
        Number::U8 => each(bytes, values, |[b]| (f32::from(b) - 127.5) / 128.0),
        Number::Pcm8 => each(bytes, values, |[b]| f32::from(b) / 128.0 - 1.0),
    }
}

#[simd]
fn encode<S: Simd>(_simd: S, number: Number, values: &[f32], bytes: &mut [u8]) {
    #[inline(always)]
    fn each<const N: usize>(values: &[f32], bytes: &mut [u8], write: impl Fn(f32) -> [u8; N]) {
        for (value, bytes) in values.iter().zip(bytes.as_chunks_mut().0) {
            *bytes = write(*value);
        }
    }
    let wide = |value: f32| (value * SCALE_32) as i32;
    match number {
        Number::F64 => each(values, bytes, |x| f64::from(x).to_le_bytes()),
        Number::F32 => each(values, bytes, f32::to_le_bytes),
        Number::I32 => each(values, bytes, |x| wide(x).to_le_bytes()),
        Number::U32 => each(values, bytes, |x| (wide(x) ^ i32::MIN).to_le_bytes()),
        Number::I24 => each(values, bytes, |x| {
            let [_, high @ ..] = wide(x).to_le_bytes();
            high
        }),
        Number::Q23 => each(values, bytes, |x| (wide(x) >> 8).to_le_bytes()),
        Number::I16 => each(values, bytes, |x| quantise(x, 32768.0).to_le_bytes()),
        Number::Q11 => each(values, bytes, |x| quantise(x, 2048.0).to_le_bytes()),
        Number::U16 => each(values, bytes, |x| (quantise(x, 32768.0) ^ i16::MIN).to_le_bytes()),
        Number::I8 => each(values, bytes, |x| [quantise(x, 128.0) as u8]),
        Number::U8 => each(values, bytes, |x| [quantise(x - 0.5 / 128.0, 128.0) as u8 ^ 0x80]),
        Number::Pcm8 => each(values, bytes, |x| [quantise(x, 128.0) as u8 ^ 0x80]),
    }
}

/// Rounds `value * scale` into `-scale..scale`.
#[inline(always)]
fn quantise(value: f32, scale: f32) -> i16 {
    ((value * scale).clamp(-scale, scale - 1.0) + ROUNDER).to_bits() as i16
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::simd::on_every_instruction_set;

    #[test]
    fn each_number_has_its_known_bytes() {
        use Number::*;
        let sample = Complex32::new(0.5, -1.0);
        let cases: [(Number, &[u8]); 11] = [
            (F64, &[0, 0, 0, 0, 0, 0, 0xE0, 0x3F, 0, 0, 0, 0, 0, 0, 0xF0, 0xBF]),
            (F32, &[0, 0, 0, 0x3F, 0, 0, 0x80, 0xBF]),
            (I32, &[0, 0, 0, 0x40, 0, 0, 0, 0x80]),
            (U32, &[0, 0, 0, 0xC0, 0, 0, 0, 0]),
            (I24, &[0, 0, 0x40, 0, 0, 0x80]),
            (Q23, &[0, 0, 0x40, 0, 0, 0, 0x80, 0xFF]),
            (I16, &[0, 0x40, 0, 0x80]),
            (Q11, &[0, 0x04, 0, 0xF8]),
            (U16, &[0, 0xC0, 0, 0]),
            (I8, &[0x40, 0x80]),
            (Pcm8, &[0xC0, 0]),
        ];
        on_every_instruction_set(|| {
            for (number, expected) in cases {
                let (mut bytes, mut decoded) = (Vec::new(), [Complex32::ZERO; 99]);
                Encoding::from(number).encode(&[sample; 99], &mut bytes);
                assert_eq!(bytes, expected.repeat(99), "{number:?}");
                Encoding::from(number).decode(&mut bytes, &mut decoded);
                assert_eq!(decoded, [sample; 99], "{number:?}");
            }
        });
    }

    #[test]
    fn integers_clip_and_never_wrap() {
        use Number::*;
        for encoding in [I32, U32, I24, I16, Q11, U16, I8, U8, Pcm8].map(Encoding::from) {
            let (mut bytes, mut decoded) = (Vec::new(), [Complex32::ZERO]);
            encoding.encode(&[Complex32::new(1.0, -7.0)], &mut bytes);
            encoding.decode(&mut bytes, &mut decoded);
            assert!(decoded[0].re.min(-decoded[0].im) >= encoding.limit(), "{encoding:?}");
        }
    }
}
