//! The payload of a link's frame, as bytes: a tag, and then records.

use std::ops::Range;

use crate::transfer::record::{self, PREFIX_BYTES};

const DATA: u8 = 1;
const ACKNOWLEDGEMENT: u8 = 2;
const POLL: u8 = 3;
const SKIP: u8 = 4;
const GREETING: u8 = 5;
const OVER: u8 = 6;

const TAG_BYTES: usize = 4;
/// Its type and offset. It runs to the payload's end, and so needs no length.
const DATA_PREFIX_BYTES: usize = 5;
const GREETING_BYTES: usize = 18;
/// An acknowledgement's fields before its list of holes.
const ACKNOWLEDGEMENT_BYTES: usize = 7;
/// In an acknowledgement's first byte: it had no room to list every hole.
const CUT_SHORT: u8 = 0x80;
/// A frame must hold its tag, and an Over, a Poll, a Skip and a Greeting together.
pub(super) const LEAST_FRAME_BYTES: usize = TAG_BYTES + 4 * PREFIX_BYTES + 1 + 4 + GREETING_BYTES;

/// What a station says of itself, to find a partner.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Greeting {
    pub from: u32,
    /// The station that is answered, or `None` in a call to anyone.
    pub to: Option<u32>,
    pub name: u32,
    pub fingerprint: u32,
    pub turnaround_ms: u16,
}

/// What the far end has received.
#[derive(Clone, Copy, Debug)]
pub(super) struct Acknowledgement<'a> {
    /// The number of the scheme that would carry the most to it.
    pub advice: u8,
    pub cut_short: bool,
    /// The sequence number of the newest frame that it heard.
    pub newest: u16,
    /// It has every byte before this one.
    pub next: u32,
    runs: &'a [[u8; 4]],
}

impl Acknowledgement<'_> {
    /// The bytes that it has beyond `next`, which is given here with all its bits.
    pub fn received(&self, next: u64) -> impl Iterator<Item = Range<u64>> {
        self.runs.iter().scan(next, |end, &[a, b, c, d]| {
            let start = *end + u64::from(u16::from_be_bytes([a, b]));
            *end = start + u64::from(u16::from_be_bytes([c, d]));
            Some(start..*end)
        })
    }
}

/// A payload that was received.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Message<'a> {
    pub tag: u32,
    /// An offset in the byte stream, and the bytes from there.
    pub data: Option<(u32, &'a [u8])>,
    pub acknowledgement: Option<Acknowledgement<'a>>,
    pub poll: bool,
    /// The sender has given up on the bytes before this offset.
    pub skip: Option<u32>,
    pub greeting: Option<Greeting>,
    /// The sender's turn ends after so many more frames.
    pub over: Option<u8>,
}

impl<'a> Message<'a> {
    /// Gives `None` if anything is cut short. Records of unknown types are skipped.
    pub fn parse(mut payload: &'a [u8]) -> Option<Self> {
        let mut message = Self { tag: u32::from_be_bytes(take(&mut payload)?), ..Self::default() };
        while !payload.is_empty() {
            if let [DATA, rest @ ..] = payload {
                let (offset, bytes) = rest.split_first_chunk()?;
                message.data = Some((u32::from_be_bytes(*offset), bytes));
                break;
            }
            let (kind, mut body) = record::take(&mut payload)?;
            let body = &mut body;
            match kind {
                ACKNOWLEDGEMENT => {
                    let [first] = take(body)?;
                    message.acknowledgement = Some(Acknowledgement {
                        advice: first & !CUT_SHORT,
                        cut_short: first & CUT_SHORT != 0,
                        newest: u16::from_be_bytes(take(body)?),
                        next: u32::from_be_bytes(take(body)?),
                        runs: body.as_chunks().0,
                    });
                }
                POLL => message.poll = true,
                SKIP => message.skip = Some(u32::from_be_bytes(take(body)?)),
                GREETING => {
                    message.greeting = Some(Greeting {
                        from: Some(u32::from_be_bytes(take(body)?)).filter(|&id| id != 0)?,
                        to: Some(u32::from_be_bytes(take(body)?)).filter(|&id| id != 0),
                        name: u32::from_be_bytes(take(body)?),
                        fingerprint: u32::from_be_bytes(take(body)?),
                        turnaround_ms: u16::from_be_bytes(take(body)?),
                    });
                }
                OVER => message.over = Some(u8::from_be_bytes(take(body)?)),
                _ => {}
            }
        }
        Some(message)
    }
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    let (first, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(*first)
}

/// The 64-bit offset nearest to `near` whose low 32 bits are `low`.
pub(super) fn widen(low: u32, near: u64) -> u64 {
    near.saturating_add_signed(i64::from(low.wrapping_sub(near as u32) as i32))
}

/// Builds a payload, for a frame of at least [`LEAST_FRAME_BYTES`].
pub(super) struct Writer<'a> {
    payload: &'a mut Vec<u8>,
    capacity: usize,
}

impl<'a> Writer<'a> {
    pub fn new(payload: &'a mut Vec<u8>, capacity: usize, tag: u32) -> Self {
        payload.clear();
        payload.extend(tag.to_be_bytes());
        Self { payload, capacity }
    }

