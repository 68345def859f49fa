//! SDRangel's `.sdriq`, as its `FileRecord` writes it since version 4.2.1.
//!
//! The header is little-endian: the rate (32 bits), the centre frequency (64), the time (64), the
//! bits per number (32), a filler (32), and the CRC-32 of all those.

use std::io::{self, Read};

use super::contents::{invalid, read_start};
use super::layout::Layout;
use crate::io::encoding::Number;

const HEADER_BYTES: u64 = 32;

/// Whether a file that starts with `bytes` has an intact header.
pub(super) fn has_header(bytes: &[u8]) -> bool {
    parse(bytes, HEADER_BYTES).is_some()
}

/// Reads up to the first sample of a file of `size` bytes.
pub(super) fn read_header(stream: impl Read, size: u64) -> io::Result<Layout> {
    parse(&read_start(stream, HEADER_BYTES)?, size).ok_or_else(|| {
        invalid("its .sdriq header is damaged or older than SDRangel 4.2.1; read it as raw cs16 or cs32")
    })
}

fn parse(header: &[u8], size: u64) -> Option<Layout> {
    let word = |at: usize| Some(u32::from_le_bytes(*header.get(at..)?.first_chunk()?));
    let number = match word(20)? {
        _ if word(28)? != crc32fast::hash(&header[..28]) => return None,
        16 => Number::I16,
        24 => Number::Q23,
        _ => return None,
    };
    let centre_hz = u64::from(word(8)?) << 32 | u64::from(word(4)?);
    Some(Layout {
        rate_hz: word(0).filter(|&hz| hz > 0).map(f64::from),
        centre_hz: (centre_hz > 0).then_some(centre_hz as f64),
        ..Layout::plain(number.into(), HEADER_BYTES..size.max(HEADER_BYTES))
    })
}
