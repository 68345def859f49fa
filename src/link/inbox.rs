//! The receiving half of selective repeat: pieces of the byte stream in, whole packets out.

use std::ops::Range;

use super::message::widen;
use super::ranges::Ranges;
use super::{CHECK_BYTES, FIRST_OFFSET, LENGTH_BYTES, WINDOW_BYTES};

/// Bounds the work that a sender of scattered bytes can cause. A true one stays far below it.
const MOST_HOLES: usize = 4096;

/// A packet failed its CRC, so the two ends disagree on where packets begin.
pub(super) struct OutOfStep;

pub(super) struct Inbox {
    /// The byte at each offset lies at that offset modulo [`WINDOW_BYTES`].
    ring: Vec<u8>,
    /// The offset of the first packet that has not been delivered.
    start: u64,
    /// The bytes from there on that have arrived.
    held: Ranges,
    packet: Vec<u8>,
}

impl Inbox {
    pub fn new() -> Self {
        let ring = vec![0; WINDOW_BYTES as usize];
        Self { ring, start: FIRST_OFFSET, held: Ranges::default(), packet: Vec::new() }
    }

    /// Begins a new partner's stream.
    pub fn restart(&mut self) {
        self.start = FIRST_OFFSET;
        self.held.clear();
    }

    /// The offset of the first byte that is missing, and what has arrived beyond it.
    pub fn progress(&self) -> (u64, &[Range<u64>]) {
        match self.held.as_slice() {
            [first, rest @ ..] if first.start == self.start => (first.end, rest),
            all => (self.start, all),
        }
    }

    /// Whether bytes from `offset` on, or later ones, have arrived before.
    pub fn is_behind_newest(&self, offset: u32) -> bool {
        widen(offset, self.start) < self.held.as_slice().last().map_or(self.start, |last| last.end)
    }

    /// Stops waiting for the bytes before `offset`, where a packet begins.
    pub fn skip(&mut self, offset: u32) {
        self.start = self.start.max(widen(offset, self.start));
        self.held.remove_below(self.start);
    }

    /// Keeps what is new of `bytes`, unless they lie beyond the window.
    pub fn store(&mut self, offset: u32, bytes: &[u8]) {
        let offset = widen(offset, self.start);
        let new = offset.max(self.start)..offset + bytes.len() as u64;
        let too_scattered = self.held.as_slice().len() > MOST_HOLES && offset > self.progress().0;
        if new.is_empty() || new.end > self.start + WINDOW_BYTES || too_scattered {
            return;
        }
        let [first, second] = places(&new);
        let (head, tail) = bytes[(new.start - offset) as usize..].split_at(first.len());
        self.ring[first].copy_from_slice(head);
        self.ring[second].copy_from_slice(tail);
        self.held.insert(new);
    }

    /// The next packet, once it and all before it are whole.
    pub fn next_packet(&mut self) -> Result<Option<&[u8]>, OutOfStep> {
        let byte = |offset: u64| self.ring[(offset % WINDOW_BYTES) as usize];
        let length = u16::from_be_bytes([byte(self.start), byte(self.start + 1)]);
        let body_start = self.start + LENGTH_BYTES as u64;
        let body = body_start..body_start + u64::from(length) + CHECK_BYTES as u64;
        // A length that has not arrived is stale, but then the body cannot have arrived either.
        if self.progress().0 < body.end {
            return Ok(None);
        }
        self.packet.clear();
        for place in places(&body) {
            self.packet.extend_from_slice(&self.ring[place]);
        }
        self.start = body.end;
        self.held.remove_below(self.start);
        let (packet, check) = self.packet.split_at(length.into());
        if check == crc32fast::hash(packet).to_be_bytes() {
            Ok(Some(packet))
        } else {
            Err(OutOfStep)
        }
    }
}

/// Where a range of offsets lies in the ring: before its end, and after wrapping round.
fn places(offsets: &Range<u64>) -> [Range<usize>; 2] {
    let start = offsets.start % WINDOW_BYTES;
    let end = start + (offsets.end - offsets.start);
    [start as usize..end.min(WINDOW_BYTES) as usize, 0..end.saturating_sub(WINDOW_BYTES) as usize]
}
