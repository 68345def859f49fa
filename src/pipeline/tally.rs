//! Keeping count of frames, and working out from sequence numbers which never showed.

use std::time::Instant;

use super::job::Intake;
use super::{Diagnosis, Event, ReceiveSettings, Summary};
use crate::io::{Levels, SourceInfo};
use crate::modem::{Frame, Header, StageTimes};

/// Below this, even a 12-bit converter shows little but its own noise.
const SILENCE_DBFS: f64 = -60.0;
/// An unclipped signal reaches the limits a thousand times less often than this.
const CLIPPING_SHARE: f64 = 0.01;

/// A sequence number up to this far back is an old frame again, as when a driver hands out a stale
/// buffer, and not a wrap after a long outage.
const STALE_FRAMES: u16 = 1 << 13;

pub(crate) struct Tally {
    summary: Summary,
    pub times: StageTimes,
    started: Instant,
    sample_rate_hz: f64,
    /// The number of workers, if the source is live.
    live_workers: Option<usize>,
    /// For each stream that has begun and not ended, the sequence number due next.
    due: Vec<Option<u16>>,
    /// Frames since the last header that were seen but not identified.
    anonymous: u64,
    newer_format: bool,
    snr_sum: f64,
    offset_sum_hz: f64,
}

impl Tally {
    pub fn new(source: &SourceInfo, settings: &ReceiveSettings) -> Self {
        Self {
            summary: Summary {
                sample_rate_hz: source.native_rate_hz,
                notes: source.notes.clone(),
                ..Summary::default()
            },
            times: StageTimes::default(),
            started: Instant::now(),
            sample_rate_hz: source.sample_rate_hz,
            live_workers: source.live.then_some(settings.threads),
            due: vec![None; usize::from(Header::MAX_STREAM) + 1],
            anonymous: 0,
            newer_format: false,
            snr_sum: 0.0,
            offset_sum_hz: 0.0,
        }
    }

    pub fn count(&mut self, event: Event<'_>) {
        match event {
            Event::Frame(frame) => self.count_frame(frame),
            Event::Dropped { .. } => {
                self.summary.frames_dropped += 1;
                self.anonymous += 1;
            }
            Event::Overrun { lost_samples, .. } => {
                self.summary.overruns += 1;
                self.summary.lost_samples =
                    self.summary.lost_samples.saturating_add(lost_samples.unwrap_or(0));
            }
            Event::Progress(_) => {}
        }
    }

    fn count_frame(&mut self, frame: &Frame) {
        match frame.payload() {
            Some(payload) => {
                self.summary.frames_good += 1;
                self.summary.bytes += payload.len() as u64;
            }
            None => self.summary.frames_failed += 1,
        }
        match &frame.header {
            Some(header) => self.follow(header),
            None => self.anonymous += 1,
        }
        self.summary.iq_swapped |= frame.iq_swapped;
        self.newer_format |= frame.newer_format;
        self.snr_sum += 10f64.powf(f64::from(frame.snr_db) / 10.0);
        self.offset_sum_hz += frame.carrier_offset_hz;
    }

    fn follow(&mut self, header: &Header) {
        let (due, anonymous) =
            (&mut self.due[usize::from(header.stream)], std::mem::take(&mut self.anonymous));
        self.summary.headers_good += 1;
        let skipped = match *due {
            _ if header.first => {
                self.summary.streams_unfinished += u64::from(due.is_some());
                0
            }
            Some(due) if (1..=STALE_FRAMES).contains(&due.wrapping_sub(header.sequence)) => {
                self.summary.frames_out_of_order += 1;
                return;
            }
            Some(due) => header.sequence.wrapping_sub(due),
            None => header.sequence.max(1),
        };
        self.summary.frames_missing += u64::from(skipped).saturating_sub(anonymous);
        *due = (!header.last).then(|| header.sequence.wrapping_add(1));
    }

    pub fn frames_missing(&self) -> u64 {
        self.summary.frames_missing
    }

