//! Which frame a station sends next: a repeat, new data, or only an acknowledgement or a poll.

use std::time::Duration;

use super::{ACKNOWLEDGEMENT_FRAMES, LIFETIME, LIFETIME_TIMEOUTS, Station};
use crate::link::message::Writer;
use crate::link::settings::Rung;
use crate::link::turns::Permit;
use crate::modem::{Header, PayloadKind};

/// An acknowledgement that reports no loss takes room from data only once in so many frames.
const ROUTINE_FRAMES: u32 = 2 * ACKNOWLEDGEMENT_FRAMES;
/// Repeats cannot carry a new acknowledgement, so they make way for one after so many frames.
const OVERDUE_FRAMES: u32 = 16;
/// So many lifetimes after it was due, a packet is dropped even from a link that crawls on.
const MOST_LIFETIMES: u32 = 4;
/// A partner that has missed this many polls in a row is forgotten, long before it could no longer
/// tell a new sequence number from an old one.
const MOST_UNHEARD_POLLS: u64 = 1 << 12;
/// After so many of the partner's frames fail in a row, ours probably fail too.
const FAILURES_OF_A_DROP: u32 = 6;
/// Two copies of a frame give 3 dB, which is worth about this factor in payload size. A frame of a
/// scheme that is faster than that, compared with today's, is not repeated as it was.
const COMBINING_REACH: f64 = 1.6;
const MOST_REPEATS: u32 = 6;

impl Station {
    /// Stores the payload of the frame to send now, and returns its header.
    ///
    /// Ask whenever the radio can take a frame, and every few milliseconds while it is idle. `None`
    /// ends a burst: let that leave the radio, and then call [`Station::burst_ended`].
    pub fn next_frame(&mut self, now: Duration, payload: &mut Vec<u8>) -> Option<Header> {
        self.expire(now);
        let rung = self.data_rung(now);
        let is_answered = !self.is_unanswered(now);
        self.outbox.break_up_lost_frames(|header, repeats| {
            match f64::from(header.length) / rung.capacity as f64 {
                ..=1.0 => repeats < MOST_REPEATS,
                excess => repeats == 0 && excess <= COMBINING_REACH,
            }
        });
        let has_data =
            is_answered && (self.outbox.has_lost_frames() || !self.outbox.ready().is_empty());
        let acknowledges = self.is_acknowledgement_due(now, ACKNOWLEDGEMENT_FRAMES);
        let is_more = has_data || acknowledges || self.is_poll_due(now);
        let permit = match &mut self.turns {
            // Within a turn, its closing frames do the acknowledging and polling.
            Some(turns) => turns.permit(now, if turns.is_listening() { is_more } else { has_data }),
            None if is_more => Permit::Anything,
            None => Permit::Nothing,
        };
        // When the channel has dropped, data in either direction must not hold up the news of it.
        let has_dropped =
            self.fixed.is_none() && self.session.failures_in_a_row >= FAILURES_OF_A_DROP;
        let is_overdue =
            self.outbox.has_lost_frames() && self.is_acknowledgement_due(now, OVERDUE_FRAMES);
        let is_urgent = acknowledges && (has_dropped || is_overdue && self.repeat_is_last);
        let header = match permit {
            Permit::Nothing => return None,
            Permit::Closing(frames_left) => self.control_frame(now, Some(frames_left), payload),
            Permit::Anything if !has_data || is_urgent => self.control_frame(now, None, payload),
            Permit::Anything => match self.outbox.repeat(self.next_number, payload) {
                Some(header) => {
                    self.counts.repeats_sent += 1;
                    self.note_asking(now);
                    self.repeat_is_last = true;
                    header
                }
                None => {
                    let has_news = has_dropped || !self.inbox.progress().1.is_empty();
                    let is_worth_its_room =
                        has_news || self.is_acknowledgement_due(now, ROUTINE_FRAMES);
                    self.data_frame(now, rung, acknowledges && is_worth_its_room, payload)
                }
            },
        };
        self.counts.frames_sent += 1;
        Some(header)
    }

    /// Says that the last frame has left the radio, which is listening again.
    pub fn burst_ended(&mut self, now: Duration) {
        let asks = self.turn_asks;
        if self.turns.as_mut().is_some_and(|turns| turns.ended(now, asks)) && asks {
            self.turn_asks = false;
            // A radio that listens while it sends may have had its answer already.
            if self.session.reported < Some(self.next_number - 1) {
                self.session.round_trip.asked(now);
            }
        }
    }

    /// Drops the packets that have waited too long, and a partner that is long gone.
    fn expire(&mut self, now: Duration) {
        let lifetime = LIFETIME.max(LIFETIME_TIMEOUTS * self.timeout());
        let is_stalled = now.saturating_sub(self.progressed_at) > lifetime;
        self.counts.packets_expired += match is_stalled {
            true => self.outbox.drop_older_than(now.saturating_sub(lifetime)),
            false => self.outbox.drop_due_before(now.saturating_sub(MOST_LIFETIMES * lifetime)),
        };
        if self.pairing.has_partner() && self.session.unheard_polls > MOST_UNHEARD_POLLS {
            self.part(now);
        }
        // An answer that is no longer wanted must not count against the partner.
        if !self.needs_answer() && !self.is_available(now) {
            self.session.round_trip.stop_waiting();
        }
    }

