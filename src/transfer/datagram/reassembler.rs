//! Payloads in, datagrams out.

use super::{CONTINUATION, START, START_BYTES, WHOLE};
use crate::modem::Header;
use crate::transfer::record;

/// Transmitters that can take turns, each in the middle of a datagram.
const MOST_STREAMS: usize = 16;

/// Unpacks the payloads of [`DatagramQueue`](super::DatagramQueue), leaving out every datagram
/// that a lost frame had a part of.
#[derive(Default)]
pub struct Reassembler {
    /// The stream heard last comes first.
    streams: Vec<Assembly>,
    unknown_records: u64,
}

/// The datagram that one stream is in the middle of.
#[derive(Default)]
struct Assembly {
    stream: u16,
    bytes: Vec<u8>,
    unfinished: Option<Unfinished>,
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
        self.bring_to_front(header.stream);
        let assembly = &mut self.streams[0];
        let mut earlier = assembly
            .unfinished
            .take()
            .filter(|it| it.next_frame == (header.stream, header.sequence));
        while let Some((kind, body)) = record::take(&mut payload) {
            match (kind, body.split_first_chunk::<START_BYTES>()) {
                (WHOLE, _) => deliver(body),
                (START, Some((&[high, low, check @ ..], data))) => {
                    let length = usize::from(u16::from_be_bytes([high, low]));
                    let begun = Unfinished { length, check: u32::from_be_bytes(check), next_frame };
                    earlier = None;
                    assembly.bytes.clear();
                    assembly.extend(begun, data, &mut deliver);
                }
                (CONTINUATION, _) => {
                    if let Some(earlier) = earlier.take() {
                        assembly.extend(Unfinished { next_frame, ..earlier }, body, &mut deliver);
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

    /// A new stream takes the place of the one that has been silent longest.
    fn bring_to_front(&mut self, stream: u16) {
        let known = self.streams.iter().position(|assembly| assembly.stream == stream);
        if known.is_none() && self.streams.len() < MOST_STREAMS {
            self.streams.push(Assembly::default());
        }
        let place = known.unwrap_or(self.streams.len() - 1);
        self.streams[..=place].rotate_right(1);
        self.streams[0].stream = stream;
    }
}

impl Assembly {
    fn extend(&mut self, datagram: Unfinished, data: &[u8], deliver: &mut impl FnMut(&[u8])) {
        self.bytes.extend_from_slice(data);
        self.unfinished = (self.bytes.len() < datagram.length).then_some(datagram);
        if self.bytes.len() == datagram.length && crc32fast::hash(&self.bytes) == datagram.check {
            deliver(&self.bytes);
        }
    }
}
