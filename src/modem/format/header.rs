//! The frame header, as bytes.

use std::fmt;

use crc::{CRC_16_IBM_3740, Crc};

use super::Scheme;
use crate::{Error, Result};

/// The header's version and scheme fields, read as one number, are the scheme's number plus this.
const FIRST_SCHEME: u16 = 16;
const CHECK: Crc<u16> = Crc::<u16>::new(&CRC_16_IBM_3740);

/// What a stream's payloads are part of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum PayloadKind {
    /// A stream of bytes.
    #[default]
    Bytes = 0,
    /// Fountain-coded files.
    File = 1,
    /// Datagrams.
    Datagrams = 2,
    /// IP packets.
    Ip = 3,
    /// The two-way protocol of a reliable link.
    Link = 4,
}

impl PayloadKind {
    const ALL: [Self; 5] = [Self::Bytes, Self::File, Self::Datagrams, Self::Ip, Self::Link];

    /// Its name in machine output.
    pub fn name(self) -> &'static str {
        ["bytes", "file", "datagrams", "ip", "link"][self as usize]
    }
}

crate::text::named_choices!(PayloadKind, "payload kind");

/// What a frame says about itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Header {
    /// The payload's modulation and coding.
    pub scheme: Scheme,
    /// What the payload is part of.
    pub kind: PayloadKind,
    /// Whether the stream begins with this frame.
    pub first: bool,
    /// Whether the stream ends with this frame.
    pub last: bool,
    /// Tells one run of a transmitter from another; up to [`Header::MAX_STREAM`].
    pub stream: u16,
    /// Counts the stream's frames from 0, and wraps.
    pub sequence: u16,
    /// The payload's length in bytes.
    pub length: u16,
}

impl Header {
    /// The size on the air, with its CRC.
    pub const BYTES: usize = 9;
    /// The largest stream identity.
    pub const MAX_STREAM: u16 = 0xFFF;

    /// Whether the frame is empty and not the last, which is how a transmitter ends a stream that
    /// was stopped with bytes unsent.
    pub fn marks_a_cut(&self) -> bool {
        self.length == 0 && !self.last
    }

    /// The header as it is sent.
    pub fn to_bytes(&self) -> [u8; Self::BYTES] {
        let fields = [
            (u64::from(FIRST_SCHEME) + self.scheme as u64, 7),
            (self.kind as u64, 3),
            (u64::from(self.first), 1),
            (u64::from(self.last), 1),
            (u64::from(self.stream & Self::MAX_STREAM), 12),
            (u64::from(self.sequence), 16),
            (u64::from(self.length), 16),
        ];
        let word = fields.iter().fold(0, |word, (value, bits)| word << bits | value);
        let mut bytes = [0; Self::BYTES];
        bytes[..7].copy_from_slice(&word.to_be_bytes()[1..]);
        let check = CHECK.checksum(&bytes[..7]);
        bytes[7..].copy_from_slice(&check.to_be_bytes());
        bytes
    }

    /// Reads a header, refusing one that is damaged or comes from a newer format.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Self::parse(bytes).map_err(|fault| {
            Error::Input(match fault {
                HeaderFault::Damaged => "the frame header is damaged".into(),
                HeaderFault::Unknown => "the frame is of a newer format; upgrade otfs".into(),
            })
        })
    }

    pub(in crate::modem) fn parse(bytes: &[u8]) -> std::result::Result<Self, HeaderFault> {
        if bytes.len() != Self::BYTES || CHECK.checksum(bytes) != 0 {
            return Err(HeaderFault::Damaged);
        }
        let word = bytes[..7].iter().fold(0, |word, &byte| word << 8 | u64::from(byte));
        let field = |lowest: u32, bits: u32| (word >> lowest & ((1 << bits) - 1)) as u16;
        let is_named = |scheme: &&Scheme| FIRST_SCHEME + **scheme as u16 == field(49, 7);
        Ok(Self {
            scheme: *Scheme::LADDER.iter().find(is_named).ok_or(HeaderFault::Unknown)?,
            kind: *PayloadKind::ALL.get(usize::from(field(46, 3))).ok_or(HeaderFault::Unknown)?,
            first: field(45, 1) == 1,
            last: field(44, 1) == 1,
            stream: field(32, 12),
            sequence: field(16, 16),
            length: field(0, 16),
        })
    }

    /// The CRC-32 that follows a payload. It covers the header, so a good payload confirms that too.
    pub(in crate::modem) fn payload_check(&self, payload: &[u8]) -> [u8; 4] {
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(&self.to_bytes());
        hasher.update(payload);
        hasher.finalize().to_be_bytes()
    }

    /// The payload at the start of a decoded `message`, if the CRC-32 after it holds.
    pub(in crate::modem) fn checked_payload<'a>(&self, message: &'a [u8]) -> Option<&'a [u8]> {
        let (payload, rest) = message.split_at_checked(self.length.into())?;
        rest.starts_with(&self.payload_check(payload)).then_some(payload)
    }
}

/// The label of its frame in a recording, as in "OTFS 7 qpsk-1/2".
impl fmt::Display for Header {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "OTFS {} {}", self.sequence, self.scheme)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::modem) enum HeaderFault {
    Damaged,
    /// Intact, but of a version, scheme or kind that we do not know.
    Unknown,
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing;

    #[test]
    fn fields_lie_where_the_air_format_says() {
        let header = Header {
            scheme: Scheme::Qam64TwoThirds,
            kind: PayloadKind::Datagrams,
            first: true,
            last: false,
            stream: 0xABC,
            sequence: 0x1234,
            length: 360,
        };
        assert_eq!(header.to_bytes()[..7], [0x2A, 0xAA, 0xBC, 0x12, 0x34, 0x01, 0x68]);
    }

    proptest! {
        #![proptest_config(testing::seeded(2000))]

        #[test]
        fn an_intact_header_is_read_back_exactly_or_called_newer(fields: [u8; 7], flipped in 0..72usize) {
            let mut bytes = [&fields[..], &CHECK.checksum(&fields).to_be_bytes()].concat();
            let kind = (fields[0] & 1) << 2 | fields[1] >> 6;
            let known = matches!((fields[0] >> 5, fields[0] >> 1 & 15), (1, ..7) | (2, _)) && kind < 5;
            let expected = if known { Ok(bytes.clone()) } else { Err(HeaderFault::Unknown) };
            prop_assert_eq!(Header::parse(&bytes).map(|header| header.to_bytes().to_vec()), expected);
            bytes[flipped / 8] ^= 1 << (flipped % 8);
            prop_assert_eq!(Header::parse(&bytes), Err(HeaderFault::Damaged));
        }

        #[test]
        fn any_other_length_is_refused(bytes in proptest::collection::vec(any::<u8>(), 0..20)) {
            prop_assert!(bytes.len() == Header::BYTES || Header::from_bytes(&bytes).is_err());
        }
    }
}
