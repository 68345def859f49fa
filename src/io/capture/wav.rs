//! WAV and RF64 headers. The left channel is I and the right is Q, and a second antenna takes the
//! next two.

use std::io::{self, BufReader, ErrorKind, Read, Seek, SeekFrom};
use std::path::Path;

use super::contents::Contents;
use super::layout::{Layout, UNBOUNDED};
use super::{cannot_read, unusable};
use crate::io::encoding::{Encoding, Number};
use crate::text::naming::FORMAT;
use crate::{Error, Result};

/// The most that may come before the samples.
const MAX_HEADER_BYTES: u64 = 16 << 20;
/// Enough of a chunk for every field that we read.
const KEPT_CHUNK_BYTES: u64 = 4096;
const PCM: u16 = 1;
const FLOAT: u16 = 3;
const EXTENSIBLE: u16 = 0xFFFE;
const DS64_BYTES: u32 = 28;
/// What writers to a pipe claim, as they cannot know the size.
const PLACEHOLDER_SIZES: std::ops::RangeInclusive<u64> = 0x7FFF_0000..=0xFFFF_FFFF;
const WRONG_LENGTH: &str = "the WAV header's length is wrong, so the whole file is read";

/// Whether a file that starts with `bytes` is a WAV.
pub(super) fn has_magic(bytes: &[u8]) -> bool {
    matches!(bytes.get(..4), Some(b"RIFF" | b"RF64" | b"BW64")) && bytes.get(8..12) == Some(b"WAVE")
}

/// Finds the samples of a file.
pub(super) fn read_file(file: &mut Contents, path: &Path) -> Result<Layout> {
    let size = file.size();
    if size == UNBOUNDED {
        return read_header(file, None, path);
    }
    let mut layout = read_header(&mut BufReader::new(&mut *file), Some(size), path)?;
    // A writer that died may have left the size of its first block. Then no chunk follows.
    let next = layout.segments[0].bytes.end.next_multiple_of(2);
    let following = file.seek(SeekFrom::Start(next)).and_then(|_| read_array::<8>(file));
    if let Ok([a, b, c, d, length @ ..]) = following {
        let named = [a, b, c, d].iter().all(|byte| (b' '..=b'~').contains(byte));
        if !named || next + 8 + u64::from(u32::from_le_bytes(length)) > size {
            layout.segments[0].bytes.end = size;
            layout.notes.push(WRONG_LENGTH.into());
        }
    }
    Ok(layout)
}

/// Reads up to the first sample. `file_bytes` is unknown for a pipe.
pub(super) fn read_header(
    stream: &mut impl Read,
    file_bytes: Option<u64>,
    path: &Path,
) -> Result<Layout> {
    let failed = |error: io::Error| match error.kind() {
        ErrorKind::UnexpectedEof => unusable(path, "the WAV file ends before its samples begin"),
        _ => cannot_read(path)(error),
    };
    if !has_magic(&read_array::<12>(stream).map_err(failed)?) {
        return Err(unusable(
            path,
            format!("it has no WAV header; if it is raw samples, give {FORMAT}"),
        ));
    }
    let (mut position, mut format, mut long_size, mut centre_hz) = (12, None, None, None);
    let declared = loop {
        let [a, b, c, d, size @ ..] = read_array::<8>(stream).map_err(failed)?;
        let (id, size) = ([a, b, c, d], u32::from_le_bytes(size));
        position += 8;
        if &id == b"data" {
            break if size == u32::MAX { long_size.unwrap_or(0) } else { size.into() };
        }
        let padded = u64::from(size).next_multiple_of(2);
        position += padded;
        if position > MAX_HEADER_BYTES {
            return Err(unusable(path, "its WAV header is damaged, or over the limit of 16 MiB"));
        }
        let body = read_chunk(stream, padded).map_err(failed)?;
        match &id {
            b"fmt " => format = Some(body),
            b"ds64" => long_size = field(&body, 8).map(u64::from_le_bytes),
            b"auxi" => centre_hz = auxiliary_centre_hz(&body),
            _ => {}
        }
    };
    let format = format.ok_or_else(|| unusable(path, "the WAV file has no fmt chunk"))?;
    let mut layout = parse_format(&format).map_err(|cause| unusable(path, cause))?;
    let end = data_end(position, declared, file_bytes);
    if file_bytes.is_some() && end - position != declared {
        layout.notes.push(WRONG_LENGTH.into());
    }
    layout.segments[0].bytes = position..end;
    Ok(Layout { centre_hz, ..layout })
}

