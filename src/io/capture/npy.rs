//! numpy's `.npy`, versions 1 to 3, as `numpy.lib.format` documents them: a magic string, a header
//! that is a Python dictionary, and the array's bytes.

use std::io::{self, ErrorKind, Read};

use super::array::{self, Class, MAX_CHANNELS, Run, Scalar, cut_short};
use super::contents::{Contents, Stream, invalid, read_start};
use super::input::Input;
use super::layout::{Layout, UNBOUNDED};
use crate::io::encoding::{Encoding, Number};
use crate::{Error, Result};

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";
const MAX_HEADER_BYTES: u64 = 64 * 1024;
/// What we write: a multiple of 64 bytes, with room for any length.
const WRITTEN_HEADER_BYTES: usize = 128;

/// Where an array's I and Q lie.
struct Array {
    scalar: Scalar,
    start: u64,
    /// Zero if the writer died before it could fill the length in.
    samples: u64,
    /// The array is this many rows, one after the other, and each has `row_numbers` per sample.
    rows: u64,
    row_numbers: u64,
}

pub(super) fn open_file(mut file: Contents) -> io::Result<(Input, Layout)> {
    let array = Array::read(&mut file)?;
    let row_bytes = array.samples * array.row_numbers * array.scalar.bytes as u64;
    if array.rows * row_bytes > file.size().saturating_sub(array.start) {
        return Err(cut_short(ErrorKind::UnexpectedEof.into()));
    } else if let Some(layout) = array.plain_layout(file.size()) {
        return Ok((Input::File(file), layout));
    }
    let runs = (0..array.rows).map(|row| {
        let stream = Box::new(file.open_again(array.start + row * row_bytes)?);
        Ok(Run::new(stream, array.scalar, array.row_numbers as usize))
    });
    Ok(array::interleave(runs.collect::<io::Result<_>>()?, array.samples, array.scalar.range()))
}

/// Reads up to the first sample.
pub(super) fn open_pipe(pipe: &mut Stream) -> io::Result<Layout> {
    Array::read(pipe)?.plain_layout(UNBOUNDED).ok_or_else(|| {
        invalid("on a pipe, the array must have I and Q side by side; save it as complex64")
    })
}

impl Array {
    fn read(stream: &mut impl Read) -> io::Result<Self> {
        let lead = read_start(&mut *stream, 8)?;
        let length_bytes = match lead.strip_prefix(MAGIC) {
            Some([1, _]) => 2,
            Some([2 | 3, _]) => 4,
            _ => return Err(invalid("it has no .npy header of version 1 to 3; use numpy.save")),
        };
        let length = Scalar { class: Class::Unsigned, bytes: length_bytes, big_endian: false };
        let length = length.read(stream).map_err(cut_short)? as u64;
        if length > MAX_HEADER_BYTES {
            return Err(invalid("its .npy header is damaged, or over the limit of 64 KiB"));
        }
        let header = read_start(stream, length)?;
        let header = String::from_utf8_lossy(&header).replace('"', "'").replace(' ', "");
        Self::parse(&header, 8 + length_bytes as u64 + length)
    }

    fn parse(header: &str, start: u64) -> io::Result<Self> {
        let damaged = || invalid("its .npy header is damaged; save the array again");
        let value = |key: &str| Some(header.split_once(&format!("'{key}':"))?.1);
        let (scalar, complex) = parse_type(value("descr").ok_or_else(damaged)?)?;
        let shape = value("shape").and_then(|it| it.strip_prefix('(')?.split_once(')'));
        let shape = shape.ok_or_else(damaged)?.0;
        // Python 2 wrote an L after each length.
        let lengths = shape.split_terminator(',').map(|it| it.trim_end_matches('L').parse::<u64>());
        let mut lengths = lengths.collect::<std::result::Result<Vec<_>, _>>().or(Err(damaged()))?;
        lengths.retain(|&length| length != 1);
        if value("fortran_order").ok_or_else(damaged)?.starts_with("True") {
            lengths.reverse();
        }
        let (samples, rows, row_numbers) = match (complex, &lengths[..]) {
            (true, []) => (1, 1, 2),
            (true, &[samples]) | (false, &[samples, 2]) => (samples, 1, 2),
            (true, &[samples, channels @ 2..=MAX_CHANNELS]) => (samples, 1, 2 * channels),
            (true, &[channels @ 2..=MAX_CHANNELS, samples]) => (samples, channels, 2),
            (false, &[2, samples]) => (samples, 2, 1),
            (false, [] | [_]) => {
                return Err(invalid(
                    "the array is real-valued; save it as complex, or I and Q as two columns",
                ));
            }
            _ => {
                return Err(invalid(format!(
                    "an array of shape ({shape}) does not say which way time runs; save a complex \
                     vector, or I and Q as two columns"
                )));
            }
        };
        // No file is this long, and shorter ones cannot overflow a count of bytes.
        if samples >> 48 > 0 {
            return Err(damaged());
        }
        Ok(Self { scalar, start, samples, rows, row_numbers })
    }

