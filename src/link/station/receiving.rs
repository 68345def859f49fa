//! What a station makes of each frame that it hears.

use std::time::Duration;

use super::{LIFETIME, OPENING_CALLS, Station};
use crate::link::inbox::OutOfStep;
use crate::link::message::{Acknowledgement, Greeting, Message};
use crate::link::settings::Rung;
use crate::modem::{Header, PayloadKind};

/// The time over which the channel is judged, in full duplex. It is at least so many frames.
const CHANNEL_MEMORY: Duration = Duration::from_millis(25);
const LEAST_MEMORY_FRAMES: u32 = 8;
/// A header whose payload failed is believed only this far ahead of the last good frame.
const BELIEVED_AHEAD: u16 = 512;

/// A frame that the receiver found.
#[derive(Clone, Copy, Debug)]
pub struct Heard<'a> {
    /// Its header, if that could be read.
    pub header: Option<Header>,
    /// Its payload, if that passed its CRC.
    pub payload: Option<&'a [u8]>,
    /// Its Es/N0.
    pub snr_db: f32,
}

impl Station {
    /// Takes every frame that the receiver finds, and calls `deliver` with each packet that is now
    /// whole and next in order.
    pub fn hear(&mut self, now: Duration, frame: Heard<'_>, deliver: impl FnMut(&[u8])) {
        self.take_frame(now, frame, false, deliver);
    }

    /// As [`Station::hear`], for a frame whose payload came from a [`Combiner`].
    ///
    /// [`Combiner`]: crate::modem::Combiner
    pub fn hear_combined(&mut self, now: Duration, frame: Heard<'_>, deliver: impl FnMut(&[u8])) {
        self.counts.frames_combined += 1;
        self.take_frame(now, frame, true, deliver);
    }

    fn take_frame(
        &mut self,
        now: Duration,
        frame: Heard<'_>,
        combined: bool,
        deliver: impl FnMut(&[u8]),
    ) {
        let Some(header) = frame.header else {
            return self.turns.iter_mut().for_each(|turns| turns.heard_doubtfully(now));
        };
        let Some(payload) = frame.payload else {
            return self.take_failed(now, &header, frame.snr_db);
        };
        let is_link = header.kind == PayloadKind::Link;
        let message = is_link.then(|| Message::parse(payload)).flatten();
        let Some(message) = message else { return self.take_foreign(now) };
        if self.pairing.is_echo(message.tag, message.greeting) {
            return;
        }
        let mut is_partners = self.pairing.recognise(message.tag);
        let greeting = message.greeting.filter(|_| !is_partners);
        let is_greeted = greeting.is_some_and(|it| self.pairing.has_our_name(&it));
        if let Some(greeting) = greeting.filter(|_| is_greeted) {
            self.take_greeting(now, &greeting);
            is_partners = self.pairing.recognise(message.tag);
        }
        // Only a station that the far end may be waiting for takes the turn that it hands over.
        // One that has just started may be the partner that it has lost.
        let is_invited = is_partners
            || greeting.is_some_and(|it| self.pairing.is_partner(it.from))
            || (is_greeted && self.is_available(now))
            || self.opening_calls == OPENING_CALLS;
        self.counts.other_names += u64::from(greeting.is_some() && !is_greeted);
        if !is_invited {
            return self.take_foreign(now);
        }
        match (&mut self.turns, message.over) {
            (Some(turns), Some(frames_left)) => turns.heard_over(now, &header, frames_left),
            (Some(turns), None) => turns.heard(now, false),
            (None, _) => {}
        }
        if is_partners {
            self.observe(now, &header, frame.snr_db, !combined);
            self.take_message(now, &header, &message, deliver);
        }
    }

    fn take_greeting(&mut self, now: Duration, greeting: &Greeting) {
        if self.pairing.shows_a_restart(greeting) {
            self.part(now);
        }
        let patience =
            if self.pairing.is_bystander(greeting.from) { LIFETIME } else { Duration::ZERO };
        let is_unheard = now.saturating_sub(self.session.heard_at) >= patience;
        let has_waited = self.session.round_trip.unanswered_for(now) >= patience;
        if is_unheard && self.pairing.accept(greeting, has_waited && self.is_available(now)) {
            self.start_session(now);
            self.counts.pairings += 1;
            // The new partner knows us only once it hears from us.
            self.session.owes_acknowledgement = true;
        }
    }