    /// The scheme for data. While answers fail to come, the advice may be what keeps them away.
    fn data_rung(&self, now: Duration) -> Rung {
        let is_answered = self.session.round_trip.unanswered_for(now) <= self.timeout();
        let advice = self.session.advice.filter(|_| is_answered);
        self.fixed.or(advice).unwrap_or(self.settings.ladder[0])
    }

    /// Whether one is owed, and the last was sent at least so many `frames` ago.
    fn is_acknowledgement_due(&self, now: Duration, frames: u32) -> bool {
        let spacing = frames * self.settings.frame;
        self.session.owes_acknowledgement
            && self.acknowledged_at.is_none_or(|sent_at| now >= sent_at + spacing)
    }

    /// Whether we need to hear from a partner: for our packets, or to settle who it is.
    fn needs_answer(&self) -> bool {
        self.outbox.packet_count() > 0 || self.pairing.is_called() || self.opening_calls > 0
    }

    /// In turns, the wait for an answer is part of waiting for the frequency.
    fn is_poll_due(&self, now: Duration) -> bool {
        let has_waited = self.asked_at.is_none_or(|asked_at| now >= asked_at + self.timeout());
        self.needs_answer() && (self.turns.is_some() || has_waited || self.repeat_is_last)
    }

    fn note_asking(&mut self, now: Duration) {
        self.asked_at = Some(now);
        if self.turns.is_some() {
            self.turn_asks = true;
        } else {
            self.session.round_trip.asked(now);
        }
    }

    /// A frame with no data, in the sturdiest scheme that we may use.
    fn control_frame(&mut self, now: Duration, over: Option<u8>, payload: &mut Vec<u8>) -> Header {
        let rung = self.fixed.unwrap_or(self.settings.ladder[0]);
        let mut writer = Writer::new(payload, rung.capacity, self.pairing.own_tag());
        over.into_iter().for_each(|frames_left| writer.over(frames_left));
        let polls = self.is_poll_due(now) || (self.turns.is_some() && self.turn_asks);
        if polls {
            writer.poll();
            self.session.round_trip.time(now, self.next_number);
            self.session.unheard_polls += 1;
            self.note_asking(now);
        }
        self.write_control(now, true, &mut writer);
        if self.is_available(now) && (self.turns.is_none() || over == Some(0)) {
            self.pairing.answered();
            self.opening_calls = self.opening_calls.saturating_sub(1);
        }
        self.number_frame(rung, payload)
    }

    fn data_frame(
        &mut self,
        now: Duration,
        advised: Rung,
        acknowledges: bool,
        payload: &mut Vec<u8>,
    ) -> Header {
        // After a drop the advice is a first guess, and a second loss would double the stall.
        let is_cautious = self.fixed.is_none() && self.outbox.is_ready_holding_up();
        let most = advised.capacity as f64 / if is_cautious { COMBINING_REACH } else { 1.0 };
        let room = (most as usize).max(self.settings.ladder[0].capacity);
        let mut writer = Writer::new(payload, room, self.pairing.own_tag());
        self.write_control(now, acknowledges, &mut writer);
        let filled = self.outbox.fill(&mut writer);
        // Every frame takes the same time, so a short payload may as well go in a sturdier scheme.
        let holds_it = |rung: &Rung| rung.capacity >= payload.len();
        let sturdiest = self.fixed.or(self.settings.ladder.iter().copied().find(holds_it));
        self.note_asking(now);
        self.session.round_trip.time(now, self.next_number);
        let (number, header) =
            (self.next_number, self.number_frame(sturdiest.unwrap_or(advised), payload));
        if let Some((bytes, is_resent)) = filled {
            self.outbox.keep(number, header, payload, bytes);
            self.counts.repeats_sent += u64::from(is_resent);
            self.counts.scheme_out = Some(advised.scheme);
        }
        header
    }

    fn write_control(&mut self, now: Duration, acknowledges: bool, writer: &mut Writer<'_>) {
        self.outbox.skip().filter(|_| self.pairing.has_partner()).into_iter().for_each(|it| {
            writer.skip(it);
        });
        self.pairing
            .greeting(self.is_available(now))
            .into_iter()
            .for_each(|it| writer.greeting(it));
        if !acknowledges {
            return;
        }
        let (advice, (next, received)) = (self.adviser.advice() as u8, self.inbox.progress());
        // Before any frame of the partner's has come, our tag alone is the answer.
        if self.session.newest_good.is_none()
            || writer.acknowledgement(advice, self.session.newest_heard, next, received)
        {
            self.session.owes_acknowledgement = false;
        }
        self.acknowledged_at = Some(now);
    }

    fn number_frame(&mut self, rung: Rung, payload: &[u8]) -> Header {
        let sequence = self.next_number as u16;
        self.next_number += 1;
        self.repeat_is_last = false;
        Header {
            scheme: rung.scheme,
            kind: PayloadKind::Link,
            stream: self.settings.stream,
            sequence,
            length: payload.len() as u16,
            ..Header::default()
        }
    }
}