/// A size is obeyed, since tags may follow, unless it is zero, too large or has overflowed.
fn data_end(start: u64, declared: u64, file_bytes: Option<u64>) -> u64 {
    let Some(file_bytes) = file_bytes else {
        let unknown = declared == 0 || PLACEHOLDER_SIZES.contains(&declared);
        return if unknown { UNBOUNDED } else { start.saturating_add(declared) };
    };
    let present = file_bytes.saturating_sub(start);
    match present.checked_sub(declared) {
        Some(excess) if declared > 0 => start + declared + (excess >> 32 << 32),
        _ => start + present,
    }
}

fn read_array<const N: usize>(stream: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    stream.read_exact(&mut bytes).map(|()| bytes)
}

fn read_chunk(stream: &mut impl Read, size: u64) -> io::Result<Vec<u8>> {
    let mut body = vec![0; size.min(KEPT_CHUNK_BYTES) as usize];
    stream.read_exact(&mut body)?;
    io::copy(&mut stream.take(size - body.len() as u64), &mut io::sink())?;
    Ok(body)
}

fn field<const N: usize>(body: &[u8], offset: usize) -> Option<[u8; N]> {
    body.get(offset..)?.first_chunk().copied()
}

fn parse_format(body: &[u8]) -> std::result::Result<Layout, String> {
    let short = || "the WAV file's fmt chunk is too short".to_string();
    let word = |offset| field(body, offset).map(u16::from_le_bytes).ok_or_else(short);
    let tag = if word(0)? == EXTENSIBLE { word(24)? } else { word(0)? };
    let (channels, bits) = (word(2)?, word(14)?);
    if channels == 0 || channels % 2 == 1 {
        return Err(format!(
            "a WAV file with {channels} channel(s) holds real-valued samples, such as audio; \
             record I and Q as two channels"
        ));
    }
    // 24 bits may be stored in four bytes, which only the block size shows.
    let number = match (tag, bits.div_ceil(8).max(word(12)? / channels)) {
        (PCM, 1) => Number::Pcm8,
        (PCM, 2) => Number::I16,
        (PCM, 3) => Number::I24,
        (PCM, 4) => Number::I32,
        (FLOAT, 4) => Number::F32,
        (FLOAT, 8) => Number::F64,
        _ => {
            return Err(format!(
                "WAV encoding {tag} with {bits} bits is not supported; use PCM or float"
            ));
        }
    };
    let rate_hz = field(body, 4).map(u32::from_le_bytes).filter(|&hz| hz > 0).map(f64::from);
    Ok(Layout {
        channels: usize::from(channels / 2),
        rate_hz,
        ..Layout::plain(number.into(), 0..0)
    })
}

/// The chunk is either XML, in UTF-8 or UTF-16, or two times and then the frequency.
fn auxiliary_centre_hz(body: &[u8]) -> Option<f64> {
    let text: String =
        body.iter().filter(|&&byte| byte != 0).map(|&byte| char::from(byte)).collect();
    let hz = match text.split_once("RadioCenterFreq") {
        Some((_, after)) => {
            let mut numbers = after.split(|c: char| !c.is_ascii_digit() && c != '.');
            numbers.find(|digits| !digits.is_empty())?.parse().ok()?
        }
        None if text.contains("<?xml") => return None,
        None => f64::from(u32::from_le_bytes(field(body, 32)?)),
    };
    (hz > 0.0 && hz.is_finite()).then_some(hz)
}

