//! The sending half of selective repeat: packets are kept until the far end has them.
//!
//! Packets are joined into one stream of bytes, and acknowledgements name bytes, not frames. So
//! what a lost frame held can be cut again, to fit the smaller frames of a sturdier scheme.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use super::message::{Acknowledgement, Writer, widen};
use super::ranges::Ranges;
use super::{CHECK_BYTES, FIRST_OFFSET, LENGTH_BYTES, WINDOW_BYTES};
use crate::modem::Header;
use crate::transfer::MAX_DATAGRAM_BYTES;

/// Frames that may await their acknowledgement: over a second's worth of any built-in profile.
const MOST_FLIGHTS: usize = 2048;
/// When answers are slow or the air is idle, a frame whose repeat was lost too is sent up to this
/// many times over, which saves round trips.
const MOST_COPIES: u32 = 3;
/// A link that takes this many times longer than its rate promises is poor, but still working.
const POOR_LINK_SLOWDOWN: f64 = 4.0;
/// The first bytes that the far end lacks: two packets of the usual size.
const HEAD_BYTES: u64 = 3000;

struct Packet {
    end: u64,
    queued_at: Duration,
    /// When even a poor link should have sent it.
    due_at: Duration,
}

/// A frame with data that has been sent, and not yet acknowledged.
struct Flight {
    header: Header,
    payload: Vec<u8>,
    bytes: Range<u64>,
    /// Frames never overtake each other. So once the far end has heard the frame with this number,
    /// it has either received this one or lost it.
    decided_by: u64,
    repeats: u32,
    /// Copies that are yet to be sent, because it was found to be lost.
    copies_due: u32,
}

impl Flight {
    fn is_lost(&self) -> bool {
        self.copies_due > 0
    }
}

#[derive(Default)]
pub(super) struct Outbox {
    /// The stream from `floor` on, which is where the oldest packet begins.
    bytes: VecDeque<u8>,
    floor: u64,
    packets: VecDeque<Packet>,
    /// The first byte that has never been sent.
    unsent: u64,
    /// The far end has every byte before this one.
    confirmed: u64,
    /// Answers come only once a turn.
    in_turns: bool,
    flights: VecDeque<Flight>,
    /// The bytes of lost frames that will go into new ones.
    to_resend: Ranges,
    /// Scratch space, and payloads to use again.
    acknowledged: Ranges,
    spare_payloads: Vec<Vec<u8>>,
}

impl Outbox {
    pub fn new(in_turns: bool) -> Self {
        let (floor, unsent, confirmed) = (FIRST_OFFSET, FIRST_OFFSET, FIRST_OFFSET);
        Self { floor, unsent, confirmed, in_turns, ..Self::default() }
    }

    fn end(&self) -> u64 {
        self.floor + self.bytes.len() as u64
    }

    /// Packets that the far end has not confirmed, whether sent or not.
    pub fn packet_count(&self) -> usize {
        self.packets.len()
    }

    /// Frames with data that the far end has not confirmed.
    pub fn flight_count(&self) -> usize {
        self.flights.len()
    }

    pub fn unsent_bytes(&self) -> u64 {
        self.end() - self.unsent
    }

    /// Whether the window holds one more packet of any size.
    pub fn has_room(&self) -> bool {
        self.bytes.len() + LENGTH_BYTES + MAX_DATAGRAM_BYTES + CHECK_BYTES <= WINDOW_BYTES as usize
    }

    /// `bytes_per_second` is the link's rate when nothing is lost.
    pub fn push(&mut self, now: Duration, packet: &[u8], bytes_per_second: f64) {
        self.bytes.extend((packet.len() as u16).to_be_bytes());
        self.bytes.extend(packet);
        self.bytes.extend(crc32fast::hash(packet).to_be_bytes());
        let wait = Duration::from_secs_f64(
            POOR_LINK_SLOWDOWN * self.bytes.len() as f64 / bytes_per_second,
        );
        self.packets.push_back(Packet { end: self.end(), queued_at: now, due_at: now + wait });
    }

    /// The offset that the far end must skip to, if packets that it waits for were dropped.
    pub fn skip(&self) -> Option<u64> {
        (self.confirmed < self.floor).then_some(self.floor)
    }

    /// Drops the packets that were queued before `time`, and returns how many.
    pub fn drop_older_than(&mut self, time: Duration) -> u64 {
        self.remove_packets(|packet| packet.queued_at < time)
    }

    /// Drops the packets that were due before `time`, and returns how many.
    pub fn drop_due_before(&mut self, time: Duration) -> u64 {
        self.remove_packets(|packet| packet.due_at < time)
    }

    /// Begins the stream anew for another partner, and returns how many packets that drops. They
    /// are those that were sent whole: the last partner may have delivered them already.
    pub fn restart(&mut self) -> u64 {
        let unsent = self.unsent;
        let dropped = self.remove_packets(|packet| packet.end <= unsent);
        self.remove_flights(|_| true);
        self.to_resend.clear();
        for packet in &mut self.packets {
            packet.end = packet.end - self.floor + FIRST_OFFSET;
        }
        (self.floor, self.unsent, self.confirmed) = (FIRST_OFFSET, FIRST_OFFSET, FIRST_OFFSET);
        dropped
    }

