//! The lock-free ring of samples between a live source and a thread that may lag, with its gaps.

use crossbeam_channel::{Receiver, Sender, bounded};
use num_complex::Complex32;
use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};

/// Gaps that can wait in the ring. With no room for another, samples are dropped until there is.
const MOST_GAPS: usize = 64;

/// Samples that are missing from the stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Gap {
    /// The samples that came through the ring before it.
    after: u64,
    pub lost_samples: Option<u64>,
}

pub(super) struct Writer {
    samples: HeapProd<Complex32>,
    gaps: Sender<Gap>,
    /// The reader sleeps on a channel of one token, which also shows when the writer has gone.
    wake_reader: Sender<()>,
    /// Gaps count a sample of every antenna as one.
    antennas: usize,
    written: u64,
    unsent_gap: Option<Gap>,
}

pub(super) struct Reader {
    samples: HeapCons<Complex32>,
    gaps: Receiver<Gap>,
    woken: Receiver<()>,
    taken: u64,
    next_gap: Option<Gap>,
}

/// What [`Reader::take`] found.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Taken {
    Samples(usize),
    Gap(Gap),
    End,
}

/// A ring that holds `capacity` samples of each of `antennas`.
pub(super) fn ring(capacity: usize, antennas: usize) -> (Writer, Reader) {
    let (producer, consumer) = HeapRb::new(capacity * antennas).split();
    let (gaps, token) = (bounded(MOST_GAPS), bounded(1));
    (
        Writer {
            samples: producer,
            gaps: gaps.0,
            wake_reader: token.0,
            antennas,
            written: 0,
            unsent_gap: None,
        },
        Reader { samples: consumer, gaps: gaps.1, woken: token.1, taken: 0, next_gap: None },
    )
}

impl Writer {
    /// Stores `samples` if they fit, and says so, or leaves a gap in their place. It never waits.
    pub fn write(&mut self, samples: &[Complex32]) -> bool {
        let fits = self.samples.vacant_len() >= samples.len() && self.send_gap();
        if fits {
            self.written += self.samples.push_slice(samples) as u64;
        } else {
            self.mark_gap(Some((samples.len() / self.antennas) as u64));
        }
        let _ = self.wake_reader.try_send(());
        fits
    }

    /// Notes missing samples. The reader learns of them with the next write.
    pub fn mark_gap(&mut self, lost_samples: Option<u64>) {
        let before = self.unsent_gap.map_or(Some(0), |gap| gap.lost_samples);
        let lost_samples = before.zip(lost_samples).map(|(before, now)| before.saturating_add(now));
        self.unsent_gap = Some(Gap { after: self.written, lost_samples });
    }

    fn send_gap(&mut self) -> bool {
        self.unsent_gap = self.unsent_gap.filter(|&gap| self.gaps.try_send(gap).is_err());
        self.unsent_gap.is_none()
    }
}

impl Drop for Writer {
    /// Passes on a gap that no samples have followed.
    fn drop(&mut self) {
        if let Some(gap) = self.unsent_gap {
            let _ = self.gaps.send(gap);
        }
    }
}

impl Reader {
    /// Sleeps until there is something to report, and hands at most `most` samples to `use_samples`.
    pub fn take(&mut self, most: usize, mut use_samples: impl FnMut(&[Complex32])) -> Taken {
        let mut ended = false;
        loop {
            // A gap is sent before the samples after it, so counting them first cannot miss one.
            let available = self.samples.occupied_len().min(most) as u64;
            self.next_gap = self.next_gap.or_else(|| self.gaps.try_recv().ok());
            if let Some(gap) = self.next_gap.take_if(|gap| gap.after == self.taken) {
                return Taken::Gap(gap);
            }
            let count = available.min(self.next_gap.map_or(u64::MAX, |gap| gap.after - self.taken))
                as usize;
            if count > 0 {
                let run = self.samples.as_slices().0;
                let count = count.min(run.len());
                use_samples(&run[..count]);
                self.taken += self.samples.skip(count) as u64;
                return Taken::Samples(count);
            }
            if ended {
                return Taken::End;
            }

            ended = self.woken.recv().is_err();
        }
    }

    /// The share of the ring that is in use.
    pub fn fill(&self) -> f32 {
        self.samples.occupied_len() as f32 / self.samples.capacity().get() as f32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn drain(mut reader: Reader) -> (Vec<Complex32>, Vec<(usize, Option<u64>)>) {
        let (mut samples, mut gaps) = (Vec::new(), Vec::new());
        loop {
            match reader.take(7, |run| samples.extend_from_slice(run)) {
                Taken::Samples(_) => {}
                Taken::Gap(gap) => gaps.push((samples.len(), gap.lost_samples)),
                Taken::End => return (samples, gaps),
            }
        }
    }

    #[test]
    fn samples_and_gaps_keep_their_order_between_threads() {
        let ((mut writer, reader), sent) = (ring(3000, 1), crate::testing::noise(3000, 1));
        let reading = std::thread::spawn(|| drain(reader));
        for piece in sent.chunks(50) {
            writer.mark_gap(None);
            writer.write(piece);
        }
        drop(writer);
        assert_eq!(
            reading.join().unwrap(),
            (sent, (0..60).map(|piece| (50 * piece, None)).collect())
        );
    }

    #[test]
    fn what_does_not_fit_is_counted() {
        let ((mut writer, reader), sent) = (ring(25, 1), crate::testing::noise(45, 1));
        let stored: Vec<bool> = sent.chunks(10).map(|piece| writer.write(piece)).collect();
        assert_eq!(stored, [true, true, false, false, true]);
        drop(writer);
        assert_eq!(drain(reader), ([&sent[..20], &sent[40..]].concat(), vec![(20, Some(20))]));
    }
}
