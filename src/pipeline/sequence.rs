//! Following each stream's sequence numbers, to tell which frames never showed.

use super::StreamSummary;
use crate::modem::Header;

/// A jump in the sequence numbers that took less time than its frames need is taken for silently
/// lost samples if it leads at most this far forward, and for old frames again, as from a driver's
/// stale buffer, if it leads at most this far back.
const NEAR_FRAMES: u16 = 1 << 13;

/// A frame whose header was read.
#[derive(Clone, Copy)]
pub(super) struct Sighting {
    pub header: Header,
    /// The payload's CRC-32 held, which confirms the header too.
    pub good: bool,
    /// Its start, in frame lengths since listening began.
    pub time_frames: f64,
}

/// A sighting, and the count of frames without a believed header just before and after it.
#[derive(Clone, Copy)]
struct Mark {
    seen: Sighting,
    unnamed_before: u64,
    unnamed_after: u64,
}

/// What is remembered of one stream identity.
#[derive(Default)]
struct Track {
    /// Its place in [`Streams::summaries`], once a header of it is believed.
    index: Option<usize>,
    /// A header without its payload that was not due. One damaged header in 65,536 passes its
    /// CRC-16, so it counts only once the next header follows on from it.
    doubtful: Option<Mark>,
    /// The latest believed frame.
    latest: Option<Mark>,
    /// The sequence number due next, and how many come before it in this transmission.
    due: u16,
    span: u64,
    /// The transmission has begun and not ended.
    open: bool,
    /// What was due when a first frame broke in, which may have been a stale copy.
    due_before_restart: Option<u16>,
    /// A transmission's earliest frame, where that was not its first, and the frame before it.
    headless: Option<(Mark, Option<Mark>)>,
}

/// The streams heard so far.
pub(super) struct Streams {
    tracks: Vec<Track>,
    pub summaries: Vec<StreamSummary>,
    /// Frames that no sequence number accounts for, not even as seen without a header.
    pub frames_missing: u64,
    /// Frames seen without a believed header, and those of them that fill no gap yet.
    unnamed: u64,
    unplaced: u64,
}

impl Streams {
    pub fn new() -> Self {
        Self {
            tracks: (0..=Header::MAX_STREAM).map(|_| Track::default()).collect(),
            summaries: Vec::new(),
            frames_missing: 0,
            unnamed: 0,
            unplaced: 0,
        }
    }

    /// Counts a frame that was seen, but whose stream is not known.
    pub fn add_unnamed(&mut self) {
        self.unnamed += 1;
        self.unplaced += 1;
    }

    pub fn add(&mut self, seen: Sighting) {
        let id = usize::from(seen.header.stream);
        if let Some(earlier) = self.tracks[id].doubtful.take() {
            let step = seen.header.sequence.wrapping_sub(earlier.seen.header.sequence);
            let Track { open, due, .. } = self.tracks[id];
            let fits_without = open && seen.header.sequence.wrapping_sub(due) < step;
            if (1..=NEAR_FRAMES).contains(&step) && !fits_without {
                self.believe_late(earlier);
            }
        }
        let track = &mut self.tracks[id];
        let mark = Mark { seen, unnamed_before: self.unnamed, unnamed_after: self.unnamed };
        if seen.good || (track.open && seen.header.sequence == track.due) {
            self.believe(mark);
        } else {
            track.doubtful = Some(mark);
            self.add_unnamed();
        }
    }

    /// Settles what waited for a further frame. A stream that is still open is unfinished, unless
    /// it was the listening that was `cut_short`.
    pub fn finish(&mut self, cut_short: bool) {
        for id in 0..self.tracks.len() {
            if let Some(mark) = self.tracks[id].doubtful.take()
                && self.tracks[id].open
                && self.tracks[id].had_time_for(&mark.seen)
            {
                self.believe_late(mark);
            }
            self.settle_start(id, 1.0);
            let Track { index: Some(index), latest: Some(latest), open: true, .. } =
                self.tracks[id]
            else {
                continue;
            };
            if !cut_short || latest.seen.header.marks_a_cut() {
                self.summaries[index].unfinished += 1;
            }
        }
    }

    fn believe_late(&mut self, mark: Mark) {
        self.unplaced = self.unplaced.saturating_sub(1);
        self.believe(Mark { unnamed_after: mark.unnamed_before + 1, ..mark });
    }

