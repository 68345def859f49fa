//! One end of a link: its state and its queue. `receiving` and `sending` hold the two directions.

mod receiving;
mod sending;

use std::time::Duration;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

pub use self::receiving::Heard;
use super::adaptation::Adviser;
use super::counts::Counts;
use super::inbox::Inbox;
use super::message;
use super::outbox::Outbox;
use super::pairing::Pairing;
use super::round_trip::RoundTrip;
use super::settings::{Rung, Settings, queue_bytes};
use super::turns::Turns;
use crate::modem::Header;
use crate::transfer::MAX_DATAGRAM_BYTES;
use crate::{Error, Result};

/// Acknowledgements are at least this many frames apart, which keeps their cost low.
const ACKNOWLEDGEMENT_FRAMES: u32 = 4;
/// The wait for an answer before a round trip has been measured.
const FIRST_TIMEOUT: Duration = Duration::from_millis(100);
/// A partner that has not answered for this long may have gone, and another may take its place.
const SILENCE: Duration = Duration::from_millis(250);
/// In turns, one collision silences a partner for a whole turn, so it gets several chances.
const TIMEOUTS_OF_SILENCE_IN_TURNS: u32 = 15;
/// Packets are dropped once they have waited this long and the link has made no progress in it.
const LIFETIME: Duration = Duration::from_secs(3);
/// On a slow profile or radio, the lifetime is at least so many waits for an answer.
const LIFETIME_TIMEOUTS: u32 = 10;
/// A station that starts calls so many times even with nothing to send. A partner from before the
/// start thus learns of it, and does not send its next packets in vain.
const OPENING_CALLS: u32 = 4;

/// What is known of the present partner. It starts afresh with each one.
#[derive(Default)]
struct Session {
    /// The header of its newest good frame.
    newest_good: Option<Header>,
    /// The sequence number of its newest frame, good or not.
    newest_heard: u16,
    heard_at: Duration,
    failures_in_a_row: u32,
    owes_acknowledgement: bool,
    /// The number of our newest frame that it has reported hearing.
    reported: Option<u64>,
    /// Our polls since then.
    unheard_polls: u64,
    /// The scheme that it asks for.
    advice: Option<Rung>,
    round_trip: RoundTrip,
}

/// One end of a link.
///
/// Every method takes the time since the station was made, which must never go back.
pub struct Station {
    settings: Settings,
    /// The scheme of every frame, unless the far end chooses.
    fixed: Option<Rung>,
    pairing: Pairing,
    turns: Option<Turns>,
    session: Session,
    outbox: Outbox,
    inbox: Inbox,
    adviser: Adviser,
    /// The next new frame's number, whose low 16 bits are its sequence number.
    next_number: u64,
    /// When we last sent an acknowledgement, and something that asks for one.
    acknowledged_at: Option<Duration>,
    asked_at: Option<Duration>,
    /// No new frame has followed the last repeat, so no acknowledgement can show it to be lost.
    repeat_is_last: bool,
    /// This turn has asked for an answer.
    turn_asks: bool,
    opening_calls: u32,
    /// When the partner last confirmed new bytes.
    progressed_at: Duration,
    counts: Counts,
}

impl Station {
    /// `seed` must differ from run to run, since it is what tells this run from the last.
    pub fn new(settings: &Settings, seed: u64) -> Result<Self> {
        let mut settings = settings.clone();
        settings.ladder.retain(|rung| rung.capacity >= message::LEAST_FRAME_BYTES);
        let fixed = settings.ladder.iter().copied().find(|it| Some(it.scheme) == settings.scheme);
        if settings.ladder.is_empty() || fixed.is_some() != settings.scheme.is_some() {
            return Err(Error::Setting(format!(
                "a link needs a scheme of the profile whose frames hold {} bytes; use a faster \
                 one, or a larger grid",
                message::LEAST_FRAME_BYTES
            )));
        }
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let pairing = Pairing::new(random.clone(), &settings);
        random.jump();
        Ok(Self {
            fixed,
            pairing,
            turns: settings.turnaround.map(|it| Turns::new(random, settings.frame, it)),
            session: Session::default(),
            outbox: Outbox::new(settings.turnaround.is_some()),
            inbox: Inbox::new(),
            adviser: Adviser::new(&settings.ladder, settings.frame),
            next_number: 0,
            acknowledged_at: None,
            asked_at: None,
            repeat_is_last: false,
            turn_asks: false,
            opening_calls: OPENING_CALLS,
            progressed_at: Duration::ZERO,
            counts: Counts::default(),
            settings,
        })
    }