    /// The longest body that a further record can have.
    fn room(&self) -> usize {
        self.capacity.saturating_sub(self.payload.len() + PREFIX_BYTES)
    }

    /// Adds a record, and returns the place for its body.
    fn begin(&mut self, kind: u8, body_bytes: usize) -> &mut [u8] {
        let start = self.payload.len();
        self.payload.resize(start + PREFIX_BYTES + body_bytes, 0);
        record::begin(&mut self.payload[start..], kind, body_bytes)
    }

    pub fn over(&mut self, frames_left: u8) {
        self.begin(OVER, 1)[0] = frames_left;
    }

    pub fn poll(&mut self) {
        self.begin(POLL, 0);
    }

    pub fn skip(&mut self, offset: u64) {
        self.begin(SKIP, 4).copy_from_slice(&(offset as u32).to_be_bytes());
    }

    pub fn greeting(&mut self, greeting: Greeting) {
        let body = self.begin(GREETING, GREETING_BYTES);
        body[..4].copy_from_slice(&greeting.from.to_be_bytes());
        body[4..8].copy_from_slice(&greeting.to.unwrap_or(0).to_be_bytes());
        body[8..12].copy_from_slice(&greeting.name.to_be_bytes());
        body[12..16].copy_from_slice(&greeting.fingerprint.to_be_bytes());
        body[16..].copy_from_slice(&greeting.turnaround_ms.to_be_bytes());
    }

    /// Lists as many of the ranges `received` beyond `next` as fit. Returns false, and writes
    /// nothing, if there is no room for an acknowledgement at all.
    pub fn acknowledgement(
        &mut self,
        advice: u8,
        newest: u16,
        next: u64,
        received: &[Range<u64>],
    ) -> bool {
        let Some(room) = self.room().checked_sub(ACKNOWLEDGEMENT_BYTES) else { return false };
        let needed = runs(next, received).take(room / 4 + 1).count();
        let count = needed.min(room / 4);
        let body = self.begin(ACKNOWLEDGEMENT, ACKNOWLEDGEMENT_BYTES + 4 * count);
        let (fields, list) = body.split_at_mut(ACKNOWLEDGEMENT_BYTES);
        fields[0] = advice | if count < needed { CUT_SHORT } else { 0 };
        fields[1..3].copy_from_slice(&newest.to_be_bytes());
        fields[3..].copy_from_slice(&(next as u32).to_be_bytes());
        for (place, (missing, present)) in list.chunks_exact_mut(4).zip(runs(next, received)) {
            place[..2].copy_from_slice(&missing.to_be_bytes());
            place[2..].copy_from_slice(&present.to_be_bytes());
        }
        true
    }

    /// The most bytes of the stream that still fit.
    pub fn data_room(&self) -> usize {
        self.capacity.saturating_sub(self.payload.len() + DATA_PREFIX_BYTES)
    }

    /// Returns the place for `length` bytes of the stream, which end the payload.
    pub fn data(&mut self, offset: u64, length: usize) -> &mut [u8] {
        self.payload.push(DATA);
        self.payload.extend((offset as u32).to_be_bytes());
        let start = self.payload.len();
        self.payload.resize(start + length, 0);
        &mut self.payload[start..]
    }
}

/// The lengths of each hole and of the bytes that follow it. A long one is split, with zero between.
fn runs(mut position: u64, mut received: &[Range<u64>]) -> impl Iterator<Item = (u16, u16)> {
    std::iter::from_fn(move || {
        let range = received.first()?;
        let missing = range.start.saturating_sub(position).min(u16::MAX.into());
        position += missing;
        let present = if position < range.start { 0 } else { range.end - position };
        let present = present.min(u16::MAX.into());
        position += present;
        if position == range.end {
            received = &received[1..];
        }
        Some((missing as u16, present as u16))
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::link::ranges::Ranges;

    proptest! {
        #![proptest_config(crate::testing::seeded(300))]

        #[test]
        fn an_acknowledgement_lists_the_earliest_ranges_that_fit(
            lengths in prop::collection::vec((1..200_000u64, 1..200_000u64), 0..12),
            capacity in 14..120usize,
        ) {
            let (next, mut sent, mut read) = (0xFFFF_FF00, Ranges::default(), Ranges::default());
            lengths.iter().fold(next, |end, (missing, present)| {
                sent.insert(end + missing..end + missing + present);
                end + missing + present
            });
            let mut payload = Vec::new();
            Writer::new(&mut payload, capacity, 0).acknowledgement(3, 9, next, sent.as_slice());
            prop_assert!(payload.len() <= capacity);
            let heard = Message::parse(&payload).unwrap().acknowledgement.unwrap();
            heard.received(widen(heard.next, next + 1000)).for_each(|range| read.insert(range));
            prop_assert_eq!(heard.cut_short, read != sent);
            let mut pairs = read.as_slice().iter().zip(sent.as_slice());
            prop_assert!(pairs.all(|(read, sent)| read.start == sent.start && read.end <= sent.end));
        }
    }
}
