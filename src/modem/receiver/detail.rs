//! Which frames get their detail.

/// One in so many frames, and any that follows a pause as long as that many, so that a link which
/// sends only now and then has a picture of each burst.
pub(crate) struct DetailSchedule {
    /// 0 is never.
    pub every: usize,
    frame_samples: u64,
    frames: usize,
    previous_start: u64,
}

impl DetailSchedule {
    pub fn new(every: usize, frame_samples: usize) -> Self {
        Self { every, frame_samples: frame_samples as u64, frames: 0, previous_start: 0 }
    }

    /// Counts a frame, and says whether its detail is due.
    pub fn is_due(&mut self, start_sample: u64) -> bool {
        let pause = start_sample.saturating_sub(self.previous_start) / self.frame_samples;
        let place = self.frames.checked_rem(self.every);
        (self.frames, self.previous_start) = (self.frames + 1, start_sample);
        place.is_some_and(|place| place == 0 || pause > self.every as u64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn detail_is_due_by_count_and_after_a_pause() {
        let due = |every| {
            let mut schedule = DetailSchedule::new(every, 10);
            [0, 10, 20, 30, 40, 500].map(|start| u8::from(schedule.is_due(start)))
        };
        assert_eq!([due(0), due(1), due(3)], [[0; 6], [1; 6], [1, 0, 0, 1, 0, 1]]);
    }
}