/// The header of a file being written.
pub(super) struct Header {
    encoding: Encoding,
    tag: u16,
    rate_hz: u32,
    /// Complex channels, each of which is two of WAV's.
    channels: u16,
}

impl Header {
    pub fn new(encoding: Encoding, rate_hz: f64, channels: usize) -> Result<Self> {
        let refuse = |what| Err(Error::Setting(format!("WAV holds only {what}; or write SigMF")));
        let (number, tag) = match (encoding.number, encoding.big_endian) {
            (Number::U8, _) => (Number::Pcm8, PCM),
            (number @ (Number::I16 | Number::I24 | Number::I32), false) => (number, PCM),
            (number @ (Number::F32 | Number::F64), false) => (number, FLOAT),
            _ => return refuse("the formats cu8, cs16, cs24, cs32, cf32 and cf64"),
        };
        if rate_hz > f64::from(u32::MAX) {
            return refuse("rates up to 4.29 GS/s");
        }
        let (rate_hz, channels) = (rate_hz.round() as u32, channels as u16);
        Ok(Self { encoding: number.into(), tag, rate_hz, channels })
    }

    pub fn encoding(&self) -> Encoding {
        self.encoding
    }

    /// Always of the same length. Until `data_bytes` is known the sizes are as large as can be,
    /// so that any reader goes on to the end of a file that was cut short.
    pub fn to_bytes(&self, data_bytes: Option<u64>) -> Vec<u8> {
        const AFTER_RIFF_SIZE: u64 = 72;
        let sample_bytes = self.encoding.sample_bytes() as u16;
        let block = self.channels * sample_bytes;
        let long = data_bytes.filter(|bytes| bytes + AFTER_RIFF_SIZE >= u32::MAX.into());
        let short = data_bytes.filter(|_| long.is_none());
        let size = |extra| short.map_or(u32::MAX, |bytes| (bytes + extra) as u32).to_le_bytes();
        let ds64 = long.map_or([0; 3], |n| [n + AFTER_RIFF_SIZE, n, n / u64::from(block)]);
        let fields: [&[u8]; 17] = [
            if long.is_some() { b"RF64" } else { b"RIFF" },
            &size(AFTER_RIFF_SIZE),
            b"WAVE",
            if long.is_some() { b"ds64" } else { b"JUNK" },
            &DS64_BYTES.to_le_bytes(),
            &ds64.map(u64::to_le_bytes).concat(),
            &[0; 4],
            b"fmt ",
            &16u32.to_le_bytes(),
            &self.tag.to_le_bytes(),
            &(2 * self.channels).to_le_bytes(),
            &self.rate_hz.to_le_bytes(),
            &self.rate_hz.saturating_mul(block.into()).to_le_bytes(),
            &block.to_le_bytes(),
            &(4 * sample_bytes).to_le_bytes(),
            b"data",
            &size(0),
        ];
        fields.concat()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const GIB: u64 = 1 << 30;

    #[test]
    fn a_size_that_overflowed_is_restored_and_tags_are_left_out() {
        assert_eq!(data_end(44, GIB, Some(44 + 9 * GIB)), 44 + 9 * GIB);
        assert_eq!(data_end(44, GIB, Some(44 + 5 * GIB + 200)), 44 + 5 * GIB);
        assert_eq!(data_end(44, GIB, Some(44 + GIB + 200)), 44 + GIB);
    }

    #[test]
    fn a_file_past_four_gibibytes_becomes_rf64() {
        let header = Header::new(Number::I16.into(), 8e6, 1).unwrap().to_bytes(Some(5 * GIB));
        assert!(header.starts_with(b"RF64"));
        let layout = read_header(&mut &header[..], None, Path::new("x")).unwrap();
        assert_eq!(layout.segments[0].bytes, 80..80 + 5 * GIB);
    }
}