    /// The layout in a file of `size` bytes, if its bytes are samples as they stand.
    fn plain_layout(&self, size: u64) -> Option<Layout> {
        let number = match (self.scalar.class, self.scalar.bytes) {
            _ if self.rows > 1 => return None,
            (Class::Float, 8) => Number::F64,
            (Class::Float, 4) => Number::F32,
            (Class::Signed, 2) => Number::I16,
            (Class::Signed, 1) => Number::I8,
            (Class::Unsigned, 1) => Number::U8,
            _ => return None,
        };
        let end = match self.samples * self.row_numbers * self.scalar.bytes as u64 {
            0 => size.max(self.start),
            bytes => self.start + bytes,
        };
        let encoding = Encoding { number, big_endian: self.scalar.big_endian };
        let channels = self.row_numbers as usize / 2;
        Some(Layout { channels, ..Layout::plain(encoding, self.start..end) })
    }
}

/// The type at the start of `text`, and whether each element is an I and a Q: complex, as in
/// `'<c8'`, or a record of two like fields, as in `[('re','<i2'),('im','<i2')]`.
fn parse_type(text: &str) -> io::Result<(Scalar, bool)> {
    let fields = text.strip_prefix('[').and_then(|list| list.split_once(']'));
    let quoted: Vec<&str> = fields.map_or(text, |it| it.0).split('\'').skip(1).step_by(2).collect();
    let (name, paired) = match (fields, &quoted[..]) {
        (None, [name, ..]) => (*name, false),
        (Some(_), [_, first, _, second]) if first == second => (*first, true),
        _ => ("a record", false),
    };
    let (class, bytes, complex) = match name.trim_start_matches(['<', '>', '|', '=']) {
        "c8" if !paired => (Class::Float, 4, true),
        "c16" if !paired => (Class::Float, 8, true),
        code => match (code.split_at_checked(1).map(|(kind, bytes)| (kind, bytes.parse())), paired)
        {
            (Some(("f", Ok(bytes @ (2 | 4 | 8)))), _) => (Class::Float, bytes, paired),
            (Some(("i", Ok(bytes @ (1 | 2 | 4 | 8)))), _) => (Class::Signed, bytes, paired),
            (Some(("u", Ok(bytes @ (1 | 2 | 4 | 8)))), _) => (Class::Unsigned, bytes, paired),
            _ => {
                let cause =
                    format!("the array's type, {name:.20}, holds no samples; use complex64");
                return Err(invalid(cause));
            }
        },
    };
    Ok((Scalar { class, bytes, big_endian: name.starts_with('>') }, complex))
}

/// The header of a complex array being written: a vector, or a column for each channel.
pub(super) struct Header {
    type_name: &'static str,
    channels: usize,
}

impl Header {
    pub fn new(encoding: Encoding, channels: usize) -> Result<Self> {
        let type_name = match encoding {
            Encoding { number: Number::F32, big_endian: false } => "<c8",
            Encoding { number: Number::F64, big_endian: false } => "<c16",
            _ => {
                let cause = ".npy is written only as cf32 or cf64; or write SigMF";
                return Err(Error::Setting(cause.into()));
            }
        };
        Ok(Self { type_name, channels })
    }

    /// Always of the same length.
    pub fn to_bytes(&self, samples: u64) -> Vec<u8> {
        let (name, room) = (self.type_name, WRITTEN_HEADER_BYTES - MAGIC.len() - 4);
        let columns = if self.channels > 1 { format!(" {}", self.channels) } else { String::new() };
        let text = format!(
            "{{'descr': '{name}', 'fortran_order': False, 'shape': ({samples},{columns}), }}"
        );
        [MAGIC, &[1, 0, room as u8, 0], format!("{text:0$}\n", room - 1).as_bytes()].concat()
    }
}
