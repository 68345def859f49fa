//! Remembers a burst's earliest path from frame to frame.
//!
//! The pilots do not show a path that has faded to some 15 dB below the strongest. If the delay
//! window then left it out, it would still be strong enough to spoil QAM at any SNR. Late paths
//! need no such care, as the window's spare room is at its end.

/// Frames for which room is kept for a path that no longer shows.
const MEMORY_FRAMES: u32 = 32;

/// The earliest path.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Precursor {
    /// The symbols by which it comes before the strongest path.
    pub lead: usize,
    frames_unseen: u32,
}

impl Precursor {
    pub fn seen(lead: usize) -> Self {
        Self { lead, frames_unseen: 0 }
    }

    /// The precursor after a frame whose strongest path came `moved` symbols later than the last
    /// frame's, and in which the earliest path that showed was `seen`.
    pub fn after(self, moved: isize, seen: Self) -> Self {
        let lead = self.lead.saturating_add_signed(moved);
        // Delays are rounded, so a difference of one symbol is the same path.
        if lead > seen.lead + 1 && self.frames_unseen < MEMORY_FRAMES {
            Self { lead, frames_unseen: self.frames_unseen + 1 }
        } else {
            seen
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_faded_path_keeps_its_place_for_a_while() {
        let none = Precursor::seen(0);
        let mut faded = Precursor::seen(4).after(6, none);
        assert_eq!(faded.after(-10, none), none);
        for _ in 1..MEMORY_FRAMES {
            faded = faded.after(0, none);
        }
        assert_eq!((faded.lead, faded.after(0, none)), (10, none));
    }
}
