//! Where the scheduler gets its samples, and how much effort it can afford for a frame.
//!
//! That is all that sets a radio apart from a file. A file waits, so every frame gets full effort.
//! A radio does not wait: a thread of its own fills a ring, and the ring's backlog sets the effort.

use std::sync::atomic::Ordering;

use num_complex::Complex32;

use super::job::{PIECE, Shared};
use super::ring::{Reader, Taken, Writer};
use crate::Result;
use crate::io::{Reading, SampleSource};
use crate::modem::{Effort, Synchroniser};

/// Each effort, with the share of the ring up to which frames get it. Beyond that they are dropped.
const LADDER: [(Effort, f32); 3] =
    [(Effort::Full, 0.15), (Effort::Plain, 0.4), (Effort::Least, 0.75)];

pub(super) enum Feed<'a> {
    /// A source that can wait, and room for one read.
    Waiting(&'a mut dyn SampleSource, Vec<Complex32>),
    Live(Reader),
}

impl<'a> Feed<'a> {
    pub fn waiting(source: &'a mut dyn SampleSource) -> Self {
        Self::Waiting(source, vec![Complex32::ZERO; PIECE])
    }

    /// Waits for more samples, and gives them to the synchroniser. `None` means that the run is to stop.
    pub fn pass_on(
        &mut self,
        to: &mut Synchroniser,
        shared: &Shared<'_>,
    ) -> Result<Option<Reading>> {
        match self {
            Self::Waiting(source, samples) => {
                let reading = shared.read(*source, samples)?;
                if let Some(Reading::Samples(count)) = reading {
                    to.push(&samples[..count]);
                }
                Ok(reading)
            }
            Self::Live(ring) => Ok(match ring.take(PIECE, |samples| to.push(samples)) {
                Taken::Samples(count) => Some(Reading::Samples(count)),
                Taken::Gap(gap) => Some(Reading::Gap { lost_samples: gap.lost_samples }),
                Taken::End => None,
            }),
        }
    }

    /// The effort for the next frame, or `None` if it must be dropped.
    pub fn effort(&self) -> Option<Effort> {
        match self {
            Self::Waiting(..) => Some(Effort::Full),
            Self::Live(ring) => {
                LADDER.into_iter().find(|&(_, most)| ring.fill() <= most).map(|(effort, _)| effort)
            }
        }
    }
}

/// Moves a live source's samples into the ring, until the source ends or the run stops.
pub(super) fn fill_ring(
    source: &mut dyn SampleSource,
    mut ring: Writer,
    shared: &Shared<'_>,
) -> Result<()> {
    shared.cut_short.store(true, Ordering::Relaxed);
    let mut samples = vec![Complex32::ZERO; PIECE];
    loop {
        match shared.read(source, &mut samples)? {
            Some(Reading::Samples(count)) => _ = ring.write(&samples[..count]),
            Some(Reading::Gap { lost_samples }) => ring.mark_gap(lost_samples),
            Some(Reading::End) | None => return Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pipeline::ring::ring;

    #[test]
    fn effort_falls_as_the_ring_fills_and_returns_as_it_drains() {
        use Effort::{Full, Least, Plain};
        let (mut writer, reader) = ring(100, 1);
        let mut feed = Feed::Live(reader);
        let mut efforts = vec![feed.effort()];
        for count in [14, 2, 23, 2, 33, 2] {
            writer.write(&vec![Complex32::ZERO; count]);
            efforts.push(feed.effort());
        }
        let Feed::Live(reader) = &mut feed else { unreachable!() };
        reader.take(70, |_| {});
        efforts.push(feed.effort());
        let filling = [Full, Full, Plain, Plain, Least, Least].map(Some);
        assert_eq!(efforts, [&filling[..], &[None, Some(Full)]].concat());
    }
}
