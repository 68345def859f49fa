//! Sharing one frequency: carrier sense, handing the turn over, and backing off after a collision.
//!
//! A turn ends with a few frames that count down to its end. The far end may then start at once,
//! while the station that has just sent waits long enough to hear it do so. Busy stations thus
//! alternate, and only two that both start on a quiet frequency can collide.

use std::time::Duration;

use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::modem::Header;

/// The shortest limit of a turn, and that limit in turnarounds. With two turnarounds to a cycle,
/// a one-way transfer is on the air for three quarters of the time.
const LEAST_TURN: Duration = Duration::from_millis(100);
const TURNAROUNDS_PER_TURN: u32 = 6;
/// This many frames count down to a turn's end, so that losing one does not lose the turn.
const CLOSING_FRAMES: u8 = 3;
/// A fade may hide so many frames in a row of a station that is still sending.
const HIDDEN_FRAMES: u32 = 8;
/// Time for the program behind the link to reply, so that its reply shares our turn.
const LINGER: Duration = Duration::from_millis(3);
/// Frames with no readable header may be false alarms, so they hold us back no longer than this.
const MOST_DOUBT: Duration = Duration::from_secs(1);
/// After a turn that got no answer, we wait a random time of up to so many turnarounds for each
/// such turn in a row, and count no more turns than this.
const BACKOFF_TURNAROUNDS: f64 = 2.0;
const MOST_FAILURES: u32 = 3;
/// Bounds the waits that a stranger's greeting can impose.
const MOST_TURNAROUND: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, PartialEq)]
enum State {
    Listening,
    Sending {
        until: Duration,
    },
    Closing {
        frames_left: u8,
    },
    /// The last frame has been given out, and the radio is still sending.
    Ending,
}

/// What may be sent next.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Permit {
    Nothing,
    Anything,
    /// A frame that says how many more will follow it.
    Closing(u8),
}

pub(super) struct Turns {
    random: Xoshiro256PlusPlus,
    frame: Duration,
    own_turnaround: Duration,
    /// The longer of ours and the partner's.
    turnaround: Duration,
    state: State,
    free_at: Duration,
    /// The last that was heard is the far end handing over, so a turn of ours cannot collide.
    invited: bool,
    /// The stream and last sequence number of the latest turn heard, and of that before our own.
    heard_turn: Option<(u16, u16)>,
    answered_turn: Option<(u16, u16)>,
    failures: u32,
    doubtful_since: Option<Duration>,
}

impl Turns {
    pub fn new(random: Xoshiro256PlusPlus, frame: Duration, turnaround: Duration) -> Self {
        let mut turns = Self {
            random,
            frame,
            own_turnaround: turnaround,
            turnaround,
            state: State::Listening,
            free_at: Duration::ZERO,
            invited: false,
            heard_turn: None,
            answered_turn: None,
            failures: 0,
            doubtful_since: None,
        };
        // A station that has just started has not listened yet.
        turns.free_at = turns.quiet();
        turns
    }

    pub fn adopt_partners_turnaround(&mut self, turnaround: Duration) {
        self.turnaround = self.own_turnaround.max(turnaround.min(MOST_TURNAROUND));
    }

    pub fn longest_turn(&self) -> Duration {
        (TURNAROUNDS_PER_TURN * self.turnaround).max(LEAST_TURN).max(2 * self.quiet_frames())
    }

    fn quiet_frames(&self) -> Duration {
        HIDDEN_FRAMES * self.frame
    }

    /// The silence that shows a frequency to be free. It outlasts the gap between two turns.
    fn quiet(&self) -> Duration {
        self.turnaround * 5 / 4 + LINGER + self.quiet_frames()
    }

    /// How long after our turn the partner's may begin, even if it missed our handing over.
    pub fn answer_time(&self) -> Duration {
        self.quiet() + self.turnaround
    }

    pub fn is_listening(&self) -> bool {
        self.state == State::Listening
    }

    pub fn is_free(&self, now: Duration) -> bool {
        self.is_listening() && now >= self.free_at
    }

    /// Another station is sending. If it is a `stranger`, others may be waiting for it too.
    pub fn heard(&mut self, now: Duration, stranger: bool) {
        let wait = self.quiet() + if stranger { self.backoff(1) } else { Duration::ZERO };
        self.free_at = if stranger { self.free_at.max(now + wait) } else { now + wait };
        (self.invited, self.doubtful_since) = (false, None);
    }

    /// Something like a frame was found, but its header could not be read.
    pub fn heard_doubtfully(&mut self, now: Duration) {
        if now.saturating_sub(*self.doubtful_since.get_or_insert(now)) < MOST_DOUBT {
            self.free_at = self.free_at.max(now + self.quiet());
        }
    }

    /// The far end's turn ends so many frames after the one with this `header`.
    pub fn heard_over(&mut self, now: Duration, header: &Header, frames_left: u8) {
        self.failures = 0;
        // The end of a turn may be decoded only during or after our answer to it.
        let turn = Some((header.stream, header.sequence.wrapping_add(frames_left.into())));
        if !self.is_listening() || turn == self.answered_turn {
            return;
        }
        self.heard_turn = turn;
        // A slower radio is not listening yet when a quicker one could already start.
        let courtesy = self.turnaround - self.own_turnaround;
        let rest = u32::from(frames_left.min(CLOSING_FRAMES)) * self.frame;
        self.free_at = now + rest + courtesy.max(LINGER);
        (self.invited, self.doubtful_since) = (true, None);
    }

    /// Starts a turn if the frequency is free and there `is_more` to send, and says what comes next.
    pub fn permit(&mut self, now: Duration, is_more: bool) -> Permit {
        if is_more && self.is_free(now) {
            let is_safe = std::mem::take(&mut self.invited) && now < self.free_at + self.quiet();
            self.answered_turn = self.heard_turn;
            // A turn that may collide is kept short, because neither station would notice.
            let length = self.longest_turn() / if is_safe { 1 } else { TURNAROUNDS_PER_TURN };
            (self.state, self.doubtful_since) = (State::Sending { until: now + length }, None);
        }
        if matches!(self.state, State::Sending { until } if now >= until || !is_more) {
            self.state = State::Closing { frames_left: CLOSING_FRAMES };
        }
        match self.state {
            State::Listening | State::Ending => Permit::Nothing,
            State::Sending { .. } => Permit::Anything,
            State::Closing { frames_left } => {
                let frames_left = frames_left - 1;
                self.state =
                    if frames_left > 0 { State::Closing { frames_left } } else { State::Ending };
                Permit::Closing(frames_left)
            }
        }
    }

    /// The turn has left the radio. Returns false if there was none.
    pub fn ended(&mut self, now: Duration, awaits_answer: bool) -> bool {
        if self.state != State::Ending {
            return false;
        }
        self.state = State::Listening;
        let wait = if awaits_answer {
            self.failures = (self.failures + 1).min(MOST_FAILURES);
            self.answer_time() + self.backoff(self.failures)
        } else {
            self.quiet()
        };
        self.free_at = self.free_at.max(now + wait);
        true
    }

    fn backoff(&mut self, failures: u32) -> Duration {
        let most = BACKOFF_TURNAROUNDS * f64::from(failures);
        (self.turnaround + self.frame).mul_f64(self.random.random_range(0.0..most))
    }
}