    fn believe(&mut self, mark: Mark) {
        let (Sighting { header, good, .. }, id) = (mark.seen, usize::from(mark.seen.header.stream));
        let index = *self.tracks[id].index.get_or_insert_with(|| {
            self.summaries.push(StreamSummary { id: header.stream, ..StreamSummary::default() });
            self.summaries.len() - 1
        });
        if let Some((earliest, _)) = self.tracks[id].headless {
            let frames = header.sequence.wrapping_sub(earliest.seen.header.sequence).max(1);
            let took_frames = mark.seen.time_frames - earliest.seen.time_frames;
            self.settle_start(id, (took_frames / f64::from(frames)).max(1.0));
        }
        let (track, summary) = (&mut self.tracks[id], &mut self.summaries[index]);
        if good {
            summary.frames_good += 1;
            summary.bytes += u64::from(header.length);
        } else {
            summary.frames_lost += 1;
        }
        let mut skipped = 0;
        if header.first {
            summary.unfinished += u64::from(track.open);
            (track.due_before_restart, track.span) = (track.open.then_some(track.due), 0);
        } else if let Some(due) = track.due_before_stale_start(&mark.seen) {
            summary.unfinished -= 1;
            summary.frames_out_of_order += track.span;
            (skipped, track.due_before_restart) = (header.sequence.wrapping_sub(due), None);
        } else if track.is_repeat(&mark.seen) {
            summary.frames_out_of_order += 1;
            track.latest = Some(mark);
            return;
        } else if track.open {
            skipped = header.sequence.wrapping_sub(track.due);
        } else {
            (track.headless, track.due_before_restart) = (Some((mark, track.latest)), None);
            track.span = 0;
        }
        let before = track.latest.replace(mark);
        track.span += u64::from(skipped) + 1;
        (track.due, track.open) = (header.sequence.wrapping_add(1), !header.last);
        self.count_skipped(index, skipped.into(), before, mark);
    }

    /// Decides whether a transmission's first frames were lost, or sent before listening began.
    /// They were lost if, `period_frames` apart, they fit into the time that was listened.
    fn settle_start(&mut self, id: usize, period_frames: f64) {
        let track = &mut self.tracks[id];
        let Some(((mark, before), index)) = track.headless.take().zip(track.index) else { return };
        let unheard = mark.seen.header.sequence;
        let listened = mark.seen.time_frames - before.map_or(0.0, |it| it.seen.time_frames + 1.0);
        if unheard > 0 && (f64::from(unheard) - 0.1) * period_frames <= listened {
            self.count_skipped(index, unheard.into(), before, mark);
        } else {
            self.summaries[index].joined_late += 1;
        }
    }

    /// Frames seen without a header between the two marks are taken to be among the `skipped`.
    fn count_skipped(&mut self, index: usize, skipped: u64, before: Option<Mark>, after: Mark) {
        let between = after.unnamed_before - before.map_or(0, |before| before.unnamed_after);
        let placed = skipped.min(between).min(self.unplaced);
        self.unplaced -= placed;
        self.frames_missing += skipped - placed;
        self.summaries[index].frames_lost += skipped;
    }
}

impl Track {
    /// Whether the frames from the one due to this one fit into the time since the latest.
    fn had_time_for(&self, seen: &Sighting) -> bool {
        let skipped = f64::from(seen.header.sequence.wrapping_sub(self.due));
        self.latest.is_some_and(|latest| skipped <= seen.time_frames - latest.seen.time_frames)
    }

    /// Whether this frame was heard before, as when a recording is played in a loop.
    fn is_repeat(&self, seen: &Sighting) -> bool {
        let Some(latest) = self.latest else { return false };
        let sequence = seen.header.sequence;
        let (ahead, behind) = (sequence.wrapping_sub(self.due), self.due.wrapping_sub(sequence));
        let heard = (1..=self.span.max(NEAR_FRAMES.into())).contains(&u64::from(behind));
        if self.open {
            heard && ahead > NEAR_FRAMES && !self.had_time_for(seen)
        } else {
            // Otherwise a new transmission under the same identity has lost its first frames.
            heard && f64::from(sequence) > seen.time_frames - latest.seen.time_frames
        }
    }

    /// What was due before the latest first frame, if this frame shows that to have been stale.
    fn due_before_stale_start(&self, seen: &Sighting) -> Option<u16> {
        let sequence = seen.header.sequence;
        let resumes = |due: &u16| sequence.wrapping_sub(*due) <= NEAR_FRAMES && *due > self.due;
        self.due_before_restart.filter(|due| resumes(due) && !self.had_time_for(seen))
    }
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use super::*;

    /// Frames on the air, back to back unless told otherwise.
    struct Air {
        streams: Streams,
        time_frames: f64,
        period_frames: f64,
        /// The sequence number that carries the flag `last`.
        last: u16,
    }

    impl Air {
        fn ending_at(last: u16) -> Self {
            Self { streams: Streams::new(), time_frames: 0.0, period_frames: 1.0, last }
        }