    /// The counts so far.
    pub fn counts(&self) -> Counts {
        Counts { packets_waiting: self.outbox.packet_count() as u64, ..self.counts }
    }

    /// Whether the queue would take another packet.
    pub fn has_room(&self) -> bool {
        // In turns, all that one turn will carry must gather while the far end has its own.
        let turn = self.turns.as_ref().map_or(Duration::ZERO, Turns::longest_turn);
        let bytes_per_second = self.bytes_per_second();
        let gathered =
            if self.settings.queue.is_none() { turn.as_secs_f64() * bytes_per_second } else { 0.0 };
        let limit = queue_bytes(self.settings.queue, bytes_per_second) + gathered as usize;
        self.outbox.unsent_bytes() < limit as u64 && self.outbox.has_room()
    }

    /// Queues a packet of up to 65,535 bytes. Returns false, and counts it, if it was not taken.
    pub fn offer(&mut self, now: Duration, packet: &[u8]) -> bool {
        let is_taken = self.has_room() && packet.len() <= MAX_DATAGRAM_BYTES;
        if is_taken {
            self.outbox.push(now, packet, self.bytes_per_second());
        }
        self.counts.packets_refused += u64::from(!is_taken);
        is_taken
    }

    /// Whether a frame that is not the link's own, such as a call sign, may be sent now.
    pub fn is_frequency_free(&self, now: Duration) -> bool {
        self.turns.as_ref().is_none_or(|turns| turns.is_free(now))
    }

    fn bytes_per_second(&self) -> f64 {
        let rung = self.fixed.or(self.session.advice).unwrap_or(self.settings.ladder[0]);
        rung.capacity as f64 / self.settings.frame.as_secs_f64()
    }

    /// How long an answer may take.
    fn timeout(&self) -> Duration {
        if let Some(turns) = &self.turns {
            return turns.answer_time();
        }
        let round_trip = self.session.round_trip.smoothed();
        round_trip.map_or(FIRST_TIMEOUT, |it| (it * 3 / 2).min(LIFETIME / LIFETIME_TIMEOUTS))
            + 2 * ACKNOWLEDGEMENT_FRAMES * self.settings.frame
    }

    /// Whether the partner, if there is one, seems not to hear us.
    fn is_unanswered(&self, now: Duration) -> bool {
        let patience = if self.turns.is_some() { self.timeout() } else { 2 * self.timeout() };
        !self.pairing.has_partner()
            || self.session.round_trip.unanswered_for(now) > SILENCE.max(patience)
    }

    /// Whether another station may become the partner.
    fn is_available(&self, now: Duration) -> bool {
        let silence = match self.turns {
            Some(_) => TIMEOUTS_OF_SILENCE_IN_TURNS * self.timeout(),
            None => SILENCE,
        };
        let is_unheard = now.saturating_sub(self.session.heard_at) > silence;
        let has_waited = self.session.round_trip.unanswered_for(now) > silence;
        !self.pairing.has_partner() || (self.is_unanswered(now) && has_waited && is_unheard)
    }

    fn start_session(&mut self, now: Duration) {
        self.counts.packets_expired += self.outbox.restart();
        self.inbox.restart();
        self.session = Session { heard_at: now, ..Session::default() };
        self.opening_calls = 0;
        if let Some(turns) = &mut self.turns {
            turns.adopt_partners_turnaround(self.pairing.partners_turnaround());
        }
    }

    fn part(&mut self, now: Duration) {
        self.pairing.part();
        self.start_session(now);
    }
}
