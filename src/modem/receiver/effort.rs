//! How much work a frame gets.

/// Rounds beyond the detector's own for a frame that keeps improving.
const EXTRA_ROUNDS: usize = 17;
/// LDPC iterations per round. The decoder carries on from round to round.
const ITERATIONS: usize = 8;
/// Codes below this rate converge more slowly, so they get more iterations, rounds and stalls.
const LOW_RATE: f32 = 0.45;
/// A round has stalled if at its pace the soft bits would need this many more to hold the message,
/// or if it adds less than this share of the message.
const PATIENCE_ROUNDS: f32 = 8.0;
const LEAST_GAIN: f32 = 0.005;
const MOST_STALLS: usize = 3;
/// From this margin on, the soft bits do hold the message, and the frame may stall for longer.
const PROMISING: f32 = 1.05;

/// How hard to try. A live receiver lowers it when it falls behind.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Effort {
    /// One round of the detector.
    Least,
    /// The detector's own number of rounds, with the decoder's feedback.
    Plain,
    /// Further rounds while they help, with the channel estimated again from the data.
    #[default]
    Full,
}

/// What to do after a round that did not end in a good CRC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Step {
    Detect,
    Reestimate,
    GiveUp,
}

/// One frame's allowance.
pub(super) struct Budget {
    effort: Effort,
    most_rounds: usize,
    /// Cleaning cut into the signal, and each new estimate puts more of it back.
    pub cleaned: bool,
    /// A first round with less of a margin is the last.
    pub hopeless: f32,
    iterations: usize,
    rounds: usize,
    best_margin: f32,
    stalls: usize,
    /// The further stalls that a promising frame is allowed.
    spare_stalls: usize,
}

impl Budget {
    pub fn new(effort: Effort, detector_rounds: usize, code_rate: f32) -> Self {
        let (iterations, extra_rounds, spare_stalls) = if code_rate < LOW_RATE {
            (ITERATIONS * 3 / 2, 2 * EXTRA_ROUNDS, 6)
        } else {
            (ITERATIONS, EXTRA_ROUNDS, 1)
        };
        let most_rounds = match effort {
            Effort::Least => 1,
            Effort::Plain => detector_rounds,
            Effort::Full => detector_rounds + extra_rounds,
        };
        Self {
            effort,
            most_rounds,
            iterations,
            cleaned: false,
            hopeless: 0.0,
            rounds: 0,
            best_margin: 0.0,
            stalls: 0,
            spare_stalls,
        }
    }

    /// The LDPC iterations for this round; more if it is the last.
    pub fn iterations(&self) -> usize {
        if self.rounds + 1 >= self.most_rounds { 2 * self.iterations } else { self.iterations }
    }

    /// `margin` is the information in the round's soft bits over that in the message.
    pub fn after_failure(&mut self, margin: f32) -> Step {
        // After a linear first round, message passing starts lower, and is judged by its own progress.
        if self.rounds == 1 && margin < self.best_margin {
            self.best_margin = 0.0;
        }
        let needed = ((1.0 - margin) / PATIENCE_ROUNDS).max(LEAST_GAIN);
        self.stalls = if margin > self.best_margin + needed { 0 } else { self.stalls + 1 };
        self.best_margin = self.best_margin.max(margin);
        self.rounds += 1;
        if self.rounds == 1 && margin < self.hopeless
            || self.rounds >= self.most_rounds
            || self.stalls >= MOST_STALLS + if margin > PROMISING { self.spare_stalls } else { 0 }
        {
            Step::GiveUp
        } else if self.effort == Effort::Full && (self.cleaned || self.rounds.is_multiple_of(2)) {
            Step::Reestimate
        } else {
            Step::Detect
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn steps(effort: Effort, first_margin: f32, gain: f32) -> Vec<Step> {
        let mut budget = Budget { hopeless: 0.4, ..Budget::new(effort, 3, 0.5) };
        let all = (0u8..).map(|round| budget.after_failure(first_margin + gain * f32::from(round)));
        all.take_while(|&step| step != Step::GiveUp).collect()
    }

    #[test]
    fn a_frame_gets_more_rounds_only_while_they_help_and_there_is_time() {
        assert_eq!(steps(Effort::Full, 0.95, 0.01).len(), 19);
        assert_eq!(steps(Effort::Full, 0.5, 0.01), [Step::Detect, Step::Reestimate, Step::Detect]);
        assert_eq!(steps(Effort::Plain, 0.95, 0.01), [Step::Detect, Step::Detect]);
        assert_eq!(steps(Effort::Full, 0.39, 0.1), []);
        assert_eq!(steps(Effort::Least, 0.95, 0.01), []);
    }

    #[test]
    fn a_low_rate_code_may_stall_for_longer_once_its_soft_bits_hold_the_message() {
        let rounds = |code_rate, margin| {
            let mut budget = Budget::new(Effort::Full, 3, code_rate);
            (1..).find(|_| budget.after_failure(margin) == Step::GiveUp).unwrap()
        };
        assert_eq!([rounds(0.3, 1.1), rounds(0.5, 1.1), rounds(0.3, 0.9)], [10, 5, 4]);
    }

    #[test]
    fn a_strong_first_round_does_not_make_later_progress_look_like_none() {
        let mut budget = Budget::new(Effort::Full, 4, 0.5);
        for margin in [0.99, 0.8, 0.85, 0.9, 0.95] {
            assert_ne!(budget.after_failure(margin), Step::GiveUp);
        }
    }
}