        fn frame(mut self, stream: u16, sequence: u16, good: bool) -> Self {
            let (first, last) = (sequence == 0, sequence == self.last);
            let header = Header { stream, sequence, first, last, length: 1, ..Header::default() };
            self.streams.add(Sighting { header, good, time_frames: self.time_frames });
            self.silence(1)
        }

        fn good(self, sequences: Range<u16>) -> Self {
            sequences.fold(self, |air, sequence| air.frame(1, sequence, true))
        }

        fn unnamed(mut self) -> Self {
            self.streams.add_unnamed();
            self.silence(1)
        }

        fn silence(mut self, frames: u32) -> Self {
            self.time_frames += f64::from(frames) * self.period_frames;
            self
        }

        /// Frames missing and out of order, and transmissions joined late and unfinished.
        fn counts(mut self) -> [u64; 4] {
            self.streams.finish(false);
            let sum =
                |count: fn(&StreamSummary) -> u64| self.streams.summaries.iter().map(count).sum();
            [
                self.streams.frames_missing,
                sum(|it| it.frames_out_of_order),
                sum(|it| it.joined_late),
                sum(|it| it.unfinished),
            ]
        }
    }

    #[test]
    fn skipped_numbers_are_missing_unless_frames_were_seen_in_their_place() {
        let start = || Air::ending_at(5).good(0..1);
        assert_eq!(start().silence(4).good(5..6).counts(), [4, 0, 0, 0]);
        assert_eq!(start().good(5..6).counts(), [4, 0, 0, 0], "samples were lost silently");
        assert_eq!(start().unnamed().silence(3).good(5..6).counts(), [3, 0, 0, 0]);
        assert_eq!(start().unnamed().frame(2, 0, true).good(2..6).counts(), [0, 0, 0, 1]);
        assert_eq!(start().good(0..1).counts(), [0, 0, 0, 2]);
        let outage = Air::ending_at(60_001).good(0..2).silence(59_998).good(60_000..60_002);
        assert_eq!(outage.counts(), [59_998, 0, 0, 0]);
    }

    #[test]
    fn frames_sent_before_listening_began_are_not_missing() {
        assert_eq!(Air::ending_at(509).good(500..510).counts(), [0, 0, 1, 0]);
        assert_eq!(Air::ending_at(509).silence(100).good(500..510).counts(), [0, 0, 1, 0]);
        assert_eq!(Air::ending_at(9).silence(3).good(3..10).counts(), [3, 0, 0, 0]);
        assert_eq!(Air::ending_at(9).unnamed().good(1..10).counts(), [0, 0, 0, 0]);
        let bursts = |time_frames| Air { period_frames: 10.0, time_frames, ..Air::ending_at(9) };
        assert_eq!(bursts(5.0).good(2..10).counts(), [0, 0, 1, 0]);
        assert_eq!(bursts(20.0).good(2..10).counts(), [2, 0, 0, 0]);
    }

    #[test]
    fn a_recording_played_twice_has_no_missing_frames() {
        for (part, expected) in [
            (0..20_000, [0, 0, 0, 0]),
            (0..100, [0, 0, 0, 2]),
            (100..200, [0, 100, 1, 1]),
            (100..19_000, [0, 18_900, 1, 1]),
            (19_900..20_000, [0, 100, 1, 0]),
        ] {
            let air = Air::ending_at(19_999).good(part.clone()).good(part.clone());
            assert_eq!(air.counts(), expected, "{part:?}");
        }
    }

    #[test]
    fn a_stale_buffer_costs_only_the_frames_that_it_replaced() {
        let start = || Air::ending_at(199).good(0..100);
        assert_eq!(start().good(50..53).good(103..200).counts(), [3, 3, 0, 0]);
        assert_eq!(start().good(0..3).good(103..200).counts(), [3, 3, 0, 0]);
    }

    #[test]
    fn one_header_without_its_payload_invents_nothing() {
        for (stream, sequence) in [(1, 30_000), (1, 700), (1, 0), (1, 9), (77, 0), (77, 4000)] {
            let air = Air::ending_at(9).good(0..4).frame(stream, sequence, false).good(5..10);
            assert_eq!(air.counts(), [0; 4], "stream {stream}, frame {sequence}");
            let air = Air::ending_at(9).good(0..10).frame(stream, sequence, false);
            assert_eq!(air.counts(), [0; 4], "stream {stream}, frame {sequence} at the end");
        }
    }

    #[test]
    fn headers_without_payloads_confirm_each_other() {
        let failed = |air: Air, sequence| air.frame(1, sequence, false);
        assert_eq!([0, 1, 3, 4].into_iter().fold(Air::ending_at(9), failed).counts(), [1, 0, 0, 1]);
        assert_eq!(failed(Air::ending_at(9).good(0..8).silence(1), 9).counts(), [1, 0, 0, 0]);
    }
}
