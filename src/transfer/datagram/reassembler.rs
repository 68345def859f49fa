//! Payloads in, datagrams out.

use super::{CONTINUATION, START, START_BYTES, WHOLE};
use crate::modem::Header;
use crate::transfer::record;

/// Unpacks the payloads of [`DatagramQueue`](super::DatagramQueue), leaving out every datagram
/// that a lost frame had a part of.
#[derive(Default)]
pub struct Reassembler {
    bytes: Vec<u8>,
    unfinished: Option<Unfinished>,
    unknown_records: u64,
}

#[derive(Clone, Copy)]
struct Unfinished {
    length: usize,
    /// Sequence numbers wrap and start again, so they alone cannot show that parts belong together.
    check: u32,
    /// The stream and sequence number of the frame that must continue it.
    next_frame: (u16, u16),
}

impl Reassembler {
    /// Takes the next good frame, and calls `deliver` with each datagram that ends in it.
    pub fn accept(&mut self, header: &Header, mut payload: &[u8], mut deliver: impl FnMut(&[u8])) {
        let next_frame = (header.stream, header.sequence.wrapping_add(1));
        let mut earlier =
            self.unfinished.take().filter(|it| it.next_frame == (header.stream, header.sequence));
        while let Some((kind, body)) = record::take(&mut payload) {
            match (kind, body.split_first_chunk::<START_BYTES>()) {
                (WHOLE, _) => deliver(body),
                (START, Some((&[high, low, check @ ..], data))) => {
                    let length = usize::from(u16::from_be_bytes([high, low]));
                    let begun = Unfinished { length, check: u32::from_be_bytes(check), next_frame };
                    earlier = None;
                    self.bytes.clear();
                    self.extend(begun, data, &mut deliver);
                }
                (CONTINUATION, _) => {
                    if let Some(earlier) = earlier.take() {
                        self.extend(Unfinished { next_frame, ..earlier }, body, &mut deliver);
                    }
                }
                _ => self.unknown_records += 1,
            }
        }
    }

    /// How many records were skipped, as being of a newer format.
    pub fn unknown_records(&self) -> u64 {
        self.unknown_records
    }

    fn extend(&mut self, datagram: Unfinished, data: &[u8], deliver: &mut impl FnMut(&[u8])) {
        self.bytes.extend_from_slice(data);
        self.unfinished = (self.bytes.len() < datagram.length).then_some(datagram);
        if self.bytes.len() == datagram.length && crc32fast::hash(&self.bytes) == datagram.check {
            deliver(&self.bytes);
        }
    }
}