    /// The summary of `samples` that were read, but not searched.
    pub fn summary_after(&mut self, samples: u64, levels: Levels) -> &Summary {
        self.summary(Intake { samples, levels, ..Intake::default() })
    }

    pub(super) fn summary(&mut self, intake: Intake) -> &Summary {
        let (summary, levels) = (&mut self.summary, intake.levels);
        let (found, measured) =
            ((summary.frames_good + summary.frames_failed) as f64, levels.samples.max(1) as f64);
        summary.snr_db = (found > 0.0).then(|| 10.0 * (self.snr_sum / found).log10());
        summary.carrier_offset_hz = (found > 0.0).then(|| self.offset_sum_hz / found);
        summary.level_dbfs =
            (levels.energy > 0.0).then(|| 10.0 * (levels.energy / measured).log10());
        summary.clipped_share = levels.clipped as f64 / measured;
        summary.invalid_samples = levels.invalid;
        summary.times = StageTimes { sync: intake.sync_time + self.times.sync, ..self.times };
        summary.signal_seconds = intake.samples as f64 / self.sample_rate_hz;
        summary.wall_seconds = self.started.elapsed().as_secs_f64();
        let busy_seconds = self.live_workers.map_or(summary.wall_seconds, |workers| {
            summary.times.total().as_secs_f64() / workers as f64
        });
        summary.real_time_factor =
            if intake.samples > 0 { busy_seconds / summary.signal_seconds } else { 0.0 };
        let quiet = summary.level_dbfs.is_none_or(|level| level < SILENCE_DBFS)
            && (levels.samples > 0 || intake.samples == 0);
        summary.diagnosis = (summary.frames_good == 0).then_some(match () {
            () if self.newer_format => Diagnosis::NewerFormat,
            () if summary.clipped_share > CLIPPING_SHARE && !quiet => Diagnosis::Clipping,
            () if summary.headers_good > 0 => Diagnosis::NoPayload,
            () if found > 0.0 => Diagnosis::NoHeader,
            () if quiet => Diagnosis::Silence,
            () => Diagnosis::NoPreamble,
        });
        summary
    }

    /// Streams that are still open count as unfinished, unless the listening was `cut_short`.
    pub(super) fn finish(mut self, intake: Intake, cut_short: bool) -> Summary {
        if !cut_short {
            self.summary.streams_unfinished += self.due.iter().flatten().count() as u64;
        }
        self.summary(intake);
        self.summary
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::waveform::Profile;

    /// Frames as (stream, sequence, first, last), with stream 0 for one that was dropped.
    fn missing_and_unfinished(frames: &[(u16, u16, bool, bool)]) -> (u64, u64) {
        let mut tally =
            Tally::new(&SourceInfo::new(1.0), &ReceiveSettings::new(&Profile::paper()).unwrap());
        for &(stream, sequence, first, last) in frames {
            match stream {
                0 => tally.count(Event::Dropped { start_sample: 0 }),
                _ => tally.follow(&Header { stream, sequence, first, last, ..Header::default() }),
            }
        }
        let summary = tally.finish(Intake::default(), false);
        (summary.frames_missing, summary.streams_unfinished)
    }

    #[test]
    fn missing_frames_follow_from_sequence_numbers_and_flags() {
        let (start, end) = ((1, 0, true, false), (1, 5, false, true));
        assert_eq!(missing_and_unfinished(&[start, end]), (4, 0));
        assert_eq!(missing_and_unfinished(&[start, (0, 0, false, false), end]), (3, 0));
        assert_eq!(missing_and_unfinished(&[end]), (5, 0));
        let (second, third) = ((1, 1, false, false), (1, 2, false, false));
        assert_eq!(missing_and_unfinished(&[start, second, third, second, end]), (2, 0));
        assert_eq!(missing_and_unfinished(&[start, start]), (0, 2));
        assert_eq!(
            missing_and_unfinished(&[start, (2, 0, true, true), (1, 1, false, true)]),
            (0, 0)
        );
        assert_eq!(
            missing_and_unfinished(&[(1, 65_535, false, false), (1, 1, false, true)]),
            (65_536, 0)
        );
    }
}
