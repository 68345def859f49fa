//! Arrays of numbers, as numpy and MATLAB store them, read as interleaved cf32.

use std::io::{self, BufReader, ErrorKind, Read};

use super::contents::{Stream, invalid};
use super::input::Input;
use super::layout::Layout;
use crate::io::encoding::Number;

/// A complex matrix whose shorter side is at most this long holds that many channels.
pub(super) const MAX_CHANNELS: u64 = 8;

/// The type of an array's numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Scalar {
    pub class: Class,
    /// 1, 2, 4 or 8, and for a float at least 2.
    pub bytes: usize,
    pub big_endian: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Class {
    Float,
    Signed,
    Unsigned,
}

impl Scalar {
    pub fn read(self, stream: &mut impl Read) -> io::Result<f64> {
        let mut bytes = [0; 8];
        stream.read_exact(&mut bytes[..self.bytes])?;
        if self.big_endian {
            bytes[..self.bytes].reverse();
        }
        let (bits, spare) = (u64::from_le_bytes(bytes), 64 - 8 * self.bytes);
        Ok(match (self.class, self.bytes) {
            (Class::Unsigned, _) => bits as f64,
            (Class::Signed, _) => ((bits << spare) as i64 >> spare) as f64,
            (Class::Float, 8) => f64::from_bits(bits),
            (Class::Float, 4) => f32::from_bits(bits as u32).into(),
            (Class::Float, _) => half_precision(bits as u16),
        })
    }

    /// The value that stands for zero, and the distance from there to full scale. Integers wider
    /// than 16 bits are mostly a narrower converter's, widened by the program that saved them.
    pub fn range(self) -> (f64, f64) {
        let full_scale = if self.bytes == 1 { 128.0 } else { 32768.0 };
        match self.class {
            Class::Float => (0.0, 1.0),
            Class::Signed => (0.0, full_scale),
            Class::Unsigned => (full_scale - 0.5, full_scale),
        }
    }
}

/// IEEE 754 binary16: a sign, five bits of exponent and ten of fraction.
fn half_precision(bits: u16) -> f64 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 31), f64::from(bits & 1023));
    let size = match exponent {
        0 => fraction * 2f64.powi(-24),
        31 => f64::NAN,
        _ => (1024.0 + fraction) * 2f64.powi(exponent - 25),
    };
    if bits >> 15 == 1 { -size } else { size }
}

/// Consecutive numbers in a stream, of which each sample takes the next `count`.
pub(super) struct Run {
    stream: BufReader<Stream>,
    scalar: Scalar,
    count: usize,
}

impl Run {
    pub fn new(stream: Stream, scalar: Scalar, count: usize) -> Self {
        Self { stream: BufReader::with_capacity(1 << 15, stream), scalar, count }
    }
}

/// The recording whose samples take their numbers from each of `runs` in turn: I and Q of the
/// first channel, then of the next. `range` is as [`Scalar::range`] gives it.
pub(super) fn interleave(runs: Vec<Run>, samples: u64, range: (f64, f64)) -> (Input, Layout) {
    let numbers: usize = runs.iter().map(|run| run.count).sum();
    let bytes = samples.saturating_mul(4 * numbers as u64);
    let layout = Layout { channels: numbers / 2, ..Layout::plain(Number::F32.into(), 0..bytes) };
    (Input::Converted(Box::new(Interleaved { runs, numbers, range })), layout)
}

struct Interleaved {
    runs: Vec<Run>,
    numbers: usize,
    range: (f64, f64),
}

impl Read for Interleaved {
    /// It is asked only for whole samples, and for no more than there should be.
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let (zero, full_scale) = self.range;
        for sample in bytes.chunks_exact_mut(4 * self.numbers) {
            let mut slots = sample.as_chunks_mut::<4>().0.iter_mut();
            for run in &mut self.runs {
                for slot in slots.by_ref().take(run.count) {
                    let value = run.scalar.read(&mut run.stream).map_err(cut_short)?;
                    *slot = (((value - zero) / full_scale) as f32).to_le_bytes();
                }
            }
        }
        Ok(bytes.len() - bytes.len() % (4 * self.numbers))
    }
}

/// Explains an end that comes too early.
pub(super) fn cut_short(error: io::Error) -> io::Error {
    match error.kind() {
        ErrorKind::UnexpectedEof => invalid("it ends before its array does; copy it again"),
        _ => error,
    }
}