    /// Removes packets from the front for as long as `is_done`, and returns how many.
    fn remove_packets(&mut self, is_done: impl Fn(&Packet) -> bool) -> u64 {
        let count = self.packets.iter().take_while(|packet| is_done(packet)).count();
        if let Some(Packet { end, .. }) = self.packets.drain(..count).next_back() {
            self.bytes.drain(..(end - self.floor) as usize);
            (self.floor, self.unsent) = (end, self.unsent.max(end));
            self.to_resend.remove_below(end);
        }
        if count > 0 {
            let floor = self.floor;
            self.remove_flights(|flight| flight.bytes.end <= floor);
        }
        count as u64
    }

    fn remove_flights(&mut self, mut is_done: impl FnMut(&mut Flight) -> bool) {
        self.flights.retain_mut(|flight| {
            let done = is_done(flight);
            if done {
                self.spare_payloads.push(std::mem::take(&mut flight.payload));
            }
            !done
        });
    }

    /// Takes an acknowledgement that was written after hearing the frame number `newest`.
    /// Returns the packets and bytes that it confirms, or `None` if it names bytes never sent.
    pub fn acknowledge(&mut self, heard: &Acknowledgement<'_>, newest: u64) -> Option<(u64, u64)> {
        let next = Some(widen(heard.next, self.confirmed)).filter(|&next| next <= self.unsent)?;
        let (mut received, mut described_until) = (std::mem::take(&mut self.acknowledged), next);
        received.clear();
        received.insert(0..next);
        for range in heard.received(next) {
            described_until = range.end;
            received.insert(range);
        }
        let most_copies = if self.in_turns || self.unsent_bytes() == 0 { MOST_COPIES } else { 1 };
        self.remove_flights(|flight| {
            let is_described = !heard.cut_short || flight.bytes.start < described_until;
            if is_described && flight.decided_by <= newest && !flight.is_lost() {
                flight.copies_due = (flight.repeats + 1).min(most_copies);
            }
            received.contains(&flight.bytes)
        });
        self.acknowledged = received;
        self.confirmed = self.confirmed.max(next);
        self.to_resend.remove_below(next);
        let floor = self.floor;
        let packets = self.remove_packets(|packet| packet.end <= next);
        Some((packets, self.floor - floor - packets * (LENGTH_BYTES + CHECK_BYTES) as u64))
    }

    /// Gives up on the lost frames that are not `worth_repeating` as they are, given their header
    /// and their repeats so far. Their bytes will go into new frames.
    pub fn break_up_lost_frames(&mut self, worth_repeating: impl Fn(&Header, u32) -> bool) {
        let mut to_resend = std::mem::take(&mut self.to_resend);
        self.remove_flights(|flight| {
            let breaks_up = flight.is_lost() && !worth_repeating(&flight.header, flight.repeats);
            if breaks_up {
                to_resend.insert(flight.bytes.clone());
            }
            breaks_up
        });
        to_resend.remove_below(self.floor.max(self.confirmed));
        self.to_resend = to_resend;
    }

    /// Copies the oldest lost frame, bit for bit, so that the far end can combine the two.
    /// `next_number` is the number that the next new frame will have.
    pub fn repeat(&mut self, next_number: u64, payload: &mut Vec<u8>) -> Option<Header> {
        // Taking the one with the most copies due keeps a frame's copies apart.
        let lost = self.flights.iter_mut().filter(|flight| flight.is_lost());
        let flight = lost.min_by_key(|flight| Reverse(flight.copies_due))?;
        flight.decided_by = next_number;
        flight.copies_due -= 1;
        flight.repeats += 1;
        payload.clone_from(&flight.payload);
        Some(flight.header)
    }

    pub fn has_lost_frames(&self) -> bool {
        self.flights.iter().any(Flight::is_lost)
    }

    /// The bytes that the next new frame would take its data from.
    pub fn ready(&self) -> Range<u64> {
        match self.to_resend.as_slice().first() {
            Some(range) => range.clone(),
            None if self.flights.len() < MOST_FLIGHTS => self.unsent..self.end(),
            None => 0..0,
        }
    }

    /// Whether those bytes were lost once, and the far end can deliver nothing without them.
    pub fn is_ready_holding_up(&self) -> bool {
        self.to_resend.as_slice().first().is_some_and(|it| it.start < self.confirmed + HEAD_BYTES)
    }

    /// Fills the rest of a frame. Returns the bytes that it took, and whether they were sent before.
    pub fn fill(&mut self, writer: &mut Writer<'_>) -> Option<(Range<u64>, bool)> {
        let ready = self.ready();
        let taken = ready.start..ready.end.min(ready.start + writer.data_room() as u64);
        if taken.is_empty() {
            return None;
        }
        let (first, length) = (taken.start - self.floor, taken.end - taken.start);
        let place = writer.data(taken.start, length as usize);
        place.iter_mut().zip(self.bytes.range(first as usize..)).for_each(|(to, from)| *to = *from);
        let is_resent = taken.start < self.unsent;
        self.to_resend.remove_below(taken.end);
        self.unsent = self.unsent.max(taken.end);
        Some((taken, is_resent))
    }

    /// Keeps the frame number `number`, which [`Outbox::fill`] put `bytes` into.
    pub fn keep(&mut self, number: u64, header: Header, sent: &[u8], bytes: Range<u64>) {
        let mut payload = self.spare_payloads.pop().unwrap_or_default();
        sent.clone_into(&mut payload);
        let (decided_by, repeats, copies_due) = (number, 0, 0);
        self.flights.push_back(Flight { header, payload, bytes, decided_by, repeats, copies_due });
    }
}