    fn take_foreign(&mut self, now: Duration) {
        self.counts.frames_foreign += 1;
        self.turns.iter_mut().for_each(|turns| turns.heard(now, true));
    }

    /// Only a header's stream identity tells whose frame it was.
    fn take_failed(&mut self, now: Duration, header: &Header, snr_db: f32) {
        let is_link = header.kind == PayloadKind::Link;
        let known = self.session.newest_good.filter(|it| is_link && it.stream == header.stream);
        let is_echo = known.is_none() && is_link && header.stream == self.settings.stream;
        if let Some(turns) = self.turns.as_mut().filter(|_| !is_echo) {
            turns.heard(now, known.is_none());
        }
        let Some(newest_good) = known else { return };
        self.observe(now, header, snr_db, false);
        // Reporting it tells the partner at once that it was lost, and what scheme to use instead.
        let ahead = |sequence: u16| sequence.wrapping_sub(newest_good.sequence);
        if (ahead(self.session.newest_heard)..BELIEVED_AHEAD).contains(&ahead(header.sequence)) {
            (self.session.newest_heard, self.session.owes_acknowledgement) =
                (header.sequence, true);
        }
    }

    fn observe(&mut self, now: Duration, header: &Header, snr_db: f32, decoded: bool) {
        // In turns, the advice must hold for a whole turn.
        let memory = self.turns.as_ref().map_or(CHANNEL_MEMORY, |turns| turns.longest_turn() / 2);
        let memory = memory.max(LEAST_MEMORY_FRAMES * self.settings.frame);
        let failures = &mut self.session.failures_in_a_row;
        *failures = if decoded { 0 } else { failures.saturating_add(1) };
        self.adviser.observe(now, memory, header, snr_db, decoded);
    }

    fn take_message(
        &mut self,
        now: Duration,
        header: &Header,
        message: &Message<'_>,
        mut deliver: impl FnMut(&[u8]),
    ) {
        let session = &mut self.session;
        session.heard_at = now;
        session.owes_acknowledgement |= message.poll || message.data.is_some();
        let is_after = |newest: Header| (header.sequence.wrapping_sub(newest.sequence) as i16) > 0;
        // A repeat still holds the acknowledgement of the time when it was first sent.
        if session.newest_good.is_none_or(is_after) {
            (session.newest_good, session.newest_heard) = (Some(*header), header.sequence);
            message.acknowledgement.iter().for_each(|it| self.take_acknowledgement(now, it));
        }
        message.skip.into_iter().for_each(|offset| self.inbox.skip(offset));
        if let Some((offset, bytes)) = message.data {
            self.counts.scheme_in = Some(header.scheme);
            self.counts.repeats_heard += u64::from(self.inbox.is_behind_newest(offset));
            self.inbox.store(offset, bytes);
        }
        loop {
            match self.inbox.next_packet() {
                Ok(Some(packet)) => {
                    self.counts.packets_delivered += 1;
                    self.counts.bytes_delivered += packet.len() as u64;
                    deliver(packet);
                }
                Ok(None) => return,
                Err(OutOfStep) => return self.part(now),
            }
        }
    }

    fn take_acknowledgement(&mut self, now: Duration, heard: &Acknowledgement<'_>) {
        let is_advised = |rung: &Rung| rung.scheme as u8 == heard.advice;
        let advice = self.settings.ladder.iter().copied().find(is_advised);
        self.session.advice = advice.or(self.session.advice);
        let age = (self.next_number as u16).wrapping_sub(heard.newest) as i16;
        let newest = self.next_number.checked_sub(age.max(0) as u64).filter(|_| age > 0);
        let Some(newest) = newest else { return };
        let flights_before = self.outbox.flight_count();
        let Some((packets, bytes)) = self.outbox.acknowledge(heard, newest) else { return };
        if self.session.reported < Some(newest) {
            (self.session.reported, self.session.unheard_polls) = (Some(newest), 0);
            self.session.round_trip.answered(now, newest);
        }
        if self.outbox.flight_count() < flights_before {
            self.progressed_at = now;
        }
        self.counts.packets_confirmed += packets;
        self.counts.bytes_confirmed += bytes;
    }
}
